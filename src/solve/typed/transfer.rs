//! What an edge does to one location.

use smallvec::{SmallVec, smallvec};

use super::filter::{self, has_type, is_at_struct, is_buffer, is_untyped};
use super::location::{Location, Place, Taken};
use crate::lower::fragment::Shape;
use crate::peg::ObjectKind;
use crate::peg::typed::{Evidence, Object, Storage, Transfer, TypedGraph};

pub type Moved = SmallVec<[Location; 1]>;

pub fn apply(graph: &TypedGraph, transfer: Transfer, at: Location) -> Moved {
    let kept_if = |is_kept: bool| if is_kept { smallvec![at] } else { Moved::new() };
    if at.place == Place::Piece {
        return kept_if(!matches!(
            transfer,
            Transfer::Expect(Shape::FUNCTION, _) | Transfer::ExpectOwnFunction | Transfer::ExpectMark
        ));
    }
    let storage = graph.storage(at.object);
    match transfer {
        Transfer::AmongBytes if at.view == Shape::VOID => smallvec![Location::start(at.object, Shape::NUMBER)],
        Transfer::AmongBytes if storage.kind == ObjectKind::Function && at.view == Shape::FUNCTION => {
            smallvec![at.taken(Taken::InTransit)]
        }
        Transfer::ExpectNumbers | Transfer::ExpectText if let Some(bare) = bare(graph, at, &storage) => {
            let is_wanted = |form: &Location| transfer == Transfer::ExpectNumbers || form.view == Shape::NUMBER;
            bare.into_iter().filter(is_wanted).map(|form| in_transit(graph, form)).collect()
        }
        Transfer::AsBytes if let Some(bare) = bare(graph, at, &storage) => {
            bare.into_iter().map(|form| as_bytes(graph, form)).collect()
        }
        Transfer::Member(offset)
            if let (Some(bare), true) = (bare(graph, at, &storage), is_at_number(graph, member(graph, at, offset))) =>
        {
            bare.into_iter().map(|form| as_bytes(graph, form)).collect()
        }
        Transfer::Copy | Transfer::AmongBytes => smallvec![at],
        Transfer::ExpectNumbers => smallvec![in_transit(graph, at)],
        Transfer::Expect(shape, admission) => filter::expect(graph, at, &storage, shape, admission),
        Transfer::ExpectText => {
            let is_typed = is_at_struct(graph, at) || at.view.is_pointer() || at.view == Shape::FUNCTION;
            kept_if(at.taken == Taken::AsBytes || !is_typed && at.taken != Taken::InTransit)
        }
        Transfer::ExpectOwnFunction => kept_if(storage.kind == ObjectKind::Function),
        Transfer::ExpectMark => kept_if(graph.shows(Evidence::Mark(at.object))),
        Transfer::Member(offset) => smallvec![member(graph, at, offset)],
        Transfer::Step { forward, backward } => step(graph, at, &storage, forward, backward),
        Transfer::AsBytes => smallvec![as_bytes(graph, at)],
        Transfer::Erase { takes_text } => {
            let is_binary = !storage.is_text && storage.views.iter().all(|&view| graph.records.is_raw(view));
            let is_taken = (takes_text || is_binary)
                && (is_buffer(graph, at, &storage)
                    || storage.views[..] == [Shape::NUMBER] && is_writable(storage.kind))
                && !at.object.is_abstract()
                && !storage.is_scalar;
            if is_taken { smallvec![Location::start(at.object, Shape::VOID)] } else { Moved::new() }
        }
        Transfer::Payload(view) if storage.has_room || !storage.views.contains(&at.view) => {
            smallvec![Location::start(at.object, view)]
        }
        Transfer::Piece if is_writable(storage.kind) && !storage.is_scalar && !is_recycled(graph, at, &storage) => {
            smallvec![Location { place: Place::Piece, ..Location::start(at.object, Shape::VOID) }]
        }
        Transfer::Payload(_) | Transfer::Piece => Moved::new(),
    }
}

