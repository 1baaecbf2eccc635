//! Names that the linker or the loader binds to another function than the one that they spell.
//!
//! One unit says so and any may use the name, so this is the only fact about the whole program that lowering takes in.
//!
//! ```c
//! int *f(void) __attribute__((ifunc("pick")));   // `f` is `*f@plt`, and `f@plt = pick()`
//! int *__wrap_f(void) { return __real_f(); }     // `f` is `f` or `__wrap_f`, and `__real_f` is `f`
//! ```
//!
//! `--wrap` is given when linking, which a compilation database seldom shows, and to some programs only. So a wrapper's
//! name is taken as the sign of it, and a call may still reach the function itself.

use rustc_hash::FxHashSet;

use super::context::Lowering;
use super::digest::{digest, spelling};
use super::fragment::{Base, Fragment, Global, GlobalKind, Symbol};
use super::operand::{Location, Typed};
use super::scope::Object;
use super::types::CONST;
use crate::source::Name;

const WRAPPER: &[u8] = b"__wrap_";
const REAL: &[u8] = b"__real_";
const SLOT: &[u8] = b"@plt";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Redirect {
    Wrapped(Name),
    Resolved(Symbol),
}

impl Redirect {
    /// The one that a definition sets up.
    pub fn of(global: &Global) -> Option<Redirect> {
        let Symbol { name, scope } = global.symbol;
        match global.kind {
            _ if !global.defined => None,
            GlobalKind::Function { .. } if scope == Symbol::EXTERNAL => {
                name.bytes().strip_prefix(WRAPPER).map(|name| Redirect::Wrapped(Name::new(name)))
            }
            GlobalKind::Variable => {
                name.bytes().strip_suffix(SLOT).map(|name| Redirect::Resolved(Symbol { name: Name::new(name), scope }))
            }
            _ => None,
        }
    }

    pub fn all_in(fragment: &Fragment) -> impl Iterator<Item = Redirect> {
        fragment.globals.iter().filter_map(Redirect::of)
    }
}

#[derive(Default)]
pub struct Redirects {
    all: FxHashSet<Redirect>,
    /// 0 if there are none.
    pub digest: u64,
}

impl FromIterator<Redirect> for Redirects {
    fn from_iter<I: IntoIterator<Item = Redirect>>(redirects: I) -> Redirects {
        let all: FxHashSet<Redirect> = redirects.into_iter().collect();
        let digests = all.iter().map(|redirect| match *redirect {
            Redirect::Wrapped(name) => spelling(name),
            Redirect::Resolved(Symbol { name, scope }) => digest([spelling(name), scope]),
        });
        Redirects { digest: digests.fold(0, u64::wrapping_add), all }
    }
}

impl Lowering<'_> {
    /// What the name of a function stands for, unless that is simply the function.
    pub(super) fn redirected(&mut self, function: Object) -> Option<Typed> {
        let redirects = &self.outside.redirects().all;
        if redirects.is_empty() || function.ty.signature().is_none() || self.code.muted {
            return None;
        }
        let symbol = self.symbol(function.name);
        let is_wrapped = |name| symbol.scope == Symbol::EXTERNAL && redirects.contains(&Redirect::Wrapped(name));
        let real = function.name.bytes().strip_prefix(REAL).map(Name::new);
        if let Some(name) = real.filter(|&name| is_wrapped(name)) {
            return Some(self.static_object(Object { name, ..function }));
        }
        let pointer = if redirects.contains(&Redirect::Resolved(symbol)) {
            let slot = self.slot(function);
            let slot = self.static_object(slot);
            self.load(slot)
        } else if is_wrapped(function.name) {
            // A program without the wrapper has only the function.
            let name = Name::new([WRAPPER, function.name.bytes()].concat());
            let wrapper = Object { name, same_as: Some(function.name), traits: Object::WEAK, ..function };
            let [function, wrapper] = [function, wrapper].map(|object| {
                let object = self.static_object(object);
                self.load(object)
            });
            self.either(function, wrapper)
        } else {
            return None;
        };
        Some(self.dereference(pointer))
    }

    /// For `ifunc`: the loader calls the resolver once, before anything else runs.
    pub(super) fn define_resolved(&mut self, function: Object, resolver: Object) {
        let slot = self.slot(function);
        let target = Typed::object(Location::of(Base::Global(self.define(slot))), slot.ty);
        let resolver = self.static_object(resolver);
        let resolver = self.load(resolver);
        let chosen = self.invoke(resolver, &[]);
        let chosen = self.convert(chosen, slot.ty.unqualified());
        self.store(target, chosen);
    }

    /// The variable with the address that a function's resolver has picked. It has the function's linkage.
    fn slot(&mut self, function: Object) -> Object {
        let name = Name::new([function.name.bytes(), SLOT].concat());
        let ty = function.ty.pointer().qualified(CONST);
        Object { block: Some(self.symbol(function.name).scope), ..Object::new(name, ty) }
    }

    pub(super) fn static_object(&mut self, object: Object) -> Typed {
        Typed::object(Location::of(Base::Global(self.global(object))), object.ty)
    }
}
