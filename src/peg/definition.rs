//! The one place that says how an instruction's value derives from others. The graph builder, the summaries and the
//! refinement all read it, so they cannot disagree.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::body::Body;
use super::offset::{Shift, Stepping};
use super::ssa::Phi;
use crate::lower::fragment::{Base, Class, GlobalKind, Inst, Local, Op, Operator, Place, Value};
use crate::source::Name;

/// Where a value comes from, as far as addresses go.
#[derive(Clone, Copy, Debug)]
pub enum Definition<'a> {
    /// It holds no address: a number, a comparison, an unset variable.
    Plain,
    Param(u32),
    Variadic,
    /// The address of a variable or function, or of a member of it.
    Variable(Base, i32),
    Derived(Value, Shift),
    /// Arithmetic that may keep the address in either operand.
    Mixed(Value, Value),
    /// A number that may be any address at all, cast to a pointer.
    Forged(Option<Value>),
    Phi(&'a Phi),
    Load {
        from: Place,
        size: u32,
    },
    Call,
    Unknown,
}

pub fn member(offset: i32) -> Shift {
    if offset == 0 { Shift::None } else { Shift::Member(offset) }
}

impl Body {
    pub fn definition(&self, value: Value) -> Definition<'_> {
        let Some(inst) = self.inst(value) else {
            return self.phi(value).map_or(Definition::Plain, Definition::Phi);
        };
        let is_pointer = matches!(inst.class, Class::Pointer(_));
        match inst.op {
            Op::Param(index) => Definition::Param(index),
            Op::Variadic => Definition::Variadic,
            Op::Const(number) if is_pointer && number != 0 => Definition::Forged(None),
            Op::Address(Place { base: Base::Pointer(base), offset }) => Definition::Derived(base, member(offset)),
            Op::Address(Place { base, offset }) => Definition::Variable(base, offset),
            Op::Load { from, .. } if self.promoted(from).is_some() => {
                self.ssa().seen_by(value).map_or(Definition::Plain, |seen| Definition::Derived(seen, Shift::None))
            }
            Op::Load { from, size, .. } => Definition::Load { from, size },
            Op::Store { value, .. } => Definition::Derived(value, Shift::None),
            Op::Decay { array, element, count } => Definition::Derived(array, self.decay(array, element, count)),
            Op::Step { base, index, unit, backward } => {
                Definition::Derived(base, self.step(base, index, unit, backward))
            }
            Op::Convert(source) if is_pointer && !self.began_as_pointer(source, 8) => Definition::Forged(Some(source)),
            Op::Convert(source) => Definition::Derived(source, Shift::None),
            Op::Binary { operator: Operator::ShiftLeft | Operator::ShiftRight | Operator::Divide, left, .. } => {
                Definition::Derived(left, Shift::Unknown)
            }
            Op::Binary { left, right, .. } => Definition::Mixed(left, right),
            Op::Call { .. } => Definition::Call,
            Op::Unknown(_) => Definition::Unknown,
            Op::Const(_) | Op::Number | Op::Distance { .. } | Op::Compare { .. } => Definition::Plain,
            Op::Copy { .. } | Op::Clear { .. } | Op::Barrier => Definition::Plain,
        }
    }

    /// The value that this one is a plain copy of, through variables.
    pub fn original(&self, mut value: Value) -> Value {
        loop {
            value = match self.inst(value).map(|inst| inst.op) {
                Some(Op::Store { value, .. }) => value,
                Some(Op::Load { from, .. }) if self.promoted(from).is_some() => match self.ssa().seen_by(value) {
                    Some(seen) => seen,
                    None => return value,
                },
                _ => return value,
            }
        }
    }

    /// Some values, and all that they come from by copies, steps and joins.
    pub fn ancestors(&self, values: &[Value]) -> FxHashSet<Value> {
        let (mut seen, mut pending) = (FxHashSet::default(), values.to_vec());
        while let Some(value) = pending.pop() {
            match self.definition(value) {
                _ if !seen.insert(value) => {}
                Definition::Derived(from, _) => pending.push(from),
                Definition::Phi(phi) => pending.extend(phi.inputs.iter().map(|&(_, input)| input)),
                _ => {}
            }
        }
        seen
    }

    /// Like [`Body::original`], also through conversions that keep every number as it is.
    pub fn same_number(&self, value: Value) -> Value {
        let value = self.original(value);
        let Some(&Inst { op: Op::Convert(source), class: to, .. }) = self.inst(value) else { return value };
        let keeps = match (self.inst(source).map(|inst| inst.class), to) {
            (Some(Class::Pointer(_)), Class::Pointer(_)) => true,
            (Some(Class::Integer { size, signed }), Class::Integer { size: wider, signed: still }) => {
                (signed == still && size <= wider) || (!signed && size < wider)
            }
            _ => false,
        };
        if keeps { self.same_number(source) } else { value }
    }

    /// An argument as it was before its conversion to the parameter's type.
    pub fn uncast(&self, mut value: Value) -> Value {
        while let Some(Op::Convert(source)) = self.inst(value).map(|inst| inst.op) {
            value = source;
        }
        value
    }

    pub fn constant(&self, value: Value) -> Option<i64> {
        let inst = self.inst(self.same_number(value))?;
        match inst.op {
            Op::Const(number) => Some(number),
            Op::Convert(source) if !matches!(inst.class, Class::Float { .. }) => {
                let bits = (self.size_of(inst.class) * 8).clamp(1, 63) - 1;
                self.constant(source).filter(|&number| number >= 0 && number >> bits == 0)
            }
            _ => None,
        }
    }

    /// Whether a pointer is null, or another constant.
    pub fn is_fixed_address(&self, value: Value) -> bool {
        match self.inst(self.same_number(value)).map(|inst| inst.op) {
            Some(Op::Convert(number)) => self.constant(number).is_some(),
            op => matches!(op, Some(Op::Const(_))),
        }
    }

    /// The text of the string literal that a pointer is the start of.
    pub fn literal(&self, mut value: Value) -> Option<Name> {
        while let Some(Op::Decay { array: earlier, .. } | Op::Convert(earlier)) =
            self.inst(self.original(value)).map(|inst| inst.op)
        {
            value = earlier;
        }
        let Definition::Variable(Base::Global(global), 0) = self.definition(self.original(value)) else { return None };
        let global = &self.fragment.globals[global.index()];
        (global.kind == GlobalKind::Literal).then_some(global.symbol.name)
    }

    /// Whether a value may be a plain number that would make a non-null pointer if memory were read as one.
    pub fn may_be_wide_number(&self, value: Value) -> bool {
        let is_wide = |inst: &Inst| matches!(inst.class, Class::Integer { size, .. } if u32::from(size) == self.fragment.pointer_size);
        self.inst(value).is_some_and(is_wide) && self.constant(value) != Some(0) && !self.began_as_pointer(value, 8)
    }

    /// Whether a load reads a pointer from a local that its function also treats as a number or as bytes. That is as
    /// good as a cast. To say so of all memory would put every hashed address into every tagged union.
    pub fn is_pun(&self, load: Value) -> bool {
        let Some(&Inst { op: Op::Load { from, .. }, class: Class::Pointer(_), .. }) = self.inst(load) else {
            return false;
        };
        matches!(from.base, Base::Local(local) if self.punned_locals().contains(local.index()))
    }

    pub(super) fn find_punned_locals(&self) -> FixedBitSet {
        let fragment = &self.fragment;
        let is_union = |local: &Local| {
            fragment.records.iter().any(|record| record.union && Some(record.key) == local.storage.record)
        };
        let mut punned = FixedBitSet::with_capacity(fragment.locals.len());
        for inst in &fragment.insts {
            let (base, takes_scalars) = match inst.op {
                Op::Store { to, .. } if matches!(inst.class, Class::Integer { .. }) => (to.base, false),
                Op::Convert(address) | Op::Decay { array: address, .. } if self.is_raw_pointer(inst.class) => {
                    let Op::Address(place) = fragment.inst(address).op else { continue };
                    (place.base, true)
                }
                _ => continue,
            };
            if let Base::Local(id) = base {
                let local = &fragment.locals[id.index()];
                if local.scalar && takes_scalars || is_union(local) {
                    punned.insert(id.index());
                }
            }
        }
        punned
    }

    /// Whether an instruction makes a number of an address: by a cast, or by reading memory as a number.
    pub fn exposes(&self, value: Value) -> bool {
        let is_pointer = |inst: &Inst| matches!(inst.class, Class::Pointer(_));
        self.inst(value).is_some_and(|inst| match inst.op {
            _ if is_pointer(inst) => false,
            Op::Convert(source) => self.inst(source).is_some_and(is_pointer),
            Op::Load { from, .. } => self.promoted(from).is_none(),
            _ => false,
        })
    }

    /// Whether a value is evidently null, or plain arithmetic on one address, and so never a forged one.
    fn began_as_pointer(&self, value: Value, depth: u32) -> bool {
        let Some(inst) = self.inst(self.original(value)).filter(|_| depth > 0) else {
            return self.inst(value).is_some_and(|inst| matches!(inst.class, Class::Pointer(_)));
        };
        match inst.op {
            _ if matches!(inst.class, Class::Pointer(_)) => true,
            Op::Const(0) => depth == 8,
            _ if self.size_of(inst.class) < self.fragment.pointer_size => false,
            Op::Convert(source) => self.began_as_pointer(source, depth - 1),
            Op::Binary { left, right, .. } if self.constant(right).is_some() => self.began_as_pointer(left, depth - 1),
            // Lowering joins two pointers in this way where it cannot tell which is meant.
            Op::Binary { operator: Operator::Or, left, right } => {
                self.began_as_pointer(left, depth - 1) && self.began_as_pointer(right, depth - 1)
            }
            _ => false,
        }
    }

    fn decay(&self, array: Value, element: u32, count: Option<u32>) -> Shift {
        let is_row = self.inst(array).is_some_and(|inst| {
            let bytes = count.map(|count| u64::from(count) * u64::from(element));
            !matches!(inst.op, Op::Address(_)) && self.pointee(inst.class).is_some_and(|to| to.size == bytes)
        });
        let count = count.unwrap_or(0);
        if is_row { Shift::Row { element, count } } else { Shift::Decay { element, count } }
    }

    fn step(&self, base: Value, index: Value, unit: u32, backward: bool) -> Shift {
        let sign = if backward { -1 } else { 1 };
        let bytes = self.constant(index).and_then(|index| index.checked_mul(sign * i64::from(unit)));
        let never_negative = self.inst(self.same_number(index)).is_some_and(|inst| {
            matches!(inst.class, Class::Integer { size, signed: false } if u32::from(size) < self.fragment.pointer_size)
        });
        // An index on the very name of a last member is a subscript, and no way back to the header.
        let is_subscript = self.inst(base).is_some_and(|inst| matches!(inst.op, Op::Decay { count: None, .. }));
        let by = match bytes.and_then(|bytes| i32::try_from(bytes).ok()) {
            Some(0) => return Shift::None,
            Some(bytes) => Stepping::Bytes(bytes),
            None if backward => Stepping::Back,
            None if never_negative || is_subscript => Stepping::Forward,
            None => Stepping::Either,
        };
        Shift::Step { unit, by }
    }
}
