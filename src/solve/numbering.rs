//! Dense numbers for the nodes and objects of a graph, for the solvers that look at all of it.

use rustc_hash::FxHashMap;

use crate::peg::{Graph, Node, Owner};

pub struct Numbering {
    /// By part: the number of its first node.
    first: Vec<u32>,
    /// Ports and objects, which follow the parts' own nodes.
    shared: FxHashMap<Node, u32>,
    /// Sorted.
    pub objects: Vec<Node>,
    pub count: usize,
}

impl Numbering {
    pub fn of(graph: &Graph) -> Numbering {
        let mut first = vec![0; graph.slot_count()];
        let mut count = 0;
        for part in graph.parts() {
            first[part.id.0 as usize] = count;
            count += part.node_count;
        }
        let mut shared = FxHashMap::default();
        for node in graph.edges().flat_map(|(_, edge)| [edge.from, edge.to]).filter(|node| node.is_shared()) {
            let next = count + shared.len() as u32;
            shared.entry(node).or_insert(next);
        }
        let mut objects: Vec<Node> = shared.keys().copied().filter(|node| node.is_object()).collect();
        objects.sort_unstable();
        Numbering { first, count: count as usize + shared.len(), shared, objects }
    }

    /// `None` for a port or object that no edge touches.
    pub fn find(&self, node: Node) -> Option<usize> {
        match node.owner() {
            Owner::Part(part) if !node.is_object() => Some((self.first[part.0 as usize] + node.index()) as usize),
            _ => self.shared.get(&node).map(|&number| number as usize),
        }
    }

    /// For the end of an edge.
    pub fn number(&self, node: Node) -> usize {
        self.find(node).expect("every end of an edge was numbered")
    }
}
