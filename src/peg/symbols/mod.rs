//! What the whole program says about each symbol: who defines it, who can reach it, and what calling it does.

mod constructors;
mod library;
mod linker;
mod mentions;
mod reach;
mod summaries;

use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

pub(super) use self::library::loads_by_name;
use super::body::Body;
use super::link::Linkage;
use super::lists::Lists;
use super::models::Model;
use super::node::{Node, Object, ObjectKind, Signature, SymbolId};
use super::owned::Ownership;
use super::shared::CopyOnWrite;
use super::summary::Summary;
use crate::lower::fragment::{Callee, Declarer, Global, GlobalId, GlobalKind, Symbol, Value};
use crate::source::Name;
use crate::source::settings::Analysis;

#[derive(Clone, Default)]
pub struct Entity {
    /// Indices into the bodies.
    pub definitions: SmallVec<[u32; 1]>,
    /// A body that declares it, preferring one that defines it.
    pub declaration: Option<(u32, GlobalId)>,
    is_function: bool,
    same_as: Option<SymbolId>,
    /// The most that any unit knows.
    pub declarer: Declarer,
    /// See [`Symbols::stand_in`].
    stand_in: Option<Node>,
    pub live: bool,
    /// The body whose mention made it live, if any did.
    reached_from: Option<u32>,
    /// Live code takes the function's address.
    pub addressed: bool,
    /// Code that we cannot see can reach it by name.
    pub exposed: bool,
    /// It is `exposed` by its attributes, or because assembly spells it.
    pub is_entry: bool,
    /// It is `exposed` only to code that the program's own headers do not declare, and that so cannot know its members.
    pub is_opaque_outside: bool,
    pub model: Option<Arc<Model>>,
    pub summary: Option<Arc<Summary>>,
    /// `None` if it lifts no store.
    pub ownership: Option<Arc<Ownership>>,
}

/// What a direct call runs.
#[derive(Clone, Copy)]
pub enum Behaviour<'a> {
    Defined,
    Modelled(&'a Model),
    Unseen,
}

#[derive(Clone)]
pub struct Symbols {
    pub analysis: Analysis,
    pub bodies: Arc<[Arc<Body>]>,
    /// Shared with those that differ only in bodies which look the same from outside.
    resolution: Arc<()>,
    pub(super) hides_code: bool,
    pub everything: bool,
    entities: CopyOnWrite<Vec<Entity>>,
    /// By function: the live bodies that call it by name.
    callers: Arc<OnceLock<Lists<u32>>>,
    /// The live symbols, in an order that depends only on the program.
    pub live: Vec<SymbolId>,
    pub live_bodies: FixedBitSet,
    /// The one `main` of a closed world.
    pub main: Option<SymbolId>,
    /// Some live code is neither defined nor modelled, or the world is open.
    pub has_unseen_code: bool,
    /// The functions without a definition for which the world was opened.
    pub missing_functions: Vec<SymbolId>,
    /// Unseen callers may use every external name.
    pub is_open: bool,
    /// Calls of the library may write memory that earlier calls gave it, such as the buffer of a stream.
    library_keeps_memory: bool,
    /// The program has a `malloc` of its own, which nearly any function of the library may call.
    pub has_own_allocator: bool,
    /// The program has streams or formats of its own, whose callbacks run inside `stdio`.
    has_own_streams: bool,
    /// The variables in [`Node::ANY_VARIABLE`]; none if no name stands for that.
    pub nameable_variables: Vec<SymbolId>,
    /// What an indirect call does if it reaches a wrapper, for each shape of wrapper whose address is taken.
    pub allocators: Vec<(Signature, Arc<Summary>)>,
    pub(super) indirect_wrappers: Vec<(Signature, SymbolId)>,
}

impl Symbols {
    pub fn resolve(bodies: Arc<[Arc<Body>]>, linkage: &Linkage) -> Symbols {
        let main = SymbolId::of(Symbol { name: Name::new("main"), scope: Symbol::EXTERNAL });
        let mut symbols = Symbols {
            analysis: linkage.analysis,
            resolution: Arc::default(),
            hides_code: linkage.hides_code,
            everything: linkage.everything,
            live_bodies: FixedBitSet::with_capacity(bodies.len()),
            bodies,
            entities: vec![Entity::default(); SymbolId::count()].into(),
            callers: Arc::default(),
            live: Vec::new(),
            main: None,
            has_unseen_code: false,
            missing_functions: Vec::new(),
            is_open: false,
            library_keeps_memory: false,
            has_own_allocator: false,
            has_own_streams: false,
            nameable_variables: Vec::new(),
            allocators: Vec::new(),
            indirect_wrappers: Vec::new(),
        };
        symbols.collect_definitions();
        symbols.find_replaced_library();
        symbols.find_live_code(main, linkage);
        if linkage.analysis.context {
            symbols.summarise_functions();
            symbols.find_constructors();
        }
        symbols
    }

