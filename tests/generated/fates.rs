//! `readers`, `frees`, `escapes` and `path` against runs of programs that hand blocks around, and the lifetime rules on
//! the main generator's programs.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::generator::{UNITS, generate};
use crate::{TYPES, answers};

const PROGRAMS: u64 = 20;
const FUNCTIONS: usize = 5;

/// A run only notes that a block is freed, so any order of these is defined. `$p` is a pointer and `$f` a function.
const STATEMENTS: &[&str] = &[
    "p = $p;",
    "q = coin() ? $p : $p;",
    "local.item = $p;",
    "other = local;",
    "memcpy(&other, &local, sizeof local);",
    "assign(&q, $p);",
    "p = same($p);",
    "p = last(2, $p, $p);",
    "q = (int *)((size_t)$p ^ 0);",
    "p = malloc(sizeof *p);",
    "if (coin()) kept = KEPT($p);",
    "if (coin()) heap->item = KEPT($p);",
    "if (coin()) return $p;",
    "total += *READ($p);",
    "memcpy(&total, READ($p), sizeof total);",
    "free(FREED($p));",
    "xfree(FREED($p));",
    "release(FREED($p));",
    "if (depth) p = $f($p, $p, depth - 1);",
    "if (depth) q = $f($p, $p, depth - 1);",
    "hook = $f;",
    "if (depth) p = hook($p, $p, depth - 1);",
];
const POINTERS: &[&str] = &["a", "a", "b", "p", "q", "local.item", "other.item", "kept", "heap->item"];

fn program(seed: u64) -> String {
    let mut random = Rng::with_seed(seed);
    let mut text = include_str!("fates.h").to_owned();
    for function in 0..FUNCTIONS {
        writeln!(text, "static int *f{function}(int *a, int *b, int depth) {{").unwrap();
        writeln!(text, "  ENTER({function}, a); int *p = b, *q = b; box local = {{b}}, other = {{b}};").unwrap();
        for _ in 0..random.usize(3..9) {
            let mut line = random.choice(STATEMENTS).unwrap().replace("$f", &format!("f{}", random.usize(..FUNCTIONS)));
            while line.contains("$p") {
                line = line.replacen("$p", random.choice(POINTERS).unwrap(), 1);
            }
            writeln!(text, "  {line}").unwrap();
        }
        writeln!(text, "  return {};\n}}", random.choice(POINTERS).unwrap()).unwrap();
    }
    text += "int main(void) {\n  heap = malloc(sizeof *heap), kept = malloc(4), heap->item = malloc(4), hook = f0;\n";
    for function in 0..FUNCTIONS {
        writeln!(text, "  for (int i = 0; i < 8; i++) RESULT(f{function}(malloc(4), malloc(4), 2));").unwrap();
    }
    text + "}\n"
}

/// What a run shows that the answer about a function's parameter `a` must have.
#[derive(PartialEq, Eq, Hash)]
enum Witness {
    Line { method: &'static str, list: &'static str, function: u64, line: u64 },
    Returned { function: u64 },
    Calls { from: u64, to: u64, count: usize },
}

fn witnesses(report: &str) -> HashSet<Witness> {
    let events: Vec<(&str, u64, u64)> = (report.lines().map(|line| line.split(' ').collect::<Vec<_>>()))
        .map(|words| (words[0], words[1].parse().unwrap(), words[2].parse().unwrap()))
        .collect();
    let holders = |address: u64| events.iter().filter(move |it| it.0 == "enter" && it.2 == address).map(|it| it.1);
    let (mut found, mut stack) = (HashSet::new(), Vec::new());
    // The new block that `main` has passed, until it first escapes: after that, copies may come from anywhere.
    let mut lent: Option<(u64, u64)> = None;
    for &(event, number, address) in &events {
        let at_line = |method, list| move |function| Witness::Line { method, list, function, line: number };
        let mut escaping = || lent.take_if(|lent| lent.1 == address).map(|lent| lent.0);
        match event {
            "enter" => {
                found.extend(stack.iter().rev().zip(1..).map(|(&from, count)| Witness::Calls {
                    from,
                    to: number,
                    count,
                }));
                lent = if stack.is_empty() { Some((number, address)) } else { lent };
                stack.push(number);
            }
            "leave" => _ = stack.pop(),
            "read" => found.extend(holders(address).map(at_line("readers", "reads"))),
            "freed" => found.extend(holders(address).map(at_line("frees", "frees"))),
            "kept" => found.extend(escaping().map(at_line("escapes", "escapes"))),
            _ => found.extend(escaping().map(|function| Witness::Returned { function })),
        }
    }
    found
}

