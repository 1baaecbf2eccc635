//! What to ask about a program, and whether an answer agrees with a run.

use std::collections::HashSet;
use std::path::Path;

use serde_json::{Value, json};

use crate::generator::{Program, UNITS};
use crate::run::{Block, Run};

/// Only a pair that was seen equal can refute `no-alias`, and only one that was not can show that any is proved.
const EQUAL_PAIRS: usize = 32;
const RANDOM_PAIRS: usize = 12;
const POINTERS: usize = 16;

/// A watch, and one of its expressions.
type Site = (usize, usize);

#[derive(Clone, Copy)]
pub enum Question {
    MayAlias(Site, Site),
    PointsTo(Site),
}

/// Targets in one function are compared within one call of it.
fn were_equal(program: &Program, run: &Run, a: Site, b: Site) -> bool {
    let is_local = program.watches[a.0].function == program.watches[b.0].function;
    let values = |(watch, index): Site| {
        let times = run.watches.get(&watch).into_iter().flatten();
        times.map(move |(call, values)| (if is_local { *call } else { 0 }, values[index]))
    };
    let firsts: HashSet<(u64, u64)> = values(a).collect();
    values(b).any(|value| value.1 != 0 && firsts.contains(&value))
}

/// The questions are about lines that ran.
pub fn choose(seed: u64, program: &Program, runs: &[&Run]) -> Vec<Question> {
    let mut random = fastrand::Rng::with_seed(seed);
    let ran = (0..program.watches.len()).filter(|watch| runs.iter().any(|run| run.watches.contains_key(watch)));
    let mut sites: Vec<Site> = ran.flat_map(|watch| (0..4).map(move |index| (watch, index))).collect();
    let mut pairs: Vec<(Site, Site)> =
        sites.iter().flat_map(|&a| sites.iter().filter(move |&&b| a < b).map(move |&b| (a, b))).collect();
    random.shuffle(&mut pairs);
    random.shuffle(&mut sites);
    let at_one_line = pairs.iter().filter(|(a, b)| a.0 == b.0).take(RANDOM_PAIRS);
    let equal = pairs.iter().filter(|&&(a, b)| runs.iter().any(|run| were_equal(program, run, a, b)));
    let chosen = pairs.iter().take(RANDOM_PAIRS).chain(at_one_line).chain(equal.take(EQUAL_PAIRS));
    let pointers = sites.iter().take(POINTERS).map(|&site| Question::PointsTo(site));
    chosen.map(|&(a, b)| Question::MayAlias(a, b)).chain(pointers).collect()
}

impl Question {
    pub fn request(self, id: usize, folder: &Path, program: &Program) -> Value {
        let target = |(watch, index): Site| {
            let watch = &program.watches[watch];
            json!({"file": folder.join(UNITS[watch.unit]), "line": watch.line, "expr": watch.expressions[index]})
        };
        let (method, params) = match self {
            Question::MayAlias(a, b) => {
                ("aliasd/mayAlias", json!({"a": target(a), "b": target(b), "budget": "unlimited"}))
            }
            Question::PointsTo(site) => ("aliasd/pointsTo", json!({"target": target(site), "budget": "unlimited"})),
        };
        json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params})
    }

    /// How a run refutes an answer, if it does.
    pub fn refutation(self, answer: &Value, program: &Program, run: &Run) -> Option<String> {
        let times = |watch| run.watches.get(&watch).into_iter().flatten().map(|(_, values)| values);
        match (self, answer["verdict"].as_str()) {
            (Question::MayAlias(a, b), Some("no-alias")) => {
                were_equal(program, run, a, b).then(|| "`no-alias`, but they were equal".into())
            }
            (Question::MayAlias(a, b), Some("must-alias")) => {
                let differed = a.0 != b.0 || times(a.0).any(|values| values[a.1] != values[b.1]);
                differed.then(|| "`must-alias`, but they differed".into())
            }
            (Question::MayAlias(..), _) => None,
            (Question::PointsTo((watch, index)), _) => {
                times(watch).find_map(|values| omission(answer, program, run, values[index]))
            }
        }
    }
}

/// A heap object is named after one of the calls that were under way when its block was made. A run tells the innermost
/// in the generated units, but not those in the helpers beneath it or in the generated functions above it.
fn may_name(object: &Value, block: &Block, program: &Program) -> bool {
    let (Some(file), Some(line)) = (object["file"].as_str(), object["line"].as_u64()) else { return false };
    let place = (file.rsplit('/').next().unwrap().to_owned(), line);
    match UNITS.iter().position(|unit| *unit == place.0) {
        Some(unit) => {
            let text = program.units[unit].lines().nth(line as usize - 1).unwrap();
            let callee = object["name"].as_str().unwrap().split(' ').next().unwrap();
            let calls_generated = callee.strip_prefix('f').is_some_and(|number| number.parse::<u8>().is_ok());
            place == block.statement || calls_generated && text.contains(callee)
        }
        None if object["name"].as_str().unwrap().starts_with("malloc ") => place == block.allocation,
        None => place.0 == block.allocation.0,
    }
}

/// What a points-to answer lacks for a pointer that held an address.
fn omission(answer: &Value, program: &Program, run: &Run, address: u64) -> Option<String> {
    if address == 0 {
        return (answer["mayBeNull"] == false).then(|| "never null, but it was".into());
    }
    let variable =
        run.objects.iter().find(|(_, addresses)| addresses.contains(&address)).map(|(name, _)| name.as_str());
    let blocks: Vec<&Block> = run.blocks.iter().filter(|block| block.addresses.contains(&address)).collect();
    let is_it = |object: &Value| match variable {
        Some(variable) => object["name"].as_str().unwrap().split(['.', '[']).next() == Some(variable),
        None => object["kind"] == "heap" && blocks.iter().any(|block| may_name(object, block, program)),
    };
    let is_listed = answer["unknown"] == true || answer["objects"].as_array().unwrap().iter().any(is_it);
    let lacking =
        || variable.map_or_else(|| format!("the block of {:?}", blocks.last().map(|it| &it.statement)), String::from);
    (!is_listed).then(|| format!("it pointed into {}, which the answer lacks", lacking()))
}
