//! The rules of one call to a modelled function.

use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::Emitter;
use crate::lower::fragment::{Shape, Visibility};
use crate::peg::format::{self, Conversion};
use crate::peg::models::{Effect, Model, Term};
use crate::peg::typed::rule::{Access, Admission, Call, Node, Object, Port, Rule, Transfer};
use crate::source::Name;

/// A pointer that a model uses.
#[derive(Clone, Copy)]
pub struct Operand {
    pub node: Option<Node>,
    /// What is behind it.
    pub content: Shape,
    /// How far it is into the struct that `content` names.
    pub offset: u32,
    /// The function asks for a string or for numbers.
    pub is_text: bool,
    /// It points into memory that the library has made.
    pub is_library: bool,
    pub is_va_list: bool,
    pub literal: Option<Name>,
}

impl Operand {
    pub const NOTHING: Operand = Operand {
        node: None,
        content: Shape::VOID,
        offset: 0,
        is_text: false,
        is_library: false,
        is_va_list: false,
        literal: None,
    };

    pub fn of(node: Node, content: Shape) -> Operand {
        Operand { node: Some(node), content, ..Operand::NOTHING }
    }
}

pub struct ModelCall<'a> {
    model: &'a Model,
    arguments: Vec<Operand>,
    block: Option<Node>,
    /// What the result points to.
    result_shape: Shape,
    result: Option<Node>,
    word: u32,
    makes_copies: bool,
}

type Operands = SmallVec<[Operand; 1]>;

impl<'a> ModelCall<'a> {
    pub fn new(model: &'a Model, arguments: Vec<Operand>, block: Option<Node>, result_shape: Shape, word: u32) -> Self {
        ModelCall { model, arguments, block, result_shape, result: None, word, makes_copies: true }
    }

    /// The caller sees to the copies from one argument to another.
    pub fn without_copies(self) -> Self {
        ModelCall { makes_copies: false, ..self }
    }

    /// Returns the node for what it returns beyond its summary.
    pub fn apply(mut self, out: &mut Emitter) -> Option<Node> {
        for effect in &self.model.effects {
            match effect {
                Effect::Assign { to: Term::Bytes(to), from: Term::Bytes(from) } => self.copy(out, to, from, true),
                // The call that passed these arguments has exposed those that are no text.
                Effect::Assign { to: Term::Printed, from: Term::Bytes(list) } if matches!(**list, Term::Argument(index) if self.argument(index).is_va_list) =>
                    {}
                Effect::Copy { to: Term::Argument(_), from: Term::Argument(_), .. } if !self.makes_copies => {}
                Effect::Assign { to, from } => {
                    for value in self.evaluate(out, from) {
                        self.assign(out, to, value);
                    }
                }
                Effect::Copy { to, from, .. } => self.copy(out, to, from, false),
                Effect::Format { format, .. } => {
                    let rest = self.arguments.get(*format as usize + 1..).unwrap_or_default();
                    out.print(self.argument(*format).literal, rest);
                }
                Effect::Scan { format } => self.scan(out, *format),
                Effect::Run(call) => _ = self.evaluate(out, call),
                Effect::Sync => {}
            }
        }
        self.result
    }

    fn argument(&self, index: u32) -> Operand {
        self.arguments.get(index as usize).copied().unwrap_or(Operand::NOTHING)
    }

    fn copy(&mut self, out: &mut Emitter, to: &Term, from: &Term, may_be_text: bool) {
        // Sorting an array moves nothing out of it.
        if to == from {
            return;
        }
        for source in self.evaluate(out, from) {
            for target in self.evaluate(out, to) {
                if !(may_be_text && (source.is_text || target.is_text)) {
                    out.copy(target, source);
                }
            }
        }
    }

