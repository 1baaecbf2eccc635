//! Bytes to preprocessing tokens, each of which remembers where it was spelled.

use std::ops::Range;

use super::{Token, TokenKind, scan};
use crate::source::{FileId, Name, SourceFile};

/// A token inside the preprocessor.
#[derive(Clone, Copy, Debug)]
pub struct Lexeme {
    pub name: Name,
    pub kind: TokenKind,
    pub flags: u8,
    /// In a macro's body: the number of a `PARAMETER`, or the length of an `OPTIONAL` part. Elsewhere 0 or `WATCHED`.
    pub operand: u16,
    pub file: FileId,
    pub offset: u32,
}

impl Lexeme {
    /// White space comes before it.
    pub const SPACED: u8 = 1;
    pub const COLUMN_ONE: u8 = 1 << 1;
    /// It names a macro that was being expanded when it was read, so it never expands.
    pub const PAINTED: u8 = 1 << 2;
    /// Made by `#`, `##` or a built-in macro, and so not spelled anywhere.
    pub const MADE: u8 = 1 << 3;
    pub const PARAMETER: u8 = 1 << 4;
    /// `__VA_OPT__`, followed by its contents without their parentheses.
    pub const OPTIONAL: u8 = 1 << 5;
    /// `#` came before it.
    pub const STRINGIFIED: u8 = 1 << 6;
    /// `##` came after it.
    pub const PASTES: u8 = 1 << 7;

    /// The `operand` of a token that came of `Expander::watched`.
    pub const WATCHED: u16 = u16::MAX;

    pub fn has(&self, flags: u8) -> bool {
        self.flags & flags != 0
    }

    pub fn token(&self) -> Token {
        Token { name: self.name, kind: self.exact().kind }
    }

    /// A line number as the number that it is.
    pub fn exact(self) -> Lexeme {
        if self.kind == TokenKind::Line { Lexeme { kind: TokenKind::Number, ..self } } else { self }
    }

    /// A new token in the place of this one.
    pub fn replaced(&self, kind: TokenKind, spelling: impl AsRef<[u8]>) -> Lexeme {
        Lexeme { name: Name::new(spelling), kind, flags: self.flags & Self::SPACED | Self::MADE, ..*self }
    }
}

pub const fn byte_set(members: &[u8]) -> [bool; 256] {
    let mut set = [false; 256];
    let mut index = 0;
    while index < members.len() {
        set[members[index] as usize] = true;
        index += 1;
    }
    set
}

const IN_WORD: [bool; 256] = {
    let mut set = byte_set(b"_$");
    let mut byte = 0;
    while byte < 256 {
        set[byte] |= (byte as u8).is_ascii_alphanumeric() || byte >= 0x80;
        byte += 1;
    }
    set
};

#[derive(Clone)]
pub struct Lexer<'a> {
    /// Ends where lexing is to stop.
    text: &'a [u8],
    at: usize,
    file: FileId,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], file: FileId) -> Lexer<'a> {
        Lexer { text, at: 0, file }
    }

    pub fn over(source: &'a SourceFile, range: Range<u32>) -> Lexer<'a> {
        Lexer { text: &source.text()[..range.end as usize], at: range.start as usize, file: source.id }
    }

    /// The offset after the last token.
    pub fn offset(&self) -> u32 {
        self.at as u32
    }

    /// Lexes a token that a splice may run through, from a copy without splices.
    #[cold]
    fn spliced(&self, start: usize) -> (TokenKind, Name, usize) {
        const LOOKAHEAD: usize = 4;
        let (mut bytes, mut ends) = (Vec::new(), Vec::new());
        let mut at = start;
        loop {
            let wanted = bytes.len() * 2 + 32;
            while bytes.len() < wanted && at < self.text.len() {
                bytes.push(self.text[at]);
                ends.push(at + 1);
                at = scan::after_splices(self.text, at + 1);
            }
            let (kind, name, length) = measure(&bytes);
            if length + LOOKAHEAD < bytes.len() || at >= self.text.len() {
                return (kind, name.unwrap_or_else(|| Name::new(&bytes[..length])), ends[length - 1]);
            }
        }
    }
}

