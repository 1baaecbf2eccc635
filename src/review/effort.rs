//! How much a check asks of the points-to analyses.
//!
//! Only a small set is evidence, and a small set is found soon or not at all. Solving a large program whole costs many
//! loads, so there each question gets a short search of its own.

use crate::solve::{Exhausted, Fallback, Plan, Solver, Tuning};

/// A program with more edges than this is never solved whole.
const MOST_EDGES_TO_SOLVE: usize = 50_000;
/// The steps of a short search for a set, and for one of the many pairs of a function's pointers. They are fixed, so that
/// no budget changes a decided answer.
pub const STEPS_FOR_SET: u64 = 1_000;
pub const STEPS_FOR_PAIR: u64 = 250;

pub fn is_small(solver: &Solver) -> bool {
    solver.graph.edge_count <= MOST_EDGES_TO_SOLVE
}

/// `None` if it is too long for a short search, and an error if the budget does not even allow for one.
pub fn search_briefly<T>(
    steps: u64,
    plan: &Plan,
    search: impl FnOnce(&Plan) -> Result<T, Exhausted>,
) -> Result<Option<T>, Exhausted> {
    let fuel = plan.budget.map_or(steps, |budget| budget.min(steps));
    let tuning = Tuning { handover: false, ..plan.tuning };
    let outcome = search(&Plan { budget: Some(fuel), fallback: Fallback::Repeatable, tuning, ..plan.clone() });
    if fuel < steps { outcome.map(Some) } else { Ok(outcome.ok()) }
}
