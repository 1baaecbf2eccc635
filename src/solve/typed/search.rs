//! The demand search over the typed graph: only the nodes that an answer depends on are ever looked at.
//!
//! It runs the automaton of `demand::automaton` on sets. It goes back from a node against the assignments into it
//! (S1). A load of a member crosses in one step to the stores of that member, by a match edge. Any other load needs the
//! memory aliases *M*: the search goes back from both pointers, and joins the load to the store once they hold one
//! cell (S2). The addresses that it finds flow forward over the edges that it has walked (S3, S4), in `network`.
//!
//! It goes back in strides that double, the nearest first, and lets the addresses flow after each. So a search that
//! cannot finish has still found what is near. Its [`Progress`] can be kept, for a later query to go on from.

use std::collections::VecDeque;
use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::images::Images;
use super::junctions::Junctions;
use super::linking::{self, Link};
use super::location::Set;
use super::network::{Demand, Network};
use super::outline;
use super::rules::Rules;
use crate::peg::typed::{Admission, Node, Part, Port, Rule, RuleId, Transfer, Use};
use crate::solve::meter::{Cancel, Exhausted, Meter};

/// The meter is shared between threads, so it is paid in batches.
const BATCH: u64 = 64;
/// In rules.
const FIRST_STRIDE: usize = 4;
const LOCATIONS_FOR_A_STEP: u64 = 8;

enum Task {
    Expand(Node),
    /// A list of rules, from an index on.
    Apply(Use, usize),
    /// The outline's edges into a node, from an index on.
    Inputs(Node, usize),
}

/// All that a search has done so far.
#[derive(Default)]
pub struct Progress {
    network: Network,
    images: Images,
    junctions: Junctions,
    variables: FxHashMap<Node, u32>,
    tasks: VecDeque<Task>,
    opened: FxHashSet<RuleId>,
    opened_lists: FxHashSet<Use>,
    /// The nodes whose sets have not been taken yet.
    asked: Vec<Node>,
    /// For the outline, by node: the edges into it from the rules that have a pointer.
    pub inputs: FxHashMap<Node, Vec<Link>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// What is asked for, the nearest first.
    Nearest,
    /// What is asked for, in the fewest steps.
    Asked,
    /// Also every node that an edge turns out to lead to.
    Everything,
    /// As `Asked`, and whether an edge adds to a known set.
    Check,
    /// As `Asked`, with the objects of the [`outline`].
    Outline,
}

pub struct Search<'a> {
    rules: Rules<'a>,
    known: &'a dyn Fn(Node) -> Option<Set>,
    scope: Scope,
    progress: &'a mut Progress,
}

impl<'a> Search<'a> {
    pub fn new(
        rules: Rules<'a>,
        known: &'a dyn Fn(Node) -> Option<Set>,
        scope: Scope,
        progress: &'a mut Progress,
    ) -> Self {
        Search { rules, known, scope, progress }
    }

    pub fn ask_everything(&mut self) {
        let graph = self.rules.graph;
        graph.parts().for_each(|part| self.ask_part(part));
        graph.shared_nodes().for_each(|node| _ = self.ask(node));
        graph.calls(0).chain([Use::Stores]).for_each(|list| self.open_list(list));
    }

    /// Asks for the pointer of every load, store, overlay and call, and links the rule as that grows.
    pub fn open_pointer_rules(&mut self) {
        for part in self.rules.graph.parts() {
            let with_pointers = part.rules.iter().zip(0..).filter(|(rule, _)| rule.pointer().is_some());
            with_pointers.for_each(|(_, index)| self.apply(RuleId { part: part.id, index }));
        }
    }

    fn ask_part(&mut self, part: &Part) {
        (0..part.node_count).for_each(|index| _ = self.ask(Node::Value(part.id, index)));
    }

    /// Solves the nodes of some parts, given the sets of all others. Returns false if their rules add to those.
    pub fn fits_known_sets(&mut self, parts: &[&Part]) -> bool {
        for part in parts {
            self.ask_part(part);
            (0..part.rules.len() as u32).for_each(|index| self.apply(RuleId { part: part.id, index }));
        }
        let outcome = self.run(&Meter::new(None, Cancel::default()), |search| search.progress.network.has_outgrown);
        outcome.is_ok() && !self.progress.network.has_outgrown
    }

    /// What a node is known to hold so far.
    pub fn set(&mut self, node: Node) -> Set {
        let variable = self.variable(node);
        self.progress.network[variable].set.clone()
    }

    /// The nodes that were searched since the last time, with their sets. Only for a search that has finished.
    pub fn take_sets(&mut self) -> Vec<(Node, Set)> {
        std::mem::take(&mut self.progress.asked).into_iter().map(|node| (node, self.set(node))).collect()
    }

    fn variable(&mut self, node: Node) -> u32 {
        let (node, Progress { variables, network, .. }) = (self.rules.original(node), &mut *self.progress);
        let known = || if let Node::Junction(_) = node { None } else { (self.known)(node) };
        let variable = *variables.entry(node).or_insert_with(|| network.new_variable(known()));
        network.leader(variable)
    }

