//! What a target points to, over all its graphs and by the analyses that its assumptions allow.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::referent::{Birth, Referent};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::peg::{Node, ObjectKind, typed};
use crate::solve::typed::{Location, Place, TypedSet};
use crate::solve::{Plan, Solver, Subject};
use crate::source::Assumptions;

/// A list of this many objects is taken in at a glance.
const SHORT: usize = 10;

#[derive(Default)]
pub struct Pointees {
    pub referents: Vec<Referent>,
    /// It may also hold an address from outside the workspace, or the list is unfinished.
    pub unknown: bool,
    /// What it holds from outside may have come from a caller, rather than from a function without a body.
    pub has_outside_callers: bool,
    pub may_be_null: bool,
    pub is_cut_short: bool,
    pub steps: u64,
}

impl Snapshot {
    pub fn find_pointees(&self, instances: &[Instance], plan: &Plan) -> Pointees {
        let mut all = Pointees::default();
        for solver in self.solvers_for(&[instances], plan.assumes) {
            let subjects = self.subjects(&solver, instances);
            let is_typed = solver.trusts_types(plan);
            let mut found = if is_typed { typed(&solver, &subjects, plan) } else { plain(&solver, &subjects, plan) };
            found.has_outside_callers = found.unknown && solver.graph.symbols.is_open;
            all.absorb(found);
        }
        all
    }

    /// In a long list, what a pointer is plainly given says more than what it gets by way of generic code.
    pub(super) fn mark_nearest(&self, found: &mut Pointees, instances: &[Instance], plan: &Plan) {
        for referents in found.referents.chunk_by_mut(|a, b| Arc::ptr_eq(&a.solver, &b.solver)) {
            if let (Err(_), true) = (referents[0].found_as, referents.len() > SHORT) {
                let solver = &referents[0].solver;
                let nearest = solver.nearest_pointees(&self.subjects(solver, instances), plan);
                for referent in referents {
                    let rank = referent.found_as.err().and_then(|object| nearest.get(&object));
                    referent.remoteness = rank.copied().unwrap_or(u8::MAX);
                }
            }
        }
    }

    /// The object with a name, which may have been given by either analysis.
    pub(super) fn find_named(&self, instances: &[Instance], name: &str, plan: &Plan) -> (Pointees, Option<Referent>) {
        let extent = instances[0].probe.extent;
        let named = |found: &Pointees| {
            let mut candidates: Vec<&Referent> =
                found.referents.iter().filter(|it| self.may_be_called(it, name)).collect();
            candidates
                .sort_by_cached_key(|referent| (self.distance(referent, &instances[0]), self.referent_order(referent)));
            let is_named = |referent: &&Referent| {
                let object = self.object(referent, extent);
                object.name == name
                    || object.origin.as_deref() == Some(name)
                    || self.object(&referent.whole(), None).name == name
            };
            candidates.into_iter().find(is_named).cloned()
        };
        let found = self.find_pointees(instances, plan);
        let by_origin = || {
            let plain = self.find_pointees(
                instances,
                &Plan { assumes: Assumptions { types: false, ..plan.assumes }, ..plan.clone() },
            );
            let origins = named(&plain)?.typed_objects();
            found.referents.iter().find(|it| it.typed_objects().iter().any(|object| origins.contains(object))).cloned()
        };
        let referent =
            named(&found).or_else(|| (plan.assumes.types && name.contains(" at ")).then(by_origin).flatten());
        (found, referent)
    }

    /// Spares working out the places of thousands of objects.
    fn may_be_called(&self, referent: &Referent, name: &str) -> bool {
        match &referent.birth {
            Birth::Symbol(symbol) if referent.kind == ObjectKind::Literal || symbol.is_library() => {
                !name.contains(" at ") || name.starts_with('"')
            }
            Birth::Symbol(symbol) | Birth::Unnamed(symbol) => name.as_bytes().starts_with(symbol.symbol().name.bytes()),
            Birth::Local(body, local) => {
                body.fragment.locals[*local as usize].name.is_none_or(|own| name.as_bytes().starts_with(own.bytes()))
            }
            Birth::Block(..) => name.contains(" at "),
        }
    }
}

impl Pointees {
    pub(super) fn absorb(&mut self, other: Pointees) {
        self.referents.extend(other.referents);
        self.unknown |= other.unknown;
        self.has_outside_callers |= other.has_outside_callers;
        self.may_be_null |= other.may_be_null;
        self.is_cut_short |= other.is_cut_short;
        self.steps = self.steps.max(other.steps);
    }

