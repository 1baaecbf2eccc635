//! One block that is allocated for several buffers, as in `in = malloc(2 * n); out = in + n;`.

use rustc_hash::FxHashSet;

use crate::lower::fragment::{Op, Value};
use crate::peg::Body;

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
    body.ancestors(&[pointer]).into_iter().filter(is_boundary).collect()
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
            _ => _ = terms.insert(value),
        }
    }
    terms
}
