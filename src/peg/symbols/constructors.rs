//! Works out which stores each live function lifts to its callers.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Behaviour, Symbols};
use crate::peg::owned::{Lifting, Ownership};
use crate::peg::{Body, SymbolId};

/// A function whose answer changes more often is part of a recursion or of a very deep chain, and lifts nothing.
const MOST_CHANGES: u8 = 4;

impl Symbols {
    /// In the end each function either lifts nothing, or just what its body gives under the final answers.
    pub(super) fn find_constructors(&mut self) {
        let mut changes: FxHashMap<SymbolId, u8> = FxHashMap::default();
        let allocates = |&symbol: &SymbolId| self.summary(symbol).is_some_and(|summary| summary.fresh.is_some());
        let mut changed: FxHashSet<SymbolId> = self.live.iter().copied().filter(allocates).collect();
        let calls_indirectly = |&symbol: &SymbolId| self.sole_body(symbol).is_some_and(|body| body.calls_indirectly);
        let mut affected: FxHashSet<SymbolId> = self.live.iter().copied().filter(calls_indirectly).collect();
        while !changed.is_empty() {
            affected.extend(changed.drain().flat_map(|callee| self.callers(callee)).filter_map(|body| body.function()));
            affected.retain(|symbol| changes.get(symbol).is_none_or(|&count| count <= MOST_CHANGES));
            let answer = |symbol| Some((symbol, self.lifted_by(self.sole_body(symbol)?)));
            let answers: Vec<_> = affected.par_drain().filter_map(answer).collect();
            for (symbol, ownership) in answers {
                if ownership.as_ref() != self.ownership(symbol) {
                    let count = changes.entry(symbol).or_default();
                    *count += 1;
                    self.entities[symbol.index()].ownership =
                        if *count > MOST_CHANGES { None } else { ownership.map(Arc::new) };
                    changed.insert(symbol);
                }
            }
        }
    }

    /// What a function's body would lift, given what its callees do.
    pub(in crate::peg) fn lifted_by(&self, body: &Body) -> Option<Ownership> {
        self.sole_body(body.function()?)?;
        Some(Lifting::of(body, self).ownership).filter(|ownership| !ownership.links.is_empty())
    }

    /// The body of a function that may lift stores: all its callers must be calls or its plumbing.
    pub fn sole_body(&self, function: SymbolId) -> Option<&Arc<Body>> {
        let is_ordinary = matches!(self.behaviour(function), Behaviour::Defined) && self.main != Some(function);
        match self.entity(function)?.definitions[..] {
            [only] if is_ordinary && self.analysis.context => {
                Some(&self.bodies[only as usize]).filter(|body| body.function().is_some())
            }
            _ => None,
        }
    }
}
