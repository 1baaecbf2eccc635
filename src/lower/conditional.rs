//! The expressions that branch: `&&`, `||` and `?:`.
//!
//! An operand that a constant rules out is dropped only if it has no effects. A call that vanished would make its
//! callee look as if nothing called it.

use super::arithmetic::common_arithmetic;
use super::builder::Label;
use super::context::Lowering;
use super::fragment::{Exit, Relation};
use super::operand::Typed;
use super::types::{Kind, Type};
use crate::preprocess::Machine;
use crate::preprocess::TokenKind;
use crate::source::Name;
use crate::syntax::keyword::Keyword;
use crate::syntax::stack;
use crate::syntax::tree::{ExprId, ExprKind};

fn common_type(first: Typed, second: Typed, machine: &Machine) -> Type {
    let (a, b) = (first.ty, second.ty);
    match (a.kind(), b.kind()) {
        (Kind::Void, _) | (_, Kind::Void) => Type::void(),
        (Kind::Pointer(_), _) if second.is_null_constant() => a,
        (_, Kind::Pointer(_)) if first.is_null_constant() => b,
        (Kind::Pointer(x), Kind::Pointer(y)) if y.is_void() => y.qualified(x.qualifiers).pointer(),
        (Kind::Pointer(x), Kind::Pointer(y)) => x.qualified(y.qualifiers).pointer(),
        _ if a.is_arithmetic() && b.is_arithmetic() => common_arithmetic(a, b, machine),
        _ if a.is_arithmetic() || a.is_unknown() && !b.is_arithmetic() => b,
        _ => a,
    }
}

