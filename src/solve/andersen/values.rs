//! Points-to sets as the exhaustive solver holds them: for each offset, a shared set of objects. They are shared too.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::sets::{SetId, Sets, Table, chunk, split};
use crate::peg::node::Need;
use crate::peg::offset::MOST_OFFSETS;
use crate::peg::{Object, ObjectKind, Offset, Shift};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ValueId(pub u32);

impl ValueId {
    pub const EMPTY: ValueId = ValueId(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct OffsetId(u32);

const ANYWHERE: OffsetId = OffsetId(0);
/// A counter of this many bits overflows just past `MOST_OFFSETS`.
const COUNTER_BITS: usize = (MOST_OFFSETS + 1).ilog2() as usize;
const _: () = assert!((MOST_OFFSETS + 1).is_power_of_two());

pub type Group = (OffsetId, SetId);
type Groups = SmallVec<[Group; 8]>;

pub struct Values {
    pub sets: Sets,
    offsets: Table<Offset>,
    table: Table<Arc<[Group]>>,
    unions: FxHashMap<(ValueId, ValueId), ValueId>,
    shifts: FxHashMap<(ValueId, Shift), ValueId>,
    /// Objects that look alike to an access, and the set of each.
    kinds: Vec<(Object, SetId)>,
    needs: FxHashMap<Need, SetId>,
    object_count: usize,
    /// Until this is set, a shift keeps only the pointers that end up at the start of their object or anywhere in it.
    all_offsets: bool,
}

impl Values {
    pub fn new(objects: &[Object]) -> Values {
        let mut sets = Sets::new();
        let mut kinds = Table::starting_with(Object::plain(ObjectKind::Heap));
        let mut members: Vec<(u32, u32)> = objects.iter().map(|&object| kinds.number(object)).zip(0..).collect();
        members.sort_unstable();
        let runs = members.chunk_by(|a, b| a.0 == b.0);
        Values {
            kinds: runs.map(|run| (*kinds.get(run[0].0), sets.of(run.iter().map(|member| member.1)))).collect(),
            sets,
            offsets: Table::starting_with(Offset::ANYWHERE),
            table: Table::starting_with(Arc::default()),
            unions: FxHashMap::default(),
            shifts: FxHashMap::default(),
            needs: FxHashMap::default(),
            object_count: objects.len(),
            all_offsets: false,
        }
    }

    pub fn count(&self) -> usize {
        self.table.len()
    }

    pub fn start_of(&mut self, object: u32) -> ValueId {
        let group = (OffsetId(self.offsets.number(Offset::START)), self.sets.of([object]));
        ValueId(self.table.number_slice(&[group]))
    }

    pub fn groups(&self, value: ValueId) -> Arc<[Group]> {
        self.table.get(value.0).clone()
    }

    pub fn offset(&self, id: OffsetId) -> Offset {
        *self.offsets.get(id.0)
    }

    pub fn size(&self, value: ValueId) -> u32 {
        self.table.get(value.0).iter().map(|&(_, set)| self.sets.size(set)).sum()
    }

    pub fn union(&mut self, a: ValueId, b: ValueId) -> ValueId {
        let (low, high) = (a.min(b), a.max(b));
        if low == high || low == ValueId::EMPTY {
            return high;
        }
        if let Some(&known) = self.unions.get(&(low, high)) {
            return known;
        }
        let union =
            self.normalise([low, high].iter().flat_map(|value| self.table.get(value.0).iter().copied()).collect());
        self.unions.insert((low, high), union);
        union
    }

    pub fn shift(&mut self, value: ValueId, shift: Shift) -> ValueId {
        if shift == Shift::None {
            return value;
        }
        if let Some(&known) = self.shifts.get(&(value, shift)) {
            return known;
        }
        let mut moved = Groups::new();
        for &(offset, set) in self.groups(value).iter() {
            moved.push((OffsetId(self.offsets.number(self.offset(offset).shifted(shift))), set));
        }
        moved.retain(|group| self.all_offsets || group.0 == ANYWHERE || self.offset(group.0).position() == Some(0));
        let moved = self.normalise(moved);
        self.shifts.insert((value, shift), moved);
        moved
    }

    /// The objects of a set that meet a need.
    pub fn meeting(&mut self, set: SetId, need: Need) -> SetId {
        let fitting = self.needs.get(&need).copied().unwrap_or_else(|| {
            let fitting: Vec<SetId> =
                self.kinds.iter().filter(|(object, _)| object.meets(need)).map(|kind| kind.1).collect();
            let fitting = self.sets.union_all(&fitting, self.object_count);
            *self.needs.entry(need).or_insert(fitting)
        });
        self.sets.intersection(set, fitting)
    }

    /// One group for each offset, and an object that may be pointed to anywhere in that group alone.
    fn normalise(&mut self, mut groups: Groups) -> ValueId {
        groups.retain(|group| group.1 != SetId::EMPTY);
        groups.sort_unstable();
        groups.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            if is_same {
                kept.1 = self.sets.union(kept.1, next.1);
            }
            is_same
        });
        let mut anywhere = groups.first().filter(|group| group.0 == ANYWHERE).map_or(SetId::EMPTY, |group| group.1);
        if groups.len() > MOST_OFFSETS {
            let crowded = self.crowded(&groups);
            anywhere = self.sets.union(anywhere, crowded);
        }
        if anywhere != SetId::EMPTY && groups.len() > 1 {
            groups.retain(|group| {
                group.1 = if group.0 == ANYWHERE { SetId::EMPTY } else { self.sets.difference(group.1, anywhere) };
                group.1 != SetId::EMPTY
            });
            groups.insert(0, (ANYWHERE, anywhere));
        }
        ValueId(self.table.number_slice(&groups))
    }

    /// The objects in more than `MOST_OFFSETS` groups, counted 32 at a time.
    fn crowded(&mut self, groups: &[Group]) -> SetId {
        let mut counters = vec![([0u32; COUNTER_BITS], 0u32); self.object_count.div_ceil(32)];
        for (index, bits) in groups.iter().flat_map(|group| self.sets.chunks(group.1)).map(|&chunk| split(chunk)) {
            let (digits, overflow) = &mut counters[index as usize];
            *overflow |= digits.iter_mut().fold(bits, |carry, digit| std::mem::replace(digit, *digit ^ carry) & carry);
        }
        let overflows = counters.iter().zip(0..).filter(|((_, bits), _)| *bits != 0);
        self.sets.of_chunks(&overflows.map(|((_, bits), index)| chunk(index, *bits)).collect::<Vec<_>>())
    }

    /// Returns whether they were not tracked before.
    pub fn track_all_offsets(&mut self) -> bool {
        self.shifts.clear();
        !std::mem::replace(&mut self.all_offsets, true)
    }

    pub fn forget_results(&mut self) {
        (self.unions, self.shifts) = Default::default();
        self.sets.forget_results();
    }
}
