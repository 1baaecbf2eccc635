//! May-alias and points-to, from targets to answers.

use super::messages::{AliasAnswer, AliasParams, PointsToAnswer, PointsToParams, QueryError, Search};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Kind;
use crate::peg::{Node, Offset};
use crate::solve::{Cancel, Patience, Plan};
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
    a.iter()
        .chain(b)
        .all(|instance| instance.item.is_some() && (instance.item, instance.statement) == (a[0].item, a[0].statement))
}

impl Snapshot {
    pub fn plan(&self, search: &Search, control: &Control) -> Plan {
        Plan {
            budget: match search.budget.unwrap_or(self.project.settings.query.budget) {
                Budget::Steps(steps) => Some(steps),
                Budget::Unlimited => None,
            },
            engine: search.engine,
            patience: match (search.repeatable, control.waits) {
                (true, _) => Patience::Repeatable,
                (false, true) => Patience::Waits,
                (false, false) => Patience::None,
            },
            tuning: search.tuning,
            cancel: control.cancel.clone(),
        }
    }

    pub fn assumptions(&self) -> Vec<String> {
        self.project.settings.analysis.types.then(|| "types".into()).into_iter().collect()
    }

    pub fn may_alias(&self, params: &AliasParams, control: &Control) -> Result<AliasAnswer, QueryError> {
        let (a, b) = (self.resolve(&params.a, params.kind)?, self.resolve(&params.b, params.kind)?);
        Ok(self.compare(&a, &b, &self.plan(&params.search, control)))
    }

    /// Neither list of instances is empty.
    pub fn compare(&self, a: &[Instance], b: &[Instance], plan: &Plan) -> AliasAnswer {
        let solver = self.solver_for(&[a, b]);
        let found = solver.compare(&self.subjects(solver, a), &self.subjects(solver, b), at_one_statement(a, b), plan);
        AliasAnswer {
            verdict: found.verdict,
            complete: found.complete,
            steps: found.steps,
            assumes: self.assumptions(),
            a: self.expression(&a[0]),
            b: self.expression(&b[0]),
        }
    }

    pub fn points_to(&self, params: &PointsToParams, control: &Control) -> Result<PointsToAnswer, QueryError> {
        let instances = self.resolve(&params.target, Kind::Value)?;
        Ok(self.pointees(&instances, params.limit, &self.plan(&params.search, control)))
    }

    /// The list of instances is not empty.
    pub fn pointees(&self, instances: &[Instance], limit: Option<usize>, plan: &Plan) -> PointsToAnswer {
        let solver = self.solver_for(&[instances]);
        let (graph, found) = (&solver.graph, solver.points_to(&self.subjects(solver, instances), plan));
        let (outside, mut known): (Vec<_>, Vec<_>) =
            found.pointees.into_iter().partition(|at| graph.is_unknown(at.object));
        known.sort_by_cached_key(|at| (self.object_order(graph, at.object), at.object, at.offset));
        let by_object: Vec<_> = known.chunk_by(|a, b| a.object == b.object).collect();
        let (listed, omitted) = by_object.split_at(by_object.len().min(limit.unwrap_or(usize::MAX)));
        let mut objects = Vec::new();
        for places in listed {
            // Anywhere covers the rest, which one engine may have listed and another not.
            let anywhere = places.iter().find(|at| at.offset == Offset::ANYWHERE);
            let (places, first) = (anywhere.map_or(*places, std::slice::from_ref), objects.len());
            for object in places.iter().filter_map(|&at| self.object(graph, at, instances[0].probe.extent)) {
                if !objects[first..].contains(&object) {
                    objects.push(object);
                }
            }
        }
        // A small constant is no memory at all, and is worth a mention only where the list would look like null.
        let is_open = outside.iter().any(|at| at.object != Node::SENTINEL || known.is_empty());
        PointsToAnswer {
            unknown: is_open || !found.complete,
            objects,
            omitted: omitted.len(),
            may_be_null: found.may_be_null,
            complete: found.complete,
            steps: found.steps,
            assumes: self.assumptions(),
            target: self.expression(&instances[0]),
        }
    }
}
