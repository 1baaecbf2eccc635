//! An object whose address serves as a mark among pointers to other types.
//!
//! ```c
//! void *not_found = "missing";
//! struct client *client = lookup(table, key); if (client == not_found) return;
//! ```

use super::Builder;
use crate::lower::fragment::{Base, Op, Place, Shape, Value};
use crate::peg::typed::part::Evidence;
use crate::peg::typed::rule::{Node, Port, Transfer};

impl Builder<'_> {
    /// The marks in the `void *` variable that a value is read from.
    pub fn marks_in_global(&mut self, root: Value) -> Option<Node> {
        let Some(Op::Load { from: Place { base: base @ Base::Global(_), .. }, .. }) = self.code.op(root) else {
            return None;
        };
        let (object, _) = self.object(base).filter(|&(_, shape)| shape == Shape::VOID.pointer())?;
        Some(self.out.transferred(Node::Contents(object), Transfer::ExpectMark))
    }

    /// A mark that comes as a `void *` passes for a struct where it is fetched, and where it is tested for. The
    /// assumption would let it be dropped altogether, so only a query adds these.
    pub fn marks(&mut self, value: Value) -> Vec<Node> {
        let roots = |builder: &Self, value| {
            builder.code.roots([value], true).into_iter().filter(|it| !it.1.is_moved()).map(|it| it.0)
        };
        let own: Vec<Value> = roots(self, value).collect();
        let fetched = own.iter().filter_map(|&root| Some(Node::Port(self.defined_callee(root)?, Port::DirectResult)));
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
        sources.into_iter().map(|source| self.out.transferred(source, Transfer::ExpectMark)).collect()
    }

    /// An object whose address is converted only to be compared is a mark.
    pub fn note_comparison(&mut self, left: Value, right: Value) {
        for side in [left, right].map(|side| self.code.body.original(side)) {
            if let (Some(Op::Convert(source)), Some(shape)) = (self.code.op(side), self.code.pointee(side))
                && shape != Shape::NUMBER
                && self.code.pointee(source) != Some(Shape::FUNCTION)
            {
                self.note_mark(side);
            }
        }
    }

    pub fn note_mark(&mut self, value: Value) {
        for (root, way) in self.code.roots([value], false) {
            if let (Some(Op::Address(Place { base: base @ Base::Global(_), offset: 0 })), false) =
                (self.code.op(root), way.is_moved())
            {
                self.out.evidence.extend(self.object(base).map(|(object, _)| Evidence::Mark(object)));
            }
        }
    }
}
