//! Pointers that hold thousands of objects, one of them plainly.

use super::*;
use crate::solve::Verdict;
use crate::source::Assumptions;
use crate::source::testing::Tree;
use crate::workspace::messages::{PointsToAnswer, PointsToParams};

const PASSED_ON: usize = 3000;

/// `a` and `b` are given `z_plain`, and by way of `last` everything else.
fn wide_program() -> (Tree, Workspace) {
    let calls: String = (0..PASSED_ON).map(|number| format!("static int g{number}; keep(&g{number}); ")).collect();
    let tree = Tree::new(&format!(
        "static int *last, z_plain;
        static void keep(int *any) {{ last = any; }}
        static int first(int *a) {{
          return *a; }}
        static int second(int *b) {{
          return *b; }}
        int main(void) {{ {calls} return first(last) + second(last) + first(&z_plain) + second(&z_plain); }}"
    ));
    let workspace = open(Options { root: Some(tree.root().into()), ..Options::default() }, &[]);
    (tree, workspace)
}

fn typed(budget: Budget) -> Search {
    Search { budget: Some(budget), assume: Some(Assumptions { types: true, programs: false }), ..Search::default() }
}

fn points_to(workspace: &Workspace, budget: Budget) -> PointsToAnswer {
    let target = target(Path::new("main.c"), 4, "a");
    let params = PointsToParams { target, limit: None, glance: Some(3), search: typed(budget) };
    workspace.snapshot().points_to(&params, &Control::default()).unwrap()
}

#[test]
fn a_search_that_runs_out_has_found_what_is_near() {
    let (_tree, workspace) = wide_program();
    let (a, b) = (target(Path::new("main.c"), 4, "a"), target(Path::new("main.c"), 6, "b"));
    let found = points_to(&workspace, Budget::Steps(500));
    assert!(found.unknown && !found.complete);
    assert!(found.objects.iter().any(|object| object.name == "z_plain"));

    let params = AliasParams { a, b, kind: Kind::Value, search: typed(Budget::Steps(500)) };
    let answer = workspace.snapshot().may_alias(&params, &Control::default()).unwrap();
    assert_eq!((answer.verdict, answer.complete), (Verdict::MayAlias, true));
}

#[test]
fn a_long_list_starts_with_what_arrives_by_the_fewest_steps() {
    let (_tree, workspace) = wide_program();
    let found = points_to(&workspace, Budget::Unlimited);
    assert_eq!(found.objects.len(), PASSED_ON + 1);
    assert_eq!(found.glance.unwrap().groups[0].object.name, "z_plain");
}
