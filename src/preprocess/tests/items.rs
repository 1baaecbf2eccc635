//! Where items are cut, and where their tokens came from.

use super::*;

/// Each line of `expected` is one item, and `text` is all of them.
#[track_caller]
fn check_cuts(expected: &[&str]) {
    let unit = Fixture::new(&expected.join("\n")).run();
    let spans = (0..unit.items.len()).map(|item| unit.span(item));
    let texts: Vec<_> = spans.map(|span| unit.main_file().display(span.start..span.end)).collect();
    assert_eq!(texts, expected);
}

#[test]
fn declarations_and_definitions() {
    check_cuts(&[
        "struct __attribute__((packed)) s { int a; } x, y;",
        "int *p = (int[]){ 1 }, q[] = { 2 };",
        "struct s f(void) { return x; }",
        "int (*g(void))[2] { }",
        "char *h(a, b) int a; struct t { int c; } *b; { }",
        "int (*k(a))() int a; { }",
        "int declared(size_t) __attribute__((pure));",
        "UNKNOWN(x) int x;",
        "int z;",
        "void flat(void) {\nif (x) {\n}\nelse if (y) {\n}\n}",
        "void outer(void) {\nint nested(void) {\n}\n}",
    ]);
}

#[test]
fn half_typed_code_spares_what_follows() {
    for broken in ["void f(void) {\n  if (x) {\n}", "void f(void) {\n  g(1,\n}", "void f(void) {\n  x;", "int a = g(1,"]
    {
        check_cuts(&[broken, "static int *\nnext(void)\n{\n}", "int last;"]);
    }
    check_cuts(&["void f(void) {\n  {\n}", "int last;"]);
    let unit = Fixture::new("#define M(x) x\nvoid f(void) {\n  M(a\n}\nint last;").run();
    assert_eq!(items(&unit), ["void f ( void ) { M ( a }", "int last ;"]);
    assert_eq!(problems(&unit), ["3: the arguments of `M` are not closed"]);
}

#[test]
fn origins_tell_arguments_from_bodies() {
    let unit = Fixture::new("#define TWO(a) int a; int a##2 = a;\nTWO(v) int w;\n#undef TWO").run();
    let describe = |item| -> Vec<_> {
        let text = |span: crate::source::Span| unit.main_file().display(span.start..span.end);
        unit.origins(item).iter().map(|origin| format!("{} {}", text(origin.spelled), text(origin.written()))).collect()
    };
    assert_eq!(describe(1), ["int TWO(v)", "v TWO(v)", "= TWO(v)", "v v", "; TWO(v)"]);
    assert_eq!(describe(2), ["int int", "w w", "; ;"]);
    let inside = unit.span(0).start + 4;
    assert_eq!(unit.items_in(unit.main_file().id, inside..inside), [0, 1]);
}

#[test]
fn a_header_included_twice_has_items_and_macros_for_each_time() {
    let fixture =
        Fixture::new("#define T int\n#include \"t.h\"\n#undef T\n#define T long\n#include \"t.h\"\n//- t.h\nT x;");
    let (unit, header) = (fixture.run(), fixture.preprocessor.sources().id(&fixture.tree.path("t.h")));
    assert_eq!(unit.items_in(header, unit.file(header).unwrap().line_range(1).unwrap()), [0, 1]);
    assert_eq!([0, 1].map(|item| spell(&unit.expand("(T)p", item, header, 0).unwrap())), ["( int ) p", "( long ) p"]);
    assert!(!unit.is_in_main_file(0) && !unit.is_in_system_header(0));
    assert!(Arc::ptr_eq(&unit.items[0], &fixture.run().items[0]));
}

#[test]
fn pragmas_pack_and_weak() {
    let unit = Fixture::new("#pragma weak a = b\n#pragma pack(push, 2)\nint b;\n_Pragma(\"pack(pop)\") int c;").run();
    assert_eq!(unit.items.iter().map(|item| item.pack).collect::<Vec<_>>(), [Some(2), None, None]);
    assert_eq!(items(&unit)[2], "extern __typeof__ ( b ) a __attribute__ ( ( weak , alias ( \"b\" ) ) ) ;");
    assert_eq!(unit.origins(2).len(), unit.items[2].tokens.len());
}

#[test]
fn comments_are_not_found_in_literals() {
    let unit = Fixture::new("char *s = \"/* no */\"; /* a */\n#define X // b\n").run();
    let file = unit.main_file();
    let comments: Vec<_> = crate::preprocess::comments(file).into_iter().map(|range| file.display(range)).collect();
    assert_eq!(comments, ["/* a */", "// b"]);
}
