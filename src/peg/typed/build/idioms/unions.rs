//! Unions that change a pointer's type with no cast.
//!
//! ```c
//! union { unsigned char *bytes; struct header *header; } cursor = { packet };
//! return cursor.header;
//! ```

use super::Builder;
use crate::lower::fragment::{Base, Op, Place, Shape, Value};
use crate::peg::typed::rule::{Admission, Node};

impl Builder<'_> {
    /// A local union that is read as another member than it has just been given is a cast.
    pub fn pun_by_union(&mut self, to: Node, load: Value, place: Place, shape: Shape) {
        let body = self.code.body;
        if matches!(place.base, Base::Pointer(_)) || !self.is_in_union(place) {
            return;
        }
        let block = |value| body.point_of(value).map(|point| point.block);
        let stored = |store: Value| match self.code.op(store)? {
            Op::Store { to, value, .. } if to == place && body.control().cfg.dominates(block(store)?, block(load)?) => {
                Some(value)
            }
            _ => None,
        };
        let last = (0..load.0.min(body.fragment.insts.len() as u32)).rev().map(Value).find_map(stored);
        if let Some(value) = last.filter(|&value| self.code.pointee(value).is_some_and(|was| was != shape))
            && let Some(from) = self.node(value)
        {
            self.out.convert(
                to,
                from,
                shape,
                if self.code.is_typed(value) { Admission::Pun } else { Admission::Bytes },
            );
        }
    }

    /// A pointer to bytes that shares its place with a pointer to a struct may be read as that.
    pub fn buffer_in_union(&mut self, place: Place, node: Node, value: Value) {
        let alternatives = self.fields_at(place).into_iter().filter(|field| field.owner.union);
        for shape in alternatives.filter_map(|field| field.member.shape.pointee()) {
            if self.code.records.record(shape).is_some() && self.code.is_bytes(value) {
                let [erased, taken] = [(); 2].map(|()| self.out.new_node());
                self.code.roots([value], false).into_iter().for_each(|root| self.erase(erased, node, root, false));
                self.out.convert(taken, erased, shape, Admission::Cast);
                self.store_node(place, taken, shape);
            }
        }
    }
}
