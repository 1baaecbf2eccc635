//! Looks at a call in its function alone, then under the function's callers, nearest first.

use std::collections::VecDeque;

use super::algebra::Algebra;
use super::placement::Outcome;
use super::reaching::Values;
use super::{Certainty, Conflict, FUEL, Overlap, StoredMembers};
use crate::lower::fragment::{Base, Place, Value};
use crate::peg::{Body, Definition};
use crate::review::effort;
use crate::solve::trace::{self, Callers, Code, Effort, Tracer};
use crate::solve::{Exhausted, Oracle, Plan, Solver, Step};

pub const DEEPEST_CALLER: usize = 8;
/// Even an unlimited budget tries no more chains of callers than this.
const MOST_CONTEXTS: usize = 20_000;
/// Past this many steps, only the callers that look promising are tried, and past the second limit only those
/// that could refute an overlap. Both are fixed, so that no budget changes a decided answer.
const THOROUGH_STEPS: u64 = 8_000;
const MOST_STEPS: u64 = 17_000;
/// So many direct callers are tried before a promising chain is followed further up.
const FEW_CALLERS: usize = 16;
const MOST_OVERLAPS: usize = 16;

#[derive(Default)]
pub struct Overlaps {
    /// One for each chain of callers that brings one about.
    pub found: Vec<Overlap>,
    /// A chain joins the arguments, whether or not their ranges overlap.
    pub are_related: bool,
    pub complete: bool,
}

impl Overlaps {
    fn add(&mut self, overlap: Overlap) {
        if !self.found.contains(&overlap) {
            self.found.push(overlap);
        }
    }
}

pub fn search(solver: &Solver, stored: &StoredMembers, code: &Code, conflict: &Conflict, plan: &Plan) -> Overlaps {
    let mut search = Search { oracle: Oracle::new(solver, plan), stored, code, conflict, result: Overlaps::default() };
    let mut contexts = VecDeque::from([(Callers::new(), None)]);
    search.result.complete = search.run(&mut contexts).is_ok();
    let mut result = search.result;
    // What was left for callers to refute stands.
    contexts.into_iter().filter_map(|(_, suspicion)| suspicion).for_each(|overlap| result.add(overlap));
    let is_proved = |overlap: &Overlap| overlap.certainty == Certainty::Proved;
    let proved: Vec<_> = result.found.iter().filter(|each| is_proved(each)).map(|each| each.callers.clone()).collect();
    result.found.retain(|each| is_proved(each) || !proved.iter().any(|callers| callers.starts_with(&each.callers)));
    result
}

struct Search<'a> {
    oracle: Oracle<'a>,
    stored: &'a StoredMembers,
    code: &'a Code,
    conflict: &'a Conflict,
    result: Overlaps,
}

/// Chains of callers still to try, each with the possible overlap that it may confirm or refute.
type Contexts = VecDeque<(Callers, Option<Overlap>)>;

