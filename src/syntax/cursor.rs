//! The state of the skeleton walk: a position in the tokens, and which names are types there.

use rustc_hash::FxHashMap;

use super::keyword::Keyword;
use super::tree::{Expr, ExprId, ExprKind, Label, LabelId, Span, Tree};
use super::{Problem, ProblemKind, stack};
use crate::preprocess::{Machine, Token, TokenKind};
use crate::source::Name;

/// How deep brackets and statements may nest. C promises 127 levels.
pub const MAX_NESTING: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    Type,
    Value,
    Undeclared,
}

/// Why a phrase did not parse.
pub(super) struct Failure {
    pub token: u32,
    pub expected: &'static str,
}

pub(super) type Parsed<T> = Result<T, Failure>;

const TOO_DEEP: &str = "less nesting (the limit is 1000 levels)";
const END: Token = Token { name: Name::EMPTY, kind: TokenKind::Other };

pub struct Parser<'a> {
    pub(super) tokens: &'a [Token],
    pub(super) at: u32,
    pub(super) tree: Tree,
    pub(super) c23: bool,
    depth: u32,
    /// What a name means outside the item.
    outside: &'a mut dyn FnMut(Name) -> Meaning,
    meanings: FxHashMap<Name, Meaning>,
    /// What the declarations of the open scopes have hidden.
    hidden: Vec<(Name, Option<Meaning>)>,
    function_labels: FxHashMap<Name, LabelId>,
    /// Those of `__label__`, innermost last.
    pub(super) block_labels: Vec<LabelId>,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: &'a [Token], machine: &Machine, outside: &'a mut dyn FnMut(Name) -> Meaning) -> Self {
        Parser {
            tokens,
            at: 0,
            tree: Tree::default(),
            c23: machine.is_c23(),
            depth: 0,
            outside,
            meanings: FxHashMap::default(),
            hidden: Vec::new(),
            function_labels: FxHashMap::default(),
            block_labels: Vec::new(),
        }
    }

    pub(super) fn token(&self, at: u32) -> Token {
        self.tokens.get(at as usize).copied().unwrap_or(END)
    }

    pub(super) fn name(&self, at: u32) -> Name {
        self.token(at).name
    }

    pub(super) fn peek(&self) -> Name {
        self.name(self.at)
    }

    pub(super) fn at_end(&self) -> bool {
        self.at as usize >= self.tokens.len()
    }

    pub(super) fn keyword(&self, at: u32) -> Option<Keyword> {
        let name = self.name(at);
        // The compiler that we asked may be older than the one that the code is for.
        let is_c23 = self.c23 || name == Name::CONSTEXPR && self.token(at + 1).kind == TokenKind::Identifier;
        if is_c23 { Keyword::of_c23(name) } else { Keyword::of(name) }
    }

    /// The identifier there, unless it is a keyword.
    pub(super) fn identifier(&self, at: u32) -> Option<Name> {
        let token = self.token(at);
        (token.kind == TokenKind::Identifier && self.keyword(at).is_none()).then_some(token.name)
    }

    pub(super) fn eat(&mut self, name: Name) -> bool {
        let found = self.peek() == name;
        self.at += u32::from(found);
        found
    }

    pub(super) fn eat_keyword(&mut self, keyword: Keyword) -> bool {
        let found = self.keyword(self.at) == Some(keyword);
        self.at += u32::from(found);
        found
    }

    pub(super) fn fail<T>(&self, expected: &'static str) -> Parsed<T> {
        Err(Failure { token: self.at, expected })
    }

    pub(super) fn expect(&mut self, name: Name) -> Parsed<()> {
        if self.eat(name) {
            return Ok(());
        }
        self.fail(match name {
            Name::OPEN_PAREN => "`(`",
            Name::CLOSE_PAREN => "`)`",
            Name::CLOSE_BRACKET => "`]`",
            Name::OPEN_BRACE => "`{`",
            Name::CLOSE_BRACE => "`}`",
            Name::COMMA => "`,`",
            Name::COLON => "`:`",
            _ => "`;`",
        })
    }

    pub(super) fn expect_identifier(&mut self) -> Parsed<Name> {
        let Some(name) = self.identifier(self.at) else { return self.fail("a name") };
        self.at += 1;
        Ok(name)
    }

    pub(super) fn strings(&mut self) -> Parsed<Span> {
        let start = self.at;
        while self.token(self.at).kind == TokenKind::String {
            self.at += 1;
        }
        if self.at == start { self.fail("a string") } else { Ok(self.since(start)) }
    }

    pub(super) fn since(&self, start: u32) -> Span {
        Span { start, end: self.at }
    }

    /// The token after the bracketed group that opens at `open`.
    pub(super) fn after_group(&self, open: u32) -> u32 {
        after_group(self.tokens, open as usize) as u32
    }

    pub(super) fn skip_parentheses(&mut self) -> Parsed<()> {
        if self.peek() != Name::OPEN_PAREN {
            return self.fail("`(`");
        }
        self.at = self.after_group(self.at);
        Ok(())
    }

    /// Moves to the first of `stops` outside brackets, or to a closing bracket that was not opened on the way.
    pub(super) fn skip_to(&mut self, stops: &[Name]) {
        while !self.at_end() && !stops.contains(&self.peek()) {
            self.at = match self.peek() {
                Name::OPEN_PAREN | Name::OPEN_BRACKET | Name::OPEN_BRACE => self.after_group(self.at),
                Name::CLOSE_PAREN | Name::CLOSE_BRACKET | Name::CLOSE_BRACE => return,
                _ => self.at + 1,
            };
        }
    }

    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth >= MAX_NESTING || stack::exhausted() {
            return self.fail(TOO_DEEP);
        }
        self.depth += 1;
        let result = parse(self);
        self.depth -= 1;
        result
    }

    pub(super) fn parenthesized<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect(Name::OPEN_PAREN)?;
        let inside = self.nested(parse)?;
        self.expect(Name::CLOSE_PAREN)?;
        Ok(inside)
    }

    /// Parses as if the tokens stopped at `end`.
    pub(super) fn within<T>(&mut self, end: usize, parse: impl FnOnce(&mut Self) -> T) -> T {
        let all = self.tokens;
        self.tokens = &all[..end.min(all.len())];
        let result = parse(self);
        self.tokens = all;
        result
    }

    pub(super) fn scoped<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        let (names, labels) = (self.hidden.len(), self.block_labels.len());
        let result = parse(self);
        for (name, meaning) in self.hidden.drain(names..).rev() {
            match meaning {
                Some(meaning) => self.meanings.insert(name, meaning),
                None => self.meanings.remove(&name),
            };
        }
        self.block_labels.truncate(labels);
        result
    }

    pub(super) fn declare(&mut self, name: Name, meaning: Meaning) {
        self.hidden.push((name, self.meanings.insert(name, meaning)));
    }

    /// `None` where there is no identifier.
    pub(super) fn meaning(&mut self, at: u32) -> Option<Meaning> {
        let name = self.identifier(at)?;
        Some(self.meanings.get(&name).copied().unwrap_or_else(|| (self.outside)(name)))
    }

    pub(super) fn new_label(&mut self, name: Name) -> LabelId {
        self.tree.labels.push(Label { name, defined_at: None, address_taken: false });
        LabelId(self.tree.labels.len() as u32 - 1)
    }

    pub(super) fn label(&mut self) -> Parsed<LabelId> {
        let name = self.expect_identifier()?;
        let local = self.block_labels.iter().rev().find(|id| self.tree.labels[id.0 as usize].name == name);
        if let Some(&id) = local.or(self.function_labels.get(&name)) {
            return Ok(id);
        }
        let id = self.new_label(name);
        self.function_labels.insert(name, id);
        Ok(id)
    }

    /// Adds an expression that ends at the current position.
    pub(super) fn add(&mut self, kind: ExprKind, start: u32, token: u32) -> ExprId {
        self.tree.exprs.push(Expr { kind, span: self.since(start), token });
        ExprId(self.tree.exprs.len() as u32 - 1)
    }

    pub(super) fn report(&mut self, failure: Failure) {
        let message = match self.tokens.get(failure.token as usize) {
            Some(found) => format!("expected {} before `{}`", failure.expected, found.name),
            None => format!("expected {} at the end", failure.expected),
        };
        let token = failure.token.min(self.tokens.len().saturating_sub(1) as u32);
        if self.tree.problems.last().is_none_or(|last| last.token != token) {
            self.tree.problems.push(Problem { token, kind: ProblemKind::Unparsed, message });
        }
    }
}

/// The index after the bracketed group that opens at `open`. Parentheses left open end at a `;` or a `}` of the
/// enclosing block, so that half-typed code spoils only its own statement.
pub(super) fn after_group(tokens: &[Token], open: usize) -> usize {
    let (mut rounds, mut braces) = (0u32, 0u32);
    for (index, token) in tokens.iter().enumerate().skip(open) {
        match token.name {
            Name::OPEN_BRACE => braces += 1,
            Name::CLOSE_BRACE | Name::SEMICOLON if braces == 0 => return index.max(open + 1),
            Name::CLOSE_BRACE => braces -= 1,
            Name::OPEN_PAREN | Name::OPEN_BRACKET if braces == 0 => rounds += 1,
            Name::CLOSE_PAREN | Name::CLOSE_BRACKET if braces == 0 => rounds = rounds.saturating_sub(1),
            _ => {}
        }
        if rounds == 0 && braces == 0 {
            return index + 1;
        }
    }
    tokens.len()
}
