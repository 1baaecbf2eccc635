//! Incremental maintenance: what an edit recomputes, and that the result is that of a fresh load.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::solve::{Engine, Tuning};
use crate::source::Assumptions;
use crate::source::testing::Tree;
use crate::workspace::messages::PointsToParams;
use crate::workspace::snapshot::Work;
use crate::workspace::{Change, Snapshot};

const PROJECT: &str = "//- list.h
#define NEXT(n) ((n)->next)
struct node { struct node *next; int *data; };
struct node *make(int *data);
void *malloc(unsigned long);
extern int a, b, *chosen;
static inline int *data_of(struct node *n) { return n->data; }
//- list.c
#include \"list.h\"
int a, b, *chosen = &a;
static int lone, *alone = &lone;
struct node *make(int *data) {
  struct node *n = malloc(sizeof *n);
  n->data = data;
  NEXT(n) = 0;
  return n;
}
int *untouched(void) {
  return alone;
}
//- main.c
#include \"list.h\"
int *untouched(void);
static int *pick(int *p, int *q) {
  return p;
}
int main(void) {
  struct node *x = make(&a), *y = make(&b);
  int *p = data_of(x), *q = untouched();
  NEXT(x) = y;
  chosen = pick(p, q);
  return *chosen;
}
";

struct Session {
    tree: Tree,
    workspace: Workspace,
    /// The unsaved buffers.
    buffers: BTreeMap<&'static str, String>,
}

impl Session {
    fn new() -> Session {
        let tree = Tree::new(PROJECT);
        let workspace = open(Options { root: Some(tree.root().into()), ..Options::default() }, &[]);
        workspace.snapshot();
        Session { tree, workspace, buffers: BTreeMap::new() }
    }

    fn text(&self, file: &str) -> String {
        self.buffers
            .get(file)
            .cloned()
            .unwrap_or_else(|| std::fs::read_to_string(self.tree.path(file)).unwrap_or_default())
    }

    fn edit(&mut self, file: &'static str, text: String) {
        self.workspace.apply(Change::Edited { path: self.tree.path(file), text: text.clone().into() });
        self.buffers.insert(file, text);
    }

    fn replace(&mut self, file: &'static str, old: &str, new: &str) -> Work {
        assert!(self.text(file).contains(old));
        self.edit(file, self.text(file).replacen(old, new, 1));
        self.workspace.snapshot().work
    }

    /// Waits for the exhaustive typed solution.
    fn solve(&self) {
        let snapshot = self.workspace.snapshot();
        let plan = snapshot.plan(&typed(Search { engine: Engine::Andersen, ..unlimited() }), &Control::default());
        snapshot.live().points_to(&[], &plan);
    }

    fn fresh(&self) -> Workspace {
        let workspace = open(Options { root: Some(self.tree.root().into()), ..Options::default() }, &[]);
        for (file, text) in &self.buffers {
            workspace.apply(Change::Edited { path: self.tree.path(file), text: text.clone().into() });
        }
        workspace
    }

    fn mutate(&mut self, random: &mut Rng) {
        const LINES: &[&str] = &[
            "  p = q;",
            "  chosen = &b;",
            "  x->data = &b;",
            "  y = NEXT(x);",
            "  n->data = chosen;",
            "  return q;",
            "  elsewhere(&p);",
            "  if (p) q = &a;",
            "  x = make(q);",
            "  chosen = (int *)n;",
            "  q = untouched();",
            "  chosen = (int *)\"text\";",
            "  n->data = data;",
            "}",
            "{",
            "  p = (",
            "/*",
            "*/",
            "#if 0",
            "#endif",
            "#undef NEXT",
            "#define data next",
            "#include \"extra.h\"",
            "struct node { int *data; struct node *next; };",
            "typedef int a;",
        ];
        const EXTRA: &[(&str, &str)] = &[
            ("extra.c", "extern int b, *chosen;\nvoid elsewhere(int **slot) { *slot = &b; }\n"),
            ("extra.h", "#define elsewhere(slot) (*(slot) = &a)\n"),
            ("aliasd.toml", "analysis.field = false\n"),
            ("compile_flags.txt", "-Dalone=chosen\n"),
        ];
        let file = ["main.c", "main.c", "list.c", "list.h"][random.usize(..4)];
        let mut lines: Vec<String> = self.text(file).lines().map(Into::into).collect();
        let at = random.usize(..lines.len().max(1));
        match random.u8(..12) {
            0..5 => lines.insert(at, LINES[random.usize(..13)].into()),
            5 => lines.insert(at, LINES[random.usize(..LINES.len())].into()),
            6 if !lines.is_empty() => _ = lines.remove(at),
            7 if !lines.is_empty() => lines[at].truncate(random.usize(..12)),
            8 | 9 => {
                let (name, text) = EXTRA[random.usize(..EXTRA.len())];
                if std::fs::remove_file(self.tree.path(name)).is_err() {
                    self.tree.write(name, text);
                }
                return self.workspace.apply(Change::OnDisk(self.tree.path(name)));
            }
            _ => {
                self.buffers.remove(file);
                return self.workspace.apply(Change::Closed(self.tree.path(file)));
            }
        }
        self.edit(file, lines.join("\n") + "\n");
    }
}

