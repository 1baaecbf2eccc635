//! A preprocessed translation unit. It keeps a few words for each item, and works out positions when asked.

use std::ops::Range;
use std::sync::Arc;

use super::cut::Extent;
use super::expand::{Expander, Rules};
use super::feed::{Frozen, Gap};
use super::include::Lookup;
use super::lexer::{self, Lexeme, Lexer};
use super::outline::Outline;
use super::replay::Histories;
use super::trace::{Log, Position, Trace, Visit};
use super::{Item, Machine, Token};
use crate::source::{FileId, Name, Problem, SourceFile, Span, UnitSpec};

/// All that preprocessing makes of a `Unit`. It holds on to the version of each file that it was made from.
#[derive(Clone)]
pub struct Contents {
    pub items: Vec<Arc<Item>>,
    pub machine: Machine,
    pub(super) expanded_items: usize,
    pub(super) extents: Vec<Extent>,
    /// The main file comes first.
    pub(super) files: Vec<Arc<Outline>>,
    pub(super) log: Log,
    pub(super) run: Arc<Run>,
}

/// What all the versions that come from one run have in common.
pub(super) struct Run {
    pub number: u64,
    pub spec: UnitSpec,
    pub target: Name,
    pub rules: Rules,
    pub trace: Trace,
    /// Sorted, since a query looks for its file in every unit.
    pub file_numbers: Box<[(FileId, u32)]>,
    pub lookups: Box<[Lookup]>,
    pub unreadable: Vec<FileId>,
    /// Problems with no place in the text.
    pub problems: Vec<Problem>,
    /// Any edit calls for a new run.
    pub is_rigid: bool,
    /// It has read files as bytes.
    pub embeds: bool,
    pub histories: Arc<Histories>,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.histories.forget(self.number);
    }
}

/// Where a token of an item came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// In the text, in an argument or in a `#define`. For a made token, that of what it was made from.
    pub spelled: Span,
    /// The outermost macro invocation, from its name to its closing parenthesis.
    pub invocation: Option<Span>,
    /// It is the result of `#`, `##` or a built-in macro.
    pub is_made: bool,
}

impl Origin {
    /// Whether it was written in an argument of the invocation.
    pub fn is_in_argument(&self) -> bool {
        !self.is_made && self.invocation.is_some_and(|invocation| invocation.contains(self.spelled))
    }

    /// What a reader of the item's text would point at: the token if it is written there, else the invocation.
    pub fn written(&self) -> Span {
        self.invocation.filter(|_| !self.is_in_argument()).unwrap_or(self.spelled)
    }
}

impl Contents {
    /// The version of a file that this unit's spans refer to.
    pub fn file(&self, file: FileId) -> Option<&Arc<SourceFile>> {
        self.number_of(file).map(|number| &self.files[number].source)
    }

    pub(super) fn outline_of(&self, file: FileId) -> Option<&Outline> {
        self.number_of(file).map(|number| &*self.files[number])
    }

    fn number_of(&self, file: FileId) -> Option<usize> {
        let numbers = &self.run.file_numbers;
        let &(found, number) = numbers.get(numbers.partition_point(|&(id, _)| id < file))?;
        (found == file).then_some(number as usize)
    }

    pub fn problems(&self) -> Vec<Problem> {
        let placed = self.log.faults.iter().map(|fault| {
            Problem::new(fault.kind, &fault.message).at(self.outline_at(fault.at).source.place(fault.at.offset))
        });
        let mut seen = rustc_hash::FxHashSet::default();
        self.run.problems.iter().cloned().chain(placed).filter(|problem| seen.insert(problem.clone())).collect()
    }

    fn visit_at(&self, at: Position) -> &Visit {
        self.run.trace.locate(at.step).0
    }

    fn outline_at(&self, at: Position) -> &Outline {
        &self.files[self.visit_at(at).file as usize]
    }

    pub(super) fn visit_of(&self, item: usize) -> &Visit {
        self.visit_at(self.extents[item].start)
    }

    /// The files in which one of the items lies only in part.
    pub(super) fn interleaved_files(&self, items: impl Iterator<Item = usize>) -> Vec<FileId> {
        let mut files = Vec::new();
        for Extent { start, last, .. } in items.map(|item| self.extents[item]) {
            let steps = (start.step..=last.step).map(|step| self.run.trace.locate(step).0);
            if steps.clone().any(|visit| visit.depth != self.visit_at(start).depth) {
                files.extend(steps.map(|visit| self.files[visit.file as usize].source.id));
            }
        }
        files.sort_unstable();
        files.dedup();
        files
    }

