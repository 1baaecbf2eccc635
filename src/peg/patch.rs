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
use crate::lower::fragment::Function;

impl Graph {
    /// `None` if it takes a full link.
    pub(super) fn patched(&self, bodies: &Arc<[Arc<Body>]>, linkage: &Linkage) -> Option<(Graph, Changes)> {
        let old = &self.symbols;
        let changed = || old.bodies.iter().zip(bodies.iter()).filter(|(old, new)| !Arc::ptr_eq(old, new));
        let is_alike = old.bodies.len() == bodies.len()
            && (old.hides_code, old.everything) == (linkage.hides_code, linkage.everything);
        if !is_alike || !changed().all(|(before, after)| has_same_shape(before, after)) {
            return None;
        }
        let symbols = old.with_bodies(bodies.clone())?;
        if !changed().all(|(before, after)| has_same_summaries((old, before), (&symbols, after))) {
            return None;
        }
        let (mut slots, mut owners, mut rebuilt_items) = (self.slots.clone(), FxHashSet::default(), 0);
        let live: Vec<_> = changed().filter_map(|(before, after)| Some((self.part_of(before)?, after))).collect();
        // Without its `inputs`, a part is built once more by the next full link.
        let rebuild = |(before, body): (&Arc<Part>, _)| build(&symbols, before.id, body);
        let rebuilt: Vec<Part> = live.par_iter().copied().map(rebuild).collect();
        let (mut edge_count, mut keeps_ports) = (self.edge_count, true);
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
            keeps_ports &= part.ports == before.ports;
            edge_count = edge_count + part.edges.len() - before.edges.len();
            slots[before.id.0 as usize] = Some(Arc::new(part));
            rebuilt_items += 1;
        }
        let (order, by_key) = (self.order.clone(), self.by_key.clone());
        let graph = if keeps_ports {
            Graph { symbols, slots, order, by_key, mentions: self.mentions.clone(), edge_count }
        } else {
            let parts = order.iter().filter_map(|id| slots[id.0 as usize].take()).collect();
            Graph::assemble(symbols, parts, by_key, self.slots.len())
        };
        Some((graph, Changes { owners: Some(owners), rebuilt_items }))
    }
}

fn has_same_shape(before: &Body, after: &Body) -> bool {
    let shape = |body: &Body| {
        let Function { params, variadic, result, opaque, .. } = body.fragment.function.as_ref()?;
        Some((
            body.function(),
            params.len(),
            *variadic,
            *opaque,
            body.size_of(*result),
            body.is_raw_pointer(*result),
            body.own_signature(),
        ))
    };
    (before.key, before.calls_indirectly) == (after.key, after.calls_indirectly)
        && (&before.fragment.named_in_assembly, &before.fragment.macro_scopes)
            == (&after.fragment.named_in_assembly, &after.fragment.macro_scopes)
        && !before.callees.iter().any(|&callee| loads_by_name(callee))
        && shape(before) == shape(after)
}

fn has_same_summaries(before: (&Symbols, &Arc<Body>), after: (&Symbols, &Arc<Body>)) -> bool {
    let Some((function, entity)) = before.1.function().and_then(|it| Some((it, before.0.entity(it)?))) else {
        return true;
    };
    let lifts_the_same = |(symbols, body): (&Symbols, &Arc<Body>)| {
        !entity.live || symbols.lifted_by(body).as_ref() == symbols.ownership(function)
    };
    lifts_the_same(before)
        && lifts_the_same(after)
        && (entity.summary.is_none()
            || summarise(before.1, before.0) == summarise(after.1, after.0) && !feeds_own_summary(after.0, function))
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
