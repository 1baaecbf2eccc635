//! What an edge does to one location, and which cells an access through it touches. This is where types are trusted.

use smallvec::{SmallVec, smallvec};

use super::location::{Location, Place};
use crate::lower::fragment::{RecordKey, Shape};
use crate::peg::ObjectKind;
use crate::peg::typed::{Access, Admission, Evidence, Field, Node, Object, Storage, Transfer, TypedGraph};

/// A struct that holds another in more places than this is not worth telling them apart in.
const MOST_PLACES: usize = 8;

pub type Moved = SmallVec<[Location; 1]>;

pub fn apply(graph: &TypedGraph, transfer: Transfer, at: Location) -> Moved {
    if at.place == Place::Carved {
        return if matches!(transfer, Transfer::Expect(Shape::FUNCTION, _) | Transfer::Sentinels) {
            Moved::new()
        } else {
            smallvec![at]
        };
    }
    let storage = graph.storage(at.object);
    match transfer {
        Transfer::Copy => smallvec![at],
        Transfer::Expect(Shape::FUNCTION, admission) => expect_function(at, &storage, admission),
        Transfer::Expect(shape, admission) => match graph.records.record(shape) {
            Some(record) => expect_record(graph, at, &storage, record, admission),
            None => expect_pointer(graph, at, &storage, shape, admission),
        },
        Transfer::Member(offset) => smallvec![member(graph, at, offset)],
        Transfer::Step { forward, backward } => step(graph, at, &storage, forward, backward),
        Transfer::Forge if at.view.is_pointer() => smallvec![Location { place: Place::Anywhere, ..at }],
        Transfer::Forge => step(graph, at, &storage, true, true),
        Transfer::PassAsBytes if is_at_struct(graph, at) => smallvec![Location { place: Place::Anywhere, ..at }],
        Transfer::ReadAsBytes if is_at_struct(graph, at) => Moved::new(),
        Transfer::PassAsBytes | Transfer::ReadAsBytes => smallvec![at],
        Transfer::UnlessFunctions(record, offset)
            if at.object.is_abstract() && graph.shows(Evidence::FunctionNumber(record, offset)) =>
        {
            Moved::new()
        }
        Transfer::UnlessFunctions(..) => smallvec![at],
        Transfer::Payload(view) if storage.has_room || !storage.views.contains(&at.view) => {
            smallvec![Location::start(at.object, view)]
        }
        Transfer::Sentinels if graph.shows(Evidence::Sentinel(at.object)) => smallvec![at],
        Transfer::Payload(_) | Transfer::Sentinels => Moved::new(),
        Transfer::Carve if storage.is_from_pool || !is_writable(storage.kind) => Moved::new(),
        Transfer::Carve => smallvec![Location { object: at.object, view: Shape::VOID, place: Place::Carved }],
    }
}

fn is_writable(kind: ObjectKind) -> bool {
    !matches!(kind, ObjectKind::Function | ObjectKind::Literal | ObjectKind::Sentinel)
}

fn is_at_struct(graph: &TypedGraph, at: Location) -> bool {
    let (Place::At(offset), Some(record)) = (at.place, graph.records.record(at.view)) else { return false };
    !graph.records.starting_at(record, offset.into()).is_empty() && !is_in_buffer(graph, at)
}

fn member(graph: &TypedGraph, at: Location, offset: u32) -> Location {
    let (Place::At(start), Some(record)) = (at.place, graph.records.record(at.view)) else { return at };
    let offset = start.saturating_add(offset);
    let is_inside = u64::from(offset) <= graph.records.size(record);
    Location { place: if is_inside { Place::At(offset) } else { Place::Anywhere }, ..at }
}

/// A pointer stays in an array of numbers or pointers while it goes forward. Otherwise it may be anywhere. It may also
/// stay where it is, which lets a search merge the cycles that have steps in them.
fn step(graph: &TypedGraph, at: Location, storage: &Storage, forward: bool, backward: bool) -> Moved {
    let Some(record) = graph.records.record(at.view) else { return smallvec![at] };
    if let (Place::At(offset), false) = (at.place, backward) {
        let fields = graph.records.fields_at(record, offset.into());
        let is_in_array = fields.iter().any(|field| field.member.array && field.member.shape.record().is_none());
        // At the start it may as well be a pointer to the whole struct.
        if is_in_array && offset > 0 {
            return smallvec![at];
        }
    }
    let mut moved = smallvec![at, Location { place: Place::Anywhere, ..at }];
    if forward && storage.has_room {
        Moved::push(&mut moved, Location::start(at.object, Shape::NUMBER));
    }
    moved
}

