//! Static single assignment for the scalar locals whose address is never taken.
//!
//! Each read of such a local is tied to the store that it sees, or to a phi that joins several. Phis go on iterated
//! dominance frontiers, and are made only when a read needs them. They are numbered after the instructions.

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

use super::cfg::{Blocks, Cfg};
use crate::lower::fragment::{Base, BlockId, Fragment, LocalId, Op, Point, Value};

#[derive(Clone, Debug)]
pub struct Phi {
    pub local: LocalId,
    /// One of the stores to the local, if it has any.
    pub store: Option<Value>,
    /// `None` where order is ignored: the phi then joins every store of the local.
    pub block: Option<BlockId>,
    /// Each with the block that it comes from. A way on which the local is unset has no input.
    pub inputs: SmallVec<[(BlockId, Value); 2]>,
}

#[derive(Clone, Debug, Default)]
pub struct Ssa {
    pub promoted: FixedBitSet,
    /// By instruction: the definition that a read of a promoted local sees.
    seen: Vec<Option<Value>>,
    pub phis: Vec<Phi>,
    ordered: bool,
}

type Occurrences = SmallVec<[(BlockId, Value); 4]>;

impl Ssa {
    /// Without `ordered`, every read sees every store.
    pub fn of(fragment: &Fragment, ordered: bool) -> Ssa {
        let promoted = promotable(fragment);
        let mut ssa = Ssa { promoted, seen: vec![None; fragment.insts.len()], phis: Vec::new(), ordered };
        if ssa.promoted.is_clear() {
            return ssa;
        }
        let (stores, loads) = occurrences(fragment);
        let cfg = Cfg::of(fragment);
        let mut renamer = Renamer::new(fragment, &cfg, ordered);
        for local in ssa.promoted.ones().filter(|&local| !loads[local].is_empty()) {
            renamer.begin(LocalId(local as u32), &stores[local]);
            for &(block, load) in &loads[local] {
                ssa.seen[load.index()] = renamer.read(Point { block, before: load.0 }, &mut ssa.phis);
            }
        }
        ssa
    }

    pub fn seen_by(&self, load: Value) -> Option<Value> {
        self.seen[load.index()]
    }

    pub(super) fn tie(&mut self, load: Value, seen: Option<Value>) {
        self.seen.resize(self.seen.len().max(load.index() + 1), None);
        self.seen[load.index()] = seen;
    }

    /// The definitions that some reads would see. Phis that only they need are added.
    pub fn read(&mut self, fragment: &Fragment, cfg: &Cfg, reads: &[(LocalId, Point)]) -> Vec<Option<Value>> {
        let (stores, _) = occurrences(fragment);
        let mut known = vec![Vec::new(); fragment.locals.len()];
        for (number, phi) in self.phis.iter().enumerate() {
            known[phi.local.index()].push((phi.block, Value((fragment.insts.len() + number) as u32)));
        }
        let mut order: Vec<usize> = (0..reads.len()).collect();
        order.sort_by_key(|&index| reads[index].0.index());
        let (mut renamer, mut seen) = (Renamer::new(fragment, cfg, self.ordered), vec![None; reads.len()]);
        for of_one_local in order.chunk_by(|&a, &b| reads[a].0 == reads[b].0) {
            let local = reads[of_one_local[0]].0;
            renamer.begin(local, &stores[local.index()]);
            known[local.index()].iter().for_each(|&(block, phi)| renamer.remember(block, phi));
            of_one_local.iter().for_each(|&index| seen[index] = renamer.read(reads[index].1, &mut self.phis));
        }
        seen
    }
}

/// A local stays in memory if its address is taken, or if anything touches only a part of it.
fn promotable(fragment: &Fragment) -> FixedBitSet {
    let mut promoted = FixedBitSet::with_capacity(fragment.locals.len());
    promoted.extend(fragment.locals.iter().enumerate().filter(|(_, local)| local.scalar).map(|(index, _)| index));
    for inst in &fragment.insts {
        let (place, whole_size) = match inst.op {
            Op::Address(place) => (place, None),
            Op::Load { from: place, size, partial, .. } | Op::Store { to: place, size, partial, .. } => {
                (place, (!partial && place.offset == 0).then_some(u64::from(size)))
            }
            _ => continue,
        };
        if let Base::Local(local) = place.base
            && (whole_size.is_none() || whole_size != fragment.locals[local.index()].storage.size)
        {
            promoted.remove(local.index());
        }
    }
    promoted
}

/// The stores and the loads of each local, in the order of the instructions.
fn occurrences(fragment: &Fragment) -> (Vec<Occurrences>, Vec<Occurrences>) {
    let mut stores = vec![Occurrences::new(); fragment.locals.len()];
    let mut loads = stores.clone();
    for (number, block) in fragment.blocks.iter().enumerate() {
        for index in block.insts.clone() {
            let (list, place) = match fragment.insts[index as usize].op {
                Op::Store { to, .. } => (&mut stores, to),
                Op::Load { from, .. } => (&mut loads, from),
                _ => continue,
            };
            if let Base::Local(local) = place.base {
                list[local.index()].push((BlockId(number as u32), Value(index)));
            }
        }
    }
    (stores, loads)
}

