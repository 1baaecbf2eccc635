//! From an unpacked tarball to a workspace with the build's own flags.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{PROGRAM, Project, Ran};

fn tarball(files: &[(&str, &str)]) -> Project {
    let project = Project::new(files);
    fs::remove_file(project.root.join("aliasd.toml")).unwrap();
    project
}

fn status(project: &Project) -> Value {
    project.run(&["status", "--format=json"]).json()
}

#[test]
fn the_root_is_the_highest_folder_with_a_build_up_to_the_current_one() {
    let project = tarball(&[("../Makefile", ""), ("configure", ""), ("src/Makefile", ""), ("src/core/a.c", PROGRAM)]);
    let root = |project: &Project| project.run(&["status", "src/core/a.c", "--format=json"]).json()["root"].clone();
    assert_eq!(root(&project), json!(project.root));
    project.write("src/compile_flags.txt", "");
    assert_eq!(root(&project), json!(project.root.join("src")));
}

#[test]
fn the_steps_that_status_suggests_lead_to_a_database() {
    let project = tarball(&[
        ("Makefile", "all:\n\t$(MAKE) -C src\n"),
        ("src/Makefile", "CFLAGS = -DNAME='\"a b\"'\na: a.o\n"),
        ("src/a.c", "char name[] = NAME;\nint main(void) {}\n"),
        ("src/unbuilt.c", "int main(void) {}\n"),
    ]);
    let before = status(&project);
    let step = before["nextSteps"][0].as_str().unwrap();
    assert!(project.run(&["status"]).stdout.contains(step));
    let step = step.replace("aliasd", env!("CARGO_BIN_EXE_aliasd"));
    assert_eq!(Ran::of(Command::new("sh").args(["-c", &step]).current_dir(&project.root)).code, Some(0));
    let after = status(&project);
    assert_eq!([&after["units"], &after["problems"], &after["nextSteps"]], [&json!(1), &json!([]), &json!([])]);
    project.write("src/a.c", "#include \"generated.h\"\n");
    assert_eq!(status(&project)["nextSteps"], json!(["make -w V=1 | aliasd init --from-log -"]));
}

#[test]
fn a_log_loses_nothing_of_an_existing_database() {
    let old = r#"[{"directory": ".", "file": "a.c", "command": "cc a.c"}, {"directory": ".", "file": "b.c", "command": "cc b.c"}]"#;
    let project = tarball(&[
        ("a.c", ""),
        ("b.c", ""),
        ("compile_commands.json", old),
        ("quiet", "  CC a.c\n"),
        ("log", "cc -DX -c a.c\n"),
    ]);
    let database = || fs::read_to_string(project.root.join("compile_commands.json")).unwrap();
    for log in ["quiet", "absent"] {
        assert_eq!((project.run(&["init", "--from-log", log]).code, &*database()), (Some(2), old));
    }
    assert_eq!(project.run(&["init", "--from-log", "log"]).code, Some(0));
    let entries: Value = serde_json::from_str(&database()).unwrap();
    assert_eq!(
        [&entries[0]["command"], &entries[1]["arguments"][1], &entries[2]],
        [&json!("cc b.c"), &json!("-DX"), &Value::Null]
    );
    project.write("compile_commands.json", "[{");
    assert_eq!((project.run(&["init", "--from-log", "log"]).code, &*database()), (Some(2), "[{"));
}

#[test]
fn an_unconfigured_checkout_is_not_taken_for_another_platforms() {
    let includes = "#include \"config.h\"\n";
    let project = tarball(&[
        ("configure", ""),
        ("config.h.in", ""),
        ("a.c", &format!("{includes}{PROGRAM}")),
        ("openbsd-compat/b.c", includes),
        ("win32/c.c", &format!("{includes}#include <windows.h>\n")),
    ]);
    let status = status(&project);
    assert_eq!([&status["otherPlatforms"], &status["nextSteps"][0]], [&json!(["win32/c.c"]), &json!("./configure")]);
    assert!(status["causes"][0]["help"].as_str().unwrap().contains("`config.h.in`"), "{status}");
}

#[test]
fn missing_code_is_named() {
    let project = Project::new(&[("a.c", "void lost(void);\nint main(void) { lost(); }\n")]);
    assert!(project.run(&["status"]).stdout.contains("code is missing: nothing defines `lost`"));
}
