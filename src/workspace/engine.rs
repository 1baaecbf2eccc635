//! What the clients that follow calls ask of the engine, about values of bodies rather than targets in source.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::pointees::Pointees;
use super::referent::Birth;
use super::snapshot::Snapshot;
use super::standing::Standing;
use super::target::Instance;
use crate::lower::fragment::{Callee, Value};
use crate::peg::models::Model;
use crate::peg::{Body, ObjectKind, SymbolId};
use crate::solve::Plan;

/// Whether a pointer may point into one of a target's objects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    /// It is in code that no program with the target reaches.
    Unreached,
    Never,
    /// Only by way of unseen code, or because a search did not end.
    Possible,
    Known,
}

fn standing_of(found: &Pointees, plan: &Plan) -> Standing {
    Standing {
        unknown: found.unknown,
        because: found.because.clone(),
        complete: !found.is_cut_short,
        ..Standing::new(plan)
    }
}

impl Snapshot {
    /// A target's body with the target's own instructions, and its values there.
    pub(super) fn probed(&self, instance: &Instance) -> (Arc<Body>, Vec<Value>) {
        let detached = || Arc::new(Body::new(0, instance.fragment.clone(), false));
        let (body, values) =
            instance.item.map_or_else(detached, |item| self.body(item).clone()).with_probes(&[&instance.probe]);
        (body, values.concat())
    }

    pub(super) fn model_of(&self, function: SymbolId) -> Option<&Model> {
        self.everything().graph.symbols.entity(function)?.model.as_deref()
    }

    /// The functions that a pointer of an item may hold, and that fit the call through it.
    pub fn functions_held(&self, item: usize, pointer: Value, plan: &Plan) -> (Vec<SymbolId>, Standing) {
        let body = self.body(item);
        let found = match body
            .indirect_calls()
            .find(|&call| body.call(call).is_some_and(|it| it.0 == Callee::Indirect(pointer)))
        {
            Some(call) => self.reached_by(item, call, plan),
            None => self.find_pointees(&[self.instance_in(item, Some(pointer))], plan),
        };
        let functions = found.referents.iter().filter_map(|referent| match referent.birth {
            Birth::Symbol(symbol) if referent.kind == ObjectKind::Function => Some(symbol),
            _ => None,
        });
        (functions.collect(), standing_of(&found, plan))
    }

    /// The calls through pointers and libraries that may reach a function, as items and tokens.
    pub(super) fn indirect_calls_to(
        &self,
        function: SymbolId,
        definition: Option<usize>,
        plan: &Plan,
    ) -> (Vec<(usize, u32)>, Standing) {
        let users =
            || (0..self.program.items.len()).filter(|&item| self.body(item).addressed.contains(&function)).collect();
        let items: Vec<usize> = definition.map_or_else(users, |item| vec![item]);
        let instances: Vec<Instance> = items.into_iter().map(|item| self.instance_in(item, None)).collect();
        let (mut sites, mut standing) = (Vec::new(), Standing::new(plan));
        for solver in self.solvers_for(&[&instances], plan.assumes) {
            let (steps, own) = self.indirect_callers(&solver, function, plan);
            sites.extend(
                steps
                    .iter()
                    .filter_map(|step| Some((self.item_of(solver.graph.find_part(step.part)?.body()?)?, step.token))),
            );
            standing.absorb(own);
        }
        sites.sort_unstable();
        sites.dedup();
        (sites, standing)
    }

    /// For each of some pointers, over the whole run.
    pub(super) fn sharing_an_object(
        &self,
        target: &[Instance],
        pointers: &[(usize, Value)],
        plan: &Plan,
    ) -> (Vec<Sharing>, Standing) {
        let own = self.find_pointees(target, plan);
        let blocks = |found: &Pointees| -> FxHashSet<_> {
            found.referents.iter().filter(|it| it.kind == ObjectKind::Heap).flat_map(|it| it.typed_objects()).collect()
        };
        let (objects, solvers) = (blocks(&own), self.solvers_for(&[target], plan.assumes));
        let sharing = |&(item, pointer): &(usize, Value)| {
            if solvers.iter().all(|solver| solver.graph.part_of(self.body(item)).is_none()) {
                return Sharing::Unreached;
            }
            let other = self.find_pointees(&[self.instance_in(item, Some(pointer))], plan);
            match () {
                _ if !blocks(&other).is_disjoint(&objects) => Sharing::Known,
                _ if other.is_cut_short || own.is_cut_short || own.unknown && other.unknown => Sharing::Possible,
                _ => Sharing::Never,
            }
        };
        (super::in_parallel(pointers, &plan.cancel, sharing), standing_of(&own, plan))
    }
}
