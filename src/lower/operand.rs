//! What an expression stands for, and the loads, stores and conversions between those forms.
//!
//! Constants, addresses and lvalues stay symbolic until an instruction needs them. That folds constants and member
//! offsets, and keeps `Address` away from the locals that are only read and written.

use super::context::Lowering;
use super::fragment::{Base, Class, Op, Operator, Place, Relation, Value};
use super::layout::Bits;
use super::types::{ATOMIC, Kind, Length, NULLPTR, Rank, Type, VOLATILE};

#[derive(Clone, Copy)]
pub struct Typed {
    pub operand: Operand,
    pub ty: Type,
}

#[derive(Clone, Copy)]
pub enum Operand {
    Const(i64),
    /// A number that we do not know, or no value at all.
    Number,
    Value(Value),
    Address(Location),
    /// A byte pointer plus a constant, which a cast may yet turn into a member offset.
    Shifted(Value, i64),
    /// An lvalue, or an aggregate value.
    Object(Lvalue),
}

/// Without a base, the offset is the address: that is how `offsetof` is spelled by hand.
#[derive(Clone, Copy)]
pub struct Location {
    pub base: Option<Base>,
    pub offset: i64,
}

#[derive(Clone, Copy)]
pub struct Lvalue {
    pub at: Location,
    pub bits: Option<Bits>,
    /// An array here may run on past its declared end.
    pub open_ended: bool,
}

impl Location {
    pub fn of(base: Base) -> Location {
        Location { base: Some(base), offset: 0 }
    }

    pub fn plus(self, offset: u64) -> Location {
        Location { offset: self.offset.wrapping_add(offset as i64), ..self }
    }
}

impl Typed {
    pub fn constant(value: i64, ty: Type) -> Typed {
        Typed { operand: Operand::Const(value), ty }
    }

    pub fn number(ty: Type) -> Typed {
        Typed { operand: Operand::Number, ty }
    }

    pub fn void() -> Typed {
        Typed::number(Type::void())
    }

    pub fn value(value: Value, ty: Type) -> Typed {
        Typed { operand: Operand::Value(value), ty }
    }

    pub fn object(at: Location, ty: Type) -> Typed {
        Typed { operand: Operand::Object(Lvalue { at, bits: None, open_ended: false }), ty }
    }

    pub fn as_constant(self) -> Option<i64> {
        if let Operand::Const(value) = self.operand { Some(value) } else { None }
    }

    pub fn lvalue(self) -> Option<Lvalue> {
        if let Operand::Object(lvalue) = self.operand { Some(lvalue) } else { None }
    }

    pub fn with_type(self, ty: Type) -> Typed {
        Typed { ty, ..self }
    }

    pub fn is_null_constant(self) -> bool {
        self.as_constant() == Some(0)
            && self.ty.pointee().is_none_or(|to| to.is_void() && to.qualifiers & !NULLPTR == 0)
    }
}

