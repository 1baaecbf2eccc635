//! Under one chain of callers: whether two arguments start from one place, and how they lie there.

use super::algebra::{Address, Algebra, Array};
use super::partition::boundaries;
use super::sum::Sum;
use super::{Certainty, Conflict};
use crate::lower::fragment::BlockId;
use crate::peg::{Node, ObjectKind, Path};
use crate::solve::trace::{At, FrameId, Identity, Moment, Origin, Root};
use crate::solve::{Exhausted, Step};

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
    pub arrays: [Option<Array>; 2],
    /// They lie so whenever the call is made.
    pub is_certain: bool,
}

impl Algebra<'_, '_> {
    pub fn outcome(&mut self, conflict: &Conflict) -> Result<Outcome, Exhausted> {
        let pointers = conflict.pointers.map(|value| self.values.tracer.at(value));
        self.values.rule_out_paths_to(self.block_of(self.values.tracer.at(conflict.call)));
        let addresses = [self.address(pointers[0])?, self.address(pointers[1])?];
        let (mut outcome, has_unresolved_offsets) = (Outcome::Unrelated, self.is_unresolved);
        for (placement, origins) in self.placements(conflict, &addresses)? {
            outcome = Outcome::Harmless;
            if self.rests_on_unknown_types(conflict, &placement, has_unresolved_offsets)
                || placement.gap.is_none() && self.are_in_separate_buffers(pointers)
            {
                continue;
            }
            if let Some(certainty) = self.certainty(conflict, &placement)? {
                let steps = [self.steps(pointers[0], &origins[0])?, self.steps(pointers[1], &origins[1])?];
                let is_the_object = !placement.is_certain || self.is_only_origin(addresses[0].base, &origins[0])?;
                let object = if is_the_object { self.object(&origins[0].root) } else { None };
                return Ok(Outcome::Overlap { certainty, object, steps });
            }
        }
        Ok(outcome)
    }

    /// A member of a struct that we lack may seem to be anywhere in it, and is no ground for a warning.
    fn rests_on_unknown_types(&self, conflict: &Conflict, placement: &Placement, has_unresolved_offsets: bool) -> bool {
        match &placement.gap {
            Some(gap) => has_unresolved_offsets && gap.constant().is_none(),
            None => self.calls(conflict).iter().any(|call| self.frames().body(call.frame).fragment.has_unknown_types),
        }
    }

    fn are_in_separate_buffers(&self, pointers: [At; 2]) -> bool {
        let [a, b] = pointers.map(|at| boundaries(&self.frames().body(at.frame), at.value));
        a != b && a.is_disjoint(&b)
    }

    /// The call, and those that lead to it.
    pub fn calls(&self, conflict: &Conflict) -> Vec<At> {
        std::iter::successors(Some(self.values.tracer.at(conflict.call)), |call| self.frames().get(call.frame).call)
            .collect()
    }

    /// Whether callers could still bring the two together.
    pub fn may_meet_earlier(&mut self, conflict: &Conflict) -> Result<bool, Exhausted> {
        let mut is_any_inherited = false;
        for value in conflict.pointers {
            let origins = self.values.origins(self.values.tracer.at(value))?;
            let is_inherited =
                origins.iter().any(|origin| matches!(origin.root, Root::Opaque { born: Moment::Earlier, .. }));
            let kind = |object| self.values.tracer.graph.object(object).kind;
            let is_global = |origin: &Origin| matches!(origin.root, Root::Static(at) if kind(at) == ObjectKind::Global);
            if !is_inherited && !origins.iter().any(is_global) {
                return Ok(false);
            }
            is_any_inherited |= is_inherited;
        }
        Ok(is_any_inherited)
    }

    fn is_only_origin(&mut self, base: At, origin: &Origin) -> Result<bool, Exhausted> {
        let origins = self.values.origins(base)?;
        Ok(origins
            .iter()
            .filter_map(|each| each.root.identity())
            .all(|identity| Some(identity) == origin.root.identity()))
    }

