//! Graph nodes and a budget, turned into verdicts, sets and paths. Nothing here knows of C syntax or of files.
//!
//! `automaton`, `demand`, `mirror` and `cache` are the demand search; `andersen` and `steensgaard` the other engines;
//! `oracle` chooses between them; `refine` adds the sensitivities; `queries` puts them in order of cost.

mod andersen;
mod automaton;
mod background;
mod cache;
mod chain;
mod demand;
mod escape;
mod meter;
mod mirror;
mod numbering;
mod oracle;
mod queries;
mod refine;
mod steensgaard;
mod targets;
#[cfg(test)]
mod tests;
mod ways;

use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};

use self::background::Background;
use self::cache::Cache;
use self::escape::Escapes;
pub use self::meter::Cancel;
pub use self::queries::{Comparison, Meeting, PointeeSet, Subject};
use self::refine::Code;
pub use self::refine::{Step, overlap};
use self::steensgaard::Unification;
use crate::lower::fragment::{Callee, Value};
use crate::peg::{Body, Changes, Graph, SymbolId};

/// Beyond this many edges, the exhaustive solution is computed only for a query that asks for no less.
const LARGEST_SMALL_GRAPH: usize = 3_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    MustAlias,
    MayAlias,
    NoAlias,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    #[default]
    Demand,
    Andersen,
    Steensgaard,
}

/// What a budgeted query does about the exhaustive solution when its own search grows long.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Patience {
    /// Uses it only if it is ready.
    #[default]
    None,
    /// Waits for it.
    Waits,
    /// Waits for it, and uses neither threads nor what earlier queries learnt: the answer depends on nothing but
    /// the program and the budget.
    Repeatable,
}

/// Switches for measuring what each part of the demand search gains. None changes a complete answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub cache: bool,
    pub mirror: bool,
    pub threads: bool,
    pub handover: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Tuning { cache: true, mirror: true, threads: true, handover: true }
    }
}

/// How to answer one query.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// `None` is unlimited.
    pub budget: Option<u64>,
    pub engine: Engine,
    pub patience: Patience,
    pub tuning: Tuning,
    pub cancel: Cancel,
}

type Calls = Option<Arc<[(Code, Value)]>>;

/// A graph, and all that has been learnt about it.
pub struct Solver {
    pub graph: Arc<Graph>,
    edge_count: usize,
    cache: Cache,
    escapes: Escapes,
    exhaustive: Background,
    unification: OnceLock<Unification>,
    /// By function: the live bodies that mention it.
    users: OnceLock<FxHashMap<SymbolId, Vec<u32>>>,
    calls: DashMap<SymbolId, Calls, FxBuildHasher>,
}

impl Solver {
    /// Keeps what the previous solver knew, as far as the changes cannot have touched it.
    pub fn new(graph: Graph, previous: Option<(&Solver, &Changes)>) -> Solver {
        let survivors = previous.and_then(|(solver, changes)| Some(solver.cache.surviving(changes.owners.as_ref()?)));
        Solver {
            edge_count: graph.edge_count(),
            graph: Arc::new(graph),
            cache: survivors.unwrap_or_default(),
            escapes: Escapes::default(),
            exhaustive: Background::default(),
            unification: OnceLock::new(),
            users: OnceLock::new(),
            calls: DashMap::default(),
        }
    }

    /// Starts on the exhaustive solution in the background, if the graph is small enough.
    pub fn warm_up(&self) {
        if self.is_small() {
            self.exhaustive.start(&self.graph);
        }
    }

    pub fn cached_facts(&self) -> usize {
        self.cache.len()
    }

    fn is_small(&self) -> bool {
        self.edge_count <= LARGEST_SMALL_GRAPH
    }

    fn unification(&self) -> &Unification {
        self.unification.get_or_init(|| Unification::solve(&self.graph))
    }

    /// Every call of a function, if it is entered in no other way.
    fn calls_to(&self, body: &Body) -> Calls {
        let function = body.function()?;
        if let Some(known) = self.calls.get(&function) {
            return known.clone();
        }
        let symbols = &self.graph.symbols;
        let entity = symbols.entity(function)?;
        let is_closed =
            !entity.addressed && !entity.exposed && entity.model.is_none() && symbols.main != Some(function);
        let calls: Arc<[_]> = if is_closed { self.direct_calls_to(function).collect() } else { Arc::default() };
        self.calls.entry(function).or_insert((!calls.is_empty()).then_some(calls)).clone()
    }

    fn direct_calls_to(&self, function: SymbolId) -> impl Iterator<Item = (Code, Value)> {
        let symbols = &self.graph.symbols;
        let users = self.users.get_or_init(|| {
            let mut users: FxHashMap<SymbolId, Vec<u32>> = FxHashMap::default();
            for number in symbols.live_bodies.ones() {
                for &symbol in &symbols.bodies[number].symbols {
                    users.entry(symbols.canonical(symbol)).or_default().push(number as u32);
                }
            }
            users
        });
        let bodies = users.get(&function).into_iter().flatten().map(|&number| &symbols.bodies[number as usize]);
        bodies.filter_map(|body| Some(Code { part: self.graph.part_of(body)?.clone(), body: body.clone() })).flat_map(move |code| {
            let is_call = |&value: &Value| {
                matches!(code.body.call(value), Some((Callee::Direct(global), _)) if symbols.global(&code.body, global) == function)
            };
            let calls: Vec<Value> = (0..code.body.fragment.insts.len() as u32).map(Value).filter(is_call).collect();
            calls.into_iter().map(move |call| (code.clone(), call))
        })
    }
}
