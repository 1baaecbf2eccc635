//! What an item declares, found by a scan that needs no symbol table and never enters a function body.
//!
//! The outline is an index, not the truth: it may list a name too many, and whoever follows it parses the item.

use super::cursor::after_group;
use super::keyword::Keyword;
use super::specifier::{after_vendor_operand, bare_attribute, is_entry_attribute};
use super::tree::Words;
use crate::preprocess::{Token, TokenKind};
use crate::source::Name;

#[derive(Debug, Default, PartialEq)]
pub struct Outline {
    /// Variables, functions and typedefs.
    pub names: Vec<Name>,
    pub enumerators: Vec<Name>,
    /// The structs, unions and enums that get a body, and the enums that get an underlying type.
    pub tags: Vec<Name>,
    pub words: Words,
    /// Where the body of a function definition starts.
    pub body: Option<usize>,
    /// It may define a variable or an alias, or be the use of a macro that we never saw.
    pub data: bool,
    /// An attribute makes it matter even if nothing names it.
    pub entry: bool,
    pub section: bool,
    pub gnu_inline: bool,
}

impl Outline {
    pub fn of(tokens: &[Token]) -> Outline {
        let mut scan = Scan { tokens, outline: Outline::default(), typed: false, named: false };
        let mut at = 0;
        while at < tokens.len() && scan.outline.body.is_none() {
            at = scan.step(at);
        }
        if scan.outline.body.is_some_and(|body| scan.name(body.wrapping_sub(1)) == Name::SEMICOLON) {
            // The other names are K&R parameters.
            scan.outline.names.truncate(1);
        }
        scan.outline.data &= !scan.outline.words.has(Keyword::Typedef);
        scan.outline
    }
}

struct Scan<'a> {
    tokens: &'a [Token],
    outline: Outline,
    /// The specifiers have given a type.
    typed: bool,
    /// The current declarator has given its name.
    named: bool,
}