    pub fn is_resolved_like(&self, other: &Symbols) -> bool {
        Arc::ptr_eq(&self.resolution, &other.resolution)
    }

    /// The external symbol with a name, if any unit mentions it.
    fn external(&self, name: impl AsRef<[u8]>) -> Option<SymbolId> {
        self.mentioned(Symbol { name: Name::new(name), scope: Symbol::EXTERNAL })
    }

    fn mentioned(&self, symbol: Symbol) -> Option<SymbolId> {
        SymbolId::find(symbol).filter(|&symbol| self.declaration(symbol).is_some())
    }

    pub fn entity(&self, symbol: SymbolId) -> Option<&Entity> {
        self.entities.get(symbol.index())
    }

    pub fn declaration(&self, symbol: SymbolId) -> Option<(&Arc<Body>, &Global)> {
        let (body, global) = self.entity(symbol)?.declaration?;
        let body = &self.bodies[body as usize];
        Some((body, &body.fragment.globals[global.index()]))
    }

    pub fn definitions(&self, symbol: SymbolId) -> impl Iterator<Item = &Arc<Body>> {
        self.entity(symbol).into_iter().flat_map(|entity| &entity.definitions).map(|&body| &self.bodies[body as usize])
    }

    /// The live bodies that call a function by name. Only for use once it is known which are live.
    pub fn callers(&self, function: SymbolId) -> impl Iterator<Item = &Arc<Body>> {
        let callers = self.callers.get_or_init(|| {
            let callees = |number: usize| {
                self.bodies[number].callees.iter().map(move |&callee| (self.canonical(callee).0, number as u32))
            };
            Lists::new(SymbolId::count(), self.live_bodies.ones().flat_map(callees))
        });
        callers.get(function.0).iter().map(|&number| &self.bodies[number as usize])
    }

    /// Whether every call of a function's one body is a direct call that we can see.
    pub fn is_only_called_by_name(&self, function: SymbolId) -> bool {
        let is_hidden = |it: &Entity| !it.addressed && !it.exposed && it.definitions.len() == 1 && it.model.is_none();
        self.entity(function).is_some_and(is_hidden) && self.main != Some(function)
    }

    /// Follows `alias` attributes. A cycle of them ends anywhere on it. A library function keeps the name that its model
    /// has, whatever label its header gives it.
    pub fn canonical(&self, symbol: SymbolId) -> SymbolId {
        let next = |symbol: &SymbolId| {
            self.entity(*symbol)
                .filter(|entity| entity.definitions.is_empty())?
                .same_as
                .filter(|&other| self.declaration(other).is_some())
        };
        std::iter::successors(Some(symbol), next).take(16).last().unwrap_or(symbol)
    }

    pub fn global(&self, body: &Body, global: GlobalId) -> SymbolId {
        self.canonical(body.symbols[global.index()])
    }

    /// The node that holds a name's address in place of its own object, if the linker or the assembler defines it:
    /// it may then be another name for something else.
    pub fn stand_in(&self, symbol: SymbolId) -> Option<Node> {
        self.entity(symbol)?.stand_in
    }

    /// Whether an `Unknown` stands for a macro, but the name has turned out to be a function or a variable.
    pub fn is_refuted_guess(&self, body: &Body, effect: Value) -> bool {
        let guess = body.fragment.macro_guesses.iter().find(|guess| guess.0 == effect);
        guess.is_some_and(|&(_, name)| !matches!(self.behaviour(self.global(body, name)), Behaviour::Unseen))
    }

    /// A weak symbol that nothing defines is null, and `#pragma weak` makes any symbol weak.
    pub fn may_be_absent(&self, symbol: SymbolId) -> bool {
        self.definitions(symbol).next().is_none() && self.object(symbol).kind != ObjectKind::Literal
    }

    /// Whether the library defines a variable or a buffer, and so may change it in any call.
    pub fn is_of_library(&self, symbol: SymbolId) -> bool {
        match self.object(symbol).kind {
            ObjectKind::Global => self.definitions(symbol).next().is_none(),
            kind => kind == ObjectKind::Library,
        }
    }

    /// Whether a function's declaration makes a parameter a pointer to `const`.
    pub fn is_read_only(&self, function: SymbolId, index: usize) -> bool {
        let kind = self.declaration(function).map(|(_, global)| &global.kind);
        matches!(kind, Some(&GlobalKind::Function { read_only, .. }) if index < 32 && read_only >> index & 1 != 0)
    }

