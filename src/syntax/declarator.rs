//! Declarators and type names. Qualifiers, attributes, sizes and parameters are cut out; tree-sitter orders the rest.

use smallvec::SmallVec;

use super::cursor::{Failure, MAX_NESTING, Meaning, Parsed, Parser};
use super::keyword::Keyword;
use super::shape::{self, Piece};
use super::tree::{Attribute, Declarator, Derived, Parameters, Specifiers, TypeName, Words};
use crate::source::Name;

impl Parser<'_> {
    pub(super) fn type_name(&mut self) -> Parsed<TypeName> {
        let start = self.at;
        let specifiers = self.specifiers(false)?;
        if self.at == start {
            return self.fail("a type");
        }
        Ok(TypeName { specifiers, declarator: self.declarator(false)? })
    }

    /// With `named` false, the name may be left out.
    pub(super) fn declarator(&mut self, named: bool) -> Parsed<Declarator> {
        let mut found = Declarator::default();
        let mut pieces = SmallVec::<[(Piece, Option<Derived>); 4]>::new();
        let mut open = 0;
        loop {
            self.attributes(&mut found.attributes)?;
            if self.eat(Name::STAR) {
                pieces.push((Piece::Pointer, Some(Derived::Pointer(self.qualifiers(&mut found.attributes)?))));
            } else if self.peek() == Name::OPEN_PAREN && (named || self.opens_declarator()) {
                self.at += 1;
                open += 1;
                pieces.push((Piece::Open, None));
            } else if !self.eat_keyword(Keyword::Decoration) {
                break;
            }
        }
        found.token = self.at;
        if named || self.identifier(self.at).is_some() {
            found.name = Some(self.expect_identifier()?);
        }
        pieces.push((Piece::Declared, None));
        loop {
            self.attributes(&mut found.attributes)?;
            if self.peek() == Name::OPEN_BRACKET {
                pieces.push((Piece::Array, Some(self.nested(Self::array_suffix)?)));
            } else if self.peek() == Name::OPEN_PAREN {
                let parameters = self.parenthesized(|parser| parser.scoped(Self::parameters))?;
                pieces.push((Piece::Parameters, Some(Derived::Function(parameters))));
            } else if open > 0 {
                self.expect(Name::CLOSE_PAREN)?;
                open -= 1;
                pieces.push((Piece::Close, None));
            } else if self.eat_keyword(Keyword::Asm) {
                found.attributes.push(Attribute::Label(self.parenthesized(Self::strings)?));
            } else {
                break;
            }
        }
        if pieces.len() > MAX_NESTING as usize {
            return Err(Failure { token: found.token, expected: "a shorter declarator (the limit is 1000 parts)" });
        }
        if pieces.len() > 1 {
            let shape: SmallVec<[Piece; 16]> = pieces.iter().map(|(piece, _)| *piece).collect();
            let order = shape::order(&shape).ok_or(Failure { token: found.token, expected: "a valid declarator" })?;
            found.derived = order.iter().rev().filter_map(|&piece| pieces[piece as usize].1.take()).collect();
        }
        Ok(found)
    }

    /// Whether the `(` here groups a declarator, rather than opening the parameters of a nameless function.
    fn opens_declarator(&mut self) -> bool {
        let mut at = self.at + 1;
        while self.keyword(at) == Some(Keyword::Attribute) {
            at = self.after_group(at + 1);
        }
        matches!(self.name(at), Name::STAR | Name::OPEN_PAREN | Name::OPEN_BRACKET)
            || self.keyword(at) == Some(Keyword::Decoration)
            || self.meaning(at).is_some_and(|meaning| meaning != Meaning::Type)
    }

    fn qualifiers(&mut self, attributes: &mut Vec<Attribute>) -> Parsed<Words> {
        let mut words = Words::default();
        loop {
            self.attributes(attributes)?;
            match self.keyword(self.at) {
                Some(keyword) if keyword.is_qualifier() || keyword == Keyword::Static => words.add(keyword),
                _ if self.is_memory_qualifier() => {}
                _ => return Ok(words),
            }
            self.at += 1;
        }
    }

    fn array_suffix(&mut self) -> Parsed<Derived> {
        self.at += 1;
        let words = self.qualifiers(&mut Vec::new())?;
        if self.name(self.at + 1) == Name::CLOSE_BRACKET {
            self.eat(Name::STAR);
        }
        let size = (self.peek() != Name::CLOSE_BRACKET).then(|| self.expression_before(&[Name::CLOSE_BRACKET]));
        self.expect(Name::CLOSE_BRACKET)?;
        Ok(Derived::Array(words, size))
    }

    fn parameters(&mut self) -> Parsed<Parameters> {
        let mut found = Parameters::default();
        if self.peek() == Name::CLOSE_PAREN {
            return Ok(Parameters { prototype: self.c23, ..found });
        }
        found.prototype = !self.is_list_of_names();
        loop {
            if self.eat(Name::ELLIPSIS) {
                found.variadic = true;
                return Ok(found);
            }
            let parameter = match found.prototype {
                true => self.type_name()?,
                false => TypeName { specifiers: Specifiers::default(), declarator: self.declarator(true)? },
            };
            if let Some(name) = parameter.declarator.name {
                self.declare(name, Meaning::Value);
            }
            found.list.push(parameter);
            if !self.eat(Name::COMMA) {
                return Ok(found);
            }
        }
    }

    /// K&R parameters, as in `f(a, b)`.
    fn is_list_of_names(&mut self) -> bool {
        let mut at = self.at;
        while self.meaning(at).is_some_and(|meaning| meaning != Meaning::Type) {
            if self.name(at + 1) != Name::COMMA {
                return self.name(at + 1) == Name::CLOSE_PAREN;
            }
            at += 2;
        }
        false
    }
}
