//! Which bodies mention each function. The tables are made once for a snapshot, by the first query that needs them.

use std::sync::OnceLock;

use crate::peg::lists::Lists;
use crate::peg::{Body, SymbolId};
use crate::workspace::Snapshot;

/// Indices of bodies, by symbol.
#[derive(Default)]
pub struct Mentions {
    calls: OnceLock<Lists<u32>>,
    addresses: OnceLock<Lists<u32>>,
}

impl Snapshot {
    /// Those that call a function by name, whether or not anything runs them.
    pub(in crate::workspace) fn bodies_calling(&self, function: SymbolId) -> impl Iterator<Item = &Body> {
        self.listed(self.mentions.calls.get_or_init(|| self.tabulate(|body| &body.callees)), function)
    }

    pub(super) fn bodies_addressing(&self, function: SymbolId) -> impl Iterator<Item = &Body> {
        self.listed(self.mentions.addresses.get_or_init(|| self.tabulate(|body| &body.addressed)), function)
    }

    fn tabulate(&self, mentioned: fn(&Body) -> &[SymbolId]) -> Lists<u32> {
        let symbols = &self.live().graph.symbols;
        let bodies = self.bodies.all.iter().zip(0..);
        let pairs =
            bodies.flat_map(|(body, index)| mentioned(body).iter().map(move |&it| (symbols.canonical(it).0, index)));
        Lists::new(SymbolId::count(), pairs)
    }

    fn listed<'a>(&'a self, table: &'a Lists<u32>, function: SymbolId) -> impl Iterator<Item = &'a Body> {
        let indices = if function.index() < table.key_count() { table.get(function.0) } else { &[] };
        indices.iter().map(|&index| &*self.bodies.all[index as usize])
    }
}
