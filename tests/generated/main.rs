//! Generated programs are compiled and run, and the answers about them are checked against what happened.
//!
//! | Variable | Default | Meaning |
//! |---|---|---|
//! | `ALIASD_SEEDS` | `0..100` | The programs |
//! | `ALIASD_CC` | `cc` | Compilers, with commas between. On x86-64, gcc evaluates arguments in one order, tcc and clang in the other |
//! | `ALIASD_SETTINGS` | a mix | Keys of `analysis`, with commas between, which the programs take in turn |
//! | `ALIASD_IDIOMS` | `mended` | With `all`, chains also combine the idioms that are known to get a wrong answer |
//! | `ALIASD_BINARY` | the one built | The aliasd to check |
//! | `ALIASD_KEEP` | none | A folder to keep the programs in |

mod fates;
mod generator;
mod idioms;
mod questions;
mod run;
mod templates;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use generator::{Program, UNITS, generate};
use run::{Run, run_all};
use serde_json::Value;

const BATCH: usize = 50;
const TYPES: &str = "types=true";
const SETTINGS: &str = "path=true,types=true,path=true,types=true,field=false,types=true,flow=false,types=true,context=false,types=true,path=false,types=true";

fn setting(seed: u64) -> String {
    let settings = variable("ALIASD_SETTINGS", SETTINGS);
    settings.split(',').cycle().nth(seed as usize % settings.split(',').count()).unwrap().into()
}

fn variable(name: &str, default: &str) -> String {
    env::var(name).unwrap_or_else(|_| default.into())
}

fn answers(folder: &Path, setting: &str, requests: &[Value]) -> Vec<Value> {
    let files: Vec<PathBuf> = UNITS.into_iter().chain(["../support.c"]).map(|file| folder.join(file)).collect();
    answers_about(&files, setting, requests)
}

fn answers_about(files: &[PathBuf], setting: &str, requests: &[Value]) -> Vec<Value> {
    let mut command = Command::new(variable("ALIASD_BINARY", env!("CARGO_BIN_EXE_aliasd")));
    command.args(["rpc", "--set", &format!("analysis.{setting}")]);
    for file in files {
        command.arg("--file").arg(file);
    }
    // With no compiler to ask, it starts sooner and uses its built-in headers.
    command.env("PATH", "").env("XDG_CACHE_HOME", files[0].parent().unwrap());
    let mut server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    writeln!(server.stdin.take().unwrap(), "{}", Value::from(requests)).unwrap();
    let mut replies: Vec<Value> = serde_json::from_slice(&server.wait_with_output().unwrap().stdout).unwrap();
    replies.sort_by_key(|reply| reply["id"].as_u64());
    replies.iter().map(|reply| reply.get("result").unwrap_or_else(|| panic!("{reply}")).clone()).collect()
}

#[derive(Default)]
struct Outcome {
    /// How many answers of each kind were checked.
    tally: BTreeMap<String, usize>,
    /// The first for each program.
    wrong_answers: Vec<String>,
}

impl Outcome {
    fn check(&mut self, folder: &Path, seed: u64, program: &Program, runs: &[&Run]) {
        let questions = questions::choose(seed, program, runs);
        if questions.is_empty() {
            return;
        }
        let requests: Vec<Value> =
            questions.iter().enumerate().map(|(id, it)| it.request(id, folder, program)).collect();
        let mut first_wrong = None;
        for ((question, request), answer) in
            questions.iter().zip(&requests).zip(answers(folder, &setting(seed), &requests))
        {
            *self.tally.entry(answer["verdict"].as_str().unwrap_or("points-to").into()).or_default() += 1;
            if let Some(why) = runs.iter().find_map(|run| question.refutation(&answer, program, run)) {
                first_wrong.get_or_insert(format!("seed {seed}, {}: {why}: {}", setting(seed), request["params"]));
            }
        }
        self.wrong_answers.extend(first_wrong.inspect(|wrong| println!("{wrong}")));
    }

    fn check_batch(&mut self, folder: &Path, seeds: &[u64]) {
        let programs: Vec<Program> = seeds.iter().map(|&seed| generate(seed, setting(seed) == TYPES)).collect();
        for (seed, program) in seeds.iter().zip(&programs) {
            fs::create_dir_all(folder.join(seed.to_string())).unwrap();
            for (unit, text) in UNITS.iter().zip(&program.units) {
                fs::write(folder.join(seed.to_string()).join(unit), text).unwrap();
            }
        }
        fs::write(folder.join("watch.h"), include_str!("watch.h")).unwrap();
        fs::write(folder.join("support.c"), include_str!("support.c")).unwrap();
        let by_compiler: Vec<Vec<Run>> =
            variable("ALIASD_CC", "cc").split(',').map(|compiler| run_all(compiler, folder, seeds)).collect();
        for (index, (&seed, program)) in seeds.iter().zip(&programs).enumerate() {
            let runs: Vec<&Run> = by_compiler.iter().map(|runs| &runs[index]).collect();
            self.check(&folder.join(seed.to_string()), seed, program, &runs);
        }
    }
}

/// Gives each batch of seeds a folder to work in.
fn in_batches(subfolder: &str, mut check: impl FnMut(&Path, &[u64])) {
    let range = variable("ALIASD_SEEDS", "0..100");
    let (first, end) = range.split_once("..").expect("ALIASD_SEEDS is FIRST..END");
    let seeds: Vec<u64> = (first.parse().unwrap()..end.parse().unwrap()).collect();
    for seeds in seeds.chunks(BATCH) {
        let scratch = tempfile::tempdir().unwrap();
        let folder = env::var_os("ALIASD_KEEP").map_or_else(|| scratch.path().into(), PathBuf::from).join(subfolder);
        fs::create_dir_all(&folder).unwrap();
        check(&folder, seeds);
    }
}

#[test]
fn no_answer_contradicts_a_run() {
    let mut outcome = Outcome::default();
    in_batches("programs", |folder, seeds| outcome.check_batch(folder, seeds));
    let Outcome { tally, wrong_answers } = outcome;
    println!("{tally:?}");
    assert!(wrong_answers.is_empty(), "{} programs got a wrong answer; ALIASD_KEEP keeps them", wrong_answers.len());
    assert!(tally["no-alias"] * 10 > tally["may-alias"] && tally["must-alias"] > 0, "too little was proved: {tally:?}");
}
