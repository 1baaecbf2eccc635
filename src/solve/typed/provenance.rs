//! How a node comes to hold an object: a shortest way back to where its address is taken, over the nodes that hold it.
//!
//! Every node is visited once, and the stores that go through one set are looked at together, so the cost is that of
//! the nodes which hold the object.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::cells::Dereference;
use super::images::Images;
use super::linking::{self, Link};
use super::location::{Location, Locations, Set, Taken};
use super::query::Query;
use crate::lower::fragment::Shape;
use crate::peg::typed::{Admission, Node, Object, Port, Rule, RuleId, Transfer, Use};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::{Flow, Hop, Passage, Step};

/// An edge into a node; without `from`, the object's address itself.
#[derive(Clone, Copy)]
pub(super) struct Input {
    from: Option<Node>,
    pub rule: RuleId,
    transfer: Transfer,
}

/// The edges that stores, overlays and calls through pointers add, where they may carry the object.
#[derive(Default)]
struct Indirect {
    /// By cell or port: numbers of groups.
    groups_into: FxHashMap<Node, Vec<u32>>,
    /// Each is emptied by the first node that it leads to, since no later way through it is shorter.
    groups: Vec<Vec<Input>>,
}

pub(super) struct Walk<'a, 'q> {
    query: &'q mut Query<'a>,
    meter: &'q Meter,
    images: Images,
    /// The locations in the object.
    wanted: RoaringBitmap,
    /// Without this, it leaves out what is stored and called through pointers, which is dear to find.
    pub follows_pointers: bool,
    indirect: Option<Indirect>,
    queue: VecDeque<Node>,
    /// By node: the edge by which it leads on to an end, and to which node.
    onward: FxHashMap<Node, Option<(Node, Input)>>,
}

/// Each edge with the node that it leads to, from the address to one of the ends.
pub(super) type Way = Vec<(Node, Input)>;

impl Query<'_> {
    /// `None` if none of the nodes holds it.
    pub fn provenance(&mut self, meter: &Meter, ends: &[Node], object: Object) -> Result<Option<Flow>, Exhausted> {
        let way = Walk::new(self, meter, ends, &[object])?.next_way()?;
        Ok(way.map(|way| self.flow(&way, object)))
    }

    fn flow(&self, way: &Way, object: Object) -> Flow {
        let mut flow = Flow { is_through_unseen_code: object == Object::OUTSIDE, ..Flow::default() };
        for &(to, input) in way {
            let (passage, is_store) = (self.passage(to, input), !matches!(to, Node::Value(..) | Node::Port(..)));
            flow.is_through_unseen_code |= passage == Some(Passage::UnseenCode);
            let step = self.rules().part(input.rule.part).step(input.rule.index);
            flow.hops.extend(step.map(|(part, token)| Hop { step: Step { part, token }, is_store, passage }));
        }
        flow
    }

    fn passage(&self, to: Node, input: Input) -> Option<Passage> {
        let of_node = |node| match node {
            Node::Escaped | Node::Outside => Some(Passage::UnseenCode),
            Node::Exposed | Node::Forged => Some(Passage::Number),
            Node::Bytes { .. } | Node::CastBytes => Some(Passage::Bytes),
            Node::Member(record, _) if self.graph.records.is_union(record) => Some(Passage::Union),
            _ => None,
        };
        let is_cast =
            matches!(input.transfer, Transfer::Expect(_, it) if !matches!(it, Admission::Read | Admission::Cast));
        of_node(to).or(input.from.and_then(of_node)).or(is_cast.then_some(Passage::Cast))
    }
}

impl<'a, 'q> Walk<'a, 'q> {
    pub fn new(
        query: &'q mut Query<'a>,
        meter: &'q Meter,
        ends: &[Node],
        objects: &[Object],
    ) -> Result<Self, Exhausted> {
        query.solve(meter, ends)?;
        let wanted = query.locations().in_objects(objects);
        let (images, queue, onward) = Default::default();
        let mut walk = Walk { query, meter, images, wanted, follows_pointers: true, indirect: None, queue, onward };
        for &end in ends {
            if walk.holds(end)? && walk.onward.insert(end, None).is_none() {
                walk.queue.push_back(end);
            }
        }
        Ok(walk)
    }

    /// The next shortest way that starts somewhere else. One from unseen code starts where it enters the program.
    pub fn next_way(&mut self) -> Result<Option<Way>, Exhausted> {
        while let Some(node) = self.queue.pop_front() {
            self.meter.spend(1)?;
            let mut start = None;
            for input in self.inputs(node)? {
                match input.from {
                    None | Some(Node::Outside) => start = start.or(Some(input)),
                    Some(from) => {
                        if let Entry::Vacant(entry) = self.onward.entry(from) {
                            entry.insert(Some((node, input)));
                            self.queue.push_back(from);
                        }
                    }
                }
            }
            if let Some(input) = start {
                return Ok(Some(std::iter::successors(Some((node, input)), |(to, _)| self.onward[to]).collect()));
            }
        }
        Ok(None)
    }

    fn set(&mut self, node: Node) -> Result<Set, Exhausted> {
        self.query.set(self.meter, node)
    }

    fn holds(&mut self, node: Node) -> Result<bool, Exhausted> {
        Ok(!self.set(node)?.is_disjoint(&self.wanted))
    }

