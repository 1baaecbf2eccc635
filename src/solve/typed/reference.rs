//! A naive solver, to hold the search against: it applies every rule to every location until nothing changes.

use std::collections::BTreeSet;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::images::Images;
use super::linking::{self, Link};
use super::rules::Rules;
use super::{Query, Typed, transfer};
use crate::peg::typed::{Node, Transfer};
use crate::solve::{Meter, Plan, Tuning};

fn solve(rules: Rules) -> FxHashMap<Node, RoaringBitmap> {
    let mut sets = FxHashMap::<Node, RoaringBitmap>::default();
    loop {
        let before = sets.clone();
        let set = |node| before.get(&node).cloned().unwrap_or_default();
        for rule in rules.graph.parts().flat_map(|part| &part.rules) {
            for link in
                linking::links(rules, &mut Images::default(), rule, &rule.pointer().map(set).unwrap_or_default())
            {
                let moved = |(from, transfer): (Node, Transfer)| {
                    rules
                        .locations
                        .of(&set(from))
                        .flat_map(|at| transfer::apply(rules.graph, transfer, at))
                        .collect::<Vec<_>>()
                };
                let added = match link {
                    Link::Address { of, .. } => vec![of],
                    Link::Flow { from, transfer, .. } => {
                        linking::implied(transfer, &set(from)).chain([(from, transfer)]).flat_map(moved).collect()
                    }
                };
                sets.entry(link.target()).or_default().extend(added.into_iter().map(|at| rules.locations.number(at)));
            }
        }
        if sets == before {
            return sets;
        }
    }
}

impl Typed {
    /// The nodes whose set by a demand search is not the naive one, out of how many that hold anything.
    pub fn differences_from_reference(&self, tuning: Tuning) -> (BTreeSet<String>, usize) {
        let expected =
            solve(Rules { graph: &self.graph, probes: &[], locations: &self.facts.locations, outline: None });
        let plan = Plan { tuning, ..Plan::default() };
        let differs = |(node, set): &(&Node, &RoaringBitmap)| {
            Query::new(self, &plan)
                .set(&Meter::new(None, plan.cancel.clone()), **node)
                .is_ok_and(|found| *found != **set)
        };
        let nodes = expected.iter().filter(differs).map(|(node, _)| format!("{node:?}"));
        (nodes.collect(), expected.values().filter(|set| !set.is_empty()).count())
    }
}
