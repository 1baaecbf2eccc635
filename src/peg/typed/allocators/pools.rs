//! Finds pools and arenas by what they do. It takes all of this evidence, since an iterator or a reader has some:
//!
//! - the result is worked out from a cursor in memory, which moves past the piece before every such return;
//! - it owns its memory: it can allocate more without moving what it has, or cuts from a global array that nothing
//!   rewinds;
//! - its callers take the result for several different structs.

use rustc_hash::FxHashSet;

use super::{Allocators, returned_values};
use crate::lower::fragment::{Base, BlockId, Callee, Class, Exit, Inst, Op, Place, RecordKey, Value};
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

#[derive(Default, PartialEq)]
pub struct Pools {
    pub functions: FxHashSet<SymbolId>,
    /// The cursors into global arrays, which any function could rewind.
    static_cursors: FxHashSet<Cursor>,
}

/// How a function cuts pieces.
#[derive(PartialEq)]
enum Cutting {
    FromBlocks,
    FromArray(FxHashSet<Cursor>),
}

pub fn find(symbols: &Symbols, records: &Records, allocators: &Allocators, functions: &[SymbolId]) -> Pools {
    let code = |body| Code { body, symbols, records, allocators };
    let (mut pools, mut static_cursors) = (FxHashSet::default(), FxHashSet::default());
    for &function in functions {
        let is_pool = symbols.definitions(function).all(|body| match cutting(&code(body)) {
            Some(Cutting::FromArray(cursors)) => {
                static_cursors.extend(&cursors);
                !is_rewound(&code(body), &cursors)
            }
            found => found.is_some(),
        });
        pools.extend(is_pool.then_some(function));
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
    Pools { functions: pools, static_cursors }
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
    let rewinds = &global_cursors_set(code) & &code.allocators.pools.static_cursors;
    (cutting(code), allocates(code, DEEPEST - 1), results, rewinds)
}

fn calls_of<'a>(code: &'a Code, function: SymbolId) -> impl Iterator<Item = Value> + 'a {
    (0..code.body.fragment.insts.len() as u32).map(Value).filter(move |&value| {
        matches!(code.body.call(value), Some((Callee::Direct(global), _)) if code.symbols.global(code.body, global) == function)
    })
}

fn cutting(code: &Code) -> Option<Cutting> {
    let function = code.body.fragment.function.as_ref()?;
    let is_raw =
        code.body.pointee(function.result).is_some_and(|to| to.shape.record().is_none() && !to.shape.is_pointer());
    if !is_raw || !function.params.iter().any(|param| matches!(param.class, Class::Integer { .. })) {
        return None;
    }
    let moves = moves(code);
    let exits = code.body.fragment.blocks.iter().zip((0..).map(BlockId));
    let mut cursors = FxHashSet::default();
    for (value, exit) in
        exits.filter_map(|(it, id)| if let Exit::Return { value, .. } = it.exit { Some((value?, id)) } else { None })
    {
        for (piece, block) in alternatives(code, value, exit) {
            let behind = sources(code, piece, false).cursors;
            let mut own = moves.iter().filter(|it| behind.contains(&it.cursor)).peekable();
            cursors.extend(own.clone().map(|it| it.cursor));
            let is_passed = |it: &Move| it.is_past_piece && code.body.control().cfg.dominates(it.block, block);
            if own.peek().is_some() && !own.any(is_passed) {
                return None;
            }
        }
    }
    let is_array =
        |&(root, _): &(Value, _)| matches!(code.op(root), Some(Op::Address(Place { base: Base::Global(_), .. })));
    let is_static = || code.roots(returned_values(code.body), true).iter().any(is_array);
    match () {
        _ if cursors.is_empty() || reallocates_pieces(code, &cursors) => None,
        _ if allocates(code, DEEPEST) => Some(Cutting::FromBlocks),
        _ => is_static().then_some(Cutting::FromArray(cursors)),
    }
}

/// A store that works a cursor out from itself.
struct Move {
    cursor: Cursor,
    block: BlockId,
    /// It moves by a size that was passed, or to the next of a free list.
    is_past_piece: bool,
}

fn moves(code: &Code) -> Vec<Move> {
    let of_store = |store: Value| {
        let Op::Store { to, value, .. } = code.op(store)? else { return None };
        let (cursor, block) = (cursor(code, to)?, code.body.point_of(store)?.block);
        let plain = sources(code, value, false);
        let is_stepped = plain.cursors.contains(&cursor);
        let is_past_piece = !is_stepped || plain.has_size;
        (is_stepped || sources(code, value, true).cursors.contains(&cursor)).then_some(Move {
            cursor,
            block,
            is_past_piece,
        })
    };
    (0..code.body.fragment.insts.len() as u32).map(Value).filter_map(of_store).collect()
}

