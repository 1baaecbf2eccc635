//! Pointers and numbers as sums of atoms, and what is known of the atoms.

use rustc_hash::FxHashMap;

use super::reaching::Values;
use super::sum::{Atom, Sum};
use crate::lower::fragment::{Block, BlockId, Callee, Class, Exit, Inst, Op, Operator, Value};
use crate::peg::offset::Stepping;
use crate::peg::{Body, Definition, Path, Shift};
use crate::solve::Exhausted;
use crate::solve::trace::{At, Frames, Identity, Location, Root};

const DEEPEST_EXPRESSION: u32 = 10;
const MOST_FACTOR_TERMS: usize = 4;
const MOST_CASES: usize = 3;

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
    pub array: Option<Array>,
}

/// The innermost array of known size that a pointer is in.
#[derive(Clone)]
pub struct Array {
    /// From its start to the pointer.
    pub used: Sum,
    pub size: i64,
    /// A copy of bytes may go on from one row of a matrix into the next.
    pub is_row: bool,
}

/// The pointers that were evaluated since this was last cleared.
#[derive(Default)]
pub struct Mentions {
    pub anchors: Vec<Sum>,
    /// They were arguments of a function of the program's own, or of the library.
    pub by_program: bool,
    pub by_library: bool,
}

pub struct Algebra<'a, 'o> {
    pub values: Values<'a, 'o>,
    /// Fewer callers have already shown a chain, which must not be lost where the trace now ends in a loop.
    pub knows_of_chain: bool,
    /// Sums that are never negative, by the nature of their atoms: `n - 2 * (n / 2)`, `a - min(a, b)`.
    pub axioms: Vec<Sum>,
    pub mentions: Mentions,
    /// Something was evaluated that rests on a type or macro that we lack.
    pub is_unresolved: bool,
    atoms: FxHashMap<Unknown, Atom>,
}

/// One of the values that a join or a call may have, and the edge or block that it comes by.
type Case = (At, BlockId, Option<BlockId>);

impl<'a, 'o> Algebra<'a, 'o> {
    pub fn new(values: Values<'a, 'o>) -> Self {
        let (axioms, mentions, atoms) = Default::default();
        Algebra { values, knows_of_chain: false, axioms, mentions, is_unresolved: false, atoms }
    }

