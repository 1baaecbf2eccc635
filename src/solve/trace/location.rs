//! Exact addresses: when two expressions name the very same bytes. Strong updates and must-alias rest on this.

use super::Tracer;
use super::frames::At;
use super::origin::{Identity, Origin, Root};
use crate::lower::fragment::{Base, Class, Op, Place};
use crate::peg::{Definition, Node, ObjectKind, Port};
use crate::solve::meter::Exhausted;

/// So many bytes from the start of an object, or from wherever a value points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub anchor: Identity,
    pub offset: i64,
}

impl Location {
    pub fn plus(self, bytes: i64) -> Location {
        Location { offset: self.offset + bytes, ..self }
    }
}

impl Tracer<'_, '_> {
    /// The earliest value that is certainly the same number: through copies, arguments and unchanged memory.
    pub fn same_number(&mut self, mut at: At) -> Result<At, Exhausted> {
        loop {
            let body = self.frames.body(at.frame);
            at.value = body.same_number(at.value);
            let earlier = match body.definition(at.value) {
                Definition::Param(index) => self.frames.argument(at.frame, index),
                Definition::Load { .. } => self.only_value_seen_by(at)?,
                _ => None,
            };
            // Without a prototype, or through a union, the same bits may be another number.
            let class = |at: At| match self.frames.get(at.frame).code.body.inst(at.value).map(|inst| inst.class) {
                Some(Class::Pointer(_)) => None,
                class => class,
            };
            match earlier.filter(|&earlier| class(earlier) == class(at)) {
                Some(earlier) => at = earlier,
                None => return Ok(at),
            }
        }
    }

    /// What a load certainly reads, as its frame last computed it or as it was computed only once.
    fn only_value_seen_by(&mut self, load: At) -> Result<Option<At>, Exhausted> {
        let seen = self.stores_seen_by(load)?.filter(|seen| !seen.may_be_zero && !seen.may_be_earlier);
        let Some(&[(source, block)]) = seen.as_ref().map(|seen| &seen.values[..]) else { return Ok(None) };
        let point = self.frames.body(load.frame).point_of(load.value);
        let is_just_before =
            source.frame == load.frame && point.is_some_and(|at| at.block == block && source.value.0 < at.before);
        Ok((is_just_before || !self.frames.repeats(source)).then_some(source))
    }

    /// Where a pointer points, relative to the earliest value that it is a fixed distance from.
    pub fn relative_location(&mut self, mut at: At) -> Result<Location, Exhausted> {
        let mut offset = 0;
        loop {
            at = self.same_number(at)?;
            let body = self.frames.body(at.frame);
            let is_wide = |value| {
                body.inst(value).is_none_or(|inst| {
                    body.size_of(inst.class) == body.fragment.pointer_size && !matches!(inst.class, Class::Float { .. })
                })
            };
            match body.definition(at.value) {
                Definition::Variable(base, bytes) => {
                    return Ok(self.locate(at, Place { base, offset: bytes })?.plus(offset));
                }
                Definition::Derived(base, shift)
                    if is_wide(base)
                        && is_wide(at.value)
                        && let Some(bytes) = shift.distance() =>
                {
                    (at.value, offset) = (base, offset + bytes);
                }
                _ => return Ok(Location { anchor: Identity::Value(at), offset }),
            }
        }
    }

    /// Where an access in the frame of `at` goes. Its pointer is not null, or the run would end there.
    pub(super) fn locate(&mut self, at: At, place: Place) -> Result<Location, Exhausted> {
        let anchor = match place.base {
            Base::Local(local) => Identity::Local(at.frame, local),
            Base::Global(global) => Identity::Static(Node::port(
                self.graph.symbols.global(&self.frames.body(at.frame), global),
                Port::Address,
            )),
            Base::Pointer(pointer) => {
                let origins = self.origins(at.with(pointer))?;
                let valid = origins.iter().filter(|origin| !matches!(origin.root, Root::Null));
                let location = match self.only_location(valid) {
                    Some(location) => location,
                    None => self.relative_location(at.with(pointer))?,
                };
                return Ok(location.plus(place.offset.into()));
            }
        };
        Ok(Location { anchor, offset: place.offset.into() })
    }

    /// The one address that all these origins give, whenever they are evaluated.
    pub fn only_location<'o>(&self, origins: impl Iterator<Item = &'o Origin>) -> Option<Location> {
        let mut locations = origins.map(|origin| {
            let anchor = origin.root.identity().filter(|&anchor| origin.is_intact && self.is_single(anchor))?;
            Some(Location { anchor, offset: origin.path.distance()? })
        });
        let first = locations.next()??;
        locations.all(|other| other == Some(first)).then_some(first)
    }

    /// Whether it stands for one address throughout the query's activation.
    pub fn is_single(&self, anchor: Identity) -> bool {
        match anchor {
            Identity::Static(object) => {
                matches!(self.graph.object(object).kind, ObjectKind::Global | ObjectKind::Function)
            }
            Identity::Local(frame, local) => {
                let frame = self.frames.get(frame);
                // An array of variable length may move each time that it is declared.
                !frame.repeats && frame.code.body.fragment.locals[local.index()].storage.size.is_some()
            }
            Identity::Fresh(at) | Identity::Value(at) => !self.frames.repeats(at),
        }
    }

    /// Whether two values that are both current at one statement are equal.
    pub(super) fn are_equal(&mut self, a: At, b: At) -> Result<bool, Exhausted> {
        let (first, second) = (self.relative_location(a)?, self.relative_location(b)?);
        if first == second {
            return Ok(true);
        }
        if let (Identity::Value(x), Identity::Value(y)) = (first.anchor, second.anchor)
            && first.offset == second.offset
            && self.load_the_same(x, y)?
        {
            return Ok(true);
        }
        let (a, b) = (self.origins(a)?, self.origins(b)?);
        Ok(!a.is_empty() && !b.is_empty() && self.only_location(a.iter().chain(b.iter())).is_some())
    }

    /// Two probes that load at one point see nothing of each other.
    fn load_the_same(&mut self, a: At, b: At) -> Result<bool, Exhausted> {
        if a.frame != b.frame {
            return Ok(false);
        }
        let body = self.frames.body(a.frame);
        let plain_load = |at: At| match body.inst(at.value)?.op {
            Op::Load { from, size, shared: false, partial: false } => Some((from, size, body.point_of(at.value))),
            _ => None,
        };
        let (Some((first, size, point)), Some((second, other_size, other_point))) = (plain_load(a), plain_load(b))
        else {
            return Ok(false);
        };
        match (first.base, second.base) {
            _ if (size, point, first.offset) != (other_size, other_point, second.offset) => Ok(false),
            (Base::Pointer(x), Base::Pointer(y)) => self.are_equal(a.with(x), a.with(y)),
            _ => Ok(self.locate(a, first)? == self.locate(a, second)?),
        }
    }
}
