//! The rules that no item spells out: the program's start, the library's variables, and what unseen code can do.
//!
//! Unseen code respects types as the program does. It hands back what it was given, or memory of its own. It reads and
//! writes the members of a struct only if a prototype names the struct, or if it is a caller that sees the definition.

use rustc_hash::{FxHashMap, FxHashSet};

use super::allocators::Allocators;
use super::build::{Emitter, ModelCall, Operand};
use super::part::Part;
use super::records::Records;
use super::relatives::Relatives;
use super::rule::{Access, Call, Node, Object, Port, Rule, Transfer};
use crate::lower::fragment::{GlobalKind, RecordKey, Shape, Visibility};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{PartId, SymbolId};

pub const WORLD: PartId = PartId(u32::MAX);
/// No modelled function tells apart more arguments than this.
const MODEL_ARGUMENTS: u16 = 8;

pub struct World<'a> {
    symbols: &'a Symbols,
    allocators: &'a Allocators,
    out: Emitter<'a>,
    word: u32,
    /// Its only unseen code is its assembly and its tables, which know no structs.
    is_kernel: bool,
    shared: Shared,
}

/// The structs that unseen code knows.
#[derive(Default, PartialEq)]
pub struct Shared {
    /// Each with whether it may write to them.
    pub used: FxHashMap<RecordKey, bool>,
    pub made: FxHashSet<RecordKey>,
}

