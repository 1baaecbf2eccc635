//! Binary operators on values: the usual conversions, constant folding and pointer arithmetic.

use super::context::Lowering;
use super::fragment::{Op, Operator, Relation};
use super::operand::{Operand, Typed};
use super::types::{Integer, Kind, Rank, Type};
use crate::preprocess::Machine;
use crate::source::Name;

fn relation(operator: Name) -> Option<Relation> {
    Some(match operator {
        Name::EQUAL => Relation::Equal,
        Name::NOT_EQUAL => Relation::NotEqual,
        Name::LESS => Relation::Less,
        Name::LESS_EQUAL => Relation::LessEqual,
        Name::GREATER => Relation::Greater,
        Name::GREATER_EQUAL => Relation::GreaterEqual,
        _ => return None,
    })
}

fn arithmetic(operator: Name) -> Operator {
    match operator {
        Name::PLUS => Operator::Add,
        Name::MINUS => Operator::Subtract,
        Name::STAR => Operator::Multiply,
        Name::SLASH => Operator::Divide,
        Name::PERCENT => Operator::Remainder,
        Name::AMP => Operator::And,
        Name::PIPE => Operator::Or,
        Name::SHIFT_LEFT => Operator::ShiftLeft,
        Name::SHIFT_RIGHT => Operator::ShiftRight,
        _ => Operator::Xor,
    }
}

fn widen(value: i64, signed: bool) -> i128 {
    if signed { value.into() } else { (value as u64).into() }
}

fn fold(operator: Operator, left: i64, right: i64, integer: Integer) -> Option<i64> {
    let (a, b) = (widen(left, integer.signed), widen(right, integer.signed));
    let distance = u32::try_from(right).ok().filter(|&distance| distance < 64);
    let exact = match operator {
        Operator::Add => a + b,
        Operator::Subtract => a - b,
        Operator::Multiply => a.wrapping_mul(b),
        Operator::Divide => a.checked_div(b)?,
        Operator::Remainder => a.checked_rem(b)?,
        Operator::And => a & b,
        Operator::Or => a | b,
        Operator::Xor => a ^ b,
        Operator::ShiftLeft => a << distance?,
        Operator::ShiftRight => a >> distance?,
    };
    if integer.size > 8 { i64::try_from(exact).ok().filter(|&n| n >= 0) } else { Some(integer.wrap(exact as i64)) }
}

pub fn promoted(ty: Type, machine: &Machine) -> Type {
    match ty.as_integer() {
        Some(narrow) if narrow.rank < Rank::Int => {
            Type::integer(Rank::Int, machine.int_size, narrow.signed || narrow.size < machine.int_size)
        }
        _ => ty.unqualified(),
    }
}

/// The usual arithmetic conversions.
pub fn common_arithmetic(left: Type, right: Type, machine: &Machine) -> Type {
    let (left, right) = (promoted(left, machine), promoted(right, machine));
    match (left.kind(), right.kind()) {
        (Kind::Integer(a), Kind::Integer(b)) => {
            let (high, low, ty) = if a.rank >= b.rank { (a, b, left) } else { (b, a, right) };
            let loses_sign = high.signed && !low.signed && high.size == low.size;
            if loses_sign { Type::integer(high.rank, high.size, false) } else { ty }
        }
        (Kind::Float(a, _), Kind::Float(b, _)) if a < b => right,
        (Kind::Integer(_), _) => right,
        _ => left,
    }
}

