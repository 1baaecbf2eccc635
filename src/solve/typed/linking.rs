//! The edges that a call through a pointer gains from one thing that the pointer holds.

use super::location::Location;
use crate::peg::symbols::Behaviour;
use crate::peg::typed::{Call, Node, Object, Port, Transfer, TypedGraph};
use crate::peg::{ObjectKind, SymbolId};

pub enum Link {
    Flow {
        to: Node,
        from: Node,
        transfer: Transfer,
    },
    /// A block that the call has no name for.
    Unnamed {
        to: Node,
        allocator: SymbolId,
    },
}

/// A function that takes a pointer which the call does not pass cannot be the one called.
pub fn fits(graph: &TypedGraph, wide: u32, function: SymbolId) -> bool {
    graph.pointer_params(function) & !wide == 0
}

pub fn callee(graph: &TypedGraph, call: &Call, held: Location) -> Option<SymbolId> {
    let Object::Symbol(function) = held.object else { return None };
    (graph.symbols().object(function).kind == ObjectKind::Function && fits(graph, call.wide, function))
        .then_some(function)
}

pub fn links(graph: &TypedGraph, call: &Call, held: Location) -> Vec<Link> {
    let copy = |to, from| Link::Flow { to, from, transfer: Transfer::Copy };
    if held == Location::OUTSIDE || held.object == Object::ABSOLUTE && call.rest.is_none() {
        let escapes = call.arguments.iter().flatten().map(|&argument| copy(Node::Escaped, argument));
        return escapes.chain([copy(call.result, Node::Outside)]).collect();
    }
    let Some(function) = callee(graph, call, held) else { return Vec::new() };
    let (port, symbols) = (|port| Node::Port(function, port), graph.symbols());
    let definitions = symbols.definitions(function).filter_map(|body| body.fragment.function.as_ref());
    let is_variadic = symbols.definitions(function).any(|body| body.fragment.function.iter().any(|it| it.variadic));
    let counts: Vec<usize> = match symbols.behaviour(function) {
        Behaviour::Defined => definitions.map(|definition| definition.params.len()).collect(),
        Behaviour::Modelled(_) => vec![call.arguments.len().max(4)],
        Behaviour::Unseen => vec![0],
    };
    let argument = |index: usize| call.arguments.get(index).copied().unwrap_or(call.rest);
    let mut links = vec![copy(call.result, port(Port::Result))];
    for count in counts {
        for index in 0..(count + 1).max(call.arguments.len()) {
            let Some(from) = argument(index) else { continue };
            links.push(copy(port(if index < count { Port::Param(index as u16) } else { Port::Variadic }), from));
            // It may be read as any type, or printed.
            if is_variadic && index >= count {
                links.push(Link::Flow { to: port(Port::Variadic), from, transfer: Transfer::PassAsBytes });
                links.extend((index < call.arguments.len()).then(|| copy(Node::Exposed, from)));
            }
        }
    }
    let returns = graph.returns(function);
    for (index, way) in returns.passed_indices() {
        let is_known = returns.is_fresh && call.passed >> index & 1 != 0;
        if let (false, Some(from)) = (is_known, argument(index)) {
            links.push(Link::Flow { to: call.result, from, transfer: way.transfer() });
        }
    }
    match call.names {
        _ if !returns.is_fresh => {}
        Some(names) => links.extend([copy(port(Port::Block), names), copy(call.made, names)]),
        // A block for unseen code is memory outside.
        None if call.rest.is_some() => links.push(copy(port(Port::Block), Node::Outside)),
        None => links.extend([port(Port::Block), call.made].map(|to| Link::Unnamed { to, allocator: function })),
    }
    links
}
