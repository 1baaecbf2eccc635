//! The analysis under the assumption `types`: inclusion-based points-to sets on the typed graph, found on demand.
//!
//! **Why it is sound.** Every address that a value can hold reaches its node. Assignments, calls and returns are edges.
//! A member is read as the member that it was written as, or as one that a union, a cast or an overlay has joined to it.
//! A filter drops only an object with a type of its own that comes back from a `void *` as no relative of that, and a
//! call drops only a function that it does not fit: both are the assumption. The sets are the least solution of rules
//! that only ever add, so neither the budget, the cache nor the order of queries changes a set that is whole.
//!
//! | Files | Job |
//! |---|---|
//! | `location`, `transfer`, `filter`, `cells` | What a pointer holds, what an edge does to it, and what it gets at |
//! | `linking`, `images`, `candidates`, `junctions` | The same for a rule and a whole set |
//! | `search`, `network` | The worklist, backward and forward |
//! | `query`, `cache`, `solution`, `stored`, `outline` | Who pays for a search, and what is kept of it |
//! | `analysis`, `judge`, `contacts`, `provenance`, `causes` | The answers to clients |

mod analysis;
mod cache;
mod candidates;
mod causes;
mod cells;
mod contacts;
mod filter;
mod images;
mod judge;
mod junctions;
mod linking;
mod location;
mod network;
mod outline;
mod provenance;
mod query;
#[cfg(test)]
mod reference;
mod rules;
mod search;
mod solution;
mod stored;
mod transfer;

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

pub use self::analysis::TypedAnalysis;
use self::cache::Cache;
pub use self::filter::is_buffer;
pub use self::judge::{Overlap, Shared};
pub use self::linking::fitting_calls;
pub use self::location::{Location, Place, Taken};
use self::location::{Locations, Set};
use self::outline::Outline;
pub use self::query::{Held, Query};
use self::solution::{Base, Solution};
pub use self::stored::{SolutionStore, Stored};
use super::background::Background;
use super::policy::MOST_RULES_TO_SOLVE;
use crate::lower::fragment::Value;
use crate::peg::typed::TypedGraph;
use crate::peg::{Graph, PartId, SymbolId};

/// A typed graph, and all that has been learnt about it.
pub struct Typed {
    pub graph: Arc<TypedGraph>,
    facts: Arc<Facts>,
    /// The last graph that was solved from scratch before this one.
    earlier: Option<Arc<Base>>,
}

/// They outlive any edit that leaves the rules as they were.
struct Facts {
    locations: Arc<Locations>,
    cache: Cache,
    exhaustive: Background<Solution>,
    /// In its place, for a graph that is too large.
    outline: Background<Outline>,
    /// From an earlier process. It is used only when solving would start, so that queries take the same course.
    stored: Mutex<Option<Base>>,
    /// Any place in the objects that have escaped, and in those that are exposed: of all, and of just the buffers.
    spelled_out: [[OnceLock<Set>; 2]; 2],
}

impl Typed {
    pub fn new(
        plain: Arc<Graph>,
        is_kernel: bool,
        previous: Option<&Typed>,
        solution_store: Option<&dyn SolutionStore>,
    ) -> Typed {
        let solved = previous.and_then(|previous| previous.facts.exhaustive.ready());
        let base = solved.map(|solution| solution.base.clone()).or_else(|| previous?.earlier.clone());
        let earlier: Vec<&TypedGraph> = base.iter().map(|it| &*it.graph).chain(previous.map(|it| &*it.graph)).collect();
        let graph = Arc::new(TypedGraph::link(plain, is_kernel, &earlier));
        let is_unchanged = |previous: &&Typed| {
            let revisions = graph.revisions(&previous.graph);
            revisions.is_some_and(|all| all.iter().all(|(old, new)| old.is_some_and(|old| new.is_equivalent(old))))
        };
        let facts = previous.filter(is_unchanged).map(|previous| previous.facts.clone()).unwrap_or_else(|| {
            let carried = base.as_ref().and_then(|base| Solution::carry_over(base, &graph));
            let solution_store = solution_store.filter(|_| previous.is_none());
            let stored =
                solution_store.and_then(|solution_store| solution_store.find(graph.digest())?.into_base(graph.clone()));
            let base = carried.as_ref().map(|solution| &*solution.base).or(stored.as_ref());
            Arc::new(Facts {
                locations: base.map_or_else(|| Arc::new(Locations::new()), |base| base.locations.clone()),
                cache: Cache::default(),
                spelled_out: Default::default(),
                stored: Mutex::new(stored),
                outline: Background::default(),
                exhaustive: carried.map(Background::done).unwrap_or_default(),
            })
        });
        Typed { graph, facts, earlier: base }
    }

    /// The exhaustive solution with the digest of its graph, if it took long enough to be worth keeping.
    pub fn to_store(&self) -> Option<(u64, Stored)> {
        const CHEAP_STEPS: u64 = 20_000;
        let solution = self.facts.exhaustive.ready().filter(|solution| solution.base.steps > CHEAP_STEPS)?;
        Some((solution.base.graph.digest(), Stored::of(&solution.base)))
    }

    pub fn call_fits(&self, part: PartId, call: Value, function: SymbolId, is_restored: bool) -> bool {
        let call = self.graph.find_part(part).and_then(|part| part.call(call));
        call.is_none_or(|call| linking::fits(&self.graph, call, function, is_restored))
    }

    #[cfg(test)]
    pub fn is_solved(&self) -> bool {
        self.facts.exhaustive.ready().is_some()
    }

    pub fn is_small(&self) -> bool {
        self.graph.rule_count <= MOST_RULES_TO_SOLVE && !self.graph.symbols().analysis.outline
    }

    /// Starts in the background on the exhaustive solution, or the outline.
    pub fn warm_up(&self) {
        if self.is_small() {
            return self.start_exhaustive();
        }
        let (graph, locations) = (self.graph.clone(), self.facts.locations.clone());
        self.facts.outline.start(move |cancel| Outline::solve(&graph, &locations, cancel));
    }

    fn start_exhaustive(&self) {
        let (graph, locations) = (self.graph.clone(), self.facts.locations.clone());
        let mut stored = self.facts.stored.lock();
        let base = stored.take();
        let solve = move |cancel: &_| base.map(Solution::from).or_else(|| Solution::solve(graph, locations, cancel));
        self.facts.exhaustive.start(solve);
    }
}
