//! Which locations a pointer of some type may be at. This is the one place where types are trusted.
//!
//! A filter drops only an object that has a type, and only where no cast in the source says that it may be taken for
//! another. Storage without a type always passes. What passes as a struct that it is not goes on in two forms: as
//! itself, so that a cast can take it back and its members can be joined, and with that struct laid over it.

use smallvec::{SmallVec, smallvec};

use super::location::{Location, Place, Taken};
use super::transfer::{Moved, is_writable};
use crate::lower::fragment::{RecordKey, Shape};
use crate::peg::ObjectKind;
use crate::peg::typed::{Admission, Evidence, Field, Storage, TypedGraph};
use crate::solve::policy::MOST_PLACES;

pub fn expect(graph: &TypedGraph, at: Location, storage: &Storage, shape: Shape, admission: Admission) -> Moved {
    let is_limited = at.taken == Taken::InTransit && admission != Admission::Header;
    let admission = if is_limited { Admission::Read } else { admission };
    match graph.records.record(shape) {
        _ if shape == Shape::FUNCTION => expect_function(at, storage, admission),
        Some(record) => expect_record(graph, at, storage, record, admission),
        None => expect_pointer(graph, at, storage, shape, admission),
    }
}

pub fn admits_buffers(admission: Admission) -> bool {
    matches!(admission, Admission::Bytes | Admission::Header | Admission::Pun)
}

pub fn is_untyped(graph: &TypedGraph, at: Location) -> bool {
    at.view != Shape::NUMBER && graph.records.is_raw(at.view)
}

pub fn is_at_struct(graph: &TypedGraph, at: Location) -> bool {
    let (Place::At(offset), Some(record)) = (at.place, graph.records.record(at.view)) else { return false };
    !graph.records.starting_at(record, offset.into()).is_empty() && !is_in_buffer(graph, at)
}

pub fn is_in_buffer(graph: &TypedGraph, at: Location) -> bool {
    let is_buffer = |field: &Field| field.member.array && field.member.shape == Shape::NUMBER;
    match (graph.records.record(at.view), at.place) {
        (Some(record), Place::At(offset)) => graph.records.fields_at(record, offset.into()).iter().any(is_buffer),
        (Some(_), _) => false,
        (None, _) => graph.records.is_raw(at.view),
    }
}

/// Whether a struct may be built at a location. A literal is text, unless the program casts it where it is written.
pub fn is_buffer(graph: &TypedGraph, at: Location, storage: &Storage) -> bool {
    match (storage.kind, at.view.record()) {
        (ObjectKind::Literal, _) => false,
        _ if storage.is_scalar => false,
        (ObjectKind::Local | ObjectKind::Global, Some(record)) if at.place == Place::Anywhere => {
            graph.records.has_buffer(record)
        }
        _ => is_in_buffer(graph, at),
    }
}

fn expect_function(at: Location, storage: &Storage, admission: Admission) -> Moved {
    if storage.kind == ObjectKind::Function || at.view == Shape::FUNCTION {
        smallvec![Location::start(at.object, Shape::FUNCTION).taken(at.taken)]
    } else if at == Location::OUTSIDE {
        smallvec![at]
    } else if at.object.is_abstract() && admits_buffers(admission) || admission == Admission::Pun {
        smallvec![Location::start(at.object, Shape::FUNCTION)]
    } else {
        Moved::new()
    }
}

/// Whether a cell that holds one kind of pointer may be read as another.
pub fn are_interchangeable(graph: &TypedGraph, held: Shape, wanted: Shape) -> bool {
    let records = &graph.records;
    let is_loose = |shape: Shape| shape.pointee().is_none_or(|to| records.is_raw(to) && to != Shape::NUMBER);
    let [first, second] = [held, wanted].map(|shape| shape.pointee().and_then(Shape::record));
    let are_kin = |(a, b)| records.derives_from(a, b) || records.derives_from(b, a) || graph.are_alike(a, b);
    held == wanted || is_loose(held) || is_loose(wanted) || first.zip(second).is_some_and(are_kin)
}

