//! Works out the summaries of all live functions, and from them what an indirect call may allocate.

use std::collections::VecDeque;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Behaviour, Symbols};
use crate::peg::SymbolId;
use crate::peg::summary::{Summary, deserves_summary, summarise};

impl Symbols {
    /// The least fixed point, callees first where that is possible.
    pub(super) fn summarise_functions(&mut self) {
        let mut functions = self.live.clone();
        functions.retain(|&symbol| {
            matches!(self.behaviour(symbol), Behaviour::Defined)
                && self.definitions(symbol).all(|body| deserves_summary(body))
        });
        functions.reverse();
        functions.par_iter().flat_map_iter(|&symbol| self.definitions(symbol)).for_each(|body| _ = body.ssa());
        let mut callers: FxHashMap<SymbolId, Vec<SymbolId>> = FxHashMap::default();
        let mut indirect_callers = Vec::new();
        let empty = Arc::new(Summary::default());
        for &function in &functions {
            for body in self.definitions(function) {
                let callees = body.callees.iter().map(|&callee| self.canonical(callee));
                callees.for_each(|callee| callers.entry(callee).or_default().push(function));
                if body.calls_indirectly {
                    indirect_callers.push(function);
                }
            }
            self.entities[function.index()].summary = Some(empty.clone());
        }
        for symbol in self.live.clone() {
            self.note_allocator(symbol);
        }
        let mut queued = FixedBitSet::with_capacity(self.entities.len());
        queued.extend(functions.iter().map(|function| function.index()));
        let mut queue = VecDeque::from(functions);
        while let Some(function) = queue.pop_front() {
            queued.remove(function.index());
            let mut summary = self.summary(function).map(|summary| Summary::clone(summary)).unwrap_or_default();
            if self.definitions(function).fold(false, |grew, body| summary.absorb(&summarise(body, self)) | grew) {
                self.entities[function.index()].summary = Some(Arc::new(summary));
                let indirect = if self.note_allocator(function) { &indirect_callers[..] } else { &[] };
                let affected = callers.get(&function).into_iter().flatten().chain(indirect);
                queue.extend(affected.filter(|caller| !queued.put(caller.index())));
            }
        }
    }

    /// Returns whether the table of allocators grew.
    fn note_allocator(&mut self, symbol: SymbolId) -> bool {
        let fresh =
            self.summary(symbol).filter(|summary| summary.fresh.is_some() && self.entities[symbol.index()].addressed);
        let Some((summary, signature)) = fresh.map(|summary| (summary, self.signature(symbol))) else { return false };
        if !signature.allocates {
            return false;
        }
        // The call may reach other functions too, and their results come by the `Remainder` slot, as do arguments.
        let summary = Summary { passes: Vec::new(), remainder: true, ..Summary::clone(summary) };
        if !self.indirect_wrappers.contains(&(signature, symbol)) {
            self.indirect_wrappers.push((signature, symbol));
        }
        match self.allocators.iter_mut().find(|(shape, _)| shape.same_shape(signature)) {
            Some((_, known)) => Arc::make_mut(known).absorb(&summary),
            None => {
                self.allocators.push((signature, Arc::new(summary)));
                true
            }
        }
    }
}
