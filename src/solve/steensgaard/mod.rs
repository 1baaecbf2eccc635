//! Unification (Steensgaard): an assignment merges what its two sides point to. Almost linear, and blind to
//! direction, members and types.
//!
//! It is sound because two sets that are equal also include each other: its solution satisfies every edge, and so
//! contains the least one.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::numbering::Numbering;
use super::targets::{Objects, Targets};
use crate::peg::node::Role;
use crate::peg::{Access, EdgeKind, Graph, Node, Offset};

/// What a class of objects holds: data, or one of the slots of a call. Late arguments share a slot.
type Compartment = u8;
const DATA: Compartment = 0;
const RESULT: Compartment = 1;
const BLOCK: Compartment = 2;
const FIRST_ARGUMENT: Compartment = 3;
const SEPARATE_ARGUMENTS: u8 = 8;

pub struct Unification {
    numbering: Numbering,
    classes: Classes,
    members: FxHashMap<u32, Objects>,
}

struct Classes {
    parent: Vec<u32>,
    contents: Vec<SmallVec<[(Compartment, u32); 1]>>,
}

fn compartments(access: Access) -> std::ops::RangeInclusive<Compartment> {
    let argument = |index: u8| FIRST_ARGUMENT + index.min(SEPARATE_ARGUMENTS);
    match access {
        Access::Bytes { .. } => DATA..=DATA,
        Access::Call(slot) => match slot.role {
            Role::Result | Role::Remainder => RESULT..=RESULT,
            Role::Block => BLOCK..=BLOCK,
            Role::Arguments { first, last } => argument(first)..=argument(last),
        },
    }
}

impl Unification {
    pub fn solve(graph: &Graph) -> Unification {
        let numbering = Numbering::of(graph);
        let count = numbering.count;
        let mut classes = Classes { parent: (0..count as u32).collect(), contents: vec![SmallVec::new(); count] };
        for (_, edge) in graph.edges() {
            let [from, to] = [edge.from, edge.to].map(|node| numbering.number(node) as u32);
            match edge.kind {
                EdgeKind::Assign(_) => classes.merge(from, to),
                EdgeKind::Load(access) => {
                    compartments(access).for_each(|compartment| classes.hold(from, compartment, to))
                }
                EdgeKind::Store(access) => {
                    compartments(access).for_each(|compartment| classes.hold(to, compartment, from))
                }
            }
        }
        (0..count as u32).for_each(|node| classes.parent[node as usize] = classes.find(node));
        let mut members: FxHashMap<u32, Vec<Node>> = FxHashMap::default();
        for &object in &numbering.objects {
            members.entry(classes.parent[numbering.number(object)]).or_default().push(object);
        }
        Unification {
            numbering,
            classes,
            members: members.into_iter().map(|(class, all)| (class, all.into())).collect(),
        }
    }

    pub fn points_to(&self, node: Node) -> Targets {
        match self.numbering.find(node) {
            Some(number) => self.targets([number as u32].into_iter()),
            None if node.is_object() => Targets { groups: vec![(Offset::ANYWHERE, [node].into())] },
            None => Targets::default(),
        }
    }

    pub fn read(&self, pointer: &Targets) -> Targets {
        let classes = pointer.pointees().filter_map(|pointee| self.numbering.find(pointee.object));
        let held = classes.flat_map(|object| &self.classes.contents[self.classes.parent[object] as usize]);
        self.targets(held.filter(|(compartment, _)| *compartment == DATA).map(|&(_, class)| class))
    }

    fn targets(&self, nodes: impl Iterator<Item = u32>) -> Targets {
        let mut classes: Vec<u32> = nodes.map(|node| self.classes.parent[node as usize]).collect();
        classes.sort_unstable();
        classes.dedup();
        let members = classes.iter().filter_map(|class| self.members.get(class));
        Targets { groups: members.map(|objects| (Offset::ANYWHERE, objects.clone())).collect() }
    }
}

impl Classes {
    fn find(&mut self, mut node: u32) -> u32 {
        while self.parent[node as usize] != node {
            self.parent[node as usize] = self.parent[self.parent[node as usize] as usize];
            node = self.parent[node as usize];
        }
        node
    }

    fn hold(&mut self, pointer: u32, compartment: Compartment, value: u32) {
        if let Some(held) = self.put(pointer, compartment, value) {
            self.merge(held, value);
        }
    }

    /// Returns what the compartment already holds, if anything.
    fn put(&mut self, pointer: u32, compartment: Compartment, value: u32) -> Option<u32> {
        let class = self.find(pointer);
        let contents = &mut self.contents[class as usize];
        let held = contents.iter().find(|(known, _)| *known == compartment).map(|&(_, held)| held);
        if held.is_none() {
            contents.push((compartment, value));
        }
        held
    }

    fn merge(&mut self, a: u32, b: u32) {
        let mut pending: SmallVec<[(u32, u32); 4]> = smallvec::smallvec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.find(a), self.find(b));
            if a != b {
                let (kept, gone) = (a.min(b), a.max(b));
                self.parent[gone as usize] = kept;
                for (compartment, value) in std::mem::take(&mut self.contents[gone as usize]) {
                    pending.extend(self.put(kept, compartment, value).map(|held| (held, value)));
                }
            }
        }
    }
}
