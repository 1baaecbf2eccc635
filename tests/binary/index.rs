//! The index on disk changes no answer, whatever happens to the files or to itself.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Process, Project, at_return, changed_program, names, request};

const UNITS: usize = 5;

/// Each `@` is a digit that a change may replace, which keeps the file's size.
const HEADER: &str = "\
#include <stdlib.h>
struct node { int *cells[@+1]; int *value; };
extern int g0, g1, g2;
#if __has_include(<extra.h>)
#include <extra.h>
#else
#define CHOSEN g@
#endif
static inline int *pick(struct node *n) { static int own; return n->value ? n->value : &own; }
static inline int *unused(void) { return &g@; }
";

fn unit(number: usize) -> String {
    let next = if number + 1 == UNITS { "pick(n)".into() } else { format!("f{}(n)", number + 1) };
    format!(
        "#include <common.h>\nint *f{}(struct node *);\nint *f{number}(struct node *n) {{\n    int local, *p = @ ? &CHOSEN : &FLAG;\n    \
         if (rand()) n->value = @ ? malloc(4) : &local;\n    static int *table[] = {{\n#include \"rows.def\"\n    }};\n    \
         return rand() ? p : rand() ? table[0] : {next};\n}}\n",
        number + 1
    )
}

fn templates() -> Vec<(String, String)> {
    let main = "#include <common.h>\nint g0, g1, g2, *f0(struct node *);\nint main(void) {\n    struct node n = {.value = &g@};\n    int *r = f0(&n);\n    return *r;\n}\n";
    let fixed = [
        ("include/common.h", HEADER),
        ("main.c", main),
        ("rows.def", "&g@,\n"),
        ("compile_flags.txt", "-Ifirst -Iinclude -DFLAG=g@\n"),
        ("one.txt", "#define CHOSEN g@\n"),
        ("two.txt", "#define CHOSEN g@\n"),
    ];
    let units = (0..UNITS).map(|number| (format!("u{number}.c"), unit(number)));
    fixed.map(|(name, text)| (name.to_owned(), text.to_owned())).into_iter().chain(units).collect()
}

/// Leaves the time of the file as it was.
fn write_variant(project: &Project, (name, template): &(String, String), random: &mut fastrand::Rng) {
    let text: String = template.chars().map(|each| if each == '@' { random.char('0'..='2') } else { each }).collect();
    let time = project.root.join(name).metadata().and_then(|metadata| metadata.modified());
    project.write(name, &text);
    time.into_iter().for_each(|time| File::open(project.root.join(name)).unwrap().set_modified(time).unwrap());
}

fn project(random: &mut fastrand::Rng) -> Project {
    let project = Project::new(&[("first/.keep", "")]);
    templates().iter().for_each(|template| write_variant(&project, template, random));
    project
}

/// The answers to some questions, and how many units were lowered for the first.
fn answers(project: &Project, options: &[&str]) -> (Vec<Value>, u64) {
    let (mut process, mut client) = project.start(&[&["rpc"], options].concat());
    let mut status = client.call("aliasd/status", Value::Null);
    let lowered = status["work"].take()["units"].as_u64().unwrap();
    let text = |file: &str, line: u32, expr: &str| json!({ "file": file, "line": line, "expr": expr });
    let column = |file: &str, line: u32, column: u32| json!({ "file": file, "line": line, "column": column });
    let targets = [
        text("main.c", 6, "r"),
        text("u2.c", 9, "pick"),
        text("u2.c", 9, "p"),
        column("include/common.h", 9, 69),
        column("include/common.h", 10, 42),
        column("rows.def", 1, 1),
    ];
    let mut all = vec![status];
    for target in targets {
        let params = json!({ "target": target, "a": target, "b": text("main.c", 6, "r"), "scope": "workspace", "repeatable": true });
        for method in ["aliasd/pointsTo", "aliasd/explain", "aliasd/aliases"] {
            client.send(&request(1, method, params.clone()));
            all.push(client.receive());
        }
    }
    client.close_input();
    assert_eq!(process.exit_code(), Some(0));
    (all, lowered)
}

