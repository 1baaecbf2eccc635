//! One item's share of the graph.

use std::sync::{Arc, OnceLock};

use super::body::Body;
use super::node::{Edge, Node, Object, ObjectKind, PartId, SymbolId};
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
    /// The symbols whose ports its edges touch.
    pub ports: Box<[SymbolId]>,
    /// A hash of all that it was built from besides its body.
    pub(super) inputs: u64,
    pub(super) index: OnceLock<Index>,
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
#[derive(Clone, Copy)]
pub struct CallNodes {
    pub call: Value,
    pub block: Option<Node>,
    pub remainder: Option<Node>,
}

/// A heap object.
#[derive(Clone, Copy)]
pub struct Block {
    pub object: Object,
    /// `None` for the blocks of a wrapper's callers that name none.
    pub call: Option<Value>,
}

/// What a part's object is in the source.
pub enum Site<'a> {
    Local(&'a Local),
    Block(&'a Block),
}

/// Edge numbers sorted by either end. Built when a search first enters the part.
pub(super) struct Index {
    by_from: Box<[u32]>,
    by_to: Box<[u32]>,
}

impl Part {
    /// A part outside any graph, for a probe at file scope.
    pub fn detached(body: Body) -> Part {
        let (edges, values, calls, blocks, ports, index) = Default::default();
        let (id, origin) = (PartId(u32::MAX >> 1), Origin::Item(Arc::new(body)));
        Part { id, origin, edges, node_count: 0, values, calls, blocks, ports, inputs: 0, index }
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
            Site::Local(local) => Object {
                size: local.storage.size.filter(|&size| size > 0),
                record: local.storage.record.map(|record| (record, false)),
                ..Object::plain(ObjectKind::Local)
            },
        }
    }

    pub fn edges_from(&self, node: Node) -> &[u32] {
        self.run(&self.index().by_from, node, |edge| edge.from)
    }

    pub fn edges_to(&self, node: Node) -> &[u32] {
        self.run(&self.index().by_to, node, |edge| edge.to)
    }

    fn run<'a>(&self, sorted: &'a [u32], node: Node, end: fn(&Edge) -> Node) -> &'a [u32] {
        let end = |number: &u32| end(&self.edges[*number as usize]);
        let rest = &sorted[sorted.partition_point(|number| end(number) < node)..];
        &rest[..rest.iter().take_while(|number| end(number) == node).count()]
    }

    fn index(&self) -> &Index {
        let sorted = |end: fn(&Edge) -> Node| {
            let mut numbers: Box<[u32]> = (0..self.edges.len() as u32).collect();
            numbers.sort_unstable_by_key(|&number| (end(&self.edges[number as usize]), number));
            numbers
        };
        self.index.get_or_init(|| Index { by_from: sorted(|edge| edge.from), by_to: sorted(|edge| edge.to) })
    }
}
