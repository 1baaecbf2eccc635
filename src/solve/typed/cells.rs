//! The cells that an access touches at one location, and those that a struct shares with what it is laid over.
//!
//! The location picks the cell, and not the accessor's type, so a store and its load meet however each is spelt.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;
use smallvec::{SmallVec, smallvec};

use super::filter::{are_interchangeable, is_in_buffer};
use super::location::{Location, Place, Taken};
use super::transfer::is_writable;
use crate::lower::fragment::{RecordKey, Shape};
use crate::peg::ObjectKind;
use crate::peg::typed::{Access, Admission, Field, Node, Object, Rule, Transfer, TypedGraph};

pub type Cells = SmallVec<[Node; 2]>;

/// An access through a pointer, to a pointer to `shape`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Dereference {
    pub shape: Shape,
    pub access: Access,
    pub is_store: bool,
}

impl Dereference {
    pub fn of(rule: &Rule) -> Option<Dereference> {
        match *rule {
            Rule::Load { shape, access, .. } => Some(Dereference { shape, access, is_store: false }),
            Rule::Store { shape, access, .. } => Some(Dereference { shape, access, is_store: true }),
            _ => None,
        }
    }

    /// Those that all buffers share. They come last in any list.
    fn bytes(self) -> Cells {
        match self.access {
            Access::Unseen | Access::Whole | Access::Lent => Cells::new(),
            Access::Copy if self.is_store => smallvec![Node::Bytes { typed: true }],
            _ if self.is_store => smallvec![Node::Bytes { typed: ![Shape::VOID, Shape::NUMBER].contains(&self.shape) }],
            _ if self.shape == Shape::NUMBER => smallvec![Node::Bytes { typed: false }],
            _ => smallvec![Node::Bytes { typed: false }, Node::Bytes { typed: true }],
        }
    }

    /// Those of an object's words that are no member of its own type.
    fn words(self, object: Object) -> Cells {
        [Node::Contents(object)].into_iter().chain(self.overlaid(object)).collect()
    }

    /// A buffer's own words are among the bytes.
    fn buffer(self, object: Object) -> Cells {
        self.overlaid(object).into_iter().chain(self.bytes()).collect()
    }

    /// Those that it shares with the pieces and structs that are laid over an object.
    fn overlaid(self, object: Object) -> Cells {
        let mut cells = Cells::new();
        if self.access == Access::Word {
            cells.extend((!self.is_store).then_some(Node::Pieces(object)));
            cells.extend(
                (self.shape == Shape::FUNCTION).then_some(Node::Callbacks { object, is_stored: self.is_store }),
            );
        }
        cells
    }
}

