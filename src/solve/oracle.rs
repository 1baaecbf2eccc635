//! Answers questions about graph nodes for one query, by whichever engine it asked for.
//!
//! The demand engine searches first. Past [`HANDOVER`] insertions it lets the exhaustive solution finish the job, if
//! there is one or the query may wait for it. Both compute the same sets, so only the cost depends on which answered.

use std::sync::{Arc, OnceLock};

use super::andersen::Solution;
use super::demand::Search;
use super::demand::cache::Cache;
use super::demand::mirror::{Base, Mirror, Outcome, Side};
use super::meter::{Exhausted, Meter};
use super::policy::{EARLY_HANDOVER, HANDOVER};
use super::remainders::Remainders;
use super::steensgaard::Unification;
use super::targets::Targets;
use super::{Engine, Fallback, Plan, Solver};
use crate::peg::{Access, EdgeId, Graph, Node};

const TURN: u64 = 128;

pub struct Oracle<'a> {
    pub solver: &'a Solver,
    pub graph: &'a Graph,
    pub meter: Meter,
    pub(super) plan: &'a Plan,
    /// Used in place of the shared cache when the query must not depend on earlier ones.
    own_cache: Option<Cache>,
    own_remainders: OnceLock<Remainders>,
    /// Insertions by demand searches.
    searched: u64,
    whole: Option<Whole<'a>>,
    /// The exhaustive solution was waited for in vain.
    is_hopeless: bool,
    /// What the search for a node's pointees had found when the budget ran out.
    pub unfinished: OnceLock<Targets>,
}

/// A solution of the whole graph.
#[derive(Clone)]
enum Whole<'a> {
    Inclusion(Arc<Solution>),
    Unification(&'a Unification),
}

impl Whole<'_> {
    fn points_to(&self, node: Node) -> Targets {
        match self {
            Whole::Inclusion(solution) => solution.points_to(node),
            Whole::Unification(classes) => classes.points_to(node),
        }
    }
}

impl<'a> Oracle<'a> {
    pub fn new(solver: &'a Solver, plan: &'a Plan) -> Self {
        let whole = match plan.engine {
            Engine::Demand => None,
            Engine::Andersen => solver.exhaustive_solution(&plan.cancel).map(Whole::Inclusion),
            Engine::Steensgaard => Some(Whole::Unification(solver.unification())),
        };
        // The other engines have no worklist for a budget to bound.
        let limit = if whole.is_some() { None } else { plan.budget };
        let own_cache = (plan.fallback == Fallback::Repeatable || !plan.tuning.cache).then(Cache::default);
        let meter = Meter::new(limit, plan.cancel.clone());
        Oracle {
            solver,
            graph: &solver.graph,
            meter,
            plan,
            own_cache,
            own_remainders: OnceLock::new(),
            searched: 0,
            whole,
            is_hopeless: false,
            unfinished: OnceLock::new(),
        }
    }

    /// For the next question of a series, which keeps what the last one handed over to.
    pub fn renew_budget(&mut self, budget: Option<u64>) {
        self.meter =
            Meter::new(if self.plan.engine == Engine::Demand { budget } else { None }, self.plan.cancel.clone());
    }

    fn cache(&self) -> &Cache {
        self.own_cache.as_ref().unwrap_or(&self.solver.cache)
    }

    pub fn remainders(&self) -> &Remainders {
        if self.own_cache.is_some() {
            self.own_remainders.get_or_init(Remainders::default)
        } else {
            &self.solver.remainders
        }
    }

    fn may_wait(&self) -> bool {
        !self.is_hopeless
            && (self.meter.is_unlimited() || self.plan.fallback != Fallback::IfReady && self.solver.is_small())
    }

    fn should_hand_over(&self, searched: u64) -> bool {
        if searched <= EARLY_HANDOVER
            || !self.plan.tuning.handover
            || self.plan.budget.is_some_and(|budget| budget <= HANDOVER)
        {
            return false;
        }
        self.plan.fallback != Fallback::Repeatable && self.solver.exhaustive.ready().is_some()
            || searched > HANDOVER && self.may_wait()
    }

    /// A search inserts an item for each pointee, so the solution can tell beforehand that one would be handed over.
    fn skip_hopeless_search(&mut self, is_large: impl FnOnce(&Solution) -> bool) {
        if self.whole.is_none() && self.should_hand_over(EARLY_HANDOVER + 1) {
            self.whole = self.solver.exhaustive.ready().filter(|solution| is_large(solution)).map(Whole::Inclusion);
        }
    }

    /// Tries the demand search, which returns `None` to yield, and else asks a whole solution.
    fn answer<T>(
        &mut self,
        by_search: impl Fn(&Self, &(dyn Fn() -> bool + Sync)) -> Result<Option<T>, Exhausted>,
        by_whole: impl FnOnce(&Whole) -> T,
    ) -> Result<T, Exhausted> {
        loop {
            // A lookup inserts nothing in a worklist.
            if let Some(whole) = &self.whole {
                return self.meter.spend(0).map(|()| by_whole(whole));
            }
            let before = self.meter.spent();
            let answer = by_search(self, &|| self.should_hand_over(self.searched + self.meter.spent() - before));
            self.searched += self.meter.spent() - before;
            if let Some(answer) = answer? {
                return Ok(answer);
            }
            self.whole = self.solver.exhaustive_solution(&self.plan.cancel).map(Whole::Inclusion);
            self.is_hopeless = self.whole.is_none();
        }
    }

