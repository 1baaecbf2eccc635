//! How a node comes to hold an object: a shortest way back to where its address is taken, over the nodes that hold it.

use std::collections::VecDeque;

use roaring::RoaringBitmap;
use rustc_hash::FxHashMap;

use super::images::Images;
use super::linking::{self, Link};
use super::location::{Locations, Set};
use super::query::Query;
use super::transfer::Dereference;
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
                    edges.extend(cells.into_iter().map(|cell| (cell, Some(value), Transfer::Copy)));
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
            if let (Some(from), Transfer::Expect(..)) = (input.from, input.transfer)
                && self.set(from).contains(Locations::OUTSIDE)
            {
                inputs.push(Input { from: Some(Node::Escaped), ..input });
            }
        }
        inputs.retain(|input| input.from.is_none_or(|from| self.carries(from, input.transfer)));
        inputs
    }

    fn carries(&mut self, from: Node, transfer: Transfer) -> bool {
        let held = &*self.set(from) & &self.wanted;
        !held.is_empty() && !self.images.transferred(transfer, &held).is_empty()
    }

    /// Each edge with the node that it leads to, from the address to one of the ends.
    fn way_back(&mut self, ends: &[Node]) -> Vec<(Node, Input)> {
        let mut queue: VecDeque<Node> = ends.iter().copied().filter(|&end| self.holds(end)).collect();
        let mut onward: FxHashMap<Node, Option<(Node, Input)>> = queue.iter().map(|&end| (end, None)).collect();
        while let Some(node) = queue.pop_front() {
            for input in self.inputs(node) {
                let Some(from) = input.from else {
                    return std::iter::successors(Some((node, input)), |(to, _)| onward[to]).collect();
                };
                if let std::collections::hash_map::Entry::Vacant(entry) = onward.entry(from) {
                    entry.insert(Some((node, input)));
                    queue.push_back(from);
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
