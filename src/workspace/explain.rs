//! Why a verdict is what it is: the steps by which both sides reach one object, or what stood in the way.

use super::messages::{AliasAnswer, AliasParams, Cause, Explanation, PathStep, QueryError, Side};
use super::queries::Control;
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::peg::{Graph, Node, Pointee};
use crate::solve::{Engine, Meeting, Plan, Verdict};

/// An explanation looks at more of the graph than its verdict did.
const BUDGET_FACTOR: u64 = 8;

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
        let within = if a[0].item == b[0].item && a[0].fragment.function.is_some() {
            " in one call of their function"
        } else {
            ""
        };
        let more_budget = Some("try again with a larger `--budget`, or `--budget unlimited`");
        if answer.verdict == Verdict::NoAlias {
            return bare(
                Cause::Proved,
                format!("`{first}` and `{second}` never point to overlapping memory{within}"),
                None,
            );
        }
        if !answer.complete {
            return bare(
                Cause::Budget,
                format!("the budget, {}, ran out before the search could decide", answer.steps),
                more_budget,
            );
        }
        match (self.meeting(a, b, plan), plan.engine) {
            (Some(meeting), _) => self.explained(&self.solver_for(&[a, b]).graph, answer, &meeting),
            (None, Engine::Steensgaard) => bare(
                Cause::Chain,
                "unification put both in one class, though no chain joins them".into(),
                Some("try `--engine demand`"),
            ),
            (None, _) if answer.verdict == Verdict::MustAlias => {
                bare(Cause::Proved, "both hold the same value".into(), None)
            }
            (None, _) => bare(
                Cause::Budget,
                "they may alias, but the budget ran out before a chain was found".into(),
                more_budget,
            ),
        }
    }

    pub fn meeting(&self, a: &[Instance], b: &[Instance], plan: &Plan) -> Option<Meeting> {
        let engine = if plan.engine == Engine::Steensgaard { Engine::Andersen } else { plan.engine };
        let plan =
            Plan { budget: plan.budget.map(|steps| steps.saturating_mul(BUDGET_FACTOR)), engine, ..plan.clone() };
        let solver = self.solver_for(&[a, b]);
        solver.explain(&self.subjects(solver, a), &self.subjects(solver, b), &plan)
    }

    /// The object's own place, then each side's steps. A side ends at its target, and has one step to a line.
    pub fn path(&self, graph: &Graph, meeting: &Meeting, ends: [&super::messages::Location; 2]) -> Vec<PathStep> {
        let object = meeting.object.and_then(|object| self.object_location(graph, object));
        let mut path: Vec<PathStep> = object.clone().map(|at| self.path_step(at, Side::Both)).into_iter().collect();
        for ((steps, end), side) in meeting.steps.iter().zip(ends).zip([Side::A, Side::B]) {
            let mut places: Vec<_> = steps.iter().filter_map(|&step| self.step_location(graph, step)).collect();
            let same_line =
                |a: &super::messages::Location, b: &super::messages::Location| (&a.file, a.line) == (&b.file, b.line);
            places.dedup_by(|next, kept| same_line(next, kept));
            places.pop_if(|last| same_line(last, end));
            let repeats_object =
                places.first().zip(object.as_ref()).is_some_and(|(first, object)| same_line(first, object));
            path.extend(
                places.into_iter().skip(repeats_object.into()).chain([end.clone()]).map(|at| self.path_step(at, side)),
            );
        }
        path
    }

    fn explained(&self, graph: &Graph, answer: AliasAnswer, meeting: &Meeting) -> Explanation {
        let object = meeting.object.and_then(|object| self.object(graph, Pointee::start_of(object), None));
        let verb = if answer.verdict == Verdict::MustAlias { "both" } else { "both may" };
        let place = meeting.unseen.flatten().and_then(|step| self.step_location(graph, step));
        let through = place.map_or_else(
            || "callers that the workspace does not have".into(),
            |at| format!("code that cannot be seen, at {}:{}", at.file, at.line),
        );
        let unseen_help = "add the missing sources, describe the function in `models.files`, \
                           or set `analysis.world = \"closed\"` if `main` is the only way in";
        let (cause, reason, help) = match (&object, meeting.object) {
            (Some(object), _) if meeting.unseen.is_some() && answer.verdict != Verdict::MustAlias => (
                Cause::UnseenCode,
                format!("both may point to `{}`, by way of {through}", object.name),
                Some(unseen_help),
            ),
            (Some(object), _) => (Cause::Chain, format!("{verb} point to `{}`", object.name), None),
            (None, Some(Node::ABSOLUTE | Node::SENTINEL)) if meeting.unseen.is_none() => {
                (Cause::Chain, format!("{verb} hold a number that was cast to a pointer"), None)
            }
            (None, _) if meeting.is_shared_value => (Cause::Chain, "both come from one value".into(), None),
            (None, _) => (Cause::UnseenCode, format!("both may hold an address from {through}"), Some(unseen_help)),
        };
        let path = self.path(graph, meeting, [&answer.a.location, &answer.b.location]);
        Explanation { answer, path, cause, reason, help: help.map(Into::into), object }
    }
}
