//! The demand search: only the nodes that an answer depends on are ever looked at.
//!
//! It goes back from a node against the assignments into it (state S1). A load of a member crosses in one step to
//! the stores of that member. Any other load, and a cell whose address is taken, need the memory aliases *M*: the
//! search goes back from both pointers, and joins the load to the store once they hold one cell. The addresses that it
//! finds then flow forward (S3) over the edges that it has walked. Asked for every node, it is the exhaustive solver.
//!
//! It goes back in strides that double, the nearest and cheapest first, and lets the addresses flow after each. So a
//! search that cannot finish has still found what is near.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::images::Images;
use super::linking::{self, Link};
use super::location::{Location, Locations, Place, Set};
use super::rules::Rules;
use super::transfer::{Dereference, stored};
use crate::lower::fragment::Shape;
use crate::peg::lists::Lists;
use crate::peg::typed::{Admission, Node, Object, Part, Port, Rule, RuleId, Transfer};
use crate::solve::meter::{Cancel, Exhausted, Meter};
use crate::solve::traversal::{components, reverse_postorder};

/// The meter is shared between threads, so it is paid in batches.
const BATCH: u64 = 64;
/// A set that is this many times smaller than another is added to it one by one.
const FEW: u64 = 32;
/// In rules.
const FIRST_STRIDE: usize = 4;
/// A search that has met more rules than its budget can pay for ends after this stride.
const LAST_HOPELESS_STRIDE: usize = 4096;

enum Task<'a> {
    Expand(Node, u32),
    /// A whole list of stores or calls.
    Open(&'a [RuleId]),
}

#[derive(Clone, Copy, PartialEq, Eq, Default)]
enum Demand {
    #[default]
    None,
    Asked,
    /// Its whole set came from the cache.
    Known,
}

#[derive(Default)]
struct Variable {
    demand: Demand,
    set: Set,
    /// The part of the set that has gone on over the edges.
    sent: Set,
    is_queued: bool,
    edges: Vec<(u32, Transfer)>,
    /// The loads, stores and calls that go through it.
    users: Vec<RuleId>,
    /// The edges into it that were found before anything asked for it.
    waiting: Vec<(Node, Transfer)>,
    rank: u32,
}

pub struct Search<'a> {
    rules: Rules<'a>,
    locations: &'a Locations,
    known: &'a dyn Fn(Node) -> Option<Set>,
    images: Images<'a>,
    numbers: FxHashMap<Node, u32>,
    variables: Vec<Variable>,
    /// By variable: one of its cycle that stands for it.
    leaders: Vec<u32>,
    tasks: VecDeque<Task<'a>>,
    /// The variables that have grown: those that this sweep has yet to reach, and those that it has passed.
    ahead: BinaryHeap<Reverse<(u32, u32)>>,
    behind: Vec<u32>,
    position: u32,
    edges: FxHashSet<(u32, u32, Transfer)>,
    ordered_edges: usize,
    opened: FxHashSet<RuleId>,
    opened_calls: FxHashSet<u32>,
    has_opened_stores: bool,
    is_exhaustive: bool,
    /// If the known sets are being checked, whether one has turned out to be too small.
    has_outgrown: Option<bool>,
    empty: Set,
    unpaid: u64,
}

impl<'a> Search<'a> {
    pub fn new(rules: Rules<'a>, locations: &'a Locations, known: &'a dyn Fn(Node) -> Option<Set>) -> Self {
        Search {
            images: Images::new(rules.graph, locations),
            rules,
            locations,
            known,
            numbers: FxHashMap::default(),
            variables: Vec::new(),
            leaders: Vec::new(),
            tasks: VecDeque::new(),
            ahead: BinaryHeap::new(),
            behind: Vec::new(),
            position: u32::MAX,
            edges: FxHashSet::default(),
            ordered_edges: 0,
            opened: FxHashSet::default(),
            opened_calls: FxHashSet::default(),
            has_opened_stores: false,
            is_exhaustive: false,
            has_outgrown: None,
            empty: Set::default(),
            unpaid: 0,
        }
    }

