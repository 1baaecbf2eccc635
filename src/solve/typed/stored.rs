//! The exhaustive solution in a form that another process can take up.

use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::location::{Location, Locations, Set};
use super::solution::{Base, Sets};
use crate::peg::typed::{Node, TypedGraph};

/// Where an earlier process may have left a solution.
pub trait SolutionStore: Send + Sync {
    /// The one for a graph with this digest.
    fn find(&self, digest: u64) -> Option<Stored>;
}

#[derive(Serialize, Deserialize)]
pub struct Stored {
    locations: Vec<Location>,
    /// Each distinct set once, in the portable format of Roaring bitmaps.
    sets: Vec<Vec<u8>>,
    /// Each with the index of its set.
    nodes: Vec<(Node, u32)>,
}

impl Stored {
    pub(super) fn of(base: &Base) -> Stored {
        let (mut by_address, mut by_bytes) = (FxHashMap::default(), FxHashMap::<Vec<u8>, u32>::default());
        let mut index = |set: &Set| {
            *by_address.entry(Arc::as_ptr(set)).or_insert_with(|| {
                let (mut bytes, next) = (Vec::new(), by_bytes.len() as u32);
                set.serialize_into(&mut bytes).expect("a vector takes any bytes");
                *by_bytes.entry(bytes).or_insert(next)
            })
        };
        let nodes = base.sets.iter().map(|(&node, set)| (node, index(set))).collect();
        let mut sets = vec![Vec::new(); by_bytes.len()];
        by_bytes.into_iter().for_each(|(bytes, index)| sets[index as usize] = bytes);
        let last = base.sets.values().filter_map(|set| set.max()).max().unwrap_or(0);
        Stored { locations: (0..=last).map(|number| base.locations.get(number)).collect(), sets, nodes }
    }

    pub(super) fn into_base(self, graph: Arc<TypedGraph>) -> Option<Base> {
        let locations = Locations::new();
        self.locations.iter().for_each(|&location| _ = locations.number(location));
        let set = |bytes: &Vec<u8>| RoaringBitmap::deserialize_from(&bytes[..]).ok().map(Arc::new);
        let distinct: Vec<Set> = self.sets.iter().map(set).collect::<Option<_>>()?;
        let mut sets = Sets::with_capacity_and_hasher(self.nodes.len(), Default::default());
        for (node, index) in self.nodes {
            sets.insert(node, distinct.get(index as usize)?.clone());
        }
        Some(Base { graph, locations: Arc::new(locations), sets, steps: 0 })
    }
}
