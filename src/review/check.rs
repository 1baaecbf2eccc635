//! Runs the rules on a snapshot.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::comments::{self, Comment, Directive};
use super::overlap::StoredMembers;
use super::{Finding, Report, assertions, calls, indirect, lifetimes};
use crate::solve::{Cancel, Plan};
use crate::source::{Budget, SourceFile, paths};
use crate::workspace::messages::{Location, QueryError, Search};
use crate::workspace::{Control, Snapshot, Workspace, in_parallel};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CheckParams {
    /// Files and folders, absolute or relative to the root. None means everything.
    pub paths: Vec<PathBuf>,
    /// For each assertion, and each pair of arguments.
    pub budget: Option<Budget>,
    /// Replaces the setting `check.lifetimes`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lifetimes: Option<bool>,
}

/// One run over one snapshot.
pub(super) struct Checker<'a> {
    pub snapshot: &'a Snapshot,
    pub plan: Plan,
    pub checks_lifetimes: bool,
    /// Canonical.
    paths: Vec<PathBuf>,
    comments: Vec<(&'a SourceFile, Comment)>,
}

/// Fails if an assertion is in a header's function that nothing uses, which `Workspace::answer` then brings in.
pub fn require_asserted_code(snapshot: &Snapshot, paths: &[PathBuf]) -> Result<(), QueryError> {
    for (file, comment) in comments_in(snapshot, |_| false) {
        if let Some(pointer) = comment.directive.subject()
            && is_among(file.path(), paths)
            && let Err(error @ QueryError::NotLowered { .. }) = assertions::resolve(snapshot, file, &comment, pointer)
        {
            return Err(error);
        }
    }
    Ok(())
}

/// The current snapshot, with all code that has an assertion.
pub fn snapshot_for_review(workspace: &Workspace) -> Arc<Snapshot> {
    let lower_asserted = |snapshot: &Arc<Snapshot>| require_asserted_code(snapshot, &[]).map(|()| snapshot.clone());
    let mut last_error = None;
    loop {
        match workspace.answer(lower_asserted) {
            Ok(snapshot) => return snapshot,
            Err(error) if last_error.as_ref() == Some(&error) => return workspace.snapshot(),
            Err(error) => last_error = Some(error),
        }
    }
}

/// After a cancellation, the report is not to be believed.
pub fn check(snapshot: &Snapshot, params: &CheckParams, cancel: &Cancel) -> Report {
    let mut report = Checker::new(snapshot, params, cancel).report();
    report.keep_one_for_each_call();
    report
}

/// Each file that a unit reads, once.
pub(super) fn files_of(snapshot: &Snapshot) -> Vec<&SourceFile> {
    let mut seen = rustc_hash::FxHashSet::default();
    snapshot
        .program
        .units
        .iter()
        .flat_map(|(_, unit)| unit.files())
        .filter(|file| seen.insert(file.id))
        .map(|file| &**file)
        .collect()
}

fn is_among(file: &Path, paths: &[PathBuf]) -> bool {
    paths.is_empty() || paths.iter().any(|path| file.starts_with(path))
}

/// Those of the files that have the marker, and of those that are searched for misspelt ones too.
fn comments_in(snapshot: &Snapshot, is_proofread: impl Fn(&SourceFile) -> bool) -> Vec<(&SourceFile, Comment)> {
    let marker = memchr::memmem::Finder::new(b"aliasd");
    let is_ours = |file: &&SourceFile| is_proofread(file) || marker.find(file.text()).is_some();
    let files = files_of(snapshot).into_iter().filter(is_ours);
    files.flat_map(|file| comments::read(file).into_iter().map(move |comment| (file, comment))).collect()
}

impl<'a> Checker<'a> {
    pub fn new(snapshot: &'a Snapshot, params: &CheckParams, cancel: &Cancel) -> Self {
        Checker::beside(snapshot, None, params, cancel)
    }

