//! Which code can run, and which of it unseen code can reach.

use fixedbitset::FixedBitSet;

use super::{Behaviour, Symbols};
use crate::lower::fragment::{Global, GlobalKind, Symbol};
use crate::peg::{Linkage, Models, ObjectKind, SymbolId};
use crate::source::settings::World;

impl Symbols {
    pub(super) fn find_live_code(&mut self, main: SymbolId, linkage: &Linkage) {
        let models = &linkage.models;
        let is_external = |global: &Global| global.symbol.scope == Symbol::EXTERNAL;
        let world = linkage.analysis.world;
        let mains = self.entities[main.index()].definitions.len();
        let mut is_open = linkage.everything || world == World::Open || (world == World::Auto && mains != 1);
        self.expose(self.defined(|global| global.entry), models);
        if mains > 0 {
            self.main = Some(main);
            self.reach(vec![main], models);
        }
        // A library from a system header cannot name our symbols. Missing code of the program's own can.
        let is_missing = |symbol: &SymbolId| {
            let global = self.declaration(*symbol).map(|(_, global)| global);
            matches!(self.behaviour(*symbol), Behaviour::Unseen)
                && global.is_some_and(|global| matches!(global.kind, GlobalKind::Function { system: false, .. }))
        };
        if linkage.hides_code || self.live.iter().any(is_missing) {
            is_open |= world == World::Auto;
            self.expose(self.defined(|global| is_external(global) && global.kind == GlobalKind::Variable), models);
        }
        if is_open {
            let mut external = self.defined(is_external);
            external.retain(|&symbol| symbol != main);
            self.expose(external, models);
        }
        if linkage.everything {
            self.expose_uncalled(models);
            let addressed = self.live.iter().copied().filter(|symbol| self.entities[symbol.index()].addressed);
            self.expose(addressed.collect(), models);
        }
        let is_unseen = |symbol: &SymbolId| {
            self.entities[symbol.index()].exposed
                || matches!(self.behaviour(*symbol), Behaviour::Unseen)
                    && self.object(*symbol).kind == ObjectKind::Function
        };
        self.has_unseen_code = self.live.iter().any(is_unseen);
    }

    /// The symbols that the bodies define, in their order.
    fn defined(&self, wanted: impl Fn(&Global) -> bool) -> Vec<SymbolId> {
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

    fn expose(&mut self, symbols: Vec<SymbolId>, models: &Models) {
        for &symbol in &symbols {
            let symbol = self.canonical(symbol);
            self.entities[symbol.index()].exposed = true;
        }
        self.reach(symbols, models);
    }

    fn reach(&mut self, mut stack: Vec<SymbolId>, models: &Models) {
        while let Some(symbol) = stack.pop() {
            let symbol = self.canonical(symbol);
            if std::mem::replace(&mut self.entities[symbol.index()].live, true) {
                continue;
            }
            self.live.push(symbol);
            let is_defined = !self.entities[symbol.index()].definitions.is_empty();
            let model = match self.declaration(symbol).map(|(_, global)| (&global.kind, global.symbol.name)) {
                Some((GlobalKind::Function { .. }, name)) => models.function(name),
                Some((GlobalKind::Variable, name)) => models.variable(name),
                _ => None,
            };
            let entity = &mut self.entities[symbol.index()];
            entity.model = model.filter(|model| model.overrides || !is_defined).cloned();
            if entity.model.is_none() {
                for body in entity.definitions.clone() {
                    self.enliven(body as usize, &mut stack);
                }
            }
        }
    }

    fn enliven(&mut self, number: usize, stack: &mut Vec<SymbolId>) {
        if !self.live_bodies.put(number) {
            let body = self.bodies[number].clone();
            stack.extend(body.symbols.iter().filter(|symbol| !self.entities[symbol.index()].live));
            for &function in &body.addressed {
                let function = self.canonical(function);
                self.entities[function.index()].addressed = self.entities[function.index()].is_function;
            }
        }
    }
}
