//! The statements and library calls that may write or read an lvalue: every access in the program that may overlap it.
//!
//! It is sound because memory is touched only by a load, a store, a copy, a library call or unseen code, and each is
//! compared by the sets and the overlap test of a may-alias query.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Subject;
use crate::lower::fragment::{Base, BitRange, Callee, Op, Place, RecordKey, Shape, Value, Visibility};
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::typed::Records;
use crate::peg::{Body, PartId, SymbolId};
use crate::solve::analysis::{Blur, Contact};
use crate::solve::meter::Exhausted;
use crate::solve::{Plan, Solver, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Write,
    Read,
}

/// Why an access is listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Basis {
    /// It spells the variable or member.
    Named,
    /// It goes through a pointer that is known to reach it.
    Aliased,
    /// Only by bytes, an offset or a library's own doing.
    Possible,
}

/// What one instruction touches through one address.
#[derive(Clone, Copy)]
pub struct Access {
    pub part: PartId,
    pub inst: Value,
    pub target: Target,
}

#[derive(Clone, Copy)]
pub enum Target {
    /// A load or a store.
    Scalar(Place, u32),
    /// It copies or fills bytes, whatever their type. Without a size it may go on to the end of the object.
    Bytes(Value, Option<u64>),
    /// Any part of the object that a pointer is into.
    Object(Value),
    /// What a library finds by the pointers behind an argument, as `readv` does its buffers.
    Behind(Value),
    /// The variables that the library defines, such as `optind`.
    LibraryVariables,
}

impl Target {
    pub fn pointer(self) -> Option<Value> {
        match self {
            Target::Scalar(Place { base: Base::Pointer(pointer), .. }, _) => Some(pointer),
            Target::Bytes(pointer, _) | Target::Object(pointer) | Target::Behind(pointer) => Some(pointer),
            Target::Scalar(..) | Target::LibraryVariables => None,
        }
    }
}

#[derive(Default)]
pub struct Accesses {
    pub steps: Vec<(Step, Basis)>,
    /// Why code that we cannot see may do the same.
    pub causes: Vec<Blur>,
    /// The list then has what names the lvalue, and no more.
    pub is_cut_short: bool,
}

/// A variable, or a member of any struct of one type, as an expression spells it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Spelling {
    Global(SymbolId),
    Local(u64, u32),
    Member(RecordKey, u64),
}

/// Lists the accesses of bodies.
struct Scanner<'a> {
    symbols: &'a Symbols,
    records: &'a Records,
    direction: Direction,
}

