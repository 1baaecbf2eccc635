//! The edges that a rule has, given what its pointer holds. Every solver takes them from here.

use roaring::RoaringBitmap;

use super::cells::{Dereference, loaded, stored};
use super::filter::admits_buffers;
use super::images::Images;
use super::location::{Location, Locations, Taken};
use super::rules::Rules;
use crate::lower::fragment::{Class, Function, Shape};
use crate::peg::symbols::Behaviour;
use crate::peg::typed::{Admission, Call, Evidence, Node, Object, Port, Rule, Transfer, TypedGraph};
use crate::peg::{Body, ObjectKind, SymbolId};
use crate::solve::Step;

#[derive(Clone, Copy)]
pub enum Link {
    Flow { to: Node, from: Node, transfer: Transfer },
    Address { to: Node, of: Location },
}

impl Link {
    pub fn target(self) -> Node {
        let (Link::Flow { to, .. } | Link::Address { to, .. }) = self;
        to
    }
}

/// `held` is ignored by a rule that has no pointer.
pub fn links(rules: Rules, images: &mut Images, rule: &Rule, held: &RoaringBitmap) -> Vec<Link> {
    match *rule {
        Rule::Address { to, object, view, offset } => {
            vec![Link::Address { to, of: Location::at(object, view, offset) }]
        }
        Rule::Flow { to, from, transfer } => vec![Link::Flow { to, from, transfer }],
        Rule::Load { to, shape, access, .. } => {
            let cells = images.cells(rules, Dereference { shape, access, is_store: false }, held);
            cells.into_iter().map(|from| Link::Flow { to, from, transfer: loaded(rules.graph, shape, from) }).collect()
        }
        Rule::Store { value: from, shape, access, .. } => {
            let cells = images.cells(rules, Dereference { shape, access, is_store: true }, held);
            cells
                .into_iter()
                .map(|to| Link::Flow { to, from, transfer: stored(rules.graph, (shape, access), to) })
                .collect()
        }
        Rule::Overlay { record, .. } => {
            let joins = images.new_joins(rules, record, held);
            joins.into_iter().map(|(to, from, transfer)| Link::Flow { to, from, transfer }).collect()
        }
        Rule::Call(ref call) => {
            let held = images.callable(rules, call, held);
            rules.locations.of(&held).flat_map(|at| call_links(rules.graph, call, at)).collect()
        }
    }
}

/// The edges that one implies, once it carries `held`. What comes from outside as one of the program's structs is one
/// that has escaped, and a number that is taken for a type is an exposed address of that type. Until then each is one
/// location, and not thousands in every `void *` that it passes.
pub fn implied(transfer: Transfer, held: &RoaringBitmap) -> impl Iterator<Item = (Node, Transfer)> + use<> {
    let Transfer::Expect(shape, admission) = transfer else { return None.into_iter().chain(None) };
    let admission = if admits_buffers(admission) { Admission::Bytes } else { Admission::Read };
    let is_outside = shape.record().is_some() && held.contains(Locations::OUTSIDE);
    let escaped = is_outside.then_some((Node::Escaped, Transfer::Expect(shape, admission)));
    escaped
        .into_iter()
        .chain(held.contains(Locations::ABSOLUTE).then_some((Node::Forged, Transfer::Expect(shape, Admission::Read))))
}

/// A call passes a pointer for each that its function takes, one to a relative for each struct, and none for a narrow
/// number. It passes no fewer arguments, and more only to a function whose own are of the right kind. A function that
/// `is_restored` from a `void *`, or from bytes, has just its own type, unless the program casts it where it names it.
pub fn fits(graph: &TypedGraph, call: &Call, function: SymbolId, is_restored: bool) -> bool {
    // A kernel casts each function that it exports, only to keep it.
    let is_entry = || graph.is_kernel() && graph.symbols().entity(function).is_some_and(|entity| entity.is_entry);
    let is_exact = (is_restored || call.is_restored) && (!graph.shows(Evidence::Erased(function)) || is_entry());
    let takes = |body: &Body, own: &Function, passed: &[Option<Shape>]| {
        let has_more = passed.len() > own.params.len() && !own.variadic;
        let is_fit = |(class, passed): (Class, Option<Shape>)| match (body.pointee(class), passed) {
            (to, Some(passed)) if is_exact => to.is_some_and(|to| to.shape == passed),
            (Some(to), Some(passed)) if has_more && to.shape.record().is_some() && passed.record().is_none() => false,
            (Some(to), Some(passed)) => are_relatives(graph, to.shape, passed),
            (None, Some(_)) => !has_more && body.size_of(class) >= body.fragment.pointer_size,
            _ => true,
        };
        let mut pairs = own.params.iter().map(|param| param.class).zip(passed.iter().copied());
        passed.len() >= own.params.len()
            && !(has_more && (is_exact || passes_no_more(graph, call)))
            && pairs.all(is_fit)
    };
    let mut definitions = graph.symbols().definitions(function).peekable();
    let is_taken = definitions.peek().is_none()
        || definitions.any(|body| {
            body.fragment.function.as_ref().zip(call.pointees.as_ref()).is_none_or(|(own, it)| takes(body, own, it))
        });
    is_taken && graph.pointer_params(function) & !call.wide == 0
}

/// A kernel keeps thousands of probes as `void *`, and calls each with just its own parameters.
pub fn passes_no_more(graph: &TypedGraph, call: &Call) -> bool {
    call.is_restored && graph.is_kernel()
}

/// The calls through pointers that a function fits. Unseen code's has no step.
pub fn fitting_calls(graph: &TypedGraph, function: SymbolId) -> impl Iterator<Item = (Option<Step>, &Call)> {
    graph.calls(graph.pointer_params(function)).flat_map(|list| graph.rules(list)).filter_map(move |id| {
        let part = graph.find_part(id.part)?;
        let Rule::Call(call) = &part.rules[id.index as usize] else { return None };
        // Unseen code has the one call that passes every parameter.
        let is_made = part.body.is_some() || call.rest.is_some() && graph.symbols().has_unseen_code;
        let step = part.step(id.index).map(|(part, token)| Step { part, token });
        (is_made && fits(graph, call, function, false)).then_some((step, &**call))
    })
}

fn are_relatives(graph: &TypedGraph, a: Shape, b: Shape) -> bool {
    let records = &graph.records;
    records.record(a).zip(records.record(b)).is_none_or(|(a, b)| {
        a == b || records.derives_from(a, b) || records.derives_from(b, a) || graph.are_alike(a, b)
    })
}

pub fn callee(graph: &TypedGraph, call: &Call, held: Location) -> Option<SymbolId> {
    let Object::Symbol(function) = held.object else { return None };
    let is_restored = held.taken == Taken::InTransit;
    (fits(graph, call, function, is_restored) && graph.symbols().object(function).kind == ObjectKind::Function)
        .then_some(function)
}

fn call_links(graph: &TypedGraph, call: &Call, held: Location) -> Vec<Link> {
    let copy = |to: Node, from| Link::Flow { to, from, transfer: to.entrance() };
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
                links.push(Link::Flow { to: port(Port::Variadic), from, transfer: Transfer::AsBytes });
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
        None => {
            let of = Location::start(Object::Unnamed(function), Shape::VOID);
            links.extend([port(Port::Block), call.made].map(|to| Link::Address { to, of }));
        }
    }
    links
}
