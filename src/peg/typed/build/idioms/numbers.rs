//! Addresses as numbers: which ones a program exposes, and which a number may be when it is cast to a pointer.
//!
//! ```c
//! job->cookie = (uintptr_t)request;
//! struct request *again = (struct request *)job->cookie;
//! ```

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Builder;
use crate::lower::fragment::{Class, Op, Operator, Place, Shape, Value};
use crate::peg::typed::allocators::returned_values;
use crate::peg::typed::rule::{Admission, Node, Object, Port, Rule, Transfer};

/// A number below this is no address, and a mask below it leaves no more than an alignment.
const PAGE: i64 = 4096;

impl Builder<'_> {
    /// A number stays in the object whose address it evidently is. Any other wide one may be any exposed address.
    pub fn number_as_address(&mut self, number: Value) -> Option<Node> {
        self.number_as(number, Shape::VOID)
    }

    /// A call fits its function, so a member that is called holds a function that was stored there or exposed, and no
    /// mere number.
    pub fn number_as(&mut self, number: Value, shape: Shape) -> Option<Node> {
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
            let is_member =
                matches!(self.code.op(root), Some(Op::Load { from, .. }) if !self.fields_at(from).is_empty());
            if shape == Shape::FUNCTION && is_wide && is_member && !way.is_moved() {
                self.out.flow(to, Node::Exposed, Transfer::ExpectOwnFunction);
            } else {
                self.out.emit(Rule::Address { to, object, view: Shape::NUMBER, offset: 0 });
            }
            self.word_sources(root).into_iter().for_each(|from| self.out.flow(to, from, way.transfer()));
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

    /// The cells that a word at a place is kept in: its member or variable, and any pointer that shares its place.
    pub fn word_cells(&self, place: Place) -> SmallVec<[Node; 2]> {
        if let Some((object, _)) = self.object(place.base).filter(|&(_, whole)| whole == Shape::NUMBER) {
            return [Node::Words(object)].into_iter().collect();
        }
        let (fields, word) = (self.fields_at(place), u64::from(self.code.body.fragment.pointer_size));
        let words = fields.iter().filter(|field| field.member.shape.record().is_none() && field.member.size >= word);
        let mut cells: SmallVec<[Node; 2]> =
            words.map(|it| Node::Member(it.owner.key, it.member.offset as u32)).collect();
        cells.dedup();
        cells.retain(|cell| !self.code.records.is_callback_of_struct(*cell));
        cells
    }

    /// The ports and cells that a word is a copy of.
    fn word_sources(&self, root: Value) -> SmallVec<[Node; 2]> {
        let port = match self.code.op(root) {
            _ if !self.code.is_wide_number(root) => None,
            // The number in a union with a tag is not the pointer beside it.
            Some(Op::Load { from, .. }) if self.cells(from).is_some_and(|cells| cells.is_empty()) => {
                return self.word_cells(from);
            }
            Some(Op::Param(index)) => {
                self.function.map(|function| Node::Port(function, Port::DirectParam(index as u16)))
            }
            Some(Op::Call { .. }) => self.defined_callee(root).map(|callee| Node::Port(callee, Port::DirectResult)),
            _ => None,
        };
        port.into_iter().collect()
    }

    /// Words carry addresses from cell to cell as pointers do, so one that is stored in a union may be read as a pointer.
    pub fn pass_word(&mut self, to: Node, number: Value) {
        if self.code.is_wide_number(number) {
            for (root, way) in self.code.roots([number], false) {
                self.flow(to, root, way.transfer());
                self.word_sources(root).into_iter().for_each(|from| self.out.flow(to, from, way.transfer()));
            }
        }
    }

    /// `(void *)-1` is no memory at all, and `(void *)0x40020000` is a device's, which has no type yet.
    pub fn constant_address(&mut self, to: Node, constant: Value, shape: Shape) {
        let is_memory = self.code.body.constant(constant).is_some_and(|address| address.unsigned_abs() >= PAGE as u64);
        let address = self.out.address(Object::SENTINEL, if is_memory { Shape::VOID } else { Shape::NUMBER });
        self.out.flow(to, address, self.out.expect(shape, Admission::Bytes));
    }

    /// `va_arg` of a wide number may read a pointer.
    pub fn note_variadic_number(&mut self, number: Value) {
        let is_variadic = self.code.body.fragment.function.as_ref().is_some_and(|function| function.variadic);
        if let Some(function) = self.function.filter(|_| is_variadic && self.may_keep_address(number)) {
            self.out.assign(Node::Exposed, Node::Port(function, Port::Variadic));
        }
    }

    /// Whether an address, as a number, may outlive this function. Not if it is only compared, cut down to its low
    /// bits, or plainly made a pointer again.
    pub fn may_keep_address(&self, number: Value) -> bool {
        let (code, body) = (&self.code, self.code.body);
        let (mut pending, mut seen) = (vec![number], FxHashSet::from_iter([number]));
        while let Some(value) = pending.pop() {
            if !code.is_wide_number(value) && matches!(code.class(value), Class::Integer { .. }) {
                continue;
            }
            if returned_values(body).any(|returned| returned == value) {
                return true;
            }
            for &user in body.users(value) {
                let goes_on = match code.op(user) {
                    Some(Op::Convert(_)) if code.pointee(user).is_some() && code.is_address(value) => false,
                    Some(Op::Binary { operator: Operator::And, right, .. }) => {
                        !body.constant(right).is_some_and(|mask| (0..PAGE).contains(&mask))
                    }
                    Some(Op::Binary { operator: Operator::Add | Operator::Subtract | Operator::Or, .. }) => true,
                    None | Some(Op::Convert(_) | Op::Load { .. }) if code.pointee(user).is_none() => true,
                    Some(Op::Store { to, .. }) if body.promoted(to).is_some() => true,
                    _ => return true,
                };
                pending.extend((goes_on && seen.insert(user)).then_some(user));
            }
        }
        false
    }
}
