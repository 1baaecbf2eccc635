//! The route that a unit took through its files, and what happened along it.
//!
//! Each gap that the unit passes through is one step. The route depends on directives alone, so it survives any
//! edit that touches none, and replaying it needs no conditions evaluated and no headers looked for.

use std::ops::Range;

use super::outline::Outline;
use crate::source::{Name, ProblemKind};

/// A point on the route. Positions order as the preprocessor reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub step: u32,
    /// In the file of that step.
    pub offset: u32,
}

/// One inclusion of a file. `#line` starts another.
#[derive(Clone, Copy, Debug)]
pub struct Visit {
    /// An index into the unit's files.
    pub file: u32,
    /// `__FILE__` is these two joined.
    pub folder: Name,
    pub name: Name,
    /// The `#line` directive in force, and the number that it gives the next line.
    pub renumbered: Option<(u32, u32)>,
    pub depth: u8,
    pub is_main: bool,
    pub is_system: bool,
    /// Only its directives count.
    pub is_muted: bool,
}

impl Visit {
    pub fn presumed_name(&self) -> Vec<u8> {
        let folder = self.folder.bytes();
        let separator = if folder.is_empty() || folder.ends_with(b"/") { "" } else { "/" };
        [folder, separator.as_bytes(), self.name.bytes()].concat()
    }

    pub fn presumed_line(&self, outline: &Outline, offset: u32) -> u32 {
        let line = outline.source.line_of(offset);
        self.renumbered.map_or(line, |(directive, number)| {
            let next = outline.source.line_of(outline.directives[directive as usize].end) + 1;
            number.wrapping_add(line).wrapping_sub(next)
        })
    }
}

/// Steps through consecutive gaps of one visit. It lasts until the next stretch begins.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub first_step: u32,
    pub visit: u32,
    pub first_gap: u32,
}

/// The directive that defines a macro.
#[derive(Clone, Copy, Debug)]
pub struct MacroRef {
    pub file: u32,
    pub directive: u32,
}

/// From `at` on, `name` has this definition or none.
#[derive(Clone, Copy, Debug)]
pub struct MacroChange {
    pub at: Position,
    pub name: Name,
    pub definition: Option<MacroRef>,
}

#[derive(Debug, Default)]
pub struct Trace {
    pub steps: u32,
    pub stretches: Vec<Stretch>,
    pub visits: Vec<Visit>,
    /// The work of `#pragma pop_macro`. All other changes can be read off the route.
    pub restored: Vec<MacroChange>,
}

impl Trace {
    /// The visit and the gap of a step.
    pub fn locate(&self, step: u32) -> (&Visit, u32) {
        let stretch = &self.stretches[self.stretches.partition_point(|stretch| stretch.first_step <= step) - 1];
        (&self.visits[stretch.visit as usize], stretch.first_gap + (step - stretch.first_step))
    }

    /// Each stretch as its file, its gaps and its first step.
    pub fn walk(&self) -> impl Iterator<Item = (u32, Range<u32>, u32)> {
        let ends = self.stretches.iter().skip(1).map(|next| next.first_step).chain([self.steps]);
        self.stretches.iter().zip(ends).map(|(&Stretch { first_step, visit, first_gap }, end)| {
            (self.visits[visit as usize].file, first_gap..first_gap + (end - first_step), first_step)
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Directive,
    Invocation,
    /// An opening bracket was given up on.
    Unclosed,
    /// A closing bracket had no opening one.
    MadeDuring,
}

/// A problem that can still move with edits.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    pub at: Position,
    pub cause: Cause,
    pub kind: ProblemKind,
    pub message: String,
}

/// What an edit must know about besides the items. A use in a macro counts at the outermost invocation.
#[derive(Clone, Debug, Default)]
pub struct Log {
    pub faults: Vec<Fault>,
    /// Where the value of `__LINE__` matters.
    pub line_uses: Vec<Position>,
    pub counter_uses: Vec<Position>,
    /// Uses of `__COUNTER__` before the log began.
    pub counter_start: usize,
    /// Each `_Pragma` that has an effect.
    pub pragmas: Vec<Position>,
    pub packs: Vec<(Position, Option<u8>)>,
    /// Tokens that macros have produced.
    pub work: usize,
}

impl Log {
    pub fn fault(&mut self, at: Position, cause: Cause, kind: ProblemKind, message: impl Into<String>) {
        // Junk can fault at every token of one expansion.
        let fault = Fault { at, cause, kind, message: message.into() };
        if self.faults.last() != Some(&fault) {
            self.faults.push(fault);
        }
    }

    /// Leaves one report for each place, whatever the order in which they were made.
    pub fn settle_faults(&mut self) {
        self.faults.sort();
        self.faults.dedup_by_key(|fault| (fault.at, fault.cause, fault.kind));
    }

    pub fn use_line(&mut self, at: Position) {
        if let Err(index) = self.line_uses.binary_search(&at) {
            self.line_uses.insert(index, at);
        }
    }

    pub fn has(&self, cause: Cause) -> bool {
        self.faults.iter().any(|fault| fault.cause == cause)
    }

    pub fn hit_limit(&self) -> bool {
        self.faults.iter().any(|fault| fault.kind == ProblemKind::Limit)
    }

    /// Whether a bracket that was given up on may have been closed after all.
    pub fn doubts_recovery(&self) -> bool {
        self.has(Cause::Unclosed) && self.has(Cause::MadeDuring)
    }

    pub fn pack_at(&self, at: Position) -> Option<u8> {
        self.packs[..self.packs.partition_point(|&(from, _)| from <= at)].last()?.1
    }
}