    pub fn ask_everything(&mut self) {
        self.is_exhaustive = true;
        let graph = self.rules.graph;
        for part in graph.parts() {
            (0..part.node_count).for_each(|index| _ = self.ask(Node::Value(part.id, index)));
        }
        graph.shared_nodes().for_each(|node| _ = self.ask(node));
        self.open_stores();
        self.open_calls(|_| true);
    }

    /// Solves the nodes of some parts, given the sets of all others. Returns false if their rules add to those.
    pub fn fits_known_sets(&mut self, parts: &[&Part]) -> bool {
        self.has_outgrown = Some(false);
        for part in parts {
            (0..part.node_count).for_each(|index| _ = self.ask(Node::Value(part.id, index)));
            for index in 0..part.rules.len() as u32 {
                self.apply(RuleId { part: part.id, index }, |to| !matches!(to, Node::Value(..)));
            }
        }
        let outcome = self.run(&Meter::new(None, Cancel::default()), |search| search.has_outgrown == Some(true));
        outcome.is_ok() && self.has_outgrown == Some(false)
    }

    /// What a node is known to hold so far.
    pub fn set(&mut self, node: Node) -> Set {
        let variable = self.variable(node);
        self.variables[variable as usize].set.clone()
    }

    /// The nodes that were searched, with their sets.
    pub fn into_sets(mut self) -> impl Iterator<Item = (Node, Set)> {
        std::mem::take(&mut self.numbers).into_iter().filter_map(move |(node, number)| {
            let leader = self.leader(number);
            let variable = &self.variables[leader as usize];
            (variable.demand == Demand::Asked).then(|| (node, variable.set.clone()))
        })
    }

    fn leader(&mut self, mut variable: u32) -> u32 {
        while self.leaders[variable as usize] != variable {
            let above = self.leaders[variable as usize];
            self.leaders[variable as usize] = self.leaders[above as usize];
            variable = above;
        }
        variable
    }

    fn variable(&mut self, node: Node) -> u32 {
        let node = self.rules.original(node);
        let next = self.variables.len() as u32;
        let number = *self.numbers.entry(node).or_insert(next);
        if number == next {
            let set = (self.known)(node);
            let demand = if set.is_some() { Demand::Known } else { Demand::None };
            let set = set.unwrap_or_else(|| self.empty.clone());
            let (edges, users, waiting) = Default::default();
            self.variables.push(Variable {
                demand,
                sent: set.clone(),
                set,
                is_queued: false,
                edges,
                users,
                waiting,
                rank: 0,
            });
            self.leaders.push(number);
        }
        self.leader(number)
    }

    pub fn ask(&mut self, node: Node) -> u32 {
        let variable = self.variable(node);
        if self.variables[variable as usize].demand == Demand::None {
            self.variables[variable as usize].demand = Demand::Asked;
            self.tasks.push_back(Task::Expand(self.rules.original(node), variable));
            self.unpaid += 1;
        }
        variable
    }

    /// Runs until every set that was asked for is whole, or `is_done` after a sweep. Returns whether they are whole.
    pub fn run(&mut self, meter: &Meter, mut is_done: impl FnMut(&mut Self) -> bool) -> Result<bool, Exhausted> {
        let mut stride = if self.is_exhaustive { usize::MAX } else { FIRST_STRIDE };
        loop {
            let debt = self.go_back(meter, stride)? as u64;
            if self.tasks.is_empty() && self.behind.is_empty() {
                return self.pay(meter, 0).map(|()| true);
            }
            self.sweep(meter)?;
            if is_done(self) {
                return self.pay(meter, 0).map(|()| false);
            }
            if debt > meter.remaining() && stride >= LAST_HOPELESS_STRIDE {
                meter.spend(debt)?;
            }
            stride = stride.saturating_mul(2);
        }
    }

