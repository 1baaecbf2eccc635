//! Casts: what each admits besides objects of its type, going by where its operand came from.

use super::values::Builder;
use crate::lower::fragment::{Base, Inst, LocalId, Op, Place, Shape, Value};
use crate::peg::typed::allocators::Returns;
use crate::peg::typed::part::Evidence;
use crate::peg::typed::roots::Flow;
use crate::peg::typed::rule::{Access, Admission, Node, Object, Port, Transfer};

impl Builder<'_> {
    /// Whether converting a value to a raw pointer does nothing. `p + 1` may be the payload after `*p`.
    pub(super) fn is_plainly_raw(&self, source: Value) -> bool {
        self.code.pointee(source).is_some() && !self.is_past_struct(source)
    }

    /// Whether a value is a pointer to a struct that has just moved on, perhaps past the last.
    pub(super) fn is_past_struct(&self, value: Value) -> bool {
        let value = self.code.body.original(value);
        matches!(self.code.op(value), Some(Op::Step { backward: false, .. }))
            && self.code.pointee(value).is_some_and(|shape| self.code.records.record(shape).is_some())
    }

    /// Whether a value has moved on through an array in a block that is being laid out.
    fn is_past_new_array(&self, value: Value) -> bool {
        let is_new = |&(root, _): &(Value, Flow)| self.code.is_allocation(root);
        matches!(self.code.op(self.code.body.original(value)), Some(Op::Step { backward: false, .. }))
            && self.code.roots([value], true).iter().filter(|it| it.1.forward).any(is_new)
    }

    /// `value` is `source`, moved by `offset` bytes and converted to a pointer.
    pub(super) fn cast(&mut self, value: Value, to: Node, source: Value, offset: i32) {
        let shape = self.code.pointee(value).unwrap_or(Shape::VOID);
        let moved = Flow { forward: offset > 0, backward: offset < 0, ..Flow::default() };
        let Some(from) = self.node(source).or_else(|| self.forged(source, shape)) else { return };
        let from = self.out.transferred(from, moved.transfer());
        if self.code.records.is_raw(shape) {
            self.out.assign(to, from);
            if self.is_past_struct(source) {
                self.out.flow(to, from, Transfer::Payload(Shape::NUMBER));
            }
            return;
        }
        let mut admission = if self.steps_back(value) { Admission::Header } else { Admission::Cast };
        for (root, way) in self.code.roots([source], false) {
            let way = Flow { forward: way.forward || moved.forward, backward: way.backward || moved.backward, ..way };
            admission = admission.max(self.admission(to, shape, root, way));
        }
        self.out.flow(to, from, Transfer::Expect(shape, admission));
    }

    /// Whether a pointer is next moved back, to a header.
    fn steps_back(&self, value: Value) -> bool {
        let is_back = |user| {
            matches!(self.code.op(user), Some(Op::Step { index, backward, .. })
                if self.code.body.constant(index).is_some() && self.code.direction(index, backward).backward)
        };
        let own = self.code.pointee(value);
        self.code.derived(value).into_iter().any(|user| self.code.pointee(user) == own && is_back(user))
    }

    /// What one root says that a cast to `shape` must admit. What it knows better, it adds itself.
    fn admission(&mut self, to: Node, shape: Shape, root: Value, way: Flow) -> Admission {
        if self.code.is_typed(root) {
            self.cast_between_types(to, shape, root, way);
            return if way.forward { Admission::Buffer } else { Admission::Cast };
        }
        if let Some(buffers) = self.buffers_behind(root) {
            let buffers = self.out.transferred(buffers, way.transfer());
            self.out.flow(to, buffers, Transfer::Expect(shape, Admission::Buffer));
        }
        if let Some(marks) = self.marks_in_global(root) {
            self.out.flow(to, marks, Transfer::Expect(shape, Admission::Pun));
        }
        match self.code.op(root) {
            _ if self.wrapped.contains_key(&root) => Admission::Pun,
            Some(Op::Address(Place { base: Base::Global(_) | Base::Local(_), .. })) => Admission::Pun,
            _ if way.backward && self.code.pointee(root).is_some() => Admission::Header,
            _ if way.as_buffer || self.is_from_library(root) => Admission::Buffer,
            _ => Admission::Cast,
        }
    }

    fn cast_between_types(&mut self, to: Node, shape: Shape, root: Value, way: Flow) {
        let (records, Some(from), Some(was)) = (self.code.records, self.node(root), self.code.pointee(root)) else {
            return;
        };
        if was == shape && !way.is_moved() {
            return;
        }
        let is_past = self.is_past_struct(root) || self.is_past_new_array(root);
        if way.forward || is_past {
            if shape.is_pointer() {
                let bytes = self.out.transferred(from, Transfer::Payload(Shape::NUMBER));
                self.out.flow(to, bytes, Transfer::Expect(shape, Admission::Buffer));
            } else {
                self.out.flow(to, from, Transfer::Payload(shape));
            }
        }
        let admission = match (records.record(was), records.record(shape)) {
            // `container_of`
            (Some(inner), Some(outer)) if way.backward && records.embeds(outer, inner) => return,
            // From a member that is a pointer.
            (None, Some(_)) if way.backward => return,
            _ if way.backward => Admission::Header,
            _ if way.forward || is_past => return,
            (Some(a), Some(b)) => {
                if records.starting_at(a, 0).contains(&b) || records.starting_at(b, 0).contains(&a) {
                    return;
                }
                self.out.evidence.insert(Evidence::Cast(a, b));
                if records.derives_from(a, b) || records.derives_from(b, a) {
                    return;
                }
                Admission::Pun
            }
            (Some(record), None) => {
                let is_walked = self.code.derived(root).iter().any(|&user| {
                    self.code.pointee(user) == Some(shape) && matches!(self.code.op(user), Some(Op::Step { .. }))
                });
                for field in records.fields(record).into_iter().filter(|field| is_walked || field.offset == 0) {
                    self.out.note_addressed(field.cell());
                    self.out.evidence.extend(field.cell().map(|_| Evidence::Pun(field.member.shape, shape)));
                }
                Admission::Pun
            }
            (None, Some(record)) if was.is_pointer() => {
                // The members lie over cells that are no members.
                for cell in records.cells(record) {
                    self.out.load(cell, from, Shape::VOID, Access::Word);
                    self.out.store(from, cell, Shape::VOID, Access::Word);
                }
                Admission::Pun
            }
            _ => {
                self.out.evidence.insert(Evidence::Pun(was, shape));
                Admission::Pun
            }
        };
        let from = self.out.transferred(from, way.transfer());
        self.out.flow(to, from, Transfer::Expect(shape, admission));
    }

    /// The node for what a `void *` from another function was, if that was a pointer to bytes.
    fn buffers_behind(&self, root: Value) -> Option<Node> {
        if self.code.pointee(root) == Some(Shape::NUMBER) {
            return None;
        }
        match self.code.op(root)? {
            Op::Param(index) => Some(Node::Port(self.function?, Port::BufferParam(index as u16))),
            Op::Call { .. } => match self.defined_callee(root) {
                Some(callee) if !self.code.allocators.of(callee).is_some_and(|it| it.is_fresh) => {
                    Some(Node::Port(callee, Port::BufferResult))
                }
                _ => self.calls.get(&root)?.block,
            },
            Op::Load { from, .. } => self.buffer_cell(from),
            _ => None,
        }
    }

    /// Where the buffers go that are stored at a place where they are made. A variable is not shared by many types.
    fn buffer_cell(&self, place: Place) -> Option<Node> {
        match *self.cells(place)?.first()? {
            Node::Member(record, offset) => Some(Node::BufferMember(record, offset)),
            _ if matches!(place.base, Base::Local(local) if self.is_filled_by_copies(local)) => None,
            variable => Some(variable),
        }
    }

    /// `void *p; memcpy(&p, bytes, sizeof p)` is a load from memory, and so no direct flow.
    fn is_filled_by_copies(&self, local: LocalId) -> bool {
        let body = self.code.body;
        let is_copy = |&user: &Value| self.code.is_library_copy(user);
        let is_assigned = |inst: &Inst| matches!(inst.op, Op::Store { to, value, .. } if to.base == Base::Local(local) && body.constant(value).is_none());
        let only_copied = |address: Value| {
            let uses = self.code.derived(address);
            let mut users = uses.iter().flat_map(|&value| body.users(value));
            users.clone().any(is_copy) && users.all(|user| is_copy(user) || uses.contains(user))
        };
        !body.fragment.insts.iter().any(is_assigned) && body.addresses_of(local).all(only_copied)
    }

    pub(super) fn keep_buffers(&mut self, to: Place, value: Value) {
        let Some(cell @ Node::BufferMember(..)) = self.buffer_cell(to) else { return };
        for (root, way) in self.code.roots([value], false) {
            let is_untyped_block = self.code.pointee(root) == Some(Shape::VOID)
                && (self.is_from_library(root) || self.code.is_allocation(root));
            let is_array =
                matches!(self.code.op(root), Some(Op::Address(_))) && way.as_buffer && !self.code.is_typed(root);
            if is_untyped_block || is_array || self.is_payload(root, way) {
                self.pass_buffer(cell, root, way);
            }
        }
    }

    fn is_payload(&self, root: Value, way: Flow) -> bool {
        self.is_past_struct(root) || self.code.is_typed(root) && way.forward
    }

    fn pass_buffer(&mut self, to: Node, root: Value, way: Flow) {
        let transfer = if self.is_past_struct(root) { Transfer::Payload(Shape::NUMBER) } else { way.transfer() };
        self.node_without_arguments(root).into_iter().for_each(|from| self.out.flow(to, from, transfer));
    }

    /// The marks in the `void *` variable that a value is read from.
    fn marks_in_global(&mut self, root: Value) -> Option<Node> {
        let Some(Op::Load { from: Place { base: base @ Base::Global(_), .. }, .. }) = self.code.op(root) else {
            return None;
        };
        let (object, _) = self.object(base).filter(|&(_, shape)| shape == Shape::VOID.pointer())?;
        Some(self.out.transferred(Node::Contents(object), Transfer::Sentinels))
    }

    /// A mark that comes as a `void *` passes for a struct where it is fetched, and where it is tested for. It is
    /// taken to go no further, so only a query adds these.
    pub(super) fn marks(&mut self, value: Value) -> Vec<Node> {
        let roots = |builder: &Self, value| {
            builder.code.roots([value], true).into_iter().filter(|it| !it.1.is_moved()).map(|it| it.0)
        };
        let own: Vec<Value> = roots(self, value).collect();
        let fetched = own.iter().filter_map(|&root| Some(Node::Port(self.defined_callee(root)?, Port::BufferResult)));
        let mut sources: Vec<Node> = fetched.collect();
        let same: Vec<Value> = own.iter().flat_map(|&root| self.code.derived(root)).collect();
        for inst in &self.code.body.fragment.insts {
            if let Op::Compare { left, right, .. } = inst.op
                && self.code.pointee(left).is_some()
                && let Some((_, other)) =
                    [(left, right), (right, left)].into_iter().find(|(side, _)| same.contains(side))
            {
                let is_global = |root: &Value| matches!(self.code.op(*root), Some(Op::Address(place) | Op::Load { from: place, .. }) if matches!(place.base, Base::Global(_)));
                let globals: Vec<Value> = roots(self, other).filter(is_global).collect();
                sources.extend(globals.into_iter().filter_map(|root| self.node(root)));
            }
        }
        sources.into_iter().map(|source| self.out.transferred(source, Transfer::Sentinels)).collect()
    }

    /// Hands a port what a `void *` was as a pointer to bytes, but for the arguments that callers know to be `returned`.
    pub(super) fn pass_buffers(&mut self, port: Node, value: Value, returned: Returns) {
        if self.code.pointee(value).is_none_or(|shape| shape == Shape::NUMBER) || self.code.is_typed(value) {
            return;
        }
        for (root, way) in self.code.roots([value], false) {
            if matches!(self.code.op(root), Some(Op::Param(index)) if returned.covers(index, way)) {
                continue;
            }
            let is_fresh = self.code.is_allocation(root);
            if (way.as_buffer || is_fresh || self.is_from_library(root)) && !self.code.is_typed(root)
                || self.is_payload(root, way)
            {
                self.pass_buffer(port, root, way);
            } else {
                let behind = [self.buffers_behind(root), self.marks_in_global(root)];
                behind.into_iter().flatten().for_each(|from| self.out.flow(port, from, way.transfer()));
            }
        }
    }

    pub(super) fn sentinel(&mut self, to: Node, shape: Shape) {
        let address = self.out.address(Object::SENTINEL, Shape::NUMBER);
        self.out.flow(to, address, self.out.expect(shape, Admission::Buffer));
    }

    /// A cast to a number exposes an address. One between structs is evidence, whether or not its result is used.
    pub(super) fn note_conversion(&mut self, value: Value, source: Value) {
        if self.code.pointee(source).is_none() {
            return;
        }
        if self.code.pointee(value).is_none() {
            if self.may_keep_address(value) {
                self.flow(Node::Exposed, source, Transfer::Copy);
            }
        } else if self.code.is_typed(value) {
            self.node(value);
        }
    }

    /// An object whose address is converted only to be compared is a mark.
    pub(super) fn note_comparison(&mut self, left: Value, right: Value) {
        for side in [left, right].map(|side| self.code.body.original(side)) {
            if let (Some(Op::Convert(source)), Some(shape)) = (self.code.op(side), self.code.pointee(side))
                && shape != Shape::NUMBER
                && self.code.pointee(source) != Some(Shape::FUNCTION)
            {
                self.note_sentinel(side);
            }
        }
    }

    pub(super) fn note_sentinel(&mut self, value: Value) {
        for (root, way) in self.code.roots([value], false) {
            if let (Some(Op::Address(Place { base: base @ Base::Global(_), offset: 0 })), false) =
                (self.code.op(root), way.is_moved())
            {
                self.out.evidence.extend(self.object(base).map(|(object, _)| Evidence::Sentinel(object)));
            }
        }
    }
}
