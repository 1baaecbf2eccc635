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
//! `rules`, `images` and `linking`. `query` pays for searches and keeps their results; `provenance` tells how a node
//! comes to hold an object.

mod candidates;
mod images;
mod linking;
mod location;
mod provenance;
mod query;
mod rules;
mod search;
mod transfer;
mod verdict;
mod writers;

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub use self::location::{Location, Place};
use self::location::{Locations, Set};
pub use self::query::{Held, Query};
use self::rules::Rules;
use self::search::Search;
pub use self::verdict::{Overlap, Shared, TypedSet};
use super::background::Background;
use super::meter::{Cancel, Meter};
use crate::peg::Graph;
use crate::peg::typed::{Node, TypedGraph};

/// Beyond this many rules the exhaustive solution takes many seconds, and only an unlimited query waits for it.
const LARGEST_SMALL_GRAPH: usize = 1_500_000;

type Solution = FxHashMap<Node, Set>;

/// A typed graph, and all that has been learnt about it.
pub struct Typed {
    pub graph: Arc<TypedGraph>,
    is_small: bool,
    facts: Arc<Facts>,
}

/// They outlive any edit that leaves the rules as they were.
struct Facts {
    locations: Arc<Locations>,
    /// The whole sets that searches have found.
    cache: DashMap<Node, Set, FxBuildHasher>,
    exhaustive: Background<Solution>,
}

impl Typed {
    pub fn new(plain: Arc<Graph>, previous: Option<&Typed>) -> Typed {
        let (graph, is_unchanged) = TypedGraph::link(plain, previous.map(|previous| &*previous.graph));
        let facts = match previous {
            Some(previous) if is_unchanged => previous.facts.clone(),
            _ => Arc::new(Facts {
                locations: Arc::new(Locations::new()),
                cache: DashMap::default(),
                exhaustive: Background::default(),
            }),
        };
        let is_small = graph.parts().map(|part| part.rules.len()).sum::<usize>() <= LARGEST_SMALL_GRAPH;
        Typed { graph: Arc::new(graph), is_small, facts }
    }

    /// Starts on the exhaustive solution in the background.
    pub fn warm_up(&self) {
        let (graph, locations) = (self.graph.clone(), self.facts.locations.clone());
        self.facts.exhaustive.start(move |cancel| solve(&graph, &locations, cancel));
    }
}

fn solve(graph: &TypedGraph, locations: &Locations, cancel: &Cancel) -> Option<Solution> {
    let _span = tracing::debug_span!("typed_exhaustive").entered();
    let mut search = Search::new(Rules { graph, probes: &[] }, locations, &|_| None);
    search.ask_everything();
    let meter = Meter::new(None, cancel.clone());
    search.run(&meter, |_| false).ok()?;
    tracing::debug!(steps = meter.spent(), "solved");
    Some(search.into_sets().collect())
}
