//! Casts: what each admits besides objects of its type, going by where its operand came from.

use super::ANY_STEP;
use super::values::Builder;
use crate::lower::fragment::{Base, Class, Op, Place, Shape, Value};
use crate::peg::typed::allocators::Returns;
use crate::peg::typed::roots::Flow;
use crate::peg::typed::rule::{Access, Admission, Node, Object, Port, Transfer};

impl Builder<'_> {
    /// Whether converting a value to a raw pointer does nothing. `p + 1` may be the payload after `*p`.
    pub(super) fn is_plainly_raw(&self, source: Value) -> bool {
        self.code.pointee(source).is_some() && self.step_past_struct(source).is_none()
    }

    /// If a value is a pointer to a struct that has just moved on: whether it did so by one.
    fn step_past_struct(&self, value: Value) -> Option<bool> {
        let value = self.code.body.original(value);
        let Some(Op::Step { index, backward: false, .. }) = self.code.op(value) else { return None };
        self.code.records.record(self.code.pointee(value)?).map(|_| self.code.body.constant(index) == Some(1))
    }

    /// `value` is `source`, moved by `offset` bytes and converted to a pointer.
    pub(super) fn cast(&mut self, value: Value, to: Node, source: Value, offset: i32) {
        let shape = self.code.pointee(value).unwrap_or(Shape::VOID);
        let moved = Flow { forward: offset > 0, backward: offset < 0, ..Flow::default() };
        let Some(from) = self.node(source).or_else(|| self.number_as_address(source)) else { return };
        let from = self.out.transferred(from, moved.transfer());
        if self.code.records.is_raw(shape) {
            self.out.assign(to, from);
            if let Some(is_by_one) = self.step_past_struct(source) {
                let payload = if is_by_one && shape == Shape::VOID { Shape::VOID } else { Shape::NUMBER };
                self.out.flow(to, from, Transfer::Payload(payload));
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
        if way.forward || self.step_past_struct(root).is_some() {
            self.out.flow(to, from, Transfer::Payload(if shape.is_pointer() { Shape::NUMBER } else { shape }));
        }
        let admission = match (records.record(was), records.record(shape)) {
            // `container_of`
            (Some(inner), Some(outer)) if way.backward && records.embeds(outer, inner) => return,
            // From a member that is a pointer.
            (None, Some(_)) if way.backward => return,
            _ if way.backward => Admission::Header,
            _ if way.forward || self.step_past_struct(root).is_some() => return,
            (Some(a), Some(b)) => {
                if records.starting_at(a, 0).contains(&b) || records.starting_at(b, 0).contains(&a) {
                    return;
                }
                self.out.evidence.casts.push((a, b));
                if records.derives_from(a, b) || records.derives_from(b, a) {
                    return;
                }
                Admission::Pun
            }
            (Some(record), None) => {
                let is_walked = self.code.derived(root).iter().any(|&user| {
                    self.code.pointee(user) == Some(shape) && matches!(self.code.op(user), Some(Op::Step { .. }))
                });
                if is_walked {
                    self.out.evidence.addressed.extend(records.cells(record));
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
            _ => Admission::Pun,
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
            Op::Call { .. } => Some(Node::Port(self.defined_callee(root)?, Port::BufferResult)),
            _ => None,
        }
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
            let is_buffer = way.as_buffer && (!self.code.is_typed(root) || way.forward) || self.is_from_library(root);
            let from = if is_buffer { self.node_without_arguments(root) } else { self.buffers_behind(root) };
            if let Some(from) = from {
                self.out.flow(port, from, way.transfer());
            }
        }
    }

    /// A number stays in the object whose address it evidently is. Any other wide one may be any exposed address.
    pub(super) fn number_as_address(&mut self, number: Value) -> Option<Node> {
        if !matches!(self.code.class(number), Class::Integer { .. }) {
            return None;
        }
        let to = self.out.new_node();
        for (root, way) in self.code.roots([number], false) {
            if self.code.pointee(root).is_some() {
                self.flow(to, root, way.transfer());
                continue;
            }
            let is_wide = self.code.is_wide_number(root) && self.code.body.constant(root).is_none();
            let object = if is_wide { Object::ABSOLUTE } else { Object::SENTINEL };
            let address = self.out.address(object, Shape::NUMBER);
            self.out.assign(to, address);
            if is_wide {
                self.out.flow(to, Node::Exposed, ANY_STEP);
            }
            // It was written, or passed to `...`, as a pointer.
            match (self.code.op(root), self.function) {
                (Some(Op::Load { from, .. }), _) if is_wide => self.load(to, from, Shape::VOID),
                (Some(Op::Number), Some(function)) if is_wide => {
                    self.out.assign(to, Node::Port(function, Port::Variadic))
                }
                _ => {}
            }
        }
        Some(to)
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
            self.flow(Node::Exposed, source, Transfer::Copy);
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
                self.out.evidence.sentinels.extend(self.object(base).map(|(object, _)| object));
            }
        }
    }
}
