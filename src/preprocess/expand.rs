//! Macro expansion, as gcc does it.
//!
//! A replacement goes onto a stack of pending tokens, which are read before any more text. Its macro stays active
//! until a token beneath it is asked for, and a name that is read while its macro is active is painted and never
//! expands: that does the work of hide sets without a set per token. `substitute` builds the replacements.

use std::mem;
use std::ops::Range;

use super::TokenKind;
use super::definition::Definition;
use super::feed::{Feed, Gap};
use super::item::macro_bits;
use super::lexer::Lexeme;
use super::trace::{Cause, Log, Position};
use crate::source::{FileId, Name, ProblemKind, limits};

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    /// An ISO standard was asked for, not a GNU one.
    pub is_iso: bool,
    pub is_c23: bool,
    /// Their names, with commas between them.
    pub sanitizers: Name,
    /// Give up on an unclosed bracket where the layout of the text says that it should have closed.
    pub recovers: bool,
    /// What `__BASE_FILE__` names.
    pub main_file: Name,
    pub prefix_map: Option<(Name, Name)>,
}

impl Rules {
    /// A path as `__FILE__` shows it.
    pub fn shown(&self, path: &[u8]) -> Vec<u8> {
        let mapped =
            self.prefix_map.and_then(|(old, new)| Some([new.bytes(), path.strip_prefix(old.bytes())?].concat()));
        mapped.unwrap_or_else(|| path.to_vec())
    }
}

/// The last token that was read from the text with nothing pending: an outermost macro's name, or a plain token.
#[derive(Clone, Copy, Default)]
pub struct Root {
    pub at: Position,
    /// The last token of the text that has been read since.
    pub last: Position,
    /// How many tokens it has given.
    pub given: u32,
    pub in_column_one: bool,
    pub is_invocation: bool,
    pub takes_arguments: bool,
    /// The `macro_bits` of all that it has invoked.
    pub macros: u64,
    work_before: usize,
}

/// Ranges of `Expander::scratch`.
pub(super) struct Argument {
    pub written: Range<usize>,
    pub expanded: Option<Range<usize>>,
}

/// A macro being expanded.
struct Active {
    name: Name,
    /// The height of `pending` beneath its replacement.
    base: usize,
    /// `SPACED` if an empty argument left white space at its end, which `#` would show.
    space_after: u8,
}

/// The parts of the two stacks that are out of reach while an argument is expanded on its own.
#[derive(Clone, Copy, Default)]
struct Floor {
    pending: usize,
    active: usize,
    nesting: usize,
}

pub struct Expander<'a, F> {
    pub feed: F,
    pub log: Log,
    pub root: Root,
    /// The place of a token in a macro's body. What it becomes is marked.
    pub watched: Option<(FileId, u32)>,
    pub(super) rules: Rules,
    pub(super) gap: Gap<'a>,
    /// The next token is the last.
    pub(super) pending: Vec<Lexeme>,
    active: Vec<Active>,
    floor: Floor,
    /// The arguments of the invocations under way, and their tokens.
    pub(super) arguments: Vec<Argument>,
    pub(super) scratch: Vec<Lexeme>,
    /// `SPACED` if the next token takes the place of a macro's name that was.
    space: u8,
    /// The offset whose line is `__LINE__`.
    pub(super) site: u32,
    /// A limit was passed, and the rest of the root is being dropped.
    pub(super) is_abandoned: bool,
}

