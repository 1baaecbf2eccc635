//! The node of each value. A value gets one only when something needs it, and a copy shares that of its original.

use std::cell::OnceCell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Emitter;
use super::calls::CallNodes;
use super::idioms::PointerUses;
use crate::lower::fragment::{Base, Exit, GlobalKind, Op, Place, Shape, Value};
use crate::peg::typed::part::{Evidence, Part};
use crate::peg::typed::roots::{Code, Flow};
use crate::peg::typed::rule::{Admission, Node, Object, Port, Rule, Transfer};
use crate::peg::{Body, PartId, SymbolId};

/// How many instructions after an address its access is looked for.
const ACCESS_DISTANCE: usize = 16;

pub(super) struct Builder<'a> {
    pub code: Code<'a>,
    pub out: Emitter<'a>,
    pub function: Option<SymbolId>,
    /// The part whose locals these are.
    home: PartId,
    /// For a query, the part that has the nodes which the program needed.
    earlier: Option<&'a Part>,
    nodes: FxHashMap<Value, Node>,
    /// The values whose node has no rules yet.
    undefined: Vec<(Value, Node)>,
    pub calls: FxHashMap<Value, CallNodes>,
    /// The calls whose block our callers name, and whether we return a pointer past its start.
    pub wrapped: FxHashMap<Value, bool>,
    pub uses: OnceCell<PointerUses>,
}

pub fn build(code: Code, id: PartId, body: &Arc<Body>) -> Part {
    let mut builder = Builder::new(code, id, id, None);
    builder.find_wrapped_calls();
    for value in (0..body.fragment.insts.len() as u32).map(Value) {
        builder.out.cause = Some(value);
        builder.effect(value);
    }
    if body.fragment.blocks.iter().any(|block| matches!(block.exit, Exit::Return { value: Some(_), .. })) {
        builder.results();
    }
    builder.define_all();
    builder.note_declarations();
    let mut values = vec![None; body.value_count()];
    for (value, node) in builder.nodes {
        if let Node::Value(_, index) = node {
            values[value.index()] = Some(index);
        }
    }
    Part { values: values.into(), ..builder.out.finish(Some(body.clone())) }
}

/// The nodes of some values of a part's body, or of that body with probes, and a part with the rules that they lack.
pub fn extend(
    code: Code,
    earlier: Option<&Part>,
    id: PartId,
    values: &[Value],
    adds_marks: bool,
) -> (Part, Vec<Option<Node>>) {
    let mut builder = Builder::new(code, id, earlier.map_or(id, |part| part.id), earlier);
    let mut node = |value| {
        let own = builder.node(value).or_else(|| builder.number_as_address(value))?;
        let mut more = if adds_marks && code.is_typed(value) { builder.marks(value) } else { Vec::new() };
        if builder.is_stepped_struct(value) {
            more.push(builder.out.transferred(own, Transfer::Payload(Shape::NUMBER)));
        }
        if more.is_empty() {
            return Some(own);
        }
        let all = builder.out.new_node();
        more.into_iter().chain([own]).for_each(|from| builder.out.assign(all, from));
        Some(all)
    };
    let nodes = values.iter().map(|&value| node(value)).collect();
    builder.define_all();
    (builder.out.finish(None), nodes)
}

impl<'a> Builder<'a> {
    fn new(code: Code<'a>, id: PartId, home: PartId, earlier: Option<&'a Part>) -> Self {
        Builder {
            code,
            out: Emitter::new(code.records, id),
            function: code.body.function(),
            home,
            earlier,
            nodes: FxHashMap::default(),
            undefined: Vec::new(),
            calls: FxHashMap::default(),
            wrapped: FxHashMap::default(),
            uses: OnceCell::new(),
        }
    }

    fn effect(&mut self, value: Value) {
        // Whoever asks about the accesses needs their pointers.
        for pointer in self.code.body.dereferenced(value) {
            let node = self.node(pointer);
            self.nodes.extend(node.map(|node| (pointer, node)));
        }
        let settings = self.code.settings(value);
        settings.iter().for_each(|&setting| self.set(setting));
        match self.code.op(value) {
            Some(Op::Store { .. }) if !settings.is_empty() => {}
            Some(Op::Store { to, value, .. }) if self.code.body.promoted(to).is_none() => self.store(to, value),
            Some(Op::Copy { to, from, .. }) => self.copy_aggregate(to, from),
            Some(Op::Load { from, .. }) if self.code.is_wide_number(value) || self.is_piece_of_pointer(value, from) => {
                self.note_number_read(from)
            }
            Some(Op::Number) if self.code.is_wide_number(value) => self.note_variadic_number(value),
            Some(Op::Call { .. }) => self.call(value),
            Some(Op::Unknown(operands)) => self.unknown(value, self.code.body.fragment.operands(operands)),
            Some(Op::Convert(source)) => self.note_conversion(value, source),
            Some(Op::Step { .. }) => self.note_step(value),
            Some(Op::Compare { left, right, .. }) => self.note_comparison(left, right),
            _ => {}
        }
    }