/// A pointer to a pointer is at a cell that holds such pointers, or among bytes where a cast has put it.
fn expect_pointer(graph: &TypedGraph, at: Location, storage: &Storage, wanted: Shape, admission: Admission) -> Moved {
    let is_cell = |field: &Field| {
        let held = field.member.shape;
        let is_punned = |cell| graph.is_addressed(cell) && graph.shows(Evidence::Pun(held, wanted));
        let is_meant = |cell| graph.is_addressed(cell) || is_reached_by_type(at, field, wanted);
        field.cell().is_some_and(|cell| are_interchangeable(graph, held, wanted) && is_meant(cell) || is_punned(cell))
    };
    let among_bytes = Location::start(at.object, Shape::NUMBER).anywhere();
    let is_generic = wanted.pointers > 1 && wanted.innermost() == Shape::VOID;
    let is_kept = match (graph.records.record(at.view), at.place) {
        _ if is_generic && at.taken == Taken::InTransit => false,
        _ if !is_writable(storage.kind) => at == among_bytes,
        (Some(record), Place::At(offset)) => graph.records.fields_at(record, offset.into()).iter().any(is_cell),
        (Some(record), _) => graph.records.fields(record).iter().any(is_cell),
        (None, _) if at.view == Shape::NUMBER => {
            at == among_bytes || at == Location::OUTSIDE || storage.kind == ObjectKind::Library
        }
        (None, _) => are_interchangeable(graph, at.view, wanted),
    };
    let is_pun = admission == Admission::Pun;
    match admission {
        // Programs take `void ***` for a pointer to anything, as they do `void *`.
        _ if is_generic && !is_kept && (at.taken == Taken::InTransit || is_at_struct(graph, at)) => {
            smallvec![at.anywhere().taken(Taken::InTransit)]
        }
        _ if is_kept => smallvec![at.taken(Taken::AsItself)],
        _ if is_pun && at.view.is_pointer() => smallvec![Location::start(at.object, wanted)],
        _ if is_pun && is_at_pointer(graph, at) => smallvec![at, among_bytes],
        _ if is_pun || admits_buffers(admission) && is_buffer(graph, at, storage) => smallvec![among_bytes],
        Admission::Header if storage.kind == ObjectKind::Heap => smallvec![among_bytes],
        _ => Moved::new(),
    }
}

/// Whether a pointer to `wanted` may be at a member whose address the program never takes.
fn is_reached_by_type(at: Location, field: &Field, wanted: Shape) -> bool {
    let (held, callback) = (field.member.shape, Shape::FUNCTION.pointer());
    // No filter would take back what such a member is wrongly given, so it counts only as its own struct's word.
    if held == Shape::VOID.pointer() || held == wanted && held == Shape::NUMBER.pointer() {
        return held == wanted && (Some(field.owner.key) == at.view.record() || field.owner.members.len() == 1);
    }
    held == wanted || held != callback && wanted != callback
}

fn is_at_pointer(graph: &TypedGraph, at: Location) -> bool {
    matches!((graph.records.record(at.view), at.place),
        (Some(record), Place::At(offset)) if !graph.records.cells_at(record, offset.into()).is_empty())
}

fn expect_record(
    graph: &TypedGraph,
    at: Location,
    storage: &Storage,
    wanted: RecordKey,
    admission: Admission,
) -> Moved {
    let stays_in_room = admission != Admission::Header && at.is_in_room(graph);
    let overlay = Location::start(at.object, Shape::of(wanted));
    let (overlay, own) =
        (if stays_in_room { overlay.taken(Taken::InRoom) } else { overlay }, at.taken(Taken::AsItself));
    if storage.kind == ObjectKind::Function {
        return if admission == Admission::Pun { smallvec![overlay] } else { Moved::new() };
    }
    let found =
        places_in_any_view(graph, if admission == Admission::Header { own.anywhere() } else { own }, storage, wanted);
    if !found.is_empty() {
        return found;
    }
    let is_taken_for = match admission {
        Admission::Pun => true,
        Admission::Downcast => !is_other_derived(graph, at, wanted),
        Admission::Cast => is_alike(graph, at, wanted),
        Admission::Read | Admission::Bytes | Admission::Header => false,
    };
    if is_taken_for && storage.kind != ObjectKind::Literal && graph.records.record(at.view).is_some() {
        return smallvec![own, overlay];
    }
    let (is_block, is_buffer) = (storage.kind == ObjectKind::Heap, is_buffer(graph, at, storage));
    let is_converted = admission != Admission::Read;
    // As by `allocate((void **)&connection)`.
    let is_stored_as_void = || graph.shows(Evidence::Pun(Shape::of(wanted).pointer(), Shape::VOID.pointer()));
    // A struct that is never made can only be a view of something else.
    let is_mere_view = is_converted && !graph.is_instantiated(wanted);
    let is_admitted = is_taken_for
        || is_untyped(graph, at) && (is_converted || is_stored_as_void())
        || is_start_of_larger(graph, at, storage, wanted)
        || at == Location::OUTSIDE && (graph.is_made_outside(wanted) || graph.shows(Evidence::FilledOutside(wanted)))
        || is_buffer && (admits_buffers(admission) || is_mere_view && !at.object.is_abstract() && !storage.is_string)
        || is_block && (admission == Admission::Header || is_mere_view && !has_type(graph, storage));
    if is_admitted { smallvec![overlay] } else { Moved::new() }
}

