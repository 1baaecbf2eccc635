//! A block that is allocated for a struct and for others after it, as in `pair->second = (struct b *)(pair + 1)`.

use rustc_hash::FxHashSet;

use super::values::Builder;
use crate::lower::fragment::{Base, Op, Place, RecordKey, Shape, Value};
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
    /// Pairs of a block's views, of which the first is only at its start and the second only past the end of that.
    pub(super) fn successions(&self, call: Value, views: &[Shape]) -> Vec<(RecordKey, RecordKey)> {
        let (code, records) = (&self.code, self.code.records);
        let structs: Vec<RecordKey> = views.iter().filter_map(|&view| records.record(view)).collect();
        if structs.len() < 2 {
            return Vec::new();
        }
        let is_conversion = |value: &Value| match code.op(*value) {
            Some(Op::Convert(source)) => code.pointee(source) != code.pointee(*value),
            _ => *value == call,
        };
        let conversions = code.derived(call).into_iter().filter(is_conversion);
        let placed =
            conversions.filter_map(|it| Some((code.pointee(it)?.record()?, self.position(it, call, LONGEST_WAY))));
        let placed: Vec<(RecordKey, Option<Position>)> = placed.collect();
        // A view also stands for the bases and unions that it was chosen over.
        if placed.iter().any(|(record, _)| !structs.contains(record)) {
            return Vec::new();
        }
        let always = |record: RecordKey, holds: &dyn Fn(Position) -> bool| {
            let mut positions = placed.iter().filter(|it| it.0 == record).map(|it| it.1).peekable();
            positions.peek().is_some() && positions.all(|position| position.is_some_and(holds))
        };
        // A pointer to a struct that both hold may be taken to be in the wrong one.
        let contents = |record: RecordKey| -> FxHashSet<RecordKey> {
            records.fields(record).iter().filter_map(|field| field.member.shape.record()).chain([record]).collect()
        };
        let is_succession = |&(head, next): &(RecordKey, RecordKey)| {
            always(head, &|position| position == Position::Exactly(0))
                && always(next, &|position| position.least() >= records.size(head))
                && contents(head).is_disjoint(&contents(next))
        };
        structs.iter().flat_map(|&head| structs.iter().map(move |&next| (head, next))).filter(is_succession).collect()
    }

    /// `None` unless the pointer comes from the call by casts and steps alone.
    fn position(&self, pointer: Value, call: Value, depth: u32) -> Option<Position> {
        let (pointer, depth) = (self.code.body.original(pointer), depth.checked_sub(1)?);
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
    pub(super) fn note_step(&mut self, step: Value) {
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

    /// Whether a value is `p + n` or `&p[n]`, for a pointer to a struct.
    pub(super) fn is_stepped_struct(&self, value: Value) -> bool {
        match self.code.op(self.code.body.original(value)) {
            Some(Op::Address(Place { base: Base::Pointer(from), offset: 0 }) | Op::Convert(from)) => {
                self.code.pointee(from) == self.code.pointee(value) && self.is_stepped_struct(from)
            }
            _ => self.is_past_struct(value),
        }
    }
}
