//! Which code can run, and which of it unseen code can reach.

use fixedbitset::FixedBitSet;

use super::library::is_in_c_library;
use super::{Behaviour, Symbols, loads_by_name};
use crate::lower::fragment::{Declarer, Global, GlobalKind, Symbol};
use crate::peg::{Linkage, Models, ObjectKind, SymbolId};
use crate::source::settings::World;

fn is_external(global: &Global) -> bool {
    global.symbol.scope == Symbol::EXTERNAL
}

impl Symbols {
    pub(super) fn find_live_code(&mut self, main: SymbolId, linkage: &Linkage) {
        let models = &linkage.models;
        let world = linkage.analysis.world;
        let mains = self.entities[main.index()].definitions.len();
        let mut is_open = linkage.everything || world == World::Open || (world == World::Auto && mains != 1);
        self.enter(self.defined(|global| global.entry), models);
        if mains > 0 {
            self.main = Some(main);
            self.reach(vec![main], models);
        }
        if is_open {
            self.open(main, models);
        }
        // Each round may bring to life code that names more.
        loop {
            let known = self.live.len();
            // A library from a system header cannot name our symbols. Missing code of the program's own can.
            let is_incomplete = linkage.hides_code || self.live.iter().any(|&symbol| self.is_missing_function(symbol));
            if is_incomplete {
                self.expose_variables(models);
            }
            if is_incomplete && !is_open && world == World::Auto {
                is_open = true;
                self.missing_functions = self.live.iter().copied().filter(|&it| self.is_missing_function(it)).collect();
                self.open(main, models);
            }
            self.expose(self.named_by_library(), models);
            self.enter(self.named_by_unseen_text(), models);
            self.find_linker_symbols(!is_incomplete && mains > 0, models);
            if self.live.len() == known {
                break;
            }
        }
        if linkage.everything {
            self.expose_uncalled(models);
            let addressed = self.live.iter().copied().filter(|symbol| self.entities[symbol.index()].addressed);
            self.expose(addressed.collect(), models);
            self.expose(self.named_by_library(), models);
            self.enter(self.named_by_unseen_text(), models);
            self.find_linker_symbols(false, models);
        }
        let is_unseen = |&symbol: &SymbolId| {
            self.entities[symbol.index()].exposed || self.is_unseen_function(symbol) || loads_by_name(symbol)
        };
        self.has_unseen_code = self.live.iter().any(is_unseen);
        self.library_keeps_memory = self.has_unseen_code || self.lends_memory();
    }

    pub(super) fn is_unseen_function(&self, symbol: SymbolId) -> bool {
        matches!(self.behaviour(symbol), Behaviour::Unseen) && self.object(symbol).kind == ObjectKind::Function
    }

    /// Programs often declare a function of the C library for themselves, and the linker finds it all the same.
    fn is_missing_function(&self, symbol: SymbolId) -> bool {
        self.is_unseen_function(symbol)
            && self.entities[symbol.index()].declarer != Declarer::System
            && !is_in_c_library(symbol.symbol().name)
    }

    fn expose_variables(&mut self, models: &Models) {
        let is_own =
            |&it: &SymbolId| self.is_missing_function(it) && self.entities[it.index()].declarer == Declarer::Program;
        let lacks_own_code = self.live.iter().any(is_own);
        let mut variables = self.defined(|global| is_external(global) && global.kind == GlobalKind::Variable);
        variables.retain(|variable| lacks_own_code || !self.entities[variable.index()].exposed);
        self.expose(variables.clone(), models);
        variables.iter().for_each(|variable| self.entities[variable.index()].is_opaque_outside = !lacks_own_code);
    }

    /// Unseen callers may use whatever has an external name.
    fn open(&mut self, main: SymbolId, models: &Models) {
        self.is_open = true;
        let mut exported = self.exported();
        exported.retain(|&symbol| symbol != main);
        self.expose(exported, models);
    }

