//! Cuts a stream of tokens into top-level items: at a `;` outside braces, and at the `}` of a function body.
//!
//! Two cases need hindsight. The `;` after `f(a) int a` ends nothing if a body follows. And a function header in
//! column one shows that an earlier bracket was never closed; the tokens before it are then cut again, trusting
//! each `}` in column one, so half-typed code costs only its own function.

use std::ops::Range;
use std::sync::Arc;

use super::expand::Root;
use super::item::ItemPool;
use super::lexer::Lexeme;
use super::shape;
use super::trace::{Cause, Log, Position};
use super::{Item, Token, TokenKind};
use crate::source::{Name, ProblemKind};

/// Where an item lies on the route: enough to expand it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The root of its first token.
    pub start: Position,
    /// The last token of the text that was read for it.
    pub last: Position,
    /// How many tokens of the first root belong to earlier items.
    pub skip: u32,
    /// Nothing before it depends on anything in it, so cutting can start afresh here.
    pub is_restart: bool,
}

#[derive(Clone, Copy)]
struct Mark {
    root: Position,
    last: Position,
    skip: u32,
    in_column_one: bool,
}

/// What has been seen of the item under way. Indices are into the cutter's buffer.
#[derive(Default)]
struct Progress {
    braces: u32,
    parens: u32,
    has_initializer: bool,
    is_function: bool,
    /// A word in column one that may start a function although the item has not ended.
    intruder: Option<usize>,
    old_style: Option<OldStyle>,
}

/// What may be a K&R definition.
struct OldStyle {
    parameters: Range<usize>,
    first_end: usize,
    latest_end: usize,
    declarations: usize,
}

pub struct Cutter<'a> {
    pool: &'a ItemPool,
    recovers: bool,
    tokens: Vec<Token>,
    marks: Vec<Mark>,
    /// Which of the tokens came from `__LINE__`.
    lines: Vec<usize>,
    /// The first token of the item under way, and the first that has not been looked at.
    start: usize,
    next: usize,
    /// The tokens before this index are known to leave a bracket open.
    broken_until: usize,
    progress: Progress,
    /// The `macro_bits` of the tokens in the buffer.
    macros: u64,
    pub items: Vec<Arc<Item>>,
    pub extents: Vec<Extent>,
}

impl<'a> Cutter<'a> {
    pub fn new(pool: &'a ItemPool, recovers: bool) -> Self {
        Cutter {
            pool,
            recovers,
            tokens: Vec::new(),
            marks: Vec::new(),
            lines: Vec::new(),
            start: 0,
            next: 0,
            broken_until: 0,
            progress: Progress::default(),
            macros: 0,
            items: Vec::new(),
            extents: Vec::new(),
        }
    }

    pub fn is_between_items(&self) -> bool {
        self.tokens.is_empty()
    }

    #[inline]
    pub fn push(&mut self, token: Lexeme, root: &Root, log: &mut Log) {
        let skip = root.given - 1;
        let in_column_one = token.has(Lexeme::COLUMN_ONE) || root.in_column_one && skip == 0;
        if token.kind == TokenKind::Line {
            self.lines.push(self.tokens.len());
        }
        self.macros |= root.macros;
        self.tokens.push(token.token());
        self.marks.push(Mark { root: root.at, last: root.last, skip, in_column_one });
        if in_column_one || token.kind == TokenKind::Punctuator {
            self.next = self.tokens.len() - 1;
            self.catch_up(log);
        }
    }

    /// Cuts what is left at the end of the unit.
    pub fn finish(&mut self, log: &mut Log) {
        while !self.tokens.is_empty() {
            match &self.progress.old_style {
                Some(old_style) if !self.progress.is_function => self.cut(old_style.first_end, log),
                _ if self.recovers => self.recover(self.tokens.len()),
                _ => self.cut_unfinished(self.tokens.len(), log),
            }
            self.catch_up(log);
        }
    }

    #[inline]
    fn catch_up(&mut self, log: &mut Log) {
        while self.next < self.tokens.len() {
            self.next += 1;
            self.look_at(self.next - 1, log);
            if self.next == self.broken_until && self.start < self.next {
                self.cut_unfinished(self.next, log);
            }
        }
    }

    #[inline]
    fn look_at(&mut self, index: usize, log: &mut Log) {
        let progress = &mut self.progress;
        match self.tokens[index].name {
            Name::OPEN_PAREN => progress.parens += 1,
            Name::CLOSE_PAREN if progress.parens == 0 => self.report_stray(index, log),
            Name::CLOSE_PAREN => progress.parens -= 1,
            Name::ASSIGN => progress.has_initializer |= progress.braces == 0 && progress.parens == 0,
            Name::OPEN_BRACE => self.open_brace(index, log),
            Name::CLOSE_BRACE => self.close_brace(index, log),
            Name::SEMICOLON if progress.braces == 0 => self.end_declaration(index + 1, log),
            Name::SEMICOLON => progress.intruder = None,
            _ if self.marks[index].in_column_one
                && self.tokens[index].kind == TokenKind::Identifier
                && (progress.braces > 0 || progress.parens > 0 || progress.has_initializer) =>
            {
                progress.intruder.get_or_insert(index);
            }
            _ => {}
        }
    }

