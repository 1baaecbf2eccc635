//! The arithmetic of `#if`, on tokens whose macros and `defined` have been dealt with.

use super::lexer::Lexeme;
use super::{Machine, TokenKind};
use crate::source::{Name, limits};

#[derive(Clone, Copy)]
struct Value {
    bits: i64,
    is_unsigned: bool,
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value { bits: truth.into(), is_unsigned: false }
    }
}

pub fn value(tokens: &[Lexeme], machine: &Machine) -> Result<i64, String> {
    let mut parser = Parser { tokens, machine, depth: 0 };
    let value = parser.expression(0, true)?;
    match parser.tokens.first() {
        Some(extra) => Err(format!("an operator is missing before `{}`; is a macro undefined?", extra.name)),
        None => Ok(value.bits),
    }
}

struct Parser<'a> {
    tokens: &'a [Lexeme],
    machine: &'a Machine,
    depth: usize,
}

const CONDITIONAL: u8 = 1;
const UNARY: u8 = 12;

fn precedence(operator: Name) -> Option<u8> {
    Some(match operator {
        Name::COMMA => 0,
        Name::QUESTION => CONDITIONAL,
        Name::PIPE_PIPE => 2,
        Name::AMP_AMP => 3,
        Name::PIPE => 4,
        Name::CARET => 5,
        Name::AMP => 6,
        Name::EQUAL | Name::NOT_EQUAL => 7,
        Name::LESS | Name::GREATER | Name::LESS_EQUAL | Name::GREATER_EQUAL => 8,
        Name::SHIFT_LEFT | Name::SHIFT_RIGHT => 9,
        Name::PLUS | Name::MINUS => 10,
        Name::STAR | Name::SLASH | Name::PERCENT => 11,
        _ => return None,
    })
}

impl Parser<'_> {
    /// Reads operators that bind at least as tightly as `weakest`. Division by zero matters only if `is_live`.
    fn expression(&mut self, weakest: u8, is_live: bool) -> Result<Value, String> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(format!("operators nest more than {} deep", limits::NESTING));
        }
        let mut left = self.operand(is_live)?;
        while let Some(operator) = self.tokens.first().map(|token| token.name)
            && let Some(strength) = precedence(operator).filter(|&strength| strength >= weakest)
        {
            self.tokens = &self.tokens[1..];
            let holds = left.bits != 0;
            left = if operator == Name::QUESTION {
                let yes = self.expression(0, is_live && holds)?;
                self.expect(Name::COLON)?;
                let no = self.expression(CONDITIONAL, is_live && !holds)?;
                Value { bits: if holds { yes.bits } else { no.bits }, is_unsigned: yes.is_unsigned || no.is_unsigned }
            } else {
                let is_decided = operator == if holds { Name::PIPE_PIPE } else { Name::AMP_AMP };
                let right = self.expression(strength + 1, is_live && !is_decided)?;
                if is_live && right.bits == 0 && matches!(operator, Name::SLASH | Name::PERCENT) {
                    return Err("division by zero".into());
                }
                apply(operator, left, right)
            };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self, is_live: bool) -> Result<Value, String> {
        let token = self.tokens.split_off_first().ok_or("an operand is missing")?;
        match (token.kind, token.name) {
            (TokenKind::Identifier, name) => Ok((name.bytes() == b"true" && self.machine.standard >= 202311).into()),
            (TokenKind::Number, name) => integer(name.bytes()).ok_or_else(|| format!("`{name}` is not an integer")),
            (TokenKind::Character, name) => Ok(character(name.bytes(), self.machine)),
            (_, Name::OPEN_PAREN) => {
                let value = self.expression(0, is_live)?;
                self.expect(Name::CLOSE_PAREN).map(|()| value)
            }
            (_, Name::PLUS) => self.expression(UNARY, is_live),
            (_, Name::MINUS) => {
                self.expression(UNARY, is_live).map(|value| Value { bits: value.bits.wrapping_neg(), ..value })
            }
            (_, Name::TILDE) => self.expression(UNARY, is_live).map(|value| Value { bits: !value.bits, ..value }),
            (_, Name::BANG) => self.expression(UNARY, is_live).map(|value| (value.bits == 0).into()),
            (_, name) => Err(format!("`{name}` is not an operand")),
        }
    }

    fn expect(&mut self, name: Name) -> Result<(), String> {
        let next = self.tokens.split_off_first();
        if next.is_some_and(|token| token.name == name) { Ok(()) } else { Err(format!("`{name}` is missing")) }
    }
}

