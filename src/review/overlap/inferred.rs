//! An overlap by way of memory that traces cannot follow, such as a member that was set long before.
//!
//! Points-to sets that overlap are no evidence, unless they are so small that they can be believed.

use rustc_hash::FxHashSet;

use super::algebra::Algebra;
use super::placement::Placement;
use super::reaching::Values;
use super::{Certainty, Conflict, FUEL, Overlap};
use crate::lower::fragment::Value;
use crate::peg::part::Site;
use crate::peg::{Body, Edge, EdgeId, EdgeKind, Node, ObjectKind, Owner, Path, Shift};
use crate::review::effort;
use crate::solve::chain::{End, chain};
use crate::solve::trace::{self, Callers, Code, Effort, Tracer};
use crate::solve::typed::{Held, Query};
use crate::solve::{Exhausted, Meter, Oracle, Plan, Solver, Step};

const LARGEST_CREDIBLE_SET: usize = 4;
const DEEPEST_CALLER: usize = 8;

/// What points-to sets alone say about two arguments.
pub enum Inference {
    Apart,
    Overlap(Overlap),
    NoEvidence,
    Exhausted,
}

pub fn infer(solver: &Solver, code: &Code, conflict: &Conflict, plan: &Plan) -> Inference {
    let mut oracle = Oracle::new(solver, plan);
    if trace::are_apart(&mut oracle, code, &conflict.operands(code), Effort::Local) == Ok(true) {
        return Inference::Apart;
    }
    if effort::is_small(solver) {
        return from_plain_sets(&mut oracle, code, conflict).unwrap_or(Inference::Exhausted);
    }
    let search = |plan: &Plan| match from_typed_sets(solver, code, conflict, plan)? {
        Some(inference) => Ok(inference),
        None => from_plain_sets(&mut Oracle::new(solver, plan), code, conflict),
    };
    effort::search_briefly(effort::STEPS_FOR_SET, plan, search)
        .map_or(Inference::Exhausted, |found| found.unwrap_or(Inference::NoEvidence))
}

/// On a large program few searches of the plain graph end, but the typed one says whether one would be worth it.
/// `None` if it would.
fn from_typed_sets(
    solver: &Solver,
    code: &Code,
    conflict: &Conflict,
    plan: &Plan,
) -> Result<Option<Inference>, Exhausted> {
    let (mut query, meter) = (Query::new(solver.typed(), plan), Meter::new(plan.budget, plan.cancel.clone()));
    let [a, b] = conflict.pointers;
    let mut held = |pointer| query.held(&meter, code.part.id, &code.body, &[pointer]);
    let (first, second) = (held(a)?, held(b)?);
    let count = |held: &Held| query.places(held).map(|at| at.object).collect::<FxHashSet<_>>().len();
    Ok(if first.is_empty() || second.is_empty() || query.is_outside(&first) || query.is_outside(&second) {
        Some(Inference::NoEvidence)
    } else if query.shared((&first, None), (&second, None)).is_empty() {
        Some(Inference::Apart)
    } else {
        (!is_credible(count(&first), count(&second))).then_some(Inference::NoEvidence)
    })
}

/// If one side always points to an object, any way by which the other does is a way to overlap.
fn is_credible(first: usize, second: usize) -> bool {
    first.min(second) == 1 && first.max(second) <= LARGEST_CREDIBLE_SET
}

fn from_plain_sets(oracle: &mut Oracle, code: &Code, conflict: &Conflict) -> Result<Inference, Exhausted> {
    let (solver, graph) = (oracle.solver, oracle.graph);
    let [Some(a), Some(b)] = conflict.pointers.map(|value| code.part.node(value)) else { return Ok(Inference::Apart) };
    let (firsts, seconds) = (oracle.points_to(a)?.objects(), oracle.points_to(b)?.objects());
    let Some(&object) = firsts.iter().find(|object| seconds.binary_search(object).is_ok()) else {
        return Ok(Inference::Apart);
    };
    if !is_credible(firsts.len(), seconds.len()) || !is_one_buffer(solver, object) {
        return Ok(Inference::NoEvidence);
    }
    let chains = [chain(oracle, object, End::Node(a))?, chain(oracle, object, End::Node(b))?];
    let edges = || chains.iter().flatten().map(|&id| graph.edge(id));
    let shifts = chains.each_ref().map(|chain| -> Vec<Shift> {
        chain
            .iter()
            .filter_map(|&id| if let EdgeKind::Assign(shift) = graph.edge(id).kind { Some(shift) } else { None })
            .collect()
    });
    let [Some(first), Some(second)] =
        shifts.each_ref().map(|all| all.iter().map(|shift| shift.distance()).sum::<Option<i64>>())
    else {
        return Ok(Inference::NoEvidence);
    };
    // A chain that passes through no memory is one that the traces have followed, and ruled out.
    if !edges().any(Edge::is_store) || edges().any(|edge| edge.to == Node::ESCAPED) {
        return Ok(Inference::NoEvidence);
    }
    let paths = shifts.map(|all| all.iter().rev().fold(Path::default(), |path, &shift| path.after(shift)));
    let placement = Placement { gap: Some((second - first).into()), paths, arrays: [None, None], is_certain: false };
    let tracer = Tracer::new(oracle, code, &Callers::new(), Effort::Traced, FUEL);
    if Algebra::new(Values::certain(tracer)).certainty(conflict, &placement)?.is_none()
        || trace::are_apart(oracle, code, &conflict.operands(code), Effort::Full)?
    {
        return Ok(Inference::NoEvidence);
    }
    let step = |id: &EdgeId| {
        Some(Step { part: id.part, token: graph.edge(*id).token }).filter(|step| step.token != Edge::UNSEEN)
    };
    let steps = chains.each_ref().map(|chain| chain.iter().filter_map(step).collect());
    Ok(Inference::Overlap(Overlap { certainty: Certainty::Possible, object: Some(object), steps, callers: Vec::new() }))
}

/// Whether an object of the graph stands for one piece of writable memory, not for many.
fn is_one_buffer(solver: &Solver, object: Node) -> bool {
    match (solver.graph.object(object).kind, object.owner()) {
        (ObjectKind::Global | ObjectKind::Local, _) => true,
        (ObjectKind::Heap, Owner::Part(part)) => {
            match (solver.graph.part(part).site(object), solver.graph.part(part).body()) {
                (Site::Block(block), Some(body)) => block.call.is_some_and(|call| runs_once(solver, body, call, 0)),
                _ => false,
            }
        }
        _ => false,
    }
}

/// Whether an instruction runs at most once in a run of the program.
fn runs_once(solver: &Solver, body: &Body, value: Value, depth: usize) -> bool {
    let is_looping = body.point_of(value).is_none_or(|point| body.control().looping.contains(point.block.index()));
    let is_called_once = || match solver.calls_to(body).as_deref() {
        Some([(caller, call)]) => runs_once(solver, &caller.body, *call, depth + 1),
        _ => false,
    };
    let is_main = body.function().is_some() && body.function() == solver.graph.symbols.main;
    !is_looping && depth < DEEPEST_CALLER && (is_main || is_called_once())
}
