//! What a change introduced: the findings of the work tree that its base does not have.
//!
//! The base is the same workspace with the old text of each changed file laid over it, as an editor's buffer would
//! be. So nothing is written, the compilation database and generated headers serve both sides, and only what changed
//! is lowered again.

mod git;
mod pairs;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

pub use self::git::{GitError, Revision};
use super::calls::function_name;
use super::check::{Checker, files_of};
use super::{CheckParams, Finding, Report, snapshot_for_review};
use crate::solve::Cancel;
use crate::source::SourceFile;
use crate::workspace::{Change, Snapshot, Workspace};

/// Leaves the workspace at the base.
pub fn check_against(workspace: &Workspace, base: &Revision, params: &CheckParams) -> Result<Report, GitError> {
    let (after, cancel) = (snapshot_for_review(workspace), Cancel::default());
    let checker = Checker::new(&after, params, &cancel);
    let mut report = checker.report();
    way_back(&after, base)?.into_iter().for_each(|change| workspace.apply(change));
    let before = snapshot_for_review(workspace);
    // Code may have moved in from outside the paths.
    let earlier = Checker::new(&before, &CheckParams { paths: Vec::new(), ..params.clone() }, &cancel);
    if !report.findings.is_empty() || !report.undecided.is_empty() {
        let old = earlier.report();
        let functions = (0..after.program.items.len()).filter_map(|item| function_name(after.body(item))).collect();
        let sides = Sides { before: &before, after: &after, functions };
        sides.drop_known(&mut report.findings, &old.findings);
        sides.drop_known(&mut report.undecided, &[old.undecided, old.findings].concat());
    }
    let notes = pairs::newly_aliased(&earlier, &checker, &report.findings);
    checker.add_to(&mut report, notes.into_iter());
    Ok(report)
}

/// The changes that turn the work tree into the base. A rename is a deletion and an addition.
fn way_back(snapshot: &Snapshot, base: &Revision) -> Result<Vec<Change>, GitError> {
    let project = &snapshot.project;
    let kept: Vec<&SourceFile> =
        files_of(snapshot).into_iter().filter(|file| base.files.contains_key(file.path())).collect();
    let has_extension =
        |path: &Path, wanted: &[&str]| wanted.iter().any(|&each| path.extension() == Some(each.as_ref()));
    let is_read: FxHashSet<&Path> = kept.iter().map(|file| file.path()).collect();
    // A file that nothing reads now may have been read before.
    let is_other = |path: &&Path| {
        !is_read.contains(path)
            && has_extension(path, &["c", "h", "inc", "def"])
            && (!has_extension(path, &["c"]) || !path.exists())
    };
    let mut others: Vec<&Path> = base.files.keys().map(PathBuf::as_path).filter(is_other).collect();
    others.sort();

    let paths: Vec<&Path> = kept.iter().map(|file| file.path()).chain(others.iter().copied()).collect();
    let mut changes = Vec::new();
    for (&path, text) in paths.iter().zip(base.read(&paths)?) {
        if std::fs::read(path).is_ok_and(|current| current == text) {
            continue;
        }
        changes.push(Change::Edited { path: path.into(), text });
        if !path.exists() && has_extension(path, &["c"]) && path.starts_with(&project.root) {
            changes.push(Change::Adopted(path.into()));
        }
    }
    // A new header needs no hiding, since old code does not include it.
    let work_tree = base.work_tree()?;
    let added =
        project.units.iter().filter(|unit| !base.files.contains_key(&unit.file) && work_tree.contains(&unit.file));
    changes.extend(added.map(|unit| Change::Edited { path: unit.file.clone(), text: Vec::new() }));
    Ok(changes)
}

struct Sides<'a> {
    before: &'a Snapshot,
    after: &'a Snapshot,
    /// Those that are defined after the change.
    functions: FxHashSet<String>,
}

/// How alike the places of two findings must be, from most to least.
#[derive(Clone, Copy)]
enum Likeness {
    SameNeighbours,
    SameFile,
    SameFunction,
    RenamedFunction,
}

impl Sides<'_> {
    /// Each old finding accounts for one new one, the most alike. Line numbers play no part.
    fn drop_known(&self, findings: &mut Vec<Finding>, old: &[Finding]) {
        let mut old: Vec<&Finding> = old.iter().collect();
        for likeness in
            [Likeness::SameNeighbours, Likeness::SameFile, Likeness::SameFunction, Likeness::RenamedFunction]
        {
            findings.retain(|new| {
                let known = old.iter().position(|old| self.is_same(old, new, likeness));
                known.map(|index| old.remove(index)).is_none()
            });
        }
    }

    fn is_same(&self, old: &Finding, new: &Finding, likeness: Likeness) -> bool {
        let is_same_function = |old: &Option<String>, new: &Option<String>| {
            old == new
                || matches!(likeness, Likeness::RenamedFunction)
                    && old.as_ref().is_some_and(|old| !self.functions.contains(old))
        };
        let outermost = |finding: &Finding| finding.callers.last().map(|caller| caller.function.clone());
        let subject = |finding: &Finding| {
            let words =
                finding.pointers.as_ref().map_or_else(|| finding.message.clone(), |pointers| pointers.join(","));
            (finding.rule, words.replace(' ', ""))
        };
        let neighbours = |snapshot: &Snapshot, finding: &Finding| {
            let at = finding.callers.last().map_or(&finding.location, |caller| &caller.location);
            let file = snapshot.source(at.file.as_ref())?;
            Some(
                [at.line - 1, at.line, at.line + 1]
                    .map(|line| Some(file.display(file.line_range(line)?).trim().to_owned())),
            )
        };
        let is_same_file = old.location.file == new.location.file;
        old.level >= new.level
            && subject(old) == subject(new)
            && is_same_function(&old.function, &new.function)
            && is_same_function(&outermost(old), &outermost(new))
            && match likeness {
                Likeness::SameNeighbours => is_same_file && neighbours(self.before, old) == neighbours(self.after, new),
                Likeness::SameFile => is_same_file,
                Likeness::SameFunction | Likeness::RenamedFunction => true,
            }
    }
}
