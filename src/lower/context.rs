//! The state of lowering one item. The files beside this one each add the methods for one part of C.

use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::Builder;
use super::dependencies::Dependencies;
use super::digest::{digest, spelling};
use super::fragment::{
    Base, Class, Declarer, Global, GlobalId, GlobalKind, Local, LocalId, LocalKind, Pointee, RecordKey, Storage, Symbol,
};
use super::layout::key_of_tag;
use super::operand::{Location, Typed};
use super::probe::Choices;
use super::recorder::Recorder;
use super::scope::{Entity, Key, Object, Scopes};
use super::shape::shape;
use super::statement::Flow;
use super::types::{ATOMIC, CONST, Kind, RESTRICT, Rank, RecordType, Type, VOLATILE};
use crate::preprocess::{Machine, Token};
use crate::source::Name;
use crate::syntax::tree::Tree;
use crate::syntax::{Problem, ProblemKind};

pub struct Lowering<'a> {
    pub tokens: &'a [Token],
    pub tree: &'a Tree,
    pub machine: Machine,
    pub pack: Option<u8>,
    pub outside: Dependencies<'a>,
    pub scopes: Scopes,
    pub code: Builder,
    /// The initialisers of static locals.
    pub statics: Option<Builder>,
    pub flow: Flow,
    /// C asks for a constant or a type here, so whatever can be folded is.
    pub folding: bool,
    /// The initialiser of a variable with static storage is being lowered.
    pub static_data: bool,
    /// The function or variable being defined.
    pub owner: Name,
    /// How many static objects of each name the item has made.
    pub static_counts: FxHashMap<Name, u64>,
    pub problems: Vec<Problem>,
    undeclared: FxHashSet<Name>,
    /// Set while making a source map.
    pub recorder: Option<Recorder>,
    /// Set while making a probe.
    pub choices: Option<Choices>,
}

impl<'a> Lowering<'a> {
    pub fn new(tokens: &'a [Token], tree: &'a Tree, outside: Dependencies<'a>) -> Self {
        let machine = outside.machine();
        Lowering {
            tokens,
            tree,
            machine,
            pack: outside.pack(),
            outside,
            scopes: Scopes::default(),
            code: Builder::new(machine.pointer_size),
            statics: None,
            flow: Flow::default(),
            folding: false,
            static_data: false,
            owner: Name::EMPTY,
            static_counts: FxHashMap::default(),
            problems: tree.problems.clone(),
            undeclared: FxHashSet::default(),
            recorder: None,
            choices: None,
        }
    }

    pub fn lookup(&mut self, name: Name) -> Option<Entity> {
        self.scopes.get(Key::Ordinary(name)).or_else(|| self.outside.entity(name))
    }

    pub fn report(&mut self, token: u32, message: String) {
        self.problems.push(Problem { token, kind: ProblemKind::Unparsed, message });
    }

    pub fn report_undeclared(&mut self, name: Name, token: u32, guess: &str) {
        if self.undeclared.insert(name) {
            let message = format!("`{name}` is not declared, and is taken for {guess}");
            self.problems.push(Problem { token, kind: ProblemKind::Undeclared, message });
        }
    }

