//! What the branches on a path say about its terms: an interval for each, with holes at small numbers.

use std::ops::RangeInclusive;

use super::term::{Source, Symbolic, Term, TermId, Terms};

/// The numbers that an interval can exclude one by one: enough for most enumerations and error codes.
const SMALL: RangeInclusive<i64> = -8..=55;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    low: i64,
    high: i64,
    /// A bit for each small number that is excluded, strictly between the ends.
    holes: u64,
}

/// The bits of the small numbers from `low` to `high`.
const fn bits(low: i64, high: i64) -> u64 {
    let (first, last) = (*SMALL.start(), *SMALL.end());
    if low > last || high < first || low > high {
        return 0;
    }
    let (low, high) = (if low < first { first } else { low }, if high > last { last } else { high });
    (u64::MAX << (low - first)) & (u64::MAX >> (last - high))
}

impl Interval {
    pub const ANY: Interval = Interval::between(i64::MIN, i64::MAX);
    pub const ZERO: Interval = Interval::exactly(0);
    pub const NOT_ZERO: Interval = Interval::outside(0, 0);

    pub const fn between(low: i64, high: i64) -> Interval {
        Interval { low, high, holes: 0 }
    }

    pub const fn exactly(number: i64) -> Interval {
        Interval::between(number, number)
    }

    /// Excludes only those of the numbers that are small.
    pub const fn outside(low: i64, high: i64) -> Interval {
        Interval { holes: bits(low, high), ..Interval::ANY }
    }

    pub fn contains(self, number: i64) -> bool {
        (self.low..=self.high).contains(&number) && self.holes & bits(number, number) == 0
    }

    pub fn single(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_within(self, other: Interval) -> bool {
        self.meet(other) == Some(self)
    }

    /// With the numbers that so many more steps lead to. `i64::MAX` steps have no end.
    pub fn extended(self, step: i64, steps: i64) -> Interval {
        let distance = step.saturating_mul(steps);
        match (step > 0, steps == i64::MAX) {
            (true, true) => Interval::between(self.low, i64::MAX),
            (true, false) => Interval::between(self.low, self.high.saturating_add(distance)),
            (false, true) => Interval::between(i64::MIN, self.high),
            (false, false) => Interval::between(self.low.saturating_add(distance), self.high),
        }
    }

    fn shifted(self, by: i64) -> Interval {
        let shift = |end: i64| if end == i64::MIN || end == i64::MAX { end } else { end.saturating_add(by) };
        let holes = match by {
            0..64 => self.holes << by,
            -63..0 => self.holes >> -by,
            _ => 0,
        };
        Interval { low: shift(self.low), high: shift(self.high), holes }
    }

    pub fn meet(self, other: Interval) -> Option<Interval> {
        let (mut low, mut high, holes) = (self.low.max(other.low), self.high.min(other.high), self.holes | other.holes);
        while holes & bits(low, low) != 0 {
            low += 1;
        }
        while holes & bits(high, high) != 0 {
            high -= 1;
        }
        (low <= high).then(|| Interval { low, high, holes: holes & bits(low, high) })
    }

    pub fn join(self, other: Interval) -> Interval {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        let members = |it: Interval| bits(it.low, it.high) & !it.holes;
        Interval { low, high, holes: bits(low, high) & !members(self) & !members(other) }
    }
}

pub type Fact = (TermId, Interval);

/// Sorted by term.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Facts(Vec<Fact>);

/// The path cannot be taken.
pub struct Refuted;

impl Facts {
    pub fn iter(&self) -> impl Iterator<Item = Fact> {
        self.0.iter().copied()
    }

    pub fn on_inputs(&self, terms: &Terms) -> Facts {
        Facts(self.iter().filter(|&(term, _)| terms.is_input(term)).collect())
    }

    fn recorded(&self, term: TermId) -> Option<Interval> {
        self.0.binary_search_by_key(&term, |fact| fact.0).ok().map(|index| self.0[index].1)
    }

