//! What a target points to, over all its graphs and by the analyses that its assumptions allow.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::because::Because;
use super::referent::{Birth, Referent};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::peg::{ObjectKind, typed};
use crate::solve::typed::Place;
use crate::solve::{GraphObject, Plan, Pointee, PointeeSet, Solver};
use crate::source::Assumptions;

/// A list of this many objects is taken in at a glance.
const SHORT: usize = 10;

#[derive(Default)]
pub struct Pointees {
    pub referents: Vec<Referent>,
    /// It may also hold an address from outside the workspace, or the list is unfinished.
    pub unknown: bool,
    pub because: Vec<Because>,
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
            let (first, second) = solver.points_to_twice(&self.subjects(&solver, instances), plan);
            let (mut referents, mut answer) = (referents(&solver, &first), &first);
            if let Some(second) = &second
                && let Some(fewer) = sharper(&solver, &first, second)
            {
                (referents, answer) = (fewer, second);
            }
            let because = self.because(&solver, &answer.causes, !first.complete);
            all.absorb(Pointees {
                referents,
                unknown: !because.is_empty(),
                has_outside_callers: !because.is_empty() && solver.graph.symbols.is_open,
                because,
                may_be_null: second.as_ref().unwrap_or(&first).may_be_null,
                is_cut_short: !first.complete,
                steps: first.steps,
            });
        }
        all
    }

    /// In a long list, what a pointer is plainly given says more than what it gets by way of generic code.
    pub(super) fn mark_nearest(&self, found: &mut Pointees, instances: &[Instance], plan: &Plan) {
        for referents in found.referents.chunk_by_mut(|a, b| Arc::ptr_eq(&a.solver, &b.solver)) {
            if let (GraphObject::Typed(_), true) = (referents[0].found_as, referents.len() > SHORT) {
                let solver = &referents[0].solver;
                let nearest = solver.nearest_pointees(&self.subjects(solver, instances), plan);
                for referent in referents {
                    let rank = referent.typed_objects().first().and_then(|object| nearest.get(object));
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
        Because::merge(&mut self.because, other.because);
        self.has_outside_callers |= other.has_outside_callers;
        self.may_be_null |= other.may_be_null;
        self.is_cut_short |= other.is_cut_short;
        self.steps = self.steps.max(other.steps);
    }

    /// Without types, a pointer from unseen code holds all that has escaped. In a long list, that is said once.
    pub fn mark_escaped(&mut self, plan: &Plan) {
        let is_plain = self.referents.iter().all(|referent| matches!(referent.found_as, GraphObject::Plain(_)));
        let (true, Some(first)) = (self.unknown && is_plain && self.referents.len() > SHORT, self.referents.first())
        else {
            return;
        };
        let (solver, escaped) = (first.solver.clone(), first.solver.escaped_objects(plan));
        for referent in self.referents.iter_mut().filter(|referent| Arc::ptr_eq(&referent.solver, &solver)) {
            referent.has_escaped =
                matches!(referent.found_as, GraphObject::Plain(object) if escaped.binary_search(&object).is_ok());
        }
    }
}

fn referents(solver: &Arc<Solver>, found: &PointeeSet) -> Vec<Referent> {
    found.pointees.iter().filter_map(|&at| Referent::of(solver, at)).collect()
}

/// Both answers are sound. The plain one tells earlier from later apart, so it may be the shorter, once the objects
/// that types rule out are gone from it.
fn sharper(solver: &Arc<Solver>, by_types: &PointeeSet, plain: &PointeeSet) -> Option<Vec<Referent>> {
    let places =
        || by_types.pointees.iter().filter_map(|&at| if let Pointee::Typed(at) = at { Some(at) } else { None });
    if !plain.causes.is_empty() || places().any(|at| at.place == Place::Piece) {
        return None;
    }
    let (allowed, is_unknown): (FxHashSet<typed::Object>, _) =
        (places().map(|at| at.object).collect(), !by_types.causes.is_empty());
    let (mut referents, mut verdicts, mut origins) =
        (referents(solver, plain), FxHashMap::default(), FxHashSet::default());
    referents.retain(|referent| {
        *verdicts.entry(referent.birth.identity()).or_insert_with(|| {
            let objects = referent.typed_objects();
            let is_kept = is_unknown || objects.is_empty() || objects.iter().any(|object| allowed.contains(object));
            if is_kept {
                origins.insert(objects.first().copied().ok_or(referent.birth.identity()));
            }
            is_kept
        })
    });
    let kept = verdicts.values().filter(|&&is_kept| is_kept).count();
    let is_shorter =
        origins.len() < allowed.len() || origins.len() == allowed.len() && kept <= SHORT.max(allowed.len());
    (allowed.is_empty() && is_unknown || kept > 0 && (is_shorter || is_unknown && kept <= SHORT)).then_some(referents)
}
