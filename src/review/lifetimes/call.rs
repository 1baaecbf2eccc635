//! A call of the program's own functions: their summaries, put in the caller's terms.

use smallvec::{SmallVec, smallvec};

use super::buffers::Loan;
use super::execute::Execution;
use super::facts::{Fact, Facts, Interval, Refuted};
use super::memory::{Fill, Write};
use super::state::{End, Evidence, Release, State};
use super::summary::{Outcome, Summary};
use super::term::{Decider, Source, Symbolic, Term, TermId};
use super::uses::Access;
use crate::lower::fragment::{Callee, Relation, Value};
use crate::peg::SymbolId;
use crate::peg::symbols::Behaviour;

/// Through more calls than this that have the block only by way of its owner, a growth is weighed as a free is. That far
/// down it is mostly a cache being filled, which happens once.
const FARTHEST_GROWTH: usize = 4;
/// So many callees of a call through a pointer each get a path.
const FEW_CALLEES: usize = 4;

/// One path after a call, before it is known what else the call might have done.
pub struct Continuation {
    pub state: State,
    pub result: Option<Symbolic>,
    pub releases: Vec<Release>,
    /// What had to be assumed of the caller's values for the call to end so, if that is all that it takes.
    pub needs: Option<Vec<Fact>>,
}

impl Continuation {
    pub fn new(state: State, result: Symbolic) -> Continuation {
        Continuation { state, result: Some(result), releases: Vec::new(), needs: Some(Vec::new()) }
    }
}

pub type Continuations = SmallVec<[Continuation; 2]>;

/// A summary at one call on one path.
struct Instantiation<'a> {
    summary: &'a Summary,
    state: &'a State,
    call: Value,
    event: u32,
    /// By term of the summary.
    known: Vec<Option<Symbolic>>,
}

