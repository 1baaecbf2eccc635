//! The analysis that assumes nothing: traces, and the plain graph beneath them.

use super::analysis::{Analysis, Blur, Contact, Contacts, GraphObject, Pointee, PointeeSet};
use super::clients::accesses::{Access, Target};
use super::demand::mirror::{Base as Start, Side};
use super::meter::{Exhausted, Meter};
use super::oracle::Oracle;
use super::targets::Targets;
use super::trace::{self, Effort, Route};
use super::{Flow, Solver, Step, Subject, explain};
use crate::lower::fragment::Base;
use crate::peg::definition::member;
use crate::peg::node::Role;
use crate::peg::{self, Edge, EdgeKind, Node, Path, Port, Shift, SymbolId};

const MOST_FLOWS: usize = 2;
/// `recvmsg` finds its buffers two pointers behind its argument.
const DEEPEST_LIBRARY_POINTER: usize = 2;

pub fn targets(oracle: &mut Oracle, route: &Route) -> Result<Targets, Exhausted> {
    let base = match &route.side.base {
        Start::Node(node) => oracle.points_to(*node)?,
        Start::Known(targets) => targets.clone(),
    };
    Ok(base.along(oracle.graph, &route.side.path))
}

impl Solver {
    /// Whether a pointer lacks what callers would pass, since its function has none after all.
    pub(super) fn lacks_arguments(&self, oracle: &mut Oracle, subject: &Subject) -> Result<bool, Exhausted> {
        for param in if self.may_lack_calls(subject) { subject.params() } else { Vec::new() } {
            if param
                .part
                .node(param.probe.values[0])
                .map_or(Ok(false), |it| oracle.points_to(it).map(|it| it.is_empty()))?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Oracle<'_> {
    fn routes(&mut self, subject: &Subject) -> Result<Vec<Route>, Exhausted> {
        let ((code, operand), effort) = (subject.alone(), self.solver.best_effort(self.plan));
        trace::routes(self, &code, &operand, effort)
    }

    fn side_of(&mut self, access: &Access) -> Result<Option<Side>, Exhausted> {
        let (graph, part) = (self.graph, self.graph.part(access.part));
        let (Some(body), anywhere) = (part.body(), Path::default().after(Shift::Unknown)) else { return Ok(None) };
        let known = |object| Some(Start::Known(Targets::of(object)));
        let through = access.target.pointer().and_then(|pointer| part.node(pointer)).map(Start::Node);
        let (base, path, extent) = match access.target {
            Target::Scalar(place, size) => {
                let base = match place.base {
                    Base::Pointer(_) => through,
                    Base::Local(local) => known(Node::object(part.id, local.0)),
                    Base::Global(global) => known(Node::port(graph.symbols.global(body, global), Port::Address)),
                };
                (base, Path::default().after(member(place.offset)), Some(size.into()))
            }
            Target::Bytes(_, size) => (through, Path::default(), size),
            Target::Object(_) => (through, anywhere, None),
            Target::Behind(_) if let Some(Start::Node(node)) = through => {
                let (mut level, mut behind) = (self.points_to(node)?, Targets::default());
                let word = peg::Access::Bytes { offset: 0, size: body.fragment.pointer_size, initial: false };
                for _ in 0..DEEPEST_LIBRARY_POINTER {
                    level = self.read(&level.along(graph, &anywhere), word)?;
                    behind.groups.extend(level.groups.clone());
                }
                (Some(Start::Known(behind)), Path::default(), None)
            }
            Target::Behind(_) | Target::LibraryVariables => return Ok(None),
        };
        Ok(base.map(|base| Side { base, path, extent }))
    }
}

impl Analysis for Oracle<'_> {
    fn meter(&self) -> &Meter {
        &self.meter
    }

    fn points_to(&mut self, subjects: &[Subject]) -> PointeeSet {
        let (solver, mut found, mut all) = (self.solver, PointeeSet::default(), Vec::new());
        let outcome = subjects.iter().try_for_each(|subject| {
            for route in self.routes(subject)? {
                all.extend(targets(self, &route)?.pointees());
            }
            let (code, operand) = subject.alone();
            found.may_be_null |=
                !solver.traces(self.plan) || !trace::is_never_null(self, &code, &operand, Effort::Full)?;
            if solver.lacks_arguments(self, subject)? {
                found.causes.extend(code.body.function().map(Blur::Uncalled));
            }
            Ok::<(), Exhausted>(())
        });
        all.extend(self.unfinished.get().into_iter().flat_map(Targets::pointees));
        let (outside, own): (Vec<peg::Pointee>, Vec<_>) =
            all.into_iter().partition(|at| self.graph.is_unknown(at.object));
        for at in outside {
            // A small constant is no memory at all, and is worth a mention only where the list would look like null.
            let cause =
                if matches!(at.object, Node::ABSOLUTE | Node::SENTINEL) { Blur::Number } else { Blur::UnseenCode };
            if (at.object != Node::SENTINEL || own.is_empty()) && !found.causes.contains(&cause) {
                found.causes.push(cause);
            }
        }
        PointeeSet {
            pointees: own.into_iter().map(Pointee::Plain).collect(),
            may_be_null: found.may_be_null || outcome.is_err(),
            complete: outcome.is_ok(),
            steps: self.meter.spent(),
            ..found
        }
    }

    fn indirect_calls(&mut self, function: SymbolId) -> Result<Vec<Option<Step>>, Exhausted> {
        let (graph, signature, mut calls) = (self.graph, self.graph.symbols.signature(function), Vec::new());
        for (id, edge) in graph.edges() {
            if let EdgeKind::Load(peg::Access::Call(slot)) = edge.kind
                && slot.caller
                && slot.role == Role::Result
                && slot.signature.fits(signature)
                && (edge.token != Edge::UNSEEN || graph.symbols.has_unseen_code)
                && Oracle::points_to(self, edge.from)?.contains(Node::port(function, Port::Address))
            {
                calls.push((edge.token != Edge::UNSEEN).then_some(Step { part: id.part, token: edge.token }));
            }
        }
        Ok(calls)
    }

    fn contacts(&mut self, subjects: &[Subject], accesses: &[Access]) -> Result<Contacts, Exhausted> {
        let (symbols, mut address) = (&self.graph.symbols, Targets::default());
        for subject in subjects {
            for route in self.routes(subject)? {
                address.groups.extend(targets(self, &route)?.groups);
            }
        }
        let mut ports = address.objects().into_iter().filter_map(|object| object.as_port());
        let of_library = ports.find_map(|(symbol, _)| symbols.is_of_library(symbol).then_some(symbol));
        let extent = subjects.first().and_then(|subject| subject.probe.extent);
        let lvalue = Side { base: Start::Known(address), path: Path::default(), extent };
        let escaped = Side { base: Start::Node(Node::ESCAPED), path: Path::default(), extent: None };
        let has_escaped = symbols.has_unseen_code && self.may_overlap(&lvalue, &escaped)?;
        let causes =
            of_library.map(Blur::Variable).into_iter().chain(has_escaped.then_some(Blur::UnseenCode)).collect();
        let contact = |access: &Access| {
            let is_touched = match self.side_of(access)? {
                Some(side) => self.may_overlap(&lvalue, &side)?,
                None => matches!(access.target, Target::LibraryVariables) && of_library.is_some(),
            };
            let is_exact = matches!(access.target, Target::Scalar(_, size) if Some(size.into()) == extent);
            Ok(is_touched.then_some(if is_exact { Contact::Exact } else { Contact::Loose }))
        };
        Ok(Contacts { each: accesses.iter().map(contact).collect::<Result<_, _>>()?, causes })
    }

    fn flows(&mut self, subjects: &[Subject], object: GraphObject) -> Result<Vec<Flow>, Exhausted> {
        let (GraphObject::Plain(object), mut flows) = (object, Vec::new()) else { return Ok(Vec::new()) };
        let outcome = subjects.iter().try_for_each(|subject| {
            for route in self.routes(subject)? {
                if flows.len() < MOST_FLOWS && targets(self, &route)?.contains(object) {
                    flows.push(explain::flow(self, object, &route)?);
                }
            }
            Ok(())
        });
        if flows.is_empty() { outcome.map(|()| flows) } else { Ok(flows) }
    }
}
