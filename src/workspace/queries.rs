//! May-alias and points-to, from targets to answers.

use std::sync::Arc;

use super::messages::{AliasAnswer, AliasParams, PointsToAnswer, PointsToParams, QueryError, Search};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Kind;
use crate::solve::{Cancel, Comparison, Fallback, Plan, Solver};
use crate::source::Budget;

/// What the server, rather than the request, decides about a query.
#[derive(Clone, Debug, Default)]
pub struct Control {
    pub cancel: Cancel,
    /// A query that outgrows the demand search waits for the exhaustive solution. Scripts want that; a hover does not.
    pub waits: bool,
}

/// Whether every instance of one target shares its statement with every instance of the other.
pub fn at_one_statement(a: &[Instance], b: &[Instance]) -> bool {
    a.iter().chain(b).all(|instance| {
        instance.item.is_some()
            && !instance.is_by_name()
            && (instance.item, instance.statement) == (a[0].item, a[0].statement)
    })
}

impl Snapshot {
    pub fn plan(&self, search: &Search, control: &Control) -> Plan {
        Plan {
            budget: match search.budget.unwrap_or(self.project.settings.query.budget) {
                Budget::Steps(steps) => Some(steps),
                Budget::Unlimited => None,
            },
            engine: search.engine,
            assumes: search.assume.unwrap_or(self.project.settings.assumptions()),
            fallback: match (search.repeatable, control.waits) {
                (true, _) => Fallback::Repeatable,
                (false, true) => Fallback::Wait,
                (false, false) => Fallback::IfReady,
            },
            tuning: search.tuning,
            cancel: control.cancel.clone(),
        }
    }

    /// For the methods that assume all that they can unless told otherwise.
    pub fn generous_plan(&self, search: &Search, control: &Control) -> Plan {
        let assumes = search.assume.unwrap_or(self.project.settings.generous_assumptions());
        Plan { assumes, ..self.plan(search, control) }
    }

    pub fn may_alias(&self, params: &AliasParams, control: &Control) -> Result<AliasAnswer, QueryError> {
        let (a, b) = (self.resolve(&params.a, params.kind)?, self.resolve(&params.b, params.kind)?);
        Ok(self.compare(&a, &b, &self.plan(&params.search, control)))
    }

    /// Neither list of instances is empty.
    pub fn compare(&self, a: &[Instance], b: &[Instance], plan: &Plan) -> AliasAnswer {
        let compare = |solver: &Arc<Solver>| {
            solver.compare(&self.subjects(solver, a), &self.subjects(solver, b), at_one_statement(a, b), plan)
        };
        let found = Comparison::of_all(self.solvers_for(&[a, b], plan.assumes).iter().map(compare));
        AliasAnswer {
            verdict: found.verdict,
            complete: found.complete,
            steps: found.steps,
            assumes: plan.assumes.names(),
            a: self.expression(&a[0]),
            b: self.expression(&b[0]),
        }
    }

    pub fn points_to(&self, params: &PointsToParams, control: &Control) -> Result<PointsToAnswer, QueryError> {
        let (instances, plan) = (self.resolve(&params.target, Kind::Value)?, self.plan(&params.search, control));
        let mut found = self.find_pointees(&instances, &plan);
        if params.glance.is_some() {
            found.mark_escaped(&plan);
            self.mark_nearest(&mut found, &instances, &plan);
        }
        let (objects, omitted) = self.list(&found.referents, instances[0].probe.extent, params.limit);
        Ok(PointsToAnswer {
            objects,
            omitted,
            glance: params.glance.map(|lines| self.glance(&found.referents, &instances[0], lines)),
            unknown: found.unknown,
            because: found.because,
            from_callers: found.has_outside_callers && !found.is_cut_short,
            may_be_null: found.may_be_null,
            complete: !found.is_cut_short,
            steps: found.steps,
            assumes: plan.assumes.names(),
            target: self.expression(&instances[0]),
        })
    }
}