/// Whether an object is more than room for anything, whatever a cast has laid over it.
pub fn has_type(graph: &TypedGraph, storage: &Storage) -> bool {
    storage.is_string || storage.is_scalar || storage.views.iter().all(|&view| !graph.records.is_raw(view))
}

/// The structs that start at a location, outermost first.
fn structs_at(graph: &TypedGraph, at: Location) -> SmallVec<[RecordKey; 4]> {
    match (graph.records.record(at.view), at.place) {
        (Some(record), Place::At(offset)) => graph.records.starting_at(record, offset.into()),
        _ => SmallVec::new(),
    }
}

fn is_alike(graph: &TypedGraph, at: Location, wanted: RecordKey) -> bool {
    structs_at(graph, at).into_iter().any(|actual| graph.records.start_alike(actual, wanted))
}

/// Whether a base is at the start of a struct that `wanted` cannot be a view of, as a square is no circle.
fn is_other_derived(graph: &TypedGraph, at: Location, wanted: RecordKey) -> bool {
    let (records, Some(&actual)) = (&graph.records, structs_at(graph, at).first()) else { return false };
    let is_roomy = records.size(actual) >= records.size(wanted) && records.has_buffer(actual);
    graph.is_instantiated(wanted)
        && !is_roomy
        && !records.derives_from(wanted, actual)
        && !records.derives_from(actual, wanted)
}

/// A block that was made as a base, with room to spare, may be any struct that is derived from that.
fn is_start_of_larger(graph: &TypedGraph, at: Location, storage: &Storage, wanted: RecordKey) -> bool {
    let Some(base) = graph.records.record(at.view) else { return false };
    if if storage.views.contains(&at.view) { !storage.has_room } else { has_type(graph, storage) } {
        return false;
    }
    let is_derived = || graph.records.starting_at(wanted, 0).iter().any(|&head| graph.passes_for(head, base));
    match at.place {
        Place::At(0) => is_derived(),
        Place::Anywhere => is_derived() || at.object.is_abstract() && graph.records.embeds(wanted, base),
        _ => false,
    }
}

/// Where in a block its other types lie is not known.
fn places_in_any_view(graph: &TypedGraph, at: Location, storage: &Storage, wanted: RecordKey) -> Moved {
    let mut found = places(graph, at, wanted);
    if found.is_empty() && (at.place == Place::Anywhere || at.place == Place::At(0)) {
        for &view in storage.views.iter().filter(|&&view| view != at.view) {
            let place = if at.view == Shape::NUMBER { Place::Anywhere } else { at.place };
            found.extend(places(graph, Location { view, place, taken: Taken::AsItself, ..at }, wanted));
        }
    }
    found
}

/// Where a pointer at a location can be, within its view, if it points to a `wanted`.
fn places(graph: &TypedGraph, at: Location, wanted: RecordKey) -> Moved {
    let Some(record) = graph.records.record(at.view) else { return Moved::new() };
    if let Place::At(offset) = at.place {
        let is_there = graph.records.starting_at(record, offset.into()).iter().any(|&it| graph.passes_for(it, wanted));
        return if is_there { smallvec![at] } else { Moved::new() };
    }
    let fields = graph.records.fields(record);
    let inner = fields.iter().filter_map(|field| Some((field.member.shape.record()?, field.offset as u32)));
    let mut offsets: SmallVec<[u32; 2]> = SmallVec::new();
    for (candidate, offset) in [(record, 0)].into_iter().chain(inner) {
        if graph.passes_for(candidate, wanted) && !offsets.contains(&offset) {
            offsets.push(offset);
        }
    }
    if offsets.len() > MOST_PLACES {
        return smallvec![at];
    }
    offsets.into_iter().map(|offset| Location { place: Place::At(offset), ..at }).collect()
}
