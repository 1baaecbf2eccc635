//! Whole items, declarations and initialisers.

use super::cursor::{Failure, Meaning, Parsed, Parser};
use super::keyword::Keyword;
use super::tree::{
    Block, Declaration, Declarator, Declared, Definition, Derived, Designator, Element, External, Initializer,
    Specifiers, Tree, TypeName,
};
use crate::preprocess::TokenKind;
use crate::source::Name;

/// What starts with declaration specifiers.
pub(super) enum Started {
    Declaration(Declaration),
    /// The position is at the body, or at the K&R declarations before it.
    Function(TypeName),
}

impl Parser<'_> {
    /// Parses an item. Without `bodies`, functions get empty ones.
    pub fn item(mut self, bodies: bool) -> Tree {
        while !self.at_end() {
            let start = self.at;
            match self.external(bodies) {
                Ok(external) => self.tree.externals.extend(external),
                Err(failure) => {
                    self.report(failure);
                    // The use of a macro that we never saw may be followed by a sound declaration.
                    let macro_use = self.identifier(start).is_some() && self.name(start + 1) == Name::OPEN_PAREN;
                    let after = if macro_use { self.after_group(start + 1) } else { start };
                    let resumes = macro_use && self.token(after).kind == TokenKind::Identifier;
                    self.at = if resumes { after } else { self.tokens.len() as u32 };
                    self.tree.externals.push(External::Broken(self.since(start)));
                }
            }
        }
        self.tree
    }

    fn external(&mut self, bodies: bool) -> Parsed<Option<External>> {
        while self.eat_keyword(Keyword::Extension) {}
        if self.eat(Name::SEMICOLON) || self.static_assertion()? {
            return Ok(None);
        }
        if self.eat_keyword(Keyword::Asm) {
            self.qualifiers_of_asm();
            return self.parenthesized(Self::strings).map(|text| Some(External::Assembly(text)));
        }
        let start = self.at;
        match self.declaration_or_function()? {
            Started::Function(header) => self.scoped(|parser| parser.definition(header, bodies)).map(Some),
            Started::Declaration(declaration) if is_macro_use(&declaration, start) => {
                Err(Failure { token: start, expected: "a type, or the definition of this macro," })
            }
            Started::Declaration(declaration) => Ok(Some(External::Declaration(declaration))),
        }
    }

    fn definition(&mut self, header: TypeName, with_body: bool) -> Parsed<External> {
        let TypeName { specifiers, declarator } = header;
        if let Some(Derived::Function(parameters)) = declarator.derived.last() {
            for name in parameters.list.iter().filter_map(|parameter| parameter.declarator.name) {
                self.declare(name, Meaning::Value);
            }
        }
        let mut old_style = Vec::new();
        while self.peek() != Name::OPEN_BRACE {
            match self.declaration_or_function()? {
                Started::Declaration(declaration) => old_style.push(declaration),
                Started::Function(_) => return self.fail("`;`"),
            }
        }
        let body = if with_body {
            self.block()?
        } else {
            self.at = self.tokens.len() as u32;
            Block::default()
        };
        Ok(External::Function(Box::new(Definition { specifiers, declarator, old_style, body })))
    }

    pub(super) fn static_assertion(&mut self) -> Parsed<bool> {
        let found = self.eat_keyword(Keyword::StaticAssert);
        if found {
            self.skip_parentheses()?;
            self.expect(Name::SEMICOLON)?;
        }
        Ok(found)
    }

    pub(super) fn declaration_or_function(&mut self) -> Parsed<Started> {
        let specifiers = self.specifiers(true)?;
        let meaning = if specifiers.words.has(Keyword::Typedef) { Meaning::Type } else { Meaning::Value };
        let mut declared = Vec::new();
        while !declared.is_empty() || self.peek() != Name::SEMICOLON {
            let declarator = self.declarator(true)?;
            if let Some(name) = declarator.name {
                self.declare(name, meaning);
            }
            if declared.is_empty() && self.starts_body(&declarator) {
                return Ok(Started::Function(TypeName { specifiers, declarator }));
            }
            let initializer = if self.eat(Name::ASSIGN) { Some(self.initializer()?) } else { None };
            declared.push(Declared { declarator, initializer, width: None });
            if !self.eat(Name::COMMA) {
                break;
            }
        }
        self.expect(Name::SEMICOLON)?;
        Ok(Started::Declaration(Declaration { specifiers, declared }))
    }

    fn starts_body(&mut self, declarator: &Declarator) -> bool {
        let Some(Derived::Function(parameters)) = declarator.derived.last() else { return false };
        self.peek() == Name::OPEN_BRACE
            || !parameters.prototype && !parameters.list.is_empty() && self.starts_declaration()
    }

    pub(super) fn member_declaration(&mut self) -> Parsed<Declaration> {
        let specifiers: Specifiers = self.specifiers(true)?;
        let mut declared = Vec::new();
        while self.peek() != Name::SEMICOLON {
            let mut declarator = self.declarator(self.peek() != Name::COLON)?;
            let width = if self.eat(Name::COLON) { Some(self.assignment()?) } else { None };
            self.attributes(&mut declarator.attributes)?;
            declared.push(Declared { declarator, initializer: None, width });
            if !self.eat(Name::COMMA) {
                break;
            }
        }
        if self.peek() != Name::CLOSE_BRACE {
            self.expect(Name::SEMICOLON)?;
        }
        Ok(Declaration { specifiers, declared })
    }

    pub(super) fn initializer(&mut self) -> Parsed<Initializer> {
        if !self.eat(Name::OPEN_BRACE) {
            return Ok(Initializer::Expr(self.expression_before(&[Name::COMMA, Name::SEMICOLON, Name::CLOSE_BRACE])));
        }
        let mut elements = Vec::new();
        while self.peek() != Name::CLOSE_BRACE {
            let mut designators = self.designators()?;
            if let (Some(member), Name::COLON) = (self.identifier(self.at), self.name(self.at + 1)) {
                designators.push(Designator::Member(member));
                self.at += 2;
            } else if !designators.is_empty() {
                self.eat(Name::ASSIGN);
            }
            elements.push(Element { designators, value: self.nested(Self::initializer)? });
            if !self.eat(Name::COMMA) {
                break;
            }
        }
        self.expect(Name::CLOSE_BRACE)?;
        Ok(Initializer::List(elements))
    }

    pub(super) fn designators(&mut self) -> Parsed<Vec<Designator>> {
        let mut path = Vec::new();
        loop {
            if self.eat(Name::DOT) {
                path.push(Designator::Member(self.expect_identifier()?));
            } else if self.eat(Name::OPEN_BRACKET) {
                let first = self.nested(Self::expression)?;
                let last = if self.eat(Name::ELLIPSIS) { Some(self.nested(Self::expression)?) } else { None };
                self.expect(Name::CLOSE_BRACKET)?;
                path.push(Designator::Index(first, last));
            } else {
                return Ok(path);
            }
        }
    }
}

/// `REGISTER(handler);` would be a declaration with an implicit `int`, which nobody writes.
fn is_macro_use(declaration: &Declaration, start: u32) -> bool {
    declaration.declared.first().is_some_and(|Declared { declarator, .. }| {
        declarator.token == start
            && matches!(&declarator.derived[..], [Derived::Function(parameters)] if !parameters.list.is_empty())
    })
}
