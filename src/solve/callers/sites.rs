//! The calls that may reach a function through a pointer, callbacks of the library included.

use crate::peg::node::Role;
use crate::peg::typed::{self, Rule};
use crate::peg::{Access, Edge, EdgeKind, Node, Port, SymbolId};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::oracle::Oracle;
use crate::solve::typed::Query;
use crate::solve::{Plan, Solver, Step};

/// If the budget runs out and no more calls than this fit a function, they are all listed.
const MOST_UNCHECKED_CALLS: usize = 20;

/// Places in the source, and whether they are all.
#[derive(Default)]
pub struct Sites {
    pub steps: Vec<Step>,
    /// Writes that may change a member without naming its struct. Most are to a buffer that shares a `void *` with it.
    pub indirect: Vec<Step>,
    /// Code that we cannot see may do the same.
    pub unknown: bool,
    pub is_cut_short: bool,
}

impl Solver {
    pub fn indirect_calls_to(&self, function: SymbolId, plan: &Plan) -> Sites {
        let Some(entity) = self.graph.symbols.entity(function) else { return Sites::default() };
        let mut sites = Sites { unknown: entity.exposed, ..Sites::default() };
        if entity.addressed || entity.exposed {
            let outcome = match self.typed_query(plan) {
                Some(mut query) => typed_calls(&mut query, &plan.meter(), function, &mut sites),
                None => plain_calls(&mut Oracle::new(self, plan), function, &mut sites),
            };
            sites.is_cut_short = outcome.is_err();
        }
        sites
    }
}

fn plain_calls(oracle: &mut Oracle, function: SymbolId, sites: &mut Sites) -> Result<(), Exhausted> {
    let (graph, signature) = (oracle.graph, oracle.graph.symbols.signature(function));
    for (id, edge) in graph.edges() {
        if let EdgeKind::Load(Access::Call(slot)) = edge.kind
            && slot.caller
            && slot.role == Role::Result
            && slot.signature.fits(signature)
            && oracle.points_to(edge.from)?.contains(Node::port(function, Port::Address))
        {
            match edge.token {
                Edge::UNSEEN => sites.unknown |= graph.symbols.has_unseen_code,
                token => sites.steps.push(Step { part: id.part, token }),
            }
        }
    }
    Ok(())
}

fn typed_calls(query: &mut Query, meter: &Meter, function: SymbolId, sites: &mut Sites) -> Result<(), Exhausted> {
    let (graph, needed) = (query.graph, query.graph.pointer_params(function));
    let fitting = graph.calls().filter(|(wide, _)| needed & !wide == 0).flat_map(|(_, calls)| calls);
    let calls: Vec<_> = fitting
        .filter_map(|id| {
            let part = graph.find_part(id.part)?;
            let Rule::Call(call) = &part.rules[id.index as usize] else { return None };
            Some((part.step(id.index), call.function))
        })
        .collect();
    let pointers: Vec<typed::Node> = calls.iter().map(|call| call.1).chain([typed::Node::Escaped]).collect();
    let sets = query.solve(meter, &pointers).inspect_err(|_| {
        if calls.len() <= MOST_UNCHECKED_CALLS {
            sites.steps.extend(calls.iter().filter_map(|call| call.0).map(|(part, token)| Step { part, token }));
        }
    })?;
    let holds = |held| query.places(held).any(|at| at.object == typed::Object::Symbol(function));
    let has_escaped = sets.last().is_some_and(holds) && graph.symbols().has_unseen_code;
    sites.unknown |= has_escaped;
    for ((step, _), held) in calls.iter().zip(&sets) {
        if holds(held) || has_escaped && query.is_outside(held) {
            sites.steps.extend(step.map(|(part, token)| Step { part, token }));
        }
    }
    Ok(())
}
