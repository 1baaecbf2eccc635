//! The file scope of one unit, worked out lazily.
//!
//! An index built from outlines says which items may declare a name. Such an item is parsed and typed when the name
//! is first asked for. An item sees only those before it, so the questions never go round in a circle.

use std::hash::BuildHasher;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cache::Cache;
use super::digest::digest;
use super::fragment::Symbol;
use super::fragment::Visibility;
use super::item::{self, Declarations, Lowered};
use super::layout::Layout;
use super::redirect::Redirects;
use super::scope::{Entity, Key};
use super::types::Type;
use crate::preprocess::{Token, Unit};
use crate::source::{Name, ProblemKind, SourceFile};
use crate::syntax::keyword::Keyword;
use crate::syntax::outline::Outline;
use crate::syntax::stack;

/// Stands for the scope of a shared inline function while it is being lowered, since that is a digest of the result.
pub const OWN_SCOPE: u64 = u64::MAX - 1;
/// Set in the scopes that belong to a single unit.
pub const PRIVATE: u64 = 1;
/// Declarations of one name that are looked at. Only broken code needs more, and then the name counts as undeclared.
const MOST_TRIED: usize = 256;

/// A struct or union with its members, or an enum.
#[derive(Clone, Copy)]
pub struct Tag {
    pub ty: Type,
    pub layout: Option<&'static Layout>,
}

/// When an item is part of the program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Always,
    WhenUsed,
    Never,
}

/// What an edit inside function bodies leaves as it is.
struct Tables {
    outlines: Vec<Arc<Outline>>,
    declarers: FxHashMap<Key, Declarers>,
    declarations: Box<[OnceLock<Box<Declarations>>]>,
    /// Whether each item belongs to the unit itself, rather than to a header.
    own: Vec<bool>,
    misses_headers: bool,
    /// The tags that the program's own headers mention.
    tags_in_headers: OnceLock<FxHashSet<Name>>,
}

/// The items that may declare one key. What they say together is noted once, since there may be very many.
#[derive(Default)]
struct Declarers {
    positions: SmallVec<[u32; 2]>,
    last_body: Option<u32>,
    any_static: bool,
    any_from_system: bool,
}

#[derive(Clone, Default)]
struct Slot {
    lowered: OnceLock<Arc<Lowered>>,
    shared: OnceLock<bool>,
}

pub struct Environment {
    id: u64,
    pub unit: Arc<Unit>,
    pub redirects: Arc<Redirects>,
    tables: Arc<Tables>,
    slots: Box<[Slot]>,
    cache: Arc<Cache>,
}

fn misses_headers(unit: &Unit) -> bool {
    unit.problems()
        .iter()
        .any(|problem| matches!(problem.kind, ProblemKind::MissingHeader | ProblemKind::UnreadableFile))
}

/// The ordinary functions of an included `.c` file count too: they are edited like those of the main file.
fn is_own(unit: &Unit, position: usize, outline: &Outline) -> bool {
    let is_source = |file: &Arc<SourceFile>| file.path().extension().is_some_and(|extension| extension == "c");
    let is_ordinary = outline.body.is_some() && !outline.words.has(Keyword::Inline);
    unit.is_in_main_file(position) || is_ordinary && unit.file(unit.span(position).file).is_some_and(is_source)
}

impl Environment {
    pub fn new(id: u64, unit: Arc<Unit>, redirects: Arc<Redirects>, cache: Arc<Cache>) -> Environment {
        let count = unit.items.len();
        let outlines: Vec<_> = unit.items.iter().map(|item| cache.outline(item)).collect();
        let mut declarers = FxHashMap::<Key, Declarers>::with_capacity_and_hasher(count * 3 / 2, Default::default());
        for (position, outline) in outlines.iter().enumerate() {
            let is_from_system = unit.is_in_system_header(position);
            let names = outline.names.iter().chain(&outline.enumerators).map(|&name| Key::Ordinary(name));
            for key in names.chain(outline.tags.iter().map(|&tag| Key::Tag(tag))) {
                let known = declarers.entry(key).or_default();
                known.positions.push(position as u32);
                known.last_body = outline.body.map(|_| position as u32).or(known.last_body);
                known.any_from_system |= is_from_system;
                known.any_static |= outline.words.has(Keyword::Static);
            }
        }
        let declarations = (0..count).map(|_| OnceLock::new()).collect();
        let own = outlines.iter().enumerate().map(|(position, outline)| is_own(&unit, position, outline)).collect();
        let (misses_headers, tags_in_headers) = (misses_headers(&unit), OnceLock::new());
        let tables = Arc::new(Tables { outlines, declarers, declarations, own, misses_headers, tags_in_headers });
        Environment { id, unit, redirects, tables, slots: vec![Slot::default(); count].into(), cache }
    }

