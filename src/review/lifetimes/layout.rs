//! What the execution of a function needs to know about its instructions beforehand.

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use crate::lower::fragment::{Base, BlockId, Callee, Exit, Fragment, Op, Operator, Place, Relation, Value};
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

    /// How often the loops around an instruction may run it, going by tests such as `i < 10`. `None` outside loops.
    pub fn most_runs(&self, body: &Body, value: Value) -> Option<i64> {
        let block = |id: BlockId| &body.fragment.blocks[id.index()];
        let trips = |first: BlockId| {
            let Exit::Branch { condition, .. } = block(first).exit else { return None };
            let Op::Compare { relation, left, right } = body.fragment.inst(condition).op else { return None };
            let Op::Load { from, .. } = body.fragment.inst(body.uncast(left)).op else { return None };
            let limit = body.promoted(from).and(body.constant(right)).filter(|&limit| limit > 0)?;
            matches!(relation, Relation::Less | Relation::LessEqual).then(|| limit.saturating_add(1))
        };
        let around = self.loops.iter().filter(|it| (block(it.0).insts.start..block(it.1).insts.end).contains(&value.0));
        around.map(|it| trips(it.0).unwrap_or(i64::MAX)).reduce(i64::saturating_mul)
    }
}

/// The offsets that are worth following in a copy to a pointer: the first words, and the pointers after those.
pub fn words_to_carry(body: &Body, to: Value, length: i64) -> Vec<i64> {
    const FIRST_WORDS: usize = 6;
    const MOST_WORDS: usize = 12;
    let fragment = &body.fragment;
    let mut words: Vec<i64> = (0..length).step_by(fragment.pointer_size as usize).take(FIRST_WORDS).collect();
    let record = body.pointee(fragment.inst(body.uncast(to)).class).and_then(|to| to.record);
    let mut pending: Vec<_> = record.map(|record| (record, 0)).into_iter().collect();
    // A tag may have been declared to hold itself.
    for _ in 0..MOST_WORDS {
        let Some((key, start)) = pending.pop() else { break };
        let members = fragment.records.iter().filter(|record| record.key == key).flat_map(|record| &record.members);
        for member in members.filter(|member| !member.array) {
            let offset = (member.offset as i64).saturating_add(start);
            pending.extend(member.record.map(|inner| (inner, offset)));
            words.extend((member.shape.pointers > 0 && offset < length && !words.contains(&offset)).then_some(offset));
        }
    }
    words.truncate(MOST_WORDS);
    words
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
