//! What a function does, in terms of its parameters and of the memory that it was called with.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::facts::{Fact, Facts, Interval};
use super::memory::{Fill, Memory, Write};
use super::state::{End, Evidence, Offsets, Release, State, Trail, join_alike, join_cheapest};
use super::term::{Buffer, Decider, Source, Symbolic, Term, TermId, Terms};

/// So many ways to return are kept as they are. More are joined where they release the same.
const FEW_OUTCOMES: usize = 3;
const MOST_OUTCOMES: usize = 5;
const MOST_WRITES: usize = 12;
const MOST_FILLS: usize = 6;

#[derive(Default)]
pub struct Summary {
    /// All ids below are indices into this.
    pub terms: Vec<Term>,
    /// None if it never returns.
    pub outcomes: Vec<Outcome>,
    pub uses: Vec<Use>,
    pub suspicions: Vec<Suspicion>,
}

/// One way to return.
#[derive(Default)]
pub struct Outcome {
    pub facts: Vec<Fact>,
    /// Whenever the facts hold, the environment can make the function return in this way.
    pub is_exact: bool,
    pub result: Option<Symbolic>,
    pub fills: Vec<Fill>,
    pub writes: Vec<Write>,
    pub unlisted_stores: Offsets,
    pub releases: Vec<Release>,
    pub overwritten_buffers: Vec<Buffer>,
}

/// An access to an object of the caller's.
#[derive(Clone)]
pub struct Use {
    pub object: TermId,
    pub frees: bool,
    pub trail: Arc<Trail>,
    pub facts: Facts,
    /// The caller's other objects that are gone by then. It may have passed one object as both.
    pub after: Vec<Release>,
}

/// A use of an object whose life has ended.
#[derive(Clone)]
pub struct Fault {
    pub end: End,
    pub release: Arc<Trail>,
    pub usage: Arc<Trail>,
    pub frees_again: bool,
    /// The calls under which it happens, innermost first.
    pub callers: Vec<Arc<Trail>>,
}

/// A fault that is reported once a caller establishes its conditions.
#[derive(Clone)]
pub struct Suspicion {
    pub fault: Fault,
    pub needs: Vec<Fact>,
}

impl Summary {
    /// Whether a call of it can end the life of anything, or bring a fault to light.
    pub fn is_eventful(&self) -> bool {
        let is_eventful = |outcome: &Outcome| !outcome.releases.is_empty() || !outcome.overwritten_buffers.is_empty();
        !self.suspicions.is_empty() || self.outcomes.iter().any(is_eventful)
    }

    /// Whether a write adds a constant to what was there, as `list->count++` does. Then also the constant.
    pub fn step_of(&self, write: &Write) -> Option<i64> {
        let is_step = matches!(self.terms[write.value.term.0 as usize], Term::Content { at, .. } if at == write.at);
        is_step.then_some(write.value.offset)
    }

    pub fn new(terms: &mut Terms, returns: Vec<State>, uses: Vec<Use>, suspicions: Vec<Suspicion>) -> Summary {
        let mut returns: Vec<State> = returns.into_iter().map(|state| visible_to_caller(terms, state)).collect();
        if returns.len() > FEW_OUTCOMES {
            returns = join_alike(returns, terms);
        }
        while returns.len() > MOST_OUTCOMES {
            join_cheapest(&mut returns, terms);
        }
        let summary = Summary { terms: vec![Term::Zero], ..Summary::default() };
        let mut exporter = Exporter { terms, summary, ids: [(TermId::ZERO, TermId::ZERO)].into_iter().collect() };
        let outcomes = returns.into_iter().map(|state| exporter.outcome(state)).collect();
        let uses = uses.into_iter().map(|each| exporter.usage(each)).collect();
        let suspicions = suspicions.into_iter().map(|it| Suspicion { needs: exporter.facts(it.needs), ..it }).collect();
        Summary { outcomes, uses, suspicions, ..exporter.summary }
    }
}

/// The objects that a caller can get at but did not supply: the result, and what is stored in its memory.
fn handed_over(terms: &Terms, state: &State) -> Vec<TermId> {
    let mut objects: Vec<TermId> = state.result.iter().map(|result| terms.object(result.term)).collect();
    loop {
        let before = objects.len();
        for write in &state.memory.writes {
            let (holder, object) = (terms.object(write.at.term), terms.object(write.value.term));
            let is_visible = terms.is_input(write.at.term) || !terms.is_input(holder) && objects.contains(&holder);
            if is_visible && !terms.is_input(object) && !objects.contains(&object) {
                objects.push(object);
            }
        }
        if objects.len() == before {
            return objects;
        }
    }
}

fn visible_to_caller(terms: &mut Terms, mut state: State) -> State {
    // Fills may be left out, so that a pointer to a released object was overwritten is said by a write.
    for release in &state.releases {
        if let Term::Content { at, .. } = terms.get(release.object)
            && state.memory.written(at).is_none()
            && let value = state.memory.load(terms, at)
            && value.term != release.object
        {
            state.memory.store(Write { at, value, token: 0 });
        }
    }
    let objects = handed_over(terms, &state);
    let is_visible = |term: TermId| terms.is_input(term) || objects.contains(&term);
    state.memory.writes.retain(|write| write.at.term != TermId::ZERO && is_visible(write.at.term));
    state.memory.fills.retain(|fill| is_visible(fill.start.term));
    state.releases.retain(|release| is_visible(release.object));
    State { variables: Vec::new(), temporaries: Vec::new(), ..state }
}