fn apply(operator: Name, left: Value, right: Value) -> Value {
    let widen = |value: Value, is_unsigned| if is_unsigned { i128::from(value.bits as u64) } else { value.bits.into() };
    if matches!(operator, Name::SHIFT_LEFT | Name::SHIFT_RIGHT) {
        let (value, count) = (widen(left, left.is_unsigned), widen(right, right.is_unsigned));
        let distance = count.abs().min(64);
        let shifted =
            if (operator == Name::SHIFT_LEFT) == (count >= 0) { value << distance } else { value >> distance };
        return Value { bits: shifted as i64, ..left };
    }
    let is_unsigned = left.is_unsigned || right.is_unsigned;
    let (a, b) = (widen(left, is_unsigned), widen(right, is_unsigned));
    let number = |value: i128| Value { bits: value as i64, is_unsigned };
    match operator {
        Name::PIPE_PIPE => (a != 0 || b != 0).into(),
        Name::AMP_AMP => (a != 0 && b != 0).into(),
        Name::EQUAL => (a == b).into(),
        Name::NOT_EQUAL => (a != b).into(),
        Name::LESS => (a < b).into(),
        Name::GREATER => (a > b).into(),
        Name::LESS_EQUAL => (a <= b).into(),
        Name::GREATER_EQUAL => (a >= b).into(),
        Name::PIPE => number(a | b),
        Name::CARET => number(a ^ b),
        Name::AMP => number(a & b),
        Name::PLUS => number(a + b),
        Name::MINUS => number(a - b),
        Name::STAR => number(a.wrapping_mul(b)),
        Name::SLASH => number(a.checked_div(b).unwrap_or(0)),
        Name::PERCENT => number(a.checked_rem(b).unwrap_or(0)),
        _ => right,
    }
}

fn integer(spelling: &[u8]) -> Option<Value> {
    let length = spelling.iter().rposition(|byte| !b"uUlL".contains(byte))? + 1;
    let (radix, digits) = match &spelling[..length] {
        [b'0', b'x' | b'X', digits @ ..] => (16, digits),
        [b'0', b'b' | b'B', digits @ ..] => (2, digits),
        digits @ [b'0', ..] => (8, digits),
        digits => (10, digits),
    };
    let bits = digits.iter().filter(|&&byte| byte != b'\'').try_fold(0_i64, |value, &byte| {
        Some(value.wrapping_mul(radix.into()).wrapping_add(char::from(byte).to_digit(radix)?.into()))
    })?;
    Some(Value { bits, is_unsigned: bits < 0 || spelling[length..].iter().any(|byte| b"uU".contains(byte)) })
}

fn character(spelling: &[u8], machine: &Machine) -> Value {
    let text = String::from_utf8_lossy(spelling);
    let (prefix, rest) = text.split_once('\'').unwrap_or_default();
    let mut rest = rest.strip_suffix('\'').unwrap_or(rest);
    let codes: Vec<u32> = std::iter::from_fn(|| next_code(&mut rest)).collect();
    let bits = match codes[..] {
        [code] if prefix.is_empty() && machine.char_is_signed => (code as i8).into(),
        [code] => code.into(),
        _ => codes.iter().fold(0_i32, |value, &code| value << 8 | i32::from(code as u8)).into(),
    };
    Value { bits, is_unsigned: prefix.starts_with(['u', 'U']) }
}

/// Takes one character or escape sequence off the front of `text`.
fn next_code(text: &mut &str) -> Option<u32> {
    let mut characters = text.chars();
    let (radix, most, digits) = match (characters.next()?, characters.clone().next()) {
        ('\\', Some('0'..='7')) => (8, 3, &text[1..]),
        ('\\', Some('x' | 'u' | 'U')) => (16, 8, &text[2..]),
        ('\\', Some(letter)) => {
            *text = &text[1 + letter.len_utf8()..];
            return Some(
                "abtnvfr".find(letter).map_or(if letter == 'e' { 27 } else { letter.into() }, |at| at as u32 + 7),
            );
        }
        (plain, _) => {
            *text = characters.as_str();
            return Some(plain.into());
        }
    };
    let length = digits.chars().take(most).take_while(|digit| digit.is_digit(radix)).count();
    *text = &digits[length..];
    Some(u32::from_str_radix(&digits[..length], radix).unwrap_or(0))
}
