//! The parts that no item spells out: how indirect calls enter a function, and what unseen code can do.

use super::effects::{Argument, ModelCall};
use super::{Emitter, argument_role, slot};
use crate::peg::models::Model;
use crate::peg::node::{EdgeKind, Node, Object, ObjectKind, PartId, Port, Role, Signature, SymbolId};
use crate::peg::offset::Shift;
use crate::peg::owned::End;
use crate::peg::part::{Origin, Part};
use crate::peg::symbols::{Behaviour, Symbols};

/// No modelled function tells apart more arguments than this.
const MODEL_ARGUMENTS: u32 = 8;
const ALL_ARGUMENTS: Role = Role::Arguments { first: 0, last: u8::MAX };

pub fn needs_plumbing(symbols: &Symbols, symbol: SymbolId) -> bool {
    let is_foreign_variable = || {
        !matches!(symbols.behaviour(symbol), Behaviour::Defined) && symbols.object(symbol).kind == ObjectKind::Global
    };
    symbols.entity(symbol).is_some_and(|entity| entity.addressed || entity.exposed)
        || symbols.main == Some(symbol)
        || is_foreign_variable()
}

pub fn plumb(symbols: &Symbols, id: PartId, symbol: SymbolId) -> Part {
    let word = symbols.bodies.first().map_or(8, |body| body.fragment.pointer_size);
    let mut out = Emitter::new(symbols, id, word, 0);
    let address = Node::port(symbol, Port::Address);
    let entity = symbols.entity(symbol).cloned().unwrap_or_default();
    match (symbols.object(symbol).kind, symbols.behaviour(symbol)) {
        (ObjectKind::Unknown, _) => unseen_world(&mut out),
        // Unseen code shares the library with us.
        (ObjectKind::Library, _) => {
            let state = Node::port(symbol, Port::Result);
            [address, state].into_iter().for_each(|from| out.assign(Node::ESCAPED, from, Shift::None));
            out.assign(state, Node::ESCAPED, Shift::None);
        }
        (ObjectKind::Function, Behaviour::Unseen) => unseen_function(&mut out, address),
        (ObjectKind::Function, behaviour) if entity.addressed || entity.exposed => {
            entrance(&mut out, symbol, behaviour)
        }
        (ObjectKind::Global, Behaviour::Modelled(model)) => {
            let arguments = vec![Argument { node: Some(address), ..Argument::default() }];
            ModelCall { model, arguments, block: None, call: None, result: None }.apply(&mut out);
        }
        (ObjectKind::Global, Behaviour::Unseen) => out.assign(Node::ESCAPED, address, Shift::None),
        _ => {}
    }
    if entity.exposed || symbols.stand_in(symbol).is_some() {
        out.assign(Node::ESCAPED, address, Shift::None);
    }
    if symbols.main == Some(symbol) {
        program_start(&mut out, symbol);
    }
    out.finish(Origin::Symbol(symbol))
}

/// Unseen code reads, writes and calls whatever it can reach.
fn unseen_world(out: &mut Emitter) {
    let escaped = Node::ESCAPED;
    out.assign(escaped, Node::OUTSIDE, Shift::None);
    out.assign(Node::EXPOSED, Node::EXPOSED, Shift::Unknown);
    for from in [Node::EXPOSED, Node::SENTINEL, Node::ABSOLUTE] {
        out.assign(Node::FORGED, from, Shift::Unknown);
    }
    // Unseen code exposes addresses too. It gets ours only as numbers that hold them.
    if out.symbols.has_unseen_code {
        out.assign(Node::EXPOSED, escaped, Shift::None);
        [Node::SENTINEL, Node::ABSOLUTE].into_iter().for_each(|number| out.assign(escaped, number, Shift::None));
    }
    out.assign(Node::ANY_VARIABLE, escaped, Shift::None);
    for &variable in &out.symbols.nameable_variables {
        out.assign(Node::ANY_VARIABLE, Node::port(variable, Port::Address), Shift::Unknown);
    }
    out.assign(escaped, escaped, Shift::Unknown);
    out.load(escaped, escaped, 0, 1);
    out.store(escaped, 0, 1, escaped);
    out.emit(escaped, escaped, EdgeKind::Store(slot(ALL_ARGUMENTS, Signature::ANY_CALL, true)));
    out.emit(escaped, escaped, EdgeKind::Load(slot(Role::Result, Signature::ANY_CALL, true)));
    unseen_function(out, Node::OUTSIDE);
}

fn unseen_function(out: &mut Emitter, address: Node) {
    out.emit(address, Node::ESCAPED, EdgeKind::Load(slot(ALL_ARGUMENTS, Signature::ANY_FUNCTION, false)));
    out.emit(Node::ESCAPED, address, EdgeKind::Store(slot(Role::Result, Signature::ANY_FUNCTION, false)));
}

