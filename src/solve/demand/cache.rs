//! The reachability facts that queries and threads share. Each carries the footprint of its search, by which an edit
//! evicts it.
//!
//! A search that ran to an empty worklist leaves complete sets, which spare later searches the work. One that did not
//! leaves samples, under keys of their own. A sample spares no work, but brings a later search to an overlap sooner.

use std::hash::BuildHasher;
use std::sync::Arc;

use dashmap::DashMap;
use lru::LruCache;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::Touch;
use crate::peg::{Node, Owner, Pointee};

/// About 64 MB.
const MOST_ELEMENTS: usize = 1 << 21;
/// What an entry weighs besides its elements.
const OVERHEAD: usize = 4;

/// The parts and symbols that a search looked at, as a filter that may claim more but never fewer.
#[derive(Clone, Default)]
pub struct Footprint([u64; 32]);

impl Footprint {
    pub fn add(&mut self, owner: Owner) {
        let bit = FxBuildHasher.hash_one(owner) as usize % (64 * self.0.len());
        self.0[bit / 64] |= 1 << (bit % 64);
    }

    pub fn absorb(&mut self, other: &Footprint) {
        self.0.iter_mut().zip(other.0).for_each(|(word, more)| *word |= more);
    }

    fn meets(&self, other: &Footprint) -> bool {
        self.0.iter().zip(other.0).any(|(word, other)| word & other != 0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    PointsTo(Node),
    AccessesOf(Node),
    SampleOfPointees(Node),
    SampleOfAccesses(Node),
}

#[derive(Clone)]
pub enum Fact {
    Pointees(Arc<[Pointee]>),
    /// The loads and stores that may touch an object.
    Accesses(Arc<[Touch]>),
}

impl Fact {
    fn weight(&self) -> usize {
        OVERHEAD
            + match self {
                Fact::Pointees(pointees) => pointees.len(),
                Fact::Accesses(accesses) => accesses.len(),
            }
    }
}

pub struct Cache {
    facts: DashMap<Key, (Fact, Arc<Footprint>), FxBuildHasher>,
    recency: Mutex<Recency>,
}

struct Recency {
    weights: LruCache<Key, usize, FxBuildHasher>,
    total: usize,
}

impl Default for Cache {
    fn default() -> Cache {
        let recency = Recency { weights: LruCache::unbounded_with_hasher(FxBuildHasher), total: 0 };
        Cache { facts: DashMap::with_hasher_and_shard_amount(FxBuildHasher, 8), recency: Mutex::new(recency) }
    }
}

impl Cache {
    pub fn get(&self, key: Key) -> Option<(Fact, Arc<Footprint>)> {
        let found = self.facts.get(&key)?.clone();
        // A missed promotion costs less than waiting for one.
        if let Some(mut recency) = self.recency.try_lock() {
            recency.weights.promote(&key);
        }
        Some(found)
    }

    pub fn add(&self, facts: impl Iterator<Item = (Key, Fact, Arc<Footprint>)>) {
        let mut recency = self.recency.lock();
        for (key, fact, footprint) in facts {
            recency.total += fact.weight();
            recency.total -= recency.weights.put(key, fact.weight()).unwrap_or(0);
            self.facts.insert(key, (fact, footprint));
        }
        while recency.total > MOST_ELEMENTS
            && let Some((key, weight)) = recency.weights.pop_lru()
        {
            recency.total -= weight;
            self.facts.remove(&key);
        }
    }

    /// The facts that an edit to these parts and symbols cannot have changed.
    pub fn surviving(&self, changed: &FxHashSet<Owner>) -> Cache {
        let mut edit = Footprint::default();
        changed.iter().for_each(|&owner| edit.add(owner));
        let survivors = Cache::default();
        let kept = self.facts.iter().filter(|entry| !entry.1.meets(&edit));
        survivors.add(kept.map(|entry| (*entry.key(), entry.0.clone(), entry.1.clone())));
        survivors
    }

    pub fn len(&self) -> usize {
        self.facts.len()
    }
}
