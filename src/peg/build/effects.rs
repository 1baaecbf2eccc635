//! The edges of one call to a modelled function. Each call gets its own, so callers never mix.

use smallvec::{SmallVec, smallvec};

use super::Emitter;
use crate::lower::fragment::Value;
use crate::peg::definition::member;
use crate::peg::format::{self, Conversion};
use crate::peg::models::{Effect, Model, ONWARD, Term};
use crate::peg::node::{Node, Object, ObjectKind, Port, Signature};
use crate::peg::offset::{Shift, Stepping};
use crate::peg::summary::Size;
use crate::source::Name;

#[derive(Clone, Copy, Default)]
pub struct Argument {
    pub node: Option<Node>,
    pub is_pointer: bool,
    /// The size of what it pointed to before it was cast to `void *`.
    pub element: Option<u64>,
    pub constant: Option<i64>,
    pub literal: Option<Name>,
}

pub struct ModelCall<'a> {
    pub model: &'a Model,
    pub arguments: Vec<Argument>,
    pub block: Option<Node>,
    pub call: Option<Value>,
    pub result: Option<Node>,
}

type Nodes = SmallVec<[Node; 2]>;

impl ModelCall<'_> {
    /// Returns the node for what it returns beyond its summary.
    pub(super) fn apply(mut self, out: &mut Emitter) -> Option<Node> {
        for effect in &self.model.effects {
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
                Effect::Scan { format } => self.scan(out, *format),
                Effect::Run(call) => _ = self.evaluate(out, call),
                Effect::Sync => {}
            }
        }
        self.result
    }

    fn argument(&self, index: u32) -> Argument {
        self.arguments.get(index as usize).copied().unwrap_or_default()
    }

    fn element(&self, term: &Term) -> Option<u64> {
        match (term, self.model.element_size) {
            (Term::Element(_), Some(size)) => Some(self.argument(size).constant.map_or(1, |bytes| bytes.max(1) as u64)),
            (Term::Argument(index) | Term::Element(index), _) => self.argument(*index).element,
            _ => None,
        }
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
            Term::Printed => smallvec![Node::EXPOSED],
            Term::Null => Nodes::new(),
            Term::Inside(inner) => {
                self.evaluate(out, inner).into_iter().map(|node| out.shifted(node, ONWARD)).collect()
            }
            Term::Element(index) => {
                let step = Shift::Step { unit: self.element(term).unwrap_or(1) as u32, by: Stepping::Forward };
                self.argument(*index).node.map(|node| out.shifted(node, step)).into_iter().collect()
            }
            Term::Slot(inner, index) => {
                let shift = member((index * out.word) as i32);
                self.evaluate(out, inner).into_iter().map(|node| out.shifted(node, shift)).collect()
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

    /// Each argument after a format, with the conversion that uses it if the format is known.
    fn converted(&self, format: u32, parse: fn(&[u8]) -> Option<Vec<Conversion>>) -> Vec<(u32, Option<Conversion>)> {
        let conversions = self.argument(format).literal.and_then(|text| parse(text.bytes()));
        match conversions {
            Some(conversions) => conversions.into_iter().map(|each| (format + 1 + each.argument, Some(each))).collect(),
            None => (format + 1..self.arguments.len() as u32).map(|index| (index, None)).collect(),
        }
    }

    /// Strings are copied. An address that is printed in any other way is exposed.
    fn format(&mut self, out: &mut Emitter, to: &Term, format: u32) {
        self.print_text(out, to, format);
        for (index, conversion) in self.converted(format, format::printed) {
            if conversion.is_none_or(Conversion::is_text) {
                self.print_text(out, to, index);
            }
            if self.argument(index).is_pointer && conversion.is_none_or(|it| !it.is_text() && it.letter != b'n') {
                let address = self.evaluate(out, &Term::Argument(index));
                self.assign(out, &Term::Printed, &address);
            }
        }
    }

    fn print_text(&mut self, out: &mut Emitter, to: &Term, index: u32) {
        let argument = self.argument(index);
        if argument.is_pointer && argument.literal.is_none() && *to != Term::Null {
            let text = self.evaluate(out, &Term::Bytes(Box::new(Term::Argument(index))));
            self.assign(out, &Term::Bytes(Box::new(to.clone())), &text);
        }
    }

    /// A scanned address, or an unsigned number as wide as one, may be any that was exposed. `%ms` allocates.
    fn scan(&mut self, out: &mut Emitter, format: u32) {
        for (index, conversion) in self.converted(format, format::scanned) {
            let mut values = Nodes::new();
            if conversion.is_none_or(|it| it.allocates) {
                values.extend(self.evaluate(out, &Term::New(Size::Unknown)));
                if out.symbols.has_own_allocator {
                    values.push(Node::ESCAPED);
                }
            }
            if conversion.is_none_or(|it| it.letter == b'p' || it.is_long && b"uxXo".contains(&it.letter)) {
                values.push(Node::FORGED);
            }
            self.assign(out, &Term::Word(Box::new(Term::Argument(index))), &values);
        }
    }
}
