//! What a pointer holds: an object, seen as some type, and a place in that.

use std::ops::Range;
use std::sync::Arc;

use dashmap::DashMap;
use roaring::RoaringBitmap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::lower::fragment::Shape;
use crate::peg::typed::{Field, Object, TypedGraph};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Location {
    pub object: Object,
    /// One of the object's own types, or one that a cast has laid over it somewhere.
    pub view: Shape,
    pub place: Place,
    pub taken: Taken,
}

/// How a pointer has come to be in a struct.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Taken {
    AsItself,
    /// The program has taken what is here for bytes or numbers, or is free to.
    AsBytes,
    /// The struct was kept in memory as a `void *`, and that was cast to bytes. It may be on its way back to its own
    /// type or its header, and by the assumption it becomes no other. Also a function that has been among bytes.
    InTransit,
    /// The struct is laid over the bytes in another, or over the room after it.
    InRoom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Place {
    /// An offset in the view. An array stands for its first element.
    At(u32),
    Anywhere,
    /// In a piece that a pool has cut from the object. The piece has a name of its own, which tells pieces apart.
    Piece,
}

/// Numbered by [`Locations`].
pub type Set = Arc<RoaringBitmap>;

impl Location {
    /// Memory outside, with no type yet.
    pub const OUTSIDE: Location = Location::start(Object::OUTSIDE, Shape::NUMBER);

    pub const fn start(object: Object, view: Shape) -> Location {
        Location::at(object, view, 0)
    }

    pub const fn at(object: Object, view: Shape, offset: u32) -> Location {
        Location { object, view, place: Place::At(offset), taken: Taken::AsItself }
    }

    pub const fn anywhere(self) -> Location {
        Location { place: Place::Anywhere, ..self }
    }

    /// Whether no list can name it. A piece has a name of its own, wherever its pool has got the memory.
    pub fn is_unknown(self) -> bool {
        self.object.is_unknown() && self.place != Place::Piece
    }

    /// What is laid over the room in a struct stays there, however it is taken.
    pub fn taken(self, taken: Taken) -> Location {
        if self.taken == Taken::InRoom { self } else { Location { taken, ..self } }
    }

    /// Whether it is among the bytes in or after the struct that its object is.
    pub fn is_in_room(self, graph: &TypedGraph) -> bool {
        let is_struct = || graph.storage(self.object).views.iter().all(|view| view.record().is_some());
        self.taken == Taken::InRoom || self.place == Place::At(0) && graph.records.is_raw(self.view) && is_struct()
    }

    /// Whether a pointer to `extent` bytes stays in those members of its object's own struct that are no bytes.
    fn avoids_room(self, extent: Option<u64>, graph: &TypedGraph) -> bool {
        let views = graph.storage(self.object).views;
        views[..] == [self.view] && self.taken != Taken::InRoom && !self.is_among_bytes(extent, graph)
    }

    /// The bytes of its view that a pointer to `extent` bytes may reach. `None` if that may be all of them, or more.
    fn reach(self, graph: &TypedGraph, extent: Option<u64>) -> Option<Range<u64>> {
        let (Place::At(offset), Some(record)) = (self.place, graph.records.record(self.view)) else { return None };
        let mut reach = u64::from(offset)..u64::from(offset) + extent?.max(1);
        let (fields, size) = (graph.records.fields_at(record, offset.into()), graph.records.size(record));
        if reach.end > size && !fields.iter().any(Field::is_open_ended) {
            return None;
        }
        let is_in_union = fields.iter().any(|field| field.owner.union);
        for field in fields.iter().filter(|field| field.member.array) {
            if field.is_open_ended() || is_in_union || field.member.shape.record().is_none() {
                let end = if field.is_open_ended() || field.owner.union { u64::MAX } else { field.bytes().end };
                reach = reach.start.min(field.offset)..reach.end.max(end);
            }
        }
        Some(reach)
    }

