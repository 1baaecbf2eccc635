//! Under one chain of callers: whether two arguments start from one place, and whether their byte ranges then meet.

use super::algebra::{Address, Algebra};
use super::sum::Sum;
use super::{Amount, Certainty, Conflict, Length, Range};
use crate::lower::fragment::BlockId;
use crate::peg::definition::member;
use crate::peg::{Node, ObjectKind, Offset, Path, Shift};
use crate::solve::meter::Exhausted;
use crate::solve::trace::frames::{At, FrameId, Moment};
use crate::solve::trace::origin::{Identity, Origin, Root, Step};

pub enum Outcome {
    /// No chain joins the two.
    Unrelated,
    /// They are in one object, but in different parts of it or behind a guard.
    Harmless,
    Overlap {
        certainty: Certainty,
        object: Option<Node>,
        steps: [Vec<Step>; 2],
    },
}

/// How two pointers lie in their one object.
pub struct Placement {
    /// From the first to the second.
    pub gap: Option<Sum>,
    /// From the object or value that both derive from.
    pub paths: [Path; 2],
    /// They lie so whenever the call is made.
    pub is_certain: bool,
}

/// One length that a range may have.
struct Bound {
    most: Option<Sum>,
    least: i64,
    facts: Vec<Sum>,
}

impl Algebra<'_, '_, '_> {
    pub fn outcome(&mut self, conflict: &Conflict) -> Result<Outcome, Exhausted> {
        let pointers = conflict.pointers.map(|value| self.tracer.at(value));
        let addresses = [self.address(pointers[0])?, self.address(pointers[1])?];
        let mut outcome = Outcome::Unrelated;
        for (placement, origins) in self.placements(conflict, &addresses)? {
            outcome = Outcome::Harmless;
            if let Some(certainty) = self.certainty(conflict, &placement)? {
                let steps = [self.steps(pointers[0], &origins[0])?, self.steps(pointers[1], &origins[1])?];
                let object = self
                    .object(&origins[0].root)
                    .filter(|_| self.is_only_origin(addresses[0].base, &origins[0]) || !placement.is_certain);
                return Ok(Outcome::Overlap { certainty, object, steps });
            }
        }
        Ok(outcome)
    }

    /// Whether callers could still bring the two together.
    pub fn may_meet_earlier(&mut self, conflict: &Conflict) -> Result<bool, Exhausted> {
        let mut is_any_inherited = false;
        for value in conflict.pointers {
            let origins = self.tracer.origins(self.tracer.at(value))?;
            let is_inherited =
                origins.iter().any(|origin| matches!(origin.root, Root::Opaque { born: Moment::Earlier, .. }));
            let kind = |object| self.tracer.graph.object(object).kind;
            let is_global = |origin: &Origin| matches!(origin.root, Root::Static(at) if kind(at) == ObjectKind::Global);
            if !is_inherited && !origins.iter().any(is_global) {
                return Ok(false);
            }
            is_any_inherited |= is_inherited;
        }
        Ok(is_any_inherited)
    }

    fn is_only_origin(&self, base: At, origin: &Origin) -> bool {
        let mut identities = self.tracer.traced[&base].iter().filter_map(|each| each.root.identity());
        identities.all(|identity| Some(identity) == origin.root.identity())
    }

    fn placements(
        &mut self,
        conflict: &Conflict,
        [a, b]: &[Address; 2],
    ) -> Result<Vec<(Placement, [Origin; 2])>, Exhausted> {
        let (firsts, seconds) = (self.tracer.origins(a.base)?, self.tracer.origins(b.base)?);
        let is_valid = |origin: &&Origin| origin.root.identity().is_some();
        let (firsts, seconds): (Vec<_>, Vec<_>) =
            (firsts.iter().filter(is_valid).collect(), seconds.iter().filter(is_valid).collect());
        let gap = b.offset.minus(&a.offset);
        if a.base == b.base {
            let placement = Placement { gap: Some(gap), paths: [a.path.clone(), b.path.clone()], is_certain: true };
            return Ok(firsts
                .first()
                .map(|&origin| (placement, [origin.clone(), origin.clone()]))
                .into_iter()
                .collect());
        }
        let pairs = firsts.iter().flat_map(|&x| seconds.iter().map(move |&y| (x, y)));
        let mut pairs: Vec<_> = pairs.filter(|(x, y)| self.is_one_thing(x, y)).collect();
        // Two buffers that trade places in a loop have the same origins, but never at the same time.
        if pairs.is_empty() || !self.knows_of_chain && self.tracer.stay_apart((a.base, None), (b.base, None))? {
            return Ok(Vec::new());
        }
        let frame = self.tracer.frames.innermost;
        let guard = self.tracer.guard(frame, self.block_of(self.tracer.at(conflict.call)), None, None)?;
        let holds = |origin: &Origin| guard.and(&origin.guard);
        pairs.retain(|(x, y)| holds(x).and(&y.guard).is_feasible());
        let is_fixed = |origins: &[&Origin]| {
            self.tracer.only_location(origins.iter().copied().filter(|origin| holds(origin).is_feasible())).is_some()
        };
        let is_certain = is_fixed(&firsts) && is_fixed(&seconds);
        let place = |(x, y): (&Origin, &Origin)| {
            let gap = x.path.distance().zip(y.path.distance()).map(|(x, y)| gap.plus(&(y - x).into()));
            let paths = [a.path.after_all(&x.path), b.path.after_all(&y.path)];
            (Placement { gap, paths, is_certain: is_certain || x.is_direct && y.is_direct }, [x.clone(), y.clone()])
        };
        Ok(pairs.into_iter().map(place).collect())
    }

    /// One variable, allocation or value; not merely one site, which a loop may pass twice.
    fn is_one_thing(&self, x: &Origin, y: &Origin) -> bool {
        let Some(identity) = x.root.identity().filter(|&identity| Some(identity) == y.root.identity()) else {
            return false;
        };
        let is_single = match identity {
            Identity::Static(_) => self.tracer.is_single(identity),
            Identity::Local(frame, _) => self.tracer.frames.is_on_spine(frame),
            Identity::Fresh(_) | Identity::Value(_) => self.tracer.is_single(identity) || x.is_direct && y.is_direct,
        };
        self.knows_of_chain || is_single && self.tracer.is_one_base(x, y)
    }

    fn object(&self, root: &Root) -> Option<Node> {
        let part = |frame: FrameId| &self.tracer.frames.get(frame).code.part;
        match *root {
            Root::Static(object) => Some(object),
            Root::Local(frame, local) => Some(Node::object(part(frame).id, local.0)),
            Root::Fresh { named, .. } => {
                part(named.frame).call_nodes(named.value)?.block.filter(|block| block.is_object())
            }
            Root::Null | Root::MadeDuring { .. } | Root::Opaque { .. } => None,
        }
    }

    /// The way from an origin of a pointer's base to the pointer itself.
    fn steps(&mut self, pointer: At, of_base: &Origin) -> Result<Vec<Step>, Exhausted> {
        let origins = self.tracer.origins(pointer)?;
        Ok(origins
            .iter()
            .find(|origin| origin.root.identity() == of_base.root.identity())
            .unwrap_or(of_base)
            .trail
            .steps())
    }

    fn block_of(&self, call: At) -> BlockId {
        self.tracer.frames.body(call.frame).point_of(call.value).expect("a call is an instruction").block
    }

    /// `None` if the ranges are disjoint, or the call is guarded against their overlap.
    pub fn certainty(&mut self, conflict: &Conflict, placement: &Placement) -> Result<Option<Certainty>, Exhausted> {
        let frames = &self.tracer.frames;
        let calls: Vec<At> =
            std::iter::successors(Some(self.tracer.at(conflict.call)), |call| frames.get(call.frame).call).collect();
        let mut facts = Vec::new();
        for &call in &calls {
            facts.extend(self.facts(call.frame, self.block_of(call), None)?);
        }
        let mut worst = None;
        for ranges in &conflict.ranges {
            let (firsts, seconds) = (self.bounds(ranges[0].length)?, self.bounds(ranges[1].length)?);
            // One argument that is the length of both ranges has one value at a time.
            let is_shared = ranges[0].length == ranges[1].length;
            let cases = (0..firsts.len()).flat_map(|x| (0..seconds.len()).map(move |y| (x, y)));
            let verdicts: Vec<_> = (cases.filter(|(x, y)| !is_shared || x == y))
                .map(|(x, y)| judge(placement, ranges, [&firsts[x], &seconds[y]], &facts))
                .collect();
            let is_unanimous = verdicts.iter().all(|verdict| *verdict == verdicts[0]);
            worst = worst.max(if is_unanimous { verdicts[0] } else { Some(Certainty::Possible) });
        }
        if worst.is_none() {
            return Ok(None);
        }
        let mut anchors: [Sum; 2] = Default::default();
        for (anchor, pointer) in anchors.iter_mut().zip(conflict.pointers) {
            let base = self.address(self.tracer.at(pointer))?.base;
            *anchor = self.anchor(base)?.0;
        }
        for call in calls {
            if self.is_guarded(call.frame, self.block_of(call), &anchors)? {
                return Ok(None);
            }
        }
        Ok(worst)
    }

    /// Never empty. A count that was clamped, as by `if (n > 8) n = 8`, has a bound for each way.
    fn bounds(&mut self, length: Length) -> Result<Vec<Bound>, Exhausted> {
        let bound = |most: Sum, facts| {
            let exact = most.constant().filter(|_| matches!(length, Length::Exactly(_)));
            // A negative count is a huge one that wrapped.
            let is_huge = most.constant().is_some_and(i64::is_negative);
            Bound { least: exact.unwrap_or(1).max(1), most: (!is_huge).then_some(most), facts }
        };
        let (count, unit) = match length {
            Length::Unknown => return Ok(vec![Bound { most: None, least: 1, facts: Vec::new() }]),
            Length::String(pointer) => {
                return Ok(vec![bound(self.string_length(self.tracer.at(pointer))?.plus(&1.into()), Vec::new())]);
            }
            Length::Exactly(amount) | Length::AtMost(amount) => match amount {
                Amount::Bytes(bytes) => return Ok(vec![bound(bytes.into(), Vec::new())]),
                Amount::Elements { count, size } => (self.tracer.same_number(self.tracer.at(count))?, Sum::from(size)),
            },
        };
        let body = self.tracer.frames.body(count.frame);
        let whole = bound(self.number(count)?.times(&unit), Vec::new());
        let Some(phi) =
            body.phi(count.value).filter(|phi| !phi.inputs.is_empty() && !self.tracer.frames.repeats(count))
        else {
            return Ok(vec![whole]);
        };
        let mut bounds = Vec::new();
        for &(from, input) in &phi.inputs {
            // The gap may be in terms of the joined count, which on this way equals the input.
            let (input, joined) = (self.number(count.with(input))?, self.number(count)?);
            let mut facts = self.facts(count.frame, from, phi.block)?;
            facts.extend([joined.minus(&input), input.minus(&joined)]);
            bounds.push(bound(input.times(&unit), facts));
        }
        Ok(bounds)
    }
}

