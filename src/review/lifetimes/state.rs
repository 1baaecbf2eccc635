//! What is known at one point of one path, or of several paths that were joined.

use std::sync::Arc;

use smallvec::SmallVec;

use super::facts::{Fact, Facts};
use super::memory::{Fill, Memory, Write};
use super::term::{Source, Symbolic, Term, TermId, Terms};
use crate::lower::fragment::Value;
use crate::source::Name;

/// How an object's life ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum End {
    Freed,
    Moved,
    /// It is a local, and its function returned.
    Returned,
    /// It is the contents of a static buffer.
    Overwritten,
}

/// A place in a function, and for a call the way on down to where something happens.
#[derive(Debug)]
pub struct Trail {
    pub item: usize,
    pub token: u32,
    /// The pointer in question, if this function has it in hand.
    pub pointer: Option<Value>,
    pub inner: Option<Arc<Trail>>,
}

/// Whether a release is evidence for a finding.
#[derive(Clone, Debug, PartialEq)]
pub enum Evidence {
    Firm,
    /// A callee releases only under these conditions, which callers may well rule out, as with a count of references.
    If(Arc<[Fact]>),
    /// Likewise, under conditions that we lost track of.
    None,
}

#[derive(Clone, Debug)]
pub struct Release {
    pub object: TermId,
    pub end: End,
    pub trail: Arc<Trail>,
    pub evidence: Evidence,
}

/// A set of offsets of pointers within objects, modulo 64 words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offsets(pub u64);

impl Offsets {
    /// Global variables too.
    pub const ALL: Offsets = Offsets(u64::MAX);

    pub fn of(at: Symbolic) -> Offsets {
        Offsets(1 << (at.offset >> 3).rem_euclid(64))
    }
}

#[derive(Clone, Debug, Default)]
pub struct State {
    /// By local, for those that are not in memory.
    pub variables: Vec<Option<Symbolic>>,
    /// The results of instructions that are still needed.
    pub temporaries: Vec<(Value, Symbolic)>,
    pub result: Option<Symbolic>,
    pub memory: Memory,
    pub facts: Facts,
    pub releases: Vec<Release>,
    /// The results that are static buffers and have not been overwritten.
    pub lent: Vec<TermId>,
    pub overwritten_buffers: Vec<Name>,
    /// It stands for several paths, so its facts hold on each of them but no longer single them out.
    pub is_joined: bool,
}

impl State {
    pub fn temporary(&self, value: Value) -> Option<Symbolic> {
        self.temporaries.iter().rfind(|(each, _)| *each == value).map(|&(_, symbolic)| symbolic)
    }

    pub fn release_of(&self, object: TermId) -> Option<&Release> {
        self.releases.iter().find(|release| release.object == object)
    }

    /// Whether there is no such object on this path, because it or a pointer on the way to it is null.
    pub fn lacks(&self, terms: &Terms, object: TermId) -> bool {
        object == TermId::ZERO
            || terms.holders(object).any(|holder| holder != TermId::ZERO && self.facts.is_null(terms, holder.into()))
    }

    pub fn release(&mut self, terms: &Terms, release: Release) {
        let is_heap = !terms.is_variable(release.object) || release.end == End::Returned;
        if is_heap && !self.lacks(terms, release.object) && self.release_of(release.object).is_none() {
            self.releases.push(release);
        }
    }

    pub fn overwrite_buffer(&mut self, terms: &Terms, buffer: Name, trail: &Arc<Trail>) {
        let is_in_buffer = |result: &mut TermId| matches!(terms.get(*result), Term::Fresh { source, .. } if source == Source::Buffer(buffer));
        for object in self.lent.extract_if(.., is_in_buffer) {
            self.releases.push(Release {
                object,
                end: End::Overwritten,
                trail: trail.clone(),
                evidence: Evidence::Firm,
            });
        }
        if !self.overwritten_buffers.contains(&buffer) {
            self.overwritten_buffers.push(buffer);
        }
    }

