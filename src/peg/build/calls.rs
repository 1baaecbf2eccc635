//! The edges of a call: arguments in, and the result put together from the callee's summary.

use std::sync::Arc;

use super::effects::{Argument, ModelCall};
use super::slot;
use super::values::Builder;
use crate::lower::fragment::{Callee, Class, Value};
use crate::peg::definition::member;
use crate::peg::node::{EdgeKind, Node, Object, ObjectKind, Port, Role, Signature, SymbolId};
use crate::peg::offset::Shift;
use crate::peg::owned::Made;
use crate::peg::part::CallNodes;
use crate::peg::summary::{Size, Sources, Summary, block_size, element_size};
use crate::peg::symbols::Behaviour;

impl Builder<'_> {
    pub fn call(&mut self, call: Value) {
        let (body, symbols) = (self.body, self.out.symbols);
        let Some((callee, arguments)) = body.call(call) else { return };
        let summary = symbols.call_summary(body, call);
        let block = summary.filter(|summary| summary.fresh.is_some()).map(|summary| self.block(call, summary));
        let remainder = match callee {
            Callee::Indirect(pointer) => self.indirect_call(pointer, arguments, block),
            Callee::Direct(global) => {
                let function = symbols.global(body, global);
                match symbols.behaviour(function) {
                    Behaviour::Defined => self.direct_call(function, arguments, summary, block),
                    Behaviour::Modelled(model) => {
                        let arguments = arguments.iter().map(|&value| self.argument(value)).collect();
                        ModelCall { model, arguments, block, call: Some(call), result: None }.apply(&mut self.out)
                    }
                    Behaviour::Unseen => {
                        self.escape(arguments);
                        Some(Node::ESCAPED)
                    }
                }
            }
        };
        let owned = self.repeat_links(call, block);
        if summary.is_some() || !owned.is_empty() {
            self.calls.push(CallNodes { call, block, remainder, owned });
        }
        let Some(result) = self.result(call) else { return };
        for from in [block, remainder].into_iter().flatten() {
            self.out.assign(result, from, Shift::None);
        }
        for (index, path) in summary.iter().flat_map(|summary| &summary.passes) {
            if let Some(argument) = arguments.get(*index as usize).and_then(|&argument| self.node(argument)) {
                self.out.assign_along(result, argument, path);
            }
        }
    }

    fn direct_call(
        &mut self,
        function: SymbolId,
        arguments: &[Value],
        summary: Option<&Arc<Summary>>,
        block: Option<Node>,
    ) -> Option<Node> {
        for definition in self.out.symbols.definitions(function).filter_map(|body| body.fragment.function.as_ref()) {
            for (index, &argument) in arguments.iter().enumerate() {
                if index < definition.params.len() {
                    self.pass(argument, Node::port(function, Port::Param(index as u32)));
                } else if definition.variadic {
                    self.pass(argument, Node::port(function, Port::Variadic));
                }
            }
        }
        if let Some(block) = block {
            self.out.assign(Node::port(function, Port::Block), block, Shift::None);
        }
        match summary {
            Some(summary) => summary.remainder.then_some(Node::port(function, Port::Remainder)),
            None => Some(Node::port(function, Port::Result)),
        }
    }

    fn indirect_call(&mut self, pointer: Value, arguments: &[Value], block: Option<Node>) -> Option<Node> {
        let function = self.node(pointer)?;
        let signature = Signature { allocates: block.is_some(), ..self.body.call_signature(arguments) };
        if let Some(block) = block {
            self.out.emit(block, function, EdgeKind::Store(slot(Role::Block, signature, true)));
        }
        let arguments: Vec<_> = arguments.iter().map(|&argument| self.node(argument)).collect();
        Some(self.out.call_through(function, &arguments, signature))
    }

    /// The node for a call's new block: an object of its own, or the names from our callers if we return it.
    fn block(&mut self, call: Value, summary: &Arc<Summary>) -> Node {
        let (body, symbols) = (self.body, self.out.symbols);
        let returned = self.returned.iter().flat_map(|returned| &returned.blocks).filter(|(value, _)| *value == call);
        // Callers see the pointer that we return at the start of the object, so a header lies before the start.
        let back = |distance: Option<i64>| {
            distance.and_then(|bytes| i32::try_from(-bytes).ok()).map_or(Shift::Unknown, member)
        };
        let shifts_back: Vec<Shift> = returned.map(|(_, path)| back(path.distance())).collect();
        let block = match self.function {
            Some(function) if !shifts_back.is_empty() => {
                let block = self.out.new_node();
                shifts_back.iter().for_each(|&shift| self.out.assign(block, Node::port(function, Port::Block), shift));
                block
            }
            _ if let Some(names) = self.names_from_callers(Made { call, owned: None }) => names,
            _ => {
                let size = if let Size::Bytes(bytes) = block_size(body, call, summary) { Some(bytes) } else { None };
                self.out.new_block(Object { size, ..Object::plain(ObjectKind::Heap) }, Some(call))
            }
        };
        let arguments = body.arguments(call);
        for (index, path) in &summary.copies {
            let Some(&source) = arguments.get(*index as usize) else { continue };
            let callers_copy = !shifts_back.is_empty() && Sources::params_behind(body, symbols, source, path).is_some();
            if let (Argument { node: Some(from), element, .. }, false) = (self.argument(source), callers_copy) {
                let from = self.out.along(from, path);
                self.out.copy_block(block, from, element.or(element_size(body, call)));
            }
        }
        block
    }

    fn argument(&mut self, value: Value) -> Argument {
        let body = self.body;
        Argument {
            node: self.node(value),
            is_pointer: matches!(body.fragment.inst(value).class, Class::Pointer(_)),
            element: body.pointee(body.fragment.inst(body.uncast(value)).class).and_then(|to| to.size),
            constant: body.constant(value),
            literal: body.literal(value),
        }
    }
}
