//! What is known at one point of one path, or of several paths that were joined.

use std::cmp::Reverse;
use std::sync::Arc;

use smallvec::SmallVec;

use super::buffers::Loan;
use super::facts::{Fact, Facts};
use super::memory::{Fill, Forgotten, Memory, Write};
use super::term::{Buffer, Source, Symbolic, Term, TermId, Terms};
use crate::lower::fragment::Value;

const MOST_CONFIRMED: usize = 12;
const MOST_RELEASES: usize = 10;
const MOST_WRITES: usize = 30;
const MOST_FILLS: usize = 10;
const MOST_FACTS: usize = 36;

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

impl Trail {
    pub fn descent(&self) -> impl Iterator<Item = &Trail> {
        std::iter::successors(Some(self), |trail| trail.inner.as_deref())
    }
}

/// Whether a release is evidence for a finding.
#[derive(Clone, Debug, PartialEq)]
pub enum Evidence {
    Firm,
    /// A callee releases only under these conditions, which callers may well rule out, as with a count of references.
    If(Arc<[Fact]>),
}

#[derive(Clone, Debug)]
pub struct Release {
    pub object: TermId,
    /// Of the address that was passed, if it is constant.
    pub offset: Option<i64>,
    pub end: End,
    pub trail: Arc<Trail>,
    pub evidence: Evidence,
    /// Only one of the functions that a pointer may hold does it.
    pub depends_on_callee: bool,
}

impl Release {
    pub fn of(terms: &Terms, address: Symbolic, end: End, trail: Arc<Trail>) -> Release {
        let object = terms.object(address.term);
        Release {
            object,
            offset: (object == address.term).then_some(address.offset),
            end,
            trail,
            evidence: Evidence::Firm,
            depends_on_callee: false,
        }
    }

