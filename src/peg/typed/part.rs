//! One item's share of the typed graph.

use std::sync::Arc;

use smallvec::SmallVec;

use super::rule::{Call, Cause, Node, Object, Rule};
use crate::lower::fragment::{RecordKey, Shape, Value};
use crate::peg::lists::Lists;
use crate::peg::{Body, PartId, SymbolId};

pub struct Part {
    pub id: PartId,
    /// `None` for the rules that no item spells out.
    pub body: Option<Arc<Body>>,
    pub rules: Box<[Rule]>,
    /// By rule.
    pub(super) causes: Box<[Cause]>,
    pub node_count: u32,
    pub blocks: Box<[Block]>,
    pub(super) evidence: Box<[Evidence]>,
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
    /// Pairs of structs in it, of which the second lies wholly after the first.
    pub successions: Vec<(RecordKey, RecordKey)>,
    /// It may be larger than its type, or than an array of it.
    pub has_room: bool,
    pub is_from_pool: bool,
    /// It is used as a string where it is made.
    pub is_text: bool,
    /// It comes from a function that returns a `char *`, and is given no other type.
    pub is_string: bool,
}

/// Something that a part shows about the program's use of types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Evidence {
    /// It takes the address or the offset of a member or a variable.
    Addressed(Node),
    /// It makes an object of a struct.
    Instantiated(RecordKey),
    /// It moves a pointer to a struct by whole structs, and goes on using it as one.
    Indexed(RecordKey),
    /// It casts between pointers to two structs.
    Cast(RecordKey, RecordKey),
    /// It takes a pointer of the first type, in place, for one of the second.
    Pun(Shape, Shape),
    /// It casts a function, by its name, to a `void *` or a number.
    Erased(SymbolId),
    /// An object's address serves as a mark, and so may pass for any pointer.
    Mark(Object),
    /// It hands unseen code the place of a pointer to this struct, as a `void **`.
    FilledOutside(RecordKey),
    /// It hands a struct to unseen code.
    Lent { record: RecordKey, is_writable: bool },
}

impl Part {
    pub fn rules_for(&self, node: u32) -> &[u32] {
        self.defining.get(node)
    }

    /// The part and token that show a rule in the source.
    pub fn step(&self, rule: u32) -> Option<(PartId, u32)> {
        Some((self.id, self.body.as_ref()?.inst(self.causes[rule as usize]?)?.token))
    }

    /// The rule of a call through a pointer.
    pub fn call(&self, call: Value) -> Option<&Call> {
        self.rules.iter().zip(&self.causes).find_map(|(rule, &cause)| match rule {
            Rule::Call(found) if cause == Some(call) => Some(&**found),
            _ => None,
        })
    }

    /// Every value that is dereferenced has one, unless it is null or a number.
    pub fn node(&self, value: Value) -> Option<Node> {
        Some(Node::Value(self.id, (*self.values.get(value.index())?)?))
    }

    /// Whether every node has the same set with either part.
    pub fn is_equivalent(&self, other: &Part) -> bool {
        self.rules == other.rules && self.keeps_objects(other) && other.keeps_objects(self)
    }
}
