//! The programs in `tests/cases`, whose lines claim how two pointers relate. `cases.h` defines the claims.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::*;
use crate::solve::Engine;

fn programs() -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases")).unwrap();
    let mut programs: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    programs.retain(|path| path.extension().unwrap() == "c");
    programs.sort();
    programs
}

/// Panics on a wrong answer, and lists those that are right but weaker than they could be.
fn weak_answers(settings: &[&str], engine: Engine) -> String {
    let (mut weak, mut wrong) = (String::new(), String::new());
    for file in programs() {
        let workspace = open(Options { files: vec![file.clone()], ..Options::default() }, settings);
        for (text, line) in std::fs::read_to_string(&file).unwrap().lines().zip(1..) {
            let Some((claim, rest)) = text.trim().split_once('(') else { continue };
            let (best, worst) = match claim {
                "SAME" => (None, &[Verdict::NoAlias][..]),
                "SOMETIMES" => (None, &[Verdict::NoAlias, Verdict::MustAlias][..]),
                "ALWAYS" => (Some(Verdict::MustAlias), &[Verdict::NoAlias][..]),
                "APART" => (Some(Verdict::NoAlias), &[Verdict::MustAlias][..]),
                _ => continue,
            };
            let (a, b) = rest.split_once(");").unwrap().0.split_once(',').unwrap();
            let found =
                verdict(&workspace, target(&file, line, a), target(&file, line, b), Search { engine, ..unlimited() });
            let report = format!("{}:{line}: {} got {found:?}\n", file.file_name().unwrap().display(), text.trim());
            if worst.contains(&found) {
                wrong += &report;
            } else if best.is_some_and(|best| best != found) {
                weak += &report;
            }
        }
    }
    assert!(wrong.is_empty(), "with {settings:?} and {engine:?}:\n{wrong}");
    weak
}

#[test]
fn every_claim_is_proved() {
    expect_test::expect![[r#""#]].assert_eq(&weak_answers(&[], Engine::Demand));
}

#[test]
fn no_setting_or_engine_gives_a_wrong_answer() {
    let off = ["analysis.field=false", "analysis.flow=false", "analysis.context=false", "analysis.path=false"];
    for setting in off {
        assert!(!weak_answers(&[setting], Engine::Demand).is_empty(), "no claim needs what `{setting}` takes away");
    }
    weak_answers(&off, Engine::Demand);
    weak_answers(&["analysis.world=open"], Engine::Demand);
    weak_answers(&[], Engine::Andersen);
    weak_answers(&[], Engine::Steensgaard);
}

#[test]
fn the_claims_hold_when_the_programs_run() {
    let folder = tempfile::tempdir().unwrap();
    for file in programs().into_iter().filter(|file| std::fs::read_to_string(file).unwrap().contains("int main(")) {
        let binary = folder.path().join("case");
        let built = Command::new("cc").args(["-w", "-pthread", "-o"]).args([&binary, &file]).status().unwrap();
        assert!(built.success() && Command::new(&binary).status().unwrap().success(), "{}", file.display());
    }
}
