//! Where faults are found: each access is checked against the path's releases, and noted for the function's callers.

use std::sync::Arc;

use super::execute::Execution;
use super::facts::{Fact, Facts, Interval};
use super::state::{End, Evidence, Release, State, Trail};
use super::summary::{Fault, Suspicion, Use};
use super::term::{Decider, Term, TermId, Terms};
use crate::lower::fragment::{Operator, Value};

const MOST_USES: usize = 12;
const MOST_SUSPICIONS: usize = 8;
/// Of the releases before a use, so many of the latest are compared with it at each call.
const MOST_EARLIER_RELEASES: usize = 4;

#[derive(Default)]
pub struct Ledger {
    pub uses: Vec<Use>,
    pub suspicions: Vec<Suspicion>,
    pub faults: Vec<Fault>,
}

impl Ledger {
    /// Whether another use of an object could change what callers are told.
    pub fn has_room_for(&self, terms: &Terms, object: TermId, follows_release: bool) -> bool {
        let is_parameter = matches!(terms.get(object), Term::Param(_));
        match self.uses.iter().find(|known| known.object == object) {
            Some(known) => follows_release && is_parameter || known.facts.iter().next().is_some(),
            None => self.uses.len() < MOST_USES << u8::from(is_parameter),
        }
    }
}

/// An access, by this function or by a callee.
pub struct Access<'a> {
    pub object: TermId,
    pub frees: bool,
    pub token: u32,
    pub pointer: Option<Value>,
    pub inner: Option<&'a Arc<Trail>>,
    /// What holds when it happens.
    pub facts: &'a Facts,
    /// What the callee has released by then.
    pub after: &'a [Release],
}

impl Execution<'_> {
    pub fn access(&mut self, state: &State, pointer: Value, token: u32, frees: bool) {
        let address = self.operand(state, pointer);
        let (object, pointer) = (self.terms.object(address.term), Some(pointer));
        self.check(state, Access { object, frees, token, pointer, inner: None, facts: &state.facts, after: &[] });
    }

    pub fn check(&mut self, state: &State, access: Access) {
        let object = access.object;
        let release = state.release_of(object).or_else(|| access.after.iter().find(|it| it.object == object));
        let Some(release) = release else { return self.note_for_callers(state, &access) };
        let has_stayed = release.end == End::Moved && access.facts.equates(&self.terms, object);
        if has_stayed || state.lacks(&self.terms, object) {
            return;
        }
        let usage = self.trail(access.token, access.pointer, access.inner);
        let mut fault = Fault {
            end: release.end,
            release: release.trail.clone(),
            usage,
            frees_again: access.frees,
            callers: Vec::new(),
        };
        // Where one callee does both, the fault is told from there.
        while state.release_of(object).is_none()
            && (fault.release.item, fault.release.token) == (fault.usage.item, fault.usage.token)
            && let (Some(release), Some(usage)) = (fault.release.inner.clone(), fault.usage.inner.clone())
        {
            fault.callers.insert(0, std::mem::replace(&mut fault.usage, usage));
            fault.release = release;
        }
        // A container frees what it holds only if its flag says that it owns that.
        let mut needs: Vec<Fact> =
            access.facts.beyond(&state.facts).filter(|&it| access.frees && self.is_flag_of_owner(it, object)).collect();
        if let Evidence::If(more) = &release.evidence {
            needs.extend_from_slice(more);
        }
        self.report(fault, &needs);
    }

    /// Whether a fact is the truth of a member, or of its bits, beside a pointer on the way to an object.
    fn is_flag_of_owner(&self, (term, interval): Fact, object: TermId) -> bool {
        let flag = if let Term::Binary(Operator::And, bits, _) = self.terms.get(term) { bits.term } else { term };
        let Term::Content { at, .. } = self.terms.get(flag) else { return false };
        let mut holders = self.terms.holders(object);
        [Interval::ZERO, Interval::NOT_ZERO].contains(&interval)
            && self.terms.holders(object).all(|holder| holder != flag)
            && holders.any(|holder| holder == at.term)
    }

    /// Reports a fault, or leaves it to the callers if its conditions are theirs to decide.
    pub fn report(&mut self, fault: Fault, needs: &[Fact]) {
        let is_same = |other: &Fault| {
            let place = |it: &Fault| {
                (
                    it.release.item,
                    it.release.token,
                    it.usage.item,
                    it.usage.token,
                    it.callers.last().map(|call| call.token),
                )
            };
            place(other) == place(&fault)
        };
        let needs: Vec<Fact> =
            needs.iter().copied().filter(|&(term, _)| self.terms.decider(term) != Decider::Environment).collect();
        let Ledger { suspicions, faults, .. } = &mut self.ledger;
        if needs.is_empty() {
            faults.extend((!faults.iter().any(is_same)).then(|| fault.clone()));
        } else if needs.iter().all(|&(term, _)| self.terms.is_input(term))
            && suspicions.len() < MOST_SUSPICIONS
            && !suspicions.iter().any(|other| is_same(&other.fault) && other.needs == needs)
        {
            suspicions.push(Suspicion { fault, needs });
        }
    }

    fn note_for_callers(&mut self, state: &State, access: &Access) {
        let terms = &self.terms;
        if !terms.is_input(access.object) || terms.is_variable(access.object) || state.lacks(terms, access.object) {
            return;
        }
        let is_parameter = matches!(terms.get(access.object), Term::Param(_));
        let earlier = access.after.iter().rev().chain(state.releases.iter().rev());
        // A function that compares the two pointers provides for their being one, as does one that has taken a reference.
        let earlier = earlier.filter(|release| {
            terms.is_input(release.object)
                && (release.evidence == Evidence::Firm || is_parameter)
                && !terms.were_compared(release.object, access.object)
                && !state.memory.has_counted_up(terms, access.object, release.object)
        });
        let latest = earlier.clone().next().map(|release| release.object);
        let is_same =
            |known: &&mut Use| known.object == access.object && known.after.first().map(|it| it.object) == latest;
        if let Some(known) = self.ledger.uses.iter_mut().find(is_same) {
            return known.facts.join(access.facts);
        }
        if self.ledger.uses.len() < MOST_USES << u8::from(is_parameter) {
            let (trail, facts) =
                (self.trail(access.token, access.pointer, access.inner), access.facts.on_inputs(terms));
            let after = earlier.take(MOST_EARLIER_RELEASES).cloned().collect();
            self.ledger.uses.push(Use { object: access.object, frees: access.frees, trail, facts, after });
        }
    }

    /// A pointer that dangles as it is returned is reported here, and not again in each caller.
    pub fn check_result(&mut self, state: &mut State, value: Value, token: u32) {
        let Some(result) = state.result.filter(|_| self.body.pointee(self.body.fragment.inst(value).class).is_some())
        else {
            return;
        };
        let object = self.terms.object(result.term);
        if self.is_declared_local(result) {
            let trail = self.trail(token, Some(value), None);
            self.report(
                Fault {
                    end: End::Returned,
                    release: trail.clone(),
                    usage: trail,
                    frees_again: false,
                    callers: Vec::new(),
                },
                &[],
            );
        } else if state.release_of(object).is_some_and(|release| release.evidence == Evidence::Firm)
            && !self.functions.returns_status(self.body)
        {
            self.access(state, value, token, false);
            state.result = Some(self.terms.unknown());
        }
    }
}
