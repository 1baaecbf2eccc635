//! What a call to an allocator may return besides the block that its allocation summary tells of.
//!
//! An allocator behind a function pointer leaves such a *remainder*, since the call may reach other functions: in a
//! large program, every function whose address is stored. But few of those fit the call and return a pointer, and if
//! they return only new blocks and fixed addresses, a trace need not give up on the result.
//!
//! It is sound because the graph's set for the pointer has every function that the call can reach, and a single
//! returned value that the search cannot account for makes it give no answer.

mod out_parameter;

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use self::out_parameter::stores_to;
use super::meter::Exhausted;
use super::oracle::Oracle;
use crate::lower::fragment::{Base, Callee, Class, Op, Place, Value};
use crate::peg::node::{Need, Signature};
use crate::peg::summary::Sources;
use crate::peg::symbols::Behaviour;
use crate::peg::{Body, Definition, Graph, LARGEST_SENTINEL, Node, Part, Path, Port, SymbolId};

const MOST_VALUES: usize = 96;
const MOST_RETURNED: usize = 8;

/// A bit for each of the first parameters or arguments that is a small number, or was one before it was widened.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct NonPointers(u16);

impl NonPointers {
    /// For the arguments of a call in a function with these parameters.
    pub fn arguments(self, body: &Body, call: Value) -> NonPointers {
        let arguments = body.arguments(call).iter().take(u16::BITS as usize).enumerate();
        NonPointers(arguments.map(|(index, &argument)| u16::from(self.covers(body, argument)) << index).sum())
    }

