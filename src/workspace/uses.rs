//! Which expressions of a function are written, in source terms.

use rustc_hash::FxHashMap;

use super::messages::Location;
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Use;

impl Snapshot {
    /// For the items that the instances are in. An expression that is only read has no entry.
    pub fn uses(&self, instances: &[Instance]) -> FxHashMap<Location, Use<Location>> {
        let mut found = FxHashMap::default();
        for group in instances.chunk_by(|a, b| a.origin == b.origin) {
            let origin = group[0].origin;
            let place = |tokens| self.location(origin, self.targets.span(origin, tokens));
            for (tokens, usage) in self.program.source_map(origin).uses() {
                match usage {
                    Use::WrittenThrough(lvalue) => _ = found.insert(place(tokens), Use::WrittenThrough(place(lvalue))),
                    Use::Assigned => _ = found.insert(place(tokens), Use::Assigned),
                    // A macro may both assign its argument and take its address.
                    Use::Addressed => _ = found.entry(place(tokens)).or_insert(Use::Addressed),
                }
            }
        }
        found
    }
}
