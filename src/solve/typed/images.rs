//! Transfers and dereferences of whole sets. Each location is worked out once; most then cost one bit in a mask.

use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::candidates::Candidates;
use super::cells::{self, Cells, Dereference, Join};
use super::linking::passes_no_more;
use super::location::Set;
use super::rules::Rules;
use super::transfer;
use crate::lower::fragment::RecordKey;
use crate::peg::typed::{Admission, Call, Node, Transfer};

/// From this size on, a cast first narrows a set to its candidates. It changes no result.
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
    /// Those that touch the cells for bytes, and which those are.
    among_bytes: RoaringBitmap,
    bytes: Cells,
    with_cells: RoaringBitmap,
    cells: FxHashMap<u32, Cells>,
}

#[derive(Default)]
pub struct Images {
    candidates: Candidates,
    transfers: FxHashMap<Transfer, TransferImage>,
    dereferences: FxHashMap<Dereference, CellImage>,
    /// By struct: the locations whose joins have been handed out.
    overlaid: FxHashMap<RecordKey, RoaringBitmap>,
    /// The locations that have been sorted by their number of parameters, and those with each such number.
    counted: RoaringBitmap,
    by_arity: FxHashMap<usize, RoaringBitmap>,
}

impl Images {
    /// A set that comes through unchanged is shared.
    pub fn transferred(&mut self, rules: Rules, transfer: Transfer, set: &Set) -> Set {
        let image = match transfer {
            Transfer::Copy => return set.clone(),
            _ if self
                .transfers
                .get(&transfer)
                .is_some_and(|it| set.is_subset(&it.kept) && set.is_disjoint(&it.changed)) =>
            {
                return set.clone();
            }
            Transfer::Expect(shape, admission)
                if let (Some(wanted), LARGE_SET..) = (shape.record(), set.len())
                    && !matches!(admission, Admission::Pun | Admission::Downcast) =>
            {
                let candidates = self.candidates.among((rules.graph, rules.locations), set, wanted, admission);
                self.image(rules, transfer, &candidates)
            }
            _ => self.image(rules, transfer, set),
        };
        if image == **set { set.clone() } else { Arc::new(image) }
    }

    fn image(&mut self, rules: Rules, transfer: Transfer, set: &RoaringBitmap) -> RoaringBitmap {
        let image = self.transfers.entry(transfer).or_default();
        let unseen = set - &image.seen;
        for number in &unseen {
            let from = rules.locations.get(number);
            let mut moved = transfer::apply(rules.graph, transfer, from);
            if moved.contains(&from) {
                image.kept.insert(number);
                moved.retain(|to| *to != from);
            }
            if !moved.is_empty() {
                image.changed.insert(number);
                image.results.insert(number, moved.into_iter().map(|to| rules.locations.number(to)).collect());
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
    pub fn cells(&mut self, rules: Rules, how: Dereference, set: &RoaringBitmap) -> Vec<Node> {
        let image = self.dereferences.entry(how).or_default();
        let unseen = set - &image.seen;
        for number in &unseen {
            let mut cells = cells::cells(rules.graph, how, rules.locations.get(number));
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

    /// Leaves out most of the functions that do not fit a call, which in a `void *` may be thousands.
    pub fn callable(&mut self, rules: Rules, call: &Call, set: &RoaringBitmap) -> RoaringBitmap {
        let (Some(passed), LARGE_SET..) = (call.pointees.as_ref().map(|it| it.len()), set.len()) else {
            return set.clone();
        };
        for number in set - &self.counted {
            if let Some(arity) = rules.graph.fixed_arity(rules.locations.get(number).object) {
                self.by_arity.entry(arity).or_default().insert(number);
            }
        }
        self.counted |= set;
        let is_strict = passes_no_more(rules.graph, call);
        let unfit = self.by_arity.iter().filter(|&(&arity, _)| arity > passed || arity < passed && is_strict);
        unfit.fold(set.clone(), |set, (_, functions)| set - functions)
    }

    /// Joins do not depend on the pointer that shows them, so each comes only once.
    pub fn new_joins(&mut self, rules: Rules, record: RecordKey, set: &RoaringBitmap) -> Vec<Join> {
        let seen = self.overlaid.entry(record).or_default();
        let unseen = set - &*seen;
        *seen |= &unseen;
        rules.locations.of(&unseen).flat_map(|at| cells::joins(rules.graph, record, at)).collect()
    }
}