    fn note_declarations(&mut self) {
        let (fragment, records) = (&self.code.body.fragment, self.code.records);
        let defined = fragment.globals.iter().filter(|global| global.defined).map(|global| global.storage);
        let variables = fragment.locals.iter().map(|local| local.storage).chain(defined);
        self.out.evidence.extend(variables.filter_map(|storage| storage.shape.record()).map(Evidence::Instantiated));
        for &(record, offset) in &fragment.measured_members {
            let own = records.fields_at(record, offset).into_iter().filter(|field| field.owner.key == record);
            self.out.note_addressed(own.filter_map(|field| field.cell()));
        }
    }

    /// `None` for a value that is no pointer, or is null.
    pub fn node(&mut self, value: Value) -> Option<Node> {
        let value = self.same_pointer(value);
        if let Some(node) = self.nodes.get(&value).copied().or_else(|| self.earlier?.node(value)) {
            return Some(node);
        }
        let is_unset =
            matches!(self.code.op(value), Some(Op::Load { from, .. }) if self.code.body.promoted(from).is_some());
        if self.code.pointee(value).is_none() || is_unset || self.code.op(value) == Some(Op::Const(0)) {
            return None;
        }
        let node = self.out.new_node();
        self.nodes.insert(value, node);
        self.undefined.push((value, node));
        Some(node)
    }

    /// Looks behind whatever leaves the set of a pointer as it is.
    fn same_pointer(&self, mut value: Value) -> Value {
        let (code, records) = (&self.code, self.code.records);
        loop {
            value = code.body.original(value);
            let Some(shape) = code.pointee(value) else { return value };
            value = match code.op(value) {
                Some(Op::Decay { array, .. }) => array,
                Some(Op::Step { base, .. }) if records.record(shape).is_some() => base,
                Some(Op::Convert(source)) if self.keeps_set(value, source) => source,
                _ => return value,
            }
        }
    }

    pub fn object(&self, base: Base) -> Option<(Object, Shape)> {
        let body = self.code.body;
        match base {
            Base::Local(local) => {
                Some((Object::Local(self.home, local.0), body.fragment.locals[local.index()].storage.shape))
            }
            Base::Global(global) => {
                let declared = &body.fragment.globals[global.index()];
                let shape = match declared.kind {
                    GlobalKind::Function { .. } => Shape::FUNCTION,
                    _ => declared.storage.shape,
                };
                Some((Object::Symbol(self.code.symbols.global(body, global)), shape))
            }
            Base::Pointer(_) => None,
        }
    }

    pub fn define_all(&mut self) {
        while let Some((value, node)) = self.undefined.pop() {
            self.out.cause = Some(value);
            self.define(value, node);
        }
    }

    fn define(&mut self, value: Value, to: Node) {
        let shape = self.code.pointee(value).unwrap_or(Shape::VOID);
        let expected = self.out.expect(shape, Admission::Read);
        let port = |port| self.function.map(|function| Node::Port(function, port));
        match self.code.op(value) {
            None => {
                for &(_, input) in self.code.body.phi(value).iter().flat_map(|phi| &phi.inputs) {
                    self.out.cause = Some(input);
                    self.flow(to, input, Transfer::Copy);
                }
            }
            Some(Op::Param(index)) if let Some(from) = port(Port::Param(index as u16)) => {
                // A callback may have been cast to take a `void *`.
                let entity = self.function.and_then(|function| self.code.symbols.entity(function));
                if entity.is_some_and(|entity| entity.addressed) {
                    self.out.convert(to, from, shape, Admission::Cast);
                } else {
                    self.out.flow(to, from, expected);
                }
            }
            Some(Op::Variadic) if let Some(from) = port(Port::Variadic) => self.out.assign(to, from),
            Some(Op::Load { from, shared: true, .. }) if shape == Shape::NUMBER && self.is_va_list(from.base) => {
                let arguments = self.out.new_node();
                self.load(arguments, from, shape);
                self.out.flow(to, arguments, Transfer::ExpectText);
            }
            Some(Op::Load { from, shared: true, .. }) if self.is_va_list(from.base) => {
                let arguments = self.out.new_node();
                self.load(arguments, from, Shape::VOID);
                self.out.convert(to, arguments, shape, Admission::Cast);
            }
            Some(Op::Load { from, .. }) => {
                self.load(to, from, shape);
                self.pun_by_union(to, value, from, shape);
            }
            Some(Op::Address(place)) => self.address(value, to, place),
            // `(void *)(bytes + 8)` is one instruction.
            Some(Op::Step { base, index, unit, backward }) if shape == Shape::VOID && self.code.is_bytes(base) => {
                self.cast(value, to, base, self.code.direction(index, unit, backward));
            }
            Some(Op::Step { base, index, unit, backward }) => {
                self.note_walk(base);
                self.flow(to, base, self.code.direction(index, unit, backward).transfer());
            }
            Some(Op::Convert(source)) => self.cast(value, to, source, Flow::default()),
            Some(Op::Const(_)) => self.constant_address(to, value, shape),
            Some(Op::Call { .. }) => self.call_result(value, to, shape),
            Some(Op::Unknown(_)) => self.out.flow(to, Node::Outside, self.out.expect(shape, Admission::Bytes)),
            _ => {}
        }
    }

