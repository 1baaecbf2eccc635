//! The writes that may change an lvalue, under `types`: a member is written as that member, or by a copy of bytes.

use std::ops::Range;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::location::{Location, Place};
use super::query::{Held, Query};
use crate::lower::fragment::{Base, RecordKey, Shape};
use crate::peg::Body;
use crate::peg::typed::{Node, Object, Part, TypedGraph};
use crate::solve::callers::sites::Sites;
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::writers::{Write, writes};
use crate::solve::{Step, Subject};

struct Lvalue<'a> {
    graph: &'a TypedGraph,
    places: FxHashMap<Object, Vec<Location>>,
    extent: Option<u64>,
    /// Every location in its objects.
    nearby: RoaringBitmap,
    /// The structs that it may be in, or have in it.
    records: FxHashSet<RecordKey>,
}

impl Query<'_> {
    /// Returns false if the typed set of its address is empty, and so says nothing.
    pub fn writers(&mut self, meter: &Meter, subjects: &[Subject], sites: &mut Sites) -> Result<bool, Exhausted> {
        let (graph, mut address) = (self.graph, Held::default());
        for subject in subjects {
            address = self.held_by(meter, subject)?.union(&address);
        }
        if address.is_empty() {
            return Ok(false);
        }
        let address = self.spelled_out(meter, address)?;
        let mut lvalue = Lvalue::new(self, &address, subjects[0].probe.extent);
        let (mut candidates, mut pointers) = (Vec::new(), Vec::new());
        for part in graph.parts() {
            let Some(body) = &part.body else { continue };
            let mut indirect = Vec::new();
            for write in writes(body, graph.symbols()) {
                let step = Step { part: part.id, token: body.fragment.inst(write.inst).token };
                match write.to.base {
                    Base::Pointer(pointer) => {
                        let content =
                            if write.is_bulk { graph.content(body, pointer) } else { graph.pointee(body, pointer) };
                        if lvalue.may_be_written_as(content) {
                            indirect.push((pointer, (step, write, content)));
                        }
                    }
                    base if lvalue.is_hit(variable(graph, part, body, base), write, None) => sites.steps.push(step),
                    _ => {}
                }
            }
            if !indirect.is_empty() {
                let nodes = self.nodes(part.id, body, &indirect.iter().map(|each| each.0).collect::<Vec<_>>());
                for (node, (_, candidate)) in nodes.into_iter().zip(indirect) {
                    pointers.extend(node);
                    candidates.extend(node.map(|_| candidate));
                }
            }
        }
        let sets = self.solve(meter, &pointers)?;
        let locations = self.locations();
        lvalue.nearby =
            (0..locations.count()).filter(|&it| lvalue.places.contains_key(&locations.get(it).object)).collect();
        for ((step, write, content), held) in candidates.into_iter().zip(sets) {
            if self.places(&held.within(&lvalue.nearby)).any(|at| lvalue.is_hit(at, write, Some(content))) {
                let is_indirect = !lvalue.records.is_empty() && graph.records.record(content).is_none();
                if is_indirect { &mut sites.indirect } else { &mut sites.steps }.push(step);
            }
        }
        sites.unknown = self.may_be_written_outside(meter, &lvalue)?;
        Ok(true)
    }

    fn may_be_written_outside(&mut self, meter: &Meter, lvalue: &Lvalue) -> Result<bool, Exhausted> {
        if !self.graph.symbols().has_unseen_code {
            return Ok(false);
        }
        let escaped = self.solve(meter, &[Node::Escaped])?.remove(0).within(&lvalue.nearby);
        let is_open = |at: Location| at.view.record().is_none_or(|record| self.graph.is_written_outside(record));
        Ok(lvalue.places.keys().any(|object| object.is_abstract()) || self.places(&escaped).any(is_open))
    }
}

