//! The tree of one item. Expressions live in one array; every position is an index into the item's tokens.

use std::ops::{Index, Range};

use super::Problem;
use super::keyword::Keyword;
use crate::source::Name;

/// The tokens from `start` up to, but without, `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn of(token: u32) -> Span {
        Span { start: token, end: token + 1 }
    }

    pub fn contains(self, token: u32) -> bool {
        self.start <= token && token < self.end
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Debug, Default)]
pub struct Tree {
    pub externals: Vec<External>,
    pub exprs: Vec<Expr>,
    pub labels: Vec<Label>,
    pub problems: Vec<Problem>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExprId(pub u32);

impl Index<ExprId> for Tree {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }
}

impl Tree {
    pub fn without_parentheses(&self, mut id: ExprId) -> ExprId {
        while let ExprKind::Group(inner) = self[id].kind {
            id = inner;
        }
        id
    }
}

#[derive(Debug)]
pub enum External {
    Declaration(Declaration),
    Function(Box<Definition>),
    /// `asm("…")`, with its strings.
    Assembly(Span),
    Broken(Span),
}

#[derive(Debug)]
pub struct Definition {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
    /// The declarations between a K&R parameter list and the body.
    pub old_style: Vec<Declaration>,
    pub body: Block,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The token that best shows it: the operator, the member's name, the opening bracket.
    pub token: u32,
}

#[derive(Debug)]
pub enum ExprKind {
    Name(Name),
    Number(Name),
    Character(Name),
    /// The span is a run of string literals.
    String,
    Group(ExprId),
    /// `+ - ! ~ * &`.
    Unary(Name, ExprId),
    ComplexPart {
        imaginary: bool,
        of: ExprId,
    },
    Update {
        operand: ExprId,
        prefix: bool,
        decrement: bool,
    },
    Binary(Name, ExprId, ExprId),
    /// With the arithmetic operator of a compound assignment.
    Assign(Option<Name>, ExprId, ExprId),
    Conditional(ExprId, Option<ExprId>, ExprId),
    Comma(Vec<ExprId>),
    Call(ExprId, Vec<ExprId>),
    Index(ExprId, ExprId),
    Member {
        of: ExprId,
        name: Name,
        arrow: bool,
    },
    Cast(Box<TypeName>, ExprId),
    CompoundLiteral(Box<(TypeName, Initializer)>),
    SizeOf(TypeOrExpr),
    AlignOf(TypeOrExpr),
    Statements(Box<Block>),
    LabelAddress(LabelId),
    Generic(ExprId, Vec<(Option<TypeName>, ExprId)>),
    VaArg(ExprId, Box<TypeName>),
    OffsetOf(Box<TypeName>, Vec<Designator>),
    TypesCompatible(Box<[TypeName; 2]>),
    /// `__builtin_has_attribute`.
    HasAttribute,
    Broken,
}

#[derive(Debug)]
pub enum TypeOrExpr {
    Type(Box<TypeName>),
    Expr(ExprId),
}

#[derive(Debug)]
pub struct TypeName {
    pub specifiers: Specifiers,
    pub declarator: Declarator,
}

/// A set of specifier keywords.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Words(u64);

impl Words {
    pub fn has(self, keyword: Keyword) -> bool {
        self.0 >> keyword as u8 & 1 != 0
    }

    pub fn has_type(self) -> bool {
        self.0.trailing_zeros() <= Keyword::AutoType as u32
    }

    pub fn add(&mut self, keyword: Keyword) {
        self.0 |= 1 << keyword as u8;
    }
}

#[derive(Debug, Default)]
pub struct Specifiers {
    pub words: Words,
    pub long_long: bool,
    /// `None` if the words say it all.
    pub base: Option<BaseType>,
    pub attributes: Vec<Attribute>,
}

#[derive(Debug)]
pub enum BaseType {
    Named(Name, u32),
    Record(Box<Tagged<Declaration>>),
    Enum(Box<Tagged<Enumerator>>),
    /// `typeof`, and `_Atomic(T)`.
    Of(TypeOrExpr),
}

/// A struct, union or enum specifier.
#[derive(Debug)]
pub struct Tagged<T> {
    pub tag: Option<Name>,
    pub body: Option<Vec<T>>,
    pub attributes: Vec<Attribute>,
    /// The type after the colon in `enum E : T`.
    pub underlying: Option<Specifiers>,
    /// Some of the body did not parse.
    pub broken: bool,
}