    pub fn ask(&mut self, node: Node) -> u32 {
        let (variable, node) = (self.variable(node), self.rules.original(node));
        let progress = &mut *self.progress;
        if progress.network[variable].demand == Demand::None {
            progress.network[variable].demand = Demand::Asked;
            progress.network.unpaid += 1;
            progress.tasks.push_back(Task::Expand(node));
            progress.asked.extend((!matches!(node, Node::Junction(_))).then_some(node));
            for (from, transfer) in std::mem::take(&mut progress.network[variable].waiting) {
                self.connect_asked(variable, from, transfer);
            }
        }
        variable
    }

    /// Runs until every set that was asked for is whole, or `is_done` after a sweep. Returns whether they are whole.
    pub fn run(&mut self, meter: &Meter, mut is_done: impl FnMut(&mut Self) -> bool) -> Result<bool, Exhausted> {
        let mut stride = if self.scope == Scope::Nearest { FIRST_STRIDE } else { usize::MAX };
        loop {
            self.go_back(meter, stride)?;
            if self.progress.tasks.is_empty() && self.progress.network.is_settled() {
                return self.pay(meter, 0).map(|()| true);
            }
            self.progress.network.start_sweep();
            while let Some(variable) = self.progress.network.next_grown() {
                self.propagate(variable);
                self.pay(meter, BATCH)?;
            }
            if is_done(self) {
                return self.pay(meter, 0).map(|()| false);
            }
            stride = stride.saturating_mul(2);
        }
    }

    /// Works on about `stride` rules. A long list gives way to the other tasks after each batch.
    fn go_back(&mut self, meter: &Meter, stride: usize) -> Result<(), Exhausted> {
        let mut done = 0;
        while done < stride
            && let Some(task) = self.progress.tasks.pop_front()
        {
            done += 1;
            match task {
                Task::Expand(node) => self.expand(node),
                Task::Apply(list, start) => {
                    let rules = self.rules.graph.rules(list);
                    let end = rules.len().min(start + stride.min(BATCH as usize));
                    rules[start..end].iter().for_each(|&rule| self.apply(rule));
                    self.progress.tasks.extend((end < rules.len()).then_some(Task::Apply(list, end)));
                    done += end - start;
                }
                Task::Inputs(node, start) => {
                    let links = self.rules.outline.map_or(&[][..], |outline| outline.inputs(node));
                    let end = links.len().min(start + stride.min(BATCH as usize));
                    for &link in &links[start..end] {
                        self.add_link(link);
                        self.pay(meter, BATCH)?;
                    }
                    self.progress.tasks.extend((end < links.len()).then_some(Task::Inputs(node, end)));
                    done += end - start;
                }
            }
            self.pay(meter, BATCH)?;
        }
        Ok(())
    }

    fn pay(&mut self, meter: &Meter, batch: u64) -> Result<(), Exhausted> {
        let unpaid = &mut self.progress.network.unpaid;
        if *unpaid >= batch { meter.spend(std::mem::take(unpaid)) } else { Ok(()) }
    }

    /// Goes back over all that adds to a node.
    fn expand(&mut self, node: Node) {
        let (rules, graph) = (self.rules, self.rules.graph);
        if rules.outline.is_some_and(|outline| !outline.inputs(node).is_empty()) {
            self.progress.tasks.push_front(Task::Inputs(node, 0));
        }
        if let Node::Value(..) = node {
            return rules.defining(node).for_each(|rule| self.apply(rule));
        }
        self.progress.tasks.push_front(Task::Apply(Use::Defining(node), 0));
        if rules.outline.is_some() {
            return;
        }
        if graph.is_reachable(node) {
            self.open_list(Use::Stores);
        }
        let needed = match node {
            Node::Escaped | Node::Exposed => 0,
            Node::Port(function, Port::Param(_) | Port::Variadic | Port::Block)
                if graph.symbols().entity(function).is_some_and(|entity| entity.addressed || entity.exposed) =>
            {
                graph.pointer_params(function)
            }
            _ => return,
        };
        graph.calls(needed).for_each(|list| self.open_list(list));
    }

    fn open_list(&mut self, list: Use) {
        if self.progress.opened_lists.insert(list) {
            self.progress.tasks.push_back(Task::Apply(list, 0));
        }
    }

    /// A rule with a pointer asks for that, and gains edges as it grows.
    fn apply(&mut self, id: RuleId) {
        let rule = self.rules.rule(id);
        match (rule, rule.pointer()) {
            (&Rule::Flow { to, from, transfer }, _) => self.connect(to, from, transfer),
            (_, None) => self.link(rule, &RoaringBitmap::new()),
            _ if self.rules.outline.is_some() && self.rules.graph.find_part(id.part).is_some() => {}
            (_, Some(pointer)) if self.progress.opened.insert(id) => {
                let variable = self.ask(pointer);
                self.progress.network[variable].users.push(id);
                let sent = self.progress.network[variable].sent.clone();
                if !sent.is_empty() {
                    self.link(rule, &sent);
                }
            }
            _ => {}
        }
    }

