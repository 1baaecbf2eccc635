//! Mod/ref summaries: what a call may write, with all that it calls in turn. A walk back from a load passes the calls
//! that cannot write its location. No client asks what a call reads, so only the mod half is kept.
//!
//! A summary is sound because it lists every store and every library write from which its function can still return,
//! but for those to the function's own variables, which end with it. Whatever we cannot list makes it `None`: an
//! indirect or unseen call, a barrier, or more functions or writes than the limits allow.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use dashmap::DashMap;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::lower::fragment::{Base, BlockId, Callee, Class, Exit, LocalKind, Op, Place, Value};
use crate::peg::definition::member;
use crate::peg::models::{Model, Writes};
use crate::peg::summary::Sources;
use crate::peg::symbols::Behaviour;
use crate::peg::{Body, Definition, Graph, Node, Part, Path, Port, Shift, SymbolId};

const MOST_FUNCTIONS: usize = 48;
const MOST_WRITES: usize = 32;

/// Where the pointer behind a write comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Written {
    Argument(u32),
    /// A variable with static storage.
    Static(Node),
    /// An object that is made during the call, and has one of the names in this node.
    New(Node),
    /// Whatever this node of the graph may hold.
    Pointer(Node),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Write {
    pub base: Written,
    pub path: Path,
    pub size: Option<u64>,
}

/// `None` if the function may write anything that it can reach.
type Summary = Option<Arc<[Write]>>;

/// Each summary is worked out from the bodies alone, so none depends on which was asked for first.
#[derive(Default)]
pub struct ModRef(DashMap<SymbolId, Summary, FxBuildHasher>);

impl ModRef {
    pub fn writes(&self, graph: &Graph, function: SymbolId) -> Summary {
        if let Some(known) = self.0.get(&function) {
            return known.clone();
        }
        let summary = summarise(graph, function).map(Arc::from);
        self.0.entry(function).or_insert(summary).clone()
    }
}

/// The least fixed point over the functions that `root` reaches.
fn summarise(graph: &Graph, root: SymbolId) -> Option<Vec<Write>> {
    let (mut functions, mut numbers) = (vec![Function::of(graph, root)?], FxHashMap::from_iter([(root, 0)]));
    let mut next = 0;
    while let Some(calls) = functions.get(next).map(|function| function.calls.clone()) {
        for (_, callee) in calls {
            if let Entry::Vacant(number) = numbers.entry(callee) {
                if functions.len() == MOST_FUNCTIONS {
                    return None;
                }
                number.insert(functions.len());
                functions.push(Function::of(graph, callee)?);
            }
        }
        next += 1;
    }
    let total = |functions: &[Function]| functions.iter().map(|function| function.writes.len()).sum::<usize>();
    loop {
        let before = total(&functions);
        for caller in (0..functions.len()).rev() {
            for (call, callee) in functions[caller].calls.clone() {
                for write in functions[numbers[&callee]].writes.clone() {
                    functions[caller].inherit(call, write)?;
                }
            }
        }
        if total(&functions) == before {
            return Some(functions.swap_remove(0).writes);
        }
    }
}

/// Each method returns `None` if the function may write anything.
struct Function<'a> {
    graph: &'a Graph,
    body: &'a Body,
    part: &'a Part,
    writes: Vec<Write>,
    calls: Vec<(Value, SymbolId)>,
}

impl<'a> Function<'a> {
    fn of(graph: &'a Graph, function: SymbolId) -> Option<Self> {
        let body = graph.symbols.sole_body(function)?;
        let mut function = Function { graph, body, part: graph.part_of(body)?, writes: Vec::new(), calls: Vec::new() };
        for block in returning_blocks(body).ones() {
            body.fragment.blocks[block].insts.clone().try_for_each(|index| function.instruction(Value(index)))?;
        }
        Some(function)
    }

    fn instruction(&mut self, value: Value) -> Option<()> {
        let (body, symbols) = (self.body, &self.graph.symbols);
        match body.fragment.inst(value).op {
            Op::Store { to: Place { base, offset }, size, .. } => {
                self.write_in(base, Path::default().after(member(offset)), Some(size.into()))
            }
            Op::Copy { to, size, .. } | Op::Clear { to, size } => self.write_through(to, Path::default(), size),
            Op::Call { callee: Callee::Direct(global), .. } => match symbols.behaviour(symbols.global(body, global)) {
                Behaviour::Defined => {
                    self.calls.push((value, symbols.global(body, global)));
                    Some(())
                }
                Behaviour::Modelled(model) => self.library_call(value, model),
                Behaviour::Unseen => None,
            },
            Op::Unknown(_) if symbols.is_refuted_guess(body, value) => Some(()),
            Op::Call { .. } | Op::Unknown(_) | Op::Barrier => None,
            _ => Some(()),
        }
    }

