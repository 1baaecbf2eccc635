//! Escape analysis: the instructions at which the address of a local or a new block may be captured.
//!
//! An address is captured when it is stored in memory, cast to a number, or passed to code that might do either. It is
//! sound because a value has no other way out of SSA form, and a callee that we cannot follow counts as capturing. So
//! until one of those instructions runs, no load anywhere can yield the address, and no callee can write through it.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::lower::fragment::{Callee, Exit, Op, Value};
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::summary::Sources;
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition, SymbolId};

/// How many calls deep the question is followed. Beyond that, a callee is assumed to keep what it gets.
const DEEPEST_CALL: u8 = 6;

/// What becomes of an address within one function.
#[derive(Default)]
pub struct AddressUses {
    /// The values that may be it, or derive from it.
    pub holders: FxHashSet<Value>,
    /// The instructions that may capture it.
    pub escapes: Vec<Value>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    KeepsArgument(u32),
    KeepsItsBlock,
}

/// The depth is part of each key, so that no answer depends on which was asked first.
#[derive(Default)]
pub struct Escapes {
    answers: DashMap<(SymbolId, Question, u8), bool, FxBuildHasher>,
    address_uses: DashMap<(u64, Value), Arc<AddressUses>, FxBuildHasher>,
}

impl Escapes {
    /// The seeds hold the address to begin with, and are named by the first of them.
    pub fn uses_of(&self, symbols: &Symbols, body: &Body, seeds: Vec<Value>) -> Arc<AddressUses> {
        let Some(&first) = seeds.first() else { return Arc::default() };
        if let Some(known) = self.address_uses.get(&(body.key, first)) {
            return known.clone();
        }
        let uses = Arc::new(self.follow(symbols, body, seeds, DEEPEST_CALL));
        self.address_uses.entry((body.key, first)).or_insert(uses).clone()
    }

    /// Whether the code that makes a call's new block may leave its address anywhere but in the result.
    pub fn block_leaks(&self, symbols: &Symbols, body: &Body, call: Value) -> bool {
        self.leaks(symbols, body, call, DEEPEST_CALL)
    }

    fn follow(&self, symbols: &Symbols, body: &Body, mut pending: Vec<Value>, depth: u8) -> AddressUses {
        let mut uses = AddressUses::default();
        while let Some(holder) = pending.pop() {
            if !uses.holders.insert(holder) {
                continue;
            }
            for &user in body.users(holder) {
                match body.inst(user).map(|inst| inst.op) {
                    Some(Op::Store { to, .. }) if body.promoted(to).is_none() => uses.escapes.push(user),
                    Some(Op::Unknown(_)) if symbols.is_refuted_guess(body, user) => continue,
                    Some(Op::Unknown(_)) => uses.escapes.push(user),
                    Some(Op::Convert(_)) if body.exposes(user) => uses.escapes.push(user),
                    Some(Op::Call { arguments, .. }) => {
                        let positions =
                            body.fragment.operands(arguments).iter().zip(0..).filter(|(given, _)| **given == holder);
                        let is_kept = positions.clone().any(|(_, index)| self.keeps(symbols, body, user, index, depth));
                        if is_kept {
                            uses.escapes.push(user);
                        }
                        let passes = symbols.call_summary(body, user).is_some_and(|summary| !summary.passes.is_empty());
                        if !is_kept && !passes {
                            continue;
                        }
                    }
                    _ => {}
                }
                pending.push(user);
            }
        }
        uses
    }

    fn keeps(&self, symbols: &Symbols, body: &Body, call: Value, index: u32, depth: u8) -> bool {
        let Some((Callee::Direct(global), _)) = body.call(call) else { return true };
        self.ask(symbols, symbols.global(body, global), Question::KeepsArgument(index), depth)
    }

    fn leaks(&self, symbols: &Symbols, body: &Body, call: Value, depth: u8) -> bool {
        match body.call(call) {
            Some((Callee::Direct(global), _)) => {
                let function = symbols.global(body, global);
                // A recursive call leaks only if the rest of the function does.
                (depth == DEEPEST_CALL || body.function() != Some(function))
                    && self.ask(symbols, function, Question::KeepsItsBlock, depth)
            }
            Some((Callee::Indirect(_), arguments)) => {
                let mut wrappers = symbols.allocators_for(body.call_signature(arguments));
                wrappers.any(|wrapper| self.ask(symbols, wrapper, Question::KeepsItsBlock, depth))
            }
            None => true,
        }
    }

    fn ask(&self, symbols: &Symbols, function: SymbolId, question: Question, depth: u8) -> bool {
        let depth = match symbols.behaviour(function) {
            Behaviour::Modelled(model) => return model_keeps(model, question),
            Behaviour::Defined if depth > 0 => depth - 1,
            _ => return true,
        };
        if let Some(known) = self.answers.get(&(function, question, depth)) {
            return *known;
        }
        let answer = symbols.definitions(function).any(|body| match question {
            Question::KeepsArgument(index) => self.keeps_parameter(symbols, body, index, depth),
            Question::KeepsItsBlock => Sources::of_result(body, symbols).blocks.iter().any(|&(call, _)| {
                self.leaks(symbols, body, call, depth)
                    || !self.follow(symbols, body, vec![call], depth).escapes.is_empty()
            }),
        });
        self.answers.insert((function, question, depth), answer);
        answer
    }

    /// Returning it counts too: a trace may stop at the result, and must not take it for another pointer.
    fn keeps_parameter(&self, symbols: &Symbols, body: &Body, index: u32, depth: u8) -> bool {
        let mut values = (0..body.fragment.insts.len() as u32).map(Value);
        let Some(param) =
            values.find(|&value| matches!(body.definition(value), Definition::Param(own) if own == index))
        else {
            return true;
        };
        let uses = self.follow(symbols, body, vec![param], depth);
        let returns_it =
            |exit: &Exit| matches!(exit, Exit::Return { value: Some(value), .. } if uses.holders.contains(value));
        !uses.escapes.is_empty() || body.fragment.blocks.iter().any(|block| returns_it(&block.exit))
    }
}

fn model_keeps(model: &Model, question: Question) -> bool {
    let may_keep_anything = model.writes == Writes::Anything && question != Question::KeepsItsBlock;
    may_keep_anything
        || model.effects.iter().any(|effect| match (effect, question) {
            (Effect::Assign { from: term, .. } | Effect::Run(term), _) => yields(term, question),
            (Effect::Format { format, .. }, Question::KeepsArgument(index)) => index > *format,
            _ => false,
        })
}

/// Whether a term is the address in question, or hands it to a callback.
fn yields(term: &Term, question: Question) -> bool {
    match (term, question) {
        (Term::Argument(own) | Term::Element(own), Question::KeepsArgument(index)) => *own == index,
        (Term::Rest(first), Question::KeepsArgument(index)) => *first <= index,
        (Term::New(_), Question::KeepsItsBlock) => true,
        (Term::Inside(inner) | Term::Slot(inner, _), _) => yields(inner, question),
        (Term::Call(terms), _) => terms.iter().any(|term| yields(term, question)),
        _ => false,
    }
}
