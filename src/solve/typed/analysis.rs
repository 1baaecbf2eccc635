//! The analysis under `types`, as clients see it.

use rustc_hash::FxHashSet;

use super::linking;
use super::location::{Location, Place, Taken};
use super::query::{Held, Query};
use crate::lower::fragment::Shape;
use crate::peg::SymbolId;
use crate::peg::typed::{Node, Object, Rule};
use crate::solve::analysis::{Analysis, Blur, Contacts, GraphObject, Pointee, PointeeSet};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::policy::EARLY_HANDOVER;
use crate::solve::{Access, Flow, Plan, Solver, Step, Subject};

pub struct TypedAnalysis<'a> {
    solver: &'a Solver,
    plan: &'a Plan,
    query: Query<'a>,
    meter: Meter,
}

impl<'a> TypedAnalysis<'a> {
    pub fn new(solver: &'a Solver, plan: &'a Plan, query: Query<'a>) -> Self {
        TypedAnalysis { solver, plan, query, meter: plan.meter() }
    }

    fn ends(&mut self, subjects: &[Subject]) -> Vec<Node> {
        subjects.iter().flat_map(|subject| self.query.nodes_of(subject)).collect()
    }

    fn held(&mut self, subjects: &[Subject]) -> Result<(Held, Vec<Blur>), Exhausted> {
        let ends = self.ends(subjects);
        let held = self.query.solve(&self.meter, &ends)?.iter().fold(Held::default(), Held::union);
        let mut causes = self.query.causes(&self.meter, &ends, &held);
        for subject in subjects.iter().filter(|subject| self.solver.may_lack_calls(subject)) {
            if self.query.lacks_arguments(&self.meter, subject)? {
                causes.extend(subject.part.body().and_then(|body| body.function()).map(Blur::Uncalled));
            }
        }
        if causes.is_empty() && !self.query.places(&held).any(is_listed) {
            causes.extend(if held.is_empty() {
                (!self.is_only_null(ends)?).then_some(Blur::Untyped)
            } else {
                Some(Blur::Number)
            });
        }
        Ok((held, causes))
    }

    fn so_far(&self, subjects: &[Subject]) -> (Held, Vec<Blur>) {
        let nearest = self.query.unfinished.clone();
        if !self.query.is_too_wide {
            return (nearest, Vec::new());
        }
        let record = |subject: &Subject| {
            let (code, operand) = subject.alone();
            self.query.graph.pointee(&code.body, *operand.values.first()?).record()
        };
        let of_type = subjects.first().and_then(record).map(|record| self.query.instances(record));
        (nearest.union(&of_type.unwrap_or_default()), vec![Blur::TooWide])
    }

    /// Whether nothing at all flows towards some nodes, so that no filter can have emptied them.
    fn is_only_null(&mut self, mut pending: Vec<Node>) -> Result<bool, Exhausted> {
        let mut seen: FxHashSet<Node> = pending.iter().copied().collect();
        while let Some(node) = pending.pop() {
            if seen.len() as u64 > EARLY_HANDOVER || !self.query.set(&self.meter, node)?.is_empty() {
                return Ok(false);
            }
            let rules = self.query.rules();
            for rule in rules.defining(node) {
                let &Rule::Flow { from, .. } = rules.rule(rule) else { return Ok(false) };
                pending.extend(seen.insert(from).then_some(from));
            }
        }
        Ok(true)
    }
}

/// The pieces of a pool have names of their own.
fn is_listed(at: Location) -> bool {
    !at.object.is_abstract() && at.place != Place::Piece
}

impl Analysis for TypedAnalysis<'_> {
    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn points_to(&mut self, subjects: &[Subject]) -> PointeeSet {
        let found = self.held(subjects);
        let complete = found.is_ok() || self.query.is_too_wide;
        let (held, causes) = found.unwrap_or_else(|_| self.so_far(subjects));
        PointeeSet {
            pointees: self.query.places(&held).filter(|at| !at.object.is_abstract()).map(Pointee::Typed).collect(),
            causes,
            may_be_null: !self.solver.traces(self.plan) || self.solver.may_be_null(subjects, self.plan),
            complete,
            steps: self.meter.spent(),
        }
    }

    fn indirect_calls(&mut self, function: SymbolId) -> Result<Vec<Option<Step>>, Exhausted> {
        let (graph, locations) = (self.query.graph, self.query.locations());
        let calls: Vec<_> = linking::fitting_calls(graph, function).collect();
        let sets = self.query.called(&self.meter, &calls.iter().map(|(_, call)| call.function).collect::<Vec<_>>())?;
        let address = Location::start(Object::Symbol(function), Shape::FUNCTION);
        let reaches = |call, held: &Held| {
            let is_called = |at| held.0.contains(locations.number(at)) && linking::callee(graph, call, at).is_some();
            is_called(address) || is_called(address.taken(Taken::InTransit))
        };
        Ok(calls
            .into_iter()
            .zip(sets)
            .filter(|((_, call), held)| reaches(call, held))
            .map(|((step, _), _)| step)
            .collect())
    }

    fn contacts(&mut self, subjects: &[Subject], accesses: &[Access]) -> Result<Contacts, Exhausted> {
        let (address, mut causes) = self.held(subjects)?;
        let mut contacts = self.query.contacts(&self.meter, address, subjects[0].probe.extent, accesses)?;
        causes.append(&mut contacts.causes);
        Ok(Contacts { causes, ..contacts })
    }

    fn flows(&mut self, subjects: &[Subject], object: GraphObject) -> Result<Vec<Flow>, Exhausted> {
        let (GraphObject::Typed(object), ends) = (object, self.ends(subjects)) else { return Ok(Vec::new()) };
        Ok(self.query.provenance(&self.meter, &ends, object)?.into_iter().collect())
    }
}
