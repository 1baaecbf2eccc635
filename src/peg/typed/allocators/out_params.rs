//! Finds the wrappers whose block comes through an out-parameter: `void *p; allocate(size, &p); return p;`.

use std::sync::Arc;

use super::returned_values;
use crate::lower::fragment::{Base, Callee, LocalId, Op, Place, Shape, Value};
use crate::peg::Body;
use crate::peg::models::{Effect, Term};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::typed::roots::Code;

/// The callees that may fill a `void *` of a function that returns one.
pub fn helpers<'a>(body: &Body, symbols: &'a Symbols) -> Vec<&'a Arc<Body>> {
    let is_slot = |class| body.pointee(class).is_some_and(|to| to.shape == Shape::VOID.pointer());
    if !body.fragment.insts.iter().any(|inst| matches!(inst.op, Op::Address(_)) && is_slot(inst.class)) {
        return Vec::new();
    }
    body.callees.iter().flat_map(|&callee| symbols.definitions(symbols.canonical(callee))).collect()
}

/// Whether a function returns nothing but new blocks, and some by way of a local whose address it lends.
pub fn relays_block(code: &Code) -> bool {
    let roots = code.roots(returned_values(code.body), true);
    let local = |root| match code.op(root) {
        Some(Op::Load { from: Place { base: Base::Local(local), .. }, .. }) => Some(local),
        _ => None,
    };
    roots.iter().any(|&(root, _)| local(root).is_some())
        && roots.iter().all(|&(root, _)| local(root).map_or(is_fresh(code, root), |it| holds_only_blocks(code, it)))
}

fn is_fresh(code: &Code, root: Value) -> bool {
    code.allocators.of_call(code, root).is_some_and(|returns| returns.is_fresh && returns.passes == 0)
}

fn stores_only_blocks(code: &Code, is_slot: impl Fn(Base) -> bool) -> bool {
    code.body.fragment.insts.iter().all(|inst| match inst.op {
        Op::Store { to, value, .. } if is_slot(to.base) => {
            code.roots([value], true).iter().all(|&(root, _)| is_fresh(code, root))
        }
        _ => true,
    })
}

fn holds_only_blocks(code: &Code, local: LocalId) -> bool {
    let is_lent_to_allocators = |address: Value| {
        let users = code.body.users(address);
        !users.is_empty() && users.iter().all(|&call| allocates_into(code, call, address))
    };
    code.body.fragment.locals[local.index()].storage.shape == Shape::VOID.pointer()
        && stores_only_blocks(code, |base| base == Base::Local(local))
        && code.body.addresses_of(local).all(is_lent_to_allocators)
}

/// Whether all that a call does with an argument is to store a new block there.
fn allocates_into(code: &Code, call: Value, slot: Value) -> bool {
    let Some((Callee::Direct(global), arguments)) = code.body.call(call) else { return false };
    let (callee, index) = (code.symbols.global(code.body, global), arguments.iter().position(|&it| it == slot));
    let Some(index) = index.map(|index| index as u32) else { return false };
    match code.symbols.behaviour(callee) {
        Behaviour::Modelled(model) => matches!(&model.effects[..],
            [Effect::Assign { to: Term::Word(pointer), from: Term::New(_) }] if **pointer == Term::Argument(index)),
        Behaviour::Defined => code.symbols.definitions(callee).all(|body| fills_param(&Code { body, ..*code }, index)),
        Behaviour::Unseen => false,
    }
}

fn fills_param(code: &Code, index: u32) -> bool {
    let insts = &code.body.fragment.insts;
    let Some(param) = insts.iter().position(|inst| inst.op == Op::Param(index)) else { return false };
    let copies = code.derived(Value(param as u32));
    let stays_here = |&copy: &Value| {
        let is_stored = matches!(code.op(copy), Some(Op::Store { to, .. }) if code.body.promoted(to).is_none());
        !is_stored && code.body.users(copy).iter().all(|user| copies.contains(user))
    };
    copies.iter().all(stays_here)
        && stores_only_blocks(code, |base| matches!(base, Base::Pointer(pointer) if copies.contains(&pointer)))
}

/// The `void **` parameters through which it stores nothing but new blocks.
pub fn filled_params(code: &Code) -> Vec<u32> {
    let params = code.body.fragment.function.iter().flat_map(|function| &function.params).zip(0..);
    let slots =
        params.filter(|(it, _)| code.body.pointee(it.class).is_some_and(|to| to.shape == Shape::VOID.pointer()));
    slots.map(|(_, index)| index).filter(|&index| fills_param(code, index)).collect()
}