impl Lowering<'_> {
    pub(super) fn emit(&mut self, op: Op, ty: Type) -> Typed {
        let class = self.class(ty);
        Typed::value(self.code.emit(op, class), ty)
    }

    /// The instruction that computes a value; for an object, its address.
    pub(super) fn materialize(&mut self, typed: Typed) -> Value {
        let class = match typed.operand {
            Operand::Value(value) => return value,
            Operand::Object(lvalue) => return self.address_value(lvalue.at, typed.ty),
            Operand::Address(at) => return self.address_value(at, typed.ty.pointee().unwrap_or(typed.ty)),
            _ if typed.ty.is_void() => self.class(Type::int()),
            _ => self.class(typed.ty),
        };
        let op = match typed.operand {
            Operand::Const(value) if value == 0 || !matches!(class, Class::Pointer(_)) => Op::Const(value),
            Operand::Shifted(base, bytes) => {
                let index = self.materialize(Typed::constant(bytes, self.difference_type()));
                Op::Step { base, index, unit: 1, backward: false }
            }
            _ if matches!(class, Class::Pointer(_)) => Op::Convert(self.materialize(typed.with_type(self.size_type()))),
            _ => Op::Number,
        };
        self.code.emit(op, class)
    }

    pub(super) fn address_value(&mut self, at: Location, of: Type) -> Value {
        let class = self.pointer_class(of);
        let place = self.place(at);
        match place {
            Place { base: Base::Pointer(value), offset: 0 } if self.code.class_of(value) == Some(class) => value,
            _ => self.code.emit(Op::Address(place), class),
        }
    }

    pub(super) fn place(&mut self, at: Location) -> Place {
        if let (Some(base), Ok(offset)) = (at.base, i32::try_from(at.offset)) {
            return Place { base, offset };
        }
        let operand = match at.base {
            Some(base) => Operand::Shifted(self.address_value(Location::of(base), Type::void()), at.offset),
            None => Operand::Const(at.offset),
        };
        Place { base: Base::Pointer(self.materialize(Typed { operand, ty: Type::void().pointer() })), offset: 0 }
    }

    /// Some place that we do not know, at or after `at`.
    pub(super) fn anywhere_near(&mut self, at: Location) -> Location {
        self.code.fragment.has_unknown_types |= !self.code.muted;
        let base = self.address_value(at, Type::void());
        // A narrow unsigned index is never negative.
        let index = self.materialize(Typed::number(self.integer_of_size(2, false)));
        let class = self.pointer_class(Type::void());
        Location::of(Base::Pointer(self.code.emit(Op::Step { base, index, unit: 1, backward: false }, class)))
    }

    /// A pointer to `ty` that holds this address.
    pub(super) fn address(&mut self, at: Location, ty: Type) -> Typed {
        let operand = if at.base.is_some() { Operand::Address(at) } else { Operand::Const(at.offset) };
        Typed { operand, ty: ty.pointer() }
    }

    /// The object that a value points to. A value that is no pointer points to an object of unknown type.
    pub(super) fn dereference(&mut self, pointer: Typed) -> Typed {
        let Some(ty) = pointer.ty.pointee() else {
            let pointer = self.convert(pointer, Type::unknown_object().pointer());
            return self.dereference(pointer);
        };
        let at = match pointer.operand {
            Operand::Address(at) => at,
            Operand::Const(offset) => Location { base: None, offset },
            _ => Location::of(Base::Pointer(self.materialize(pointer))),
        };
        Typed::object(at, ty)
    }

    /// The value of an expression: objects are read, arrays and functions decay.
    pub(super) fn load(&mut self, typed: Typed) -> Typed {
        let Some(lvalue) = typed.lvalue() else { return typed };
        let shared = typed.ty.qualifiers & (VOLATILE | ATOMIC) != 0;
        let ty = typed.ty.unqualified();
        match *ty.kind() {
            Kind::Void => Typed::void(),
            Kind::Function(_) => self.address(lvalue.at, ty),
            Kind::Array(element, length) => self.decay(lvalue, ty, element, length),
            Kind::Record(_) | Kind::Vector { .. } => typed.with_type(ty),
            Kind::Unknown { maybe_array } => {
                let (near, word) = (self.anywhere_near(lvalue.at), Type::void().pointer());
                let mut held = self.load(Typed::object(near, word.qualified(typed.ty.qualifiers)));
                if maybe_array {
                    let own = self.address(lvalue.at, Type::void());
                    held = self.blend(held, own, word);
                }
                self.convert(held, ty.as_value())
            }
            _ => {
                let (from, size) = (self.place(lvalue.at), self.access_size(lvalue, ty));
                let narrow = lvalue.bits.is_some_and(|bits| bits.width < self.machine.int_size * 8);
                let op = Op::Load { from, size, shared, partial: lvalue.bits.is_some() };
                let loaded = self.emit(op, if narrow { self.int() } else { ty });
                self.note_bit_field(lvalue);
                self.order_if_atomic(typed.ty);
                loaded
            }
        }
    }

    fn order_if_atomic(&mut self, ty: Type) {
        if ty.qualifiers & ATOMIC != 0 && self.choices.is_none() {
            self.code.emit(Op::Barrier, Class::Void);
        }
    }

    /// The last instruction has accessed the lvalue.
    fn note_bit_field(&mut self, lvalue: Lvalue) {
        let fragment = &mut self.code.fragment;
        if let (Some(bits), Some(last), false) = (lvalue.bits, fragment.insts.len().checked_sub(1), self.code.muted) {
            fragment.bit_fields.push((Value(last as u32), bits.range()));
        }
    }

    fn access_size(&mut self, lvalue: Lvalue, ty: Type) -> u32 {
        lvalue.bits.map_or_else(|| self.size_of(ty).unwrap_or(1) as u32, |bits| bits.bytes.into())
    }

    pub(super) fn decay(&mut self, lvalue: Lvalue, array: Type, element: Type, length: Length) -> Typed {
        if lvalue.at.base.is_none() {
            return self.address(lvalue.at, element);
        }
        let size = self.size_of(element).and_then(|size| u32::try_from(size).ok()).filter(|&size| size > 0);
        let count = match length {
            Length::Fixed(count @ 1..) if size.is_some() && !lvalue.open_ended => u32::try_from(count).ok(),
            _ => None,
        };
        let array = self.address_value(lvalue.at, array);
        self.emit(Op::Decay { array, element: size.unwrap_or(1), count }, element.pointer())
    }

    /// Assigns to an object, and returns the value assigned.
    pub(super) fn store(&mut self, target: Typed, value: Typed) -> Typed {
        let Some(lvalue) = target.lvalue() else { return value };
        let ty = target.ty.unqualified();
        if ty.is_aggregate() {
            // An array is assigned only where it is a `va_list` that is a pointer on the real target.
            let source = if ty.is_array() { value } else { self.convert(value, ty) };
            let (from, to) = (self.materialize(source), self.materialize(target));
            let size = self.size_of(ty);
            self.code.emit(Op::Copy { to, from, size }, Class::Void);
            self.order_if_atomic(target.ty);
            return target;
        }
        if !ty.is_scalar() {
            let (near, word) = (self.anywhere_near(lvalue.at), Type::void().pointer());
            return self.store(Typed::object(near, word), value).with_type(Type::unknown());
        }
        let converted = self.convert(value, ty);
        let value = self.materialize(converted);
        let (to, size, class) = (self.place(lvalue.at), self.access_size(lvalue, ty), self.class(ty));
        self.code.emit(Op::Store { to, value, size, partial: lvalue.bits.is_some() }, class);
        self.note_bit_field(lvalue);
        self.order_if_atomic(target.ty);
        // A bit-field may not hold all of the value, so whoever wants the result reads it back.
        if lvalue.bits.is_some() { target } else { Typed::value(value, ty) }
    }

    /// A number or pointer that may hold any address that either value holds.
    pub(super) fn blend(&mut self, first: Typed, second: Typed, ty: Type) -> Typed {
        let word = self.size_type();
        let [left, right] = [first, second].map(|each| {
            let converted = self.convert(each, word);
            self.materialize(converted)
        });
        let blended = self.emit(Op::Binary { operator: Operator::Or, left, right }, word);
        self.convert(blended, ty)
    }

    /// 1 if the value is not zero, else 0; or the opposite.
    pub(super) fn truth(&mut self, value: Typed, relation: Relation) -> Typed {
        match value.operand {
            Operand::Const(n) => Typed::constant(((n == 0) == (relation == Relation::Equal)).into(), Type::int()),
            Operand::Number | Operand::Object(_) => Typed::number(Type::int()),
            _ => {
                let zero = self.convert(Typed::constant(0, Type::int()), value.ty);
                let (left, right) = (self.materialize(value), self.materialize(zero));
                self.emit(Op::Compare { relation, left, right }, Type::int())
            }
        }
    }

    pub(super) fn convert(&mut self, value: Typed, to: Type) -> Typed {
        let to = to.unqualified();
        if value.ty.identity() == to.identity() {
            return value.with_type(to);
        }
        match (value.operand, to.kind()) {
            (_, Kind::Void | Kind::Function(_) | Kind::Array(..)) => Typed::void(),
            (_, Kind::Record(_) | Kind::Vector { .. }) => self.convert_to_aggregate(value, to),
            (Operand::Object(lvalue), _) => {
                let (near, word) = (self.anywhere_near(lvalue.at), self.size_type());
                let held = self.load(Typed::object(near, word));
                let held = self.blend(held, Typed::number(word), word);
                self.convert(held, to)
            }
            (_, Kind::Integer(integer)) if integer.rank == Rank::Bool => {
                let truth = self.truth(value, Relation::NotEqual);
                self.convert_scalar(truth, to)
            }
            _ => self.convert_scalar(value, to),
        }
    }

    fn convert_scalar(&mut self, value: Typed, to: Type) -> Typed {
        let pointee_size = to.pointee().and_then(|to| self.size_of_shifted(value, to));
        match (value.operand, to.kind()) {
            (Operand::Number, _) | (Operand::Const(_), Kind::Float(..)) => return Typed::number(to),
            (Operand::Const(n), Kind::Integer(integer)) if integer.size > 8 && n < 0 => return Typed::number(to),
            (Operand::Const(n), Kind::Integer(integer)) => return Typed::constant(integer.wrap(n), to),
            (Operand::Const(_), _) => return value.with_type(to),
            (Operand::Shifted(base, offset), Kind::Pointer(_)) if pointee_size.is_some_and(|size| size > 1) => {
                // Computed at once, so that what is done with it next sees its new type.
                let operand = Operand::Address(Location { base: Some(Base::Pointer(base)), offset });
                return Typed::value(self.materialize(Typed { operand, ty: to }), to);
            }
            (Operand::Shifted(..), Kind::Pointer(_)) if pointee_size == Some(1) => return value.with_type(to),
            (Operand::Address(_), Kind::Pointer(pointee))
                if value.ty.pointee().is_some_and(|from| from.identity() == pointee.identity()) =>
            {
                return value.with_type(to);
            }
            _ => {}
        }
        let same_class = self.class(value.ty) == self.class(to);
        let value = self.materialize(value);
        if same_class { Typed::value(value, to) } else { self.emit(Op::Convert(value), to) }
    }

    /// Only a shifted pointer cares, and asking makes the item depend on the definition of the type.
    fn size_of_shifted(&mut self, value: Typed, pointee: Type) -> Option<u64> {
        match value.operand {
            Operand::Shifted(..) if pointee.is_void() => Some(1),
            Operand::Shifted(..) => self.size_of(pointee),
            _ => None,
        }
    }

    fn convert_to_aggregate(&mut self, value: Typed, to: Type) -> Typed {
        let is_complex = |ty: Type| matches!(ty.kind(), Kind::Vector { complex: true, .. });
        if value.lvalue().is_some() && (value.ty.is_compatible(to) || !is_complex(to) && !self.is_union(to)) {
            return value.with_type(to);
        }
        let result = self.temporary(to);
        let Some(Lvalue { at, .. }) = result.lvalue() else { return result };
        if self.is_union(to) && !value.ty.is_unknown() && !value.ty.is_void() {
            self.store(Typed::object(at, value.ty), value);
        } else {
            self.store(Typed::object(at, Type::unknown()), value);
        }
        result
    }

    fn is_union(&mut self, ty: Type) -> bool {
        self.layout(ty).is_some_and(|layout| layout.record.union)
    }
}
