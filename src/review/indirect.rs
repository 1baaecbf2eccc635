//! Calls that reach a library function through a pointer, as from a table of hooks.

use std::sync::Arc;

use super::library;
use crate::lower::fragment::{Probe, Value};
use crate::peg::typed::Object;
use crate::peg::{Body, Part, SymbolId};
use crate::solve::typed::Query;
use crate::solve::{Meter, Plan, Pointee, Solver, Subject};
use crate::source::Assumptions;
use crate::workspace::Snapshot;

/// With more callees than this, the set says more about the analysis than about the call.
const MOST_CALLEES: usize = 4;

/// Few programs do, and the others are spared a query for each indirect call.
pub fn takes_address_of_library(snapshot: &Snapshot) -> bool {
    let mut addressed = (0..snapshot.program.items.len()).flat_map(|item| &snapshot.body(item).addressed);
    addressed.any(|function| library::knows(&function.symbol().name.to_string()))
}

/// The name of a library function that a call may reach, and whether it can reach nothing else.
pub fn library_callee(snapshot: &Snapshot, body: &Arc<Body>, pointer: Value, plan: &Plan) -> Option<(String, bool)> {
    let solver = if snapshot.live().graph.part_of(body).is_some() { snapshot.live() } else { snapshot.everything() };
    let part = solver.graph.part_of(body)?;
    let (functions, count, is_complete) = if solver.is_small() {
        plain_callees(solver, part, pointer, plan)?
    } else {
        typed_callees(solver, part, pointer, plan)?
    };
    let names = functions.into_iter().map(|function| function.symbol().name.to_string());
    let name = names.filter(|name| library::knows(name)).min()?;
    (count <= MOST_CALLEES).then_some((name, is_complete && count == 1))
}

/// The symbols among what a pointer holds, how much it holds, and whether that is all.
type Callees = (Vec<SymbolId>, usize, bool);

fn plain_callees(solver: &Solver, part: &Arc<Part>, pointer: Value, plan: &Plan) -> Option<Callees> {
    let (insts, globals, pointees, extent) = Default::default();
    let probe = Probe {
        at: part.body()?.point_of(pointer)?,
        values: vec![pointer],
        insts,
        globals,
        pointees,
        extent,
        bits: None,
    };
    let plan = Plan { assumes: Assumptions { types: false, ..plan.assumes }, ..plan.clone() };
    let found = solver.points_to(&[Subject { part: part.clone(), probe, spans_calls: false }], &plan);
    let function = |&at: &Pointee| if let Pointee::Plain(at) = at { Some(at.object.as_port()?.0) } else { None };
    let count = found.pointees.len() + found.causes.len();
    Some((found.pointees.iter().filter_map(function).collect(), count, found.complete))
}

/// On a large program no search of the plain graph ends, and a short typed set is found soon or not at all. What rests
/// on types is never certain.
fn typed_callees(solver: &Solver, part: &Part, pointer: Value, plan: &Plan) -> Option<Callees> {
    const SHARE_OF_BUDGET: u64 = 100;
    let share = if solver.typed().is_small() { 1 } else { SHARE_OF_BUDGET };
    let meter = Meter::new(plan.budget.map(|budget| budget / share), plan.cancel.clone());
    let mut query = Query::new(solver.typed(), plan);
    let held = query.held(&meter, part.id, part.body()?, &[pointer]).ok()?;
    let symbols = query.places(&held).filter_map(|at| if let Object::Symbol(it) = at.object { Some(it) } else { None });
    Some((symbols.collect(), query.places(&held).count(), false))
}
