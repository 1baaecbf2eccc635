//! How a node comes to hold an object: a shortest way back to where its address is taken, over the nodes that hold it.
//! It follows single places, since one place in an object may pass a cast that another does not.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::images::Images;
use super::linking::{self, Link};
use super::location::{Location, Locations, Place, Set};
use super::query::Query;
use super::transfer::{Dereference, stored};
use crate::peg::typed::{Admission, Node, Object, Rule, RuleId, Transfer};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::{Flow, Hop, Passage, Step};

/// An edge into a node; without `from`, the object's address itself.
#[derive(Clone, Copy)]
struct Input {
    from: Option<Node>,
    rule: RuleId,
    transfer: Transfer,
}

/// A node, and the number of a location that it holds.
type State = (Node, u32);
type Arrivals = FxHashMap<u32, Vec<(Input, u32)>>;

struct Tracer<'a, 'q> {
    query: &'q Query<'a>,
    images: Images<'a>,
    object: Object,
    /// The locations in the object.
    wanted: RoaringBitmap,
    /// The edges that stores and calls through pointers add, where they may carry the object.
    indirect: FxHashMap<Node, Vec<Input>>,
}

impl Query<'_> {
    /// `None` if none of the nodes holds it.
    pub fn provenance(&mut self, meter: &Meter, ends: &[Node], object: Object) -> Result<Option<Flow>, Exhausted> {
        self.bypass_cache();
        self.solve(meter, ends)?;
        let locations = self.locations();
        let wanted = (0..locations.count()).filter(|&number| locations.get(number).object == object).collect();
        let images = Images::new(self.graph, locations);
        let mut tracer = Tracer { query: self, images, object, wanted, indirect: FxHashMap::default() };
        tracer.find_indirect_edges();
        let edges = tracer.way_back(ends);
        let mut flow = Flow { is_through_unseen_code: object == Object::OUTSIDE, ..Flow::default() };
        for &(to, input) in &edges {
            let (passage, is_store) = (tracer.passage(to, input), !matches!(to, Node::Value(..) | Node::Port(..)));
            flow.is_through_unseen_code |= passage == Some(Passage::UnseenCode);
            let step = self.rules().part(input.rule.part).step(input.rule.index);
            flow.hops.extend(step.map(|(part, token)| Hop { step: Step { part, token }, is_store, passage }));
        }
        Ok((!edges.is_empty()).then_some(flow))
    }
}

impl Tracer<'_, '_> {
    fn set(&self, node: Node) -> Set {
        self.query.known(self.query.rules().original(node)).unwrap_or_default()
    }

    fn holds(&self, node: Node) -> bool {
        !self.set(node).is_disjoint(&self.wanted)
    }