    pub fn behaviour(&self, symbol: SymbolId) -> Behaviour<'_> {
        match self.entity(symbol) {
            Some(Entity { model: Some(model), .. }) => Behaviour::Modelled(model),
            Some(entity) if !entity.definitions.is_empty() => Behaviour::Defined,
            _ => Behaviour::Unseen,
        }
    }

    pub fn object(&self, symbol: SymbolId) -> Object {
        let Some((_, global)) = self.declaration(symbol) else {
            return Object::plain(match symbol {
                SymbolId::OUTSIDE | SymbolId::ABSOLUTE => ObjectKind::Unknown,
                SymbolId::SENTINEL => ObjectKind::Sentinel,
                _ if symbol.is_library() => ObjectKind::Library,
                _ if symbol.symbol().scope == Symbol::LITERAL => ObjectKind::Literal,
                _ => ObjectKind::Global,
            });
        };
        // Only a sole definition can be trusted for its size: C links `int a[1]` with `int a[9]`.
        let is_sole = self.entities[symbol.index()].definitions.len() == 1;
        match global.kind {
            GlobalKind::Function { .. } => Object::plain(ObjectKind::Function),
            GlobalKind::Literal => Object::plain(ObjectKind::Literal),
            GlobalKind::Variable if is_sole => Object {
                kind: ObjectKind::Global,
                size: global.storage.size.filter(|&size| size > 0),
                constant: global.storage.constant && !global.entry,
            },
            GlobalKind::Variable => Object::plain(ObjectKind::Global),
        }
    }

    /// `None` if all that a call returns is simply in the callee's `Result` port.
    pub fn call_summary(&self, body: &Body, call: Value) -> Option<&Arc<Summary>> {
        match body.call(call)? {
            (Callee::Direct(global), _) => self.summary(self.global(body, global)),
            (Callee::Indirect(_), arguments) if body.is_raw_pointer(body.fragment.inst(call).class) => {
                let signature = body.call_signature(arguments);
                self.allocators.iter().find(|(shape, _)| shape.same_shape(signature)).map(|(_, summary)| summary)
            }
            _ => None,
        }
    }

    pub fn summary(&self, symbol: SymbolId) -> Option<&Arc<Summary>> {
        let entity = self.entity(symbol)?;
        entity.model.as_ref().map(|model| &model.summary).or(entity.summary.as_ref())
    }

    pub fn ownership(&self, function: SymbolId) -> Option<&Ownership> {
        self.entity(function)?.ownership.as_deref()
    }

    /// The stores that a direct call has to repeat.
    pub fn call_ownership(&self, body: &Body, call: Value) -> Option<&Ownership> {
        let (Callee::Direct(global), _) = body.call(call)? else { return None };
        self.ownership(self.global(body, global))
    }

    pub fn called_model(&self, body: &Body, call: Value) -> Option<&Model> {
        let (Callee::Direct(global), _) = body.call(call)? else { return None };
        self.entity(self.global(body, global))?.model.as_deref()
    }

    /// The wrappers that an indirect call of this shape may reach.
    pub fn allocators_for(&self, call: Signature) -> impl Iterator<Item = SymbolId> {
        self.indirect_wrappers.iter().filter(move |(shape, _)| shape.same_shape(call)).map(|&(_, wrapper)| wrapper)
    }

    /// How indirect calls see a function. It `allocates` if it belongs to one of the `allocators`.
    pub fn signature(&self, symbol: SymbolId) -> Signature {
        let Some((body, global)) = self.declaration(symbol) else { return Signature::ANY_FUNCTION };
        let is_fresh = self.summary(symbol).is_some_and(|summary| summary.fresh.is_some());
        match (self.behaviour(symbol), &body.fragment.function, &global.kind) {
            (Behaviour::Defined, Some(function), _) if self.entities[symbol.index()].definitions.len() == 1 => {
                Signature { allocates: is_fresh && body.is_raw_pointer(function.result), ..body.own_signature() }
            }
            (Behaviour::Modelled(_), _, &GlobalKind::Function { arity, pointers, .. }) => {
                let allocates = is_fresh && self.analysis.context;
                // The C library reads the pointers that it asks for.
                let carried = if global.declarer == Declarer::System { pointers as u16 } else { 0 };
                Signature { arity, pointers: pointers as u16, carried, allocates }
            }
            _ => Signature::ANY_FUNCTION,
        }
    }

    fn collect_definitions(&mut self) {
        for (number, body) in self.bodies.iter().enumerate() {
            for (index, (global, symbol)) in body.fragment.globals.iter().zip(&body.symbols).enumerate() {
                let entity = &mut self.entities[symbol.index()];
                let defines = global.defined && global.same_as.is_none() && global.kind != GlobalKind::Literal;
                let is_function = matches!(global.kind, GlobalKind::Function { .. });
                if entity.declaration.is_none()
                    || (defines || is_function && !entity.is_function) && entity.definitions.is_empty()
                {
                    entity.is_function = is_function;
                    entity.declaration = Some((number as u32, GlobalId(index as u32)));
                }
                if defines {
                    entity.definitions.push(number as u32);
                }
                entity.declarer = entity.declarer.max(global.declarer);
                entity.same_as = entity.same_as.or(global.same_as.map(SymbolId::of));
            }
        }
        self.entities.resize(SymbolId::count(), Entity::default());
    }
}
