//! A shortest chain of edges by which an object's address reaches a node.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::meter::Exhausted;
use super::oracle::Oracle;
use super::targets::Targets;
use crate::peg::{Access, Edge, EdgeId, EdgeKind, Node};

/// Where a chain ends.
pub enum End<'a> {
    Node(Node),
    Read(&'a Targets, Access),
}

/// The edges from the object onward. A load follows the store that it sees.
pub fn chain(oracle: &mut Oracle, object: Node, end: End) -> Result<Vec<EdgeId>, Exhausted> {
    let graph = oracle.graph;
    let mut finder = Finder { oracle, object, stores: None };
    // For each node met, the edges that lead on from it, and to where.
    let mut onward: FxHashMap<Node, (Vec<EdgeId>, Option<Node>)> = FxHashMap::default();
    let mut queue: VecDeque<(Node, Vec<EdgeId>, Option<Node>)> = match end {
        End::Node(node) => [(node, Vec::new(), None)].into(),
        End::Read(pointer, access) => finder
            .stores_seen(pointer, access)?
            .into_iter()
            .map(|store| (graph.edge(store).from, vec![store], None))
            .collect(),
    };
    while let Some((node, edges, next)) = queue.pop_front() {
        if onward.contains_key(&node) || !finder.oracle.points_to(node)?.contains(object) {
            continue;
        }
        onward.insert(node, (edges, next));
        if node == object {
            let links = std::iter::successors(onward.get(&node), |(_, next)| onward.get(next.as_ref()?));
            return Ok(links.flat_map(|(edges, _)| edges.iter().copied()).collect());
        }
        for (id, edge) in graph.edges_to(node) {
            match edge.kind {
                // Plumbing is no step, so it does not make a chain longer.
                EdgeKind::Assign(_) if edge.token == Edge::UNSEEN => {
                    queue.push_front((edge.from, vec![id], Some(node)))
                }
                EdgeKind::Assign(_) => queue.push_back((edge.from, vec![id], Some(node))),
                EdgeKind::Load(access) => {
                    let pointer = finder.oracle.points_to(edge.from)?;
                    let stores = finder.stores_seen(&pointer, access)?.into_iter();
                    queue.extend(stores.map(|store| (graph.edge(store).from, vec![store, id], Some(node))));
                }
                EdgeKind::Store(_) => {}
            }
        }
    }
    Ok(Vec::new())
}

struct Finder<'a, 'o> {
    oracle: &'o mut Oracle<'a>,
    object: Node,
    /// The stores of the object's address that no load has claimed yet, and where each goes.
    stores: Option<Vec<(EdgeId, Access, Targets)>>,
}

impl Finder<'_, '_> {
    fn stores_seen(&mut self, pointer: &Targets, access: Access) -> Result<Vec<EdgeId>, Exhausted> {
        let graph = self.oracle.graph;
        let mut stores = match self.stores.take() {
            Some(stores) => stores,
            None => self.all_stores()?,
        };
        let is_seen = |(_, stored, targets): &mut (EdgeId, Access, Targets)| {
            let mut pairs =
                pointer.groups.iter().flat_map(|read| targets.groups.iter().map(move |written| (read, written)));
            pairs.any(|(read, written)| {
                let ((cell, need), (other, other_need)) =
                    (graph.cell(read.0, access, false), graph.cell(written.0, *stored, true));
                let (few, many) =
                    if read.1.len() < written.1.len() { (&read.1, &written.1) } else { (&written.1, &read.1) };
                let mut shared =
                    few.iter().filter(|object| many.binary_search(object).is_ok()).map(|&object| graph.object(object));
                cell.overlaps(other) && shared.any(|object| object.meets(need) && object.meets(other_need))
            })
        };
        let seen = stores.extract_if(.., is_seen).map(|(store, ..)| store).collect();
        self.stores = Some(stores);
        Ok(seen)
    }

    fn all_stores(&mut self) -> Result<Vec<(EdgeId, Access, Targets)>, Exhausted> {
        let graph = self.oracle.graph;
        let stores = self.oracle.stores_of(self.object)?.into_iter();
        let stores = stores.filter_map(|store| Some((store, graph.edge(store).dereference()?)));
        stores.map(|(store, (pointer, access))| Ok((store, access, self.oracle.points_to(pointer)?))).collect()
    }
}
