//! Which view and engine answer a query, and every limit that bears on that.
//!
//! A query that assumes nothing is answered on the plain graph. One under `types` is answered on the typed graph, by
//! match edges, and then refined: by the tracer, and by the S1-S4 search of the plain graph, whose cells are those of
//! single objects. A refinement gets a fixed amount of fuel and shares nothing with other queries. So what it proves
//! depends on the code that the question touches, and never on the cache or on the size of the rest.
//!
//! The limits are of two kinds. Those on *cost* choose between ways that find the same sets. Those on *depth* decide
//! where refining stops, and are part of what a complete answer is.

use super::analysis::Analysis;
use super::meter::{Exhausted, Meter};
use super::oracle::Oracle;
use super::typed::Query;
use super::{Engine, Fallback, Plan, Solver, Tuning};

// Cost

/// After this many insertions a query's own search gives way to the exhaustive solution or the shared search. A budget
/// no larger than this never waits for either.
pub const HANDOVER: u64 = 2000;
/// The same, where that work has been done or begun: a search goes on only while it is about as cheap as a lookup.
pub const EARLY_HANDOVER: u64 = 100;
/// Beyond this size the plain graph's exhaustive solution takes minutes and gigabytes, and only an unlimited query
/// asks for it.
pub const MOST_EDGES_TO_SOLVE: usize = 300_000;
/// One question about many targets has this many budgets in all.
pub const BUDGETS_FOR_MANY: u64 = 16;

// Depth

/// Beyond this size no machine holds the typed graph's exact sets, and queries search its outline. It is the one limit
/// that goes by the size of the whole program.
pub const MOST_RULES_TO_SOLVE: usize = 1_500_000;
/// The insertions that one search of the outline gets. What it has not proved by then is `unknown`.
pub const OUTLINE_FUEL: u64 = 8000;
/// The insertions that the plain graph gets to refine a typed answer.
pub const PLAIN_FUEL: u64 = 4000;
/// It is not asked about two pointers that share more objects than this, nor about one that holds more places.
pub const WIDEST_REFINED: usize = 24;
/// Two pointers that share more locations than this are not worth a trace.
pub const WIDEST_TRACED: usize = 512;
/// A struct that holds another in more places than this is not worth telling them apart in.
pub const MOST_PLACES: usize = 8;
/// Beyond this many pairs of string literals, some are taken to share their tails.
pub const MOST_LITERAL_PAIRS: usize = 1 << 14;

// What a reader is shown, which bears on no verdict

/// The edges that the search for the causes of an `unknown` may look at, and how many causes it gives.
pub const CAUSE_FUEL: u64 = 5000;
pub const MOST_CAUSES: usize = 3;
/// If the budget runs out and no more calls than this fit a function, they are all listed.
pub const MOST_UNCHECKED_CALLS: usize = 20;
/// A pointer that is too wide for the outline lists the structs of its type, if there are no more than this.
pub const MOST_INSTANCES: usize = 50;
/// How many of the objects in a long list are ranked by their distance.
pub const MOST_NEAREST: usize = 50;

impl Solver {
    /// Unification has no use for types, and the typed graph has no rules for a program's own `malloc` running inside
    /// the library.
    pub fn trusts_types(&self, plan: &Plan) -> bool {
        plan.assumes.types && plan.engine != Engine::Steensgaard && !self.graph.symbols.has_own_allocator
    }

    /// Whether the plain graph gets to shorten a typed list. Beside an outline, its searches never end.
    pub fn refines_types(&self, plan: &Plan) -> bool {
        self.trusts_types(plan) && self.typed().is_small()
    }

    pub(super) fn typed_query<'a>(&'a self, plan: &'a Plan) -> Option<Query<'a>> {
        self.trusts_types(plan).then(|| Query::new(self.typed(), plan))
    }

    /// The analysis that answers first.
    pub fn analysis<'a>(&'a self, plan: &'a Plan) -> Box<dyn Analysis + 'a> {
        match self.typed_query(plan) {
            Some(query) => Box::new(super::typed::TypedAnalysis::new(self, plan, query)),
            None => Box::new(Oracle::new(self, plan)),
        }
    }

    /// Whether the tracer runs.
    pub(super) fn traces(&self, plan: &Plan) -> bool {
        let analysis = self.graph.analysis();
        plan.engine == Engine::Demand && (analysis.flow || analysis.context || analysis.path)
    }

    pub fn is_small(&self) -> bool {
        self.graph.edge_count <= MOST_EDGES_TO_SOLVE
    }

    /// Asks the plain graph to refine a typed answer. `None` if its fuel did not last, whatever the budget.
    pub(super) fn with_plain_fuel<T>(
        &self,
        plan: &Plan,
        meter: &Meter,
        refine: impl FnOnce(&mut Oracle) -> Result<T, Exhausted>,
    ) -> Result<Option<T>, Exhausted> {
        let fuel = PLAIN_FUEL.min(meter.remaining());
        let (fallback, tuning) = (Fallback::Repeatable, Tuning { handover: false, ..plan.tuning });
        let plan = Plan { budget: Some(fuel), engine: Engine::Demand, fallback, tuning, ..plan.clone() };
        let mut oracle = Oracle::new(self, &plan);
        let outcome = refine(&mut oracle);
        meter.spend(oracle.meter.spent())?;
        if fuel < PLAIN_FUEL { outcome.map(Some) } else { Ok(outcome.ok()) }
    }
}
