//! Where the expander gets its text and its macros: from a first run, from a replay, or from one directive.

use super::definition::Definition;
use super::lexer::{Lexeme, Lexer};
use super::outline::Outline;
use super::pragma::Pragma;
use super::trace::{Log, Position, Visit};
use crate::source::Name;

pub trait Feed<'a> {
    /// Goes past the next directive, or out of the file.
    fn next_gap(&mut self, log: &mut Log) -> Option<Gap<'a>>;
    fn definition(&self, name: Name, at: Position) -> Option<&'a Definition>;
    /// Carries out a `_Pragma`. Only a first run has to.
    fn pragma(&mut self, _pragma: Pragma, _at: Position, _log: &mut Log) {}
}

/// Macros that stay as they are, for text that holds no directives.
pub struct Frozen<F>(pub F);

impl<'a, F: Fn(Name) -> Option<&'a Definition>> Feed<'a> for Frozen<F> {
    fn next_gap(&mut self, _: &mut Log) -> Option<Gap<'a>> {
        None
    }

    fn definition(&self, name: Name, _: Position) -> Option<&'a Definition> {
        self.0(name)
    }
}

/// The unread tokens of one step.
pub struct Gap<'a> {
    pub step: u32,
    pub visit: Visit,
    pub outline: &'a Outline,
    pub ends_file: bool,
    /// A token that was looked at and left.
    ahead: Option<Lexeme>,
    tokens: Tokens<'a>,
}

enum Tokens<'a> {
    Shared(&'a [Lexeme]),
    /// Text that is read once is not worth keeping as tokens.
    Streamed(Lexer<'a>),
}

impl<'a> Gap<'a> {
    pub fn shared(step: u32, visit: Visit, outline: &'a Outline, gap: u32) -> Gap<'a> {
        let tokens = if visit.is_muted { &[] } else { outline.gap_tokens(gap) };
        Gap { ends_file: gap == outline.last_gap(), ..Gap::of_tokens(step, visit, outline, tokens) }
    }

    /// The part of a gap from `start` on.
    pub fn streamed(start: Position, visit: Visit, outline: &'a Outline, gap: u32) -> Gap<'a> {
        let range = outline.gap(gap);
        let from = if visit.is_muted { range.end } else { range.start.max(start.offset) };
        let tokens = Tokens::Streamed(Lexer::over(&outline.source, from..range.end));
        Gap { step: start.step, visit, outline, ends_file: gap == outline.last_gap(), ahead: None, tokens }
    }

    pub fn of_tokens(step: u32, visit: Visit, outline: &'a Outline, tokens: &'a [Lexeme]) -> Gap<'a> {
        Gap { step, visit, outline, ends_file: true, ahead: None, tokens: Tokens::Shared(tokens) }
    }

    #[inline]
    pub fn take(&mut self) -> Option<Lexeme> {
        if self.ahead.is_some() {
            return self.ahead.take();
        }
        match &mut self.tokens {
            Tokens::Shared(tokens) => tokens.split_off_first().copied(),
            Tokens::Streamed(lexer) => lexer.next(),
        }
    }

    pub fn peek(&mut self) -> Option<Lexeme> {
        self.ahead = self.take();
        self.ahead
    }
}
