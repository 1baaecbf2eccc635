//! The edges of an item's instructions. A value gets a node only if it may hold an address and something needs it.

use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::Emitter;
use crate::lower::fragment::{Base, Class, Exit, Op, Value};
use crate::peg::body::Body;
use crate::peg::definition::{Definition, member};
use crate::peg::node::{Edge, Node, PartId, Port, SymbolId};
use crate::peg::offset::{Path, Shift};
use crate::peg::owned::{Lifting, Source};
use crate::peg::part::{CallNodes, Origin, Part};
use crate::peg::summary::Sources;
use crate::peg::symbols::{Behaviour, Symbols};

/// No object lives this close to address zero.
pub const LARGEST_SENTINEL: u64 = 4095;

pub(super) struct Builder<'a> {
    pub out: Emitter<'a>,
    pub body: &'a Body,
    pub function: Option<SymbolId>,
    /// Where the result comes from, if the function has a summary.
    pub returned: Option<Sources>,
    pub calls: Vec<CallNodes>,
    pub lifting: Lifting,
    /// Nodes that are to hold the remainder of a call, moved along a path.
    pub deferred_remainders: Vec<(Node, Value, Path)>,
    carries: FixedBitSet,
    nodes: Vec<Option<Node>>,
    /// Values with a node, whose incoming edges are still to be emitted.
    pending: Vec<(Value, Node)>,
}

pub fn build(symbols: &Symbols, id: PartId, body: &Arc<Body>) -> Part {
    let fragment = &body.fragment;
    let function = body.function();
    let is_summarised = function.is_some_and(|function| symbols.entity(function).is_some_and(|e| e.summary.is_some()));
    let lifts_stores = function.is_some_and(|function| symbols.ownership(function).is_some());
    let mut builder = Builder {
        out: Emitter {
            initial: function.is_none(),
            ..Emitter::new(symbols, id, fragment.pointer_size, fragment.locals.len() as u32)
        },
        body,
        function,
        returned: is_summarised.then(|| Sources::of_result(body, symbols)),
        calls: Vec::new(),
        lifting: if lifts_stores { Lifting::of(body, symbols) } else { Lifting::default() },
        deferred_remainders: Vec::new(),
        carries: body.carriers(),
        nodes: vec![None; body.value_count()],
        pending: Vec::new(),
    };
    (0..fragment.insts.len() as u32).for_each(|index| builder.instruction(Value(index)));
    builder.returns();
    builder.fill_remainders();
    while let Some((value, node)) = builder.pending.pop() {
        builder.define(value, node);
    }
    Part {
        values: builder.nodes.into(),
        calls: builder.calls.into(),
        owned: builder.lifting.owned.into(),
        ..builder.out.finish(Origin::Item(body.clone()))
    }
}

