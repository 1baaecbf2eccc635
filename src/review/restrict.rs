//! What `restrict` forbids: that memory which the callee writes is reached both through that parameter and through
//! another. So it matters what the callee does with each, which its body tells if we have it, and else its types.

use fixedbitset::FixedBitSet;

use super::library::{self, Demand};
use super::overlap::{Amount, Length, Range};
use crate::lower::fragment::{Base, Callee, Class, Exit, GlobalId, GlobalKind, Op, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition};

const DEEPEST_CALLEE: u32 = 3;
const MOST_FIXED_USES: usize = 32;

/// An access through a parameter.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Use {
    /// The offset and size, if they are fixed.
    bytes: Option<(i64, i64)>,
    writes: bool,
    /// False if it was handed to code that may as well leave it alone.
    is_seen: bool,
}

/// A position, and what the callee does with the pointer there.
type Param = (usize, Vec<Use>);

fn has(bits: u32, position: usize) -> bool {
    position < 32 && bits >> position & 1 == 1
}

/// As declared: the bits of the `restrict` and of the `const` parameters, and how many parameters there are.
fn declared(body: &Body, callee: GlobalId) -> (u32, u32, usize) {
    match body.fragment.globals[callee.index()].kind {
        GlobalKind::Function { restricted, read_only, arity, .. } => (restricted, read_only, arity.into()),
        _ => (0, 0, 0),
    }
}

fn definition<'s>(symbols: &'s Symbols, body: &Body, callee: GlobalId) -> Option<&'s Body> {
    let is_readable = |body: &&Body| body.fragment.function.as_ref().is_some_and(|function| !function.opaque);
    symbols.definitions(symbols.global(body, callee)).map(|body| &**body).find(is_readable)
}

pub fn demands(symbols: &Symbols, body: &Body, callee: GlobalId, arguments: &[Value]) -> Vec<Demand> {
    let ((restricted, read_only, arity), defined) = (declared(body, callee), definition(symbols, body, callee));
    let params =
        defined.and_then(|callee| callee.fragment.function.as_ref()).map_or(&[][..], |function| &function.params);
    let is_restricted =
        |position| has(restricted, position) || params.get(position).is_some_and(|param| param.restrict);
    let class = |position: usize| body.fragment.inst(arguments[position]).class;
    let named = 0..arguments.len().min(arity.max(params.len()));
    let is_callback = |position| body.pointee(class(position)).is_some_and(|to| to.function);
    let is_handed_on = |position: usize| matches!(symbols.behaviour(symbols.global(body, callee)), Behaviour::Modelled(model) if model.only_hands_on(position as u32));
    let is_data = |&position: &usize| body.pointee(class(position)).is_some() && !is_callback(position);
    let pointers: Vec<usize> = named.clone().filter(is_data).filter(|&position| !is_handed_on(position)).collect();
    if pointers.len() < 2 || !pointers.iter().any(|&position| is_restricted(position)) {
        return Vec::new();
    }

    // A lone number that steers the callee is taken to count the elements that it accesses.
    let is_count = |&position: &usize| {
        matches!(class(position), Class::Integer { .. }) && defined.is_none_or(|callee| steers(callee, position))
    };
    let counts: Vec<usize> = named.filter(is_count).collect();
    let range = |position: usize, access: &Use| {
        let pointee = body.pointee(class(position));
        let size = pointee.and_then(|to| to.size).unwrap_or(1) as i64;
        let is_lone_struct = pointee.is_some_and(|to| to.record.is_some()) && (defined.is_none() || counts.is_empty());
        match (access.bytes, &counts[..]) {
            (Some((start, size)), _) => Range { start, length: Length::Exactly(Amount::Bytes(size)) },
            _ if is_lone_struct => Range { start: 0, length: Length::AtMost(Amount::Bytes(size)) },
            (None, &[count]) if defined.is_some() || pointers.iter().all(|&pointer| pointer < count) => {
                Range { start: 0, length: Length::AtMost(Amount::Elements { count: arguments[count], size }) }
            }
            _ => Range { start: 0, length: Length::Unknown },
        }
    };
    let uses_of = |&position: &usize| match defined {
        Some(callee) => uses(symbols, callee, position, DEEPEST_CALLEE),
        None => vec![Use { bytes: None, writes: !has(read_only, position), is_seen: is_restricted(position) }],
    };
    let all: Vec<Param> = pointers.iter().map(|position| (*position, uses_of(position))).collect();
    let pairs = all.iter().enumerate().flat_map(|(index, a)| all[index + 1..].iter().map(move |b| (a, b)));
    let demand = |((a, firsts), (b, seconds)): (&Param, &Param)| {
        let pairs = firsts.iter().flat_map(|x| seconds.iter().map(move |y| (x, y)));
        let clashes: Vec<_> = pairs.filter(|(x, y)| x.writes || y.writes).collect();
        let is_firm = clashes.iter().any(|(x, y)| x.is_seen && y.is_seen);
        let clashes = clashes.into_iter().filter(|(x, y)| !is_firm || x.is_seen && y.is_seen);
        let ranges: Vec<_> = clashes.map(|(x, y)| [range(*a, x), range(*b, y)]).collect();
        (!ranges.is_empty() && (is_restricted(*a) || is_restricted(*b))).then_some(Demand {
            positions: [*a, *b],
            ranges,
            is_firm,
        })
    };
    pairs.filter_map(demand).collect()
}