    pub(super) fn of_typed(solver: &Arc<Solver>, set: &TypedSet) -> Pointees {
        let referents: Vec<Referent> = set.places.iter().filter_map(|&at| Referent::of_typed(solver, at)).collect();
        let mut outside = set.places.iter().filter(|at| at.object.is_abstract());
        let unknown = !set.is_whole || outside.any(|at| at.object != typed::Object::SENTINEL) || referents.is_empty();
        Pointees { referents, unknown, is_cut_short: !set.is_whole, steps: set.steps, ..Pointees::default() }
    }

    /// Without types, a pointer from unseen code holds all that has escaped. In a long list, that is said once.
    pub fn mark_escaped(&mut self, plan: &Plan) {
        let is_plain = self.referents.iter().all(|referent| referent.found_as.is_ok());
        let (true, Some(first)) = (self.unknown && is_plain && self.referents.len() > SHORT, self.referents.first())
        else {
            return;
        };
        let (solver, escaped) = (first.solver.clone(), first.solver.escaped_objects(plan));
        for referent in self.referents.iter_mut().filter(|referent| Arc::ptr_eq(&referent.solver, &solver)) {
            referent.has_escaped = referent.found_as.is_ok_and(|object| escaped.binary_search(&object).is_ok());
        }
    }
}

fn plain(solver: &Arc<Solver>, subjects: &[Subject], plan: &Plan) -> Pointees {
    let found = solver.points_to(subjects, plan);
    let referents: Vec<Referent> = found.pointees.iter().filter_map(|&at| Referent::of_plain(solver, at)).collect();
    // A small constant is no memory at all, and is worth a mention only where the list would look like null.
    let mut outside = found.pointees.iter().filter(|at| solver.graph.is_unknown(at.object));
    let is_open = outside.any(|at| at.object != Node::SENTINEL || referents.is_empty());
    Pointees {
        referents,
        unknown: is_open || !found.complete,
        may_be_null: found.may_be_null,
        is_cut_short: !found.complete,
        steps: found.steps,
        ..Pointees::default()
    }
}

fn typed(solver: &Arc<Solver>, subjects: &[Subject], plan: &Plan) -> Pointees {
    let set = solver.typed_points_to(subjects, plan);
    let rest = Plan { budget: plan.budget.map(|budget| budget.saturating_sub(set.steps)), ..plan.clone() };
    let then_plain = || {
        let found = plain(solver, subjects, &rest);
        Pointees { steps: found.steps + set.steps, ..found }
    };
    if set.is_whole && set.places.is_empty() {
        return then_plain();
    }
    let found = Pointees::of_typed(solver, &set);
    if !set.is_whole || !solver.refines_match_edges() {
        return Pointees { may_be_null: solver.may_be_null(subjects, plan), ..found };
    }
    sharper(found, &set.places, then_plain())
}

/// Both answers are sound. The plain one tells single objects and earlier from later apart, so it is often the
/// shorter on small programs, once the objects that types rule out are gone from it.
fn sharper(by_types: Pointees, places: &[Location], mut plain: Pointees) -> Pointees {
    let Pointees { may_be_null, is_cut_short, steps, .. } = plain;
    let by_types = Pointees { may_be_null, is_cut_short, steps, ..by_types };
    let has_pool = places.iter().any(|at| at.place == Place::Carved);
    if plain.is_cut_short || plain.unknown || has_pool {
        return by_types;
    }
    let allowed: FxHashSet<typed::Object> = places.iter().map(|at| at.object).collect();
    let (mut verdicts, mut origins) = (FxHashMap::default(), FxHashSet::default());
    plain.referents.retain(|referent| {
        *verdicts.entry(referent.birth.identity()).or_insert_with(|| {
            let objects = referent.typed_objects();
            let is_kept =
                by_types.unknown || objects.is_empty() || objects.iter().any(|object| allowed.contains(object));
            if is_kept {
                origins.insert(objects.first().copied().ok_or(referent.birth.identity()));
            }
            is_kept
        })
    });
    let kept = verdicts.values().filter(|&&is_kept| is_kept).count();
    let is_shorter =
        origins.len() < allowed.len() || origins.len() == allowed.len() && kept <= SHORT.max(allowed.len());
    if kept > 0 && (is_shorter || by_types.unknown && kept <= SHORT) { plain } else { by_types }
}
