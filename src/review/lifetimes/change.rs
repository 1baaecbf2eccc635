//! The faults that a change can bear on: those of the changed functions, and of their callers for as long as the
//! summaries differ.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::facts::Fact;
use super::functions::Functions;
use super::summary::Summary;
use super::term::{Symbolic, Term, TermId};
use super::{execute, execute_all};
use crate::review::Finding;
use crate::review::diff::Versions;
use crate::solve::Plan;

/// How many calls down from a function to check the summaries are worked out, and how many up from a changed one.
const DEEPEST_CALLEE: usize = 4;
const FARTHEST_CALLER: usize = 4;
/// With more functions to check than this, it is quicker to check them all once.
const MOST_AFFECTED: usize = 400;

#[derive(Default)]
pub struct Change {
    /// The changed functions, then their callers, and so on.
    rounds: Vec<Vec<usize>>,
    pub findings: Vec<Finding>,
}

impl Change {
    /// `None` if it reaches too far for this to save anything.
    pub fn check(versions: &Versions, plan: &Plan) -> Option<Change> {
        let (mut change, mut affected) = (Change::default(), BTreeSet::new());
        let mut round = [versions.changed.clone(), versions.indirect_callers(&versions.registered(), plan)].concat();
        loop {
            round.retain(|&item| affected.insert(item));
            if round.is_empty() || affected.len() > MOST_AFFECTED {
                return round.is_empty().then_some(change);
            }
            let after = Functions::below(versions.after, round.clone(), DEEPEST_CALLEE, plan);
            add_new(&mut change.findings, execute_all(&after, plan));
            change.rounds.push(round.clone());
            if change.rounds.len() > FARTHEST_CALLER {
                return Some(change);
            }
            let twins = affected.iter().filter_map(|&item| Some((versions.earlier(item)?, item)));
            let before = after.earlier(versions.before, twins, plan);
            before.levels().concat().into_iter().for_each(|item| _ = execute(&before, item, plan));
            let differs = |&&item: &&usize| {
                let earlier = versions.earlier(item).and_then(|item| before.own_summary(item));
                earlier.map(footprint) != after.own_summary(item).map(footprint)
            };
            let altered: Vec<_> =
                round.iter().filter(differs).filter_map(|&it| versions.after.body(it).function()).collect();
            round = [versions.direct_callers(&altered), versions.indirect_callers(&altered, plan)].concat();
        }
    }

    /// What the same checks find in the earlier version.
    pub fn earlier_findings(&self, versions: &Versions, plan: &Plan) -> Vec<Finding> {
        let mut findings = Vec::new();
        for round in self.rounds.iter().filter(|_| !self.findings.is_empty()) {
            let functions = Functions::below(versions.before, versions.earlier_items(round), DEEPEST_CALLEE, plan);
            add_new(&mut findings, execute_all(&functions, plan));
        }
        findings
    }
}

fn add_new(known: &mut Vec<Finding>, mut found: Vec<Finding>) {
    found.retain(|new| known.iter().all(|it| (&it.location, &it.reason) != (&new.location, &new.reason)));
    known.append(&mut found);
}

/// What a summary says that bears on the faults of callers, however its terms are numbered.
fn footprint(summary: &Summary) -> BTreeSet<u64> {
    let hash = FxBuildHasher;
    // A term comes after its operands.
    let mut digests: Vec<u64> = Vec::new();
    for &term in &summary.terms {
        let id = |id: TermId| digests[id.0 as usize];
        let value = |it: Symbolic| (id(it.term), it.offset);
        digests.push(match term {
            Term::Content { at, .. } => hash.hash_one(("content", value(at))),
            Term::Element { base, index, unit } => hash.hash_one(("element", id(base), id(index), unit)),
            Term::Binary(operator, a, b) => hash.hash_one((operator, value(a), value(b))),
            Term::Equal(a, b) => hash.hash_one(("equal", value(a).min(value(b)), value(a).max(value(b)))),
            Term::Less(a, b) => hash.hash_one(("less", value(a), value(b))),
            Term::Fresh { source, .. } => hash.hash_one(source),
            Term::Zero | Term::Param(_) | Term::Global(_) | Term::Local(_) => hash.hash_one(term),
        });
    }
    let id = |id: TermId| digests[id.0 as usize];
    let value = |it: Symbolic| (id(it.term), it.offset);
    let term = |id: TermId| summary.terms[id.0 as usize];
    let holder = |&id: &TermId| match term(id) {
        Term::Content { at, .. } => Some(at.term),
        Term::Element { base, .. } => Some(base),
        _ => None,
    };
    // Every function that prints uses what some global points to.
    let is_passed = |id: TermId| std::iter::successors(Some(id), holder).any(|it| matches!(term(it), Term::Param(_)));
    let conditions = |facts: &[Fact]| facts.iter().map(|it| hash.hash_one((id(it.0), it.1))).collect::<BTreeSet<_>>();
    let mut all = BTreeSet::new();
    for outcome in &summary.outcomes {
        let result = outcome.result.map(value);
        all.insert(hash.hash_one((result, &outcome.overwritten_buffers)));
        let writes = outcome.writes.iter().filter(|write| is_passed(write.at.term) || is_passed(write.value.term));
        all.extend(writes.map(|write| hash.hash_one((value(write.at), value(write.value)))));
        for release in &outcome.releases {
            let facts = is_passed(release.object).then(|| (result, conditions(&outcome.facts)));
            all.insert(hash.hash_one((id(release.object), release.end as u8, facts)));
        }
    }
    for usage in summary.uses.iter().filter(|usage| is_passed(usage.object)) {
        all.insert(hash.hash_one((id(usage.object), usage.frees)));
        all.extend(usage.after.iter().map(|release| hash.hash_one((id(usage.object), id(release.object)))));
    }
    all.extend(summary.suspicions.iter().map(|suspicion| hash.hash_one(conditions(&suspicion.needs))));
    all
}