/// Every answer about `main.c` and `list.c`, without the counts of steps.
fn all_answers(workspace: &Workspace, search: Search) -> Vec<String> {
    let mut answers = vec![format!("{:?}", workspace.snapshot().problems())];
    for (file, exprs) in
        [("main.c", ["p", "q", "chosen", "x->data", "y"]), ("list.c", ["n", "n->data", "data", "chosen", "alone"])]
    {
        for (line, pair) in (3..16).flat_map(|line| exprs.windows(2).map(move |pair| (line, pair))) {
            let [a, b] = [0, 1].map(|side| target(Path::new(file), line, pair[side]));
            let ask = |snapshot: &std::sync::Arc<Snapshot>| {
                let set = snapshot.points_to(
                    &PointsToParams { target: a.clone(), limit: None, glance: None, search },
                    &Control::default(),
                )?;
                let alias = snapshot.may_alias(
                    &AliasParams { a: a.clone(), b: b.clone(), kind: Kind::Value, search },
                    &Control::default(),
                );
                Ok((set.objects, set.unknown, set.may_be_null, alias.map(|answer| answer.verdict)))
            };
            answers.push(format!("{a} {pair:?}: {:?}", workspace.answer(ask)));
        }
    }
    answers
}

#[test]
fn every_answer_after_random_edits_is_that_of_a_fresh_load() {
    // Without the exhaustive solver, so that the cache that survived the edits is what answers.
    let search = Search { tuning: Tuning { handover: false, ..Tuning::default() }, ..unlimited() };
    compare_with_fresh_loads(search, search);
}

#[test]
fn a_typed_solution_that_is_carried_over_edits_agrees_with_a_fresh_search() {
    let exhaustive = typed(Search { engine: Engine::Andersen, ..unlimited() });
    compare_with_fresh_loads(exhaustive, exhaustive);
    let on_demand = typed(Search { tuning: Tuning { handover: false, ..Tuning::default() }, ..unlimited() });
    compare_with_fresh_loads(typed(unlimited()), on_demand);
    compare_with_fresh_loads(on_demand, on_demand);
}

fn typed(search: Search) -> Search {
    Search { assume: Some(Assumptions { types: true, programs: true }), ..search }
}

fn compare_with_fresh_loads(search: Search, fresh_search: Search) {
    let mut answered = 0;
    for seed in 0..12 {
        let (mut random, mut session) = (Rng::with_seed(seed), Session::new());
        for round in 0..12 {
            (0..random.u8(1..3)).for_each(|_| session.mutate(&mut random));
            let (kept, fresh) = (all_answers(&session.workspace, search), all_answers(&session.fresh(), fresh_search));
            session.solve();
            for (kept, fresh) in kept.into_iter().zip(fresh) {
                assert_eq!(kept, fresh, "seed {seed}, round {round}: {:#?}", session.buffers);
                answered += usize::from(kept.contains("Ok(("));
            }
        }
    }
    assert!(answered > 2000, "only {answered} questions had answers");
}

#[test]
fn a_body_edit_redoes_one_item_and_keeps_unrelated_facts() {
    let mut session = Session::new();
    let ask = |session: &Session| {
        let params = PointsToParams {
            target: target(Path::new("list.c"), 11, "alone"),
            limit: None,
            glance: None,
            search: Search::default(),
        };
        session.workspace.answer(|snapshot| snapshot.points_to(&params, &Control::default())).unwrap()
    };
    let cold = ask(&session);
    assert_eq!(
        session.replace("list.c", "n->data = data;", "n->data = &b;"),
        Work { units: 1, expanded: 1, lowered: 1, linked: 1 }
    );
    assert!(session.workspace.snapshot().status().cached_facts > 0);
    assert_eq!(ask(&session).objects, cold.objects);
}

#[test]
fn an_edit_that_changes_a_summary_relinks_the_callers() {
    let work = Session::new().replace("main.c", "return p;", "return q;");
    assert_eq!(work, Work { units: 1, expanded: 1, lowered: 1, linked: 2 });
}

#[test]
fn a_comment_edit_lowers_nothing_and_keeps_the_solver() {
    let mut session = Session::new();
    let before = session.workspace.snapshot();
    let work = session.replace("main.c", "NEXT(x) = y;", "NEXT(x) = y; /* two\nlines */");
    assert_eq!((work.lowered, work.linked), (0, 0));
    assert!(std::sync::Arc::ptr_eq(before.live(), session.workspace.snapshot().live()));
}

#[test]
fn a_header_edit_lowers_only_what_uses_the_change() {
    let work = Session::new().replace("list.h", "((n)->next)", "((n)[0].next)");
    assert_eq!((work.units, work.lowered, work.linked), (2, 2, 2));
}

#[test]
fn an_edit_that_mentions_other_symbols_resolves_none_again() {
    let mut session = Session::new();
    let before = session.workspace.snapshot();
    for (old, new) in [("return alone;", "a = *\"new\"; return alone;"), ("a = *\"new\"; ", "")] {
        assert_eq!(session.replace("list.c", old, new).linked, 1);
        assert!(session.workspace.snapshot().live().graph.symbols.is_resolved_like(&before.live().graph.symbols));
    }
}

#[test]
fn the_typed_solution_outlives_an_edit_unless_a_set_changes() {
    let mut session = Session::new();
    session.solve();
    let mut is_solved_after = |old, new| {
        session.replace("main.c", old, new);
        session.workspace.snapshot().live().typed().is_solved()
    };
    assert!(is_solved_after("NEXT(x) = y;", "NEXT(x) = y; NEXT(y) = x; int *r = y->data;"));
    assert!(is_solved_after(" NEXT(y) = x;", ""));
    assert!(!is_solved_after("NEXT(x) = y;", "NEXT(x) = y; x->data = q;"), "a member has gained an object");
    assert!(is_solved_after(" x->data = q;", ""));
    assert!(!is_solved_after("NEXT(x) = y;", ""), "a member has lost an object");
}
