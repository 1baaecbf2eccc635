//! What the preprocessor hands to the parser. Nothing here holds a position.

use crate::source::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TokenKind {
    /// Keywords too.
    Identifier,
    Number,
    Character,
    String,
    /// Digraphs arrive in their usual spelling.
    Punctuator,
    /// A stray byte or an unterminated quote.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token {
    pub name: Name,
    pub kind: TokenKind,
}

/// One top-level declaration or function definition, fully expanded. Equal items share one `Arc` across units.
#[derive(Debug)]
pub struct Item {
    pub tokens: Box<[Token]>,
    /// Covers the tokens and `pack`.
    pub hash: u128,
    /// The `#pragma pack` in force.
    pub pack: Option<u8>,
}

/// What a unit's flags and predefined macros say about layouts and keywords.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub pointer_size: u8,
    pub long_size: u8,
    pub long_double_size: u8,
    pub wchar_size: u8,
    /// The alignment of `long long` and `double` in a struct: 4 on i386.
    pub wide_align: u8,
    pub char_is_signed: bool,
    pub short_enums: bool,
    /// `__STDC_VERSION__`, or 0 before C99.
    pub standard: u32,
}

impl Default for Machine {
    fn default() -> Self {
        Machine {
            pointer_size: 8,
            long_size: 8,
            long_double_size: 16,
            wchar_size: 4,
            wide_align: 8,
            char_is_signed: true,
            short_enums: false,
            standard: 201710,
        }
    }
}