impl Execution<'_> {
    pub fn call(&mut self, state: State, call: Value, event: u32) -> SmallVec<[State; 2]> {
        let mut continuations = match self.body.call(call) {
            Some((Callee::Direct(global), _)) => {
                self.call_function(state, self.functions.symbols.global(self.body, global), call, event)
            }
            Some((Callee::Indirect(pointer), _)) => self.call_through(state, pointer, call, event),
            None => smallvec![],
        };
        self.weigh_evidence(&mut continuations, call);
        let resume = |Continuation { mut state, result, releases, .. }| {
            releases.into_iter().for_each(|release| state.release(&mut self.terms, release));
            let result = result.unwrap_or_else(|| self.terms.fresh(Source::Unknown, event, 0));
            self.define(&mut state, call, result);
            state.trim(&mut self.terms);
            state
        };
        continuations.into_iter().map(resume).collect()
    }

    /// A callee that frees on only some of its ways may count references, or follow a protocol that its callers know.
    /// That is evidence only if its result tells the caller so, or nothing but the environment decides. Growth is
    /// different: callers cannot know when a block moves.
    fn weigh_evidence(&self, continuations: &mut Continuations, call: Value) {
        if continuations.len() < 2 {
            return;
        }
        let is_result_used = self.layout.last_use[call.index()] > 0;
        let result = |it: &Continuation| {
            it.result
                .filter(|_| is_result_used)
                .map_or(Interval::ANY, |result| it.state.facts.interval(&self.terms, result))
        };
        let weigh = |own: &Continuation, release: &Release| {
            let spares = |other: &Continuation| {
                !other.releases.iter().any(|it| it.object == release.object)
                    && !other.state.lacks(&self.terms, release.object)
                    && result(other).meet(result(own)).is_some()
            };
            let is_near = release.trail.descent().filter(|step| step.pointer.is_none()).count() <= FARTHEST_GROWTH;
            // A buffer that this function was only lent, and has put in a struct, comes with a flag that says so.
            let is_lent = release.trail.pointer.is_none() && matches!(self.terms.get(release.object), Term::Param(_));
            let is_growth = release.end == End::Moved && is_near && !is_lent && !release.depends_on_callee;
            if is_growth || !continuations.iter().any(spares) {
                return Some(release.clone());
            }
            // A caller need not establish that the object exists.
            let is_open = |&(term, interval): &Fact| {
                self.terms.decider(term) != Decider::Environment
                    && !(interval == Interval::NOT_ZERO && self.terms.holders(release.object).any(|it| it == term))
            };
            let needs: Vec<Fact> = own.needs.as_ref()?.iter().copied().filter(is_open).collect();
            let evidence = if needs.is_empty() { Evidence::Firm } else { Evidence::If(needs.as_slice().into()) };
            needs.iter().all(|&(term, _)| self.terms.is_input(term)).then(|| Release { evidence, ..release.clone() })
        };
        let weighed: Vec<Vec<Release>> = continuations
            .iter()
            .map(|own| own.releases.iter().filter_map(|release| weigh(own, release)).collect())
            .collect();
        continuations.iter_mut().zip(weighed).for_each(|(continuation, releases)| continuation.releases = releases);
    }

    fn call_through(&mut self, state: State, pointer: Value, call: Value, event: u32) -> Continuations {
        let pointer = self.operand(&state, pointer);
        if let Term::Global(function) = self.terms.get(pointer.term) {
            return self.call_function(state, function, call, event);
        }
        let Some(callees) = self.functions.callees(self.item, call) else {
            return self.call_unknown(state, call, event);
        };
        if let [only] = *callees {
            return self.call_function(state, only, call, event);
        }
        // Of many callees, only those that release something are told apart.
        let is_followed =
            |function: &SymbolId| callees.len() <= FEW_CALLEES || self.functions.is_eventful(*function, self.item);
        let followed: Vec<SymbolId> = callees.iter().copied().filter(is_followed).collect();
        if followed.len() > FEW_CALLEES {
            return self.call_unknown(state, call, event);
        }
        let (mut continuations, mut others) = (Continuations::new(), state.clone());
        let mut may_be_other = followed.len() < callees.len();
        for function in followed {
            let address = self.terms.intern(Term::Global(function));
            let (is_callee, mut state) = (self.terms.compare(Relation::Equal, pointer, address), state.clone());
            may_be_other &= others.facts.assume(&self.terms, is_callee, Interval::ZERO).is_ok();
            if state.facts.assume(&self.terms, is_callee, Interval::NOT_ZERO).is_ok() {
                let event = self.terms.next_event();
                for mut continuation in self.call_function(state, function, call, event) {
                    continuation.needs.iter_mut().for_each(|needs| needs.push((is_callee.term, Interval::NOT_ZERO)));
                    continuation.releases.iter_mut().for_each(|it| it.depends_on_callee |= it.trail.pointer.is_none());
                    continuations.push(continuation);
                }
            }
        }
        if may_be_other {
            continuations.extend(self.call_unknown(others, call, event));
        }
        continuations
    }

    fn call_function(&mut self, state: State, function: SymbolId, call: Value, event: u32) -> Continuations {
        if let Behaviour::Modelled(model) = self.functions.symbols.behaviour(function) {
            return self.call_library(state, function, model, call, event);
        }
        let Some(summary) = self.functions.summary(function, self.item) else {
            return self.call_unknown(state, call, event);
        };
        self.use_variable_arguments(&state, function, call);
        let mut at = Instantiation { summary, state: &state, call, event, known: vec![None; summary.terms.len()] };
        self.check_uses(&mut at);
        self.check_suspicions(&mut at);
        if self.writes_through_null(&mut at) {
            return smallvec![];
        }
        let continuations: Continuations =
            summary.outcomes.iter().filter_map(|it| self.continuation(&mut at, it).ok()).collect();
        // Loops were cut short, so the outcomes may not cover this call.
        if continuations.is_empty() && !summary.outcomes.is_empty() {
            self.call_unknown(state, call, event)
        } else {
            continuations
        }
    }

    fn instantiate(&mut self, at: &mut Instantiation, Symbolic { term, offset }: Symbolic) -> Symbolic {
        if let Some(known) = at.known[term.0 as usize] {
            return known.plus(offset);
        }
        let value = match at.summary.terms[term.0 as usize] {
            Term::Param(index) => match self.body.arguments(at.call).get(index as usize) {
                Some(&argument) => self.operand(at.state, argument),
                None => self.terms.unknown(),
            },
            Term::Content { at: address, .. } => {
                let address = self.instantiate(at, address);
                self.load(at.state, address)
            }
            Term::Element { base, index, unit } => {
                let [base, index] = [base, index].map(|operand| self.instantiate(at, operand.into()));
                self.terms.element(base, index, unit)
            }
            Term::Binary(operator, a, b) => {
                let [a, b] = [a, b].map(|operand| self.instantiate(at, operand));
                self.terms.binary(operator, a, b)
            }
            term @ (Term::Equal(a, b) | Term::Less(a, b)) => {
                let [a, b] = [a, b].map(|operand| self.instantiate(at, operand));
                self.terms.compare(if let Term::Equal(..) = term { Relation::Equal } else { Relation::Less }, a, b)
            }
            Term::Fresh { source, .. } => self.terms.fresh(source, at.event, term.0),
            term @ (Term::Zero | Term::Global(_) | Term::Local(_)) => self.terms.intern(term),
        };
        at.known[term.0 as usize].insert(value).plus(offset)
    }

    /// The caller's object for one of the summary's, and the argument that points to it.
    fn object_at(&mut self, at: &mut Instantiation, object: TermId) -> (TermId, Option<Value>) {
        let argument = match at.summary.terms[object.0 as usize] {
            Term::Param(index) => self.body.arguments(at.call).get(index as usize).copied(),
            _ => None,
        };
        let address = self.instantiate(at, object.into());
        (self.terms.object(address.term), argument)
    }

    /// Where in the caller's memory one of the summary's objects is loaded from.
    fn slot_of(&mut self, at: &mut Instantiation, object: TermId) -> Option<Symbolic> {
        let Term::Content { at: slot, .. } = at.summary.terms[object.0 as usize] else { return None };
        Some(self.instantiate(at, slot))
    }

    fn releases_at(&mut self, at: &mut Instantiation, releases: &[Release]) -> Vec<Release> {
        let token = self.body.fragment.inst(at.call).token;
        let at_call = |release: &Release| {
            let (object, pointer) = self.object_at(at, release.object);
            let address = self.instantiate(at, release.object.into());
            let offset = release.offset.filter(|_| address.term == object).map(|it| it.wrapping_add(address.offset));
            let trail = self.trail(token, pointer, Some(&release.trail));
            let evidence = match &release.evidence {
                Evidence::Firm => Evidence::Firm,
                Evidence::If(needs) => {
                    let facts = self.assume_all(at, needs.iter().copied()).ok()?;
                    Evidence::If(facts.beyond(&at.state.facts).collect())
                }
            };
            Some(Release { object, offset, trail, evidence, ..release.clone() })
                .filter(|it| it.is_plausible(&self.terms))
        };
        releases.iter().filter_map(at_call).collect()
    }

    /// The caller's facts, with the callee's added.
    fn assume_all(&mut self, at: &mut Instantiation, facts: impl Iterator<Item = Fact>) -> Result<Facts, Refuted> {
        let mut all = at.state.facts.clone();
        for (term, interval) in facts {
            let value = self.instantiate(at, term.into());
            all.assume(&self.terms, value, interval)?;
        }
        Ok(all)
    }

    fn check_uses(&mut self, at: &mut Instantiation) {
        let token = self.body.fragment.inst(at.call).token;
        for usage in &at.summary.uses {
            let (object, pointer) = self.object_at(at, usage.object);
            let is_for_callers = self.terms.is_input(object) && !self.terms.is_variable(object);
            let is_news = is_for_callers
                && self.ledger.has_room_for(
                    &self.terms,
                    object,
                    !usage.after.is_empty() || !at.state.releases.is_empty(),
                );
            let may_matter = is_news
                || at.state.release_of(object).is_some()
                || usage.after.iter().any(|it| self.object_at(at, it.object).0 == object);
            if object != TermId::ZERO
                && may_matter
                && let Ok(facts) = &self.assume_all(at, usage.facts.iter())
            {
                // Two names of one slot are no two owners: whoever freed its block has refilled it.
                let slot = self.slot_of(at, usage.object);
                let is_other = |release: &&Release| slot.is_none() || self.slot_of(at, release.object) != slot;
                let after: Vec<Release> = usage.after.iter().filter(is_other).cloned().collect();
                let after = &self.releases_at(at, &after);
                self.check(
                    at.state,
                    Access { object, frees: usage.frees, token, pointer, inner: Some(&usage.trail), facts, after },
                );
            }
        }
    }

    fn check_suspicions(&mut self, at: &mut Instantiation) {
        for suspicion in &at.summary.suspicions {
            if let Ok(facts) = self.assume_all(at, suspicion.needs.iter().copied()) {
                let mut fault = suspicion.fault.clone();
                fault.callers.push(self.trail(self.body.fragment.inst(at.call).token, None, None));
                self.report(fault, &facts.beyond(&at.state.facts).collect::<Vec<_>>());
            }
        }
    }

    /// Whether the path ends here, as one does on which a constructor failed and nobody looked.
    fn writes_through_null(&mut self, at: &mut Instantiation) -> bool {
        let (summary, body) = (at.summary, self.body);
        let mut is_null = |term: TermId| {
            let (object, argument) = self.object_at(at, term);
            object == TermId::ZERO && argument.is_some_and(|it| body.constant(it).is_none())
        };
        let mut crashes = |outcome: &Outcome| outcome.is_exact && outcome.writes.iter().any(|it| is_null(it.at.term));
        !summary.outcomes.is_empty() && summary.outcomes.iter().all(&mut crashes)
    }

    /// A summary takes its objects to be different ones. A setter that holds the new value and drops the old one frees
    /// nothing if they are the same.
    fn count_taken_and_dropped(&mut self, at: &mut Instantiation, outcome: &Outcome) -> Option<Symbolic> {
        let summary = at.summary;
        let counts = |sign: i64| outcome.writes.iter().filter(move |it| summary.step_of(it) == Some(sign));
        let pairs = counts(1).flat_map(|taken| counts(-1).map(|dropped| [taken.at, dropped.at]));
        pairs.map(|pair| pair.map(|count| self.instantiate(at, count))).find(|[a, b]| a == b).map(|[count, _]| count)
    }

    /// `remove(node, &root)` resets `root` on some of the ways on which it frees `node`, and so knows when it has to.
    fn slots_in_its_care(&mut self, at: &mut Instantiation, outcome: &Outcome) -> Vec<Symbolic> {
        let (summary, mut slots) = (at.summary, Vec::new());
        let is_argument = |term: TermId| matches!(summary.terms[term.0 as usize], Term::Param(_));
        for release in outcome.releases.iter().filter(|it| it.end == End::Freed && is_argument(it.object)) {
            let alike =
                summary.outcomes.iter().filter(|other| other.releases.iter().any(|it| it.object == release.object));
            let places = alike.flat_map(|other| &other.writes).map(|write| write.at);
            for place in places.filter(|&it| is_argument(it.term) && outcome.writes.iter().all(|own| own.at != it)) {
                let slot = self.instantiate(at, place);
                if self.load(at.state, slot).term == self.object_at(at, release.object).0 {
                    slots.push(slot);
                }
            }
        }
        slots
    }

    fn continuation(&mut self, at: &mut Instantiation, outcome: &Outcome) -> Result<Continuation, Refuted> {
        let (token, event) = (self.body.fragment.inst(at.call).token, at.event);
        let facts = self.assume_all(at, outcome.facts.iter().copied())?;
        let shared_count = self.count_taken_and_dropped(at, outcome);
        let releases = if shared_count.is_some() { Vec::new() } else { self.releases_at(at, &outcome.releases) };
        let needs = (outcome.is_exact && !releases.is_empty()).then(|| facts.beyond(&at.state.facts).collect());
        let mut state = State { facts, ..at.state.clone() };
        state.is_joined |= !outcome.is_exact && !releases.is_empty();
        // The callee has forgotten those that it was not sure of.
        for release in &outcome.releases {
            if let Some(slot) = self.slot_of(at, release.object) {
                state.confirm(slot);
            }
        }
        state.store_unlisted(&mut self.terms, outcome.unlisted_stores);
        for &buffer in &outcome.overwritten_buffers {
            state.overwrite_buffer(&self.terms, buffer, None, &self.trail(token, None, None));
        }
        for fill in &outcome.fills {
            let fill = Fill { start: self.instantiate(at, fill.start), event: fill.event.map(|_| event), ..*fill };
            if fill.event.is_some() { state.memory.forget_reachable(fill) } else { state.memory.fill(fill) }
        }
        for write in &outcome.writes {
            let mut value = self.instantiate(at, write.value);
            // A count stands for those of the later rounds of a loop too, so that a buffer can fill up.
            if let Some(step) = at.summary.step_of(write).filter(|&step| step != 0)
                && self.terms.decider(value.term) != Decider::Caller
                && let Some(runs) = self.layout.most_runs(self.body, at.call)
            {
                let onward = state.facts.interval(&self.terms, value).extended(step, runs);
                value = self.terms.unknown();
                state.facts.record(value.term, onward);
            }
            let write = Write { at: self.instantiate(at, write.at), value, token };
            if write.value.as_constant().is_none_or(|number| number == 0) {
                self.note_pointer_store(&mut state, write.at);
            }
            state.memory.store(write);
        }
        if let Some(count) = shared_count {
            state.memory.store(Write { at: count, value: self.load(at.state, count), token });
        }
        for at in self.slots_in_its_care(at, outcome) {
            state.memory.store(Write { at, value: self.terms.unknown(), token });
        }
        let result = outcome.result.map(|result| self.instantiate(at, result));
        // Joins may have lost that a function like `realloc` moves its argument only if it succeeds.
        let moves_argument = releases.iter().any(|it| it.end == End::Moved && it.trail.pointer.is_some());
        if let Some(result) =
            result.filter(|_| moves_argument && self.body.pointee(self.body.fragment.inst(at.call).class).is_some())
        {
            _ = state.facts.assume(&self.terms, result, Interval::NOT_ZERO);
        }
        let is_lent = |result: &TermId| matches!(self.terms.get(*result), Term::Fresh { source: Source::Buffer(_), event: when, .. } if when == event);
        let lent = result.map(|result| self.terms.object(result.term)).filter(is_lent);
        state.lent.extend(lent.map(|result| Loan { result, request: None }));
        Ok(Continuation { state, result, releases, needs })
    }
}