impl Builder<'_> {
    fn instruction(&mut self, value: Value) {
        let body = self.body;
        let inst = body.fragment.inst(value);
        self.out.token = inst.token;
        // Any value as wide as a pointer can be asked about.
        if body.size_of(inst.class) >= self.out.word && !matches!(inst.class, Class::Float { .. }) {
            self.node(value);
        }
        match inst.op {
            Op::Store { .. } if self.lifting.lifted.contains(&Source { instruction: value, link: None }) => {
                self.lifted_store(value)
            }
            Op::Store { to, value, size, .. } if body.promoted(to).is_none() => {
                if body.may_be_wide_number(value)
                    && let Some(pointer) = self.base(to.base)
                {
                    self.out.store(pointer, to.offset, size, Node::SENTINEL);
                }
                if let (Some(value), Some(pointer)) = (self.node(value), self.base(to.base)) {
                    self.out.store(pointer, to.offset, size, value);
                }
            }
            // `va_arg` may read any of them as a number.
            Op::Variadic => self.pass(value, Node::EXPOSED),
            Op::Convert(pointer) if body.exposes(value) => self.pass(pointer, Node::EXPOSED),
            Op::Load { from, size, .. } if body.exposes(value) => {
                if let Some(pointer) = self.base(from.base) {
                    self.out.load(Node::EXPOSED, pointer, from.offset, size);
                }
            }
            Op::Copy { to, from, size } => {
                if let (Some(to), Some(from)) = (self.node(to), self.node(from)) {
                    self.out.copy(to, from, size, None);
                }
            }
            Op::Call { .. } => self.call(value),
            Op::Unknown(_) if self.out.symbols.is_refuted_guess(body, value) => {}
            Op::Unknown(operands) => self.escape(body.fragment.operands(operands)),
            _ => {}
        }
    }

    pub fn escape(&mut self, values: &[Value]) {
        for &value in values {
            self.pass(value, Node::ESCAPED);
        }
    }

    pub fn pass(&mut self, value: Value, to: Node) {
        self.derive(to, value, Shift::None);
    }

    fn derive(&mut self, to: Node, from: Value, shift: Shift) {
        if let Some(from) = self.node(from) {
            self.out.assign(to, from, shift);
        }
    }

    fn returns(&mut self) {
        let Some(function) = self.function else { return };
        for block in &self.body.fragment.blocks {
            if let Exit::Return { value: Some(value), token } = block.exit {
                self.out.token = token;
                self.pass(value, Node::port(function, Port::Result));
            }
        }
        let Some(returned) = self.returned.take() else { return };
        let others = returned.others.iter().map(|(value, path)| (*value, self.node(*value), path)).collect::<Vec<_>>();
        let remainder_of =
            |call: Value| self.calls.iter().find(|nodes| nodes.call == call).and_then(|nodes| nodes.remainder);
        let remainders: Vec<_> =
            returned.remainders.iter().map(|(call, path)| (*call, remainder_of(*call), path)).collect();
        for (value, node, path) in others.into_iter().chain(remainders) {
            self.out.token = self.body.fragment.inst(value).token;
            if let Some(node) = node {
                self.out.assign_along(Node::port(function, Port::Remainder), node, path);
            }
        }
    }

    fn base(&mut self, base: Base) -> Option<Node> {
        match base {
            Base::Local(local) => Some(Node::object(self.out.id, local.0)),
            Base::Global(global) => {
                let symbol = self.out.symbols.global(self.body, global);
                Some(self.out.symbols.stand_in(symbol).unwrap_or(Node::port(symbol, Port::Address)))
            }
            Base::Pointer(pointer) => self.node(pointer),
        }
    }

    pub fn node(&mut self, value: Value) -> Option<Node> {
        if !self.carries.contains(value.index()) || self.nodes[value.index()].is_some() {
            return self.nodes[value.index()];
        }
        // An assignment keeps a node of its own, because explanations show it.
        let is_assignment = self.body.inst(value).is_some_and(|inst| matches!(inst.op, Op::Store { .. }));
        let node = match self.body.definition(value) {
            _ if is_assignment => None,
            Definition::Derived(base, Shift::None) => self.node(base),
            Definition::Variable(base, 0) => self.base(base),
            Definition::Param(index) => self.incoming(Port::Param(index)),
            _ => None,
        };
        self.nodes[value.index()] = node.or_else(|| {
            let node = self.out.new_node();
            self.pending.push((value, node));
            Some(node)
        });
        self.nodes[value.index()]
    }

    /// The node that a call's result goes to.
    pub fn result(&mut self, call: Value) -> Option<Node> {
        if self.body.fragment.inst(call).class == Class::Void { None } else { self.node(call) }
    }

    /// The calls of a function with an overriding model never reach its body, so the body's callers are unseen.
    fn incoming(&self, port: Port) -> Option<Node> {
        self.function.map(|function| match self.out.symbols.behaviour(function) {
            Behaviour::Defined => Node::port(function, port),
            _ => Node::ESCAPED,
        })
    }

    fn define(&mut self, value: Value, node: Node) {
        let (body, definition) = (self.body, self.body.definition(value));
        self.out.token = body.inst(value).map_or(Edge::UNSEEN, |inst| inst.token);
        let from = match definition {
            Definition::Plain | Definition::Call => None,
            Definition::Param(index) => self.incoming(Port::Param(index)),
            Definition::Variadic => self.incoming(Port::Variadic),
            Definition::Unknown => Some(Node::ESCAPED),
            Definition::Variable(base, offset) => {
                return self.base(base).into_iter().for_each(|base| self.out.assign(node, base, member(offset)));
            }
            Definition::Derived(base, shift) => return self.derive(node, base, shift),
            Definition::Mixed(left, right) => {
                return [left, right].into_iter().for_each(|v| self.derive(node, v, Shift::Unknown));
            }
            Definition::Phi(phi) => return phi.inputs.iter().for_each(|&(_, input)| self.pass(input, node)),
            Definition::Load { from, size } => {
                if body.is_pun(value) {
                    self.out.assign(node, Node::EXPOSED, Shift::None);
                }
                return self.base(from.base).into_iter().for_each(|base| self.out.load(node, base, from.offset, size));
            }
            Definition::Forged(number) => {
                number.into_iter().for_each(|number| self.pass(number, node));
                if is_forged_function(body, value) {
                    self.out.assign(node, Node::ESCAPED, Shift::None);
                }
                return self.out.assign(node, forgery(body, value), Shift::Unknown);
            }
        };
        from.into_iter().for_each(|from| self.out.assign(node, from, Shift::None));
    }
}

/// What a number cast to a pointer may point to, besides any address that the number holds.
pub fn forgery(body: &Body, value: Value) -> Node {
    let inst = body.fragment.inst(value);
    let number = match inst.op {
        Op::Convert(source) => body.constant(source),
        _ => body.constant(value),
    };
    match number {
        Some(number) if number.unsigned_abs() <= LARGEST_SENTINEL => Node::SENTINEL,
        Some(_) => Node::ABSOLUTE,
        None => Node::FORGED,
    }
}

/// Code at an address that the program made up is unseen code.
fn is_forged_function(body: &Body, value: Value) -> bool {
    forgery(body, value) != Node::SENTINEL
        && body.pointee(body.fragment.inst(value).class).is_some_and(|to| to.function)
}
