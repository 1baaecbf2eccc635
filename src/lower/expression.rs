//! Expressions. Lowering one never fails: what does not type is reported, and becomes an unknown effect.

use smallvec::SmallVec;

use super::arithmetic::promoted;
use super::context::Lowering;
use super::fragment::{Base, Op, Operator, Relation};
use super::operand::{Location, Operand, Typed};
use super::scope::Entity;
use super::types::{CONST, Kind, Rank, Type};
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind, TypeName, TypeOrExpr};
use crate::syntax::{ProblemKind, stack};

/// A value, or the reason why the expression has no type.
pub type Checked = Result<Typed, String>;

/// Operands that C may evaluate in any order.
pub struct Unordered {
    /// The first instruction of each.
    starts: SmallVec<[u32; 8]>,
    earlier_calls: u32,
}

impl Lowering<'_> {
    /// An lvalue stays one.
    pub(super) fn expr(&mut self, id: ExprId) -> Typed {
        let node = &self.tree[id];
        let outer = std::mem::replace(&mut self.code.token, node.token);
        let checked = if stack::exhausted() { Err("the expression is too long".into()) } else { self.check(id) };
        let result = checked.unwrap_or_else(|message| {
            // An operand that failed is the cause, and has been reported.
            let last = self.problems.last().filter(|last| last.kind == ProblemKind::Unparsed);
            if !last.is_some_and(|last| node.span.contains(last.token)) {
                self.report(node.token, message);
            }
            self.unknown_effect(node.span)
        });
        self.code.token = outer;
        self.record_expr(id, result);
        result
    }

    pub(super) fn rvalue(&mut self, id: ExprId) -> Typed {
        let result = self.expr(id);
        self.read(id, result)
    }

    /// The value of the expression `id`, which has been lowered to `result`.
    pub(super) fn read(&mut self, id: ExprId, result: Typed) -> Typed {
        if result.lvalue().is_none() {
            return result;
        }
        let node = &self.tree[self.tree.without_parentheses(id)];
        let value = match node.kind {
            ExprKind::Name(name)
                if result.ty.qualifiers & CONST != 0
                    && let Some(value) = self.named_constant(name) =>
            {
                Typed::constant(value, result.ty.unqualified())
            }
            _ => self.at(node.token, |this| this.load(result)),
        };
        self.record_value(id, value);
        value
    }

    fn named_constant(&mut self, name: Name) -> Option<i64> {
        match self.lookup(name)? {
            Entity::Static(object) => object.value,
            Entity::Local(id, _) => self.scopes.constants.get(&id).copied(),
            _ => None,
        }
    }

    pub(super) fn constant(&mut self, id: ExprId) -> Option<i64> {
        self.unevaluated(|this| this.rvalue(id)).as_constant()
    }

    pub(super) fn begin_unordered(&self) -> Unordered {
        Unordered { starts: SmallVec::from_slice(&[self.code.position()]), earlier_calls: self.code.calls }
    }

    pub(super) fn next_unordered(&self, operands: &mut Unordered) {
        operands.starts.push(self.code.position());
    }

    /// We evaluate from left to right, but a compiler may run a call before or after whatever stands beside it.
    pub(super) fn end_unordered(&mut self, mut operands: Unordered) {
        if self.code.calls > operands.earlier_calls {
            self.next_unordered(&mut operands);
            self.code.mark_unsequenced(&operands.starts);
        }
    }

    pub(super) fn both(&mut self, left: ExprId, right: ExprId) -> (Typed, Typed) {
        let mut operands = self.begin_unordered();
        let left = self.rvalue(left);
        self.next_unordered(&mut operands);
        let right = self.rvalue(right);
        self.end_unordered(operands);
        (left, right)
    }

    fn check(&mut self, id: ExprId) -> Checked {
        let node = &self.tree[id];
        Ok(match node.kind {
            ExprKind::Name(name) => self.name(name)?,
            ExprKind::Number(spelling) => self.number(spelling),
            ExprKind::Character(spelling) => self.character(spelling),
            ExprKind::String => self.string(node.span),
            ExprKind::Group(inner) => self.expr(inner),
            ExprKind::Unary(operator, operand) => self.unary(operator, operand)?,
            ExprKind::ComplexPart { imaginary, of } => self.complex_part(imaginary, of),
            ExprKind::Update { operand, prefix, decrement } => self.update(operand, prefix, decrement)?,
            ExprKind::Binary(operator @ (Name::AMP_AMP | Name::PIPE_PIPE), left, right) => {
                self.logical(operator == Name::AMP_AMP, left, right)
            }
            ExprKind::Binary(operator, left, right) => {
                let (left, right) = self.both(left, right);
                self.checked_binary(operator, left, right)?
            }
            ExprKind::Assign(operator, target, value) => self.assign(operator, target, value)?,
            ExprKind::Conditional(condition, then, otherwise) => self.conditional(condition, then, otherwise),
            ExprKind::Comma(ref parts) => {
                let (&last, before) = parts.split_last().expect("a comma has operands");
                before.iter().for_each(|&part| _ = self.expr(part));
                self.rvalue(last)
            }
            ExprKind::Call(callee, ref arguments) => self.call(callee, arguments)?,
            ExprKind::Index(base, index) => self.subscript(base, index)?,
            ExprKind::Member { of, name, arrow } => self.member_expression(of, name, arrow)?,
            ExprKind::Cast(ref name, operand) => {
                let ty = self.type_name(name);
                let value = if ty.is_void() { self.expr(operand) } else { self.rvalue(operand) };
                self.convert(value, ty.as_value())
            }
            ExprKind::CompoundLiteral(ref literal) => self.compound_literal(&literal.0, &literal.1),
            ExprKind::SizeOf(ref operand) => {
                let ty = self.type_of(operand);
                let size = self.stride(ty);
                size.map_or(Typed::number(self.size_type()), |size| Typed::constant(size as i64, self.size_type()))
            }
            ExprKind::AlignOf(ref operand) => {
                let ty = self.type_of(operand);
                if self.is_guessed(ty) {
                    Typed::number(self.size_type())
                } else {
                    let is_standard = matches!(self.tokens[node.token as usize].name.bytes(), b"_Alignof" | b"alignof");
                    let align = if is_standard { self.align_of(ty) } else { self.preferred_align_of(ty) };
                    Typed::constant(align as i64, self.size_type())
                }
            }
            ExprKind::Statements(_) if self.static_data && !self.code.muted => {
                return Err("a statement expression is not a constant".into());
            }
            ExprKind::Statements(ref block) => self.block(block, true),
            ExprKind::LabelAddress(label) => {
                let name = format!("&&{}", self.tree.labels[label.0 as usize].name);
                let object = self.literal(name.as_bytes(), self.char_type());
                let address = self.load(object);
                self.convert(address, Type::void().pointer())
            }
            ExprKind::Generic(controlling, ref choices) => self.generic(controlling, choices)?,
            ExprKind::VaArg(list, ref name) => self.va_arg(list, name),
            ExprKind::OffsetOf(ref name, ref path) => self.offset_of(name, path)?,
            ExprKind::TypesCompatible(ref names) => {
                let (first, second) = self.unevaluated(|this| (this.type_name(&names[0]), this.type_name(&names[1])));
                if (first.is_unknown() || second.is_unknown()) && !self.folding {
                    Typed::number(self.int())
                } else {
                    Typed::constant(first.is_compatible(second).into(), self.int())
                }
            }
            ExprKind::HasAttribute if self.folding => Typed::constant(0, self.int()),
            ExprKind::HasAttribute => Typed::number(self.int()),
            ExprKind::Broken => self.unknown_effect(node.span),
        })
    }

    pub(super) fn type_of(&mut self, operand: &TypeOrExpr) -> Type {
        match *operand {
            TypeOrExpr::Type(ref name) => self.type_name(name),
            TypeOrExpr::Expr(id) => self.unevaluated(|this| this.expr(id)).ty,
        }
    }

    fn name(&mut self, name: Name) -> Checked {
        match self.lookup(name) {
            Some(entity) => self.entity(entity).ok_or_else(|| format!("`{name}` cannot be used as a value here")),
            None => Ok(self.undeclared_value(name)),
        }
    }

    /// `None` for a type, and for a local in the initialiser of a static, which runs before there are any.
    pub(super) fn entity(&mut self, entity: Entity) -> Option<Typed> {
        let before_main = self.static_data && !self.code.muted;
        match entity {
            Entity::Type(_) => None,
            Entity::Local(..) | Entity::Value(Typed { operand: Operand::Value(_), .. }) if before_main => None,
            Entity::Value(value) => Some(value),
            Entity::Local(id, ty) => Some(Typed::object(Location::of(Base::Local(id)), ty)),
            Entity::Static(object) => Some(self.redirected(object).unwrap_or_else(|| self.static_object(object))),
        }
    }

    pub(super) fn checked_binary(&mut self, operator: Name, left: Typed, right: Typed) -> Checked {
        self.binary(operator, left, right)
            .ok_or_else(|| format!("`{operator}` does not apply to `{}` and `{}`", left.ty, right.ty))
    }

    fn unary(&mut self, operator: Name, operand: ExprId) -> Checked {
        if operator == Name::AMP {
            let object = self.expr(operand);
            return match object.lvalue() {
                Some(lvalue) => Ok(self.address(lvalue.at, object.ty)),
                None if object.ty.pointee().is_some_and(|to| to.signature().is_some()) => Ok(object),
                None => Err("`&` needs an lvalue".into()),
            };
        }
        let value = self.rvalue(operand);
        match operator {
            Name::STAR if value.ty.pointee().is_some() || value.ty.is_unknown() => Ok(self.dereference(value)),
            Name::STAR => Err(format!("`*` needs a pointer, not `{}`", value.ty)),
            Name::BANG => Ok(self.truth(value, Relation::Equal)),
            Name::PLUS => Ok(self.convert(value, promoted(value.ty, &self.machine))),
            Name::MINUS => self.checked_binary(operator, Typed::constant(0, self.int()), value),
            _ => self.checked_binary(Name::CARET, value, Typed::constant(-1, self.int())),
        }
    }

    fn complex_part(&mut self, imaginary: bool, of: ExprId) -> Typed {
        let whole = self.expr(of);
        match (whole.lvalue(), whole.ty.kind()) {
            (Some(lvalue), &Kind::Vector { element, .. }) => {
                let offset = if imaginary { self.size_of(element).unwrap_or(0) } else { 0 };
                Typed::object(lvalue.at.plus(offset), element)
            }
            _ if imaginary => Typed::number(whole.ty),
            _ => whole,
        }
    }

    fn assignable(&mut self, id: ExprId) -> Checked {
        let target = self.expr(id);
        target.lvalue().map(|_| target).ok_or_else(|| "the left side is not an lvalue".into())
    }

    fn assign(&mut self, operator: Option<Name>, left: ExprId, right: ExprId) -> Checked {
        let mut operands = self.begin_unordered();
        let target = self.assignable(left)?;
        let old = operator.map(|operator| (operator, self.read(left, target)));
        self.next_unordered(&mut operands);
        let mut value = if target.ty.pointee().is_some() { self.pointer_value(right) } else { self.rvalue(right) };
        self.end_unordered(operands);
        if let Some((operator, old)) = old {
            value = self.checked_binary(operator, old, value)?;
        }
        let assigned = self.store(target, value);
        self.record_value(left, assigned);
        self.guess_macro(left);
        Ok(assigned)
    }

    fn update(&mut self, operand: ExprId, prefix: bool, decrement: bool) -> Checked {
        let target = self.assignable(operand)?;
        let old = self.read(operand, target);
        let new = match old.ty.as_integer() {
            Some(integer) if integer.rank != Rank::Bool => self.compute(
                if decrement { Operator::Subtract } else { Operator::Add },
                old,
                Typed::constant(1, old.ty),
            ),
            _ => {
                let operator = if decrement { Name::MINUS } else { Name::PLUS };
                self.checked_binary(operator, old, Typed::constant(1, self.int()))?
            }
        };
        let assigned = self.store(target, new);
        Ok(if prefix { assigned } else { old })
    }

    fn generic(&mut self, controlling: ExprId, choices: &[(Option<TypeName>, ExprId)]) -> Checked {
        let ty = self.unevaluated(|this| this.rvalue(controlling)).ty;
        if ty.is_unknown() {
            return Err("`_Generic` selects on a type that is not known".into());
        }
        let mut fits = |name: &TypeName| {
            let choice = self.unevaluated(|this| this.type_name(name));
            choice.qualifiers == 0 && choice.is_compatible(ty)
        };
        let matching = choices.iter().find(|(name, _)| name.as_ref().is_some_and(&mut fits));
        let chosen = matching.or_else(|| choices.iter().find(|(name, _)| name.is_none()));
        let &(_, chosen) = chosen.ok_or_else(|| format!("`_Generic` has no choice for `{ty}`"))?;
        choices.iter().filter(|(_, other)| *other != chosen).for_each(|&(_, other)| self.record_skipped(other));
        Ok(self.expr(chosen))
    }

    /// A `va_list` holds all the variable arguments in its first word, and each `va_arg` reads another of them.
    fn va_arg(&mut self, list: ExprId, name: &TypeName) -> Typed {
        let cell = self.va_cell(list);
        let ty = self.type_name(name).as_value();
        // A pointer that is read as a number stays out of it, and turns up when a number is cast back. Otherwise every
        // string passed to a function like `printf` would end up wherever its integers do.
        if ty.is_arithmetic() {
            return self.emit(Op::Number, ty);
        }
        let (from, size) = (self.place(cell), self.machine.pointer_size.into());
        let loaded = self.emit(Op::Load { from, size, shared: true, partial: false }, ty);
        if ty.is_aggregate() { self.dereference(loaded.with_type(ty.pointer())) } else { loaded }
    }

    pub(super) fn va_cell(&mut self, list: ExprId) -> Location {
        let list = self.expr(list);
        let object = match list.ty.kind() {
            Kind::Pointer(to) if matches!(to.kind(), Kind::Record(_)) => {
                let pointer = self.load(list);
                self.dereference(pointer)
            }
            _ => list,
        };
        object.lvalue().map_or(Location { base: None, offset: 0 }, |lvalue| lvalue.at)
    }
}
