//! What units share, and what an edit lowers again.

use std::sync::Arc;

use crate::lower::Program;
use crate::lower::testing::Fixture;

const FILES: &str = r#"
//- shared.h
struct box { int *item; };
static inline int *peek(struct box *box) { return box->item; }
static inline int *deep(struct box *box, int n) { return n ? deep(box, n - 1) : peek(box); }
static inline int *counter(void) { static int count; return &count; }
static inline int *unused(void) { return 0; }
//- a.c
#include "shared.h"
typedef int number;
static int *own(struct box *box) { return deep(box, 1); }
int *a(struct box *box) { return box ? own(box) : counter(); }
number alone(void) { return 1; }
//- b.c
#include "shared.h"
static int *own(struct box *box) { return deep(box, 1); }
int *b(struct box *box) { return box ? own(box) : counter(); }
"#;

fn name(program: &Program, index: usize) -> String {
    program.items[index].lowered.name.unwrap().to_string()
}

/// The names of the items whose fragments an edit replaces.
fn replaced_by(path: &str, old: &str, new: &str) -> String {
    let mut fixture = Fixture::new(FILES);
    let before = fixture.program();
    fixture.replace(path, old, new);
    let (after, fresh) = (fixture.program(), fixture.fresh_program());
    assert_eq!(after.items.len(), fresh.items.len());
    for (item, expected) in after.items.iter().zip(&fresh.items) {
        assert_eq!((item.key, item.fragment(), &item.origins), (expected.key, expected.fragment(), &expected.origins));
    }
    let is_kept =
        |index: usize| before.items.iter().any(|old| Arc::ptr_eq(old.fragment(), after.items[index].fragment()));
    (0..after.items.len())
        .filter(|&index| !is_kept(index))
        .map(|index| name(&after, index))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn inline_functions_are_shared_unless_they_have_state() {
    let program = Fixture::new(FILES).program();
    let uses = |index: usize| format!("{}:{}", name(&program, index), program.items[index].origins.len());
    let listed: Vec<_> = (0..program.items.len()).map(uses).collect();
    assert_eq!(listed.join(" "), "peek:2 deep:2 counter:1 own:1 a:1 alone:1 counter:1 own:1 b:1");
}

#[test]
fn an_edit_replaces_only_what_depends_on_it() {
    assert_eq!(replaced_by("a.c", "deep(box, 1)", "peek(box)"), "own");
    assert_eq!(replaced_by("a.c", "return 1;", "return /* one */ 1;"), "");
    assert_eq!(replaced_by("a.c", "typedef int", "typedef long"), "alone");
    assert_eq!(replaced_by("a.c", "return 1;", "return *unused();"), "unused alone");
    assert_eq!(replaced_by("b.c", "int *b(", "int more; int *b("), "more");
    assert_eq!(replaced_by("shared.h", "n - 1", "n - 2"), "deep own own");
    assert_eq!(replaced_by("shared.h", "{ int *item", "{ long tag; int *item"), "peek deep own a own b");
}

#[test]
fn a_body_edit_lowers_one_item_and_keeps_the_keys() {
    let mut fixture = Fixture::new(FILES);
    let keys = |program: &Program| program.items.iter().map(|item| item.key).collect::<Vec<_>>();
    let before = fixture.program();
    let replaced = Arc::downgrade(before.items[3].fragment());
    fixture.replace("a.c", "deep(box, 1)", "deep(box, 2)");
    let after = fixture.program();
    assert_eq!((after.work.units, after.work.items), (1, 1));
    assert_eq!(keys(&before), keys(&after));
    drop(before);
    assert!(replaced.upgrade().is_none());
}
