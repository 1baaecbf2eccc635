//! What the branches on a path say about its terms: an interval for each, with at most one hole.

use super::term::{Symbolic, Term, TermId, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interval {
    low: i64,
    high: i64,
    except: Option<i64>,
}

impl Interval {
    pub const ANY: Interval = Interval::between(i64::MIN, i64::MAX);
    pub const ZERO: Interval = Interval::exactly(0);
    pub const NOT_ZERO: Interval = Interval::all_but(0);

    pub const fn between(low: i64, high: i64) -> Interval {
        Interval { low, high, except: None }
    }

    pub const fn exactly(number: i64) -> Interval {
        Interval::between(number, number)
    }

    pub const fn all_but(number: i64) -> Interval {
        Interval { except: Some(number), ..Interval::ANY }
    }

    pub fn contains(self, number: i64) -> bool {
        (self.low..=self.high).contains(&number) && self.except != Some(number)
    }

    pub fn single(self) -> Option<i64> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_within(self, other: Interval) -> bool {
        other.low <= self.low && self.high <= other.high && other.except.is_none_or(|hole| !self.contains(hole))
    }

    fn shifted(self, by: i64) -> Interval {
        let shift = |end: i64| if end == i64::MIN || end == i64::MAX { end } else { end.saturating_add(by) };
        Interval { low: shift(self.low), high: shift(self.high), except: self.except.map(|hole| hole.wrapping_add(by)) }
    }

    pub fn meet(self, other: Interval) -> Option<Interval> {
        let (mut low, mut high) = (self.low.max(other.low), self.high.min(other.high));
        let holes = [self.except, other.except];
        while low <= high && holes.contains(&Some(low)) {
            low = low.checked_add(1)?;
        }
        while low <= high && holes.contains(&Some(high)) {
            high = high.checked_sub(1)?;
        }
        let except = holes.into_iter().flatten().find(|hole| (low..high).contains(hole));
        (low <= high).then_some(Interval { low, high, except })
    }

    pub fn join(self, other: Interval) -> Interval {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        let is_hole = |&hole: &i64| (low..high).contains(&hole) && !self.contains(hole) && !other.contains(hole);
        Interval { low, high, except: [Some(0), self.except, other.except].into_iter().flatten().find(is_hole) }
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
        let (term, known) = (value.term, self.interval(terms, value.term.into()));
        let narrowed = known.meet(interval.shifted(value.offset.wrapping_neg())).ok_or(Refuted)?;
        if narrowed == known {
            return Ok(());
        }
        let holds = narrowed != Interval::ZERO;
        match terms.get(term) {
            Term::Equal(a, b) if let Some(number) = a.as_constant() => {
                self.assume(terms, b, if holds { Interval::exactly(number) } else { Interval::all_but(number) })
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

    /// Keeps what holds on both paths.
    pub fn join(&mut self, other: &Facts) {
        self.0.retain_mut(|(term, interval)| {
            *interval = other.recorded(*term).map_or(Interval::ANY, |theirs| interval.join(theirs));
            *interval != Interval::ANY
        });
    }

    /// Those of these that another path lacks.
    pub fn beyond(&self, other: &Facts) -> impl Iterator<Item = Fact> {
        self.iter().filter(|&(term, interval)| other.recorded(term) != Some(interval))
    }
}
