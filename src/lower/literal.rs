//! The values and types of numbers, characters and strings.

use super::context::Lowering;
use super::fragment::{Base, Declarer, Global, GlobalKind, Shape, Storage, Symbol};
use super::operand::{Location, Operand, Typed};
use super::types::{Kind, Length, Rank, Type};
use crate::preprocess::{Token, TokenKind};
use crate::source::Name;
use crate::syntax::tree::Span;

/// The prefix of a quoted literal, and what is between its quotes.
fn split_quoted(spelling: &[u8]) -> (&[u8], &[u8]) {
    let open = spelling.iter().position(|byte| matches!(byte, b'"' | b'\'')).unwrap_or(0);
    (&spelling[..open], spelling.get(open + 1..spelling.len().saturating_sub(1)).unwrap_or_default())
}

/// Takes up to `most` digits from the front of `text`.
fn take_digits(text: &mut &[u8], radix: u32, most: usize) -> u32 {
    let count = text.iter().take(most).take_while(|&&byte| char::from(byte).is_digit(radix)).count();
    let digits = text[..count].iter().filter_map(|&byte| char::from(byte).to_digit(radix));
    let value = digits.fold(0u32, |value, digit| value.wrapping_mul(radix).wrapping_add(digit));
    *text = &text[count..];
    value
}

/// Appends the code units, each `width` bytes wide, of the inside of a literal.
fn decode(mut text: &[u8], width: u8, units: &mut Vec<u32>) {
    let encode = |point: char, units: &mut Vec<u32>| match width {
        1 => units.extend(point.encode_utf8(&mut [0; 4]).bytes().map(u32::from)),
        2 => units.extend(point.encode_utf16(&mut [0; 2]).iter().map(|&unit| u32::from(unit))),
        _ => units.push(point.into()),
    };
    while let [first, rest @ ..] = text {
        match (first, rest) {
            (b'\\', [b'0'..=b'7', ..]) => {
                text = rest;
                units.push(take_digits(&mut text, 8, 3));
            }
            (b'\\', [escape, rest @ ..]) => {
                text = rest;
                match escape {
                    b'x' => units.push(take_digits(&mut text, 16, usize::MAX)),
                    b'u' | b'U' => {
                        let point = take_digits(&mut text, 16, if *escape == b'u' { 4 } else { 8 });
                        encode(char::from_u32(point).unwrap_or(char::REPLACEMENT_CHARACTER), units);
                    }
                    _ => {
                        let known = b"abefnrtv".iter().position(|letter| letter == escape);
                        units.push(known.map_or(*escape, |index| b"\x07\x08\x1b\x0c\n\r\t\x0b"[index]).into());
                    }
                }
            }
            (0x80.., _) if width > 1 => {
                let head = &text[..text.len().min(4)];
                let point = head.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
                encode(point.unwrap_or(char::from(*first)), units);
                text = &text[point.map_or(1, char::len_utf8)..];
            }
            _ => {
                units.push((*first).into());
                text = rest;
            }
        }
    }
}

/// The bytes of a run of string literals, without the final zero.
pub fn string_bytes(tokens: &[Token], width: u8) -> Vec<u8> {
    let mut units = Vec::new();
    for token in tokens {
        // The name of an unseen macro stands in for its text.
        let spelling = token.name.bytes();
        decode(if token.kind == TokenKind::String { split_quoted(spelling).1 } else { spelling }, width, &mut units);
    }
    units.iter().flat_map(|unit| unit.to_le_bytes().into_iter().take(width.into())).collect()
}