/// What a result is on each way to its `return`, with the last block of that way.
fn alternatives(code: &Code, result: Value, exit: BlockId) -> Vec<(Value, BlockId)> {
    let joined = code.body.phi(code.body.original(code.body.uncast(result))).filter(|phi| phi.block == Some(exit));
    joined.map_or_else(|| vec![(result, exit)], |phi| phi.inputs.iter().map(|&(block, input)| (input, block)).collect())
}

/// A vector that grows by `realloc` hands out slots of one array, which its other functions index.
fn reallocates_pieces(code: &Code, cursors: &FxHashSet<Cursor>) -> bool {
    let bases: FxHashSet<Cursor> = returned_values(code.body).flat_map(|it| sources(code, it, false).cursors).collect();
    (0..code.body.fragment.insts.len() as u32).map(Value).any(|call| {
        let returns = code.allocators.of_call(code, call).filter(|returns| returns.is_fresh).unwrap_or_default();
        let mut old = returns.passed(code.body.arguments(call)).flat_map(|(&old, _)| sources(code, old, false).cursors);
        old.any(|old| bases.contains(&old) && !cursors.contains(&old))
    })
}

/// Whether another function sets a global cursor, as one does to read a buffer again.
fn is_rewound(code: &Code, cursors: &FxHashSet<Cursor>) -> bool {
    let bodies = code.symbols.live_bodies.ones().map(|number| &*code.symbols.bodies[number]);
    bodies.filter(|body| body.function().is_some() && body.function() != code.body.function()).any(|body| {
        let names = |it: &Cursor| matches!(it, Cursor::Global(symbol, _) if body.symbols.contains(symbol));
        cursors.iter().any(names) && global_cursors_set(&Code { body, ..*code }).iter().any(|it| cursors.contains(it))
    })
}

fn global_cursors_set(code: &Code) -> FxHashSet<Cursor> {
    let set = |inst: &Inst| match inst.op {
        Op::Store { to: to @ Place { base: Base::Global(_), .. }, .. } => cursor(code, to),
        _ => None,
    };
    code.body.fragment.insts.iter().filter_map(set).collect()
}

fn cursor(code: &Code, place: Place) -> Option<Cursor> {
    match place.base {
        Base::Global(global) => Some(Cursor::Global(code.body.symbols[global.index()], place.offset)),
        Base::Pointer(pointer) => Some(Cursor::Member(code.pointee(pointer)?.record()?, place.offset)),
        Base::Local(_) => None,
    }
}

#[derive(Default)]
struct Sources {
    cursors: FxHashSet<Cursor>,
    /// A number that the function was passed.
    has_size: bool,
}

/// What a value is computed from. A free list moves on `through_loads`, as in `head = head->next`.
fn sources(code: &Code, start: Value, through_loads: bool) -> Sources {
    let (mut found, mut seen, mut pending) = (Sources::default(), FxHashSet::default(), vec![start]);
    while let Some(value) = pending.pop() {
        let value = code.body.original(value);
        if !seen.insert(value) {
            continue;
        }
        pending.extend(code.body.phi(value).into_iter().flat_map(|phi| &phi.inputs).map(|&(_, input)| input));
        match code.op(value) {
            Some(Op::Load { from, .. }) => {
                found.cursors.extend(cursor(code, from));
                if let (Base::Pointer(pointer), true) = (from.base, through_loads) {
                    pending.push(pointer);
                }
            }
            Some(Op::Convert(from) | Op::Decay { array: from, .. })
            | Some(Op::Address(Place { base: Base::Pointer(from), .. })) => pending.push(from),
            Some(Op::Step { base: left, index: right, .. } | Op::Binary { left, right, .. }) => {
                pending.extend([left, right]);
            }
            Some(Op::Param(_)) => found.has_size |= code.pointee(value).is_none(),
            // Such as one that rounds a size up.
            Some(Op::Call { .. }) if code.pointee(value).is_none() => pending.extend(code.body.arguments(value)),
            _ => {}
        }
    }
    found
}

fn allocates(code: &Code, depth: u32) -> bool {
    let is_fresh = |value| code.is_allocation(Value(value));
    let mut callees =
        code.body.callees.iter().flat_map(|&callee| code.symbols.definitions(code.symbols.canonical(callee)));
    (0..code.body.fragment.insts.len() as u32).any(is_fresh)
        || depth > 2 && callees.any(|body| allocates(&Code { body, ..*code }, depth - 1))
}
