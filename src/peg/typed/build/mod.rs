//! Turns a body into rules. This file has what every kind of part needs; the others say what to emit.

mod calls;
mod effects;
mod idioms;
mod memory;
mod values;

pub(super) use effects::{ModelCall, Operand};
pub(super) use values::{build, extend};

use std::sync::Arc;

use rustc_hash::FxHashSet;
use smallvec::smallvec;

use super::part::{Block, Evidence, Part};
use super::records::Records;
use super::rule::{Access, Admission, Cause, Node, Object, Rule, Transfer};
use crate::lower::fragment::Shape;
use crate::peg::lists::Lists;
use crate::peg::{Body, PartId};

pub(super) struct Emitter<'a> {
    pub records: &'a Records,
    id: PartId,
    rules: Vec<Rule>,
    causes: Vec<Cause>,
    node_count: u32,
    blocks: Vec<Block>,
    evidence: FxHashSet<Evidence>,
    /// The pointers of the `Overlay` rules.
    overlays: FxHashSet<Node>,
    /// Of the rules being emitted.
    cause: Cause,
}

impl<'a> Emitter<'a> {
    pub fn new(records: &'a Records, id: PartId) -> Self {
        let (rules, causes, blocks, evidence, overlays) = Default::default();
        Emitter { records, id, rules, causes, node_count: 0, blocks, evidence, overlays, cause: None }
    }

    pub fn finish(self, body: Option<Arc<Body>>) -> Part {
        let own = |node| if let Node::Value(part, index) = node { (part == self.id).then_some(index) } else { None };
        let targets = self.rules.iter().zip(0..).flat_map(|(rule, number)| rule.targets().map(move |to| (to, number)));
        Part {
            defining: Lists::new(self.node_count as usize, targets.filter_map(|(to, number)| Some((own(to)?, number)))),
            id: self.id,
            body,
            rules: self.rules.into(),
            causes: self.causes.into(),
            node_count: self.node_count,
            blocks: self.blocks.into(),
            evidence: self.evidence.into_iter().collect(),
            values: Box::default(),
            inputs: 0,
        }
    }

    pub fn new_node(&mut self) -> Node {
        self.node_count += 1;
        Node::Value(self.id, self.node_count - 1)
    }

    /// A node that holds the start of a new block, under each of its types.
    fn new_block(&mut self, block: Block) -> Node {
        let (node, object) = (self.new_node(), Object::Block(self.id, self.blocks.len() as u32));
        for &view in &block.views {
            self.emit(Rule::Address { to: node, object, view, offset: 0 });
            self.evidence.extend(view.record().map(Evidence::Instantiated));
        }
        self.blocks.push(block);
        node
    }

    fn new_plain_block(&mut self, view: Shape) -> Node {
        let (views, successions) = (smallvec![view], Vec::new());
        self.new_block(Block {
            call: self.cause,
            views,
            successions,
            has_room: true,
            is_from_pool: false,
            is_text: true,
            is_string: false,
        })
    }

    fn note_addressed(&mut self, cells: impl IntoIterator<Item = Node>) {
        self.evidence.extend(cells.into_iter().map(Evidence::Addressed));
    }

    pub fn emit(&mut self, rule: Rule) {
        if let Rule::Address { object: object @ Object::Symbol(_), view, .. } = rule {
            self.note_addressed(view.holds_address().then_some(Node::Contents(object)));
        }
        self.rules.push(rule);
        self.causes.push(self.cause);
    }

    pub fn address(&mut self, object: Object, view: Shape) -> Node {
        let to = self.new_node();
        self.emit(Rule::Address { to, object, view, offset: 0 });
        to
    }

    pub fn flow(&mut self, to: Node, from: Node, transfer: Transfer) {
        if to != from || transfer != Transfer::Copy {
            let transfer = if transfer == Transfer::Copy { to.entrance() } else { transfer };
            self.emit(Rule::Flow { to, from, transfer });
        }
    }

    pub fn assign(&mut self, to: Node, from: Node) {
        self.flow(to, from, Transfer::Copy);
    }

    pub fn transferred(&mut self, from: Node, transfer: Transfer) -> Node {
        if transfer == Transfer::Copy {
            return from;
        }
        let to = self.new_node();
        self.flow(to, from, transfer);
        to
    }

    fn expect(&self, shape: Shape, admission: Admission) -> Transfer {
        if self.records.is_raw(shape) { Transfer::Copy } else { Transfer::Expect(shape, admission) }
    }

    /// A conversion, after which the members of a struct may lie over whatever it has admitted.
    fn convert(&mut self, to: Node, from: Node, shape: Shape, admission: Admission) {
        self.flow(to, from, self.expect(shape, admission));
        let overlay = self.records.record(shape).map(|record| Rule::Overlay { pointer: to, record });
        if let Some(overlay) = overlay
            && self.overlays.insert(to)
        {
            self.emit(overlay);
        }
    }

    pub fn load(&mut self, to: Node, pointer: Node, shape: Shape, access: Access) {
        self.emit(Rule::Load { to, pointer, shape, access });
    }

    pub fn store(&mut self, pointer: Node, value: Node, shape: Shape, access: Access) {
        self.emit(Rule::Store { pointer, value, shape, access });
    }
}
