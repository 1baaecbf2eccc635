//! What queries say, in source terms.

use expect_test::{Expect, expect};

use super::*;
use crate::solve::Engine;
use crate::source::testing::Tree;
use crate::workspace::messages::{AliasesParams, PointsToParams, Scope};

const CLASSIC: [&str; 4] =
    ["analysis.field=false", "analysis.flow=false", "analysis.context=false", "analysis.path=false"];

/// A line that ends in `//? p` asks what `p` points to there, `//? p, q` for an explanation, and `//? all p` for aliases.
fn check(settings: &[&str], search: Search, fixture: &str, expected: Expect) {
    let tree = Tree::new(fixture);
    let workspace = open(Options { root: Some(tree.root().into()), ..Options::default() }, settings);
    let (control, mut out) = (Control::default(), String::new());
    for (text, line) in std::fs::read_to_string(tree.path("main.c")).unwrap().lines().zip(1..) {
        let Some((_, question)) = text.split_once("//? ") else { continue };
        let at = |expr: &str| target(Path::new("main.c"), line, expr);
        let answer = workspace.answer(|snapshot| match (question.split_once(", "), question.strip_prefix("all ")) {
            (Some((a, b)), _) => {
                let found =
                    snapshot.explain(&AliasParams { a: at(a), b: at(b), kind: Kind::Value, search }, &control)?;
                let steps = found.path.iter().map(|step| format!(" {:?}:{}", step.side, step.location.line));
                Ok(format!("{:?}, {}.{}", found.answer.verdict, found.reason, steps.collect::<String>()))
            }
            (_, Some(expr)) => {
                let found = snapshot.aliases(
                    &AliasesParams { target: at(expr), kind: Kind::Value, scope: Scope::Function, search },
                    &control,
                )?;
                Ok(found
                    .aliases
                    .iter()
                    .map(|alias| format!("{}:{} {:?}; ", alias.location.line, alias.text, alias.verdict))
                    .collect())
            }
            _ => {
                let found = snapshot
                    .points_to(&PointsToParams { target: at(question), limit: None, glance: None, search }, &control)?;
                let extras =
                    [(found.unknown, "unknown"), (found.may_be_null, "null")].into_iter().filter(|extra| extra.0);
                Ok(found
                    .objects
                    .iter()
                    .map(|object| &object.name[..])
                    .chain(extras.map(|extra| extra.1))
                    .collect::<Vec<_>>()
                    .join(", "))
            }
        });
        out += &format!("{question}: {}\n", answer.unwrap_or_else(|error| error.to_string()).trim_end());
    }
    expected.assert_eq(&out);
}

const FLOW_EXAMPLE: &str = "int b, c, *a, **p, *q, *r, **s, *t;
int main(void) {
  p = &a; q = &b; *p = q; r = &c; s = p; t = *p; *s = r;
  return 0; //? t
}";

