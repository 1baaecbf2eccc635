//! The graph as a small system of constraints: nodes that must have equal sets are merged into one variable, and the
//! variables are numbered so that values mostly flow from lower to higher.

use crate::peg::lists::Lists;
use crate::peg::{Access, EdgeKind, Graph, Shift};
use crate::solve::numbering::Numbering;
use crate::solve::traversal::{components, reverse_postorder};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Store {
    pub pointer: u32,
    pub access: Access,
    pub value: u32,
}

pub struct System {
    /// By node number.
    pub variable: Vec<u32>,
    pub count: usize,
    /// By source variable.
    pub assigns: Lists<(u32, Shift)>,
    /// By pointer variable.
    pub loads: Lists<(u32, Access)>,
    pub stores: Vec<Store>,
}

impl System {
    pub fn of(graph: &Graph, numbering: &Numbering) -> System {
        let edges: Vec<(u32, u32, &EdgeKind)> = (graph.edges())
            .map(|(_, edge)| (numbering.number(edge.from) as u32, numbering.number(edge.to) as u32, &edge.kind))
            .collect();
        let leader = merge_equal_nodes(&edges, numbering.count);
        let flows = edges.iter().filter(|edge| !matches!(edge.2, EdgeKind::Store(_)));
        let flows =
            flows.map(|&(from, to, _)| (leader[from as usize], leader[to as usize])).filter(|(from, to)| from != to);
        let mut order = reverse_postorder(&Lists::new(numbering.count, flows));
        order.retain(|&node| leader[node as usize] == node);
        let mut rank = vec![0; numbering.count];
        order.iter().zip(0..).for_each(|(&node, position)| rank[node as usize] = position);
        let variable: Vec<u32> = leader.iter().map(|&node| rank[node as usize]).collect();

        let mut distinct = rustc_hash::FxHashSet::default();
        let (mut assigns, mut loads, mut stores) = (Vec::new(), Vec::new(), Vec::new());
        for (from, to, kind) in
            edges.into_iter().map(|(from, to, kind)| (variable[from as usize], variable[to as usize], kind))
        {
            match *kind {
                EdgeKind::Assign(Shift::None) if from == to => {}
                EdgeKind::Assign(shift) => assigns.push((from, (to, shift))),
                EdgeKind::Load(access) => loads.push((from, (to, access))),
                EdgeKind::Store(access) => {
                    stores.extend(
                        Some(Store { pointer: to, access, value: from }).filter(|&store| distinct.insert(store)),
                    );
                }
            }
        }
        let count = order.len();
        System {
            variable,
            count,
            assigns: Lists::new(count, assigns.into_iter()),
            loads: Lists::new(count, loads.into_iter()),
            stores,
        }
    }
}

/// For each node, one that stands for it: cycles of copies collapse (Kosaraju), and so does a copy of one source.
fn merge_equal_nodes(edges: &[(u32, u32, &EdgeKind)], count: usize) -> Vec<u32> {
    let is_copy = |kind: &EdgeKind| matches!(kind, EdgeKind::Assign(Shift::None));
    let copies = || edges.iter().filter(|edge| is_copy(edge.2));
    let (component, order) = components(count, &copies().map(|edge| (edge.0, edge.1)).collect::<Vec<_>>());

    let mut is_computed = vec![false; count];
    for edge in edges.iter().filter(|edge| !is_copy(edge.2) && !matches!(edge.2, EdgeKind::Store(_))) {
        is_computed[component[edge.1 as usize] as usize] = true;
    }
    let between = copies().map(|edge| (component[edge.1 as usize], component[edge.0 as usize]));
    let sources = Lists::new(count, between.filter(|(to, from)| to != from));
    let mut leader: Vec<u32> = (0..count as u32).collect();
    for &node in order.iter().filter(|&&node| !is_computed[node as usize]) {
        let mut sources = sources.get(node).iter().map(|&source| leader[source as usize]);
        if let Some(only) = sources.next().filter(|&first| sources.all(|other| other == first)) {
            leader[node as usize] = only;
        }
    }
    component.into_iter().map(|node| leader[node as usize]).collect()
}