impl Lowering<'_> {
    /// Continues at `then` if the expression is not zero.
    pub(super) fn branch(&mut self, id: ExprId, then: Label, otherwise: Label) {
        match self.tree[self.tree.without_parentheses(id)].kind {
            _ if stack::exhausted() => {}
            ExprKind::Unary(Name::BANG, operand) => return self.branch(operand, otherwise, then),
            ExprKind::Binary(operator @ (Name::AMP_AMP | Name::PIPE_PIPE), left, right) => {
                let second = self.code.label();
                match operator {
                    Name::AMP_AMP => self.branch(left, second, otherwise),
                    _ => self.branch(left, then, second),
                }
                self.code.place(second);
                return self.branch(right, then, otherwise);
            }
            ExprKind::Call(callee, ref arguments)
                if let (ExprKind::Name(name), &[tested, expected]) = (&self.tree[callee].kind, &arguments[..])
                    && name.bytes() == b"__builtin_expect" =>
            {
                self.expr(expected);
                return self.branch(tested, then, otherwise);
            }
            _ => {}
        }
        let value = self.rvalue(id);
        self.at(self.tree[id].token, |this| this.branch_on(value, then, otherwise));
    }

    pub(super) fn branch_on(&mut self, value: Typed, then: Label, otherwise: Label) {
        let condition = self.materialize(if value.ty.is_aggregate() { Typed::number(Type::int()) } else { value });
        self.code.exit(Exit::Branch { condition, then, otherwise });
    }

    /// Lowers code that may or may not run.
    pub(super) fn maybe(&mut self, lower: impl FnOnce(&mut Self)) {
        let (then, after) = (self.code.label(), self.code.label());
        self.branch_on(Typed::number(Type::int()), then, after);
        self.code.place(then);
        lower(self);
        self.code.place(after);
    }

    /// Whether an operand that does not run may be left out. It errs towards keeping it.
    fn is_droppable(&self, id: ExprId) -> bool {
        self.folding
            || self.tokens[self.tree[id].span.range()].windows(2).all(|pair| match pair[1].name {
                Name::OPEN_PAREN if pair[0].kind == TokenKind::Identifier => Keyword::of(pair[0].name).is_some(),
                Name::OPEN_PAREN => !matches!(pair[0].name, Name::CLOSE_PAREN | Name::CLOSE_BRACKET),
                name => !matches!(name, Name::OPEN_BRACE | Name::ASSIGN),
            })
    }

    fn is_logical(&self, id: ExprId) -> bool {
        let kind = &self.tree[self.tree.without_parentheses(id)].kind;
        matches!(kind, ExprKind::Binary(Name::AMP_AMP | Name::PIPE_PIPE, ..))
    }

    /// The value of a condition, unless it is cheaper to `branch` on it.
    fn condition_value(&mut self, id: ExprId) -> Option<Typed> {
        (self.folding || self.choices.is_some() || !self.is_logical(id)).then(|| self.rvalue(id))
    }

    pub(super) fn logical(&mut self, and: bool, left: ExprId, right: ExprId) -> Typed {
        let first = self.condition_value(left);
        match first.and_then(Typed::as_constant).map(|value| value != 0) {
            Some(known) if known == and => {
                let second = self.rvalue(right);
                return self.truth(second, Relation::NotEqual);
            }
            Some(known) if self.is_droppable(right) => {
                self.record_skipped(right);
                return Typed::constant(known.into(), Type::int());
            }
            _ if self.choices.is_some() || self.code.muted => {
                self.rvalue(right);
                return Typed::number(Type::int());
            }
            _ => {}
        }
        let [second, yes, no, after] = [(); 4].map(|()| self.code.label());
        let (then, otherwise) = if and { (second, no) } else { (yes, second) };
        match first {
            Some(value) => self.branch_on(value, then, otherwise),
            None => self.branch(left, then, otherwise),
        }
        self.code.place(second);
        self.branch(right, yes, no);
        let result = self.temporary(Type::int());
        for (label, value) in [(yes, 1), (no, 0)] {
            self.code.place(label);
            self.store(result, Typed::constant(value, Type::int()));
            self.code.jump(after);
        }
        self.code.place(after);
        self.load(result)
    }

    /// Without `then` it is GNU's `a ?: b`.
    pub(super) fn conditional(&mut self, condition: ExprId, then: Option<ExprId>, otherwise: ExprId) -> Typed {
        let tested = if then.is_some() { self.condition_value(condition) } else { Some(self.rvalue(condition)) };
        let first = |this: &mut Self| then.map(|then| this.rvalue(then)).or(tested).unwrap_or(Typed::void());
        let taken = match tested.and_then(Typed::as_constant) {
            Some(0) if then.is_none_or(|then| self.is_droppable(then)) => Some(false),
            Some(value) if value != 0 && self.is_droppable(otherwise) => Some(true),
            _ => self.choices.as_mut().filter(|_| !self.code.muted).map(|choices| choices.choose()),
        };
        if let Some(taken) = taken {
            let a = if taken { first(self) } else { self.unevaluated(first) };
            let b = if taken { self.unevaluated(|this| this.rvalue(otherwise)) } else { self.rvalue(otherwise) };
            return self.convert(if taken { a } else { b }, common_type(a, b, &self.machine));
        }

        let [yes, no, after] = [(); 3].map(|()| self.code.label());
        match tested {
            Some(value) => self.branch_on(value, yes, no),
            None => self.branch(condition, yes, no),
        }
        self.code.place(yes);
        let a = first(self);
        // A number is converted to the type of the result, which only the other arm can tell.
        let late = (a.ty.is_arithmetic() || a.ty.is_unknown()).then(|| self.code.label());
        let mut slot = None;
        if late.is_none() {
            self.keep(&mut slot, a);
        }
        self.code.jump(late.unwrap_or(after));
        self.code.place(no);
        let b = self.rvalue(otherwise);
        let ty = common_type(a, b, &self.machine);
        let b = self.convert(b, ty);
        self.keep(&mut slot, b);
        if let Some(late) = late {
            self.code.jump(after);
            self.code.place(late);
            let a = self.convert(a, ty);
            self.keep(&mut slot, a);
        }
        self.code.place(after);
        match slot {
            Some(slot) if !ty.is_void() => self.kept(slot, ty),
            _ => Typed::void(),
        }
    }

    /// One of two pointers of one type, and nothing says which.
    pub(super) fn either(&mut self, first: Typed, second: Typed) -> Typed {
        if let Some(choices) = &mut self.choices {
            return if choices.choose() { first } else { second };
        }
        let slot = self.temporary(first.ty);
        self.store(slot, first);
        self.maybe(|this| _ = this.store(slot, second));
        self.load(slot)
    }

    /// Stores the value of one arm in the temporary that both share. An aggregate is kept by its address.
    fn keep(&mut self, slot: &mut Option<Typed>, value: Typed) {
        if !value.ty.is_void() {
            let ty = if value.ty.is_scalar() { value.ty } else { value.ty.pointer() };
            let target = *slot.get_or_insert_with(|| self.temporary(ty));
            let value = Typed::value(self.materialize(value), ty);
            self.store(target.with_type(ty), value);
        }
    }

    fn kept(&mut self, slot: Typed, ty: Type) -> Typed {
        let loaded = self.load(slot.with_type(if ty.is_scalar() { ty } else { ty.pointer() }));
        if ty.is_aggregate() { self.dereference(loaded) } else { loaded.with_type(ty) }
    }
}
