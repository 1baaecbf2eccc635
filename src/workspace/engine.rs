//! What the clients that follow calls ask of the engine, about values of bodies rather than targets in source.

use super::referent::Birth;
use super::snapshot::Snapshot;
use crate::lower::fragment::Value;
use crate::peg::{ObjectKind, SymbolId};
use crate::solve::Plan;

impl Snapshot {
    /// The functions that a pointer of an item may hold. `None` if the search did not end.
    pub fn functions_held(&self, item: usize, pointer: Value, plan: &Plan) -> Option<Vec<SymbolId>> {
        let found = self.find_pointees(&[self.instance_in(item, Some(pointer))], plan);
        let functions = found.referents.iter().filter_map(|referent| match referent.birth {
            Birth::Symbol(symbol) if referent.kind == ObjectKind::Function => Some(symbol),
            _ => None,
        });
        (!found.is_cut_short).then(|| functions.collect())
    }
}
