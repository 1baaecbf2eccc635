//! Calls and returns: arguments in, and the result put together from what the callee is known to return.

use smallvec::SmallVec;

use super::effects::{ModelCall, Operand};
use super::values::Builder;
use crate::lower::fragment::{Base, Callee, GlobalKind, Op, Operator, Shape, Value};
use crate::peg::SymbolId;
use crate::peg::models::Model;
use crate::peg::symbols::Behaviour;
use crate::peg::typed::allocators::{Returns, returned_roots, returned_values};
use crate::peg::typed::part::{Block, Evidence};
use crate::peg::typed::rule::{Access, Admission, Call, Node, Port, Rule, Transfer};

/// The pieces of a call's result, besides its arguments.
#[derive(Clone, Copy, Default)]
pub(super) struct CallNodes {
    pub block: Option<Node>,
    rest: Option<Node>,
}

impl Builder<'_> {
    fn own_returns(&self) -> Returns {
        self.function.and_then(|function| self.code.allocators.of(function)).unwrap_or_default()
    }

    /// Whether callers give a second name to memory that has one here.
    fn renames(&self) -> bool {
        self.own_returns().relays || self.function.is_some_and(|function| self.code.allocators.is_pool(function))
    }

    fn returns(&self, call: Value) -> Returns {
        self.code.allocators.of_call(&self.code, call).unwrap_or_default()
    }

    fn callee(&self, call: Value) -> Option<SymbolId> {
        let (Callee::Direct(global), _) = self.code.body.call(call)? else { return None };
        Some(self.code.symbols.global(self.code.body, global))
    }

    pub(super) fn defined_callee(&self, call: Value) -> Option<SymbolId> {
        self.callee(call).filter(|&callee| matches!(self.code.symbols.behaviour(callee), Behaviour::Defined))
    }

    /// Whether a value is memory that code without a body hands over, and that has no type for us.
    pub(super) fn is_from_library(&self, value: Value) -> bool {
        matches!(self.code.op(value), Some(Op::Unknown(_)))
            || self.callee(value).is_some() && self.defined_callee(value).is_none()
    }

    pub(super) fn find_wrapped_calls(&mut self) {
        if self.own_returns().is_fresh && !self.renames() {
            for (root, way) in returned_roots(&self.code, true) {
                if self.returns(root).is_fresh {
                    self.wrapped.insert(root, way.is_moved());
                }
            }
        }
    }

    pub(super) fn call(&mut self, call: Value) {
        let Some((callee, arguments)) = self.code.body.call(call) else { return };
        let returns = self.returns(call);
        let block = if returns.is_fresh { Some(self.block(call, returns)) } else { None };
        let nodes = match callee {
            Callee::Indirect(pointer) => self.indirect_call(pointer, arguments, block, returns),
            Callee::Direct(global) => {
                let function = self.code.symbols.global(self.code.body, global);
                let rest = match self.code.symbols.behaviour(function) {
                    Behaviour::Defined => Some(self.direct_call(function, arguments, block)),
                    Behaviour::Modelled(model) => self.modelled_call(call, function, model, block),
                    Behaviour::Unseen => Some(self.unseen_call(call, function)),
                };
                CallNodes { block, rest }
            }
        };
        self.calls.insert(call, nodes);
        self.copy_bytes(call);
        self.node(call);
    }

    fn direct_call(&mut self, function: SymbolId, arguments: &[Value], block: Option<Node>) -> Node {
        let definitions = self.code.symbols.definitions(function).filter_map(|body| body.fragment.function.as_ref());
        let mut shapes: SmallVec<[_; 1]> = definitions.map(|each| (each.params.len(), each.variadic)).collect();
        shapes.sort_unstable();
        shapes.dedup();
        for (count, is_variadic) in shapes {
            for (index, &argument) in arguments.iter().enumerate() {
                if index < count {
                    let param = Node::Port(function, Port::Param(index as u16));
                    self.flow(param, argument, Transfer::Copy);
                    let direct = Node::Port(function, Port::DirectParam(index as u16));
                    self.pass_directly(direct, argument, Returns::default());
                    self.pass_word(direct, argument);
                } else if is_variadic {
                    let transfer = if self.code.is_typed(argument) { Transfer::Copy } else { Transfer::AsBytes };
                    self.flow(Node::Port(function, Port::Variadic), argument, transfer);
                }
            }
            if is_variadic {
                let operands: Vec<Operand> = arguments.iter().map(|&value| self.argument(value)).collect();
                let (named, rest) = operands.split_at(count.min(operands.len()));
                self.out.print(named.last().and_then(|format| format.literal), rest);
            }
        }
        if let Some(block) = block {
            self.out.assign(Node::Port(function, Port::Block), block);
        }
        Node::Port(function, Port::Result)
    }

    fn indirect_call(&mut self, pointer: Value, values: &[Value], block: Option<Node>, returns: Returns) -> CallNodes {
        let Some(function) = self.node(pointer) else { return CallNodes::default() };
        let is_wide = |&value: &Value| {
            self.code.pointee(value).is_some()
                || self.code.is_wide_number(value)
                || self.code.body.constant(value) == Some(0)
        };
        let wide = values.iter().zip(0..32).map(|(value, index)| u32::from(is_wide(value)) << index).sum();
        // The callee may take a number for a pointer.
        let node = |&value: &Value| match self.code.pointee(value) {
            None if self.code.is_address(value) => self.number_as_address(value),
            _ => self.node(value),
        };
        let arguments = values.iter().map(node).collect();
        let pointee = |&value: &Value| self.code.pointee(value).filter(|_| self.code.body.constant(value).is_none());
        let pointees = Some(values.iter().map(pointee).collect());
        let (result, made) = (self.out.new_node(), self.out.new_node());
        let call = Call {
            function,
            arguments,
            rest: None,
            wide,
            pointees,
            is_restored: self.is_restored(pointer),
            result,
            names: block,
            made,
            passed: returns.passes,
        };
        self.out.emit(Rule::Call(Box::new(call)));
        CallNodes { block: Some(made), rest: Some(result) }
    }

    fn is_restored(&self, pointer: Value) -> bool {
        let is_kept_bare =
            |&(root, _): &(Value, _)| matches!(self.code.op(root), Some(Op::Load { .. })) && !self.code.is_typed(root);
        self.code.roots([pointer], true).iter().all(is_kept_bare)
    }

    fn argument(&mut self, value: Value) -> Operand {
        Operand {
            is_text: self.code.pointee(value) == Some(Shape::NUMBER),
            is_va_list: self.is_va_list(Base::Pointer(value)),
            literal: self.code.body.literal(value),
            ..self.operand(value)
        }
    }

    fn modelled_call(&mut self, call: Value, function: SymbolId, model: &Model, block: Option<Node>) -> Option<Node> {
        let arguments: Vec<Operand> = self.code.body.arguments(call).iter().map(|&it| self.argument(it)).collect();
        for &(index, _) in &model.summary.copies {
            let source = arguments.get(index as usize).filter(|source| !source.is_text);
            if let (true, Some(&source)) = (self.code.symbols.is_read_only(function, index as usize), source) {
                self.out.copy(Operand { node: block, ..Operand::NOTHING }, source);
            }
        }
        let result = self.code.pointee(call).unwrap_or(Shape::VOID);
        let word = self.code.body.fragment.pointer_size;
        ModelCall::new(model, arguments, block, result, word).without_copies().apply(&mut self.out)
    }

    /// Unseen code may use the members of the structs that its prototype names.
    fn unseen_call(&mut self, call: Value, function: SymbolId) -> Node {
        let named = match self.code.symbols.declaration(function).map(|(_, global)| &global.kind) {
            Some(&GlobalKind::Function { arity: arity @ 1.., .. }) => arity.into(),
            _ => usize::MAX,
        };
        for (index, &argument) in self.code.body.arguments(call).iter().enumerate() {
            self.flow(Node::Escaped, argument, Transfer::Copy);
            if index < named {
                self.lend(argument, !self.code.symbols.is_read_only(function, index));
            }
        }
        let result = self.code.pointee(call).and_then(|shape| shape.innermost().record());
        self.out.evidence.extend(result.map(|record| Evidence::Lent { record, is_writable: true }));
        Node::Outside
    }

    /// A struct that goes as a `void *` is lent too: `insque(&item, &head)` writes the members of both.
    fn lend(&mut self, pointer: Value, is_writable: bool) {
        let uncast = self.code.body.uncast(pointer);
        let content = self.code.pointee(uncast).filter(|_| self.code.is_typed(uncast));
        let shapes =
            self.code.pointee(pointer).map(|shape| [shape, content.unwrap_or_else(|| self.code.content(pointer))]);
        for record in shapes.into_iter().flatten().filter_map(|shape| shape.innermost().record()) {
            self.out.evidence.insert(Evidence::Lent { record, is_writable });
        }
        let slot =
            shapes.filter(|[own, content]| own != content && is_writable).and_then(|[_, content]| content.pointee());
        self.out.evidence.extend(slot.and_then(Shape::record).map(Evidence::FilledOutside));
        if let (Some([Shape::VOID, Shape::VOID]), Some(node), true) = (shapes, self.node(pointer), is_writable) {
            self.out.load(Node::Escaped, node, Shape::VOID, Access::Lent);
            self.out.store(node, Node::Outside, Shape::VOID, Access::Lent);
        }
    }

    pub(super) fn unknown(&mut self, effect: Value, operands: &[Value]) {
        if !self.code.symbols.is_refuted_guess(self.code.body, effect) {
            for &operand in operands {
                self.flow(Node::Escaped, operand, Transfer::Copy);
                self.lend(operand, true);
            }
        }
    }

    /// The node for a call's new block: an object of its own, or the names from our callers if we return it.
    fn block(&mut self, call: Value, returns: Returns) -> Node {
        if let (Some(&is_moved), Some(function)) = (self.wrapped.get(&call), self.function) {
            let names = Node::Port(function, Port::Block);
            return self.out.transferred(names, if is_moved { Transfer::ANY_STEP } else { Transfer::Copy });
        }
        let views = self.views(call);
        let sizes = views.iter().filter_map(|&view| self.code.records.record(view));
        let size = sizes.map(|record| self.code.records.size(record)).max().filter(|_| views.len() == 1);
        let is_exact = |size| self.code.body.arguments(call).iter().any(|&argument| self.is_multiple(argument, size));
        let has_room = !size.is_some_and(is_exact);
        let successions = self.successions(call);
        let (is_from_pool, is_text) = (returns.is_pooled, self.is_used_as_string(call));
        let is_string = self.code.is_text(call) && views[..] == [Shape::NUMBER];
        self.out.new_block(Block { call: Some(call), views, successions, has_room, is_from_pool, is_text, is_string })
    }

    fn is_multiple(&self, value: Value, size: u64) -> bool {
        let is_size = |value| self.code.body.constant(value) == Some(size as i64);
        match self.code.op(self.code.body.same_number(value)) {
            Some(Op::Binary { operator: Operator::Multiply, left, right }) => is_size(left) || is_size(right),
            _ => is_size(value),
        }
    }

    /// The most specific types that a new block is converted to.
    fn views(&self, call: Value) -> SmallVec<[Shape; 1]> {
        let (code, records) = (&self.code, self.code.records);
        let mut views: SmallVec<[Shape; 1]> = SmallVec::new();
        let mut narrowed: SmallVec<[Shape; 1]> = SmallVec::new();
        for value in code.derived(call) {
            let Some(shape) = code.pointee(value).filter(|&shape| shape != Shape::VOID && shape != Shape::FUNCTION)
            else {
                continue;
            };
            let is_view = match code.op(value) {
                // A struct that is taken for bytes, or for a union that holds it, keeps its type.
                Some(Op::Convert(source)) => {
                    let is_union = shape.record().is_some_and(|record| records.is_union(record));
                    shape != Shape::NUMBER && !is_union || self.is_new_block(source)
                }
                Some(Op::Address(place)) => match self.whole(place.base).and_then(|whole| records.record(whole)) {
                    // `&((union any *)block)->table` is a cast, if the block is too small for the union.
                    Some(whole) => {
                        let is_cast = place.offset == 0
                            && records.record(shape).is_some()
                            && records.is_union(whole)
                            && code
                                .pointee(call)
                                .is_some_and(|made| records.record(made).is_some_and(|made| made != whole));
                        narrowed.extend(is_cast.then_some(Shape::of(whole)));
                        is_cast
                    }
                    None => true,
                },
                _ => value == call,
            };
            if is_view && !views.contains(&shape) && (shape.record().is_none() || records.record(shape).is_some()) {
                views.push(shape);
            }
        }
        views.extend(self.copied_struct(call).filter(|view| !views.contains(view)));
        let all = views.clone();
        let is_base_of = |base: Shape, other: Shape| {
            let (Some(base), Some(other)) = (base.record(), other.record()) else { return false };
            records.derives_from(other, base) && records.size(base) < records.size(other)
        };
        views.retain(|view| !narrowed.contains(view));
        let kept = views.clone();
        views.retain(|view| !kept.iter().any(|&other| is_base_of(*view, other)));
        if views.is_empty() {
            views.push(all.first().copied().unwrap_or(Shape::VOID));
        }
        views
    }

    /// The struct that is copied to the start of a block before it has a type.
    fn copied_struct(&self, block: Value) -> Option<Shape> {
        let calls = std::iter::once(block).chain(self.code.body.users(block).iter().copied());
        let mut copies = calls.flat_map(|call| self.code.copies(call));
        let content = self.code.content(copies.find(|copy| copy.to == Some(block))?.from?);
        self.code.records.record(content).map(Shape::of)
    }

    /// Whether a value has had no type yet, unlike a struct that is taken for bytes.
    fn is_new_block(&self, value: Value) -> bool {
        self.code.roots([value], false).iter().all(|&(root, _)| !self.code.is_typed(root))
    }

    pub(super) fn call_result(&mut self, call: Value, to: Node, shape: Shape) {
        let admission = if self.is_from_library(call) { Admission::Bytes } else { Admission::Read };
        let expected = self.out.expect(shape, admission);
        let CallNodes { block, rest } = self.calls.get(&call).copied().unwrap_or_default();
        // What a wrapper with a type hands over, it has already taken for that type.
        block.into_iter().for_each(|from| self.out.flow(to, from, self.out.expect(shape, Admission::Pun)));
        rest.into_iter().for_each(|from| self.out.flow(to, from, expected));
        for (&argument, way) in self.returns(call).passed(self.code.body.arguments(call)) {
            if let Some(from) = self.node(argument) {
                let from = self.out.transferred(from, way.transfer());
                self.out.flow(
                    to,
                    from,
                    self.out.expect(shape, if way.is_moved() { Admission::Header } else { admission }),
                );
            }
        }
    }

    /// The node of a root, less the arguments that it returns if it is a call: those are roots themselves.
    pub(super) fn node_without_arguments(&mut self, root: Value) -> Option<Node> {
        if self.code.pointee(root).is_none() {
            return self.number_as_address(root);
        }
        let Some(&CallNodes { block, rest }) = self.calls.get(&root).filter(|_| !self.code.is_typed(root)) else {
            return self.node(root);
        };
        let to = self.out.new_node();
        block.into_iter().chain(rest).for_each(|from| self.out.assign(to, from));
        Some(to)
    }

    /// Sends to the `Result` port all that callers do not work out for themselves.
    pub(super) fn results(&mut self) {
        let (Some(function), returns) = (self.function, self.own_returns()) else { return };
        let result = Node::Port(function, Port::Result);
        let class = self.code.body.fragment.function.as_ref().map(|function| function.result);
        let Some(shape) = class.and_then(|class| self.code.body.pointee(class)).map(|to| to.shape) else {
            return returned_values(self.code.body)
                .for_each(|value| self.pass_word(Node::Port(function, Port::DirectResult), value));
        };
        // A conversion to `char *` may filter, so only its own node will do.
        if shape == Shape::NUMBER && returns == Returns::default() {
            for value in returned_values(self.code.body) {
                self.out.cause = Some(value);
                self.flow(result, value, Transfer::Copy);
            }
            return;
        }
        for (root, way) in returned_roots(&self.code, returns.is_fresh) {
            self.out.cause = Some(root);
            let from = match self.code.op(root) {
                Some(Op::Param(index)) if returns.covers(index, way) => None,
                _ if self.wrapped.contains_key(&root) => self.calls.get(&root).and_then(|nodes| nodes.rest),
                _ => self.node_without_arguments(root),
            };
            let Some(from) = from else { continue };
            if !returns.is_fresh && self.code.records.is_raw(shape) && self.is_past_struct(root) {
                self.out.flow(result, from, Transfer::Payload(Shape::NUMBER));
            }
            if self.renames() {
                self.out.flow(result, from, Transfer::Piece);
                continue;
            }
            let moved = self.out.transferred(from, way.transfer());
            self.out.assign(result, moved);
            if shape == Shape::VOID && (way.as_buffer || self.is_past_struct(root)) {
                self.erase(result, moved, (root, way), false);
            }
        }
        if !returns.is_fresh {
            for value in returned_values(self.code.body) {
                self.pass_directly(Node::Port(function, Port::DirectResult), value, returns);
            }
        }
    }
}
