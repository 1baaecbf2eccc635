//! Results that travel through memory: `make(&local)`, where `make` stores through its parameter.

use rustc_hash::FxHashSet;

use crate::lower::fragment::{Base, Callee, Class, Exit, LocalId, Op, Place, Value};
use crate::peg::body::Body;
use crate::peg::symbols::{Behaviour, Symbols};

/// Each function that the address is handed down to counts.
const MOST_ADDRESSES: usize = 16;

/// All that a local may hold, as the stores to it, if its address goes only to functions that do not keep it.
pub fn stores_to<'a>(symbols: &'a Symbols, body: &'a Body, local: LocalId) -> Option<Vec<(&'a Body, Value)>> {
    let mut stores = Vec::new();
    add_stores(body, |base| base == Base::Local(local), &mut stores)?;
    let mut pending: Vec<_> = body.addresses_of(local).map(|address| (body, address)).collect();
    let mut seen = FxHashSet::default();
    while let Some((body, address)) = pending.pop() {
        if !seen.insert((body.key, address)) {
            continue;
        }
        if seen.len() > MOST_ADDRESSES {
            return None;
        }
        add_stores(body, |base| matches!(base, Base::Pointer(own) if body.same_number(own) == address), &mut stores)?;
        for (call, index) in calls_given(body, address)? {
            pending.extend(parameters(symbols, body, call, index)?);
        }
    }
    Some(stores)
}

fn instructions(body: &Body) -> impl Iterator<Item = Value> + use<> {
    (0..body.fragment.insts.len() as u32).map(Value)
}

/// `None` if anything but a whole pointer is written there.
fn add_stores<'a>(body: &'a Body, is_there: impl Fn(Base) -> bool, stores: &mut Vec<(&'a Body, Value)>) -> Option<()> {
    for value in instructions(body) {
        let inst = body.fragment.inst(value);
        match (inst.op, inst.class) {
            (Op::Store { to: Place { base, offset: 0 }, .. }, Class::Pointer(_)) if is_there(base) => {
                stores.push((body, value));
            }
            (Op::Store { to, .. }, _) if is_there(to.base) => return None,
            (Op::Copy { to, .. }, _) if is_there(Base::Pointer(to)) => return None,
            (Op::Address(place), _) if is_there(place.base) && place.offset != 0 => return None,
            _ => {}
        }
    }
    Some(())
}

/// The calls that get an address, and as which argument. `None` if it goes anywhere else but into plain variables.
fn calls_given(body: &Body, address: Value) -> Option<Vec<(Value, u32)>> {
    let is_it = |value| body.same_number(value) == address;
    let returns_it = |exit: &Exit| matches!(*exit, Exit::Return { value: Some(value), .. } if is_it(value));
    if body.fragment.blocks.iter().any(|block| returns_it(&block.exit)) {
        return None;
    }
    let mut calls = Vec::new();
    for holder in instructions(body).filter(|&value| is_it(value)) {
        for &user in body.users(holder) {
            match body.inst(user)?.op {
                Op::Call { .. } => {
                    let arguments = body.arguments(user).iter().zip(0..);
                    calls.extend(arguments.filter(|(given, _)| **given == holder).map(|(_, index)| (user, index)));
                }
                Op::Store { to, .. } if body.promoted(to).is_none() => return None,
                _ if is_it(user) => {}
                _ => return None,
            }
        }
    }
    Some(calls)
}

/// Where an argument arrives, in each definition of the function called.
fn parameters<'a>(symbols: &'a Symbols, body: &Body, call: Value, index: u32) -> Option<Vec<(&'a Body, Value)>> {
    let (Callee::Direct(global), _) = body.call(call)? else { return None };
    let function = Some(symbols.global(body, global));
    let function = function.filter(|&function| matches!(symbols.behaviour(function), Behaviour::Defined))?;
    let parameter = |callee: &'a Body| {
        callee.fragment.function.as_ref().filter(|function| !function.opaque)?;
        Some((callee, instructions(callee).find(|&value| callee.fragment.inst(value).op == Op::Param(index))?))
    };
    symbols.definitions(function).map(|callee| parameter(callee)).collect()
}
