//! From C to findings. A line that should have one ends in `//~`, with its level and rule.

mod diff;
mod formats;

use super::{CheckParams, Report, check, snapshot_for_review};
use crate::solve::Cancel;
use crate::source::testing::Tree;
use crate::source::{Budget, Options};
use crate::workspace::{Workspace, worker_thread};

fn open(root: &std::path::Path) -> Workspace {
    Workspace::open(Options { root: Some(root.into()), ..Options::default() }).unwrap()
}

fn on_worker<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| worker_thread("test").spawn_scoped(scope, work).unwrap().join().unwrap())
}

fn report(tree: &Tree, budget: Option<Budget>) -> Report {
    let params = CheckParams { budget, ..CheckParams::default() };
    on_worker(|| check(&snapshot_for_review(&open(tree.root())), &params, &Cancel::default()))
}

fn listed(report: &Report) -> Vec<String> {
    let line = |each: &super::Finding| {
        format!(
            "{}:{} {} {}",
            each.location.file,
            each.location.line,
            format!("{:?}", each.level).to_lowercase(),
            each.rule.name()
        )
    };
    report.findings.iter().chain(&report.undecided).map(line).collect()
}

fn expect_marked(fixture: &str) -> Report {
    let (mut expected, mut file, mut number) = (Vec::new(), "main.c", 0);
    for line in fixture.lines() {
        (file, number) = line.strip_prefix("//- ").map_or((file, number + 1), |next| (next, 0));
        expected.extend(line.split("//~ ").skip(1).map(|mark| format!("{file}:{number} {}", mark.trim())));
    }
    let found = report(&Tree::new(fixture), None);
    let actual = listed(&found);
    let missing: Vec<_> = expected.iter().filter(|each| !actual.contains(each)).collect();
    let surplus: Vec<_> = actual.iter().filter(|each| !expected.contains(each)).collect();
    assert!(missing.is_empty() && actual.len() == expected.len(), "missing: {missing:#?}\nsurplus: {surplus:#?}");
    assert!(found.findings.iter().all(|finding| !finding.reason.is_empty()));
    found
}

#[test]
fn ranges_of_one_buffer() {
    expect_marked(include_str!("ranges.c"));
}

#[test]
fn pointers_that_met_earlier() {
    let found = expect_marked(include_str!("chains.c"));
    assert!(found.findings.iter().all(|finding| finding.path.len() >= 2));
}

#[test]
fn members_rows_and_bounded_lengths() {
    expect_marked(include_str!("arrays.c"));
}

#[test]
fn pointers_that_are_loaded_again_or_cut_by_the_library() {
    expect_marked(include_str!("reloads.c"));
}

#[test]
fn restrict_parameters() {
    expect_marked(include_str!("restrict.c"));
}

#[test]
fn assertions_and_suppression() {
    assert_eq!(expect_marked(include_str!("comments.c")).suppressed, 3);
}

#[test]
fn a_small_budget_leaves_questions_undecided_rather_than_answered() {
    let tree = Tree::new(include_str!("chains.c"));
    let (poor, rich) = (report(&tree, Some(Budget::Steps(1))), report(&tree, Some(Budget::Unlimited)));
    assert!(poor.findings.is_empty() && rich.undecided.is_empty());
    assert!(rich.findings.iter().all(|finding| poor.undecided.iter().any(|each| each.location == finding.location)));
}

#[test]
fn a_report_does_not_depend_on_earlier_queries() {
    let tree = Tree::new(include_str!("chains.c"));
    on_worker(|| {
        let snapshot = snapshot_for_review(&open(tree.root()));
        let run = |budget| {
            check(&snapshot, &CheckParams { budget: Some(budget), ..CheckParams::default() }, &Cancel::default())
        };
        let cold = run(Budget::Steps(60));
        assert_ne!(run(Budget::Unlimited), cold);
        assert_eq!(run(Budget::Steps(60)), cold);
    });
}

#[test]
fn owners_counts_and_callbacks() {
    expect_marked(include_str!("owners.c"));
}

#[test]
fn cursors_and_static_buffers() {
    expect_marked(include_str!("cursors.c"));
}

#[test]
fn pointers_that_outlive_their_object() {
    let found = expect_marked(include_str!("lifetimes.c"));
    let story = |rule: super::Rule| {
        let finding = found.findings.iter().find(|finding| finding.rule == rule).unwrap();
        finding.path.iter().map(|step| format!("{}: {}\n", finding.role_of(step), step.text)).collect::<String>()
    };
    expect_test::expect![[r#"
        `first` is taken here: int *first = push(&v, 1);
        it is reallocated in this call: push(&v, 3);
        it is reallocated in this call: if (v->used == v->room) grow(v);
        it is reallocated here: v->items = realloc(v->items, (v->room = 2 * v->room + 1) * sizeof *v->items);
        it is used here: return *first; //~ warning use-after-realloc
    "#]]
    .assert_eq(&story(super::Rule::UseAfterRealloc));
}
