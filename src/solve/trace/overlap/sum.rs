//! Polynomials over unknown numbers: enough algebra to see that `b + n` is `n` bytes past `b`.

use std::collections::BTreeMap;

use crate::peg::offset::gcd;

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
        self.0.extend((total != 0).then_some((product, total)));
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
        let is_evident = |sum: &Sum| sum.0.values().all(|&coefficient| coefficient > 0);
        // A fact about indices bears on a sum of bytes once it is scaled by the size of an element.
        let scales = || self.0.values().map(|coefficient| coefficient.saturating_abs()).chain([1]);
        is_evident(self)
            || facts.iter().any(|fact| scales().any(|scale| is_evident(&self.minus(&fact.times(&scale.into())))))
    }

    /// Whether it is a multiple of something no smaller than `unit`.
    pub fn strides_over(&self, unit: &Sum) -> bool {
        let (Some((factors, &size)), 1) = (unit.0.first_key_value(), unit.0.len()) else { return false };
        let stride = self.0.values().map(|coefficient| coefficient.unsigned_abs().try_into().unwrap_or(1)).fold(0, gcd);
        i64::from(stride) >= size && self.0.keys().all(|product| factors.iter().all(|factor| product.contains(factor)))
    }
}
