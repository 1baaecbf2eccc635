//! "Who changes this?": the writes that may reach an lvalue, through any alias.

use super::messages::{QueryError, WritersAnswer, WritersParams};
use super::path::generous;
use super::queries::Control;
use super::snapshot::Snapshot;
use crate::lower::Kind;

impl Snapshot {
    pub fn writers(&self, params: &WritersParams, control: &Control) -> Result<WritersAnswer, QueryError> {
        let (instances, plan) =
            (self.resolve(&params.target, Kind::Memory)?, self.generous_plan(&params.search, control));
        let (target, assumes) = (self.expression(&instances[0]), plan.assumes.names());
        let mut answer = WritersAnswer { writes: Vec::new(), unknown: false, complete: true, assumes, target };
        for solver in self.solvers_for(&[&instances], plan.assumes) {
            let found = solver.writers(&self.subjects(&solver, &instances), &generous(&plan));
            answer.writes.extend(found.steps.iter().filter_map(|&step| self.site(&solver, step, None)));
            answer.writes.extend(found.indirect.iter().filter_map(|&step| self.site(&solver, step, Some(true))));
            answer.unknown |= found.unknown || found.is_cut_short;
            answer.complete &= !found.is_cut_short;
        }
        let own = &answer.target.location.file;
        answer.writes.sort_by_cached_key(|site| (site.location.file != *own, site.clone()));
        answer.writes.dedup_by(|a, b| (&a.location.file, a.location.line) == (&b.location.file, b.location.line));
        answer.writes.sort_by_key(|site| site.indirect);
        Ok(answer)
    }
}
