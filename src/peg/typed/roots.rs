//! Direct flow within one function: where a pointer began, before the casts and the arithmetic, and what it becomes.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::allocators::Allocators;
use super::records::Records;
use super::rule::Transfer;
use crate::lower::fragment::{Base, Class, Op, Operator, Place, Shape, Value};
use crate::peg::Body;
use crate::peg::symbols::Symbols;

/// What happened to a pointer on some way from its root.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Flow {
    pub forward: bool,
    pub backward: bool,
    /// It moved by more than a tag in its low bits.
    pub is_far: bool,
    /// It was a pointer to bytes or numbers, or it moved as a number.
    pub as_buffer: bool,
    pub as_number: bool,
    /// It was a pointer to a struct or a pointer.
    pub as_typed: bool,
}

/// The low bits of a pointer to a struct that are free for a tag.
const TAG_BITS: i64 = 7;

impl Flow {
    pub fn by_bytes(offset: i64) -> Flow {
        Flow { forward: offset > 0, backward: offset < 0, is_far: offset.abs() > TAG_BITS, ..Flow::default() }
    }

    pub fn or(self, other: Flow) -> Flow {
        Flow {
            forward: self.forward | other.forward,
            backward: self.backward | other.backward,
            is_far: self.is_far | other.is_far,
            as_buffer: self.as_buffer | other.as_buffer,
            as_number: self.as_number | other.as_number,
            as_typed: self.as_typed | other.as_typed,
        }
    }

    pub fn is_moved(self) -> bool {
        self.forward || self.backward
    }

    pub fn transfer(self) -> Transfer {
        if self.is_moved() { Transfer::Step { forward: self.forward, backward: self.backward } } else { Transfer::Copy }
    }
}

/// A parameter, load, call or address; a number that may be an address; or the last pointer with a type.
pub type Roots = SmallVec<[(Value, Flow); 2]>;

/// A body, with what is known of the rest of the program.
#[derive(Clone, Copy)]
pub struct Code<'a> {
    pub body: &'a Body,
    pub symbols: &'a Symbols,
    pub records: &'a Records,
    pub allocators: &'a Allocators,
}