    fn covers(self, body: &Body, value: Value) -> bool {
        let Some(inst) = body.inst(body.original(value)) else { return false };
        let Class::Integer { size, .. } = inst.class else { return false };
        match (body.constant(value), inst.op) {
            // Zero is also the null pointer.
            (Some(number), _) => (1..=LARGEST_SENTINEL as i64).contains(&number),
            _ if u32::from(size) < body.fragment.pointer_size => true,
            (_, Op::Convert(source)) => self.covers(body, source),
            (_, Op::Param(index)) => index < u16::BITS && self.0 & 1 << index != 0,
            _ => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returned {
    /// Somewhere in a block that is made during the call, and has one of the names in this node.
    Block(Node),
    /// The start of a global.
    Static(Node),
}

/// `None` where a remainder may hold anything else.
type Answer = Option<Arc<[Returned]>>;

/// By a call's node for its remainder. Only whole answers are kept, so none depends on which was asked first.
#[derive(Default)]
pub struct Remainders(DashMap<(Node, NonPointers), Answer, FxBuildHasher>);

/// All that the remainder of a call may be, in a function with these parameters.
pub fn of(oracle: &mut Oracle, part: &Part, call: Value, params: NonPointers) -> Result<Answer, Exhausted> {
    let Some((body, remainder)) = part.body().zip(part.call_nodes(call).and_then(|nodes| nodes.remainder)) else {
        return Ok(None);
    };
    let key = (remainder, params.arguments(body, call));
    if let Some(answer) = oracle.remainders().0.get(&key) {
        return Ok(answer.clone());
    }
    let answer = search(oracle, Site { body, value: call, params })?;
    Ok(oracle.remainders().0.entry(key).or_insert(answer).clone())
}

/// The graph is asked last, since most remainders fail without it.
fn search(oracle: &mut Oracle, call: Site) -> Result<Answer, Exhausted> {
    let graph = oracle.graph;
    let (seen, indirect_calls, found) = Default::default();
    let mut search = Search { graph, seen, indirect_calls, found, is_moved: false };
    let mut is_whole = search.call(call).is_some();
    while is_whole && let Some((call, pointer)) = search.indirect_calls.pop() {
        // Unseen code is among them, but a plain number is not: the graph has nothing return from there either.
        let objects = oracle.points_to(pointer)?.objects().into_iter();
        let callable = objects.filter(|&object| object != Node::ABSOLUTE && graph.object(object).meets(Need::Callable));
        is_whole = search.indirect_call(call, callable.filter_map(|object| Some(object.as_port()?.0))).is_some();
    }
    let is_exact = !search.is_moved || search.found.iter().all(|returned| matches!(returned, Returned::Block(_)));
    Ok((is_whole && is_exact && search.found.len() <= MOST_RETURNED).then(|| search.found.into()))
}

/// A value in a function, and what is known of that function's parameters.
#[derive(Clone, Copy)]
struct Site<'a> {
    body: &'a Body,
    value: Value,
    params: NonPointers,
}

/// Each step returns `None` if it met something that it cannot account for.
struct Search<'a> {
    graph: &'a Graph,
    seen: FxHashSet<(u64, Value, NonPointers)>,
    /// Still to be looked into, each with the node for its function pointer.
    indirect_calls: Vec<(Site<'a>, Node)>,
    found: Vec<Returned>,
    /// Some function adds an offset to what it returns.
    is_moved: bool,
}

impl<'a> Search<'a> {
    fn call(&mut self, call @ Site { body, value, params }: Site<'a>) -> Option<()> {
        match body.call(value)?.0 {
            Callee::Direct(global) => {
                self.function(self.graph.symbols.global(body, global), params.arguments(body, value))
            }
            Callee::Indirect(pointer) => {
                self.indirect_calls.push((call, self.graph.part_of(body)?.node(pointer)?));
                Some(())
            }
        }
    }

    /// The remainder of a function.
    fn function(&mut self, function: SymbolId, params: NonPointers) -> Option<()> {
        let symbols = &self.graph.symbols;
        match (symbols.summary(function)?.remainder, symbols.behaviour(function)) {
            (false, _) => Some(()),
            (true, Behaviour::Defined) => symbols
                .definitions(function)
                .try_for_each(|body| self.rest(body, Sources::of_result(body, symbols), params)),
            (true, _) => None,
        }
    }

    /// The sources that are neither parameters nor blocks.
    fn rest(&mut self, body: &'a Body, sources: Sources, params: NonPointers) -> Option<()> {
        for (value, path) in sources.others.into_iter().chain(sources.remainders) {
            self.is_moved |= !path.shifts().is_empty();
            if self.seen.insert((body.key, value, params)) {
                self.value(Site { body, value, params })?;
            }
        }
        Some(())
    }

    fn value(&mut self, site @ Site { body, value, .. }: Site<'a>) -> Option<()> {
        let symbols = &self.graph.symbols;
        match body.definition(value) {
            _ if self.seen.len() > MOST_VALUES => None,
            Definition::Call if symbols.call_summary(body, value).is_some() => self.call(site),
            Definition::Variable(Base::Global(global), 0) => {
                self.add(Returned::Static(Node::port(symbols.global(body, global), Port::Address)));
                Some(())
            }
            Definition::Load { from: Place { base: Base::Local(local), offset: 0 }, .. } => {
                stores_to(symbols, body, local)?.into_iter().try_for_each(|(body, store)| self.stored(body, store))
            }
            _ => None,
        }
    }

    /// No summary tells of what goes through a local, so its blocks are part of the remainder.
    fn stored(&mut self, body: &'a Body, store: Value) -> Option<()> {
        let sources = Sources::of(body, &self.graph.symbols, vec![(store, Path::default())]);
        if !sources.params.is_empty() {
            return None;
        }
        for &(call, _) in &sources.blocks {
            self.add(Returned::Block(self.graph.part_of(body)?.call_nodes(call)?.block?));
        }
        self.rest(body, sources, NonPointers::default())
    }

    /// Code casts function pointers freely, so functions are ruled out only where a proper allocator is among them.
    fn indirect_call(&mut self, call: Site<'a>, functions: impl Iterator<Item = SymbolId>) -> Option<()> {
        let (symbols, arguments) = (&self.graph.symbols, call.body.arguments(call.value));
        let (narrow, signature) = (call.params.arguments(call.body, call.value), call.body.call_signature(arguments));
        let signature = Signature { carried: signature.carried & !narrow.0, ..signature };
        let is_given =
            |index: u32| arguments.get(index as usize).is_some_and(|&given| call.body.constant(given) != Some(0));
        let mut has_allocator = false;
        for function in functions {
            if returns_no_pointer(self.graph, function) {
                continue;
            }
            let own = symbols.signature(function);
            let is_allocator = own.allocates && own.same_shape(signature);
            if !is_allocator && !signature.fits(own) {
                continue;
            }
            let summary = symbols.summary(function)?;
            if summary.passes.iter().any(|(index, _)| is_given(*index)) {
                return None;
            }
            if summary.fresh.is_some() && !is_allocator {
                self.add(Returned::Block(Node::port(function, Port::Block)));
            }
            has_allocator |= is_allocator;
            self.function(function, narrow)?;
        }
        has_allocator.then_some(())
    }

    fn add(&mut self, returned: Returned) {
        if !self.found.contains(&returned) {
            self.found.push(returned);
        }
    }
}

fn returns_no_pointer(graph: &Graph, function: SymbolId) -> bool {
    let is_narrow = |body: &Arc<Body>| {
        body.fragment.function.as_ref().is_some_and(|own| body.size_of(own.result) < body.fragment.pointer_size)
    };
    matches!(graph.symbols.behaviour(function), Behaviour::Defined)
        && graph.symbols.definitions(function).all(is_narrow)
}