    /// Works on about `stride` rules. Returns how many it put off.
    fn go_back(&mut self, meter: &Meter, stride: usize) -> Result<usize, Exhausted> {
        let (mut done, mut debt, mut put_off) = (0, 0, Vec::new());
        while done < stride
            && let Some(task) = self.tasks.pop_front()
        {
            let size = match task {
                // Asking about a part's own node would build the table of all shared ones, to find nothing.
                Task::Expand(Node::Value(..), _) => 1,
                Task::Expand(node, _) => self.rules.graph.defining(node).len(),
                Task::Open(rules) => rules.len(),
            };
            match task {
                _ if size > stride || size as u64 > meter.remaining().max(1) => {
                    debt += size;
                    put_off.push(task);
                    continue;
                }
                Task::Expand(node, variable) => self.expand(node, variable),
                Task::Open(rules) => rules.iter().for_each(|&rule| self.open(rule)),
            }
            done += size;
            self.pay(meter, BATCH)?;
        }
        put_off.into_iter().rev().for_each(|task| self.tasks.push_front(task));
        Ok(debt)
    }

    /// Lets the addresses flow forward once over all edges.
    fn sweep(&mut self, meter: &Meter) -> Result<(), Exhausted> {
        if self.edges.len() > self.ordered_edges + self.ordered_edges / 16 + 32 {
            self.collapse_and_order();
        }
        for variable in std::mem::take(&mut self.behind) {
            self.ahead.push(Reverse((self.variables[variable as usize].rank, variable)));
        }
        while let Some(Reverse((rank, variable))) = self.ahead.pop() {
            self.position = rank;
            self.propagate(variable);
            self.pay(meter, BATCH)?;
        }
        self.position = u32::MAX;
        Ok(())
    }

    fn pay(&mut self, meter: &Meter, batch: u64) -> Result<(), Exhausted> {
        if self.unpaid >= batch { meter.spend(std::mem::take(&mut self.unpaid)) } else { Ok(()) }
    }

    /// Goes back over all that adds to a node.
    fn expand(&mut self, node: Node, variable: u32) {
        let (rules, graph) = (self.rules, self.rules.graph);
        for id in rules.defining(node) {
            self.apply(id, |_| true);
        }
        for (from, transfer) in std::mem::take(&mut self.variables[variable as usize].waiting) {
            self.connect(node, from, transfer);
        }
        if graph.is_reachable(node) {
            self.open_stores();
        }
        match node {
            Node::Escaped | Node::Exposed => self.open_calls(|_| true),
            Node::Port(function, Port::Param(_) | Port::Variadic | Port::Block)
                if graph.symbols().entity(function).is_some_and(|entity| entity.addressed || entity.exposed) =>
            {
                let needed = graph.pointer_params(function);
                self.open_calls(|wide| needed & !wide == 0);
            }
            _ => {}
        }
    }

    fn apply(&mut self, id: RuleId, is_wanted: impl Fn(Node) -> bool) {
        match *self.rules.rule(id) {
            Rule::Address { to, object, view, offset } if is_wanted(to) => {
                self.seed(to, Location { object, view, place: Place::At(offset) });
            }
            Rule::Flow { to, from, transfer } if is_wanted(to) => self.connect(to, from, transfer),
            Rule::Load { .. } | Rule::Call(_) | Rule::Store { .. } => self.open(id),
            Rule::Address { .. } | Rule::Flow { .. } => {}
        }
    }

    fn open_stores(&mut self) {
        if !std::mem::replace(&mut self.has_opened_stores, true) {
            self.tasks.push_back(Task::Open(self.rules.graph.stores()));
        }
    }

    fn open_calls(&mut self, fits: impl Fn(u32) -> bool) {
        for (wide, calls) in self.rules.graph.calls() {
            if fits(wide) && self.opened_calls.insert(wide) {
                self.tasks.push_back(Task::Open(calls));
            }
        }
    }

    /// Asks for the pointer that a load, store or call goes through.
    fn open(&mut self, id: RuleId) {
        let Some(pointer) = self.rules.rule(id).pointer().filter(|_| self.opened.insert(id)) else { return };
        let variable = self.ask(pointer) as usize;
        self.variables[variable].users.push(id);
        let sent = self.variables[variable].sent.clone();
        self.resolve(id, &sent);
    }