impl<'a> World<'a> {
    pub fn build(
        (symbols, records, allocators): (&'a Symbols, &'a Records, &'a Allocators),
        is_kernel: bool,
        relatives: &Relatives,
        lent: impl Iterator<Item = (RecordKey, bool)>,
    ) -> (Part, Shared) {
        let word = symbols.bodies.first().map_or(8, |body| body.fragment.pointer_size);
        let mut world = World {
            symbols,
            allocators,
            out: Emitter::new(records, WORLD),
            word,
            is_kernel,
            shared: Shared::default(),
        };
        for &((a, at), (b, other_at)) in &relatives.shared_cells {
            let (first, second) = (Node::Member(a, at), Node::Member(b, other_at));
            world.out.flow(first, second, records.entrance(first));
            world.out.flow(second, first, records.entrance(second));
        }
        lent.filter(|_| !is_kernel)
            .for_each(|(record, is_writable)| world.share(record, is_writable, Visibility::System));
        if symbols.has_unseen_code && !is_kernel {
            world.share_callback_arguments();
        }
        // In an order that does not change when a body comes to mention a symbol.
        let has_rules = |&symbol: &SymbolId| {
            symbols
                .entity(symbol)
                .is_some_and(|it| it.exposed || !matches!(symbols.behaviour(symbol), Behaviour::Defined))
        };
        let mut live: Vec<SymbolId> = symbols.live.iter().copied().filter(has_rules).collect();
        live.sort_by_cached_key(|symbol| (symbol.symbol().name.bytes(), symbol.symbol().scope));
        live.into_iter().for_each(|symbol| world.symbol(symbol));
        world.unseen_code();
        world.program_start();
        (world.out.finish(None), world.shared)
    }

    /// Unseen code gets at a struct, and from there at every struct that is at least as visible as `sees`.
    fn share(&mut self, record: RecordKey, is_writable: bool, sees: Visibility) {
        let records = self.out.records;
        let mut pending = vec![(record, is_writable)];
        while let Some((record, is_writable)) = pending.pop() {
            let is_new = records.visibility(record) >= sees && self.shared.made.insert(record);
            let before = self.shared.used.get(&record).copied();
            if !is_new && before >= Some(is_writable) {
                continue;
            }
            self.shared.used.insert(record, is_writable || before == Some(true));
            for field in records.fields(record) {
                let inner = field.member.shape.innermost().record().filter(|&it| records.visibility(it) >= sees);
                pending.extend(inner.map(|inner| (inner, is_writable || field.member.shape.is_pointer())));
            }
        }
    }

    /// A library fills its own structs before it hands them to a callback, as `argp_parse` does its state.
    fn share_callback_arguments(&mut self) {
        let symbols = self.symbols;
        let addressed = symbols.live.iter().filter(|&&symbol| symbols.entity(symbol).is_some_and(|it| it.addressed));
        for body in addressed.flat_map(|&function| symbols.definitions(function)) {
            let params = body.fragment.function.iter().flat_map(|function| &function.params);
            for record in params.filter_map(|param| body.pointee(param.class)?.shape.record()) {
                if self.out.records.visibility(record) == Visibility::System {
                    self.share(record, true, Visibility::System);
                }
            }
        }
    }

    fn share_with_callers(&mut self, shape: Shape) {
        if let Some(record) = shape.innermost().record()
            && !self.is_kernel
            && self.out.records.visibility(record) >= Visibility::Public
        {
            self.share(record, true, Visibility::Public);
        }
    }

    fn symbol(&mut self, symbol: SymbolId) {
        let (Some(entity), Some((_, global))) = (self.symbols.entity(symbol), self.symbols.declaration(symbol)) else {
            return;
        };
        let (object, behaviour) = (Object::Symbol(symbol), self.symbols.behaviour(symbol));
        // Nothing calls a kernel by name, but for the functions that none of its C code does.
        let is_function = matches!(global.kind, GlobalKind::Function { .. });
        let is_uncalled = || is_function && !entity.addressed && self.symbols.callers(symbol).next().is_none();
        let is_exposed = entity.exposed && (!self.is_kernel || entity.is_entry || is_uncalled());
        match global.kind {
            GlobalKind::Literal => {}
            GlobalKind::Function { .. } => {
                if entity.addressed || entity.exposed {
                    self.entrance(symbol, behaviour);
                }
                if is_exposed {
                    self.out.emit(Rule::Address { to: Node::Escaped, object, view: Shape::FUNCTION, offset: 0 });
                    self.share_interface(symbol);
                }
            }
            GlobalKind::Variable => {
                let view = global.storage.shape;
                if let Behaviour::Modelled(model) = behaviour {
                    let arguments = vec![Operand::of(self.out.address(object, view), view)];
                    ModelCall::new(model, arguments, None, Shape::VOID, self.word).apply(&mut self.out);
                }
                if is_exposed || matches!(behaviour, Behaviour::Unseen) {
                    self.out.emit(Rule::Address { to: Node::Escaped, object, view, offset: 0 });
                    if !entity.is_opaque_outside {
                        self.share_with_callers(view);
                    }
                }
            }
        }
    }

    fn share_interface(&mut self, function: SymbolId) {
        for body in self.symbols.definitions(function) {
            let Some(function) = &body.fragment.function else { continue };
            for class in function.params.iter().map(|param| param.class).chain([function.result]) {
                body.pointee(class).into_iter().for_each(|to| self.share_with_callers(to.shape));
            }
        }
    }

    /// Gives a function that is called through a pointer the ports that a defined one has.
    fn entrance(&mut self, symbol: SymbolId, behaviour: Behaviour) {
        let port = |port| Node::Port(symbol, port);
        match behaviour {
            Behaviour::Defined => {}
            Behaviour::Modelled(model) => {
                let argument = |index| Operand::of(port(Port::Param(index)), Shape::VOID);
                let is_fresh = self.allocators.of(symbol).is_some_and(|returns| returns.is_fresh);
                let (arguments, block) =
                    ((0..MODEL_ARGUMENTS).map(argument).collect(), is_fresh.then(|| port(Port::Block)));
                let result = ModelCall::new(model, arguments, block, Shape::VOID, self.word).apply(&mut self.out);
                result.into_iter().for_each(|result| self.out.assign(port(Port::Result), result));
            }
            Behaviour::Unseen => {
                self.out.assign(Node::Escaped, port(Port::Variadic));
                self.out.assign(port(Port::Result), Node::Outside);
            }
        }
    }

    fn unseen_code(&mut self) {
        let out = &mut self.out;
        out.emit(Rule::Address { to: Node::Outside, object: Object::OUTSIDE, view: Shape::NUMBER, offset: 0 });
        [false, true].into_iter().for_each(|typed| out.assign(Node::Exposed, Node::Bytes { typed }));
        out.flow(Node::Forged, Node::Exposed, Transfer::ANY_STEP);
        out.assign(Node::Bytes { typed: true }, Node::CastBytes);
        out.flow(Node::Bytes { typed: false }, Node::Bytes { typed: true }, Transfer::ExpectText);
        for &symbol in &self.symbols.nameable_variables {
            let view = self.symbols.declaration(symbol).map_or(Shape::NUMBER, |(_, global)| global.storage.shape);
            out.emit(Rule::Address { to: Node::Escaped, object: Object::Symbol(symbol), view, offset: 0 });
        }
        if !self.symbols.has_unseen_code && self.symbols.nameable_variables.is_empty() {
            return;
        }
        out.load(Node::Escaped, Node::Escaped, Shape::VOID, Access::Unseen);
        out.store(Node::Escaped, Node::Outside, Shape::VOID, Access::Unseen);
        let (function, arguments, rest) = (Node::Escaped, Box::default(), Some(Node::Outside));
        let call = Call {
            function,
            arguments,
            rest,
            wide: u32::MAX,
            pointees: None,
            is_restored: false,
            result: Node::Escaped,
            names: None,
            made: Node::Escaped,
            passed: 0,
        };
        out.emit(Rule::Call(Box::new(call)));
        let mut shared: Vec<(RecordKey, bool)> =
            self.shared.used.iter().map(|(&record, &writes)| (record, writes)).collect();
        shared.sort_unstable();
        for (record, is_writable) in shared {
            for cell in out.records.cells(record) {
                out.assign(Node::Escaped, cell);
                if is_writable {
                    out.assign(cell, Node::Outside);
                }
            }
        }
    }

    /// `argv` and `envp`, under the names that the models of `getopt` and `getenv` use.
    fn program_start(&mut self) {
        let Some(main) = self.symbols.main else { return };
        for (param, list, strings) in [(1, "argv", "arguments"), (2, "environ", "environment")] {
            let [list, strings] = [list, strings].map(|name| Object::Symbol(SymbolId::library(name)));
            self.out.emit(Rule::Address { to: Node::Contents(list), object: strings, view: Shape::NUMBER, offset: 0 });
            let (to, view) = (Node::Port(main, Port::Param(param)), Shape::NUMBER.pointer());
            self.out.emit(Rule::Address { to, object: list, view, offset: 0 });
        }
    }
}
