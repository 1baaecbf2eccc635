//! One query's use of the typed analysis.
//!
//! It searches first. Past [`HANDOVER`] insertions it lets the exhaustive solution finish the job, if there is one or
//! the query may wait for it. Both compute the same sets, so only the cost depends on which answered.

use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Typed;
use super::location::{Location, Locations, Place, Set};
use super::rules::Rules;
use super::search::Search;
use super::solution::{Sets, Solution};
use crate::lower::fragment::{Symbol, Value};
use crate::peg::typed::{Node, Object, Part, TypedGraph};
use crate::peg::{Body, PartId};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::{Engine, Fallback, Plan};

/// A budget no larger than this gets the demand search alone.
const HANDOVER: u64 = 2000;
const MOST_NEAREST: usize = 50;
const MOST_LITERAL_PAIRS: usize = 1 << 14;

/// What a pointer may hold.
#[derive(Clone, Default)]
pub struct Held(Set);

/// Whether a search may stop, given what its nodes hold so far.
type Goal<'g> = &'g dyn Fn(&[Held]) -> bool;

pub struct Query<'a> {
    pub graph: &'a TypedGraph,
    typed: &'a Typed,
    plan: &'a Plan,
    probes: Vec<Part>,
    whole: Option<Arc<Solution>>,
    /// What its own searches have found.
    found: Sets,
    uses_cache: bool,
    /// What the last search had found when the budget ran out.
    pub unfinished: Held,
}

impl Held {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn common_count(&self, other: &Held) -> u64 {
        self.0.intersection_len(&other.0)
    }

    pub(super) fn within(&self, locations: &RoaringBitmap) -> Held {
        Held(Arc::new(&*self.0 & locations))
    }

    pub fn union(self, other: &Held) -> Held {
        if self.is_empty() { other.clone() } else { Held(Arc::new(&*self.0 | &*other.0)) }
    }
}

impl<'a> Query<'a> {
    pub fn new(typed: &'a Typed, plan: &'a Plan) -> Self {
        let uses_cache = plan.tuning.cache && plan.fallback != Fallback::Repeatable;
        let (probes, found, unfinished) = Default::default();
        let mut query = Query { graph: &typed.graph, typed, plan, probes, whole: None, found, uses_cache, unfinished };
        if plan.engine == Engine::Andersen {
            query.wait();
        } else if query.may_hand_over() && (plan.fallback != Fallback::Repeatable || typed.is_small()) {
            query.whole = typed.facts.exhaustive.ready();
        }
        query
    }

    /// From now on every node behind an answer gets a set too, which the cache would skip.
    pub(super) fn bypass_cache(&mut self) {
        self.uses_cache = false;
        self.found.clear();
    }