    pub fn flow(&mut self, to: Node, from: Value, transfer: Transfer) {
        if let Some(from) = self.node(from) {
            self.out.flow(to, from, transfer);
        }
    }

    fn address(&mut self, value: Value, to: Node, Place { base, offset }: Place) {
        let (records, shape) = (self.code.records, self.code.pointee(value).unwrap_or(Shape::VOID));
        // `&s.flag` has the address of `s`, and is yet a pointer to a number.
        let is_first_number = |whole, offset| shape == Shape::NUMBER && offset == 0 && records.record(whole).is_some();
        let whole = match (base, self.object(base)) {
            (_, Some((object, view))) => {
                let offset = records.fold(view, offset);
                let start = if is_first_number(view, offset) { self.out.new_node() } else { to };
                self.out.emit(Rule::Address { to: start, object, view, offset });
                if start != to {
                    self.out.flow(to, start, Transfer::AsBytes);
                }
                if matches!(object, Object::Symbol(symbol) if self.code.symbols.stand_in(symbol).is_some()) {
                    self.out.flow(to, Node::Outside, self.out.expect(shape, Admission::Bytes));
                }
                view
            }
            (Base::Pointer(pointer), _) => {
                let whole = self.code.pointee(pointer).unwrap_or(Shape::VOID);
                if records.record(whole).is_none() || offset < 0 {
                    return self.cast(value, to, pointer, Flow::by_bytes(offset.into()));
                }
                let Some(from) = self.node(pointer) else { return };
                let moved = match offset as u32 {
                    0 if is_first_number(whole, 0) => Transfer::AsBytes,
                    0 => Transfer::Copy,
                    offset => Transfer::Member(offset),
                };
                self.undo_container_of(to, pointer, shape);
                // The pointer to a union may be at any one of its members.
                if records.record(shape).is_some() && whole.record().is_some_and(|whole| records.is_union(whole)) {
                    let member = self.out.transferred(from, moved);
                    self.out.flow(to, member, Transfer::Expect(shape, Admission::Read));
                } else {
                    self.out.flow(to, from, moved);
                }
                whole
            }
            _ => return,
        };
        if let (Some(record), None) = (records.record(whole), records.record(shape))
            && !self.is_only_dereferenced(value)
        {
            self.out.note_addressed(records.cells_at(record, records.fold(whole, offset).into()));
        }
    }

    /// Whether an address is taken only to be used at once as what it is, as in `*(volatile T *)&p->member`.
    fn is_only_dereferenced(&self, address: Value) -> bool {
        let (code, body) = (&self.code, self.code.body);
        let is_same = |&user: &Value| {
            matches!(code.op(user), Some(Op::Convert(_)))
                && code.pointee(user) == code.pointee(address)
                && self.is_only_dereferenced(user)
        };
        let is_accessed = || {
            let next = body.fragment.insts.iter().skip(address.index() + 1).take(ACCESS_DISTANCE);
            next.map(|inst| inst.op).any(|op| {
                matches!(op, Op::Load { from: place, .. } | Op::Store { to: place, .. } if place.base == Base::Pointer(address))
            })
        };
        if body.users(address).is_empty() { is_accessed() } else { body.users(address).iter().all(is_same) }
    }

    /// A pointer that steps from a member that is no array walks over the members beside it.
    fn note_walk(&mut self, pointer: Value) {
        let Some(Op::Address(place)) = self.code.op(self.code.body.original(pointer)) else { return };
        if self.code.pointee(pointer).is_some_and(Shape::is_pointer)
            && let Some(record) = self.whole(place.base).and_then(|whole| self.code.records.record(whole))
        {
            self.out.note_addressed(self.code.records.cells(record));
        }
    }

    /// Of all structs, only a `va_list` has the shape of a pointer.
    pub fn is_va_list(&self, base: Base) -> bool {
        let record = match base {
            Base::Pointer(pointer) => self.code.body.pointee(self.code.class(pointer)).and_then(|to| to.record),
            Base::Local(local) => self.code.body.fragment.locals[local.index()].storage.record,
            Base::Global(_) => None,
        };
        record.is_some() && self.whole(base) == Some(Shape::VOID.pointer())
    }

    /// The type of what a place is part of.
    pub fn whole(&self, base: Base) -> Option<Shape> {
        match base {
            Base::Pointer(pointer) => self.code.pointee(pointer),
            _ => self.object(base).map(|(_, shape)| shape),
        }
    }
}
