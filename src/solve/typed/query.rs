//! One query's use of the typed analysis.
//!
//! It searches on its own first. Past [`HANDOVER`] insertions it lets the exhaustive solution finish the job, if there
//! is one or the query may wait for it, and else joins the search that all queries share. All three compute the same
//! sets, so only the cost depends on which answered.

use std::cell::RefCell;
use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Typed;
use super::filter::is_in_buffer;
use super::location::{Location, Locations, Place, Set, Taken};
use super::outline::Outline;
use super::rules::Rules;
use super::search::{Progress, Scope, Search};
use super::solution::{Sets, Solution};
use crate::lower::fragment::{RecordKey, Symbol, Value};
use crate::peg::typed::{Node, Object, Part, TypedGraph};
use crate::peg::{Body, PartId};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::policy::{EARLY_HANDOVER, HANDOVER, MOST_LITERAL_PAIRS, MOST_NEAREST, OUTLINE_FUEL};
use crate::solve::{Engine, Fallback, Plan};

/// What a pointer may hold.
#[derive(Clone, Default)]
pub struct Held(pub(super) Set);

/// Whether a search may stop, given what its nodes hold so far.
type Goal<'g> = &'g dyn Fn(&[Held]) -> bool;

pub struct Query<'a> {
    pub graph: &'a TypedGraph,
    typed: &'a Typed,
    plan: &'a Plan,
    probes: Vec<Part>,
    whole: Option<Arc<Solution>>,
    outline: Option<Arc<Outline>>,
    /// What its own searches have found.
    found: Sets,
    uses_cache: bool,
    /// What the last search had found when the budget ran out.
    pub unfinished: Held,
    /// What ran out was the fuel for a search of the outline, so more budget would not help.
    pub is_too_wide: bool,
}

impl Held {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn shares_more_than(&self, other: &Held, most: usize, locations: &Locations) -> bool {
        self.0.intersection_len(&other.0) > most as u64
            && locations.of(&(&*self.0 & &*other.0)).filter(|at| at.place != Place::Piece).nth(most).is_some()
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
        let (probes, whole, outline, found, unfinished, is_too_wide) = Default::default();
        let graph = &typed.graph;
        let mut query =
            Query { graph, typed, plan, probes, whole, outline, found, uses_cache, unfinished, is_too_wide };
        if !typed.is_small() {
            query.outline = typed.facts.outline.ready();
        } else if plan.engine == Engine::Andersen {
            query.wait();
        } else if query.may_hand_over() {
            query.whole = typed.facts.exhaustive.ready();
        }
        query
    }

