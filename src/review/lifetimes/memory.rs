//! The memory of one path. What the path has not written is named by its address, so only writes take room.
//!
//! Different terms are taken for different objects. That would be wrong for a verdict, but here it only loses
//! findings: one needs the very term that was released.

use smallvec::SmallVec;

use super::term::{Symbolic, Term, TermId, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write {
    pub at: Symbolic,
    pub value: Symbolic,
    /// The token of the store, or of the call that makes it.
    pub token: u32,
}

/// A range that was overwritten as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fill {
    pub start: Symbolic,
    pub length: i64,
    /// The event that put unknown contents there. `None` for zeros.
    pub event: Option<u32>,
}

impl Fill {
    pub const TO_THE_END: i64 = i64::MAX;

    pub fn covers(&self, at: Symbolic) -> bool {
        at.term == self.start.term && (0..self.length).contains(&at.offset.saturating_sub(self.start.offset))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Memory {
    /// Sorted by address. They are later than any fill that covers them.
    pub writes: Vec<Write>,
    /// Oldest first.
    pub fills: Vec<Fill>,
    pub forgotten: Forgotten,
}

/// The objects whose writes or fills were dropped to save room. They must not seem to hold their old contents again.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Forgotten {
    /// A bit for each, by its term modulo 128.
    pub objects: u128,
    pub event: u32,
}

impl Forgotten {
    pub fn bit(at: Symbolic) -> u128 {
        1 << (at.term.0 % u128::BITS)
    }
}

impl Memory {
    pub fn written(&self, at: Symbolic) -> Option<&Write> {
        self.writes.binary_search_by_key(&at, |write| write.at).ok().map(|index| &self.writes[index])
    }

    pub fn has_written(&self, terms: &Terms, object: TermId) -> bool {
        let places = self.writes.iter().map(|write| write.at).chain(self.fills.iter().map(|fill| fill.start));
        places.into_iter().any(|at| terms.object(at.term) == object)
    }

    /// Whether a count was raised in one object, and the same member lowered in another.
    pub fn has_counted_up(&self, terms: &Terms, raised: TermId, lowered: TermId) -> bool {
        let is_step = |write: &Write, step: i64| {
            write.value.offset == step
                && matches!(terms.get(write.value.term), Term::Content { at, .. } if at == write.at)
        };
        let mut counts = self.writes.iter().filter(|write| write.at.term == raised && is_step(write, 1));
        counts.any(|count| self.written(Symbolic { term: lowered, ..count.at }).is_some_and(|it| is_step(it, -1)))
    }

    pub fn load(&self, terms: &mut Terms, at: Symbolic) -> Symbolic {
        // The results of two allocations that failed are not one object.
        if at.term == TermId::ZERO {
            return terms.unknown();
        }
        if let Some(write) = self.written(at) {
            return write.value;
        }
        let forgotten = (self.forgotten.objects & Forgotten::bit(at) != 0).then_some(self.forgotten.event);
        match self.fills.iter().rfind(|fill| fill.covers(at)) {
            Some(Fill { event: None, .. }) if forgotten.is_none() => Symbolic::NULL,
            fill => terms.intern(Term::Content { at, since: fill.and_then(|fill| fill.event).max(forgotten) }),
        }
    }

    pub fn store(&mut self, write: Write) {
        match self.writes.binary_search_by_key(&write.at, |earlier| earlier.at) {
            Ok(index) => self.writes[index] = write,
            Err(index) => self.writes.insert(index, write),
        }
    }

    pub fn fill(&mut self, fill: Fill) {
        self.writes.retain(|write| !fill.covers(write.at));
        self.fills.retain(|earlier| earlier.start != fill.start || earlier.length > fill.length);
        self.fills.push(fill);
    }

    /// Forgets a range, and the objects that the path has linked from there: unknown code could reach those too.
    pub fn forget_reachable(&mut self, fill: Fill) {
        let is_known = |object: TermId| self.writes.iter().any(|write| write.at.term == object);
        let linked = self.writes.iter().filter(|write| fill.covers(write.at)).map(|write| write.value.term);
        let linked: SmallVec<[TermId; 4]> = linked.filter(|&object| is_known(object)).collect();
        self.fill(fill);
        for object in linked {
            self.forget_reachable(Fill { start: object.into(), length: Fill::TO_THE_END, ..fill });
        }
    }

    /// Assigns a struct. Some `words` are carried over even if the path has not looked at them yet.
    pub fn copy(&mut self, terms: &mut Terms, to: Fill, from: Symbolic, words: &[i64], token: u32) {
        let source = Fill { start: from, ..to };
        let words = words.iter().map(|&offset| from.plus(offset));
        let written = self.writes.iter().map(|write| write.at).filter(|&at| source.covers(at));
        let copy = |at: Symbolic| Write {
            at: to.start.plus(at.offset.wrapping_sub(from.offset)),
            value: self.load(terms, at),
            token,
        };
        let copies: Vec<Write> = words.chain(written).map(copy).collect();
        self.fill(to);
        copies.into_iter().for_each(|write| self.store(write));
    }
}
