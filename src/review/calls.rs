//! The `overlap` and `restrict` rules: finds the calls that they apply to, and words what the solver finds.

use std::sync::Arc;

use crate::peg::Pointee;
use crate::workspace::Referent;

use super::finding::Caller;
use super::indirect::{fits_any, library_callee};
use super::library::{self, Demand};
use super::overlap::{self, Certainty, Conflict, Inference, Overlap, StoredMembers};
use super::{Finding, Level, Rule, restrict};
use crate::lower::fragment::{Callee, Value};
use crate::peg::{Body, SymbolId};
use crate::solve::trace::Code;
use crate::solve::{Flow, Hop, Plan, Solver, Step};
use crate::syntax::tree::Span as Tokens;
use crate::workspace::Snapshot;
use crate::workspace::messages::{Location, Side};

/// A call with arguments that must not overlap.
pub struct Site {
    item: usize,
    call: Value,
    callee: String,
    rule: Rule,
    demands: Vec<Demand>,
}

pub fn function_name(body: &Body) -> Option<String> {
    body.function().map(|function| function.symbol().name.to_string())
}

/// Calls through pointers count if they reach one of the `addressed` functions of the library.
pub fn sites(snapshot: &Snapshot, item: usize, addressed: &[SymbolId], plan: &Plan) -> Vec<Site> {
    let (body, symbols) = (snapshot.body(item), &snapshot.everything().graph.symbols);
    let site = |call: Value| {
        let (target, arguments @ [_, _, ..]) = body.call(call)? else { return None };
        let (callee, is_only_callee) = match target {
            Callee::Direct(global) => (body.fragment.globals[global.index()].symbol.name.to_string(), true),
            Callee::Indirect(_) if !fits_any(snapshot, item, call, addressed) => return None,
            Callee::Indirect(_) => library_callee(snapshot, body, call, plan)?,
        };
        let (rule, mut demands) = match (library::demands(&callee, body, arguments), target) {
            (Some(demands), _) => (Rule::Overlap, demands),
            (None, Callee::Direct(global)) => (Rule::Restrict, restrict::demands(symbols, body, global, arguments)),
            (None, Callee::Indirect(_)) => return None,
        };
        demands.iter_mut().for_each(|demand| demand.is_firm &= is_only_callee);
        (!demands.is_empty()).then(|| Site { item, call, callee: library::plain_name(&callee).into(), rule, demands })
    };
    (0..body.fragment.insts.len() as u32).map(Value).filter_map(site).collect()
}

impl Site {
    pub fn check(&self, snapshot: &Snapshot, stored: &StoredMembers, plan: &Plan) -> Vec<Finding> {
        self.demands.iter().flat_map(|demand| self.check_demand(snapshot, stored, demand, plan)).collect()
    }

    fn check_demand(&self, snapshot: &Snapshot, stored: &StoredMembers, demand: &Demand, plan: &Plan) -> Vec<Finding> {
        let (body, everything) = (snapshot.body(self.item), snapshot.everything());
        let (Some(part), Some((_, arguments))) = (everything.graph.part_of(body), body.call(self.call)) else {
            return Vec::new();
        };
        let pointers = demand.positions.map(|position| arguments[position]);
        let conflict = Conflict { call: self.call, pointers, ranges: demand.ranges.clone() };
        // Callers that never run count too.
        let traced =
            overlap::search(everything, stored, &Code { part: part.clone(), body: body.clone() }, &conflict, plan);
        let mut findings: Vec<_> =
            traced.found.iter().map(|overlap| self.finding(snapshot, everything, demand, overlap)).collect();
        let mut complete = traced.complete;
        if !traced.are_related {
            // They would only widen the graph's sets, though.
            let (solver, part) =
                snapshot.live().graph.part_of(body).map_or((everything, part), |part| (snapshot.live(), part));
            match overlap::infer(solver, &Code { part: part.clone(), body: body.clone() }, &conflict, plan) {
                Inference::Overlap(overlap) => findings.push(self.finding(snapshot, solver, demand, &overlap)),
                Inference::Apart => complete = true,
                Inference::Exhausted => complete = false,
                Inference::NoEvidence => {}
            }
        }
        if !complete && findings.is_empty() {
            let (location, [(_, a), (_, b)]) = self.places(snapshot, demand);
            let question = format!("whether `{a}` and `{b}` overlap in this call of `{}`", self.callee);
            findings.push(Finding {
                function: function_name(body),
                pointers: Some([a, b]),
                ..Finding::undecided(self.rule, location, &question)
            });
        }
        findings
    }