    pub(super) fn rules(&self) -> Rules<'_> {
        Rules { graph: self.graph, probes: &self.probes }
    }

    pub(super) fn locations(&self) -> &'a Locations {
        &self.typed.facts.locations
    }

    fn may_hand_over(&self) -> bool {
        self.plan.tuning.handover && self.plan.budget.is_none_or(|budget| budget > HANDOVER)
    }

    fn wait(&mut self) {
        self.typed.start_exhaustive();
        self.whole = self.typed.facts.exhaustive.wait(&self.plan.cancel);
    }

    /// The whole set of a node, if it takes no search.
    pub(super) fn known(&self, node: Node) -> Option<Set> {
        let is_in_graph = self.rules().is_in_graph(node);
        match &self.whole {
            Some(whole) if is_in_graph => Some(whole.set(node)),
            _ if let Some(set) = self.found.get(&node) => Some(set.clone()),
            _ if is_in_graph && self.uses_cache => self.typed.facts.cache.get(&node).map(|set| set.clone()),
            _ => None,
        }
    }

    /// The nodes of some values of an item, whose `body` may have probes. Null and numbers have none.
    pub fn nodes(&mut self, item: PartId, body: &Body, values: &[Value]) -> Vec<Option<Node>> {
        let (part, nodes) = self.graph.extend(item, body, values, self.rules().next_probe());
        if part.node_count > 0 {
            self.probes.push(part);
        }
        nodes
    }

    /// What any of some values may hold.
    pub fn held(&mut self, meter: &Meter, item: PartId, body: &Body, values: &[Value]) -> Result<Held, Exhausted> {
        let nodes: Vec<Node> = self.nodes(item, body, values).into_iter().flatten().collect();
        Ok(self.solve(meter, &nodes)?.iter().fold(Held::default(), Held::union))
    }

    pub fn solve(&mut self, meter: &Meter, nodes: &[Node]) -> Result<Vec<Held>, Exhausted> {
        Ok(self.solve_until(meter, nodes, &|_| false)?.unwrap_or_default())
    }

    /// What the nodes on each of two sides hold. `None` if a search from both has seen them hold one location before it
    /// has found all.
    pub(super) fn solve_unless_met(
        &mut self,
        meter: &Meter,
        sides: [&[Node]; 2],
    ) -> Result<Option<[Held; 2]>, Exhausted> {
        let by_side = |sets: &[Held]| {
            let (first, second) = sets.split_at(sides[0].len());
            [first, second].map(|sets| sets.iter().fold(Held::default(), Held::union))
        };
        let locations = self.locations();
        let have_met = |sets: &[Held]| {
            let [first, second] = by_side(sets);
            locations.of(&(&*first.0 & &*second.0)).any(|at| at.place != Place::Carved)
        };
        Ok(self.solve_until(meter, &sides.concat(), &have_met)?.map(|sets| by_side(&sets)))
    }

    /// `None` if what the nodes were found to hold was enough before it was all.
    fn solve_until(&mut self, meter: &Meter, nodes: &[Node], is_enough: Goal) -> Result<Option<Vec<Held>>, Exhausted> {
        loop {
            let sets = nodes.iter().map(|&node| self.known(self.rules().original(node)).map(Held));
            if let Some(sets) = sets.collect::<Option<Vec<Held>>>() {
                return meter.spend(0).map(|()| Some(sets));
            }
            let may_wait = meter.is_unlimited() || self.plan.fallback != Fallback::IfReady && self.typed.is_small();
            let will_wait = self.whole.is_none() && self.may_hand_over() && may_wait;
            let limit = if will_wait { HANDOVER.min(meter.remaining()) } else { meter.remaining() };
            let own = Meter::new(Some(limit), meter.cancel.clone());
            let outcome = self.search(&own, nodes, is_enough);
            meter.spend(own.spent())?;
            if outcome == Ok(false) {
                return Ok(None);
            }
            if outcome.is_err() {
                if will_wait {
                    self.wait();
                } else if self.may_hand_over() && self.plan.fallback != Fallback::Repeatable {
                    self.typed.warm_up();
                }
                if !will_wait || self.whole.is_none() {
                    return Err(Exhausted);
                }
            }
        }
    }

    /// Returns whether the sets are whole.
    fn search(&mut self, meter: &Meter, nodes: &[Node], is_enough: Goal) -> Result<bool, Exhausted> {
        let known = |node| self.known(node);
        let mut search = Search::new(self.rules(), self.locations(), &known);
        nodes.iter().for_each(|&node| _ = search.ask(node));
        let so_far = |search: &mut Search| -> Vec<Held> { nodes.iter().map(|&node| Held(search.set(node))).collect() };
        let outcome = search.run(meter, |search| is_enough(&so_far(search)));
        if outcome != Ok(true) {
            self.unfinished = so_far(&mut search).iter().fold(Held::default(), Held::union);
            return outcome;
        }
        let sets: Vec<(Node, Set)> = search.into_sets().collect();
        for (node, set) in sets {
            if self.uses_cache && self.whole.is_none() && self.rules().is_in_graph(node) {
                self.typed.facts.cache.insert(node, set.clone());
            }
            self.found.insert(node, set);
        }
        Ok(true)
    }

    /// The first objects that a search of its own finds for some nodes, each with how soon.
    pub(super) fn nearest(&self, nodes: &[Node]) -> FxHashMap<Object, u8> {
        let (mut nearest, mut sweep) = (FxHashMap::default(), 0_u8);
        let mut search = Search::new(self.rules(), self.locations(), &|_| None);
        nodes.iter().for_each(|&node| _ = search.ask(node));
        _ = search.run(&Meter::new(Some(HANDOVER), self.plan.cancel.clone()), |search| {
            for &node in nodes {
                self.locations().of(&search.set(node)).for_each(|at| _ = nearest.entry(at.object).or_insert(sweep));
            }
            sweep += 1;
            nearest.len() > MOST_NEAREST || sweep == u8::MAX
        });
        nearest
    }

    pub fn places<'h>(&self, held: &'h Held) -> impl Iterator<Item = Location> + use<'a, 'h> {
        let locations = self.locations();
        held.0.iter().map(move |number| locations.get(number))
    }

    pub fn is_outside(&self, held: &Held) -> bool {
        held.0.contains(Locations::OUTSIDE)
    }

    pub fn escaped(&mut self, meter: &Meter) -> Result<Held, Exhausted> {
        Ok(self.solve(meter, &[Node::Escaped])?.remove(0))
    }

    /// What a pointer holds, with the escaped objects that memory outside stands for.
    pub fn spelled_out(&mut self, meter: &Meter, held: Held) -> Result<Held, Exhausted> {
        if !self.is_outside(&held) {
            return Ok(held);
        }
        let (locations, known) = (self.locations(), &self.typed.facts.escaped_anywhere);
        let anywhere =
            |at: Location| if at.place == Place::Carved { at } else { Location { place: Place::Anywhere, ..at } };
        let escaped = self.escaped(meter)?;
        let escaped = known.get_or_init(|| locations.of(&escaped.0).map(|at| locations.number(anywhere(at))).collect());
        Ok(Held(Arc::new(escaped | &*held.0)))
    }

    /// The objects in which pointers to so many bytes may overlap.
    pub fn shared(
        &self,
        (a, extent): (&Held, Option<u64>),
        (b, other_extent): (&Held, Option<u64>),
    ) -> FxHashSet<Object> {
        if a.0.len() > b.0.len() {
            return self.shared((b, other_extent), (a, extent));
        }
        let common = Held(Arc::new(&*a.0 & &*b.0));
        let mut shared: FxHashSet<Object> =
            self.places(&common).filter(|at| at.place != Place::Carved).map(|at| at.object).collect();
        let mut by_object: FxHashMap<Object, Vec<Location>> = FxHashMap::default();
        for at in self.places(a).filter(|at| !shared.contains(&at.object)) {
            by_object.entry(at.object).or_default().push(at);
        }
        if by_object.is_empty() {
            return shared;
        }
        for there in self.places(b) {
            let mut here = by_object.get(&there.object).into_iter().flatten();
            if here.any(|here| here.overlaps(extent, there, other_extent, self.graph)) {
                shared.insert(there.object);
            }
        }
        if shared.is_empty() {
            shared.extend(self.shared_tails(a, b));
        }
        shared
    }

    /// A linker may lay one string literal over the end of another.
    fn shared_tails(&self, a: &Held, b: &Held) -> Vec<Object> {
        let literal = |at: Location| match at.object {
            Object::Symbol(symbol) if symbol.symbol().scope == Symbol::LITERAL => {
                Some((at.object, symbol.symbol().name.bytes()))
            }
            _ => None,
        };
        let few: Vec<_> = self.places(a).filter_map(literal).collect();
        let many: Vec<_> = if few.is_empty() { Vec::new() } else { self.places(b).filter_map(literal).collect() };
        let are_many = few.len() * many.len() > MOST_LITERAL_PAIRS;
        let mut pairs = few.iter().flat_map(|a| many.iter().map(move |b| (a, b)));
        let pair = pairs.find(|(a, b)| are_many || a.1.ends_with(b.1) || b.1.ends_with(a.1));
        pair.into_iter().flat_map(|(a, b)| [a.0, b.0]).collect()
    }
}