/// The bytes from a pointer to the end of the declared array that it is in.
fn room(path: &Path) -> Option<i64> {
    let shifts = path.shifts();
    let decay = shifts.iter().rposition(|shift| matches!(shift, Shift::Decay { .. }))?;
    let Shift::Decay { element, count: count @ 1.. } = shifts[decay] else { return None };
    let used: i64 = shifts[decay..].iter().map(|shift| shift.distance()).sum::<Option<i64>>()?;
    Some(i64::from(element) * i64::from(count) - used)
}

fn judge(placement: &Placement, ranges: &[Range; 2], [a, b]: [&Bound; 2], facts: &[Sum]) -> Option<Certainty> {
    let facts = [facts, &a.facts, &b.facts].concat();
    let fits = |bound: &Bound, space: &Sum| {
        bound.most.as_ref().is_some_and(|most| space.minus(most).is_never_negative(&facts))
    };
    if fits(a, &Sum::default()) || fits(b, &Sum::default()) {
        return None;
    }
    if let Some(gap) = placement.gap.as_ref().map(|gap| gap.plus(&(ranges[1].start - ranges[0].start).into())) {
        if fits(a, &gap) || fits(b, &Sum::default().minus(&gap)) {
            return None;
        }
        let is_shared = ranges[0].length == ranges[1].length;
        match gap.constant() {
            Some(bytes) if -b.least < bytes && bytes < a.least => {
                return Some(if placement.is_certain { Certainty::Proved } else { Certainty::Possible });
            }
            // A copy that fits into what is left above the upper pointer cannot span the gap.
            Some(bytes)
                if is_shared
                    && room(&placement.paths[usize::from(bytes > 0)])
                        .is_some_and(|room| room <= bytes.saturating_abs()) =>
            {
                return None;
            }
            // Two elements of an array are disjoint unless they are one, and nothing says that they are.
            None if is_shared && a.most.as_ref().is_some_and(|size| gap.strides_over(size)) => return None,
            _ => {}
        }
    }
    // A range of unknown length is taken to stay inside its member.
    let extent = |path: &Path, range: &Range, bound: &Bound| {
        path.apply(Offset::START).shifted(member(range.start as i32)).extent(Some(bound.least as u64))
    };
    extent(&placement.paths[0], &ranges[0], a)
        .overlaps(extent(&placement.paths[1], &ranges[1], b))
        .then_some(Certainty::Possible)
}
