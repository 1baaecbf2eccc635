//! "Who changes this?": the accesses that may reach an lvalue, through any alias.

use rustc_hash::FxHashSet;

use super::because::Because;
use super::messages::{QueryError, Site, WritersAnswer, WritersParams};
use super::path::generous;
use super::queries::Control;
use super::snapshot::Snapshot;
use crate::lower::Kind;
use crate::solve::{Basis, Direction};

impl Snapshot {
    pub fn writers(&self, params: &WritersParams, control: &Control) -> Result<WritersAnswer, QueryError> {
        self.accesses(params, Direction::Write, control)
    }

    /// The answer's `writes` are reads, if those are asked for.
    pub fn accesses(
        &self,
        params: &WritersParams,
        direction: Direction,
        control: &Control,
    ) -> Result<WritersAnswer, QueryError> {
        let (instances, plan) =
            (self.resolve(&params.target, Kind::Memory)?, self.generous_plan(&params.search, control));
        let (target, solvers) = (self.expression(&instances[0]), self.solvers_for(&[&instances], plan.assumes));
        let (mut writes, mut because, mut complete) = (Vec::new(), Vec::new(), true);
        for solver in &solvers {
            let found = solver.accesses(&self.subjects(solver, &instances), direction, &generous(&plan));
            writes.extend(found.steps.iter().filter_map(|&(step, basis)| {
                Some(Site {
                    basis: Some(basis),
                    indirect: (basis == Basis::Possible).then_some(true),
                    ..self.site(solver, step, None)?
                })
            }));
            Because::merge(&mut because, self.because(solver, &found.causes, found.is_cut_short));
            complete &= !found.is_cut_short;
        }
        writes
            .sort_by_cached_key(|site| (site.basis, site.location.file != target.location.file, site.location.clone()));
        let mut lines = FxHashSet::default();
        writes.retain(|site| lines.insert((site.location.file.clone(), site.location.line)));
        let left_out = self.bodies.all.iter().filter(|body| solvers.iter().all(|it| it.graph.part_of(body).is_none()));
        let named = solvers
            .first()
            .map(|it| it.named_accesses(&self.subjects(it, &instances), direction, left_out.map(|it| &**it)));
        let places = named.into_iter().flatten().filter_map(|(body, token)| self.token_location(body, token));
        let unreached = places.filter(|at| lines.insert((at.file.clone(), at.line))).count();
        let (unknown, assumes) = (!because.is_empty(), plan.assumes.names());
        Ok(WritersAnswer { writes, unreached, unknown, because, complete, assumes, target })
    }
}