    /// The call, and each argument with its text.
    fn places(&self, snapshot: &Snapshot, demand: &Demand) -> (Location, [(Location, String); 2]) {
        let origin = snapshot.program.items[self.item].origins[0];
        let (map, token) =
            (snapshot.program.source_map(origin), snapshot.body(self.item).fragment.inst(self.call).token);
        let arguments = map.arguments(self.call).unwrap_or_default();
        let whole = Tokens { start: token, end: arguments.last().map_or(token, |last| last.end) + 1 };
        let call = snapshot.targets.span(origin, whole);
        let argument = |position: usize| {
            let tokens = arguments.get(position).copied().unwrap_or(whole);
            let span = snapshot.targets.span(origin, tokens);
            // An argument that a macro's body puts together has no text of its own.
            let text = if span == call {
                let spelled = &snapshot.targets.unit(origin).items[origin.item as usize].tokens[tokens.range()];
                spelled.iter().map(|token| token.name.to_string()).collect()
            } else {
                snapshot.targets.text(origin, span)
            };
            (snapshot.location(origin, span), text)
        };
        (snapshot.location(origin, call), demand.positions.map(argument))
    }

    fn finding(&self, snapshot: &Snapshot, solver: &Arc<Solver>, demand: &Demand, overlap: &Overlap) -> Finding {
        let graph = &solver.graph;
        let (location, [(first, a), (second, b)]) = self.places(snapshot, demand);
        let is_proved = overlap.certainty == Certainty::Proved && demand.is_firm;
        let (level, verb) = if is_proved { (Level::Error, "overlap") } else { (Level::Warning, "may overlap") };
        let callee = &self.callee;
        let (message, help) = match self.rule {
            Rule::Restrict => (
                format!("`{a}` and `{b}` {verb}, which `restrict` on `{callee}` forbids"),
                "pass separate buffers, or drop `restrict` from the parameters",
            ),
            _ => (
                format!("`{a}` and `{b}` {verb} in this call of `{callee}`"),
                if callee.contains("cpy") {
                    "use `memmove`, which allows overlap"
                } else {
                    "build the result in another buffer"
                },
            ),
        };
        let caller = |&step: &Step| {
            let at = snapshot.path_step(snapshot.step_location(graph, step)?, Side::Both);
            Some(Caller {
                location: at.location,
                text: at.text,
                function: function_name(graph.part(step.part).body()?)?,
            })
        };
        let callers: Vec<Caller> = overlap.callers.iter().filter_map(caller).collect();
        let object = overlap.object.and_then(|object| snapshot.plain_object(solver, object));
        let both = if overlap.certainty == Certainty::Proved { "both" } else { "both may" };
        let mut reason = object.map_or_else(
            || format!("{both} derive from one pointer"),
            |object| format!("{both} point into `{}`", object.name),
        );
        if let Some(Caller { function, location, .. }) = callers.last() {
            reason += &format!(" when the call comes from `{function}` at {}:{}", location.file, location.line);
        }
        let flow = |steps: Vec<Step>| Flow { hops: steps.into_iter().map(Hop::plain).collect(), ..Flow::default() };
        let referent = overlap.object.and_then(|object| Referent::of_plain(solver, Pointee::start_of(object)));
        Finding {
            function: function_name(snapshot.body(self.item)),
            help: Some(help.into()),
            path: snapshot.path(solver, referent.as_ref(), &overlap.steps.clone().map(flow), &[&first, &second]),
            pointers: Some([a, b]),
            callers,
            ..Finding::new(self.rule, level, location, message, reason)
        }
    }
}
