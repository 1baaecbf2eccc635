//! Whether two arguments of a call overlap: the search behind `aliasd check`.
//!
//! Queries must never miss an alias. A review must rather not cry wolf, so this looks for evidence: a *concrete
//! chain* by which both arguments derive from one variable, allocation or value. It traces the function alone, then
//! under its callers, nearest first, ignoring all that only blurred points-to sets suggest. What it finds is checked
//! again without that shortcut, and only then called proved. Where a trace loses the way, the graph may still show
//! one, if the points-to sets are small enough to be believed.

mod algebra;
mod ranges;
mod sum;

use std::collections::VecDeque;
use std::sync::Arc;

use self::algebra::Algebra;
use self::ranges::{Outcome, Placement};
use super::{Callers, Code, Effort, FUEL, Operand, Step, Tracer, are_apart};
use crate::lower::fragment::Value;
use crate::peg::part::Site;
use crate::peg::{Body, Edge, EdgeId, EdgeKind, Node, ObjectKind, Owner, Part, Path};
use crate::solve::explain::chain::{End, chain};
use crate::solve::meter::Exhausted;
use crate::solve::oracle::Oracle;
use crate::solve::{Plan, Solver};

const DEEPEST_CALLER: usize = 8;
/// Even an unlimited budget tries no more chains of callers than this.
const MOST_CONTEXTS: usize = 20_000;
const MOST_OVERLAPS: usize = 16;
const LARGEST_CREDIBLE_SET: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Bytes(i64),
    Elements { count: Value, size: i64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Exactly(Amount),
    AtMost(Amount),
    /// That of the string that a value points to, with its terminator.
    String(Value),
    Unknown,
}

/// Bytes that a callee accesses, counted from an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub start: i64,
    pub length: Length,
}

/// Two arguments of a call, and the ranges of each that must not overlap.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub call: Value,
    pub pointers: [Value; 2],
    pub ranges: Vec<[Range; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    Possible,
    Proved,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overlap {
    pub certainty: Certainty,
    /// `None` if all that is known is that they derive from one value.
    pub object: Option<Node>,
    /// For each argument, from the object to it.
    pub steps: [Vec<Step>; 2],
    /// The calls under which they overlap, innermost first.
    pub callers: Vec<Step>,
}

#[derive(Default)]
pub struct Overlaps {
    pub found: Vec<Overlap>,
    /// A chain joins the arguments, whether or not their ranges overlap.
    pub are_related: bool,
    pub complete: bool,
}

/// What the graph alone says about two arguments.
pub enum Inference {
    Apart,
    Overlap(Overlap),
    NoEvidence,
    Exhausted,
}

fn code_of(part: &Arc<Part>) -> Code {
    Code { part: part.clone(), body: part.body().expect("calls are in items").clone() }
}

impl Solver {
    /// The overlaps that traces find, one for each chain of callers that brings one about.
    pub fn traced_overlaps(&self, part: &Arc<Part>, conflict: &Conflict, plan: &Plan) -> Overlaps {
        let mut search =
            Search { oracle: Oracle::new(self, plan), code: code_of(part), conflict, result: Overlaps::default() };
        let mut contexts = VecDeque::from([(Callers::new(), None)]);
        search.result.complete = search.run(&mut contexts).is_ok();
        let mut result = search.result;
        // What was left for callers to refute stands.
        contexts.into_iter().filter_map(|(_, suspicion)| suspicion).for_each(|overlap| result.add(overlap));
        let proved: Vec<_> = result
            .found
            .iter()
            .filter(|each| each.certainty == Certainty::Proved)
            .map(|each| each.callers.clone())
            .collect();
        result.found.retain(|each| {
            each.certainty == Certainty::Proved || !proved.iter().any(|callers| callers.starts_with(&each.callers))
        });
        result
    }

    /// An overlap by way of memory that traces cannot follow, such as a field that was set long before.
    pub fn inferred_overlap(&self, part: &Arc<Part>, conflict: &Conflict, plan: &Plan) -> Inference {
        let mut search =
            Search { oracle: Oracle::new(self, plan), code: code_of(part), conflict, result: Overlaps::default() };
        search.infer().unwrap_or(Inference::Exhausted)
    }

    /// Whether an instruction runs at most once in a run of the program.
    fn runs_once(&self, body: &Body, value: Value, depth: usize) -> bool {
        let is_looping = body.point_of(value).is_none_or(|point| body.control().looping.contains(point.block.index()));
        let is_called_once = || match self.calls_to(body).as_deref() {
            Some([(caller, call)]) => self.runs_once(&caller.body, *call, depth + 1),
            _ => false,
        };
        let is_main = body.function().is_some() && body.function() == self.graph.symbols.main;
        !is_looping && depth < DEEPEST_CALLER && (is_main || is_called_once())
    }

    /// Whether an object of the graph stands for one piece of writable memory, not for many.
    fn is_one_buffer(&self, object: Node) -> bool {
        match (self.graph.object(object).kind, object.owner()) {
            (ObjectKind::Global | ObjectKind::Local, _) => true,
            (ObjectKind::Heap, Owner::Part(part)) => {
                match (self.graph.part(part).site(object), self.graph.part(part).body()) {
                    (Site::Block(block), Some(body)) => block.call.is_some_and(|call| self.runs_once(body, call, 0)),
                    _ => false,
                }
            }
            _ => false,
        }
    }
}

impl Overlaps {
    fn add(&mut self, overlap: Overlap) {
        if !self.found.contains(&overlap) {
            self.found.push(overlap);
        }
    }
}

struct Search<'a> {
    oracle: Oracle<'a>,
    code: Code,
    conflict: &'a Conflict,
    result: Overlaps,
}

