//! What all units share. It holds nothing alive: entries go when the units that use them have gone.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::item::Lowered;
use crate::preprocess::Item;
use crate::syntax::outline::Outline;

#[derive(Default)]
pub struct Cache {
    /// By the hash of the item.
    outlines: DashMap<u128, (Weak<Item>, Arc<Outline>), FxBuildHasher>,
    /// The ways in which an item has been lowered, by a digest of the item and its machine.
    lowerings: DashMap<u64, SmallVec<[Weak<Lowered>; 1]>, FxBuildHasher>,
    /// Entries added since the last sweep.
    added: AtomicUsize,
    /// Items lowered since the count was last taken.
    pub lowered: AtomicUsize,
}

impl Cache {
    pub fn outline(&self, item: &Arc<Item>) -> Arc<Outline> {
        if let Some(known) = self.outlines.get(&item.hash) {
            return known.1.clone();
        }
        let outline = Arc::new(Outline::of(&item.tokens));
        self.outlines.insert(item.hash, (Arc::downgrade(item), outline.clone()));
        self.added.fetch_add(1, Relaxed);
        outline
    }

    pub fn candidates(&self, key: u64) -> SmallVec<[Arc<Lowered>; 4]> {
        self.lowerings.get(&key).map(|known| known.iter().filter_map(Weak::upgrade).collect()).unwrap_or_default()
    }

    /// Returns an equal one instead, if another thread was quicker.
    pub fn insert(&self, key: u64, lowered: Lowered) -> Arc<Lowered> {
        let mut known = self.lowerings.entry(key).or_default();
        if let Some(equal) = known.iter().filter_map(Weak::upgrade).find(|other| other.digest == lowered.digest) {
            return equal;
        }
        let lowered = Arc::new(lowered);
        known.retain(|other| other.strong_count() > 0);
        known.push(Arc::downgrade(&lowered));
        self.added.fetch_add(1, Relaxed);
        self.lowered.fetch_add(1, Relaxed);
        lowered
    }

    /// Drops dead entries, seldom enough that an edit does not pay for the size of the workspace.
    pub fn sweep(&self) {
        if self.added.load(Relaxed) * 16 > self.outlines.len() + self.lowerings.len() {
            self.added.store(0, Relaxed);
            self.outlines.retain(|_, (item, _)| item.strong_count() > 0);
            self.lowerings.retain(|_, known| known.iter().any(|lowered| lowered.strong_count() > 0));
        }
    }
}
