//! C types, interned so that they are small, `Copy` and shared by all units.
//!
//! A struct with a tag is known by that tag alone. Its members are looked up when they are needed, so an item depends
//! only on the definitions that it really uses.

use std::fmt;
use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use super::digest::{digest, spelling};
use super::layout::Layout;
use crate::source::Name;
use crate::syntax::stack;

pub const CONST: u8 = 1;
pub const VOLATILE: u8 = 2;
pub const RESTRICT: u8 = 4;
pub const ATOMIC: u8 = 8;
/// On the `void` that `nullptr_t` points to, which makes that a type of its own.
pub const NULLPTR: u8 = 16;

#[derive(Clone, Copy)]
pub struct Type {
    node: &'static Node,
    pub qualifiers: u8,
    /// The logarithm of the alignment that a typedef asked for.
    pub align: Option<u8>,
    /// The typedef that it was written as, for printing; else empty.
    pub alias: Name,
}

struct Node {
    kind: Kind,
    digest: u64,
}

pub enum Kind {
    Void,
    /// Enums too.
    Integer(Integer),
    Float(u8, &'static str),
    Pointer(Type),
    Array(Type, Length),
    Function(Signature),
    Record(RecordType),
    /// A complex number is a vector of two.
    Vector {
        element: Type,
        count: u64,
        complex: bool,
    },
    /// Its declaration is missing. It may be a number, a pointer or a struct.
    Unknown {
        maybe_array: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Integer {
    pub rank: Rank,
    pub size: u8,
    pub signed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Bool,
    PlainChar,
    Char,
    Short,
    Int,
    Long,
    LongLong,
    Int128,
}

impl Integer {
    /// The value that the type makes of these bits.
    pub fn wrap(self, value: i64) -> i64 {
        let unused = 64u32.saturating_sub(u32::from(self.size) * 8);
        if self.signed { value << unused >> unused } else { ((value as u64) << unused >> unused) as i64 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Length {
    Fixed(u64),
    Unspecified,
    Variable,
}

pub struct Signature {
    pub result: Type,
    pub parameters: Box<[Type]>,
    pub variadic: bool,
    pub prototype: bool,
}

#[derive(Clone, Copy)]
pub enum RecordType {
    /// `block` tells apart the tags declared in a function, and is 0 at file scope.
    Tagged {
        tag: Name,
        union: bool,
        block: u32,
    },
    Anonymous(&'static Layout),
}

static NODES: LazyLock<DashMap<u64, &'static Node, FxBuildHasher>> = LazyLock::new(DashMap::default);

/// By rank, then logarithm of the size, then sign.
static INTEGERS: LazyLock<Vec<Type>> = LazyLock::new(|| {
    use Rank::*;
    let ranks = [Bool, PlainChar, Char, Short, Int, Long, LongLong, Int128];
    let each = |index: usize| Integer { rank: ranks[index / 10], size: 1 << (index / 2 % 5), signed: index % 2 == 1 };
    (0..ranks.len() * 10).map(|index| Type::new(Kind::Integer(each(index)))).collect()
});

impl Kind {
    fn digest(&self) -> u64 {
        match *self {
            Kind::Void => 1,
            Kind::Integer(Integer { rank, size, signed }) => digest([2, rank as u64, size.into(), signed.into()]),
            Kind::Float(size, name) => digest([3, size.into()].into_iter().chain(name.bytes().map(u64::from))),
            Kind::Pointer(to) => digest([4, to.digest()]),
            Kind::Array(element, Length::Fixed(count)) => digest([5, element.digest(), count]),
            Kind::Array(element, length) => digest([6, element.digest(), (length == Length::Variable).into()]),
            Kind::Function(Signature { result, ref parameters, variadic, prototype }) => {
                let head = [7, result.digest(), variadic.into(), prototype.into()];
                digest(head.into_iter().chain(parameters.iter().map(|parameter| parameter.digest())))
            }
            Kind::Record(RecordType::Tagged { tag, union, block }) => {
                digest([8, spelling(tag), union.into(), block.into()])
            }
            Kind::Record(RecordType::Anonymous(layout)) => digest([9, layout.digest]),
            Kind::Vector { element, count, complex } => digest([10, element.digest(), count, complex.into()]),
            Kind::Unknown { maybe_array } => digest([11, maybe_array.into()]),
        }
    }
}

impl Type {
    pub fn new(kind: Kind) -> Type {
        let digest = kind.digest();
        let known = NODES.get(&digest).map(|node| *node);
        let node =
            known.unwrap_or_else(|| *NODES.entry(digest).or_insert_with(|| Box::leak(Box::new(Node { kind, digest }))));
        Type::of(node)
    }

    const fn of(node: &'static Node) -> Type {
        Type { node, qualifiers: 0, align: None, alias: Name::EMPTY }
    }

    pub fn void() -> Type {
        static VOID: Node = Node { kind: Kind::Void, digest: 1 };
        Type::of(&VOID)
    }

    pub fn integer(rank: Rank, size: u8, signed: bool) -> Type {
        INTEGERS[rank as usize * 10 + size.clamp(1, 16).ilog2() as usize * 2 + usize::from(signed)]
    }

    pub fn int() -> Type {
        Type::integer(Rank::Int, 4, true)
    }

    pub fn bool() -> Type {
        Type::integer(Rank::Bool, 1, false)
    }

    pub fn nullptr() -> Type {
        Type::void().qualified(NULLPTR).pointer().named(Name::new("nullptr_t"))
    }

    /// That of a value about which nothing is known.
    pub fn unknown() -> Type {
        Type::new(Kind::Unknown { maybe_array: false })
    }

    /// That of an object about which nothing is known.
    pub fn unknown_object() -> Type {
        Type::new(Kind::Unknown { maybe_array: true })
    }

    pub fn pointer(self) -> Type {
        Type::new(Kind::Pointer(self))
    }

    pub fn array(self, length: Length) -> Type {
        Type::new(Kind::Array(self, length))
    }

    pub fn kind(self) -> &'static Kind {
        &self.node.kind
    }

    /// Equal for types that differ at most in their outermost qualifiers and name.
    pub fn identity(self) -> u64 {
        self.node.digest
    }

    pub fn digest(self) -> u64 {
        let align = self.align.map_or(0, |align| u64::from(align) + 1);
        digest([self.node.digest, u64::from(self.qualifiers) | align << 8, spelling(self.alias)])
    }

    pub fn qualified(self, qualifiers: u8) -> Type {
        match *self.kind() {
            Kind::Array(element, length) if qualifiers != 0 && !stack::exhausted() => {
                Type { node: element.qualified(qualifiers).array(length).node, ..self }
            }
            _ => Type { qualifiers: self.qualifiers | qualifiers, ..self },
        }
    }

    pub fn unqualified(self) -> Type {
        Type { qualifiers: 0, ..self }
    }

    /// The type of a parameter, result or cast written as this one, which cannot be an array or a function.
    pub fn as_value(self) -> Type {
        match *self.kind() {
            Kind::Array(element, _) => element.pointer(),
            Kind::Function(_) => self.pointer(),
            Kind::Unknown { .. } => Type { node: Type::unknown().node, ..self },
            _ => self,
        }
    }

    pub fn named(self, alias: Name) -> Type {
        Type { alias, ..self }
    }

    pub fn as_integer(self) -> Option<Integer> {
        if let Kind::Integer(integer) = *self.kind() { Some(integer) } else { None }
    }

    pub fn pointee(self) -> Option<Type> {
        if let Kind::Pointer(to) = *self.kind() { Some(to) } else { None }
    }

    pub fn signature(self) -> Option<&'static Signature> {
        if let Kind::Function(signature) = self.kind() { Some(signature) } else { None }
    }

    /// Itself, or what its innermost array holds.
    pub fn innermost(mut self) -> Type {
        while let Kind::Array(element, _) = *self.kind() {
            self = element;
        }
        self
    }

    pub fn is_void(self) -> bool {
        matches!(self.kind(), Kind::Void)
    }

    pub fn is_unknown(self) -> bool {
        matches!(self.kind(), Kind::Unknown { .. })
    }

    pub fn is_array(self) -> bool {
        matches!(self.kind(), Kind::Array(..))
    }

    pub fn is_arithmetic(self) -> bool {
        matches!(self.kind(), Kind::Integer(_) | Kind::Float(..))
    }

    pub fn is_scalar(self) -> bool {
        matches!(self.kind(), Kind::Integer(_) | Kind::Float(..) | Kind::Pointer(_))
    }

    /// Whether its values are represented by an address.
    pub fn is_aggregate(self) -> bool {
        matches!(self.kind(), Kind::Record(_) | Kind::Vector { .. } | Kind::Array(..))
    }

    /// As in C, but for the outermost qualifiers.
    pub fn is_compatible(self, other: Type) -> bool {
        let inner = |a: Type, b: Type| a.qualifiers == b.qualifiers && a.is_compatible(b);
        match (self.kind(), other.kind()) {
            _ if self.identity() == other.identity() => true,
            _ if stack::exhausted() => false,
            (&Kind::Pointer(a), &Kind::Pointer(b)) => inner(a, b),
            (&Kind::Array(a, m), &Kind::Array(b, n)) => {
                a.is_compatible(b) && !matches!((m, n), (Length::Fixed(m), Length::Fixed(n)) if m != n)
            }
            (Kind::Function(a), Kind::Function(b)) => {
                let alike = a.variadic == b.variadic
                    && a.parameters.len() == b.parameters.len()
                    && a.parameters.iter().zip(&b.parameters).all(|(a, b)| a.is_compatible(*b));
                a.result.is_compatible(b.result) && (alike || !a.prototype || !b.prototype)
            }
            (Kind::Record(RecordType::Tagged { tag: a, .. }), Kind::Record(RecordType::Tagged { tag: b, .. })) => {
                a == b
            }
            (&Kind::Vector { element: a, count: m, .. }, &Kind::Vector { element: b, count: n, .. }) => {
                m == n && a.is_compatible(b)
            }
            _ => false,
        }
    }

    fn base_name(self) -> String {
        let keyword = |union| if union { "union" } else { "struct" };
        match *self.kind() {
            _ if self.alias != Name::EMPTY => self.alias.to_string(),
            Kind::Void => "void".into(),
            Kind::Integer(Integer { rank, signed, .. }) => {
                let names = ["_Bool", "char", "char", "short", "int", "long", "long long", "__int128"];
                let sign = match rank {
                    Rank::Char if signed => "signed ",
                    Rank::Bool | Rank::PlainChar => "",
                    _ if signed => "",
                    _ => "unsigned ",
                };
                format!("{sign}{}", names[rank as usize])
            }
            Kind::Float(_, name) => name.into(),
            Kind::Record(RecordType::Tagged { tag, union, .. }) => format!("{} {tag}", keyword(union)),
            Kind::Record(RecordType::Anonymous(layout)) => format!("{} {{…}}", keyword(layout.record.union)),
            Kind::Vector { element, complex: true, .. } => format!("{element} _Complex"),
            Kind::Vector { element, count, .. } => format!("vector of {count} {element}"),
            _ => "<unknown type>".into(),
        }
    }
}

/// As it would be written in a cast.
impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let qualifiers = |ty: Type| -> String {
            let words = [(CONST, "const "), (VOLATILE, "volatile "), (RESTRICT, "restrict "), (ATOMIC, "_Atomic ")];
            words.iter().filter(|(bit, _)| ty.qualifiers & bit != 0).map(|(_, word)| *word).collect()
        };
        let (mut ty, mut declarator) = (*self, String::new());
        while ty.alias == Name::EMPTY {
            let tight =
                if declarator.starts_with('*') { format!("({})", declarator.trim_end()) } else { declarator.clone() };
            (ty, declarator) = match ty.kind() {
                Kind::Pointer(to) => (*to, format!("*{}{declarator}", qualifiers(ty))),
                Kind::Array(element, Length::Fixed(count)) => (*element, format!("{tight}[{count}]")),
                Kind::Array(element, _) => (*element, format!("{tight}[]")),
                Kind::Function(signature) => {
                    let mut list: Vec<_> = signature.parameters.iter().map(Type::to_string).collect();
                    list.extend(signature.variadic.then(|| "...".into()));
                    list.extend((list.is_empty() && signature.prototype).then(|| "void".into()));
                    (signature.result, format!("{tight}({})", list.join(", ")))
                }
                _ => break,
            };
        }
        out.write_str(format!("{}{} {declarator}", qualifiers(ty), ty.base_name()).trim_end())
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "`{self}`")
    }
}