impl Lowering<'_> {
    pub(super) fn char_type(&self) -> Type {
        Type::integer(Rank::PlainChar, 1, self.machine.char_is_signed)
    }

    fn unit_type(&self, prefix: &[u8]) -> Type {
        match prefix {
            b"L" => self.integer_of_size(self.machine.wchar_size, self.machine.wchar_is_signed),
            b"u" => self.integer_of_size(2, false),
            b"U" => self.integer_of_size(4, false),
            _ => self.char_type(),
        }
    }

    pub(super) fn string(&mut self, span: Span) -> Typed {
        let tokens = &self.tokens[span.range()];
        let prefix = tokens.iter().map(|token| split_quoted(token.name.bytes()).0).find(|prefix| !prefix.is_empty());
        let element = self.unit_type(prefix.unwrap_or_default());
        self.literal(&string_bytes(tokens, element.as_integer().map_or(1, |integer| integer.size)), element)
    }

    /// The array that holds these bytes and a final zero.
    pub(super) fn literal(&mut self, bytes: &[u8], element: Type) -> Typed {
        let width = self.size_of(element).unwrap_or(1);
        let size = bytes.len() as u64 + width;
        let name = if self.code.muted { Name::EMPTY } else { Name::new(bytes) };
        let symbol = Symbol { name, scope: Symbol::LITERAL };
        let id = self.code.find_global(symbol).unwrap_or_else(|| {
            self.code.add_global(Global {
                symbol,
                kind: GlobalKind::Literal,
                declarer: Declarer::Program,
                storage: Storage {
                    size: Some(size),
                    record: None,
                    shape: Shape::NUMBER,
                    is_array: true,
                    constant: true,
                },
                defined: true,
                entry: false,
                same_as: None,
                weak: false,
                thread_local: false,
                token: self.code.token,
            })
        });
        Typed::object(Location::of(Base::Global(id)), element.array(Length::Fixed(size / width)))
    }

    pub(super) fn character(&mut self, spelling: Name) -> Typed {
        let (prefix, text) = split_quoted(spelling.bytes());
        let ty = if prefix == b"u8" { self.integer_of_size(1, false) } else { self.unit_type(prefix) };
        let Some(unit) = ty.as_integer() else { return Typed::number(ty) };
        let mut units = Vec::new();
        decode(text, unit.size, &mut units);
        let value = match units[..] {
            [.., last] if units.len() == 1 || !prefix.is_empty() => unit.wrap(last.into()),
            _ => units.iter().fold(0i32, |value, &byte| value << 8 | i32::from(byte as u8)).into(),
        };
        Typed::constant(value, if prefix.is_empty() { self.int() } else { ty })
    }

    pub(super) fn number(&mut self, spelling: Name) -> Typed {
        if spelling == Name::LINE {
            return Typed { operand: Operand::Number, ty: self.int() };
        }
        let text = spelling.bytes();
        let (radix, digits) = match text {
            [b'0', b'x' | b'X', rest @ ..] => (16, rest),
            [b'0', b'b' | b'B', rest @ ..] => (2, rest),
            [b'0', ..] => (8, text),
            _ => (10, text),
        };
        let (mut value, mut length) = (0u64, 0);
        for &byte in digits {
            match char::from(byte).to_digit(radix.max(10)) {
                Some(digit) => value = value.wrapping_mul(radix.into()).wrapping_add(digit.into()),
                None if byte == b'\'' => {}
                None => break,
            }
            length += 1;
        }
        let suffix = &digits[length..];
        let count = |letter: u8| suffix.iter().filter(|byte| byte.to_ascii_lowercase() == letter).count();
        if !suffix.is_empty() && count(b'.') + count(b'e') + count(b'p') + count(b'i') + count(b'j') > 0 {
            let real = match suffix.iter().rfind(|byte| !b"iIjJ".contains(byte)) {
                Some(b'f' | b'F') => Type::new(Kind::Float(4, "float")),
                Some(b'l' | b'L') => self.long_double(),
                _ => self.double(),
            };
            let complex = || Type::new(Kind::Vector { element: real, count: 2, complex: true });
            let typed = Typed { operand: Operand::Number, ty: real };
            return if count(b'i') + count(b'j') > 0 { self.convert(typed, complex()) } else { typed };
        }

        let (unsigned, longs) = (count(b'u') > 0, count(b'l'));
        let ranks = [(Rank::Int, self.machine.int_size), (Rank::Long, self.machine.long_size), (Rank::LongLong, 8)];
        for &(rank, size) in &ranks[longs.min(2)..] {
            let needed = 64 - value.leading_zeros();
            let fits_signed = !unsigned && needed < u32::from(size) * 8;
            if fits_signed || (unsigned || radix != 10) && needed <= u32::from(size) * 8 {
                return Typed::constant(value as i64, Type::integer(rank, size, fits_signed));
            }
        }
        Typed::constant(value as i64, Type::integer(Rank::LongLong, 8, false))
    }
}
