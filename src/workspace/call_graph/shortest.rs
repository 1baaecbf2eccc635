//! The shortest chains of calls between two functions.
//!
//! A call by name costs nothing to follow, and one through a pointer costs a query. So the search is breadth first from
//! both ends, and goes on at the end whose next level takes fewer queries. Only the search from the callee can show that
//! there is no chain, since only it learns that unseen code may call a function.

use rustc_hash::{FxHashMap, FxHashSet};

use super::edges::{Edge, Edges, Function};

/// By item: the calls that lead one step nearer to the end.
type Onward = FxHashMap<usize, Vec<Edge>>;

pub fn shortest_paths(
    edges: &mut Edges,
    starts: &[usize],
    ends: &[Function],
    limit: usize,
    is_allowed: fn(&Edge) -> bool,
) -> Vec<Vec<Edge>> {
    let onward = meet(edges, starts, ends, is_allowed);
    let mut paths = Vec::new();
    let first_calls = starts.iter().filter_map(|start| onward.get(start)).flatten();
    let mut partial: Vec<Vec<Edge>> = first_calls.rev().map(|&call| vec![call]).collect();
    while paths.len() < limit
        && edges.may_go_on()
        && let Some(path) = partial.pop()
    {
        let last = path[path.len() - 1].callee;
        if ends.contains(&last) {
            // A function in a header has a copy in each unit.
            let names = |path: &[Edge]| path.iter().map(|call| call.callee.symbol.symbol().name).collect::<Vec<_>>();
            if paths.iter().all(|known: &Vec<Edge>| names(known) != names(&path)) {
                paths.push(path);
            }
        } else {
            let next = last.item.and_then(|item| onward.get(&item)).into_iter().flatten();
            partial.extend(next.rev().map(|&call| [&path[..], &[call]].concat()));
        }
    }
    paths
}

fn meet(edges: &mut Edges, starts: &[usize], ends: &[Function], is_allowed: fn(&Edge) -> bool) -> Onward {
    let (mut onward, mut reached) = (Onward::default(), starts.iter().copied().collect::<FxHashSet<usize>>());
    let mut ahead: Vec<Function> = starts.iter().filter_map(|&item| edges.function_of(item)).collect();
    let mut behind = ends.to_vec();
    // The calls out of each level from the start.
    let mut levels: Vec<Vec<Edge>> = Vec::new();
    let mut has_met = false;
    while !has_met && !behind.is_empty() && edges.may_go_on() {
        let mut calls: Vec<Edge> = behind.iter().flat_map(|&callee| edges.direct_calls_to(callee)).collect();
        let meets = |calls: &[Edge]| calls.iter().any(|call| reached.contains(&call.caller) && is_allowed(call));
        if meets(&calls) {
            has_met = true;
        } else if !ahead.is_empty() && edges.cost_from(&ahead) < edges.cost_to(&behind) {
            let mut level = edges.calls_from(&ahead);
            level.retain(is_allowed);
            let wanted: FxHashSet<&Function> = behind.iter().collect();
            has_met = level.iter().any(|call| wanted.contains(&call.callee));
            ahead = level
                .iter()
                .map(|call| call.callee)
                .filter(|it| it.item.is_some_and(|it| reached.insert(it)))
                .collect();
            levels.push(level);
            continue;
        } else {
            calls.extend(edges.indirect_calls_to(&behind));
            has_met = meets(&calls);
        }
        calls.retain(is_allowed);
        behind = step_back(edges, &mut onward, calls);
    }
    if !has_met {
        edges.forget_calls_from();
        return Onward::default();
    }
    for mut level in levels.into_iter().rev() {
        let wanted: FxHashSet<&Function> = behind.iter().collect();
        level.retain(|call| wanted.contains(&call.callee));
        behind.extend(step_back(edges, &mut onward, level));
    }
    onward
}

/// Records the calls of the functions that are not yet known to lead to the end, and returns those functions.
fn step_back(edges: &Edges, onward: &mut Onward, mut calls: Vec<Edge>) -> Vec<Function> {
    calls.retain(|call| !onward.contains_key(&call.caller));
    calls.sort_by_key(|call| (call.caller, call.callee.item, call.is_indirect, call.token));
    calls.dedup_by_key(|call| (call.caller, call.callee));
    let record = |own: &[Edge]| {
        onward.insert(own[0].caller, own.to_vec());
        edges.function_of(own[0].caller)
    };
    calls.chunk_by(|a, b| a.caller == b.caller).filter_map(record).collect()
}