    /// The environment of a new version of the unit, if that differs only inside its own functions.
    pub fn after_body_edits(&self, unit: &Arc<Unit>) -> Option<Environment> {
        let old = &self.unit;
        if (old.items.len(), old.machine, self.misses_headers())
            != (unit.items.len(), unit.machine, misses_headers(unit))
        {
            return None;
        }
        let mut slots = self.slots.clone();
        for (position, (before, after)) in old.items.iter().zip(unit.items.iter()).enumerate() {
            if self.is_own(position) != is_own(unit, position, self.outline(position))
                || old.is_in_system_header(position) != unit.is_in_system_header(position)
            {
                return None;
            }
            if !Arc::ptr_eq(before, after) && before.hash != after.hash {
                let head = ..=self.outline(position).body?;
                let same_head = before.pack == after.pack && before.tokens.get(head) == after.tokens.get(head);
                slots[position] = (same_head && self.is_own(position)).then(Slot::default)?;
            }
        }
        Some(Environment {
            id: self.id,
            unit: unit.clone(),
            redirects: self.redirects.clone(),
            tables: self.tables.clone(),
            slots,
            cache: self.cache.clone(),
        })
    }

    pub fn outline(&self, position: usize) -> &Outline {
        &self.tables.outlines[position]
    }

    pub fn is_own(&self, position: usize) -> bool {
        self.tables.own[position]
    }

    /// The items before a position that may declare a key, last first.
    fn declaring(&self, key: Key, before: usize) -> impl DoubleEndedIterator<Item = usize> {
        let all = self.tables.declarers.get(&key).map_or(&[][..], |known| &known.positions);
        let earlier = &all[..all.partition_point(|&position| (position as usize) < before)];
        earlier.iter().rev().map(|&position| position as usize)
    }

    fn declarers(&self, name: Name) -> Option<&Declarers> {
        self.tables.declarers.get(&Key::Ordinary(name))
    }

    /// The items that may define a function or variable.
    pub fn definitions(&self, name: Name) -> impl DoubleEndedIterator<Item = usize> {
        self.declaring(Key::Ordinary(name), usize::MAX)
    }

    /// Whether a system header declares a name.
    pub fn is_from_system(&self, name: Name) -> bool {
        self.declarers(name).is_some_and(|known| known.any_from_system)
    }

    /// Who sees the members of a struct that an item defines.
    pub fn visibility(&self, tag: Option<Name>, position: usize) -> Visibility {
        let unit = &self.unit;
        let tags_in_headers = || {
            let in_headers =
                (0..unit.items.len()).filter(|&item| !unit.is_in_main_file(item) && !unit.is_in_system_header(item));
            let pairs = in_headers.flat_map(|item| unit.items[item].tokens.windows(2));
            let is_tag = |pair: &&[Token]| matches!(Keyword::of(pair[0].name), Some(Keyword::Struct | Keyword::Union));
            pairs.filter(is_tag).map(|pair| pair[1].name).collect()
        };
        match tag {
            _ if position >= unit.items.len() => Visibility::Public,
            _ if unit.is_in_system_header(position) => Visibility::System,
            Some(tag)
                if unit.is_in_main_file(position)
                    && self.tables.tags_in_headers.get_or_init(tags_in_headers).contains(&tag) =>
            {
                Visibility::Private
            }
            _ => Visibility::Public,
        }
    }

    /// All the ordinary names of the unit.
    pub fn names(&self) -> impl Iterator<Item = Name> {
        self.tables.declarers.keys().filter_map(|key| if let Key::Ordinary(name) = key { Some(*name) } else { None })
    }

    fn declarations(&self, position: usize) -> Option<&Declarations> {
        let slot = &self.tables.declarations[position];
        let fill = || (!stack::exhausted()).then(|| slot.get_or_init(|| Box::new(item::declare(self, position))));
        slot.get().or_else(fill).map(|declarations| &**declarations)
    }

    /// Whether a mere declaration has problems. Those of headers are not looked at unless something has needed them.
    pub fn has_problems(&self, position: usize) -> bool {
        let needed = self.is_own(position) || self.tables.declarations[position].get().is_some();
        needed
            && self.outline(position).body.is_none()
            && self.declarations(position).is_some_and(|found| found.has_problems)
    }

