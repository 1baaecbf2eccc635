//! Why an answer is what it is: the steps by which a pointer gets an object, or what stood in the way.

use std::sync::Arc;

use super::messages::{
    AliasAnswer, AliasParams, Cause, Explanation, Location, PathStep, QueryError, Side, WhyAnswer, WhyParams,
};
use super::path::generous;
use super::queries::Control;
use super::referent::Referent;
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Kind;
use crate::peg::{Node, Pointee};
use crate::solve::{Engine, Flow, GraphObject, Meeting, Passage, Plan, Solver, Verdict};

const MORE_BUDGET: &str = "try again with a larger `--budget`, or `--budget unlimited`";

/// How two pointers reach one object, by either analysis.
struct Encounter {
    solver: Arc<Solver>,
    /// Without an object, what they share instead.
    object: Result<Referent, &'static str>,
    flows: [Flow; 2],
}

impl Snapshot {
    pub fn explain(&self, params: &AliasParams, control: &Control) -> Result<Explanation, QueryError> {
        let (a, b) = (self.resolve(&params.a, params.kind)?, self.resolve(&params.b, params.kind)?);
        Ok(self.explanation(&a, &b, &self.plan(&params.search, control)))
    }

    /// Neither list of instances is empty.
    pub fn explanation(&self, a: &[Instance], b: &[Instance], plan: &Plan) -> Explanation {
        let answer = self.compare(a, b, plan);
        let (first, second) = (&answer.a.text, &answer.b.text);
        let bare = |cause, reason, help: Option<&str>| Explanation {
            answer: answer.clone(),
            path: Vec::new(),
            cause,
            reason,
            help: help.map(Into::into),
            object: None,
        };
        let is_in_one_function = a[0].item == b[0].item && a[0].fragment.function.is_some();
        let within = if is_in_one_function { " in one call of their function" } else { "" };
        if answer.verdict == Verdict::NoAlias {
            return bare(
                Cause::Proved,
                format!("`{first}` and `{second}` never point to overlapping memory{within}"),
                None,
            );
        }
        if !answer.complete {
            let reason = format!("the budget, {}, ran out before the search could decide", answer.steps);
            return bare(Cause::Budget, reason, Some(MORE_BUDGET));
        }
        let solvers = self.solvers_for(&[a, b], plan.assumes);
        let may_lack_calls = |solver: &Arc<Solver>| {
            [a, b].iter().flat_map(|side| self.subjects(solver, side)).any(|subject| solver.may_lack_calls(&subject))
        };
        match (solvers.iter().find_map(|solver| self.encounter(solver, a, b, plan)), plan.engine) {
            (Some(encounter), _) => self.explained(answer, &encounter, plan),
            (None, Engine::Steensgaard) => bare(
                Cause::Chain,
                "unification put both in one class, though no chain joins them".into(),
                Some("try `--engine demand`"),
            ),
            (None, _) if answer.verdict == Verdict::MustAlias => {
                bare(Cause::Proved, "both hold the same value".into(), None)
            }
            (None, _) if solvers.iter().any(may_lack_calls) => bare(
                Cause::UnseenCode,
                "no call of the function was found, so callers that the workspace does not have may pass anything"
                    .into(),
                None,
            ),
            (None, _) => bare(
                Cause::Budget,
                "they may alias, but the budget ran out before a chain was found".into(),
                Some(MORE_BUDGET),
            ),
        }
    }

    /// The plain graph's chain respects order and callers, so it is preferred where types allow its object.
    fn encounter(&self, solver: &Arc<Solver>, a: &[Instance], b: &[Instance], plan: &Plan) -> Option<Encounter> {
        let engine = if plan.engine == Engine::Steensgaard { Engine::Andersen } else { plan.engine };
        let (plan, subjects) = (Plan { engine, ..generous(plan) }, [a, b].map(|side| self.subjects(solver, side)));
        let plain = || solver.explain(&subjects[0], &subjects[1], &plan).map(|meeting| Encounter::of(solver, meeting));
        let shared = solver.typed_meeting(&subjects[0], &subjects[1], &plan);
        if shared.is_empty() {
            return plain();
        }
        let is_allowed = |encounter: &Encounter| {
            let objects = encounter.object.iter().flat_map(Referent::typed_objects);
            !encounter.flows.iter().any(|flow| flow.is_through_unseen_code)
                && objects.into_iter().any(|object| shared.iter().any(|at| at.object == object))
        };
        if let Some(found) = plain().filter(is_allowed) {
            return Some(found);
        }
        let referents = shared.iter().filter_map(|&at| Some((Referent::of_typed(solver, at)?, at.object)));
        let best =
            referents.min_by_key(|(referent, _)| (self.distance(referent, &a[0]), self.referent_order(referent)));
        let object = best.as_ref().map_or(shared[0].object, |best| best.1);
        let flow = |side| {
            solver
                .flows(side, GraphObject::Typed(object), &plan)
                .map(|flows| flows.into_iter().next().unwrap_or_else(Flow::from_outside))
        };
        let flows = [flow(&subjects[0])?, flow(&subjects[1])?];
        Some(Encounter { solver: solver.clone(), object: best.map(|best| best.0).ok_or(OUTSIDE), flows })
    }