    /// Adds the edges that a load, store or call has for these locations.
    fn resolve(&mut self, id: RuleId, held: &RoaringBitmap) {
        if held.is_empty() {
            return;
        }
        match self.rules.rule(id) {
            &Rule::Load { to, shape, access, .. } => {
                let transfer = self.rules.expect(shape);
                for cell in self.images.cells(Dereference { shape, access, is_store: false }, held) {
                    self.connect(to, cell, transfer);
                }
            }
            &Rule::Store { value, shape, access, .. } => {
                for cell in self.images.cells(Dereference { shape, access, is_store: true }, held) {
                    self.connect(cell, value, stored(self.rules.graph, access, cell));
                }
            }
            Rule::Call(call) => {
                for link in self
                    .locations
                    .of(held)
                    .flat_map(|held| linking::links(self.rules.graph, call, held))
                    .collect::<Vec<_>>()
                {
                    match link {
                        Link::Flow { to, from, transfer } => self.connect(to, from, transfer),
                        Link::Unnamed { to, allocator } => {
                            self.seed(to, Location::start(Object::Unnamed(allocator), Shape::VOID));
                        }
                    }
                }
            }
            Rule::Address { .. } | Rule::Flow { .. } => {}
        }
    }

    fn seed(&mut self, node: Node, location: Location) {
        let variable = if self.is_exhaustive { self.ask(node) } else { self.variable(node) };
        if self.variables[variable as usize].demand != Demand::Known || self.has_outgrown.is_some() {
            self.add(variable, &Arc::new(RoaringBitmap::from([self.locations.number(location)])));
        }
    }

    fn connect(&mut self, to: Node, from: Node, transfer: Transfer) {
        let target = if self.is_exhaustive { self.ask(to) } else { self.variable(to) };
        match self.variables[target as usize].demand {
            Demand::Known if self.has_outgrown.is_none() => {}
            Demand::None => self.variables[target as usize].waiting.push((from, transfer)),
            Demand::Asked | Demand::Known => self.connect_asked(target, from, transfer),
        }
    }

    fn connect_asked(&mut self, target: u32, from: Node, transfer: Transfer) {
        if matches!(transfer, Transfer::Step { .. }) {
            self.connect_asked(target, from, Transfer::Copy);
        }
        let source = self.ask(from);
        if (source != target || transfer != Transfer::Copy) && self.edges.insert((source, target, transfer)) {
            let variable = &mut self.variables[source as usize];
            variable.edges.push((target, transfer));
            // The rest will come by the new edge.
            let sent = variable.sent.clone();
            if !sent.is_empty() {
                let image = self.image(transfer, &sent);
                self.send(target, transfer, &sent, &image);
            }
        }
    }

    fn image(&mut self, transfer: Transfer, set: &Set) -> Set {
        if transfer == Transfer::Copy { set.clone() } else { Arc::new(self.images.transferred(transfer, set)) }
    }

    fn send(&mut self, target: u32, transfer: Transfer, set: &RoaringBitmap, image: &Set) {
        self.add(target, image);
        // What comes from outside as one of the program's structs is one that has escaped.
        if let Transfer::Expect(shape, _) = transfer
            && shape.record().is_some()
            && set.contains(Locations::OUTSIDE)
        {
            self.connect_asked(target, Node::Escaped, Transfer::Expect(shape, Admission::Strict));
        }
    }

    /// Variables with equal sets mostly share one, which saves both the memory and the comparing.
    fn add(&mut self, target: u32, set: &Set) {
        let own = &mut self.variables[target as usize].set;
        // A merge walks both sets, which for one more address among thousands is far too much.
        let is_few = set.len() * FEW < own.len();
        if Arc::ptr_eq(own, set) || if is_few { set.iter().all(|it| own.contains(it)) } else { set.is_subset(own) } {
            return;
        }
        if is_few {
            Arc::make_mut(own).extend(set.iter());
        } else if own.is_subset(set) {
            *own = set.clone();
        } else {
            *Arc::make_mut(own) |= &**set;
        }
        self.enqueue(target);
    }

