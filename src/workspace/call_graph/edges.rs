//! The calls of a workspace: by name from the bodies, and through pointers and libraries from the engine.

use rustc_hash::FxHashMap;

use crate::lower::fragment::{Base, Callee, Op};
use crate::peg::models::Model;
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition, ObjectKind, SymbolId};
use crate::solve::Plan;
use crate::workspace::engine::IndirectCalls;
use crate::workspace::messages::{FunctionName, QueryError};
use crate::workspace::standing::Standing;
use crate::workspace::{Snapshot, in_parallel};

/// The callees of a call take one query, the callers of a function one for each call that it fits, and the callbacks of
/// a library one for each function that is passed around.
const COST_OF_CALLEES: usize = 50;
const COST_OF_CALLERS: usize = 10 * COST_OF_CALLEES;
const COST_OF_CALLBACKS: usize = 1000 * COST_OF_CALLERS;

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
    /// Unseen code may hold the callee too, or have supplied the pointer.
    pub is_doubtful: bool,
}

pub struct Edges<'a> {
    snapshot: &'a Snapshot,
    symbols: &'a Symbols,
    plan: &'a Plan,
    indirect: IndirectCalls,
    /// By callee: its calls through pointers and libraries.
    known_callers: FxHashMap<Function, Vec<Edge>>,
    /// Of the calls that were found from their callees, and from their callers.
    standing: Standing,
    forward_standing: Standing,
}