fn as_bytes(graph: &TypedGraph, at: Location) -> Location {
    if graph.records.is_raw(at.view) || at.view == Shape::FUNCTION || at.taken == Taken::InTransit {
        at
    } else {
        at.taken(Taken::AsBytes)
    }
}

/// A `void *` that may have been anywhere is cast to bytes.
fn in_transit(graph: &TypedGraph, at: Location) -> Location {
    let is_struct = at.place == Place::Anywhere && at.view.record().is_some() || is_at_struct(graph, at);
    if at.taken == Taken::AsItself && is_struct && !at.object.is_abstract() {
        at.anywhere().taken(Taken::InTransit)
    } else {
        at
    }
}

/// Whether a pool has got an object by its being given back. What the pool makes of it then is a new object.
fn is_recycled(graph: &TypedGraph, at: Location, storage: &Storage) -> bool {
    let is_linked = at.view.record().is_some() && !storage.views.contains(&at.view);
    storage.is_from_pool || is_linked && has_type(graph, storage) && !storage.is_array
}

/// A buffer without what has been laid over it. Else each string would come back to every `char *` once for each
/// member of each struct that any string is cast to.
fn bare(graph: &TypedGraph, at: Location, storage: &Storage) -> Option<Moved> {
    let is_overlay = is_untyped(graph, at) || !storage.views.contains(&at.view) && at.view.record().is_some();
    let in_struct = |&view: &Shape| {
        let is_laid_over = view.record().is_some() && at.view.record().is_some() && at.taken != Taken::InRoom;
        is_laid_over.then_some(Location::start(at.object, view).anywhere())
    };
    let forms = storage.views.iter().filter_map(in_struct).chain([Location::start(at.object, Shape::NUMBER)]);
    let is_many = at.object.is_abstract() || at.object == Object::ANY && at.view != Shape::VOID;
    (is_overlay && !is_many && storage.kind != ObjectKind::Function).then(|| forms.collect())
}

fn is_at_number(graph: &TypedGraph, at: Location) -> bool {
    let (Some(record), Place::At(offset)) = (graph.records.record(at.view), at.place) else { return false };
    let fields = graph.records.fields_at(record, offset.into());
    !fields.is_empty() && fields.iter().all(|field| field.member.shape == Shape::NUMBER || field.offset < offset.into())
}

pub fn is_writable(kind: ObjectKind) -> bool {
    !matches!(kind, ObjectKind::Function | ObjectKind::Literal | ObjectKind::Sentinel)
}

pub fn member(graph: &TypedGraph, at: Location, offset: u32) -> Location {
    let (Place::At(start), Some(record)) = (at.place, graph.records.record(at.view)) else { return at };
    let offset = start.saturating_add(offset);
    if u64::from(offset) <= graph.records.size(record) {
        Location { place: Place::At(offset), ..at }.taken(Taken::AsItself)
    } else {
        at.anywhere()
    }
}

/// A pointer stays in an array of numbers or pointers while it goes forward. Otherwise it may be anywhere. It may also
/// stay where it is, which lets a search merge the cycles that have steps in them.
fn step(graph: &TypedGraph, at: Location, storage: &Storage, forward: bool, backward: bool) -> Moved {
    let Some(record) = graph.records.record(at.view).filter(|_| at.taken != Taken::InTransit) else {
        return smallvec![at];
    };
    if let (Place::At(offset), false) = (at.place, backward) {
        let fields = graph.records.fields_at(record, offset.into());
        let is_in_array = fields.iter().any(|field| field.member.array && field.member.shape.record().is_none());
        // At the start it may as well be a pointer to the whole struct.
        if is_in_array && offset > 0 {
            return smallvec![at];
        }
    }
    let is_inside = matches!(at.place, Place::At(1..)) && !is_at_struct(graph, at);
    let mut moved = smallvec![at, if is_inside { at.anywhere().taken(Taken::AsBytes) } else { at.anywhere() }];
    if forward && storage.has_room {
        Moved::push(&mut moved, Location::start(at.object, Shape::NUMBER));
    }
    moved
}
