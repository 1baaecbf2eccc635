//! Where a program and its libraries meet by name: which model applies, and which of our symbols a library may use.

use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashSet;

use super::{Behaviour, Symbols};
use crate::lower::fragment::{Callee, Declarer, GlobalKind, Symbol, Value};
use crate::peg::models::{Effect, Model, Term, Writes};
use crate::peg::{Body, Models, ObjectKind, SymbolId};
use crate::source::Name;

/// A program that defines one of these replaces the allocator for the C library too.
const ALLOCATOR: [&str; 8] =
    ["malloc", "calloc", "realloc", "free", "memalign", "aligned_alloc", "posix_memalign", "valloc"];
/// These give `stdio` functions to call.
const STREAM_HOOKS: [&str; 4] = ["fopencookie", "funopen", "register_printf_specifier", "register_printf_function"];
/// These give `stdio` memory to write.
const STREAM_BUFFERS: [&str; 6] = ["open_memstream", "open_wmemstream", "fmemopen", "setvbuf", "setbuf", "setbuffer"];

/// Whether it is a function of the dynamic loader, whose arguments say which symbols become reachable.
pub fn loads_by_name(symbol: SymbolId) -> bool {
    matches!(symbol.symbol().name.bytes(), b"dlopen" | b"dlsym" | b"dlvsym")
}

pub fn is_in_c_library(name: Name) -> bool {
    static NAMES: LazyLock<FxHashSet<&[u8]>> = LazyLock::new(|| {
        let lines = include_str!("../../../models/libc_names.txt").lines().filter(|line| !line.starts_with('#'));
        lines.flat_map(str::split_whitespace).map(str::as_bytes).collect()
    });
    NAMES.contains(name.bytes())
}

impl Symbols {
    pub(super) fn find_replaced_library(&mut self) {
        self.has_own_allocator = self.own_allocator().count() > 0;
        self.has_own_streams = STREAM_HOOKS.iter().any(|name| self.external(name).is_some());
    }

    fn own_allocator(&self) -> impl Iterator<Item = SymbolId> {
        let symbols = ALLOCATOR.iter().filter_map(|name| self.external(name)).map(|symbol| self.canonical(symbol));
        symbols.filter(|&symbol| self.definitions(symbol).any(|body| body.function().is_some()))
    }

    pub(super) fn lends_memory(&self) -> bool {
        STREAM_BUFFERS.iter().filter_map(|name| self.external(name)).any(|symbol| self.entities[symbol.index()].live)
    }

    /// Whether a model's claim about its writes holds in this program, with no other code running during the call.
    pub fn is_confined(&self, model: &Model) -> bool {
        let runs_other_code = |effect: &Effect| {
            matches!(effect, Effect::Assign { from: Term::Call(_), .. } | Effect::Run(_) | Effect::Sync)
        };
        model.writes != Writes::Anything
            && !model.effects.iter().any(runs_other_code)
            && !(model.stateful && (self.library_keeps_memory || self.has_own_allocator))
    }

    /// A function whose model leaves out code of ours that it runs is unseen code instead.
    pub(super) fn model_for(&self, symbol: SymbolId, models: &Models) -> Option<Arc<Model>> {
        let (entity, (_, global)) = (self.entity(symbol)?, self.declaration(symbol)?);
        let model = match global.kind {
            GlobalKind::Function { .. } => models.function(global.symbol.name)?,
            GlobalKind::Variable if global.symbol.scope == Symbol::EXTERNAL => {
                return models.variable(global.symbol.name).cloned();
            }
            _ => return None,
        };
        let is_ours =
            !entity.definitions.is_empty() || model.needs_system_header && entity.declarer == Declarer::Program;
        let runs_our_code = self.has_own_allocator && model.allocates() || self.has_own_streams && model.stateful;
        (model.overrides || !is_ours && !runs_our_code).then(|| model.clone())
    }

    /// The symbols that a library may use by name: those that its headers declare and we define, and those that
    /// `dlsym` finds.
    pub(super) fn named_by_library(&self) -> Vec<SymbolId> {
        // The C library calls its own functions directly, but other libraries call whoever defines the name.
        let has_libraries = self.live.iter().any(|&symbol| self.is_unseen_function(symbol));
        let mut named = self.defined(|global| {
            global.declarer == Declarer::System
                && global.symbol.scope == Symbol::EXTERNAL
                && (has_libraries || global.kind == GlobalKind::Variable)
        });
        named.retain(|&symbol| self.entities[symbol.index()].model.is_none());
        named.extend(self.own_allocator());
        named.extend(self.found_by_dlsym());
        named
    }

    fn found_by_dlsym(&self) -> Vec<SymbolId> {
        let is_constant = |body: &Body, argument: Option<&Value>| argument.is_some_and(|&it| body.is_fixed_address(it));
        // Any other handle is that of a library, in which the search starts and stays.
        let opens_itself = self.calls_of("dlopen").any(|(body, arguments)| is_constant(body, arguments.first()));
        let of_libraries = || {
            self.live.iter().copied().filter(|&symbol| {
                let is_compared =
                    self.entities[symbol.index()].addressed || self.object(symbol).kind == ObjectKind::Global;
                is_compared && !matches!(self.behaviour(symbol), Behaviour::Defined)
            })
        };
        let mut found = Vec::new();
        for (body, arguments) in self.calls_of("dlsym").chain(self.calls_of("dlvsym")) {
            let searches_us = opens_itself || is_constant(body, arguments.first());
            match arguments.get(1).and_then(|&name| body.literal(name)) {
                Some(name) => {
                    let is_found = |&symbol: &SymbolId| searches_us || self.definitions(symbol).next().is_none();
                    found.extend(self.external(name.bytes()).filter(is_found));
                }
                None if searches_us => found.extend(of_libraries().chain(self.exported())),
                None => found.extend(of_libraries()),
            }
        }
        if self.external("dlsym").is_some_and(|dlsym| self.entities[dlsym.index()].addressed) {
            found.extend(of_libraries().chain(if opens_itself { self.exported() } else { Vec::new() }));
        }
        found
    }

    /// The arguments of each live call of an external function.
    fn calls_of(&self, name: &str) -> impl Iterator<Item = (&Body, &[Value])> {
        self.external(name).into_iter().flat_map(move |function| {
            let bodies = self.live_bodies.ones().map(|number| &*self.bodies[number]);
            bodies.filter(move |body| body.callees.contains(&function)).flat_map(move |body| {
                let calls = (0..body.fragment.insts.len() as u32).filter_map(|index| body.call(Value(index)));
                calls.filter_map(move |(callee, arguments)| {
                    matches!(callee, Callee::Direct(global) if body.symbols[global.index()] == function)
                        .then_some((body, arguments))
                })
            })
        })
    }
}
