//! Whether the bytes that a callee accesses through two pointers into one object meet.

use super::algebra::{Algebra, Array};
use super::branches::Pointers;
use super::placement::Placement;
use super::sum::Sum;
use super::{Amount, Certainty, Conflict, Length, Range};
use crate::lower::fragment::{Op, Operator, Value};
use crate::peg::definition::member;
use crate::peg::{Offset, Path, Shift};
use crate::solve::Exhausted;

const LARGEST_FIELD: i64 = 4;

/// One length that a range may have.
struct Bound {
    most: Option<Sum>,
    least: i64,
    facts: Vec<Sum>,
}

impl Algebra<'_, '_> {
    /// `None` if the ranges are disjoint, or the call is guarded against their overlap.
    pub fn certainty(&mut self, conflict: &Conflict, placement: &Placement) -> Result<Option<Certainty>, Exhausted> {
        let calls = self.calls(conflict);
        let mut facts = Vec::new();
        for &call in &calls {
            facts.extend(self.facts(call.frame, self.block_of(call), None)?);
        }
        let (mut worst, mut longest) = (None, Some(0));
        for ranges in &conflict.ranges {
            self.is_unresolved = false;
            let (firsts, seconds) = (self.bounds(ranges[0].length)?, self.bounds(ranges[1].length)?);
            if self.is_unresolved && placement.gap != Some(Sum::default()) {
                continue;
            }
            for bound in firsts.iter().chain(&seconds) {
                longest =
                    longest.zip(bound.most.as_ref().and_then(Sum::constant)).map(|(longest, own)| own.max(longest));
            }
            // One argument that is the length of both ranges has one value at a time.
            let is_shared = ranges[0].length == ranges[1].length;
            let facts = [&facts[..], &self.axioms].concat();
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
        let pointers = self.pointers(conflict, placement, longest)?;
        let is_gap_known = placement.gap.as_ref().is_some_and(|gap| gap.constant().is_some());
        // Two whole elements overlap only if they are one, and nothing says that they are.
        if !is_gap_known && pointers.inequality_suffices || self.appends(conflict, placement)? {
            return Ok(None);
        }
        for call in calls {
            if self.is_guarded(call.frame, self.block_of(call), &pointers)? {
                return Ok(None);
            }
        }
        Ok(worst)
    }

    /// Whether the destination is the end of what a buffer holds, as `memcpy(b + p->used, b + i, n); p->used += n;`
    /// shows, and the source is anywhere in it. Then it is taken to lie before that end.
    fn appends(&mut self, conflict: &Conflict, placement: &Placement) -> Result<bool, Exhausted> {
        let call = self.values.tracer.at(conflict.call);
        let (Some(gap), Length::Exactly(Amount::Elements { count, size })) =
            (&placement.gap, conflict.ranges[0][0].length)
        else {
            return Ok(false);
        };
        let (body, bytes) = (self.frames().body(call.frame), self.number(call.with(count))?.times(&size.into()));
        for later in (call.value.0..body.fragment.blocks[self.block_of(call).index()].insts.end).map(Value) {
            let Op::Store { to, value, .. } = body.fragment.inst(later).op else { continue };
            let (Op::Binary { operator: Operator::Add, left, right }, None) =
                (body.fragment.inst(body.uncast(value)).op, body.promoted(to))
            else {
                continue;
            };
            let (end, added) = (self.number(call.with(left))?, self.number(call.with(right))?);
            let unit = Sum::from(-gap.coefficient_of(&end));
            if added.times(&unit) == bytes && gap.plus(&end.times(&unit)).constant().is_none() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// `longest` is the most bytes that any range has.
    fn pointers(
        &mut self,
        conflict: &Conflict,
        placement: &Placement,
        longest: Option<i64>,
    ) -> Result<Pointers, Exhausted> {
        let [a, b] = conflict.pointers.map(|value| self.values.tracer.at(value));
        let mut anchors: [Sum; 2] = Default::default();
        for (anchor, pointer) in anchors.iter_mut().zip([a, b]) {
            let base = self.address(pointer)?.base;
            *anchor = self.anchor(base)?.0;
        }
        let body = self.frames().body(a.frame);
        let is_one_element = |pointer| {
            let element = body.pointee(body.fragment.inst(body.uncast(pointer)).class).and_then(|to| to.size);
            element.zip(longest).is_some_and(|(element, longest)| longest <= element as i64)
        };
        let inequality_suffices =
            placement.gap == Some(Sum::default()) || conflict.pointers.into_iter().all(is_one_element);
        let length = match conflict.ranges[..] {
            [[first @ Range { length: Length::Exactly(Amount::Elements { count, size }), .. }, second]]
                if first == second =>
            {
                Some(self.number(a.with(count))?.times(&size.into()))
            }
            _ => None,
        };
        Ok(Pointers { anchors, length, distance: self.number(b)?.minus(&self.number(a)?), inequality_suffices })
    }

    /// Never empty. A count that was clamped, as by `if (n > 8) n = 8`, has a bound for each case.
    fn bounds(&mut self, length: Length) -> Result<Vec<Bound>, Exhausted> {
        let bound = |most: Sum, facts| {
            let least = if matches!(length, Length::Exactly(_)) { most.constant().unwrap_or(1).max(1) } else { 1 };
            // A negative count is a huge one that wrapped.
            let is_huge = most.constant().is_some_and(i64::is_negative);
            Bound { least, most: (!is_huge).then_some(most), facts }
        };
        let (count, unit) = match length {
            Length::Unknown => return Ok(vec![Bound { most: None, least: 1, facts: Vec::new() }]),
            Length::String(pointer) => {
                let characters = self.string_length(self.values.tracer.at(pointer))?;
                return Ok(vec![bound(characters.plus(&1.into()), Vec::new())]);
            }
            Length::Exactly(amount) | Length::AtMost(amount) => match amount {
                Amount::Bytes(bytes) => return Ok(vec![bound(bytes.into(), Vec::new())]),
                Amount::Elements { count, size } => {
                    (self.values.earliest(self.values.tracer.at(count))?, Sum::from(size))
                }
            },
        };
        let (joined, cases) = (self.number(count)?, self.inputs(count));
        if cases.is_empty() {
            return Ok(vec![bound(joined.times(&unit), Vec::new())]);
        }
        let mut bounds = Vec::new();
        for (input, from, to) in cases {
            // The gap may be in terms of the joined count, which in this case equals the input.
            let input = self.number(input)?;
            let is_unresolved = self.is_unresolved;
            let mut facts = self.facts(count.frame, from, to)?;
            self.is_unresolved = is_unresolved;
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

/// The bytes of the first declared array that a pointer has gone into. Indices of either sign are taken to stay there.
fn outermost_array(path: &Path) -> Option<std::ops::Range<i64>> {
    let shifts = path.shifts();
    let decay = shifts.iter().position(|shift| matches!(shift, Shift::Decay { .. }))?;
    let Shift::Decay { element, count: count @ 1.. } = shifts[decay] else { return None };
    let start: i64 = shifts[..decay].iter().map(|shift| shift.distance()).sum::<Option<i64>>()?;
    let size = i64::from(element).saturating_mul(count.into());
    let leaves =
        |shift: &Shift| *shift == Shift::Unknown || shift.distance().is_some_and(|by| !(0..size).contains(&by));
    (!shifts[decay..].iter().any(leaves)).then(|| start..start.saturating_add(size))
}

/// Whether the pointers are in two members or rows, and nothing says that their ranges leave those.
fn are_in_separate_arrays(placement: &Placement, gap: &Sum, ranges: &[Range; 2], bounds: [&Bound; 2]) -> bool {
    let [Some(a), Some(b)] = &placement.arrays else { return false };
    let copies_bytes = ranges.iter().all(|range| matches!(range.length, Length::Exactly(_)));
    let leaves = |array: &Array, bound: &Bound| {
        bound.least > array.size
            || copies_bytes && array.is_row && bound.most.as_ref().and_then(Sum::constant).is_none()
    };
    if leaves(a, bounds[0]) || leaves(b, bounds[1]) {
        return false;
    }
    match gap.plus(&a.used).minus(&b.used).as_progression() {
        (start, 0) => start >= a.size || -start >= b.size,
        // The same array of two elements is disjoint unless they are one, and nothing says that they are.
        (start, stride) => match start.rem_euclid(stride) {
            0 => a.size.max(b.size) <= stride,
            start => start >= a.size && stride - start >= b.size,
        },
    }
}

fn judge(placement: &Placement, ranges: &[Range; 2], [a, b]: [&Bound; 2], facts: &[Sum]) -> Option<Certainty> {
    let facts = [facts, &a.facts, &b.facts].concat();
    let fits = |bound: &Bound, space: &Sum| {
        bound.most.as_ref().is_some_and(|most| space.minus(most).is_never_negative(&facts))
    };
    if fits(a, &Sum::default()) || fits(b, &Sum::default()) {
        return None;
    }
    if let Some(between_pointers) = &placement.gap {
        let gap = between_pointers.plus(&(ranges[1].start - ranges[0].start).into());
        if fits(a, &gap) || fits(b, &Sum::default().minus(&gap)) {
            return None;
        }
        let is_shared = ranges[0].length == ranges[1].length;
        match gap.constant() {
            Some(bytes) if -b.least < bytes && bytes < a.least => {
                return Some(if placement.is_certain { Certainty::Proved } else { Certainty::Possible });
            }
            _ if are_in_separate_arrays(placement, between_pointers, ranges, [a, b]) => return None,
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
            // So are two fields of a few bytes, at indices that have nothing to do with each other.
            None if is_shared && a.least > 1 && a.least <= LARGEST_FIELD && gap.has_terms_of_both_signs() => {
                return None;
            }
            _ => {}
        }
    }
    if let [Some(first), Some(second)] = placement.paths.each_ref().map(outermost_array)
        && placement.gap.is_none()
        && (first.end <= second.start || second.end <= first.start)
    {
        return None;
    }
    // A range of unknown length is taken to stay inside its member.
    let extent = |path: &Path, range: &Range, bound: &Bound| {
        path.apply(Offset::START).shifted(member(range.start as i32)).extent(Some(bound.least as u64))
    };
    extent(&placement.paths[0], &ranges[0], a)
        .overlaps(extent(&placement.paths[1], &ranges[1], b))
        .then_some(Certainty::Possible)
}
