//! The queries, each refined in order of cost and stopped at the first proof.

use std::sync::Arc;

use super::callers::Called;
use super::demand::mirror::Base;
use super::meter::Exhausted;
use super::oracle::Oracle;
use super::targets::Targets;
use super::trace::{self, Code, Effort, Operand, Route};
use super::typed::{Overlap, Query, Shared};
use super::{Engine, Plan, Solver, Verdict};
use crate::lower::fragment::Probe;
use crate::peg::{Node, Part, Pointee};

/// One instance of a target.
#[derive(Clone)]
pub struct Subject {
    pub part: Arc<Part>,
    pub probe: Probe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison {
    pub verdict: Verdict,
    pub complete: bool,
    pub steps: u64,
}

impl Comparison {
    /// What holds in every one of several programs. In none at all, the two never meet.
    pub fn of_all(each: impl Iterator<Item = Comparison>) -> Comparison {
        let mut all: Option<Comparison> = None;
        for next in each {
            let so_far = all.unwrap_or(next);
            let verdict = if so_far.verdict == next.verdict { next.verdict } else { Verdict::MayAlias };
            let is_settled = next.complete && (so_far.complete || next.verdict == Verdict::MayAlias);
            all = Some(Comparison { verdict, complete: is_settled, steps: so_far.steps.max(next.steps) });
            if verdict == Verdict::MayAlias && is_settled {
                break;
            }
        }
        all.unwrap_or(Comparison { verdict: Verdict::NoAlias, complete: true, steps: 0 })
    }
}

pub struct PointeeSet {
    pub pointees: Vec<Pointee>,
    pub may_be_null: bool,
    pub complete: bool,
    pub steps: u64,
}

/// Two instances of targets, made ready to compare.
pub(super) enum Pair {
    /// In one function, and so compared within one call of it.
    Together(Code, [Operand; 2]),
    Separate([(Code, Operand); 2]),
}

fn operand(subject: &Subject, values: Vec<crate::lower::fragment::Value>) -> Operand {
    Operand { values, at: subject.probe.at, extent: subject.probe.extent }
}

impl Subject {
    fn splice(&self, probes: &[&Probe]) -> (Code, std::vec::IntoIter<Vec<crate::lower::fragment::Value>>) {
        let (body, values) = self.part.body().expect("targets are in items").with_probes(probes);
        (Code { part: self.part.clone(), body }, values.into_iter())
    }

    pub(super) fn alone(&self) -> (Code, Operand) {
        let (code, mut values) = self.splice(&[&self.probe]);
        (code, operand(self, values.next().unwrap_or_default()))
    }
}

impl Pair {
    pub(super) fn of(a: &Subject, b: &Subject) -> Pair {
        if a.part.id != b.part.id || a.part.body().is_none_or(|body| body.function().is_none()) {
            return Pair::Separate([a.alone(), b.alone()]);
        }
        let (code, mut values) = a.splice(&[&a.probe, &b.probe]);
        Pair::Together(code, [a, b].map(|subject| operand(subject, values.next().unwrap_or_default())))
    }

    fn are_apart(&self, oracle: &mut Oracle, effort: Effort) -> Result<bool, Exhausted> {
        match self {
            Pair::Together(code, operands) => trace::are_apart(oracle, code, operands, effort),
            Pair::Separate(_) => Ok(effort != Effort::Local && self.contact(oracle, effort)?.is_none()),
        }
    }

    /// By the typed sets, which overlap in `shared`. Two pointers that plainly come from one value are never apart.
    fn are_typed_apart(
        &self,
        oracle: &mut Oracle,
        query: &mut Query,
        shared: Shared,
        refines: bool,
    ) -> Result<bool, Exhausted> {
        let (Pair::Together(code, operands), true) = (self, refines) else { return Ok(shared.objects.is_empty()) };
        let effort = if shared.objects.is_empty() { Effort::Local } else { Effort::Traced };
        trace::are_judged_apart(oracle, code, operands, effort, &mut query.arbiter(shared))
    }

    fn are_equal(&self, oracle: &mut Oracle, effort: Effort) -> Result<bool, Exhausted> {
        let Pair::Together(code, [a, b]) = self else { return Ok(false) };
        trace::are_equal(oracle, code, a, b, effort)
    }

