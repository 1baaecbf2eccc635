//! Values as sums, and what the branches on the way to a call say about them.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::sum::{Atom, Sum};
use crate::lower::fragment::{BlockId, Callee, Class, Exit, Op, Operator, Relation, Value};
use crate::peg::cfg::ENTRY;
use crate::peg::{Definition, Path};
use crate::solve::meter::Exhausted;
use crate::solve::trace::Tracer;
use crate::solve::trace::frames::{At, FrameId};
use crate::solve::trace::location::Location;
use crate::solve::trace::origin::{Identity, Root};

const DEEPEST_EXPRESSION: u32 = 10;
const MOST_FACTOR_TERMS: usize = 4;
/// How many of the branches before a call are evaluated.
const MOST_BRANCHES: usize = 32;

#[derive(PartialEq, Eq, Hash)]
enum Unknown {
    Anchor(Identity),
    StringLength(Location),
    Operation(Operator, Sum, Sum),
}

/// A pointer, as an earlier one and the arithmetic since.
pub struct Address {
    pub base: At,
    pub offset: Sum,
    pub path: Path,
}

pub struct Algebra<'r, 'a, 'o> {
    pub tracer: &'r mut Tracer<'a, 'o>,
    /// Fewer callers have already shown a chain, which must not be lost where the trace now ends in a loop.
    pub knows_of_chain: bool,
    atoms: FxHashMap<Unknown, Atom>,
    /// The bases of the pointers that were evaluated since this was last cleared.
    mentioned: Vec<Sum>,
}

impl<'r, 'a, 'o> Algebra<'r, 'a, 'o> {
    pub fn new(tracer: &'r mut Tracer<'a, 'o>) -> Self {
        Algebra { tracer, knows_of_chain: false, atoms: FxHashMap::default(), mentioned: Vec::new() }
    }

    fn atom(&mut self, unknown: Unknown) -> Sum {
        let next = self.atoms.len() as Atom;
        Sum::atom(*self.atoms.entry(unknown).or_insert(next))
    }

    fn opaque(&mut self, at: At) -> Sum {
        self.tracer.wants_callers |=
            matches!(self.tracer.frames.body(at.frame).definition(at.value), Definition::Param(_));
        self.atom(Unknown::Anchor(Identity::Value(at)))
    }

    pub fn string_length(&mut self, pointer: At) -> Result<Sum, Exhausted> {
        let location = self.tracer.relative_location(pointer)?;
        Ok(self.atom(Unknown::StringLength(location)))
    }

    /// What a call of a small function with one `return` returns.
    fn returned_by(&mut self, call: At) -> Option<At> {
        let frame = self.tracer.frames.callee(call)?;
        let body = self.tracer.frames.body(frame);
        let mut results = body.fragment.blocks.iter().filter_map(|block| match block.exit {
            Exit::Return { value, .. } => value,
            _ => None,
        });
        results.next().filter(|_| results.next().is_none()).map(|value| At { frame, value })
    }

    pub fn address(&mut self, pointer: At) -> Result<Address, Exhausted> {
        self.address_within(pointer, DEEPEST_EXPRESSION)
    }

    fn address_within(&mut self, mut at: At, depth: u32) -> Result<Address, Exhausted> {
        let (mut offset, mut path) = (Sum::default(), Path::default());
        for _ in 0..depth * 2 {
            at = self.tracer.same_number(at)?;
            let body = self.tracer.frames.body(at.frame);
            let Definition::Derived(base, shift) = body.definition(at.value) else {
                let Some(returned) = self.returned_by(at) else { break };
                at = returned;
                continue;
            };
            let moved = match (body.fragment.inst(at.value).op, shift.distance()) {
                (Op::Convert(_), _) => break,
                (_, Some(bytes)) => bytes.into(),
                (Op::Step { index, unit, backward, .. }, None) => {
                    let bytes = if backward { -i64::from(unit) } else { unit.into() };
                    self.number_within(at.with(index), depth - 1)?.times(&bytes.into())
                }
                _ => break,
            };
            (at, offset, path) = (at.with(base), offset.plus(&moved), path.after(shift));
        }
        Ok(Address { base: at, offset, path })
    }

    /// An atom for a pointer, shared by all that certainly start from one place, and its distance from there.
    pub fn anchor(&mut self, base: At) -> Result<(Sum, i64), Exhausted> {
        let origins = self.tracer.origins(base)?;
        let valid = origins.iter().filter(|origin| !matches!(origin.root, Root::Null));
        Ok(match self.tracer.only_location(valid) {
            Some(Location { anchor, offset }) => (self.atom(Unknown::Anchor(anchor)), offset),
            None => (self.opaque(base), 0),
        })
    }

    pub fn number(&mut self, at: At) -> Result<Sum, Exhausted> {
        self.number_within(at, DEEPEST_EXPRESSION)
    }

