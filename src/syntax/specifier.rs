//! Declaration specifiers and attributes, and the guesses that tell an undeclared type from an undeclared variable.

use super::cursor::{Meaning, Parsed, Parser, after_group};
use super::keyword::Keyword;
use super::tree::{Attribute, BaseType, Declaration, Enumerator, ExprId, Specifiers, Tagged, TypeOrExpr};
use crate::preprocess::{Token, TokenKind};
use crate::source::Name;

impl Parser<'_> {
    /// The first token from `at` that is neither a `*` nor a qualifier.
    fn after_stars(&self, mut at: u32) -> u32 {
        while self.name(at) == Name::STAR || self.keyword(at).is_some_and(Keyword::is_qualifier) {
            at += 1;
        }
        at
    }

    /// Whether a type name starts at `at`, just inside a parenthesis.
    pub(super) fn starts_type_name(&mut self, at: u32) -> bool {
        match self.meaning(at) {
            None => self.keyword(at).is_some_and(Keyword::is_specifier),
            Some(Meaning::Undeclared) => {
                let close = self.after_stars(at + 1);
                self.name(close) == Name::CLOSE_PAREN && (close > at + 1 || self.starts_cast_operand(close + 1))
            }
            Some(meaning) => meaning == Meaning::Type,
        }
    }

    /// After `(U)` with `U` undeclared. `&x` and `*x` count, since reading them as arithmetic would lose an address.
    fn starts_cast_operand(&self, at: u32) -> bool {
        match (self.token(at).kind, self.name(at)) {
            (TokenKind::Identifier, _) => self.keyword(at).is_none_or(|keyword| keyword == Keyword::SizeOf),
            (TokenKind::Number | TokenKind::Character | TokenKind::String, _) => true,
            // A second cast, which no call can be followed by.
            (_, Name::OPEN_PAREN) => {
                self.keyword(at + 1).is_some_and(Keyword::is_specifier)
                    || self.name(at + 2) == Name::CLOSE_PAREN && self.identifier(at + 3).is_some()
            }
            (_, Name::AMP | Name::STAR) => self.token(at + 1).kind != TokenKind::Number,
            (_, name) => matches!(name, Name::OPEN_BRACE | Name::TILDE | Name::BANG),
        }
    }

    /// Whether a declaration, rather than an expression, starts here in a block.
    pub(super) fn starts_declaration(&mut self) -> bool {
        let mut at = self.at;
        while self.keyword(at) == Some(Keyword::Extension) {
            at += 1;
        }
        match self.meaning(at) {
            None => self.keyword(at).is_some_and(Keyword::is_specifier),
            Some(Meaning::Undeclared) => {
                let name = self.after_stars(at + 1);
                let ends = [Name::SEMICOLON, Name::ASSIGN, Name::COMMA, Name::OPEN_BRACKET];
                self.keyword(at + 1).is_some_and(Keyword::is_specifier)
                    || self.identifier(name).is_some() && (name == at + 1 || ends.contains(&self.name(name + 1)))
                    || self.name(name) == Name::OPEN_PAREN
                        && self.name(name + 1) == Name::STAR
                        && self.name(self.after_group(name)) == Name::OPEN_PAREN
            }
            Some(meaning) => meaning == Meaning::Type,
        }
    }

    /// `named` says that a declarator with a name must follow, so that a lone undeclared name is no type.
    pub(super) fn specifiers(&mut self, named: bool) -> Parsed<Specifiers> {
        let mut found = Specifiers::default();
        let mut typed = false;
        loop {
            self.attributes(&mut found.attributes)?;
            let start = self.at;
            let Some(keyword) = self.keyword(start) else {
                let Some(name) = self.identifier(start) else { break };
                if self.is_unseen_decoration(typed) {
                    self.at += 1;
                } else if !typed && self.is_type_specifier(named) {
                    self.at += 1;
                    found.base = Some(BaseType::Named(name, start));
                    typed = true;
                } else {
                    break;
                }
                continue;
            };
            if !keyword.is_specifier() && keyword != Keyword::Extension {
                break;
            }
            self.at += 1;
            typed |= keyword.is_type() && keyword != Keyword::Complex;
            found.long_long |= keyword == Keyword::Long && found.words.has(keyword);
            found.words.add(keyword);
            match keyword {
                Keyword::Struct | Keyword::Union => {
                    let mut record = self.tagged(Self::member)?;
                    record.attributes.extend(found.attributes.extract_if(.., |it| matches!(it, Attribute::PackedType)));
                    found.base = Some(BaseType::Record(record));
                }
                Keyword::Enum => found.base = Some(BaseType::Enum(self.tagged(Self::enumerator)?)),
                Keyword::TypeOf | Keyword::TypeOfUnqualified => found.base = Some(BaseType::Of(self.type_or_expr()?)),
                Keyword::Atomic if self.peek() == Name::OPEN_PAREN && !typed => {
                    found.base = Some(BaseType::Of(TypeOrExpr::Type(Box::new(self.parenthesized(Self::type_name)?))));
                    typed = true;
                }
                Keyword::AlignAs => found.attributes.push(Attribute::Aligned(Some(self.type_or_expr()?))),
                _ => {}
            }
        }
        Ok(found)
    }

    /// A macro of a missing header, as in `EXPORT int f();` and `int WINAPI f();`.
    fn is_unseen_decoration(&mut self, typed: bool) -> bool {
        let next = self.at + 1;
        let evident = if typed {
            self.identifier(next).is_some() && self.name(next + 1) == Name::OPEN_PAREN || self.is_memory_qualifier()
        } else {
            self.keyword(next).is_some_and(Keyword::is_type)
                || self.identifier(next).is_some() && self.name(next + 1) == Name::STAR
                || self.identifier(next).is_some() && self.identifier(next + 1).is_some()
        };
        evident && self.meaning(self.at) == Some(Meaning::Undeclared)
    }

    /// A vendor's keyword after the type, as in `char __xdata *p` and `char * __far p`.
    pub(super) fn is_memory_qualifier(&mut self) -> bool {
        let is_reserved = |name: Name| name.bytes().starts_with(b"__");
        let next = self.at + 1;
        self.identifier(self.at).is_some_and(is_reserved)
            && (self.name(next) == Name::STAR || self.identifier(next).is_some_and(|name| !is_reserved(name)))
            && self.meaning(self.at) == Some(Meaning::Undeclared)
    }

    fn is_type_specifier(&mut self, named: bool) -> bool {
        let next = self.at + 1;
        match self.meaning(self.at) {
            Some(Meaning::Type) => true,
            Some(Meaning::Undeclared) => {
                !named
                    || self.token(next).kind == TokenKind::Identifier
                    || self.name(next) == Name::STAR
                    || self.name(next) == Name::OPEN_PAREN
                        && matches!(self.name(self.after_group(next)), Name::OPEN_PAREN | Name::OPEN_BRACKET)
            }
            _ => false,
        }
    }

    fn type_or_expr(&mut self) -> Parsed<TypeOrExpr> {
        self.parenthesized(|parser| {
            // In `typeof(U) x`, the `x` does not make a cast.
            let lone = parser.name(parser.at + 1) == Name::CLOSE_PAREN
                && parser.meaning(parser.at) == Some(Meaning::Undeclared);
            if !lone && parser.starts_type_name(parser.at) {
                Ok(TypeOrExpr::Type(Box::new(parser.type_name()?)))
            } else {
                parser.expression().map(TypeOrExpr::Expr)
            }
        })
    }

    /// What follows `struct`, `union` or `enum`. `entry` parses one entry of the body, with its separator.
    fn tagged<T>(&mut self, entry: fn(&mut Self) -> Parsed<Option<T>>) -> Parsed<Box<Tagged<T>>> {
        let is_enum = self.keyword(self.at - 1) == Some(Keyword::Enum);
        let mut found = Tagged { tag: None, body: None, attributes: Vec::new(), underlying: None, broken: false };
        self.attributes(&mut found.attributes)?;
        found.tag = self.identifier(self.at);
        self.at += u32::from(found.tag.is_some());
        if is_enum && self.peek() == Name::COLON && self.has_underlying_type() {
            self.at += 1;
            found.underlying = Some(self.nested(|parser| parser.specifiers(false))?);
        }
        if !self.eat(Name::OPEN_BRACE) {
            return if found.tag.is_some() { Ok(Box::new(found)) } else { self.fail("a tag or `{`") };
        }
        let mut body = Vec::new();
        while self.peek() != Name::CLOSE_BRACE && !self.at_end() {
            let start = self.at;
            match self.nested(entry) {
                Ok(parsed) => body.extend(parsed),
                Err(failure) => {
                    self.report(failure);
                    found.broken = true;
                    self.at = start;
                    self.skip_to(&[if is_enum { Name::COMMA } else { Name::SEMICOLON }]);
                    self.at += u32::from(self.peek() != Name::CLOSE_BRACE && !self.at_end());
                }
            }
        }
        self.expect(Name::CLOSE_BRACE)?;
        self.attributes(&mut found.attributes)?;
        found.body = Some(body);
        Ok(Box::new(found))
    }

    /// Tells `enum E : int {` from a bit-field and from an association of `_Generic`.
    fn has_underlying_type(&mut self) -> bool {
        let end = (self.at + 1..).find(|&at| self.token(at).kind != TokenKind::Identifier).map(|end| self.name(end));
        end == Some(Name::OPEN_BRACE) || end == Some(Name::SEMICOLON) && self.starts_type_name(self.at + 1)
    }

    fn member(&mut self) -> Parsed<Option<Declaration>> {
        if self.eat(Name::SEMICOLON) || self.static_assertion()? {
            return Ok(None);
        }
        self.member_declaration().map(Some)
    }

    fn enumerator(&mut self) -> Parsed<Option<Enumerator>> {
        let name = self.expect_identifier()?;
        self.attributes(&mut Vec::new())?;
        let value = self.eat(Name::ASSIGN).then(|| self.expression_before(&[Name::COMMA, Name::CLOSE_BRACE]));
        self.declare(name, Meaning::Value);
        if self.peek() != Name::CLOSE_BRACE {
            self.expect(Name::COMMA)?;
        }
        Ok(Some(Enumerator { name, value }))
    }

    /// Any number of `__attribute__((…))`, `[[…]]`, `__declspec(…)`, `__interrupt` and `@ address`.
    pub(super) fn attributes(&mut self, found: &mut Vec<Attribute>) -> Parsed<()> {
        loop {
            if self.eat_keyword(Keyword::Attribute) {
                self.parenthesized(|parser| parser.parenthesized(|parser| parser.attribute_list(found)))?;
            } else if self.eat_keyword(Keyword::DeclSpec) {
                self.parenthesized(|parser| parser.attribute_list(found))?;
            } else if self.eat_keyword(Keyword::Interrupt) {
                found.push(Attribute::Entry);
                self.at = after_vendor_operand(self.tokens, self.at as usize) as u32;
            } else if self.peek().bytes() == b"@" {
                self.at += 1;
                let start = self.at;
                self.skip_to(&[Name::ASSIGN, Name::COMMA, Name::SEMICOLON, Name::OPEN_BRACE]);
                let end = std::mem::replace(&mut self.at, start);
                found.push(Attribute::At(self.within(end as usize, Self::expression)?));
            } else if self.eat_keyword(Keyword::At) {
                found.push(Attribute::At(self.vendor_address()?));
            } else if self.peek() == Name::OPEN_BRACKET && self.name(self.at + 1) == Name::OPEN_BRACKET {
                self.at += 2;
                self.attribute_list(found)?;
                self.expect(Name::CLOSE_BRACKET)?;
                self.expect(Name::CLOSE_BRACKET)?;
            } else {
                return Ok(());
            }
        }
    }

    /// That of `__at`: a number, or an expression in parentheses.
    fn vendor_address(&mut self) -> Parsed<ExprId> {
        self.within(after_vendor_operand(self.tokens, self.at as usize), Self::expression)
    }

    fn attribute_list(&mut self, found: &mut Vec<Attribute>) -> Parsed<()> {
        while !matches!(self.peek(), Name::CLOSE_PAREN | Name::CLOSE_BRACKET | Name::SEMICOLON) && !self.at_end() {
            let name = self.peek();
            self.at += 1;
            let has_arguments = self.peek() == Name::OPEN_PAREN;
            found.extend(match bare_attribute(name) {
                b"aligned" | b"align" if has_arguments => {
                    Some(Attribute::Aligned(Some(TypeOrExpr::Expr(self.parenthesized(Self::expression)?))))
                }
                b"aligned" => Some(Attribute::Aligned(None)),
                b"packed_type" => Some(Attribute::PackedType),
                b"at" if has_arguments => Some(Attribute::At(self.parenthesized(Self::expression)?)),
                b"packed" => Some(Attribute::Packed),
                b"mode" => Some(Attribute::Mode(self.parenthesized(Self::expect_identifier)?)),
                b"vector_size" => Some(Attribute::VectorSize(self.parenthesized(Self::expression)?)),
                b"transparent_union" => Some(Attribute::TransparentUnion),
                b"cleanup" => Some(Attribute::Cleanup(self.parenthesized(Self::expression)?)),
                b"noreturn" | b"_Noreturn" => Some(Attribute::NoReturn),
                b"returns_twice" => Some(Attribute::ReturnsTwice),
                b"weak" => Some(Attribute::Weak),
                b"section" => Some(Attribute::Section),
                b"alias" | b"weakref" if has_arguments => Some(Attribute::Alias(self.parenthesized(Self::strings)?)),
                b"ifunc" => Some(Attribute::Resolver(self.parenthesized(Self::strings)?)),
                other => is_entry_attribute(other).then_some(Attribute::Entry),
            });
            if self.peek() == Name::OPEN_PAREN {
                self.skip_parentheses()?;
            }
        }
        Ok(())
    }
}

/// Vendors write `__interrupt`, `__interrupt 4` and `__interrupt(4)`.
pub(super) fn after_vendor_operand(tokens: &[Token], at: usize) -> usize {
    match tokens.get(at) {
        Some(token) if token.name == Name::OPEN_PAREN => after_group(tokens, at),
        Some(token) if token.kind == TokenKind::Number => at + 1,
        _ => at,
    }
}

/// `__packed__` is `packed`.
pub fn bare_attribute(name: Name) -> &'static [u8] {
    let bytes = name.bytes();
    bytes.strip_prefix(b"__").and_then(|rest| rest.strip_suffix(b"__")).unwrap_or(bytes)
}

pub(super) fn is_entry_attribute(bare: &[u8]) -> bool {
    matches!(
        bare,
        b"constructor"
            | b"destructor"
            | b"used"
            | b"retain"
            | b"interrupt"
            | b"signal"
            | b"interrupt_handler"
            | b"externally_visible"
    )
}
