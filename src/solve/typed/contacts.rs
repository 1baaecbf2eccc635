//! Which accesses touch an lvalue, under `types`. It works out where each access is, and asks the overlap test of
//! `location`.

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::Dereference;
use super::images::Images;
use super::location::{Location, Place, Taken};
use super::query::{Held, Query};
use super::transfer::member;
use crate::lower::fragment::{Base, Shape, Visibility};
use crate::peg::Body;
use crate::peg::typed::{self, Node, Object, TypedGraph};
use crate::solve::analysis::{Blur, Contact, Contacts};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::{Access, Target};

/// `recvmsg` finds its buffers two pointers behind its argument.
const DEEPEST_LIBRARY_POINTER: usize = 2;

struct Lvalue<'a> {
    graph: &'a TypedGraph,
    places: FxHashMap<Object, Vec<Location>>,
    /// What it is seen as, in any of its objects.
    views: FxHashSet<Shape>,
    extent: Option<u64>,
    /// Every location in its objects.
    nearby: RoaringBitmap,
}

impl Query<'_> {
    pub(super) fn contacts(
        &mut self,
        meter: &Meter,
        address: Held,
        extent: Option<u64>,
        accesses: &[Access],
    ) -> Result<Contacts, Exhausted> {
        let graph = self.graph;
        let node = |access: &Access| graph.find_part(access.part)?.node(access.target.pointer()?);
        let mut sets = self.solve(meter, &accesses.iter().filter_map(node).collect::<Vec<_>>())?.into_iter();
        let (mut lvalue, mut images) = (Lvalue::new(self, &address, extent), Images::default());
        let symbols = lvalue.places.keys().filter_map(|&it| if let Object::Symbol(it) = it { Some(it) } else { None });
        let of_library =
            symbols.filter(|&it| graph.symbols().is_of_library(it)).min_by_key(|it| it.symbol().name.bytes());
        let escape = self.escape_of(meter, &lvalue)?;
        let is_unknown = escape.is_some() || lvalue.places.values().flatten().any(|at| at.is_unknown());
        if is_unknown {
            lvalue.keep_to_own_types();
        }
        let mut each = Vec::with_capacity(accesses.len());
        for access in accesses {
            meter.spend(0)?;
            let held = node(access).and_then(|_| sets.next()).unwrap_or_default();
            let body = graph.find_part(access.part).and_then(|part| part.body.as_deref());
            each.push(match (access.target, body) {
                (Target::LibraryVariables, _) => of_library.map(|_| Contact::Loose),
                (Target::Behind(_), _) if is_unknown => None,
                (Target::Behind(_), _) => {
                    let behind = self.behind(meter, &mut images, held)?.within(&lvalue.nearby);
                    self.places(&behind)
                        .filter(|&at| !lvalue.is_other_use_of_pool(at))
                        .find_map(|at| lvalue.by_bytes(at, None, Shape::NUMBER))
                        .map(|_| Contact::Loose)
                }
                (Target::Scalar(place, size), Some(body)) if !matches!(place.base, Base::Pointer(_)) => {
                    variable(graph, access, body, place.base).and_then(|at| lvalue.at(at, place.offset, size))
                }
                (target, Some(body)) if !held.0.is_disjoint(&lvalue.nearby) => {
                    lvalue.through(body, target, self.places(&held.within(&lvalue.nearby)))
                }
                _ => None,
            });
        }
        Ok(Contacts { each, causes: of_library.map(Blur::Variable).into_iter().chain(escape).collect() })
    }

    /// A library follows the pointers in arrays and in its own structs.
    fn behind(&mut self, meter: &Meter, images: &mut Images, mut level: Held) -> Result<Held, Exhausted> {
        let (records, mut behind) = (&self.graph.records, Held::default());
        let how = Dereference { shape: Shape::VOID, access: typed::Access::Whole, is_store: false };
        for _ in 0..DEEPEST_LIBRARY_POINTER {
            let mut cells: FxHashSet<Node> = images.cells(self.rules(), how, &level.0).into_iter().collect();
            cells.retain(|cell| match *cell {
                Node::Member(record, _) => records.visibility(record) == Visibility::System,
                other => matches!(other, Node::Contents(_)),
            });
            level = self.solve(meter, &Vec::from_iter(cells))?.iter().fold(Held::default(), Held::union);
            behind = behind.union(&level);
        }
        Ok(behind)
    }

    fn escape_of(&mut self, meter: &Meter, lvalue: &Lvalue) -> Result<Option<Blur>, Exhausted> {
        if !self.graph.symbols().has_unseen_code {
            return Ok(None);
        }
        let escaped = self.escaped(meter)?.within(&lvalue.nearby);
        let is_open = |at: &Location| {
            !at.object.is_abstract() && at.view.record().is_none_or(|record| self.graph.is_written_outside(record))
        };
        let first = self.places(&escaped).filter(is_open).map(|at| at.object).min();
        Ok(first.map(|object| self.escape(meter, object)))
    }
}

