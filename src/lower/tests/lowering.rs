//! What the constructs of C become.

use expect_test::expect;

use super::check;

#[test]
fn members_are_offsets() {
    check(
        "struct link { struct link *next; };
         struct job { int flag : 3, wide : 12; union { int *owner; long id; }; struct link queue; char name[4]; };
         struct job *of(struct link *l) { return (struct job *)((char *)l - __builtin_offsetof(struct job, queue)); }
         int *owner(struct job *j) { j->wide = j->flag; return j->owner; }
         char *name(struct job *j) { return &j->name[2]; }
         char *number(long n) { return (char *)0 + n; }",
        expect![[r#"
            of
              b0: %0:p8 = param 0; l = %0; %2:p8 = l; %3:p1 = convert %2; %4:p32 = &*%3-16; return %4
            owner
              b0: %0:p32 = param 0; j = %0; %2:p32 = j; %3:p32 = j; %4:i32 = *%3 partial; *%2 = %4 partial; %6:p32 = j; %7:p4 = *%6+8; return %7
            name
              b0: %0:p32 = param 0; j = %0; %2:p32 = j; %3:p4 = &*%2+24; %4:p1 = decay %3 [? x 1]; %5:i64 = 2; %6:p1 = %4 + %5 * 1; return %6
            number
              b0: %0:i64 = param 0; n = %0; %2:i64 = n; %3:p1 = convert %2; return %3
        "#]],
    );
}

#[test]
fn aggregates_travel_by_address() {
    check(
        "struct pair { int *a, *b; };
         struct pair same(struct pair in) { return in; }
         int *use(struct pair *p, int c) { return same(c ? p[0] : p[1]).b; }
         typedef union { int *i; long *l; } any __attribute__((transparent_union));
         int *first(any u) { return u.i; }
         void pass(long *l) { first(l); }",
        expect![[r#"
            same
              b0: %0:p16 = param 0; %1:p16 = &in; copy 16 bytes from %0 to %1; %3:p16 = &$1; %4:p16 = &in; copy 16 bytes from %4 to %3; return %3
            use
              b0: %0:p16 = param 0; p = %0; %2:i32 = param 1; c = %2; %4:i32 = c; if %4 b1 else b2
              b1: %5:p16 = p; $2 = %5; goto b3
              b2: %7:p16 = p; %8:i32 = 1; %9:p16 = %7 + %8 * 16; $2 = %9; goto b3
              b3: %11:p16 = $2; %12:p16 = &$3; copy 16 bytes from %11 to %12; %14:p16 = @same(%12); %15:p16 = &$4; copy 16 bytes from %14 to %15; %17:p4 = $4+8; return %17
            first
              b0: %0:p4 = param 0; u = %0; %2:p4 = u; return %2
            pass
              b0: %0:p8 = param 0; l = %0; %2:p8 = l; %3:p4 = convert %2; %4:p4 = @first(%3); return
        "#]],
    );
}

#[test]
fn initializers() {
    check(
        r#"int a, b;
         struct inner { int *p, *q; };
         struct outer { char name[4]; struct inner in[2]; union { int *u; long n; }; };
         struct outer elided = { "abc", &a, 0, { &b }, &a };
         struct outer designated = { .in[1].q = &a, &b, .in[0] = (struct inner){ &b } };
         int *spread[] = { [1 ... 3] = &a, &b }, numbers[] = { 1, 2, 3 }, *literal = (int[]){ 1, 2 };
         void locals(void) { struct inner all = { &a, &b }, some = { .q = &a }; char text[8] = "hi"; }
         int *once(void) { static int *kept = &a; return kept; }"#,
        expect![[r#"
            elided
              b0: %0:p4 = &@a; @elided+8 = %0; %2:p4 = &@b; @elided+24 = %2; %4:p4 = &@a; @elided+40 = %4; return
            designated
              b0: %0:p4 = &@a; @designated+32 = %0; %2:p4 = &@b; @designated+40 = %2; %4:p4 = &@b; @designated+8 = %4; return
            spread, numbers, literal, (compound literal)
              b0: %0:p = &@spread; %1:p8 = decay %0 [? x 8]; %2:u64 = number; %3:p8 = %1 + %2 * 8; %4:p4 = &@a; *%3 = %4; %6:p4 = &@b; @spread+32 = %6; %8:p8 = &@(compound literal); %9:p4 = decay %8 [2 x 4]; @literal = %9; return
            locals
              b0: %0:p4 = &@a; all = %0; %2:p4 = &@b; all+8 = %2; %4:p16 = &some; clear 16 bytes at %4; %6:p4 = &@a; some+8 = %6; %8:p8 = &text; clear 8 bytes at %8; %10:p8 = &text; %11:p3 = &"hi"; copy 3 bytes from %11 to %10; return
            once, kept
              b0: %0:p4 = @kept; return %0
            before main: kept
              b0: %0:p4 = &@a; @kept = %0; return
        "#]],
    );
}

#[test]
fn control_flow() {
    check(
        "_Noreturn void die(void);
         void loops(int n) { do n = 1; while (0); while (1) if (n) break; for (; n; n--) continue; do n++; while (n); }
         void cases(unsigned char c) { switch (c) { case 1: case 2: c = 0; default: die(); } }
         int configured(int *p) { if (0) p = 0; return sizeof p == 8 ? 1 : *p; }
         long mixed(int a, long b) { return a && b ? a : b; }",
        expect![[r#"
            loops
              b0: %0:i32 = param 0; n = %0; %2:i32 = 1; n = %2; goto b1
              b1: %4:i32 = n; if %4 b2 else b3
              b2: goto b4
              b3: goto b1
              b4: goto b5
              b5: %5:i32 = n; if %5 b6 else b8
              b6: goto b7
              b7: %6:i32 = n; %7:i32 = 1; %8:i32 = subtract %6, %7; n = %8; goto b5
              b8: goto b9
              b9: %10:i32 = n; %11:i32 = 1; %12:i32 = add %10, %11; n = %12; goto b10
              b10: %14:i32 = n; if %14 b9 else b11
              b11: return
            cases
              b0: %0:u8 = param 0; c = %0; %2:u8 = c; %3:i32 = convert %2; switch %3 1..=1 b1, 2..=2 b1, else b2
              b1: %4:u8 = 0; c = %4; goto b2
              b2: @die(); unreachable
              b3: return
            configured
              b0: %0:p4 = param 0; p = %0; %2:i32 = 0; if %2 b1 else b2
              b1: %3:p4 = 0; p = %3; goto b2
              b2: %5:i32 = 1; return %5
            mixed
              b0: %0:i32 = param 0; a = %0; %2:i64 = param 1; b = %2; %4:i32 = a; if %4 b1 else b3
              b1: %5:i64 = b; if %5 b2 else b3
              b2: %6:i32 = a; goto b4
              b3: %7:i64 = b; $2 = %7; goto b5
              b4: %9:i64 = convert %6; $2 = %9; goto b5
              b5: %11:i64 = $2; return %11
        "#]],
    );
}

#[test]
fn cleanups_run_on_every_exit() {
    check(
        "void drop(int *);
         int f(int n) {
           for (;;) {
             int held __attribute__((cleanup(drop))) = 0;
             again: if (n == 1) break; if (n == 2) return held; if (n == 3) goto out; if (n == 4) goto again;
           }
           out: return 0;
         }",
        expect![[r#"
            f
              b0: %0:i32 = param 0; n = %0; goto b1
              b1: %2:i32 = 0; held = %2; goto b2
              b2: %4:i32 = n; %5:i32 = 1; %6:i32 = equal %4, %5; if %6 b3 else b4
              b3: %7:p4 = &held; @drop(%7); goto b11
              b4: %9:i32 = n; %10:i32 = 2; %11:i32 = equal %9, %10; if %11 b5 else b6
              b5: %12:i32 = held; %13:p4 = &held; @drop(%13); return %12
              b6: %15:i32 = n; %16:i32 = 3; %17:i32 = equal %15, %16; if %17 b7 else b8
              b7: %18:p4 = &held; @drop(%18); goto b12
              b8: %20:i32 = n; %21:i32 = 4; %22:i32 = equal %20, %21; if %22 b9 else b10
              b9: goto b2
              b10: %23:p4 = &held; @drop(%23); goto b1
              b11: goto b12
              b12: %25:i32 = 0; return %25
        "#]],
    );
}

#[test]
fn calls() {
    check(
        "int f(void), g(int, int), setjmp(long *), *global;
         void direct(void) { (*f)(); (&f)(); }
         void unordered(int *p, int local) { *global = f(); g(f(), *p + local); }
         void twice(long *buffer) { setjmp(buffer); }
         int *next(__builtin_va_list list) { return __builtin_va_arg(list, int *); }
         void start(int n, ...) { __builtin_va_list a, b; __builtin_va_start(a, n); __builtin_va_copy(b, a); next(b); }
         void variable(int n, int grid[n][n]) { int row[n]; row[0] = grid[1][sizeof row]; }",
        expect![[r#"
            direct
              b0: %0:i32 = @f(); %1:i32 = @f(); return
            unordered
              b0: %0:p4 = param 0; p = %0; %2:i32 = param 1; local = %2; %4:p4 = @global; %5:i32 = @f(); *%4 = %5; %7:i32 = @f(); %8:p4 = p; %9:i32 = *%8; %10:i32 = local; %11:i32 = add %9, %10; %12:i32 = @g(%7, %11); return
              4..5 unsequenced within 4..6
              5..6 unsequenced within 4..6
              7..8 unsequenced within 7..12
              8..12 unsequenced within 7..12
            twice (irregular)
              b0: %0:p8 = param 0; buffer = %0; %2:p8 = buffer; %3:i32 = @setjmp(%2); return
            next
              b0: %0:p24 = param 0; list = %0; %2:p24 = list; %3:p4 = *%2 shared; return %3
            start
              b0: %0:i32 = param 0; n = %0; %2:p = variadic; a = %2; %4:p = a; b = %4; %6:p24 = &b; %7:p24 = decay %6 [1 x 24]; %8:p4 = @next(%7); return
            variable
              b0: %0:i32 = param 0; n = %0; %2:p = param 1; grid = %2; %4:p = &row; %5:p4 = decay %4 [? x 4]; %6:p = grid; %7:u64 = number; %8:p = %6 + %7 * 1; %9:p4 = decay %8 [? x 4]; %10:u64 = number; %11:p4 = %9 + %10 * 4; %12:i32 = *%11; *%5 = %12; return
        "#]],
    );
}

#[test]
fn assembly_and_atomics() {
    check(
        r#"void barrier(void) { asm volatile("" ::: "memory"); }
         int *hide(int *p) { asm("" : "+r"(p)); return p; }
         int *run(int *p, int m) { int *out; asm goto("x" : "=r"(out), "+m"(m) : "r"(p), "i"(4) :: no); return out; no: return 0; }
         int *swap(int **cell, int *p) { return __atomic_exchange_n(cell, p, 5); }
         int *compare(int **cell, int *p) { return __sync_val_compare_and_swap(cell, 0, p); }
         void add(long a, long *sum) { __builtin_add_overflow(a, 1, sum); }"#,
        expect![[r#"
            barrier
              b0: barrier; return
            hide
              b0: %0:p4 = param 0; p = %0; %2:p4 = p; %3:u64 = number; %4:u64 = convert %2; %5:u64 = or %3, %4; %6:p4 = convert %5; p = %6; %8:p4 = p; return %8
            run
              b0: %0:p4 = param 0; p = %0; %2:i32 = param 1; m = %2; %4:p4 = p; %5:p4 = &m; %6:p = unknown(%5, %4); %7:p4 = convert %6; out = %7; goto any of b2 b1
              b1: %9:p4 = out; return %9
              b2: %10:p4 = 0; return %10
            swap
              b0: %0:p8 = param 0; cell = %0; %2:p4 = param 1; p = %2; %4:p8 = cell; %5:p4 = p; barrier; %7:p4 = *%4 shared; *%4 = %5; barrier; return %7
            compare
              b0: %0:p8 = param 0; cell = %0; %2:p4 = param 1; p = %2; %4:p8 = cell; %5:p4 = p; barrier; %7:p4 = *%4 shared; %8:i32 = number; if %8 b1 else b2
              b1: *%4 = %5; goto b2
              b2: barrier; return %7
            add
              b0: %0:i64 = param 0; a = %0; %2:p8 = param 1; sum = %2; %4:i64 = a; %5:p8 = sum; %6:i64 = 1; %7:i64 = add %4, %6; *%5 = %7; return
        "#]],
    );
}

#[test]
fn inline_bodies_that_shadow_the_library_are_not_definitions() {
    check(
        r#"#include "library.h"
         void *f(void *p) { return used(copy(p)); }
         //- library.h
         void *copy(void *) __asm__("copy64");
         extern inline __attribute__((gnu_inline)) void *copy(void *p) { return 0; }
         static inline void *used(void *p) { return p; }
         static inline void *unused(void *p) { return p; }"#,
        expect![[r#"
            used
              b0: %0:p = param 0; p = %0; %2:p = p; return %2
            f
              b0: %0:p = param 0; p = %0; %2:p = p; %3:p = @copy(%2); %4:p = @used(%3); return %4
        "#]],
    );
}
