use std::fmt::Write;
use std::sync::Arc;

use expect_test::{Expect, expect};

use super::{Locator, TargetError, Targets};
use crate::lower::Kind;
use crate::lower::testing::Fixture;

const FILES: &str = r#"#include "list.h"
#define TWICE(x) (use(x), use(x), sizeof(x))
#define FIRST head
void use(void *); struct node *head, all[4];
struct node *walk(struct node *n,
                  int count) {
  struct node *last = n->next->next;
  last = n++;
  TWICE(last); use(FIRST);
  if (count) {
    int *inner = &count;

    use(
      inner);
  }
  count = sizeof(n->next);
  return all;
}
//- list.h
struct node { int key; struct node *next; };
static inline struct node *unused(struct node *n) { return n->next; }
"#;

/// Each target is a line, and either `@` and the text that its column is at, or an expression.
fn check(kind: Kind, targets: &[(u32, &str)], expected: Expect) {
    let fixture = Fixture::new(FILES);
    let resolver = Targets::new(Arc::new(fixture.program()));
    let mut text = String::new();
    for &(line, target) in targets {
        let column = |mark| FILES.lines().nth(line as usize - 1).unwrap().find(mark).unwrap() as u32 + 1;
        let locator = target.strip_prefix('@').map_or(Locator::Expr(target), |mark| Locator::Column(column(mark)));
        match resolver.resolve(fixture.file("main.c"), line, locator, kind) {
            Ok(instances) => instances.iter().for_each(|it| {
                writeln!(text, "{line}: `{}` ({}) {}", it.text, it.type_name, it.probe.describe(&it.fragment)).unwrap();
            }),
            Err(error) => writeln!(text, "{line}: {error}").unwrap(),
        }
    }
    expected.assert_eq(&text);
}

#[test]
fn a_column_names_the_value_that_is_evaluated_there() {
    let targets = [
        (4, "@head"),
        (5, "@n,"),
        (7, "@last"),
        (7, "@n->"),
        (7, "@next->"),
        (7, "@next;"),
        (8, "@last"),
        (8, "@n++"),
        (9, "@last"),
        (9, "@FIRST"),
        (11, "@&"),
        (16, "@next"),
        (17, "@all"),
    ];
    check(
        Kind::Value,
        &targets,
        expect![[r#"
        4: `head` (struct node *) b0 before %0: %0:p16 = @head; %0, extent 16
        5: `n` (struct node *) b0 before %4: %32:p16 = n; %32, extent 16
        7: `last` (struct node *) b0 before %8: %32:p16 = last; %32, extent 16
        7: `n` (struct node *) b0 before %5: %4, extent 16
        7: `n->next` (struct node *) b0 before %6: %5, extent 16
        7: `n->next->next` (struct node *) b0 before %7: %6, extent 16
        8: `last` (struct node *) b0 before %13: %8, extent 16
        8: `n` (struct node *) b0 before %9: %8, extent 16
        9: `last` (struct node *) b0 before %14: %13, extent 16
        9: `last` (struct node *) b0 before %17: %16, extent 16
        9: `FIRST` (struct node *) b0 before %20: %19, extent 16
        11: `&count` (int *) b1 before %23: %32:p4 = &count; %32, extent 4
        16: `n->next` (struct node *) b2 before %28: %32:p16 = n; %33:p16 = *%32+8; %33, extent 16
        17: `all` (struct node [4]) b2 before %32: %31, extent 16
    "#]],
    );
}

#[test]
fn an_expression_is_evaluated_before_its_line() {
    let targets = [
        (4, "FIRST"),
        (6, "n"),
        (8, "&last->next[count].key"),
        (8, "(count ? n : last)->next"),
        (8, "(long)n"),
        (12, "inner"),
        (14, "inner"),
        (15, "inner"),
    ];
    check(
        Kind::Value,
        &targets,
        expect![[r#"
        4: `FIRST` (struct node *) b0 before %0: %0:p16 = @head; %0, extent 16
        6: `n` (struct node *) b0 before %4: %32:p16 = n; %32, extent 16
        8: `&last->next[count].key` (int *) b0 before %8: %32:p16 = last; %33:p16 = *%32+8; %34:i32 = count; %35:p16 = %33 + %34 * 16; %36:p4 = &*%35; %36, extent 4
        8: `(count ? n : last)->next` (struct node *) b0 before %8: %32:i32 = count; %33:p16 = n; %34:p16 = *%33+8; %35:i32 = count; %36:p16 = last; %37:p16 = *%36+8; %34 or %37, extent 16
        8: `(long)n` (long) b0 before %8: %32:p16 = n; %33:i64 = convert %32; %33, extent ?
        12: `inner` (int *) b1 before %25: %32:p4 = inner; %32, extent 4
        14: `inner` (int *) b1 before %25: %32:p4 = inner; %32, extent 4
        15: `inner` (int *) b1 before %28: %32:p4 = inner; %32, extent 4
    "#]],
    );
}

#[test]
fn memory_targets_are_addresses() {
    check(
        Kind::Memory,
        &[(7, "@next;"), (8, "all"), (8, "count"), (8, "n + 1")],
        expect![[r#"
        7: `n->next->next` (struct node *) b0 before %7: %32:p8 = &*%5+8; %32, extent 8
        8: `all` (struct node [4]) b0 before %8: %32:p64 = &@all; %32, extent 64
        8: `count` (int) b0 before %8: %32:p4 = &count; %32, extent 4
        8: `n + 1` cannot be a target: it is not an lvalue, so it has no storage of its own
    "#]],
    );
}

#[test]
fn errors_say_why_and_what_is_near() {
    let targets = [
        (2, "@TWICE"),
        (7, "@struct"),
        (16, "@count"),
        (7, "last"),
        (8, "lats"),
        (8, "n->nxt"),
        (8, "n++"),
        (8, "walk(n, 0)"),
        (8, "n +"),
        (99, "n"),
    ];
    check(
        Kind::Value,
        &targets,
        expect![[r#"
        2: no code is compiled here: it is blank, a comment or a directive
        7: `struct` is not an expression here; on this line there is `last` at column 16, `n` at column 23, `n->next` at column 26, `n->next->next` at column 32
        16: `count` cannot be a target: it has type `int`, which is not a pointer; to ask about its storage, use kind `memory`
        7: `last` cannot be a target: `last` is not in scope before this statement; ask at a line after its declaration
        8: `lats` cannot be a target: `lats` is not declared here; did you mean `last`?
        8: `n->nxt` cannot be a target: `struct node` has no member `nxt`; did you mean `next`?
        8: `n++` cannot be a target: it has side effects, and a target may have none
        8: `walk(n, 0)` cannot be a target: it calls a function, and a target may have no side effects
        8: `n +` cannot be a target: it is not a C expression: expected an expression at the end
        99: there is no line 99: the file has 19
    "#]],
    );
}

#[test]
fn an_unused_inline_function_is_lowered_on_request() {
    let fixture = Fixture::new(FILES);
    let resolve = || {
        Targets::new(Arc::new(fixture.program())).resolve(fixture.file("list.h"), 2, Locator::Expr("n"), Kind::Value)
    };
    let Err(TargetError::NotLowered { unit, name }) = resolve() else { panic!("it should be left out at first") };
    fixture.lowerer.request(unit, name);
    assert!(resolve().unwrap()[0].item.is_some());
}
