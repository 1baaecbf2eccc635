//! An update gives what a new run gives, and expands little.

use super::*;

const MAIN: &str = "#define ID(x) x\n#define HERE __LINE__\n#define BOTH(a) g(a), ID(#a), NAME(a)\n#define NAME(a) n##a\n\
    #define PAIR(a) int a; int a##2;\n#include \"twice.h\"\n\
    int first(void) {\n  return ID(1 +\n 2);\n}\n/* note */\nPAIR(p)\n#pragma pack(2)\nstruct s {\n  int a;\n};\n\
    int old(a) int a;\n{\n#if 0\n  skipped;\n#else\n  return __COUNTER__;\n#endif\n}\n#include \"twice.h\"\n\
    #include \"guard.h\"\n#include \"guard.h\"\nint line(void) {\n  return HERE;\n}\nint last = 3;\n";
const FILES: [(&str, &str); 3] = [
    ("main.c", MAIN),
    ("twice.h", "extern int t;\nint u[HERE];\n"),
    ("guard.h", "#ifndef G\n#define G\nint g;\n#endif\n"),
];

fn fixture() -> Fixture {
    Fixture::new(&FILES.map(|(path, text)| format!("//- {path}\n{text}")).concat())
}

#[test]
fn an_edit_expands_only_what_it_touches() {
    let fixture = fixture();
    let unit = fixture.run();
    let expanded = |from, to| {
        fixture.edit("main.c", &MAIN.replace(from, to));
        fixture.preprocessor.update(&unit).map(|unit| unit.expanded_items)
    };
    assert_eq!(expanded("note", "note"), None);
    assert_eq!(expanded("1 +", "10 *"), Some(1));
    assert_eq!(
        expanded("return __COUNTER__", "{ return __COUNTER__"),
        Some(5),
        "an open brace costs the items up to the next function"
    );
    assert_eq!(expanded("last = 3", "last =\n3"), Some(1));
    assert_eq!(expanded("ID(x) x", "ID(x) (x)"), Some(unit.items.len()));
}

#[test]
fn a_new_line_changes_only_the_items_that_need_its_number() {
    let text = "#define CAT(a, b) a##b\n#define NAME(n) CAT(v, n)\n#define STR(n) #n\n#define BOTH(n) g(n, STR(n))\n\
        int first; /**/\nint spacer;\nvoid passes(void) { g(__LINE__); g(h(1), __LINE__, 2); }\n\
        void pastes(void) { g(NAME(__LINE__)); }\nvoid quotes(void) { BOTH(__LINE__); }\n\
        void labels(int n) { switch (n) case (__LINE__): g((int[]){ 0, __LINE__, 0 }); }\n";
    let fixture = Fixture::new(text);
    let before = fixture.run();
    fixture.edit("main.c", &text.replace("/**/", "/*\n*/"));
    let after = fixture.preprocessor.update(&before).unwrap();
    assert_eq!(items(&after), items(&fixture.run()));
    let is_kept: Vec<bool> = before.items.iter().zip(&after.items).map(|(old, new)| Arc::ptr_eq(old, new)).collect();
    assert_eq!(is_kept, [true, true, true, false, false, false]);
}

#[test]
fn a_header_that_appears_is_noticed() {
    let fixture = Fixture::new("#include \"new.h\"\n");
    let unit = fixture.run();
    assert!(unit.problems().iter().any(|problem| problem.message.contains("new.h")));
    fixture.edit("new.h", "int n;");
    assert_eq!(items(&fixture.preprocessor.update(&unit).unwrap()), ["int n ;"]);
}

#[test]
fn random_edits_equal_a_new_run() {
    let pieces: Vec<&str> =
        "x| |\n|\n|;|{|}|\n}\n|(|)|,|=|/*|*/|//|\"|'|\\|\\\n|#|ID(|ID|HERE|g(HERE)|BOTH(HERE)|PAIR(q)|__COUNTER__|int y;|\
        \nint f(void) {\n|k(a) int a;|struct |_Pragma(\"pack(1)\")"
            .split('|')
            .collect();
    let fixture = fixture();
    let mut patched = 0;
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut texts = FILES.map(|(path, text)| (path, text.to_owned()));
        texts.iter().for_each(|(path, text)| fixture.edit(path, text));
        let mut unit = fixture.run();
        for _ in 0..12 {
            let (path, text) = &mut texts[random.usize(..8).saturating_sub(5)];
            let start = random.usize(..=text.len());
            let end = text.len().min(start + random.usize(..8).saturating_sub(4));
            text.replace_range(start..end, pieces[random.usize(..pieces.len())]);
            fixture.edit(path, text);
            unit = fixture.preprocessor.update(&unit).unwrap_or(unit);
            patched += usize::from(unit.expanded_items < unit.items.len());

            // Outlines are patched too, so the new run must not share them.
            fixture.preprocessor.outlines.clear();
            let describe = |unit: &Unit| {
                let hashes: Vec<u128> = unit.items.iter().map(|item| item.hash).collect();
                let origins: Vec<_> = (0..unit.items.len()).map(|item| unit.origins(item)).collect();
                (items(unit), problems(unit), unit.extents.clone(), hashes, origins)
            };
            assert_eq!(describe(&unit), describe(&fixture.run()), "seed {seed}, {path} ending as:\n{text}");
        }
    }
    assert!(patched > 1000, "only {patched} edits took the incremental path");
}