impl Scan<'_> {
    fn name(&self, at: usize) -> Name {
        self.tokens.get(at).map_or(Name::EMPTY, |token| token.name)
    }

    fn is_identifier(&self, at: usize) -> bool {
        self.tokens
            .get(at)
            .is_some_and(|token| token.kind == TokenKind::Identifier && Keyword::of(token.name).is_none())
    }

    fn after_parentheses(&self, at: usize) -> usize {
        if self.name(at) == Name::OPEN_PAREN { after_group(self.tokens, at) } else { at }
    }

    /// Takes in what starts at `at`, and returns where to go on.
    fn step(&mut self, at: usize) -> usize {
        if let Some(keyword) = Keyword::of(self.name(at)) {
            return self.keyword(keyword, at);
        }
        match self.name(at) {
            // At file scope it gives internal linkage.
            Name::CONSTEXPR if self.tokens.get(at + 1).is_some_and(|next| next.kind == TokenKind::Identifier) => {
                self.outline.words.add(Keyword::Static);
            }
            Name::OPEN_BRACE => self.outline.body = Some(at),
            Name::OPEN_BRACKET => return after_group(self.tokens, at),
            Name::OPEN_PAREN if self.named => return after_group(self.tokens, at),

            Name::COMMA => self.named = false,
            Name::SEMICOLON => (self.named, self.typed) = (false, false),
            Name::ASSIGN => {
                self.outline.data = true;
                return self.end_of_entry(at, self.tokens.len());
            }
            name if name.bytes() == b"@" => {
                self.outline.section = true;
                return if self.is_identifier(at + 1) { at + 2 } else { after_vendor_operand(self.tokens, at + 1) };
            }
            _ if self.is_identifier(at) => self.identifier(at),
            _ => {}
        }
        at + 1
    }

    fn keyword(&mut self, keyword: Keyword, at: usize) -> usize {
        if keyword.is_specifier() {
            self.outline.words.add(keyword);
        }
        if keyword.is_type() {
            (self.typed, self.named) = (true, false);
        }
        match keyword {
            Keyword::Struct | Keyword::Union | Keyword::Enum => self.tagged(at, true),
            Keyword::Attribute => {
                let end = self.after_parentheses(at + 1);
                for token in &self.tokens[at + 1..end] {
                    let bare = bare_attribute(token.name);
                    let alias = matches!(bare, b"alias" | b"weakref" | b"ifunc");
                    self.outline.data |= alias;
                    self.outline.entry |= alias || is_entry_attribute(bare);
                    self.outline.section |= bare == b"section";
                    self.outline.gnu_inline |= bare == b"gnu_inline";
                }
                end
            }
            Keyword::TypeOf | Keyword::TypeOfUnqualified | Keyword::Atomic if self.name(at + 1) == Name::OPEN_PAREN => {
                self.typed = true;
                let end = after_group(self.tokens, at + 1);
                self.nested_tags(at + 1, end);
                end
            }
            Keyword::Asm => {
                // After a declarator it is only a label.
                self.outline.data |= !self.named;
                self.after_parentheses(at + 1)
            }
            Keyword::Interrupt | Keyword::At => {
                self.outline.entry |= keyword == Keyword::Interrupt;
                after_vendor_operand(self.tokens, at + 1)
            }
            Keyword::AlignAs | Keyword::DeclSpec | Keyword::StaticAssert => self.after_parentheses(at + 1),
            _ => at + 1,
        }
    }

    fn identifier(&mut self, at: usize) {
        let next = self.name(at + 1);
        let specifier_follows = Keyword::of(next).is_some_and(|next| next.is_specifier() && next != Keyword::Attribute);
        let declarator_follows = next == Name::OPEN_PAREN
            && (self.name(at + 2) == Name::STAR
                || matches!(self.name(after_group(self.tokens, at + 1)), Name::OPEN_PAREN | Name::OPEN_BRACKET));
        let is_type = !self.typed && (declarator_follows || Keyword::of(next) == Some(Keyword::Attribute));
        if is_type || specifier_follows || next == Name::STAR || self.is_identifier(at + 1) {
            (self.typed, self.named) = (true, false);
            return;
        }
        let wraps = |depth: &usize| {
            self.name(at.wrapping_sub(*depth)) == Name::OPEN_PAREN && self.name(at + depth) == Name::CLOSE_PAREN
        };
        let function = self.name(at + 1 + (1..).take_while(wraps).count()) == Name::OPEN_PAREN;
        self.outline.data |= if function { !self.typed } else { !self.outline.words.has(Keyword::Extern) };
        self.outline.names.push(self.name(at));
        self.named = true;
    }

    /// The `,` or `;` that ends an initialiser or an enumerator.
    fn end_of_entry(&self, mut at: usize, end: usize) -> usize {
        while at < end && !matches!(self.name(at), Name::COMMA | Name::SEMICOLON) {
            at = match self.name(at) {
                Name::OPEN_PAREN | Name::OPEN_BRACKET | Name::OPEN_BRACE => after_group(self.tokens, at),
                _ => at + 1,
            };
        }
        at
    }

    /// Takes in the specifier that starts with the `struct`, `union` or `enum` at `start`.
    fn tagged(&mut self, start: usize, outermost: bool) -> usize {
        let is_enum = Keyword::of(self.name(start)) == Some(Keyword::Enum);
        let mut at = start + 1;
        while matches!(Keyword::of(self.name(at)), Some(Keyword::Attribute | Keyword::DeclSpec)) {
            at = self.after_parentheses(at + 1);
        }
        let tag = self.is_identifier(at).then(|| self.name(at));
        at += usize::from(tag.is_some());
        if is_enum && self.name(at) == Name::COLON {
            at += 1 + self.tokens[at + 1..].iter().take_while(|token| token.kind == TokenKind::Identifier).count();
            if self.name(at) == Name::SEMICOLON {
                self.outline.tags.extend(tag);
            }
        }
        if self.name(at) != Name::OPEN_BRACE {
            return at;
        }
        self.outline.tags.extend(tag);
        if !is_enum && !outermost {
            return at;
        }
        let end = after_group(self.tokens, at);
        if is_enum {
            while at < end {
                if self.is_identifier(at + 1) && at + 1 < end {
                    self.outline.enumerators.push(self.name(at + 1));
                }
                at = self.end_of_entry(at + 1, end);
            }
        } else {
            self.nested_tags(at, end);
        }
        end
    }

    /// Tags and enumerators declared inside a struct belong to the file.
    fn nested_tags(&mut self, mut at: usize, end: usize) {
        while at < end {
            at = match Keyword::of(self.name(at)) {
                Some(Keyword::Struct | Keyword::Union | Keyword::Enum) => self.tagged(at, false),
                _ => at + 1,
            };
        }
    }
}
