//! How an object's address reaches a pointer, step by step, for explanations and pictures.

use super::chain::{End, chain};
use crate::peg::{Edge, Node};
use crate::solve::Step;
use crate::solve::demand::mirror::Base;
use crate::solve::meter::Exhausted;
use crate::solve::oracle::Oracle;
use crate::solve::trace::Route;

/// A step that a reader would not expect to carry a pointer, most telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Passage {
    UnseenCode,
    Number,
    Bytes,
    Union,
    Cast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub step: Step,
    /// The address goes into memory here.
    pub is_store: bool,
    pub passage: Option<Passage>,
}

/// In the order that the address travels.
#[derive(Clone, Default)]
pub struct Flow {
    pub hops: Vec<Hop>,
    /// It passes through code that we cannot see, whether or not any hop shows where.
    pub is_through_unseen_code: bool,
}

impl Flow {
    /// Of an object that a pointer holds only as something that has escaped.
    pub fn from_outside() -> Flow {
        Flow { hops: Vec::new(), is_through_unseen_code: true }
    }
}

impl Hop {
    pub fn plain(step: Step) -> Hop {
        Hop { step, is_store: false, passage: None }
    }
}

/// The flow by which a route gets an object.
pub fn flow(oracle: &mut Oracle, object: Node, route: &Route) -> Result<Flow, Exhausted> {
    let edges = match (&route.read, &route.side.base) {
        (Some((pointer, access)), _) => chain(oracle, object, End::Read(pointer, *access))?,
        (None, Base::Node(node)) if route.is_open => chain(oracle, object, End::Node(*node))?,
        _ => Vec::new(),
    };
    let mut flow = Flow::default();
    for id in edges {
        let edge = oracle.graph.edge(id);
        let is_unseen = edge.from == Node::ESCAPED || edge.to == Node::ESCAPED;
        let passage = match edge.from {
            _ if is_unseen => Some(Passage::UnseenCode),
            Node::FORGED | Node::EXPOSED => Some(Passage::Number),
            _ => None,
        };
        flow.is_through_unseen_code |= is_unseen;
        if edge.token != Edge::UNSEEN {
            flow.hops.push(Hop { step: Step { part: id.part, token: edge.token }, is_store: edge.is_store(), passage });
        }
    }
    flow.hops.extend(route.steps.iter().copied().map(Hop::plain));
    flow.hops.dedup_by_key(|hop| hop.step);
    Ok(flow)
}