pub fn cells(graph: &TypedGraph, how: Dereference, at: Location) -> Cells {
    let (storage, object) = (graph.storage(at.object), at.object);
    let how = match (how.access, at.place) {
        (Access::Number, Place::Anywhere) => return smallvec![Node::Bytes { typed: false }],
        (Access::Lent, _) => {
            Dereference { access: if graph.is_kernel() { Access::Unseen } else { Access::Whole }, ..how }
        }
        (Access::Number, _) => Dereference { access: Access::Word, ..how },
        _ => how,
    };
    let is_word = how.access == Access::Word;
    let mut cells = match (graph.records.record(at.view), at.place) {
        _ if !is_writable(storage.kind) || is_word && at.taken == Taken::InTransit => Cells::new(),
        // A piece shares its words with whoever kept the pool's memory, and not with the other pieces.
        (_, Place::Piece) if !is_word => Cells::new(),
        (_, Place::Piece) => smallvec![if how.is_store { Node::Pieces(object) } else { Node::Contents(object) }],
        (None, _) if object.is_abstract() && !is_word && object != Object::OUTSIDE => Cells::new(),
        (None, _) if object.is_abstract() => smallvec![if how.is_store { Node::Escaped } else { Node::Outside }],
        (None, _) if storage.kind == ObjectKind::Library => how.words(object),
        (None, _) if at.view == Shape::NUMBER && !is_blank(graph, object) => how.buffer(object),
        (None, _) if at.view == Shape::VOID && !is_blank(graph, object) => how.buffer(object),
        (None, _) if at.view == Shape::NUMBER || storage.views.contains(&Shape::NUMBER) => {
            how.words(object).into_iter().chain(how.bytes()).collect()
        }
        (None, _) => how.words(object),
        (Some(record), _) if how.access == Access::Whole => graph.records.cells(record).collect(),
        (Some(record), Place::At(offset)) => match graph.records.cells_at(record, offset.into()) {
            cells if !cells.is_empty() => {
                let is_meant =
                    |cell| !how.is_store || how.shape == Shape::FUNCTION || !graph.records.holds_callbacks(cell);
                cells.into_iter().filter(|&cell| is_word && is_meant(cell) || graph.is_addressed(cell)).collect()
            }
            _ if is_word || is_in_buffer(graph, at) => how.buffer(object),
            _ => Cells::new(),
        },
        (Some(record), Place::Anywhere) => {
            let fields = graph.records.fields(record).into_iter().filter(|field| may_be_hit(graph, how, field));
            fields.filter_map(|field| field.cell()).chain(how.buffer(object)).collect()
        }
    };
    // A search asks for the stores only where a cell says that there can be some.
    cells.retain(|cell| !how.is_store || graph.is_reachable(*cell));
    cells
}

/// Arithmetic finds a member whose address or offset the program takes, or walks over members of the accessed type.
fn may_be_hit(graph: &TypedGraph, how: Dereference, field: &Field) -> bool {
    let (held, is_addressed) = (field.member.shape, field.cell().is_some_and(|cell| graph.is_addressed(cell)));
    match how.access {
        Access::Word if is_addressed => are_interchangeable(graph, held, how.shape.pointer()),
        Access::Word => held == how.shape.pointer() && !graph.records.is_raw(how.shape),
        _ => is_addressed && field.member.array,
    }
}

/// What reading a pointer to `shape` does to the contents of a cell. To read a `char *` from another is to cast.
pub fn loaded(graph: &TypedGraph, shape: Shape, cell: Node) -> Transfer {
    match shape {
        Shape::NUMBER if matches!(cell, Node::Bytes { .. }) => Transfer::ExpectText,
        Shape::NUMBER if !holds_text(graph, cell) => Transfer::ExpectNumbers,
        _ if graph.records.is_raw(shape) && graph.records.holds_callbacks(cell) => Transfer::AmongBytes,
        _ if graph.records.is_raw(shape) => Transfer::Copy,
        _ => Transfer::Expect(shape, Admission::Read),
    }
}

/// What a store does to a value on its way into a cell. A copy of bytes brings a `char *` no pointer to a struct.
pub fn stored(graph: &TypedGraph, (shape, access): (Shape, Access), cell: Node) -> Transfer {
    match access {
        Access::Copy | Access::Whole | Access::Lent if holds_text(graph, cell) => Transfer::ExpectText,
        Access::Word | Access::Number if shape != Shape::NUMBER && holds_text(graph, cell) => Transfer::ExpectNumbers,
        _ if graph.records.holds_callbacks(cell) => graph.records.entrance(cell),
        _ => cell.entrance(),
    }
}

fn holds_text(graph: &TypedGraph, cell: Node) -> bool {
    match cell {
        Node::Contents(object) => graph.storage(object).views.contains(&Shape::NUMBER.pointer()),
        _ => graph.records.pointee_of(cell) == Some(Shape::NUMBER),
    }
}

/// An edge between two cells: where to, where from, and what it does.
pub type Join = (Node, Node, Transfer);