    pub fn frames(&self) -> &Frames<'a> {
        &self.values.tracer.frames
    }

    /// Also whether it is new.
    fn atom(&mut self, unknown: Unknown) -> (Sum, bool) {
        let next = self.atoms.len() as Atom;
        let atom = *self.atoms.entry(unknown).or_insert(next);
        (Sum::atom(atom), atom == next)
    }

    fn opaque(&mut self, at: At) -> Sum {
        let body = self.frames().body(at.frame);
        self.values.tracer.wants_callers |= matches!(body.definition(at.value), Definition::Param(_));
        self.is_unresolved |= is_unresolved(&body, at.value);
        self.atom(Unknown::Anchor(Identity::Value(at))).0
    }

    pub fn string_length(&mut self, pointer: At) -> Result<Sum, Exhausted> {
        let pointer = self.values.earliest(pointer)?;
        let location = self.values.tracer.relative_location(pointer)?;
        Ok(self.atom(Unknown::StringLength(location)).0)
    }

    fn is_allocation(&self, at: At) -> bool {
        let body = self.frames().body(at.frame);
        matches!(body.definition(at.value), Definition::Call)
            && self
                .values
                .tracer
                .graph
                .symbols
                .call_summary(&body, at.value)
                .is_some_and(|summary| summary.fresh.is_some())
    }

    /// What a call of a small function may return.
    fn results(&mut self, call: At) -> Vec<Case> {
        let Some(frame) = self.values.tracer.frames.callee(call) else { return Vec::new() };
        let body = self.frames().body(frame);
        let result = |(id, block): (BlockId, &Block)| match block.exit {
            Exit::Return { value, .. } => Some((At { frame, value: value? }, id, None)),
            _ => None,
        };
        (0..).map(BlockId).zip(&body.fragment.blocks).filter_map(result).collect()
    }

    pub fn address(&mut self, pointer: At) -> Result<Address, Exhausted> {
        self.address_within(pointer, DEEPEST_EXPRESSION)
    }

    fn address_within(&mut self, mut at: At, depth: u32) -> Result<Address, Exhausted> {
        let (mut offset, mut path, mut array) = (Sum::default(), Path::default(), None);
        for _ in 0..depth * 2 {
            at = self.values.earliest(at)?;
            let body = self.frames().body(at.frame);
            let Definition::Derived(base, shift) = body.definition(at.value) else {
                if self.is_allocation(at) {
                    break;
                }
                let [(returned, ..)] = self.results(at)[..] else { break };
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
            if let (None, Shift::Decay { element, .. } | Shift::Row { element, .. }) = (&array, shift) {
                // One element at the end of a struct stands for any number.
                let size = body
                    .pointee(body.fragment.inst(base).class)
                    .and_then(|to| to.size)
                    .filter(|&size| size > element.into());
                let is_row = matches!(shift, Shift::Row { .. });
                array = Some(size.map(|size| Array { used: offset.clone(), size: size as i64, is_row }));
            }
            // Steps that are too many to keep still stay within an array around them all.
            if matches!(shift, Shift::Decay { count: 2.., .. }) && path.after(shift).shifts() == [Shift::Unknown] {
                path = Path::default().after(Shift::Step { unit: 1, by: Stepping::Forward });
            }
            (at, offset, path) = (at.with(base), offset.plus(&moved), path.after(shift));
        }
        Ok(Address { base: at, offset, path, array: array.flatten() })
    }

    /// An atom for a pointer, shared by all that certainly start from one place, and its distance from there.
    pub fn anchor(&mut self, base: At) -> Result<(Sum, i64), Exhausted> {
        let origins = self.values.origins(base)?;
        let valid = origins.iter().filter(|origin| !matches!(origin.root, Root::Null));
        Ok(match self.values.tracer.only_location(valid) {
            Some(Location { anchor, offset }) => (self.atom(Unknown::Anchor(anchor)).0, offset),
            None => (self.opaque(base), 0),
        })
    }

    pub fn number(&mut self, at: At) -> Result<Sum, Exhausted> {
        self.number_within(at, DEEPEST_EXPRESSION)
    }

    fn number_within(&mut self, at: At, depth: u32) -> Result<Sum, Exhausted> {
        self.values.tracer.spend_only(1)?;
        let is_pointer =
            self.frames().body(at.frame).inst(at.value).is_some_and(|inst| matches!(inst.class, Class::Pointer(_)));
        let at = self.values.earliest(at)?;
        let body = self.frames().body(at.frame);
        if let Some(number) = body.constant(at.value) {
            return Ok(number.into());
        }
        if depth == 0 {
            return Ok(self.opaque(at));
        }
        if is_pointer {
            let address = self.address_within(at, depth)?;
            let (anchor, distance) = self.anchor(address.base)?;
            self.mentions.anchors.push(anchor.clone());
            return Ok(anchor.plus(&distance.into()).plus(&address.offset));
        }
        let Some(inst) = body.inst(at.value) else {
            return match falling_from(&body, at.value) {
                Some(start) => self.at_most(at, at.with(start), depth),
                None => self.join(at, self.inputs(at), depth),
            };
        };
        let mut operand = |value| self.number_within(at.with(value), depth - 1);
        Ok(match inst.op {
            _ if !matches!(inst.class, Class::Integer { .. }) => self.opaque(at),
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
            Op::Call { callee, arguments } => self.call(at, callee, body.fragment.operands(arguments), depth)?,
            _ => self.opaque(at),
        })
    }

    /// The inputs of a join that is no loop's head, so that they are values of the same round as it.
    pub fn inputs(&self, at: At) -> Vec<Case> {
        let body = self.frames().body(at.frame);
        let Some((phi, block)) = body.phi(at.value).and_then(|phi| Some((phi, phi.block?))) else { return Vec::new() };
        if phi.inputs.iter().any(|&(from, _)| body.control().cfg.dominates(block, from)) {
            return Vec::new();
        }
        phi.inputs.iter().map(|&(from, input)| (at.with(input), from, Some(block))).collect()
    }

    /// An atom that never exceeds another number.
    fn at_most(&mut self, at: At, bound: At, depth: u32) -> Result<Sum, Exhausted> {
        let (atom, is_new) = self.atom(Unknown::Anchor(Identity::Value(at)));
        if is_new {
            let outer = (std::mem::take(&mut self.mentions), self.is_unresolved);
            let bound = self.number_within(bound, depth - 1)?;
            self.axioms.push(bound.minus(&atom));
            (self.mentions, self.is_unresolved) = outer;
        }
        Ok(atom)
    }

    /// An atom for a choice among cases. A case that is never below the others bounds it, as in `min` and `max`.
    fn join(&mut self, at: At, cases: Vec<Case>, depth: u32) -> Result<Sum, Exhausted> {
        let (atom, is_new) = self.atom(Unknown::Anchor(Identity::Value(at)));
        if !is_new || cases.len() > MOST_CASES || depth < DEEPEST_EXPRESSION / 2 {
            return Ok(atom);
        }
        let outer = (std::mem::take(&mut self.mentions), self.is_unresolved);
        let mut evaluated = Vec::new();
        for (value, from, to) in cases {
            evaluated.push((self.number_within(value, depth - 2)?, self.facts_of_edge(value.frame, from, to)?));
        }
        for (bound, _) in &evaluated {
            for sign in [Sum::from(1), Sum::from(-1)] {
                let holds = |(value, facts): &(Sum, Vec<Sum>)| {
                    bound.minus(value).times(&sign).is_never_negative(&[&facts[..], &self.axioms].concat())
                };
                if evaluated.iter().all(holds) {
                    self.axioms.push(bound.minus(&atom).times(&sign));
                }
            }
        }
        (self.mentions, self.is_unresolved) = outer;
        Ok(atom)
    }

    fn call(&mut self, call: At, callee: Callee, arguments: &[Value], depth: u32) -> Result<Sum, Exhausted> {
        let body = self.frames().body(call.frame);
        let name = if let Callee::Direct(global) = callee {
            body.fragment.globals[global.index()].symbol.name.bytes()
        } else {
            &[]
        };
        let pointers: Vec<_> =
            arguments.iter().filter(|&&value| body.pointee(body.fragment.inst(value).class).is_some()).collect();
        match (arguments, self.results(call)) {
            (&[string], _) if name.ends_with(b"strlen") => self.string_length(call.with(string)),
            (&[_, limit], _) if name.ends_with(b"strnlen") => {
                let (length, limit) = (self.opaque(call), self.number_within(call.with(limit), depth - 1)?);
                self.axioms.push(limit.minus(&length));
                Ok(length)
            }
            (_, results)
                if let [(result, ..)] = results[..]
                    && (pointers.is_empty() || self.has_no_branch(result)) =>
            {
                self.number_within(result, depth - 1)
            }
            (_, results) if pointers.is_empty() => self.join(call, results, depth),
            // A call such as `overlaps(a, b, n)` may compare the pointers that it is given.
            _ => {
                for &&pointer in &pointers {
                    self.number_within(call.with(pointer), depth - 1)?;
                }
                let is_library = self.values.tracer.graph.symbols.called_model(&body, call.value).is_some();
                self.mentions.by_library |= is_library;
                self.mentions.by_program |= !is_library && pointers.len() > 1;
                Ok(self.opaque(call))
            }
        }
    }

    fn has_no_branch(&self, at: At) -> bool {
        self.frames().body(at.frame).fragment.blocks.iter().all(|block| !matches!(block.exit, Exit::Branch { .. }))
    }

    fn operation(&mut self, operator: Operator, left: Sum, right: Sum) -> Sum {
        match (operator, left.constant(), right.constant()) {
            (Operator::Add, ..) => left.plus(&right),
            (Operator::Subtract, ..) => left.minus(&right),
            (Operator::Multiply, ..) if left.term_count().max(right.term_count()) <= MOST_FACTOR_TERMS => {
                left.times(&right)
            }
            (Operator::ShiftLeft, _, Some(bits @ 0..32)) => left.times(&(1 << bits).into()),
            (Operator::ShiftRight, _, Some(bits @ 0..63)) => self.operation(Operator::Divide, left, (1 << bits).into()),
            (Operator::Divide, _, Some(1)) => left,
            (Operator::Divide, Some(left @ 0..), Some(right @ 1..)) => (left / right).into(),
            (Operator::And, Some(left), Some(right)) => (left & right).into(),
            _ => {
                let (atom, is_new) = self.atom(Unknown::Operation(operator, left.clone(), right.clone()));
                if is_new {
                    self.axioms.extend(upper_bounds(operator, &atom, &left, &right));
                }
                atom
            }
        }
    }
}