    fn link(&mut self, rule: &Rule, held: &RoaringBitmap) {
        let Progress { junctions, images, .. } = &mut *self.progress;
        let links = match self.rules.outline {
            // A load in a probe, which must find what the outline has stored.
            Some(_) => {
                let (graph, locations) = (self.rules.graph, self.rules.locations);
                let held = locations.of(held).map(|at| locations.number(outline::image(graph, at))).collect();
                linking::links(self.rules, images, rule, &held)
            }
            None => junctions.links(self.rules, images, rule, held),
        };
        let is_kept = self.scope == Scope::Outline && rule.pointer().is_some();
        links.into_iter().for_each(|link| if is_kept { self.add_input(link) } else { self.add_link(link) });
    }

    /// An edge that the outline keeps.
    pub fn add_input(&mut self, link: Link) {
        self.progress.inputs.entry(link.target()).or_default().push(link);
        self.add_link(link);
    }

    fn add_link(&mut self, link: Link) {
        match link {
            Link::Flow { to, from, transfer } => self.connect(to, from, transfer),
            Link::Address { to, of } => {
                let target = self.target(to);
                let of = if self.scope == Scope::Outline { outline::image(self.rules.graph, of) } else { of };
                if self.progress.network[target].demand != Demand::Known || self.scope == Scope::Check {
                    self.progress.network.add_one(target, self.rules.locations.number(of));
                }
            }
        }
    }

    fn target(&mut self, node: Node) -> u32 {
        if self.scope == Scope::Everything { self.ask(node) } else { self.variable(node) }
    }

    fn connect(&mut self, to: Node, from: Node, transfer: Transfer) {
        let target = self.target(to);
        match self.progress.network[target].demand {
            Demand::Known if self.scope != Scope::Check => {}
            Demand::None => self.progress.network[target].waiting.push((from, transfer)),
            Demand::Asked | Demand::Known => self.connect_asked(target, from, transfer),
        }
    }

    fn connect_asked(&mut self, target: u32, from: Node, transfer: Transfer) {
        if let (Scope::Outline, Transfer::Expect(shape, admission)) = (self.scope, transfer)
            && shape.record().is_some()
        {
            self.progress.network.add_one(target, self.rules.locations.number(outline::any(shape)));
            // An outright cast still has to show which other structs it lays this one over.
            if !matches!(admission, Admission::Pun | Admission::Downcast) {
                return;
            }
        }
        if matches!(transfer, Transfer::Step { .. }) {
            self.connect_asked(target, from, Transfer::Copy);
        }
        let source = self.ask(from);
        // The rest of the set will come by the new edge.
        if self.progress.network.add_edge(source, target, transfer) && !self.progress.network[source].sent.is_empty() {
            let sent = self.progress.network[source].sent.clone();
            self.weigh(&sent);
            let image = self.progress.images.transferred(self.rules, transfer, &sent);
            self.send(target, transfer, &sent, &image);
        }
    }

    /// A search of the outline shares nothing, so it pays for the size of what it sends.
    fn weigh(&mut self, set: &RoaringBitmap) {
        if self.rules.outline.is_some() {
            self.progress.network.unpaid += 1 + set.len() / LOCATIONS_FOR_A_STEP;
        }
    }

    fn send(&mut self, target: u32, transfer: Transfer, set: &RoaringBitmap, image: &Set) {
        self.progress.network.add(target, image);
        linking::implied(transfer, set).for_each(|(from, transfer)| self.connect_asked(target, from, transfer));
    }

    fn propagate(&mut self, variable: u32) {
        let own = &mut self.progress.network[variable];
        let (set, before) = (own.set.clone(), std::mem::replace(&mut own.sent, own.set.clone()));
        let needs_delta = !own.users.is_empty() || own.edges.iter().any(|edge| edge.1 != Transfer::Copy);
        let delta = if needs_delta && !before.is_empty() { Arc::new(&*set - &*before) } else { set.clone() };
        let mut images: FxHashMap<Transfer, Set> = FxHashMap::default();
        for index in 0..own.edges.len() {
            self.weigh(&delta);
            let (target, transfer) = self.progress.network[variable].edges[index];
            if transfer == Transfer::Copy {
                self.progress.network.copy(target, &before, &set);
                continue;
            }
            let image = images
                .entry(transfer)
                .or_insert_with(|| self.progress.images.transferred(self.rules, transfer, &delta));
            // A filter that drops nothing shares its source's set, as a copy does.
            if Arc::ptr_eq(image, &delta) && Arc::ptr_eq(&self.progress.network[target].set, &before) {
                self.progress.network.copy(target, &before, &set);
            }
            self.send(target, transfer, &delta, image);
        }
        for index in 0..self.progress.network[variable].users.len() {
            self.link(self.rules.rule(self.progress.network[variable].users[index]), &delta);
        }
    }
}