/// What is known of one block for the local being renamed. `stamp` says which local that was.
#[derive(Clone, Copy, Default)]
struct Entry {
    stamp: u32,
    joins: bool,
    last_store: Option<Value>,
    on_entry: Option<Option<Value>>,
}

struct Renamer<'a> {
    cfg: &'a Cfg,
    frontiers: Vec<Blocks>,
    first_phi: usize,
    ordered: bool,
    entries: Vec<Entry>,
    local: LocalId,
    stores: &'a [(BlockId, Value)],
    frontiers_marked: bool,
    any_store: Option<Value>,
}

impl<'a> Renamer<'a> {
    fn new(fragment: &Fragment, cfg: &'a Cfg, ordered: bool) -> Self {
        Renamer {
            cfg,
            frontiers: if ordered { cfg.frontiers() } else { Vec::new() },
            first_phi: fragment.insts.len(),
            ordered,
            entries: vec![Entry::default(); fragment.blocks.len()],
            local: LocalId(0),
            stores: &[],
            frontiers_marked: false,
            any_store: None,
        }
    }

    fn begin(&mut self, local: LocalId, stores: &'a [(BlockId, Value)]) {
        (self.local, self.stores, self.frontiers_marked, self.any_store) = (local, stores, false, None);
    }

    fn first_store(&self) -> Option<Value> {
        self.stores.first().map(|&(_, store)| store)
    }

    fn remember(&mut self, block: Option<BlockId>, phi: Value) {
        match block {
            Some(block) => self.entry(block).on_entry = Some(Some(phi)),
            None => self.any_store = Some(phi),
        }
    }

    fn entry(&mut self, block: BlockId) -> &mut Entry {
        let (entry, stamp) = (&mut self.entries[block.index()], self.local.0 + 1);
        if entry.stamp != stamp {
            *entry = Entry { stamp, ..Entry::default() };
        }
        entry
    }

    fn mark_frontiers(&mut self) {
        let mut stack: Vec<BlockId> = self.stores.iter().map(|&(block, _)| block).collect();
        for &(block, store) in self.stores {
            self.entry(block).last_store = Some(store);
        }
        while let Some(block) = stack.pop() {
            for index in 0..self.frontiers[block.index()].len() {
                let join = self.frontiers[block.index()][index];
                if !std::mem::replace(&mut self.entry(join).joins, true) {
                    stack.push(join);
                }
            }
        }
    }

    fn read(&mut self, at: Point, phis: &mut Vec<Phi>) -> Option<Value> {
        // Code that no jump reaches is still asked about, and must not look empty.
        if !self.ordered || !self.cfg.is_reached(at.block) {
            if self.any_store.is_none() {
                self.any_store = Some(Value((self.first_phi + phis.len()) as u32));
                phis.push(Phi {
                    local: self.local,
                    store: self.first_store(),
                    block: None,
                    inputs: self.stores.into(),
                });
            }
            return self.any_store;
        }
        let earlier = &self.stores[..self.stores.partition_point(|(_, store)| store.0 < at.before)];
        if let Some(&(_, store)) = earlier.last().filter(|(block, _)| *block == at.block) {
            return Some(store);
        }
        if !std::mem::replace(&mut self.frontiers_marked, true) {
            self.mark_frontiers();
        }
        let mut unfilled = phis.len();
        let value = self.on_entry(at.block, phis);
        while let Some(block) = phis.get(unfilled).and_then(|phi| phi.block) {
            for &from in &self.cfg.predecessors[block.index()] {
                let input = self.entry(from).last_store.or_else(|| self.on_entry(from, phis));
                phis[unfilled].inputs.extend(input.map(|input| (from, input)));
            }
            unfilled += 1;
        }
        value
    }

    fn on_entry(&mut self, start: BlockId, phis: &mut Vec<Phi>) -> Option<Value> {
        let mut climbed: SmallVec<[BlockId; 16]> = SmallVec::new();
        let mut block = start;
        let value = loop {
            let entry = *self.entry(block);
            if let Some(known) = entry.on_entry {
                break known;
            }
            climbed.push(block);
            if entry.joins {
                phis.push(Phi {
                    local: self.local,
                    store: self.first_store(),
                    block: Some(block),
                    inputs: SmallVec::new(),
                });
                break Some(Value((self.first_phi + phis.len() - 1) as u32));
            }
            let Some(above) = self.cfg.dominator[block.index()] else { break None };
            if let Some(store) = self.entry(above).last_store {
                break Some(store);
            }
            block = above;
        };
        for block in climbed {
            self.entry(block).on_entry = Some(value);
        }
        value
    }
}