/// The values that are computed from a parameter, without a trip through memory.
fn derived_from(body: &Body, position: usize) -> FixedBitSet {
    let (mut derived, mut grew) = (FixedBitSet::with_capacity(body.value_count()), true);
    while std::mem::take(&mut grew) {
        for index in 0..body.value_count() {
            let has = |value: Value| derived.contains(value.index());
            let derives = match body.definition(Value(index as u32)) {
                Definition::Param(param) => param as usize == position,
                Definition::Derived(base, _) | Definition::Forged(Some(base)) => has(base),
                Definition::Mixed(left, right) => has(left) || has(right),
                Definition::Phi(phi) => phi.inputs.iter().any(|&(_, input)| has(input)),
                _ => false,
            };
            grew |= derives && !derived.put(index);
        }
    }
    derived
}

/// Whether a parameter bears on a branch, or is handed on.
fn steers(body: &Body, position: usize) -> bool {
    let derived = derived_from(body, position);
    let has = |value: &Value| derived.contains(value.index());
    let is_tested = body
        .fragment
        .blocks
        .iter()
        .any(|block| matches!(block.exit, Exit::Branch { condition, .. } if has(&condition)));
    is_tested
        || body.fragment.insts.iter().any(|inst| match inst.op {
            Op::Compare { left, right, .. } => has(&left) || has(&right),
            Op::Step { index, .. } => has(&index),
            Op::Call { arguments, .. } => body.fragment.operands(arguments).iter().any(has),
            _ => false,
        })
}

/// How far a pointer is from the parameter that it derives from, if always equally far.
fn distance(body: &Body, mut pointer: Value) -> Option<i64> {
    let mut bytes = 0;
    loop {
        match body.definition(pointer) {
            Definition::Param(_) => return Some(bytes),
            Definition::Derived(base, shift) => (pointer, bytes) = (base, bytes + shift.distance()?),
            _ => return None,
        }
    }
}

fn uses(symbols: &Symbols, body: &Body, position: usize, depth: u32) -> Vec<Use> {
    let derived = derived_from(body, position);
    let mut all = Vec::new();
    let mut note = |pointer: Value, access: Use| {
        if derived.contains(pointer.index()) {
            let bytes = access.bytes.zip(distance(body, pointer)).map(|((start, size), moved)| (start + moved, size));
            let access = Use { bytes: if all.len() < MOST_FIXED_USES { bytes } else { None }, ..access };
            if !all.contains(&access) {
                all.push(access);
            }
        }
    };
    let seen = |offset: i32, size: Option<u64>, writes| Use {
        bytes: size.map(|size| (offset.into(), size as i64)),
        writes,
        is_seen: true,
    };
    for inst in &body.fragment.insts {
        match inst.op {
            Op::Load { from, size, .. } if let Base::Pointer(pointer) = from.base => {
                note(pointer, seen(from.offset, Some(size.into()), false))
            }
            Op::Store { to, size, .. } if let Base::Pointer(pointer) = to.base => {
                note(pointer, seen(to.offset, Some(size.into()), true))
            }
            Op::Clear { to, size } => note(to, seen(0, size, true)),
            Op::Copy { to, from, size } => {
                note(to, seen(0, size, true));
                note(from, seen(0, size, false));
            }
            Op::Call { callee, arguments } => {
                let arguments = body.fragment.operands(arguments);
                for (index, &argument) in
                    arguments.iter().enumerate().filter(|(_, value)| derived.contains(value.index()))
                {
                    handed_on(symbols, body, callee, arguments, index, depth)
                        .into_iter()
                        .for_each(|access| note(argument, access));
                }
            }
            _ => {}
        }
    }
    all
}

fn handed_on(
    symbols: &Symbols,
    body: &Body,
    callee: Callee,
    arguments: &[Value],
    position: usize,
    depth: u32,
) -> Vec<Use> {
    let Callee::Direct(callee) = callee else { return vec![Use { bytes: None, writes: true, is_seen: false }] };
    if depth > 0
        && let Some(callee) = definition(symbols, body, callee)
    {
        return uses(symbols, callee, position, depth - 1);
    }
    let name = body.fragment.globals[callee.index()].symbol.name.to_string();
    let demands = library::demands(&name, body, arguments).unwrap_or_default();
    let (_, read_only, arity) = declared(body, callee);
    let fixed = demands.iter().find_map(|demand| {
        let side = demand.positions.iter().position(|&each| each == position)?;
        let Length::Exactly(Amount::Elements { count, size }) = demand.ranges[0][side].length else { return None };
        Some((0, body.constant(count)?.checked_mul(size)?))
    });
    let is_modelled = symbols.entity(symbols.global(body, callee)).is_some_and(|entity| entity.model.is_some());
    vec![Use {
        bytes: fixed,
        writes: position < arity && !has(read_only, position),
        is_seen: is_modelled && position < arity || !demands.is_empty(),
    }]
}