    fn number_within(&mut self, at: At, depth: u32) -> Result<Sum, Exhausted> {
        self.tracer.spend()?;
        let is_pointer = |tracer: &Tracer, at: At| {
            tracer.frames.body(at.frame).inst(at.value).is_some_and(|inst| matches!(inst.class, Class::Pointer(_)))
        };
        let (was_pointer, at) = (is_pointer(self.tracer, at), self.tracer.same_number(at)?);
        let body = self.tracer.frames.body(at.frame);
        if let Some(number) = body.constant(at.value) {
            return Ok(number.into());
        }
        if was_pointer && depth > 0 {
            let address = self.address_within(at, depth)?;
            let (anchor, distance) = self.anchor(address.base)?;
            self.mentioned.push(anchor.clone());
            return Ok(anchor.plus(&distance.into()).plus(&address.offset));
        }
        let is_integer = |class| matches!(class, Class::Integer { .. });
        let Some(inst) = body.inst(at.value).filter(|inst| depth > 0 && is_integer(inst.class)) else {
            return Ok(self.opaque(at));
        };
        let mut operand = |value| self.number_within(at.with(value), depth - 1);
        Ok(match inst.op {
            // A cast to `char` or `short` is meant to drop bits. Wider ones are taken to keep the number.
            Op::Convert(source) if body.size_of(inst.class) >= 4 => operand(source)?,
            Op::Binary { operator, left, right } => {
                let (left, right) = (operand(left)?, operand(right)?);
                self.operation(operator, left, right)
            }
            Op::Distance { left, right } => {
                let bytes = operand(left)?.minus(&operand(right)?);
                let unit = body.pointee(body.fragment.inst(left).class).and_then(|to| to.size).unwrap_or(1);
                self.operation(Operator::Divide, bytes, (unit as i64).into())
            }
            Op::Call { callee, arguments } => {
                let arguments = body.fragment.operands(arguments);
                let is_strlen = matches!(callee, Callee::Direct(global)
                    if body.fragment.globals[global.index()].symbol.name.bytes().ends_with(b"strlen"));
                match (arguments, self.returned_by(at)) {
                    (&[string], _) if is_strlen => self.string_length(at.with(string))?,
                    (_, Some(returned)) if self.is_arithmetic(returned) => self.number_within(returned, depth - 1)?,
                    _ => self.opaque_call(at, arguments, depth)?,
                }
            }
            _ => self.opaque(at),
        })
    }

    fn is_arithmetic(&self, at: At) -> bool {
        self.tracer.frames.body(at.frame).fragment.blocks.iter().all(|block| !matches!(block.exit, Exit::Branch { .. }))
    }

    /// A call such as `overlaps(a, b, n)` may compare the pointers that it is given, so it mentions them.
    fn opaque_call(&mut self, call: At, arguments: &[Value], depth: u32) -> Result<Sum, Exhausted> {
        let body = self.tracer.frames.body(call.frame);
        for &argument in arguments.iter().filter(|&&value| body.pointee(body.fragment.inst(value).class).is_some()) {
            self.number_within(call.with(argument), depth - 1)?;
        }
        Ok(self.opaque(call))
    }

    fn operation(&mut self, operator: Operator, left: Sum, right: Sum) -> Sum {
        match (operator, left.constant(), right.constant()) {
            (Operator::Add, ..) => left.plus(&right),
            (Operator::Subtract, ..) => left.minus(&right),
            (Operator::Multiply, ..) if left.term_count().max(right.term_count()) <= MOST_FACTOR_TERMS => {
                left.times(&right)
            }
            (Operator::ShiftLeft, _, Some(bits @ 0..32)) => left.times(&(1 << bits).into()),
            (Operator::Divide, _, Some(1)) => left,
            (Operator::Divide, Some(left @ 0..), Some(right @ 1..)) => (left / right).into(),
            (Operator::ShiftRight, Some(left @ 0..), Some(bits @ 0..63)) => (left >> bits).into(),
            (Operator::And, Some(left), Some(right)) => (left & right).into(),
            _ => self.atom(Unknown::Operation(operator, left, right)),
        }
    }

    /// What a value's being true or false means: a difference, and how it stands to zero.
    fn comparison(&mut self, at: At, holds: bool) -> Result<(Sum, Relation), Exhausted> {
        let at = self.tracer.same_number(at)?;
        let body = self.tracer.frames.body(at.frame);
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
        match &self.tracer.frames.body(frame).fragment.blocks[from.index()].exit {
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
        let mut facts = Vec::new();
        for (branch, taken) in self.tracer.branches_to(frame, from, to, None) {
            let Some((above, relation)) = self.condition(frame, branch, taken)? else { continue };
            let (below, one) = (Sum::default().minus(&above), Sum::from(1));
            facts.extend(match relation {
                Relation::Equal => vec![above, below],
                Relation::NotEqual => vec![],
                Relation::Less => vec![below.minus(&one)],
                Relation::LessEqual => vec![below],
                Relation::Greater => vec![above.minus(&one)],
                Relation::GreaterEqual => vec![above],
            });
        }
        Ok(facts)
    }

    /// Whether the branches keep control from a block. One that we cannot decide does so if it compares the two
    /// pointers with these anchors: its author has thought about their overlap.
    pub fn is_guarded(&mut self, frame: FrameId, block: BlockId, anchors: &[Sum; 2]) -> Result<bool, Exhausted> {
        let body = self.tracer.frames.body(frame);
        let (mut queue, mut seen, mut branches) = (VecDeque::from([block]), FxHashSet::from_iter([block]), 0);
        while let Some(to) = queue.pop_front() {
            if to == ENTRY || branches > MOST_BRANCHES || !body.is_ordered() {
                return Ok(false);
            }
            for &from in &body.control().cfg.predecessors[to.index()] {
                self.mentioned.clear();
                let condition = self.condition(frame, from, to)?;
                branches += usize::from(condition.is_some());
                let is_open = condition.is_none_or(|(difference, relation)| match difference.constant() {
                    Some(number) => holds(number, relation),
                    None => relation == Relation::Equal || !self.mentions_both(anchors),
                });
                queue.extend((is_open && seen.insert(from)).then_some(from));
            }
        }
        Ok(true)
    }

    fn mentions_both(&self, [a, b]: &[Sum; 2]) -> bool {
        let count = |anchor| self.mentioned.iter().filter(|&each| each == anchor).count();
        if a == b { count(a) > 1 } else { count(a) > 0 && count(b) > 0 }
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
