//! `#embed`: the bytes of a file as a list of numbers, which is then read like a header.

use std::path::Path;

use super::include::Header;
use super::lexer::Lexeme;
use super::{Machine, TokenKind, condition};
use crate::source::{Name, limits, paths};

/// The operands of `#embed` or `__has_embed`.
pub struct Embedding {
    pub resource: Header,
    limit: usize,
    prefix: String,
    suffix: String,
    if_empty: String,
}

impl Embedding {
    /// From tokens whose macros are expanded.
    pub fn parse(tokens: &[Lexeme], machine: &Machine) -> Result<Embedding, String> {
        let resource = Header::of_tokens(tokens).ok_or("`#embed` needs \"name\" or <name>")?;
        let close = tokens.iter().position(|token| token.kind == TokenKind::String || token.name == Name::GREATER);
        let (prefix, suffix, if_empty) = Default::default();
        let mut found = Embedding { resource, limit: usize::MAX, prefix, suffix, if_empty };
        let mut rest = &tokens[close.unwrap_or(0) + 1..];
        while let [parameter, after @ ..] = rest {
            let unknown = || format!("`{}` is not a parameter of `#embed`", parameter.name);
            let operand = parenthesized(after).ok_or_else(unknown)?;
            let text = operand.iter().map(|token| format!("{} ", token.name)).collect();
            match parameter.name.to_string().trim_matches('_') {
                "limit" => found.limit = condition::value(operand, machine)?.max(0) as usize,
                "prefix" => found.prefix = text,
                "suffix" => found.suffix = text,
                "if_empty" => found.if_empty = text,
                _ => return Err(unknown()),
            }
            rest = &after[operand.len() + 2..];
        }
        Ok(found)
    }

    /// Read from the disk, because a `SourceFile` is decoded.
    pub fn bytes(&self, path: &Path) -> Result<Vec<u8>, String> {
        let unreadable = |error| format!("cannot embed `{}`: {error}", self.resource.name);
        let mut bytes = paths::read_regular(path, limits::FILE_BYTES).map_err(unreadable)?;
        bytes.truncate(self.limit);
        Ok(bytes)
    }

    pub fn text(&self, bytes: &[u8]) -> String {
        if bytes.is_empty() {
            return self.if_empty.clone();
        }
        let numbers: Vec<String> = bytes.iter().map(u8::to_string).collect();
        format!("{}{} {}", self.prefix, numbers.join(","), self.suffix)
    }
}

/// What is inside the parentheses that `tokens` start with.
fn parenthesized(tokens: &[Lexeme]) -> Option<&[Lexeme]> {
    let mut depth = 0;
    let close = tokens.iter().position(|token| {
        depth += i32::from(token.name == Name::OPEN_PAREN) - i32::from(token.name == Name::CLOSE_PAREN);
        depth <= 0
    })?;
    tokens.get(1..close)
}
