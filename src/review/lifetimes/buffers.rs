//! Static buffers: which functions lend one, and which calls put something else in it.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::execute::Execution;
use super::state::State;
use super::term::{Buffer, Source, Term, TermId};
use crate::lower::fragment::{Callee, Element, Symbol, Value};
use crate::peg::SymbolId;

/// A result that is a static buffer, and has not been overwritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loan {
    pub result: TermId,
    /// Equal for calls that put the same in the buffer.
    pub request: Option<u64>,
}

impl Execution<'_> {
    /// A digest of all that a library's call is given, unless it can also change that, as `readdir` does.
    pub fn request(&mut self, state: &State, call: Value) -> Option<u64> {
        let (body, mut digest) = (self.body, FxHasher::default());
        if body.arguments(call).is_empty() || body.writable_arguments(call).next().is_some() {
            return None;
        }
        let Callee::Direct(callee) = body.call(call)?.0 else { return None };
        (callee, state.memory.forgotten.event).hash(&mut digest);
        for &argument in body.arguments(call) {
            let argument = self.operand(state, argument);
            let is_within = |term: TermId| self.terms.object(term) == self.terms.object(argument.term);
            argument.hash(&mut digest);
            let (writes, fills) = (state.memory.writes.iter(), state.memory.fills.iter());
            writes.filter(|it| is_within(it.at.term)).for_each(|it| (it.at, it.value).hash(&mut digest));
            fills.filter(|it| is_within(it.start.term)).for_each(|it| (it.start, it.event).hash(&mut digest));
        }
        Some(digest.finish())
    }

    /// Makes a loan of each result that is a static variable, if the function never returns that without filling it.
    /// One that fills it only the first time keeps a constant there.
    pub fn lend_buffers(&mut self, returns: &mut [State]) {
        let returned: Vec<Option<(SymbolId, bool)>> = returns.iter().map(|it| self.returned_buffer(it)).collect();
        for (state, buffer) in returns.iter_mut().zip(&returned) {
            if let Some((variable, _)) = buffer.filter(|it| !returned.contains(&Some((it.0, false)))) {
                let buffer = Buffer::Variable(variable);
                state.overwritten_buffers.push(buffer);
                state.result = Some(self.terms.fresh(Source::Buffer(buffer), 0, 0));
            }
        }
    }

    /// Also whether the path has filled it.
    fn returned_buffer(&self, state: &State) -> Option<(SymbolId, bool)> {
        let result = state.result?;
        let object = self.terms.object(result.term);
        let Term::Global(variable) = self.terms.get(object) else { return None };
        // A struct of the whole file is more often its state than room for a result.
        let (_, declared) = self.functions.symbols.declaration(variable)?;
        let is_text = declared.storage.shape.pointers == 0 && declared.storage.shape.element == Element::Number;
        let is_static = ![Symbol::LITERAL, Symbol::EXTERNAL].contains(&variable.symbol().scope);
        // A ring of buffers, or a pool, has a second variable that says which part is next.
        let mut written = state.memory.writes.iter().map(|write| self.terms.object(write.at.term));
        let takes_turns = result.term != object
            && (!is_text || written.any(|it| it != object && self.terms.is_reached_from_global(it)));
        let is_buffer = is_static && !takes_turns && (is_text || self.functions.is_private_to(variable, self.body));
        is_buffer.then(|| (variable, state.memory.has_written(&self.terms, object)))
    }
}