    pub fn entity(&self, name: Name, before: usize) -> Option<Entity> {
        let mut earlier = self.declaring(Key::Ordinary(name), before).take(MOST_TRIED);
        earlier.find_map(|position| self.declarations(position)?.entities.get(&name).copied())
    }

    pub fn tag(&self, name: Name, before: usize) -> Option<Tag> {
        let mut earlier = self.declaring(Key::Tag(name), before).take(MOST_TRIED);
        earlier.find_map(|position| self.declarations(position)?.tags.get(&name).copied())
    }

    pub fn misses_headers(&self) -> bool {
        self.tables.misses_headers
    }

    pub fn unit_scope(&self) -> u64 {
        digest([self.id]) | 2 | PRIVATE
    }

    /// A GNU `extern inline` body: it is for inlining only, and defines no symbol.
    fn is_inline_only(&self, position: usize) -> bool {
        let Outline { words, gnu_inline, body, .. } = *self.outline(position);
        body.is_some()
            && words.has(Keyword::Extern)
            && words.has(Keyword::Inline)
            && (gnu_inline || self.unit.machine.standard == 0)
    }

    fn is_declared_once(&self, name: Name) -> bool {
        self.definitions(name).nth(1).is_none()
    }

    /// An inline-only body with no other declaration shadows nothing, so it is as good as static.
    fn is_internal(&self, name: Name) -> bool {
        self.declarers(name).is_some_and(|known| {
            known.any_static || matches!(known.positions[..], [only] if self.is_inline_only(only as usize))
        })
    }

    pub fn need(&self, position: usize) -> Need {
        let outline = self.outline(position);
        let name = outline.names.last().copied().unwrap_or(Name::EMPTY);
        let (is_static, is_inline) = (outline.words.has(Keyword::Static), outline.words.has(Keyword::Inline));
        match outline.body {
            Some(_) if self.is_inline_only(position) && !self.is_declared_once(name) => Need::Never,
            None if !outline.data => Need::Never,
            _ if outline.entry || outline.section && !is_inline || self.is_own(position) => Need::Always,
            Some(_) if is_static || self.is_internal(name) => Need::WhenUsed,
            // A C99 inline definition is not the external one, unless another declaration makes it so.
            Some(_) if is_inline && !outline.gnu_inline && self.is_declared_once(name) => Need::WhenUsed,
            Some(_) => Need::Always,
            None if is_static => Need::WhenUsed,
            None => Need::Always,
        }
    }

    /// Whether a header's function can be named by a digest of its lowering. Nothing before it may refer to it, or
    /// that digest could depend on itself.
    fn is_shared(&self, name: Name, definition: usize) -> bool {
        *self.slots[definition].shared.get_or_init(|| {
            let first = self.definitions(name).next_back().unwrap_or(definition);
            self.need(definition) == Need::WhenUsed
                && (first + 1..definition).all(|between| {
                    let mentions = || self.unit.items[between].tokens.iter().any(|token| token.name == name);
                    !self.is_own(between) && (self.outline(between).names.contains(&name) || !mentions())
                })
        })
    }

    /// The scope of a symbol, for the item at `user`.
    pub fn scope(&self, name: Name, user: usize) -> u64 {
        if !self.is_internal(name) {
            return Symbol::EXTERNAL;
        }
        let definition = self.declarers(name).and_then(|known| known.last_body).map(|position| position as usize);
        match definition.filter(|&definition| self.is_shared(name, definition)) {
            Some(definition) if definition == user => OWN_SCOPE,
            Some(definition) if definition < user && !stack::exhausted() => self.lowered(definition).scope(),
            _ => self.unit_scope(),
        }
    }

    pub fn is_lowered(&self, position: usize) -> bool {
        self.slots[position].lowered.get().is_some()
    }

    pub fn lowered(&self, position: usize) -> &Arc<Lowered> {
        self.slots[position].lowered.get_or_init(|| {
            let hash = self.unit.items[position].hash;
            let machine = FxBuildHasher.hash_one(self.unit.machine);
            let common = digest([hash as u64, (hash >> 64) as u64, machine, self.redirects.digest]);
            // Lowerings that no other unit can use are kept apart, so that the others need not try them.
            let private = digest([common, self.id]);
            let fits = |candidate: &Arc<Lowered>| {
                candidate.asked.iter().all(|&(question, answer)| question.answer(self, position) == answer)
            };
            [private, common].into_iter().flat_map(|key| self.cache.candidates(key)).find(fits).unwrap_or_else(|| {
                let lowered = item::lower(self, position, common);
                self.cache.insert(if lowered.private { private } else { common }, lowered)
            })
        })
    }
}
