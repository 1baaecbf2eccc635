//! Why a pointer may point where it does: the steps of a trace, and before them a shortest `chain` of graph edges.
//!
//! Nothing here bears on a verdict. Every step shown is one that the analysis took, though no run need take them all.

pub mod chain;
mod flows;

pub(super) use self::flows::flow;
pub use self::flows::{Flow, Hop, Passage};
use super::clients::alias::Pair;
use super::meter::Exhausted;
use super::oracle::Oracle;
use super::plain::targets;
use super::trace::Route;
use super::{Plan, Solver, Subject};
use crate::peg::{Node, ObjectKind, Owner};

/// How two pointers reach one object.
pub struct Meeting {
    /// `None` if they share a value of which nothing more is known.
    pub object: Option<Node>,
    /// Both derive from one value, whatever it points to.
    pub is_shared_value: bool,
    pub flows: [Flow; 2],
}

impl Solver {
    /// Why two targets that were not proved apart may alias. `None` if the budget does not stretch to that.
    pub fn explain(&self, a: &[Subject], b: &[Subject], plan: &Plan) -> Option<Meeting> {
        let explain = |oracle: &mut Oracle| {
            let mut pairs = a.iter().flat_map(|a| b.iter().map(move |b| Pair::of(a, b)));
            let routes = pairs.find_map(|pair| pair.contact(oracle, self.best_effort(plan)).ok().flatten());
            routes.map_or(Ok(None), |routes| self.meeting(oracle, routes))
        };
        if self.trusts_types(plan) {
            return self.with_plain_fuel(plan, &plan.meter(), explain).ok()??;
        }
        explain(&mut Oracle::new(self, plan)).ok()?
    }

    fn meeting(&self, oracle: &mut Oracle, routes: [Route; 2]) -> Result<Option<Meeting>, Exhausted> {
        const MOST_CANDIDATES: usize = 4;
        const TINY_GRAPH: usize = 2000;
        let (first, second) = (targets(oracle, &routes[0])?, targets(oracle, &routes[1])?);
        let mut shared: Vec<Node> = first.shared(routes[0].side.extent, &second, routes[1].side.extent).collect();
        if shared.is_empty() {
            shared.extend(first.objects().into_iter().find(|&object| self.graph.literal(object).is_some()));
        }
        shared.sort_by_cached_key(|&object| self.interest(object));
        shared.dedup();
        if shared.is_empty() {
            let flow =
                |route: Route| Flow { hops: route.steps.into_iter().map(Hop::plain).collect(), ..Flow::default() };
            return Ok(Some(Meeting { object: None, is_shared_value: true, flows: routes.map(flow) }));
        }
        let is_shared_value = routes[0].origin == routes[1].origin && routes[0].origin.is_some();
        let mut meetings = Vec::new();
        // Another object is tried only where the first needs unseen code, or the graph is too small for that to cost.
        for &object in shared.iter().take(MOST_CANDIDATES) {
            let flows = [flow(oracle, object, &routes[0])?, flow(oracle, object, &routes[1])?];
            let is_seen = !flows.iter().any(|flow| flow.is_through_unseen_code);
            meetings.push(Meeting { object: Some(object), is_shared_value, flows });
            if is_seen && self.graph.edge_count > TINY_GRAPH {
                break;
            }
        }
        let cost = |Meeting { flows: [a, b], .. }: &Meeting| {
            (a.is_through_unseen_code || b.is_through_unseen_code, a.hops.len() + b.hops.len())
        };
        Ok(meetings.into_iter().min_by_key(cost))
    }

    /// Sorted. Empty if the budget runs out.
    pub fn escaped_objects(&self, plan: &Plan) -> Vec<Node> {
        Oracle::new(self, plan).points_to(Node::ESCAPED).map(|escaped| escaped.objects()).unwrap_or_default()
    }

    /// Sorts first the objects that explain most, in an order that depends only on the program.
    fn interest(&self, object: Node) -> (u8, u64, u32, &'static [u8]) {
        let rank = match self.graph.object(object).kind {
            _ if object == Node::OUTSIDE => 0,
            ObjectKind::Heap => 1,
            ObjectKind::Local | ObjectKind::Global => 2,
            _ => 3,
        };
        match object.owner() {
            Owner::Part(part) => {
                (rank, self.graph.part(part).body().map_or(u64::MAX, |body| body.key), object.index(), &[])
            }
            Owner::Symbol(symbol) => (rank, symbol.symbol().scope, 0, symbol.symbol().name.bytes()),
        }
    }
}