/// The first value of a loop's counter, if each round only subtracts a constant from it.
fn falling_from(body: &Body, counter: Value) -> Option<Value> {
    let phi = body.phi(counter)?;
    let falls = |&input: &Value| match body.inst(body.same_number(input)).map(|inst| inst.op) {
        Some(Op::Binary { operator: Operator::Subtract, left, right }) => {
            body.same_number(left) == counter && body.constant(right).is_some_and(|step| step > 0)
        }
        _ => false,
    };
    let (rounds, starts): (Vec<Value>, Vec<Value>) = phi.inputs.iter().map(|input| input.1).partition(falls);
    (!rounds.is_empty() && starts.len() == 1).then(|| starts[0])
}

/// What the result of an operation on sizes cannot exceed, each as a sum that is not negative.
fn upper_bounds(operator: Operator, result: &Sum, left: &Sum, right: &Sum) -> Vec<Sum> {
    let at_most = |bound: &Sum| bound.minus(result);
    let is_size = |operand: &&Sum| operand.constant().is_none_or(|number| number >= 0);
    match operator {
        Operator::Divide => vec![at_most(left), left.minus(&result.times(right))],
        Operator::ShiftRight => vec![at_most(left)],
        Operator::Remainder => vec![at_most(left), at_most(&right.minus(&1.into()))],
        Operator::And => [left, right].into_iter().filter(is_size).map(at_most).collect(),
        _ => Vec::new(),
    }
}

/// Whether a value is the size of an unknown type, an offset in one, or an undeclared name.
fn is_unresolved(body: &Body, value: Value) -> bool {
    // Lowering gives a value of unknown type the class of a pointer.
    let is_unknown = |inst: &Inst| match inst.op {
        Op::Convert(source) => {
            body.pointee(inst.class).is_some() && body.pointee(body.fragment.inst(source).class).is_none()
        }
        op => op == Op::Number,
    };
    body.fragment.has_unknown_types && body.inst(value).is_some_and(is_unknown)
}