    pub(super) fn rules(&self) -> Rules<'_> {
        Rules { graph: self.graph, probes: &self.probes, locations: self.locations(), outline: self.outline.as_deref() }
    }

    pub(super) fn locations(&self) -> &'a Locations {
        &self.typed.facts.locations
    }

    fn may_hand_over(&self) -> bool {
        self.plan.tuning.handover && self.has_large_budget()
    }

    fn has_large_budget(&self) -> bool {
        self.plan.budget.is_none_or(|budget| budget > HANDOVER)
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
            _ if let Some(outline) = &self.outline => outline.set(node),
            _ if is_in_graph && self.uses_cache => self.typed.facts.cache.get(node),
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

    pub(super) fn set(&mut self, meter: &Meter, node: Node) -> Result<Set, Exhausted> {
        match self.known(self.rules().original(node)) {
            Some(set) => Ok(set),
            None => Ok(self.solve(meter, &[node])?.remove(0).0),
        }
    }

    /// What the nodes on each of two sides hold. The mirror searches from both at once, and gives `None` as soon as they
    /// share more than `most` locations.
    pub(super) fn solve_both(
        &mut self,
        meter: &Meter,
        sides: [&[Node]; 2],
        most: usize,
    ) -> Result<Option<[Held; 2]>, Exhausted> {
        if !self.plan.tuning.mirror {
            let [first, second] =
                sides.map(|side| Ok(self.solve(meter, side)?.iter().fold(Held::default(), Held::union)));
            return Ok(Some([first?, second?]));
        }
        let by_side = |sets: &[Held]| {
            let (first, second) = sets.split_at(sides[0].len());
            [first, second].map(|sets| sets.iter().fold(Held::default(), Held::union))
        };
        let locations = self.locations();
        let have_met = |sets: &[Held]| {
            let [first, second] = by_side(sets);
            first.shares_more_than(&second, most, locations)
        };
        Ok(self.solve_until(meter, &sides.concat(), &have_met)?.map(|sets| by_side(&sets)))
    }

    /// `None` if what the nodes were found to hold was enough before it was all.
    fn solve_until(&mut self, meter: &Meter, nodes: &[Node], is_enough: Goal) -> Result<Option<Vec<Held>>, Exhausted> {
        if !self.typed.is_small() {
            if !self.search_outline(meter, nodes, is_enough)? {
                return Ok(None);
            }
        } else if self.known_sets(nodes).is_none() {
            let may_wait = meter.is_unlimited() || self.plan.fallback != Fallback::IfReady;
            let will_wait = self.whole.is_none() && self.may_hand_over() && may_wait;
            let will_share = self.whole.is_none() && self.uses_cache && self.has_large_budget();
            let limit = match (will_wait, will_share) {
                (false, true) if self.typed.facts.cache.is_shared() => EARLY_HANDOVER,
                (false, false) => u64::MAX,
                _ => HANDOVER,
            };
            let own = Meter::new(Some(limit.min(meter.remaining())), meter.cancel.clone());
            let outcome = self.search(&own, nodes, is_enough);
            meter.spend(own.spent())?;
            match outcome {
                Ok(false) => return Ok(None),
                Ok(true) => {}
                Err(Exhausted) if will_wait => self.hand_over(meter, nodes)?,
                Err(Exhausted) => {
                    if self.may_hand_over() && self.plan.fallback != Fallback::Repeatable {
                        self.typed.warm_up();
                    }
                    if will_share { self.share(meter, nodes) } else { Err(Exhausted) }?;
                }
            }
        }
        meter.spend(0)?;
        self.known_sets(nodes).map(Some).ok_or(Exhausted)
    }

    /// At least the functions that the pointers of some calls hold.
    pub(super) fn called(&mut self, meter: &Meter, pointers: &[Node]) -> Result<Vec<Held>, Exhausted> {
        if self.typed.is_small() {
            return self.solve(meter, pointers);
        }
        let outline = self.wait_for_outline()?;
        Ok(pointers.iter().map(|&pointer| Held(outline.called(self.rules().original(pointer)))).collect())
    }

    fn wait_for_outline(&mut self) -> Result<Arc<Outline>, Exhausted> {
        if self.outline.is_none() {
            self.typed.warm_up();
            self.outline = self.typed.facts.outline.wait(&self.plan.cancel);
        }
        self.outline.clone().ok_or(Exhausted)
    }

    /// Returns whether the sets are whole.
    fn search_outline(&mut self, meter: &Meter, nodes: &[Node], is_enough: Goal) -> Result<bool, Exhausted> {
        self.wait_for_outline()?;
        if self.known_sets(nodes).is_some() {
            return Ok(true);
        }
        let fuel = OUTLINE_FUEL.min(meter.remaining());
        let own = Meter::new(Some(fuel), meter.cancel.clone());
        let outcome = self.search(&own, nodes, is_enough);
        meter.spend(own.spent())?;
        self.is_too_wide = outcome.is_err() && fuel == OUTLINE_FUEL;
        outcome
    }

    fn known_sets(&self, nodes: &[Node]) -> Option<Vec<Held>> {
        nodes.iter().map(|&node| self.known(self.rules().original(node)).map(Held)).collect()
    }

    fn hand_over(&mut self, meter: &Meter, nodes: &[Node]) -> Result<(), Exhausted> {
        self.wait();
        self.whole.as_ref().ok_or(Exhausted)?;
        self.search(meter, nodes, &|_| false).map(|_| ())
    }

    /// The shared search knows nothing of probes, so it is asked for the nodes of the graph that those turn out to need.
    fn share(&mut self, meter: &Meter, nodes: &[Node]) -> Result<(), Exhausted> {
        loop {
            let (rules, missing, mut progress) = (self.rules(), RefCell::new(Vec::new()), Progress::default());
            let known = |node| {
                let set = self.known(node);
                if set.is_none() && rules.is_in_graph(node) {
                    missing.borrow_mut().push(node);
                    return Some(Set::default());
                }
                set
            };
            let mut search = Search::new(rules, &known, Scope::Asked, &mut progress);
            nodes.iter().for_each(|&node| _ = search.ask(node));
            search.run(meter, |_| false)?;
            let sets = search.take_sets();
            if missing.borrow().is_empty() {
                self.found.extend(sets);
                return Ok(());
            }
            self.typed.facts.cache.solve(Rules { probes: &[], ..rules }, meter, &missing.borrow())?;
        }
    }

    /// Returns whether the sets are whole.
    fn search(&mut self, meter: &Meter, nodes: &[Node], is_enough: Goal) -> Result<bool, Exhausted> {
        let (known, mut progress) = (|node| self.known(node), Progress::default());
        let mut search = Search::new(self.rules(), &known, Scope::Nearest, &mut progress);
        nodes.iter().for_each(|&node| _ = search.ask(node));
        let so_far = |search: &mut Search| -> Vec<Held> { nodes.iter().map(|&node| Held(search.set(node))).collect() };
        let outcome = search.run(meter, |search| is_enough(&so_far(search)));
        if outcome != Ok(true) {
            self.unfinished = so_far(&mut search).iter().fold(Held::default(), Held::union);
            return outcome;
        }
        for (node, set) in search.take_sets() {
            if self.uses_cache && self.whole.is_none() && self.outline.is_none() && self.rules().is_in_graph(node) {
                self.typed.facts.cache.insert(node, set.clone());
            }
            self.found.insert(node, set);
        }
        Ok(true)
    }

    /// The first objects that a search of its own finds for some nodes, each with how soon.
    pub(super) fn nearest(&self, nodes: &[Node]) -> FxHashMap<Object, u8> {
        let (mut nearest, mut sweep) = (FxHashMap::default(), 0_u8);
        let mut progress = Progress::default();
        let mut search = Search::new(self.rules(), &|_| None, Scope::Nearest, &mut progress);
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

    pub(super) fn instances(&self, record: RecordKey) -> Held {
        let places = self.outline.iter().flat_map(|outline| outline.instances(record));
        Held(Arc::new(places.map(|&at| self.locations().number(at)).collect()))
    }

    pub fn is_outside(&self, held: &Held) -> bool {
        held.0.contains(Locations::OUTSIDE)
    }

    pub fn escaped(&mut self, meter: &Meter) -> Result<Held, Exhausted> {
        Ok(self.solve(meter, &[Node::Escaped])?.remove(0))
    }

    /// What a pointer holds, with the objects that memory outside and a number stand for.
    pub fn spelled_out(&mut self, meter: &Meter, held: Held, is_text: bool) -> Result<Held, Exhausted> {
        let (graph, locations, mut all) = (self.graph, self.locations(), held.clone());
        let has_number = self.places(&held).any(|at| at.object == Object::ABSOLUTE && at.is_unknown());
        // A struct of its own type is in the set already, so a number that has been taken for one can only be in a
        // buffer besides. So can a string.
        let is_typed = is_text || !held.0.contains(Locations::ABSOLUTE);
        let sources = [(self.is_outside(&held), Node::Escaped, is_text), (has_number, Node::Exposed, is_typed)];
        for (index, (_, node, only_buffers)) in sources.into_iter().enumerate().filter(|(_, source)| source.0) {
            let set = self.set(meter, node)?;
            let is_kept = |at: &Location| !only_buffers || is_in_buffer(graph, *at) || at.taken == Taken::AsBytes;
            let anywhere = |at: Location| locations.number(if at.place == Place::Piece { at } else { at.anywhere() });
            let spelled = || Arc::new(locations.of(&set).filter(is_kept).map(anywhere).collect());
            all = all.union(&Held(
                self.typed.facts.spelled_out[index][usize::from(only_buffers)].get_or_init(spelled).clone(),
            ));
        }
        Ok(all)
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
            self.places(&common).filter(|at| at.place != Place::Piece).map(|at| at.object).collect();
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