    /// A misspelt marker is looked for only in our own files among the paths, and not in those that an `other` version
    /// has too. A suppression may be anywhere.
    pub fn beside(snapshot: &'a Snapshot, other: Option<&Snapshot>, params: &CheckParams, cancel: &Cancel) -> Self {
        let search = Search { budget: params.budget, repeatable: true, ..Search::default() };
        let plan = snapshot.plan(&search, &Control { cancel: cancel.clone(), waits: true });
        let paths: Vec<_> =
            params.paths.iter().map(|path| paths::canonical(&snapshot.project.root.join(path))).collect();
        let checks_lifetimes = params.lifetimes.unwrap_or(snapshot.project.settings.check.lifetimes);
        let is_proofread = |file: &SourceFile| {
            file.path().starts_with(&snapshot.project.root)
                && is_among(file.path(), &paths)
                && other.and_then(|other| other.program.source(file.id)).is_none_or(|it| it.text() != file.text())
        };
        Checker { snapshot, plan, checks_lifetimes, comments: comments_in(snapshot, is_proofread), paths }
    }

    /// The functions to check, as indices of items.
    pub fn functions(&self) -> Vec<usize> {
        self.functions_among(0..self.snapshot.program.items.len())
    }

    pub fn functions_among(&self, items: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let is_wanted = |&index: &usize| {
            let item = &self.snapshot.program.items[index];
            let (unit, position) = (self.snapshot.targets.unit(item.origins[0]), item.origins[0].item as usize);
            item.fragment().function.is_some()
                && !unit.is_in_system_header(position)
                && unit.file(unit.span(position).file).is_some_and(|file| is_among(file.path(), &self.paths))
        };
        items.into_iter().filter(is_wanted).collect()
    }

    pub fn report(&self) -> Report {
        let functions = self.functions();
        let faults = self.checks_lifetimes.then(|| lifetimes::check(self.snapshot, &functions, &self.plan));
        self.report_on(&functions, faults.unwrap_or_default())
    }

    /// Checks the comments, and the calls in some functions. The `faults` are those of the lifetime rules.
    pub fn report_on(&self, functions: &[usize], faults: Vec<Finding>) -> Report {
        let _span = tracing::debug_span!("check calls").entered();
        let (snapshot, plan) = (self.snapshot, &self.plan);
        let comments: Vec<_> = self.comments.iter().filter(|(file, _)| is_among(file.path(), &self.paths)).collect();
        let addressed = indirect::addressed_library(snapshot);
        let sites = in_parallel(functions, &plan.cancel, |&item| calls::sites(snapshot, item, &addressed, plan));
        let sites: Vec<_> = sites.into_iter().flatten().collect();
        let mut report = Report {
            assertions: comments.iter().filter(|(_, comment)| comment.directive.subject().is_some()).count(),
            calls: sites.len(),
            assumes: snapshot.project.settings.assumptions().names(),
            ..Report::default()
        };
        let asserted =
            in_parallel(&comments, &plan.cancel, |(file, comment)| assertions::check(snapshot, file, comment, plan));
        let stored = StoredMembers::default();
        let called = in_parallel(&sites, &plan.cancel, |site| site.check(snapshot, &stored, plan));
        self.add_to(&mut report, asserted.into_iter().flatten().chain(called.into_iter().flatten()));
        let is_wanted = |finding: &Finding| is_among(&snapshot.project.root.join(&finding.location.file), &self.paths);
        self.add_to(&mut report, faults.into_iter().filter(is_wanted));
        report
    }

    /// Adds the findings that no comment suppresses, and counts the others.
    pub fn add_to(&self, report: &mut Report, findings: impl Iterator<Item = Finding>) {
        report.add(findings);
        let before = report.findings.len();
        report.findings.retain(|finding| !self.is_suppressed(finding));
        report.undecided.retain(|finding| !self.is_suppressed(finding));
        report.suppressed += before - report.findings.len();
    }

    /// A comment counts on the finding's lines or just before them, and likewise at any call that leads there.
    fn is_suppressed(&self, finding: &Finding) -> bool {
        self.comments.iter().any(|(file, comment)| {
            let Directive::Ignore(rules) = &comment.directive else { return false };
            let own = file.line_of(comment.range.start);
            let covered = own..=comment.code.map_or(own, |code| file.line_of(code).max(own));
            let is_covered = |at: &Location| {
                at.line <= *covered.end()
                    && *covered.start() <= at.end_line
                    && at.file == self.snapshot.display_path(file.path())
            };
            (rules.is_empty() || rules.contains(&finding.rule))
                && (is_covered(&finding.location) || finding.callers.iter().any(|caller| is_covered(&caller.location)))
        })
    }
}
