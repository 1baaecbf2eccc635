//! The edges of one call to a modelled function. Each call gets its own, so callers never mix.

use smallvec::{SmallVec, smallvec};

use super::Emitter;
use crate::lower::fragment::Value;
use crate::peg::models::{Effect, Model, ONWARD, Term};
use crate::peg::node::{Node, Object, ObjectKind, Port, Signature};
use crate::peg::offset::{Shift, Stepping};
use crate::source::Name;

#[derive(Clone, Copy, Default)]
pub struct Argument {
    pub node: Option<Node>,
    pub size: u32,
    pub is_pointer: bool,
    /// The size of what it pointed to before it was cast to `void *`.
    pub element: Option<u64>,
    pub constant: Option<i64>,
    pub literal: Option<Name>,
}

pub struct ModelCall {
    pub arguments: Vec<Argument>,
    pub block: Option<Node>,
    pub call: Option<Value>,
    pub result: Option<Node>,
}

type Nodes = SmallVec<[Node; 2]>;

impl ModelCall {
    /// Returns the node for what it returns beyond its summary.
    pub(super) fn apply(mut self, out: &mut Emitter, model: &Model) -> Option<Node> {
        for effect in &model.effects {
            match effect {
                Effect::Assign { to, from } => {
                    let values = self.evaluate(out, from);
                    self.assign(out, to, &values);
                }
                Effect::Copy { to, from, length } => {
                    let length = length.and_then(|index| self.argument(index).constant).and_then(|n| n.try_into().ok());
                    let element = [from, to].into_iter().find_map(|term| self.element(term));
                    for from in self.evaluate(out, from) {
                        self.evaluate(out, to).into_iter().for_each(|to| out.copy(to, from, length, element));
                    }
                }
                Effect::Format { to, format } => self.format(out, to, *format),
                Effect::Scan { format } if self.mentions_pointers(*format) => {
                    self.assign(out, &Term::Word(Box::new(Term::Rest(format + 1))), &[Node::FORGED]);
                }
                Effect::Run(call) => _ = self.evaluate(out, call),
                Effect::Scan { .. } | Effect::Sync => {}
            }
        }
        self.result
    }

    fn argument(&self, index: u32) -> Argument {
        self.arguments.get(index as usize).copied().unwrap_or_default()
    }

    fn element(&self, term: &Term) -> Option<u64> {
        if let Term::Argument(index) | Term::Element(index) = term { self.argument(*index).element } else { None }
    }

    fn evaluate(&mut self, out: &mut Emitter, term: &Term) -> Nodes {
        match term {
            Term::Argument(index) => self.argument(*index).node.into_iter().collect(),
            Term::Rest(first) => {
                self.arguments.iter().skip(*first as usize).filter_map(|argument| argument.node).collect()
            }
            Term::Result => smallvec![*self.result.get_or_insert_with(|| out.new_node())],
            Term::New(_) => {
                smallvec![*self.block.get_or_insert_with(|| out.new_block(Object::plain(ObjectKind::Heap), self.call))]
            }
            Term::Buffer(symbol) => smallvec![Node::port(*symbol, Port::Address)],
            Term::State(symbol) => smallvec![Node::port(*symbol, Port::Result)],
            Term::Outside => smallvec![Node::ESCAPED],
            Term::Printed => smallvec![Node::FORGED],
            Term::Null => Nodes::new(),
            Term::Inside(inner) => {
                self.evaluate(out, inner).into_iter().map(|node| out.shifted(node, ONWARD)).collect()
            }
            Term::Element(index) => {
                let Argument { node, element, .. } = self.argument(*index);
                let step = Shift::Step { unit: element.unwrap_or(1) as u32, by: Stepping::Forward };
                node.map(|node| out.shifted(node, step)).into_iter().collect()
            }
            Term::Word(_) | Term::Bytes(_) => {
                let (pointers, size) = self.place(out, term);
                let loaded = out.new_node();
                pointers.into_iter().for_each(|pointer| out.load(loaded, pointer, 0, size));
                smallvec![loaded]
            }
            Term::Call(terms) => {
                let operands: Vec<Nodes> = terms.iter().map(|term| self.evaluate(out, term)).collect();
                let arguments: Vec<Option<Node>> = operands[1..].iter().map(|nodes| nodes.first().copied()).collect();
                operands[0]
                    .iter()
                    .map(|&function| out.call_through(function, &arguments, Signature::ANY_CALL))
                    .collect()
            }
        }
    }

    /// The pointers behind `*p` or `bytes(p)`, and the size of the access.
    fn place(&mut self, out: &mut Emitter, term: &Term) -> (Nodes, u32) {
        match term {
            Term::Word(pointer) => (self.evaluate(out, pointer), out.word),
            Term::Bytes(pointer) => (self.evaluate(out, &Term::Inside(pointer.clone())), 1),
            _ => (Nodes::new(), 0),
        }
    }

    fn assign(&mut self, out: &mut Emitter, to: &Term, values: &[Node]) {
        if values.is_empty() {
            return;
        }
        if let Term::Word(_) | Term::Bytes(_) = to {
            let (pointers, size) = self.place(out, to);
            pointers
                .into_iter()
                .for_each(|pointer| values.iter().for_each(|&value| out.store(pointer, 0, size, value)));
        } else {
            for to in self.evaluate(out, to) {
                values.iter().for_each(|&value| out.assign(to, value, Shift::None));
            }
        }
    }

    /// Digits are not the bytes of an address, but they can be parsed back into one.
    fn format(&mut self, out: &mut Emitter, to: &Term, format: u32) {
        let prints_pointers = self.mentions_pointers(format);
        for index in format..self.arguments.len() as u32 {
            let argument = self.argument(index);
            if argument.is_pointer && argument.literal.is_none() && *to != Term::Null {
                let text = self.evaluate(out, &Term::Bytes(Box::new(Term::Argument(index))));
                self.assign(out, &Term::Bytes(Box::new(to.clone())), &text);
            }
            let is_wide = argument.size >= out.word;
            if let Some(node) =
                argument.node.filter(|_| index > format && is_wide && (prints_pointers || !argument.is_pointer))
            {
                out.assign(Node::FORGED, node, Shift::None);
            }
        }
    }

    fn mentions_pointers(&self, format: u32) -> bool {
        self.argument(format).literal.is_none_or(|text| has_pointer_conversion(text.bytes()))
    }
}

/// Whether a format prints an argument that may be a pointer: by `%p`, or sloppily as a wide integer.
fn has_pointer_conversion(format: &[u8]) -> bool {
    format.split(|&byte| byte == b'%').skip(1).any(|conversion| {
        let letters = conversion.iter().skip_while(|byte| !byte.is_ascii_alphabetic());
        matches!(letters.take(2).collect::<Vec<_>>()[..], [b'p', ..] | [b'l', b'x' | b'X'])
    })
}
