//! The vocabulary of the graph: nodes, edges and objects.
//!
//! A node is an expression. It belongs to a part, or is a port of a symbol, where the parts that mention the symbol
//! meet. An object is identified with the node for its address, `&x`.

use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::offset::{Offset, Shift, Span};
use super::owned::MOST_OWNED;
use crate::lower::fragment::Symbol;
use crate::source::Name;

/// A slot in the graph's table of parts. A part keeps its slot across edits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct PartId(pub u32);

/// An interned [`Symbol`]. Numbers depend on history, so nothing that users see is ordered by them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(pub u32);

/// As its symbol, since each process has numbers of its own.
impl Serialize for SymbolId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.symbol().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SymbolId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<SymbolId, D::Error> {
        Symbol::deserialize(deserializer).map(SymbolId::of)
    }
}

struct Symbols {
    numbers: DashMap<Symbol, SymbolId, FxBuildHasher>,
    symbols: boxcar::Vec<Symbol>,
}

/// The scope of the objects and state that library models name.
const LIBRARY_SCOPE: u64 = u64::MAX;

static SYMBOLS: LazyLock<Symbols> = LazyLock::new(|| {
    let table = Symbols { numbers: DashMap::default(), symbols: boxcar::Vec::new() };
    for name in ["memory outside the workspace", "a number used as an address", "a small constant address"] {
        table.intern(Symbol { name: Name::new(name), scope: LIBRARY_SCOPE });
    }
    table
});

impl Symbols {
    fn intern(&self, symbol: Symbol) -> SymbolId {
        *self.numbers.entry(symbol).or_insert_with(|| SymbolId(self.symbols.push(symbol) as u32))
    }
}

impl SymbolId {
    /// All memory and code that we cannot see.
    pub const OUTSIDE: SymbolId = SymbolId(0);
    /// Where a plain number cast to a pointer points.
    pub const ABSOLUTE: SymbolId = SymbolId(1);
    /// Where `(void *)-1` points, and a number that memory passes off as a pointer. Nothing is stored there.
    pub const SENTINEL: SymbolId = SymbolId(2);

    pub fn of(symbol: Symbol) -> SymbolId {
        SYMBOLS.intern(symbol)
    }

    /// Like [`SymbolId::of`], but makes no new number.
    pub fn find(symbol: Symbol) -> Option<SymbolId> {
        SYMBOLS.numbers.get(&symbol).map(|number| *number)
    }

    pub fn library(name: &str) -> SymbolId {
        SymbolId::of(Symbol { name: Name::new(name), scope: LIBRARY_SCOPE })
    }

    pub fn count() -> usize {
        SYMBOLS.symbols.count()
    }

    pub fn symbol(self) -> Symbol {
        SYMBOLS.symbols[self.index()]
    }

