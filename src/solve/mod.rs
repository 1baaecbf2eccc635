//! Graph nodes and a budget, turned into verdicts, sets and paths. Nothing here knows of C syntax or of files.
//!
//! Each folder is one analysis, and opens with why it is sound.
//!
//! | Part | Job |
//! |---|---|
//! | `clients` | The questions: alias, points-to, calls and accesses, each written once |
//! | `policy` | Which analysis and engine answer them, and every limit |
//! | `analysis` | What a client may ask of `plain` or `typed` |
//! | `demand`, `andersen`, `steensgaard` | What a node of the plain graph may point to. `oracle` pays for them |
//! | `typed` | The same on the typed graph |
//! | `trace` | Where a pointer comes from, with flow, context and path sensitivity |
//! | `escape`, `modref`, `callers`, `remainders` | What a trace needs to know of the rest of the program |
//! | `explain` | By which steps an address travels |

mod analysis;
mod andersen;
mod background;
mod callers;
mod clients;
mod demand;
mod escape;
mod explain;
mod lineage;
mod meter;
mod modref;
mod numbering;
mod oracle;
mod plain;
mod policy;
mod remainders;
mod steensgaard;
mod targets;
#[cfg(test)]
mod tests;
pub mod trace;
mod traversal;
pub mod typed;

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

pub use self::analysis::{Blur, GraphObject, Pointee, PointeeSet};
use self::andersen::Solution;
use self::background::Background;
use self::callers::{Called, Callers, Calls};
pub use self::clients::Subject;
pub use self::clients::accesses::{Access, Basis, Direction, Target};
pub use self::clients::alias::Comparison;
use self::demand::cache::Cache;
use self::escape::Escapes;
pub use self::explain::{Flow, Hop, Meeting, Passage, chain};
pub use self::lineage::Lineage;
pub use self::meter::{Cancel, Exhausted, Meter};
use self::modref::ModRef;
pub use self::oracle::Oracle;
use self::remainders::Remainders;
use self::steensgaard::Unification;
use self::trace::Code;
pub use self::trace::Step;
use self::typed::{SolutionStore, Typed};
use crate::lower::fragment::Value;
use crate::peg::{Body, Changes, Graph, SymbolId};
use crate::source::Assumptions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[allow(clippy::enum_variant_names)] // The names are those of the protocol.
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
pub enum Fallback {
    /// Uses it only if it is ready.
    #[default]
    IfReady,
    /// Waits for it.
    Wait,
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
    pub assumes: Assumptions,
    pub fallback: Fallback,
    pub tuning: Tuning,
    pub cancel: Cancel,
}

impl Plan {
    fn meter(&self) -> Meter {
        Meter::new(self.budget, self.cancel.clone())
    }
}

/// A graph, and all that has been learnt about it.
pub struct Solver {
    pub graph: Arc<Graph>,
    cache: Cache,
    escapes: Escapes,
    mod_ref: ModRef,
    remainders: Remainders,
    exhaustive: Background<Solution>,
    unification: OnceLock<Unification>,
    callers: Callers,
    /// The writes and the reads of the whole program.
    accesses: [OnceLock<Vec<Access>>; 2],
    typed: Lineage<Typed>,
    /// The graph is that of a whole kernel, which is its own only caller.
    is_kernel: bool,
    solution_store: Option<Arc<dyn SolutionStore>>,
}

impl Solver {
    /// Keeps what the previous solver knew, as far as the changes cannot have touched it.
    pub fn new(graph: Graph, previous: Option<(&Solver, &Changes)>) -> Solver {
        let survivors = previous.and_then(|(solver, changes)| Some(solver.cache.surviving(changes.owners.as_ref()?)));
        let is_same_kind = |earlier: &Solver| earlier.graph.symbols.everything == graph.symbols.everything;
        let typed = previous.map(|(it, _)| if is_same_kind(it) { it.typed.next() } else { it.typed.fork() });
        Solver { cache: survivors.unwrap_or_default(), typed: typed.unwrap_or_default(), ..Solver::of(Arc::new(graph)) }
    }

    /// The same graph, which has no `main` and so is open, taken for a program that assembly enters.
    pub fn as_kernel(&self, previous: Option<&Solver>) -> Solver {
        let typed = previous.map(|previous| previous.typed.next()).unwrap_or_default();
        Solver { typed, is_kernel: true, ..Solver::of(self.graph.clone()) }
    }

    fn of(graph: Arc<Graph>) -> Solver {
        Solver {
            graph,
            cache: Cache::default(),
            escapes: Escapes::default(),
            mod_ref: ModRef::default(),
            remainders: Remainders::default(),
            exhaustive: Background::default(),
            unification: OnceLock::new(),
            callers: Callers::default(),
            accesses: Default::default(),
            typed: Lineage::default(),
            is_kernel: false,
            solution_store: None,
        }
    }

    pub fn with_solution_store(self, solution_store: Option<Arc<dyn SolutionStore>>) -> Solver {
        Solver { solution_store, ..self }
    }

    /// Starts on the exhaustive solution in the background, if the graph is small enough.
    pub fn warm_up(&self) {
        if self.is_small() {
            self.start_exhaustive();
        }
    }

    fn start_exhaustive(&self) {
        let graph = self.graph.clone();
        self.exhaustive.start(move |cancel| {
            let _span = tracing::debug_span!("exhaustive").entered();
            Solution::solve(&graph, cancel)
        });
    }

    fn exhaustive_solution(&self, cancel: &Cancel) -> Option<Arc<Solution>> {
        self.start_exhaustive();
        self.exhaustive.wait(cancel)
    }

    /// Linked when first needed.
    pub fn typed(&self) -> &Typed {
        let solution_store = self.solution_store.as_deref();
        self.typed.get_or_link(|earlier| {
            Arc::new(Typed::new(self.graph.clone(), self.is_kernel, earlier.map(Arc::as_ref), solution_store))
        })
    }

    pub fn is_kernel(&self) -> bool {
        self.is_kernel
    }

    pub fn last_typed(&self) -> Option<Arc<Typed>> {
        self.typed.last()
    }

    pub fn cached_facts(&self) -> usize {
        self.cache.len()
    }

    fn unification(&self) -> &Unification {
        self.unification.get_or_init(|| Unification::solve(&self.graph))
    }

    /// Whether anything calls the function that a body defines, if it defines one.
    pub fn is_called(&self, body: &Body) -> bool {
        self.called(body) != Called::Never
    }

    fn called(&self, body: &Body) -> Called {
        body.function().map_or(Called::Surely, |function| self.callers.called(&self.graph, function))
    }

    pub fn direct_calls_to(&self, function: SymbolId) -> impl Iterator<Item = (Code, Value)> {
        Callers::direct_calls_to(&self.graph, function)
    }

    pub fn calls_to(&self, body: &Body) -> Calls {
        self.callers.calls_to(&self.graph, body)
    }
}
