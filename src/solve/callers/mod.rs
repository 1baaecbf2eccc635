//! The call graph, from callee to caller.
//!
//! A trace may go on in a function's callers only if it knows them all. A function is entered by name, through its
//! address, or from unseen code. So the list is whole if nothing unseen can name the function, and a finished search
//! shows that its address reaches only calls in our own bodies. `sites` lists calls for a reader, whole or not.

pub mod sites;

use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::demand::Search;
use super::demand::cache::Cache;
use super::trace::Code;
use crate::lower::fragment::{Callee, Value};
use crate::peg::lists::Lists;
use crate::peg::node::{Signature, Slot};
use crate::peg::{Body, Cell, EdgeId, Graph, Node, Port, SymbolId};

/// An address that travels farther than this is taken to be called somewhere.
const LONGEST_SEARCH: u64 = 3000;
/// The same in a large graph, where a longer search has nearly always run into the one large cycle.
const LONGEST_SEARCH_IF_LARGE: u64 = 400;
const LARGE_PART_COUNT: usize = 10_000;
/// A search for any call looks for one after this many steps.
const STRIDE: u64 = 16;

pub type Calls = Option<Arc<[(Code, Value)]>>;

#[derive(Default)]
pub struct Callers {
    /// By function: the live bodies that call it by name.
    bodies: OnceLock<Lists<u32>>,
    calls: DashMap<SymbolId, Calls, FxBuildHasher>,
    is_called: DashMap<SymbolId, bool, FxBuildHasher>,
    reaches_a_call: DashMap<SymbolId, bool, FxBuildHasher>,
}

impl Callers {
    /// Every call of a function, by name or through a pointer, if it is entered in no other way.
    pub fn calls_to(&self, graph: &Graph, body: &Body) -> Calls {
        let function = body.function()?;
        if let Some(known) = self.calls.get(&function) {
            return known.clone();
        }
        let (symbols, entity) = (&graph.symbols, graph.symbols.entity(function)?);
        let is_closed = !entity.exposed && entity.model.is_none() && symbols.main != Some(function);
        let indirect = match (is_closed, entity.addressed) {
            (false, _) => None,
            (true, false) => Some(Vec::new()),
            (true, true) => indirect_calls_to(graph, function),
        };
        let calls: Arc<[_]> = indirect
            .map(|indirect| self.direct_calls_to(graph, function).chain(indirect).collect())
            .unwrap_or_default();
        self.calls.entry(function).or_insert((!calls.is_empty()).then_some(calls)).clone()
    }

    /// The calls of a function by name.
    pub fn direct_calls_to(&self, graph: &Graph, function: SymbolId) -> impl Iterator<Item = (Code, Value)> {
        let callers = self.calling(graph, function).filter_map(|body| Some((body, graph.part_of(body)?)));
        callers.flat_map(move |(body, part)| {
            let is_call = move |&value: &Value| {
                matches!(body.call(value), Some((Callee::Direct(global), _)) if graph.symbols.global(body, global) == function)
            };
            let calls = (0..body.fragment.insts.len() as u32).map(Value).filter(is_call);
            calls.map(|call| (Code { part: part.clone(), body: body.clone() }, call))
        })
    }

    /// Whether anything calls a live function. It may be live only because its address sits in a table.
    pub fn is_called(&self, graph: &Graph, function: SymbolId) -> bool {
        if let Some(known) = self.is_called.get(&function) {
            return *known;
        }
        let symbols = &graph.symbols;
        let (mut seen, mut pending, mut addressed) = (FxHashSet::from_iter([function]), vec![function], Vec::new());
        let is_called = loop {
            let Some(next) = pending.pop() else {
                break addressed.into_iter().any(|function| self.reaches_a_call(graph, function));
            };
            let Some(entity) = symbols.entity(next) else { continue };
            if entity.exposed || symbols.main == Some(next) || self.is_called.get(&next).is_some_and(|it| *it) {
                break true;
            }
            if entity.addressed {
                addressed.push(next);
            }
            pending.extend(
                self.calling(graph, next).filter_map(|body| body.function()).filter(|&caller| seen.insert(caller)),
            );
        };
        *self.is_called.entry(function).or_insert(is_called)
    }

    fn reaches_a_call(&self, graph: &Graph, function: SymbolId) -> bool {
        if let Some(known) = self.reaches_a_call.get(&function) {
            return *known;
        }
        let reaches = calls_through(graph, function, 1).is_none_or(|calls| !calls.is_empty());
        *self.reaches_a_call.entry(function).or_insert(reaches)
    }

    fn calling<'g>(&self, graph: &'g Graph, function: SymbolId) -> impl Iterator<Item = &'g Arc<Body>> {
        let symbols = &graph.symbols;
        let bodies = self.bodies.get_or_init(|| {
            let callees = |number: usize| {
                symbols.bodies[number].callees.iter().map(move |&callee| (symbols.canonical(callee).0, number as u32))
            };
            Lists::new(SymbolId::count(), symbols.live_bodies.ones().flat_map(callees))
        });
        bodies.get(function.0).iter().map(|&number| &symbols.bodies[number as usize])
    }
}

/// The edges by which calls go through a function's address; `None` if the address travels too far, or once `enough`
/// are found. It is a search of its own, so that the answer does not depend on what is cached.
fn calls_through(graph: &Graph, function: SymbolId, enough: usize) -> Option<Vec<(Slot, EdgeId)>> {
    let (cache, address) = (Cache::default(), Node::port(function, Port::Address));
    let (mut search, mut spent) = (Search::new(graph, &cache), 0);
    let longest = if graph.slot_count() < LARGE_PART_COUNT { LONGEST_SEARCH } else { LONGEST_SEARCH_IF_LARGE };
    search.follow(address);
    loop {
        spent += search.run(STRIDE);
        let calls = search.accesses(address).iter().filter_map(|&(cell, edge)| match cell {
            Cell::Slot(slot) if slot.caller => Some((slot, edge)),
            _ => None,
        });
        if search.is_finished() {
            return Some(calls.collect());
        }
        if spent > longest || calls.count() >= enough {
            return None;
        }
    }
}

/// In an order that depends only on the program. `None` if a library or unseen code may call it too.
fn indirect_calls_to(graph: &Graph, function: SymbolId) -> Option<Vec<(Code, Value)>> {
    let mut calls = Vec::new();
    for (slot, edge) in calls_through(graph, function, usize::MAX)? {
        let part = graph.part(edge.part);
        if slot.signature == Signature::ANY_CALL {
            return None;
        }
        let (body, (pointer, _)) = (part.body()?, graph.edge(edge).dereference()?);
        let is_call = |&value: &Value| {
            matches!(body.call(value), Some((Callee::Indirect(own), arguments))
                if part.node(own) == Some(pointer) && body.call_signature(arguments).fits(graph.symbols.signature(function)))
        };
        let values = (0..body.fragment.insts.len() as u32).map(Value);
        calls.extend(values.filter(is_call).map(|call| (Code { part: part.clone(), body: body.clone() }, call)));
    }
    calls.sort_by_key(|(code, call)| (code.body.key, *call));
    calls.dedup_by_key(|(code, call)| (code.body.key, *call));
    Some(calls)
}