    fn evaluate(&mut self, out: &mut Emitter, term: &Term) -> Operands {
        let of_library = |node| smallvec![Operand { is_library: true, ..Operand::of(node, Shape::VOID) }];
        match term {
            Term::Argument(index) | Term::Element(index) => smallvec![self.argument(*index)],
            Term::Rest(first) => self.arguments.iter().skip(*first as usize).copied().collect(),
            Term::Result => smallvec![Operand::of(*self.result.get_or_insert_with(|| out.new_node()), Shape::VOID)],
            Term::New(_) => {
                let handed_out = self.arguments.iter().find_map(|argument| argument.content.pointee());
                of_library(*self.block.get_or_insert_with(|| out.new_plain_block(handed_out.unwrap_or(Shape::NUMBER))))
            }
            Term::Buffer(symbol) => of_library(out.address(Object::Symbol(*symbol), Shape::NUMBER)),
            Term::State(symbol) => smallvec![Operand::of(Node::Port(*symbol, Port::State), Shape::VOID)],
            Term::Outside => smallvec![Operand::of(Node::Outside, Shape::VOID)],
            Term::Printed => smallvec![Operand::of(Node::Exposed, Shape::VOID)],
            Term::Null => Operands::new(),
            Term::Inside(inner) => self.evaluate_then(out, inner, |out, from| {
                Some(Operand { node: Some(out.transferred(from.node?, Transfer::FORWARD)), ..from })
            }),
            Term::Slot(inner, index) => {
                let offset = index * self.word;
                self.evaluate_then(out, inner, |_, from| Some(Operand { offset: from.offset + offset, ..from }))
            }
            Term::Word(pointer) => self.evaluate_then(out, pointer, read_word),
            Term::Bytes(pointer) => self.evaluate_then(out, pointer, |out, from| match from {
                Operand { is_text: true, .. } => None,
                Operand { is_library: true, .. } => read_word(out, from),
                _ => Some(Operand::of(out.read_bytes(from)?, from.content.pointee().unwrap_or(Shape::VOID))),
            }),
            Term::Call(terms) => self.call(out, terms),
        }
    }

    fn evaluate_then(
        &mut self,
        out: &mut Emitter,
        term: &Term,
        then: impl Fn(&mut Emitter, Operand) -> Option<Operand>,
    ) -> Operands {
        self.evaluate(out, term).into_iter().filter_map(|operand| then(out, operand)).collect()
    }

    fn call(&mut self, out: &mut Emitter, terms: &[Term]) -> Operands {
        let operands: Vec<Operands> = terms.iter().map(|term| self.evaluate(out, term)).collect();
        let arguments: Box<[_]> = operands[1..].iter().map(|each| each.first()?.node).collect();
        let result = out.new_node();
        for function in operands[0].iter().filter_map(|function| function.node) {
            let arguments = arguments.clone();
            let call = Call {
                function,
                arguments,
                rest: None,
                wide: u32::MAX,
                pointees: None,
                is_restored: false,
                result,
                names: None,
                made: result,
                passed: 0,
            };
            out.emit(Rule::Call(Box::new(call)));
        }
        smallvec![Operand::of(result, Shape::VOID)]
    }

    fn assign(&mut self, out: &mut Emitter, to: &Term, value: Operand) {
        let Some(node) = value.node else { return };
        let (Term::Word(pointer) | Term::Bytes(pointer)) = to else {
            return self.evaluate(out, to).iter().filter_map(|to| to.node).for_each(|to| out.assign(to, node));
        };
        for target in self.evaluate(out, pointer) {
            if target.is_library {
                self.fill_library_structs(out, pointer, node);
            }
            if matches!(to, Term::Word(_)) || target.is_library {
                write_word(out, target, node);
            } else if !target.is_text {
                out.write_bytes(target, node);
            }
        }
    }

