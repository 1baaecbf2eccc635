//! Flow sensitivity for memory: walks back from a load to the stores that it can see.
//!
//! A store to exactly the load's location ends its way (a strong update). One that may overlap is noted and passed
//! (a weak update). The walk enters small callees and leaves for the known callers. At anything else that may write
//! the location it gives up, and the graph answers for the load.

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Tracer;
use super::compare::Pointer;
use super::frames::{At, FrameId, Moment};
use super::location::Location;
use super::origin::{Identity, Origin, Root, Source};
use crate::lower::fragment::{Base, BlockId, Callee, Exit, Op, Place, Point, Unsequenced, Value};
use crate::peg::cfg::ENTRY;
use crate::peg::definition::member;
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::{Node, Path, Port, Shift, SymbolId};
use crate::solve::escape::AddressUses;
use crate::solve::meter::Exhausted;
use crate::solve::modref::{Write, Written};

/// Blocks and memory operations that one walk may pass.
const LONGEST_WALK: usize = 120;

#[derive(Default)]
pub struct Seen {
    /// The stores, and the earlier loads of the same location, each with its block.
    pub values: Vec<(At, BlockId)>,
    pub may_be_zero: bool,
    /// It may see what was there before the outermost frame began.
    pub may_be_earlier: bool,
}

/// The bytes whose history is wanted.
#[derive(Clone)]
struct Watched {
    location: Location,
    size: u32,
    /// The origins of the pointer that it is accessed through, and the way from there.
    origins: Rc<[Origin]>,
    displacement: Path,
}

enum Effects {
    None,
    /// This way ends here.
    Overwrites,
    /// The history goes on elsewhere.
    Continues(Vec<(Watched, FrameId, Point)>),
    Unknown,
}

enum Contact {
    Apart,
    /// The write covers the watched bytes, which begin this far into it.
    Covers(i64),
    Partly,
    Maybe,
}

impl Tracer<'_, '_> {
    /// `None` if the walk gives up.
    pub(super) fn stores_seen_by(&mut self, load: At) -> Result<Option<Rc<Seen>>, Exhausted> {
        if let Some(known) = self.walked.get(&load) {
            return Ok(known.clone());
        }
        let body = self.frames.body(load.frame);
        let Some(Op::Load { from, size, shared, partial: false }) = body.inst(load.value).map(|inst| inst.op) else {
            return Ok(None);
        };
        let is_walkable = |point: &Point| {
            self.follows_memory && !shared && body.is_ordered() && body.control().cfg.is_reached(point.block)
        };
        let (Some(point), false) = (body.point_of(load.value).filter(is_walkable), self.is_shallow()) else {
            return Ok(None);
        };
        // A walk that comes back to this load learns nothing from it.
        self.walked.insert(load, None);
        self.depth += 1;
        let watched = self.watch(load, from, size)?;
        let seen = self.walk(load, watched, point)?.map(Rc::new);
        self.depth -= 1;
        self.walked.insert(load, seen.clone());
        Ok(seen)
    }

    fn watch(&mut self, at: At, place: Place, size: u32) -> Result<Watched, Exhausted> {
        let (location, origins) = (self.locate(at, place)?, self.base_origins(at, place.base)?);
        Ok(Watched { location, size, origins, displacement: Path::default().after(member(place.offset)) })
    }

