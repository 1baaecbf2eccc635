//! A call of a function without a summary: one that has a model, or one that we know nothing of.

use smallvec::smallvec;

use super::buffers::Loan;
use super::call::{Continuation, Continuations};
use super::execute::Execution;
use super::facts::Interval;
use super::layout::words_to_carry;
use super::memory::{Fill, Write};
use super::state::{End, Offsets, Release, State};
use super::term::{Buffer, Source, Symbolic};
use crate::lower::fragment::{Callee, Value};
use crate::peg::models::{Effect, Invalidates, Model, Term, Writes};
use crate::peg::{Body, SymbolId, format};

impl Execution<'_> {
    pub fn call_unknown(&mut self, mut state: State, call: Value, event: u32) -> Continuations {
        let body = self.body;
        // What is passed as `void *` may be a mere key.
        let is_typed = |argument: &Value| {
            body.pointee(body.fragment.inst(*argument).class).is_some_and(|to| to.size.is_some() || to.record.is_some())
        };
        self.use_arguments(&state, call, body.arguments(call).iter().copied().filter(is_typed));
        self.forget_arguments(&mut state, body.writable_arguments(call), event);
        let is_unseen =
            matches!(body.call(call), Some((Callee::Direct(callee), _)) if self.functions.is_unseen(body, callee));
        let result = self.terms.fresh(if is_unseen { Source::Environment } else { Source::Unknown }, event, 0);
        smallvec![Continuation::new(state, result)]
    }

    pub fn forget_arguments(&mut self, state: &mut State, arguments: impl Iterator<Item = Value>, event: u32) {
        for argument in arguments {
            let fill = self.overwritten(state, argument, event);
            state.memory.forget_reachable(fill);
        }
        state.store_unlisted(&mut self.terms, Offsets::ALL);
    }

    /// What a callee may write through an argument, going by the type that it had before it was passed.
    fn overwritten(&mut self, state: &State, argument: Value, event: u32) -> Fill {
        let pointee = self.body.pointee(self.body.fragment.inst(self.body.uncast(argument)).class);
        let length = pointee.and_then(|to| to.size?.try_into().ok()).unwrap_or(Fill::TO_THE_END);
        Fill { start: self.operand(state, argument), length, event: Some(event) }
    }

    /// Printing a pointer with `%p` is no use of its object.
    fn use_arguments(&mut self, state: &State, call: Value, arguments: impl Iterator<Item = Value>) {
        let (body, all) = (self.body, self.body.arguments(call));
        let printed = all
            .iter()
            .enumerate()
            .filter_map(|(index, &it)| Some((index, format::printed(body.literal(it)?.bytes())?)));
        let addresses = printed.flat_map(|(index, conversions)| {
            conversions
                .into_iter()
                .filter(|it| it.letter == b'p')
                .filter_map(move |it| all.get(index + 1 + it.argument as usize))
        });
        let addresses: Vec<&Value> = addresses.collect();
        for argument in
            arguments.filter(|it| body.pointee(body.fragment.inst(*it).class).is_some() && !addresses.contains(&it))
        {
            self.access(state, argument, body.fragment.inst(call).token, false);
        }
    }

    /// A summary says nothing about the arguments that go into a `va_list`.
    pub fn use_variable_arguments(&mut self, state: &State, function: SymbolId, call: Value) {
        let definition = self.functions.symbols.definitions(function).find_map(|body| body.fragment.function.as_ref());
        if let Some(definition) = definition.filter(|definition| definition.variadic) {
            self.use_arguments(state, call, self.body.arguments(call).iter().copied().skip(definition.params.len()));
        }
    }

    pub fn call_library(
        &mut self,
        mut state: State,
        function: SymbolId,
        model: &Model,
        call: Value,
        event: u32,
    ) -> Continuations {
        let (body, token) = (self.body, self.body.fragment.inst(call).token);
        let released = match model.invalidates {
            Some(Invalidates::Freed(index) | Invalidates::Moved(index)) => {
                body.arguments(call).get(index as usize).copied()
            }
            _ => None,
        };
        self.use_arguments(&state, call, body.arguments(call).iter().copied().filter(|&it| Some(it) != released));
        let result = self.library_result(&state, model, call, event);
        let Some(pointer) = released else {
            if let Some(slot) = regrown_argument(model).and_then(|index| body.arguments(call).get(index)) {
                return self.regrow(state, *slot, model, call, event);
            }
            self.write_arguments(&mut state, model, call, event);
            self.store_positions(&mut state, model, call, event);
            if model.summary.fresh.is_some() && clears_its_block(function) {
                state.memory.fill(Fill { start: result, length: Fill::TO_THE_END, event: None });
            }
            if let Some(Invalidates::Reused(buffer)) = model.invalidates {
                let request = self.request(&state, call);
                state.overwrite_buffer(&self.terms, Buffer::Library(buffer), request, &self.trail(token, None, None));
                state.lent.push(Loan { result: result.term, request });
            }
            return smallvec![Continuation::new(state, result)];
        };
        self.access(&state, pointer, token, true);
        let address = self.operand(&state, pointer);
        let freed = Release::of(&self.terms, address, End::Freed, self.trail(token, Some(pointer), None));
        let release = |end| vec![Release { end, ..freed }];
        if let Some(Invalidates::Freed(_)) = model.invalidates {
            return smallvec![Continuation { releases: release(End::Freed), ..Continuation::new(state, result) }];
        }
        // With no block to keep, a failure would be joined with the successes, and make their results null.
        let has_block = !state.facts.is_null(&self.terms, address);
        let failure = has_block.then(|| Continuation::new(state.clone(), Symbolic::NULL));
        state.facts.record(result.term, Interval::NOT_ZERO);
        let success = Continuation { releases: release(End::Moved), ..Continuation::new(state, result) };
        [success].into_iter().chain(failure).collect()
    }

    fn library_result(&mut self, state: &State, model: &Model, call: Value, event: u32) -> Symbolic {
        let (summary, chosen) = (&model.summary, self.terms.fresh(Source::Environment, event, 0));
        match (model.invalidates, &summary.passes[..]) {
            (Some(Invalidates::Reused(buffer)), _) => {
                self.terms.fresh(Source::Buffer(Buffer::Library(buffer)), event, 0)
            }
            (_, []) if summary.fresh.is_some() => self.terms.fresh(Source::Allocation, event, 0),
            (_, [(index, _)])
                if summary.fresh.is_none()
                    && !summary.remainder
                    && let Some(&argument) = self.body.arguments(call).get(*index as usize) =>
            {
                let argument = self.operand(state, argument);
                self.terms.element(argument, chosen, 0)
            }
            // A token, as of `strtok`, is in the string that the call is given, if it is given one.
            _ if self.body.pointee(self.body.fragment.inst(call).class).is_some()
                && let Some((_, string)) = positions(self.body, model, call).next()
                && self.body.constant(string).is_none() =>
            {
                let string = self.operand(state, string);
                self.terms.element(string, chosen, 0)
            }
            _ => chosen,
        }
    }

    /// As `strtol` does with the end of its number.
    fn store_positions(&mut self, state: &mut State, model: &Model, call: Value, event: u32) {
        let (body, distance) = (self.body, self.terms.fresh(Source::Environment, event, 1));
        for (to, string) in positions(body, model, call).filter(|it| body.constant(it.1).is_none()) {
            if let Some(&slot) = slot_argument(to).and_then(|index| body.arguments(call).get(index)) {
                let (at, string) = (self.operand(state, slot), self.operand(state, string));
                let value = self.terms.element(string, distance, 1);
                state.memory.store(Write { at, value, token: body.fragment.inst(call).token });
            }
        }
    }

    /// `getline` may move the block in a slot, unless it has nothing to read.
    fn regrow(&mut self, mut state: State, slot: Value, model: &Model, call: Value, event: u32) -> Continuations {
        let (token, at) = (self.body.fragment.inst(call).token, self.operand(&state, slot));
        let block = self.load(&state, at);
        self.write_arguments(&mut state, model, call, event);
        let (mut moved, length) = (state.clone(), self.terms.fresh(Source::Environment, event, 0));
        moved.facts.record(length.term, Interval::between(1, i64::MAX));
        let releases = vec![Release::of(&self.terms, block, End::Moved, self.trail(token, None, None))];
        smallvec![
            Continuation { releases, ..Continuation::new(moved, length) },
            Continuation::new(state, Symbolic::constant(-1))
        ]
    }

    fn write_arguments(&mut self, state: &mut State, model: &Model, call: Value, event: u32) {
        let (body, arguments) = (self.body, self.body.arguments(call));
        let argument = |index: u32| arguments.get(index as usize).copied();
        let count = |value: Option<Value>| body.constant(value?);
        if let [Effect::Copy { to: Term::Argument(to), from: Term::Argument(from), .. }] = model.effects[..]
            && let (Some(to), Some(from)) = (argument(to), argument(from))
        {
            let [to, from] = [to, from].map(|pointer| self.operand(state, pointer).term);
            if self.terms.is_distinct(to) && !self.terms.is_variable(to) {
                state.copied = Some(self.terms.object(from));
            }
        }
        let holds_pointers = |it: &Value| !body.is_raw_pointer(body.fragment.inst(body.uncast(*it)).class);
        for array in body.writable_arguments(call).filter(holds_pointers) {
            let start = self.operand(state, array);
            self.note_bulk_store(state, start);
        }
        match model.effects[..] {
            _ if model.writes == Writes::Nothing => {}
            [Effect::Copy { to: Term::Argument(to), from: Term::Argument(from), length: Some(length) }]
                if let (Some(to), Some(from), Some(length)) =
                    (argument(to), argument(from), count(argument(length)))
                    && !body.is_raw_pointer(body.fragment.inst(body.uncast(to)).class) =>
            {
                let fill = Fill { length, ..self.overwritten(state, to, event) };
                let (words, from) = (words_to_carry(body, to, length), self.operand(state, from));
                state.memory.copy(&mut self.terms, fill, from, &words, body.fragment.inst(call).token);
            }
            // As `memset(p, 0, n)` does.
            [Effect::Assign { to: Term::Bytes(_), from: Term::Argument(byte) }]
                if let (Some(to), Some(0), Some(length)) =
                    (argument(0), count(argument(byte)), count(argument(byte + 1))) =>
            {
                let start = self.operand(state, to);
                state.memory.fill(Fill { start, length, event: None });
            }
            _ => {
                for argument in body.writable_arguments(call).filter(|&it| body.literal(it).is_none()) {
                    let fill = self.overwritten(state, argument, event);
                    state.memory.fill(fill);
                }
            }
        }
    }
}

/// Of the allocators that have a model, `calloc`, `kzalloc` and their kin.
fn clears_its_block(allocator: SymbolId) -> bool {
    let name = allocator.symbol().name;
    name.bytes().windows(b"calloc".len()).any(|part| part == b"calloc" || part == b"zalloc")
}

/// For `*argument`, its index.
fn slot_argument(term: &Term) -> Option<usize> {
    let Term::Word(pointer) = term else { return None };
    if let Term::Argument(index) = **pointer { Some(index as usize) } else { None }
}

/// The slot whose block a model copies into a new one.
fn regrown_argument(model: &Model) -> Option<usize> {
    model.effects.iter().find_map(|effect| match effect {
        Effect::Copy { to: Term::New(_), from, .. } => slot_argument(from),
        _ => None,
    })
}

/// Where a model puts a position within an argument, and that argument.
fn positions<'a>(body: &'a Body, model: &'a Model, call: Value) -> impl Iterator<Item = (&'a Term, Value)> {
    model.effects.iter().filter_map(move |effect| {
        let Effect::Assign { to, from: Term::Inside(within) } = effect else { return None };
        let Term::Argument(index) = **within else { return None };
        Some((to, *body.arguments(call).get(index as usize)?))
    })
}
