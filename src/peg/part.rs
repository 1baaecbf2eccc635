//! One item's share of the graph.

use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::lists::Lists;
use super::node::{Edge, Node, Object, ObjectKind, PartId, SymbolId};
use super::owned::Made;
use crate::lower::fragment::{Local, Value};

pub struct Part {
    pub id: PartId,
    pub origin: Origin,
    pub edges: Box<[Edge]>,
    pub node_count: u32,
    /// By value; `None` where it holds no address.
    pub(super) values: Box<[Option<Node>]>,
    /// Sorted by call.
    pub(super) calls: Box<[CallNodes]>,
    pub(super) blocks: Box<[Block]>,
    /// The blocks that it leaves to its callers to name.
    pub(super) owned: Box<[Made]>,
    /// The symbols whose ports its edges touch.
    pub ports: Box<[SymbolId]>,
    /// A hash of all that it was built from besides its body.
    pub(super) inputs: u64,
    pub(super) index: OnceLock<Box<Index>>,
}

#[derive(Clone)]
pub enum Origin {
    Item(Arc<Body>),
    /// The plumbing of a symbol that indirect calls or unseen code can reach.
    Symbol(SymbolId),
    /// A graph made by hand.
    #[cfg(test)]
    Test,
}

/// The pieces of a summarised call's result.
#[derive(Clone)]
pub struct CallNodes {
    pub call: Value,
    pub block: Option<Node>,
    pub remainder: Option<Node>,
    /// The other blocks that it makes.
    pub owned: Box<[Node]>,
}

/// A heap object.
#[derive(Clone, Copy)]
pub struct Block {
    pub object: Object,
    /// `None` for the blocks of a wrapper's callers that name none.
    pub call: Option<Value>,
    /// Which of the callee's owned blocks it is, unless it is the result.
    pub owned: Option<u32>,
}

/// What a part's object is in the source.
pub enum Site<'a> {
    Local(&'a Local),
    Block(&'a Block),
}

/// Edge numbers by either end. Built when a search first enters the part.
pub(super) struct Index {
    /// The ports and objects that its edges touch, sorted. Their keys follow those of its own nodes.
    shared: Box<[Node]>,
    by_from: Lists<u32>,
    by_to: Lists<u32>,
}

impl Part {
    /// A part outside any graph, for a probe at file scope.
    pub fn detached(body: Body) -> Part {
        let (edges, values, calls, blocks, owned, ports, index) = Default::default();
        let (id, origin) = (PartId(u32::MAX >> 1), Origin::Item(Arc::new(body)));
        Part { id, origin, edges, node_count: 0, values, calls, blocks, owned, ports, inputs: 0, index }
    }

    pub fn body(&self) -> Option<&Arc<Body>> {
        match &self.origin {
            Origin::Item(body) => Some(body),
            _ => None,
        }
    }

    pub fn node(&self, value: Value) -> Option<Node> {
        self.values.get(value.index()).copied().flatten()
    }

    pub fn call_nodes(&self, call: Value) -> Option<&CallNodes> {
        self.calls.binary_search_by_key(&call, |nodes| nodes.call).ok().map(|index| &self.calls[index])
    }

    pub fn site(&self, object: Node) -> Site<'_> {
        let locals = self.body().map_or(&[][..], |body| &body.fragment.locals);
        let number = object.index() as usize;
        locals.get(number).map_or_else(|| Site::Block(&self.blocks[number - locals.len()]), Site::Local)
    }

    pub fn object(&self, object: Node) -> Object {
        match self.site(object) {
            Site::Block(block) => block.object,
            Site::Local(local) => {
                Object { size: local.storage.size.filter(|&size| size > 0), ..Object::plain(ObjectKind::Local) }
            }
        }
    }

    pub fn edges_from(&self, node: Node) -> &[u32] {
        self.key(&self.index().shared, node).map_or(&[], |key| self.index().by_from.get(key))
    }

    pub fn edges_to(&self, node: Node) -> &[u32] {
        self.key(&self.index().shared, node).map_or(&[], |key| self.index().by_to.get(key))
    }

    fn key(&self, shared: &[Node], node: Node) -> Option<u32> {
        if node.is_shared() {
            Some(self.node_count + shared.binary_search(&node).ok()? as u32)
        } else {
            Some(node.index())
        }
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut shared: Vec<Node> =
                self.edges.iter().flat_map(|edge| [edge.from, edge.to]).filter(|node| node.is_shared()).collect();
            shared.sort_unstable();
            shared.dedup();
            let by = |end: fn(&Edge) -> Node| {
                let keyed = self
                    .edges
                    .iter()
                    .zip(0..)
                    .filter_map(|(edge, number)| Some((self.key(&shared, end(edge))?, number)));
                Lists::new(self.node_count as usize + shared.len(), keyed)
            };
            Box::new(Index { by_from: by(|edge| edge.from), by_to: by(|edge| edge.to), shared: shared.into() })
        })
    }
}