    fn walk(&mut self, load: At, watched: Watched, start: Point) -> Result<Option<Seen>, Exhausted> {
        let (mut seen, mut visited, mut length) = (Seen::default(), FxHashSet::default(), 0);
        // A probe runs before its statement, and so before any of the statement's operands.
        let is_probe = load.value.0 != start.before;
        if !is_probe && self.is_raced(load, &watched)? {
            return Ok(None);
        }
        let mut paths = vec![(watched, load.frame, start)];
        'paths: while let Some((watched, frame, point)) = paths.pop() {
            if !visited.insert((watched.location, frame, point)) {
                continue;
            }
            let body = self.frames.body(frame);
            let first = body.fragment.blocks[point.block.index()].insts.start;
            for at in (first..point.before).rev().map(|index| At { frame, value: Value(index) }) {
                let found = seen.values.len();
                let Some(effects) = self.effects(at, point.block, load, &watched, &mut seen)? else { continue };
                length += 1;
                self.spend()?;
                let matters = !matches!(effects, Effects::None | Effects::Unknown) || seen.values.len() > found;
                if matters && self.is_raced(at, &watched)? {
                    return Ok(None);
                }
                match effects {
                    Effects::None if length <= LONGEST_WALK => {}
                    Effects::Overwrites => continue 'paths,
                    Effects::Continues(more) => {
                        for (source, ..) in more.iter().filter(|way| way.0.location != watched.location) {
                            if self.is_raced(at, source)? {
                                return Ok(None);
                            }
                        }
                        paths.extend(more);
                        continue 'paths;
                    }
                    Effects::None | Effects::Unknown => return Ok(None),
                }
            }
            length += 1;
            let is_rebound =
                |at: At| body.phi(at.value).is_some_and(|phi| at.frame == frame && phi.block == Some(point.block));
            let moves =
                matches!(watched.location.anchor, Identity::Value(at) if is_rebound(at) && self.frames.repeats(at));
            if length > LONGEST_WALK || moves || !body.is_ordered() || self.is_shallow() {
                return Ok(None);
            }
            let end_of = |block: BlockId| Point { block, before: body.fragment.blocks[block.index()].insts.end };
            paths.extend(
                body.control().cfg.predecessors[point.block.index()]
                    .iter()
                    .map(|&from| (watched.clone(), frame, end_of(from))),
            );
            let begins_here = matches!(watched.location.anchor, Identity::Local(owner, _) if owner == frame);
            match self.frames.get(frame).call.map(|call| self.frames.moment(call)) {
                _ if point.block != ENTRY || begins_here => {}
                Some(Moment::At(caller, call)) if self.frames.body(caller).control().cfg.is_reached(call.block) => {
                    if self.is_raced(At { frame: caller, value: Value(call.before) }, &watched)? {
                        return Ok(None);
                    }
                    paths.push((watched, caller, call));
                }
                Some(_) => return Ok(None),
                None => seen.may_be_earlier = true,
            }
        }
        // Memory that nothing wrote holds whatever it holds.
        Ok(Some(seen).filter(|seen| !seen.values.is_empty() || seen.may_be_zero || seen.may_be_earlier))
    }

    /// Whether an operand that may run before or after an instruction may write the watched bytes.
    fn is_raced(&mut self, at: At, watched: &Watched) -> Result<bool, Exhausted> {
        let body = self.frames.body(at.frame);
        for other in body.fragment.operands_around(at.value.0).flat_map(Unsequenced::others) {
            if !matches!(body.fragment.inst(other).op, Op::Load { .. }) {
                let mut seen = Seen::default();
                let effects = self.effects(at.with(other), ENTRY, at, watched, &mut seen)?;
                if !matches!(effects, None | Some(Effects::None)) || !seen.values.is_empty() || seen.may_be_zero {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// `None` for an instruction that has nothing to do with memory.
    fn effects(
        &mut self,
        at: At,
        block: BlockId,
        load: At,
        watched: &Watched,
        seen: &mut Seen,
    ) -> Result<Option<Effects>, Exhausted> {
        let body = self.frames.body(at.frame);
        // Going round a loop, the pointer was another one before it was computed.
        if watched.location.anchor == Identity::Value(at) && self.frames.repeats(at) {
            return Ok(Some(Effects::Unknown));
        }
        let whole = |pointer| Place { base: Base::Pointer(pointer), offset: 0 };
        Ok(Some(match body.fragment.inst(at.value).op {
            Op::Store { to, size, partial, .. } if body.promoted(to).is_none() => {
                match self.contact(at, to, Some(size.into()), watched)? {
                    Contact::Apart => Effects::None,
                    Contact::Covers(0) if size == watched.size && !partial => {
                        seen.values.push((at, block));
                        Effects::Overwrites
                    }
                    Contact::Maybe if size == watched.size && size == body.fragment.pointer_size => {
                        seen.values.push((at, block));
                        Effects::None
                    }
                    _ => Effects::Unknown,
                }
            }
            Op::Load { from, size, shared, partial } if body.promoted(from).is_none() => {
                let is_twin = at != load
                    && !shared
                    && !partial
                    && size == watched.size
                    && self.is_evidently_at(at, from, watched.location)?;
                if !is_twin {
                    return Ok(None);
                }
                seen.values.push((at, block));
                Effects::Overwrites
            }
            Op::Clear { to, size } => match self.contact(at, whole(to), size, watched)? {
                Contact::Apart => Effects::None,
                contact => {
                    seen.may_be_zero = true;
                    if let Contact::Covers(_) = contact { Effects::Overwrites } else { Effects::None }
                }
            },
            Op::Copy { to, from, size } => self.copy(at, to, from, size, watched)?,
            Op::Call { .. } => self.call_effects(at, watched, seen)?,
            Op::Unknown(_) if self.graph.symbols.is_refuted_guess(&body, at.value) => return Ok(None),
            Op::Unknown(_) | Op::Barrier => self.unless_private(at, watched),
            _ => return Ok(None),
        }))
    }

    /// Cheap, because a walk passes many loads: it does not trace their pointers.
    fn is_evidently_at(&mut self, at: At, place: Place, location: Location) -> Result<bool, Exhausted> {
        let Base::Pointer(pointer) = place.base else { return Ok(self.locate(at, place)? == location) };
        let pointer = at.with(self.frames.body(at.frame).same_number(pointer));
        Ok(location == Location { anchor: Identity::Value(pointer), offset: place.offset.into() })
    }

    fn copy(
        &mut self,
        at: At,
        to: Value,
        from: Value,
        size: Option<u64>,
        watched: &Watched,
    ) -> Result<Effects, Exhausted> {
        let contact = self.contact(at, Place { base: Base::Pointer(to), offset: 0 }, size, watched)?;
        Ok(match (contact, self.frames.moment(at)) {
            (Contact::Apart, _) => Effects::None,
            (Contact::Covers(offset), Moment::At(frame, point)) if let Ok(offset) = i32::try_from(offset) => {
                let source = self.watch(at, Place { base: Base::Pointer(from), offset }, watched.size)?;
                Effects::Continues(vec![(source, frame, point)])
            }
            _ => Effects::Unknown,
        })
    }

    fn contact(&mut self, at: At, place: Place, size: Option<u64>, watched: &Watched) -> Result<Contact, Exhausted> {
        let location = self.locate(at, place)?;
        if location.anchor == watched.location.anchor {
            let (into, own) = (watched.location.offset - location.offset, i64::from(watched.size));
            return Ok(match size.map(|size| size as i64) {
                _ if into + own <= 0 => Contact::Apart,
                Some(size) if into >= size => Contact::Apart,
                Some(size) if into >= 0 && into + own <= size => Contact::Covers(into),
                _ => Contact::Partly,
            });
        }
        let written = Pointer {
            origins: self.base_origins(at, place.base)?,
            displacement: Path::default().after(member(place.offset)),
            extent: size,
        };
        Ok(if self.may_touch(&written, watched)? { Contact::Maybe } else { Contact::Apart })
    }

    fn may_touch(&mut self, written: &Pointer, watched: &Watched) -> Result<bool, Exhausted> {
        let Watched { origins, displacement, size, .. } = watched.clone();
        Ok(self
            .first_contact(written, &Pointer { origins, displacement, extent: Some(size.into()) }, &Default::default())?
            .is_some())
    }

    fn call_effects(&mut self, at: At, watched: &Watched, seen: &mut Seen) -> Result<Effects, Exhausted> {
        let body = self.frames.body(at.frame);
        let model = self.graph.symbols.called_model(&body, at.value);
        // The bytes may be in an object that the call makes, and then it may fill them though they have not escaped.
        let identities = || watched.origins.iter().filter_map(|origin| origin.root.identity());
        if identities().chain([watched.location.anchor]).any(|identity| identity == Identity::Fresh(at)) {
            let is_blank = model.is_some_and(|model| {
                model.summary.copies.is_empty() && model.effects.is_empty() && model.writes == Writes::Nothing
            });
            seen.may_be_zero |= is_blank;
            let is_only_object = !self.frames.repeats(at) && identities().all(|own| own == Identity::Fresh(at));
            return Ok(match is_blank {
                false => Effects::Unknown,
                true if is_only_object || watched.location.anchor == Identity::Fresh(at) => Effects::Overwrites,
                true => Effects::None,
            });
        }
        if let Some(model) = model {
            return self.model_effects(at, model, watched);
        }
        let makes_it = identities().chain([watched.location.anchor]).any(|identity| match identity {
            Identity::Fresh(At { frame, .. }) | Identity::Value(At { frame, .. }) | Identity::Local(frame, _) => {
                self.frames.is_within(frame, at)
            }
            Identity::Static(_) => false,
        });
        if !makes_it && (matches!(self.unless_private(at, watched), Effects::None) || !self.may_modify(at, watched)?) {
            return Ok(Effects::None);
        }
        let Some(frame) = self.frames.callee(at) else { return Ok(Effects::Unknown) };
        let callee = self.frames.body(frame);
        let exits = (0..)
            .map(BlockId)
            .zip(&callee.fragment.blocks)
            .filter(|(id, block)| matches!(block.exit, Exit::Return { .. }) && callee.control().cfg.is_reached(*id));
        Ok(Effects::Continues(
            exits.map(|(block, exit)| (watched.clone(), frame, Point { block, before: exit.insts.end })).collect(),
        ))
    }

    /// By the callee's mod/ref summary.
    fn may_modify(&mut self, call: At, watched: &Watched) -> Result<bool, Exhausted> {
        let body = self.frames.body(call.frame);
        let Some((Callee::Direct(global), arguments)) = body.call(call.value) else { return Ok(true) };
        let Some(writes) = self.oracle.solver.mod_ref.writes(self.graph, self.graph.symbols.global(&body, global))
        else {
            return Ok(true);
        };
        for Write { base, path, size } in writes.iter() {
            let only = |root| Rc::from([Origin::at_start_of(root)]);
            let origins = match *base {
                Written::Argument(index) => match arguments.get(index as usize) {
                    Some(&argument) => self.origins(call.with(argument))?,
                    None => return Ok(true),
                },
                Written::Static(object) => only(Root::Static(object)),
                Written::New(names) => only(Root::MadeDuring { at: call, names }),
                // The call's own value would be taken for the same pointer.
                Written::Pointer(_)
                    if watched.origins.iter().any(|it| it.root.identity() == Some(Identity::Value(call))) =>
                {
                    return Ok(true);
                }
                Written::Pointer(node) => only(Root::Opaque {
                    at: call,
                    source: Source::Node(node),
                    born: self.frames.moment(call),
                    is_leaf: true,
                }),
            };
            if self.may_touch(&Pointer { origins, displacement: path.clone(), extent: *size }, watched)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn model_effects(&mut self, at: At, model: &Model, watched: &Watched) -> Result<Effects, Exhausted> {
        let body = self.frames.body(at.frame);
        let arguments = body.arguments(at.value);
        let is_confined = self.graph.symbols.is_confined(model);
        if !is_confined && matches!(self.unless_private(at, watched), Effects::Unknown) || self.may_be_errno(watched)? {
            return Ok(Effects::Unknown);
        }
        if model.writes == Writes::Nothing {
            return Ok(Effects::None);
        }
        if let [Effect::Copy { to: Term::Argument(to), from: Term::Argument(from), length: Some(length) }] =
            model.effects[..]
            && let [Some(&to), Some(&from), Some(&length)] =
                [to, from, length].map(|index| arguments.get(index as usize))
        {
            return self.copy(at, to, from, body.constant(length).and_then(|length| length.try_into().ok()), watched);
        }
        // What a function that claims nothing is given has escaped, and was dealt with above.
        for argument in body.writable_arguments(at.value) {
            let anywhere = Pointer {
                origins: self.origins(at.with(argument))?,
                displacement: Path::default().after(Shift::Unknown),
                extent: None,
            };
            if self.may_touch(&anywhere, watched)? {
                return Ok(Effects::Unknown);
            }
        }
        Ok(Effects::None)
    }

    /// Any call of the library may set `errno`, which is an `int`.
    fn may_be_errno(&mut self, watched: &Watched) -> Result<bool, Exhausted> {
        let is_opaque = |origin: &Origin| matches!(origin.root, Root::Opaque { .. });
        if watched.size > 4 || !watched.origins.iter().any(is_opaque) {
            return Ok(false);
        }
        let errno = Origin::at_start_of(Root::Static(Node::port(SymbolId::library("errno"), Port::Address)));
        self.may_touch(&Pointer { origins: [errno].into(), displacement: Path::default(), extent: None }, watched)
    }

    /// Code that we do not walk through may write whatever has escaped to it, or is handed to it.
    fn unless_private(&mut self, at: At, watched: &Watched) -> Effects {
        let (moment, body) = (self.frames.moment(at), self.frames.body(at.frame));
        let arguments = match body.fragment.inst(at.value).op {
            Op::Call { arguments: run, .. } | Op::Unknown(run) => body.fragment.operands(run),
            _ => &[],
        };
        // In another frame, any argument could be the object.
        let is_withheld = |(frame, uses): (FrameId, Arc<AddressUses>)| {
            arguments.iter().all(|argument| frame == at.frame && !uses.holders.contains(argument))
        };
        let is_out_of_reach = |root| self.is_private(root, moment) && self.uses_of(root).is_some_and(is_withheld);
        let mut roots = watched.origins.iter().map(|origin| &origin.root).filter(|root| root.identity().is_some());
        if roots.all(is_out_of_reach) { Effects::None } else { Effects::Unknown }
    }
}
