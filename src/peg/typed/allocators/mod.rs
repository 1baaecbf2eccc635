//! What a function returns, said so that each call can work it out for itself: an argument, or a new block.
//!
//! A *wrapper* returns a block whose type only its callers know, so they name it. A *pool* is a wrapper that cuts its
//! blocks from memory that it keeps. A constructor knows the type, and is neither.
//!
//! No summary can be wrong. What it leaves out reaches callers through the `Result` port, and the names that callers
//! choose reach the wrapper through its `Block` port. Only a pool is trusted: never to hand out a piece that is in use.

mod out_params;
mod pools;

use std::collections::VecDeque;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::copiers::{self, ByteCopy, Copiers};
use super::records::Records;
use super::roots::{Code, Flow, Roots};
use super::setters::{self, Setters, Setting};
use crate::lower::fragment::{Callee, Class, Exit, GlobalKind, Op, Shape, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, SymbolId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Returns {
    pub is_fresh: bool,
    /// The block may come from a pool.
    pub is_pooled: bool,
    /// It is the function itself that gets the block through an out-parameter, where it has a name already.
    pub relays: bool,
    /// A bit for each argument that it may return, and for each that it may move forward or back first.
    pub passes: u32,
    forward: u32,
    backward: u32,
}

impl Returns {
    fn or(self, other: Returns) -> Returns {
        Returns {
            is_fresh: self.is_fresh | other.is_fresh,
            is_pooled: self.is_pooled | other.is_pooled,
            relays: self.relays | other.relays,
            passes: self.passes | other.passes,
            forward: self.forward | other.forward,
            backward: self.backward | other.backward,
        }
    }

    fn with_argument(self, index: u32, way: Flow) -> Returns {
        let bit = |is_set: bool| u32::from(is_set).checked_shl(index).unwrap_or(0);
        self.or(Returns { passes: bit(true), forward: bit(way.forward), backward: bit(way.backward), ..self })
    }

    pub fn covers(self, index: u32, way: Flow) -> bool {
        index < u32::BITS && self.with_argument(index, way) == self
    }

    /// The arguments that it may return, and how each may have moved.
    pub fn passed<T>(self, arguments: &[T]) -> impl Iterator<Item = (&T, Flow)> {
        self.passed_indices().filter_map(|(index, way)| Some((arguments.get(index)?, way)))
    }

    pub fn passed_indices(self) -> impl Iterator<Item = (usize, Flow)> {
        let indices = (0..u32::BITS - self.passes.leading_zeros()).filter(move |index| self.passes >> index & 1 != 0);
        indices.map(move |index| {
            let [forward, backward] = [self.forward, self.backward].map(|bits| bits >> index & 1 != 0);
            let is_moved = forward || backward;
            (index as usize, Flow { forward, backward, is_far: is_moved, as_buffer: is_moved, ..Flow::default() })
        })
    }
}

/// The number of a function's parameters, and a bit for each that is a pointer.
type Prototype = (usize, u32);

#[derive(Default, PartialEq)]
pub struct Allocators {
    returns: FxHashMap<SymbolId, Returns>,
    pools: pools::Pools,
    /// What the allocators whose address is taken return.
    by_prototype: FxHashMap<Prototype, Returns>,
    copiers: Copiers,
    setters: Setters,
}

fn prototype(classes: impl ExactSizeIterator<Item = Class>) -> Prototype {
    let count = classes.len();
    (count, classes.zip(0..32).map(|(class, index)| u32::from(matches!(class, Class::Pointer(_))) << index).sum())
}

pub fn returned_values(body: &Body) -> impl Iterator<Item = Value> {
    body.fragment
        .blocks
        .iter()
        .filter_map(|block| if let Exit::Return { value, .. } = block.exit { value } else { None })
}

impl Allocators {
    pub fn find(symbols: &Symbols, records: &Records) -> Allocators {
        let mut allocators = Allocators::default();
        let mut functions = Vec::new();
        for &symbol in symbols.live.iter().rev() {
            match symbols.behaviour(symbol) {
                Behaviour::Modelled(_) => allocators.note(symbols, symbol, modelled(symbols, symbol)),
                Behaviour::Defined if symbols.definitions(symbol).all(|body| returns_pointer(body)) => {
                    functions.push(symbol);
                }
                _ => {}
            }
        }
        functions.par_iter().flat_map_iter(|&symbol| symbols.definitions(symbol)).for_each(|body| _ = body.ssa());
        allocators.summarise(symbols, records, &functions);
        allocators.pools = pools::find(symbols, records, &allocators, &functions);
        if !allocators.pools.functions.is_empty() {
            allocators.summarise(symbols, records, &functions);
        }
        allocators.find_copiers(symbols, records);
        allocators.find_setters(symbols, records);
        allocators
    }

    /// Whether an edit of a body leaves all that is found here as it was.
    pub fn are_alike(before: &Code, after: &Code) -> bool {
        let traits = |code: &Code| {
            let is_pool = code.body.function().is_some_and(|function| code.allocators.is_pool(function));
            let returns = returns_pointer(code.body).then(|| summary(*code, is_pool));
            (
                returns,
                code.lifted_copies(),
                code.lifted_settings(),
                out_params::filled_params(code),
                pools::evidence(code),
            )
        };
        traits(before) == traits(after)
    }

    /// Each round finds the callers of those that the last has changed.
    fn find_copiers(&mut self, symbols: &Symbols, records: &Records) {
        let mut changed = copiers::modelled_copiers(symbols);
        while !changed.is_empty() {
            for (function, body) in copiers::candidates(symbols, &std::mem::take(&mut changed)) {
                let lifted = Code { body, symbols, records, allocators: self }.lifted_copies();
                if lifted[..] != *self.copies(function) {
                    self.copiers.insert(function, lifted);
                    changed.insert(function);
                }
            }
        }
    }

    /// They only grow, and what a function has grown by, its callers may pass on.
    fn find_setters(&mut self, symbols: &Symbols, records: &Records) {
        let mut pending: Vec<&Body> = symbols.live_bodies.ones().map(|number| &*symbols.bodies[number]).collect();
        while let Some(body) = pending.pop() {
            let function =
                body.function().filter(|&it| setters::takes_a_slot(body) && symbols.is_only_called_by_name(it));
            let Some(function) = function else { continue };
            let lifted = Code { body, symbols, records, allocators: self }.lifted_settings();
            if lifted[..] != *self.settings(function) {
                self.setters.insert(function, lifted);
                pending.extend(symbols.callers(function).map(|caller| &**caller));
            }
        }
    }

    /// The stores that a function leaves to its callers.
    pub fn settings(&self, function: SymbolId) -> &[Setting<u32>] {
        self.setters.get(&function).map_or(&[], |settings| settings)
    }

    /// The copies of bytes that a function leaves to its callers.
    pub fn copies(&self, function: SymbolId) -> &[ByteCopy<u32>] {
        self.copiers.get(&function).map_or(&[], |copies| copies)
    }

    /// Summaries only grow, until none does.
    fn summarise(&mut self, symbols: &Symbols, records: &Records, functions: &[SymbolId]) {
        let (mut callers, mut indirect_callers) = (FxHashMap::<SymbolId, Vec<SymbolId>>::default(), Vec::new());
        for &function in functions {
            for body in symbols.definitions(function) {
                let helpers = out_params::helpers(body, symbols);
                for &callee in helpers.iter().flat_map(|helper| &helper.callees).chain(&body.callees) {
                    callers.entry(symbols.canonical(callee)).or_default().push(function);
                }
                if body.calls_indirectly || helpers.iter().any(|helper| helper.calls_indirectly) {
                    indirect_callers.push(function);
                }
            }
        }
        let mut queue = VecDeque::from(functions.to_vec());
        let mut queued: FxHashSet<SymbolId> = functions.iter().copied().collect();
        while let Some(function) = queue.pop_front() {
            queued.remove(&function);
            let before = self.of(function).unwrap_or_default();
            let is_pool = self.is_pool(function);
            let summary = |body| summary(Code { body, symbols, records, allocators: self }, is_pool);
            let after = symbols.definitions(function).map(|body| summary(body)).fold(before, Returns::or);
            if after != before {
                self.note(symbols, function, after);
                let is_addressed = symbols.entity(function).is_some_and(|entity| entity.addressed);
                let indirect = if after.is_fresh && is_addressed { &indirect_callers[..] } else { &[] };
                let affected = callers.get(&function).into_iter().flatten().chain(indirect);
                queue.extend(affected.filter(|&&caller| queued.insert(caller)));
            }
        }
    }

    fn note(&mut self, symbols: &Symbols, function: SymbolId, returns: Returns) {
        if returns == Returns::default() {
            return;
        }
        self.returns.insert(function, returns);
        let is_addressed = symbols.entity(function).is_some_and(|entity| entity.addressed);
        if let (true, Some((_, global))) = (returns.is_fresh && is_addressed, symbols.declaration(function))
            && let GlobalKind::Function { arity, pointers, .. } = global.kind
        {
            let known = self.by_prototype.entry((arity.into(), pointers)).or_default();
            *known = known.or(returns);
        }
    }

    pub fn of(&self, function: SymbolId) -> Option<Returns> {
        self.returns.get(&function).copied()
    }

    pub fn is_pool(&self, function: SymbolId) -> bool {
        self.pools.functions.contains(&function)
    }

    /// A call through a pointer may reach any allocator with its prototype.
    pub fn of_call(&self, code: &Code, call: Value) -> Option<Returns> {
        match code.body.call(call)? {
            (Callee::Direct(global), _) => self.of(code.symbols.global(code.body, global)),
            (Callee::Indirect(_), arguments) if code.pointee(call).is_some() && !code.is_typed(call) => {
                self.by_prototype.get(&prototype(arguments.iter().map(|&argument| code.class(argument)))).copied()
            }
            _ => None,
        }
    }

    /// Changes when what a call through a pointer may return does.
    pub fn indirect_digest(&self) -> u64 {
        use std::hash::BuildHasher;
        self.by_prototype.iter().map(|entry| rustc_hash::FxBuildHasher.hash_one(entry)).fold(0, u64::wrapping_add)
    }
}

fn returns_pointer(body: &Body) -> bool {
    body.fragment.function.as_ref().is_some_and(|function| !function.opaque && body.pointee(function.result).is_some())
}

/// `realloc` keeps all that the old block held, which is simplest to say by returning both.
fn modelled(symbols: &Symbols, function: SymbolId) -> Returns {
    let Some(summary) = symbols.summary(function) else { return Returns::default() };
    let mut returns = Returns { is_fresh: summary.fresh.is_some(), ..Returns::default() };
    for (index, path) in &summary.passes {
        returns = returns.with_argument(*index, Flow { forward: path.distance() != Some(0), ..Flow::default() });
    }
    for &(index, _) in &summary.copies {
        if !symbols.is_read_only(function, index as usize) {
            returns = returns.with_argument(index, Flow::default());
        }
    }
    returns
}

fn summary(code: Code, is_pool: bool) -> Returns {
    let relays = out_params::relays_block(&code);
    let mut returns = Returns { is_fresh: is_pool || relays, is_pooled: is_pool, relays, ..Returns::default() };
    for (root, way) in code.roots(returned_values(code.body), true) {
        if let Some(inner) = code.allocators.of_call(&code, root).filter(|inner| inner.is_fresh)
            && is_wrapper_of(&code, root, way)
        {
            returns = returns.or(Returns { is_fresh: true, is_pooled: inner.is_pooled, ..Returns::default() });
        }
    }
    for (root, way) in returned_roots(&code, returns.is_fresh) {
        if let Some(Op::Param(index)) = code.op(root) {
            returns = returns.with_argument(index, way);
        }
    }
    returns
}

/// The pieces that a function's result is made of.
pub fn returned_roots(code: &Code, is_wrapper: bool) -> Roots {
    code.roots(returned_values(code.body), is_wrapper)
}

/// Whether a function that returns the block of a call leaves its type to the caller.
fn is_wrapper_of(code: &Code, call: Value, way: Flow) -> bool {
    let result = code.body.fragment.function.as_ref().and_then(|function| code.body.pointee(function.result));
    let Some(result) = result else { return false };
    let numbers = || code.body.arguments(call).iter().filter(|&&argument| code.pointee(argument).is_none());
    let has_callers_size = numbers().any(|&size| matches!(code.op(code.body.same_number(size)), Some(Op::Param(_))))
        && !numbers().any(|&size| code.body.constant(size).is_some_and(|size| Some(size as u64) == result.size));
    match result.shape {
        Shape::VOID => !way.as_typed || way.is_moved() || has_callers_size,
        Shape::NUMBER => !way.is_moved() && code.derived(call).iter().all(|&value| is_plain_use(code, value)),
        _ => has_callers_size && !way.is_moved(),
    }
}

/// `xstrdup` only copies into its block. A function that formats or parses into it is a constructor.
fn is_plain_use(code: &Code, value: Value) -> bool {
    let copies = |&user: &Value| {
        code.body.call(user).is_none() || code.allocators.of_call(code, user).is_some_and(|returns| returns.passes != 0)
    };
    !code.is_typed(value) && code.body.users(value).iter().all(copies)
}
