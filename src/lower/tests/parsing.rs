//! C that tree-sitter misreads or rejects when it is given raw text.

use expect_test::expect;

use super::check;

#[test]
fn casts_are_told_from_calls_and_arithmetic() {
    check(
        "typedef long T;
         long call(int *x) { return (T)(x); }
         long star(int **x) { return (T)*x; }
         long amp(int x) { return (T)&x; }
         long minus(int x) { return (T)-x; }
         long values(long T, long x) { return (T)*x + ((T)&x) + (T)-x; }
         void and(int v, int w) { if ((v)&&w) v = 0; }",
        expect![[r#"
            call
              b0: %0:p4 = param 0; x = %0; %2:p4 = x; %3:i64 = convert %2; return %3
            star
              b0: %0:p8 = param 0; x = %0; %2:p8 = x; %3:p4 = *%2; %4:i64 = convert %3; return %4
            amp
              b0: %0:i32 = param 0; x = %0; %2:p4 = &x; %3:i64 = convert %2; return %3
            minus
              b0: %0:i32 = param 0; x = %0; %2:i32 = x; %3:i32 = 0; %4:i32 = subtract %3, %2; %5:i64 = convert %4; return %5
            values
              b0: %0:i64 = param 0; T = %0; %2:i64 = param 1; x = %2; %4:i64 = T; %5:i64 = x; %6:i64 = multiply %4, %5; %7:i64 = T; %8:i64 = x; %9:i64 = and %7, %8; %10:i64 = add %6, %9; %11:i64 = T; %12:i64 = add %10, %11; %13:i64 = x; %14:i64 = subtract %12, %13; return %14
            and
              b0: %0:i32 = param 0; v = %0; %2:i32 = param 1; w = %2; %4:i32 = v; if %4 b1 else b3
              b1: %5:i32 = w; if %5 b2 else b3
              b2: %6:i32 = 0; v = %6; goto b3
              b3: return
        "#]],
    );
}

#[test]
fn typedefs_follow_their_scopes() {
    check(
        "typedef int T;
         void f(int b) { { T * b; b = 0; } { int T = 2; T * b; } { T(c); c = 1; } for (int T = 0;;) T * b; T * d = &b; }
         void g(void) { enum { T }; int x = (T) - 1; T: goto T; }",
        expect![[r#"
            f
              b0: %0:i32 = param 0; b = %0; %2:p4 = 0; b = %2; %4:i32 = 2; T = %4; %6:i32 = T; %7:i32 = b; %8:i32 = multiply %6, %7; %9:i32 = 1; c = %9; %11:i32 = 0; T = %11; goto b1
              b1: %13:i32 = T; %14:i32 = b; %15:i32 = multiply %13, %14; goto b1
              b2: %16:p4 = &b; d = %16; return
            g
              b0: %0:i32 = -1; x = %0; goto b1
              b1: goto b1
        "#]],
    );
}

#[test]
fn operators_bind_as_in_c() {
    check(
        "int post(int **p) { return ++*p[0] + -*p[1]++; }
         long size(int *p, int n) { return sizeof *p * n + sizeof(int) - 1 + sizeof (p)[0] + sizeof(int){0}; }
         int sign(int n) { return n -1 +2; }
         void assign(int *p, int a, int b) { *p++ = a = b ? a : b; }
         int cast(long *p) { return (char)*p++ << 1 & 2 == 3; }",
        expect![[r#"
            post
              b0: %0:p8 = param 0; p = %0; %2:p8 = p; %3:p4 = *%2; %4:i32 = *%3; %5:i32 = 1; %6:i32 = add %4, %5; *%3 = %6; %8:p8 = p; %9:i32 = 1; %10:p8 = %8 + %9 * 8; %11:p4 = *%10; %12:i32 = 1; %13:p4 = %11 + %12 * 4; *%10 = %13; %15:i32 = *%11; %16:i32 = 0; %17:i32 = subtract %16, %15; %18:i32 = add %6, %17; return %18
            size
              b0: %0:p4 = param 0; p = %0; %2:i32 = param 1; n = %2; %4:i32 = n; %5:u64 = convert %4; %6:u64 = 4; %7:u64 = multiply %6, %5; %8:u64 = 4; %9:u64 = add %7, %8; %10:u64 = 1; %11:u64 = subtract %9, %10; %12:u64 = 4; %13:u64 = add %11, %12; %14:u64 = 4; %15:u64 = add %13, %14; %16:i64 = convert %15; return %16
            sign
              b0: %0:i32 = param 0; n = %0; %2:i32 = n; %3:i32 = 1; %4:i32 = subtract %2, %3; %5:i32 = 2; %6:i32 = add %4, %5; return %6
            assign
              b0: %0:p4 = param 0; p = %0; %2:i32 = param 1; a = %2; %4:i32 = param 2; b = %4; %6:p4 = p; %7:i32 = 1; %8:p4 = %6 + %7 * 4; p = %8; %10:i32 = b; if %10 b1 else b2
              b1: %11:i32 = a; goto b3
              b2: %12:i32 = b; $3 = %12; goto b4
              b3: $3 = %11; goto b4
              b4: %15:i32 = $3; a = %15; *%6 = %15; return
            cast
              b0: %0:p8 = param 0; p = %0; %2:p8 = p; %3:i32 = 1; %4:p8 = %2 + %3 * 8; p = %4; %6:i64 = *%2; %7:i8 = convert %6; %8:i32 = convert %7; %9:i32 = 1; %10:i32 = shiftleft %8, %9; %11:i32 = 0; %12:i32 = and %10, %11; return %12
        "#]],
    );
}

#[test]
fn old_style_definitions_and_implicit_int() {
    check(
        "static char *second(x, y, n) register char *x, *y; { return y + n; }
         static count;
         main(argc, argv) char **argv; { register i = argc; return *second(argv[0], argv[1], i) + count; }",
        expect![[r#"
            second
              b0: %0:p1 = param 0; x = %0; %2:p1 = param 1; y = %2; %4:i32 = param 2; n = %4; %6:p1 = y; %7:i32 = n; %8:p1 = %6 + %7 * 1; return %8
            main
              b0: %0:i32 = param 0; argc = %0; %2:p8 = param 1; argv = %2; %4:i32 = argc; i = %4; %6:p8 = argv; %7:p1 = *%6; %8:p8 = argv; %9:i32 = 1; %10:p8 = %8 + %9 * 8; %11:p1 = *%10; %12:i32 = i; %13:p1 = @second(%7, %11, %12); %14:i8 = *%13; %15:i32 = @count; %16:i32 = convert %14; %17:i32 = add %16, %15; return %17
              6..15 unsequenced within 6..16
              15..16 unsequenced within 6..16
        "#]],
    );
}

#[test]
fn declarators_nest() {
    check(
        "int *(*(*table)[3])(int (*)(void), char *[]);
         void (*__attribute__((unused)) handler(int n, void callback(int)))(int) { return n ? callback : 0; }
         int *f(void) { return (*table)[1](0, 0); }
         int (parenthesized)(int a[static const 2]) { return sizeof(int (*)[5]) + sizeof(int *[5]) + *a; }",
        expect![[r#"
            handler
              b0: %0:i32 = param 0; n = %0; %2:p = param 1; callback = %2; %4:i32 = n; if %4 b1 else b2
              b1: %5:p = callback; $2 = %5; goto b3
              b2: %7:p = 0; $2 = %7; goto b3
              b3: %9:p = $2; return %9
            f
              b0: %0:p24 = @table; %1:p8 = decay %0 [3 x 8]; %2:i32 = 1; %3:p8 = %1 + %2 * 8; %4:p = *%3; %5:p = 0; %6:p8 = 0; %7:p4 = %4(%5, %6); return %7
            parenthesized
              b0: %0:p4 = param 0; a = %0; %2:p4 = a; %3:i32 = *%2; %4:u64 = convert %3; %5:u64 = 48; %6:u64 = add %5, %4; %7:i32 = convert %6; return %7
        "#]],
    );
}

#[test]
fn gnu_and_c11_forms() {
    check(
        r#"_Thread_local int *mine; _Static_assert(1, "");
         void types(int *p) { typeof(*p) a = 1; __auto_type q = &a; _Atomic(int *) r = q; unsigned __int128 wide = a; }
         int ranges(int n) { switch (n) case 1 ... 3: case 'a': return 1; return 0; }
         void labels(void) { __label__ out; static void *to[] = { &&out }; goto *to[0]; out: }
         double parts(_Complex double z) { __real__ z = 1; return __imag__ z; }
         int attributed(int n) { [[maybe_unused]] int m = n; switch (m) { default: __attribute__((fallthrough)); } return m; }"#,
        expect![[r#"
            types
              b0: %0:p4 = param 0; p = %0; %2:i32 = 1; a = %2; %4:p4 = &a; q = %4; %6:p4 = q; r = %6; barrier; %9:i32 = a; %10:u128 = convert %9; wide = %10; return
            ranges
              b0: %0:i32 = param 0; n = %0; %2:i32 = n; switch %2 1..=3 b1, 97..=97 b1, else b2
              b1: %3:i32 = 1; return %3
              b2: %4:i32 = 0; return %4
            labels, to
              b0: %0:p8 = &@to; %1:p8 = decay %0 [1 x 8]; goto b1
              b1: goto any of b2
              b2: return
            before main: to
              b0: %0:p6 = &"&&out"; %1:p1 = decay %0 [6 x 1]; %2:p = convert %1; @to = %2; return
            parts
              b0: %0:p16 = param 0; %1:p16 = &z; copy 16 bytes from %0 to %1; %3:f64 = number; z = %3; %5:f64 = z+8; return %5
            attributed
              b0: %0:i32 = param 0; n = %0; %2:i32 = n; m = %2; %4:i32 = m; switch %4 else b1
              b1: goto b2
              b2: %5:i32 = m; return %5
        "#]],
    );
}
