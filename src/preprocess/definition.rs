//! A macro, with its parameters numbered and its `#` and `##` folded into flags on their operands.

use super::TokenKind;
use super::built_in::BuiltIn;
use super::lexer::{Lexeme, Lexer};
use crate::source::Name;

#[derive(Default)]
pub struct Definition {
    /// `None` for an object-like macro. The variable arguments count as one, the last.
    pub parameters: Option<usize>,
    pub is_variadic: bool,
    pub body: Box<[Lexeme]>,
    pub built_in: Option<BuiltIn>,
    /// Definitions are parsed on first use, so that is where a flaw is reported.
    pub flaw: Option<&'static str>,
}

impl Definition {
    pub fn verbatim(body: Box<[Lexeme]>) -> Definition {
        Definition { body, ..Definition::default() }
    }

    pub fn built_in(name: Name) -> Definition {
        let built_in = BuiltIn::named(name);
        let parameters = built_in.filter(|built_in| built_in.takes_operand()).map(|_| 1);
        Definition { parameters, built_in, ..Definition::default() }
    }

    /// `tokens` start just after the macro's name.
    pub fn parse(tokens: Lexer) -> Definition {
        let tokens: Vec<Lexeme> = tokens.collect();
        let mut definition = Definition::default();
        definition.flaw = definition.read(&tokens).err();
        definition
    }

    fn read(&mut self, mut tokens: &[Lexeme]) -> Result<(), &'static str> {
        let mut names = Vec::new();
        if tokens.first().is_some_and(|first| first.name == Name::OPEN_PAREN && !first.has(Lexeme::SPACED)) {
            let close = tokens.iter().position(|token| token.name == Name::CLOSE_PAREN);
            let close = close.ok_or("its parameter list is not closed")?;
            names = self.read_parameters(&tokens[1..close])?;
            self.parameters = Some(names.len());
            tokens = &tokens[close + 1..];
        }
        let mut body = Vec::with_capacity(tokens.len());
        self.read_body(tokens, &names, self.is_variadic, &mut body)?;
        if let Some(first) = body.first_mut() {
            first.flags &= !Lexeme::SPACED;
        }
        self.body = body.into();
        Ok(())
    }

    fn read_parameters(&mut self, list: &[Lexeme]) -> Result<Vec<Name>, &'static str> {
        let mut names = Vec::new();
        for parameter in list.split(|token| token.name == Name::COMMA).filter(|_| !list.is_empty()) {
            let (name, is_variadic) = match parameter {
                _ if self.is_variadic || names.len() >= u16::MAX.into() => return Err("it has too many parameters"),
                [dots] if dots.name == Name::ELLIPSIS => (Name::VA_ARGS, true),
                [name, dots] if name.kind == TokenKind::Identifier && dots.name == Name::ELLIPSIS => (name.name, true),
                [name] if name.kind == TokenKind::Identifier => (name.name, false),
                _ => return Err("a parameter is not a name"),
            };
            names.push(name);
            self.is_variadic = is_variadic;
        }
        Ok(names)
    }

    fn read_body(
        &self,
        mut tokens: &[Lexeme],
        names: &[Name],
        allows_optional: bool,
        body: &mut Vec<Lexeme>,
    ) -> Result<(), &'static str> {
        let mut left_operand: Option<usize> = None;
        while let Some(&(mut token)) = tokens.split_off_first() {
            if token.name == Name::HASH_HASH {
                let left = left_operand.filter(|_| !tokens.is_empty()).ok_or("`##` lacks an operand")?;
                body[left].flags |= Lexeme::PASTES;
                continue;
            }
            token.flags &= Lexeme::SPACED;
            if token.name == Name::HASH && self.parameters.is_some() {
                let operand = tokens.split_off_first().ok_or("`#` lacks an operand")?;
                token = Lexeme { flags: token.flags | Lexeme::STRINGIFIED, ..*operand };
            }
            let at = body.len();
            left_operand = Some(at);
            body.push(token);
            if let Some(number) = names.iter().position(|&name| name == token.name) {
                body[at].flags |= Lexeme::PARAMETER;
                body[at].operand = number as u16;
            } else if token.name == Name::VA_OPT && allows_optional {
                let close = matching_paren(tokens).ok_or("`__VA_OPT__` lacks its parentheses")?;
                self.read_body(&tokens[1..close], names, false, body)?;
                tokens = &tokens[close + 1..];
                body[at].flags |= Lexeme::OPTIONAL;
                body[at].operand = u16::try_from(body.len() - at - 1).map_err(|_| "`__VA_OPT__` is too long")?;
            } else if token.has(Lexeme::STRINGIFIED) {
                return Err("`#` is not followed by a parameter");
            }
        }
        Ok(())
    }
}

/// The index of the parenthesis that closes the first token.
fn matching_paren(tokens: &[Lexeme]) -> Option<usize> {
    tokens.first().filter(|first| first.name == Name::OPEN_PAREN)?;
    let mut depth = 0;
    tokens.iter().position(|token| {
        depth += i32::from(token.name == Name::OPEN_PAREN) - i32::from(token.name == Name::CLOSE_PAREN);
        depth == 0
    })
}
