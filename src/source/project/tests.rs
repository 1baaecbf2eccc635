use super::*;
use crate::source::testing::Tree;

/// Each unit as its file, its folders and its macros; then the problems' kinds.
fn describe(tree: &Tree, options: Options) -> Vec<String> {
    let project = discover(&Options { target: Some(tree.path("src/a.c")), ..options }).unwrap();
    let units = project.units.iter().map(|unit| {
        let folders = unit.flags.folders.iter().filter(|folder| folder.chain == Chain::Angle);
        let folders: String = folders.map(|folder| format!(" -I{}", folder.path)).collect();
        format!("{}{folders} {}", unit.file.display(), unit.flags.macros.replace("#define ", "-D"))
    });
    let lines = units.chain(project.problems.iter().map(|problem| problem.kind.code().to_owned()));
    lines.map(|line| line.replace(&format!("{}/", tree.root().display()), "").trim().to_owned()).collect()
}

#[test]
fn a_database_with_every_kind_of_entry() {
    let tree = Tree::new(
        r#"//- src/a.c
//- build/flags.rsp
-I../include "-DR=a b"
//- build/compile_commands.json
[{"directory": "$ROOT/build", "file": "../src/a.c", "command": "ccache cc @flags.rsp -c ../src/a.c -o 1.o"},
 {"directory": "$ROOT/build", "file": "../link/a.c", "arguments": ["cc", "@flags.rsp", "-o", "2.o"]},
 {"directory": "$ROOT", "file": "src/a.c", "arguments": ["cc", "-DOTHER", "-qnew"]},
 {"directory": "$ROOT", "file": "b.S", "command": "cc b.S"},
 {"directory": "$ROOT", "file": "c.cpp", "command": "c++ c.cpp"},
 {"directory": "$ROOT", "file": "no-command.c"},
 {"directory": "$RO"#,
    );
    std::os::unix::fs::symlink("src", tree.path("link")).unwrap();
    let expected = [
        "src/a.c -Iinclude -DR a b",
        "src/a.c -DOTHER 1",
        "broken-entry",
        "broken-database",
        "unknown-flag",
        "foreign-code",
    ];
    assert_eq!(describe(&tree, Options::default()), expected);
}

#[test]
fn a_moved_checkout_is_followed() {
    let tree = Tree::new(
        r#"//- src/a.c
//- compile_commands.json
[{"directory": "/old/place/build", "file": "/old/place/src/a.c", "command": "cc -I/old/place/inc -I/old/placebo"}]"#,
    );
    assert_eq!(describe(&tree, Options::default()), ["src/a.c -Iinc -I/old/placebo", "moved-checkout"]);
}

#[test]
fn without_a_database_every_file_that_is_not_ignored_counts() {
    let tree = Tree::new(
        "//- aliasd.toml\nworkspace.exclude = ['tests/']\n//- .gitignore\nout\n\
         //- src/a.c\n//- src/b.c\n//- out/c.c\n//- tests/d.c\n//- include/lib/a.h\n",
    );
    assert_eq!(describe(&tree, Options::default()), ["src/a.c -Iinclude", "src/b.c -Iinclude"]);
    tree.write("compile_flags.txt", "-I\r\nsrc\r\n");
    let named = Options { files: vec![tree.path("tests/d.c")], flags: vec!["-DX=2".into()], ..Options::default() };
    assert_eq!(describe(&tree, named), ["tests/d.c -Isrc -DX 2"]);
}

#[test]
fn each_subproject_has_its_own_flags() {
    let entry =
        |file: &str, flag: &str| format!(r#"{{"directory": "$ROOT", "file": "{file}", "command": "cc {flag}"}}"#);
    let outer = [entry("src/a.c", "-DOUTER"), entry("sub/b.c", "-DOUTER"), entry("dep/c.c", "-DOUTER")].join(",");
    let tree = Tree::new(&format!(
        "//- src/a.c\n//- src/unbuilt.c\n//- build/compile_commands.json\n[{outer}]\n\
         //- build-other/made.c\n//- build-other/compile_commands.json\n[{}]\n\
         //- sub/b.c\n//- sub/build/compile_commands.json\n[{}]\n\
         //- dep/c.c\n//- dep/unbuilt.c\n//- dep/compile_flags.txt\n-DDEP\n\
         //- tool/d.c\n//- tool/compile_flags.txt\n-DTOOL\n",
        entry("build-other/made.c", "-DOTHER"),
        entry("sub/b.c", "-DSUB"),
    ));
    let expected = ["src/a.c -DOUTER 1", "sub/b.c -DSUB 1", "dep/c.c -DDEP 1", "tool/d.c -DTOOL 1"];
    assert_eq!(describe(&tree, Options::default()), expected);
}

#[test]
fn a_fault_in_one_part_of_a_clangd_file_spares_the_others() {
    let tree = Tree::new("//- src/a.c\n//- .clangd\nIf: {PathMatch: '*.h'}\n---\nCompileFlags: {Add: -DX}\n---\n[\n");
    assert_eq!(describe(&tree, Options::default()), ["src/a.c -DX 1", "bad-settings", "bad-settings"]);
}

#[test]
fn a_header_is_found_beyond_the_nearest_folders() {
    let tree =
        Tree::new("//- .clangd\n//- src/a.c\n#include <os.h>\n//- z/include/os.h\n# include \"z.h\"\n//- zz/x/z.h\n");
    (0..crate::source::limits::INFERRED_FOLDERS).for_each(|number| tree.write(&format!("{number}/demo.h"), ""));
    let project = discover(&Options { root: Some(tree.root().into()), ..Options::default() }).unwrap();
    let is_searched =
        |name| project.units[0].flags.folders.iter().any(|folder| folder.path.as_path() == tree.path(name));
    assert_eq!(["z/include", "zz/x", "zz"].map(is_searched), [true, true, false]);
}
