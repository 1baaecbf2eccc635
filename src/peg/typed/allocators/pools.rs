//! Finds pools and arenas by what they do. It takes all of this evidence, since an iterator or a reader has some:
//!
//! - the result is worked out from a cursor in memory, which the function moves on;
//! - it takes a size, and owns its memory: it can allocate more, or cuts from a global array;
//! - its callers take the result for several different structs.

use rustc_hash::FxHashSet;

use super::{Allocators, returned_values};
use crate::lower::fragment::{Base, Callee, Class, Op, Place, RecordKey, Value};
use crate::peg::SymbolId;
use crate::peg::symbols::Symbols;
use crate::peg::typed::records::Records;
use crate::peg::typed::roots::Code;

/// How many calls away the allocation of more memory, or the cast of the result, may be.
const DEEPEST: u32 = 4;

/// A variable, or a member of any struct of one type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cursor {
    Global(SymbolId, i32),
    Member(RecordKey, i32),
}

pub fn find(
    symbols: &Symbols,
    records: &Records,
    allocators: &Allocators,
    functions: &[SymbolId],
) -> FxHashSet<SymbolId> {
    let code = |body| Code { body, symbols, records, allocators };
    let mut pools: FxHashSet<SymbolId> = FxHashSet::default();
    for &function in functions {
        if symbols.definitions(function).all(|body| cuts_pieces(&code(body))) {
            pools.insert(function);
        }
    }
    pools.retain(|&pool| {
        let (mut types, mut pending) = (FxHashSet::default(), vec![(pool, DEEPEST)]);
        while let Some((function, depth)) = pending.pop().filter(|_| types.len() < 2) {
            for body in symbols.callers(function) {
                let code = code(body);
                let (structs, is_returned) = uses_of(&code, calls_of(&code, function));
                types.extend(structs);
                if depth > 0 && is_returned {
                    pending.extend(code.body.function().map(|wrapper| (wrapper, depth - 1)));
                }
            }
        }
        types.len() >= 2
    });
    pools
}

/// The structs that the results of some calls are taken for, and whether one is returned as it is.
fn uses_of(code: &Code, calls: impl Iterator<Item = Value>) -> (FxHashSet<RecordKey>, bool) {
    let uses: Vec<Value> = calls.flat_map(|call| code.derived(call)).collect();
    let casts = uses.iter().filter(|&&value| matches!(code.op(value), Some(Op::Convert(_))));
    let is_returned = returned_values(code.body).any(|value| uses.contains(&value) && !code.is_typed(value));
    (casts.filter_map(|&value| code.pointee(value)?.record()).collect(), is_returned)
}

/// All that [`find`] reads from one body.
pub fn evidence(code: &Code) -> impl PartialEq + use<> {
    let mut results = FxHashSet::default();
    for call in (0..code.body.fragment.insts.len() as u32).map(Value) {
        if let (Some((Callee::Direct(global), _)), true) = (code.body.call(call), code.pointee(call).is_some()) {
            let (callee, (structs, is_returned)) =
                (code.body.symbols[global.index()], uses_of(code, [call].into_iter()));
            let uses = structs.into_iter().map(Some).chain(is_returned.then_some(None));
            results.extend(uses.map(|taken_for| (callee, taken_for)));
        }
    }
    (cuts_pieces(code), allocates(code, DEEPEST - 1), results)
}

fn calls_of<'a>(code: &'a Code, function: SymbolId) -> impl Iterator<Item = Value> + 'a {
    (0..code.body.fragment.insts.len() as u32).map(Value).filter(move |&value| {
        matches!(code.body.call(value), Some((Callee::Direct(global), _)) if code.symbols.global(code.body, global) == function)
    })
}

fn cuts_pieces(code: &Code) -> bool {
    let Some(function) = &code.body.fragment.function else { return false };
    let is_raw =
        code.body.pointee(function.result).is_some_and(|to| to.shape.record().is_none() && !to.shape.is_pointer());
    if !is_raw || !function.params.iter().any(|param| matches!(param.class, Class::Integer { .. })) {
        return false;
    }
    let moved: FxHashSet<Cursor> = (code.body.fragment.insts.iter())
        .filter_map(
            |inst| if let Op::Store { to, value, .. } = inst.op { Some((cursor(code, to)?, value)) } else { None },
        )
        .filter(|&(cursor, value)| cursors_behind(code, value, true).contains(&cursor))
        .map(|(cursor, _)| cursor)
        .collect();
    if moved.is_empty() {
        return false;
    }
    let roots = code.roots(returned_values(code.body), true);
    let is_from_cursor = |value| !cursors_behind(code, value, false).is_disjoint(&moved);
    let is_array =
        |&(root, _): &(Value, _)| matches!(code.op(root), Some(Op::Address(Place { base: Base::Global(_), .. })));
    returned_values(code.body).any(is_from_cursor) && (roots.iter().any(is_array) || allocates(code, DEEPEST))
}

fn cursor(code: &Code, place: Place) -> Option<Cursor> {
    match place.base {
        Base::Global(global) => Some(Cursor::Global(code.body.symbols[global.index()], place.offset)),
        Base::Pointer(pointer) => Some(Cursor::Member(code.pointee(pointer)?.record()?, place.offset)),
        Base::Local(_) => None,
    }
}

/// The cursors that a value is computed from. A free list moves on `through_loads`, as in `head = head->next`.
fn cursors_behind(code: &Code, start: Value, through_loads: bool) -> FxHashSet<Cursor> {
    let (mut cursors, mut seen, mut pending) = (FxHashSet::default(), FxHashSet::default(), vec![start]);
    while let Some(value) = pending.pop() {
        let value = code.body.original(value);
        if !seen.insert(value) {
            continue;
        }
        pending.extend(code.body.phi(value).into_iter().flat_map(|phi| &phi.inputs).map(|&(_, input)| input));
        match code.op(value) {
            Some(Op::Load { from, .. }) => {
                cursors.extend(cursor(code, from));
                if let (Base::Pointer(pointer), true) = (from.base, through_loads) {
                    pending.push(pointer);
                }
            }
            Some(Op::Convert(from) | Op::Decay { array: from, .. })
            | Some(Op::Address(Place { base: Base::Pointer(from), .. })) => pending.push(from),
            Some(Op::Step { base: left, index: right, .. } | Op::Binary { left, right, .. }) => {
                pending.extend([left, right]);
            }
            _ => {}
        }
    }
    cursors
}

fn allocates(code: &Code, depth: u32) -> bool {
    let is_fresh = |value| code.is_allocation(Value(value));
    let mut callees =
        code.body.callees.iter().flat_map(|&callee| code.symbols.definitions(code.symbols.canonical(callee)));
    (0..code.body.fragment.insts.len() as u32).any(is_fresh)
        || depth > 2 && callees.any(|body| allocates(&Code { body, ..*code }, depth - 1))
}
