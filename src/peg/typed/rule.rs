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
    /// Where a number points. It also stands for every object whose address is exposed.
    pub const ABSOLUTE: Object = Object::Symbol(SymbolId::ABSOLUTE);
    pub const SENTINEL: Object = Object::Symbol(SymbolId::SENTINEL);
    /// In the outline of a large program, any struct or buffer.
    pub const ANY: Object = Object::Unnamed(SymbolId::OUTSIDE);

    /// Whether it is memory that no list can name.
    pub fn is_unknown(self) -> bool {
        matches!(self, Object::OUTSIDE | Object::ABSOLUTE)
    }

    /// Whether it is outside, absolute or a sentinel, each of which stands for many.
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
    /// What is stored in an object as words: a pointer variable, the elements of an array, the words of a buffer.
    Contents(Object),
    /// The addresses that were cast to numbers and stored in a variable by its name.
    Words(Object),
    /// What is stored as words in the pieces that a pool has cut from an object.
    Pieces(Object),
    /// The functions that are stored in an object as words, or else those in the structs that are laid over it.
    Callbacks {
        object: Object,
        is_stored: bool,
    },
    /// A member that the structs laid over one object have in common, by a hash of all that leads up to it.
    Leading(Object, u32),
    /// The pointers that were put among bytes or numbers anywhere. A `char *` is read from those that are not
    /// `typed`, which leave out the pointers to structs.
    Bytes {
        typed: bool,
    },
    /// Those of the `Bytes` that the program plainly puts there, by a cast or a copy of something that has a type.
    CastBytes,
    /// The addresses that a number may be.
    Exposed,
    /// The same, moved in any way.
    Forged,
    /// What unseen code has been given.
    Escaped,
    /// Holds just [`Object::OUTSIDE`].
    Outside,
    /// Only in a search: some cells, for all the loads or all the stores that touch each of them.
    Junction(u32),
}

impl Node {
    /// What it takes to copy a pointer here. A node that the whole program shares has no use for storage
    /// without a type, which would pass for any struct wherever it is read.
    pub fn entrance(self) -> Transfer {
        match self {
            Node::Bytes { .. } | Node::CastBytes | Node::Exposed | Node::Escaped => Transfer::AmongBytes,
            _ => Transfer::Copy,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Port {
    Param(u16),
    Variadic,
    /// What a function returns besides its arguments and its new block, which each call works out for itself.
    Result,
    /// The objects that callers have named for the block that a wrapper returns.
    Block,
    /// Of a `void *` parameter or result, what has come neither through memory nor by a callback. Of a word, the
    /// addresses that it was cast from.
    DirectParam(u16),
    DirectResult,
    /// A pointer that the library keeps between calls.
    State,
}

/// What a pointer to some type may be at. Each admits the places that have the type, and each conversion also storage
/// that has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Admission {
    /// No more: the value was merely read or passed.
    Read,
    /// `struct t *p = node->data`: also the relatives of the type.
    Cast,
    /// `(struct derived *)base`: whatever is not plainly of another derived type.
    Downcast,
    /// `(struct t *)bytes`: also buffers.
    Bytes,
    /// `(struct header *)p - 1`: also buffers, any block, and any such struct in the object.
    Header,
    /// `(struct apple *)pear`: anything.
    Pun,
}

/// What happens to an address on an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transfer {
    Copy,
    /// The result points to this type.
    Expect(Shape, Admission),
    /// The result points to text, and so at no struct, pointer or function unless that was cast to bytes.
    ExpectText,
    /// The result points to bytes or numbers. Storage without a type is then a buffer.
    ExpectNumbers,
    /// The address is kept among bytes. All storage without a type is then a buffer.
    AmongBytes,
    /// Keeps just the functions that have a name.
    ExpectOwnFunction,
    /// Keeps just the objects that serve as marks.
    ExpectMark,
    /// The address of the member at this offset.
    Member(u32),
    /// Arithmetic by anything but whole structs.
    Step {
        forward: bool,
        backward: bool,
    },
    /// The program takes what is there for bytes or numbers.
    AsBytes,
    /// A buffer becomes storage without a type. Unless it `takes_text`, one that holds a string does not.
    Erase {
        takes_text: bool,
    },
    /// What lies after a struct, in a block with room for it, is of this type.
    Payload(Shape),
    /// A piece that a pool cuts from the object.
    Piece,
}

impl Transfer {
    pub const ANY_STEP: Transfer = Transfer::Step { forward: true, backward: true };
    pub const FORWARD: Transfer = Transfer::Step { forward: true, backward: false };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// Through a pointer to a pointer.
    Word,
    /// As `Word`, but of a number. It is in a pointer's place only where a cast has led straight there.
    Number,
    /// A copy between two `void *`. A struct that is copied to its like needs no edges, so this leaves most members alone.
    Copy,
    /// As `Copy`, but for plain bytes: unseen code takes text for text.
    Unseen,
    /// Of every pointer in the object.
    Whole,
    /// As `Whole`, by unseen code that is handed a `void *`. A kernel's assembly does no more than `Unseen`.
    Lent,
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
    /// The members of `record` are used through `pointer`, whatever it is at.
    Overlay {
        pointer: Node,
        record: RecordKey,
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
    /// What each argument points to, if the call is in the source.
    pub pointees: Option<Box<[Option<Shape>]>>,
    /// The pointer is cast from a `void *` or a number, so its type is the function's own.
    pub is_restored: bool,
    pub result: Node,
    /// The objects that stand for a new block, if the call looks like an allocation.
    pub names: Option<Node>,
    /// Receives the block, if the callee makes one.
    pub made: Node,
    /// A bit for each argument that the caller already takes to be returned.
    pub passed: u32,
}

impl Rule {
    /// The pointer whose set decides which edges the rule has.
    pub fn pointer(&self) -> Option<Node> {
        match self {
            Rule::Load { pointer, .. } | Rule::Store { pointer, .. } | Rule::Overlay { pointer, .. } => Some(*pointer),
            Rule::Call(call) => Some(call.function),
            Rule::Address { .. } | Rule::Flow { .. } => None,
        }
    }

    /// The nodes of its own part that it may add to.
    pub(super) fn targets(&self) -> impl Iterator<Item = Node> {
        let (first, second) = match self {
            Rule::Address { to, .. } | Rule::Flow { to, .. } | Rule::Load { to, .. } => (Some(*to), None),
            Rule::Store { .. } | Rule::Overlay { .. } => (None, None),
            Rule::Call(call) => (Some(call.result), Some(call.made).filter(|&made| made != call.result)),
        };
        first.into_iter().chain(second)
    }
}

/// The instruction that a rule comes from, if any.
pub type Cause = Option<Value>;