    /// The text of an item, in the file where it starts.
    pub fn span(&self, item: usize) -> Span {
        self.span_between(self.extents[item].start, self.extents[item].last)
    }

    fn span_between(&self, first: Position, last: Position) -> Span {
        let source = &self.outline_at(first).source;
        let ends_here = self.outline_at(last).source.id == source.id && last.offset >= first.offset;
        let end = lexer::token_end(source, if ends_here { last.offset } else { first.offset });
        Span { file: source.id, start: first.offset, end }
    }

    /// The items whose text overlaps or touches a range, in order. There are several at one offset if the file is
    /// included several times or one invocation makes several, and none in a skipped group.
    pub fn items_in(&self, file: FileId, range: Range<u32>) -> Vec<usize> {
        let ends_before = |extent: &Extent, at: Position| {
            let end = || lexer::token_end(&self.outline_at(extent.last).source, extent.last.offset);
            extent.last < at && (extent.last.step < at.step || end() < at.offset)
        };
        let mut items: Vec<usize> = Vec::new();
        for (from, to) in self.passages(file, range) {
            let first = self.extents.partition_point(|extent| ends_before(extent, from));
            let end = self.extents.partition_point(|extent| extent.start <= to);
            items.extend(first.max(items.last().map_or(0, |last| last + 1))..end);
        }
        items
    }

    /// The first and last position of each pass that the route makes through a range.
    pub(super) fn passages(&self, file: FileId, range: Range<u32>) -> Vec<(Position, Position)> {
        let Some(number) = self.number_of(file) else { return Vec::new() };
        let outline = &self.files[number];
        let (first_gap, last_gap) = (outline.gap_at(range.start), outline.gap_at(range.end));
        let stretches = self.run.trace.walk().filter(|(file, ..)| *file as usize == number);
        let passages = stretches.filter_map(|(_, gaps, first_step)| {
            let (from, to) = (first_gap.max(gaps.start), last_gap.min(gaps.end - 1));
            let position = |gap, offset| Position { step: first_step + (gap - gaps.start), offset };
            (from <= to).then(|| (position(from, range.start), position(to, range.end)))
        });
        passages.collect()
    }

    /// One origin for each token of an item. This expands the item again, so keep the result while it is needed.
    pub fn origins(&self, item: usize) -> Vec<Origin> {
        let _span = tracing::debug_span!("origins").entered();
        let Extent { start, skip, .. } = self.extents[item];
        let count = self.items[item].tokens.len();
        let mut expander = self.replay(start);
        let tokens = std::iter::from_fn(|| Some((expander.next()?, expander.root)));
        let tokens: Vec<_> = tokens.skip(skip as usize).take(count).collect();
        let mut sources = rustc_hash::FxHashMap::default();
        let mut origins = Vec::with_capacity(count);
        for group in tokens.chunk_by(|a, b| a.1.at == b.1.at) {
            let root = group[group.len() - 1].1;
            let invocation = root.is_invocation.then(|| self.span_between(root.at, root.last));
            origins.extend(group.iter().map(|(token, _)| {
                let source = *sources.entry(token.file).or_insert_with(|| self.file(token.file));
                let end = source.map_or(token.offset, |source| lexer::token_end(source, token.offset));
                let spelled = Span { file: token.file, start: token.offset, end };
                Origin { spelled, invocation, is_made: token.has(Lexeme::MADE) }
            }));
        }
        // The declaration that stands for a `#pragma weak` has no text.
        origins.resize(count, Origin { spelled: self.span(item), invocation: None, is_made: true });
        origins
    }

    /// Expands a user's `text` with the macros in force at an offset in an item. For an offset that is not in the
    /// item, those at its start.
    pub fn expand(&self, text: &str, item: usize, file: FileId, offset: u32) -> Result<Vec<Token>, String> {
        let Extent { start, last, .. } = self.extents[item];
        let mut passes = self.passages(file, offset..offset).into_iter().map(|(at, _)| at);
        let at = passes.find(|at| (start.step..=last.step).contains(&at.step)).unwrap_or(start);
        let outline = self.outline_at(at);
        let lexer = Lexer::new(text.as_bytes(), outline.source.id);
        let written: Vec<Lexeme> = lexer.map(|token| Lexeme { offset: at.offset, ..token }).collect();
        let history = self.history();
        let feed = Frozen(|name| history.definition(self, name, at));
        let gap = Gap::of_tokens(at.step, *self.visit_at(at), outline, &written);
        let mut expander = Expander::new(feed, gap, self.run.rules, Log::default());
        let tokens = std::iter::from_fn(|| expander.next()).map(|token| token.token()).collect();
        expander.log.faults.into_iter().next().map_or(Ok(tokens), |fault| Err(fault.message))
    }
}
