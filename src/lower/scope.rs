//! What the names declared inside one item mean. Bindings are never dropped, so any past scope can be looked at again.

use rustc_hash::FxHashMap;

use super::digest::{digest, spelling};
use super::fragment::LocalId;
use super::layout::Layout;
use super::operand::Typed;
use super::types::Type;
use crate::source::Name;

#[derive(Clone, Copy)]
pub enum Entity {
    /// A typedef, or what a tag stands for.
    Type(Type),
    /// An enumerator, or a name for a value that lowering has at hand.
    Value(Typed),
    Local(LocalId, Type),
    Static(Object),
}

/// A function, or a variable with static storage.
#[derive(Clone, Copy)]
pub struct Object {
    pub name: Name,
    pub ty: Type,
    /// The scope of its symbol, if it is a static local; for others the unit decides.
    pub block: Option<u64>,
    /// A set of the constants below.
    pub traits: u8,
    /// The target of an `alias`, or an `asm` label.
    pub same_as: Option<Name>,
    /// That of a `constexpr` integer.
    pub value: Option<i64>,
}

impl Object {
    pub const NO_RETURN: u8 = 1;
    pub const RETURNS_TWICE: u8 = 2;
    pub const WEAK: u8 = 4;
    pub const ENTRY: u8 = 8;
    pub const THREAD_LOCAL: u8 = 16;
    /// Nothing declares it.
    pub const IMPLICIT: u8 = 32;

    pub fn new(name: Name, ty: Type) -> Object {
        Object { name, ty, block: None, traits: 0, same_as: None, value: None }
    }

    pub fn is(self, wanted: u8) -> bool {
        self.traits & wanted != 0
    }
}

impl Entity {
    /// Of an entity at file scope: it changes whenever the code that uses the entity may.
    pub fn digest(self) -> u64 {
        match self {
            Entity::Type(ty) => digest([1, ty.digest()]),
            Entity::Value(value) => {
                let number = value.as_constant().or(value.lvalue().map(|lvalue| !lvalue.at.offset));
                digest([2, value.ty.digest(), number.map_or(1 << 63, |n| n as u64)])
            }
            Entity::Local(id, ty) => digest([3, ty.digest(), id.0.into()]),
            Entity::Static(Object { ty, traits, same_as, value, .. }) => {
                let parts = [4, ty.digest(), traits.into(), same_as.map_or(0, spelling)];
                digest(parts.into_iter().chain(value.map(i64::cast_unsigned)))
            }
        }
    }
}

/// Tags have a name space of their own.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Ordinary(Name),
    Tag(Name),
}

/// The bindings that are visible at one place: the last of them, counted from 1.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Visible(u32);

struct Binding {
    key: Key,
    entity: Entity,
    depth: u32,
    before: Visible,
    /// The binding of the same key that this one hides.
    hidden: Option<u32>,
}

#[derive(Default)]
pub struct Scopes {
    bindings: Vec<Binding>,
    current: FxHashMap<Key, u32>,
    visible: Visible,
    depth: u32,
    /// By tag and block.
    layouts: FxHashMap<(Name, u32), &'static Layout>,
    /// The values of the `constexpr` integers among the locals.
    pub constants: FxHashMap<LocalId, i64>,
}

impl Scopes {
    pub fn visible(&self) -> Visible {
        self.visible
    }

    pub fn at_file_scope(&self) -> bool {
        self.depth == 0
    }

    pub fn enter(&mut self) -> Visible {
        self.depth += 1;
        self.visible
    }

    pub fn leave(&mut self, entered: Visible) {
        self.depth -= 1;
        while self.visible != entered {
            let binding = &self.bindings[self.visible.0 as usize - 1];
            match binding.hidden {
                Some(hidden) => self.current.insert(binding.key, hidden),
                None => self.current.remove(&binding.key),
            };
            self.visible = binding.before;
        }
    }

    pub fn bind(&mut self, key: Key, entity: Entity) {
        let hidden = self.current.insert(key, self.bindings.len() as u32);
        self.bindings.push(Binding { key, entity, depth: self.depth, before: self.visible, hidden });
        self.visible = Visible(self.bindings.len() as u32);
    }

    pub fn get(&self, key: Key) -> Option<Entity> {
        self.current.get(&key).map(|&index| self.bindings[index as usize].entity)
    }

    pub fn get_innermost(&self, key: Key) -> Option<Entity> {
        let binding = &self.bindings[*self.current.get(&key)? as usize];
        (binding.depth == self.depth).then_some(binding.entity)
    }

    pub fn entries(&self) -> impl Iterator<Item = (Key, Entity)> {
        self.current.iter().map(|(&key, &index)| (key, self.bindings[index as usize].entity))
    }

    /// From the latest binding to the first, hidden ones included.
    pub fn visible_entities(&self) -> impl Iterator<Item = Entity> {
        let binding = |visible: Visible| self.bindings.get((visible.0 as usize).wrapping_sub(1));
        std::iter::successors(binding(self.visible), move |last| binding(last.before)).map(|binding| binding.entity)
    }

    /// A number above 0 that no block-scope tag of this item has, provided that one is bound with it next.
    pub fn fresh_block(&self) -> u32 {
        self.bindings.len() as u32 + 1
    }

    pub fn layout(&self, tag: Name, block: u32) -> Option<&'static Layout> {
        self.layouts.get(&(tag, block)).copied()
    }

    pub fn complete(&mut self, tag: Name, block: u32, layout: &'static Layout) {
        self.layouts.insert((tag, block), layout);
    }

    /// The scopes as they were at an earlier place, as one block.
    pub fn as_at(&self, mut visible: Visible) -> Scopes {
        let mut scopes =
            Scopes { layouts: self.layouts.clone(), constants: self.constants.clone(), depth: 1, ..Scopes::default() };
        while let Some(binding) = self.bindings.get((visible.0 as usize).wrapping_sub(1)) {
            if !scopes.current.contains_key(&binding.key) {
                scopes.bind(binding.key, binding.entity);
            }
            visible = binding.before;
        }
        scopes
    }
}
