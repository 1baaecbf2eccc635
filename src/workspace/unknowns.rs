//! The causes of `unknown` in the whole workspace, ranked by how many pointers each blurs.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::because::Because;
use super::messages::{QueryError, Search};
use super::queries::Control;
use super::snapshot::Snapshot;
use crate::lower::fragment::{Base, Op, Place, Value};

/// Enough to rank every cause that blurs a few pointers in a hundred.
const SAMPLE: usize = 300;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnknownsAnswer {
    /// How many pointers were asked about, evenly spread over those that the programs dereference.
    pub sampled: usize,
    pub unknown: usize,
    /// The commonest first.
    pub causes: Vec<RankedCause>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RankedCause {
    #[serde(flatten)]
    pub because: Because,
    pub pointers: usize,
}

impl Snapshot {
    pub fn unknowns(&self, search: &Search, control: &Control) -> Result<UnknownsAnswer, QueryError> {
        let (plan, solver) = (self.generous_plan(search, control), self.likeliest_solver());
        let mut pointers: Vec<(usize, Value)> = Vec::new();
        for item in (0..self.program.items.len()).filter(|&item| solver.graph.part_of(self.body(item)).is_some()) {
            pointers.extend(self.body(item).fragment.insts.iter().filter_map(|inst| match inst.op {
                Op::Load { from: Place { base: Base::Pointer(pointer), .. }, .. } => Some((item, pointer)),
                _ => None,
            }));
        }
        let sample: Vec<_> = pointers.iter().copied().step_by(pointers.len().div_ceil(SAMPLE).max(1)).collect();
        let because = |&(item, pointer): &(usize, Value)| {
            self.find_pointees(&[self.instance_in(item, Some(pointer))], &plan).because
        };
        let (answers, mut counts) = (super::in_parallel(&sample, &plan.cancel, because), FxHashMap::default());
        answers.iter().flatten().for_each(|cause| *counts.entry(cause.clone()).or_insert(0) += 1);
        let mut causes: Vec<_> =
            counts.into_iter().map(|(because, pointers)| RankedCause { because, pointers }).collect();
        causes.sort_by(|a, b| (b.pointers, &a.because).cmp(&(a.pointers, &b.because)));
        let unknown = answers.iter().filter(|because| !because.is_empty()).count();
        Ok(UnknownsAnswer { sampled: answers.len(), unknown, causes })
    }
}
