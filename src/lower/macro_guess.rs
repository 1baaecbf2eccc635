//! A name that nothing declares may be a macro, from a header or a flag that we lack.
//!
//! Any such macro may assign to its arguments. One may also use the variables in scope by name, but to assume that of
//! every function from a missing header would leave no answers. So that takes a sign: the name is in capitals, or no
//! header is missing that could have declared it. The linker drops a guess if it finds the name defined.

use super::context::Lowering;
use super::fragment::Value;
use super::operand::{Operand, Typed};
use super::scope::{Entity, Object};
use super::types::Type;
use super::unseen::undeclared_variable;
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind};

fn is_in_capitals(name: Name) -> bool {
    !name.bytes().iter().any(u8::is_ascii_lowercase)
}

impl Lowering<'_> {
    /// For a call of an undeclared name with these arguments, of which `lvalues` could be assigned to.
    pub(super) fn guess_macro_call(&mut self, callee: Object, arguments: &[Value], lvalues: &[Typed]) {
        if self.code.muted {
            return;
        }
        let (is_in_capitals, misses_headers) = (is_in_capitals(callee.name), self.outside.misses_headers());
        let mut reached = arguments.to_vec();
        reached.extend(lvalues.iter().map(|&object| self.materialize(object)));
        // A macro that is given no variable must find its own.
        if is_in_capitals && (lvalues.is_empty() || !misses_headers) {
            reached.extend(self.visible_variables());
        }
        if reached.len() > arguments.len() {
            self.guess(callee, &reached);
        }
        if is_in_capitals || !misses_headers {
            self.lend_statics(callee);
        }
    }

    /// For an expression that stands where no mere constant would: alone, as a pointer, or on the left of `=`.
    /// Returns what it may be as a macro.
    pub(super) fn guess_macro(&mut self, id: ExprId) -> Option<Typed> {
        let ExprKind::Name(name) = self.tree[self.tree.without_parentheses(id)].kind else { return None };
        if self.code.muted || self.choices.is_some() || name.bytes() == b"NULL" || self.lookup(name).is_some() {
            return None;
        }
        if !is_in_capitals(name) && (self.outside.misses_headers() || name.bytes() == b"nullptr") {
            return None;
        }
        let object = undeclared_variable(name);
        self.lend_statics(object);
        let reached = if self.static_data { Vec::new() } else { self.visible_variables() };
        Some(self.guess(object, &reached))
    }

    /// The value of an expression that is to be stored in a pointer.
    pub(super) fn pointer_value(&mut self, id: ExprId) -> Typed {
        let value = self.rvalue(id);
        match self.guess_macro(id) {
            Some(expansion) => self.blend(value, expansion, Type::unknown()),
            None => value,
        }
    }

    fn guess(&mut self, name: Object, reached: &[Value]) -> Typed {
        let (name, effect) = (self.global(name), self.unknown(reached));
        if let Operand::Value(effect) = effect.operand {
            self.code.fragment.macro_guesses.push((effect, name));
        }
        effect
    }

    fn lend_statics(&mut self, name: Object) {
        let lent = (self.global(name), self.outside.unit_scope());
        if !self.code.fragment.macro_scopes.contains(&lent) {
            self.code.fragment.macro_scopes.push(lent);
        }
    }

    /// The addresses of the variables that the item has declared and that are in scope.
    fn visible_variables(&mut self) -> Vec<Value> {
        let is_variable = |entity: &Entity| match entity {
            Entity::Local(..) => true,
            Entity::Static(object) => object.block.is_some(),
            Entity::Type(_) | Entity::Value(_) => false,
        };
        let variables: Vec<Entity> = self.scopes.visible_entities().filter(is_variable).collect();
        variables.into_iter().filter_map(|entity| self.entity(entity).map(|object| self.materialize(object))).collect()
    }
}
