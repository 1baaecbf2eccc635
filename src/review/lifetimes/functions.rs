//! The functions to execute, in an order that has callees first, and their summaries once they are known.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustc_hash::{FxHashMap, FxHashSet};

use super::summary::Summary;
use crate::lower::fragment::{Base, Block, Callee, Exit, GlobalId, GlobalKind, Inst, Op, Place, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition, SymbolId};
use crate::review::indirect;
use crate::solve::Plan;
use crate::workspace::Snapshot;
use crate::workspace::in_parallel;

/// A call through a pointer that may reach more functions than this counts as a call of unknown code.
const MOST_CALLEES: usize = 16;

#[derive(Default)]
struct Function {
    /// The items that it calls on its ways to a return.
    callees: Vec<usize>,
    /// By call through a pointer.
    targets: FxHashMap<Value, Vec<SymbolId>>,
    /// Above those of its callees, but for the calls that close a cycle.
    level: usize,
    summary: OnceLock<Option<Summary>>,
}

pub struct Functions<'a> {
    pub snapshot: &'a Snapshot,
    pub symbols: &'a Symbols,
    /// By item.
    all: FxHashMap<usize, Function>,
    /// Every function has been executed once, so a call that closes a cycle has a summary too.
    has_cycles_closed: AtomicBool,
    /// Has the summaries that these lack. With it goes the item there for each one here.
    later: Option<(&'a Functions<'a>, FxHashMap<usize, usize>)>,
}

impl<'a> Functions<'a> {
    fn new(snapshot: &'a Snapshot, symbols: &'a Symbols) -> Self {
        Functions { snapshot, symbols, all: FxHashMap::default(), has_cycles_closed: false.into(), later: None }
    }

