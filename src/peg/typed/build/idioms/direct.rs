//! A `void *` that goes from function to function without touching memory or a callback.
//!
//! ```c
//! static void set_peer(void *address) { peer = address; }
//! set_peer(&storage);
//! ```
//!
//! The assumption says nothing of such a pointer, so it travels a second time, on ports of its own, and every cast
//! lets it through.

use super::Builder;
use crate::lower::fragment::{Op, Shape, Value};
use crate::peg::typed::allocators::Returns;
use crate::peg::typed::part::Evidence;
use crate::peg::typed::rule::{Admission, Node, Port, Transfer};

impl Builder<'_> {
    /// The node for what a `void *` from another function holds by direct flow.
    pub fn direct_source(&self, root: Value) -> Option<Node> {
        if self.code.pointee(root).is_none_or(|shape| shape == Shape::NUMBER) || self.code.is_typed(root) {
            return None;
        }
        match self.code.op(root)? {
            Op::Param(index) => Some(Node::Port(self.function?, Port::DirectParam(index as u16))),
            Op::Call { .. } => match self.defined_callee(root) {
                Some(callee) if !self.code.is_allocation(root) => Some(Node::Port(callee, Port::DirectResult)),
                _ => self.calls.get(&root)?.block,
            },
            _ => None,
        }
    }

    /// Hands a port what a `void *` holds by direct flow, but for the arguments that callers know to be `returned`.
    pub fn pass_directly(&mut self, port: Node, value: Value, returned: Returns) {
        if self.code.pointee(value).is_none_or(|shape| shape == Shape::NUMBER) || self.code.is_typed(value) {
            return;
        }
        for (root, way) in self.code.roots([value], false) {
            if matches!(self.code.op(root), Some(Op::Param(index)) if returned.covers(index, way)) {
                continue;
            }
            let is_buffer = way.as_buffer || self.code.is_allocation(root) || self.is_from_library(root);
            if !is_buffer && !way.as_typed {
                let behind = [self.direct_source(root), self.marks_in_global(root)];
                behind.into_iter().flatten().for_each(|from| self.out.flow(port, from, way.transfer()));
            } else if let Some(from) = self.node_without_arguments(root) {
                let is_past = self.is_past_struct(root);
                let moved =
                    self.out.transferred(from, if is_past { Transfer::Payload(Shape::NUMBER) } else { way.transfer() });
                if is_buffer || is_past {
                    self.out.flow(port, moved, Transfer::Erase { takes_text: true });
                }
                if self.code.is_typed(root) && !way.is_far && !is_past {
                    self.out.assign(port, from);
                    let slot = self.code.pointee(root).filter(|shape| shape.is_pointer());
                    self.out.evidence.extend(slot.map(|slot| Evidence::Pun(slot, Shape::VOID.pointer())));
                }
            }
        }
    }

    /// `memcpy(&ops, table, size)` takes what is behind `table` for the struct at the other end, as a cast would.
    pub fn copy_through_void(&mut self, ends: [(Option<Value>, Shape); 2]) {
        let ([(Some(pointer), Shape::VOID), (_, shape)] | [(_, shape), (Some(pointer), Shape::VOID)]) = ends else {
            return;
        };
        let (Some(_), Some(from)) = (self.code.records.record(shape), self.node(pointer)) else { return };
        let taken = self.out.new_node();
        self.out.convert(taken, from, shape, Admission::Cast);
        for (root, way) in self.code.roots([pointer], false) {
            if let (Some(direct), false) = (self.direct_source(root), way.is_moved()) {
                self.out.convert(taken, direct, shape, Admission::Pun);
            }
        }
    }
}
