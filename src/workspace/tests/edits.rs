//! Incremental maintenance: what an edit recomputes, and that the result is that of a fresh load.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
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
            0..5 => lines.insert(at, LINES[random.usize(..10)].into()),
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
fn all_answers(workspace: &Workspace) -> Vec<String> {
    // Without the exhaustive solver, so that the cache that survived the edits is what answers.
    let search = Search { tuning: crate::solve::Tuning { handover: false, ..Default::default() }, ..unlimited() };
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
    let mut answered = 0;
    for seed in 0..12 {
        let (mut random, mut session) = (Rng::with_seed(seed), Session::new());
        for round in 0..12 {
            (0..random.u8(1..3)).for_each(|_| session.mutate(&mut random));
            for (kept, fresh) in all_answers(&session.workspace).into_iter().zip(all_answers(&session.fresh())) {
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
