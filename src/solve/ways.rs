//! The part of the graph behind a points-to answer, for pictures.

use super::chain::{End, chain};
use super::meter::Exhausted;
use super::mirror::Base;
use super::oracle::Oracle;
use super::queries::targets;
use super::{Plan, Solver, Step, Subject, refine};
use crate::peg::{Edge, EdgeKind, Node};

/// How an object's address reaches a pointer.
pub struct Way {
    pub object: Node,
    /// Each with the kind of its edge, where it came from the graph and not from a trace.
    pub steps: Vec<(Step, Option<EdgeKind>)>,
}

impl Solver {
    /// A few ways from each of the objects, as far as the budget goes.
    pub fn ways(&self, subjects: &[Subject], objects: &[Node], plan: &Plan) -> Vec<Way> {
        const MOST_WAYS_FROM_ONE: usize = 2;
        let (mut oracle, mut ways) = (Oracle::new(self, plan), Vec::<Way>::new());
        let _: Result<(), Exhausted> = subjects.iter().try_for_each(|subject| {
            let (code, operand) = subject.alone();
            for route in refine::routes(&mut oracle, &code, &operand, self.best_effort(plan))? {
                let reached = targets(&mut oracle, &route)?;
                for &object in objects.iter().filter(|&&object| reached.contains(object)) {
                    if ways.iter().filter(|way| way.object == object).count() == MOST_WAYS_FROM_ONE {
                        continue;
                    }
                    let edges = match (&route.read, &route.side.base) {
                        (Some((pointer, access)), _) => chain(&mut oracle, object, End::Read(pointer, *access))?,
                        (None, Base::Node(node)) if route.is_open => chain(&mut oracle, object, End::Node(*node))?,
                        _ => Vec::new(),
                    };
                    let edges = edges.into_iter().map(|id| (id.part, self.graph.edge(id)));
                    let steps = (edges.filter(|(_, edge)| edge.token != Edge::UNSEEN))
                        .map(|(part, edge)| (Step { part, token: edge.token }, Some(edge.kind)));
                    ways.push(Way {
                        object,
                        steps: steps.chain(route.steps.iter().map(|&step| (step, None))).collect(),
                    });
                }
            }
            Ok(())
        });
        ways
    }
}
