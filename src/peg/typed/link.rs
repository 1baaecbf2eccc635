//! Linking the typed graph. An edit rebuilds only the parts whose body, or whose view of a callee, changed.

use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::allocators::Allocators;
use super::build::build;
use super::graph::TypedGraph;
use super::index::Index;
use super::part::Part;
use super::records::Records;
use super::roots::Code;
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Graph, PartId, SymbolId};

impl TypedGraph {
    /// It shares what it can with the `earlier` graphs, of which it prefers the first.
    pub fn link(plain: Arc<Graph>, is_kernel: bool, earlier: &[&TypedGraph]) -> TypedGraph {
        let _span = tracing::debug_span!("typed_link").entered();
        if let Some(patched) = earlier.iter().find_map(|earlier| earlier.patched(&plain)) {
            return patched;
        }
        let symbols = &plain.symbols;
        let records = Records::of(symbols.bodies.iter());
        let earlier: Vec<_> = earlier.iter().filter(|earlier| *earlier.records == records).collect();
        let records = earlier.first().map_or_else(|| Arc::new(records), |earlier| earlier.records.clone());
        let allocators = Arc::new(Allocators::find(symbols, &records));
        let indirect = allocators.indirect_digest();
        let rebuild = |id: PartId| {
            let body = plain.find_part(id)?.body()?;
            let code = Code { body, symbols, records: &records, allocators: &allocators };
            let inputs = inputs(&code, indirect);
            let is_current = |old: &&Arc<Part>| old.inputs == inputs && old.body.iter().any(|it| Arc::ptr_eq(it, body));
            let old = earlier.iter().filter_map(|earlier| earlier.parts.get(id.0 as usize)?.as_ref()).find(is_current);
            Some(old.cloned().unwrap_or_else(|| Arc::new(Part { inputs, ..build(code, id, body) })))
        };
        let slots = (0..plain.slot_count() as u32).into_par_iter().with_min_len(64);
        let parts: Vec<_> = slots.map(|slot| rebuild(PartId(slot))).collect();
        let index = Index::new((symbols, &records, &allocators), is_kernel, &parts);
        let same = earlier.iter().find(|it| it.allocators == allocators && it.index.is_equivalent(&index));
        let index = same.map_or_else(|| Arc::new(index), |earlier| earlier.index.clone());
        let rule_count = parts.iter().flatten().map(|part| part.rules.len()).sum();
        TypedGraph { plain, records, allocators, parts, rule_count, index, uses: OnceLock::new() }
    }

    /// The short cut for edits that leave the symbols, the structs, the summaries and the evidence as they were.
    fn patched(&self, plain: &Arc<Graph>) -> Option<TypedGraph> {
        let (old, symbols) = (self.symbols(), &plain.symbols);
        if !old.is_resolved_like(symbols) {
            return None;
        }
        let (mut parts, mut rule_count, mut uses) = (self.parts.clone(), self.rule_count, self.uses.clone());
        let (records, allocators) = (self.records.clone(), self.allocators.clone());
        for (before, body) in old.bodies.iter().zip(symbols.bodies.iter()).filter(|(a, b)| !Arc::ptr_eq(a, b)) {
            if !self.keeps_records(before, body) {
                return None;
            }
            let Some(id) = plain.part_of(body).map(|part| part.id) else { continue };
            let code = Code { body, symbols, records: &records, allocators: &allocators };
            let part = Part { inputs: inputs(&code, allocators.indirect_digest()), ..build(code, id, body) };
            let replaced = self.find_part(id)?;
            if !self.index.allows(replaced, &part) || !Allocators::are_alike(&self.code(before), &code) {
                return None;
            }
            rule_count = rule_count + part.rules.len() - replaced.rules.len();
            uses.get_mut().into_iter().for_each(|uses| uses.replace(replaced, &part));
            parts[id.0 as usize] = Some(Arc::new(part));
        }
        let (plain, index) = (plain.clone(), self.index.clone());
        Some(TypedGraph { plain, records, allocators, parts, rule_count, index, uses })
    }

    /// Equal for two graphs, of any processes and with the same models, only if they have the same solution.
    pub fn digest(&self) -> u64 {
        let symbols = self.symbols();
        let bodies: Vec<_> = symbols.bodies.iter().map(|body| (body.key, body.digest)).collect();
        let part = |part: &Part| (part.id, part.body.as_ref().map(|body| body.key), part.node_count, part.rules.len());
        let parts: Vec<_> = self.parts().map(part).collect();
        let world = (format!("{:?}", symbols.analysis), symbols.hides_code, symbols.everything);
        Xxh3DefaultBuilder.hash_one((bodies, parts, world))
    }

    fn keeps_records(&self, before: &Body, after: &Body) -> bool {
        let (before, after) = (&before.fragment.records, &after.fragment.records);
        before.iter().all(|record| after.contains(record))
            && after.iter().all(|record| self.records.layouts(record.key).contains(record))
    }

    /// The parts that differ from those of an earlier graph, each after the one that it replaces. `None` if a part has
    /// gone, or anything else has changed.
    pub fn revisions<'a>(&'a self, earlier: &'a TypedGraph) -> Option<Vec<(Option<&'a Part>, &'a Part)>> {
        if !Arc::ptr_eq(&self.index, &earlier.index) {
            return None;
        }
        let mut revisions = Vec::new();
        for slot in 0..self.parts.len().max(earlier.parts.len()) {
            let [before, after] = [earlier, self].map(|graph| graph.parts.get(slot).and_then(Option::as_deref));
            if before.map(std::ptr::from_ref) != after.map(std::ptr::from_ref) {
                revisions.push((before, after?));
            }
        }
        Some(revisions)
    }
}

/// A hash of all that building a part reads about other symbols.
fn inputs(code: &Code, indirect: u64) -> u64 {
    let facts = code.body.symbols.iter().map(|&it| fact(code.symbols, code.allocators, code.symbols.canonical(it)));
    FxBuildHasher.hash_one((facts.collect::<Vec<_>>(), code.body.calls_indirectly.then_some(indirect)))
}

fn fact(symbols: &Symbols, allocators: &Allocators, symbol: SymbolId) -> u64 {
    let behaviour: u8 = match symbols.behaviour(symbol) {
        Behaviour::Defined => 0,
        Behaviour::Modelled(_) => 1,
        Behaviour::Unseen => 2,
    };
    let functions = symbols.definitions(symbol).filter_map(|body| body.fragment.function.as_ref());
    let shapes: SmallVec<[_; 1]> = functions.map(|function| (function.params.len(), function.variadic)).collect();
    let is_addressed = symbols.entity(symbol).is_some_and(|entity| entity.addressed);
    let returns =
        (allocators.of(symbol), allocators.is_pool(symbol), allocators.copies(symbol), allocators.settings(symbol));
    FxBuildHasher.hash_one((symbol, behaviour, shapes, returns, is_addressed, symbols.stand_in(symbol).is_some()))
}
