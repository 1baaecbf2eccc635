//! The analysis under the assumption `types`: inclusion-based points-to sets on the typed graph, found on demand.
//!
//! **Why it is sound.** Assume that memory is read as the type that it was written as, that a struct pointer points at
//! such a struct, and that a call fits its function, except where the program shows otherwise. Then every address that
//! a value can hold reaches its node: assignments, calls and returns are edges; a member is read as the member that it
//! was written as, or as one that a union or a cast has joined to it; and a filter drops only what the pointer cannot
//! point at, since each cast admits whatever its operand gives evidence of. The sets are the least solution of rules
//! that only ever add, so neither the budget, the cache nor the order of queries changes a set that is whole. A set
//! that comes out empty is not believed: the caller asks the analysis that assumes nothing.
//!
//! `location` says what a pointer holds and `transfer` what an edge does to it. `search` is the worklist, with help from
//! `rules`, `images` and `linking`. `solution` runs it for every node. `query` pays for searches and keeps their
//! results; `provenance` tells how a node comes to hold an object.

mod candidates;
mod images;
mod linking;
mod location;
mod provenance;
mod query;
mod rules;
mod search;
mod solution;
mod stored;
mod transfer;
mod verdict;
mod writers;

use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use parking_lot::Mutex;
use roaring::RoaringBitmap;
use rustc_hash::FxBuildHasher;

pub use self::location::{Location, Place};
use self::location::{Locations, Set};
pub use self::query::{Held, Query};
use self::solution::{Base, Solution};
pub use self::stored::{Shelf, Stored};
pub use self::transfer::is_buffer;
pub use self::verdict::{Overlap, Shared, TypedSet};
use super::background::Background;
use crate::peg::Graph;
use crate::peg::typed::{Node, TypedGraph};

/// Beyond this many rules the exhaustive solution takes minutes and gigabytes, and only an unlimited query asks for it.
const LARGEST_SMALL_GRAPH: usize = 1_500_000;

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
    /// The whole sets that searches have found.
    cache: DashMap<Node, Set, FxBuildHasher>,
    exhaustive: Background<Solution>,
    /// From an earlier process. It is used only when solving would start, so that queries take the same course.
    stored: Mutex<Option<Base>>,
    /// Any place in any object that has escaped.
    escaped_anywhere: OnceLock<RoaringBitmap>,
}

impl Typed {
    pub fn new(plain: Arc<Graph>, previous: Option<&Typed>, shelf: Option<&dyn Shelf>) -> Typed {
        let solved = previous.and_then(|previous| previous.facts.exhaustive.ready());
        let base = solved.map(|solution| solution.base.clone()).or_else(|| previous?.earlier.clone());
        let earlier: Vec<&TypedGraph> = base.iter().map(|it| &*it.graph).chain(previous.map(|it| &*it.graph)).collect();
        let graph = Arc::new(TypedGraph::link(plain, &earlier));
        let is_unchanged = |previous: &&Typed| {
            let revisions = graph.revisions(&previous.graph);
            revisions.is_some_and(|all| all.iter().all(|(old, new)| old.is_some_and(|old| new.is_equivalent(old))))
        };
        let facts = previous.filter(is_unchanged).map(|previous| previous.facts.clone()).unwrap_or_else(|| {
            let carried = base.as_ref().and_then(|base| Solution::carry_over(base, &graph));
            let shelf = shelf.filter(|_| previous.is_none());
            let stored = shelf.and_then(|shelf| shelf.find(graph.digest())?.into_base(graph.clone()));
            let base = carried.as_ref().map(|solution| &*solution.base).or(stored.as_ref());
            Arc::new(Facts {
                locations: base.map_or_else(|| Arc::new(Locations::new()), |base| base.locations.clone()),
                cache: DashMap::default(),
                escaped_anywhere: OnceLock::new(),
                stored: Mutex::new(stored),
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

    #[cfg(test)]
    pub fn is_solved(&self) -> bool {
        self.facts.exhaustive.ready().is_some()
    }

    pub fn is_small(&self) -> bool {
        self.graph.rule_count <= LARGEST_SMALL_GRAPH
    }

    /// Starts on the exhaustive solution in the background, if the graph is small enough.
    pub fn warm_up(&self) {
        if self.is_small() {
            self.start_exhaustive();
        }
    }

    fn start_exhaustive(&self) {
        let (graph, locations) = (self.graph.clone(), self.facts.locations.clone());
        let mut stored = self.facts.stored.lock();
        let base = stored.take();
        let solve = move |cancel: &_| base.map(Solution::from).or_else(|| Solution::solve(graph, locations, cancel));
        self.facts.exhaustive.start(solve);
    }
}
