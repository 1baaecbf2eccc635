//! What a change introduced: the findings of its head that its base does not have.

mod git;
mod overlay;
mod pairs;
mod range;
mod versions;

use rustc_hash::FxHashSet;

pub use self::git::GitError;
use self::overlay::Overlay;
pub use self::range::Range;
pub(super) use self::versions::Versions;
use super::calls::function_name;
use super::check::Checker;
use super::lifetimes::Change;
use super::{CheckParams, Finding, Report, effort, snapshot_for_review};
use crate::solve::Cancel;
use crate::workspace::{Snapshot, Workspace};

/// Leaves the workspace's sources at the head, which is what the findings' places refer to.
pub fn check_against(workspace: &Workspace, range: &Range, params: &CheckParams) -> Result<Report, GitError> {
    let mut overlay = Overlay::new(workspace, range.repository.work_tree()?);
    overlay.show(range.head.as_ref())?;
    let (after, cancel) = (snapshot_for_review(workspace), Cancel::default());
    overlay.show(Some(&range.base))?;
    let before = snapshot_for_review(workspace);
    let (versions, checker) = (Versions::new(&before, &after), Checker::beside(&after, Some(&before), params, &cancel));
    // Code may have moved in from outside the paths.
    let earlier = Checker::beside(&before, Some(&after), &CheckParams { paths: Vec::new(), ..params.clone() }, &cancel);
    let (mut report, old) = reports(&versions, &earlier, &checker);
    if let Some(old) = old {
        let functions = (0..after.program.items.len()).filter_map(|item| function_name(after.body(item))).collect();
        let sides = Sides { before: &before, after: &after, functions };
        sides.drop_known(&mut report.findings, &old.findings);
        sides.drop_known(&mut report.undecided, &[old.undecided, old.findings].concat());
    }
    let notes = pairs::newly_aliased(&versions, &earlier, &checker, &report.findings);
    checker.add_to(&mut report, notes.into_iter());
    report.keep_one_for_each_call();
    overlay.show(range.head.as_ref())?;
    workspace.update_sources();
    Ok(report)
}

/// That of the head, and if it has anything to compare, that of the base. Of a large program, only what the change can
/// reach is checked.
fn reports(versions: &Versions, before: &Checker, after: &Checker) -> (Report, Option<Report>) {
    let has_any = |report: &Report| !report.findings.is_empty() || !report.undecided.is_empty();
    let change = match after.checks_lifetimes {
        _ if effort::is_small(versions.after.everything()) => None,
        true => Change::check(versions, &after.plan),
        false => Some(Change::default()),
    };
    let Some(change) = change else {
        let report = after.report();
        let old = has_any(&report).then(|| before.report());
        return (report, old);
    };
    let functions = after.functions_among(versions.with_changed_arguments());
    let report = after.report_on(&functions, change.findings.clone());
    let old = || {
        let functions = before.functions_among(versions.earlier_items(&functions));
        before.report_on(&functions, change.earlier_findings(versions, &before.plan))
    };
    let old = has_any(&report).then(old);
    (report, old)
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
