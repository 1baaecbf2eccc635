//! The exhaustive solution, and how it is carried over an edit.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::location::{Locations, Set};
use super::rules::Rules;
use super::search::{Progress, Scope, Search};
use crate::peg::PartId;
use crate::peg::typed::{Node, Part, TypedGraph};
use crate::solve::meter::{Cancel, Meter};

pub type Sets = FxHashMap<Node, Set>;

pub struct Solution {
    pub base: Arc<Base>,
    /// The parts that have been edited since, and the sets of their own nodes.
    revised: Vec<PartId>,
    sets: Sets,
}

/// A graph that was solved from scratch.
pub struct Base {
    pub graph: Arc<TypedGraph>,
    pub locations: Arc<Locations>,
    pub sets: Sets,
    /// What it cost this process.
    pub steps: u64,
}

impl From<Base> for Solution {
    fn from(base: Base) -> Solution {
        Solution { base: Arc::new(base), revised: Vec::new(), sets: Sets::default() }
    }
}

impl Solution {
    pub fn solve(graph: Arc<TypedGraph>, locations: Arc<Locations>, cancel: &Cancel) -> Option<Solution> {
        let _span = tracing::debug_span!("typed_exhaustive").entered();
        let (rules, mut progress) =
            (Rules { graph: &graph, probes: &[], locations: &locations, outline: None }, Progress::default());
        let mut search = Search::new(rules, &|_| None, Scope::Everything, &mut progress);
        search.ask_everything();
        let meter = Meter::new(None, cancel.clone());
        search.run(&meter, |_| false).ok()?;
        tracing::debug!(steps = meter.spent(), "solved");
        let sets: Sets = search.take_sets().into_iter().filter(|(_, set)| !set.is_empty()).collect();
        Some(Base { graph, locations, sets, steps: meter.spent() }.into())
    }

    /// The solution of an edited graph, if no set outside the edited parts changes. None shrinks if those parts keep
    /// all their effects, and none grows if it already has all that they add.
    pub fn carry_over(base: &Arc<Base>, graph: &TypedGraph) -> Option<Solution> {
        let _span = tracing::debug_span!("carry_over").entered();
        let mut parts: Vec<&Part> = Vec::new();
        for (before, after) in graph.revisions(&base.graph)? {
            if before.is_none_or(|before| !after.is_equivalent(before)) {
                before.is_none_or(|before| after.extends(before)).then(|| parts.push(after))?;
            }
        }
        let mut solution =
            Solution { base: base.clone(), revised: parts.iter().map(|part| part.id).collect(), sets: Sets::default() };
        let known = |node| (!solution.is_revised(node)).then(|| solution.set(node));
        let (rules, mut progress) =
            (Rules { graph, probes: &[], locations: &base.locations, outline: None }, Progress::default());
        let mut search = Search::new(rules, &known, Scope::Check, &mut progress);
        let sets = search.fits_known_sets(&parts).then(|| search.take_sets().into_iter().collect())?;
        solution.sets = sets;
        Some(solution)
    }

    fn is_revised(&self, node: Node) -> bool {
        matches!(node, Node::Value(part, _) if self.revised.contains(&part))
    }

    pub fn set(&self, node: Node) -> Set {
        if self.is_revised(node) { &self.sets } else { &self.base.sets }.get(&node).cloned().unwrap_or_default()
    }
}