impl Search<'_> {
    fn run(&mut self, contexts: &mut Contexts) -> Result<(), Exhausted> {
        let mut count = 1;
        while self.result.found.len() < MOST_OVERLAPS
            && let Some((callers, suspicion)) = contexts.front_mut()
        {
            let callers = callers.clone();
            let spent = self.oracle.meter.spent();
            if suspicion.is_none()
                && spent > THOROUGH_STEPS
                && (spent > MOST_STEPS || !callers.last().is_some_and(is_promising))
            {
                contexts.pop_front();
                continue;
            }
            let (overlap, wants_callers) = self.examine(&callers, suspicion)?;
            contexts.pop_front();
            let calls = if wants_callers && count < MOST_CONTEXTS { self.calls_before(&callers) } else { Vec::new() };
            // The calls that the workspace has are taken to show how a function is meant to be used.
            if calls.is_empty()
                && let Some(overlap) = overlap.clone()
            {
                self.result.add(overlap);
            }
            count += calls.len();
            for call in calls {
                let is_next = overlap.is_none() && is_promising(&call);
                let context = ([&callers[..], &[call]].concat(), overlap.clone());
                let direct = contexts.iter().take(FEW_CALLERS).take_while(|(other, _)| other.len() == 1).count();
                let place = if is_next && callers.is_empty() {
                    0
                } else if is_next {
                    direct
                } else {
                    contexts.len()
                };
                contexts.insert(place, context);
            }
        }
        Ok(())
    }

    /// The calls that could make a chain of callers one longer.
    fn calls_before(&self, callers: &Callers) -> Vec<(Code, Value)> {
        let (solver, outermost) = (self.oracle.solver, callers.last().map_or(self.code, |(code, _)| code));
        let may_widen = solver.graph.analysis().context && callers.len() < DEEPEST_CALLER;
        let (Some(function), true) = (outermost.body.function(), may_widen) else { return Vec::new() };
        let is_new = |(code, call): &(Code, Value)| {
            callers.iter().all(|(other, at)| (other.part.id, at) != (code.part.id, call))
        };
        solver.direct_calls_to(function).filter(is_new).collect()
    }

    /// The overlap under these callers, and whether theirs could say more. `suspicion` keeps the first sign of it.
    fn examine(
        &mut self,
        callers: &Callers,
        suspicion: &mut Option<Overlap>,
    ) -> Result<(Option<Overlap>, bool), Exhausted> {
        let tracer = Tracer::new(&mut self.oracle, self.code, callers, Effort::Traced, FUEL);
        let mut algebra = Algebra::new(Values::likely(tracer, self.stored));
        algebra.knows_of_chain = suspicion.is_some();
        let outcome = algebra.outcome(self.conflict)?;
        let (is_cut, wants_callers) = (algebra.values.is_cut(), algebra.values.tracer.wants_callers);
        self.result.are_related |= !matches!(outcome, Outcome::Unrelated);
        let (certainty, object, steps) = match outcome {
            Outcome::Overlap { certainty, object, steps } => (certainty, object, steps),
            // A trace that any limit cut short refutes nothing.
            Outcome::Unrelated if suspicion.is_some() && is_cut => return Ok((suspicion.clone(), false)),
            // Callers may yet fix the offsets, as when they pass one index twice.
            Outcome::Harmless => return Ok((None, wants_callers && callers.is_empty())),
            Outcome::Unrelated => return Ok((None, algebra.may_meet_earlier(self.conflict)?)),
        };
        let has_guessed = algebra.values.has_guessed;
        let step =
            |(code, call): &(Code, Value)| Step { part: code.part.id, token: code.body.fragment.inst(*call).token };
        let overlap =
            Overlap { certainty: Certainty::Possible, object, steps, callers: callers.iter().map(step).collect() };
        if certainty == Certainty::Proved {
            suspicion.get_or_insert_with(|| overlap.clone());
            if !has_guessed || self.is_proved(callers)? {
                return Ok((Some(Overlap { certainty, ..overlap }), false));
            }
        }
        if suspicion.is_none()
            && trace::are_apart(&mut self.oracle, self.code, &self.conflict.operands(self.code), Effort::Traced)?
        {
            return Ok((None, false));
        }
        Ok((Some(suspicion.clone().unwrap_or(overlap)), wants_callers))
    }

    /// Whether the overlap is there too without any guess about memory.
    fn is_proved(&mut self, callers: &Callers) -> Result<bool, Exhausted> {
        let effort = if effort::is_small(self.oracle.solver) { Effort::Full } else { Effort::Traced };
        let tracer = Tracer::new(&mut self.oracle, self.code, callers, effort, FUEL);
        let outcome = Algebra::new(Values::certain(tracer)).outcome(self.conflict)?;
        Ok(matches!(outcome, Outcome::Overlap { certainty: Certainty::Proved, .. }))
    }
}

/// Whether two pointer arguments of a call are spelt from one variable, as in `append(text, text->bytes)`.
fn is_promising((code, call): &(Code, Value)) -> bool {
    let body = &code.body;
    let is_pointer = |&&argument: &&Value| body.pointee(body.fragment.inst(argument).class).is_some();
    let roots: Vec<Base> = body.arguments(*call).iter().filter(is_pointer).map(|&it| root_of(body, it)).collect();
    roots.iter().enumerate().any(|(index, root)| roots[..index].contains(root))
}

/// The variable or value that a pointer is spelt from: `text` for `text->bytes + 1`.
pub fn root_of(body: &Body, pointer: Value) -> Base {
    let mut base = Base::Pointer(pointer);
    while let Base::Pointer(value) = base {
        base = match body.definition(value) {
            Definition::Derived(from, _) => Base::Pointer(from),
            Definition::Variable(base, _) | Definition::Load { from: Place { base, .. }, .. } => base,
            _ => break,
        };
    }
    base
}