    fn library_call(&mut self, call: Value, model: &Model) -> Option<()> {
        if !self.graph.symbols.is_confined(model) {
            return None;
        }
        let errno = Node::port(SymbolId::library("errno"), Port::Address);
        self.add(Write { base: Written::Static(errno), path: Path::default(), size: Some(4) })?;
        if let Some(block) = self.part.call_nodes(call).and_then(|nodes| nodes.block) {
            self.add(Write { base: Written::New(block), path: Path::default(), size: None })?;
        } else if model.allocates() {
            return None;
        }
        if model.writes == Writes::Nothing {
            return Some(());
        }
        self.body.writable_arguments(call).try_for_each(|pointer| self.write_through(pointer, anywhere(), None))
    }

    fn inherit(&mut self, call: Value, write: Write) -> Option<()> {
        let Written::Argument(index) = write.base else { return self.add(write) };
        let argument = *self.body.arguments(call).get(index as usize)?;
        // A recursion that moves its argument would go on adding paths.
        let is_plain = matches!(self.body.definition(self.body.same_number(argument)), Definition::Param(_));
        let (path, size) = if is_plain { (write.path, write.size) } else { (anywhere(), None) };
        self.write_through(argument, path, size)
    }

    fn write_in(&mut self, base: Base, path: Path, size: Option<u64>) -> Option<()> {
        let base = match base {
            Base::Pointer(pointer) => return self.write_through(pointer, path, size),
            Base::Global(global) => {
                let symbol = self.graph.symbols.global(self.body, global);
                self.graph
                    .symbols
                    .stand_in(symbol)
                    .map_or(Written::Static(Node::port(symbol, Port::Address)), Written::Pointer)
            }
            // The caller reads a struct result out of a temporary.
            Base::Local(local) => match &self.body.fragment.locals[local.index()] {
                own if own.kind == LocalKind::Temporary && !own.scalar => {
                    Written::New(Node::object(self.part.id, local.0))
                }
                _ => return Some(()),
            },
        };
        self.add(Write { base, path, size })
    }

    fn write_through(&mut self, pointer: Value, path: Path, size: Option<u64>) -> Option<()> {
        if !matches!(self.body.fragment.inst(pointer).class, Class::Pointer(_)) {
            return None;
        }
        let sources = Sources::of(self.body, &self.graph.symbols, vec![(pointer, path)]);
        for (index, path) in sources.params {
            self.add(Write { base: Written::Argument(index), path, size })?;
        }
        for (call, _) in sources.blocks {
            self.add(Write {
                base: Written::New(self.part.call_nodes(call)?.block?),
                path: Path::default(),
                size: None,
            })?;
        }
        for (call, path) in sources.remainders {
            if let Some(node) = self.part.call_nodes(call)?.remainder {
                self.add(Write { base: Written::Pointer(node), path, size })?;
            }
        }
        sources.others.into_iter().try_for_each(|(value, path)| match self.body.definition(value) {
            Definition::Variable(base, offset) => self.write_in(base, path.after(member(offset)), size),
            _ => self.add(Write { base: Written::Pointer(self.part.node(value)?), path, size }),
        })
    }

    fn add(&mut self, write: Write) -> Option<()> {
        if !self.writes.contains(&write) {
            self.writes.push(write);
        }
        (self.writes.len() <= MOST_WRITES).then_some(())
    }
}

fn anywhere() -> Path {
    Path::default().after(Shift::Unknown)
}

/// The blocks from which a function can return. What it writes on the way to `abort` or `longjmp` is not seen after
/// the call, and a function that calls `setjmp` is never walked.
fn returning_blocks(body: &Body) -> FixedBitSet {
    let blocks = &body.fragment.blocks;
    let mut returning = FixedBitSet::with_capacity(blocks.len());
    if !body.is_ordered() {
        returning.insert_range(..);
        return returning;
    }
    let returns = (0..).map(BlockId).zip(blocks).filter(|(_, block)| matches!(block.exit, Exit::Return { .. }));
    let mut pending: Vec<BlockId> = returns.map(|(id, _)| id).collect();
    while let Some(block) = pending.pop() {
        if !returning.put(block.index()) {
            pending.extend(&body.control().cfg.predecessors[block.index()]);
        }
    }
    returning
}
