//! Points-to: the set of the first analysis, and under `types` the plain graph's as far as its fuel goes.

use super::Subject;
use crate::lower::fragment::Shape;
use crate::solve::analysis::{Analysis, GraphObject, Pointee, PointeeSet};
use crate::solve::callers::Called;
use crate::solve::meter::Exhausted;
use crate::solve::oracle::Oracle;
use crate::solve::policy::WIDEST_REFINED;
use crate::solve::trace::{self, Effort};
use crate::solve::{Flow, Plan, Solver};
use crate::source::Assumptions;

impl Solver {
    pub fn points_to(&self, subjects: &[Subject], plan: &Plan) -> PointeeSet {
        self.analysis(plan).points_to(subjects)
    }

    /// The answer, and under `types` a second that is as sound, if the plain graph has one at hand.
    pub fn points_to_twice(&self, subjects: &[Subject], plan: &Plan) -> (PointeeSet, Option<PointeeSet>) {
        let mut analysis = self.analysis(plan);
        let mut found = analysis.points_to(subjects);
        let is_one_function = found.causes.is_empty()
            && matches!(found.pointees[..], [Pointee::Typed(only)] if only.view == Shape::FUNCTION);
        if !self.refines_types(plan) || !found.complete || found.pointees.len() > WIDEST_REFINED || is_one_function {
            return (found, None);
        }
        let on_plain_graph = |oracle: &mut Oracle| {
            let found = Analysis::points_to(oracle, subjects);
            if found.complete { Ok(found) } else { Err(Exhausted) }
        };
        let second = self.with_plain_fuel(plan, analysis.meter(), on_plain_graph);
        (found.complete, found.steps) = (second.is_ok(), analysis.meter().spent());
        (found, second.ok().flatten())
    }

    /// A few flows from an object, by the analysis that it is of. `None` if the budget ran out before the first.
    pub fn flows(&self, subjects: &[Subject], object: GraphObject, plan: &Plan) -> Option<Vec<Flow>> {
        let assumes = Assumptions { types: matches!(object, GraphObject::Typed(_)), ..plan.assumes };
        self.analysis(&Plan { assumes, ..plan.clone() }).flows(subjects, object).ok()
    }

    /// Whether the function that a subject is in is only presumed to be called.
    pub fn may_lack_calls(&self, subject: &Subject) -> bool {
        subject.part.body().is_some_and(|body| self.called(body) == Called::Presumably)
    }

    /// Goes by tracing alone, so it costs the same in a program of any size.
    pub fn may_be_null(&self, subjects: &[Subject], plan: &Plan) -> bool {
        let mut oracle = Oracle::new(self, plan);
        let is_never_null = |subject: &Subject| {
            let (code, operand) = subject.alone();
            trace::is_never_null(&mut oracle, &code, &operand, Effort::Traced) == Ok(true)
        };
        !subjects.iter().all(is_never_null)
    }
}
