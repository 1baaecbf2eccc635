//! The bodies of a program's items, and which item each came from.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::lower::fragment::Fragment;
use crate::lower::{Program, ProgramItem};
use crate::peg::Body;

/// Turns the key of a function into that of its static locals.
const STATICS: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct Bodies {
    pub all: Arc<[Arc<Body>]>,
    /// By key.
    places: Arc<FxHashMap<u64, Place>>,
}

/// Indices into the bodies and into the program's items.
#[derive(Clone, Copy)]
struct Place {
    body: usize,
    item: usize,
}

fn fragments(item: &ProgramItem) -> impl Iterator<Item = (u64, &Arc<Fragment>)> {
    let statics = item.fragment().statics.as_ref().map(|statics| (item.key ^ STATICS, statics));
    std::iter::once((item.key, item.fragment())).chain(statics)
}

impl Bodies {
    /// `previous` are those of the program before, made with the same setting of `flow`.
    pub fn of(program: &Program, flow: bool, previous: Option<&Bodies>) -> Bodies {
        let body = |item: &ProgramItem, key: u64, fragment: &Arc<Fragment>| {
            let old = previous.and_then(|old| old.get(key)).filter(|old| Arc::ptr_eq(&old.fragment, fragment));
            let new = || Arc::new(Body::new(key, fragment.clone(), flow).with_digest(item.lowered.digest));
            old.cloned().unwrap_or_else(new)
        };
        let keeps_statics = |old: &Bodies, item: &ProgramItem| {
            item.fragment().statics.is_some() == old.places.contains_key(&(item.key ^ STATICS))
        };
        if let (Some(old), Some(edited)) = (previous, &program.edited)
            && edited.iter().all(|&item| keeps_statics(old, &program.items[item]))
        {
            let mut all = old.all.to_vec();
            for item in edited.iter().map(|&item| &program.items[item]) {
                fragments(item).for_each(|(key, fragment)| all[old.places[&key].body] = body(item, key, fragment));
            }
            return Bodies { all: all.into(), places: old.places.clone() };
        }
        let items = program.items.par_iter().with_min_len(1024).enumerate();
        let (all, items): (Vec<Arc<Body>>, Vec<usize>) = items
            .flat_map_iter(|(index, item)| {
                fragments(item).map(move |(key, fragment)| (body(item, key, fragment), index))
            })
            .unzip();
        let places = all.iter().zip(items).zip(0..).map(|((it, item), body)| (it.key, Place { body, item })).collect();
        Bodies { all: all.into(), places: Arc::new(places) }
    }

    pub fn get(&self, key: u64) -> Option<&Arc<Body>> {
        self.places.get(&key).map(|place| &self.all[place.body])
    }

    pub fn item_of(&self, body: &Body) -> Option<usize> {
        self.places.get(&body.key).map(|place| place.item)
    }

    /// Whether each body is a version of the one with its index there, from the same units.
    pub fn are_placed_like(&self, other: &Bodies) -> bool {
        Arc::ptr_eq(&self.places, &other.places)
    }
}