    /// Whether a pointer to `extent` bytes may reach an array of numbers, or beyond its struct.
    pub fn is_among_bytes(self, extent: Option<u64>, graph: &TypedGraph) -> bool {
        let (Some(reach), Some(record)) = (self.reach(graph, extent), self.view.record()) else { return true };
        let is_touched = |field: &Field| field.offset < reach.end && reach.start < field.bytes().end;
        reach.end == u64::MAX
            || graph
                .records
                .fields(record)
                .iter()
                .any(|it| it.member.array && it.member.shape == Shape::NUMBER && is_touched(it))
    }

    /// Whether it is at an array of bytes that may run on past the end of its struct.
    fn is_room(self, graph: &TypedGraph) -> bool {
        let (Place::At(offset @ 1..), Some(record)) = (self.place, graph.records.record(self.view)) else {
            return false;
        };
        graph.records.fields_at(record, offset.into()).iter().any(|it| it.is_open_ended() && it.member.buffer)
    }

    /// Whether a pointer to `extent` bytes stays in a struct that the other's struct comes after.
    fn precedes(self, extent: Option<u64>, other: Location, graph: &TypedGraph) -> bool {
        let (Some(head), Some(next), Place::At(_)) = (self.view.record(), other.view.record(), other.place) else {
            return false;
        };
        graph.precedes(self.object, head, next) && self.reach(graph, extent).is_some_and(|reach| reach.end < u64::MAX)
    }

    /// Whether pointers to two places in one object may overlap.
    pub fn overlaps(self, extent: Option<u64>, other: Location, other_extent: Option<u64>, graph: &TypedGraph) -> bool {
        let records = &graph.records;
        match (records.record(self.view), records.record(other.view)) {
            _ if self.place == Place::Piece && other.place == Place::Piece => false,
            _ if self.is_in_room(graph) && other.avoids_room(other_extent, graph) => false,
            _ if other.is_in_room(graph) && self.avoids_room(extent, graph) => false,
            (Some(a), Some(b)) if a == b => match (self.reach(graph, extent), other.reach(graph, other_extent)) {
                (Some(a), Some(b)) => a.start < b.end && b.start < a.end,
                _ => true,
            },
            _ if self.precedes(extent, other, graph) || other.precedes(other_extent, self, graph) => false,
            // Memory outside is many objects, each of one type, but any of them may lie in another's buffer.
            (Some(a), Some(b)) if self.object.is_abstract() && !self.is_room(graph) && !other.is_room(graph) => {
                records.embeds(a, b) || records.embeds(b, a) || graph.are_related(a, b) || records.share_a_union(a, b)
            }
            _ => true,
        }
    }
}

/// Numbers depend on history, so nothing that users see is ordered by them.
pub struct Locations {
    numbers: DashMap<Location, u32, FxBuildHasher>,
    locations: boxcar::Vec<Location>,
}

impl Locations {
    /// The number of [`Location::OUTSIDE`].
    pub const OUTSIDE: u32 = 0;
    /// That of a number that has been taken for no type yet.
    pub const ABSOLUTE: u32 = 1;

    pub(super) fn new() -> Locations {
        let locations = Locations { numbers: DashMap::default(), locations: boxcar::Vec::new() };
        locations.number(Location::OUTSIDE);
        locations.number(Location::start(Object::ABSOLUTE, Shape::NUMBER));
        locations
    }

    pub fn number(&self, location: Location) -> u32 {
        *self.numbers.entry(location).or_insert_with(|| self.locations.push(location) as u32)
    }

    pub fn count(&self) -> u32 {
        self.locations.count() as u32
    }

    pub fn get(&self, number: u32) -> Location {
        self.locations[number as usize]
    }

    pub fn in_objects(&self, objects: &[Object]) -> RoaringBitmap {
        (0..self.count()).filter(|&number| objects.contains(&self.get(number).object)).collect()
    }

    pub fn of<'a>(&'a self, set: &'a RoaringBitmap) -> impl Iterator<Item = Location> + 'a {
        set.iter().map(|number| self.get(number))
    }
}
