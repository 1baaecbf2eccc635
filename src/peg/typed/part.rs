//! One item's share of the typed graph.

use std::sync::Arc;

use smallvec::SmallVec;

use super::rule::{Cause, Node, Object, Rule};
use crate::lower::fragment::{RecordKey, Shape, Value};
use crate::peg::lists::Lists;
use crate::peg::{Body, PartId};

pub struct Part {
    pub id: PartId,
    /// `None` for the rules that no item spells out.
    pub body: Option<Arc<Body>>,
    pub rules: Box<[Rule]>,
    /// By rule.
    pub(super) causes: Box<[Cause]>,
    pub node_count: u32,
    pub blocks: Box<[Block]>,
    pub(super) evidence: Evidence,
    /// By value: the number of its node, if the rules needed one.
    pub(super) values: Box<[Option<u32>]>,
    /// By node: the rules that add to it.
    pub(super) defining: Lists<u32>,
    /// A hash of what it was told about other symbols.
    pub(super) inputs: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub call: Cause,
    /// The types that it is converted to where it is made. Never empty: `void` if there is none.
    pub views: SmallVec<[Shape; 1]>,
    /// It may be larger than its type, or than an array of it.
    pub has_room: bool,
    pub is_from_pool: bool,
}

/// What a part shows about the program's use of types.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Evidence {
    /// The members whose address or offset it takes.
    pub addressed: Vec<Node>,
    /// The structs that it makes an object of.
    pub instantiated: Vec<RecordKey>,
    /// The structs between whose pointers it casts.
    pub casts: Vec<(RecordKey, RecordKey)>,
    /// The pointers that it takes, in place, for pointers of another type.
    pub puns: Vec<(Shape, Shape)>,
    /// The objects whose address serves as a mark, and so may pass for any pointer.
    pub sentinels: Vec<Object>,
    /// The members in which it stores a function's address as a number.
    pub function_numbers: Vec<(RecordKey, u32)>,
    /// The structs that it hands to unseen code, and whether that may write to them.
    pub lent: Vec<(RecordKey, bool)>,
}

impl Part {
    pub fn rules_for(&self, node: u32) -> &[u32] {
        self.defining.get(node)
    }

    /// The part and token that show a rule in the source.
    pub fn step(&self, rule: u32) -> Option<(PartId, u32)> {
        Some((self.id, self.body.as_ref()?.inst(self.causes[rule as usize]?)?.token))
    }

    pub(super) fn node(&self, value: Value) -> Option<Node> {
        Some(Node::Value(self.id, (*self.values.get(value.index())?)?))
    }

    /// Whether every node has the same set with either part.
    pub(super) fn is_equivalent(&self, other: &Part) -> bool {
        let blocks = |part: &Part| part.blocks.iter().map(|block| Block { call: None, ..block.clone() }).collect();
        let [own, others]: [Vec<Block>; 2] = [self, other].map(blocks);
        self.rules == other.rules && self.evidence == other.evidence && own == others
    }
}
