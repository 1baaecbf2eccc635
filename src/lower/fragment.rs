//! What lowering produces: one fragment per item, free of positions and of analysis settings.
//!
//! A fragment is a control-flow graph of simple instructions, each of which is also the value it computes. Every
//! variable is memory here; `peg` promotes the locals whose address is never taken. Integers and floats are values
//! like pointers, because addresses survive a trip through them.
//!
//! A struct, union, complex or vector value is represented by the address of storage that holds it, whatever its
//! size. Assignment is `Copy`. An argument is the address of a temporary copy, which the callee copies into its
//! parameter. A result is the address of a `Temporary` of the callee, which the caller copies at once.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::source::Name;

/// Declares a typed index into one of a fragment's arrays.
macro_rules! index {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl $name {
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index!(
    /// An instruction, and its result.
    Value
);
index!(BlockId);
index!(LocalId);
index!(GlobalId);
index!(PointeeId);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fragment {
    /// `None` for an item that defines variables: its instructions are their initialisers.
    pub function: Option<Function>,
    pub insts: Vec<Inst>,
    /// Block 0 is the entry, and nothing jumps to it. The ranges are consecutive and cover `insts`.
    pub blocks: Vec<Block>,
    /// The operands of calls and unknown effects.
    pub operands: Vec<Value>,
    pub locals: Vec<Local>,
    /// Every function, static-storage variable and string literal that the item defines or uses.
    pub globals: Vec<Global>,
    pub pointees: Vec<Pointee>,
    /// The complete structs and unions that `pointees`, `locals` and `globals` name, and those nested in them.
    #[serde(skip)]
    pub records: Vec<Arc<Record>>,
    /// The initialisers of a function's static locals, as a fragment of their own: they run once, before `main`.
    pub statics: Option<Arc<Fragment>>,
    pub pointer_size: u32,
    /// Some offset or size in it is unknown for want of a declaration.
    pub has_unknown_types: bool,
    /// An undeclared name may be a macro. Each entry is the `Unknown` that stands for what it may do; it can be
    /// ignored if the name has a definition or a model.
    pub macro_guesses: Vec<(Value, GlobalId)>,
    /// Those of the undeclared names that, as macros, may use the static variables with this scope.
    pub macro_scopes: Vec<(GlobalId, u64)>,
    /// The words of its assembly, as the symbols that they would be.
    pub named_in_assembly: Vec<Symbol>,
    /// The operands that C may evaluate in another order than that of `insts`, where a call could tell.
    pub unsequenced: Vec<Unsequenced>,
    /// The members whose offset it takes, which may therefore be reached by arithmetic.
    pub measured_members: Vec<(RecordKey, u64)>,
    /// Its `partial` loads and stores, in order.
    pub bit_fields: Vec<(Value, BitRange)>,
}

/// The bits of a bit-field, counted from the first byte that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BitRange {
    pub first: u8,
    pub width: u8,
}

/// The instructions of one operand, and of all the operands of its call, operator or initialiser.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unsequenced {
    pub operand: Range<u32>,
    pub all: Range<u32>,
}