impl Iterator for Lexer<'_> {
    type Item = Lexeme;

    fn next(&mut self) -> Option<Lexeme> {
        let text = self.text;
        let mut start = self.at;
        loop {
            start = match *text.get(start)? {
                b' ' | b'\n' | b'\t' | b'\r' | 0x0B | 0x0C | 0 => start + 1,
                b'/' if let Some(end) = scan::comment_end(text, start) => end,
                b'\\' if let Some(end) = scan::splice_end(text, start) => {
                    // A splice alone is not white space.
                    if start == self.at {
                        self.at = end;
                    }
                    end
                }
                _ => break,
            };
        }
        let (kind, name, length) = measure(&text[start..]);
        let spelling = &text[start..start + length];
        let is_quoted = matches!(kind, TokenKind::String | TokenKind::Character | TokenKind::Other);
        let (kind, name, end) = if text.get(start + length) == Some(&b'\\') || is_quoted && spelling.contains(&b'\n') {
            self.spliced(start)
        } else {
            (kind, name.unwrap_or_else(|| Name::new(spelling)), start + length)
        };
        let spaced = if start > self.at { Lexeme::SPACED } else { 0 };
        let column_one = if start == 0 || text[start - 1] == b'\n' { Lexeme::COLUMN_ONE } else { 0 };
        self.at = end;
        Some(Lexeme { name, kind, flags: spaced | column_one, operand: 0, file: self.file, offset: start as u32 })
    }
}

/// The offset after the token that starts at `offset`.
pub fn token_end(source: &SourceFile, offset: u32) -> u32 {
    let mut lexer = Lexer::over(source, offset..source.text().len() as u32);
    lexer.next();
    lexer.offset()
}

/// The kind and length of the token at the start of `text`, and its name if it is a punctuator.
#[inline]
pub fn measure(text: &[u8]) -> (TokenKind, Option<Name>, usize) {
    let (kind, length) = match text {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => (TokenKind::Number, number_length(text)),
        [first, ..] if IN_WORD[*first as usize] => word(text),
        [b'\\', b'u' | b'U', ..] => word(text),
        [b'"' | b'\'', ..] => quoted(text, 0),
        _ => match punctuator(text) {
            Some((name, length)) => return (TokenKind::Punctuator, Some(name), length),
            None => (TokenKind::Other, 1),
        },
    };
    (kind, None, length)
}

fn word(text: &[u8]) -> (TokenKind, usize) {
    let mut length = 0;
    loop {
        length += text[length..].iter().take_while(|&&byte| IN_WORD[byte as usize]).count();
        match text[length..] {
            [b'\\', b'u' | b'U', ..] => length += 2,
            [b'"' | b'\'', ..] if matches!(&text[..length], b"L" | b"u" | b"U" | b"u8") => return quoted(text, length),
            _ => return (TokenKind::Identifier, length),
        }
    }
}

fn quoted(text: &[u8], open: usize) -> (TokenKind, usize) {
    match scan::quoted_end(text, open) {
        Ok(end) if text[open] == b'"' => (TokenKind::String, end),
        Ok(end) => (TokenKind::Character, end),
        Err(end) => (TokenKind::Other, text[..end].trim_ascii_end().len()),
    }
}

fn number_length(text: &[u8]) -> usize {
    let mut length = 1;
    loop {
        length += match text[length - 1..] {
            [b'e' | b'E' | b'p' | b'P', b'+' | b'-', ..] | [_, b'.', ..] => 1,
            [_, next, ..] if IN_WORD[next as usize] => 1,
            [_, b'\'', digit, ..] if digit.is_ascii_hexdigit() => 2,
            _ => return length,
        };
    }
}