    fn open_brace(&mut self, index: usize, log: &mut Log) {
        if let Some(intruder) = self.progress.intruder.take()
            && self.recovers
            && intruder > self.broken_until
            && shape::is_function_header(&self.tokens[intruder..index])
        {
            return self.recover(intruder);
        }
        if self.progress.braces == 0 {
            let before = &self.tokens[self.start..index];
            let previous = before.last().map(|token| token.name);
            let is_operand = self.progress.parens > 0 && matches!(previous, Some(Name::OPEN_PAREN | Name::CLOSE_PAREN));
            self.progress.is_function = !self.progress.has_initializer && !is_operand && !shape::ends_with_tag(before);
            if let Some(old_style) = &self.progress.old_style
                && self.progress.is_function
                && old_style.latest_end != index
            {
                return self.cut(old_style.first_end, log);
            }
        }
        self.progress.braces += 1;
    }

    fn close_brace(&mut self, index: usize, log: &mut Log) {
        self.progress.intruder = None;
        if self.progress.braces == 0 {
            self.report_stray(index, log);
            return self.cut(index + 1, log);
        }
        self.progress.braces -= 1;
        if self.progress.braces > 0 && index < self.broken_until && self.marks[index].in_column_one {
            self.report_unclosed(log);
            self.progress.braces = 0;
        }
        if self.progress.braces == 0 && self.progress.is_function {
            self.cut(index + 1, log);
        }
    }

    fn end_declaration(&mut self, end: usize, log: &mut Log) {
        self.progress.intruder = None;
        let Some(old_style) = &mut self.progress.old_style else {
            let Some(list) = shape::old_style_parameters(&self.tokens[self.start..end]) else {
                return self.cut(end, log);
            };
            let parameters = self.start + list.start..self.start + list.end;
            self.progress.old_style = Some(OldStyle { parameters, first_end: end, latest_end: end, declarations: 1 });
            return;
        };
        let parameters = &self.tokens[old_style.parameters.clone()];
        let declares_one = shape::mentions(&self.tokens[old_style.latest_end..end], parameters);
        old_style.latest_end = end;
        old_style.declarations += 1;
        if !declares_one || self.progress.has_initializer || old_style.declarations > parameters.len().div_ceil(2) {
            let first_end = old_style.first_end;
            self.cut(first_end, log);
        }
    }

    /// Looks at the item under way again, knowing that it is over by `end`.
    fn recover(&mut self, end: usize) {
        self.broken_until = end;
        self.next = self.start;
        self.progress = Progress::default();
    }

    fn cut_unfinished(&mut self, end: usize, log: &mut Log) {
        self.report_unclosed(log);
        self.cut(end, log);
    }

    fn settle_lines(&mut self, end: usize, log: &mut Log) {
        let count = self.lines.partition_point(|&index| index < end);
        for index in self.lines.drain(..count) {
            if self.progress.is_function && shape::is_call_argument(&self.tokens[self.start..end], index - self.start) {
                self.tokens[index] = Token { name: Name::LINE, kind: TokenKind::Line };
            } else {
                log.use_line(self.marks[index].root);
            }
        }
    }

    fn cut(&mut self, end: usize, log: &mut Log) {
        self.settle_lines(end, log);
        let (first, last) = (self.marks[self.start], self.marks[end - 1]);
        let item = self.pool.share(&self.tokens[self.start..end], log.pack_at(last.root));
        item.add_macros(self.macros);
        self.items.push(item);
        // The buffer empties only when no hindsight was used.
        let is_restart = self.start == 0 && first.skip == 0;
        self.extents.push(Extent { start: first.root, last: last.last, skip: first.skip, is_restart });
        self.progress = Progress::default();
        (self.start, self.next) = (end, end);
        if end == self.tokens.len() {
            self.tokens.clear();
            self.marks.clear();
            (self.start, self.next, self.broken_until, self.macros) = (0, 0, 0, 0);
        }
    }

    fn report_unclosed(&self, log: &mut Log) {
        let message = match self.progress {
            Progress { braces: 1.., .. } => "a `{` in this declaration is not closed",
            Progress { parens: 1.., .. } => "a `(` in this declaration is not closed",
            _ => "this declaration has no end",
        };
        log.fault(self.marks[self.start].root, Cause::Unclosed, ProblemKind::Unbalanced, message);
    }

    fn report_stray(&self, index: usize, log: &mut Log) {
        let message = format!("this `{}` closes nothing", self.tokens[index].name);
        log.fault(self.marks[index].root, Cause::MadeDuring, ProblemKind::Unbalanced, message);
    }
}