    pub fn is_library(self) -> bool {
        self.symbol().scope == LIBRARY_SCOPE
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Node {
    owner: u32,
    index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Owner {
    Part(PartId),
    Symbol(SymbolId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// The symbol's own address: an object.
    Address,
    /// All that a function returns; for library state, what it holds.
    Result,
    /// What a function returns besides its arguments and new blocks, which each call works out for itself.
    Remainder,
    /// The objects that callers have named for the block that a wrapper returns.
    Block,
    /// The variable arguments.
    Variadic,
    /// The objects that callers have named for one of the other blocks that a constructor makes.
    Owned(u32),
    Param(u32),
}

impl Node {
    const PORT: u32 = 1 << 31;
    /// The object that stands for all memory that we cannot see.
    pub const OUTSIDE: Node = Node::port(SymbolId::OUTSIDE, Port::Address);
    /// Every address that unseen code can hold.
    pub const ESCAPED: Node = Node::port(SymbolId::OUTSIDE, Port::Result);
    pub const ABSOLUTE: Node = Node::port(SymbolId::ABSOLUTE, Port::Address);
    /// Every address that the program has exposed: cast to a number, read from memory as one, printed, written out
    /// or passed to `...`.
    pub const EXPOSED: Node = Node::port(SymbolId::ABSOLUTE, Port::Remainder);
    /// What a number cast to a pointer may be: one of those, or none that we know.
    pub const FORGED: Node = Node::port(SymbolId::ABSOLUTE, Port::Result);
    pub const SENTINEL: Node = Node::port(SymbolId::SENTINEL, Port::Address);
    /// What a name may stand for if the linker defines it: any variable with static storage, or what has escaped.
    pub const ANY_VARIABLE: Node = Node::port(SymbolId::OUTSIDE, Port::Remainder);
    const OBJECT: u32 = 1 << 31;
    const FIRST_OWNED: u32 = 5;
    const FIRST_PARAM: u32 = Node::FIRST_OWNED + MOST_OWNED as u32;

    /// A part's objects are numbered apart from its other nodes: its locals first, then its blocks.
    pub const fn object(part: PartId, number: u32) -> Node {
        Node { owner: part.0, index: number | Node::OBJECT }
    }

    pub const fn local(part: PartId, index: u32) -> Node {
        Node { owner: part.0, index }
    }

    pub const fn port(symbol: SymbolId, port: Port) -> Node {
        let index = match port {
            Port::Address => 0,
            Port::Result => 1,
            Port::Remainder => 2,
            Port::Block => 3,
            Port::Variadic => 4,
            Port::Owned(index) => Node::FIRST_OWNED + index,
            Port::Param(index) => Node::FIRST_PARAM + index,
        };
        Node { owner: symbol.0 | Node::PORT, index }
    }

    pub fn owner(self) -> Owner {
        match self.owner & Node::PORT {
            0 => Owner::Part(PartId(self.owner)),
            _ => Owner::Symbol(SymbolId(self.owner & !Node::PORT)),
        }
    }

    pub fn index(self) -> u32 {
        self.index & !Node::OBJECT
    }

    pub fn is_object(self) -> bool {
        if self.owner & Node::PORT == 0 { self.index & Node::OBJECT != 0 } else { self.index == 0 }
    }

    /// Whether it is a port or an object, rather than one of a part's own numbered nodes.
    pub fn is_shared(self) -> bool {
        self.owner & Node::PORT != 0 || self.index & Node::OBJECT != 0
    }

    /// Which port it is, for a node that a symbol owns.
    pub fn as_port(self) -> Option<(SymbolId, Port)> {
        let Owner::Symbol(symbol) = self.owner() else { return None };
        let fixed = [Port::Address, Port::Result, Port::Remainder, Port::Block, Port::Variadic];
        let port = match self.index {
            ..Node::FIRST_OWNED => fixed[self.index as usize],
            Node::FIRST_OWNED..Node::FIRST_PARAM => Port::Owned(self.index - Node::FIRST_OWNED),
            _ => Port::Param(self.index - Node::FIRST_PARAM),
        };
        Some((symbol, port))
    }
}

/// Values flow from `from` to `to`. The paper's dereference edge is folded into the assignment beside it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edge {
    pub from: Node,
    pub to: Node,
    pub kind: EdgeKind,
    /// The token that shows this step in the part's item, or [`Edge::UNSEEN`].
    pub token: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EdgeKind {
    /// `to = from`
    Assign(Shift),
    /// `to = *from`
    Load(Access),
    /// `*to = from`
    Store(Access),
}

impl Edge {
    /// The token of an edge that is plumbing, not a step in the source.
    pub const UNSEEN: u32 = u32::MAX;

    /// The pointer that a load or store goes through, and how.
    pub fn dereference(&self) -> Option<(Node, Access)> {
        match self.kind {
            EdgeKind::Assign(_) => None,
            EdgeKind::Load(access) => Some((self.from, access)),
            EdgeKind::Store(access) => Some((self.to, access)),
        }
    }

    pub fn is_store(&self) -> bool {
        matches!(self.kind, EdgeKind::Store(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EdgeId {
    pub part: PartId,
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Access {
    /// `initial` marks a static initialiser, the only store that a constant accepts.
    Bytes { offset: i32, size: u32, initial: bool },
    /// An indirect call stores its arguments in the function that it calls and loads the result from it, and the
    /// function does the reverse. So the solvers need no rule for calls.
    Call(Slot),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub role: Role,
    pub signature: Signature,
    pub caller: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Arguments {
        first: u8,
        last: u8,
    },
    Result,
    /// As the ports of the same names, between an allocating call and a wrapper of the same shape.
    Remainder,
    Block,
}

/// As much of a function type as a call can rely on: C code casts function pointers freely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signature {
    pub arity: u8,
    /// A bit for each of the first arguments that is a pointer.
    pub pointers: u16,
    /// Of a call, the arguments wide enough for a pointer; of a function, the pointer parameters that it reads.
    pub carried: u16,
    pub allocates: bool,
}

impl Signature {
    pub const ANY_CALL: Signature = Signature { arity: u8::MAX, pointers: 0, carried: u16::MAX, allocates: false };
    pub const ANY_FUNCTION: Signature = Signature { arity: u8::MAX, pointers: 0, carried: 0, allocates: false };

    /// A function that reads a pointer which the call does not pass cannot be the one called.
    pub fn fits(self, function: Signature) -> bool {
        function.carried & !self.carried == 0
    }

    pub fn same_shape(self, other: Signature) -> bool {
        (self.arity, self.pointers) == (other.arity, other.pointers)
    }
}

impl Slot {
    fn meets(self, other: Slot) -> bool {
        let (call, function) = if self.caller { (self, other) } else { (other, self) };
        if !call.caller || function.caller || !call.signature.fits(function.signature) {
            return false;
        }
        let allocates =
            call.signature.allocates && function.signature.allocates && call.signature.same_shape(function.signature);
        match (call.role, function.role) {
            (Role::Arguments { first, last }, Role::Arguments { first: from, last: to }) => first <= to && from <= last,
            (Role::Result, Role::Result) => !allocates,
            (Role::Result, Role::Remainder) | (Role::Block, Role::Block) => allocates,
            _ => false,
        }
    }
}

/// The piece of an object that an access touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cell {
    Bytes(Span),
    Slot(Slot),
}

impl Cell {
    pub fn overlaps(self, other: Cell) -> bool {
        match (self, other) {
            (Cell::Bytes(a), Cell::Bytes(b)) => a.overlaps(b),
            (Cell::Slot(a), Cell::Slot(b)) => a.meets(b),
            _ => false,
        }
    }
}

/// What an access asks of an object. One that fails it cannot be the object accessed in any valid run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    Callable,
    Data { beyond: u64, writable: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pointee {
    pub object: Node,
    pub offset: Offset,
}

impl Pointee {
    pub fn start_of(object: Node) -> Pointee {
        Pointee { object, offset: Offset::START }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectKind {
    Global,
    Local,
    Heap,
    Function,
    Literal,
    Library,
    /// [`Node::OUTSIDE`] and [`Node::ABSOLUTE`].
    Unknown,
    Sentinel,
}

/// All that the solvers know of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Object {
    pub kind: ObjectKind,
    pub size: Option<u64>,
    pub constant: bool,
}

impl Object {
    pub const fn plain(kind: ObjectKind) -> Object {
        Object { kind, size: None, constant: false }
    }

    pub fn meets(&self, need: Need) -> bool {
        match (need, self.kind) {
            (_, ObjectKind::Unknown) => true,
            (Need::Callable, kind) => kind == ObjectKind::Function,
            (Need::Data { .. }, ObjectKind::Function | ObjectKind::Literal | ObjectKind::Sentinel) => false,
            (Need::Data { beyond, writable }, _) => {
                self.size.is_none_or(|size| size > beyond) && !(writable && self.constant)
            }
        }
    }
}
