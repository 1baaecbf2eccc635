//! One block that is allocated for several buffers, as in `in = malloc(2 * n); out = in + n;`.

use rustc_hash::FxHashSet;

use crate::lower::fragment::{Base, LocalKind, Op, Place, Value};
use crate::peg::Body;
use crate::peg::ssa::Phi;

/// The steps by which a pointer may have come to a later buffer of a block: those that go from what a call returned, by
/// a distance which is made of the same numbers as its arguments.
pub fn boundaries(body: &Body, pointer: Value) -> FxHashSet<Value> {
    let is_boundary = |step: &Value| match body.inst(*step).map(|inst| inst.op) {
        Some(Op::Step { base, index, backward: false, .. }) => {
            let allocation = body.original(body.uncast(body.original(base)));
            let size = body.arguments(allocation).iter().flat_map(|&argument| terms(body, argument)).collect();
            let distance = terms(body, index);
            !distance.is_empty() && distance.is_subset(&size)
        }
        _ => false,
    };
    let mut sources = vec![pointer];
    sources.extend(body.ancestors(&[pointer]).into_iter().flat_map(|load| stored_for(body, load)));
    body.ancestors(&sources).into_iter().filter(is_boundary).collect()
}

/// For the load of a member, what its function stores there.
fn stored_for(body: &Body, load: Value) -> impl Iterator<Item = Value> {
    let member = |place: Place| {
        if let Base::Pointer(owner) = place.base { Some((body.original(owner), place.offset)) } else { None }
    };
    let loaded =
        if let Some(Op::Load { from, .. }) = body.inst(load).map(|inst| inst.op) { member(from) } else { None };
    body.fragment.insts.iter().filter_map(move |inst| match inst.op {
        Op::Store { to, value, .. } if loaded.is_some() && member(to) == loaded => Some(value),
        _ => None,
    })
}

/// The values, other than constants, that a number is computed from.
fn terms(body: &Body, number: Value) -> FxHashSet<Value> {
    let (mut terms, mut seen, mut pending) = (FxHashSet::default(), FxHashSet::default(), vec![number]);
    while let Some(value) = pending.pop().map(|value| body.original(value)) {
        match body.inst(value).map(|inst| inst.op) {
            _ if !seen.insert(value) => {}
            Some(Op::Const(_)) => {}
            Some(Op::Convert(from)) => pending.push(from),
            Some(Op::Binary { left, right, .. }) => pending.extend([left, right]),
            _ => {
                terms.insert(value);
                let is_choice = |phi: &&Phi| body.fragment.locals[phi.local.index()].kind == LocalKind::Temporary;
                pending
                    .extend(body.phi(value).filter(is_choice).iter().flat_map(|phi| &phi.inputs).map(|input| input.1));
            }
        }
    }
    terms
}
