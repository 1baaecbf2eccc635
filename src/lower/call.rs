//! Calls, and how arguments and results are passed.

use smallvec::SmallVec;

use super::arithmetic::promoted;
use super::context::Lowering;
use super::expression::Checked;
use super::fragment::{Base, Callee, Exit, Op, Value};
use super::operand::{Location, Operand, Typed};
use super::scope::{Entity, Object};
use super::types::Type;
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind};

/// GCC knows these by name, whatever their declarations say.
fn returns_twice(name: Name) -> bool {
    let bytes = name.bytes();
    let bare = bytes.strip_prefix(b"__builtin").unwrap_or(bytes);
    let bare = &bare[bare.iter().take_while(|&&byte| byte == b'_').count()..];
    matches!(bare, b"setjmp" | b"sigsetjmp" | b"savectx" | b"vfork" | b"getcontext" | b"swapcontext")
}

impl Lowering<'_> {
    /// The name in `f`, `(f)`, `(*f)` and `(&f)`.
    fn callee_name(&self, mut id: ExprId) -> Option<(Name, u32)> {
        loop {
            id = match self.tree[id].kind {
                ExprKind::Group(inner) | ExprKind::Unary(Name::STAR | Name::AMP, inner) => inner,
                ExprKind::Name(name) => return Some((name, self.tree[id].token)),
                _ => return None,
            };
        }
    }

    pub(super) fn call(&mut self, callee: ExprId, arguments: &[ExprId]) -> Checked {
        let named = self.callee_name(callee);
        self.code.token = named.map_or(self.tree[self.tree.without_parentheses(callee)].token, |(_, token)| token);
        let entity = named.and_then(|(name, _)| self.lookup(name));
        let function = match (named, entity) {
            (Some((name, _)), None) => match self.builtin(name, arguments) {
                Some(result) => return result,
                None => Some(self.implicit_function(name)),
            },
            (_, Some(Entity::Static(object))) if object.ty.signature().is_some() => Some(object),
            _ => None,
        };

        let mut operands = self.begin_unordered();
        let pointer = match function {
            Some(object) if entity.is_none() => {
                let at = Location::of(Base::Global(self.global(object)));
                self.address(at, object.ty)
            }
            _ => self.rvalue(callee),
        };
        let signature = pointer.ty.pointee().and_then(Type::signature);
        if signature.is_none() && !pointer.ty.is_unknown() && !pointer.ty.pointee().is_some_and(Type::is_unknown) {
            return Err(format!("`{}` cannot be called", pointer.ty));
        }
        let may_be_macro = function.is_some_and(|object| object.is(Object::IMPLICIT));
        let (mut values, mut written) = (SmallVec::<[Value; 8]>::new(), Vec::new());
        for (index, &argument) in arguments.iter().enumerate() {
            self.next_unordered(&mut operands);
            let result = self.expr(argument);
            let read_only = result.ty.signature().is_some() || matches!(self.tree[argument].kind, ExprKind::String);
            if may_be_macro && result.lvalue().is_some() && !read_only {
                written.push(result);
            }
            let value = self.read(argument, result);
            let parameter = signature.and_then(|signature| signature.parameters.get(index).copied());
            values.push(self.at(self.tree[argument].token, |this| this.argument(value, parameter)));
        }
        self.end_unordered(operands);

        let result = self.invoke(pointer, &values);
        self.record_call(arguments);
        if let Some(object) = function
            && may_be_macro
        {
            self.guess_macro_call(object, &values, &written);
        }
        let result = self.receive(result);
        if !self.code.muted
            && let Some(object) = function
        {
            self.flow.irregular |= object.is(Object::RETURNS_TWICE) || returns_twice(object.name);
            if object.is(Object::NO_RETURN) {
                self.code.exit(Exit::Unreachable);
            }
        }
        Ok(result)
    }

    pub(super) fn invoke(&mut self, pointer: Typed, values: &[Value]) -> Typed {
        let signature = pointer.ty.pointee().and_then(Type::signature);
        let callee = match pointer.operand {
            Operand::Address(Location { base: Some(Base::Global(id)), offset: 0 }) if signature.is_some() => {
                Callee::Direct(id)
            }
            _ => Callee::Indirect(self.materialize(pointer)),
        };
        let arguments = self.code.operands(values);
        self.emit(Op::Call { callee, arguments }, signature.map_or_else(Type::unknown, |signature| signature.result))
    }

    /// An aggregate arrives as an address, and is copied at once.
    fn receive(&mut self, result: Typed) -> Typed {
        if !result.ty.is_aggregate() {
            return result;
        }
        let source = self.dereference(result.with_type(result.ty.pointer()));
        let copy = self.temporary(result.ty);
        self.store(copy, source)
    }

    /// The type in which a parameter is passed: a transparent union travels as its first member.
    pub(super) fn passed_as(&mut self, parameter: Type) -> Type {
        let transparent = self.layout(parameter).filter(|layout| layout.transparent);
        transparent.and_then(|layout| layout.fields.first()).map_or(parameter, |first| first.ty)
    }

    pub(super) fn argument(&mut self, mut value: Typed, parameter: Option<Type>) -> Value {
        let ty = parameter.map_or(promoted(value.ty, &self.machine), |parameter| self.passed_as(parameter));
        if value.ty.is_aggregate() && parameter.is_some_and(Type::is_aggregate) && !ty.is_aggregate() {
            value = self.load(value.with_type(ty));
        }
        self.pass(value, ty)
    }

    /// What an argument or a result of this type is handed over as.
    pub(super) fn pass(&mut self, value: Typed, ty: Type) -> Value {
        let passed = if ty.is_aggregate() {
            let copy = self.temporary(ty);
            let address = Typed::value(self.materialize(copy), ty.pointer());
            let copy = self.dereference(address);
            self.store(copy, value)
        } else {
            self.convert(value, ty)
        };
        self.materialize(passed)
    }
}