fn expect_function(at: Location, storage: &Storage, admission: Admission) -> Moved {
    match at.object {
        _ if storage.kind == ObjectKind::Function || at.view == Shape::FUNCTION || at == Location::OUTSIDE => {
            smallvec![at]
        }
        object if object.is_abstract() && admission >= Admission::Buffer || admission == Admission::Pun => {
            smallvec![Location::start(object, Shape::FUNCTION)]
        }
        _ => Moved::new(),
    }
}

/// A pointer to a pointer is at a cell that holds such pointers, or among bytes where a cast has put it.
fn expect_pointer(graph: &TypedGraph, at: Location, storage: &Storage, wanted: Shape, admission: Admission) -> Moved {
    let records = &graph.records;
    let is_loose = |shape: Shape| shape.pointee().is_none_or(|to| records.is_raw(to) && to != Shape::NUMBER);
    let fits = |held: Shape| held == wanted || is_loose(held) || is_loose(wanted);
    let is_cell = |field: &Field| {
        let held = field.member.shape;
        field
            .cell()
            .is_some_and(|cell| fits(held) || graph.is_addressed(cell) && graph.shows(Evidence::Pun(held, wanted)))
    };
    let among_bytes = Location { object: at.object, view: Shape::NUMBER, place: Place::Anywhere };
    let is_kept = match (records.record(at.view), at.place) {
        _ if !is_writable(storage.kind) => at == among_bytes,
        (Some(record), Place::At(offset)) => records.fields_at(record, offset.into()).iter().any(is_cell),
        (Some(record), _) => records
            .fields(record)
            .iter()
            .any(|it| fits(it.member.shape) && it.cell().is_some_and(|it| graph.is_reachable(it))),
        (None, _) if at.view == Shape::NUMBER => {
            at == among_bytes || at == Location::OUTSIDE || storage.kind == ObjectKind::Library
        }
        (None, _) => fits(at.view),
    };
    match admission {
        _ if is_kept => smallvec![at],
        Admission::Pun if at.view.is_pointer() => smallvec![Location { view: wanted, ..at }],
        Admission::Pun => smallvec![among_bytes],
        Admission::Header if storage.kind == ObjectKind::Heap => smallvec![among_bytes],
        Admission::Buffer | Admission::Header if is_buffer(graph, at, storage) => smallvec![among_bytes],
        _ => Moved::new(),
    }
}

fn is_in_buffer(graph: &TypedGraph, at: Location) -> bool {
    let is_buffer = |shape: Shape, is_array| is_array && shape == Shape::NUMBER;
    match (graph.records.record(at.view), at.place) {
        (Some(record), Place::At(offset)) => {
            graph.records.fields_at(record, offset.into()).iter().any(|it| is_buffer(it.member.shape, it.member.array))
        }
        (Some(_), _) => false,
        (None, _) => graph.records.is_raw(at.view),
    }
}

fn expect_record(
    graph: &TypedGraph,
    at: Location,
    storage: &Storage,
    wanted: RecordKey,
    admission: Admission,
) -> Moved {
    let overlay = || smallvec![Location::start(at.object, Shape::of(wanted))];
    if storage.kind == ObjectKind::Function {
        return if admission == Admission::Pun { overlay() } else { Moved::new() };
    }
    let mut found = places(graph, at, wanted);
    // Where in a block its other types lie is not known.
    if found.is_empty() && (at.place == Place::Anywhere || at.place == Place::At(0)) {
        for &view in storage.views.iter().filter(|&&view| view != at.view) {
            let place = if at.view == Shape::NUMBER { Place::Anywhere } else { at.place };
            found.extend(places(graph, Location { view, place, ..at }, wanted));
        }
    }
    if !found.is_empty() {
        return found;
    }
    let is_block = storage.kind == ObjectKind::Heap;
    let is_buffer = is_buffer(graph, at, storage);
    let is_admitted = match admission {
        _ if is_start_of_larger(graph, at, storage, wanted) => true,
        _ if at == Location::OUTSIDE && graph.is_made_outside(wanted) => true,
        Admission::Strict => false,
        Admission::Pun => true,
        _ if !graph.is_instantiated(wanted) && (is_block || is_buffer && !at.object.is_abstract()) => true,
        Admission::Cast => false,
        Admission::Buffer => is_buffer,
        Admission::Header => is_buffer || is_block,
    };
    if is_admitted { overlay() } else { Moved::new() }
}

