//! The linked typed graph. An edit rebuilds only the parts whose body, or whose view of a callee, changed.

use std::hash::BuildHasher;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::allocators::{Allocators, Returns};
use super::build::{build, extend};
use super::part::Part;
use super::records::Records;
use super::relatives::Relatives;
use super::roots::Code;
use super::rule::{Node, Object, Rule};
use super::world::{Shared, WORLD, World};
use crate::lower::fragment::{Class, GlobalKind, RecordKey, Shape, Symbol, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Graph, ObjectKind, PartId, SymbolId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RuleId {
    pub part: PartId,
    pub index: u32,
}

pub struct TypedGraph {
    pub plain: Arc<Graph>,
    pub records: Arc<Records>,
    allocators: Allocators,
    /// In the slots that the plain graph gives their items.
    parts: Vec<Option<Arc<Part>>>,
    index: Arc<Index>,
}

/// What is worked out from all the parts together.
struct Index {
    world: Part,
    relatives: Relatives,
    outside: Shared,
    /// The rules that add to each node that is not a part's own.
    defining: FxHashMap<Node, SmallVec<[RuleId; 1]>>,
    stores: Vec<RuleId>,
    /// By which of their arguments can be pointers.
    calls: FxHashMap<u32, Vec<RuleId>>,
    /// The members and variables whose address is taken.
    addressed: FxHashSet<Node>,
    sentinels: FxHashSet<Object>,
    puns: FxHashSet<(Shape, Shape)>,
    function_numbers: FxHashSet<(RecordKey, u32)>,
}

/// All that the solver knows of an object.
pub struct Storage {
    pub kind: ObjectKind,
    pub views: SmallVec<[Shape; 1]>,
    pub has_room: bool,
    pub is_from_pool: bool,
}

impl TypedGraph {
    /// Also returns whether every node has the set that it had in the previous graph.
    pub fn link(plain: Arc<Graph>, previous: Option<&TypedGraph>) -> (TypedGraph, bool) {
        let _span = tracing::debug_span!("typed_link").entered();
        let symbols = &plain.symbols;
        let records = Records::of(symbols.bodies.iter());
        let previous = previous.filter(|previous| *previous.records == records);
        let records = previous.map_or_else(|| Arc::new(records), |previous| previous.records.clone());
        let allocators = Allocators::find(symbols, &records);
        let indirect = allocators.indirect_digest();
        let rebuild = |slot: usize| {
            let (id, old) = (PartId(slot as u32), previous.and_then(|previous| previous.parts.get(slot)?.as_ref()));
            let body = plain.find_part(id)?.body()?;
            let facts = body.symbols.iter().map(|&symbol| fact(symbols, &allocators, symbols.canonical(symbol)));
            let inputs = FxBuildHasher.hash_one((facts.collect::<Vec<_>>(), body.calls_indirectly.then_some(indirect)));
            let is_current = |old: &&Arc<Part>| old.inputs == inputs && old.body.iter().any(|it| Arc::ptr_eq(it, body));
            let code = Code { body, symbols, records: &records, allocators: &allocators };
            Some(old.filter(is_current).cloned().unwrap_or_else(|| Arc::new(Part { inputs, ..build(code, id, body) })))
        };
        let parts: Vec<_> = (0..plain.slot_count()).into_par_iter().with_min_len(64).map(rebuild).collect();
        let unchanged = previous.filter(|previous| previous.is_equivalent(symbols, &allocators, &parts));
        let index = match unchanged {
            Some(previous) => previous.index.clone(),
            None => Arc::new(Index::new((symbols, &records, &allocators), &parts)),
        };
        (TypedGraph { plain, records, allocators, parts, index }, unchanged.is_some())
    }

    fn is_equivalent(&self, symbols: &Symbols, allocators: &Allocators, parts: &[Option<Arc<Part>>]) -> bool {
        let are_alike = |pair: (&Option<Arc<Part>>, &Option<Arc<Part>>)| match pair {
            (Some(old), Some(new)) => {
                Arc::ptr_eq(old, new) || old.is_equivalent(new) && interface(old) == interface(new)
            }
            (old, new) => old.is_none() && new.is_none(),
        };
        let reach = |symbols: &Symbols, symbol| symbols.entity(symbol).map(|entity| (entity.addressed, entity.exposed));
        let old = self.symbols();
        self.parts.len() == parts.len()
            && self.parts.iter().zip(parts).all(are_alike)
            && self.allocators == *allocators
            && (&old.live, old.has_unseen_code) == (&symbols.live, symbols.has_unseen_code)
            && old.live.iter().all(|&symbol| reach(old, symbol) == reach(symbols, symbol))
    }

    pub fn symbols(&self) -> &Symbols {
        &self.plain.symbols
    }

    pub fn find_part(&self, id: PartId) -> Option<&Part> {
        if id == WORLD { Some(&self.index.world) } else { self.parts.get(id.0 as usize)?.as_deref() }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.plain.parts().filter_map(|part| self.find_part(part.id)).chain([&self.index.world])
    }

    /// The rules that add to a port or a cell.
    pub fn defining(&self, node: Node) -> &[RuleId] {
        self.index.defining.get(&node).map_or(&[], |rules| rules)
    }

    pub fn shared_nodes(&self) -> impl Iterator<Item = Node> {
        self.index.defining.keys().copied()
    }

    /// The stores that go through a pointer's set.
    pub fn stores(&self) -> &[RuleId] {
        &self.index.stores
    }

    /// The calls through pointers, by which of their arguments can be pointers.
    pub fn calls(&self) -> impl Iterator<Item = (u32, &[RuleId])> {
        self.index.calls.iter().map(|(&wide, calls)| (wide, &calls[..]))
    }

    pub fn is_addressed(&self, cell: Node) -> bool {
        self.index.addressed.contains(&cell)
    }

    /// Whether a store through a pointer can change a cell. A pointer to a struct is also one to its first member.
    pub fn is_reachable(&self, cell: Node) -> bool {
        match cell {
            Node::Member(record, 0) if !self.is_addressed(cell) => {
                self.records.fields_at(record, 0).iter().any(|first| first.member.shape != Shape::FUNCTION.pointer())
            }
            Node::Contents(Object::Symbol(symbol)) => self.is_addressed(cell) || symbol.is_library(),
            Node::Member(..) => self.is_addressed(cell),
            Node::Contents(_) | Node::Bytes { .. } | Node::Escaped => true,
            _ => false,
        }
    }

    pub fn is_sentinel(&self, object: Object) -> bool {
        self.index.sentinels.contains(&object)
    }

    /// Whether the program somewhere takes a pointer of one type, in place, for one of another.
    pub fn is_pun(&self, held: Shape, wanted: Shape) -> bool {
        self.index.puns.contains(&(held, wanted))
    }

    pub fn keeps_functions(&self, record: RecordKey, offset: u32) -> bool {
        self.index.function_numbers.contains(&(record, offset))
    }

    pub fn is_made_outside(&self, record: RecordKey) -> bool {
        self.index.outside.made.contains(&record)
    }

    pub fn is_written_outside(&self, record: RecordKey) -> bool {
        self.index.outside.used.get(&record) == Some(&true)
    }

    pub fn is_instantiated(&self, record: RecordKey) -> bool {
        self.index.relatives.is_instantiated(record)
    }

    pub fn are_related(&self, a: RecordKey, b: RecordKey) -> bool {
        self.index.relatives.are_related(a, b)
    }

    pub fn kin(&self, wanted: RecordKey) -> Vec<RecordKey> {
        self.index.relatives.kin(&self.records, wanted)
    }

    /// Whether a pointer to `wanted` may point at an `actual`.
    pub fn passes_for(&self, actual: RecordKey, wanted: RecordKey) -> bool {
        self.index.relatives.passes_for(&self.records, actual, wanted)
    }

    pub fn returns(&self, function: SymbolId) -> Returns {
        self.allocators.of(function).unwrap_or_default()
    }

    /// Whether a call's block is named by the callers of the function that it is in, or by that call.
    pub fn is_allocation(&self, body: &Body, call: Value) -> bool {
        self.code(body).is_allocation(call)
    }

    /// What the memory behind a pointer holds, by the type that it had before it was cast.
    pub fn content(&self, body: &Body, pointer: Value) -> Shape {
        self.code(body).content(pointer)
    }

    pub fn pointee(&self, body: &Body, pointer: Value) -> Shape {
        self.code(body).pointee(pointer).unwrap_or(Shape::VOID)
    }

    /// A bit for each of a function's first parameters that a call must pass a pointer for.
    pub fn pointer_params(&self, function: SymbolId) -> u32 {
        let mask = |body: &Arc<Body>| -> u32 {
            let params = body.fragment.function.iter().flat_map(|function| &function.params);
            params.zip(0..32).map(|(param, index)| u32::from(matches!(param.class, Class::Pointer(_))) << index).sum()
        };
        let declared = match self.symbols().declaration(function).map(|(_, global)| &global.kind) {
            Some(&GlobalKind::Function { pointers, .. }) => pointers,
            _ => 0,
        };
        self.symbols().definitions(function).map(mask).reduce(|a, b| a & b).unwrap_or(declared)
    }

    pub fn storage(&self, object: Object) -> Storage {
        let fixed = |kind, view| Storage { kind, views: smallvec![view], has_room: false, is_from_pool: false };
        let untyped = |kind| Storage { has_room: true, ..fixed(kind, Shape::VOID) };
        match object {
            Object::Local(part, local) => {
                let local =
                    self.find_part(part).and_then(|part| part.body.as_ref()?.fragment.locals.get(local as usize));
                fixed(ObjectKind::Local, local.map_or(Shape::VOID, |local| local.storage.shape))
            }
            Object::Block(part, number) => match self.find_part(part).map(|part| &part.blocks[number as usize]) {
                Some(block) => Storage {
                    kind: ObjectKind::Heap,
                    views: block.views.clone(),
                    has_room: block.has_room,
                    is_from_pool: block.is_from_pool,
                },
                None => untyped(ObjectKind::Heap),
            },
            Object::Unnamed(_) => untyped(ObjectKind::Heap),
            Object::Symbol(symbol) => match (self.symbols().object(symbol).kind, self.symbols().declaration(symbol)) {
                (ObjectKind::Function, _) => fixed(ObjectKind::Function, Shape::FUNCTION),
                (kind, Some((_, global))) => fixed(kind, global.storage.shape),
                (kind, None) if symbol.symbol().scope == Symbol::LITERAL => fixed(kind, Shape::NUMBER),
                (kind, None) => Storage { has_room: true, ..fixed(kind, Shape::NUMBER) },
            },
        }
    }

    fn code<'a>(&'a self, body: &'a Body) -> Code<'a> {
        Code { body, symbols: self.symbols(), records: &self.records, allocators: &self.allocators }
    }

    /// The nodes of some values of an item, whose `body` may have probes, and a part `id` with the rules they lack.
    pub fn extend(&self, item: PartId, body: &Body, values: &[Value], id: PartId) -> (Part, Vec<Option<Node>>) {
        extend(self.code(body), self.find_part(item), id, values, values.len() == 1 && !self.index.sentinels.is_empty())
    }
}

impl Index {
    fn new(program: (&Symbols, &Records, &Allocators), parts: &[Option<Arc<Part>>]) -> Index {
        let evidence = || parts.iter().flatten().map(|part| &part.evidence);
        let casts = evidence().flat_map(|evidence| evidence.casts.iter().copied());
        let instantiated = evidence().flat_map(|evidence| evidence.instantiated.iter().copied());
        let relatives = Relatives::find(program.1, casts, instantiated);
        let lent = evidence().flat_map(|evidence| evidence.lent.iter().copied());
        let (world, outside) = World::build(program, &relatives, lent);
        let mut addressed: FxHashSet<Node> =
            evidence().flat_map(|evidence| evidence.addressed.iter().copied()).collect();
        let sentinels = evidence().flat_map(|evidence| evidence.sentinels.iter().copied()).collect();
        let function_numbers = evidence().flat_map(|evidence| evidence.function_numbers.iter().copied()).collect();
        let puns = evidence().flat_map(|evidence| evidence.puns.iter().copied()).collect();
        let (mut stores, mut calls) = (Vec::new(), FxHashMap::<u32, Vec<RuleId>>::default());
        let mut defining = FxHashMap::<Node, SmallVec<[RuleId; 1]>>::default();
        for part in parts.iter().flatten().map(|part| &**part).chain([&world]) {
            for (rule, index) in part.rules.iter().zip(0..) {
                let id = RuleId { part: part.id, index };
                for to in rule.targets().filter(|to| !matches!(to, Node::Value(..))) {
                    defining.entry(to).or_default().push(id);
                }
                match rule {
                    Rule::Store { .. } => stores.push(id),
                    Rule::Call(call) => calls.entry(call.wide).or_default().push(id),
                    Rule::Address { object: object @ Object::Symbol(_), view, .. } if view.holds_address() => {
                        addressed.insert(Node::Contents(*object));
                    }
                    _ => {}
                }
            }
        }
        Index { world, relatives, outside, defining, stores, calls, addressed, sentinels, puns, function_numbers }
    }
}

/// All that building a part reads about a symbol.
fn fact(symbols: &Symbols, allocators: &Allocators, symbol: SymbolId) -> u64 {
    let behaviour: u8 = match symbols.behaviour(symbol) {
        Behaviour::Defined => 0,
        Behaviour::Modelled(_) => 1,
        Behaviour::Unseen => 2,
    };
    let functions = symbols.definitions(symbol).filter_map(|body| body.fragment.function.as_ref());
    let shapes: SmallVec<[_; 1]> = functions.map(|function| (function.params.len(), function.variadic)).collect();
    let returns = (allocators.of(symbol), allocators.is_pool(symbol), allocators.copies(symbol));
    FxBuildHasher.hash_one((symbol, behaviour, shapes, returns, symbols.stand_in(symbol).is_some()))
}

/// What the solver reads from a part's body: the types of its parameters and its variables.
fn interface(part: &Part) -> Vec<Option<Shape>> {
    let Some(body) = &part.body else { return Vec::new() };
    let function = body.fragment.function.iter();
    let classes =
        function.flat_map(|function| function.params.iter().map(|param| param.class).chain([function.result]));
    let locals = body.fragment.locals.iter().map(|local| local.storage);
    let variables = locals.chain(body.fragment.globals.iter().filter(|it| it.defined).map(|global| global.storage));
    classes.map(|class| Some(body.pointee(class)?.shape)).chain(variables.map(|it| Some(it.shape))).collect()
}
