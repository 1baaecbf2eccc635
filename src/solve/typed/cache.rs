//! What searches have learnt, for all later queries and threads.
//!
//! Most searches of an application come to need the same few thousand pointers, and no one budget pays for those. So
//! a query that outgrows its own search joins one that all share, and that goes on where the last query's budget ended.
//! A set is handed out only once that search has finished, so a partial set never passes for a whole one.

use std::time::Duration;

use dashmap::DashMap;
use parking_lot::Mutex;
use rustc_hash::FxBuildHasher;

use super::location::Set;
use super::rules::Rules;
use super::search::{Progress, Scope, Search};
use crate::peg::typed::Node;
use crate::solve::meter::{Exhausted, Meter};

/// How often a waiting query looks at its cancel flag.
const POLL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Cache {
    sets: DashMap<Node, Set, FxBuildHasher>,
    shared: Mutex<Option<Progress>>,
}

impl Cache {
    pub fn get(&self, node: Node) -> Option<Set> {
        self.sets.get(&node).map(|set| set.clone())
    }

    pub fn insert(&self, node: Node, set: Set) {
        self.sets.insert(node, set);
    }

    /// Whether some query has needed the shared search.
    pub fn is_shared(&self) -> bool {
        self.shared.try_lock().is_none_or(|shared| shared.is_some())
    }

    /// Goes on with the shared search until the nodes are in the cache.
    pub fn solve(&self, rules: Rules, meter: &Meter, nodes: &[Node]) -> Result<(), Exhausted> {
        let mut shared = loop {
            match self.shared.try_lock_for(POLL) {
                Some(shared) => break shared,
                None => meter.spend(0)?,
            }
        };
        // Taken out, so that a panic leaves no half-made step behind.
        let (mut progress, known) = (shared.take().unwrap_or_default(), |node| self.get(node));
        let mut search = Search::new(rules, &known, Scope::Asked, &mut progress);
        nodes.iter().for_each(|&node| _ = search.ask(node));
        let outcome = search.run(meter, |_| false);
        if outcome.is_ok() {
            search.take_sets().into_iter().for_each(|(node, set)| self.insert(node, set));
        }
        *shared = Some(progress);
        outcome.map(|_| ())
    }
}