impl Lowering<'_> {
    /// Any binary operator but `&&`, `||` and assignment. `None` if the types do not allow it.
    pub(super) fn binary(&mut self, operator: Name, left: Typed, right: Typed) -> Option<Typed> {
        let is_vector = |ty: Type| matches!(ty.kind(), Kind::Vector { .. });
        if let Some(vector) = [left.ty, right.ty].into_iter().find(|&ty| is_vector(ty)) {
            let is_complex = matches!(vector.kind(), Kind::Vector { complex: true, .. });
            return Some(self.blend(
                left,
                right,
                if is_complex && relation(operator).is_some() { self.int() } else { vector },
            ));
        }
        if ![left.ty, right.ty].iter().all(|ty| ty.is_scalar() || ty.is_unknown()) {
            return None;
        }
        if let Some(relation) = relation(operator) {
            return Some(self.compare(relation, left, right));
        }
        match (left.ty.pointee(), right.ty.pointee(), operator) {
            (Some(to), Some(_), Name::MINUS) => Some(self.distance(left, right, to)),
            (Some(_), None, Name::PLUS | Name::MINUS) => Some(self.step(left, right, operator == Name::MINUS)),
            (None, Some(_), Name::PLUS) => Some(self.step(right, left, false)),
            _ if left.ty.is_unknown() || right.ty.is_unknown() => Some(self.blend(left, right, Type::unknown())),
            (None, None, Name::SHIFT_LEFT | Name::SHIFT_RIGHT) => {
                let left = self.convert(left, promoted(left.ty, &self.machine));
                Some(self.compute(arithmetic(operator), left, right))
            }
            (None, None, _) => {
                let ty = common_arithmetic(left.ty, right.ty, &self.machine);
                let (left, right) = (self.convert(left, ty), self.convert(right, ty));
                Some(self.compute(arithmetic(operator), left, right))
            }
            _ => None,
        }
    }

    /// In the type of the left operand, without conversions.
    pub(super) fn compute(&mut self, operator: Operator, left: Typed, right: Typed) -> Typed {
        let ty = left.ty;
        match (left.operand, right.operand) {
            (Operand::Const(a), Operand::Const(b)) => {
                let folded = ty.as_integer().and_then(|integer| fold(operator, a, b, integer));
                folded.map_or(Typed::number(ty), |value| Typed::constant(value, ty))
            }
            (Operand::Const(_) | Operand::Number, Operand::Const(_) | Operand::Number) => Typed::number(ty),
            _ => {
                let (left, right) = (self.materialize(left), self.materialize(right));
                self.emit(Op::Binary { operator, left, right }, ty)
            }
        }
    }

    fn compare(&mut self, relation: Relation, left: Typed, right: Typed) -> Typed {
        let ty = match (left.ty.pointee(), right.ty.pointee()) {
            // Not even the sign is known, so nothing may be concluded from the outcome.
            _ if left.ty.is_unknown() || right.ty.is_unknown() => return Typed::number(self.int()),
            (Some(_), Some(_)) if left.as_constant().is_some() => right.ty,
            (Some(_), _) => left.ty,
            (_, Some(_)) => right.ty,
            _ => common_arithmetic(left.ty, right.ty, &self.machine),
        };
        let (left, right) = (self.convert(left, ty), self.convert(right, ty));
        match (left.operand, right.operand) {
            (Operand::Const(a), Operand::Const(b)) => {
                let signed = ty.as_integer().is_some_and(|integer| integer.signed);
                let order = widen(a, signed).cmp(&widen(b, signed));
                let holds = match relation {
                    Relation::Equal => order.is_eq(),
                    Relation::NotEqual => order.is_ne(),
                    Relation::Less => order.is_lt(),
                    Relation::LessEqual => order.is_le(),
                    Relation::Greater => order.is_gt(),
                    Relation::GreaterEqual => order.is_ge(),
                };
                Typed::constant(holds.into(), self.int())
            }
            (Operand::Number, _) | (_, Operand::Number) => Typed::number(self.int()),
            _ => {
                let (left, right) = (self.materialize(left), self.materialize(right));
                self.emit(Op::Compare { relation, left, right }, self.int())
            }
        }
    }

    /// What `sizeof` gives, and what a pointer to the type moves by.
    pub(super) fn stride(&mut self, ty: Type) -> Option<u64> {
        let stride = if ty.is_void() || ty.signature().is_some() { Some(1) } else { self.size_of(ty) };
        self.code.fragment.has_unknown_types |= stride.is_none() && self.is_guessed(ty);
        stride
    }

    /// `amount` elements in bytes, or `amount` bytes in elements.
    fn scale(&mut self, operator: Operator, amount: Typed, element: Type) -> Typed {
        let ty = self.difference_type();
        let amount = self.convert(amount, ty);
        match self.stride(element) {
            Some(1) => amount,
            Some(size) => self.compute(operator, amount, Typed::constant(size as i64, ty)),
            None => self.compute(operator, amount, Typed::number(ty)),
        }
    }

    fn distance(&mut self, left: Typed, right: Typed, element: Type) -> Typed {
        let ty = self.difference_type();
        if right.as_constant().is_none() {
            let (left, right) = (self.materialize(left), self.materialize(right));
            return self.emit(Op::Distance { left, right }, ty);
        }
        // `p - (char *)0` is a way to turn a pointer into an integer.
        let (left, right) = (self.convert(left, ty), self.convert(right, ty));
        let bytes = if right.as_constant() == Some(0) { left } else { self.compute(Operator::Subtract, left, right) };
        self.scale(Operator::Divide, bytes, element)
    }

    pub(super) fn step(&mut self, pointer: Typed, index: Typed, backward: bool) -> Typed {
        let Some(element) = pointer.ty.pointee() else { return pointer };
        if let Some(start) = pointer.as_constant() {
            let bytes = self.scale(Operator::Multiply, index, element);
            let operator = if backward { Operator::Subtract } else { Operator::Add };
            let start = Typed::constant(start, bytes.ty);
            let sum = if start.is_null_constant() && !backward { bytes } else { self.compute(operator, start, bytes) };
            return self.convert(sum, pointer.ty);
        }
        let unit = self.stride(element).and_then(|size| u32::try_from(size).ok());
        match (index.as_constant(), unit) {
            (Some(0), _) | (_, Some(0)) => pointer,
            (Some(count), Some(1)) => {
                let (base, earlier) = match pointer.operand {
                    Operand::Shifted(base, earlier) => (base, earlier),
                    _ => (self.materialize(pointer), 0),
                };
                let bytes = if backward { earlier.wrapping_sub(count) } else { earlier.wrapping_add(count) };
                Typed { operand: Operand::Shifted(base, bytes), ty: pointer.ty }
            }
            _ => {
                let base = self.materialize(pointer);
                let index = if unit.is_none() { Typed::number(self.size_type()) } else { index };
                let index = if index.ty.is_unknown() { self.convert(index, self.difference_type()) } else { index };
                let index = self.materialize(index);
                self.emit(Op::Step { base, index, unit: unit.unwrap_or(1), backward }, pointer.ty)
            }
        }
    }
}
