//! `analysis.types`: which structs a pointer to a struct may be trusted to point at.
//!
//! Two structs are relatives if one starts with the other, if a union holds both, or if they have common leading
//! members. A pointer may point at any relative of its type or into a buffer of bytes, and nowhere else.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::body::Body;
use super::node::{Object, ObjectKind};
use super::offset::{MOST_OFFSETS, Offset, Path, Shift};
use crate::lower::fragment::{Member, Record, RecordKey};

/// Records cannot nest in themselves, but two units may use one tag for different things.
const DEEPEST: u32 = 24;

#[derive(Default)]
pub struct Types {
    /// Units may disagree about a tag.
    layouts: FxHashMap<RecordKey, SmallVec<[Arc<Record>; 1]>>,
    /// For each record, the unions that hold it.
    unions: FxHashMap<RecordKey, FxHashSet<RecordKey>>,
    /// The pairs that the program casts directly from one to the other, the smaller key first.
    casts: FxHashSet<(RecordKey, RecordKey)>,
    places: DashMap<(RecordKey, RecordKey), Arc<[Place]>, FxBuildHasher>,
}

/// Where in a record another may sit: at `start`, and every `stride` up to `last`.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    start: u64,
    last: u64,
    stride: u64,
}

impl Types {
    pub fn of(bodies: &[Arc<Body>]) -> Types {
        let mut types = Types::default();
        for record in bodies.iter().flat_map(|body| &body.fragment.records) {
            let known = types.layouts.entry(record.key).or_default();
            if !known.iter().any(|other| Arc::ptr_eq(other, record) || other == record) {
                known.push(record.clone());
            }
        }
        for union in types.layouts.values().flatten().filter(|record| record.union) {
            for member in union.members.iter().filter_map(|member| member.record) {
                types.unions.entry(member).or_default().insert(union.key);
            }
        }
        types.casts = bodies.iter().flat_map(|body| body.casts()).copied().collect();
        types
    }

    pub fn has_same_records(&self, other: &Types) -> bool {
        self.layouts == other.layouts && self.casts == other.casts
    }

    /// A record, and those that it starts with.
    fn heads(&self, key: RecordKey) -> SmallVec<[RecordKey; 4]> {
        let mut heads: SmallVec<[RecordKey; 4]> = smallvec![key];
        let mut next = 0;
        while let Some(&head) = heads.get(next) {
            for inner in self.members(head).filter(|member| member.offset == 0).filter_map(|member| member.record) {
                heads.extend((!heads.contains(&inner)).then_some(inner));
            }
            next += 1;
        }
        heads
    }

    fn share_a_union(&self, a: RecordKey, b: RecordKey) -> bool {
        self.unions.get(&a).zip(self.unions.get(&b)).is_some_and(|(first, second)| !first.is_disjoint(second))
    }

    /// Half of all structs start with an `int`, so one member of one type is no evidence by itself.
    fn share_leading_members(&self, a: &Record, b: &Record) -> bool {
        let is_common = |(x, y): &(&Member, &Member)| (x.offset, x.signature) == (y.offset, y.signature);
        let common = a.members.iter().zip(&b.members).take_while(is_common).count();
        common > 0
            && !(a.union || b.union)
            && (common > 1
                || common == a.members.len().min(b.members.len())
                || a.members[0].name == b.members[0].name
                || self.casts.contains(&(a.key.min(b.key), a.key.max(b.key))))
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
        let (Some(firsts), Some(seconds)) = (self.layouts.get(&a), self.layouts.get(&b)) else { return true };
        self.heads(a).contains(&b)
            || self.heads(b).contains(&a)
            || self.share_a_union(a, b)
            || firsts.iter().any(|first| seconds.iter().any(|second| self.share_leading_members(first, second)))
            || self.start_with_one_record(a, b)
    }

    /// Two structs derived from one base, however many levels lie between.
    fn start_with_one_record(&self, a: RecordKey, b: RecordKey) -> bool {
        let base = |key| self.layout(key).filter(|record| !record.union)?.members.first()?.record;
        let bases = |key| std::iter::successors(Some(key), move |&key| base(key)).take(DEEPEST as usize);
        bases(a).any(|first| bases(b).any(|second| first == second))
    }

    /// Whether what pointers to two structs point at may overlap.
    pub fn may_overlap(&self, a: RecordKey, b: RecordKey) -> bool {
        !self.places(a, b).is_empty() || !self.places(b, a).is_empty()
    }

    /// The structs that a pointer to `extent` bytes lies wholly inside, by the types that it had along its path.
    /// A type that a later cast contradicts is not believed.
    pub fn around(&self, path: &Path, extent: Option<u64>) -> SmallVec<[RecordKey; 2]> {
        let enclosing = |shifts: &[Shift]| {
            let [Shift::Expect(record), ref later @ ..] = *shifts else { return None };
            let offset = later.iter().fold(Offset::START, |offset, &shift| offset.shifted(shift));
            let contradicts =
                |shift: &Shift| matches!(*shift, Shift::Expect(other) if !self.may_overlap(record, other));
            (offset.extent(extent).lies_within(self.size(record)?) && !later.iter().any(contradicts)).then_some(record)
        };
        (0..path.shifts().len()).filter_map(|first| enclosing(&path.shifts()[first..])).collect()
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
            places.extend(self.place_in_buffer(wanted, member, at).filter(|place| !places.contains(place)));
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

    /// A struct may be built anywhere in a buffer that has room for it.
    fn place_in_buffer(&self, wanted: RecordKey, member: &Member, at: Place) -> Option<Place> {
        let slack = member.size.checked_sub(self.size(wanted).filter(|_| member.buffer)?)?;
        Some(Place { start: at.start + member.offset, last: at.last + member.offset + slack, stride: 1 })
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
        // A block may have a header before its struct, and anything at all after it or in a buffer that ends it.
        if object.kind == ObjectKind::Heap && !is_single {
            let tail = self.members(record).last().filter(|last| last.buffer).map_or(size, |last| last.offset);
            found.push(Offset::upward(tail as i64, 1));
        }
        found.retain(|place| place.accessed(0, 1).overlaps(here));
        match offset.position() {
            Some(..0) => smallvec![offset],
            // One past the end of the object.
            Some(position) if Some(position as u64) == object.size => smallvec![offset],
            Some(_) if !found.is_empty() => smallvec![offset],
            // Each buffer would add an offset for each size of struct, which slows the solvers and proves little.
            _ if found.len() > MOST_OFFSETS || found.iter().any(|place| place.is_in_bytes()) => smallvec![offset],
            _ => found,
        }
    }
}
