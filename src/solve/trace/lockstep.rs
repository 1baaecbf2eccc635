//! Two pointers that are each evaluated once, at one statement, are compared as a pair round the loops before it.
//!
//! This tells the blocks of two rounds apart, which origins alone cannot: both come from one call.

use rustc_hash::FxHashSet;

use super::Tracer;
use super::compare::Pointer;
use super::frames::At;
use super::origin::Root;
use crate::lower::fragment::Value;
use crate::peg::{Body, Path};
use crate::solve::meter::Exhausted;

const MOST_PAIRS: usize = 32;

/// Whether the current `earlier` was computed before the current `later`.
fn comes_before(body: &Body, earlier: Value, later: Value) -> bool {
    let (Some(first), Some(second)) = (body.point_of(earlier), body.point_of(later)) else { return false };
    if body.fragment.are_unsequenced(first.before, second.before) {
        return false;
    }
    if first.block != second.block {
        return body.control().cfg.dominates(first.block, second.block);
    }
    body.phi(later).is_none() && (body.phi(earlier).is_some() || first.before < second.before)
}

impl Tracer<'_, '_> {
    pub(super) fn stay_apart(&mut self, a: (At, Option<u64>), b: (At, Option<u64>)) -> Result<bool, Exhausted> {
        let Some(pairs) = self.simultaneous_values(a.0, b.0)? else { return Ok(false) };
        for (x, y) in pairs {
            let pointer = |origins, extent| Pointer { origins, displacement: Path::default(), extent };
            let (first, second) = (pointer(self.origins(x)?, a.1), pointer(self.origins(y)?, b.1));
            if self.first_contact(&first, &second, &Default::default())?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The pairs of values that two pointers can be at one time, but for those of which one is a newer block. `None`
    /// if they can be one value, or the pairs are too many.
    pub fn simultaneous_values(&mut self, a: At, b: At) -> Result<Option<Vec<(At, At)>>, Exhausted> {
        // Values are numbered, and ordered, only within one function.
        if a.frame != b.frame {
            return Ok(None);
        }
        let (at, body, mut found) = (a, self.frames.body(a.frame), Vec::new());
        let mut seen = FxHashSet::default();
        let mut pairs = vec![(a.value, b.value)];
        while let Some((x, y)) = pairs.pop() {
            let (x, y) = (body.same_number(x), body.same_number(y));
            if !seen.insert((x, y)) {
                continue;
            }
            if x == y || seen.len() > MOST_PAIRS {
                return Ok(None);
            }
            let joined = |value| body.phi(value).filter(|phi| phi.block.is_some());
            match (joined(x), joined(y)) {
                (Some(first), Some(second)) if first.block == second.block => {
                    let partner = |from| second.inputs.iter().find(|input| input.0 == from).map(|input| input.1);
                    pairs.extend(first.inputs.iter().filter_map(|&(from, input)| Some((input, partner(from)?))));
                }
                (Some(phi), _) if comes_before(&body, y, x) => {
                    pairs.extend(phi.inputs.iter().map(|&(_, input)| (input, y)))
                }
                (_, Some(phi)) if comes_before(&body, x, y) => {
                    pairs.extend(phi.inputs.iter().map(|&(_, input)| (x, input)))
                }
                _ if comes_before(&body, x, y) && self.is_allocation(at.with(y))? => {}
                _ if comes_before(&body, y, x) && self.is_allocation(at.with(x))? => {}
                _ => found.push((at.with(x), at.with(y))),
            }
        }
        Ok(Some(found))
    }

    /// Whether a value is the result of a call that returns nothing but a new block.
    fn is_allocation(&mut self, at: At) -> Result<bool, Exhausted> {
        let is_own =
            |root: &Root| matches!(root, Root::Null) || matches!(root, Root::Fresh { named, .. } if *named == at);
        Ok(self.frames.body(at.frame).call(at.value).is_some()
            && self.origins(at)?.iter().all(|origin| is_own(&origin.root)))
    }
}