fn variable(graph: &TypedGraph, access: &Access, body: &Body, base: Base) -> Option<Location> {
    let (object, storage) = match base {
        Base::Local(local) => (Object::Local(access.part, local.0), body.fragment.locals[local.index()].storage),
        Base::Global(it) => {
            (Object::Symbol(graph.symbols().global(body, it)), body.fragment.globals[it.index()].storage)
        }
        Base::Pointer(_) => return None,
    };
    Some(Location::start(object, storage.shape))
}

impl<'a> Lvalue<'a> {
    fn new(query: &Query<'a>, address: &Held, extent: Option<u64>) -> Self {
        let mut places = FxHashMap::<Object, Vec<Location>>::default();
        query.places(address).for_each(|at| places.entry(at.object).or_default().push(at));
        let locations = query.locations();
        let nearby = (0..locations.count()).filter(|&it| places.contains_key(&locations.get(it).object)).collect();
        let views = query.places(address).filter(|at| at.place != Place::Piece).map(|at| at.view).collect();
        Lvalue { graph: query.graph, places, views, extent, nearby }
    }

    /// An answer that is `unknown` anyway promises no whole list. It is of more use without every write to each buffer
    /// that the struct might also lie over, if there is an object that really is one.
    fn keep_to_own_types(&mut self) {
        let is_own = |at: &Location| {
            at.place != Place::Piece
                && self.graph.storage(at.object).views.contains(&at.view)
                && !at.object.is_abstract()
        };
        if self.places.values().flatten().any(is_own) {
            self.places.values_mut().for_each(|places| places.retain(is_own));
        }
    }

    fn contact(&self, at: Location, size: Option<u64>) -> Option<Contact> {
        let is_exact =
            |own: &Location| own.view == at.view && own.place != Place::Anywhere && at.place != Place::Anywhere;
        let touched = self.places.get(&at.object)?.iter().filter(|own| own.overlaps(self.extent, at, size, self.graph));
        touched.map(|own| if is_exact(own) { Contact::Exact } else { Contact::Loose }).min()
    }

    /// Whether the lvalue is only in a piece of an object, and the location takes that for a struct of another type, or
    /// for bytes. A piece is a new object, so that is some other piece, unless it is the pool that fills it.
    fn is_other_use_of_pool(&self, at: Location) -> bool {
        let is_piece = |own: &Location| own.place == Place::Piece;
        self.places.get(&at.object).is_some_and(|places| places.iter().all(is_piece)) && !self.views.contains(&at.view)
    }

    fn at(&self, base: Location, offset: i32, size: u32) -> Option<Contact> {
        let offset = self.graph.records.record(base.view).map_or(0, |_| offset);
        let at = u32::try_from(offset).map_or(base.anywhere(), |offset| member(self.graph, base, offset));
        self.contact(at, Some(size.into()))
    }

    fn through(&self, body: &Body, target: Target, held: impl Iterator<Item = Location>) -> Option<Contact> {
        let content = self.graph.content(body, target.pointer()?);
        let is_allocator = body.function().is_some_and(|function| self.graph.returns(function).is_fresh);
        let contact = |at: Location| match target {
            _ if !is_allocator && self.is_other_use_of_pool(at) => None,
            _ if at.taken == Taken::InTransit && content == Shape::NUMBER => None,
            Target::Scalar(_, 1) if self.graph.pointee(body, target.pointer()?) == Shape::NUMBER => {
                self.by_bytes(at, Some(1), content)
            }
            Target::Scalar(place, size) => self.at(at, place.offset, size),
            Target::Bytes(_, size) => self.by_bytes(at, size, content),
            _ => self.contact(if at.place == Place::Piece { at } else { at.anywhere() }, None),
        };
        held.filter_map(contact).min()
    }

    /// `content` is what the pointer was declared to point to, before any cast in its function.
    fn by_bytes(&self, at: Location, size: Option<u64>, content: Shape) -> Option<Contact> {
        let (records, storage) = (&self.graph.records, self.graph.storage(at.object));
        let (record, offset) = match (records.record(at.view), at.place) {
            // The room after a struct, or an array in it.
            (None, Place::At(_)) if storage.views.iter().all(|view| view.record().is_some()) => {
                let is_bytes =
                    |own: &Location| own.is_among_bytes(self.extent, self.graph) || !storage.views.contains(&own.view);
                return self.places.get(&at.object)?.iter().any(is_bytes).then_some(Contact::Loose);
            }
            // A `char *` is at a struct only if the program has cast it there.
            (Some(_), Place::Anywhere | Place::At(0)) if content == Shape::NUMBER && at.taken != Taken::AsBytes => {
                return None;
            }
            (Some(record), Place::At(offset)) => (record, u64::from(offset)),
            _ => return self.contact(at, size),
        };
        let fields = records.fields_at(record, offset);
        let is_in_array = fields.last().is_some_and(|it| it.member.array) && (offset > 0 || content == Shape::NUMBER);
        let rest = (offset > 0).then(|| records.size(record).saturating_sub(offset));
        let found =
            self.contact(at, if is_in_array && at.taken != Taken::AsBytes { Some(1) } else { size.or(rest) })?;
        Some(if is_in_array || records.record(content).is_some() || size == self.extent {
            found
        } else {
            Contact::Loose
        })
    }
}
