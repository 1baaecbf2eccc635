//! What could not be loaded, problem by problem and grouped by root cause.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::messages::ProblemReport;
use super::platform;
use super::snapshot::Snapshot;
use crate::source::{Problem, ProblemKind, build_system, flags};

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
        let found = |unit, problem: &Problem| Found { unit, kind: problem.kind, report: self.report(problem, unit) };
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

    fn report(&self, problem: &Problem, unit: Option<usize>) -> ProblemReport {
        let (line, column) = problem.place.as_ref().map(|place| (place.line, place.column)).unzip();
        let file = problem.place.as_ref().map(|place| self.display_path(&place.file));
        ProblemReport {
            file,
            line,
            column,
            kind: problem.kind.code().into(),
            message: problem.message.clone(),
            help: self.help_with_header(problem, unit).unwrap_or_else(|| problem.help().into()),
        }
    }

    /// Says why a header is missing, as far as the workspace's files tell.
    fn help_with_header(&self, problem: &Problem, unit: Option<usize>) -> Option<String> {
        let (name, unit, layout) = (problem.missing_header()?, &self.program.units[unit?].1, &self.project.layout);
        let (header, target) = (Path::new(name), unit.target().to_string());
        Some(if let Some(template) = layout.template_of(header) {
            format!("the build makes it from `{}`, so configure and build once", self.display_path(template))
        } else if platform::is_header_of_another_system(name, &target) {
            format!("it belongs to another system than {target}; list the file in `workspace.exclude`")
        } else if let Some(folder) = layout.folder_with(header, &unit.spec().file) {
            let folder = Path::new(".").join(folder.strip_prefix(&self.project.root).unwrap_or(folder));
            format!("the workspace has one; if that is meant, add `-I{}` to `workspace.flags`", folder.display())
        } else {
            "if the build makes it, configure and build once; else install its library, or add its folder with -I"
                .into()
        })
    }

    /// The commands that would give the workspace the flags and the generated files of its real build.
    pub(super) fn next_steps(&self, causes: &[RootCause]) -> Vec<String> {
        let root = &self.project.root;
        let lacks_files = causes.iter().any(|RootCause { problem, .. }| {
            [ProblemKind::MissingHeader, ProblemKind::BrokenEntry].iter().any(|kind| kind.code() == problem.kind)
        });
        match self.project.databases.first() {
            Some(database) if lacks_files => build_system::step_to_build(root, database).into_iter().collect(),
            None if lacks_files || !root.join(flags::FILE_NAME).is_file() => build_system::steps_to_database(root),
            _ => Vec::new(),
        }
    }
}