/// The edges that it takes to use the members of `record` at a location.
pub fn joins(graph: &TypedGraph, record: RecordKey, at: Location) -> Vec<Join> {
    let (records, storage) = (&graph.records, graph.storage(at.object));
    match (records.record(at.view), at.place) {
        _ if at.object.is_abstract() || !is_writable(storage.kind) => Vec::new(),
        (_, Place::Piece) => joins_with_words(graph, record, at.object),
        (Some(view), Place::At(offset)) if !records.starting_at(view, offset.into()).contains(&record) => {
            joins_with_struct(graph, record, view, offset.into())
        }
        (Some(_), Place::At(_))
            if storage.views.iter().any(|view| view.record().is_none()) || !storage.views.contains(&at.view) =>
        {
            let mut joins = joins_with_words(graph, record, at.object);
            joins.extend(joins_with_others(graph, record, at.object));
            joins
        }
        _ => Vec::new(),
    }
}

/// The members that are no struct, by offset.
fn leaves(graph: &TypedGraph, record: RecordKey) -> Vec<Field<'_>> {
    let mut leaves = graph.records.fields(record);
    leaves.retain(|field| field.member.shape.record().is_none());
    leaves.sort_by_key(|field| field.offset);
    leaves
}

fn both_ways(a: Node, b: Node) -> [Join; 2] {
    [(a, b, Transfer::Copy), (b, a, Transfer::Copy)]
}

/// Two structs share their members for as long as their layouts agree.
fn joins_with_struct(graph: &TypedGraph, record: RecordKey, view: RecordKey, start: u64) -> Vec<Join> {
    let mut joins = Vec::new();
    if graph.records.is_union(record) {
        return joins;
    }
    for own in leaves(graph, record) {
        let mut others = graph.records.fields_at(view, start + own.offset);
        others.retain(|other| other.member.shape.record().is_none());
        let is_pointer = |field: &Field| field.member.shape.holds_address();
        if !others.is_empty() && !own.owner.union && others.iter().all(|other| is_pointer(other) != is_pointer(&own)) {
            break;
        }
        // What has no filter must agree in its name too.
        let is_typed = own.member.shape.pointee().is_some_and(|to| !graph.records.is_raw(to) && !to.is_pointer());
        let is_shared = |other: &&Field| match other.member.name == own.member.name {
            true => other.member.shape == own.member.shape || is_typed && other.member.shape.is_pointer(),
            false => other.member.shape == own.member.shape && is_typed,
        };
        for other in others.iter().filter(is_shared) {
            let edge = |to: &Field, from: &Field| Some((to.cell()?, from.cell()?, graph.records.entrance(to.cell()?)));
            joins.extend([edge(&own, other), edge(other, &own)].into_iter().flatten());
        }
    }
    joins
}

fn is_blank(graph: &TypedGraph, object: Object) -> bool {
    graph.storage(object).views[..] == [Shape::VOID]
}

/// A callback in a struct may be read or written as a word of the storage beneath, as in byte code.
fn joins_with_words(graph: &TypedGraph, record: RecordKey, object: Object) -> Vec<Join> {
    let callbacks = leaves(graph, record).into_iter().filter(|field| field.member.shape == Shape::FUNCTION.pointer());
    let hub = |is_stored| Node::Callbacks { object, is_stored };
    let join = |cell| [(hub(false), cell, Transfer::Copy), (cell, hub(true), Transfer::Copy)];
    callbacks.filter_map(|field| field.cell()).flat_map(join).collect()
}

/// Structs that are laid over one object share each member up to which they have the same names and types.
pub fn joins_with_others(graph: &TypedGraph, record: RecordKey, object: Object) -> Vec<Join> {
    let (mut joins, mut hasher) = (Vec::new(), FxHasher::default());
    for field in leaves(graph, record) {
        (field.offset, field.member.name.map(|name| name.bytes()), field.member.shape).hash(&mut hasher);
        let common = Node::Leading(object, hasher.finish() as u32);
        // A `char *` or `void *` has no filter, and every string is laid under some struct somewhere.
        if field.member.shape.pointee().is_some_and(|to| {
            to == Shape::FUNCTION || to.record().is_some() && is_blank(graph, object) && object != Object::ANY
        }) {
            joins.extend(field.cell().into_iter().flat_map(|cell| both_ways(cell, common)));
        }
    }
    joins
}
