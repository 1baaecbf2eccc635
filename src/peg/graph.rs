//! The linked graph: immutable, and cheap to derive from its predecessor because parts are shared.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::body::Body;
use super::node::{Access, Cell, Edge, EdgeId, Need, Node, Object, ObjectKind, Owner, PartId, Pointee, SymbolId};
use super::offset::{Offset, Shift, Span};
use super::part::{Block, Origin, Part, Site};
use super::symbols::Symbols;
use crate::lower::fragment::{Callee, Symbol, Value};
use crate::source::settings::Analysis;

pub struct Graph {
    pub symbols: Symbols,
    /// By `PartId`, with holes where parts were removed.
    pub(super) slots: Vec<Option<Arc<Part>>>,
    /// The parts, in an order that depends only on the program.
    pub(super) order: Arc<[PartId]>,
    pub(super) by_key: Arc<FxHashMap<PartKey, PartId>>,
    /// By symbol: the parts that touch its ports.
    pub(super) mentions: Arc<[SmallVec<[PartId; 2]>]>,
    pub edge_count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum PartKey {
    Item(u64),
    Symbol(SymbolId),
}

impl Graph {
    pub fn analysis(&self) -> Analysis {
        self.symbols.analysis
    }

    pub fn part(&self, id: PartId) -> &Arc<Part> {
        self.find_part(id).expect("nodes name only the parts of their own graph")
    }

    pub fn find_part(&self, id: PartId) -> Option<&Arc<Part>> {
        self.slots.get(id.0 as usize)?.as_ref()
    }

    pub fn has_same_bodies(&self, other: &Graph) -> bool {
        self.symbols.bodies.iter().map(Arc::as_ptr).eq(other.symbols.bodies.iter().map(Arc::as_ptr))
    }

    pub fn parts(&self) -> impl Iterator<Item = &Arc<Part>> {
        self.order.iter().map(|&id| self.part(id))
    }

    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    /// `None` for an item that no live code reaches.
    pub fn part_of(&self, body: &Body) -> Option<&Arc<Part>> {
        self.by_key.get(&PartKey::Item(body.key)).map(|&id| self.part(id))
    }

    pub fn node_count(&self) -> usize {
        self.parts().map(|part| part.node_count as usize).sum::<usize>() + self.symbols.live.len()
    }

    pub fn edge(&self, id: EdgeId) -> &Edge {
        &self.part(id.part).edges[id.index as usize]
    }

    pub fn edges(&self) -> impl Iterator<Item = (EdgeId, &Edge)> {
        self.parts().flat_map(|part| (0..).map(|index| EdgeId { part: part.id, index }).zip(&part.edges))
    }

    pub fn edges_from(&self, node: Node) -> impl Iterator<Item = (EdgeId, &Edge)> {
        self.edges_at(node, Part::edges_from)
    }

    /// This includes the stores through the node, which do not flow into it.
    pub fn edges_to(&self, node: Node) -> impl Iterator<Item = (EdgeId, &Edge)> {
        self.edges_at(node, Part::edges_to)
    }

    /// How many parts have to be looked through for the edges at a node.
    pub fn fan_out(&self, node: Node) -> usize {
        match node.owner() {
            Owner::Part(_) => 1,
            Owner::Symbol(symbol) => self.mentions.get(symbol.index()).map_or(0, SmallVec::len),
        }
    }

    fn edges_at(&self, node: Node, find: fn(&Part, Node) -> &[u32]) -> impl Iterator<Item = (EdgeId, &Edge)> {
        let (own, mentioning) = match node.owner() {
            Owner::Part(part) => (Some(part), &[][..]),
            Owner::Symbol(symbol) => (None, self.mentions.get(symbol.index()).map_or(&[][..], |parts| parts)),
        };
        own.into_iter().chain(mentioning.iter().copied()).flat_map(move |id| {
            let part = self.part(id);
            find(part, node).iter().map(move |&index| (EdgeId { part: id, index }, &part.edges[index as usize]))
        })
    }

    pub fn object(&self, object: Node) -> Object {
        match object.owner() {
            Owner::Part(part) => self.part(part).object(object),
            Owner::Symbol(symbol) => self.symbols.object(symbol),
        }
    }

    /// Where a pointer is after an assignment.
    pub fn shift(&self, offset: Offset, shift: Shift) -> Offset {
        if self.analysis().field { offset.shifted(shift) } else { offset }
    }

    /// What an access at an offset touches, in any object that meets the need.
    pub fn cell(&self, offset: Offset, access: Access, is_store: bool) -> (Cell, Need) {
        match access {
            Access::Call(slot) => (Cell::Slot(slot), Need::Callable),
            Access::Bytes { offset: displacement, size, initial } => {
                let span = if self.analysis().field { offset.accessed(displacement, size) } else { Span::WHOLE };
                (Cell::Bytes(span), Need::Data { beyond: span.lowest(), writable: is_store && !initial })
            }
        }
    }

    pub fn touched(&self, pointee: Pointee, access: Access, is_store: bool) -> Option<Cell> {
        let (cell, need) = self.cell(pointee.offset, access, is_store);
        self.object(pointee.object).meets(need).then_some(cell)
    }

    /// The text of a string literal. A linker may lay one literal over the end of another.
    pub fn literal(&self, object: Node) -> Option<&'static [u8]> {
        let Owner::Symbol(symbol) = object.owner() else { return None };
        let Symbol { name, scope } = symbol.symbol();
        (scope == Symbol::LITERAL).then(|| name.bytes())
    }

    /// For a block that a constructor owns, the call within that allocates it.
    pub fn allocation_of_owned(&self, object: Node) -> Option<(&Arc<Body>, Value)> {
        let Owner::Part(part) = object.owner() else { return None };
        let part = self.part(part);
        let Site::Block(&Block { call, owned: Some(mut index), .. }) = part.site(object) else { return None };
        let callee = |body: &Body, call| match body.call(call)? {
            (Callee::Direct(global), _) => Some(self.symbols.global(body, global)),
            (Callee::Indirect(_), _) => None,
        };
        let mut function = match part.origin {
            Origin::Symbol(function) => function,
            _ => callee(part.body()?, call?)?,
        };
        // Constructors may be recursive.
        let mut seen: SmallVec<[(SymbolId, u32); 8]> = SmallVec::new();
        while !seen.contains(&(function, index)) {
            seen.push((function, index));
            let body = self.symbols.sole_body(function)?;
            let made = self.part_of(body)?.owned[index as usize];
            let Some(inner) = made.owned else { return Some((body, made.call)) };
            (function, index) = (callee(body, made.call)?, inner);
        }
        None
    }

    pub fn is_unknown(&self, object: Node) -> bool {
        matches!(self.object(object).kind, ObjectKind::Unknown | ObjectKind::Sentinel)
    }
}