/// `argv` and `envp`, under the names that the models of `getopt` and `getenv` use.
fn program_start(out: &mut Emitter, main: SymbolId) {
    let library = |name, port| Node::port(SymbolId::library(name), port);
    for (param, list, strings) in [(1, "argv", "arguments"), (2, "environ", "environment")] {
        let list = out.shifted(library(list, Port::Address), Shift::Unknown);
        let strings = out.shifted(library(strings, Port::Address), Shift::Unknown);
        out.store(list, 0, 1, strings);
        out.assign(Node::port(main, Port::Param(param)), list, Shift::None);
    }
}

/// Joins a function's ports to the slots that indirect calls use.
fn entrance(out: &mut Emitter, symbol: SymbolId, behaviour: Behaviour) {
    let symbols = out.symbols;
    let (address, signature) = (Node::port(symbol, Port::Address), symbols.signature(symbol));
    let port = |port| Node::port(symbol, port);
    let receive = |out: &mut Emitter, role, to| out.emit(address, to, EdgeKind::Load(slot(role, signature, false)));
    let send = |out: &mut Emitter, role, from| out.emit(from, address, EdgeKind::Store(slot(role, signature, false)));

    let functions = symbols.definitions(symbol).filter_map(|body| body.fragment.function.as_ref());
    let shapes: Vec<(u32, bool)> = match behaviour {
        Behaviour::Defined => functions.map(|function| (function.params.len() as u32, function.variadic)).collect(),
        _ => vec![(MODEL_ARGUMENTS, false)],
    };
    for (count, variadic) in shapes {
        (0..count).for_each(|index| receive(out, argument_role(index as usize), port(Port::Param(index))));
        if variadic {
            let rest = Role::Arguments { first: count.min(u8::MAX.into()) as u8, last: u8::MAX };
            receive(out, rest, port(Port::Variadic));
        }
    }
    send(out, Role::Result, port(Port::Result));
    // The names that the returned block has in these calls alone.
    let block = out.new_node();
    repeat_links(out, symbol, block);
    let Some(summary) = symbols.summary(symbol) else { return };
    if let Behaviour::Modelled(model) = behaviour {
        model_as_function(out, symbol, model);
    }
    if summary.fresh.is_none() {
        return;
    }
    let unnamed = out.new_block(Object::plain(ObjectKind::Heap), None);
    out.assign(block, unnamed, Shift::None);
    out.assign(port(Port::Block), block, Shift::None);
    for (index, path) in &summary.copies {
        let from = out.along(port(Port::Param(*index)), path);
        out.copy_block(unnamed, from, None);
    }
    if signature.allocates {
        receive(out, Role::Block, block);
        send(out, Role::Remainder, port(Port::Remainder));
        for (index, path) in &summary.passes {
            let passed = out.along(port(Port::Param(*index)), path);
            send(out, Role::Remainder, passed);
        }
    }
}

/// Repeats a function's lifted stores for all its indirect and unseen calls at once.
fn repeat_links(out: &mut Emitter, function: SymbolId, block: Node) {
    let Some(ownership) = out.symbols.ownership(function) else { return };
    let mut owned = Vec::new();
    for (&size, index) in ownership.sizes.iter().zip(0..) {
        owned.push(out.new_owned_block(size, None, index));
        out.assign(Node::port(function, Port::Owned(index)), owned[index as usize], Shift::None);
    }
    for link in &ownership.links {
        let [holder, stored] = [link.holder, link.block].map(|end| match end {
            End::Result => block,
            End::Owned(index) => owned[index as usize],
            End::Param(index) => {
                let (argument, role) = (out.new_node(), argument_role(index as usize));
                let access = slot(role, out.symbols.signature(function), false);
                out.emit(Node::port(function, Port::Address), argument, EdgeKind::Load(access));
                argument
            }
        });
        out.store(holder, link.offset, out.word, stored);
    }
}

/// Gives a modelled function the ports that a defined one has.
fn model_as_function(out: &mut Emitter, symbol: SymbolId, model: &Model) {
    let port = |port| Node::port(symbol, port);
    let argument = |index| Argument { node: Some(port(Port::Param(index))), is_pointer: true, ..Argument::default() };
    let block = model.summary.fresh.map(|_| port(Port::Block));
    let result = Some(port(Port::Remainder));
    ModelCall { model, arguments: (0..MODEL_ARGUMENTS).map(argument).collect(), block, call: None, result }.apply(out);
    [block, result].into_iter().flatten().for_each(|from| out.assign(port(Port::Result), from, Shift::None));
    for (index, path) in &model.summary.passes {
        out.assign_along(port(Port::Result), port(Port::Param(*index)), path);
    }
}