    /// What the workspace defines under an external name: its own, or one that `alias` gives it.
    pub(super) fn exported(&self) -> Vec<SymbolId> {
        let globals = self.bodies.iter().flat_map(|body| body.fragment.globals.iter().zip(&body.symbols));
        let is_defined = |global: &Global, symbol| {
            global.defined || global.same_as.is_some() && self.definitions(self.canonical(symbol)).next().is_some()
        };
        let exported = globals.filter(|&(global, &symbol)| is_external(global) && is_defined(global, symbol));
        exported.map(|(_, &symbol)| symbol).collect()
    }

    /// The symbols that the bodies define, in their order.
    pub(super) fn defined(&self, wanted: impl Fn(&Global) -> bool) -> Vec<SymbolId> {
        let globals = self.bodies.iter().flat_map(|body| body.fragment.globals.iter().zip(&body.symbols));
        globals.filter(|(global, _)| global.defined && wanted(global)).map(|(_, &symbol)| symbol).collect()
    }

    /// First what nothing mentions, so that its callees get their real arguments; then cycles that nothing enters.
    fn expose_uncalled(&mut self, models: &Models) {
        let mut mentioned = FixedBitSet::with_capacity(self.entities.len());
        for body in self.bodies.iter() {
            let uses = body.fragment.globals.iter().zip(&body.symbols).filter(|(global, _)| !global.defined);
            mentioned.extend(uses.map(|(_, symbol)| symbol.index()));
        }
        for spare_mentioned in [true, false] {
            let mut dead = self.defined(|global| global.kind != GlobalKind::Literal);
            dead.retain(|symbol| !(self.entities[symbol.index()].live || spare_mentioned && mentioned[symbol.index()]));
            // A static variable that nothing uses is not thereby reachable.
            let (functions, variables) =
                dead.iter().partition(|&&symbol| self.object(symbol).kind == ObjectKind::Function);
            self.expose(functions, models);
            self.reach(variables, models);
        }
        // What is left is defined, but called only through its model.
        for body in self.bodies.clone().iter().enumerate().filter(|(n, _)| !self.live_bodies[*n]).collect::<Vec<_>>() {
            let mut stack = Vec::new();
            self.enliven(body.0, &mut stack);
            self.reach(stack, models);
        }
    }

    fn enter(&mut self, symbols: Vec<SymbolId>, models: &Models) {
        for &symbol in &symbols {
            let symbol = self.canonical(symbol);
            self.entities[symbol.index()].is_entry = true;
        }
        self.expose(symbols, models);
    }

    fn expose(&mut self, symbols: Vec<SymbolId>, models: &Models) {
        for &symbol in &symbols {
            let symbol = self.canonical(symbol);
            let entity = &mut self.entities[symbol.index()];
            (entity.exposed, entity.is_opaque_outside) = (true, false);
        }
        self.reach(symbols, models);
    }

    pub(super) fn reach(&mut self, mut stack: Vec<SymbolId>, models: &Models) {
        while let Some(symbol) = stack.pop() {
            let symbol = self.canonical(symbol);
            if std::mem::replace(&mut self.entities[symbol.index()].live, true) {
                continue;
            }
            self.live.push(symbol);
            let model = self.model_for(symbol, models);
            let entity = &mut self.entities[symbol.index()];
            entity.model = model;
            // A variable that the program shares with the library has both a model and an initialiser.
            if entity.model.is_none() || !entity.is_function {
                for body in entity.definitions.clone() {
                    self.enliven(body as usize, &mut stack);
                }
            }
        }
    }

    fn enliven(&mut self, number: usize, stack: &mut Vec<SymbolId>) {
        if !self.live_bodies.put(number) {
            let body = self.bodies[number].clone();
            for &symbol in &body.symbols {
                let entity = &mut self.entities[symbol.index()];
                if !entity.live {
                    entity.reached_from.get_or_insert(number as u32);
                    stack.push(symbol);
                }
            }
            for &function in &body.addressed {
                let function = self.canonical(function);
                self.entities[function.index()].addressed = self.entities[function.index()].is_function;
            }
        }
    }
}