#[test]
fn the_flow_example() {
    check(
        &CLASSIC,
        unlimited(),
        FLOW_EXAMPLE,
        expect![[r#"
        t: b, c, null
    "#]],
    );
    check(
        &CLASSIC,
        Search { engine: Engine::Andersen, ..unlimited() },
        FLOW_EXAMPLE,
        expect![[r#"
        t: b, c, null
    "#]],
    );
    check(
        &[],
        unlimited(),
        FLOW_EXAMPLE,
        expect![[r#"
        t: b
    "#]],
    );
}

#[test]
fn the_example_of_the_paper() {
    let program = "int main(void) {
      int t, z, *s, *r, **y, *x;
      s = &t; r = &z; y = &r; s = r; x = *y;
      return 0; //? &z, &*x
      return 0; //? &t, &*x
    }";
    check(
        &CLASSIC,
        unlimited(),
        program,
        expect![[r#"
        &z, &*x: MayAlias, both may point to `z`. Both:2 A:4 B:3 B:4
        &t, &*x: NoAlias, `&t` and `&*x` never point to overlapping memory in one call of their function.
    "#]],
    );
}

#[test]
fn objects_have_source_names() {
    let program = r#"#include <stdlib.h>
    struct config { int level; char log[8]; struct { int *a, *b; } pairs[2]; } cfg;
    static void *make(size_t size) { return malloc(size); }
    extern void *elsewhere(void);
    int main(int argc, char **argv) {
      char *log = cfg.log, *text = "hi\n", *block = make(4); int **slot = &cfg.pairs[argc].b; void *any = elsewhere();
      argc++; //? log
      argc++; //? &cfg
      argc++; //? slot
      argc++; //? text
      argc++; //? block
      argc++; //? argv[0]
      argc++; //? make
      argc++; //? argc ? log : 0
      if (block)
        argc++; //? block
      argc++; //? lag
    }"#;
    check(
        &["analysis.world=closed"],
        unlimited(),
        program,
        expect![[r#"
            log: cfg.log
            &cfg: cfg
            slot: cfg.pairs[].b
            text: "hi\n"
            block: make at main.c:6, null
            argv[0]: cfg, arguments, argv, environ, environment, unknown, null
            make: make
            argc ? log : 0: cfg.log, null
            block: make at main.c:6
            lag: main.c:17: `lag` cannot be a target: `lag` is not declared here; did you mean `log`?
        "#]],
    );
}

#[test]
fn explanations_name_the_chain_or_what_is_in_the_way() {
    let program = "struct box { int *held; };
    int *lend(int *);
    static int x, y;
    static void put(struct box *box, int *value) {
      box->held = value;
    }
    int main(void) {
      struct box box;
      put(&box, &x);
      int *p = box.held;
      int *q = &x;
      int *r = lend(&y);
      p = p; //? p, q
      p = p; //? r, &y
      p = p; //? p, r
      return p == q; //? all q
    }";
    check(
        &[],
        unlimited(),
        program,
        expect![[r#"
            p, q: MustAlias, both point to `x`. Both:3 A:9 A:5 A:10 A:13 B:11 B:13
            r, &y: MayAlias, both may point to `y`, by way of `lend`, which cannot be seen, at main.c:12. Both:3 A:12 A:14 B:14
            p, r: NoAlias, `p` and `r` never point to overlapping memory in one call of their function.
            all q: 16:p MustAlias; 16:q MustAlias; 9:&x MayAlias; 10:p MayAlias; 10:box.held MayAlias; 11:q MayAlias; 11:&x MayAlias; 13:p MayAlias; 13:p MayAlias; 14:p MayAlias; 14:p MayAlias; 15:p MayAlias; 15:p MayAlias;
        "#]],
    );
    let starved = Search { budget: Some(Budget::Steps(1)), ..Search::default() };
    check(
        &[],
        starved,
        "int x, *g = &x; int main(void) {\n return 0; //? g, &x\n}",
        expect![[r#"
            g, &x: MayAlias, the budget, 1, ran out before the search could decide.
        "#]],
    );
}

#[test]
fn code_that_never_runs_is_called_from_outside_and_widens_nothing() {
    let program = "static int a, b; int *shared = &a;
    void unused(int *p, int *q) {
      shared = p; //? p, q
    }
    int main(void) {
      return *shared; //? shared
    }";
    check(
        &[],
        unlimited(),
        program,
        expect![[r#"
            p, q: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:3 B:3
            shared: a, null
        "#]],
    );
}

#[test]
fn an_uncalled_function_whose_address_travels_far_proves_nothing_by_being_empty() {
    let relay: String = (1..4000).map(|step| format!("static void *h{step}; h{step} = h{}; ", step - 1)).collect();
    let program = format!(
        "static void unused(int *p, int *q) {{
          *p = *q; //? p, q
          *q = 1; //? p
        }}
        int main(void) {{ void *h0 = unused; {relay} return !h3999; }}"
    );
    check(
        &[],
        unlimited(),
        &program,
        expect![[r#"
        p, q: MayAlias, no call of the function was found, so callers that the workspace does not have may pass anything.
        p: unknown, null
    "#]],
    );
}

#[test]
fn types_are_trusted_only_on_request() {
    let program = "struct base { int kind; }; struct derived { struct base base; long more; };
    struct circle { int kind; double radius; }; struct other { char *name; }; struct holder { long x; struct other inside; };
    void use(struct base *b, struct derived *d, struct circle *c, struct other *o, struct holder *h) {
      b->kind = d->more + c->radius + *o->name + h->x; //? b, o
      ; //? b, d
      ; //? b, c
      ; //? h, o
    }";
    check(
        &[],
        unlimited(),
        program,
        expect![[r#"
            b, o: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:4 B:4
            b, d: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:5 B:5
            b, c: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:6 B:6
            h, o: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:7 B:7
        "#]],
    );
    check(
        &["analysis.types=true"],
        unlimited(),
        program,
        expect![[r#"
            b, o: NoAlias, `b` and `o` never point to overlapping memory in one call of their function.
            b, d: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:3 A:5 B:3 B:5
            b, c: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:3 A:6 B:3 B:6
            h, o: MayAlias, both may hold an address from outside the workspace, by way of callers that the workspace does not have. A:3 A:7 B:3 B:7
        "#]],
    );
}

/// The verdicts on pairs of expressions in `main.c`, each given with its line.
fn verdicts<const N: usize>(settings: &[&str], program: &str, pairs: [[(u32, &str); 2]; N]) -> [Verdict; N] {
    let tree = Tree::new(program);
    let workspace = open(Options { root: Some(tree.root().into()), ..Options::default() }, settings);
    let targets = pairs.map(|pair| pair.map(|(line, expr)| target(Path::new("main.c"), line, expr)));
    targets.map(|[a, b]| verdict(&workspace, a, b, unlimited()))
}

#[test]
fn members_of_unrelated_structs_are_apart_if_types_are_trusted() {
    let program = "struct account { long id; int balance; char notes[1]; }; struct other { char *name; };
    struct holder { double x; struct account inside; };
    void use(struct account *a, struct other *o, struct holder *h) {
      a->id = *o->name + h->x;
    }";
    let pairs = [["&a->balance", "o"], ["&a->balance", "h"], ["a->notes", "o"], ["(struct other *)a", "&o->name"]];
    let pairs = pairs.map(|pair| pair.map(|expr| (4, expr)));
    let (no, may) = (Verdict::NoAlias, Verdict::MayAlias);
    assert_eq!(verdicts(&["analysis.types=true"], program, pairs), [no, may, may, may]);
    assert_eq!(verdicts(&[], program, pairs), [may; 4]);
}

#[test]
fn a_struct_may_live_in_a_buffer_that_has_room_for_it() {
    let program = "struct item { double x; }; struct box { int *owner; char small[4]; char room[32]; };
    struct tight { int *holder; char small[4]; };
    void use(struct box *box, struct tight *tight, struct item *item) {
      item->x = *box->owner + *tight->holder;
    }
    int main(void) {
      static struct box box; static struct tight tight;
      use(&box, &tight, (struct item *)(box.room + 4));
    }";
    let pairs = [["item", "box"], ["item", "box->room"], ["item", "box->small"], ["item", "tight"]];
    let (no, may) = (Verdict::NoAlias, Verdict::MayAlias);
    let pairs = pairs.map(|pair| pair.map(|expr| (4, expr)));
    assert_eq!(verdicts(&["analysis.types=true"], program, pairs), [may, may, no, no]);
}

#[test]
fn a_struct_may_follow_another_from_the_buffer_that_ends_it() {
    let program = "struct item { double x; }; struct header { int *owner; char rest[1]; }; void *malloc(unsigned long);
    struct item *kept[2];
    int main(int n, char **arguments) {
      struct header *header = malloc(64); kept[n] = (struct item *)header->rest;
      return kept[1]->x;
    }";
    let pairs = [[(5, "kept[1]"), (5, "header->rest")], [(5, "kept[1]"), (5, "&header->owner")]];
    assert_eq!(verdicts(&["analysis.types=true"], program, pairs), [Verdict::MayAlias, Verdict::NoAlias]);
}

#[test]
fn types_are_checked_in_sets_of_any_size() {
    let numbers: Vec<String> = (0..300).map(|index| format!("n{index}")).collect();
    let (numbers, addresses) = (numbers.join(", "), numbers.join(", &"));
    let program = format!(
        "struct wide {{ long a, b; }} one; int {numbers}; void *all[] = {{ &one, &{addresses} }};
        int main(int count, char **arguments) {{
          void *any = all[count]; struct wide *wide = any;
          return wide->a;
        }}"
    );
    let pairs = [[(4, "wide"), (4, "&n7")], [(4, "wide"), (4, "&one.b")]];
    assert_eq!(verdicts(&["analysis.types=true"], &program, pairs), [Verdict::NoAlias, Verdict::MayAlias]);
}

#[test]
fn pointers_under_contrary_conditions_are_compared_by_what_each_may_hold() {
    let program = "int a, b, c, d, e, *all[] = {&a, &b, &c, &d, &e};
    void use(int flag, int *p, int *q, int *r) {
      if (flag)
        *p = 1;
      if (!flag)
        *q = *p;
      if (flag > 1)
        *r = 3;
      int *x = flag ? &a : &b, *y = flag ? &b : &a;
      if (flag)
        *x = *y;
      else
        *y = 5;
    }
    int main(int n, char **arguments) { use(n, all[n], all[n + 1], all[n + 2]); }";
    let pairs = [[(4, "p"), (6, "q")], [(11, "x"), (13, "y")], [(11, "x"), (11, "y")]];
    assert_eq!(verdicts(&[], program, pairs), [Verdict::MayAlias, Verdict::MayAlias, Verdict::NoAlias]);
}

#[test]
fn users_can_model_functions_and_name_pools() {
    let program = "void *grab(void); char *first_word(char *); static char pool[64], line[8];
    static void *from_pool(int size) { static int used; return pool + (used += size); }
    int main(void) {
      void *a = grab(), *b = from_pool(8), *c = from_pool(8); char *word = first_word(line);
      ; //? a
      ; //? word
      ; //? b, c
    }
//- aliasd.toml
models = { files = ['models.toml'], allocators = ['from_pool'] }
//- models.toml
functions = { grab = 'return = new', first_word = 'return = inside(arg0)' }";
    check(
        &[],
        unlimited(),
        program,
        expect![[r#"
        a: grab at main.c:4, null
        word: line, null
        b, c: NoAlias, `b` and `c` never point to overlapping memory in one call of their function.
    "#]],
    );
}