#[derive(Debug)]
pub struct Enumerator {
    pub name: Name,
    pub value: Option<ExprId>,
}

/// The attributes that bear on layout, linking or control flow.
#[derive(Debug)]
pub enum Attribute {
    Aligned(Option<TypeOrExpr>),
    Packed,
    /// A vendor's `__packed`, which unlike gcc's counts before `struct` too.
    PackedType,
    Mode(Name),
    VectorSize(ExprId),
    TransparentUnion,
    Cleanup(ExprId),
    NoReturn,
    ReturnsTwice,
    Weak,
    /// `alias` and `weakref`, with the string that names the target.
    Alias(Span),
    /// `ifunc`, with the string that names the resolver.
    Resolver(Span),
    /// `constructor`, `destructor`, `used` and the like.
    Entry,
    Section,
    /// A vendor's `@ address`, which may also name a section.
    At(ExprId),
    /// An `asm` label.
    Label(Span),
}

#[derive(Debug, Default)]
pub struct Declarator {
    pub name: Option<Name>,
    /// The name, or where it would be.
    pub token: u32,
    /// In the order in which they apply to the type of the specifiers.
    pub derived: Vec<Derived>,
    pub attributes: Vec<Attribute>,
}

#[derive(Debug)]
pub enum Derived {
    Pointer(Words),
    Array(Words, Option<ExprId>),
    Function(Parameters),
}

#[derive(Debug, Default)]
pub struct Parameters {
    pub list: Vec<TypeName>,
    pub variadic: bool,
    /// False for `()` and for a K&R list of names.
    pub prototype: bool,
}

/// Of variables, functions, types or members.
#[derive(Debug)]
pub struct Declaration {
    pub specifiers: Specifiers,
    pub declared: Vec<Declared>,
}

#[derive(Debug)]
pub struct Declared {
    pub declarator: Declarator,
    pub initializer: Option<Initializer>,
    pub width: Option<ExprId>,
}

#[derive(Debug)]
pub enum Initializer {
    Expr(ExprId),
    List(Vec<Element>),
}

#[derive(Debug)]
pub struct Element {
    pub designators: Vec<Designator>,
    pub value: Initializer,
}

#[derive(Debug)]
pub enum Designator {
    Member(Name),
    /// With the last index of a range.
    Index(ExprId, Option<ExprId>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LabelId(pub u32);

#[derive(Debug)]
pub struct Label {
    pub name: Name,
    pub defined_at: Option<u32>,
    pub address_taken: bool,
}

#[derive(Debug, Default)]
pub struct Block {
    pub statements: Vec<Stmt>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

/// Labels are statements of their own, and an else-if chain is one list, so that neither nests.
#[derive(Debug)]
pub enum StmtKind {
    Empty,
    Expr(ExprId),
    Declaration(Declaration),
    Block(Block),
    If(Vec<Arm>, Option<Box<Stmt>>),
    Loop(Box<Loop>),
    Switch(ExprId, Box<Stmt>),
    Case(ExprId, Option<ExprId>),
    Default,
    Label(LabelId),
    Goto(LabelId),
    ComputedGoto(ExprId),
    Break,
    Continue,
    Return(Option<ExprId>),
    Asm(Box<Asm>),
    NestedFunction(Box<TypeName>),
    Broken,
}

#[derive(Debug)]
pub struct Arm {
    /// The `if`.
    pub token: u32,
    pub condition: ExprId,
    pub body: Stmt,
}

#[derive(Debug)]
pub struct Loop {
    pub start: Option<Stmt>,
    pub condition: Option<ExprId>,
    pub step: Option<ExprId>,
    pub body: Stmt,
    /// A `do` loop.
    pub body_first: bool,
}

#[derive(Debug)]
pub struct Asm {
    pub template: Span,
    /// The template is blank, so only the operands can have an effect.
    pub blank: bool,
    pub outputs: Vec<AsmOperand>,
    pub inputs: Vec<AsmOperand>,
    pub clobbers_memory: bool,
    pub labels: Vec<LabelId>,
}

#[derive(Debug)]
pub struct AsmOperand {
    pub constraint: Span,
    pub value: ExprId,
}