/// Chains of callers still to try, each with the possible overlap that it may confirm or refute.
type Contexts = VecDeque<(Callers, Option<Overlap>)>;

impl Search<'_> {
    fn run(&mut self, contexts: &mut Contexts) -> Result<(), Exhausted> {
        let (solver, mut count) = (self.oracle.solver, 1);
        while let Some((callers, _)) = contexts.front().filter(|_| self.result.found.len() < MOST_OVERLAPS) {
            let callers = callers.clone();
            let (overlap, wants_callers) = self.examine(&callers, &mut contexts[0].1)?;
            let outermost = callers.last().map_or(&self.code, |(code, _)| code).body.clone();
            contexts.pop_front();
            let may_widen = wants_callers
                && solver.graph.analysis().context
                && callers.len() < DEEPEST_CALLER
                && count < MOST_CONTEXTS;
            let is_new = |(code, call): &(Code, Value)| {
                callers.iter().all(|(other, at)| (other.part.id, at) != (code.part.id, call))
            };
            let function = outermost.function().filter(|_| may_widen);
            let calls: Vec<_> = function
                .into_iter()
                .flat_map(|function| solver.callers.direct_calls_to(&solver.graph, function))
                .filter(is_new)
                .collect();
            // The calls that the workspace has are taken to show how a function is meant to be used.
            if let Some(overlap) = overlap.clone().filter(|_| calls.is_empty()) {
                self.result.add(overlap);
            }
            count += calls.len();
            contexts.extend(calls.into_iter().map(|call| ([&callers[..], &[call]].concat(), overlap.clone())));
        }
        Ok(())
    }

    /// The overlap under these callers, and whether theirs could say more. `suspicion` keeps the first sign of it.
    fn examine(
        &mut self,
        callers: &Callers,
        suspicion: &mut Option<Overlap>,
    ) -> Result<(Option<Overlap>, bool), Exhausted> {
        let mut tracer = Tracer::new(&mut self.oracle, &self.code, callers, Effort::Local, FUEL);
        tracer.ignores_blur = true;
        let mut algebra = Algebra::new(&mut tracer);
        algebra.knows_of_chain = suspicion.is_some();
        let outcome = algebra.outcome(self.conflict)?;
        self.result.are_related |= !matches!(outcome, Outcome::Unrelated);
        let (certainty, object, steps) = match outcome {
            Outcome::Overlap { certainty, object, steps } => (certainty, object, steps),
            // A trace that was cut short refutes nothing.
            Outcome::Unrelated if suspicion.is_some() && algebra.tracer.fuel == 0 => {
                return Ok((suspicion.clone(), false));
            }
            // Callers may yet fix the offsets, as when they pass one index twice.
            Outcome::Harmless => return Ok((None, tracer.wants_callers && callers.is_empty())),
            Outcome::Unrelated => return Ok((None, algebra.may_meet_earlier(self.conflict)?)),
        };
        let wants_callers = tracer.wants_callers;
        let step =
            |(code, call): &(Code, Value)| Step { part: code.part.id, token: code.body.fragment.inst(*call).token };
        let overlap =
            Overlap { certainty: Certainty::Possible, object, steps, callers: callers.iter().map(step).collect() };
        if certainty == Certainty::Proved {
            suspicion.get_or_insert_with(|| overlap.clone());
            let mut tracer = Tracer::new(&mut self.oracle, &self.code, callers, Effort::Full, FUEL);
            if let Outcome::Overlap { certainty: Certainty::Proved, .. } =
                Algebra::new(&mut tracer).outcome(self.conflict)?
            {
                return Ok((Some(Overlap { certainty, ..overlap }), false));
            }
        }
        if suspicion.is_none() && self.are_apart()? {
            return Ok((None, false));
        }
        Ok((Some(suspicion.clone().unwrap_or(overlap)), wants_callers))
    }

    fn are_apart(&mut self) -> Result<bool, Exhausted> {
        let at = self.code.body.point_of(self.conflict.call).expect("a call is an instruction");
        let [a, b] = self.conflict.pointers.map(|value| Operand { values: vec![value], at, extent: None });
        are_apart(&mut self.oracle, &self.code, &a, &b, Effort::Full)
    }

    fn infer(&mut self) -> Result<Inference, Exhausted> {
        let (solver, graph) = (self.oracle.solver, self.oracle.graph);
        let [Some(a), Some(b)] = self.conflict.pointers.map(|value| self.code.part.node(value)) else {
            return Ok(Inference::Apart);
        };
        let (firsts, seconds) = (self.oracle.points_to(a)?.objects(), self.oracle.points_to(b)?.objects());
        let Some(&object) = firsts.iter().find(|object| seconds.binary_search(object).is_ok()) else {
            return Ok(Inference::Apart);
        };
        // If one side always points to the object, any way by which the other does is a way to overlap.
        let is_credible =
            firsts.len().min(seconds.len()) == 1 && firsts.len().max(seconds.len()) <= LARGEST_CREDIBLE_SET;
        if !is_credible || !solver.is_one_buffer(object) {
            return Ok(Inference::NoEvidence);
        }
        let chains = [chain(&mut self.oracle, object, End::Node(a))?, chain(&mut self.oracle, object, End::Node(b))?];
        let edges = || chains.iter().flatten().map(|&id| graph.edge(id));
        let shifts = |chain: &[EdgeId]| -> Vec<_> {
            chain
                .iter()
                .filter_map(|&id| if let EdgeKind::Assign(shift) = graph.edge(id).kind { Some(shift) } else { None })
                .collect()
        };
        let shifts = [shifts(&chains[0]), shifts(&chains[1])];
        let [Some(first), Some(second)] =
            shifts.each_ref().map(|all| all.iter().map(|shift| shift.distance()).sum::<Option<i64>>())
        else {
            return Ok(Inference::NoEvidence);
        };
        // A way that passes through no memory is one that the traces have followed, and ruled out.
        if !edges().any(Edge::is_store) || edges().any(|edge| edge.to == Node::ESCAPED) {
            return Ok(Inference::NoEvidence);
        }
        let paths = shifts.map(|all| all.iter().rev().fold(Path::default(), |path, &shift| path.after(shift)));
        let placement = Placement { gap: Some((second - first).into()), paths, is_certain: false };
        let mut tracer = Tracer::new(&mut self.oracle, &self.code, &Callers::new(), Effort::Local, FUEL);
        if Algebra::new(&mut tracer).certainty(self.conflict, &placement)?.is_none() || self.are_apart()? {
            return Ok(Inference::NoEvidence);
        }
        let step = |id: &EdgeId| {
            Some(Step { part: id.part, token: graph.edge(*id).token }).filter(|step| step.token != Edge::UNSEEN)
        };
        let steps = chains.each_ref().map(|chain| chain.iter().filter_map(step).collect());
        Ok(Inference::Overlap(Overlap {
            certainty: Certainty::Possible,
            object: Some(object),
            steps,
            callers: Vec::new(),
        }))
    }
}