    fn find_indirect_edges(&mut self) {
        let (graph, rules) = (self.query.graph, self.query.rules());
        let mut ids: Vec<RuleId> = graph.calls().flat_map(|(_, calls)| calls).chain(graph.stores()).copied().collect();
        ids.sort_by_cached_key(|id| (rules.part(id.part).body.as_ref().map(|body| body.key), id.index));
        for rule in ids {
            let mut edges = Vec::new();
            match rules.rule(rule) {
                &Rule::Store { pointer, value, shape, access } if self.holds(value) => {
                    let cells = self.images.cells(Dereference { shape, access, is_store: true }, &self.set(pointer));
                    edges.extend(cells.into_iter().map(|cell| (cell, Some(value), stored(graph, access, cell))));
                }
                Rule::Call(call) => {
                    let held = self.set(call.function);
                    for link in self.query.locations().of(&held).flat_map(|at| linking::links(graph, call, at)) {
                        match link {
                            Link::Flow { to, from, transfer } if self.holds(from) => {
                                edges.push((to, Some(from), transfer))
                            }
                            Link::Unnamed { to, allocator } if self.object == Object::Unnamed(allocator) => {
                                edges.push((to, None, Transfer::Copy));
                            }
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
            for (to, from, transfer) in edges {
                self.indirect.entry(to).or_default().push(Input { from, rule, transfer });
            }
        }
    }

    fn inputs(&mut self, node: Node) -> Vec<Input> {
        let rules = self.query.rules();
        let mut inputs = Vec::new();
        for rule in rules.defining(node) {
            match *rules.rule(rule) {
                Rule::Address { object, .. } if object == self.object => {
                    inputs.push(Input { from: None, rule, transfer: Transfer::Copy });
                }
                Rule::Flow { from, transfer, .. } => inputs.push(Input { from: Some(from), rule, transfer }),
                Rule::Load { pointer, shape, access, .. } => {
                    let cells = self.images.cells(Dereference { shape, access, is_store: false }, &self.set(pointer));
                    inputs.extend(cells.into_iter().map(|cell| Input {
                        from: Some(cell),
                        rule,
                        transfer: rules.expect(shape),
                    }));
                }
                _ => {}
            }
        }
        inputs.extend(self.indirect.get(&node).into_iter().flatten());
        for input in inputs.clone() {
            if let (Some(from), Transfer::Expect(shape, _)) = (input.from, input.transfer)
                && shape.record().is_some()
                && self.set(from).contains(Locations::OUTSIDE)
            {
                let transfer = Transfer::Expect(shape, Admission::Strict);
                inputs.push(Input { from: Some(Node::Escaped), transfer, ..input });
            }
        }
        inputs.retain(|input| input.from.is_none_or(|from| self.holds(from)));
        inputs
    }

    /// By each location in the object that a node gets: the edges that bring it, and what it was before them.
    fn arrivals(&mut self, node: Node) -> Arrivals {
        let mut arrivals = Arrivals::default();
        for input in self.inputs(node) {
            let held = &*self.set(input.from.unwrap_or(node)) & &self.wanted;
            for source in held {
                if input.from.is_some() || self.is_address_of(input.rule, source) {
                    for location in self.images.transferred(input.transfer, &[source].into()) {
                        arrivals.entry(location).or_default().push((input, source));
                    }
                }
            }
        }
        arrivals
    }

    fn is_address_of(&self, rule: RuleId, location: u32) -> bool {
        let Rule::Address { object, view, offset, .. } = *self.query.rules().rule(rule) else { return true };
        self.query.locations().get(location) == Location { object, view, place: Place::At(offset) }
    }

    /// Each edge with the node that it leads to, from the address to one of the ends.
    fn way_back(&mut self, ends: &[Node]) -> Vec<(Node, Input)> {
        let held = |end: Node| (&*self.set(end) & &self.wanted).into_iter().map(move |location| (end, location));
        let mut queue: VecDeque<State> = ends.iter().copied().flat_map(held).collect();
        let mut onward: FxHashMap<State, Option<(State, Input)>> = queue.iter().map(|&end| (end, None)).collect();
        let mut arrivals: FxHashMap<Node, Arrivals> = FxHashMap::default();
        while let Some(state @ (node, location)) = queue.pop_front() {
            let arrivals = arrivals.entry(node).or_insert_with(|| self.arrivals(node));
            for (input, source) in arrivals.remove(&location).unwrap_or_default() {
                let Some(from) = input.from else {
                    let way = std::iter::successors(Some((state, input)), |(to, _)| onward[to]);
                    return way.map(|((to, _), input)| (to, input)).collect();
                };
                if let Entry::Vacant(entry) = onward.entry((from, source)) {
                    entry.insert(Some((state, input)));
                    queue.push_back((from, source));
                }
            }
        }
        Vec::new()
    }

    fn passage(&self, to: Node, input: Input) -> Option<Passage> {
        let records = &self.query.graph.records;
        let of_node = |node| match node {
            Node::Escaped | Node::Outside => Some(Passage::UnseenCode),
            Node::Exposed => Some(Passage::Number),
            Node::Bytes { .. } => Some(Passage::Bytes),
            Node::Member(record, _) if records.is_union(record) => Some(Passage::Union),
            _ => None,
        };
        let is_cast = matches!(input.transfer, Transfer::Expect(_, admission) if admission > Admission::Cast);
        of_node(to).or(input.from.and_then(of_node)).or(is_cast.then_some(Passage::Cast))
    }
}