impl Unsequenced {
    /// The instructions that may run before or after the operand.
    pub fn others(&self) -> impl Iterator<Item = Value> + use<> {
        (self.all.start..self.operand.start).chain(self.operand.end..self.all.end).map(Value)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub global: GlobalId,
    pub params: Vec<Param>,
    pub variadic: bool,
    pub result: Class,
    /// The blocks may miss jumps or writes: it calls `setjmp` or its kin, or has a statement that did not parse.
    pub irregular: bool,
    /// The body could not be lowered, and is one `Unknown` effect on all that it mentions.
    pub opaque: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Param {
    pub name: Option<Name>,
    pub class: Class,
    pub restrict: bool,
}

/// A name after linking: equal symbols are one entity in the whole workspace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Symbol {
    /// After `asm("label")` renaming only where the workspace defines the label; for a literal, its bytes.
    pub name: Name,
    /// `EXTERNAL`, `LITERAL`, or a number that tells apart statics of one name. It survives edits to function bodies.
    pub scope: u64,
}

impl Symbol {
    pub const EXTERNAL: u64 = 0;
    pub const LITERAL: u64 = 1;
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Global {
    pub symbol: Symbol,
    pub kind: GlobalKind,
    pub declarer: Declarer,
    pub storage: Storage,
    /// This fragment defines it, tentatively or not.
    pub defined: bool,
    /// Code that we do not see may use it by name or place: `constructor`, `destructor`, `used`, `section`.
    pub entry: bool,
    /// Another name for the same entity: the target of `alias`, `weakref` or an `asm` label.
    pub same_as: Option<Symbol>,
    pub weak: bool,
    pub thread_local: bool,
    pub token: u32,
}

impl Global {
    /// What is left to compare when the tokens around it have moved.
    pub fn unplaced(&self) -> Global {
        Global { token: 0, ..self.clone() }
    }
}

/// Who declares a name in a unit. The later of two says more about whose it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Declarer {
    #[default]
    Nobody,
    /// Only the program's own files.
    Program,
    /// A system header, or the compiler.
    System,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum GlobalKind {
    /// `restricted` has bit `i` set where the visible declaration makes parameter `i` `restrict`, and `read_only`
    /// where it points to `const`.
    Function {
        restricted: u32,
        read_only: u32,
        /// As declared: the number of parameters, and a bit for each that is a pointer.
        arity: u8,
        pointers: u32,
    },
    Variable,
    Literal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Local {
    pub name: Option<Name>,
    pub kind: LocalKind,
    pub storage: Storage,
    /// A non-volatile, non-atomic integer, float or pointer.
    pub scalar: bool,
    pub token: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LocalKind {
    Variable,
    Parameter,
    CompoundLiteral,
    /// Made by lowering: the result of `?:` or `&&`, a struct argument or result.
    Temporary,
}

/// What the declared type says about a variable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Storage {
    /// `None` if incomplete, variable, or ending in a flexible array.
    pub size: Option<u64>,
    /// The struct or union that it is, or is an array of.
    pub record: Option<RecordKey>,
    pub shape: Shape,
    pub is_array: bool,
    pub constant: bool,
}

/// A type without its arrays, qualifiers and kinds of number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Shape {
    pub pointers: u8,
    pub element: Element,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Element {
    /// Also a type whose declaration is missing.
    #[default]
    Void,
    Number,
    Function,
    Record(RecordKey),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inst {
    pub op: Op,
    /// The type of the result; for `Store`, of what is stored.
    pub class: Class,
    /// The token of the item that best shows this step: the `=`, the callee's name, the variable, the member.
    pub token: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Class {
    Void,
    /// Enums and `_Bool` too. A conversion to `_Bool` is a `Compare`.
    Integer {
        size: u8,
        signed: bool,
    },
    Float {
        size: u8,
    },
    Pointer(PointeeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Pointee {
    /// `None` for `void`, functions, incomplete and variable types, and structs that end in a flexible array.
    pub size: Option<u64>,
    /// Set for structs and unions, complete or not, and arrays of them.
    pub record: Option<RecordKey>,
    pub function: bool,
    /// It is plain `char`, and neither `signed` nor `unsigned`.
    pub text: bool,
    pub shape: Shape,
    /// The typedef of a struct that has no tag.
    pub alias: Option<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// The incoming argument. The entry block stores it in the parameter's local.
    Param(u32),
    /// Any one of the variable arguments. `va_start` stores it in the `va_list`; `va_arg` loads it from there.
    Variadic,
    /// An integer or a null pointer, already folded.
    Const(i64),
    /// A number that we do not know and that holds no address: a float literal, the size of a variable array.
    Number,
    /// Only an `Address` of a local makes it address-taken, so plain reads and writes must use `Base::Local`.
    Address(Place),
    /// `shared`: volatile, atomic or a `va_arg`, so it may differ from the last load or store there. A bit-field is accessed by the bytes that it touches, with `partial` set.
    Load {
        from: Place,
        size: u32,
        shared: bool,
        partial: bool,
    },
    Store {
        to: Place,
        value: Value,
        size: u32,
        partial: bool,
    },
    /// Copies a whole aggregate between two addresses. `None`: the size is variable.
    Copy {
        to: Value,
        from: Value,
        size: Option<u64>,
    },
    /// Sets a whole aggregate to zero, before its initialisers.
    Clear {
        to: Value,
        size: Option<u64>,
    },
    /// An array decays to a pointer to its first element. `count` is `None` where it may run on past its declared
    /// end: variable or unknown length, the last member of a struct, a member of a union.
    Decay {
        array: Value,
        element: u32,
        count: Option<u32>,
    },
    /// `base + index * unit`, or `base - index * unit`: pointer arithmetic and subscripts. A `unit` of variable
    /// size is given as 1 with an index that is a `Number`.
    Step {
        base: Value,
        index: Value,
        unit: u32,
        backward: bool,
    },
    /// A cast, or an implicit conversion to a different class.
    Convert(Value),
    /// Arithmetic on numbers; the result may hold any address that an operand holds. `-x` is `0 - x`, `~x` is
    /// `x ^ -1`.
    Binary {
        operator: Operator,
        left: Value,
        right: Value,
    },
    /// `left - right` on two pointers, which holds no address.
    Distance {
        left: Value,
        right: Value,
    },
    /// `!x` is `x == 0`. Both operands have one class.
    Compare {
        relation: Relation,
        left: Value,
        right: Value,
    },
    Call {
        callee: Callee,
        arguments: Operands,
    },
    /// Assembly, or code that did not parse: it may do anything to what its operands reach, and return any of it.
    Unknown(Operands),
    /// Another thread's writes may become visible here: a fence or an atomic operation.
    Barrier,
}

/// `offset` bytes from a base. Member access is an offset, and so is `(T *)((char *)p ± constant)` where `T` is
/// wider than a byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Place {
    pub base: Base,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Base {
    Local(LocalId),
    Global(GlobalId),
    Pointer(Value),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Callee {
    /// `__builtin_memcpy` and other builtins with a library twin keep their name; the models know them.
    Direct(GlobalId),
    Indirect(Value),
}

/// A run of `Fragment::operands`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Operands {
    pub start: u32,
    pub count: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub insts: Range<u32>,
    pub exit: Exit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Exit {
    Jump(BlockId),
    /// `then` if the condition is not zero. A constant condition is still a branch, so that no code is unreachable
    /// merely by configuration, except in `do … while (0)` and endless loops.
    Branch {
        condition: Value,
        then: BlockId,
        otherwise: BlockId,
    },
    /// Inclusive ranges of the value, and the default.
    Switch {
        value: Value,
        cases: Box<[(i64, i64, BlockId)]>,
        otherwise: BlockId,
    },
    /// A computed or assembly `goto`.
    Any(Box<[BlockId]>),
    /// `token` is the `return`.
    Return {
        value: Option<Value>,
        token: u32,
    },
    /// After a call that does not return.
    Unreachable,
}

/// The identity of a struct or union across units: its tag, or for an untagged one a hash of its members.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RecordKey(pub u64);

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Record {
    pub key: RecordKey,
    pub tag: Option<Name>,
    pub union: bool,
    pub size: u64,
    pub members: Vec<Member>,
    pub visibility: Visibility,
}

/// Who can see a struct's members. Each includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Visibility {
    /// A header names it, and only a `.c` file completes it.
    Private,
    /// The callers of a library.
    #[default]
    Public,
    /// The system's libraries.
    System,
}

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Member {
    pub name: Option<Name>,
    pub offset: u64,
    /// Of the whole member; 0 for a flexible array.
    pub size: u64,
    pub bits: Option<BitRange>,
    pub array: bool,
    /// It is an array of bytes, which code may use as room for anything.
    pub buffer: bool,
    /// The struct or union that it is, or is an array of.
    pub record: Option<RecordKey>,
    pub shape: Shape,
    /// Equal for members of compatible types.
    pub signature: u64,
}

/// Just before instruction `before` of `block`; `before` may be the end of the block's range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Point {
    pub block: BlockId,
    pub before: u32,
}

/// A target, lowered without touching its fragment: instructions without side effects, run at one point.
///
/// Its arrays continue the fragment's: `Value(fragment.insts.len())` is `insts[0]`, and likewise for `globals` and
/// `pointees`. A target that the source evaluates needs no instructions, and just names its value.
#[derive(Clone, Debug, PartialEq)]
pub struct Probe {
    pub at: Point,
    pub insts: Vec<Inst>,
    pub globals: Vec<Global>,
    pub pointees: Vec<Pointee>,
    /// It has one of these values: several for `c ? p : q`.
    pub values: Vec<Value>,
    /// The size of what it points to; `None` reaches to the end of the object.
    pub extent: Option<u64>,
    /// For the address of a bit-field.
    pub bits: Option<BitRange>,
}

impl Fragment {
    pub fn inst(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }

    pub fn operands(&self, run: Operands) -> &[Value] {
        &self.operands[run.start as usize..][..run.count as usize]
    }

    pub fn bits_of(&self, access: Value) -> Option<BitRange> {
        self.bit_fields.binary_search_by_key(&access, |&(own, _)| own).ok().map(|index| self.bit_fields[index].1)
    }

    /// The unsequenced operands that an instruction is part of.
    pub fn operands_around(&self, index: u32) -> impl Iterator<Item = &Unsequenced> {
        self.unsequenced.iter().filter(move |each| each.operand.contains(&index))
    }

    /// Whether two instructions may run in either order.
    pub fn are_unsequenced(&self, a: u32, b: u32) -> bool {
        self.operands_around(a).any(|each| each.all.contains(&b) && !each.operand.contains(&b))
    }
}
