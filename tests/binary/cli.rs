use std::process::Stdio;

use expect_test::expect;
use serde_json::json;

use crate::support::{PROGRAM, Project, Ran, at_return, names};

#[test]
fn a_verdict_reads_like_a_diagnostic() {
    let ran = Project::simple().run(&["alias", "a.c:6:13", "a.c:4:10"]);
    expect![[r#"
        no-alias: `p` and `q` never point to the same memory
         --> a.c:4:10
          |
        4 |     int *q = &y;
          |          ^ int *
        5 |     int *r = p;
        6 |     return *p + *q + *r;
          |             ^ int *
    "#]]
    .assert_eq(&ran.stdout);
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(0), ""));
}

#[test]
fn an_explanation_shows_its_steps() {
    expect![[r#"
        must-alias: `p` and `r` always hold the same address here
         --> a.c:6:13
          |
        6 |     return *p + *q + *r;
          |             ^ int *   ^ int *
        note: both point to `x`
         --> a.c:1:5
          |
        1 | int x, y;
          |     ^
        note: the way to `p`
         --> a.c:3:10
          |
        3 |     int *p = &x;
          |          ^ step 1
        ...
        6 |     return *p + *q + *r;
          |             ^ step 2
        note: the way to `r`
         --> a.c:3:10
          |
        3 |     int *p = &x;
          |          ^ step 1
        4 |     int *q = &y;
        5 |     int *r = p;
          |          ^ step 2
        6 |     return *p + *q + *r;
          |                       ^ step 3
    "#]]
    .assert_eq(&Project::simple().run(&["alias", "--explain", "a.c:6:13", "a.c:6:23"]).stdout);
}

#[test]
fn lists_give_a_place_on_each_line() {
    let project = Project::simple();
    expect![[r#"
        points-to: `x?q:r` may point to 2 objects
         --> a.c:6:5
          |
        6 |     return *p + *q + *r;
          |     ^^^^^^^^^^^^^^^^^^^^ `x?q:r` before this line: int *
        a.c:1:5: global: x
        a.c:1:8: global: y
    "#]]
    .assert_eq(&project.run(&["points-to", "a.c:6:x?q:r"]).stdout);
    expect![[r#"
        aliases: 2 expressions in its function may alias `q`
         --> a.c:6:18
          |
        6 |     return *p + *q + *r;
          |                  ^ int *
        a.c:4:10: may-alias: q
        a.c:4:14: may-alias: &y
    "#]]
    .assert_eq(&project.run(&["aliases", "a.c:6:18"]).stdout);
}

#[test]
fn memory_compares_the_targets_own_storage() {
    let project = Project::simple();
    let verdict = |a, b| project.run(&["alias", "--memory", "--format=json", a, b]).json()["verdict"].clone();
    assert_eq!(verdict("a.c:6:p", "a.c:6:r"), "no-alias");
    assert_eq!(verdict("a.c:6:*p", "a.c:6:x"), "must-alias");
}

#[test]
fn json_is_the_result_of_the_method() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    let params = json!({ "a": at_return("p"), "b": at_return("q"), "engine": "andersen", "repeatable": true });
    let printed = project.run(&["alias", "a.c:6:p", "a.c:6:q", "--engine=andersen", "--format=json"]).json();
    assert_eq!(printed, client.call("aliasd/mayAlias", params));
}

#[test]
fn targets_start_at_the_current_folder_and_find_the_root() {
    let project = Project::new(&[
        ("src/at 1:2:3.c", "extern int *shared;\nint main(void) {\n    return *shared;\n}\n"),
        ("lib/b.c", "int WHICH, *shared = &WHICH;\n"),
    ]);
    let mut command = project.command(&["points-to", "my prøject/src/at 1:2:3.c:3:13", "-DWHICH=far", "--format=json"]);
    assert_eq!(names(&Ran::of(command.current_dir(project.outside.path())).json()), ["far"]);
}

#[test]
fn errors_have_status_2_and_say_why() {
    let project = Project::simple();
    for (arguments, why) in [
        (&["points-to", "a.c:6"][..], "expected FILE:LINE:COLUMN"),
        (&["points-to", "b.c:6:p"], "did you mean `a.c`?"),
        (&["points-to", "a.c:6:nothing"], "`nothing`"),
        (&["points-to", "a.c:6:p", "--budget=lots"], "whole number of steps"),
        (&["status", "--set=analysis.feild=true"], "did you mean `analysis.field`?"),
        (&["status", "--root=nowhere"], "is not a folder"),
    ] {
        let ran = project.run(arguments);
        assert_eq!((ran.code, ran.stdout.as_str()), (Some(2), ""));
        assert!(ran.stderr.contains(why), "{}", ran.stderr);
    }
}

#[test]
fn problems_and_an_exhausted_budget_are_noted() {
    let project = Project::new(&[("a.c", PROGRAM), ("b.c", "#include \"lost.h\"\n")]);
    let ran = project.run(&["points-to", "a.c:6:r", "--budget=0"]);
    assert_eq!(ran.stderr, "note: the workspace has 1 problem; see `aliasd status`\n");
    assert!(ran.stdout.contains("the budget ran out"), "{}", ran.stdout);
    let status = project.run(&["status"]).stdout;
    assert!(status.contains("[missing-header]") && status.contains("--> b.c:1:"), "{status}");
}

#[test]
fn source_text_cannot_steer_the_terminal() {
    let source = "char *s = \"é\x1b[2J\u{9b}\u{202e}\";\r\nint main(void) { /* \x07 */ return *s; }\r\n";
    let project = Project::new(&[("a.c", source)]);
    for arguments in [&["points-to", "a.c:2:s"][..], &["alias", "--explain", "a.c:1:7", "a.c:2:s"]] {
        let shown = project.run(arguments).stdout;
        assert!(shown.contains('é'), "{shown}");
        assert!(!shown.contains(|each: char| each.is_control() && each != '\n' || each == '\u{202e}'), "{shown:?}");
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (_, closed) = std::io::pipe().unwrap();
    let ran = Ran::of(Project::simple().command(&["status"]).stdout(Stdio::from(closed)));
    assert_eq!((ran.code, ran.stderr.as_str()), (Some(0), ""));
}

#[test]
fn the_bundled_example_answers() {
    let target = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/queue/main.c:24:text");
    let answer = Project::simple().run(&["points-to", target, "--format=json"]).json();
    assert_eq!(names(&answer), ["greeting", "calloc at main.c:10"]);
}