    /// A variable or a member is not freed, on whatever path it seems to be.
    pub fn is_plausible(&self, terms: &Terms) -> bool {
        self.end == End::Returned || !terms.is_variable(self.object) && self.offset.is_none_or(|offset| offset <= 0)
    }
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
    /// The pointers in memory that were read or written since any store that may have hit them under another name.
    pub confirmed: SmallVec<[Symbolic; 4]>,
    /// Where the path may have stored pointers that its memory does not show.
    pub unlisted_stores: Offsets,
    pub facts: Facts,
    pub releases: Vec<Release>,
    /// The object that was last copied into a new block. To free it now is to move it.
    pub copied: Option<TermId>,
    pub lent: Vec<Loan>,
    pub overwritten_buffers: Vec<Buffer>,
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
        terms.holders(object).any(|holder| self.facts.is_null(terms, holder.into()))
    }

    /// Code unlinks an object before it frees it, often by stores that we cannot place, as in `*node->prev = next`. So
    /// a pointer in memory dangles only if it was seen there since the last such store.
    pub fn release(&mut self, terms: &mut Terms, release: Release) {
        if release.is_plausible(terms)
            && !self.lacks(terms, release.object)
            && self.release_of(release.object).is_none()
        {
            let is_local = release.end == End::Returned;
            let is_moved = release.end == End::Freed && self.copied == Some(release.object);
            self.releases.push(if is_moved { Release { end: End::Moved, ..release } } else { release });
            if !is_local {
                self.forget_dangling(terms, self.releases.len() - 1);
            }
        }
    }

    /// What a local held without our seeing it stored, the next round of a loop may store anew, as unseen as before.
    pub fn start_next_round(&mut self, terms: &Terms) {
        let is_in_local =
            |object: TermId| terms.holders(object).skip(1).any(|it| matches!(terms.get(it), Term::Local(_)));
        self.releases.retain(|release| !is_in_local(release.object));
    }

    pub fn confirm(&mut self, at: Symbolic) {
        self.confirmed.retain(|known| *known != at);
        if self.confirmed.len() == MOST_CONFIRMED {
            self.confirmed.remove(0);
        }
        self.confirmed.push(at);
    }

    pub fn overwrite_buffer(&mut self, terms: &Terms, buffer: Buffer, request: Option<u64>, trail: &Arc<Trail>) {
        let is_lost = |loan: &mut Loan| {
            matches!(terms.get(loan.result), Term::Fresh { source, .. } if source == Source::Buffer(buffer))
                && (request.is_none() || loan.request != request)
        };
        for loan in self.lent.extract_if(.., is_lost) {
            self.releases.push(Release::of(terms, loan.result.into(), End::Overwritten, trail.clone()));
        }
        if !self.overwritten_buffers.contains(&buffer) {
            self.overwritten_buffers.push(buffer);
        }
    }

    /// Pointers were stored at these offsets of objects that we cannot name.
    pub fn doubt(&mut self, terms: &mut Terms, offsets: Offsets) {
        let before = self.confirmed.len();
        self.confirmed.retain(|at| match terms.get(at.term) {
            Term::Local(_) | Term::Global(_) => offsets != Offsets::ALL,
            _ => offsets.0 & Offsets::of(*at).0 == 0,
        });
        if self.confirmed.len() < before {
            self.forget_dangling(terms, 0);
        }
    }

    /// Pointers were stored where callers cannot be told of.
    pub fn store_unlisted(&mut self, terms: &mut Terms, offsets: Offsets) {
        self.doubt(terms, offsets);
        self.unlisted_stores.0 |= offsets.0;
    }

    /// Forgets the unconfirmed pointers to the objects of the releases from this one on.
    fn forget_dangling(&mut self, terms: &mut Terms, first: usize) {
        let releases = &self.releases[first..];
        let is_dangling = |write: &&Write| releases.iter().any(|it| it.object == terms.object(write.value.term));
        let written = self.memory.writes.iter().filter(is_dangling).map(|write| (write.at, write.value.term));
        let untouched = releases.iter().filter_map(|release| match terms.get(release.object) {
            Term::Content { at, .. } => Some((at, release.object)),
            _ => None,
        });
        // A local that only this path has written is out of others' reach.
        let is_private = |at: Symbolic| {
            matches!(terms.get(at.term), Term::Local(_))
                && !self.memory.writes.iter().any(|it| it.value.term == at.term)
        };
        let is_doubtful = |&(at, _): &(Symbolic, TermId)| !self.confirmed.contains(&at) && !is_private(at);
        let doubtful: SmallVec<[_; 4]> = written.chain(untouched).filter(is_doubtful).collect();
        for (at, dangling) in doubtful {
            if self.memory.load(terms, at).term == dangling {
                self.memory.store(Write { at, value: terms.unknown(), token: 0 });
            }
        }
    }

    /// Keeps the writes that matter most, and returns the others.
    pub fn trim_writes(&mut self, terms: &Terms, most: usize) -> Vec<Write> {
        if self.memory.writes.len() <= most {
            return Vec::new();
        }
        let rank = |write: &Write| {
            let mends = |it: &Release| matches!(terms.get(it.object), Term::Content { at, .. } if at == write.at);
            let is_vital = self.releases.iter().any(mends);
            let is_unknown = matches!(terms.get(write.value.term), Term::Fresh { source: Source::Unknown, .. });
            (
                !is_vital,
                is_unknown,
                !self.confirmed.contains(&write.at),
                terms.holders(write.at.term).count(),
                terms.is_reached_from_global(write.at.term),
            )
        };
        self.memory.writes.sort_by_cached_key(rank);
        let dropped = self.memory.writes.split_off(most);
        self.memory.writes.sort_unstable_by_key(|write| write.at);
        dropped
    }

    /// Bounds the cost of a path.
    pub fn trim(&mut self, terms: &mut Terms) {
        while self.releases.len() > MOST_RELEASES {
            let worth = |it: &Release| {
                let is_held = self.variables.iter().flatten().any(|value| terms.object(value.term) == it.object);
                (it.evidence == Evidence::Firm, is_held, Reverse(terms.holders(it.object).count()))
            };
            let least = (0..self.releases.len()).min_by_key(|&index| worth(&self.releases[index]));
            self.releases.remove(least.unwrap_or_default());
        }
        if self.facts.iter().count() > MOST_FACTS {
            let held =
                self.variables.iter().flatten().chain(&self.result).chain(self.temporaries.iter().map(|it| &it.1));
            let held: Vec<TermId> = held.flat_map(|value| [value.term, terms.object(value.term)]).collect();
            let is_held = |term: TermId| held.contains(&term);
            self.facts
                .keep_best(MOST_FACTS * 2 / 3, |term| (!is_held(term), terms.holders(term).count(), Reverse(term)));
            self.is_joined = true;
        }
        if self.memory.writes.len() > MOST_WRITES || self.memory.fills.len() > MOST_FILLS {
            let writes = self.trim_writes(terms, MOST_WRITES * 2 / 3).into_iter().map(|write| write.at);
            let fills = self.memory.fills.drain(..self.memory.fills.len().saturating_sub(MOST_FILLS * 2 / 3));
            let dropped = writes.chain(fills.map(|fill| fill.start)).fold(0, |all, at| all | Forgotten::bit(at));
            self.memory.forgotten =
                Forgotten { objects: self.memory.forgotten.objects | dropped, event: terms.next_event() };
        }
    }

    /// The releases that joining would lose.
    fn releases_not_in<'a>(&'a self, terms: &'a Terms, other: &'a State) -> impl Iterator<Item = &'a Release> {
        self.releases.iter().filter(|it| match other.release_of(it.object) {
            Some(theirs) => theirs.evidence != it.evidence,
            None => !other.lacks(terms, it.object),
        })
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
        let confirmed = ours.confirmed.iter().copied().filter(|at| other.confirmed.contains(at)).collect();
        let facts = joiner.facts;
        *self = State {
            variables,
            confirmed,
            temporaries,
            result,
            memory,
            facts,
            releases,
            lent,
            overwritten_buffers,
            is_joined: true,
            copied: ours.copied.filter(|_| ours.copied == other.copied),
            unlisted_stores: Offsets(ours.unlisted_stores.0 | other.unlisted_stores.0),
        };
        self.trim(terms);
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
        let is_same = ours.forgotten == theirs.forgotten;
        let event = if is_same { ours.forgotten.event } else { self.event };
        let forgotten = Forgotten { objects: ours.forgotten.objects | theirs.forgotten.objects, event };
        let mut joined = Memory { writes: Vec::with_capacity(ours.writes.len()), fills: ours.fills.clone(), forgotten };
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
        let on_both =
            |a: &Release, b: &Release| (a.evidence == b.evidence).then(|| (if b.end > a.end { b } else { a }).clone());
        let shared = ours.releases.iter().filter_map(|a| match theirs.release_of(a.object) {
            Some(b) => on_both(a, b),
            None => theirs.lacks(self.terms, a.object).then(|| a.clone()),
        });
        let only_theirs =
            theirs.releases.iter().filter(|b| ours.release_of(b.object).is_none() && ours.lacks(self.terms, b.object));
        let paired = self.pairs.iter().filter(|(_, joined)| self.terms.object(joined.term) == joined.term);
        let paired = paired.filter_map(|&([a, b], joined)| {
            let (a, b) = (ours.release_of(self.terms.object(a.term))?, theirs.release_of(self.terms.object(b.term))?);
            Some(Release { object: joined.term, offset: None, ..on_both(a, b)? })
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
        if holders == 1 && release.evidence == Evidence::Firm { 16 } else { 2 }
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
    const FEW_PATHS: usize = 8;
    let rivals = if states.len() <= FEW_PATHS { states.clone() } else { Vec::new() };
    let mut kept: Vec<State> = Vec::new();
    for state in states {
        let is_null = |state: &State| state.result.map(|result| state.facts.is_null(terms, result));
        let is_alike = |other: &State| {
            is_null(other) == is_null(&state)
                && other.has_same_releases(terms, &state)
                && !rivals.iter().any(|rival| would_blur(terms, [other, &state], rival))
        };
        match kept.iter().position(is_alike) {
            Some(alike) => kept[alike].join(terms, &state),
            None => kept.push(state),
        }
    }
    kept
}

/// Whether two paths each differ in their conditions from one that frees more, but would not once they are joined: a
/// list that is empty, a list without a destructor, and a list whose destructor frees its items.
fn would_blur(terms: &Terms, [a, b]: [&State; 2], rival: &State) -> bool {
    let frees_more = |other: &State| rival.releases_not_in(terms, other).any(|it| it.end == End::Freed);
    (frees_more(a) || frees_more(b)) && a.facts.excludes(&rival.facts) && b.facts.excludes(&rival.facts) && {
        let mut shared = a.facts.clone();
        shared.join(&b.facts);
        !shared.excludes(&rival.facts)
    }
}