#[inline]
fn punctuator(text: &[u8]) -> Option<(Name, usize)> {
    Some(match text {
        [b'(', ..] => (Name::OPEN_PAREN, 1),
        [b')', ..] => (Name::CLOSE_PAREN, 1),
        [b'[', ..] => (Name::OPEN_BRACKET, 1),
        [b']', ..] => (Name::CLOSE_BRACKET, 1),
        [b'{', ..] => (Name::OPEN_BRACE, 1),
        [b'}', ..] => (Name::CLOSE_BRACE, 1),
        [b';', ..] => (Name::SEMICOLON, 1),
        [b',', ..] => (Name::COMMA, 1),
        [b'?', ..] => (Name::QUESTION, 1),
        [b'~', ..] => (Name::TILDE, 1),
        [b':', b'>', ..] => (Name::CLOSE_BRACKET, 2),
        [b':', ..] => (Name::COLON, 1),
        [b'.', b'.', b'.', ..] => (Name::ELLIPSIS, 3),
        [b'.', ..] => (Name::DOT, 1),
        [b'#', b'#', ..] => (Name::HASH_HASH, 2),
        [b'#', ..] => (Name::HASH, 1),
        [b'+', b'+', ..] => (Name::INCREMENT, 2),
        [b'+', b'=', ..] => (Name::PLUS_ASSIGN, 2),
        [b'+', ..] => (Name::PLUS, 1),
        [b'-', b'>', ..] => (Name::ARROW, 2),
        [b'-', b'-', ..] => (Name::DECREMENT, 2),
        [b'-', b'=', ..] => (Name::MINUS_ASSIGN, 2),
        [b'-', ..] => (Name::MINUS, 1),
        [b'*', b'=', ..] => (Name::STAR_ASSIGN, 2),
        [b'*', ..] => (Name::STAR, 1),
        [b'/', b'=', ..] => (Name::SLASH_ASSIGN, 2),
        [b'/', ..] => (Name::SLASH, 1),
        [b'%', b':', b'%', b':', ..] => (Name::HASH_HASH, 4),
        [b'%', b':', ..] => (Name::HASH, 2),
        [b'%', b'>', ..] => (Name::CLOSE_BRACE, 2),
        [b'%', b'=', ..] => (Name::PERCENT_ASSIGN, 2),
        [b'%', ..] => (Name::PERCENT, 1),
        [b'&', b'&', ..] => (Name::AMP_AMP, 2),
        [b'&', b'=', ..] => (Name::AMP_ASSIGN, 2),
        [b'&', ..] => (Name::AMP, 1),
        [b'|', b'|', ..] => (Name::PIPE_PIPE, 2),
        [b'|', b'=', ..] => (Name::PIPE_ASSIGN, 2),
        [b'|', ..] => (Name::PIPE, 1),
        [b'^', b'=', ..] => (Name::CARET_ASSIGN, 2),
        [b'^', ..] => (Name::CARET, 1),
        [b'!', b'=', ..] => (Name::NOT_EQUAL, 2),
        [b'!', ..] => (Name::BANG, 1),
        [b'=', b'=', ..] => (Name::EQUAL, 2),
        [b'=', ..] => (Name::ASSIGN, 1),
        [b'<', b'<', b'=', ..] => (Name::SHIFT_LEFT_ASSIGN, 3),
        [b'<', b'<', ..] => (Name::SHIFT_LEFT, 2),
        [b'<', b'=', ..] => (Name::LESS_EQUAL, 2),
        [b'<', b':', ..] => (Name::OPEN_BRACKET, 2),
        [b'<', b'%', ..] => (Name::OPEN_BRACE, 2),
        [b'<', ..] => (Name::LESS, 1),
        [b'>', b'>', b'=', ..] => (Name::SHIFT_RIGHT_ASSIGN, 3),
        [b'>', b'>', ..] => (Name::SHIFT_RIGHT, 2),
        [b'>', b'=', ..] => (Name::GREATER_EQUAL, 2),
        [b'>', ..] => (Name::GREATER, 1),
        _ => return None,
    })
}
