//! Calls that reach a library function through a pointer, as from a table of hooks.

use std::sync::Arc;

use super::library;
use crate::lower::fragment::{Probe, Value};
use crate::peg::{Body, SymbolId};
use crate::solve::{Plan, Subject};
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
    let (insts, globals, pointees, extent) = Default::default();
    let probe = Probe { at: body.point_of(pointer)?, values: vec![pointer], insts, globals, pointees, extent };
    let found = solver.points_to(&[Subject { part: solver.graph.part_of(body)?.clone(), probe }], plan);
    let functions = found.pointees.iter().filter_map(|at| at.object.as_port()).map(|(function, _)| function);
    let name = functions
        .map(|function: SymbolId| function.symbol().name.to_string())
        .filter(|name| library::knows(name))
        .min()?;
    (found.pointees.len() <= MOST_CALLEES).then_some((name, found.complete && found.pointees.len() == 1))
}
