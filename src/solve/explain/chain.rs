//! A shortest chain of edges by which an object's address reaches a node.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::peg::{Access, Edge, EdgeId, EdgeKind, Node, Offset};
use crate::solve::meter::Exhausted;
use crate::solve::oracle::Oracle;
use crate::solve::targets::{Objects, Targets};

/// Where a chain ends.
pub enum End<'a> {
    Node(Node),
    Read(&'a Targets, Access),
}

/// The edges from the object onward. A load follows the store that it sees. Where unseen code does the loading or the
/// storing, the edge by which it got at that memory is among them.
pub fn chain(oracle: &mut Oracle, object: Node, end: End) -> Result<Vec<EdgeId>, Exhausted> {
    let graph = oracle.graph;
    let read = if let End::Read(pointer, _) = end { Some(pointer.clone()) } else { None };
    let mut edges = shortest_chain(oracle, object, end)?;
    let pointer = |id: &EdgeId| graph.edge(*id).dereference().map(|(pointer, _)| pointer);
    let is_handed_over =
        edges.iter().any(|&id| graph.edge(id).to == Node::ESCAPED && graph.edge(id).token != Edge::UNSEEN);
    let Some(position) = edges.iter().position(|id| pointer(id) == Some(Node::ESCAPED)).filter(|_| !is_handed_over)
    else {
        return Ok(edges);
    };
    let other = if graph.edge(edges[position]).is_store() { position + 1 } else { position.wrapping_sub(1) };
    let memory = match edges.get(other).and_then(pointer) {
        Some(pointer) => oracle.points_to(pointer)?,
        None => read.unwrap_or_default(),
    };
    let escaped = oracle.points_to(Node::ESCAPED)?;
    if let Some(holder) = memory.objects().into_iter().find(|&it| !graph.is_unknown(it) && escaped.contains(it)) {
        let escape = shortest_chain(oracle, holder, End::Node(Node::ESCAPED))?;
        let is_shown = |id: &EdgeId| graph.edge(*id).to == Node::ESCAPED && graph.edge(*id).token != Edge::UNSEEN;
        edges.splice(position..position, escape.into_iter().rfind(is_shown));
    }
    Ok(edges)
}

fn shortest_chain(oracle: &mut Oracle, object: Node, end: End) -> Result<Vec<EdgeId>, Exhausted> {
    let graph = oracle.graph;
    let mut finder = Finder { oracle, object, stores: None, reads: FxHashSet::default() };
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
        finder.oracle.meter.spend(1)?;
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
    /// The stores of the object's address that no load has claimed yet, by each object that they go to.
    stores: Option<Stores>,
    /// The reads that have claimed theirs.
    reads: FxHashSet<(Offset, Objects, Access)>,
}

/// Stores to the same place in the same objects are claimed together.
#[derive(Default)]
struct Stores {
    groups: Vec<(Offset, Access, Vec<EdgeId>)>,
    by_object: FxHashMap<Node, Vec<usize>>,
}

impl Finder<'_, '_> {
    fn stores_seen(&mut self, pointer: &Targets, access: Access) -> Result<Vec<EdgeId>, Exhausted> {
        let graph = self.oracle.graph;
        let mut stores = match self.stores.take() {
            Some(stores) => stores,
            None => self.all_stores()?,
        };
        let mut seen = Vec::new();
        for (offset, objects) in &pointer.groups {
            if !self.reads.insert((*offset, objects.clone(), access)) {
                continue;
            }
            let (cell, need) = graph.cell(*offset, access, false);
            for &object in objects.iter() {
                let Some(groups) = stores.by_object.get_mut(&object) else { continue };
                let object = graph.object(object);
                groups.retain(|&group| {
                    let (offset, stored, edges) = &mut stores.groups[group];
                    let (other, other_need) = graph.cell(*offset, *stored, true);
                    if cell.overlaps(other) && object.meets(need) && object.meets(other_need) {
                        seen.append(edges);
                    }
                    !edges.is_empty()
                });
            }
        }
        self.stores = Some(stores);
        Ok(seen)
    }

    fn all_stores(&mut self) -> Result<Stores, Exhausted> {
        let (graph, mut stores, mut numbers) = (self.oracle.graph, Stores::default(), FxHashMap::default());
        for store in self.oracle.stores_of(self.object)? {
            let Some((pointer, access)) = graph.edge(store).dereference() else { continue };
            for (offset, objects) in self.oracle.points_to(pointer)?.groups {
                let number = *numbers.entry((offset, objects.clone(), access)).or_insert(stores.groups.len());
                if number == stores.groups.len() {
                    stores.groups.push((offset, access, Vec::new()));
                    objects.iter().for_each(|&object| stores.by_object.entry(object).or_default().push(number));
                }
                stores.groups[number].2.push(store);
            }
        }
        Ok(stores)
    }
}