impl Code<'_> {
    pub fn op(&self, value: Value) -> Option<Op> {
        self.body.inst(value).map(|inst| inst.op)
    }

    /// A join has the class of any store to its variable.
    pub fn class(&self, value: Value) -> Class {
        let inst = self.body.inst(self.body.phi(value).and_then(|phi| phi.store).unwrap_or(value));
        inst.map_or(Class::Void, |inst| inst.class)
    }

    /// What a pointer's type says that it points to.
    pub fn pointee(&self, value: Value) -> Option<Shape> {
        self.body.pointee(self.class(value)).map(|to| to.shape)
    }

    pub fn is_typed(&self, value: Value) -> bool {
        self.pointee(value).is_some_and(|shape| !self.records.is_raw(shape))
    }

    pub fn is_wide_number(&self, value: Value) -> bool {
        matches!(self.class(value), Class::Integer { size, .. } if u32::from(size) >= self.body.fragment.pointer_size)
    }

    pub fn is_allocation(&self, call: Value) -> bool {
        self.allocators.of_call(self, call).is_some_and(|returns| returns.is_fresh)
    }

    pub fn is_bytes(&self, value: Value) -> bool {
        self.body
            .pointee(self.class(value))
            .is_some_and(|to| to.shape == Shape::NUMBER && to.size.is_none_or(|size| size == 1))
    }

    /// Whether a value is a pointer to plain `char`.
    pub fn is_text(&self, value: Value) -> bool {
        self.body.pointee(self.class(value)).is_some_and(|to| to.text)
    }

    /// Which ways a step by `index` elements of `unit` bytes may go.
    pub fn direction(&self, index: Value, unit: u32, backward: bool) -> Flow {
        match self.body.constant(index).and_then(|count| count.checked_mul(unit.into())?.checked_neg()) {
            Some(negated) if negated != 0 => Flow::by_bytes(if backward { negated } else { -negated }),
            _ => Flow { forward: !backward, backward, is_far: true, ..Flow::default() },
        }
    }

    /// How arithmetic on a number moves the address that it is.
    fn arithmetic(&self, operator: Operator, right: Value) -> Flow {
        let is_tag = |mask: i64| (0..=TAG_BITS).contains(&mask);
        match (operator, self.body.constant(right)) {
            (Operator::Add | Operator::Subtract, _) => self.direction(right, 1, operator == Operator::Subtract),
            // `address & ~4095` is the start of a page.
            (Operator::And, Some(mask @ ..0)) if !is_tag(!mask) => Flow { backward: true, ..Flow::by_bytes(!mask) },
            // A tag leaves the pointer where it is.
            (Operator::And | Operator::Or | Operator::Xor, _) => Flow::default(),
            _ => Flow::by_bytes(1),
        }
    }

    /// Whether a number is evidently an address, moved or tagged.
    pub fn is_address(&self, value: Value) -> bool {
        self.is_address_within(value, 6)
    }

    fn is_address_within(&self, value: Value, depth: u32) -> bool {
        let value = self.body.original(value);
        let within = |value| depth > 0 && self.is_address_within(value, depth - 1);
        match self.op(value) {
            _ if self.pointee(value).is_some() => true,
            _ if !self.is_wide_number(value) => false,
            Some(Op::Convert(source)) => within(source),
            Some(Op::Binary { operator: Operator::Subtract, left, right }) => within(left) && !within(right),
            Some(Op::Binary { operator: Operator::Xor, left, right }) => {
                self.body.constant(right).is_some() && within(left)
            }
            Some(Op::Binary { operator: Operator::Add | Operator::And | Operator::Or, left, right }) => {
                within(left) || within(right)
            }
            _ => false,
        }
    }

    /// The roots of a value. The search stops at a pointer with a type, unless it goes `through_types`.
    pub fn roots(&self, starts: impl IntoIterator<Item = Value>, through_types: bool) -> Roots {
        let mut pending: Roots = starts.into_iter().map(|start| (start, Flow::default())).collect();
        let (mut roots, mut seen) = (Roots::new(), FxHashMap::<Value, Flow>::default());
        while let Some((value, way)) = pending.pop() {
            let (value, mut way) = (self.body.original(value), way);
            way.as_typed |= self.is_typed(value);
            way.as_number |= self.is_wide_number(value);
            way.as_buffer |= self.pointee(value) == Some(Shape::NUMBER) || way.as_number && way.is_moved();
            if let Some(&earlier) = seen.get(&value) {
                way = way.or(earlier);
                if way == earlier {
                    continue;
                }
            }
            seen.insert(value, way);
            let (is_root, inputs) = self.inputs(value, through_types);
            pending.extend(inputs.into_iter().map(|(input, step)| (input, way.or(step))));
            if is_root {
                roots.retain(|(root, _)| *root != value);
                roots.push((value, Flow { as_buffer: way.as_buffer || self.is_wide_number(value), ..way }));
            }
        }
        roots
    }

    /// Whether a value is a root, and the values that it derives from besides.
    fn inputs(&self, value: Value, through_types: bool) -> (bool, Roots) {
        let (root, nothing) = ((true, Roots::new()), (false, Roots::new()));
        let from = |input, way| (false, smallvec![(input, way)]);
        if let Some(phi) = self.body.phi(value) {
            return (false, phi.inputs.iter().map(|&(_, input)| (input, Flow::default())).collect());
        }
        match self.op(value) {
            None | Some(Op::Const(0)) => nothing,
            Some(Op::Load { from, .. }) if self.body.promoted(from).is_some() => nothing,
            _ if self.is_typed(value) && !through_types => root,
            _ if self.pointee(value).is_none() && !self.is_wide_number(value) => root,
            Some(Op::Convert(source)) => from(source, Flow::default()),
            Some(Op::Decay { array, .. }) => from(array, Flow::default()),
            Some(Op::Step { base, index, unit, backward }) => from(base, self.direction(index, unit, backward)),
            Some(Op::Address(Place { base: Base::Pointer(base), offset })) if through_types || !self.is_typed(base) => {
                from(base, Flow::by_bytes(offset.into()))
            }
            Some(Op::Binary { operator, left, right }) if self.is_address(value) => {
                let way = self.arithmetic(operator, right);
                let addresses = [left, right].into_iter().filter(|&operand| self.is_address(operand));
                (false, addresses.map(|operand| (operand, way)).collect())
            }
            Some(Op::Call { .. }) if let Some(returns) = self.allocators.of_call(self, value) => {
                (true, returns.passed(self.body.arguments(value)).map(|(&argument, way)| (argument, way)).collect())
            }
            _ => root,
        }
    }

    /// A value, and all that it becomes by copies, casts and arithmetic.
    pub fn derived(&self, start: Value) -> Vec<Value> {
        let (mut seen, mut found, mut next) = (FxHashSet::from_iter([start]), vec![start], 0);
        while let Some(&value) = found.get(next) {
            next += 1;
            for &user in self.body.users(value) {
                let goes_on = match self.op(user) {
                    Some(Op::Call { .. }) => self.allocators.of_call(self, user).is_some_and(|returns| {
                        !returns.is_fresh && returns.passed(self.body.arguments(user)).any(|(&from, _)| from == value)
                    }),
                    Some(Op::Unknown(_)) => false,
                    _ => true,
                };
                if goes_on && seen.insert(user) {
                    found.push(user);
                }
            }
        }
        found
    }

    /// Whether a value is `p + 1`, where `p` is a new block.
    fn is_after_new_struct(&self, value: Value) -> bool {
        matches!(self.op(value), Some(Op::Step { base, index, backward: false, .. })
            if self.body.constant(index) == Some(1)
                && self.pointee(base).is_some_and(|shape| shape.record().is_some())
                && self.roots([base], true).iter().any(|&(root, way)| self.is_allocation(root) && !way.is_moved()))
    }

    /// Whether a new block is returned as a `void *`, so that only callers know what it holds.
    pub fn is_named_by_callers(&self, call: Value) -> bool {
        let result = self.body.fragment.function.as_ref().and_then(|function| self.body.pointee(function.result));
        result.is_some_and(|to| to.shape == Shape::VOID) && self.is_returned_block(call)
    }

    /// What the memory behind a pointer holds, by the type that it had before it was cast. `void` if that is not known.
    pub fn content(&self, pointer: Value) -> Shape {
        let mut agreed = None;
        for (root, way) in self.roots([pointer], false) {
            let is_fresh = self.is_allocation(root);
            let shape = match self.pointee(root) {
                Some(_) if way.as_buffer && self.is_after_new_struct(root) => Shape::NUMBER,
                Some(shape) if shape.is_pointer() || shape == Shape::NUMBER => shape,
                Some(shape) if self.records.record(shape).is_some() && !way.is_moved() => shape,
                Some(_) if is_fresh && way.as_buffer && !self.is_named_by_callers(root) => Shape::NUMBER,
                _ => Shape::VOID,
            };
            if *agreed.get_or_insert(shape) != shape {
                return Shape::VOID;
            }
        }
        agreed.unwrap_or(Shape::VOID)
    }
}
