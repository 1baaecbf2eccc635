//! What the branches on the way to a call say: facts about numbers, and tests that keep two buffers apart.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::algebra::{Algebra, Mentions};
use super::sum::Sum;
use crate::lower::fragment::{BlockId, Class, Exit, Op, Relation};
use crate::peg::cfg::ENTRY;
use crate::solve::Exhausted;
use crate::solve::trace::{At, FrameId};

/// How many of the branches before a call are evaluated.
const MOST_BRANCHES: usize = 32;

/// The two arguments, as a test of them would mention them.
pub struct Pointers {
    pub anchors: [Sum; 2],
    /// From the first to the second.
    pub distance: Sum,
    /// Of both ranges, if one argument gives it.
    pub length: Option<Sum>,
    /// They overlap only if they are equal, as two whole structs do.
    pub inequality_suffices: bool,
}

impl Algebra<'_, '_> {
    /// What a value's being true or false means: a difference, and how it stands to zero.
    fn comparison(&mut self, at: At, holds: bool) -> Result<(Sum, Relation), Exhausted> {
        let at = self.values.earliest(at)?;
        let body = self.frames().body(at.frame);
        let Some(Op::Compare { relation, left, right }) = body.inst(at.value).map(|inst| inst.op) else {
            return Ok((self.number(at)?, if holds { Relation::NotEqual } else { Relation::Equal }));
        };
        if matches!(relation, Relation::Equal | Relation::NotEqual) && body.constant(right) == Some(0) {
            return self.comparison(at.with(left), holds == (relation == Relation::NotEqual));
        }
        let (first, second) = (self.number(at.with(left))?, self.number(at.with(right))?);
        let is_unsigned = matches!(body.fragment.inst(left).class, Class::Integer { signed: false, .. });
        let difference = match first.constant().zip(second.constant()) {
            Some((first, second)) if is_unsigned => ((first as u64).cmp(&(second as u64)) as i64).into(),
            _ => first.minus(&second),
        };
        Ok((difference, if holds { relation } else { negated(relation) }))
    }

    /// What must hold for control to take an edge. `None` if nothing need.
    fn condition(&mut self, frame: FrameId, from: BlockId, to: BlockId) -> Result<Option<(Sum, Relation)>, Exhausted> {
        match &self.frames().body(frame).fragment.blocks[from.index()].exit {
            Exit::Branch { condition, then, otherwise } if then != otherwise => {
                self.comparison(At { frame, value: *condition }, to == *then).map(Some)
            }
            Exit::Switch { value, cases, otherwise } => {
                Ok(self.number(At { frame, value: *value })?.constant().map(|number| {
                    let taken =
                        cases.iter().find(|case| (case.0..=case.1).contains(&number)).map_or(*otherwise, |case| case.2);
                    (i64::from(taken == to).into(), Relation::NotEqual)
                }))
            }
            _ => Ok(None),
        }
    }

    /// Sums that are not negative when control reaches `from`, and goes on to `to`.
    pub fn facts(&mut self, frame: FrameId, from: BlockId, to: Option<BlockId>) -> Result<Vec<Sum>, Exhausted> {
        self.facts_of(frame, self.values.tracer.branches_to(frame, from, to, None))
    }

    /// The same, from the nearest branches alone.
    pub fn facts_of_edge(&mut self, frame: FrameId, from: BlockId, to: Option<BlockId>) -> Result<Vec<Sum>, Exhausted> {
        let top = to.and_then(|join| self.frames().body(frame).control().cfg.dominator[join.index()]);
        self.facts_of(frame, self.values.tracer.branches_to(frame, from, to, top))
    }

    fn facts_of(&mut self, frame: FrameId, edges: Vec<(BlockId, BlockId)>) -> Result<Vec<Sum>, Exhausted> {
        let mut facts = Vec::new();
        for (branch, taken) in edges {
            let Some((above, relation)) = self.condition(frame, branch, taken)? else { continue };
            facts.extend(never_negative(above, relation));
        }
        // `SIZE_MAX - n` reads as a negative number, from which anything would follow.
        facts.retain(|fact| !Sum::from(-1).minus(fact).is_never_negative(&[]));
        Ok(facts)
    }

