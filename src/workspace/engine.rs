//! What the clients that follow calls ask of the engine, about values of bodies rather than targets in source.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::path::generous;
use super::pointees::Pointees;
use super::referent::Birth;
use super::snapshot::Snapshot;
use super::standing::Standing;
use super::target::Instance;
use crate::lower::fragment::{Callee, Value};
use crate::peg::models::Model;
use crate::peg::{Body, ObjectKind, SymbolId};
use crate::solve::{Exhausted, Plan, Solver, Step};

/// A pointer of another type that may hold more than this shares a block with nearly anything.
const FEW_OBJECTS: usize = 16;
/// So many instances of a target are enough to tell its type.
const MOST_SHAPES: usize = 4;

/// Whether a pointer may point into one of a target's objects.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    /// It is in code that no program with the target reaches.
    Unreached,
    Never,
    /// They share no block that we know of, but nothing rules it out.
    Possible,
    Known,
}

/// All those of each graph that was asked.
#[derive(Default)]
pub struct IndirectCalls(Vec<(Arc<Solver>, CallsOfGraph)>);

type CallsOfGraph = Result<Vec<(Step, SymbolId)>, Exhausted>;

fn indirect_calls_of(solver: &Solver, plan: &Plan) -> CallsOfGraph {
    let (symbols, mut calls) = (&solver.graph.symbols, Vec::new());
    let is_passed_around = |&&symbol: &&SymbolId| {
        symbols.entity(symbol).is_some_and(|it| it.addressed) && symbols.object(symbol).kind == ObjectKind::Function
    };
    for &function in symbols.live.iter().filter(is_passed_around) {
        calls.extend(solver.indirect_calls(function, plan)?.into_iter().flatten().map(|step| (step, function)));
    }
    Ok(calls)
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
        let (mut sharing, mut standing) = (vec![Sharing::Unreached; pointers.len()], standing_of(&own, plan));
        for solver in self.solvers_for(&[target], plan.assumes) {
            let in_graph = |(index, &(item, pointer)): (usize, &(usize, Value))| {
                Some((index, (solver.graph.part_of(self.body(item))?.id, pointer)))
            };
            let (indices, reached): (Vec<usize>, Vec<_>) = pointers.iter().enumerate().filter_map(in_graph).unzip();
            let found = solver.sharing_an_object(&self.subjects(&solver, target), &reached, &generous(plan));
            for (position, index) in indices.into_iter().enumerate() {
                let is_possible = found.as_ref().map_or(true, |(shares, _)| shares[position]);
                sharing[index] = sharing[index].max(if is_possible { Sharing::Possible } else { Sharing::Never });
            }
            match found {
                Ok((_, causes)) => self.because(&solver, &causes, false).into_iter().for_each(|it| standing.add(it)),
                Err(_) => standing.cut_short(),
            }
        }
        let blocks = |found: &Pointees| -> FxHashSet<_> {
            found.referents.iter().filter(|it| it.kind == ObjectKind::Heap).map(|it| it.birth.identity()).collect()
        };
        let own_blocks = blocks(&own);
        let shape = |body: &Body, pointer: Value| Some(body.pointee(body.inst(body.uncast(pointer))?.class)?.shape);
        let probed = target.iter().take(MOST_SHAPES).map(|instance| self.probed(instance));
        let shapes: FxHashSet<_> = probed.filter_map(|(body, values)| shape(&body, *values.first()?)).collect();
        let refine = |&(sharing, &(item, pointer)): &(Sharing, &(usize, Value))| {
            if sharing != Sharing::Possible {
                return sharing;
            }
            let theirs = self.find_pointees(&[self.instance_in(item, Some(pointer))], plan);
            let is_alike = shape(self.body(item), pointer).is_some_and(|it| shapes.contains(&it));
            let is_sharp = !theirs.unknown && theirs.referents.len() <= FEW_OBJECTS;
            if (is_alike || is_sharp) && !blocks(&theirs).is_disjoint(&own_blocks) { Sharing::Known } else { sharing }
        };
        (super::in_parallel(&sharing.into_iter().zip(pointers).collect::<Vec<_>>(), &plan.cancel, refine), standing)
    }

    /// The calls of libraries in an item that call back, each as its token and a function that it may reach.
    pub(super) fn callbacks_in(
        &self,
        item: usize,
        known: &mut IndirectCalls,
        plan: &Plan,
    ) -> Result<Vec<(u32, SymbolId)>, Exhausted> {
        let (body, mut found) = (self.body(item), Vec::new());
        let is_by_name = |token: u32| body.indirect_calls().all(|call| body.fragment.inst(call).token != token);
        for solver in self.solvers_for(&[&[self.instance_in(item, None)]], plan.assumes) {
            let index = known.0.iter().position(|(other, _)| Arc::ptr_eq(other, &solver)).unwrap_or_else(|| {
                known.0.push((solver.clone(), indirect_calls_of(&solver, plan)));
                known.0.len() - 1
            });
            let part = solver.graph.part_of(body).map(|part| part.id);
            let calls = known.0[index].1.as_ref().map_err(|_| Exhausted)?.iter();
            let own = calls.filter(|(step, _)| Some(step.part) == part && is_by_name(step.token));
            found.extend(own.map(|&(step, callee)| (step.token, callee)));
        }
        Ok(found)
    }
}
