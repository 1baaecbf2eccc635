//! Linking: resolve the symbols, then rebuild only the parts whose body or whose view of a symbol changed.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::body::Body;
use super::build::{build, needs_plumbing, plumb};
use super::graph::{Graph, PartKey};
use super::models::Models;
use super::node::{Owner, PartId, SymbolId};
use super::part::Part;
use super::symbols::{Behaviour, Symbols};
use crate::source::settings::Analysis;

/// What a graph depends on besides its bodies.
#[derive(Clone)]
pub struct Linkage {
    pub analysis: Analysis,
    pub models: Arc<Models>,
    /// Some of the program could not be read.
    pub hides_code: bool,
    /// Include the code that nothing calls, as if it were called from outside.
    pub everything: bool,
}

/// How a graph differs from its predecessor.
#[derive(Debug, Default)]
pub struct Changes {
    /// The parts and symbols with an edge that may have come or gone. `None` if the graphs share nothing.
    pub owners: Option<FxHashSet<Owner>>,
    pub rebuilt_items: usize,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.owners.as_ref().is_some_and(FxHashSet::is_empty)
    }
}

impl Graph {
    /// `previous` must have been linked with the same models.
    pub fn link(bodies: Arc<[Arc<Body>]>, linkage: &Linkage, previous: Option<&Graph>) -> (Graph, Changes) {
        let previous = previous.filter(|previous| previous.analysis() == linkage.analysis);
        if let Some(patched) = previous.and_then(|previous| previous.patched(&bodies, linkage)) {
            return patched;
        }
        let symbols = Symbols::resolve(bodies, linkage);
        let mut linker = Linker::new(&symbols, previous);
        linker.add_items();
        linker.add_plumbing(symbols.live.iter().copied().filter(|&symbol| needs_plumbing(&symbols, symbol)).collect());
        linker.add_plumbing(std::iter::once(SymbolId::OUTSIDE).chain(linker.shared_library_state()).collect());
        let Linker { parts, by_key, slot_count, .. } = linker;
        let graph = Graph::assemble(symbols, parts, by_key.into(), slot_count as usize);
        let changes = graph.changes_since(previous);
        (graph, changes)
    }

    pub(super) fn assemble(
        symbols: Symbols,
        parts: Vec<Arc<Part>>,
        by_key: Arc<FxHashMap<PartKey, PartId>>,
        slots: usize,
    ) -> Graph {
        let mut mentions = vec![SmallVec::new(); SymbolId::count()];
        let (mut slots, order) = (vec![None; slots], parts.iter().map(|part| part.id).collect());
        let edge_count = parts.iter().map(|part| part.edges.len()).sum();
        for part in parts {
            let id = part.id;
            part.ports.iter().for_each(|symbol| mentions[symbol.index()].push(id));
            slots[id.0 as usize] = Some(part);
        }
        Graph { symbols, slots, order, by_key, mentions: mentions.into(), edge_count }
    }

    fn changes_since(&self, previous: Option<&Graph>) -> Changes {
        let (mut owners, mut rebuilt_items) = (FxHashSet::default(), 0);
        let old_slots = previous.map_or(&[][..], |previous| &previous.slots);
        for slot in 0..self.slots.len().max(old_slots.len()) {
            let [old, new] = [old_slots, &self.slots].map(|slots| slots.get(slot).and_then(Option::as_ref));
            if old.map(Arc::as_ptr) != new.map(Arc::as_ptr) {
                rebuilt_items += usize::from(new.is_some_and(|part| part.body().is_some()));
                for part in [old, new].into_iter().flatten().filter(|_| previous.is_some()) {
                    owners.insert(Owner::Part(part.id));
                    owners.extend(part.ports.iter().map(|&symbol| Owner::Symbol(symbol)));
                }
            }
        }
        if let Some(previous) = previous {
            let differs = |symbol: &&SymbolId| self.symbols.object(**symbol) != previous.symbols.object(**symbol);
            owners.extend(self.symbols.live.iter().filter(differs).map(|&symbol| Owner::Symbol(symbol)));
        }
        Changes { owners: previous.map(|_| owners), rebuilt_items }
    }
}

struct Linker<'a> {
    symbols: &'a Symbols,
    previous: Option<&'a Graph>,
    parts: Vec<Arc<Part>>,
    by_key: FxHashMap<PartKey, PartId>,
    free_slots: Vec<PartId>,
    slot_count: u32,
    /// By symbol: a hash of what the parts that mention it were told about it.
    facts: Vec<u64>,
    allocators: u64,
}

fn hash_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn mix(hash: u64, next: u64) -> u64 {
    xxh3_64_with_seed(&next.to_le_bytes(), hash)
}