impl<'a, F: Feed<'a>> Expander<'a, F> {
    pub fn new(feed: F, gap: Gap<'a>, rules: Rules, log: Log) -> Self {
        Expander {
            feed,
            log,
            root: Root::default(),
            watched: None,
            rules,
            gap,
            pending: Vec::new(),
            active: Vec::new(),
            floor: Floor::default(),
            arguments: Vec::new(),
            scratch: Vec::new(),
            space: 0,
            site: 0,
            is_abandoned: false,
        }
    }

    /// The next token of the output. `root` then says where it came from.
    #[inline]
    pub fn next(&mut self) -> Option<Lexeme> {
        let token = self.next_expanded()?;
        self.root.given += 1;
        Some(token)
    }

    #[inline]
    fn next_expanded(&mut self) -> Option<Lexeme> {
        loop {
            let token = self.next_unexpanded()?;
            match self.macro_named(&token) {
                Some(definition) if self.invoke(token, definition) => self.space = token.flags & Lexeme::SPACED,
                _ => return Some(token),
            }
        }
    }

    #[inline]
    pub fn next_unexpanded(&mut self) -> Option<Lexeme> {
        let mut token = match self.take_pending() {
            Some(token) => token,
            None if self.is_in_argument() => return None,
            None => self.begin_root()?,
        };
        token.flags |= mem::take(&mut self.space);
        Some(token)
    }

    pub(super) fn is_in_argument(&self) -> bool {
        self.floor.nesting > 0
    }

    #[inline]
    pub(super) fn macro_named(&self, token: &Lexeme) -> Option<&'a Definition> {
        let may_expand = token.kind == TokenKind::Identifier && !token.has(Lexeme::PAINTED);
        // Arguments that are not closed may have run past directives that no token follows.
        let at = self.root.last.max(Position { step: self.gap.step, offset: 0 });
        if may_expand { self.feed.definition(token.name, at) } else { None }
    }

    #[inline]
    fn retire_macros(&mut self) {
        while self.active.len() > self.floor.active
            && let Some(retired) = self.active.pop_if(|innermost| innermost.base >= self.pending.len())
        {
            self.space |= retired.space_after;
        }
    }

    #[inline]
    fn take_pending(&mut self) -> Option<Lexeme> {
        if self.is_abandoned {
            self.pending.truncate(self.floor.pending);
        }
        self.retire_macros();
        if self.pending.len() == self.floor.pending {
            return None;
        }
        self.pending.pop().map(|token| self.painted(token))
    }

    #[inline]
    pub(super) fn painted(&self, mut token: Lexeme) -> Lexeme {
        if token.kind == TokenKind::Identifier && self.active.iter().any(|active| active.name == token.name) {
            token.flags |= Lexeme::PAINTED;
        }
        token
    }

    #[inline]
    fn begin_root(&mut self) -> Option<Lexeme> {
        let token = loop {
            match self.gap.take() {
                Some(token) => break token,
                None => self.gap = self.feed.next_gap(&mut self.log)?,
            }
        };
        let at = Position { step: self.gap.step, offset: token.offset };
        let in_column_one = token.has(Lexeme::COLUMN_ONE);
        self.root = Root { at, last: at, in_column_one, work_before: self.log.work, ..Root::default() };
        self.is_abandoned = false;
        Some(token)
    }

    /// The next token if no directive comes first.
    pub fn peek(&mut self) -> Option<Lexeme> {
        self.retire_macros();
        let pending = self.pending[self.floor.pending..].last().copied();
        if pending.is_some() || self.is_in_argument() { pending } else { self.gap.peek() }
    }

    /// Pushes the replacement of the macro `name`. False if the name stands for itself.
    fn invoke(&mut self, name: Lexeme, definition: &'a Definition) -> bool {
        if definition.built_in.is_some_and(|built_in| built_in.waits(self.is_in_argument())) {
            return false;
        }
        if let Some(flaw) = definition.flaw {
            self.report(format!("the macro `{}` cannot be used: {flaw}", name.name));
            return false;
        }
        self.move_site(&name);
        let takes_arguments = definition.parameters.is_some();
        if self.log.work > limits::UNIT_TOKENS
            || takes_arguments && self.peek().is_none_or(|next| next.name != Name::OPEN_PAREN)
        {
            return false;
        }
        if !mem::replace(&mut self.root.is_invocation, true) {
            self.root.takes_arguments = takes_arguments;
        }
        let (first_argument, first_token) = (self.arguments.len(), self.scratch.len());
        let call = self.read_call(name, definition);
        let base = self.pending.len();
        match call {
            Some(call) => {
                let space_after = self.substitute(name, &call);
                self.active.push(Active { name: name.name, base, space_after });
            }
            // Left as a function call, it still shows the analysis what its arguments mention.
            None => {
                self.pending.push(Lexeme { flags: name.flags | Lexeme::PAINTED, ..name });
                self.pending.extend_from_slice(&self.scratch[first_token..]);
            }
        }
        self.root.macros |= macro_bits(name.name);
        if name.operand == Lexeme::WATCHED {
            self.mark_watched(base);
        }
        self.pending[base..].reverse();
        self.arguments.truncate(first_argument);
        self.scratch.truncate(first_token);
        self.spend(1);
        if self.active.len() > limits::ACTIVE_MACROS {
            self.abandon(format!("macros expand into each other more than {} deep", limits::ACTIVE_MACROS));
        }
        true
    }

    pub(super) fn mark_watched(&mut self, start: usize) {
        self.pending[start..].iter_mut().for_each(|token| token.operand = Lexeme::WATCHED);
    }

    /// `__LINE__` is the line of the outermost invocation, or of one that is written in its arguments.
    fn move_site(&mut self, name: &Lexeme) {
        let is_written = name.file == self.gap.outline.source.id && name.offset >= self.root.at.offset;
        if !self.root.is_invocation || self.active.is_empty() && self.root.takes_arguments && is_written {
            self.site = name.offset;
        }
    }

    /// Copies a parenthesised list to `scratch` and notes up to `most` arguments. False if it is not closed.
    pub(super) fn read_arguments(&mut self, most: usize) -> bool {
        let (first_argument, first_token) = (self.arguments.len(), self.scratch.len());
        let mut start = first_token + 1;
        let (mut parens, mut braces) = (0, 0);
        let is_closed = loop {
            let Some(token) = self.take_pending().or_else(|| self.take_argument_text(braces)) else { break false };
            let end = self.scratch.len();
            self.scratch.push(Lexeme { flags: token.flags | mem::take(&mut self.space), ..token });
            match token.name {
                Name::OPEN_PAREN => parens += 1,
                Name::CLOSE_PAREN => parens -= 1,
                Name::OPEN_BRACE => braces += 1,
                Name::CLOSE_BRACE => braces -= 1,
                _ => {}
            }
            if parens == 0
                || parens == 1 && token.name == Name::COMMA && self.arguments.len() - first_argument + 1 < most
            {
                self.arguments.push(Argument { written: start..end, expanded: None });
                start = end + 1;
            }
            if parens == 0 {
                break true;
            }
        };
        self.spend(self.scratch.len() - first_token);
        is_closed
    }

    /// Arguments may run past directives, but not out of their file or of the function that they are in.
    fn take_argument_text(&mut self, open_braces: i32) -> Option<Lexeme> {
        if self.is_in_argument() || self.is_abandoned {
            return None;
        }
        loop {
            match self.gap.peek() {
                Some(token) => {
                    let ends_function = token.name == Name::CLOSE_BRACE && token.has(Lexeme::COLUMN_ONE);
                    if ends_function && open_braces <= 0 && self.rules.recovers {
                        return None;
                    }
                    self.root.last = Position { step: self.gap.step, offset: token.offset };
                    return self.gap.take();
                }
                None if self.gap.ends_file => return None,
                None => self.gap = self.feed.next_gap(&mut self.log)?,
            }
        }
    }

    /// The tokens of an argument once its macros are expanded, as a range of `scratch`.
    pub(super) fn expanded_argument(&mut self, index: usize) -> Range<usize> {
        let Argument { written, expanded } = &self.arguments[index];
        let range = match expanded {
            Some(range) => return range.clone(),
            None if self.scratch[written.clone()].iter().all(|token| self.macro_named(token).is_none()) => {
                written.clone()
            }
            None => self.expand_alone(written.clone()),
        };
        self.arguments[index].expanded = Some(range.clone());
        range
    }

    fn expand_alone(&mut self, written: Range<usize>) -> Range<usize> {
        if self.floor.nesting >= limits::NESTING {
            self.abandon(format!("macro invocations nest more than {} deep", limits::NESTING));
        }
        let floor = Floor { pending: self.pending.len(), active: self.active.len(), nesting: self.floor.nesting + 1 };
        let outer = (mem::replace(&mut self.floor, floor), self.site);
        self.pending.extend(self.scratch[written].iter().rev());
        // An invocation in the argument leaves `scratch` as it found it, so the output lies in one piece.
        let start = self.scratch.len();
        while let Some(token) = self.next_expanded() {
            self.scratch.push(token);
        }
        (self.floor, self.site) = outer;
        self.space = 0;
        start..self.scratch.len()
    }

    pub(super) fn spend(&mut self, tokens: usize) {
        self.log.work += tokens;
        if self.log.work - self.root.work_before > limits::INVOCATION_TOKENS {
            self.abandon(format!("this macro expands to more than {} tokens", limits::INVOCATION_TOKENS));
        } else if self.log.work > limits::UNIT_TOKENS {
            self.abandon(format!("the unit's macros expand to more than {} tokens", limits::UNIT_TOKENS));
        }
    }

    #[cold]
    pub(super) fn abandon(&mut self, message: String) {
        if !mem::replace(&mut self.is_abandoned, true) {
            self.log.fault(self.root.at, Cause::Invocation, ProblemKind::Limit, message);
        }
    }

    #[cold]
    pub(super) fn report(&mut self, message: String) {
        self.log.fault(self.root.at, Cause::Invocation, ProblemKind::BadInvocation, message);
    }
}