    /// Whether on every path to a block some branch is never taken, or tests for the pointers' overlap.
    pub fn is_guarded(&mut self, frame: FrameId, block: BlockId, pointers: &Pointers) -> Result<bool, Exhausted> {
        let body = self.frames().body(frame);
        let control = body.control();
        let later = control.cfg.after(block);
        let (mut queue, mut seen, mut branches) = (VecDeque::from([block]), FxHashSet::from_iter([block]), 0);
        while let Some(to) = queue.pop_front() {
            if to == ENTRY || branches > MOST_BRANCHES || !body.is_ordered() {
                return Ok(false);
            }
            for &from in &control.cfg.predecessors[to.index()] {
                self.mentions = Mentions::default();
                let condition = self.condition(frame, from, to)?;
                branches += usize::from(condition.is_some());
                // An earlier loop compares pointers to find its end.
                let is_of_other_loop = control.looping.contains(from.index()) && !later.contains(from.index());
                let is_open = condition.is_none_or(|(difference, relation)| match difference.constant() {
                    Some(number) => holds(number, relation),
                    None => is_of_other_loop || !self.separates(&difference, relation, pointers),
                });
                if is_open && seen.insert(from) {
                    queue.push_back(from);
                }
            }
        }
        Ok(true)
    }

    /// A test that we cannot decide counts if it compares the two pointers: its author has thought about their
    /// overlap. But `p != s` and `p > s` say nothing of lengths.
    fn separates(&self, difference: &Sum, relation: Relation, pointers: &Pointers) -> bool {
        // As in `if (to + n < from || from + n < to)` on two indices, where neither test holds on every path.
        let facts = never_negative(difference.clone(), relation);
        let gaps = [pointers.distance.clone(), Sum::default().minus(&pointers.distance)];
        if pointers
            .length
            .as_ref()
            .is_some_and(|length| gaps.iter().any(|gap| gap.minus(length).is_never_negative(&facts)))
        {
            return true;
        }
        let [a, b] = &pointers.anchors;
        let count = |anchor| self.mentions.anchors.iter().filter(|&each| each == anchor).count();
        if !(if a == b { count(a) > 1 } else { count(a) > 0 && count(b) > 0 }) {
            return false;
        }
        let is_difference = |distance: &Sum| difference == distance || difference.plus(distance) == Sum::default();
        let is_bare = is_difference(&pointers.distance) || is_difference(&b.minus(a));
        match relation {
            _ if self.mentions.by_program => true,
            Relation::Equal => false,
            Relation::LessEqual | Relation::GreaterEqual if is_bare => false,
            _ if is_bare || self.mentions.by_library || relation == Relation::NotEqual => pointers.inequality_suffices,
            _ => true,
        }
    }
}

/// The sums that are not negative if a difference stands so to zero.
fn never_negative(above: Sum, relation: Relation) -> Vec<Sum> {
    let (below, one) = (Sum::default().minus(&above), Sum::from(1));
    match relation {
        Relation::Equal => vec![above, below],
        Relation::NotEqual => vec![],
        Relation::Less => vec![below.minus(&one)],
        Relation::LessEqual => vec![below],
        Relation::Greater => vec![above.minus(&one)],
        Relation::GreaterEqual => vec![above],
    }
}

fn negated(relation: Relation) -> Relation {
    match relation {
        Relation::Equal => Relation::NotEqual,
        Relation::NotEqual => Relation::Equal,
        Relation::Less => Relation::GreaterEqual,
        Relation::LessEqual => Relation::Greater,
        Relation::Greater => Relation::LessEqual,
        Relation::GreaterEqual => Relation::Less,
    }
}

fn holds(difference: i64, relation: Relation) -> bool {
    match relation {
        Relation::Equal => difference == 0,
        Relation::NotEqual => difference != 0,
        Relation::Less => difference < 0,
        Relation::LessEqual => difference <= 0,
        Relation::Greater => difference > 0,
        Relation::GreaterEqual => difference >= 0,
    }
}
