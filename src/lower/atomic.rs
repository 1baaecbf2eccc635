//! The `__atomic`, `__sync` and `__c11_atomic` built-ins: shared loads and plain stores between two barriers.

use super::context::Lowering;
use super::expression::Checked;
use super::operand::Typed;
use super::types::{Rank, Type, VOLATILE};
use crate::syntax::tree::ExprId;

impl Lowering<'_> {
    /// `None` if the name is not that of an atomic built-in.
    pub(super) fn atomic(&mut self, full_name: &str, arguments: &[ExprId]) -> Option<Checked> {
        let name =
            ["__atomic_", "__sync_", "__c11_atomic_"].iter().find_map(|prefix| full_name.strip_prefix(prefix))?;
        let sized = name.trim_end_matches(|last: char| last.is_ascii_digit());
        // The generic forms take their values by address.
        let by_address = full_name.starts_with("__atomic_") && sized == name && !name.ends_with("_n");
        let name = sized.trim_end_matches('_').trim_end_matches("_n");

        let values: Vec<Typed> = arguments.iter().map(|&argument| self.rvalue(argument)).collect();
        if name.ends_with("lock_free") {
            return Some(Ok(if self.folding { Typed::constant(1, Type::int()) } else { Typed::number(Type::int()) }));
        }
        self.barrier();
        if name.ends_with("fence") || name == "synchronize" {
            return Some(Ok(Typed::void()));
        }
        let result = values.split_first().and_then(|(&pointer, rest)| {
            let cell = self.dereference(pointer);
            let cell = cell.with_type(cell.ty.unqualified().qualified(VOLATILE));
            self.atomic_access(name, by_address, cell, rest)
        });
        self.barrier();
        Some(result.ok_or_else(|| format!("`{full_name}` is not known with {} arguments", arguments.len())))
    }

    fn atomic_access(&mut self, name: &str, by_address: bool, cell: Typed, rest: &[Typed]) -> Option<Typed> {
        let flag = Typed::number(Type::integer(Rank::Bool, 1, false));
        let given = |this: &mut Self, value: Typed| {
            let object = if by_address { this.dereference(value) } else { value };
            this.load(object)
        };
        let deliver = |this: &mut Self, value: Typed, pointer: Typed| {
            let target = this.dereference(pointer);
            this.store(target, value);
            Typed::void()
        };
        Some(match (name, rest) {
            ("load", &[result, _]) if by_address => {
                let old = self.load(cell);
                deliver(self, old, result)
            }
            ("load", _) => self.load(cell),
            ("store" | "init", &[value, ..]) => {
                let value = given(self, value);
                self.store(cell, value);
                Typed::void()
            }
            ("exchange" | "lock_test_and_set", &[value, ref rest @ ..]) => {
                let value = given(self, value);
                let old = self.snapshot(cell);
                self.store(cell, value);
                if by_address { deliver(self, old, *rest.first()?) } else { old }
            }
            (_, &[expected, desired, ..]) if name.starts_with("compare_exchange") => {
                let desired = given(self, desired);
                let old = self.snapshot(cell);
                self.maybe(|this| _ = this.store(cell, desired));
                self.maybe(|this| _ = deliver(this, old, expected));
                flag
            }
            ("val_compare_and_swap" | "bool_compare_and_swap", &[_, desired, ..]) => {
                let old = self.load(cell);
                self.maybe(|this| _ = this.store(cell, desired));
                if name.starts_with("val") { old } else { flag }
            }
            ("test_and_set" | "clear", _) => {
                let byte = self.char_type();
                self.store(cell.with_type(byte), Typed::number(byte));
                flag
            }
            ("lock_release", _) => {
                self.store(cell, Typed::constant(0, Type::int()));
                Typed::void()
            }
            (_, &[amount, ..]) if name.contains("fetch") => {
                // Which operator it is does not matter: the old value is shared, so nothing is known about it.
                let old = self.load(cell);
                let amount = self.blend(amount, Typed::number(Type::int()), self.size_type());
                let new = self.blend(old, amount, old.ty);
                let new = self.store(cell, new);
                if name.starts_with("fetch") { old } else { new }
            }
            _ => return None,
        })
    }

    /// A value that a later store to the cell does not change, even if it is an aggregate.
    fn snapshot(&mut self, cell: Typed) -> Typed {
        let value = self.load(cell);
        if !value.ty.is_aggregate() {
            return value;
        }
        let copy = self.temporary(value.ty);
        self.store(copy, value)
    }
}