impl<'a> Edges<'a> {
    pub fn new(snapshot: &'a Snapshot, plan: &'a Plan) -> Edges<'a> {
        Edges {
            snapshot,
            symbols: &snapshot.live().graph.symbols,
            plan,
            indirect: IndirectCalls::default(),
            known_callers: FxHashMap::default(),
            standing: Standing::new(plan),
            forward_standing: Standing::new(plan),
        }
    }

    pub fn may_go_on(&mut self) -> bool {
        if self.plan.cancel.is_cancelled() {
            self.standing.cut_short();
        }
        !self.plan.cancel.is_cancelled()
    }

    /// Of all the edges that were asked for.
    pub fn standing(mut self) -> Standing {
        self.standing.absorb(self.forward_standing);
        self.standing
    }

    /// For an answer that does not rest on them.
    pub fn forget_calls_from(&mut self) {
        self.forward_standing = Standing::new(self.plan);
    }

    /// What it takes to find the calls of some functions, in steps as cheap as following a name.
    pub fn cost_to(&self, callees: &[Function]) -> usize {
        let is_open = |callee: &&Function| self.is_passed_around(**callee) && !self.known_callers.contains_key(callee);
        callees.len() + callees.iter().filter(is_open).count() * COST_OF_CALLERS
    }

    /// The same for the calls that they make.
    pub fn cost_from(&self, callers: &[Function]) -> usize {
        let cost = |item: usize| {
            let callbacks = if self.calls_back(item) { COST_OF_CALLBACKS } else { 0 };
            1 + callbacks + self.snapshot.body(item).indirect_calls().count() * COST_OF_CALLEES
        };
        callers.iter().filter_map(|caller| caller.item).map(cost).sum()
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
        self.snapshot.bodies_calling(function.symbol).next().is_some() || self.is_addressed(function.symbol)
    }

    fn is_addressed(&self, symbol: SymbolId) -> bool {
        self.snapshot.bodies_addressing(symbol).next().is_some()
            && self.symbols.object(symbol).kind == ObjectKind::Function
    }

    fn is_passed_around(&self, function: Function) -> bool {
        self.is_addressed(function.symbol) || self.symbols.entity(function.symbol).is_some_and(|it| it.exposed)
    }

    pub fn direct_calls_to(&self, callee: Function) -> Vec<Edge> {
        let namers = self.snapshot.bodies_calling(callee.symbol).filter_map(|body| self.snapshot.item_of(body));
        let calls = namers.flat_map(|caller| self.direct_calls_from(caller, |symbol| symbol == callee.symbol));
        calls.filter(|call| call.callee == callee).collect()
    }

    pub fn indirect_calls_to(&mut self, callees: &[Function]) -> Vec<Edge> {
        let is_open = |callee: &Function| self.is_passed_around(*callee) && !self.known_callers.contains_key(callee);
        let open: Vec<Function> = callees.iter().copied().filter(is_open).collect();
        let (snapshot, plan) = (self.snapshot, self.plan);
        let found =
            in_parallel(&open, &plan.cancel, |callee| snapshot.indirect_calls_to(callee.symbol, callee.item, plan));
        for (&callee, (sites, standing)) in open.iter().zip(found) {
            let edge =
                |(caller, token)| Edge { caller, token, callee, is_indirect: true, is_doubtful: standing.unknown };
            self.known_callers.insert(callee, sites.into_iter().map(edge).collect());
            self.standing.absorb(standing);
        }
        callees.iter().filter_map(|callee| self.known_callers.get(callee)).flatten().copied().collect()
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
            let callbacks = self.callbacks_in(caller).into_iter().map(|(token, function)| (token, function, false));
            let mut indirect: Vec<_> = callbacks.chain(self.handed_to_unseen_code(caller)).collect();
            for (token, (functions, standing)) in held {
                indirect.extend(functions.into_iter().map(|function| (token, function, standing.unknown)));
                self.forward_standing.absorb(standing);
            }
            let mut own = self.direct_calls_from(caller, |_| true);
            for (token, symbol, is_doubtful) in indirect {
                let edge = |callee| Edge { caller, token, callee, is_indirect: true, is_doubtful };
                own.extend(self.meanings(symbol, caller).into_iter().map(edge));
            }
            own.sort_by_key(|call| {
                (call.token, call.is_indirect, call.callee.symbol.symbol().name.bytes(), call.callee.item)
            });
            calls.extend(own);
        }
        calls
    }

    /// The functions that an item names among the arguments of one without a body or model, which may call them.
    fn handed_to_unseen_code(&self, caller: usize) -> Vec<(u32, SymbolId, bool)> {
        let (body, mut handed) = (self.snapshot.body(caller), Vec::new());
        for inst in if body.addressed.is_empty() { &[] } else { &body.fragment.insts[..] } {
            let Op::Call { callee: Callee::Direct(callee), arguments } = inst.op else { continue };
            for &argument in body.fragment.operands(arguments) {
                if let Definition::Variable(Base::Global(global), 0) = body.definition(body.uncast(argument))
                    && let function = self.symbols.global(body, global)
                    && self.symbols.object(function).kind == ObjectKind::Function
                    && matches!(self.symbols_of(body).behaviour(self.symbols.global(body, callee)), Behaviour::Unseen)
                {
                    handed.push((inst.token, function, true));
                }
            }
        }
        handed
    }

    /// What only dead code calls is resolved only in the graph of everything, which is costly to link.
    fn symbols_of(&self, body: &Body) -> &'a Symbols {
        let is_live = self.snapshot.live().graph.part_of(body).is_some();
        if is_live { self.symbols } else { &self.snapshot.everything().graph.symbols }
    }

    fn calls_back(&self, caller: usize) -> bool {
        let body = self.snapshot.body(caller);
        let model = |&callee: &SymbolId| self.symbols_of(body).entity(self.symbols.canonical(callee))?.model.as_deref();
        body.callees.iter().filter_map(model).any(Model::calls_back)
    }

    fn callbacks_in(&mut self, caller: usize) -> Vec<(u32, SymbolId)> {
        if !self.calls_back(caller) {
            return Vec::new();
        }
        self.snapshot.callbacks_in(caller, &mut self.indirect, self.plan).unwrap_or_else(|_| {
            self.forward_standing.cut_short();
            Vec::new()
        })
    }
}