    /// Some items, and what they call down to a depth.
    pub fn below(snapshot: &'a Snapshot, mut pending: Vec<usize>, depth: usize, plan: &Plan) -> Functions<'a> {
        let _span = tracing::debug_span!("resolve calls").entered();
        let symbols = &snapshot.everything().graph.symbols;
        let mut functions = Functions::new(snapshot, symbols);
        for _ in 0..=depth {
            if pending.is_empty() || plan.cancel.is_cancelled() {
                break;
            }
            pending.sort_unstable();
            pending.dedup();
            pending.retain(|item| !functions.all.contains_key(item) && is_executable(snapshot.body(*item)));
            let found = in_parallel(&pending, &plan.cancel, |&item| (item, functions.examine(item, plan)));
            pending = found.iter().flat_map(|(_, function)| &function.callees).copied().collect();
            functions.all.extend(found);
        }
        functions.assign_levels();
        functions
    }

    /// Earlier versions of some of these, given as pairs of items, among the others as they are now.
    pub fn earlier(&'a self, snapshot: &'a Snapshot, twins: impl Iterator<Item = (usize, usize)>, plan: &Plan) -> Self {
        let twins: FxHashMap<usize, usize> =
            twins.filter(|(item, later)| self.all.contains_key(later) && is_executable(snapshot.body(*item))).collect();
        let symbols = &snapshot.live().graph.symbols;
        let mut functions = Functions::new(snapshot, symbols);
        functions.all = twins.keys().map(|&item| (item, functions.examine(item, plan))).collect();
        functions.later = Some((self, twins));
        functions.assign_levels();
        functions
    }

    /// Calls on the way to `abort` are left out: they would tie every allocator into a cycle with the code that reports.
    fn examine(&self, item: usize, plan: &Plan) -> Function {
        let (body, mut function) = (self.snapshot.body(item), Function::default());
        let blocks = body.fragment.blocks.iter().filter(|block| block.exit != Exit::Unreachable);
        for call in blocks.flat_map(|block| block.insts.clone().map(Value)) {
            let takes_pointer =
                |arguments: &[Value]| arguments.iter().any(|&it| body.pointee(body.fragment.inst(it).class).is_some());
            match body.call(call) {
                Some((Callee::Direct(global), _)) => {
                    function.callees.extend(self.definition(self.symbols.global(body, global)))
                }
                Some((Callee::Indirect(_), arguments)) if takes_pointer(arguments) => {
                    let mut targets = indirect::callees(self.snapshot, item, call, plan).unwrap_or_default();
                    targets.sort_by_key(|&target| (self.definition(target), target.symbol().name.bytes()));
                    targets.dedup();
                    if (1..=MOST_CALLEES).contains(&targets.len()) {
                        function.callees.extend(targets.iter().filter_map(|&target| self.definition(target)));
                        function.targets.insert(call, targets);
                    }
                }
                _ => {}
            }
        }
        function
    }

    fn assign_levels(&mut self) {
        let mut roots: Vec<usize> = self.all.keys().copied().collect();
        roots.sort_unstable_by(|a, b| b.cmp(a));
        let mut stack: Vec<(usize, bool)> = roots.into_iter().map(|item| (item, false)).collect();
        let mut entered = FxHashSet::default();
        while let Some((item, is_leaving)) = stack.pop() {
            let Some(function) = self.all.get(&item) else { continue };
            if is_leaving {
                let below = function.callees.iter().filter_map(|callee| self.all.get(callee)).map(|it| it.level).max();
                self.all.entry(item).and_modify(|function| function.level = below.unwrap_or(0) + 1);
            } else if entered.insert(item) {
                stack.push((item, true));
                stack.extend(function.callees.iter().map(|&callee| (callee, false)));
            }
        }
    }

    /// The items of one level need only the summaries of those before.
    pub fn levels(&self) -> Vec<Vec<usize>> {
        let mut ordered: Vec<(usize, usize)> =
            self.all.iter().map(|(&item, function)| (function.level, item)).collect();
        ordered.sort_unstable();
        ordered.chunk_by(|a, b| a.0 == b.0).map(|level| level.iter().map(|&(_, item)| item).collect()).collect()
    }

    /// Once all the levels are done: the items that were executed without knowing that a recursive call releases something.
    pub fn close_cycles(&self) -> Vec<usize> {
        self.has_cycles_closed.store(true, Relaxed);
        let is_due = |item: &usize| {
            let function = &self.all[item];
            let unknown =
                function.callees.iter().filter(|it| self.all.get(it).is_some_and(|it| it.level >= function.level));
            unknown.filter_map(|&callee| self.own_summary(callee)).any(Summary::is_eventful)
        };
        self.levels().concat().into_iter().filter(is_due).collect()
    }

    /// The item that defines a function, if only one does.
    fn definition(&self, function: SymbolId) -> Option<usize> {
        let mut definitions = self.symbols.definitions(function);
        let is_defined = matches!(self.symbols.behaviour(function), Behaviour::Defined);
        self.snapshot.item_of(definitions.next().filter(|_| is_defined && definitions.next().is_none())?)
    }

    pub fn publish(&self, item: usize, summary: Option<Summary>) {
        self.all[&item].summary.get_or_init(|| summary);
    }

    pub fn own_summary(&self, item: usize) -> Option<&Summary> {
        self.all.get(&item)?.summary.get()?.as_ref()
    }

    pub fn summary(&self, function: SymbolId, caller: usize) -> Option<&Summary> {
        let Some(callee) = self.all.get(&self.definition(function)?) else {
            return self.later.as_ref().and_then(|(later, twins)| later.summary(function, twins[&caller]));
        };
        let is_known = callee.level < self.all[&caller].level || self.has_cycles_closed.load(Relaxed);
        if is_known { callee.summary.get()?.as_ref() } else { None }
    }

    pub fn may_release(&self, item: usize) -> bool {
        let named = self.snapshot.body(item).callees.iter().map(|&callee| self.symbols.canonical(callee));
        named.chain(self.all[&item].targets.values().flatten().copied()).any(|callee| self.is_eventful(callee, item))
    }

    pub fn is_eventful(&self, function: SymbolId, caller: usize) -> bool {
        match self.symbols.behaviour(function) {
            Behaviour::Modelled(model) => model.invalidates.is_some(),
            _ => self.summary(function, caller).is_some_and(Summary::is_eventful),
        }
    }

    /// Whether some caller only tests what a function returns, as that of `if (!remove(table, key))` does.
    pub fn returns_status(&self, body: &Body) -> bool {
        let is_status = |caller: &Body, call: Value| {
            let is_call = matches!(caller.call(call), Some((Callee::Direct(callee), _))
                if Some(self.symbols.global(caller, callee)) == body.function());
            let is_compared = |inst: &Inst| matches!(inst.op, Op::Compare { left, .. } if left == call);
            let is_branch = |block: &Block| matches!(block.exit, Exit::Branch { condition, .. } if condition == call);
            is_call && (caller.fragment.insts.iter().any(is_compared) || caller.fragment.blocks.iter().any(is_branch))
        };
        let mut callers = body.function().into_iter().flat_map(|function| self.symbols.callers(function));
        callers.any(|caller| (0..caller.fragment.insts.len() as u32).any(|call| is_status(caller, Value(call))))
    }

    pub fn callees(&self, item: usize, call: Value) -> Option<&[SymbolId]> {
        self.all[&item].targets.get(&call).map(Vec::as_slice)
    }

    pub fn is_main(&self, body: &Body) -> bool {
        body.function().is_some_and(|function| function.symbol().name.bytes() == b"main")
    }

    pub fn is_unseen(&self, body: &Body, callee: GlobalId) -> bool {
        matches!(self.symbols.behaviour(self.symbols.global(body, callee)), Behaviour::Unseen)
    }

    /// Whether a variable is a static one of this function.
    pub fn is_private_to(&self, variable: SymbolId, function: &Body) -> bool {
        let statics = function.fragment.statics.iter().flat_map(|statics| &statics.globals);
        statics
            .chain(&function.fragment.globals)
            .any(|global| global.defined && global.symbol == variable.symbol() && global.kind == GlobalKind::Variable)
    }

    /// The function at an offset of a constant table of operations.
    pub fn constant_function(&self, table: SymbolId, offset: i64) -> Option<SymbolId> {
        const LARGEST_TABLE: usize = 256;
        let (body, _) = self
            .symbols
            .declaration(table)
            .filter(|(body, global)| global.storage.constant && body.function().is_none())?;
        let initialiser = body.fragment.insts.iter().take(LARGEST_TABLE).find_map(|inst| match inst.op {
            Op::Store { to: Place { base: Base::Global(global), offset: at }, value, .. }
                if i64::from(at) == offset && body.symbols[global.index()] == table =>
            {
                Some(value)
            }
            _ => None,
        });
        let Definition::Variable(Base::Global(function), 0) = body.definition(body.uncast(initialiser?)) else {
            return None;
        };
        Some(self.symbols.global(body, function))
    }
}

/// After `setjmp`, or beside a statement that did not parse, the blocks do not show the paths.
fn is_executable(body: &Body) -> bool {
    body.fragment.function.as_ref().is_some_and(|function| !function.irregular && !function.opaque) && body.is_ordered()
}