    fn placements(
        &mut self,
        conflict: &Conflict,
        [a, b]: &[Address; 2],
    ) -> Result<Vec<(Placement, [Origin; 2])>, Exhausted> {
        let (firsts, seconds) = (self.values.origins(a.base)?, self.values.origins(b.base)?);
        let is_valid = |origin: &&Origin| origin.root.identity().is_some();
        let (firsts, seconds): (Vec<_>, Vec<_>) =
            (firsts.iter().filter(is_valid).collect(), seconds.iter().filter(is_valid).collect());
        let (gap, arrays) = (b.offset.minus(&a.offset), [a.array.clone(), b.array.clone()]);
        if a.base == b.base {
            let placement =
                Placement { gap: Some(gap), paths: [a.path.clone(), b.path.clone()], arrays, is_certain: true };
            return Ok(firsts
                .first()
                .map(|&origin| (placement, [origin.clone(), origin.clone()]))
                .into_iter()
                .collect());
        }
        let (firsts, seconds) = (self.without_reused(firsts), self.without_reused(seconds));
        let pairs = firsts.iter().flat_map(|&x| seconds.iter().map(move |&y| (x, y)));
        let is_one_string = self.searched(a.base)? == self.searched(b.base)?;
        let mut pairs: Vec<_> = pairs.filter(|(x, y)| self.is_one_thing(x, y, is_one_string)).collect();
        if pairs.is_empty() || !self.knows_of_chain && self.trade_places(a.base, b.base)? {
            return Ok(Vec::new());
        }
        let call = self.values.tracer.at(conflict.call);
        let guard = self.values.tracer.guard(call.frame, self.block_of(call), None, None)?;
        let holds = |origin: &Origin| guard.and(&origin.guard);
        pairs.retain(|(x, y)| holds(x).and(&y.guard).is_feasible());
        let is_fixed = |origins: &[&Origin]| {
            self.values
                .tracer
                .only_location(origins.iter().copied().filter(|origin| holds(origin).is_feasible()))
                .is_some()
        };
        let is_certain = is_fixed(&firsts) && is_fixed(&seconds);
        let place = |(x, y): (&Origin, &Origin)| {
            let gap = x.path.distance().zip(y.path.distance()).map(|(x, y)| gap.plus(&(y - x).into()));
            let paths = [a.path.after_all(&x.path), b.path.after_all(&y.path)];
            let is_certain = is_certain || x.is_direct && y.is_direct;
            (Placement { gap, paths, arrays: arrays.clone(), is_certain }, [x.clone(), y.clone()])
        };
        Ok(pairs.into_iter().map(place).collect())
    }

    /// What an allocator returns is new, though a trace may find in it the argument of a `realloc`, or a freed block.
    fn without_reused<'p>(&self, mut origins: Vec<&'p Origin>) -> Vec<&'p Origin> {
        let allocation = |origin: &Origin| match origin.root {
            Root::Fresh { named, .. } => Some(self.values.tracer.step(named)),
            _ => None,
        };
        let allocations: Vec<Step> = origins.iter().filter_map(|origin| allocation(origin)).collect();
        origins.retain(|origin| {
            origin
                .trail
                .steps()
                .into_iter()
                .all(|step| !allocations.contains(&step) || allocation(origin) == Some(step))
        });
        origins
    }

    /// Two buffers that trade places in a loop have the same origins, but never at the same time.
    fn trade_places(&mut self, a: At, b: At) -> Result<bool, Exhausted> {
        let Some(pairs) = self.values.tracer.simultaneous_values(a, b)? else { return Ok(false) };
        for (x, y) in pairs {
            let (firsts, seconds) = (self.values.origins(x)?, self.values.origins(y)?);
            let mut identities = firsts.iter().filter_map(|origin| origin.root.identity());
            if identities.any(|identity| seconds.iter().any(|other| other.root.identity() == Some(identity))) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// For the result of `strstr(s, t)` and its kin, `s`; for anything else, the pointer itself.
    fn searched(&mut self, pointer: At) -> Result<At, Exhausted> {
        let body = self.frames().body(pointer.frame);
        let model = self.values.tracer.graph.symbols.called_model(&body, pointer.value);
        let argument = match model.map(|model| &model.summary.passes[..]) {
            Some([(index, _)]) => body.arguments(pointer.value).get(*index as usize).copied(),
            _ => None,
        };
        self.values.earliest(pointer.with(argument.unwrap_or(pointer.value)))
    }

    /// One variable, allocation or value; not merely one site, which a loop may pass twice.
    fn is_one_thing(&self, x: &Origin, y: &Origin, is_one_string: bool) -> bool {
        let tracer = &self.values.tracer;
        let Some(identity) = x.root.identity().filter(|&identity| Some(identity) == y.root.identity()) else {
            return false;
        };
        let is_in_step = is_one_string || x.is_direct && y.is_direct;
        let is_single = match identity {
            // All empty buffers may start out at one static byte.
            Identity::Static(object) => tracer.is_single(identity) && tracer.graph.object(object).size != Some(1),
            Identity::Local(frame, _) => tracer.frames.is_on_spine(frame),
            Identity::Fresh(_) | Identity::Value(_) => tracer.is_single(identity),
        };
        self.knows_of_chain
            || is_single && tracer.is_one_base(x, y)
            || is_in_step && !matches!(identity, Identity::Static(_) | Identity::Local(..))
    }

    fn object(&self, root: &Root) -> Option<Node> {
        let part = |frame: FrameId| &self.frames().get(frame).code.part;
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
        let origins = self.values.origins(pointer)?;
        let own = origins.iter().find(|origin| origin.root.identity() == of_base.root.identity());
        Ok(own.unwrap_or(of_base).trail.steps())
    }

    pub fn block_of(&self, call: At) -> BlockId {
        self.frames().body(call.frame).point_of(call.value).expect("a call is an instruction").block
    }
}
