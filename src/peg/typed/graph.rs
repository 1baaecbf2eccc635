//! The linked typed graph, and what the solver asks of it.

use std::sync::{Arc, OnceLock};

use smallvec::{SmallVec, smallvec};

use super::allocators::{Allocators, Returns};
use super::build::extend;
use super::index::Index;
use super::part::{Evidence, Part};
use super::records::Records;
use super::roots::Code;
use super::rule::{Node, Object};
use super::uses::{Use, Uses};
use super::world::WORLD;
use crate::lower::fragment::{self, Class, GlobalKind, RecordKey, Shape, Symbol, Value};
use crate::peg::symbols::Symbols;
use crate::peg::{Body, Graph, ObjectKind, PartId, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RuleId {
    pub part: PartId,
    pub index: u32,
}

pub struct TypedGraph {
    pub plain: Arc<Graph>,
    pub records: Arc<Records>,
    pub rule_count: usize,
    pub(super) allocators: Arc<Allocators>,
    /// In the slots that the plain graph gives their items.
    pub(super) parts: Vec<Option<Arc<Part>>>,
    pub(super) index: Arc<Index>,
    pub(super) uses: OnceLock<Uses>,
}

/// All that the solver knows of an object.
pub struct Storage {
    pub kind: ObjectKind,
    pub views: SmallVec<[Shape; 1]>,
    pub has_room: bool,
    pub is_from_pool: bool,
    pub is_text: bool,
    /// It is one number. That has a type, unlike an array of them, which may be room for anything.
    pub is_scalar: bool,
    pub is_string: bool,
    /// It is a variable that is declared as one.
    pub is_array: bool,
}

impl TypedGraph {
    pub fn symbols(&self) -> &Symbols {
        &self.plain.symbols
    }

    pub fn find_part(&self, id: PartId) -> Option<&Part> {
        if id == WORLD { Some(&self.index.world) } else { self.parts.get(id.0 as usize)?.as_deref() }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.plain.parts().filter_map(|part| self.find_part(part.id)).chain([&self.index.world])
    }

    fn uses(&self) -> &Uses {
        self.uses.get_or_init(|| Uses::of(self.parts()))
    }

    pub fn shows(&self, evidence: Evidence) -> bool {
        self.index.evidence.contains(&evidence)
    }

    pub fn rules(&self, list: Use) -> &[RuleId] {
        self.uses().get(list)
    }

    pub fn shared_nodes(&self) -> impl Iterator<Item = Node> {
        self.uses().defined_nodes()
    }

    /// The lists of the calls through pointers that pass a pointer wherever `needed` has a bit.
    pub fn calls(&self, needed: u32) -> impl Iterator<Item = Use> {
        self.uses().call_shapes.iter().filter(move |&&wide| needed & !wide == 0).map(|&wide| Use::Calls(wide))
    }

    pub fn is_addressed(&self, cell: Node) -> bool {
        self.shows(Evidence::Addressed(cell))
    }

    /// Whether a store through a pointer, or a struct that is laid over another, can add to a node.
    pub fn is_reachable(&self, node: Node) -> bool {
        match node {
            Node::Contents(Object::Symbol(symbol)) => self.is_addressed(node) || symbol.is_library(),
            Node::Value(..)
            | Node::Port(..)
            | Node::Words(_)
            | Node::CastBytes
            | Node::Exposed
            | Node::Forged
            | Node::Junction(_)
            | Node::Outside => false,
            _ => true,
        }
    }

    /// Whether it is a whole kernel, whose only unseen code is its own assembly.
    pub fn is_kernel(&self) -> bool {
        self.index.is_kernel
    }

    pub fn is_made_outside(&self, record: RecordKey) -> bool {
        self.index.outside.made.contains(&record)
    }

    pub fn is_written_outside(&self, record: RecordKey) -> bool {
        self.index.outside.used.get(&record) == Some(&true)
    }

    pub fn is_instantiated(&self, record: RecordKey) -> bool {
        self.index.relatives.is_instantiated(record)
    }

    pub fn are_related(&self, a: RecordKey, b: RecordKey) -> bool {
        self.index.relatives.are_related(a, b)
    }

    /// Whether an object has one struct at its start, and the other only after the end of that.
    pub fn precedes(&self, object: Object, head: RecordKey, next: RecordKey) -> bool {
        let Object::Block(part, number) = object else { return false };
        self.find_part(part).is_some_and(|part| part.blocks[number as usize].successions.contains(&(head, next)))
            && !self.shows(Evidence::Indexed(head))
            && !self.are_related(head, next)
    }

    pub fn kin(&self, wanted: RecordKey) -> Arc<[RecordKey]> {
        let kin = || self.index.relatives.kin(&self.records, wanted).into();
        self.index.kin.entry(wanted).or_insert_with(kin).clone()
    }

    /// Whether one struct starts with the other, or both with the same member.
    pub fn are_alike(&self, a: RecordKey, b: RecordKey) -> bool {
        self.records.start_alike(a, b) || self.are_related(a, b)
    }

    /// Whether a pointer to `wanted` may point at an `actual`.
    pub fn passes_for(&self, actual: RecordKey, wanted: RecordKey) -> bool {
        self.index.relatives.passes_for(&self.records, actual, wanted)
    }

    pub fn returns(&self, function: SymbolId) -> Returns {
        self.allocators.of(function).unwrap_or_default()
    }

    /// Whether a call's block is named by the callers of the function that it is in, or by that call.
    pub fn is_allocation(&self, body: &Body, call: Value) -> bool {
        self.code(body).is_allocation(call)
    }

    /// What the memory behind a pointer holds, by the type that it had before it was cast.
    pub fn content(&self, body: &Body, pointer: Value) -> Shape {
        self.code(body).content(pointer)
    }

    pub fn pointee(&self, body: &Body, pointer: Value) -> Shape {
        self.code(body).pointee(pointer).unwrap_or(Shape::VOID)
    }

    /// The number of parameters of a function that has one definition, and no `...`.
    pub fn fixed_arity(&self, function: Object) -> Option<usize> {
        let Object::Symbol(function) = function else { return None };
        let mut definitions = self.symbols().definitions(function);
        let only = definitions.next().filter(|_| definitions.next().is_none())?.fragment.function.as_ref()?;
        (!only.variadic).then_some(only.params.len())
    }

    /// A bit for each of a function's first parameters that a call must pass a pointer for.
    pub fn pointer_params(&self, function: SymbolId) -> u32 {
        let mask = |body: &Arc<Body>| -> u32 {
            let params = body.fragment.function.iter().flat_map(|function| &function.params);
            params.zip(0..32).map(|(param, index)| u32::from(matches!(param.class, Class::Pointer(_))) << index).sum()
        };
        let declared = match self.symbols().declaration(function).map(|(_, global)| &global.kind) {
            Some(&GlobalKind::Function { pointers, .. }) => pointers,
            _ => 0,
        };
        self.symbols().definitions(function).map(mask).reduce(|a, b| a & b).unwrap_or(declared)
    }

    pub fn storage(&self, object: Object) -> Storage {
        let fixed = |kind, view| Storage {
            kind,
            views: smallvec![view],
            has_room: false,
            is_from_pool: false,
            is_text: true,
            is_scalar: false,
            is_string: kind == ObjectKind::Literal,
            is_array: false,
        };
        let variable = |kind, declared: fragment::Storage| Storage {
            is_scalar: declared.shape == Shape::NUMBER && !declared.is_array,
            is_array: declared.is_array,
            ..fixed(kind, declared.shape)
        };
        let untyped = |kind| Storage { has_room: true, ..fixed(kind, Shape::VOID) };
        match object {
            Object::Local(part, local) => {
                let local =
                    self.find_part(part).and_then(|part| part.body.as_ref()?.fragment.locals.get(local as usize));
                variable(ObjectKind::Local, local.map(|local| local.storage).unwrap_or_default())
            }
            Object::Block(part, number) => match self.find_part(part).map(|part| &part.blocks[number as usize]) {
                Some(block) => Storage {
                    kind: ObjectKind::Heap,
                    views: block.views.clone(),
                    has_room: block.has_room,
                    is_from_pool: block.is_from_pool,
                    is_text: block.is_text,
                    is_scalar: false,
                    is_string: block.is_string,
                    is_array: false,
                },
                None => untyped(ObjectKind::Heap),
            },
            Object::Unnamed(_) => untyped(ObjectKind::Heap),
            Object::Symbol(symbol) => match (self.symbols().object(symbol).kind, self.symbols().declaration(symbol)) {
                (ObjectKind::Function, _) => fixed(ObjectKind::Function, Shape::FUNCTION),
                (kind, Some((_, global))) => variable(kind, global.storage),
                (kind, None) if symbol.symbol().scope == Symbol::LITERAL => fixed(kind, Shape::NUMBER),
                (kind, None) => Storage { has_room: true, ..fixed(kind, Shape::NUMBER) },
            },
        }
    }

    pub(super) fn code<'a>(&'a self, body: &'a Body) -> Code<'a> {
        Code { body, symbols: self.symbols(), records: &self.records, allocators: &self.allocators }
    }

    /// The nodes of some values of an item, whose `body` may have probes, and a part `id` with the rules they lack.
    pub fn extend(&self, item: PartId, body: &Body, values: &[Value], id: PartId) -> (Part, Vec<Option<Node>>) {
        extend(self.code(body), self.find_part(item), id, values, values.len() == 1 && self.index.has_marks)
    }
}