    pub(super) fn contact(&self, oracle: &mut Oracle, effort: Effort) -> Result<Option<[Route; 2]>, Exhausted> {
        let [(first, a), (second, b)] = match self {
            Pair::Together(code, [a, b]) => return trace::contact_routes(oracle, code, a, b, effort),
            Pair::Separate(sides) => sides,
        };
        let (firsts, mut seconds) =
            (trace::routes(oracle, first, a, effort)?, trace::routes(oracle, second, b, effort)?);
        for x in firsts {
            for index in 0..seconds.len() {
                if oracle.may_overlap(&x.side, &seconds[index].side)? {
                    return Ok(Some([x, seconds.swap_remove(index)]));
                }
            }
        }
        Ok(None)
    }
}

impl Solver {
    fn refines(&self, plan: &Plan) -> bool {
        let analysis = self.graph.analysis();
        plan.engine == Engine::Demand && (analysis.flow || analysis.context || analysis.path)
    }

    pub(super) fn best_effort(&self, plan: &Plan) -> Effort {
        if self.refines(plan) { Effort::Full } else { Effort::Graph }
    }

    /// Compares every instance of one target with every instance of the other. `at_one_statement` allows must-alias.
    pub fn compare(&self, a: &[Subject], b: &[Subject], at_one_statement: bool, plan: &Plan) -> Comparison {
        let (mut oracle, mut typed) = (Oracle::new(self, plan), self.typed_query(plan));
        let verdict = self.verdict(&mut oracle, typed.as_mut(), a, b, at_one_statement, plan);
        Comparison {
            verdict: verdict.unwrap_or(Verdict::MayAlias),
            complete: verdict.is_ok(),
            steps: oracle.meter.spent(),
        }
    }

    /// Compares one target with many. Each comparison has the budget, and all together a few times that.
    pub fn compare_each(
        &self,
        a: &[Subject],
        others: impl Iterator<Item = (Vec<Subject>, bool)>,
        plan: &Plan,
    ) -> Vec<Comparison> {
        const BUDGETS_IN_ALL: u64 = 16;
        /// What a comparison costs before its first step.
        const SETTING_UP: u64 = 16;
        let (mut oracle, mut typed) = (Oracle::new(self, plan), self.typed_query(plan));
        let mut left = plan.budget.map(|budget| budget.saturating_mul(BUDGETS_IN_ALL));
        let compare = |(b, at_one_statement): (Vec<Subject>, bool)| {
            if left == Some(0) || plan.cancel.is_cancelled() {
                return Comparison { verdict: Verdict::MayAlias, complete: false, steps: 0 };
            }
            oracle.renew_budget(plan.budget.min(left));
            let verdict = self.verdict(&mut oracle, typed.as_mut(), a, &b, at_one_statement, plan);
            let steps = oracle.meter.spent();
            left = left.map(|left| left.saturating_sub(steps + SETTING_UP));
            Comparison { verdict: verdict.unwrap_or(Verdict::MayAlias), complete: verdict.is_ok(), steps }
        };
        others.map(compare).collect()
    }

    /// Unification has no use for types.
    pub(super) fn typed_query<'a>(&'a self, plan: &'a Plan) -> Option<Query<'a>> {
        self.trusts_types(plan).then(|| Query::new(self.typed(), plan))
    }

    /// The typed graph has no rules for a program's own `malloc` running inside the library.
    pub fn trusts_types(&self, plan: &Plan) -> bool {
        plan.assumes.types && plan.engine != Engine::Steensgaard && !self.graph.symbols.has_own_allocator
    }

    fn verdict(
        &self,
        oracle: &mut Oracle,
        mut typed: Option<&mut Query>,
        a: &[Subject],
        b: &[Subject],
        may_be_equal: bool,
        plan: &Plan,
    ) -> Result<Verdict, Exhausted> {
        let mut agreed = None;
        for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            let verdict = self.pair_verdict(oracle, typed.as_deref_mut(), a, b, may_be_equal, plan)?;
            if verdict == Verdict::MayAlias || *agreed.get_or_insert(verdict) != verdict {
                return Ok(Verdict::MayAlias);
            }
        }
        Ok(agreed.unwrap_or(Verdict::MayAlias))
    }

