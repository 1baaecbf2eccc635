//! The tokens must be those of `gcc -E`.

use std::process::Command;

use super::*;
use crate::preprocess::lexer::Lexer;

#[track_caller]
fn check(flags: &str, files: &str) {
    let fixture = Fixture::with_flags(files, flags);
    let mut gcc = Command::new("gcc");
    gcc.args(flags.split_whitespace()).args(["-E", "-P", "main.c"]).current_dir(fixture.tree.root());
    let output = gcc.output().expect("gcc is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let text = text.lines().filter(|line| !line.trim_start().starts_with("#pragma")).collect::<Vec<_>>().join("\n");

    let unit = fixture.run();
    let expected: Vec<Token> = Lexer::new(text.as_bytes(), unit.main_file().id).map(|token| token.token()).collect();
    let actual: Vec<Token> = unit.items.iter().flat_map(|item| item.tokens.iter().copied()).collect();
    let same = actual.iter().zip(&expected).take_while(|(a, b)| a.stands_for(**b)).count();
    let around = |tokens: &[Token]| spell(&tokens[same.saturating_sub(8)..tokens.len().min(same + 8)]);
    assert!(same == actual.len().max(expected.len()), "ours: {}\ngcc's: {}", around(&actual), around(&expected));
    assert_eq!(problems(&unit), [""; 0]);
}

#[test]
fn rescanning() {
    check(
        "",
        "#define self self + other\n#define other self\n#define id(x) x\n#define twice(x) id(x) id(x)\n\
         #define open id(\n#define ping(x) x pong\n#define pong(x) x ping\n#define none\n#define late(f) f none\n\
         self; twice(self); open 1); ping(1)(2)(3); id(id)(4); late(id)(5); id(late(id)(6)); id\n(7); id;\n\
         id(\n#ifdef none\n8\n#else\n9\n#endif\n); id\n#define between\n(10);",
    );
}

#[test]
fn strings_and_pastes() {
    check(
        "",
        r#"#define str(...) #__VA_ARGS__
#define xstr(...) str(__VA_ARGS__)
#define cat(a, b) a ## b
#define cat3(a, b, c) [a ## b ## c]
#define none
#define sum(a, b) a+b - a
#define sharps # ## #
#define wide(x) L ## #x
str(  a  "b\n" '"'/**/c
d); str(); xstr(sum( 1 , 2 )); xstr(a none+b); xstr(sum(,)x); xstr(sharps); wide(w);
cat(1, e) cat(-, >) cat(,) cat(no, ne) cat(a b, c d) cat(<, :) ]; cat3(,,) cat3(a,,c) cat3(,b,) cat3(1,2,3);
"#,
    );
}

#[test]
fn variadics() {
    let text = "#define log(f, ...) p(f, ## __VA_ARGS__)\n#define only(rest...) p(0 , ##rest)\n#define none\n\
        #define opt(a, ...) a __VA_OPT__(, (__VA_ARGS__)) a ## __VA_OPT__(x y) ## z #__VA_OPT__(a  b)\n\
        log(1); log(1,); log(1, 2, log(3)); only(); only(none); opt(q); opt(q, none); opt(q, 1, 2);";
    check("", text);
    check("-std=c2x", text);
}

#[test]
fn conditions() {
    let conditions = [
        "-1 < 0u",
        "-1 >> 70 == -1",
        "1 ? 2 : 1 / 0",
        "0 && 1 % 0",
        "(1 ? -1 : 0u) > 0",
        "'\\377' < 0",
        "'ab' == 0x6162",
        "L'\\x100' == 256 && '\\n' == 10",
        "0xffffffffffffffff > 0",
        "010 + 0b11 == 11",
        "defined A && !defined(B)",
        "HAS_A",
        "unknown + 1 == 1",
        "2 + 3 * 4 - 1 == 13",
        "~0 == -1",
        "__has_include(<linux/none.h>)",
        "__has_include(\"main.c\")",
        "__has_attribute(__packed__)",
        "__has_builtin(__builtin_expect)",
        "__has_builtin(nonsense)",
        "defined __has_include",
        "defined __has_feature",
    ];
    let tests = conditions.map(|condition| format!("#if {condition}\nyes;\n#elif 1\nno;\n#else\ndon't\n#endif\n"));
    check("-DA -DB -UB", &format!("#define HAS_A defined(A)\n{}", tests.concat()));
}

#[test]
fn splices_digraphs_and_comments() {
    check(
        "",
        "%:define lo\\\nng(x) x +\\\r\n+ %:x\nlong(a) <: :> <% %>; \"a\\\nb\" 1.\\\ne+3 /\\\n* c *\\\n/ x; // y \\\nz\n\
         /* a\n*/ # define D '\"' /* \"\n*/ 1\nD; $a;",
    );
}

#[test]
fn built_in_macros() {
    check(
        "",
        "#define here __LINE__\n#define id(x) x __LINE__\n#define both(a, b) b a b\n#define alias id\n\
         here id(\nhere\n) alias(\nhere); both(__COUNTER__, __COUNTER__);\n#include \"sub/a.h\"\n\
         #line 100 \"x\\\\y.c\"\n\nhere __FILE__;\n# 7\nhere;\n\
         #pragma push_macro(\"here\")\n#undef here\nhere;\nid(_Pragma(\"pop_macro(\\\"here\\\")\"))\nhere;\n\
         //- sub/a.h\n#include \"../sub/b.h\"\n//- sub/b.h\n__FILE__ __BASE_FILE__ __INCLUDE_LEVEL__;",
    );
}

#[test]
fn include_paths() {
    check(
        "-iquote q -Ione -Itwo -Ione -include forced.h -imacros quiet.h -fmacro-prefix-map=tw=2",
        "#include <x.h>\n#include \"x.h\"\n#define H <once.h>\n#include H\n#include \"two/once.h\"\nQUIET;\n\
         #include <guard.h>\n#include <guard.h>\n#undef G\n#include <guard.h>\n\
         //- forced.h\n__FILE__;\n//- quiet.h\n#define QUIET 1\nunseen;\n//- q/x.h\nquoted;\n\
         //- one/x.h\n__FILE__;\n#include_next <x.h>\n//- two/x.h\n__FILE__;\n//- two/once.h\n#pragma once\nonce;\n\
         //- two/guard.h\n#if !defined(G)\n#define G\nguarded;\n#endif\n",
    );
}

#[test]
fn system_headers() {
    let headers = "assert ctype errno fcntl inttypes limits math pthread setjmp signal stdarg stdatomic stddef stdio \
        stdlib string sys/socket sys/stat tgmath time unistd wchar";
    let includes: String = headers.split(' ').map(|header| format!("#include <{header}.h>\n")).collect();
    let text = includes + "void f(int x) { assert(isdigit(x) && sqrt(x) < INT_MAX); }";
    for flags in ["", "-std=c99", "-O2 -D_GNU_SOURCE -D_FORTIFY_SOURCE=2 -pthread -funsigned-char"] {
        check(flags, &text);
    }
}
