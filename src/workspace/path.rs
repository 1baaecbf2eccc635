//! A way through the graph, as lines of source, with a word on each step that a reader would not expect.

use std::sync::Arc;

use super::messages::{Location, PathStep, Side};
use super::referent::Referent;
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::fragment::{Base, Callee, Class, Op, Place, Value};
use crate::peg::Body;
use crate::peg::symbols::Behaviour;
use crate::peg::typed::Records;
use crate::solve::{Flow, Hop, Passage, Plan, Solver};
use crate::source::Assumptions;

/// An explanation looks at more of the graph than its verdict did.
const BUDGET_FACTOR: u64 = 8;

/// The step of a way that matters most.
pub struct KeyStep {
    pub passage: Passage,
    /// As in "by way of …".
    pub words: String,
    pub help: Option<String>,
}

pub fn generous(plan: &Plan) -> Plan {
    Plan { budget: plan.budget.map(|steps| steps.saturating_mul(BUDGET_FACTOR)), ..plan.clone() }
}

impl Snapshot {
    /// How a target comes to hold an object. `None` if the budget ran out.
    pub fn flows(&self, instances: &[Instance], referent: &Referent, plan: &Plan) -> Option<Vec<Flow>> {
        let (solver, plan) = (&referent.solver, generous(plan));
        let subjects = self.subjects(solver, instances);
        solver.flows(&subjects, referent.found_as, &plan)
    }

    /// One step to a line, from after the object's own place to the target's.
    pub fn path_to(
        &self,
        solver: &Solver,
        start: Option<&Location>,
        hops: &[Hop],
        end: &Location,
        side: Side,
    ) -> Vec<PathStep> {
        let same_line = |a: &Location, b: &Location| (&a.file, a.line) == (&b.file, b.line);
        let mut steps: Vec<PathStep> = Vec::new();
        let placed =
            hops.iter().filter_map(|hop| Some((self.step_location(&solver.graph, hop.step)?, self.note(solver, hop))));
        for (at, note) in placed.chain([(end.clone(), None)]) {
            let is_end = at == *end;
            match steps.last_mut() {
                Some(last) if same_line(&last.location, &at) => {
                    last.note = last.note.take().or(note);
                    if is_end {
                        last.location = at;
                    }
                }
                None if !is_end && note.is_none() && start.is_some_and(|start| same_line(start, &at)) => {}
                _ => steps.push(PathStep { note, ..self.path_step(at, side) }),
            }
        }
        steps
    }

    fn note(&self, solver: &Solver, hop: &Hop) -> Option<String> {
        let body = solver.graph.find_part(hop.step.part)?.body()?;
        Some(match passage(body, hop)? {
            Passage::UnseenCode => match unseen_callee(solver, body, hop.step.token) {
                Some(name) => format!("`{name}` has no body or model, and may keep or store what it reaches"),
                None => "through code that cannot be seen".into(),
            },
            Passage::Number => "as a number".into(),
            Passage::Bytes => "as bytes".into(),
            Passage::Union => "through a union".into(),
            Passage::Cast => "through a cast".into(),
        })
    }

