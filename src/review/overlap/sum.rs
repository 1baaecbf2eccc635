//! Polynomials over unknown numbers: enough algebra to see that `b + n` is `n` bytes past `b`.

use std::collections::BTreeMap;

use crate::peg::offset::gcd;

/// How many facts one proof may combine.
const MOST_FACTS: u32 = 3;

/// A number that we cannot see into.
pub type Atom = u32;

/// Coefficients by product of atoms. The empty product is the constant, and no coefficient is zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sum(BTreeMap<Vec<Atom>, i64>);

impl From<i64> for Sum {
    fn from(number: i64) -> Sum {
        Sum::default().with(Vec::new(), number)
    }
}

impl Sum {
    pub fn atom(atom: Atom) -> Sum {
        Sum::default().with(vec![atom], 1)
    }

    /// Arithmetic wraps, as that on addresses does.
    fn with(mut self, product: Vec<Atom>, coefficient: i64) -> Sum {
        let total = self.0.remove(&product).unwrap_or(0).wrapping_add(coefficient);
        if total != 0 {
            self.0.insert(product, total);
        }
        self
    }

    pub fn plus(&self, other: &Sum) -> Sum {
        other.0.iter().fold(self.clone(), |sum, (product, &coefficient)| sum.with(product.clone(), coefficient))
    }

    pub fn minus(&self, other: &Sum) -> Sum {
        self.plus(&other.times(&Sum::from(-1)))
    }

    pub fn times(&self, other: &Sum) -> Sum {
        let pairs = self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right)));
        pairs.fold(Sum::default(), |sum, (left, right)| {
            let mut product = [&left.0[..], &right.0[..]].concat();
            product.sort_unstable();
            sum.with(product, left.1.wrapping_mul(*right.1))
        })
    }

    pub fn term_count(&self) -> usize {
        self.0.len()
    }

    pub fn constant(&self) -> Option<i64> {
        self.0.keys().all(Vec::is_empty).then(|| self.0.values().sum())
    }

    /// Atoms are sizes and indices, so they are taken not to be negative. Nor is any of the `facts`.
    pub fn is_never_negative(&self, facts: &[Sum]) -> bool {
        self.follows_from(facts, MOST_FACTS)
    }

    /// Cancels the last negative term with a multiple of each fact in turn, as Fourier-Motzkin elimination does.
    fn follows_from(&self, facts: &[Sum], depth: u32) -> bool {
        let Some((product, &deficit)) = self.0.iter().rfind(|(_, coefficient)| **coefficient < 0) else { return true };
        let cancels = |fact: &Sum| match fact.0.get(product) {
            Some(&own @ ..0) => {
                let scale = deficit.unsigned_abs().div_ceil(own.unsigned_abs()) as i64;
                self.minus(&fact.times(&scale.into())).follows_from(facts, depth - 1)
            }
            _ => false,
        };
        depth > 0 && facts.iter().any(cancels)
    }

    /// Of another sum that is a single atom; 0 for any other.
    pub fn coefficient_of(&self, atom: &Sum) -> i64 {
        match atom.0.first_key_value() {
            Some((product, 1)) if atom.0.len() == 1 && !product.is_empty() => self.0.get(product).copied().unwrap_or(0),
            _ => 0,
        }
    }

    /// Leaving aside its constant.
    pub fn has_terms_of_both_signs(&self) -> bool {
        let signs =
            || self.0.iter().filter(|(product, _)| !product.is_empty()).map(|(_, coefficient)| coefficient.signum());
        signs().any(|sign| sign > 0) && signs().any(|sign| sign < 0)
    }

    /// Its constant term, and the greatest number that divides the rest; 0 if there is no more.
    pub fn as_progression(&self) -> (i64, i64) {
        let variable = self.0.iter().filter(|(product, _)| !product.is_empty());
        let stride = variable.map(|(_, coefficient)| coefficient.unsigned_abs().try_into().unwrap_or(1)).fold(0, gcd);
        (self.0.get(&Vec::new()).copied().unwrap_or(0), stride.into())
    }

    /// Whether it is a multiple of something no smaller than `unit`.
    pub fn strides_over(&self, unit: &Sum) -> bool {
        let (Some((factors, &size)), 1) = (unit.0.first_key_value(), unit.0.len()) else { return false };
        let stride = self.0.values().map(|coefficient| coefficient.unsigned_abs().try_into().unwrap_or(1)).fold(0, gcd);
        i64::from(stride) >= size && self.0.keys().all(|product| factors.iter().all(|factor| product.contains(factor)))
    }
}