impl Scanner<'_> {
    fn targets(&self, body: &Body, inst: Value) -> Vec<Target> {
        match (body.fragment.inst(inst).op, self.direction) {
            (Op::Store { to: place, size, .. }, Direction::Write)
            | (Op::Load { from: place, size, .. }, Direction::Read) => {
                vec![Target::Scalar(place, size)]
            }
            (Op::Copy { to: pointer, size, .. } | Op::Clear { to: pointer, size }, Direction::Write)
            | (Op::Copy { from: pointer, size, .. }, Direction::Read) => vec![Target::Bytes(pointer, size)],
            (Op::Call { callee: Callee::Direct(global), .. }, _) => {
                self.of_call(body, inst, self.symbols.global(body, global))
            }
            (Op::Unknown(operands), _) if !self.symbols.is_refuted_guess(body, inst) => {
                body.fragment.operands(operands).iter().map(|&operand| Target::Object(operand)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What a call touches if it reaches a function that has no body.
    fn of_call(&self, body: &Body, call: Value, function: SymbolId) -> Vec<Target> {
        let model = match self.symbols.behaviour(function) {
            Behaviour::Defined => return Vec::new(),
            Behaviour::Modelled(model) => Some(model),
            Behaviour::Unseen => None,
        };
        let (is_read, goes_further) =
            (self.direction == Direction::Read, model.is_none_or(|model| model.writes == Writes::Anything));
        let mut targets = Vec::new();
        for (index, &pointer) in body.arguments(call).iter().enumerate() {
            let Some(to) = body.pointee(body.fragment.inst(pointer).class) else { continue };
            let is_touched =
                model.is_none_or(|model| if is_read { may_read(model, index) } else { may_write(model, index) });
            if is_touched && (is_read || !self.symbols.is_read_only(function, index)) {
                let size = if to.shape.record().is_some() { to.size } else { constant_size(body, call) };
                targets.push(Target::Bytes(pointer, size));
            }
            let is_system = to.shape.record().is_some_and(|it| self.records.visibility(it) == Visibility::System);
            if is_touched && goes_further && (is_system || to.shape.is_pointer()) {
                targets.push(Target::Behind(pointer));
            }
        }
        let keeps_to_streams = model.is_some_and(|model| model.stateful);
        targets.extend((goes_further && !keeps_to_streams).then_some(Target::LibraryVariables));
        targets
    }

    fn accesses<'b>(&'b self, part: PartId, body: &'b Body) -> impl Iterator<Item = Access> + 'b {
        let insts = (0..body.fragment.insts.len() as u32).map(Value);
        insts
            .flat_map(move |inst| self.targets(body, inst).into_iter().map(move |target| Access { part, inst, target }))
    }

    /// The variable that a place is in, and the members that lead to it.
    fn spellings(&self, body: &Body, place: Place) -> Vec<Spelling> {
        let (variable, whole) = match place.base {
            Base::Local(local) => {
                (Spelling::Local(body.key, local.0), body.fragment.locals[local.index()].storage.shape)
            }
            Base::Global(global) => (
                Spelling::Global(self.symbols.global(body, global)),
                body.fragment.globals[global.index()].storage.shape,
            ),
            Base::Pointer(pointer) => {
                let whole =
                    body.inst(pointer).and_then(|inst| body.pointee(inst.class)).map_or(Shape::VOID, |to| to.shape);
                return self.of_address(body, pointer).into_iter().chain(self.members(whole, place.offset)).collect();
            }
        };
        [variable].into_iter().chain(self.members(whole, place.offset)).collect()
    }

    fn members(&self, whole: Shape, offset: i32) -> Vec<Spelling> {
        let fields =
            self.records.record(whole).map(|it| self.records.fields_at(it, self.records.fold(whole, offset).into()));
        fields.iter().flatten().map(|field| Spelling::Member(field.owner.key, field.member.offset)).collect()
    }

    /// What is spelt in the expression of an address itself, as in `&s.items[i]`.
    fn of_address(&self, body: &Body, pointer: Value) -> Vec<Spelling> {
        match body.inst(pointer).map(|inst| inst.op) {
            Some(Op::Address(place)) => self.spellings(body, place),
            Some(Op::Convert(from) | Op::Decay { array: from, .. } | Op::Step { base: from, .. }) => {
                self.of_address(body, from)
            }
            _ => Vec::new(),
        }
    }

    fn spells(&self, body: &Body, target: Target, names: &FxHashSet<Spelling>) -> bool {
        let spellings = match target {
            Target::Scalar(place, _) => self.spellings(body, place),
            Target::Bytes(pointer, _) | Target::Object(pointer) => self.of_address(body, pointer),
            Target::Behind(_) | Target::LibraryVariables => Vec::new(),
        };
        spellings.iter().any(|spelling| names.contains(spelling))
    }

    /// The struct that a bit-field is in, and which bits of that it is.
    fn bit_field(&self, body: &Body, place: Place, bits: BitRange) -> Option<(RecordKey, Range<u64>)> {
        let whole = match place.base {
            Base::Local(local) => body.fragment.locals[local.index()].storage.shape,
            Base::Global(global) => body.fragment.globals[global.index()].storage.shape,
            Base::Pointer(pointer) => body.pointee(body.inst(pointer)?.class)?.shape,
        };
        let offset = self.records.fold(whole, place.offset).into();
        let fields = self.records.fields_at(self.records.record(whole)?, offset);
        let mut own = fields.iter().filter(|field| field.offset == offset && field.member.bits == Some(bits));
        let (field, None) = (own.next()?, own.next()) else { return None };
        let first = field.member.offset * 8 + u64::from(bits.first);
        Some((field.owner.key, first..first + u64::from(bits.width)))
    }

    /// The one bit-field that all the subjects are the address of.
    fn asked_bit_field(&self, subjects: &[Subject]) -> Option<(RecordKey, Range<u64>)> {
        let of_subject = |subject: &Subject| {
            let (bits, (code, operand)) = (subject.probe.bits?, subject.alone());
            let Op::Address(place) = code.body.inst(*operand.values.first()?)?.op else { return None };
            self.bit_field(&code.body, place, bits)
        };
        subjects.iter().map(of_subject).reduce(|a, b| a.filter(|a| Some(a) == b.as_ref()))?
    }

    /// Whether an access is to another bit-field of the same struct.
    fn is_beside(&self, body: &Body, access: &Access, asked: &Option<(RecordKey, Range<u64>)>) -> bool {
        let (Some((owner, asked)), Target::Scalar(place, _)) = (asked, access.target) else { return false };
        let own = body.fragment.bits_of(access.inst).and_then(|bits| self.bit_field(body, place, bits));
        own.is_some_and(|(record, bits)| record == *owner && (bits.end <= asked.start || asked.end <= bits.start))
    }

    /// The last name in each subject that still covers all of it.
    fn names(&self, subjects: &[Subject]) -> FxHashSet<Spelling> {
        let covers = |spelling: &Spelling, extent: Option<u64>| {
            let &Spelling::Member(record, offset) = spelling else { return true };
            let members = self.records.layouts(record).iter().flat_map(|layout| &layout.members);
            members.filter(|it| it.offset == offset).any(|it| it.size == 0 || extent.is_none_or(|size| it.size >= size))
        };
        let mut names = FxHashSet::default();
        for (code, operand) in subjects.iter().map(Subject::alone) {
            let spelt = operand.values.iter().map(|&address| self.of_address(&code.body, address));
            names.extend(spelt.filter_map(|spelt| spelt.into_iter().rfind(|it| covers(it, operand.extent))));
        }
        names
    }
}

/// What follows a format is only printed.
fn may_write(model: &Model, argument: usize) -> bool {
    let is_printed = |effect: &Effect| matches!(effect, Effect::Format { to, format } if argument >= *format as usize && *to != Term::Argument(argument as u32));
    model.writes != Writes::Nothing && !model.effects.iter().any(is_printed)
}

/// `free` reads nothing, and `memset` and `memcpy` do not read what they fill.
fn may_read(model: &Model, argument: usize) -> bool {
    let own = Term::Argument(argument as u32);
    let fills = |effect: &Effect| match effect {
        Effect::Copy { to, from, length: Some(_) } => *to == own && *from != own,
        Effect::Assign { to: Term::Bytes(to), from: Term::Argument(_) | Term::State(_) } => **to == own,
        _ => false,
    };
    model.invalidates != Some(crate::peg::models::Invalidates::Freed(argument as u32))
        && !model.effects.iter().any(fills)
}

/// The most bytes that a call can mean, if all its sizes are constants: `fread(p, 4, 8, file)` means 32.
fn constant_size(body: &Body, call: Value) -> Option<u64> {
    let is_size = |&&value: &&Value| {
        let class = body.fragment.inst(value).class;
        body.pointee(class).is_none() && body.size_of(class) >= body.fragment.pointer_size
    };
    let sizes = body.arguments(call).iter().filter(is_size).map(|&size| u64::try_from(body.constant(size)?).ok());
    sizes.reduce(|a, b| a?.max(1).checked_mul(b?.max(1)))?
}

impl Solver {
    fn scanner(&self, direction: Direction) -> Scanner<'_> {
        Scanner { symbols: &self.graph.symbols, records: &self.typed().graph.records, direction }
    }

    /// The subjects are the lvalue's address.
    pub fn accesses(&self, subjects: &[Subject], direction: Direction, plan: &Plan) -> Accesses {
        let (scanner, mut analysis) = (self.scanner(direction), self.analysis(plan));
        let (names, mut accesses) = (scanner.names(subjects), self.own_accesses(subjects, direction));
        let contacts = self.library_calls_by_pointer(&scanner, plan).and_then(|more| {
            accesses.extend(more);
            analysis.contacts(subjects, &accesses)
        });
        let bit_field = scanner.asked_bit_field(subjects);
        let listed = accesses.iter().enumerate().filter_map(|(index, access)| {
            let contact = contacts.as_ref().map_or(Some(None), |it| it.each[index].map(Some))?;
            let body = self.graph.part(access.part).body()?;
            let basis = match contact {
                _ if scanner.is_beside(body, access, &bit_field) => return None,
                _ if scanner.spells(body, access.target, &names) => Basis::Named,
                Some(Contact::Exact) => Basis::Aliased,
                Some(Contact::Loose) => Basis::Possible,
                None => return None,
            };
            Some((Step { part: access.part, token: body.fragment.inst(access.inst).token }, basis))
        });
        let steps = listed.collect();
        Accesses { steps, is_cut_short: contacts.is_err(), causes: contacts.map(|it| it.causes).unwrap_or_default() }
    }

    /// The tokens in some bodies, which need be in no graph, that access the lvalue by its name.
    pub fn named_accesses<'b>(
        &self,
        subjects: &[Subject],
        direction: Direction,
        bodies: impl Iterator<Item = &'b Body>,
    ) -> Vec<(&'b Body, u32)> {
        let scanner = self.scanner(direction);
        let (names, bit_field) = (scanner.names(subjects), scanner.asked_bit_field(subjects));
        let mentions = |body: &&Body| {
            names.iter().any(|name| match *name {
                Spelling::Global(symbol) => body.symbols.contains(&symbol),
                Spelling::Local(..) => false,
                Spelling::Member(key, _) => body.fragment.records.iter().any(|record| record.key == key),
            })
        };
        let mut found = Vec::new();
        for body in bodies.filter(mentions) {
            let named = scanner.accesses(PartId(0), body).filter(|access| scanner.spells(body, access.target, &names));
            let named = named.filter(|access| !scanner.is_beside(body, access, &bit_field));
            found.extend(named.map(|access| (body, body.fragment.inst(access.inst).token)));
        }
        found
    }

    /// Those of the whole program, but of the locals whose address is never taken only those beside a subject.
    fn own_accesses(&self, subjects: &[Subject], direction: Direction) -> Vec<Access> {
        let scanner = self.scanner(direction);
        let of_part = |id: PartId, promoted: bool| -> Vec<Access> {
            let Some(body) = self.graph.find_part(id).and_then(|part| part.body()) else { return Vec::new() };
            let is_promoted =
                |it: &Access| matches!(it.target, Target::Scalar(place, _) if body.promoted(place).is_some());
            scanner.accesses(id, body).filter(|access| is_promoted(access) == promoted).collect()
        };
        let shared = self.accesses[direction as usize]
            .get_or_init(|| self.graph.parts().flat_map(|part| of_part(part.id, false)).collect());
        let parts: FxHashSet<PartId> = subjects.iter().map(|subject| subject.part.id).collect();
        shared.iter().copied().chain(parts.into_iter().flat_map(|part| of_part(part, true))).collect()
    }

    fn library_calls_by_pointer(&self, scanner: &Scanner, plan: &Plan) -> Result<Vec<Access>, Exhausted> {
        let (symbols, mut accesses) = (scanner.symbols, Vec::new());
        let may_touch = |&&function: &&SymbolId| match symbols.behaviour(function) {
            Behaviour::Defined => false,
            Behaviour::Modelled(model) if scanner.direction == Direction::Write && model.writes == Writes::Nothing => {
                false
            }
            _ => symbols.entity(function).is_some_and(|entity| entity.addressed),
        };
        for &function in symbols.live.iter().filter(may_touch) {
            for Step { part, token } in self.indirect_calls(function, plan)?.into_iter().flatten() {
                let Some(body) = self.graph.part(part).body() else { continue };
                for inst in body.indirect_calls().filter(|&call| body.fragment.inst(call).token == token) {
                    accesses.extend(scanner.of_call(body, inst, function).into_iter().map(|target| Access {
                        part,
                        inst,
                        target,
                    }));
                }
            }
        }
        Ok(accesses)
    }
}
