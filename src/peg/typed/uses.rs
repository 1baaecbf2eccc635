//! Where a search finds the rules of other parts. A query that has the exhaustive solution needs none of it.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::graph::RuleId;
use super::part::Part;
use super::rule::{Node, Rule};

/// Names a list of rules.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Use {
    /// They add to a node that is not a part's own.
    Defining(Node),
    Stores,
    /// By which of their arguments can be pointers.
    Calls(u32),
}

type Table = FxHashMap<Use, SmallVec<[RuleId; 1]>>;

#[derive(Clone)]
pub(super) struct Uses {
    linked: Arc<Table>,
    /// The lists that edits have changed since.
    revised: FxHashMap<Use, Arc<[RuleId]>>,
    /// Those that [`Use::Calls`] has, in order.
    pub call_shapes: Vec<u32>,
}

fn table<'a>(parts: impl IntoIterator<Item = &'a Part>) -> Table {
    let mut table = Table::default();
    for part in parts {
        for (rule, index) in part.rules.iter().zip(0..) {
            let kind = match rule {
                Rule::Store { .. } | Rule::Overlay { .. } => Some(Use::Stores),
                Rule::Call(call) => Some(Use::Calls(call.wide)),
                _ => None,
            };
            for key in rule.targets().filter(|to| !matches!(to, Node::Value(..))).map(Use::Defining).chain(kind) {
                table.entry(key).or_default().push(RuleId { part: part.id, index });
            }
        }
    }
    table
}

impl Uses {
    pub fn of<'a>(parts: impl Iterator<Item = &'a Part>) -> Uses {
        let linked = Arc::new(table(parts));
        let mut uses = Uses { linked: linked.clone(), revised: FxHashMap::default(), call_shapes: Vec::new() };
        uses.note_calls(&linked);
        uses
    }

    fn note_calls(&mut self, table: &Table) {
        self.call_shapes
            .extend(table.keys().filter_map(|&key| if let Use::Calls(wide) = key { Some(wide) } else { None }));
        self.call_shapes.sort_unstable();
        self.call_shapes.dedup();
    }

    pub fn get(&self, key: Use) -> &[RuleId] {
        match self.revised.get(&key) {
            Some(rules) => rules,
            None => self.linked.get(&key).map_or(&[], |rules| rules),
        }
    }

    /// A node may come twice.
    pub fn defined_nodes(&self) -> impl Iterator<Item = Node> {
        let keys = self.linked.keys().chain(self.revised.keys());
        keys.filter_map(|&key| if let Use::Defining(node) = key { Some(node) } else { None })
    }

    pub fn replace(&mut self, before: &Part, after: &Part) {
        let (old, new) = (table([before]), table([after]));
        for key in old.keys().chain(new.keys().filter(|key| !old.contains_key(key))) {
            if old.get(key) != new.get(key) {
                let (rules, is_own) = (self.get(*key), |rule: &RuleId| rule.part == before.id);
                let start = rules.iter().position(is_own).unwrap_or(rules.len());
                let end = start + old.get(key).map_or(0, SmallVec::len);
                let own = new.get(key).map_or(&[][..], |rules| rules);
                self.revised.insert(*key, [&rules[..start], own, &rules[end..]].concat().into());
            }
        }
        self.note_calls(&new);
    }
}