fn variable(graph: &TypedGraph, part: &Part, body: &Body, base: Base) -> Location {
    match base {
        Base::Local(local) => {
            Location::start(Object::Local(part.id, local.0), body.fragment.locals[local.index()].storage.shape)
        }
        Base::Global(global) => {
            let object = Object::Symbol(graph.symbols().global(body, global));
            Location::start(object, body.fragment.globals[global.index()].storage.shape)
        }
        Base::Pointer(_) => Location::OUTSIDE,
    }
}

impl<'a> Lvalue<'a> {
    fn new(query: &Query<'a>, address: &Held, extent: Option<u64>) -> Self {
        let (graph, mut places) = (query.graph, FxHashMap::<Object, Vec<Location>>::default());
        let mut views = FxHashSet::default();
        for at in query.places(address).filter(|at| at.place != Place::Carved) {
            places.entry(at.object).or_default().push(at);
            views.insert(at.view);
        }
        let mut records: FxHashSet<RecordKey> = views.iter().filter_map(|view| view.record()).collect();
        for record in records.clone() {
            records.extend(graph.records.fields(record).iter().filter_map(|field| field.member.shape.record()));
        }
        Lvalue { graph, places, extent, nearby: RoaringBitmap::new(), records }
    }

    fn may_be_written_as(&self, content: Shape) -> bool {
        let is_kin = |record: RecordKey| {
            self.records.iter().any(|&own| self.graph.passes_for(own, record) || self.graph.are_related(own, record))
        };
        self.graph
            .records
            .record(content)
            .is_none_or(|record| self.records.is_empty() || self.records.contains(&record) || is_kin(record))
    }

    /// `content` is what the write takes the memory for, if it goes through a pointer.
    fn is_hit(&self, base: Location, write: Write, content: Option<Shape>) -> bool {
        let records = &self.graph.records;
        let is_text = content == Some(Shape::NUMBER) && (write.is_bulk || write.size == Some(1));
        let size = write.size.or_else(|| Some(records.size(records.record(content?)?)));
        self.places.get(&base.object).into_iter().flatten().any(|&own| {
            let Some(record) = records.record(own.view) else { return true };
            match (own.place, base.place) {
                (Place::At(offset), Place::At(start)) if own.view == base.view => {
                    let start = start + records.fold(base.view, write.to.offset);
                    let (own, written) = (self.bytes(record, offset, self.extent), self.bytes(record, start, size));
                    let written = if is_text { self.text_at(record, start) } else { written };
                    own.start < written.end && written.start < own.end
                }
                (Place::At(offset), _) if is_text => {
                    !self.text_at(record, offset).is_empty() && base.place == Place::Anywhere
                }
                // Arithmetic from the struct's address reaches a member of the same size, or all of them.
                (_, Place::Anywhere) => own.view == base.view && (write.is_bulk || write.size == self.extent),
                (Place::Anywhere, _) => true,
                _ => base.view.record().is_some_and(|other| self.graph.are_related(record, other)),
            }
        })
    }

    /// An element stands for its array.
    fn bytes(&self, record: RecordKey, offset: u32, size: Option<u64>) -> Range<u64> {
        let mut bytes = u64::from(offset)..size.map_or(u64::MAX, |size| u64::from(offset) + size.max(1));
        for field in self.graph.records.fields_at(record, offset.into()) {
            if field.member.array && field.member.shape.record().is_none() {
                let end = if field.is_open_ended() { u64::MAX } else { field.bytes().end };
                bytes = field.offset..if size.is_some() { bytes.end.max(end) } else { end };
            }
        }
        bytes
    }

    /// The numbers that a pointer to numbers is at: an array of them, or one.
    fn text_at(&self, record: RecordKey, offset: u32) -> Range<u64> {
        let fields = self.graph.records.fields_at(record, offset.into());
        let numbers =
            fields.iter().find(|field| field.member.shape == Shape::NUMBER && (field.member.array || offset > 0));
        numbers.map_or(0..0, |field| self.bytes(record, offset, Some(field.member.size)))
    }
}
