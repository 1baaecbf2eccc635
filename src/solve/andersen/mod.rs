//! Exhaustive inclusion (Andersen): the least solution of the whole graph, which the demand search finds piecemeal.
//!
//! It is sound because it stops only when every edge's inclusion holds, and every value that a run assigns, loads or
//! stores moves along an edge.
//!
//! It works in rounds. A round pushes changed sets along assignments and loads in topological order, then applies
//! the stores, and marks the loads that they may affect.
//!
//! The first rounds leave out pointers into the middle of objects. In a large program many pointers end up pointing
//! anywhere in their objects, and finding that out first spares listing hundreds of offsets that it would cover.

mod memory;
mod sets;
mod system;
mod values;

use fixedbitset::FixedBitSet;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use self::memory::Memory;
use self::sets::SetId;
use self::system::System;
use self::values::{ValueId, Values};
use super::meter::Cancel;
use super::numbering::Numbering;
use super::targets::{Objects, Targets};
use crate::peg::{Access, Graph, Node, Offset};

/// The solver gives up when its sets take about this many 8-byte words.
const MOST_WEIGHT: usize = 1 << 28;

pub struct Solution {
    numbering: Numbering,
    /// By node number.
    points_to: Vec<ValueId>,
    state: Mutex<State>,
}

struct State {
    values: Values,
    memory: Memory,
    listed: FxHashMap<SetId, Objects>,
    /// The reverse, by the address of the list.
    sets_of_lists: FxHashMap<usize, SetId>,
}

struct Rounds<'a> {
    graph: &'a Graph,
    system: &'a System,
    state: State,
    /// By variable.
    current: Vec<ValueId>,
    /// The variables whose set has grown, and those whose loads must be repeated as well.
    grown: FixedBitSet,
    pending: FixedBitSet,
    /// By store: its pointer and value when it was last applied in full.
    applied: Vec<(ValueId, ValueId)>,
}

impl Solution {
    /// `None` if cancelled, or if the sets outgrow their limit.
    pub fn solve(graph: &Graph, cancel: &Cancel) -> Option<Solution> {
        let numbering = Numbering::of(graph);
        let system = System::of(graph, &numbering);
        let objects: Vec<_> = numbering.objects.iter().map(|&object| graph.object(object)).collect();
        let mut rounds = Rounds {
            graph,
            system: &system,
            state: State {
                values: Values::new(&objects),
                memory: Memory::new(objects.len()),
                listed: FxHashMap::default(),
                sets_of_lists: FxHashMap::default(),
            },
            current: vec![ValueId::EMPTY; system.count],
            grown: FixedBitSet::with_capacity(system.count),
            pending: FixedBitSet::with_capacity(system.count),
            applied: vec![(ValueId::EMPTY, ValueId::EMPTY); system.stores.len()],
        };
        for (&object, number) in numbering.objects.iter().zip(0..) {
            let address = rounds.state.values.start_of(number);
            rounds.grow(system.variable[numbering.number(object)], address);
        }
        for round in 1.. {
            rounds.propagate(cancel)?;
            rounds.apply_stores();
            tracing::trace!(round, values = rounds.state.values.count(), weight = rounds.state.values.sets.weight);
            if rounds.state.memory.changed.is_empty() && rounds.pending.is_clear() {
                if !rounds.state.values.track_all_offsets() {
                    break;
                }
                rounds.grown.insert_range(..);
                rounds.pending.insert_range(..);
            }
            rounds.mark_stale_loads();
        }
        rounds.state.values.forget_results();
        let points_to = system.variable.iter().map(|&variable| rounds.current[variable as usize]).collect();
        Some(Solution { numbering, points_to, state: Mutex::new(rounds.state) })
    }

    pub fn points_to(&self, node: Node) -> Targets {
        match self.numbering.find(node) {
            Some(number) => self.list(&mut self.state.lock(), self.points_to[number]),
            None if node.is_object() => Targets::of(node),
            None => Targets::default(),
        }
    }

    /// How many pointees a node has.
    pub fn size(&self, node: Node) -> u64 {
        self.numbering.find(node).map_or(0, |number| self.state.lock().values.size(self.points_to[number]).into())
    }

