//! Where calls through pointers go, as from a table of hooks.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::overlap::root_of;
use super::{effort, library};
use crate::lower::fragment::{Base, Callee, Probe, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::typed::Object;
use crate::peg::{Body, ObjectKind, Part, SymbolId};
use crate::solve::typed::{Location, Query};
use crate::solve::{Fallback, Meter, Plan, Pointee, Solver, Subject};
use crate::source::Assumptions;
use crate::workspace::Snapshot;

/// With more callees than this, the set says more about the analysis than about the call.
const MOST_CALLEES: usize = 4;

/// The library functions with demands whose address is taken. Few programs have any, and the others are spared a query
/// for each indirect call.
pub fn addressed_library(snapshot: &Snapshot) -> Vec<SymbolId> {
    let addressed = (0..snapshot.program.items.len()).flat_map(|item| &snapshot.body(item).addressed);
    let is_known = |symbol: &SymbolId| std::str::from_utf8(symbol.symbol().name.bytes()).is_ok_and(library::knows);
    addressed.copied().collect::<FxHashSet<_>>().into_iter().filter(is_known).collect()
}

/// On a large program, a call that fits none of the functions in question is not worth a search.
pub fn fits_any(snapshot: &Snapshot, item: usize, call: Value, functions: &[SymbolId]) -> bool {
    graph_with(snapshot, snapshot.body(item)).is_some_and(|(solver, part)| {
        functions.iter().any(|&it| effort::is_small(solver) || solver.typed().call_fits(part.id, call, it, false))
    })
}

/// The functions that a call through a pointer may reach, if they are soon found.
pub fn callees(snapshot: &Snapshot, item: usize, call: Value, plan: &Plan) -> Option<Vec<SymbolId>> {
    let body = snapshot.body(item);
    let (Callee::Indirect(pointer), _) = body.call(call)? else { return None };
    let (solver, part) = graph_with(snapshot, body)?;
    let functions = if effort::is_small(solver) {
        let assumes = snapshot.project.settings.generous_assumptions();
        let plan = Plan { assumes, fallback: Fallback::Wait, ..plan.clone() };
        let (functions, standing) = snapshot.functions_held(item, pointer, &plan);
        standing.complete.then_some(functions)?
    } else {
        typed_callees(solver, part, call, pointer, plan)?.0
    };
    Some(functions)
}

/// The name of a library function that a call may reach, and whether it can reach nothing else.
pub fn library_callee(snapshot: &Snapshot, body: &Arc<Body>, call: Value, plan: &Plan) -> Option<(String, bool)> {
    let (Callee::Indirect(pointer), _) = body.call(call)? else { return None };
    let (solver, part) = graph_with(snapshot, body)?;
    let (functions, count, is_complete) = if effort::is_small(solver) {
        plain_callees(solver, part, pointer, plan)?
    } else {
        typed_callees(solver, part, call, pointer, plan)?
    };
    let names = functions.into_iter().map(|function| function.symbol().name.to_string());
    let name = names.filter(|name| library::knows(name)).min()?;
    (count <= MOST_CALLEES).then_some((name, is_complete && count == 1))
}

fn graph_with<'a>(snapshot: &'a Snapshot, body: &Arc<Body>) -> Option<(&'a Solver, &'a Arc<Part>)> {
    let solver = if snapshot.live().graph.part_of(body).is_some() { snapshot.live() } else { snapshot.everything() };
    Some((solver, solver.graph.part_of(body)?))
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

/// What rests on types is never certain.
fn typed_callees(solver: &Solver, part: &Part, call: Value, pointer: Value, plan: &Plan) -> Option<Callees> {
    let (body, symbols) = (part.body()?, &solver.graph.symbols);
    let search = |plan: &Plan| {
        let mut query = Query::new(solver.typed(), plan);
        let held = query.held(&Meter::new(plan.budget, plan.cancel.clone()), part.id, body, &[pointer]);
        let function = |at: Location| match at.object {
            Object::Symbol(symbol) if symbols.object(symbol).kind == ObjectKind::Function => Some(symbol),
            _ => None,
        };
        let functions = query.places(held.as_ref().unwrap_or(&query.unfinished)).filter_map(function);
        let functions: Vec<_> = functions.filter(|&it| solver.typed().call_fits(part.id, call, it, false)).collect();
        // Whatever replaces the `free` in a global table of hooks does what `free` does.
        let is_hook = matches!(root_of(body, pointer), Base::Global(_))
            && matches!(functions[..], [only] if matches!(symbols.behaviour(only), Behaviour::Modelled(_)));
        if is_hook { Ok(functions) } else { held.map(|_| functions) }
    };
    let functions = effort::search_briefly(effort::STEPS_FOR_SET, plan, search).ok()??;
    let count = functions.len();
    Some((functions, count, false))
}
