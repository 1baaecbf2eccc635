//! What is worked out from all the parts together.

use std::sync::Arc;

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::allocators::Allocators;
use super::part::{Evidence, Part};
use super::records::Records;
use super::relatives::Relatives;
use super::world::{Shared, World};
use crate::lower::fragment::RecordKey;
use crate::peg::symbols::Symbols;

/// What the program shows about its types. With the rules, it decides the solution.
pub(super) struct Index {
    pub evidence: FxHashSet<Evidence>,
    pub has_marks: bool,
    pub is_kernel: bool,
    pub world: Part,
    pub relatives: Relatives,
    pub outside: Shared,
    /// Filled as it is asked for.
    pub kin: DashMap<RecordKey, Arc<[RecordKey]>, FxBuildHasher>,
}

impl Index {
    pub fn new(program: (&Symbols, &Records, &Allocators), is_kernel: bool, parts: &[Option<Arc<Part>>]) -> Index {
        let mut evidence: FxHashSet<Evidence> =
            parts.iter().flatten().flat_map(|part| &part.evidence).copied().collect();
        let casts = evidence.iter().filter_map(|it| if let Evidence::Cast(a, b) = *it { Some((a, b)) } else { None });
        let made =
            evidence.iter().filter_map(|it| if let Evidence::Instantiated(key) = *it { Some(key) } else { None });
        let relatives = Relatives::find(program.1, casts, made);
        let lent = evidence.iter().filter_map(|it| match *it {
            Evidence::Lent { record, is_writable } => Some((record, is_writable)),
            _ => None,
        });
        let (world, outside) = World::build(program, is_kernel, &relatives, lent);
        evidence.extend(&world.evidence);
        let has_marks = evidence.iter().any(|it| matches!(it, Evidence::Mark(_)));
        Index { evidence, has_marks, is_kernel, world, relatives, outside, kin: DashMap::default() }
    }

    pub fn is_equivalent(&self, other: &Index) -> bool {
        self.evidence == other.evidence && self.outside == other.outside && self.world.is_equivalent(&other.world)
    }

    /// Whether it is still right when a part is replaced.
    pub fn allows(&self, before: &Part, after: &Part) -> bool {
        let kept: FxHashSet<&Evidence> = after.evidence.iter().collect();
        before.evidence.iter().all(|it| kept.contains(it)) && kept.iter().all(|it| self.evidence.contains(it))
    }
}
