//! Runs one function on symbolic inputs, a few paths at a time, with its blocks in source order.

use std::sync::Arc;

use super::Functions;
use super::facts::Interval;
use super::layout::{Layout, words_to_carry};
use super::memory::{Fill, Write};
use super::state::{End, Offsets, Release, State, Trail, admit};
use super::summary::{Fault, Summary};
use super::term::{Source, Symbolic, Term, Terms};
use super::uses::Ledger;
use crate::lower::fragment::{Base, BlockId, Class, Exit, Inst, LocalKind, Op, Operator, Place, Relation, Value};
use crate::peg::Body;
use crate::solve::{Exhausted, Meter};

const SHORT_FUNCTION: usize = 120;
const LONG_FUNCTION: usize = 300;
const MOST_RETURNS: usize = 16;

/// The paths that are kept apart at one point, and how often a loop is entered again. The second pass sees what the
/// first one freed.
fn effort(body: &Body, may_release: bool) -> (usize, u8) {
    match (body.fragment.insts.len(), may_release) {
        (..=SHORT_FUNCTION, true) => (8, 2),
        (..=LONG_FUNCTION, true) => (4, 2),
        (..=SHORT_FUNCTION, false) | (_, true) => (4, 1),
        (_, false) => (1, 1),
    }
}

pub struct Execution<'a> {
    pub functions: &'a Functions<'a>,
    pub item: usize,
    pub body: &'a Body,
    pub layout: Layout,
    pub terms: Terms,
    pub ledger: Ledger,
    most_paths: usize,
    most_repeats: u8,
    /// By block: the paths that have come to it and not yet gone through.
    waiting: Vec<Vec<State>>,
    returns: Vec<State>,
}

