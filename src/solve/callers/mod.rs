//! The call graph, from callee to caller.
//!
//! A trace may go on in a function's callers only if it knows them all. A function is entered by name, through its
//! address, or from unseen code. So the list is whole if nothing unseen can name the function, and a finished search
//! shows that its address reaches only calls in our own bodies.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::demand::Search;
use super::demand::cache::Cache;
use super::trace::Code;
use crate::lower::fragment::{Callee, Value};
use crate::peg::node::{Signature, Slot};
use crate::peg::{Body, Cell, EdgeId, Graph, Node, Port, SymbolId};

/// An address that travels farther than this is presumed to be called somewhere.
const LONGEST_SEARCH: u64 = 3000;

pub type Calls = Option<Arc<[(Code, Value)]>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Called {
    Never,
    /// Its address was lost sight of. Should nothing call it after all, its parameters hold nothing.
    Presumably,
    Surely,
}

#[derive(Default)]
pub struct Callers {
    calls: DashMap<SymbolId, Calls, FxBuildHasher>,
    called: DashMap<SymbolId, Called, FxBuildHasher>,
    called_by_address: DashMap<SymbolId, Called, FxBuildHasher>,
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
            // The same search has been given up before.
            (true, true) if self.called_by_address.get(&function).is_some_and(|it| *it == Called::Presumably) => None,
            (true, true) => indirect_calls_to(graph, function),
        };
        let calls: Arc<[_]> = indirect
            .map(|indirect| Callers::direct_calls_to(graph, function).chain(indirect).collect())
            .unwrap_or_default();
        self.calls.entry(function).or_insert((!calls.is_empty()).then_some(calls)).clone()
    }

    /// The calls of a function by name.
    pub fn direct_calls_to(graph: &Graph, function: SymbolId) -> impl Iterator<Item = (Code, Value)> {
        let callers = graph.symbols.callers(function).filter_map(|body| Some((body, graph.part_of(body)?)));
        callers.flat_map(move |(body, part)| {
            let is_call = move |&value: &Value| {
                matches!(body.call(value), Some((Callee::Direct(global), _)) if graph.symbols.global(body, global) == function)
            };
            let calls = (0..body.fragment.insts.len() as u32).map(Value).filter(is_call);
            calls.map(|call| (Code { part: part.clone(), body: body.clone() }, call))
        })
    }

    /// Whether anything calls a live function. It may be live only because its address sits in a table.
    pub fn called(&self, graph: &Graph, function: SymbolId) -> Called {
        if let Some(known) = self.called.get(&function) {
            return *known;
        }
        let symbols = &graph.symbols;
        let (mut seen, mut pending, mut addressed) = (FxHashSet::from_iter([function]), vec![function], Vec::new());
        let called = loop {
            let Some(next) = pending.pop() else {
                let mut each = addressed.into_iter().map(|function| self.called_by_address(graph, function));
                break each.find(|&called| called != Called::Never).unwrap_or(Called::Never);
            };
            let Some(entity) = symbols.entity(next) else { continue };
            if entity.exposed || symbols.main == Some(next) {
                break Called::Surely;
            }
            if entity.addressed {
                addressed.push(next);
            }
            pending
                .extend(symbols.callers(next).filter_map(|body| body.function()).filter(|&caller| seen.insert(caller)));
        };
        *self.called.entry(function).or_insert(called)
    }

    fn called_by_address(&self, graph: &Graph, function: SymbolId) -> Called {
        if let Some(known) = self.called_by_address.get(&function) {
            return *known;
        }
        let called = match calls_through(graph, function, 1) {
            (calls, _) if !calls.is_empty() => Called::Surely,
            (_, true) => Called::Never,
            (_, false) => Called::Presumably,
        };
        *self.called_by_address.entry(function).or_insert(called)
    }
}

/// The edges by which calls go through a function's address, and whether they are all. It stops once `enough` are found,
/// and is a search of its own, so that the answer does not depend on what is cached.
fn calls_through(graph: &Graph, function: SymbolId, enough: usize) -> (Vec<(Slot, EdgeId)>, bool) {
    let (cache, address) = (Cache::default(), Node::port(function, Port::Address));
    let (mut search, mut spent, mut calls, mut seen) = (Search::new(graph, &cache), 0, Vec::new(), 0);
    search.follow(address);
    while !search.is_finished() && calls.len() < enough && spent + search.next_fan_out() as u64 <= LONGEST_SEARCH {
        spent += search.step();
        let accesses = search.accesses(address);
        calls.extend(accesses[seen..].iter().filter_map(|touch| match touch.cell {
            Cell::Slot(slot) if slot.caller => Some((slot, touch.edge)),
            _ => None,
        }));
        seen = accesses.len();
    }
    (calls, search.is_finished())
}

/// In an order that depends only on the program. `None` if a library or unseen code may call it too.
fn indirect_calls_to(graph: &Graph, function: SymbolId) -> Option<Vec<(Code, Value)>> {
    let ((edges, true), mut calls) = (calls_through(graph, function, usize::MAX), Vec::new()) else { return None };
    for (slot, edge) in edges {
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
