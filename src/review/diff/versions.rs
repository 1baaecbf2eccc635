//! The functions in which two versions of a program differ, and those that the difference can reach.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::fragment::{Base, Callee, Value};
use crate::peg::{Body, Definition, ObjectKind, SymbolId};
use crate::review::indirect;
use crate::review::overlap::{DEEPEST_CALLER, root_of};
use crate::solve::Plan;
use crate::workspace::{Snapshot, in_parallel};

/// Items are those of the later version, unless it says otherwise.
pub struct Versions<'a> {
    pub before: &'a Snapshot,
    pub after: &'a Snapshot,
    /// The items that are new or differ, and the functions that mention a variable which does.
    pub changed: Vec<usize>,
    /// The items of the earlier version, by key.
    earlier: FxHashMap<u64, usize>,
    /// Those of them that are gone, as by a new name.
    removed: Vec<usize>,
}

impl<'a> Versions<'a> {
    pub fn new(before: &'a Snapshot, after: &'a Snapshot) -> Versions<'a> {
        let by_key = |side: &Snapshot| side.program.items.iter().map(|item| item.key).zip(0..).collect();
        let (earlier, later): (FxHashMap<u64, usize>, FxHashMap<u64, usize>) = (by_key(before), by_key(after));
        let removed = earlier.iter().filter(|(key, _)| !later.contains_key(key)).map(|(_, &item)| item).collect();
        let mut versions = Versions { before, after, changed: Vec::new(), earlier, removed };
        let differs =
            |&item: &usize| versions.earlier(item).is_none_or(|old| before.body(old).digest != after.body(item).digest);
        let mut changed: BTreeSet<usize> = (0..after.program.items.len()).filter(differs).collect();
        let definitions = changed.iter().map(|&item| after.body(item)).filter(|body| body.function().is_none());
        let globals = definitions.flat_map(|body| body.fragment.globals.iter().zip(&body.symbols));
        let variables: FxHashSet<&SymbolId> = globals.filter(|it| it.0.defined).map(|it| it.1).collect();
        if !variables.is_empty() {
            let mentions = |&item: &usize| after.body(item).symbols.iter().any(|it| variables.contains(it));
            changed.extend((0..after.program.items.len()).filter(mentions));
        }
        versions.changed = changed.into_iter().collect();
        versions
    }

    pub fn earlier(&self, item: usize) -> Option<usize> {
        self.earlier.get(&self.after.program.items[item].key).copied()
    }

    /// The items of the earlier version whose findings may be the same as those of some items.
    pub fn earlier_items(&self, items: &[usize]) -> Vec<usize> {
        let same = items.iter().filter_map(|&item| self.earlier(item));
        same.chain(self.removed.iter().copied()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The functions that changed code stores or passes, and that may therefore be called from other places than before.
    pub fn registered(&self) -> Vec<SymbolId> {
        let symbols = &self.after.everything().graph.symbols;
        let addressed = self.changed.iter().flat_map(|&item| &self.after.body(item).addressed);
        addressed
            .map(|&it| symbols.canonical(it))
            .filter(|&it| symbols.object(it).kind == ObjectKind::Function)
            .collect()
    }

    pub fn direct_callers(&self, functions: &[SymbolId]) -> Vec<usize> {
        let symbols = &self.after.everything().graph.symbols;
        functions.iter().flat_map(|&it| symbols.callers(it)).filter_map(|body| self.after.item_of(body)).collect()
    }

    pub fn indirect_callers(&self, functions: &[SymbolId], plan: &Plan) -> Vec<usize> {
        let symbols = &self.after.everything().graph.symbols;
        let is_addressed = |&function: &SymbolId| symbols.entity(function).is_some_and(|it| it.addressed);
        let functions: Vec<SymbolId> = functions.iter().copied().filter(is_addressed).collect();
        if functions.is_empty() {
            return Vec::new();
        }
        let items: Vec<usize> =
            (0..self.after.program.items.len()).filter(|&item| self.after.body(item).calls_indirectly).collect();
        let caller = |&item: &usize| {
            let reaches = |call: Value| {
                indirect::fits_any(self.after, item, call, &functions)
                    && indirect::callees(self.after, item, call, plan).iter().flatten().any(|it| functions.contains(it))
            };
            self.after.body(item).indirect_calls().any(reaches).then_some(item)
        };
        in_parallel(&items, &plan.cancel, caller).into_iter().flatten().collect()
    }

    /// The functions in which arguments may have come to overlap: the changed ones, their callers, and those to which
    /// these hand pointers down.
    pub fn with_changed_arguments(&self) -> BTreeSet<usize> {
        let (after, symbols) = (self.after, &self.after.everything().graph.symbols);
        let changed: Vec<SymbolId> = self.changed.iter().filter_map(|&item| after.body(item).function()).collect();
        let mut reached: BTreeSet<usize> = self.changed.iter().copied().chain(self.direct_callers(&changed)).collect();
        let mut level: Vec<usize> = reached.iter().copied().collect();
        for depth in 0..DEEPEST_CALLER {
            let mut callees = Vec::new();
            for body in level.iter().map(|&item| after.body(item)) {
                for call in (0..body.fragment.insts.len() as u32).map(Value) {
                    if let Some((Callee::Direct(callee), arguments)) = body.call(call)
                        && (depth == 0 || arguments.iter().any(|&argument| is_handed_down(body, argument)))
                    {
                        callees.extend(symbols.definitions(symbols.global(body, callee)));
                    }
                }
            }
            level = callees.into_iter().filter_map(|it| after.item_of(it)).filter(|&it| reached.insert(it)).collect();
        }
        reached
    }
}

fn is_handed_down(body: &Body, argument: Value) -> bool {
    let is_inherited = |value: Value| match root_of(body, value) {
        Base::Pointer(root) => matches!(body.definition(root), Definition::Param(_)),
        _ => false,
    };
    body.pointee(body.fragment.inst(argument).class).is_some()
        && body.ancestors(&[argument]).into_iter().any(is_inherited)
}