    /// The object's own place, then each side's steps.
    pub fn path(
        &self,
        solver: &Solver,
        object: Option<&Referent>,
        flows: &[Flow],
        ends: &[&Location],
    ) -> Vec<PathStep> {
        let start = object.and_then(|object| self.referent_location(object));
        let mut path: Vec<PathStep> = start.clone().map(|at| self.path_step(at, Side::Both)).into_iter().collect();
        for ((flow, end), side) in flows.iter().zip(ends).zip([Side::A, Side::B]) {
            path.extend(self.path_to(solver, start.as_ref(), &flow.hops, end, side));
        }
        path
    }

    fn explained(
        &self,
        answer: AliasAnswer,
        Encounter { solver, object, flows }: &Encounter,
        plan: &Plan,
    ) -> Explanation {
        let is_certain = answer.verdict == Verdict::MustAlias;
        let key_step = self.key_step(solver, flows, plan.assumes).filter(|_| !is_certain);
        let named = object.as_ref().map(|referent| self.object(&referent.whole(), None));
        let claim = match &named {
            Ok(object) => format!("{} point to `{}`", if is_certain { "both" } else { "both may" }, object.name),
            Err(shared) => shared.to_string(),
        };
        let is_unseen = key_step.as_ref().is_some_and(|key_step| key_step.passage == Passage::UnseenCode);
        Explanation {
            path: self.path(solver, object.as_ref().ok(), flows, &[&answer.a.location, &answer.b.location]),
            cause: if is_unseen || matches!(object, Err(OUTSIDE)) { Cause::UnseenCode } else { Cause::Chain },
            reason: claim
                + &key_step.as_ref().map_or_else(String::new, |key_step| format!(", by way of {}", key_step.words)),
            help: key_step.and_then(|key_step| key_step.help),
            object: named.ok(),
            answer,
        }
    }

    pub fn why(&self, params: &WhyParams, control: &Control) -> Result<WhyAnswer, QueryError> {
        let (instances, plan) =
            (self.resolve(&params.target, Kind::Value)?, self.generous_plan(&params.search, control));
        let target = self.expression(&instances[0]);
        let (found, referent) = self.find_named(&instances, &params.object, &plan);
        let mut answer = WhyAnswer {
            reason: match found.unknown {
                true => format!(
                    "`{}` is not known to point to `{}`, but it may hold what cannot be seen",
                    target.text, params.object
                ),
                false => format!("`{}` cannot point to `{}`", target.text, params.object),
            },
            path: Vec::new(),
            help: found.is_cut_short.then(|| MORE_BUDGET.into()),
            object: None,
            complete: !found.is_cut_short,
            assumes: plan.assumes.names(),
            target,
        };
        let Some(referent) = referent else { return Ok(answer) };
        let (object, flows) =
            (self.object(&referent, instances[0].probe.extent), self.flows(&instances, &referent, &plan));
        let flow = flows.iter().flatten().min_by_key(|flow| (flow.is_through_unseen_code, flow.hops.len())).cloned();
        let shown = [flow.unwrap_or_default()];
        let key_step = self.key_step(&referent.solver, &shown, plan.assumes);
        let through = key_step.as_ref().map_or_else(String::new, |key_step| format!(", by way of {}", key_step.words));
        answer.reason = format!("`{}` may point to `{}`{through}", answer.target.text, object.name);
        answer.path = self.path(&referent.solver, Some(&referent), &shown, &[&answer.target.location]);
        answer.help =
            if flows.is_none() { Some(MORE_BUDGET.into()) } else { key_step.and_then(|key_step| key_step.help) };
        Ok(WhyAnswer { object: Some(object), complete: flows.is_some(), ..answer })
    }
}

const OUTSIDE: &str = "both may hold an address from outside the workspace";

impl Encounter {
    fn of(solver: &Arc<Solver>, meeting: Meeting) -> Encounter {
        let is_unseen = meeting.flows.iter().any(|flow| flow.is_through_unseen_code);
        let instead = match meeting.object {
            Some(Node::ABSOLUTE | Node::SENTINEL) if !is_unseen => "both may hold a number that was cast to a pointer",
            _ if meeting.is_shared_value => "both come from one value",
            _ => OUTSIDE,
        };
        let object = meeting.object.and_then(|object| Referent::of_plain(solver, Pointee::start_of(object)));
        Encounter { solver: solver.clone(), object: object.ok_or(instead), flows: meeting.flows }
    }
}
