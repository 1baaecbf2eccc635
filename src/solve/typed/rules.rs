//! The rules that one query sees: those of the graph, and those for the values that only the query asks about.

use super::location::Locations;
use super::outline::Outline;
use crate::peg::PartId;
use crate::peg::typed::{Node, Part, Rule, RuleId, Transfer, TypedGraph, Use};

/// The parts that queries add have numbers from here on.
const FIRST_PROBE: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub struct Rules<'a> {
    pub graph: &'a TypedGraph,
    pub probes: &'a [Part],
    pub locations: &'a Locations,
    /// If it is there, it has the edges of the graph's rules that have a pointer.
    pub outline: Option<&'a Outline>,
}

impl<'a> Rules<'a> {
    pub fn next_probe(self) -> PartId {
        PartId(FIRST_PROBE + self.probes.len() as u32)
    }

    /// Whether a node is the same in every query.
    pub fn is_in_graph(self, node: Node) -> bool {
        !matches!(node, Node::Value(part, _) if self.graph.find_part(part).is_none())
    }

    pub fn part(self, id: PartId) -> &'a Part {
        self.graph.find_part(id).unwrap_or_else(|| &self.probes[(id.0 - FIRST_PROBE) as usize])
    }

    pub fn rule(self, id: RuleId) -> &'a Rule {
        &self.part(id.part).rules[id.index as usize]
    }

    /// The rules that add to a node by name.
    pub fn defining(self, node: Node) -> impl Iterator<Item = RuleId> + 'a {
        let (part, own, shared) = match node {
            Node::Value(part, index) => (part, self.part(part).rules_for(index), &[][..]),
            _ => (PartId(0), &[][..], self.graph.rules(Use::Defining(node))),
        };
        own.iter().map(move |&index| RuleId { part, index }).chain(shared.iter().copied())
    }

    /// The port or cell that a value is a mere copy of, or else the node itself.
    pub fn original(self, node: Node) -> Node {
        let Node::Value(part, index) = node else { return node };
        let part = self.part(part);
        match *part.rules_for(index) {
            [only] => match part.rules[only as usize] {
                Rule::Flow { from, transfer: Transfer::Copy, .. } if !matches!(from, Node::Value(..)) => from,
                _ => node,
            },
            _ => node,
        }
    }
}
