//! Generated programs are compiled and run, and every `no-alias` and `must-alias` is checked against what happened.
//!
//! `ALIASD_SEEDS=0..20000 cargo test --release --test generated` runs a larger batch; `ALIASD_CC=tcc` speeds it up.

mod generator;

use std::collections::{HashMap, HashSet};
use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;
use std::process::{Command, Stdio};

use generator::{Program, generate};
use serde_json::{Value, json};

const BATCH: usize = 50;
/// Pairs of expressions from different lines that are asked about, for each program.
const DISTANT_PAIRS: usize = 24;
const SETTINGS: [&str; 8] =
    ["path=true", "path=true", "path=true", "types=true", "field=false", "flow=false", "context=false", "path=false"];

/// For each watch: the call that it ran in, and its two values.
type Run = HashMap<usize, Vec<(u64, [u64; 2])>>;

/// Builds the programs into one executable, because starting the compiler and linker costs more than the rest.
fn run_all(folder: &Path, seeds: &[u64]) -> Vec<Run> {
    let mut driver = String::from(
        "int puts(const char *); long enter(void) { static long calls; return ++calls; }\nint main(void) {\n",
    );
    let mut compiler = Command::new(std::env::var("ALIASD_CC").unwrap_or_else(|_| "cc".into()));
    for seed in seeds {
        writeln!(driver, "  int main{seed}(void); main{seed}(); puts(\"end\");").unwrap();
        std::fs::write(
            folder.join(format!("{seed}.c")),
            format!("#define main main{seed}\n#include \"{seed}/main.c\"\n"),
        )
        .unwrap();
        compiler.arg(format!("{seed}.c"));
    }
    std::fs::write(folder.join("driver.c"), driver + "}\n").unwrap();
    assert!(
        compiler
            .args(["-w", "-pipe", "-DRUNNING", "driver.c", "-o", "all"])
            .current_dir(folder)
            .status()
            .unwrap()
            .success()
    );
    let output = Command::new(folder.join("all")).output().unwrap();
    assert!(output.status.success(), "a generated program among {seeds:?} crashed");
    let parse = |text: &str| {
        let mut run = Run::new();
        for line in text.lines() {
            let words: Vec<&str> = line.split(' ').collect();
            let values = [2, 3].map(|index| u64::from_str_radix(&words[index][2..], 16).unwrap());
            run.entry(words[1].parse().unwrap()).or_default().push((words[0].parse().unwrap(), values));
        }
        run
    };
    String::from_utf8(output.stdout).unwrap().split_terminator("end\n").map(parse).collect()
}

fn verdicts(file: &Path, setting: &str, queries: impl Iterator<Item = [Value; 2]>) -> Vec<String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_aliasd"));
    command.args(["rpc", "--set", &format!("analysis.{setting}"), "--file"]).arg(file);
    // With no compiler to ask, it starts sooner and uses its built-in headers.
    command.env("PATH", "");
    let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let request = |(id, [a, b]): (usize, [Value; 2])| json!({"jsonrpc": "2.0", "id": id, "method": "aliasd/mayAlias", "params": {"a": a, "b": b, "budget": "unlimited"}});
    writeln!(server.stdin.take().unwrap(), "{}", Value::from_iter(queries.enumerate().map(request))).unwrap();
    let mut replies: Vec<Value> = serde_json::from_slice(&server.wait_with_output().unwrap().stdout).unwrap();
    replies.sort_by_key(|reply| reply["id"].as_u64());
    replies
        .iter()
        .map(|reply| reply["result"]["verdict"].as_str().unwrap_or_else(|| panic!("{reply}")).to_owned())
        .collect()
}

/// Returns the verdicts about lines that ran.
fn check(file: &Path, seed: u64, program: &Program, run: &Run) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let ran: Vec<usize> = (0..program.watches.len()).filter(|watch| run.contains_key(watch)).collect();
    let mut pairs: Vec<[(usize, usize); 2]> = ran.iter().map(|&watch| [(watch, 0), (watch, 1)]).collect();
    let mut any = || Some((*random.choice(&ran)?, random.usize(..2)));
    pairs.extend((0..DISTANT_PAIRS).filter_map(|_| Some([any()?, any()?])));
    if pairs.is_empty() {
        return Vec::new();
    }
    let target = |(watch, side): (usize, usize)| json!({"file": file, "line": program.watches[watch].line, "expr": program.watches[watch].expressions[side]});
    let setting = SETTINGS[seed as usize % SETTINGS.len()];
    let verdicts = verdicts(file, setting, pairs.iter().map(|pair| pair.map(target)));
    for (&[a, b], verdict) in pairs.iter().zip(&verdicts) {
        // Targets in one function are compared within one call of it.
        let is_local = program.watches[a.0].function == program.watches[b.0].function;
        let values = |(watch, side): (usize, usize)| -> HashSet<(u64, u64)> {
            run[&watch].iter().map(|(call, values)| (if is_local { *call } else { 0 }, values[side])).collect()
        };
        let holds = match verdict.as_str() {
            "no-alias" => values(a).is_disjoint(&values(b)),
            "must-alias" => a.0 == b.0 && run[&a.0].iter().all(|(_, values)| values[a.1] == values[b.1]),
            _ => true,
        };
        assert!(
            holds,
            "seed {seed}, {setting}: {verdict} is wrong for {} and {} in\n{}",
            target(a),
            target(b),
            program.text
        );
    }
    verdicts
}

#[test]
fn no_verdict_contradicts_a_run() {
    let range = std::env::var("ALIASD_SEEDS").unwrap_or_else(|_| "0..100".into());
    let (first, end) = range.split_once("..").expect("ALIASD_SEEDS is FIRST..END");
    let seeds: Vec<u64> = (first.parse().unwrap()..end.parse().unwrap()).collect();
    let mut tally: HashMap<String, usize> = HashMap::new();
    for seeds in seeds.chunks(BATCH) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("watch.h"), include_str!("watch.h")).unwrap();
        let file = |seed: u64| folder.path().join(format!("{seed}/main.c"));
        let programs: Vec<Program> = seeds.iter().map(|&seed| generate(seed)).collect();
        for (&seed, program) in seeds.iter().zip(&programs) {
            std::fs::create_dir(file(seed).parent().unwrap()).unwrap();
            std::fs::write(file(seed), &program.text).unwrap();
        }
        for ((&seed, program), run) in seeds.iter().zip(&programs).zip(run_all(folder.path(), seeds)) {
            check(&file(seed), seed, program, &run)
                .into_iter()
                .for_each(|verdict| *tally.entry(verdict).or_default() += 1);
        }
    }
    println!("{} programs: {tally:?}", seeds.len());
    assert!(tally["no-alias"] * 5 > tally["may-alias"] && tally["must-alias"] > 0, "too little was proved: {tally:?}");
}
