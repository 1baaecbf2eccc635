//! A block that is allocated for a struct and for others after it.
//!
//! ```c
//! struct pair *pair = malloc(sizeof *pair + sizeof(struct second));
//! pair->second = (struct second *)(pair + 1);
//! ```

use rustc_hash::FxHashSet;

use super::Builder;
use crate::lower::fragment::{Base, Op, Place, RecordKey, Shape, Value};
use crate::peg::typed::build::Operand;
use crate::peg::typed::copiers::ByteCopy;
use crate::peg::typed::part::Evidence;

const LONGEST_WAY: u32 = 32;

/// Where a pointer is in its block.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Exactly(u64),
    AtLeast(u64),
}

impl Position {
    fn least(self) -> u64 {
        let (Position::Exactly(bytes) | Position::AtLeast(bytes)) = self;
        bytes
    }

    fn moved(self, bytes: i64) -> Option<Position> {
        let least = self.least().checked_add_signed(bytes)?;
        Some(if let Position::Exactly(_) = self { Position::Exactly(least) } else { Position::AtLeast(least) })
    }
}

impl Builder<'_> {
    /// Pairs of the structs that a new block is converted to, of which the first is only at its start and the second
    /// only past the end of that.
    pub fn successions(&self, call: Value) -> Vec<(RecordKey, RecordKey)> {
        let (code, records) = (&self.code, self.code.records);
        let is_conversion = |value: &Value| match code.op(*value) {
            Some(Op::Convert(source)) => code.pointee(source) != code.pointee(*value),
            _ => *value == call,
        };
        let place = |value| Some((code.pointee(value)?.record()?, self.position(value, call, LONGEST_WAY)));
        let placed: Vec<_> = code.derived(call).into_iter().filter(is_conversion).filter_map(place).collect();
        let contents = |record: RecordKey| -> FxHashSet<RecordKey> {
            records.fields(record).iter().filter_map(|field| field.member.shape.record()).chain([record]).collect()
        };
        // A pointer to a struct that both hold may be taken to be in the wrong one.
        let is_succession = |&(head, next): &(RecordKey, RecordKey)| {
            let (size, in_head, in_next) = (records.size(head), contents(head), contents(next));
            let agrees = |&(record, position): &(RecordKey, Option<Position>)| match position {
                _ if record == head => position == Some(Position::Exactly(0)),
                Some(position) if position.least() >= size => !in_head.contains(&record),
                _ => !in_next.contains(&record) && !records.embeds(record, next) && !records.derives_from(next, record),
            };
            size > 0 && in_head.is_disjoint(&in_next) && placed.iter().all(agrees)
        };
        let at =
            |is_start| placed.iter().filter(move |it| (it.1 == Some(Position::Exactly(0))) == is_start).map(|it| it.0);
        let mut pairs: Vec<_> = at(true).flat_map(|head| at(false).map(move |next| (head, next))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        pairs.retain(is_succession);
        pairs
    }

    /// `None` unless the pointer comes from the call by casts and steps alone.
    fn position(&self, pointer: Value, call: Value, depth: u32) -> Option<Position> {
        let (pointer, depth) = (self.code.body.original(pointer), depth.checked_sub(1)?);
        if let Some(phi) = self.code.body.phi(pointer) {
            let mut inputs = phi.inputs.iter().filter(|it| self.code.body.constant(it.1) != Some(0));
            let (&(_, only), None) = (inputs.next()?, inputs.next()) else { return None };
            return self.position(only, call, depth);
        }
        match self.code.op(pointer)? {
            _ if pointer == call => Some(Position::Exactly(0)),
            _ if self.code.pointee(pointer).is_none() => None,
            Op::Convert(from) | Op::Decay { array: from, .. } => self.position(from, call, depth),
            Op::Address(Place { base: Base::Pointer(from), offset }) => {
                self.position(from, call, depth)?.moved(offset.into())
            }
            Op::Step { base, index, unit, backward: false } => {
                let from = self.position(base, call, depth)?;
                match self.code.body.constant(index) {
                    Some(count) => from.moved(count.checked_mul(unit.into())?),
                    None => Some(Position::AtLeast(from.least())),
                }
            }
            _ => None,
        }
    }

    /// A pointer to a struct that has moved on may be where another follows, unless it is at once cast to that.
    pub fn note_step(&mut self, step: Value) {
        let Some(record) = self.code.pointee(step).and_then(Shape::record) else { return };
        if !self.is_only_cast(step) {
            self.out.evidence.insert(Evidence::Indexed(record));
        }
    }

    fn is_only_cast(&self, pointer: Value) -> bool {
        let (code, users) = (&self.code, self.code.body.users(pointer));
        let is_cast = |&user: &Value| match code.op(user) {
            Some(Op::Convert(_)) => code.pointee(user) != code.pointee(pointer),
            Some(Op::Address(Place { offset: 0, .. })) => self.is_only_cast(user),
            _ => false,
        };
        !users.is_empty() && users.iter().all(is_cast)
    }

    /// Whether a value is a pointer to a struct that has just moved on, perhaps past the last.
    pub fn is_past_struct(&self, value: Value) -> bool {
        let value = self.code.body.original(value);
        matches!(self.code.op(value), Some(Op::Step { backward: false, .. }))
            && self.code.pointee(value).is_some_and(|shape| self.code.records.record(shape).is_some())
    }

    /// Whether a value has moved on through an array in a block that is being laid out.
    pub fn is_past_new_array(&self, value: Value) -> bool {
        matches!(self.code.op(self.code.body.original(value)), Some(Op::Step { backward: false, .. }))
            && self.code.roots([value], true).iter().any(|&(root, way)| way.forward && self.code.is_allocation(root))
    }

    /// `memcpy(node + 1, item, size)` fills the bytes after the struct, unless that is in an array.
    pub fn copy_to_payload(&mut self, copy: ByteCopy<Value>, [to, from]: [Operand; 2]) {
        let as_bytes = |end: Option<Value>, operand: Operand| {
            let is_past = self.code.roots(end, false).iter().any(|&(root, _)| self.is_past_struct(root));
            is_past.then_some(Operand { content: Shape::NUMBER, ..operand })
        };
        let payloads = [as_bytes(copy.to, to), as_bytes(copy.from, from)];
        if to.content != from.content && payloads.iter().any(Option::is_some) {
            self.out.copy(payloads[0].unwrap_or(to), payloads[1].unwrap_or(from));
        }
    }

    /// Whether a value is `p + n` or `&p[n]`, for a pointer to a struct.
    pub fn is_stepped_struct(&self, value: Value) -> bool {
        match self.code.op(self.code.body.original(value)) {
            Some(Op::Address(Place { base: Base::Pointer(from), offset: 0 }) | Op::Convert(from)) => {
                self.code.pointee(from) == self.code.pointee(value) && self.is_stepped_struct(from)
            }
            _ => self.is_past_struct(value),
        }
    }
}
