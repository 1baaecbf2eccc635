//! The functions to execute, in an order that has callees first, and their summaries once they are known.

use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};

use super::summary::Summary;
use crate::lower::fragment::{Base, Callee, Exit, GlobalId, GlobalKind, Op, Place, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition, SymbolId};
use crate::solve::{Fallback, Plan};
use crate::workspace::Snapshot;
use crate::workspace::in_parallel;

/// A call through a pointer that may reach more functions than this counts as a call of unknown code.
const MOST_CALLEES: usize = 4;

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
}

impl<'a> Functions<'a> {
    pub fn around(snapshot: &'a Snapshot, items: &[usize], plan: &Plan) -> Functions<'a> {
        let symbols = &snapshot.everything().graph.symbols;
        let mut functions = Functions { snapshot, symbols, all: FxHashMap::default() };
        let plan = Plan {
            assumes: snapshot.project.settings.generous_assumptions(),
            fallback: Fallback::Wait,
            ..plan.clone()
        };
        // A caller may pass one object twice, or establish what a fault needs.
        let callers =
            items.iter().filter_map(|&item| snapshot.body(item).function()).flat_map(|it| symbols.callers(it));
        let mut pending: Vec<usize> =
            callers.filter_map(|body| snapshot.item_of(body)).chain(items.iter().copied()).collect();
        while !pending.is_empty() && !plan.cancel.is_cancelled() {
            pending.sort_unstable();
            pending.dedup();
            pending.retain(|item| !functions.all.contains_key(item) && is_executable(snapshot.body(*item)));
            let found = in_parallel(&pending, &plan.cancel, |&item| (item, functions.examine(item, &plan)));
            pending = found.iter().flat_map(|(_, function)| &function.callees).copied().collect();
            functions.all.extend(found);
        }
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
                Some((Callee::Indirect(pointer), arguments)) if takes_pointer(arguments) => {
                    let (mut targets, standing) = self.snapshot.functions_held(item, pointer, plan);
                    targets.sort_by_key(|&target| (self.definition(target), target.symbol().name.bytes()));
                    targets.dedup();
                    if standing.complete && (1..=MOST_CALLEES).contains(&targets.len()) {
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

    /// The item that defines a function, if only one does.
    fn definition(&self, function: SymbolId) -> Option<usize> {
        let mut definitions = self.symbols.definitions(function);
        let is_defined = matches!(self.symbols.behaviour(function), Behaviour::Defined);
        self.snapshot.item_of(definitions.next().filter(|_| is_defined && definitions.next().is_none())?)
    }

    pub fn publish(&self, item: usize, summary: Option<Summary>) {
        self.all[&item].summary.get_or_init(|| summary);
    }

    pub fn summary(&self, function: SymbolId, caller: usize) -> Option<&Summary> {
        let callee = self.all.get(&self.definition(function)?)?;
        if callee.level < self.all[&caller].level { callee.summary.get()?.as_ref() } else { None }
    }

    pub fn may_release(&self, item: usize) -> bool {
        let named = self.snapshot.body(item).callees.iter().map(|&callee| self.symbols.canonical(callee));
        named.chain(self.all[&item].targets.values().flatten().copied()).any(|callee| {
            match self.symbols.behaviour(callee) {
                Behaviour::Modelled(model) => model.invalidates.is_some(),
                _ => self.summary(callee, item).is_some_and(Summary::is_eventful),
            }
        })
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
