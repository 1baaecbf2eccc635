//! Turns a body into edges. This file has what every kind of part needs; the others say what to emit.

mod calls;
mod effects;
mod links;
mod plumbing;
mod values;

pub use plumbing::{needs_plumbing, plumb};
pub use values::{LARGEST_SENTINEL, build, forgery};

use std::sync::OnceLock;

use super::node::{Access, Edge, EdgeKind, Node, Object, ObjectKind, Owner, PartId, Role, Signature, Slot};
use super::offset::{Path, Shift, Stepping};
use super::part::{Block, Origin, Part};
use super::symbols::Symbols;
use crate::lower::fragment::Value;

/// A copy of at most this many bytes gets an edge for each word.
const LONGEST_EXACT_COPY: u64 = 768;
/// A longer copy of unknown elements keeps words apart unless they are a multiple of this apart.
const DEFAULT_PERIOD: u64 = 64;

struct Emitter<'a> {
    symbols: &'a Symbols,
    id: PartId,
    word: u32,
    first_block: u32,
    edges: Vec<Edge>,
    node_count: u32,
    blocks: Vec<Block>,
    /// The token for the edges being emitted.
    token: u32,
    /// Stores are static initialisers.
    initial: bool,
}

impl<'a> Emitter<'a> {
    fn new(symbols: &'a Symbols, id: PartId, word: u32, first_block: u32) -> Self {
        let (edges, blocks) = (Vec::new(), Vec::new());
        Emitter { symbols, id, word, first_block, edges, node_count: 0, blocks, token: Edge::UNSEEN, initial: false }
    }

    fn finish(self, origin: Origin) -> Part {
        let ends = self.edges.iter().flat_map(|edge| [edge.from.owner(), edge.to.owner()]);
        let mut ports: Vec<_> =
            ends.filter_map(|owner| if let Owner::Symbol(symbol) = owner { Some(symbol) } else { None }).collect();
        ports.sort_unstable();
        ports.dedup();
        Part {
            id: self.id,
            origin,
            edges: self.edges.into(),
            node_count: self.node_count,
            values: Box::default(),
            calls: Box::default(),
            blocks: self.blocks.into(),
            owned: Box::default(),
            ports: ports.into(),
            inputs: 0,
            index: OnceLock::new(),
        }
    }

    fn new_node(&mut self) -> Node {
        self.node_count += 1;
        Node::local(self.id, self.node_count - 1)
    }

    fn new_block(&mut self, object: Object, call: Option<Value>) -> Node {
        self.add_block(Block { object, call, owned: None })
    }

    fn new_owned_block(&mut self, size: Option<u64>, call: Option<Value>, index: u32) -> Node {
        self.add_block(Block { object: Object { size, ..Object::plain(ObjectKind::Heap) }, call, owned: Some(index) })
    }

    fn add_block(&mut self, block: Block) -> Node {
        self.blocks.push(block);
        Node::object(self.id, self.first_block + self.blocks.len() as u32 - 1)
    }

    fn emit(&mut self, from: Node, to: Node, kind: EdgeKind) {
        self.edges.push(Edge { from, to, kind, token: self.token });
    }

    fn assign(&mut self, to: Node, from: Node, shift: Shift) {
        self.emit(from, to, EdgeKind::Assign(if self.symbols.analysis.field { shift } else { Shift::None }));
    }

    fn shifted(&mut self, from: Node, shift: Shift) -> Node {
        if shift == Shift::None || !self.symbols.analysis.field {
            return from;
        }
        let to = self.new_node();
        self.assign(to, from, shift);
        to
    }

    fn along(&mut self, from: Node, path: &Path) -> Node {
        path.shifts().iter().fold(from, |node, &shift| self.shifted(node, shift))
    }

    fn assign_along(&mut self, to: Node, from: Node, path: &Path) {
        let (last, earlier) = path.shifts().split_last().unwrap_or((&Shift::None, &[]));
        let from = earlier.iter().fold(from, |node, &shift| self.shifted(node, shift));
        self.assign(to, from, *last);
    }

    fn load(&mut self, to: Node, pointer: Node, offset: i32, size: u32) {
        self.emit(pointer, to, EdgeKind::Load(Access::Bytes { offset, size, initial: false }));
    }

    fn store(&mut self, pointer: Node, offset: i32, size: u32, value: Node) {
        self.emit(value, pointer, EdgeKind::Store(Access::Bytes { offset, size, initial: self.initial }));
    }

    /// Copies memory word by word. A long copy goes in lanes: word `k` of every element to word `k` of every element.
    fn copy(&mut self, to: Node, from: Node, length: Option<u64>, element: Option<u64>) {
        let word = u64::from(self.word);
        let (period, repeats) = match length {
            _ if !self.symbols.analysis.field => (1, false),
            Some(length @ ..=LONGEST_EXACT_COPY) => (length, false),
            _ => (self.period(element), true),
        };
        let step = if repeats { Shift::Step { unit: period as u32, by: Stepping::Forward } } else { Shift::None };
        let (to, from) = (self.shifted(to, step), self.shifted(from, step));
        for offset in (0..period).step_by(word as usize) {
            let (held, size) = (self.new_node(), word.min(period - offset) as u32);
            self.load(held, from, offset as i32, size);
            self.store(to, offset as i32, size, held);
        }
    }

    /// Fills a new block from an old one, with any header that lies before the two pointers.
    fn copy_block(&mut self, to: Node, from: Node, element: Option<u64>) {
        let whole = Shift::Step { unit: self.period(element) as u32, by: Stepping::Either };
        let (to, from) = (self.shifted(to, whole), self.shifted(from, whole));
        self.copy(to, from, Some(self.period(element)), None);
    }

    fn period(&self, element: Option<u64>) -> u64 {
        match element {
            Some(size @ 1..=LONGEST_EXACT_COPY) if size % u64::from(self.word) == 0 => size,
            Some(1..=LONGEST_EXACT_COPY) => 1,
            _ => DEFAULT_PERIOD,
        }
    }

    /// Returns the node for the result.
    fn call_through(&mut self, function: Node, arguments: &[Option<Node>], signature: Signature) -> Node {
        for (index, argument) in arguments.iter().enumerate() {
            if let Some(argument) = *argument {
                self.emit(argument, function, EdgeKind::Store(slot(argument_role(index), signature, true)));
            }
        }
        let result = self.new_node();
        self.emit(function, result, EdgeKind::Load(slot(Role::Result, signature, true)));
        result
    }
}

fn slot(role: Role, signature: Signature, caller: bool) -> Access {
    Access::Call(Slot { role, signature, caller })
}

fn argument_role(index: usize) -> Role {
    let index = index.min(u8::MAX.into()) as u8;
    Role::Arguments { first: index, last: index }
}

/// A part with the given edges, whose first `objects` objects are plain heap blocks.
#[cfg(test)]
pub fn by_hand(symbols: &Symbols, id: PartId, nodes: u32, objects: u32, edges: Vec<Edge>) -> Part {
    let mut emitter = Emitter { edges, node_count: nodes, ..Emitter::new(symbols, id, 8, 0) };
    (0..objects).for_each(|_| _ = emitter.new_block(Object::plain(ObjectKind::Heap), None));
    emitter.finish(Origin::Test)
}
