//! Whatever is wrong is reported, and the rest still loads.

use super::*;
use crate::source::ProblemKind;
use crate::source::compiler::Compiler;

#[track_caller]
fn check(text: &str, kind: ProblemKind) {
    let unit = Fixture::new(&text.replace("REST", "\n;\nint rest;\n")).run();
    assert!(unit.problems().iter().any(|problem| problem.kind == kind), "{:?}", problems(&unit));
    assert_eq!(items(&unit).last().unwrap(), "int rest ;");
}

#[test]
fn mistakes() {
    check("#include \"absent.h\"REST", ProblemKind::MissingHeader);
    check("#include \"/dev/null\"REST", ProblemKind::UnreadableFile);
    check("#error stopREST", ProblemKind::ErrorDirective);
    for directive in ["#if 1 +\n#endif", "#if 1 / 0\n#endif", "#if 1", "#endif", "#define", "#nonsense", "#include"] {
        check(&format!("{directive}REST"), ProblemKind::BadDirective);
    }
    check("#define F(a, b) a\nF(1)REST", ProblemKind::BadInvocation);
    check("#define F(a) #b\nF(1)REST", ProblemKind::BadInvocation);
    check("REST/* open", ProblemKind::Unbalanced);
}

#[test]
fn limits() {
    check("#include \"a.h\"REST//- a.h\n#include \"a.h\"\n#include \"a.h\"\n", ProblemKind::Limit);
    let nested = |inner: &str, depth| format!("{}1{}", inner.repeat(depth), ")".repeat(depth));
    check(&format!("#define F(x) x\n{}REST", nested("F(", 1000)), ProblemKind::Limit);
    check(&format!("#define F(x) x x x x\n{}REST", nested("F(", 40)), ProblemKind::Limit);
    check(&format!("#define C(x) x##x\n#define F(x) C(x)\n{}REST", nested("F(", 40)), ProblemKind::Limit);
    check(&format!("#if {}\n#endifREST", nested("(", 100_000)), ProblemKind::BadDirective);
}

#[test]
fn shift_jis_has_no_hidden_backslashes() {
    let fixture = Fixture::new("int a;");
    fixture.tree.write("main.c", b"// \x95\x5c\r\nchar *s = \"\x83\x5c\"; int b;");
    assert_eq!(items(&fixture.run())[1], "int b ;");
}

#[test]
fn works_without_a_compiler() {
    let fixture = Fixture::new(
        "#include <stddef.h>\n#include <stdint.h>\n#include <limits.h>\n#include <stdio.h>\nint a = CHAR_BIT;",
    );
    let unit = Preprocessor::with_compiler(Arc::default(), Compiler::absent()).run(&fixture.spec);
    assert_eq!(unit.problems().iter().map(|problem| problem.kind).collect::<Vec<_>>(), [ProblemKind::NoCompiler]);
    assert_eq!(items(&unit).last().unwrap(), "int a = 8 ;");
}
