//! `aliasd check` and `aliasd graph` on the command line. The rules themselves are tested in `src/review`.

use expect_test::expect;

use crate::support::Project;

const COPY: &str = "#include <string.h>\nvoid copy(char *to, char *from, int n) {\n    memcpy(to, from, n);\n}\n";

fn calling(arguments: &str) -> Project {
    let main = format!(
        "void copy(char *, char *, int);\nint main(int n, char **argv) {{\n    char line[16];\n    copy({arguments});\n}}\n"
    );
    Project::new(&[("copy.c", COPY), ("main.c", &main)])
}

#[test]
fn a_finding_shows_its_chain() {
    let ran = calling("line + 1, line, 8").run(&["check"]);
    expect![[r#"
        error: `to` and `from` overlap in this call of `memcpy` [overlap]
         --> copy.c:3:5
          |
        3 |     memcpy(to, from, n);
          |     ^^^^^^^^^^^^^^^^^^^
        note: both point into `line` when the call comes from `main` at main.c:4
          from:
            main.c:3:10: char line[16];
          to `to`:
            main.c:4:10: copy(line + 1, line, 8);
          to `from`:
            main.c:4:20: copy(line + 1, line, 8);
        help: use `memmove`, which allows overlap

        checked 1 call and 0 assertions: 1 error
    "#]]
    .assert_eq(&ran.stdout);
    assert_eq!(ran.code, Some(1));
}

#[test]
fn fail_on_chooses_what_fails_the_run() {
    let project = calling("line + 1, line, n");
    let code = |arguments: &[&str]| project.run(&[&["check"], arguments].concat()).code.unwrap();
    assert_eq!([code(&[]), code(&["--fail-on=error"]), code(&["--fail-on=never"]), code(&["main.c"])], [1, 0, 0, 0]);
    assert_eq!([code(&["--budget=0"]), code(&["--budget=0", "--fail-on=warning,undecided"])], [0, 1]);
    assert_eq!([code(&["missing.c"]), code(&["--diff=no-such-revision"])], [2, 2]);
}

#[test]
fn what_is_undecided_names_the_flag_that_would_decide_it() {
    expect![[r#"
        copy.c:3:5: undecided: whether `to` and `from` overlap in this call of `memcpy`
        help: a larger `--budget` may decide it, and `--budget unlimited` will
        checked 1 call and 0 assertions: no findings, 1 undecided
    "#]]
    .assert_eq(&calling("line, line, 8").run(&["check", "--budget=0"]).stdout);
}

#[test]
fn a_picture_is_dot_unless_it_is_written_to_an_svg() {
    let project = calling("line, line, 8");
    assert!(project.run(&["graph", "copy.c:3:to", "copy.c:3:from"]).stdout.starts_with("digraph"));
    assert_eq!(project.run(&["graph", "--function=copy.c:3", "-o", "copy.svg"]).code, Some(0));
    let svg = std::fs::read_to_string(project.root.join("copy.svg")).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("line (main.c:3)"), "{svg}");
    assert!(project.run(&["graph", "--function=cpy"]).stderr.contains("did you mean `copy`?"));
}