    fn enqueue(&mut self, number: u32) {
        let variable = &mut self.variables[number as usize];
        if variable.demand == Demand::Known {
            self.has_outgrown = Some(true);
        } else if !std::mem::replace(&mut variable.is_queued, true) {
            self.unpaid += 1;
            if variable.rank > self.position {
                self.ahead.push(Reverse((variable.rank, number)));
            } else {
                self.behind.push(number);
            }
        }
    }

    fn propagate(&mut self, variable: u32) {
        let own = &mut self.variables[variable as usize];
        if !std::mem::take(&mut own.is_queued) {
            return;
        }
        let (set, before) = (own.set.clone(), std::mem::replace(&mut own.sent, own.set.clone()));
        let needs_delta = !own.users.is_empty() || own.edges.iter().any(|edge| edge.1 != Transfer::Copy);
        let delta = if needs_delta && !before.is_empty() { Arc::new(&*set - &*before) } else { set.clone() };
        let mut images: FxHashMap<Transfer, Set> = FxHashMap::default();
        for index in 0..own.edges.len() {
            let (target, transfer) = self.variables[variable as usize].edges[index];
            if transfer != Transfer::Copy {
                let image = images.entry(transfer).or_insert_with(|| self.image(transfer, &delta));
                self.send(target, transfer, &delta, image);
            } else if Arc::ptr_eq(&self.variables[target as usize].set, &before) && !Arc::ptr_eq(&set, &before) {
                self.variables[target as usize].set = set.clone();
                self.enqueue(target);
            } else {
                self.add(target, &set);
            }
        }
        for index in 0..self.variables[variable as usize].users.len() {
            self.resolve(self.variables[variable as usize].users[index], &delta);
        }
    }

    /// Merges each cycle of copies into one variable, and ranks the variables so that most edges go up.
    fn collapse_and_order(&mut self) {
        let count = self.variables.len();
        let is_open = |variable: u32| self.variables[variable as usize].demand != Demand::Known;
        let copies = self.edges.iter().filter(|it| it.2 == Transfer::Copy && is_open(it.1)).map(|it| (it.0, it.1));
        for (variable, leader) in components(count, &copies.collect::<Vec<_>>()).0.into_iter().enumerate() {
            if variable as u32 != leader {
                self.merge(leader, variable as u32);
            }
        }
        self.edges.clear();
        for source in 0..count as u32 {
            let mut edges = std::mem::take(&mut self.variables[source as usize].edges);
            edges.retain_mut(|(target, transfer)| {
                *target = self.leader(*target);
                (*target != source || *transfer != Transfer::Copy) && self.edges.insert((source, *target, *transfer))
            });
            self.variables[source as usize].edges = edges;
        }
        let pairs =
            self.variables.iter().zip(0..).flat_map(|(it, source)| it.edges.iter().map(move |to| (source, to.0)));
        for (variable, rank) in reverse_postorder(&Lists::new(count, pairs)).into_iter().zip(1..) {
            self.variables[variable as usize].rank = rank;
        }
        self.ordered_edges = self.edges.len();
    }

    fn merge(&mut self, leader: u32, other: u32) {
        self.leaders[other as usize] = leader;
        let Variable { set, sent, edges, users, .. } = std::mem::take(&mut self.variables[other as usize]);
        let variable = &mut self.variables[leader as usize];
        // Each side's edges have missed what only the other side had sent.
        if !variable.sent.is_subset(&sent) {
            variable.sent = Arc::new(&*variable.sent & &*sent);
        }
        variable.edges.extend(edges);
        variable.users.extend(users);
        self.add(leader, &set);
        if self.variables[leader as usize].set.len() > self.variables[leader as usize].sent.len() {
            self.enqueue(leader);
        }
    }
}