    /// What a load through a pointer to these targets yields.
    pub fn read(&self, graph: &Graph, pointer: &Targets, access: Access) -> Targets {
        let mut state = self.state.lock();
        let mut loaded = ValueId::EMPTY;
        for (offset, objects) in &pointer.groups {
            let numbers = objects.iter().filter_map(|object| self.numbering.objects.binary_search(object).ok());
            let known = state.sets_of_lists.get(&objects.as_ptr().addr()).copied();
            let set = known.unwrap_or_else(|| state.values.sets.of(numbers.map(|number| number as u32)));
            loaded = state.load(graph, loaded, *offset, set, access);
        }
        self.list(&mut state, loaded)
    }

    fn list(&self, state: &mut State, value: ValueId) -> Targets {
        let State { values, listed, sets_of_lists, .. } = state;
        let mut objects = |set| {
            let objects: Objects =
                values.sets.members(set).map(|number| self.numbering.objects[number as usize]).collect();
            sets_of_lists.insert(objects.as_ptr().addr(), set);
            objects
        };
        let group =
            |&(offset, set): &_| (values.offset(offset), listed.entry(set).or_insert_with(|| objects(set)).clone());
        Targets { groups: values.groups(value).iter().map(group).collect() }
    }
}

impl State {
    fn load(&mut self, graph: &Graph, so_far: ValueId, offset: Offset, set: SetId, access: Access) -> ValueId {
        let (cell, need) = graph.cell(offset, access, false);
        let set = self.values.meeting(set, need);
        let loaded = if set == SetId::EMPTY { ValueId::EMPTY } else { self.memory.read(&mut self.values, cell, set) };
        self.values.union(so_far, loaded)
    }
}

impl Rounds<'_> {
    fn grow(&mut self, variable: u32, more: ValueId) {
        let grown = self.state.values.union(self.current[variable as usize], more);
        if std::mem::replace(&mut self.current[variable as usize], grown) != grown {
            self.grown.insert(variable as usize);
            self.pending.insert(variable as usize);
        }
    }

    /// One sweep only. Cycles through member addresses are costly to run to their end, and what memory adds in the
    /// next round often makes that needless.
    fn propagate(&mut self, cancel: &Cancel) -> Option<()> {
        for variable in 0..self.system.count {
            if self.pending.contains(variable) {
                if cancel.is_cancelled() || self.state.values.sets.weight > MOST_WEIGHT {
                    return None;
                }
                self.pending.remove(variable);
                self.visit(variable as u32);
            }
        }
        Some(())
    }

    fn visit(&mut self, variable: u32) {
        let value = self.current[variable as usize];
        let has_grown = self.grown.contains(variable as usize);
        self.grown.remove(variable as usize);
        for &(to, shift) in self.system.assigns.get(variable).iter().filter(|_| has_grown) {
            let moved = self.state.values.shift(value, shift);
            self.grow(to, moved);
        }
        let mut last: Option<(Access, ValueId)> = None;
        for &(to, access) in self.system.loads.get(variable) {
            let loaded = last.filter(|last| last.0 == access).map_or_else(|| self.load(value, access), |last| last.1);
            last = Some((access, loaded));
            self.grow(to, loaded);
        }
    }

    fn load(&mut self, pointer: ValueId, access: Access) -> ValueId {
        let groups = self.state.values.groups(pointer);
        groups.iter().fold(ValueId::EMPTY, |all, &(offset, set)| {
            self.state.load(self.graph, all, self.state.values.offset(offset), set, access)
        })
    }

    fn apply_stores(&mut self) {
        let State { values, memory, .. } = &mut self.state;
        for (store, applied) in self.system.stores.iter().zip(&mut self.applied) {
            let (pointer, value) = (self.current[store.pointer as usize], self.current[store.value as usize]);
            if value == ValueId::EMPTY || *applied == (pointer, value) {
                continue;
            }
            let mut is_wide = false;
            for &(offset, set) in values.groups(pointer).iter() {
                let (cell, need) = self.graph.cell(values.offset(offset), store.access, true);
                let set = values.meeting(set, need);
                is_wide |= memory.write(values, cell, set, value);
            }
            if !is_wide {
                *applied = (pointer, value);
            }
        }
        memory.commit(values);
    }

    fn mark_stale_loads(&mut self) {
        let State { values, memory, .. } = &self.state;
        for variable in (0..self.system.count).filter(|&variable| !self.system.loads.get(variable as u32).is_empty()) {
            if values
                .groups(self.current[variable])
                .iter()
                .any(|group| memory.changed.meets(values.sets.chunks(group.1)))
            {
                self.pending.insert(variable);
            }
        }
    }
}