/// Moves terms from a function's table to its summary's.
struct Exporter<'a> {
    terms: &'a Terms,
    summary: Summary,
    ids: FxHashMap<TermId, TermId>,
}

impl Exporter<'_> {
    fn term(&mut self, id: TermId) -> TermId {
        if let Some(&exported) = self.ids.get(&id) {
            return exported;
        }
        let fresh = |source| Term::Fresh { source, event: 0, number: id.0 };
        let term = match (self.terms.get(id), self.terms.decider(id)) {
            (Term::Local(_), _) => fresh(Source::Allocation),
            (Term::Fresh { source, .. }, _) => fresh(source),
            (Term::Element { .. }, Decider::Unknown) => {
                let base = self.term(self.terms.object(id));
                self.summary.terms.push(fresh(Source::Unknown));
                Term::Element {
                    base,
                    index: TermId(self.summary.terms.len() as u32 - 1),
                    unit: self.terms.start_of(id.into()).is_some().into(),
                }
            }
            (Term::Element { base, index, unit }, _) => {
                Term::Element { base: self.term(base), index: self.term(index), unit }
            }
            (_, Decider::Unknown) => fresh(Source::Unknown),
            (Term::Content { at, since }, _) => Term::Content { at: self.value(at), since },
            (Term::Binary(operator, a, b), _) => Term::Binary(operator, self.value(a), self.value(b)),
            (Term::Equal(a, b), _) => Term::Equal(self.value(a), self.value(b)),
            (Term::Less(a, b), _) => Term::Less(self.value(a), self.value(b)),
            (term @ (Term::Zero | Term::Param(_) | Term::Global(_)), _) => term,
        };
        self.summary.terms.push(term);
        *self.ids.entry(id).or_insert(TermId(self.summary.terms.len() as u32 - 1))
    }

    fn value(&mut self, value: Symbolic) -> Symbolic {
        Symbolic { term: self.term(value.term), ..value }
    }

    fn facts(&mut self, facts: impl IntoIterator<Item = Fact>) -> Vec<Fact> {
        facts.into_iter().map(|(term, interval)| (self.term(term), interval)).collect()
    }

    /// Each call weighs the evidence anew, by the outcomes that are open to it.
    fn releases(&mut self, releases: Vec<Release>) -> Vec<Release> {
        let export = |it: Release| Release { object: self.term(it.object), evidence: Evidence::Firm, ..it };
        releases.into_iter().map(export).collect()
    }

    fn usage(&mut self, usage: Use) -> Use {
        let mut facts = Facts::default();
        usage.facts.iter().for_each(|(term, interval)| facts.record(self.term(term), interval));
        let export = |release: Release| {
            let evidence = match &release.evidence {
                Evidence::Firm => Evidence::Firm,
                Evidence::If(needs) => Evidence::If(self.facts(needs.iter().copied()).into()),
            };
            Release { object: self.term(release.object), evidence, ..release }
        };
        let after = usage.after.into_iter().map(export).collect();
        Use { object: self.term(usage.object), facts, after, ..usage }
    }

    fn outcome(&mut self, mut state: State) -> Outcome {
        let terms = self.terms;
        let mut unlisted_stores =
            if state.memory.forgotten.objects == 0 { state.unlisted_stores } else { Offsets::ALL };
        let dropped = state.trim_writes(terms, MOST_WRITES);
        let State { result, memory, facts, releases, overwritten_buffers, is_joined, .. } = state;
        let Memory { writes, mut fills, .. } = memory;
        // Whoever made an object may know its count of references, and must learn that it changed.
        for write in dropped {
            unlisted_stores.0 |= Offsets::of(write.at).0;
            if matches!(terms.get(write.at.term), Term::Param(_)) {
                fills.push(Fill { start: write.at, length: 1, event: Some(0) });
            }
        }
        if fills.len() > MOST_FILLS {
            unlisted_stores = Offsets::ALL;
            fills.retain(|fill| matches!(terms.get(fill.start.term), Term::Param(_)));
            fills
                .iter_mut()
                .for_each(|it| *it = Fill { start: it.start.term.into(), length: Fill::TO_THE_END, event: Some(0) });
            fills.sort_by_key(|fill| fill.start);
            fills.dedup();
        }
        let memory = Memory { writes, fills, ..Memory::default() };
        let is_stored = |term: TermId| memory.writes.iter().any(|write| write.value.term == term);
        let is_visible = |&(term, _): &Fact| {
            terms.is_input(term)
                || is_stored(term)
                || result.is_some_and(|it| [it.term, terms.object(it.term)].contains(&term))
        };
        let mut visible = self.facts(facts.iter().filter(is_visible));
        if let Some(result) = result.filter(|result| !terms.is_input(result.term) && terms.is_variable(result.term)) {
            visible.push((self.term(result.term), Interval::NOT_ZERO));
        }
        Outcome {
            is_exact: !is_joined && facts.iter().all(|(term, _)| terms.decider(term) != Decider::Unknown),
            facts: visible,
            unlisted_stores,
            result: result.map(|result| self.value(result)),
            fills: memory.fills.iter().map(|&fill| Fill { start: self.value(fill.start), ..fill }).collect(),
            writes: memory
                .writes
                .iter()
                .map(|&it| Write { at: self.value(it.at), value: self.value(it.value), ..it })
                .collect(),
            releases: self.releases(releases),
            overwritten_buffers,
        }
    }
}