    /// Pointers were stored at these offsets of objects that we cannot name. That may have mended any dangling pointer
    /// in memory that has such an offset.
    pub fn forget_dangling(&mut self, terms: &mut Terms, offsets: Offsets) {
        if self.releases.is_empty() {
            return;
        }
        let is_dangling = |write: &&Write| self.release_of(terms.object(write.value.term)).is_some();
        let written = self.memory.writes.iter().filter(is_dangling).map(|write| (write.at, write.value.term));
        let untouched = self.releases.iter().filter_map(|release| match terms.get(release.object) {
            Term::Content { at, .. } => Some((at, release.object)),
            _ => None,
        });
        let is_exposed = |&(at, _): &(Symbolic, TermId)| match terms.get(at.term) {
            Term::Local(_) => false,
            Term::Global(_) => offsets == Offsets::ALL,
            _ => offsets.0 & Offsets::of(at).0 != 0,
        };
        let exposed: SmallVec<[_; 4]> = written.chain(untouched).filter(is_exposed).collect();
        for (at, dangling) in exposed {
            if self.memory.load(terms, at).term == dangling {
                self.memory.store(Write { at, value: terms.unknown(), token: 0 });
            }
        }
    }

    /// The releases that joining would lose.
    fn releases_not_in<'a>(&'a self, terms: &'a Terms, other: &'a State) -> impl Iterator<Item = &'a Release> {
        self.releases.iter().filter(|it| other.release_of(it.object).is_none() && !other.lacks(terms, it.object))
    }

    fn has_same_releases(&self, terms: &Terms, other: &State) -> bool {
        self.releases_not_in(terms, other).chain(other.releases_not_in(terms, self)).next().is_none()
    }

    /// Keeps what is true of both.
    fn join(&mut self, terms: &mut Terms, other: &State) {
        let ours = std::mem::take(self);
        let mut facts = ours.facts.clone();
        facts.join(&other.facts);
        let mut joiner = Joiner { sides: [&ours, other], event: terms.next_event(), terms, facts, pairs: Vec::new() };
        let variables = ours.variables.iter().zip(&other.variables).map(|(&a, &b)| joiner.optional(a, b)).collect();
        let temporaries = ours
            .temporaries
            .iter()
            .filter_map(|&(value, a)| Some((value, joiner.value(a, other.temporary(value)?))))
            .collect();
        let (result, memory) = (joiner.optional(ours.result, other.result), joiner.memory());
        let releases = joiner.releases();
        let lent = ours.lent.iter().copied().filter(|result| other.lent.contains(result)).collect();
        let overwritten_buffers =
            ours.overwritten_buffers.iter().copied().filter(|it| other.overwritten_buffers.contains(it)).collect();
        let facts = joiner.facts;
        *self = State {
            variables,
            temporaries,
            result,
            memory,
            facts,
            releases,
            lent,
            overwritten_buffers,
            is_joined: true,
        };
    }
}

struct Joiner<'a> {
    sides: [&'a State; 2],
    terms: &'a mut Terms,
    event: u32,
    facts: Facts,
    /// The term for each pair of values, so that what is equal on both paths stays equal.
    pairs: Vec<([Symbolic; 2], Symbolic)>,
}

