//! The short cut for most edits: if the changed bodies look from outside as they did, no symbol need be resolved again.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::body::Body;
use super::build::build;
use super::graph::Graph;
use super::link::{Changes, Linkage};
use super::node::{Owner, SymbolId};
use super::part::Part;
use super::summary::summarise;
use super::symbols::{Symbols, loads_by_name};
use crate::lower::fragment::{Function, Global};

impl Graph {
    /// `None` if it takes a full link.
    pub(super) fn patched(&self, bodies: &Arc<[Arc<Body>]>, linkage: &Linkage) -> Option<(Graph, Changes)> {
        let old = &self.symbols;
        let changed = || old.bodies.iter().zip(bodies.iter()).filter(|(old, new)| !Arc::ptr_eq(old, new));
        let is_alike = old.bodies.len() == bodies.len()
            && (old.hides_code, old.everything) == (linkage.hides_code, linkage.everything);
        if !is_alike || !changed().all(|(before, after)| looks_the_same(old, before, after)) {
            return None;
        }
        let symbols = old.with_bodies(bodies.clone());
        let (mut slots, mut owners, mut rebuilt_items) = (self.slots.clone(), FxHashSet::default(), 0);
        let live: Vec<_> = changed().filter_map(|(before, after)| Some((self.part_of(before)?, after))).collect();
        let rebuild =
            |(before, body): (&Arc<Part>, _)| Part { inputs: before.inputs, ..build(&symbols, before.id, body) };
        let rebuilt: Vec<Part> = live.par_iter().copied().map(rebuild).collect();
        for ((before, _), part) in live.into_iter().zip(rebuilt) {
            owners.extend(
                before
                    .ports
                    .iter()
                    .chain(&part.ports)
                    .map(|&symbol| Owner::Symbol(symbol))
                    .chain([Owner::Part(part.id)]),
            );
            // Library state gets plumbing only where something touches it.
            if part
                .ports
                .iter()
                .any(|symbol| *symbol > SymbolId::SENTINEL && symbol.is_library() && !before.ports.contains(symbol))
            {
                return None;
            }
            slots[before.id.0 as usize] = Some(Arc::new(part));
            rebuilt_items += 1;
        }
        let parts = self.order.iter().filter_map(|id| slots[id.0 as usize].take()).collect();
        Some((
            Graph::assemble(symbols, parts, self.by_key.clone(), self.slots.len()),
            Changes { owners: Some(owners), rebuilt_items },
        ))
    }
}

fn looks_the_same(symbols: &Symbols, before: &Body, after: &Body) -> bool {
    let unplaced = |global: &Global| Global { token: 0, ..global.clone() };
    let shape = |body: &Body| {
        let Function { global, params, variadic, result, opaque, .. } = body.fragment.function.as_ref()?;
        Some((
            *global,
            params.len(),
            *variadic,
            *opaque,
            body.size_of(*result),
            body.is_raw_pointer(*result),
            body.own_signature(),
        ))
    };
    let Some(function) = before.function() else { return false };
    let is_live = symbols.entity(function).is_some_and(|entity| entity.live);
    (before.key, &before.addressed, &before.callees, before.calls_indirectly)
        == (after.key, &after.addressed, &after.callees, after.calls_indirectly)
        && before.fragment.globals.iter().map(unplaced).eq(after.fragment.globals.iter().map(unplaced))
        && (&before.fragment.named_in_assembly, &before.fragment.macro_scopes)
            == (&after.fragment.named_in_assembly, &after.fragment.macro_scopes)
        && !before.callees.iter().any(|&callee| loads_by_name(callee))
        && shape(before) == shape(after)
        && [before, after]
            .iter()
            .all(|body| !is_live || symbols.lifted_by(body).as_ref() == symbols.ownership(function))
        && (symbols.entity(function).is_none_or(|entity| entity.summary.is_none())
            || summarise(before, symbols) == summarise(after, symbols) && !feeds_own_summary(symbols, function))
}

/// In a cycle, a summary could go on supporting a fact whose source the edit has removed.
fn feeds_own_summary(symbols: &Symbols, function: SymbolId) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![function]);
    while let Some(caller) = pending.pop() {
        for body in symbols.definitions(caller) {
            let wrappers =
                symbols.indirect_wrappers.iter().filter(|_| body.calls_indirectly).map(|(_, wrapper)| wrapper);
            let callees = body.callees.iter().chain(wrappers).map(|&callee| symbols.canonical(callee));
            pending.extend(callees.filter(|&callee| symbols.summary(callee).is_some() && seen.insert(callee)));
        }
    }
    seen.contains(&function)
}
