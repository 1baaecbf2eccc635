//! Chains of idioms are run, and no verdict or list may lack what happened, with `types` or without.

mod chain;
mod facts;
#[rustfmt::skip]
mod steps;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use chain::Chain;
use facts::Fact;
use serde_json::{Value, json};

use crate::run::reports;
use crate::{answers_about, in_batches, variable};

#[derive(Default)]
struct Outcome {
    /// By method: how many answers had the fact, and how many only said that they may lack something.
    tally: BTreeMap<&'static str, [usize; 2]>,
    wrong_answers: usize,
}

impl Outcome {
    fn check(&mut self, file: &Path, seed: u64, chain: &Chain, report: &str) {
        let facts = facts::parse(report);
        assert!(facts.contains(&Fact::Aliased), "chain {seed} lost its item");
        let typed = if seed.is_multiple_of(2) { json!(["types"]) } else { json!(["types", "programs"]) };
        let asked: Vec<(&Fact, Value)> =
            facts.iter().flat_map(|fact| [(fact, typed.clone()), (fact, json!([]))]).collect();
        let request = |(id, (fact, assume)): (usize, &(&Fact, Value))| {
            let (method, mut params) = fact.question(file, &chain.text);
            (params["assume"], params["budget"]) = (assume.clone(), "unlimited".into());
            json!({"jsonrpc": "2.0", "id": id, "method": format!("aliasd/{method}"), "params": params})
        };
        let requests: Vec<Value> = asked.iter().enumerate().map(request).collect();
        let setting = format!("outline={}", seed.is_multiple_of(3));
        for ((fact, assume), answer) in asked.iter().zip(answers_about(&[file.into()], &setting, &requests)) {
            let [listed, excused] = self.tally.entry(fact.question(file, &chain.text).0).or_default();
            if fact.is_in(&answer, &chain.text) {
                *listed += 1;
            } else if answer["unknown"] == true {
                *excused += 1;
            } else {
                println!("chain {seed}, assuming {assume}, lacks {fact:?}: {}", chain.idioms.join(", "));
                self.wrong_answers += 1;
            }
        }
    }

    fn check_batch(&mut self, folder: &Path, seeds: &[u64]) {
        let has_unmended = variable("ALIASD_IDIOMS", "mended") == "all";
        let chains: Vec<Chain> = seeds.iter().map(|&seed| chain::generate(seed, has_unmended)).collect();
        let name = |seed: u64| format!("chain{seed}.c");
        fs::write(folder.join("chain.h"), include_str!("chain.h")).unwrap();
        seeds.iter().zip(&chains).for_each(|(&seed, chain)| fs::write(folder.join(name(seed)), &chain.text).unwrap());
        for compiler in variable("ALIASD_CC", "cc").split(',') {
            let reports = reports(compiler, folder, seeds, |seed| vec![name(seed)]);
            for ((&seed, chain), report) in seeds.iter().zip(&chains).zip(reports) {
                self.check(&folder.join(name(seed)), seed, chain, &report);
            }
        }
    }
}

#[test]
fn no_chain_of_idioms_loses_an_object() {
    let mut outcome = Outcome::default();
    in_batches("chains", |folder, seeds| outcome.check_batch(folder, seeds));
    let Outcome { tally, wrong_answers } = outcome;
    println!("listed and unknown: {tally:?}");
    assert_eq!(wrong_answers, 0, "ALIASD_KEEP keeps the programs");
    assert!(tally.values().all(|[listed, excused]| *listed > 4 * excused), "too much is unknown: {tally:?}");
}