impl<'a> Linker<'a> {
    fn new(symbols: &'a Symbols, previous: Option<&'a Graph>) -> Self {
        let slots = previous.map_or(&[][..], |previous| &previous.slots);
        let free_slots = (0..slots.len() as u32).filter(|&slot| slots[slot as usize].is_none()).map(PartId).collect();
        let mut facts = vec![0; SymbolId::count()];
        let hashes: Vec<u64> =
            symbols.live.par_iter().with_min_len(4096).map(|&symbol| fact(symbols, symbol)).collect();
        symbols.live.iter().zip(hashes).for_each(|(symbol, hash)| facts[symbol.index()] = hash);
        let (parts, by_key, allocators) = (Vec::new(), FxHashMap::default(), hash_of(&symbols.allocators));
        Linker { symbols, previous, parts, by_key, free_slots, slot_count: slots.len() as u32, facts, allocators }
    }

    /// The slot for a part, and what was in it.
    fn place(&mut self, key: PartKey) -> (PartId, Option<&'a Arc<Part>>) {
        let old = self.previous.and_then(|previous| previous.by_key.get(&key).map(|&id| previous.part(id)));
        let id = old.map(|part| part.id).or_else(|| self.free_slots.pop()).unwrap_or_else(|| {
            self.slot_count += 1;
            PartId(self.slot_count - 1)
        });
        self.by_key.insert(key, id);
        (id, old)
    }

    fn add_items(&mut self) {
        let symbols = self.symbols;
        let bodies = symbols.live_bodies.ones().map(|number| &symbols.bodies[number]);
        let placed: Vec<_> = bodies.map(|body| (body, self.place(PartKey::Item(body.key)))).collect();
        let parts = placed.into_par_iter().map(|(body, (id, old))| {
            let facts = body.symbols.iter().map(|&symbol| self.facts[symbols.canonical(symbol).index()]);
            let inputs = facts.fold(if body.calls_indirectly { self.allocators } else { 0 }, mix);
            let is_current =
                |old: &&Arc<Part>| old.inputs == inputs && old.body().is_some_and(|old| Arc::ptr_eq(old, body));
            old.filter(is_current).cloned().unwrap_or_else(|| Arc::new(Part { inputs, ..build(symbols, id, body) }))
        });
        let parts: Vec<_> = parts.collect();
        self.parts.extend(parts);
    }

    fn add_plumbing(&mut self, plumbed: Vec<SymbolId>) {
        let placed: Vec<_> = plumbed.into_iter().map(|symbol| (symbol, self.place(PartKey::Symbol(symbol)))).collect();
        let parts = placed.into_par_iter().with_min_len(256).map(|(symbol, (id, old))| {
            let part = plumb(self.symbols, id, symbol);
            old.filter(|old| old.edges == part.edges).cloned().unwrap_or_else(|| Arc::new(part))
        });
        let parts: Vec<_> = parts.collect();
        self.parts.extend(parts);
    }

    /// The library's buffers and state that the program uses, if unseen code could use them too.
    fn shared_library_state(&self) -> Vec<SymbolId> {
        let ports = self.parts.iter().filter(|_| self.symbols.has_unseen_code).flat_map(|part| &part.ports);
        let undeclared =
            ports.filter(|&&symbol| symbol > SymbolId::SENTINEL && self.symbols.declaration(symbol).is_none());
        let mut shared: Vec<SymbolId> = undeclared.copied().filter(|symbol| symbol.is_library()).collect();
        shared.sort_unstable_by_key(|symbol| symbol.symbol().name.bytes());
        shared.dedup();
        shared
    }
}

/// All that building a part reads about a symbol.
fn fact(symbols: &Symbols, symbol: SymbolId) -> u64 {
    let behaviour = match symbols.behaviour(symbol) {
        Behaviour::Defined => 1,
        Behaviour::Modelled(_) => 2,
        Behaviour::Unseen => 3,
    };
    let stand_in = symbols.stand_in(symbol).map(hash_of);
    let functions = symbols.definitions(symbol).filter_map(|body| body.fragment.function.as_ref());
    let shapes = functions.map(|function| (function.params.len() as u64) << 1 | u64::from(function.variadic));
    shapes
        .chain(symbols.summary(symbol).map(hash_of))
        .chain(symbols.ownership(symbol).map(hash_of))
        .chain(stand_in)
        .fold(u64::from(symbol.0) << 2 | behaviour, mix)
}

#[cfg(test)]
impl Graph {
    /// A graph of one part, number 0, with the given nodes, objects and edges.
    pub fn by_hand(nodes: u32, objects: u32, edges: Vec<super::Edge>) -> Graph {
        let linkage =
            Linkage { analysis: Analysis::default(), models: Arc::default(), hides_code: false, everything: false };
        let symbols = Symbols::resolve(Arc::default(), &linkage);
        let part = super::build::by_hand(&symbols, PartId(0), nodes, objects, edges);
        Graph::assemble(symbols, vec![Arc::new(part)], Arc::default(), 1)
    }
}
