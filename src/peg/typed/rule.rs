//! The vocabulary of the typed graph: nodes that hold addresses, and the inclusion rules between them.

use serde::{Deserialize, Serialize};

use crate::lower::fragment::{RecordKey, Shape, Value};
use crate::peg::{PartId, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Object {
    /// A global, function or literal, or a buffer of the library.
    Symbol(SymbolId),
    Local(PartId, u32),
    /// By its number among its part's blocks.
    Block(PartId, u32),
    /// What an allocator makes for callers that name no block.
    Unnamed(SymbolId),
}

impl Object {
    /// Memory that we cannot see. It also stands for every object that has escaped.
    pub const OUTSIDE: Object = Object::Symbol(SymbolId::OUTSIDE);
    pub const ABSOLUTE: Object = Object::Symbol(SymbolId::ABSOLUTE);
    pub const SENTINEL: Object = Object::Symbol(SymbolId::SENTINEL);

    /// Whether it is one of the three above, each of which stands for many.
    pub fn is_abstract(self) -> bool {
        matches!(self, Object::OUTSIDE | Object::ABSOLUTE | Object::SENTINEL)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Node {
    /// A value of one part.
    Value(PartId, u32),
    Port(SymbolId, Port),
    /// The member at this offset, in every struct of the type.
    Member(RecordKey, u32),
    /// A pointer variable, or all the elements of an array of pointers.
    Contents(Object),
    /// The pointers that were put among bytes or numbers anywhere. A `char *` is read from those that are not
    /// `typed`, which leave out the pointers to structs.
    Bytes {
        typed: bool,
    },
    /// Of a `void *` member, the buffers that were put there where they were made.
    BufferMember(RecordKey, u32),
    /// The addresses that a number may be.
    Exposed,
    /// What unseen code has been given.
    Escaped,
    /// Holds just [`Object::OUTSIDE`].
    Outside,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Port {
    Param(u16),
    Variadic,
    /// What a function returns besides its arguments and its new block, which each call works out for itself.
    Result,
    /// The objects that callers have named for the block that a wrapper returns.
    Block,
    /// Of a `void *` parameter or result, what was a pointer to bytes and has not been through memory since.
    BufferParam(u16),
    BufferResult,
    /// A pointer that the library keeps between calls.
    State,
}

/// What a conversion lets through besides the places that have the wanted type. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Admission {
    /// Nothing: the value was merely read or passed.
    Strict,
    /// Any block, if the program never makes an object of the wanted type.
    Cast,
    /// Bytes, or a block without a type, in which a struct may be built.
    Buffer,
    /// Any block, which may have a header.
    Header,
    /// Anything: the program plainly takes one type for another.
    Pun,
}

/// What happens to an address on an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transfer {
    Copy,
    /// The result points to this type.
    Expect(Shape, Admission),
    /// The address of the member at this offset.
    Member(u32),
    /// Arithmetic by anything but whole structs.
    Step {
        forward: bool,
        backward: bool,
    },
    /// A number that may be any exposed address, moved in any way.
    Forge,
    /// A variable argument, or a copied pointer, that has no type. It is made to get through `ReadAsBytes`.
    PassAsBytes,
    /// A pointer to bytes or numbers is read from there. No pointer to a struct may be read as that.
    ReadAsBytes,
    /// Drops what is outside the program, if that keeps its own functions as numbers in this member.
    UnlessFunctions(RecordKey, u32),
    /// What lies after a struct, in a block with room for it, is of this type.
    Payload(Shape),
    /// Keeps just the objects that serve as marks.
    Sentinels,
    /// A piece that a pool cuts from the object.
    Carve,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Through a pointer to a pointer.
    Word,
    /// As `Word`, but of a number. It is in a pointer's place only where a cast has led straight there.
    Number,
    /// A copy of bytes whose type is not known. A whole struct needs no edges, so this leaves most members alone.
    Copy,
    /// As `Copy`, but for plain bytes: unseen code takes text for text.
    Unseen,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Rule {
    /// `to = &object`, at an offset in a value of the type `view`.
    Address {
        to: Node,
        object: Object,
        view: Shape,
        offset: u32,
    },
    /// `to = from`
    Flow {
        to: Node,
        from: Node,
        transfer: Transfer,
    },
    /// `to = *pointer`, which is a pointer to `shape`.
    Load {
        to: Node,
        pointer: Node,
        shape: Shape,
        access: Access,
    },
    /// `*pointer = value`, which is a pointer to `shape`.
    Store {
        pointer: Node,
        value: Node,
        shape: Shape,
        access: Access,
    },
    Call(Box<Call>),
}

/// A call through a pointer.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub function: Node,
    pub arguments: Box<[Option<Node>]>,
    /// Passed for every parameter after the `arguments`.
    pub rest: Option<Node>,
    /// A bit for each of the first arguments that can be a pointer.
    pub wide: u32,
    pub result: Node,
    /// The objects that stand for a new block, if the call looks like an allocation.
    pub names: Option<Node>,
    /// Receives the block, if the callee makes one.
    pub made: Node,
    /// A bit for each argument that the caller already takes to be returned.
    pub passed: u32,
}

impl Rule {
    /// The pointer that a load, store or call goes through.
    pub fn pointer(&self) -> Option<Node> {
        match self {
            Rule::Load { pointer, .. } | Rule::Store { pointer, .. } => Some(*pointer),
            Rule::Call(call) => Some(call.function),
            Rule::Address { .. } | Rule::Flow { .. } => None,
        }
    }

    /// The nodes of its own part that it may add to.
    pub(super) fn targets(&self) -> impl Iterator<Item = Node> {
        let (first, second) = match self {
            Rule::Address { to, .. } | Rule::Flow { to, .. } | Rule::Load { to, .. } => (Some(*to), None),
            Rule::Store { .. } => (None, None),
            Rule::Call(call) => (Some(call.result), Some(call.made).filter(|&made| made != call.result)),
        };
        first.into_iter().chain(second)
    }
}

/// The instruction that a rule comes from, if any.
pub type Cause = Option<Value>;