/// Whether a struct may be built at a location. A literal is text, unless the program casts it where it is written.
pub fn is_buffer(graph: &TypedGraph, at: Location, storage: &Storage) -> bool {
    let has_buffer = |record| graph.records.fields(record).iter().any(|field| field.member.buffer);
    match storage.kind {
        ObjectKind::Literal => false,
        ObjectKind::Local | ObjectKind::Global if at.place == Place::Anywhere => {
            at.view.record().map_or(!at.view.is_pointer(), has_buffer)
        }
        _ => is_in_buffer(graph, at),
    }
}

/// A block that was made as a base, with room to spare, may be any struct that is derived from that.
fn is_start_of_larger(graph: &TypedGraph, at: Location, storage: &Storage, wanted: RecordKey) -> bool {
    let Some(base) = graph.records.record(at.view) else { return false };
    if !storage.has_room && storage.views.contains(&at.view) {
        return false;
    }
    let is_derived = || graph.records.starting_at(wanted, 0).iter().any(|&head| graph.passes_for(head, base));
    match at.place {
        Place::At(0) => is_derived(),
        Place::Anywhere => is_derived() || at.object.is_abstract() && graph.records.embeds(wanted, base),
        _ => false,
    }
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

/// An access through a pointer, to a pointer to `shape`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Dereference {
    pub shape: Shape,
    pub access: Access,
    pub is_store: bool,
}

pub fn cells(graph: &TypedGraph, how: Dereference, at: Location) -> SmallVec<[Node; 2]> {
    let Dereference { shape, access, is_store } = how;
    match (access, at.place) {
        (Access::Number, Place::Anywhere) => return smallvec![Node::Bytes { typed: false }],
        (Access::Number, _) => return cells(graph, Dereference { access: Access::Word, ..how }, at),
        _ => {}
    }
    let (kind, records) = (graph.storage(at.object).kind, &graph.records);
    let bytes = || match access {
        Access::Unseen => SmallVec::new(),
        _ if is_store => smallvec![Node::Bytes { typed: access == Access::Copy || !records.is_raw(shape) }],
        _ if shape == Shape::NUMBER => smallvec![Node::Bytes { typed: false }],
        _ => smallvec![Node::Bytes { typed: false }, Node::Bytes { typed: true }],
    };
    let is_open = |cell: &Node| match access {
        Access::Word => graph.is_reachable(*cell) || !is_store && at.place != Place::Anywhere,
        _ => graph.is_addressed(*cell),
    };
    let mut cells: SmallVec<[Node; 2]> = match (records.record(at.view), at.place) {
        _ if !is_writable(kind) => SmallVec::new(),
        // Whoever kept the pool's memory may read the piece from there.
        (_, Place::Carved) if is_store && access == Access::Word => smallvec![Node::Contents(at.object)],
        (_, Place::Carved) => SmallVec::new(),
        (None, _) if at.object.is_abstract() && access != Access::Word && at.object != Object::OUTSIDE => {
            SmallVec::new()
        }
        (None, _) if at.object.is_abstract() => smallvec![if is_store { Node::Escaped } else { Node::Outside }],
        (None, _) if at.view == Shape::NUMBER && kind != ObjectKind::Library => bytes(),
        (None, _) => smallvec![Node::Contents(at.object)],
        (Some(record), Place::At(offset)) => match records.cells_at(record, offset.into()) {
            cells if !cells.is_empty() => cells.into_iter().filter(is_open).collect(),
            _ if access == Access::Word || is_in_buffer(graph, at) => bytes(),
            _ => SmallVec::new(),
        },
        (Some(record), Place::Anywhere) => {
            let fits = |held: Shape| [held, shape].contains(&Shape::VOID) || held == shape;
            let fields = records.fields(record).into_iter().filter(|field| match access {
                Access::Word => field.member.shape.pointee().is_none_or(fits),
                _ => field.member.array,
            });
            fields.filter_map(|field| field.cell()).filter(is_open).chain(bytes()).collect()
        }
    };
    // A search asks for the stores only where a cell says that there can be some.
    cells.retain(|cell| !is_store || graph.is_reachable(*cell));
    cells
}

/// What a store does to a value on its way into a cell. A copy of bytes brings a `char *` no pointer to a struct.
pub fn stored(graph: &TypedGraph, access: Access, cell: Node) -> Transfer {
    let is_text = |shape: Shape| shape == Shape::NUMBER.pointer();
    let holds_text = access == Access::Copy
        && match cell {
            Node::Member(record, offset) => {
                let fields = graph.records.fields_at(record, offset.into());
                fields.iter().filter(|field| field.cell() == Some(cell)).all(|field| is_text(field.member.shape))
            }
            Node::Contents(object) => graph.storage(object).views.iter().any(|&view| is_text(view)),
            _ => false,
        };
    if holds_text { Transfer::ReadAsBytes } else { Transfer::Copy }
}