    pub fn interval(&self, terms: &Terms, value: Symbolic) -> Interval {
        if let Some(block) = terms.start_of(value).filter(|&start| Symbolic::from(start) != value)
            && matches!(terms.get(block), Term::Fresh { source: Source::Allocation, .. })
            && self.recorded(block).is_some_and(|interval| !interval.contains(0))
        {
            return Interval::NOT_ZERO;
        }
        let truth = |is_true: bool, is_false: bool| Interval::between(is_true.into(), (!is_false).into());
        let of_term = self.recorded(value.term).unwrap_or_else(|| match terms.get(value.term) {
            Term::Zero => Interval::ZERO,
            Term::Global(_) | Term::Local(_) => Interval::between(1, i64::MAX),
            Term::Equal(a, b) => {
                let (a, b) = (self.interval(terms, a), self.interval(terms, b));
                truth(a == b && a.single().is_some(), a.meet(b).is_none())
            }
            Term::Less(a, b) => {
                let (a, b) = (self.interval(terms, a), self.interval(terms, b));
                truth(a.high < b.low, a.low >= b.high)
            }
            _ => Interval::ANY,
        });
        of_term.shifted(value.offset)
    }

    pub fn is_null(&self, terms: &Terms, value: Symbolic) -> bool {
        self.interval(terms, value) == Interval::ZERO
    }

    pub fn assume(&mut self, terms: &Terms, value: Symbolic, interval: Interval) -> Result<(), Refuted> {
        if self.interval(terms, value).meet(interval).is_none() {
            return Err(Refuted);
        }
        let (term, known) = (value.term, self.interval(terms, value.term.into()));
        let narrowed = known.meet(interval.shifted(value.offset.wrapping_neg())).ok_or(Refuted)?;
        if narrowed == known {
            return Ok(());
        }
        let holds = narrowed != Interval::ZERO;
        match terms.get(term) {
            Term::Equal(a, b)
                if let Some(number) = a.as_constant()
                    && (holds || SMALL.contains(&number) && b.offset == 0) =>
            {
                self.assume(terms, b, if holds { Interval::exactly(number) } else { Interval::outside(number, number) })
            }
            Term::Less(a, b) if let Some(bound) = b.as_constant() => {
                let (below, rest) =
                    (Interval::between(i64::MIN, bound.saturating_sub(1)), Interval::between(bound, i64::MAX));
                self.assume(terms, a, if holds { below } else { rest })
            }
            Term::Less(a, b) if let Some(bound) = a.as_constant() => {
                let (above, rest) =
                    (Interval::between(bound.saturating_add(1), i64::MAX), Interval::between(i64::MIN, bound));
                self.assume(terms, b, if holds { above } else { rest })
            }
            _ => {
                self.record(term, narrowed);
                Ok(())
            }
        }
    }

    pub fn record(&mut self, term: TermId, interval: Interval) {
        match self.0.binary_search_by_key(&term, |fact| fact.0) {
            Ok(index) => self.0[index].1 = interval,
            Err(_) if interval == Interval::ANY => {}
            Err(index) => self.0.insert(index, (term, interval)),
        }
    }

    /// Whether a branch has found a pointer equal to some other one, as in `if (grown == old)`.
    pub fn equates(&self, terms: &Terms, pointer: TermId) -> bool {
        self.iter().any(|(term, interval)| {
            matches!(terms.get(term), Term::Equal(a, b) if a.term == pointer || b.term == pointer)
                && !interval.contains(0)
        })
    }

    pub fn keep_best<K: Ord>(&mut self, count: usize, rank: impl Fn(TermId) -> K) {
        self.0.sort_by_cached_key(|fact| rank(fact.0));
        self.0.truncate(count);
        self.0.sort_unstable_by_key(|fact| fact.0);
    }

    /// Keeps what holds on both paths.
    pub fn join(&mut self, other: &Facts) {
        self.0.retain_mut(|(term, interval)| {
            *interval = other.recorded(*term).map_or(Interval::ANY, |theirs| interval.join(theirs));
            *interval != Interval::ANY
        });
    }

    /// Whether no run has both these and the others.
    pub fn excludes(&self, other: &Facts) -> bool {
        self.iter().any(|(term, interval)| other.recorded(term).is_some_and(|theirs| interval.meet(theirs).is_none()))
    }

    /// Those of these that another path lacks.
    pub fn beyond(&self, other: &Facts) -> impl Iterator<Item = Fact> {
        self.iter().filter(|&(term, interval)| other.recorded(term) != Some(interval))
    }
}