impl Joiner<'_> {
    fn optional(&mut self, a: Option<Symbolic>, b: Option<Symbolic>) -> Option<Symbolic> {
        a.zip(b).map(|(a, b)| self.value(a, b)).or(a).or(b)
    }

    fn value(&mut self, a: Symbolic, b: Symbolic) -> Symbolic {
        if a == b {
            return a;
        }
        if let Some(&(_, joined)) = self.pairs.iter().find(|(pair, _)| *pair == [a, b]) {
            return joined;
        }
        let interval = self.sides[0].facts.interval(self.terms, a).join(self.sides[1].facts.interval(self.terms, b));
        if let Some(number) = interval.single() {
            return Symbolic::constant(number);
        }
        let unknown = self.terms.fresh(Source::Unknown, self.event, self.pairs.len() as u32);
        let object = self.terms.object(a.term);
        let is_one_object = object != TermId::ZERO && object == self.terms.object(b.term);
        let joined = if is_one_object { self.terms.element(object.into(), unknown, 1) } else { unknown };
        self.facts.record(joined.term, interval);
        self.pairs.push(([a, b], joined));
        joined
    }

    fn memory(&mut self) -> Memory {
        let [ours, theirs] = self.sides.map(|side| &side.memory);
        let mut joined = Memory { writes: Vec::with_capacity(ours.writes.len()), fills: ours.fills.clone() };
        if ours.fills != theirs.fills {
            joined.fills.retain(|fill| theirs.fills.contains(fill));
            let one_sided = ours.fills.iter().chain(&theirs.fills).filter(|fill| !joined.fills.contains(fill));
            for fill in one_sided.copied().collect::<Vec<_>>() {
                joined.fill(Fill { event: Some(self.event), ..fill });
            }
        }
        for write in ours.writes.iter().chain(theirs.writes.iter().filter(|write| ours.written(write.at).is_none())) {
            let (a, b) = (ours.load(self.terms, write.at), theirs.load(self.terms, write.at));
            joined.store(Write { value: self.value(a, b), ..*write });
        }
        joined
    }

    fn releases(&self) -> Vec<Release> {
        let [ours, theirs] = self.sides;
        let on_both = |a: &Release, b: &Release| {
            let evidence = if a.evidence == b.evidence { a.evidence.clone() } else { Evidence::None };
            Release { evidence, ..(if b.end > a.end { b } else { a }).clone() }
        };
        let shared = ours.releases.iter().filter_map(|a| match theirs.release_of(a.object) {
            Some(b) => Some(on_both(a, b)),
            None => theirs.lacks(self.terms, a.object).then(|| a.clone()),
        });
        let only_theirs =
            theirs.releases.iter().filter(|b| ours.release_of(b.object).is_none() && ours.lacks(self.terms, b.object));
        let paired = self.pairs.iter().filter(|(_, joined)| self.terms.object(joined.term) == joined.term);
        let paired = paired.filter_map(|&([a, b], joined)| {
            let (a, b) = (ours.release_of(self.terms.object(a.term))?, theirs.release_of(self.terms.object(b.term))?);
            Some(Release { object: joined.term, ..on_both(a, b) })
        });
        shared.chain(only_theirs.cloned()).chain(paired).collect()
    }
}

/// Adds a path to those at one point. Beyond `most`, two are joined: if possible two that released the same objects,
/// so that a release stays tied to the conditions that led to it.
pub fn admit(states: &mut Vec<State>, state: State, terms: &mut Terms, most: usize) {
    if states.len() < most {
        return states.push(state);
    }
    let distance = |other: &State| {
        let differing = state.variables.iter().zip(&other.variables).filter(|(a, b)| a != b).count();
        2 * differing + state.facts.beyond(&other.facts).count()
    };
    let alike = states.iter_mut().filter(|other| other.has_same_releases(terms, &state));
    if let Some(nearest) = alike.min_by_key(|other| distance(other)) {
        return nearest.join(terms, &state);
    }
    states.push(state);
    join_cheapest(states, terms);
}

/// Joins the two paths that lose the least by it. A release that no third path has counts most.
pub fn join_cheapest(states: &mut Vec<State>, terms: &mut Terms) {
    let weight = |release: &Release| {
        let holders = states.iter().filter(|state| state.release_of(release.object).is_some()).count();
        if holders == 1 && release.evidence != Evidence::None { 16 } else { 2 }
    };
    let is_null = |state: &State| state.result.map(|result| state.facts.is_null(terms, result));
    let loss = |&(first, second): &(usize, usize)| {
        let (a, b) = (&states[first], &states[second]);
        let lost: usize = a.releases_not_in(terms, b).chain(b.releases_not_in(terms, a)).map(weight).sum();
        lost + usize::from(is_null(a) != is_null(b))
    };
    let pairs = (1..states.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    if let Some((first, second)) = pairs.min_by_key(loss) {
        let other = states.remove(second);
        states[first].join(terms, &other);
    }
}

/// Joins the returning paths that callers have no need to tell apart.
pub fn join_alike(states: Vec<State>, terms: &mut Terms) -> Vec<State> {
    let mut kept: Vec<State> = Vec::new();
    for state in states {
        let is_null = |state: &State| state.result.map(|result| state.facts.is_null(terms, result));
        match kept.iter().position(|other| is_null(other) == is_null(&state) && other.has_same_releases(terms, &state))
        {
            Some(alike) => kept[alike].join(terms, &state),
            None => kept.push(state),
        }
    }
    kept
}
