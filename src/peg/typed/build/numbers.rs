//! Addresses as numbers: which ones a program exposes, and which a number may be when it is cast to a pointer.

use rustc_hash::FxHashSet;

use super::values::Builder;
use crate::lower::fragment::{Class, Op, Operator, Shape, Value};
use crate::peg::typed::allocators::returned_values;
use crate::peg::typed::rule::{Node, Object, Port, Transfer};

impl Builder<'_> {
    /// A number stays in the object whose address it evidently is. Any other wide one may be any exposed address.
    pub(super) fn number_as_address(&mut self, number: Value) -> Option<Node> {
        self.forged(number, Shape::VOID)
    }

    pub(super) fn forged(&mut self, number: Value, shape: Shape) -> Option<Node> {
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
            if is_wide {
                self.out.flow(address, Node::Exposed, Transfer::Forge);
            }
            let member = match self.code.op(root) {
                Some(Op::Load { from, .. }) if shape == Shape::FUNCTION && !way.is_moved() => self.number_member(from),
                _ => None,
            };
            self.out.flow(to, address, member.map_or(Transfer::Copy, |(of, at)| Transfer::UnlessFunctions(of, at)));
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

    /// `va_arg` of a wide number may read a pointer.
    pub(super) fn note_variadic_number(&mut self, number: Value) {
        let is_variadic = self.code.body.fragment.function.as_ref().is_some_and(|function| function.variadic);
        if let Some(function) = self.function.filter(|_| is_variadic && self.may_keep_address(number)) {
            self.out.assign(Node::Exposed, Node::Port(function, Port::Variadic));
        }
    }

    /// Whether an address, as a number, may outlive this function. Not if it is only compared, cut down to its low
    /// bits, or plainly made a pointer again.
    pub(super) fn may_keep_address(&self, number: Value) -> bool {
        /// A mask below this leaves no more than an alignment.
        const PAGE: i64 = 4096;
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
