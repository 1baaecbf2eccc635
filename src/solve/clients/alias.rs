//! May-alias: one pipeline, in order of cost, that stops at the first proof.

use super::{Subject, operand};
use crate::solve::meter::Exhausted;
use crate::solve::oracle::Oracle;
use crate::solve::policy::{BUDGETS_FOR_MANY, WIDEST_REFINED, WIDEST_TRACED};
use crate::solve::trace::{self, Code, Effort, Operand, Route};
use crate::solve::typed::{Overlap, Query, Shared};
use crate::solve::{Engine, Plan, Solver, Verdict};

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

/// Two instances of targets, made ready to compare.
pub enum Pair {
    /// In one function, and so compared within one call of it.
    Together(Code, [Operand; 2]),
    Separate([(Code, Operand); 2]),
}

impl Pair {
    pub fn of(a: &Subject, b: &Subject) -> Pair {
        if a.part.id != b.part.id
            || a.spans_calls
            || b.spans_calls
            || a.part.body().is_none_or(|body| body.function().is_none())
        {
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
        traces: bool,
    ) -> Result<bool, Exhausted> {
        let (Pair::Together(code, operands), true) = (self, traces) else { return Ok(shared.objects.is_empty()) };
        let effort = if shared.objects.is_empty() { Effort::Local } else { Effort::Traced };
        trace::are_judged_apart(oracle, code, operands, effort, &mut query.judge(shared))
    }

    fn are_equal(&self, oracle: &mut Oracle, effort: Effort) -> Result<bool, Exhausted> {
        let Pair::Together(code, [a, b]) = self else { return Ok(false) };
        trace::are_equal(oracle, code, a, b, effort)
    }

    pub fn contact(&self, oracle: &mut Oracle, effort: Effort) -> Result<Option<[Route; 2]>, Exhausted> {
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
    /// Under `types` the engine is that of the typed graph.
    fn plan_for_traces(&self, plan: &Plan) -> Plan {
        let is_lookup = self.trusts_types(plan) && plan.engine != Engine::Demand;
        if is_lookup { Plan { engine: Engine::Demand, budget: None, ..plan.clone() } } else { plan.clone() }
    }

    pub fn best_effort(&self, plan: &Plan) -> Effort {
        if self.traces(plan) { Effort::Full } else { Effort::Graph }
    }

    /// Compares every instance of one target with every instance of the other. `at_one_statement` allows must-alias.
    pub fn compare(&self, a: &[Subject], b: &[Subject], at_one_statement: bool, plan: &Plan) -> Comparison {
        let own = self.plan_for_traces(plan);
        let (mut oracle, mut typed) = (Oracle::new(self, &own), self.typed_query(plan));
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
        /// What a comparison costs before its first step.
        const SETTING_UP: u64 = 16;
        let own = self.plan_for_traces(plan);
        let (mut oracle, mut typed) = (Oracle::new(self, &own), self.typed_query(plan));
        let mut left = plan.budget.map(|budget| budget.saturating_mul(BUDGETS_FOR_MANY));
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
        let (pair, traces) = (Pair::of(a, b), self.traces(plan));
        let unless_equal = |is_equal| if is_equal && may_be_equal { Verdict::MustAlias } else { Verdict::MayAlias };
        if traces && pair.are_apart(oracle, Effort::Local)? {
            return Ok(Verdict::NoAlias);
        }
        // A pointer that is plainly cast from another is its alias, whatever their types claim.
        if traces && pair.are_equal(oracle, Effort::Local)? {
            return Ok(unless_equal(true));
        }
        let on_plain_graph = |oracle: &mut Oracle| {
            if pair.are_apart(oracle, Effort::Graph)? || traces && pair.are_apart(oracle, Effort::Full)? {
                let is_vacuous = self.lacks_arguments(oracle, a)? || self.lacks_arguments(oracle, b)?;
                return Ok(if is_vacuous { Verdict::MayAlias } else { Verdict::NoAlias });
            }
            Ok(unless_equal(may_be_equal && traces && pair.are_equal(oracle, Effort::Full)?))
        };
        let Some(query) = typed else { return on_plain_graph(oracle) };
        let most = if matches!(pair, Pair::Together(..)) { WIDEST_TRACED } else { WIDEST_REFINED };
        let Overlap::In(shared) = query.overlap(&oracle.meter, [a, b], most)? else { return on_plain_graph(oracle) };
        let is_refinable = shared.is_refinable();
        if pair.are_typed_apart(oracle, query, shared, traces)? {
            let is_vacuous = |it| Ok(self.may_lack_calls(it) && query.lacks_arguments(&oracle.meter, it)?);
            let [first, second] = [a, b].map(is_vacuous);
            return Ok(if first? || second? { Verdict::MayAlias } else { Verdict::NoAlias });
        }
        if is_refinable && let Some(verdict) = self.with_plain_fuel(plan, &oracle.meter, on_plain_graph)? {
            return Ok(verdict);
        }
        Ok(unless_equal(may_be_equal && traces && pair.are_equal(oracle, Effort::Traced)?))
    }
}
