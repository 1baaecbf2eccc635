//! Code that does not parse, headers that are missing, and input that is out to break us.

use expect_test::expect;

use super::{check, print};
use crate::lower::fragment::Probe;
use crate::lower::testing::Fixture;
use crate::lower::{Kind, Origin, Program};

#[test]
fn a_broken_statement_spoils_only_itself() {
    check(
        "struct s { int *next; }; int g;
         int *statement(int *p, int *q) { p = q +* ; q = &g; return p; }
         int *initializer(int *p) { int *q = p @ 1; return q; }
         int *member(struct s *p) { return p->nxet; }
         void loop_macro(int *p) { each(p, int) { p = &g; } }
         int *nested(int *p) { int *inner(void) { return p; } return inner(); }
         void early(int local) { static int *p = &local, *q = ({ return; 0; }); }
         int *header(int *p, 3) { return &g; }
         REGISTER(statement);",
        expect![[r#"
            statement (irregular)
              b0: %0:p4 = param 0; p = %0; %2:p4 = param 1; q = %2; %4:p8 = &p; %5:p8 = &q; %6:p = unknown(%4, %5); %7:p4 = &@g; q = %7; %9:p4 = p; return %9
              ! expected an expression before `;`
            initializer
              b0: %0:p4 = param 0; p = %0; %2:p8 = &p; %3:p = unknown(%2); %4:p4 = convert %3; q = %4; %6:p4 = q; return %6
              ! expected an operator or the end of the expression before `@`
            member
              b0: %0:p8 = param 0; p = %0; %2:p8 = p; %3:p8 = &p; %4:p = unknown(%3); %5:p4 = convert %4; return %5
              ! `struct s` has no member `nxet`; did you mean `next`?
            loop_macro (irregular)
              b0: %0:p4 = param 0; p = %0; %2:p = &@each; %3:p8 = &p; %4:p = unknown(%2, %3); %5:p4 = &@g; p = %5; return
              ! expected an expression before `int`
            nested (irregular)
              b0: %0:p4 = param 0; p = %0; %2:p = &@inner; %3:p8 = &p; %4:p = unknown(%2, %3); %5:p = convert %4; %6:p4 = %5(); return %6
              ! a nested function is treated as unseen code
            early, p, q (irregular)
              b0: %0:i32 = param 0; local = %0; return
            before main: p, q
              b0: %0:p = unknown(); %1:p = unknown(); %2:p4 = convert %1; @p = %2; %4:p = unknown(); %5:p4 = convert %4; @q = %5; return
              ! `local` cannot be used as a value here
              ! a statement expression is not a constant
            header (opaque)
              b0: %0:p = &@header; %1:p = &@p; %2:p4 = &@g; %3:p = variadic; %4:p = unknown(%0, %1, %2, %3); return %4
              ! expected a type before `3`

              b0: %0:p = &@REGISTER; %1:p = &@statement; %2:p = unknown(%0, %1); return
              ! expected a type, or the definition of this macro, before `REGISTER`
        "#]],
    );
}

#[test]
fn missing_headers_are_guessed_at() {
    check(
        r#"#include "missing.h"
         EXPORT node_t *first(list_t *list, size_t n) { node_t *node = list->head; return n ? (node_t *)node : NULL; }
         void *cast(int x) { handle_t h = (handle_t)&x; return h; }
         struct pair { int a, b; };
         char *standard(va_list list) { return offsetof(struct pair, b) ? va_arg(list, char *) : "%" PRIu64 "!"; }
         long casts(int *p) { return (wide_t)(long)p; }
         void macro(int *p) { SET(p, other); }
         int cases(int n) { switch (n) { case ONE: return 1; case 2: return 2; } return 0; }"#,
        expect![[r#"
            first
              b0: %0:p = param 0; list = %0; %2:u64 = param 1; n = %2; %4:p = list; %5:u16 = number; %6:p = %4 + %5 * 1; %7:u16 = number; %8:p = %6 + %7 * 1; %9:p = *%8; %10:u64 = convert %9; %11:u64 = convert %6; %12:u64 = or %10, %11; %13:p = convert %12; node = %13; %15:u64 = n; if %15 b1 else b2
              b1: %16:p = node; $3 = %16; goto b3
              b2: %18:p = 0; $3 = %18; goto b3
              b3: %20:p = $3; return %20
              ! `node_t` is not declared, and is taken for a type
              ! `list_t` is not declared, and is taken for a type
            cast
              b0: %0:i32 = param 0; x = %0; %2:p4 = &x; %3:p = convert %2; %4:p = &h; %5:u16 = number; %6:p = %4 + %5 * 1; *%6 = %3; %8:p = &h; %9:u16 = number; %10:p = %8 + %9 * 1; %11:p = *%10; return %11
              ! `handle_t` is not declared, and is taken for a type
            standard
              b0: %0:p24 = param 0; list = %0; %2:p24 = list; %3:p1 = *%2 shared; return %3
            casts
              b0: %0:p4 = param 0; p = %0; %2:p4 = p; %3:i64 = convert %2; %4:p = convert %3; %5:i64 = convert %4; return %5
              ! `wide_t` is not declared, and is taken for a type
            macro
              b0: %0:p4 = param 0; p = %0; %2:p4 = p; %3:p = &@other; %4:u16 = number; %5:p = %3 + %4 * 1; %6:p = *%5; %7:u64 = convert %6; %8:p = &@other; %9:u64 = convert %8; %10:u64 = or %7, %9; %11:p = convert %10; %12:p = @SET(%2, %11); %13:p8 = &p; %14:p = &@other; %15:p = unknown(%2, %11, %13, %14); return
              ! `SET` is not declared, and is taken for a function
              ! `other` is not declared, and is taken for an external variable
            cases
              b0: %0:i32 = param 0; n = %0; %2:i32 = n; switch %2 2..=2 b2, else b3
              b1: %3:i32 = 1; return %3
              b2: %4:i32 = 2; return %4
              b3: goto any of b1 b4
              b4: %5:i32 = 0; return %5
              ! `ONE` is not declared, and is taken for an external variable
        "#]],
    );
}

#[test]
fn long_chains_are_normal_and_deep_nesting_is_refused() {
    let problems = |body: String| {
        let program = Fixture::new(&format!("int f(int x) {{ {body} }}")).program();
        program.items[0].lowered.problems.first().map(|problem| problem.message.clone())
    };
    assert_eq!(problems("if (x) x++; else ".repeat(20_000) + ";"), None);
    assert_eq!(problems("x++, ".repeat(20_000) + "x;"), None);
    assert_eq!(problems("x + ".repeat(5_000) + "x;"), None);
    assert_eq!(problems("x ? 1 : ".repeat(2_000) + "x;"), None);
    for (open, inner, close) in [("(", "x", ")"), ("{", "", "}"), ("if (x) ", "", ""), ("f(", "x", ")")] {
        let body = format!("{}{inner}{};", open.repeat(3_000), close.repeat(3_000));
        assert!(problems(body).unwrap().contains("the limit is 1000 levels"), "{open}");
    }
    assert_eq!(problems("-~".repeat(300_000) + "x;").unwrap(), "the expression is too long");
}

fn assert_probes_are_well_formed(program: &Program, origin: Origin) {
    let map = program.source_map(origin);
    let tokens = 0..program.units[0].1.items[origin.item as usize].tokens.len() as u32;
    for aim in tokens.filter_map(|token| map.aim(&map.expression_at(token)?, Kind::Value).ok()) {
        let Probe { at, insts, values, .. } = aim.probe;
        let block = &map.fragment.blocks[at.block.index()].insts;
        assert!((block.start..=block.end).contains(&at.before));
        assert!(values.iter().all(|value| value.index() < map.fragment.insts.len() + insts.len()));
    }
}

#[test]
fn mangled_code_gives_well_formed_fragments() {
    let sources = [include_str!("lowering.rs"), include_str!("parsing.rs")];
    let is_code = |line: &&str| line.starts_with("         ") && !line.starts_with("          ");
    let lines = sources.iter().flat_map(|source| source.lines()).filter(is_code);
    let code: String = lines.filter(|line| !line.contains(['#', '%', '\\']) && !line.contains("//")).collect();
    let code = code.replace(['"', '\''], " ").replace('(', " ( ").replace(')', " ) ").replace(';', " ; ");
    let words: Vec<&str> = code.split_whitespace().collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut mangled = words.clone();
        for _ in 0..random.usize(1..60) {
            mangled[random.usize(..words.len())] = if random.bool() { "" } else { words[random.usize(..words.len())] };
        }
        let program = Fixture::new(&mangled.join(" ")).program();
        assert!(!print(&program).is_empty());
        program.items.iter().for_each(|item| assert_probes_are_well_formed(&program, item.origins[0]));
    }
}
