//! What a library function does with a carrier, by its model.

use super::How;
use super::flow::{Depth, Flow, Site, loaded};
use crate::lower::fragment::{Base, Value};
use crate::peg::format;
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::symbols::Behaviour;

/// One call of a modelled function.
#[derive(Clone, Copy)]
struct LibraryCall<'a> {
    item: usize,
    value: Value,
    arguments: &'a [Value],
    site: Site,
    /// Its callbacks have run by the time that it returns, as those of `qsort` have.
    is_prompt: bool,
}

impl Flow<'_> {
    pub fn call_library(&mut self, item: usize, value: Value, model: &Model) {
        let body = self.snapshot.body(item);
        let is_prompt = model.writes != Writes::Anything && !model.effects.contains(&Effect::Sync);
        let call = LibraryCall {
            item,
            value,
            arguments: body.arguments(value),
            site: (item, body.fragment.inst(value).token),
            is_prompt,
        };
        for (index, _) in &model.summary.passes {
            self.assign(call, &Term::Result, &Term::Argument(*index));
        }
        for (index, _) in &model.summary.copies {
            self.assign(call, &Term::Outside, &Term::Bytes(Term::Argument(*index).into()));
        }
        for effect in &model.effects {
            match effect {
                Effect::Assign { to, from } => self.assign(call, to, from),
                Effect::Copy { to, from, .. } => {
                    self.assign(call, &Term::Bytes(to.clone().into()), &Term::Bytes(from.clone().into()))
                }
                Effect::Run(term) => _ = self.evaluate(call, term),
                Effect::Format { format, .. } => {
                    let text = call.arguments.get(*format as usize).and_then(|&it| body.literal(it));
                    let conversions = text.and_then(|text| format::printed(text.bytes())).unwrap_or_default();
                    for address in conversions.iter().filter(|it| it.letter == b'p') {
                        self.assign(call, &Term::Outside, &Term::Argument(format + 1 + address.argument));
                    }
                }
                Effect::Scan { .. } | Effect::Sync => {}
            }
        }
    }

    fn evaluate(&mut self, call: LibraryCall, term: &Term) -> Vec<Depth> {
        let of = |flow: &Self, values: Option<&[Value]>| {
            values.into_iter().flatten().flat_map(|&it| flow.depths(call.item, it)).collect()
        };
        match term {
            &Term::Argument(index) | &Term::Element(index) => {
                of(self, call.arguments.get(index as usize..=index as usize))
            }
            &Term::Rest(index) => of(self, call.arguments.get(index as usize..)),
            Term::Result => self.depths(call.item, call.value),
            Term::Inside(inner) | Term::Slot(inner, _) => self.evaluate(call, inner),
            Term::Word(inner) | Term::Bytes(inner) => self.evaluate(call, inner).into_iter().flat_map(loaded).collect(),
            Term::Call(terms) => {
                self.call_back(call, terms);
                self.depths(call.item, call.value)
            }
            _ => Vec::new(),
        }
    }

    fn call_back(&mut self, call: LibraryCall, terms: &[Term]) {
        let given: Vec<Vec<Depth>> = terms.iter().skip(1).map(|term| self.evaluate(call, term)).collect();
        let callback = match terms.first() {
            _ if given.iter().all(Vec::is_empty) => return,
            Some(&Term::Argument(index)) if call.is_prompt => call.arguments.get(index as usize),
            _ => None,
        };
        let Some(&callback) = callback else { return self.escape(call.site, How::Stored) };
        let (functions, is_open) = self.functions_held(call.item, callback);
        if is_open || functions.iter().any(|&it| matches!(self.symbols.behaviour(it), Behaviour::Unseen)) {
            self.escape_unseen(call.site, "a callback that cannot be seen");
        }
        for function in functions {
            for (_, _, site) in self.enter(call.item, call.value, function, &given) {
                self.escape(site, How::Stored);
            }
        }
    }

    fn assign(&mut self, call: LibraryCall, to: &Term, from: &Term) {
        for depth in self.evaluate(call, from) {
            match to {
                Term::Result => self.carry(call.item, call.value, depth),
                // `vprintf` may print any of its list with `%p`. That is not held against every string that is logged.
                Term::Printed if matches!(from, Term::Bytes(_)) => {}
                Term::Word(holder) | Term::Bytes(holder)
                    if let Some(&pointer) = argument_of(holder).and_then(|it| call.arguments.get(it)) =>
                {
                    self.store(call.item, Base::Pointer(pointer), depth, call.site);
                }
                _ => self.escape(call.site, How::Stored),
            }
        }
    }
}

/// The argument that a term points into.
fn argument_of(term: &Term) -> Option<usize> {
    match term {
        Term::Argument(index) | Term::Element(index) => Some(*index as usize),
        Term::Inside(inner) | Term::Slot(inner, _) => argument_of(inner),
        _ => None,
    }
}