impl Witness {
    fn question(&self, file: &Path, text: &str) -> (&'static str, Value) {
        match *self {
            Witness::Line { method: "readers", function, .. } => {
                let line = text.lines().position(|line| line.starts_with(&format!("  ENTER({function}"))).unwrap() + 1;
                ("readers", json!({ "target": { "file": file, "line": line, "expr": "*a" } }))
            }
            Witness::Line { method, function, .. } => {
                (method, json!({ "target": { "name": format!("f{function}::a") } }))
            }
            Witness::Returned { function } => ("escapes", json!({ "target": { "name": format!("f{function}::a") } })),
            Witness::Calls { from, to, .. } => ("path", json!({ "from": format!("f{from}"), "to": format!("f{to}") })),
        }
    }

    fn is_in(&self, answer: &Value) -> bool {
        let entries = |list: &str| answer[list].as_array().unwrap().iter();
        match *self {
            Witness::Line { list, line, .. } => entries(list).any(|entry| entry["line"] == line),
            Witness::Returned { .. } => entries("escapes").any(|entry| entry["how"] == "returned"),
            Witness::Calls { count, .. } => {
                entries("paths").next().is_some_and(|path| path.as_array().unwrap().len() <= count)
            }
        }
    }
}

/// Writes a program's units beside what they all share, and returns their folder.
fn write_units(scratch: &Path, units: &[String; 2], support: &str) -> std::path::PathBuf {
    let folder = scratch.join("program");
    fs::create_dir_all(&folder).unwrap();
    UNITS.iter().zip(units).for_each(|(unit, text)| fs::write(folder.join(unit), text).unwrap());
    fs::write(scratch.join("watch.h"), include_str!("watch.h")).unwrap();
    fs::write(scratch.join("support.c"), support).unwrap();
    folder
}

#[test]
fn no_list_lacks_what_a_run_did() {
    let mut tally: BTreeMap<&str, usize> = BTreeMap::new();
    for seed in 0..PROGRAMS {
        let (scratch, text) = (tempfile::tempdir().unwrap(), program(seed));
        let folder = write_units(scratch.path(), &[text.clone(), String::new()], "");
        let built = Command::new("cc").args(["-w", "-DRUNNING", UNITS[0], "-o", "run"]).current_dir(&folder).status();
        assert!(built.unwrap().success());
        let ran = Command::new(folder.join("run")).output().unwrap();
        assert!(ran.status.success(), "program {seed} crashed");
        let witnesses: Vec<Witness> = witnesses(&String::from_utf8(ran.stdout).unwrap()).into_iter().collect();
        let questions: Vec<_> =
            witnesses.iter().map(|witness| witness.question(&folder.join(UNITS[0]), &text)).collect();
        let request = |(id, (method, params)): (usize, &(&str, Value))| {
            let mut params = params.clone();
            params["assume"] = if seed % 2 == 0 { json!(["types", "programs"]) } else { json!([]) };
            json!({ "jsonrpc": "2.0", "id": id, "method": format!("aliasd/{method}"), "params": params })
        };
        let requests: Vec<Value> = questions.iter().enumerate().map(request).collect();
        for ((witness, (method, params)), answer) in
            witnesses.iter().zip(&questions).zip(answers(&folder, "path=true", &requests))
        {
            assert!(witness.is_in(&answer), "program {seed}: `{method}` of {params} lacks something: {answer}\n{text}");
            *tally.entry(method).or_default() += 1;
        }
    }
    assert!(tally.len() == 4 && tally.values().all(|&count| count >= 20), "too little was checked: {tally:?}");
}

#[test]
fn programs_that_free_nothing_early_get_no_lifetime_warning() {
    for seed in 0..PROGRAMS {
        let scratch = tempfile::tempdir().unwrap();
        let folder = write_units(scratch.path(), &generate(seed, false).units, include_str!("support.c"));
        let request = json!({ "jsonrpc": "2.0", "id": 0, "method": "aliasd/check", "params": { "lifetimes": true } });
        let report = answers(&folder, TYPES, &[request]).remove(0);
        let of_lifetimes: Vec<_> =
            report["findings"].as_array().unwrap().iter().filter(|it| it["pointers"].is_null()).collect();
        assert!(of_lifetimes.is_empty(), "program {seed}: {of_lifetimes:?}");
    }
}