    pub fn key_step(&self, solver: &Solver, flows: &[Flow], assumes: Assumptions) -> Option<KeyStep> {
        let hops = flows.iter().flat_map(|flow| &flow.hops).filter_map(|hop| {
            let body = solver.graph.find_part(hop.step.part)?.body()?;
            Some((passage(body, hop)?, body, hop.step))
        });
        let found = hops.min_by_key(|(passage, ..)| *passage);
        let with_types =
            (!assumes.types).then(|| "`--assume types` trusts that memory is read as it was written".to_owned());
        if flows.iter().any(|flow| flow.is_through_unseen_code)
            && found.as_ref().is_none_or(|it| it.0 != Passage::UnseenCode)
        {
            let help = if assumes.programs {
                "add a program that calls it, or its missing sources"
            } else {
                "`--assume programs` takes the workspace's own programs for the only callers; \
                 or add the missing sources, or set `analysis.world = \"closed\"`"
            };
            let words = "callers that the workspace does not have".into();
            return Some(KeyStep { passage: Passage::UnseenCode, words, help: Some(help.into()) });
        }
        let (passage, body, step) = found?;
        let at = self
            .step_location(&solver.graph, step)
            .map_or_else(String::new, |at| format!(" at {}:{}", at.file, at.line));
        let (words, help) = match (passage, unseen_callee(solver, body, step.token)) {
            (Passage::UnseenCode, Some(name)) => {
                let help = format!("add the source of `{name}`, or describe it in `models.files`");
                (
                    format!("`{name}`, which cannot be seen,"),
                    Some(with_types.map_or(help.clone(), |types| format!("{help}; or {types}"))),
                )
            }
            (Passage::UnseenCode, None) => {
                ("code that cannot be seen,".into(), Some("see `aliasd status` for what could not be read".into()))
            }
            (Passage::Number, _) => ("a number that is taken for an address".into(), with_types),
            (Passage::Bytes, _) => ("a copy of bytes".into(), with_types),
            (Passage::Union, _) => ("a union".into(), with_types),
            (Passage::Cast, _) => {
                let pool = "if this memory is a pool's, name the function that cuts it in `models.allocators`";
                ("a cast".into(), with_types.or(Some(pool.into())))
            }
        };
        Some(KeyStep { passage, words: words + &at, help })
    }
}

fn at_token(body: &Body, token: u32) -> impl Iterator<Item = (Value, Op)> {
    body.fragment
        .insts
        .iter()
        .zip(0..)
        .filter(move |(inst, _)| inst.token == token)
        .map(|(inst, at)| (Value(at), inst.op))
}

fn unseen_callee(solver: &Solver, body: &Body, token: u32) -> Option<String> {
    let is_unseen = |symbol| matches!(solver.graph.symbols.behaviour(symbol), Behaviour::Unseen);
    at_token(body, token).find_map(|(_, op)| match op {
        Op::Call { callee: Callee::Direct(global), .. } if is_unseen(body.symbols[global.index()]) => {
            Some(body.fragment.globals[global.index()].symbol.name.to_string())
        }
        _ => None,
    })
}

/// What the graph has said of a hop, or else what its instructions show.
fn passage(body: &Arc<Body>, hop: &Hop) -> Option<Passage> {
    let of_inst = |(_, op)| match op {
        Op::Store { to, .. } if is_in_union(body, to) => Some(Passage::Union),
        Op::Load { from, .. } if is_in_union(body, from) => Some(Passage::Union),
        Op::Store { value, .. } => conversion(body, value),
        _ => None,
    };
    // A new block that gets its first type is not cast.
    let converts_result = |(_, op)| match op {
        Op::Convert(source) => matches!(body.fragment.inst(source).op, Op::Call { .. }),
        _ => false,
    };
    let is_result = at_token(body, hop.step.token).any(converts_result);
    let told = hop.passage.filter(|&passage| passage != Passage::Cast || !is_result);
    told.or_else(|| at_token(body, hop.step.token).find_map(of_inst))
}

fn is_in_union(body: &Arc<Body>, place: Place) -> bool {
    let whole = match place.base {
        Base::Local(local) => body.fragment.locals[local.index()].storage.record,
        Base::Global(global) => body.fragment.globals[global.index()].storage.record,
        Base::Pointer(pointer) => body.pointee(body.fragment.inst(pointer).class).and_then(|to| to.record),
    };
    whole.is_some_and(|whole| {
        Records::of([body].into_iter())
            .fields_at(whole, place.offset.max(0) as u64)
            .iter()
            .any(|field| field.owner.union)
    })
}

/// To and from `void *` is no news.
fn conversion(body: &Body, value: Value) -> Option<Passage> {
    let Op::Convert(source) = body.fragment.inst(value).op else { return None };
    let [to, from] = [value, source].map(|each| body.fragment.inst(each).class);
    match (body.pointee(to), body.pointee(from)) {
        (Some(to), Some(from)) => {
            (to.record.is_some() && !from.shape.holds_address() && to.record != from.record).then_some(Passage::Cast)
        }
        _ if matches!(to, Class::Pointer(_)) != matches!(from, Class::Pointer(_)) => Some(Passage::Number),
        _ => None,
    }
}
