//! The calls of a workspace: by name from the bodies, and through pointers and libraries from the engine.

use rustc_hash::FxHashMap;

use crate::lower::fragment::{Callee, Op};
use crate::peg::models::Model;
use crate::peg::symbols::Symbols;
use crate::peg::{ObjectKind, SymbolId};
use crate::solve::Plan;
use crate::workspace::engine::IndirectCalls;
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
    /// Unseen code may hold the callee too. Known only for the calls that were found from there.
    pub is_doubtful: bool,
}

pub struct Edges<'a> {
    snapshot: &'a Snapshot,
    symbols: &'a Symbols,
    plan: &'a Plan,
    /// The items that call each function by name.
    namers: FxHashMap<SymbolId, Vec<usize>>,
    addressed: rustc_hash::FxHashSet<SymbolId>,
    indirect: IndirectCalls,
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
        Edges {
            snapshot,
            symbols,
            plan,
            namers,
            addressed,
            indirect: IndirectCalls::default(),
            standing: Standing::new(plan),
        }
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
                let edge = |callee| Edge { caller, token: inst.token, callee, is_indirect: false, is_doubtful: false };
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
            calls.extend(sites.into_iter().map(|(caller, token)| Edge {
                caller,
                token,
                callee,
                is_indirect: true,
                is_doubtful: standing.unknown,
            }));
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
        let (snapshot, plan, mut calls) = (self.snapshot, self.plan, Vec::new());
        let items: Vec<usize> = callers.iter().filter_map(|function| function.item).collect();
        let through_pointers = |&item: &usize| -> Vec<_> {
            let pointers = snapshot.body(item).fragment.insts.iter().filter_map(|inst| match inst.op {
                Op::Call { callee: Callee::Indirect(pointer), .. } => Some((inst.token, pointer)),
                _ => None,
            });
            pointers.map(|(token, pointer)| (token, snapshot.functions_held(item, pointer, plan))).collect()
        };
        for (&caller, held) in items.iter().zip(in_parallel(&items, &plan.cancel, through_pointers)) {
            let mut indirect = self.callbacks_in(caller);
            for (token, (functions, standing)) in held {
                indirect.extend(functions.into_iter().map(|function| (token, function)));
                self.standing.absorb(standing);
            }
            let mut own = self.direct_calls_from(caller, |_| true);
            for (token, symbol) in indirect {
                own.extend(self.meanings(symbol, caller).into_iter().map(|callee| Edge {
                    caller,
                    token,
                    callee,
                    is_indirect: true,
                    is_doubtful: false,
                }));
            }
            own.sort_by_key(|call| {
                (call.token, call.is_indirect, call.callee.symbol.symbol().name.bytes(), call.callee.item)
            });
            calls.extend(own);
        }
        calls
    }

    fn callbacks_in(&mut self, caller: usize) -> Vec<(u32, SymbolId)> {
        let calls_back =
            |&callee: &SymbolId| self.snapshot.model_of(self.symbols.canonical(callee)).is_some_and(Model::calls_back);
        if !self.snapshot.body(caller).callees.iter().any(calls_back) {
            return Vec::new();
        }
        self.snapshot.callbacks_in(caller, &mut self.indirect, self.plan).unwrap_or_else(|_| {
            self.standing.cut_short();
            Vec::new()
        })
    }
}
