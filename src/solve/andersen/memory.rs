//! What has been stored where.
//!
//! A store to a few objects is kept with each of them. A store to many is kept once, with its set, and a load
//! looks for the sets that meet its own: that spares an edge for every object of every large set.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::sets::{Dense, SetId, Table, chunk};
use super::values::{ValueId, Values};
use crate::peg::Cell;
use crate::peg::offset::Span;

/// A store to more objects than this is wide.
const MOST_NARROW: u32 = 8;
/// How many earlier large reads of a cell to try as a start for a new one.
const MOST_STARTS: usize = 6;

type CellId = u32;

pub struct Memory {
    cells: Table<Cell>,
    /// By object.
    narrow: Vec<SmallVec<[(CellId, ValueId); 2]>>,
    /// The wide stores as of the last round, and as they are being listed anew: old ones only ever shrink to nothing.
    wide: FxHashMap<(CellId, SetId), ValueId>,
    next_wide: FxHashMap<(CellId, SetId), ValueId>,
    wide_by_cell: Vec<(Cell, Vec<(SetId, ValueId)>)>,
    changing: Dense,
    /// The objects that the last round of stores changed.
    pub changed: Dense,
    reads: FxHashMap<(CellId, SetId), ValueId>,
    large_reads: FxHashMap<CellId, Vec<(SetId, ValueId)>>,
    reading: Dense,
    /// By value: the last read that met it.
    met: Vec<u32>,
    read_count: u32,
}

impl Memory {
    pub fn new(objects: usize) -> Memory {
        Memory {
            cells: Table::starting_with(Cell::Bytes(Span::WHOLE)),
            narrow: vec![SmallVec::new(); objects],
            wide: FxHashMap::default(),
            next_wide: FxHashMap::default(),
            wide_by_cell: Vec::new(),
            changing: Dense::new(objects),
            changed: Dense::new(objects),
            reads: FxHashMap::default(),
            large_reads: FxHashMap::default(),
            reading: Dense::new(objects),
            met: Vec::new(),
            read_count: 0,
        }
    }

    /// Returns whether the store is wide, and so must be repeated in every round.
    pub fn write(&mut self, values: &mut Values, cell: Cell, set: SetId, value: ValueId) -> bool {
        let cell = self.cells.number(cell);
        if values.sets.size(set) > MOST_NARROW {
            let held = self.next_wide.entry((cell, set)).or_insert(value);
            *held = values.union(*held, value);
            return true;
        }
        for object in values.sets.members(set).collect::<SmallVec<[u32; MOST_NARROW as usize]>>() {
            let cells = &mut self.narrow[object as usize];
            let index = cells.iter().position(|known| known.0 == cell).unwrap_or_else(|| {
                cells.push((cell, ValueId::EMPTY));
                cells.len() - 1
            });
            let grown = values.union(cells[index].1, value);
            if std::mem::replace(&mut cells[index].1, grown) != grown {
                self.changing.add(&[chunk(object / 32, 1 << (object % 32))]);
            }
        }
        false
    }

    /// Makes a round of stores visible.
    pub fn commit(&mut self, values: &mut Values) {
        let mut entries: Vec<(CellId, ValueId, SetId)> = Vec::new();
        for (&(cell, set), &value) in &self.next_wide {
            entries.push((cell, value, set));
            if self.wide.get(&(cell, set)) != Some(&value) {
                self.changing.add(values.sets.chunks(set));
            }
        }
        entries.sort_unstable();
        self.wide_by_cell.clear();
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let by_value = run.chunk_by(|a, b| a.1 == b.1);
            let merged = by_value
                .map(|run| (run.iter().fold(SetId::EMPTY, |all, store| values.sets.union(all, store.2)), run[0].1));
            self.wide_by_cell.push((*self.cells.get(run[0].0), merged.collect()));
        }
        self.wide = std::mem::take(&mut self.next_wide);
        self.changed = std::mem::replace(&mut self.changing, Dense::new(self.narrow.len()));
        self.reads.clear();
        self.large_reads.clear();
    }

    pub fn read(&mut self, values: &mut Values, cell: Cell, set: SetId) -> ValueId {
        let id = self.cells.number(cell);
        if let Some(&known) = self.reads.get(&(id, set)) {
            return known;
        }
        // Large sets tend to differ by a few objects, so start from a subset that was already read.
        let is_large = values.sets.size(set) > 4 * MOST_NARROW;
        let starts = self.large_reads.get(&id).filter(|_| is_large).into_iter().flatten();
        let (done, start) = starts
            .copied()
            .find(|&(done, _)| {
                values.sets.size(done) < values.sets.size(set) && values.sets.difference(done, set) == SetId::EMPTY
            })
            .unwrap_or((SetId::EMPTY, ValueId::EMPTY));
        let rest = if done == SetId::EMPTY { set } else { values.sets.difference(set, done) };
        let mut held = self.held(values, cell, rest);
        held.sort_by_cached_key(|&value| Reverse((values.size(value), value)));
        let value = held.into_iter().fold(start, |all, value| values.union(all, value));
        self.reads.insert((id, set), value);
        if is_large && values.sets.size(rest) > values.sets.size(done) / 8 {
            let starts = self.large_reads.entry(id).or_default();
            starts.insert(
                starts.partition_point(|start| values.sets.size(start.0) > values.sets.size(set)),
                (set, value),
            );
            starts.truncate(MOST_STARTS);
        }
        value
    }

    /// The distinct values stored in a cell of some objects.
    fn held(&mut self, values: &Values, cell: Cell, set: SetId) -> Vec<ValueId> {
        self.read_count += 1;
        self.met.resize(values.count(), 0);
        let mut held = Vec::new();
        let mut meet = |value: ValueId, touches: &dyn Fn() -> bool| {
            if self.met[value.0 as usize] != self.read_count && touches() {
                self.met[value.0 as usize] = self.read_count;
                held.push(value);
            }
        };
        for &(other, value) in values.sets.members(set).flat_map(|object| &self.narrow[object as usize]) {
            meet(value, &|| self.cells.get(other).overlaps(cell));
        }
        self.reading.add(values.sets.chunks(set));
        for &(objects, value) in
            self.wide_by_cell.iter().filter(|(other, _)| other.overlaps(cell)).flat_map(|(_, all)| all)
        {
            meet(value, &|| self.reading.meets(values.sets.chunks(objects)));
        }
        self.reading.remove(values.sets.chunks(set));
        held
    }
}