impl<'a> Execution<'a> {
    pub fn new(functions: &'a Functions<'a>, item: usize) -> Execution<'a> {
        let body = functions.snapshot.body(item);
        let (layout, waiting) = (Layout::of(body), vec![Vec::new(); body.fragment.blocks.len()]);
        let (most_paths, most_repeats) = effort(body, functions.may_release(item));
        let (ledger, returns) = Default::default();
        Execution {
            functions,
            item,
            body,
            layout,
            terms: Terms::new(),
            ledger,
            most_paths,
            most_repeats,
            waiting,
            returns,
        }
    }

    /// A step is one path through one block.
    pub fn run(&mut self, meter: &Meter) -> Result<(), Exhausted> {
        self.waiting[0].push(State { variables: vec![None; self.body.fragment.locals.len()], ..State::default() });
        let (mut block, mut repeats) = (0, vec![0; self.layout.loops.len()]);
        while block < self.waiting.len() {
            let states = std::mem::take(&mut self.waiting[block]);
            meter.spend(states.len() as u64)?;
            self.run_block(block, states);
            let is_due = |((first, last), repeats): &(&(BlockId, BlockId), &mut u8)| {
                last.index() == block && **repeats < self.most_repeats && !self.waiting[first.index()].is_empty()
            };
            block = match self.layout.loops.iter().zip(&mut repeats).find(is_due) {
                Some(((first, _), repeats)) => {
                    *repeats += 1;
                    self.waiting[first.index()].iter_mut().for_each(|state| state.start_next_round(&self.terms));
                    first.index()
                }
                None => block + 1,
            };
        }
        Ok(())
    }

    /// There is no summary if the only ways out of the function take more passes of a loop than were made.
    pub fn finish(mut self) -> (Option<Summary>, Vec<Fault>) {
        let mut returns = std::mem::take(&mut self.returns);
        self.lend_buffers(&mut returns);
        let Ledger { uses, suspicions, faults } = self.ledger;
        let is_stuck = returns.is_empty() && self.waiting.iter().any(|states| !states.is_empty());
        let summary = (!is_stuck).then(|| Summary::new(&mut self.terms, returns, uses, suspicions));
        (summary, faults)
    }

    fn run_block(&mut self, block: usize, mut states: Vec<State>) {
        let (body, block) = (self.body, &self.body.fragment.blocks[block]);
        for value in block.insts.clone().map(Value) {
            let (inst, event) = (body.fragment.inst(value), self.terms.next_event());
            if let Op::Call { .. } = inst.op {
                for state in std::mem::take(&mut states) {
                    for after in self.call(state, value, event) {
                        admit(&mut states, after, &mut self.terms, self.most_paths);
                    }
                }
                continue;
            }
            for state in &mut states {
                let result = self.evaluate(state, value, inst, event);
                self.define(state, value, result);
            }
        }
        for state in states {
            self.leave(state, &block.exit, block.insts.end);
        }
    }

    pub fn define(&self, state: &mut State, value: Value, result: Symbolic) {
        state.temporaries.push((value, result));
        state.temporaries.retain(|(each, _)| self.layout.last_use[each.index()] > value.0);
    }

    pub fn operand(&mut self, state: &State, value: Value) -> Symbolic {
        state.temporary(value).unwrap_or_else(|| self.terms.unknown())
    }

    pub fn trail(&self, token: u32, pointer: Option<Value>, inner: Option<&Arc<Trail>>) -> Arc<Trail> {
        Arc::new(Trail { item: self.item, token, pointer, inner: inner.cloned() })
    }

    fn address(&mut self, state: &State, place: Place) -> Symbolic {
        let base = match place.base {
            Base::Local(local) => self.terms.intern(Term::Local(local)),
            Base::Global(global) => self.terms.intern(Term::Global(self.functions.symbols.global(self.body, global))),
            Base::Pointer(pointer) => self.operand(state, pointer),
        };
        base.plus(place.offset.into())
    }

    fn accessed(&mut self, state: &State, place: Place, token: u32) -> Symbolic {
        if let Base::Pointer(pointer) = place.base {
            self.access(state, pointer, token, false);
        }
        self.address(state, place)
    }

    pub fn load(&mut self, state: &State, at: Symbolic) -> Symbolic {
        if let Term::Global(variable) = self.terms.get(at.term)
            && let Some(function) = self.functions.constant_function(variable, at.offset)
        {
            return self.terms.intern(Term::Global(function));
        }
        state.memory.load(&mut self.terms, at)
    }

    /// Another pointer may lead to the same place, unless this one is known to stand alone.
    pub fn note_pointer_store(&mut self, state: &mut State, at: Symbolic) {
        if !self.terms.is_distinct(at.term) || self.terms.object(at.term) != at.term {
            state.doubt(&mut self.terms, Offsets::of(at));
            if !self.terms.is_input(at.term) {
                state.unlisted_stores.0 |= Offsets::of(at).0;
            }
        }
        state.confirm(at);
    }

    /// Moving the elements of an array along may overwrite any of them.
    pub fn note_bulk_store(&mut self, state: &mut State, start: Symbolic) {
        if self.terms.object(start.term) != start.term {
            state.store_unlisted(&mut self.terms, Offsets::ALL);
        }
    }

    /// Which member of a union is in use is told by tags whose rules we do not know.
    fn is_released_as_another_member(&mut self, state: &State, place: Place, at: Symbolic, class: Class) -> bool {
        if state.releases.is_empty() || !self.is_in_union(place) {
            return false;
        }
        let loaded = self.load(state, at);
        let released = state.release_of(self.terms.object(loaded.term));
        released.is_some_and(|it| {
            it.trail.pointer.is_none_or(|freed| self.body.fragment.inst(self.body.uncast(freed)).class != class)
        })
    }

    fn is_in_union(&self, place: Place) -> bool {
        let (fragment, Base::Pointer(pointer)) = (&self.body.fragment, place.base) else { return false };
        let mut within = self.body.pointee(fragment.inst(pointer).class).and_then(|to| to.record);
        let mut offset = u64::from(place.offset.unsigned_abs());
        while let Some(record) = fragment.records.iter().find(|record| Some(record.key) == within) {
            let member = record.members.iter().find(|it| (it.offset..it.offset + it.size).contains(&offset));
            let Some(member) = member.filter(|_| !record.union) else { return record.union };
            (within, offset) = (member.record, offset - member.offset);
        }
        false
    }

    /// Whether a store is like `*link = next`, where `link` may be the address of any member of anything.
    fn is_through_link(&self, to: Place, at: Symbolic) -> bool {
        let Base::Pointer(link) = to.base else { return false };
        let is_to_pointer =
            self.body.pointee(self.body.fragment.inst(link).class).is_some_and(|it| it.record.is_none());
        is_to_pointer
            && at.offset == 0
            && matches!(self.terms.get(at.term), Term::Content { .. } | Term::Fresh { source: Source::Unknown, .. })
    }

    fn evaluate(&mut self, state: &mut State, value: Value, inst: &Inst, event: u32) -> Symbolic {
        let (body, token) = (self.body, inst.token);
        let length = |size: Option<u64>| size.and_then(|size| size.try_into().ok()).unwrap_or(Fill::TO_THE_END);
        match inst.op {
            Op::Param(index) if self.functions.is_main(body) => {
                return self.terms.fresh(Source::Environment, event, index);
            }
            Op::Param(index) => return self.terms.intern(Term::Param(index)),
            Op::Const(number) => return Symbolic::constant(number),
            Op::Address(place) => return self.address(state, place),
            Op::Load { from, .. } if let Some(local) = body.promoted(from) => {
                return *state.variables[local.index()]
                    .get_or_insert_with(|| self.terms.fresh(Source::Unknown, event, 0));
            }
            Op::Load { from, shared, .. } => {
                let at = self.accessed(state, from, token);
                if let Class::Pointer(_) = inst.class {
                    state.confirm(at);
                    if self.is_released_as_another_member(state, from, at, inst.class) {
                        return self.terms.fresh(Source::Unknown, event, 0);
                    }
                }
                if !shared {
                    return self.load(state, at);
                }
            }
            Op::Store { to, value: stored, partial, .. } => {
                let stored = self.operand(state, stored);
                if let Some(local) = body.promoted(to) {
                    state.variables[local.index()] = Some(stored);
                    return stored;
                }
                let at = self.accessed(state, to, token);
                if let Class::Pointer(_) = inst.class {
                    if self.is_through_link(to, at) {
                        state.store_unlisted(&mut self.terms, Offsets::ALL);
                    }
                    self.note_pointer_store(state, at);
                }
                let value = if partial { self.terms.fresh(Source::Unknown, event, 0) } else { stored };
                state.memory.store(Write { at, value, token });
                return stored;
            }
            Op::Copy { to, from, size } => {
                [to, from].into_iter().for_each(|pointer| self.access(state, pointer, token, false));
                let (start, from) = (self.operand(state, to), self.operand(state, from));
                let fill = Fill { start, length: length(size), event: Some(event) };
                self.note_bulk_store(state, start);
                state.memory.copy(&mut self.terms, fill, from, &words_to_carry(body, to, fill.length), token);
            }
            Op::Clear { to, size } => {
                let start = self.operand(state, to);
                state.memory.fill(Fill { start, length: length(size), event: None });
            }
            Op::Decay { array, .. } => return self.operand(state, array),
            Op::Convert(source) if !matches!(inst.class, Class::Float { .. }) => return self.operand(state, source),
            Op::Step { base, index, unit, backward } => {
                let (base, mut index) = (self.operand(state, base), self.operand(state, index));
                if self.layout.inductions[value.index()] {
                    index = self.terms.fresh(Source::Unknown, event, 0);
                }
                return self.terms.element(base, index, if backward { -i64::from(unit) } else { unit.into() });
            }
            Op::Binary { operator, left, right } => {
                let (left, right) = (self.operand(state, left), self.operand(state, right));
                let result = self.terms.binary(operator, left, right);
                // A counter stands for all its later values too, so that a loop with a fixed count can be left.
                return match left.as_constant().zip(result.as_constant()) {
                    Some((before, after)) if self.layout.inductions[value.index()] => {
                        let counter = self.terms.fresh(Source::Unknown, event, 0);
                        let onward = Interval::exactly(after).extended(after.saturating_sub(before), i64::MAX);
                        state.facts.record(counter.term, onward);
                        counter
                    }
                    _ => result,
                };
            }
            Op::Distance { left, right } => {
                let (left, right) = (self.operand(state, left), self.operand(state, right));
                if left.term != right.term {
                    return self.terms.binary(Operator::Subtract, left, right);
                }
            }
            Op::Compare { relation, left, right } => return self.compare(state, relation, left, right),
            Op::Unknown(operands) if !self.functions.symbols.is_refuted_guess(body, value) => {
                self.forget_arguments(state, body.fragment.operands(operands).iter().copied(), event);
            }
            _ => {}
        }
        self.terms.fresh(Source::Unknown, event, 0)
    }

    fn compare(&mut self, state: &State, relation: Relation, left: Value, right: Value) -> Symbolic {
        let is_unsigned = matches!(self.body.fragment.inst(left).class, Class::Integer { signed: false, .. });
        let (left, right) = (self.operand(state, left), self.operand(state, right));
        let is_negative = |value: Symbolic| value.as_constant().is_some_and(|number| number < 0);
        match relation {
            Relation::Greater if is_unsigned && right == Symbolic::NULL => {
                self.terms.compare(Relation::NotEqual, left, right)
            }
            Relation::Equal | Relation::NotEqual => self.terms.compare(relation, left, right),
            _ if is_unsigned && (is_negative(left) || is_negative(right)) => self.terms.unknown(),
            _ => self.terms.compare(relation, left, right),
        }
    }

    fn leave(&mut self, mut state: State, exit: &Exit, end: u32) {
        match *exit {
            Exit::Jump(target) => self.enter(target, state, end),
            Exit::Branch { condition, then, otherwise } => {
                let condition = self.operand(&state, condition);
                let known = state.facts.interval(&self.terms, condition);
                if known == Interval::ZERO || !known.contains(0) {
                    return self.enter(if known == Interval::ZERO { otherwise } else { then }, state, end);
                }
                self.enter_if(then, state.clone(), condition, Interval::NOT_ZERO, end);
                self.enter_if(otherwise, state, condition, Interval::ZERO, end);
            }
            Exit::Switch { value, ref cases, otherwise } => {
                let (value, mut rest) = (self.operand(&state, value), Some(state));
                for &(low, high, target) in cases {
                    let Some(mut state) = rest.take() else { break };
                    self.enter_if(target, state.clone(), value, Interval::between(low, high), end);
                    let is_taken = state.facts.interval(&self.terms, value).is_within(Interval::between(low, high));
                    rest = (!is_taken && state.facts.assume(&self.terms, value, Interval::outside(low, high)).is_ok())
                        .then_some(state);
                }
                // One interval cannot exclude every case.
                rest.into_iter().for_each(|state| self.enter(otherwise, State { is_joined: true, ..state }, end));
            }
            Exit::Any(ref targets) => targets.iter().for_each(|&target| self.enter(target, state.clone(), end)),
            Exit::Return { value, token } => {
                state.result = value.map(|value| self.operand(&state, value));
                value.into_iter().for_each(|value| self.check_result(&mut state, value, token));
                self.end_locals(&mut state);
                admit(&mut self.returns, state, &mut self.terms, MOST_RETURNS);
            }
            Exit::Unreachable => {}
        }
    }

    fn enter_if(&mut self, target: BlockId, mut state: State, value: Symbolic, interval: Interval, end: u32) {
        if state.facts.assume(&self.terms, value, interval).is_ok() {
            self.enter(target, state, end);
        }
    }

    fn enter(&mut self, target: BlockId, mut state: State, end: u32) {
        state.temporaries.retain(|(value, _)| self.layout.last_use[value.index()] >= end);
        state.trim(&mut self.terms);
        admit(&mut self.waiting[target.index()], state, &mut self.terms, self.most_paths);
    }

    /// Whether an address is that of a local which the source declares, and so not of a struct that is being returned.
    pub fn is_declared_local(&self, address: Symbolic) -> bool {
        matches!(self.terms.get(self.terms.object(address.term)),
            Term::Local(local) if self.body.fragment.locals[local.index()].kind != LocalKind::Temporary)
    }

    /// The locals whose addresses are left in memory end here. It is a fault only if a caller then uses one.
    fn end_locals(&mut self, state: &mut State) {
        let is_kept = |write: &&Write| self.is_declared_local(write.value) && !self.is_declared_local(write.at);
        for write in state.memory.writes.iter().filter(is_kept).copied().collect::<Vec<_>>() {
            let release = Release::of(&self.terms, write.value, End::Returned, self.trail(write.token, None, None));
            state.release(&mut self.terms, release);
        }
    }
}
