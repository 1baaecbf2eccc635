//! A points-to set as a reader takes it in: the nearest and most specific first, and what is alike on one line.

use rustc_hash::FxHashMap;

use super::describe::class;
use super::messages::{Glance, Group, ObjectClass};
use super::referent::{Birth, Identity, Referent};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::fragment::Symbol;
use crate::peg::{Body, ObjectKind, SymbolId};

/// More literals, or buffers of the library, than this become one line.
const MOST_UNFOLDED: usize = 3;
/// In a longer list for a pointer to bytes, the structs become one line.
const MOST_WITH_STRUCTS: usize = 50;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    /// An object, or all the blocks from one origin.
    Own(Identity),
    Kind(ObjectKind),
    Escaped,
    /// Those that a pointer to bytes may hold too, once it has been through a `void *`.
    Structs,
}

/// Objects that are shown as one. The first is the nearest.
pub struct Bundle<'r> {
    key: Key,
    pub referents: Vec<&'r Referent>,
}

impl Bundle<'_> {
    pub fn is_folded(&self) -> bool {
        !matches!(self.key, Key::Own(_))
    }
}

impl Snapshot {
    /// 0 in the target's function, 1 in its file, 2 elsewhere; and more for what says little.
    pub(super) fn distance(&self, referent: &Referent, from: &Instance) -> u8 {
        let is_in_file = |body: &Body| {
            self.origin_of(body).is_some_and(|it| self.targets.unit(it).span(it.item as usize).file == from.span.file)
        };
        let nearness = match self.birthplace(referent) {
            Some((body, _)) if self.item_of(body) == from.item => 0,
            Some((body, _)) if is_in_file(body) => 1,
            _ => 2,
        };
        match referent.kind {
            ObjectKind::Literal | ObjectKind::Library => 4 + nearness,
            // A function gets into a pointer to bytes only by way of a generic `void *`.
            ObjectKind::Function if from.probe.extent == Some(1) => 4 + nearness,
            // Another function's locals come and go.
            ObjectKind::Local if nearness > 0 => 1 + nearness,
            _ => nearness,
        }
    }

    /// In the order in which to show them. Unless the list `is_long`, each block stands alone.
    pub fn bundles<'r>(&self, referents: &'r [Referent], from: &Instance, is_long: bool) -> Vec<Bundle<'r>> {
        let mut sorted: Vec<&Referent> = referents.iter().collect();
        sorted.sort_by_cached_key(|it| {
            (it.has_escaped, it.remoteness, self.distance(it, from), self.referent_order(it), it.offset)
        });
        let count = |kind| referents.iter().filter(|referent| referent.kind == kind).count();
        let folded =
            [ObjectKind::Literal, ObjectKind::Library].map(|kind| (count(kind) > MOST_UNFOLDED).then_some(kind));
        let folds_structs = is_long && from.probe.extent == Some(1) && referents.len() > MOST_WITH_STRUCTS;
        let (mut bundles, mut positions) = (Vec::<Bundle>::new(), FxHashMap::default());
        for referent in sorted {
            let key = match referent.origins().first() {
                _ if referent.has_escaped => Key::Escaped,
                _ if folds_structs && referent.is_struct => Key::Structs,
                _ if folded.contains(&Some(referent.kind)) => Key::Kind(referent.kind),
                Some((body, call)) if is_long => Key::Own(Identity::Block(body.key, *call)),
                _ => Key::Own(referent.birth.identity()),
            };
            let position = *positions.entry(key).or_insert(bundles.len());
            if position == bundles.len() {
                bundles.push(Bundle { key, referents: Vec::new() });
            }
            bundles[position].referents.push(referent);
        }
        bundles.sort_by_key(Bundle::is_folded);
        bundles
    }

    /// At most `lines` groups. The folded ones are always among them.
    pub fn glance(&self, referents: &[Referent], from: &Instance, lines: usize) -> Glance {
        let (folded, single): (Vec<_>, Vec<_>) =
            self.bundles(referents, from, true).into_iter().partition(Bundle::is_folded);
        let (mut groups, mut rest) = (Vec::<Group>::new(), single.iter());
        while groups.len() + folded.len() < lines.max(folded.len() + 1)
            && let Some(bundle) = rest.next()
        {
            // A file that several units include has its objects in each.
            let group = self.group(bundle, from);
            if !groups.contains(&group) {
                groups.push(group);
            }
        }
        groups.extend(folded.iter().map(|bundle| self.group(bundle, from)));
        Glance { groups, more: rest.len() }
    }

    pub fn group(&self, Bundle { key, referents }: &Bundle, from: &Instance) -> Group {
        let count = referents.chunk_by(|a, b| a.birth.identity() == b.birth.identity()).count();
        let first = if count == 1 && referents.len() > 1 { referents[0].whole() } else { referents[0].clone() };
        let object = self.object(&first, from.probe.extent);
        let mut group = Group { object, count, type_name: None, function: None, folds: None };
        match key {
            Key::Kind(kind) => {
                group.folds = Some(
                    if class(*kind) == ObjectClass::Literal { "string literals" } else { "buffers of the library" }
                        .into(),
                );
            }
            Key::Escaped => group.folds = Some("objects that unseen code can reach".into()),
            Key::Structs => group.folds = Some("structs, as bytes".into()),
            Key::Own(_) => {
                let origin = first.origins().into_iter().next();
                let home = match (&origin, &first.birth) {
                    (Some((body, _)), _) | (None, Birth::Local(body, _)) => body.function(),
                    (None, Birth::Symbol(symbol)) => self.function_around(*symbol, &first),
                    _ => None,
                };
                group.function = home.map(|function| function.symbol().name.to_string());
                group.type_name = first.type_name();
                if let (Some((body, call)), 2..) = (origin, count) {
                    group.object = self.object(&Referent { birth: Birth::Block(body, call), ..first }, None);
                }
            }
        }
        group
    }

    /// That of a static local.
    fn function_around(&self, variable: SymbolId, referent: &Referent) -> Option<SymbolId> {
        let (body, global) = referent.solver.graph.symbols.declaration(variable)?;
        let is_local = referent.kind == ObjectKind::Global && global.defined && global.symbol.scope != Symbol::EXTERNAL;
        self.body(self.item_of(body)?).function().filter(|_| is_local)
    }
}

impl Group {
    /// In words. `name` sets the one thing that has a place, and `code` any other text of the user's.
    pub fn describe(&self, name: impl Fn(&str) -> String, code: impl Fn(&str) -> String) -> String {
        let (object, count) = (&self.object, self.count);
        let callers = if count > 1 { format!(" for {count} calls") } else { String::new() };
        match (&self.folds, object.kind, &self.function, &self.type_name) {
            (Some(what), ..) => format!("{count} {what}, such as {}", name(&object.name)),
            (_, ObjectClass::Heap, Some(function), Some(ty)) => {
                format!("{}, made in {}{callers}", code(ty), name(function))
            }
            (_, ObjectClass::Heap, Some(function), None) => {
                let allocator = object.name.split(" at ").next().unwrap_or_default();
                format!("a block from {}, made in {}{callers}", code(allocator), name(function))
            }
            (_, ObjectClass::Local, Some(function), _) => {
                format!("{}, a local of {}", name(&object.name), code(function))
            }
            (_, ObjectClass::Global, Some(function), _) => {
                format!("{}, a static local of {}", name(&object.name), code(function))
            }
            (_, kind, ..) => format!("{} ({})", name(&object.name), kind.name()),
        }
    }
}
