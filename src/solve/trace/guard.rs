//! Path sensitivity: the branch conditions under which a value flows, and whether they can all hold.
//!
//! A condition counts only if it is about values that are computed once, so it says nothing inside a loop unless its
//! operands come from outside. Whatever we cannot decide is feasible.

use smallvec::SmallVec;

use super::Tracer;
use super::frames::{At, FrameId};
use crate::lower::fragment::{BlockId, Class, Exit, Op, Relation};
use crate::solve::meter::Exhausted;

const MOST_CONDITIONS: usize = 8;
const MOST_CASES: usize = 32;
/// How many dominators are searched for conditions.
const FARTHEST_BRANCH: usize = 24;

/// The outcomes of a comparison that are allowed.
type Outcomes = u8;
const LESS: Outcomes = 1;
const EQUAL: Outcomes = 2;
const GREATER: Outcomes = 4;
const ANY: Outcomes = LESS | EQUAL | GREATER;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Operand {
    Value(At),
    Number(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Condition {
    left: Operand,
    right: Operand,
    outcomes: Outcomes,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Guard(Vec<Condition>);

fn outcomes(relation: Relation) -> Outcomes {
    match relation {
        Relation::Equal => EQUAL,
        Relation::NotEqual => LESS | GREATER,
        Relation::Less => LESS,
        Relation::LessEqual => LESS | EQUAL,
        Relation::Greater => GREATER,
        Relation::GreaterEqual => GREATER | EQUAL,
    }
}

impl Condition {
    fn flipped(self) -> Condition {
        let outcomes = (self.outcomes & EQUAL) | (self.outcomes & LESS) << 2 | (self.outcomes & GREATER) >> 2;
        Condition { left: self.right, right: self.left, outcomes }
    }

    fn allows(self, left: i128, right: i128) -> bool {
        self.outcomes & [LESS, EQUAL, GREATER][(left.cmp(&right) as i8 + 1) as usize] != 0
    }
}

impl Guard {
    pub fn and(&self, other: &Guard) -> Guard {
        let more = other.0.iter().filter(|condition| !self.0.contains(condition));
        Guard(self.0.iter().chain(more).copied().collect())
    }

    /// Dropping a condition only makes more flows feasible.
    pub fn trimmed(mut self) -> Guard {
        self.0.truncate(MOST_CONDITIONS);
        self
    }

    pub fn is_within(&self, other: &Guard) -> bool {
        self.0.iter().all(|condition| other.0.contains(condition))
    }

    pub fn is_feasible(&self) -> bool {
        self.0.iter().all(|&condition| match (condition.left, condition.right) {
            (Operand::Number(left), Operand::Number(right)) => condition.allows(left.into(), right.into()),
            (subject, Operand::Number(_)) => self.has_solution(subject),
            (left, right) => {
                let about_both = self.0.iter().flat_map(|&other| [other, other.flipped()]);
                let about_both = about_both.filter(|other| (other.left, other.right) == (left, right));
                about_both.fold(if left == right { EQUAL } else { ANY }, |all, other| all & other.outcomes) != 0
            }
        })
    }

    /// If any number satisfies the bounds on a value, one at or beside a bound does. It may not fit in an `i64`.
    fn has_solution(&self, subject: Operand) -> bool {
        let bounds = self.0.iter().filter_map(|condition| match condition.right {
            Operand::Number(bound) if condition.left == subject => Some((*condition, i128::from(bound))),
            _ => None,
        });
        let mut candidates = bounds.clone().flat_map(|(_, bound)| [bound - 1, bound, bound + 1]);
        candidates.any(|number| bounds.clone().all(|(condition, bound)| condition.allows(number, bound)))
    }
}

impl Tracer<'_, '_> {
    /// What holds when control goes from `from` to `to`, or reaches `from`, that is not already known at `top`.
    pub fn guard(
        &mut self,
        frame: FrameId,
        from: BlockId,
        to: Option<BlockId>,
        top: Option<BlockId>,
    ) -> Result<Guard, Exhausted> {
        let mut guard = Guard::default();
        if !self.analysis.path || self.is_shallow() || !self.frames.get(frame).code.body.is_ordered() {
            return Ok(guard);
        }
        for (branch, taken) in self.branches_to(frame, from, to, top) {
            if !self.branches.contains_key(&(frame, branch, taken)) {
                self.spend()?;
                let mut settled = Guard::default();
                for condition in self.conditions(frame, branch, taken) {
                    settled.0.extend(self.settled(condition)?);
                }
                self.branches.insert((frame, branch, taken), settled);
            }
            guard.0.extend(&self.branches[&(frame, branch, taken)].0);
        }
        Ok(guard.trimmed())
    }

    /// Whether a branch on the way to a block has shown that a value is not null. That holds in loops too.
    pub(super) fn is_tested(&self, at: At, block: BlockId) -> bool {
        let body = self.frames.body(at.frame);
        let branches = self.branches_to(at.frame, block, None, None).into_iter();
        let mut conditions = branches.flat_map(|(branch, taken)| self.conditions(at.frame, branch, taken));
        body.is_ordered() && conditions.any(|test| self.compares_with_null(test, at) && test.outcomes & EQUAL == 0)
    }

    /// Whether control takes an edge only if a value is null.
    pub(super) fn finds_null(&self, at: At, branch: BlockId, taken: BlockId) -> bool {
        let mut conditions = self.conditions(at.frame, branch, taken).into_iter();
        conditions.any(|test| self.compares_with_null(test, at) && test.outcomes == EQUAL)
    }

    fn compares_with_null(&self, test: Condition, at: At) -> bool {
        let body = &self.frames.get(at.frame).code.body;
        matches!(test.left, Operand::Value(tested) if body.same_number(tested.value) == body.same_number(at.value))
            && test.right == Operand::Number(0)
    }

    /// The edges that control must have taken.
    pub fn branches_to(
        &self,
        frame: FrameId,
        from: BlockId,
        to: Option<BlockId>,
        top: Option<BlockId>,
    ) -> Vec<(BlockId, BlockId)> {
        let cfg = &self.frames.get(frame).code.body.control().cfg;
        let dominators = std::iter::successors(Some(from), |block| cfg.dominator[block.index()]);
        let forced = dominators.take_while(|&block| Some(block) != top).take(FARTHEST_BRANCH).filter_map(|block| {
            if let [only] = cfg.predecessors[block.index()][..] { Some((only, block)) } else { None }
        });
        to.map(|to| (from, to)).into_iter().chain(forced).collect()
    }

    fn conditions(&self, frame: FrameId, branch: BlockId, taken: BlockId) -> SmallVec<[Condition; 2]> {
        let body = &self.frames.get(frame).code.body;
        match &body.fragment.blocks[branch.index()].exit {
            Exit::Branch { condition, then, otherwise } if then != otherwise => {
                self.comparison(At { frame, value: *condition }, taken == *then).into_iter().collect()
            }
            Exit::Switch { value, cases, otherwise }
                if cases.len() <= MOST_CASES && cases.iter().all(|case| case.0 >= 0) =>
            {
                let left = Operand::Value(At { frame, value: *value });
                let bound = |number, outcomes| Condition { left, right: Operand::Number(number), outcomes };
                let (own, others): (Vec<&(i64, i64, BlockId)>, Vec<_>) = cases.iter().partition(|case| case.2 == taken);
                match own.iter().map(|case| case.0).min().zip(own.iter().map(|case| case.1).max()) {
                    Some((low, high)) if taken != *otherwise => {
                        [bound(low, EQUAL | GREATER), bound(high, LESS | EQUAL)].into()
                    }
                    _ => others.iter().take(MOST_CONDITIONS).map(|case| bound(case.0, LESS | GREATER)).collect(),
                }
            }
            _ => SmallVec::new(),
        }
    }

    /// What it means for a value to be true, or false.
    fn comparison(&self, at: At, holds: bool) -> Option<Condition> {
        let body = &self.frames.get(at.frame).code.body;
        let is_float = |value| body.inst(value).is_some_and(|inst| matches!(inst.class, Class::Float { .. }));
        let Some(Op::Compare { relation, left, right }) = body.inst(body.same_number(at.value)).map(|inst| inst.op)
        else {
            let outcomes = if holds { LESS | GREATER } else { EQUAL };
            return (!is_float(at.value)).then_some(Condition {
                left: Operand::Value(at),
                right: Operand::Number(0),
                outcomes,
            });
        };
        match (relation, body.constant(right)) {
            _ if is_float(left) => None,
            (Relation::Equal | Relation::NotEqual, Some(0)) => {
                self.comparison(at.with(left), holds == (relation == Relation::NotEqual))
            }
            _ => {
                let outcomes = if holds { outcomes(relation) } else { ANY & !outcomes(relation) };
                Some(Condition { left: Operand::Value(at.with(left)), right: Operand::Value(at.with(right)), outcomes })
            }
        }
    }

    /// The condition in terms of constants and values that are computed once, if it can be put so.
    fn settled(&mut self, condition: Condition) -> Result<Option<Condition>, Exhausted> {
        let (Some(left), Some(right)) = (self.operand(condition.left)?, self.operand(condition.right)?) else {
            return Ok(None);
        };
        let condition = Condition { left, right, ..condition };
        Ok(Some(if matches!(left, Operand::Number(_)) { condition.flipped() } else { condition }))
    }

    fn operand(&mut self, operand: Operand) -> Result<Option<Operand>, Exhausted> {
        let Operand::Value(at) = operand else { return Ok(Some(operand)) };
        let at = self.same_number(at)?;
        let body = self.frames.body(at.frame);
        let is_signed =
            body.inst(at.value).is_some_and(|inst| matches!(inst.class, Class::Integer { signed: true, .. }));
        Ok(match body.constant(at.value) {
            // The top bit of an unsigned constant would be misread as a sign.
            Some(number) => (number >= 0 || is_signed).then_some(Operand::Number(number)),
            None => (!self.frames.repeats(at)).then_some(Operand::Value(at)),
        })
    }
}