    /// What the library puts in its own memory is read as the members of the structs that the call hands out.
    fn fill_library_structs(&self, out: &mut Emitter, memory: &Term, value: Node) {
        let shapes = self.arguments.iter().map(|argument| argument.content).chain([self.result_shape]);
        let mut pending: Vec<_> = shapes.filter_map(|shape| shape.innermost().record()).collect();
        if let Term::Buffer(buffer) = memory {
            pending.push(crate::lower::key_of_tag(buffer.symbol().name));
        }
        let mut seen = FxHashSet::default();
        while let Some(record) = pending.pop() {
            if out.records.visibility(record) == Visibility::System && seen.insert(record) {
                for field in out.records.fields(record) {
                    let Some((cell, shape)) = field.cell().zip(field.member.shape.pointee()) else { continue };
                    if shape != Shape::FUNCTION {
                        out.flow(cell, value, out.expect(shape, Admission::Pun));
                        pending.extend(shape.innermost().record());
                    }
                }
            }
        }
    }

    fn scan(&mut self, out: &mut Emitter, format: u32) {
        let conversions = self.argument(format).literal.and_then(|text| format::scanned(text.bytes()));
        for (target, index) in self.arguments.clone().into_iter().skip(format as usize + 1).zip(0..) {
            let conversion = conversions.iter().flatten().find(|each| each.argument == index);
            if target.content != Shape::NUMBER && conversion.is_none_or(|it| it.allocates) {
                let block = out.new_plain_block(Shape::NUMBER);
                write_word(out, target, block);
            }
            if target.content != Shape::NUMBER && conversion.is_none_or(|it| it.letter == b'p') {
                write_word(out, target, Node::Exposed);
            }
        }
    }
}

impl Emitter<'_> {
    /// An address that is printed as a number is exposed. Where the format does not say, only a string is not.
    pub fn print(&mut self, format: Option<Name>, arguments: &[Operand]) {
        let conversions = format.and_then(|text| format::printed(text.bytes()));
        for (argument, index) in arguments.iter().zip(0..) {
            let conversion = conversions.iter().flatten().find(|each| each.argument == index);
            let is_number = conversion.map_or(!argument.is_text, |Conversion { letter, is_long, .. }| {
                *letter == b'p' || b"diouxX".contains(letter) && (*is_long || !argument.is_text)
            });
            if let (true, Some(node)) = (is_number, argument.node) {
                self.assign(Node::Exposed, node);
            }
        }
    }
}

/// The members that a pointer is at, with what they point to, if it is into a struct.
fn members(out: &Emitter, pointer: Operand) -> SmallVec<[(Node, Shape); 1]> {
    let Some(record) = out.records.record(pointer.content) else { return SmallVec::new() };
    let fields = out.records.fields_at(record, pointer.offset.into());
    fields
        .iter()
        .filter_map(|field| Some((field.cell()?, field.member.shape.pointee().unwrap_or(Shape::VOID))))
        .collect()
}

fn offset_node(out: &mut Emitter, pointer: Operand) -> Option<Node> {
    let moved = if pointer.offset == 0 { Transfer::Copy } else { Transfer::Member(pointer.offset) };
    Some(out.transferred(pointer.node?, moved))
}

fn read_word(out: &mut Emitter, from: Operand) -> Option<Operand> {
    let (members, to) = (members(out, from), out.new_node());
    members.iter().for_each(|&(cell, _)| out.assign(to, cell));
    let shape = members.first().map(|&(_, shape)| shape).or(from.content.pointee()).unwrap_or(Shape::VOID);
    if members.is_empty() {
        let pointer = offset_node(out, from)?;
        out.load(to, pointer, shape, Access::Word);
    }
    Some(Operand::of(to, shape))
}

/// The library's own memory is whatever the program takes it for.
fn write_word(out: &mut Emitter, to: Operand, value: Node) {
    let members = members(out, to);
    members.iter().for_each(|&(cell, shape)| out.flow(cell, value, out.expect(shape, Admission::Bytes)));
    if let (true, Some(pointer)) = (members.is_empty(), offset_node(out, to)) {
        let shape = to.content.pointee().unwrap_or(Shape::VOID);
        let value = out.transferred(value, out.expect(shape, Admission::Bytes));
        out.store(pointer, value, shape, Access::Word);
    }
}
