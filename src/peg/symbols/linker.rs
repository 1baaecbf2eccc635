//! Names that get their meaning outside C: from assembly, from the linker, or from a macro that we never saw.

use rustc_hash::FxHashSet;

use super::{Behaviour, Symbols};
use crate::lower::fragment::{Declarer, GlobalKind};
use crate::peg::{Models, Node, ObjectKind, SymbolId};

fn bounds_a_section(name: &[u8]) -> bool {
    name.starts_with(b"__start_") || name.starts_with(b"__stop_")
}

/// Linker scripts keep to reserved names, but for three old ones.
fn is_linker_name(name: &[u8]) -> bool {
    name.starts_with(b"_") || matches!(name, b"etext" | b"edata" | b"end")
}

impl Symbols {
    /// The symbols that assembly spells, and the static variables of the units that may use an unknown macro.
    pub(super) fn named_by_unseen_text(&self) -> Vec<SymbolId> {
        let mut scopes = FxHashSet::default();
        for body in self.live_bodies.ones().map(|number| &self.bodies[number]) {
            let unrefuted = (body.fragment.macro_scopes.iter())
                .filter(|(name, _)| matches!(self.behaviour(self.global(body, *name)), Behaviour::Unseen));
            scopes.extend(unrefuted.map(|(_, scope)| *scope));
        }
        let mut named = self.named_in_assembly();
        if !scopes.is_empty() {
            named.extend(
                self.defined(|global| global.kind == GlobalKind::Variable && scopes.contains(&global.symbol.scope)),
            );
        }
        named
    }

    /// Assembly at file scope belongs to no function, and is always there.
    fn named_in_assembly(&self) -> Vec<SymbolId> {
        let bodies = self.bodies.iter().enumerate();
        let present = bodies.filter(|(number, body)| self.live_bodies[*number] || body.fragment.function.is_none());
        let words = present.flat_map(|(_, body)| &body.fragment.named_in_assembly);
        words.filter_map(|&word| self.mentioned(word)).collect()
    }

    /// Gives a stand-in to each name that C declares, but that the assembler or the linker defines. In a program that
    /// `is_complete` otherwise, that is every variable without a definition; elsewhere most are in the missing code.
    pub(super) fn find_linker_symbols(&mut self, is_complete: bool, models: &Models) {
        let in_assembly: FxHashSet<SymbolId> = self.named_in_assembly().into_iter().collect();
        let mut reaches_any_variable = false;
        for symbol in self.live.clone() {
            let entity = &self.entities[symbol.index()];
            if !matches!(self.behaviour(symbol), Behaviour::Unseen) || entity.declarer != Declarer::Program {
                continue;
            }
            let (name, is_variable) = (symbol.symbol().name.bytes(), self.object(symbol).kind == ObjectKind::Global);
            // What has a section or is spelt in assembly has escaped.
            let stand_in = if in_assembly.contains(&symbol) || is_variable && bounds_a_section(name) {
                Node::ESCAPED
            } else if is_variable && (is_complete || is_linker_name(name)) {
                reaches_any_variable = true;
                Node::ANY_VARIABLE
            } else {
                continue;
            };
            self.entities[symbol.index()].stand_in = Some(stand_in);
        }
        if reaches_any_variable && self.nameable_variables.is_empty() {
            self.nameable_variables = self.defined(|global| global.kind == GlobalKind::Variable);
            self.reach(self.nameable_variables.clone(), models);
        }
    }
}