    /// Returns whether the search finished rather than yielded.
    fn finish(&self, search: &mut Search, should_yield: &dyn Fn() -> bool) -> Result<bool, Exhausted> {
        while !search.is_finished() {
            if should_yield() {
                return Ok(false);
            }
            self.meter.spend(search.run(TURN.min(self.meter.remaining()))).inspect_err(|_| search.publish())?;
        }
        search.publish();
        Ok(true)
    }

    pub fn points_to(&mut self, node: Node) -> Result<Targets, Exhausted> {
        self.skip_hopeless_search(|solution| solution.size(node) > EARLY_HANDOVER);
        let by_search = |oracle: &Self, should_yield: &(dyn Fn() -> bool + Sync)| {
            let mut search = Search::new(oracle.graph, oracle.cache());
            search.ask(node);
            let finished = oracle.finish(&mut search, should_yield);
            finished
                .inspect_err(|_| _ = oracle.unfinished.set(search.pointees(node)))
                .map(|done| done.then(|| search.pointees(node)))
        };
        self.answer(by_search, |whole| whole.points_to(node))
    }

    /// What a load through a pointer to these targets yields.
    pub fn read(&mut self, pointer: &Targets, access: Access) -> Result<Targets, Exhausted> {
        let graph = self.graph;
        let by_search = |oracle: &Self, should_yield: &(dyn Fn() -> bool + Sync)| {
            let mut search = Search::new(graph, oracle.cache());
            let cells: Vec<_> =
                pointer.pointees().filter_map(|at| Some((at.object, graph.touched(at, access, false)?))).collect();
            cells.iter().for_each(|&(object, _)| search.ask_accesses(object));
            if !oracle.finish(&mut search, should_yield)? {
                return Ok(None);
            }
            let touching = cells.iter().flat_map(|(object, cell)| {
                search.accesses(*object).iter().filter(|at| at.is_store && at.cell.overlaps(*cell))
            });
            let stored: Vec<Node> = touching.map(|at| graph.edge(at.edge).from).collect();
            stored.iter().for_each(|&value| search.ask(value));
            let finished = oracle.finish(&mut search, should_yield)?;
            Ok(finished.then(|| {
                stored.iter().flat_map(|&value| search.pointees(value).pointees().collect::<Vec<_>>()).collect()
            }))
        };
        self.answer(by_search, |whole| match whole {
            Whole::Inclusion(solution) => solution.read(graph, pointer, access),
            Whole::Unification(classes) => classes.read(pointer),
        })
    }

    /// The stores that may put an object's address in memory.
    pub fn stores_of(&mut self, object: Node) -> Result<Vec<EdgeId>, Exhausted> {
        let graph = self.graph;
        let stores = || graph.edges().filter(|(_, edge)| edge.is_store());
        let by_search = |oracle: &Self, should_yield: &(dyn Fn() -> bool + Sync)| {
            let mut search = Search::new(graph, oracle.cache());
            search.follow(object);
            let finished = oracle.finish(&mut search, should_yield)?;
            let reached = stores().filter(|(_, edge)| !search.arrivals(edge.from, &[object]).is_empty());
            Ok(finished.then(|| reached.map(|(id, _)| id).collect()))
        };
        self.answer(by_search, |whole| {
            stores().filter(|(_, edge)| whole.points_to(edge.from).contains(object)).map(|(id, _)| id).collect()
        })
    }

    pub fn may_overlap(&mut self, a: &Side, b: &Side) -> Result<bool, Exhausted> {
        self.skip_hopeless_search(|solution| {
            [a, b].iter().any(|side| matches!(side.base, Base::Node(node) if solution.size(node) > EARLY_HANDOVER))
        });
        let graph = self.graph;
        let by_search = |oracle: &Self, should_yield: &(dyn Fn() -> bool + Sync)| {
            let threads = oracle.plan.tuning.threads && oracle.plan.fallback != Fallback::Repeatable;
            let (cache, meter, mirrored) = (oracle.cache(), &oracle.meter, oracle.plan.tuning.mirror);
            let outcome = Mirror { graph, cache, meter, mirrored, threads, should_yield }.meet(a, b)?;
            Ok((outcome != Outcome::Yielded).then_some(outcome == Outcome::Overlap))
        };
        self.answer(by_search, |whole| {
            let targets = |side: &Side| match &side.base {
                Base::Node(node) => whole.points_to(*node),
                Base::Known(targets) => targets.clone(),
            };
            Targets::meet(graph, [(a, &targets(a)), (b, &targets(b))])
        })
    }
}
