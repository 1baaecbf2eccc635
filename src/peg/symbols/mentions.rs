//! Follows edited bodies that mention other symbols than before, where no code thereby comes to life or dies.

use std::sync::Arc;

use super::{Entity, Symbols, loads_by_name};
use crate::lower::fragment::{Global, GlobalId, GlobalKind};
use crate::peg::{Body, SymbolId};

fn mention(body: &Body, symbol: SymbolId) -> Option<GlobalId> {
    body.symbols.iter().position(|&other| other == symbol).map(|index| GlobalId(index as u32))
}

impl Symbols {
    /// The same facts about other versions of the bodies. `None` if the symbols have to be resolved again.
    pub(in crate::peg) fn with_bodies(&self, bodies: Arc<[Arc<Body>]>) -> Option<Symbols> {
        let versions = self.bodies.iter().zip(bodies.iter()).zip(0..);
        let edited: Vec<_> = versions.filter(|((before, after), _)| !Arc::ptr_eq(before, after)).collect();
        if !edited.iter().all(|&((before, after), number)| self.keeps_symbols(number, before, after)) {
            return None;
        }
        let mut symbols = Symbols { bodies: bodies.clone(), ..self.clone() };
        for ((before, after), number) in edited {
            if before.callees != after.callees {
                symbols.callers = Arc::default();
            }
            if before.symbols == after.symbols {
                continue;
            }
            symbols.entities.resize(SymbolId::count(), Entity::default());
            for (body, other) in [(before, after), (after, before)] {
                for (global, &symbol) in body.fragment.globals.iter().zip(&body.symbols) {
                    if global.kind == GlobalKind::Literal && mention(other, symbol).is_none() {
                        symbols.find_literal(symbol);
                    } else if let Some((declarer, id)) = &mut symbols.entities[symbol.index()].declaration
                        && *declarer == number
                    {
                        *id = mention(after, symbol)?;
                    }
                }
            }
        }
        Some(symbols)
    }

    fn keeps_symbols(&self, number: u32, before: &Body, after: &Body) -> bool {
        let is_settled = |global: &Global, symbol: SymbolId, is_new: bool| {
            let (Some(entity), Some((declarer, _))) =
                (self.entity(symbol), self.entity(symbol).and_then(|it| it.declaration))
            else {
                return false;
            };
            let keeps_declaration = declarer < number || declarer > number && !entity.definitions.is_empty();
            let keeps_life =
                !self.live_bodies[number as usize] || entity.live && (is_new || entity.reached_from != Some(number));
            keeps_declaration
                && keeps_life
                && !(global.defined || global.entry || self.everything || loads_by_name(symbol))
                && (global.declarer, global.same_as) == (entity.declarer, None)
                && entity.is_function == matches!(global.kind, GlobalKind::Function { .. })
        };
        let keeps = |body: &Body, other: &Body, is_new: bool| {
            let is_function = |symbol: &&SymbolId| self.entity(**symbol).is_some_and(|entity| entity.is_function);
            let mut mentions = body.fragment.globals.iter().zip(&body.symbols).enumerate();
            body.addressed.iter().filter(is_function).all(|symbol| other.addressed.contains(symbol))
                && mentions.all(|(index, (global, &symbol))| {
                    let is_in_place = other.symbols.get(index) == Some(&symbol);
                    match if is_in_place { Some(GlobalId(index as u32)) } else { mention(other, symbol) } {
                        Some(id) => global.unplaced() == other.fragment.globals[id.index()].unplaced(),
                        None => global.kind == GlobalKind::Literal || is_settled(global, symbol, is_new),
                    }
                })
        };
        keeps(before, after, false) && keeps(after, before, true)
    }

    /// A literal is declared where it is first used, and is live if any use is.
    fn find_literal(&mut self, literal: SymbolId) {
        let uses = self.bodies.iter().zip(0..).filter_map(|(body, number)| Some((number, mention(body, literal)?)));
        let uses: Vec<(u32, GlobalId)> = uses.collect();
        let live = uses.iter().any(|&(number, _)| self.live_bodies[number as usize]);
        let entity = &mut self.entities[literal.index()];
        entity.declaration = uses.first().copied();
        match (std::mem::replace(&mut entity.live, live), live) {
            (false, true) => self.live.push(literal),
            (true, false) => self.live.retain(|&symbol| symbol != literal),
            _ => {}
        }
    }
}