    /// Gives the instructions of `lower` this token.
    pub fn at<T>(&mut self, token: u32, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.code.token, token);
        let result = lower(self);
        self.code.token = outer;
        result
    }

    /// Lowers code that never runs, for its type or its constant value.
    pub fn unevaluated<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (self.code.muted, self.folding);
        (self.code.muted, self.folding) = (true, true);
        let result = lower(self);
        (self.code.muted, self.folding) = outer;
        result
    }

    pub fn integer_of_size(&self, size: u8, signed: bool) -> Type {
        let rank = match size {
            0 | 1 => Rank::Char,
            _ if size == self.machine.int_size => Rank::Int,
            2 => Rank::Short,
            4 => Rank::Long,
            8 if self.machine.long_size == 8 => Rank::Long,
            8 => Rank::LongLong,
            _ => Rank::Int128,
        };
        Type::integer(rank, size, signed)
    }

    pub fn int(&self) -> Type {
        self.integer_of_size(self.machine.int_size, true)
    }

    pub fn double(&self) -> Type {
        Type::new(Kind::Float(self.machine.double_size, "double"))
    }

    pub fn size_type(&self) -> Type {
        self.integer_of_size(self.machine.pointer_size, false)
    }

    pub fn difference_type(&self) -> Type {
        self.integer_of_size(self.machine.pointer_size, true)
    }

    pub fn long_double(&self) -> Type {
        Type::new(Kind::Float(self.machine.long_double_size, "long double"))
    }

    /// The class of the values of a type.
    pub fn class(&mut self, ty: Type) -> Class {
        match *ty.kind() {
            Kind::Void => Class::Void,
            Kind::Integer(integer) => Class::Integer { size: integer.size, signed: integer.signed },
            Kind::Float(size, _) => Class::Float { size },
            Kind::Pointer(to) => self.pointer_class(to),
            _ => self.pointer_class(ty),
        }
    }

    pub fn pointer_class(&mut self, to: Type) -> Class {
        if self.code.muted {
            return Class::Void;
        }
        if let Some(&class) = self.code.classes.get(&to.identity()) {
            return class;
        }
        let Storage { size, record, shape, .. } = self.storage(to);
        let (function, alias) = (to.signature().is_some(), Self::record_alias(to));
        let text = super::shape::is_text(to);
        let class = Class::Pointer(self.code.pointee(Pointee { size, record, function, text, shape, alias }));
        self.code.classes.insert(to.identity(), class);
        class
    }

    fn record_key(&mut self, ty: Type) -> Option<RecordKey> {
        let Kind::Record(record) = *ty.kind() else { return None };
        if let Some(layout) = self.layout(ty) {
            self.code.mention(layout);
        }
        Some(match record {
            RecordType::Tagged { tag, .. } => key_of_tag(tag),
            RecordType::Anonymous(layout) => layout.record.key,
        })
    }

    pub fn storage(&mut self, ty: Type) -> Storage {
        let inner = ty.innermost();
        let constant = inner.qualifiers & (CONST | VOLATILE) == CONST;
        let is_array = ty.is_array();
        Storage { size: self.extent_of(ty), record: self.record_key(inner), shape: shape(ty), is_array, constant }
    }

    pub fn local(&mut self, name: Option<Name>, kind: LocalKind, ty: Type) -> LocalId {
        let scalar = ty.is_scalar() && ty.qualifiers & (VOLATILE | ATOMIC) == 0;
        let storage = self.storage(ty);
        self.code.add_local(Local { name, kind, storage, scalar, token: self.code.token })
    }

    pub fn temporary(&mut self, ty: Type) -> Typed {
        let ty = ty.unqualified();
        Typed::object(Location::of(Base::Local(self.local(None, LocalKind::Temporary, ty))), ty)
    }

    /// The scope of a new static local or static compound literal. Edits that leave those alone do not change it.
    pub fn block_scope(&mut self, name: Name) -> u64 {
        let count = self.static_counts.entry(name).or_default();
        *count += u64::from(!self.code.muted);
        digest([*count, spelling(self.owner), self.outside.unit_scope()]) | 2
    }

    pub(super) fn symbol(&mut self, name: Name) -> Symbol {
        Symbol { name, scope: self.outside.scope(name) }
    }

    pub fn global(&mut self, object: Object) -> GlobalId {
        let symbol = match object.block {
            _ if self.code.muted => Symbol { name: object.name, scope: Symbol::EXTERNAL },
            Some(scope) => Symbol { name: object.name, scope },
            None => self.symbol(object.name),
        };
        self.code.find_global(symbol).unwrap_or_else(|| {
            let global = self.describe(object, symbol);
            self.code.add_global(global)
        })
    }

    /// Like `global`, for an object that this item defines at the current token.
    pub fn define(&mut self, object: Object) -> GlobalId {
        let id = self.global(object);
        if let Some(symbol) = self.code.global_mut(id).map(|global| global.symbol) {
            let described = Global { defined: true, ..self.describe(object, symbol) };
            self.code.global_mut(id).into_iter().for_each(|global| *global = described.clone());
        }
        id
    }

    fn describe(&mut self, object: Object, symbol: Symbol) -> Global {
        let kind = object.ty.signature().map_or(GlobalKind::Variable, |signature| {
            let bits = |test: fn(Type) -> bool| {
                signature.parameters.iter().take(32).rfold(0, |bits, &ty| bits << 1 | u32::from(test(ty)))
            };
            GlobalKind::Function {
                restricted: bits(|ty| ty.qualifiers & RESTRICT != 0),
                read_only: bits(|ty| ty.pointee().is_some_and(|to| to.innermost().qualifiers & CONST != 0)),
                arity: signature.parameters.len().min(u8::MAX.into()) as u8,
                pointers: bits(|ty| ty.pointee().is_some()),
            }
        });
        let declarer = if !self.code.muted && object.block.is_none() && self.outside.is_from_system(object.name) {
            Declarer::System
        } else if object.is(Object::IMPLICIT) {
            Declarer::Nobody
        } else {
            Declarer::Program
        };
        Global {
            symbol,
            kind,
            declarer,
            storage: self.storage(object.ty),
            defined: false,
            entry: object.is(Object::ENTRY),
            same_as: object.same_as.filter(|&other| other != object.name).map(|other| self.symbol(other)),
            weak: object.is(Object::WEAK),
            thread_local: object.is(Object::THREAD_LOCAL),
            token: self.code.token,
        }
    }
}
