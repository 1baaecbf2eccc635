//! Transfers and dereferences of whole sets. Each location is worked out once; most then cost one bit in a mask.

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::candidates::Candidates;
use super::location::Locations;
use super::transfer::{self, Dereference};
use crate::peg::typed::{Admission, Node, Transfer, TypedGraph};

const LARGE_SET: u64 = 64;

#[derive(Default)]
struct TransferImage {
    seen: RoaringBitmap,
    kept: RoaringBitmap,
    /// Those that become other locations.
    changed: RoaringBitmap,
    results: FxHashMap<u32, SmallVec<[u32; 2]>>,
}

#[derive(Default)]
struct CellImage {
    seen: RoaringBitmap,
    /// Those that touch just the cells for bytes, and which those are.
    among_bytes: RoaringBitmap,
    bytes: SmallVec<[Node; 2]>,
    with_cells: RoaringBitmap,
    cells: FxHashMap<u32, SmallVec<[Node; 2]>>,
}

pub struct Images<'a> {
    graph: &'a TypedGraph,
    locations: &'a Locations,
    candidates: Candidates,
    transfers: FxHashMap<Transfer, TransferImage>,
    dereferences: FxHashMap<Dereference, CellImage>,
}

impl<'a> Images<'a> {
    pub fn new(graph: &'a TypedGraph, locations: &'a Locations) -> Self {
        let (candidates, transfers, dereferences) = Default::default();
        Images { graph, locations, candidates, transfers, dereferences }
    }

    pub fn transferred(&mut self, transfer: Transfer, set: &RoaringBitmap) -> RoaringBitmap {
        match transfer {
            Transfer::Expect(shape, admission)
                if let (Some(wanted), LARGE_SET.., true) = (shape.record(), set.len(), admission < Admission::Pun) =>
            {
                let candidates = self.candidates.among((self.graph, self.locations), set, wanted, admission);
                self.image(transfer, &candidates)
            }
            _ => self.image(transfer, set),
        }
    }

    fn image(&mut self, transfer: Transfer, set: &RoaringBitmap) -> RoaringBitmap {
        let image = self.transfers.entry(transfer).or_default();
        let unseen = set - &image.seen;
        for number in &unseen {
            let from = self.locations.get(number);
            let mut moved = transfer::apply(self.graph, transfer, from);
            if moved.contains(&from) {
                image.kept.insert(number);
                moved.retain(|to| *to != from);
            }
            if !moved.is_empty() {
                image.changed.insert(number);
                image.results.insert(number, moved.into_iter().map(|to| self.locations.number(to)).collect());
            }
        }
        image.seen |= unseen;
        let mut results: Vec<u32> = Vec::new();
        for number in set & &image.changed {
            results.extend(&image.results[&number]);
        }
        results.sort_unstable();
        results.dedup();
        (set & &image.kept) | RoaringBitmap::from_sorted_iter(results).unwrap_or_default()
    }

    /// A cell may be listed more than once.
    pub fn cells(&mut self, how: Dereference, set: &RoaringBitmap) -> Vec<Node> {
        let image = self.dereferences.entry(how).or_default();
        let unseen = set - &image.seen;
        for number in &unseen {
            let mut cells = transfer::cells(self.graph, how, self.locations.get(number));
            if let Some(first) = cells.iter().position(|cell| matches!(cell, Node::Bytes { .. })) {
                image.among_bytes.insert(number);
                image.bytes = cells.drain(first..).collect();
            }
            if !cells.is_empty() {
                image.with_cells.insert(number);
                image.cells.insert(number, cells);
            }
        }
        image.seen |= unseen;
        let bytes = if set.is_disjoint(&image.among_bytes) { &[][..] } else { &image.bytes };
        (set & &image.with_cells).iter().flat_map(|number| &image.cells[&number]).chain(bytes).copied().collect()
    }
}
