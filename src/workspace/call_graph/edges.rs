//! The calls of a workspace: by name from the bodies, and through pointers and libraries from the engine.

use rustc_hash::FxHashMap;

use crate::lower::fragment::{Callee, Op};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{ObjectKind, SymbolId};
use crate::solve::Plan;
use crate::workspace::messages::{FunctionName, QueryError};
use crate::workspace::standing::Standing;
use crate::workspace::{Snapshot, in_parallel};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Function {
    pub symbol: SymbolId,
    /// Its definition. Several programs may each have their own.
    pub item: Option<usize>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub caller: usize,
    pub token: u32,
    pub callee: Function,
    pub is_indirect: bool,
}

pub struct Edges<'a> {
    snapshot: &'a Snapshot,
    symbols: &'a Symbols,
    plan: &'a Plan,
    /// The items that call each function by name.
    namers: FxHashMap<SymbolId, Vec<usize>>,
    addressed: rustc_hash::FxHashSet<SymbolId>,
    /// By caller. They are found when the first is needed.
    indirect: Option<FxHashMap<usize, Vec<Edge>>>,
    standing: Standing,
}

impl<'a> Edges<'a> {
    pub fn new(snapshot: &'a Snapshot, plan: &'a Plan) -> Edges<'a> {
        let (symbols, mut namers) = (&snapshot.live().graph.symbols, FxHashMap::<_, Vec<_>>::default());
        for item in 0..snapshot.program.items.len() {
            for &callee in &snapshot.body(item).callees {
                namers.entry(symbols.canonical(callee)).or_default().push(item);
            }
        }
        let addressed = snapshot.bodies.all.iter().flat_map(|body| &body.addressed).map(|&it| symbols.canonical(it));
        let addressed = addressed.filter(|&it| symbols.object(it).kind == ObjectKind::Function).collect();
        Edges { snapshot, symbols, plan, namers, addressed, indirect: None, standing: Standing::new(plan) }
    }

    pub fn may_go_on(&mut self) -> bool {
        if self.plan.cancel.is_cancelled() {
            self.standing.cut_short();
        }
        !self.plan.cancel.is_cancelled()
    }

    /// Of all the edges that were asked for.
    pub fn standing(self) -> Standing {
        self.standing
    }

    pub fn function_of(&self, item: usize) -> Option<Function> {
        Some(Function { symbol: self.snapshot.body(item).function()?, item: Some(item) })
    }

    pub fn functions_named(&self, name: &FunctionName) -> Result<Vec<Function>, QueryError> {
        match (self.snapshot.find_function(name), name) {
            (Ok(items), _) => Ok(items.into_iter().filter_map(|item| self.function_of(item)).collect()),
            (Err(error), FunctionName::Name(name)) => {
                let (symbols, _) = self.snapshot.library_function(name).ok_or(error)?;
                Ok(symbols.into_iter().map(|symbol| Function { symbol, item: None }).collect())
            }
            (Err(error), _) => Err(error),
        }
    }

    pub fn definitions(&self, symbol: SymbolId) -> Vec<Function> {
        let items = self.symbols.definitions(symbol).map(|body| self.snapshot.item_of(body));
        let defined: Vec<Function> = items.map(|item| Function { symbol, item }).collect();
        if defined.is_empty() { vec![Function { symbol, item: None }] } else { defined }
    }

    /// What a name means to a caller: of rival definitions, those that are linked with it, if any is.
    fn meanings(&self, symbol: SymbolId, caller: usize) -> Vec<Function> {
        let mut all = self.definitions(symbol);
        if all.len() > 1 {
            let programs = |item: usize| {
                let origins = self.snapshot.program.items[item].origins.iter();
                origins.map(|origin| self.snapshot.programs().linking(origin.unit as usize))
            };
            let is_linked = |function: &Function| {
                function
                    .item
                    .is_some_and(|item| programs(item).any(|own| programs(caller).any(|other| !own.is_disjoint(other))))
            };
            if all.iter().any(is_linked) {
                all.retain(is_linked);
            }
        }
        all
    }

    fn direct_calls_from(&self, caller: usize, is_wanted: impl Fn(SymbolId) -> bool) -> Vec<Edge> {
        let (body, mut calls) = (self.snapshot.body(caller), Vec::new());
        for inst in &body.fragment.insts {
            if let Op::Call { callee: Callee::Direct(global), .. } = inst.op
                && let symbol = self.symbols.global(body, global)
                && is_wanted(symbol)
            {
                let edge = |callee| Edge { caller, token: inst.token, callee, is_indirect: false };
                calls.extend(self.meanings(symbol, caller).into_iter().map(edge));
            }
        }
        calls
    }

    /// Whether any call of the workspace may reach it.
    pub fn is_called(&self, function: Function) -> bool {
        self.namers.contains_key(&function.symbol) || self.addressed.contains(&function.symbol)
    }

    pub fn direct_calls_to(&self, callee: Function) -> Vec<Edge> {
        let namers = self.namers.get(&callee.symbol).into_iter().flatten();
        let calls = namers.flat_map(|&caller| self.direct_calls_from(caller, |symbol| symbol == callee.symbol));
        calls.filter(|call| call.callee == callee).collect()
    }

    pub fn indirect_calls_to(&mut self, callees: &[Function]) -> Vec<Edge> {
        let is_exposed = |function: &Function| self.symbols.entity(function.symbol).is_some_and(|it| it.exposed);
        let callees: Vec<Function> =
            callees.iter().copied().filter(|it| self.addressed.contains(&it.symbol) || is_exposed(it)).collect();
        let (snapshot, plan, mut calls) = (self.snapshot, self.plan, Vec::new());
        let found =
            in_parallel(&callees, &plan.cancel, |callee| snapshot.indirect_calls_to(callee.symbol, callee.item, plan));
        for (&callee, (sites, standing)) in callees.iter().zip(found) {
            calls.extend(sites.into_iter().map(|(caller, token)| Edge { caller, token, callee, is_indirect: true }));
            self.standing.absorb(standing);
        }
        calls
    }

    pub fn calls_to(&mut self, callees: &[Function]) -> Vec<Edge> {
        let mut calls = self.indirect_calls_to(callees);
        calls.extend(callees.iter().flat_map(|&callee| self.direct_calls_to(callee)));
        calls.sort_by_key(|call| (call.caller, call.token));
        calls
    }

    pub fn calls_from(&mut self, callers: &[Function]) -> Vec<Edge> {
        let mut calls = Vec::new();
        for caller in callers.iter().filter_map(|function| function.item) {
            let (body, first) = (self.snapshot.body(caller), calls.len());
            calls.extend(self.direct_calls_from(caller, |_| true));
            let calls_back = |&callee: &SymbolId| matches!(self.symbols.behaviour(self.symbols.canonical(callee)), Behaviour::Modelled(model) if model.calls_back());
            if body.calls_indirectly || body.callees.iter().any(calls_back) {
                calls.extend(self.all_indirect().get(&caller).into_iter().flatten());
            }
            calls[first..].sort_by_key(|call| (call.token, call.is_indirect, call.callee.symbol.symbol().name.bytes()));
        }
        calls
    }

    fn all_indirect(&mut self) -> &FxHashMap<usize, Vec<Edge>> {
        if self.indirect.is_none() {
            let mut addressed: Vec<Function> =
                self.addressed.iter().flat_map(|&symbol| self.definitions(symbol)).collect();
            addressed.sort_by_key(|function| (function.item, function.symbol.symbol().name.bytes()));
            let mut by_caller: FxHashMap<usize, Vec<Edge>> = FxHashMap::default();
            self.indirect_calls_to(&addressed)
                .into_iter()
                .for_each(|call| by_caller.entry(call.caller).or_default().push(call));
            self.indirect = Some(by_caller);
        }
        self.indirect.get_or_insert_default()
    }
}
