//! The statements and library calls that may change an lvalue: every write in the program whose address may overlap it.
//!
//! It is sound because memory changes only by a store, a copy, a library call or unseen code, and each is compared by
//! the same sets that a may-alias query uses.

use super::callers::sites::Sites;
use super::demand::mirror::{Base as Start, Side};
use super::meter::Exhausted;
use super::oracle::Oracle;
use super::queries::targets;
use super::targets::Targets;
use super::{Plan, Solver, Step, Subject, trace};
use crate::lower::fragment::{Base, Callee, Op, Place, Value};
use crate::peg::definition::member;
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Node, Part, Path, Port};

/// One instruction's write through one address.
#[derive(Clone, Copy)]
pub struct Write {
    pub inst: Value,
    pub to: Place,
    /// `None` reaches to the end of the object.
    pub size: Option<u64>,
    /// It copies or fills bytes, whatever their type.
    pub is_bulk: bool,
}

pub fn writes(body: &Body, symbols: &Symbols) -> Vec<Write> {
    let mut writes = Vec::new();
    for (inst, index) in body.fragment.insts.iter().zip(0..) {
        let bulk = |pointer, size| Write {
            inst: Value(index),
            to: Place { base: Base::Pointer(pointer), offset: 0 },
            size,
            is_bulk: true,
        };
        match inst.op {
            Op::Store { to, size, .. } => {
                writes.push(Write { inst: Value(index), to, size: Some(size.into()), is_bulk: false })
            }
            Op::Copy { to, size, .. } | Op::Clear { to, size } => writes.push(bulk(to, size)),
            Op::Call { callee: Callee::Direct(global), arguments } => {
                let (function, arguments) = (symbols.global(body, global), body.fragment.operands(arguments));
                let is_written = |index: usize| match symbols.behaviour(function) {
                    Behaviour::Defined => false,
                    Behaviour::Modelled(model) if !may_write(model, index) => false,
                    _ => !symbols.is_read_only(function, index),
                };
                let pointers = arguments
                    .iter()
                    .enumerate()
                    .filter(|(_, it)| body.pointee(body.fragment.inst(**it).class).is_some());
                writes
                    .extend(pointers.filter(|(index, _)| is_written(*index)).map(|(_, &pointer)| bulk(pointer, None)));
            }
            Op::Unknown(operands) if !symbols.is_refuted_guess(body, Value(index)) => {
                writes.extend(body.fragment.operands(operands).iter().map(|&operand| bulk(operand, None)));
            }
            _ => {}
        }
    }
    writes
}

/// What follows a format is only printed.
fn may_write(model: &Model, argument: usize) -> bool {
    let is_printed = |effect: &Effect| matches!(effect, Effect::Format { to, format } if argument >= *format as usize && *to != Term::Argument(argument as u32));
    model.writes != Writes::Nothing && !model.effects.iter().any(is_printed)
}

impl Solver {
    /// The subjects are the lvalue's address.
    pub fn writers(&self, subjects: &[Subject], plan: &Plan) -> Sites {
        let mut sites = Sites::default();
        let by_types = self.typed_query(plan).map(|mut query| query.writers(&plan.meter(), subjects, &mut sites));
        let outcome = match by_types {
            Some(Ok(true)) => Ok(()),
            Some(Err(Exhausted)) => Err(Exhausted),
            _ => self.plain_writers(&mut Oracle::new(self, plan), subjects, plan, &mut sites),
        };
        Sites { is_cut_short: outcome.is_err(), ..sites }
    }

    fn plain_writers(
        &self,
        oracle: &mut Oracle,
        subjects: &[Subject],
        plan: &Plan,
        sites: &mut Sites,
    ) -> Result<(), Exhausted> {
        let (mut address, extent) = (Targets::default(), subjects.first().and_then(|subject| subject.probe.extent));
        for subject in subjects {
            let (code, operand) = subject.alone();
            for route in trace::routes(oracle, &code, &operand, self.best_effort(plan))? {
                address.groups.extend(targets(oracle, &route)?.groups);
            }
        }
        let lvalue = Side { base: Start::Known(address), path: Path::default(), extent };
        let escaped = Side { base: Start::Node(Node::ESCAPED), path: Path::default(), extent: None };
        sites.unknown = oracle.may_overlap(&lvalue, &escaped)? && self.graph.symbols.has_unseen_code;
        for part in self.graph.parts() {
            let Some(body) = part.body() else { continue };
            for write in writes(body, &self.graph.symbols) {
                if let Some(base) = self.start(part, body, write.to.base) {
                    let side = Side { base, path: Path::default().after(member(write.to.offset)), extent: write.size };
                    if oracle.may_overlap(&lvalue, &side)? {
                        sites.steps.push(Step { part: part.id, token: body.fragment.inst(write.inst).token });
                    }
                }
            }
        }
        Ok(())
    }

    fn start(&self, part: &Part, body: &Body, base: Base) -> Option<Start> {
        let object = match base {
            Base::Pointer(pointer) => return part.node(pointer).map(Start::Node),
            Base::Local(local) => Node::object(part.id, local.0),
            Base::Global(global) => Node::port(self.graph.symbols.global(body, global), Port::Address),
        };
        Some(Start::Known(Targets::of(object)))
    }
}
