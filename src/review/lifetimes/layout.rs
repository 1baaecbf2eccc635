//! What the execution of a function needs to know about its instructions beforehand.

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use crate::lower::fragment::{Base, BlockId, Callee, Exit, Fragment, Op, Operator, Place, Value};
use crate::peg::Body;
use crate::peg::cfg::successors;

pub struct Layout {
    /// By value: the position of the last instruction that needs it. An exit counts as the end of its block.
    pub last_use: Vec<u32>,
    /// The loops, as the first and the last of their blocks, which are in source order. Inner ones come first.
    pub loops: Vec<(BlockId, BlockId)>,
    /// The arithmetic by which a loop advances a variable, such as `i++`.
    pub inductions: FixedBitSet,
}

impl Layout {
    pub fn of(body: &Body) -> Layout {
        let fragment = &*body.fragment;
        let mut last_use = vec![0; fragment.insts.len()];
        let mut loops: Vec<(BlockId, BlockId)> = Vec::new();
        for (block, id) in fragment.blocks.iter().zip((0..).map(BlockId)) {
            for position in block.insts.clone() {
                operands(fragment, Value(position))
                    .into_iter()
                    .for_each(|operand| last_use[operand.index()] = position);
            }
            if let Exit::Branch { condition: value, .. }
            | Exit::Switch { value, .. }
            | Exit::Return { value: Some(value), .. } = block.exit
            {
                last_use[value.index()] = block.insts.end;
            }
            for first in successors(&block.exit).into_iter().filter(|&target| target <= id) {
                loops.retain(|known| known.0 != first);
                loops.push((first, id));
            }
        }
        let mut inductions = FixedBitSet::with_capacity(fragment.insts.len());
        for &(first, last) in &loops {
            let positions = fragment.blocks[first.index()].insts.start..fragment.blocks[last.index()].insts.end;
            inductions.extend(positions.filter_map(|position| induction(body, Value(position))).map(Value::index));
        }
        Layout { last_use, loops, inductions }
    }
}

/// For a store that changes a variable by arithmetic on itself, that arithmetic.
fn induction(body: &Body, store: Value) -> Option<Value> {
    let op = |value: Value| body.fragment.inst(body.uncast(value)).op;
    let Op::Store { to, value, .. } = op(store) else { return None };
    let earlier = match op(value) {
        Op::Binary { operator: Operator::And | Operator::Or | Operator::Xor, .. } => return None,
        Op::Binary { left: earlier, .. } | Op::Step { base: earlier, .. } => earlier,
        _ => return None,
    };
    matches!(op(earlier), Op::Load { from, .. } if from == to).then(|| body.uncast(value))
}

fn operands(fragment: &Fragment, value: Value) -> SmallVec<[Value; 4]> {
    let pointer = |place: Place| if let Base::Pointer(pointer) = place.base { Some(pointer) } else { None };
    match fragment.inst(value).op {
        Op::Address(place) | Op::Load { from: place, .. } => pointer(place).into_iter().collect(),
        Op::Store { to, value, .. } => pointer(to).into_iter().chain([value]).collect(),
        Op::Clear { to: only, .. } | Op::Decay { array: only, .. } | Op::Convert(only) => smallvec![only],
        Op::Copy { to: left, from: right, .. }
        | Op::Step { base: left, index: right, .. }
        | Op::Binary { left, right, .. }
        | Op::Distance { left, right }
        | Op::Compare { left, right, .. } => smallvec![left, right],
        Op::Call { callee: Callee::Indirect(pointer), arguments } => {
            fragment.operands(arguments).iter().copied().chain([pointer]).collect()
        }
        Op::Call { arguments, .. } | Op::Unknown(arguments) => fragment.operands(arguments).into(),
        _ => SmallVec::new(),
    }
}
