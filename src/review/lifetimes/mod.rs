//! Pointers that outlive their object.
//!
//! Overlapping points-to sets are no evidence for that: all the nodes of a list are one object there. So each function
//! is executed on symbolic inputs, callees first, and a fault is a use of the very term that the path has released. The
//! engine says where calls through pointers go. Paths that released different objects are kept apart and the others
//! are joined, as in ESP (Das, Lerner and Seigle, PLDI 2002). A fault whose conditions only a caller can establish
//! waits for one that does, as in Pulse (Le et al., OOPSLA 2022).
//!
//! `term`, `facts`, `memory` and `state` describe a path. `execute` runs a body, with `call` and `library` for its
//! calls and `buffers` for static ones; `uses` finds the faults, and `summary` keeps what callers need. `story` words a
//! fault, and `change` checks only what an edit can bear on.

mod buffers;
mod call;
mod change;
mod execute;
mod facts;
mod functions;
mod layout;
mod library;
mod memory;
mod state;
mod story;
mod summary;
mod term;
mod uses;

use rustc_hash::FxHashSet;

pub use self::change::Change;
use self::execute::Execution;
use self::functions::Functions;
use self::summary::Fault;
use super::calls::function_name;
use super::{Finding, Rule};
use crate::solve::{Exhausted, Meter, Plan};
use crate::workspace::Snapshot;
use crate::workspace::in_parallel;

/// Checks some functions, given as items, and whatever they and their direct callers call.
pub fn check(snapshot: &Snapshot, items: &[usize], plan: &Plan) -> Vec<Finding> {
    // A caller may pass one object twice, or establish what a fault needs.
    let symbols = &snapshot.everything().graph.symbols;
    let callers = items.iter().filter_map(|&item| snapshot.body(item).function()).flat_map(|it| symbols.callers(it));
    let roots = callers.filter_map(|body| snapshot.item_of(body)).chain(items.iter().copied()).collect();
    execute_all(&Functions::below(snapshot, roots, usize::MAX, plan), plan)
}

fn execute_all(functions: &Functions, plan: &Plan) -> Vec<Finding> {
    let snapshot = functions.snapshot;
    let _span = tracing::debug_span!("execute").entered();
    let check_function = |&item: &usize| {
        let (mut faults, ended) = execute(functions, item, plan);
        faults.sort_by_key(|fault| (fault.usage.item, fault.usage.token));
        let mut findings: Vec<Finding> = faults.iter().filter_map(|fault| story::tell(snapshot, fault)).collect();
        findings.extend(ended.is_err().then(|| undecided(snapshot, item)));
        findings
    };
    let levels = functions.levels().into_iter().chain(std::iter::once_with(|| functions.close_cycles()));
    let by_level = levels.flat_map(|level| in_parallel(&level, &plan.cancel, check_function));
    // Every later use of one pointer after one release says the same.
    let mut told = FxHashSet::default();
    let subject = |it: &Finding| (it.function.clone(), it.message.clone(), it.reason.clone());
    by_level.flatten().filter(|finding| told.insert(subject(finding))).collect()
}

/// Leaves its summary with the `functions`.
fn execute(functions: &Functions, item: usize, plan: &Plan) -> (Vec<Fault>, Result<(), Exhausted>) {
    let mut execution = Execution::new(functions, item);
    let ended = execution.run(&Meter::new(plan.budget, plan.cancel.clone()));
    let (summary, faults) = execution.finish();
    functions.publish(item, summary.filter(|_| ended.is_ok()));
    (faults, ended)
}

fn undecided(snapshot: &Snapshot, item: usize) -> Finding {
    let (function, mut location) = (function_name(snapshot.body(item)), snapshot.item_location(item));
    (location.end_line, location.end_column) = (location.line, location.column);
    let question = format!("whether pointers outlive their objects in `{}`", function.as_deref().unwrap_or_default());
    Finding { function, ..Finding::undecided(Rule::UseAfterFree, location, &question) }
}