    fn links(&mut self, rule: RuleId) -> Result<Vec<Link>, Exhausted> {
        let held = self.query.rules().rule(rule).pointer().map_or(Ok(Set::default()), |pointer| self.set(pointer))?;
        let rules = self.query.rules();
        Ok(linking::links(rules, &mut self.images, rules.rule(rule), &held))
    }

    /// The edges of a link that bring the object.
    fn carrying(&mut self, rule: RuleId, link: Link) -> Result<Vec<Input>, Exhausted> {
        let (from, transfer) = match link {
            Link::Address { of, .. } if self.wanted.contains(self.query.locations().number(of)) => {
                return Ok(vec![Input { from: None, rule, transfer: Transfer::Copy }]);
            }
            Link::Address { .. } => return Ok(Vec::new()),
            Link::Flow { from, transfer, .. } => (from, transfer),
        };
        let implied = linking::implied(transfer, &*self.set(from)?);
        let mut inputs = Vec::new();
        for (from, transfer) in [(from, transfer)].into_iter().chain(implied) {
            let held = Arc::new(&*self.set(from)? & &self.wanted);
            if !held.is_empty() && !self.images.transferred(self.query.rules(), transfer, &held).is_empty() {
                inputs.push(Input { from: Some(from), rule, transfer });
            }
        }
        Ok(inputs)
    }

    fn inputs(&mut self, node: Node) -> Result<Vec<Input>, Exhausted> {
        let (mut inputs, defining): (_, Vec<RuleId>) = (Vec::new(), self.query.rules().defining(node).collect());
        for rule in defining {
            for link in self.links(rule)?.into_iter().filter(|link| link.target() == node) {
                // A way that is only wanted as a cause may be given up.
                self.meter.spend(u64::from(!self.follows_pointers))?;
                inputs.extend(self.carrying(rule, link)?);
            }
        }
        if !self.follows_pointers {
            inputs.extend(self.call_by_unseen_code(node)?);
            return Ok(inputs);
        }
        let is_entered = matches!(node, Node::Exposed | Node::Port(_, Port::Param(_) | Port::Variadic | Port::Block));
        if is_entered || self.query.graph.is_reachable(node) {
            let mut indirect = self.indirect.take().map_or_else(|| self.find_indirect(), Ok)?;
            for group in indirect.groups_into.remove(&node).unwrap_or_default() {
                inputs.append(&mut indirect.groups[group as usize]);
            }
            self.indirect = Some(indirect);
        }
        Ok(inputs)
    }

    fn call_by_unseen_code(&mut self, node: Node) -> Result<Option<Input>, Exhausted> {
        let (Node::Port(function, Port::Param(_)), true) = (node, self.wanted.contains(Locations::OUTSIDE)) else {
            return Ok(None);
        };
        let (rules, address) = (self.query.rules(), Location::start(Object::Symbol(function), Shape::FUNCTION));
        let is_unseen = |&rule: &RuleId| rules.rule(rule).pointer() == Some(Node::Escaped);
        let call = rules.graph.rules(Use::Calls(u32::MAX)).iter().copied().rfind(is_unseen);
        let has_escaped =
            self.set(Node::Escaped)?.contains(self.query.locations().number(address.taken(Taken::InTransit)));
        Ok(call.filter(|_| has_escaped).map(|rule| Input { from: Some(Node::Outside), rule, transfer: Transfer::Copy }))
    }

    fn find_indirect(&mut self) -> Result<Indirect, Exhausted> {
        let (graph, mut indirect, mut by_set) = (self.query.graph, Indirect::default(), FxHashMap::default());
        let mut ids: Vec<RuleId> =
            graph.calls(0).chain([Use::Stores]).flat_map(|it| graph.rules(it)).copied().collect();
        ids.sort_by_cached_key(|id| (self.query.rules().part(id.part).body.as_ref().map(|body| body.key), id.index));
        let pointers: Vec<Node> = ids.iter().filter_map(|&id| self.query.rules().rule(id).pointer()).collect();
        self.query.solve(self.meter, &pointers)?;
        for rule in ids {
            self.meter.spend(0)?;
            let Rule::Store { pointer, value, shape, access } = *self.query.rules().rule(rule) else {
                for link in self.links(rule)?.into_iter().filter(|link| !matches!(link.target(), Node::Value(..))) {
                    let inputs = self.carrying(rule, link)?;
                    if !inputs.is_empty() {
                        indirect.groups_into.entry(link.target()).or_default().push(indirect.groups.len() as u32);
                        indirect.groups.push(inputs);
                    }
                }
                continue;
            };
            if self.holds(value)? {
                let (set, how) = (self.set(pointer)?, Dereference { shape, access, is_store: true });
                let &mut (group, _) = by_set.entry((Arc::as_ptr(&set), how)).or_insert_with(|| {
                    let group = indirect.groups.len() as u32;
                    for cell in self.images.cells(self.query.rules(), how, &set) {
                        let groups = indirect.groups_into.entry(cell).or_default();
                        groups.extend((groups.last() != Some(&group)).then_some(group));
                    }
                    indirect.groups.push(Vec::new());
                    (group, set.clone())
                });
                indirect.groups[group as usize].push(Input { from: Some(value), rule, transfer: Transfer::Copy });
            }
        }
        Ok(indirect)
    }
}
