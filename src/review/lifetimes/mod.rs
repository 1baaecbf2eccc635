//! Pointers that outlive their object.
//!
//! Overlapping points-to sets are no evidence for that: all the nodes of a list are one object there. So each function
//! is executed on symbolic inputs, callees first, and a fault is a use of the very term that the path has released. The
//! engine says where calls through pointers go. Paths that released different objects are kept apart and the others
//! are joined, as in ESP (Das, Lerner and Seigle, PLDI 2002). A fault whose conditions only a caller can establish
//! waits for one that does, as in Pulse (Le et al., OOPSLA 2022).
//!
//! `term`, `facts`, `memory` and `state` describe a path. `execute` runs a body, with `call` and `library` for its
//! calls; `uses` finds the faults, and `summary` keeps what callers need. `story` words a fault.

mod call;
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

use self::execute::Execution;
use self::functions::Functions;
use super::calls::function_name;
use super::{Finding, Rule};
use crate::solve::{Meter, Plan};
use crate::workspace::Snapshot;
use crate::workspace::in_parallel;

/// Checks some functions, given as items, and whatever they and their direct callers call.
pub fn check(snapshot: &Snapshot, items: &[usize], plan: &Plan) -> Vec<Finding> {
    let functions = tracing::debug_span!("resolve calls").in_scope(|| Functions::around(snapshot, items, plan));
    let _span = tracing::debug_span!("execute").entered();
    let check_function = |&item: &usize| {
        let mut execution = Execution::new(&functions, item);
        let ended = execution.run(&Meter::new(plan.budget, plan.cancel.clone()));
        let (summary, mut faults) = execution.finish();
        functions.publish(item, summary.filter(|_| ended.is_ok()));
        faults.sort_by_key(|fault| (fault.usage.item, fault.usage.token));
        let mut findings: Vec<Finding> = faults.iter().filter_map(|fault| story::tell(snapshot, fault)).collect();
        findings.extend(ended.is_err().then(|| undecided(snapshot, item)));
        findings
    };
    let by_level = functions.levels().into_iter().flat_map(|level| in_parallel(&level, &plan.cancel, check_function));
    // Every later use of one pointer after one release says the same.
    let mut told = FxHashSet::default();
    let subject = |it: &Finding| (it.function.clone(), it.message.clone(), it.reason.clone());
    by_level.flatten().filter(|finding| told.insert(subject(finding))).collect()
}

fn undecided(snapshot: &Snapshot, item: usize) -> Finding {
    let (function, mut location) = (function_name(snapshot.body(item)), snapshot.item_location(item));
    (location.end_line, location.end_column) = (location.line, location.column);
    let question = format!("whether pointers outlive their objects in `{}`", function.as_deref().unwrap_or_default());
    Finding { function, ..Finding::undecided(Rule::UseAfterFree, location, &question) }
}
