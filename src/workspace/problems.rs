//! What could not be loaded, problem by problem and grouped by root cause.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::messages::ProblemReport;
use super::snapshot::Snapshot;
use crate::source::{Problem, ProblemKind};

/// One thing to mend.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RootCause {
    /// Where it first shows.
    #[serde(flatten)]
    pub problem: ProblemReport,
    /// How many problems it is, or may have led to.
    pub count: usize,
    /// The main files of the units that it shows in.
    pub units: Vec<String>,
}

/// A problem, and the index of the unit that has it.
struct Found {
    unit: Option<usize>,
    kind: ProblemKind,
    report: ProblemReport,
}

/// Whether the rest of a unit is likely to make no sense after such a problem.
fn has_consequences(kind: ProblemKind) -> bool {
    matches!(kind, ProblemKind::MissingHeader | ProblemKind::UnreadableFile | ProblemKind::ErrorDirective)
}

fn may_be_consequence(kind: ProblemKind) -> bool {
    use ProblemKind::*;
    matches!(kind, Syntax | BadDirective | BadInvocation | Unbalanced | ErrorDirective)
}

impl Snapshot {
    /// Sorted by place, each once.
    pub fn problems(&self) -> Vec<ProblemReport> {
        let reports: BTreeSet<ProblemReport> = self.find_problems().into_iter().map(|found| found.report).collect();
        reports.into_iter().collect()
    }

    /// Those with the most problems first, but after all others those that are only in units for other platforms.
    pub fn root_causes(&self) -> Vec<RootCause> {
        let all = self.find_problems();
        let mut first_in_unit: BTreeMap<usize, &Found> = BTreeMap::new();
        let mut groups: BTreeMap<_, (&ProblemReport, usize, BTreeSet<usize>)> = BTreeMap::new();
        let mut counted = BTreeSet::new();
        for found in &all {
            let earlier = found.unit.and_then(|unit| first_in_unit.get(&unit).copied());
            let cause = if may_be_consequence(found.kind) { earlier.unwrap_or(found) } else { found };
            if let (Some(unit), None, true) = (found.unit, earlier, has_consequences(found.kind)) {
                first_in_unit.insert(unit, found);
            }
            let (_, count, units) =
                groups.entry((cause.kind, &cause.report.message)).or_insert((&cause.report, 0, BTreeSet::new()));
            *count += usize::from(counted.insert(&found.report));
            units.extend(found.unit);
        }
        let file = |unit: usize| self.display_path(&self.program.units[unit].1.spec().file);
        let cause = |(problem, count, units): (&ProblemReport, usize, BTreeSet<usize>)| {
            let units: BTreeSet<String> = units.into_iter().map(file).collect();
            RootCause { problem: problem.clone(), count, units: units.into_iter().collect() }
        };
        let mut groups: Vec<_> = groups.into_values().filter(|group| group.1 > 0).collect();
        let is_foreign =
            |units: &BTreeSet<usize>| !units.is_empty() && units.iter().all(|&it| self.programs().foreign[it]);
        groups.sort_by_key(|(_, count, units)| (is_foreign(units), Reverse(*count)));
        groups.into_iter().map(cause).collect()
    }

    /// Those of one unit come in the order in which they arose.
    fn find_problems(&self) -> Vec<Found> {
        let found = |unit, problem: &Problem| Found { unit, kind: problem.kind, report: self.report(problem) };
        let mut all: Vec<Found> = self.problems.iter().map(|problem| found(None, problem)).collect();
        all.par_extend(self.program.units.par_iter().enumerate().flat_map_iter(|(index, (_, unit))| {
            unit.problems().into_iter().map(move |problem| found(Some(index), &problem))
        }));
        for (index, item) in self.program.items.iter().enumerate() {
            for problem in &item.lowered.problems {
                let unit = Some(item.origins[0].unit as usize);
                let mut found = found(unit, &Problem::new(ProblemKind::Syntax, problem.message.as_str()));
                if let Some(at) = self.token_location(self.body(index), problem.token) {
                    (found.report.file, found.report.line, found.report.column) =
                        (Some(at.file), Some(at.line), Some(at.column));
                }
                all.push(found);
            }
        }
        all
    }

    fn report(&self, problem: &Problem) -> ProblemReport {
        let (line, column) = problem.place.as_ref().map(|place| (place.line, place.column)).unzip();
        let file = problem.place.as_ref().map(|place| self.display_path(&place.file));
        ProblemReport {
            file,
            line,
            column,
            kind: problem.kind.code().into(),
            message: problem.message.clone(),
            help: problem.help().into(),
        }
    }
}
