//! `analysis.types`: which structs a pointer to a struct may be trusted to point at.
//!
//! Two structs are relatives if one starts with the other, if a union holds both, or if their first members have one
//! type. A pointer may point at any relative of its type, and nowhere else.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::node::{Object, ObjectKind};
use super::offset::{MOST_OFFSETS, Offset};
use crate::lower::fragment::{Member, Record, RecordKey};

/// Records cannot nest in themselves, but two units may use one tag for different things.
const DEEPEST: u32 = 24;

#[derive(Default)]
pub struct Types {
    /// Units may disagree about a tag.
    layouts: FxHashMap<RecordKey, SmallVec<[Arc<Record>; 1]>>,
    families: FxHashMap<RecordKey, FxHashSet<Trait>>,
    places: DashMap<(RecordKey, RecordKey), Arc<[Place]>, FxBuildHasher>,
}

/// Records that share one of these are relatives.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Trait {
    StartsWith(RecordKey),
    FirstMember(u64),
    InUnion(RecordKey),
}

/// Where in a record another may sit: at `start`, and every `stride` up to `last`.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    start: u64,
    last: u64,
    stride: u64,
}

impl Types {
    pub fn of<'a>(records: impl Iterator<Item = &'a Arc<Record>>) -> Types {
        let mut types = Types::default();
        for record in records {
            let known = types.layouts.entry(record.key).or_default();
            if !known.iter().any(|other| Arc::ptr_eq(other, record) || other == record) {
                known.push(record.clone());
            }
        }
        let mut families: FxHashMap<RecordKey, FxHashSet<Trait>> = FxHashMap::default();
        for (&key, layouts) in &types.layouts {
            types.collect_traits(key, families.entry(key).or_default(), DEEPEST);
            for union in layouts.iter().filter(|record| record.union) {
                for record in union.members.iter().filter_map(|member| member.record).chain([key]) {
                    families.entry(record).or_default().insert(Trait::InUnion(key));
                }
            }
        }
        Types { families, ..types }
    }

    fn collect_traits(&self, key: RecordKey, traits: &mut FxHashSet<Trait>, depth: u32) {
        if depth == 0 || !traits.insert(Trait::StartsWith(key)) {
            return;
        }
        for member in self.members(key).filter(|member| member.offset == 0) {
            match member.record {
                Some(inner) => self.collect_traits(inner, traits, depth - 1),
                None => _ = traits.insert(Trait::FirstMember(member.signature)),
            }
        }
    }

    pub fn has_same_records(&self, other: &Types) -> bool {
        self.layouts == other.layouts
    }

    pub fn layout(&self, key: RecordKey) -> Option<&Record> {
        self.layouts.get(&key).map(|layouts| &*layouts[0])
    }

    fn members(&self, key: RecordKey) -> impl Iterator<Item = &Member> {
        self.layouts.get(&key).into_iter().flatten().flat_map(|record| &record.members)
    }

    /// `None` if we never saw it whole, or saw it in several sizes.
    fn size(&self, key: RecordKey) -> Option<u64> {
        let layouts = self.layouts.get(&key)?;
        Some(layouts[0].size).filter(|&size| size > 0 && layouts.iter().all(|layout| layout.size == size))
    }

    /// A struct that is never completed is a handle for anything.
    fn are_relatives(&self, a: RecordKey, b: RecordKey) -> bool {
        match [a, b].map(|key| self.families.get(&key).filter(|_| self.layouts.contains_key(&key))) {
            [Some(first), Some(second)] => !first.is_disjoint(second),
            _ => true,
        }
    }

    /// Whether what pointers to two structs point at may overlap.
    pub fn may_overlap(&self, a: RecordKey, b: RecordKey) -> bool {
        !self.places(a, b).is_empty() || !self.places(b, a).is_empty()
    }

    fn places(&self, wanted: RecordKey, within: RecordKey) -> Arc<[Place]> {
        if let Some(known) = self.places.get(&(wanted, within)) {
            return known.clone();
        }
        let mut places = Vec::new();
        self.find_places(wanted, within, Place { start: 0, last: 0, stride: 0 }, &mut places, DEEPEST);
        self.places.entry((wanted, within)).or_insert(places.into()).clone()
    }

    fn find_places(&self, wanted: RecordKey, within: RecordKey, at: Place, places: &mut Vec<Place>, depth: u32) {
        if (depth == 0 || self.are_relatives(wanted, within)) && !places.contains(&at) {
            places.push(at);
        }
        for member in self.members(within).filter(|_| depth > 0) {
            let Some(inner) = member.record else { continue };
            let mut place = Place { start: at.start + member.offset, last: at.last + member.offset, ..at };
            if let Some(element) = self.size(inner).filter(|_| member.array) {
                let is_open = member.size <= element;
                place.last = if is_open { u32::MAX.into() } else { place.last + member.size - element };
                place.stride = super::offset::gcd(place.stride as u32, element as u32).into();
            }
            self.find_places(wanted, inner, place, places, depth - 1);
        }
    }

    /// Where a pointer at `offset` in an object can be, if it points to a `wanted`.
    pub fn expect(&self, wanted: RecordKey, object: &Object, offset: Offset) -> SmallVec<[Offset; 1]> {
        let wanted_size = self.size(wanted);
        let typed = object.record.and_then(|(record, single)| Some((record, single, self.size(record)?)));
        let Some((record, single, size)) = typed.filter(|_| wanted_size.is_some()) else {
            let is_too_small = object.kind != ObjectKind::Heap
                && object.size.zip(wanted_size).is_some_and(|(has, needs)| {
                    has < needs && has <= 8 && self.members(wanted).next().is_some_and(|first| first.size > has)
                });
            let is_code_or_text =
                matches!(object.kind, ObjectKind::Function | ObjectKind::Literal) && wanted_size.is_some();
            return if is_too_small || is_code_or_text { SmallVec::new() } else { smallvec![offset] };
        };
        let is_single = single || object.size == Some(size);
        let here = offset.accessed(0, 1);
        let mut found: SmallVec<[Offset; 1]> = SmallVec::new();
        for place in self.places(wanted, record).iter() {
            let (start, last, stride) = (place.start as i64, place.last as i64, place.stride as u32);
            found.push(match (stride, is_single) {
                (0, true) => Offset::exact(start),
                (_, true) => Offset::in_array(start, last, stride),
                (_, false) => Offset::upward(start, super::offset::gcd(stride, size as u32)),
            });
        }
        // A block may have a header before its struct, and anything at all after it.
        if object.kind == ObjectKind::Heap && !is_single {
            found.push(Offset::upward(size as i64, 1));
        }
        found.retain(|place| place.accessed(0, 1).overlaps(here));
        match offset.position() {
            Some(..0) => smallvec![offset],
            // One past the end of the object.
            Some(position) if Some(position as u64) == object.size => smallvec![offset],
            Some(_) if !found.is_empty() => smallvec![offset],
            _ if found.len() > MOST_OFFSETS => smallvec![offset],
            _ => found,
        }
    }
}