    fn pair_verdict(
        &self,
        oracle: &mut Oracle,
        typed: Option<&mut Query>,
        a: &Subject,
        b: &Subject,
        may_be_equal: bool,
        plan: &Plan,
    ) -> Result<Verdict, Exhausted> {
        let (pair, refines) = (Pair::of(a, b), self.refines(plan));
        if refines && pair.are_apart(oracle, Effort::Local)? {
            return Ok(Verdict::NoAlias);
        }
        // A pointer that is plainly cast from another is its alias, whatever their types claim.
        let is_equal = refines && pair.are_equal(oracle, Effort::Local)?;
        if is_equal {
            return Ok(if may_be_equal { Verdict::MustAlias } else { Verdict::MayAlias });
        }
        let mut effort = Effort::Full;
        if let Some(query) = typed
            && let Overlap::In(shared) = match pair {
                Pair::Together(..) => query.overlap(&oracle.meter, a, b)?,
                Pair::Separate(_) => query.first_overlap(&oracle.meter, a, b)?,
            }
        {
            if pair.are_typed_apart(oracle, query, shared, refines)? {
                return Ok(Verdict::NoAlias);
            }
            if !self.refines_match_edges() {
                effort = Effort::Traced;
            }
        }
        if effort == Effort::Full
            && (pair.are_apart(oracle, Effort::Graph)? || refines && pair.are_apart(oracle, effort)?)
        {
            let is_vacuous =
                self.is_empty_for_want_of_calls(oracle, a)? || self.is_empty_for_want_of_calls(oracle, b)?;
            return Ok(if is_vacuous { Verdict::MayAlias } else { Verdict::NoAlias });
        }
        Ok(if may_be_equal && refines && pair.are_equal(oracle, effort)? {
            Verdict::MustAlias
        } else {
            Verdict::MayAlias
        })
    }

    pub fn may_lack_calls(&self, subject: &Subject) -> bool {
        subject.part.body().is_some_and(|body| self.called(body) == Called::Presumably)
    }

    /// A pointer that holds anything meets itself.
    fn is_empty_for_want_of_calls(&self, oracle: &mut Oracle, subject: &Subject) -> Result<bool, Exhausted> {
        let with_itself = || Pair::Separate([subject.alone(), subject.alone()]);
        Ok(self.may_lack_calls(subject) && with_itself().are_apart(oracle, Effort::Graph)?)
    }

    /// Goes by tracing alone, so it costs the same in a program of any size.
    pub fn may_be_null(&self, subjects: &[Subject], plan: &Plan) -> bool {
        let mut oracle = Oracle::new(self, plan);
        let is_never_null = |subject: &Subject| {
            let (code, operand) = subject.alone();
            trace::is_never_null(&mut oracle, &code, &operand, Effort::Traced) == Ok(true)
        };
        !self.refines(plan) || !subjects.iter().all(is_never_null)
    }

    pub fn points_to(&self, subjects: &[Subject], plan: &Plan) -> PointeeSet {
        let mut oracle = Oracle::new(self, plan);
        let (mut objects, mut may_be_null) = (Vec::new(), false);
        let outcome = subjects.iter().try_for_each(|subject| {
            let (code, operand) = subject.alone();
            for route in trace::routes(&mut oracle, &code, &operand, self.best_effort(plan))? {
                objects.extend(targets(&mut oracle, &route)?.pointees());
            }
            may_be_null |= !self.refines(plan) || !trace::is_never_null(&mut oracle, &code, &operand, Effort::Full)?;
            Ok::<(), Exhausted>(())
        });
        if objects.is_empty() && subjects.iter().any(|subject| self.may_lack_calls(subject)) {
            objects.push(Pointee::start_of(Node::OUTSIDE));
        }
        objects.extend(oracle.unfinished.get().into_iter().flat_map(Targets::pointees));
        PointeeSet {
            pointees: objects,
            may_be_null: may_be_null || outcome.is_err(),
            complete: outcome.is_ok(),
            steps: oracle.meter.spent(),
        }
    }
}

pub(super) fn targets(oracle: &mut Oracle, route: &Route) -> Result<Targets, Exhausted> {
    let base = match &route.side.base {
        Base::Node(node) => oracle.points_to(*node)?,
        Base::Known(targets) => targets.clone(),
    };
    Ok(base.along(oracle.graph, &route.side.path))
}
