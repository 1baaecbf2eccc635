//! Which locations could pass for a struct at all. A `void *` may hold thousands of others, and be cast to hundreds of
//! types, so each cast looks only at these.

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::filter::{admits_buffers, is_buffer, is_untyped};
use super::location::Locations;
use crate::lower::fragment::RecordKey;
use crate::peg::ObjectKind;
use crate::peg::typed::{Admission, TypedGraph};

#[derive(Default)]
pub struct Candidates {
    indexed: RoaringBitmap,
    /// By a struct that one of the object's types is or holds.
    holding: FxHashMap<RecordKey, RoaringBitmap>,
    /// Those that may pass for any struct.
    untyped: RoaringBitmap,
    buffers: RoaringBitmap,
    blocks: RoaringBitmap,
    /// By struct: itself and all that it holds.
    contents: FxHashMap<RecordKey, Vec<RecordKey>>,
}

impl Candidates {
    pub fn among(
        &mut self,
        (graph, locations): (&TypedGraph, &Locations),
        set: &RoaringBitmap,
        wanted: RecordKey,
        admission: Admission,
    ) -> RoaringBitmap {
        if !set.is_subset(&self.indexed) {
            (set - &self.indexed).iter().for_each(|number| self.index(graph, locations, number));
            self.indexed |= set;
        }
        let is_abstract = admission != Admission::Read && !graph.is_instantiated(wanted);
        let kin = graph.kin(wanted);
        let mut found = set & &self.untyped;
        for holding in kin.iter().filter_map(|record| self.holding.get(record)) {
            found |= set & holding;
        }
        if admits_buffers(admission) || is_abstract {
            found |= set & &self.buffers;
        }
        if admission == Admission::Header || is_abstract {
            found |= set & &self.blocks;
        }
        found
    }

    fn index(&mut self, graph: &TypedGraph, locations: &Locations, number: u32) {
        let (at, records) = (locations.get(number), &graph.records);
        let storage = graph.storage(at.object);
        if is_untyped(graph, at) || at.object.is_abstract() {
            self.untyped.insert(number);
        }
        if is_buffer(graph, at, &storage) {
            self.buffers.insert(number);
        }
        if storage.kind == ObjectKind::Heap {
            self.blocks.insert(number);
        }
        for record in storage.views.iter().chain([&at.view]).filter_map(|&view| records.record(view)) {
            let contents = self.contents.entry(record).or_insert_with(|| {
                let inner = records.fields(record).into_iter().filter_map(|field| field.member.shape.record());
                let mut contents: Vec<RecordKey> = inner.chain([record]).collect();
                contents.sort_unstable();
                contents.dedup();
                contents
            });
            contents.iter().for_each(|&inner| _ = self.holding.entry(inner).or_default().insert(number));
        }
    }
}
