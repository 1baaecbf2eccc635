//! Turns an expression into a probe: the values that a query asks about, computed without side effects.

use serde::{Deserialize, Serialize};

use super::context::Lowering;
use super::fragment::{Base, Op, Point, Probe, Value};
use super::operand::Typed;
use super::types::{Length, Type};
use crate::source::Name;
use crate::syntax::ProblemKind;

/// A probe has no branches, so it holds the expression once for each way through its `?:` operators.
const MOST_WAYS: usize = 64;

/// What a query compares.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// What the target points to.
    #[default]
    Value,
    /// The target's own storage.
    Memory,
}

/// A probe, and the C type of the expression that it was made from.
#[derive(Clone, Debug)]
pub struct Aim {
    pub probe: Probe,
    pub type_name: String,
    /// Or an array. Integers and functions can be targets too.
    pub is_pointer: bool,
}

/// Enumerates the ways through the `?:` operators that lowering meets.
#[derive(Default)]
pub struct Choices {
    taken: Vec<bool>,
    position: usize,
}

impl Choices {
    pub fn choose(&mut self) -> bool {
        if self.position == self.taken.len() {
            self.taken.push(true);
        }
        self.position += 1;
        self.taken[self.position - 1]
    }

    /// False when all ways have been taken.
    fn next_way(&mut self) -> bool {
        self.position = 0;
        while self.taken.pop_if(|taken| !*taken).is_some() {}
        self.taken.last_mut().map(|last| *last = false).is_some()
    }
}

/// The end of a message about a misspelt name; empty if nothing is near.
pub fn suggestion(wanted: Name, candidates: impl Iterator<Item = Name>) -> String {
    let wanted = wanted.to_string().to_lowercase();
    let limit = (wanted.len() / 3).max(1);
    let close = candidates.filter(|candidate| candidate.bytes().len().abs_diff(wanted.len()) <= limit);
    // Each edit takes away at most one letter, which rules out most names cheaply.
    let has = |candidate: Name, letter: &u8| candidate.bytes().iter().any(|own| own.eq_ignore_ascii_case(letter));
    let close =
        close.filter(|&it| wanted.bytes().filter(|letter| letter.is_ascii() && !has(it, letter)).count() <= limit);
    let measure =
        |name: Name| (strsim::damerau_levenshtein(&wanted, &name.to_string().to_lowercase()), format!("`{name}`"));
    let mut near: Vec<_> = close.map(measure).filter(|(distance, _)| *distance <= limit).collect();
    near.sort();
    near.dedup();
    let names: Vec<_> = near.into_iter().take(3).map(|(_, name)| name).collect();
    if names.is_empty() { String::new() } else { format!("; did you mean {}?", names.join(" or ")) }
}

impl Lowering<'_> {
    /// `lower` gives the expression, and its value if it is an lvalue that has been read or assigned.
    pub(super) fn aim(
        &mut self,
        at: Point,
        kind: Kind,
        locals: usize,
        lower: impl Fn(&mut Self) -> (Typed, Option<Typed>),
    ) -> Result<Aim, String> {
        self.choices = Some(Choices::default());
        let mut values = Vec::new();
        let (ty, pointee, bits) = loop {
            let (result, value) = lower(self);
            if let Some(problem) = self.problems.iter().find(|problem| problem.kind == ProblemKind::Unparsed) {
                return Err(problem.message.clone());
            }
            self.check_pure(locals)?;
            let (value, pointee) = self.pointer_of(kind, result, value)?;
            values.push(value);
            if !self.choices.as_mut().is_some_and(Choices::next_way) {
                break (result.ty, pointee, result.lvalue().and_then(|lvalue| lvalue.bits));
            }
            if values.len() >= MOST_WAYS {
                return Err("it has too many `?:` operators".into());
            }
        };
        self.check_pure(locals)?;
        let storage = self.storage(pointee);
        let own = std::mem::take(&mut self.code.fragment);
        let (insts, globals, pointees) = (own.insts, own.globals, own.pointees);
        let bits = bits.filter(|_| kind == Kind::Memory && values.len() == 1).map(|bits| bits.range());
        let probe = Probe { at, insts, globals, pointees, values, extent: storage.size, bits };
        Ok(Aim {
            is_pointer: ty.pointee().is_some() || ty.is_array() || ty.is_unknown(),
            probe,
            type_name: ty.to_string(),
        })
    }

    /// The pointer that the query is about, and the type of what it points to.
    fn pointer_of(&mut self, kind: Kind, result: Typed, value: Option<Typed>) -> Result<(Value, Type), String> {
        if kind == Kind::Memory {
            let lvalue = result.lvalue().ok_or("it is not an lvalue, so it has no storage of its own")?;
            let bytes = lvalue.bits.map(|bits| self.char_type().array(Length::Fixed(bits.bytes.into())));
            let ty = bytes.unwrap_or(result.ty);
            return Ok((self.address_value(lvalue.at, ty), ty));
        }
        let value = self.load(value.unwrap_or(result));
        let is_word = value.ty.as_integer().is_some_and(|integer| integer.size == self.machine.pointer_size);
        match value.ty.pointee() {
            Some(pointee) => Ok((self.materialize(value), pointee)),
            None if is_word || value.ty.is_unknown() => Ok((self.materialize(value), Type::void())),
            None if result.lvalue().is_some() => Err(format!(
                "it has type `{}`, which is not a pointer; to ask about its storage, use kind `memory`",
                result.ty
            )),
            None => Err(format!("it has type `{}`, which is not a pointer", result.ty)),
        }
    }

    /// `locals` is how many the fragment has.
    fn check_pure(&self, locals: usize) -> Result<(), String> {
        let own = &self.code.fragment;
        let mut reasons = own.insts.iter().filter_map(|inst| match inst.op {
            Op::Call { .. } => Some("it calls a function, and a target may have no side effects"),
            Op::Store { .. } | Op::Copy { .. } | Op::Clear { .. } | Op::Unknown(_) | Op::Barrier => {
                Some("it has side effects, and a target may have none")
            }
            Op::Address(place) | Op::Load { from: place, .. } => {
                matches!(place.base, Base::Local(local) if local.index() >= locals)
                    .then_some("it uses a variable that does not exist when the program runs")
            }
            _ => None,
        });
        let jumps = (!own.blocks.is_empty()).then_some("it has statements that jump, and a target may have none");
        reasons.next().or(jumps).map_or(Ok(()), |reason| Err(reason.into()))
    }
}