fn cached_files(project: &Project) -> Vec<PathBuf> {
    let entries = project.outside.path().join("cache/aliasd").read_dir().into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn answers_through_the_index_are_those_of_a_fresh_load_after_random_changes() {
    let mut random = fastrand::Rng::with_seed(14);
    let (project, templates) = (project(&mut random), templates());
    let (mut restored, mut distinct) = (0, Vec::new());
    for round in 0..24 {
        let (fresh, all) = answers(&project, &["--no-index"]);
        let (indexed, lowered) = answers(&project, &[]);
        assert_eq!(indexed, fresh, "in round {round}");
        assert!(fresh[1..].iter().all(|answer| answer["error"].is_null()), "{fresh:?}");
        restored += all - lowered;
        distinct.push(fresh[1].to_string());
        let extra = project.root.join(random.choice(["first/extra.h", "include/extra.h"]).unwrap());
        match random.u8(..6) {
            0 => _ = fs::remove_file(extra),
            1 => {
                _ = fs::remove_file(&extra);
                symlink(random.choice(["../one.txt", "../two.txt"]).unwrap(), extra).unwrap();
            }
            _ => write_variant(&project, random.choice(&templates).unwrap(), &mut random),
        }
    }
    distinct.dedup();
    assert!(restored > 50 && distinct.len() > 3, "{restored} units were restored, for {} answers", distinct.len());
}

#[test]
fn a_start_redoes_only_what_has_changed() {
    let project = project(&mut fastrand::Rng::with_seed(1));
    assert_eq!(answers(&project, &["--no-index"]).1, UNITS as u64 + 1);
    assert_eq!(cached_files(&project).len(), 0);
    assert_eq!([answers(&project, &[]).1, answers(&project, &[]).1], [UNITS as u64 + 1, 0]);
    project.write("u0.c", &(fs::read_to_string(project.root.join("u0.c")).unwrap() + "int more;\n"));
    assert_eq!([answers(&project, &[]).1, answers(&project, &[]).1], [1, 0]);
    assert_eq!(cached_files(&project)[0].metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_damaged_index_is_rebuilt_and_a_useless_folder_costs_only_speed() {
    let project = project(&mut fastrand::Rng::with_seed(2));
    let (expected, all) = answers(&project, &[]);
    let path = cached_files(&project).remove(0);
    let whole = fs::read(&path).unwrap();
    let flipped = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
    for damaged in [
        Vec::new(),
        whole[..whole.len() / 2].to_vec(),
        flipped(10),
        flipped(whole.len() - 40),
        flipped(whole.len() - 30),
    ] {
        fs::write(&path, damaged).unwrap();
        assert_eq!(answers(&project, &[]), (expected.clone(), all));
        assert_eq!(answers(&project, &[]).1, 0);
    }
    let folder = path.parent().unwrap();
    fs::remove_dir_all(folder).and_then(|()| fs::write(folder, "")).unwrap();
    assert_eq!(answers(&project, &[]), (expected, all));
}

#[test]
fn a_kill_during_a_write_leaves_the_old_index() {
    let project = project(&mut fastrand::Rng::with_seed(3));
    answers(&project, &[]);
    // Enough to make the write last.
    let bulk: String =
        (0..5000).map(|number| format!("int *bulk{number}(int *p) {{ return p + {number}; }}\n")).collect();
    let is_writing = || cached_files(&project).iter().any(|path| path.extension().unwrap() == "unfinished");
    for attempt in 0.. {
        assert!(attempt < 20, "no write was caught");
        project.write("bulk.c", &format!("{bulk}// {attempt}"));
        let mut writer = Process(project.command(&["status"]).stdout(Stdio::null()).spawn().unwrap());
        while !is_writing() && writer.0.try_wait().unwrap().is_none() {}
        drop(writer);
        if is_writing() {
            break;
        }
    }
    project.write("bulk.c", "");
    assert_eq!(answers(&project, &[]), (answers(&project, &["--no-index"]).0, 1));
    assert!(!is_writing());
}

#[test]
fn a_restored_unit_follows_edits() {
    let project = Project::simple();
    project.run(&["status"]);
    let (_server, mut client) = project.start(&["rpc"]);
    assert_eq!(client.call("aliasd/status", Value::Null)["work"]["units"], 0);
    assert_eq!(client.pointees(), "x");
    client.call("aliasd/didChange", json!({ "file": "a.c", "text": changed_program() }));
    assert_eq!(names(&client.call("aliasd/pointsTo", json!({ "target": at_return("p") }))), ["y"]);
}

#[test]
fn a_stored_solution_serves_only_the_program_that_it_was_found_for() {
    const LINKS: usize = 12_000;
    let chain: String = (0..LINKS).map(|number| format!("  p{} = p{number};\n", number + 1)).collect();
    let pointers: String = (0..=LINKS).map(|number| format!(", *p{number}")).collect();
    let program = |start: &str| format!("int a, b{pointers};\nint main(void) {{\n  p0 = &{start};\n{chain}}}\n");
    let project = Project::new(&[("a.c", &program("a"))]);
    let ask = || {
        let target = format!("a.c:3:p{LINKS}");
        let arguments = ["points-to", &target, "--assume=types", "--engine=andersen", "--format=json"];
        let output = project.command(&arguments).env("ALIASD_LOG", "aliasd::solve::typed=debug").output().unwrap();
        let was_solved = String::from_utf8_lossy(&output.stderr).contains("solved");
        (names(&serde_json::from_slice(&output.stdout).unwrap()).join(" "), was_solved)
    };
    assert_eq!([ask(), ask()], [("a".into(), true), ("a".into(), false)]);
    project.write("a.c", &program("b"));
    assert_eq!([ask(), ask()], [("b".into(), true), ("b".into(), false)]);
    let solution = cached_files(&project).into_iter().find(|path| path.to_string_lossy().contains("solution"));
    fs::write(solution.unwrap(), "damaged").unwrap();
    assert_eq!(ask(), ("b".into(), true));
}
