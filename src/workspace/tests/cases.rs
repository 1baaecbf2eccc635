//! The programs in `tests/cases`, whose lines claim how two pointers relate. `cases.h` defines the claims.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::*;
use crate::solve::{Engine, Tuning};
use crate::workspace::messages::{CallersParams, FunctionName, PointsToParams, WritersParams};

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases");

fn programs_in(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut programs: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { programs_in(&path) } else { vec![path] }).collect();
    programs.retain(|path| path.extension().unwrap() == "c");
    programs.sort();
    programs
}

#[derive(PartialEq)]
enum Grade {
    Right,
    Weak,
    Wrong,
}

/// `None` for a line that claims nothing; else also the answer.
fn grade(workspace: &Workspace, file: &Path, line: u32, text: &str, search: Search) -> Option<(Grade, String)> {
    let (claim, rest) = text.trim().split_once('(')?;
    let (a, b) = rest.split_once(");")?.0.split_once(',')?;
    let (best, worst) = match claim {
        "SAME" => (None, &[Verdict::NoAlias][..]),
        "SOMETIMES" => (None, &[Verdict::NoAlias, Verdict::MustAlias][..]),
        "ALWAYS" => (Some(Verdict::MustAlias), &[Verdict::NoAlias][..]),
        "APART" => (Some(Verdict::NoAlias), &[Verdict::MustAlias][..]),
        "DIFFER" => (None, &[Verdict::MustAlias][..]),
        "NULLABLE" => {
            let params = PointsToParams { target: target(file, line, a), limit: None, glance: None, search };
            let answer = workspace.answer(|snapshot| snapshot.points_to(&params, &Control::default())).unwrap();
            return Some((if answer.may_be_null { Grade::Right } else { Grade::Wrong }, "never null".into()));
        }
        _ => return None,
    };
    let found = verdict(workspace, target(file, line, a), target(file, line, b), search);
    let grade = match best {
        _ if worst.contains(&found) => Grade::Wrong,
        Some(best) if best != found => Grade::Weak,
        _ => Grade::Right,
    };
    Some((grade, format!("{found:?}")))
}

fn open_case(file: &Path, settings: &[&str]) -> (String, Workspace) {
    let source = std::fs::read_to_string(file).unwrap();
    let own_settings = source.lines().filter_map(|line| line.strip_prefix("// set: "));
    let options = Options { files: vec![file.into()], flags: vec![format!("-I{CASES}")], ..Options::default() };
    let workspace = open(options, &own_settings.chain(settings.iter().copied()).collect::<Vec<_>>());
    (source, workspace)
}

/// Panics on a wrong answer, and lists those that are right but weaker than they could be.
fn weak_answers(settings: &[&str], engine: Engine) -> String {
    let (mut weak, mut wrong) = (String::new(), String::new());
    for file in programs_in(CASES.as_ref()) {
        let (source, workspace) = open_case(&file, settings);
        for (text, line) in source.lines().zip(1..) {
            let Some((grade, answer)) = grade(&workspace, &file, line, text, Search { engine, ..unlimited() }) else {
                continue;
            };
            let report = format!("{}:{line}: {} got {answer}\n", file.file_name().unwrap().display(), text.trim());
            match grade {
                Grade::Right => {}
                Grade::Weak => weak += &report,
                Grade::Wrong => wrong += &report,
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
    weak_answers(&["analysis.types=true"], Engine::Demand);
    weak_answers(&["analysis.types=true", "analysis.outline=true"], Engine::Demand);
    weak_answers(&[], Engine::Andersen);
    weak_answers(&[], Engine::Steensgaard);
}

/// `// writes: LINE:LVALUE` and `// calls: FUNCTION` mark the lines that `writers` and `callers` must list, and
/// `// leaves: LINE:LVALUE` one that `writers` must not.
#[test]
fn marked_writes_and_calls_are_listed() {
    let mut marked = 0;
    let files = programs_in(&Path::new(CASES).join("idioms"));
    for (file, outline) in files.iter().flat_map(|file| [(file, false), (file, true)]) {
        let (source, workspace) = open_case(file, &[&format!("analysis.outline={outline}")]);
        let (search, control) = (unlimited(), Control::default());
        for (text, line) in source.lines().zip(1..) {
            let sites = if let Some((_, mark)) = text.split_once("// writes: ").or(text.split_once("// leaves: ")) {
                let (at, lvalue) = mark.split_once(':').unwrap();
                let params = WritersParams { target: target(file, at.parse().unwrap(), lvalue), search };
                workspace.answer(|snapshot| snapshot.writers(&params, &control)).unwrap().writes
            } else if let Some((_, name)) = text.split_once("// calls: ") {
                let params =
                    CallersParams { function: Some(FunctionName::Name(name.into())), search, ..Default::default() };
                workspace.answer(|snapshot| snapshot.callers(&params, &control)).unwrap().calls
            } else {
                continue;
            };
            let is_listed = sites.iter().any(|site| site.location.line == line);
            assert_eq!(is_listed, !text.contains("// leaves: "), "{}:{line}: {text}", file.display());
            marked += 1;
        }
    }
    assert!(marked > 10, "only {marked} marks were found");
}

#[test]
fn the_typed_search_finds_the_sets_of_a_naive_solver() {
    let mut compared = 0;
    for file in programs_in(&Path::new(CASES).join("idioms")) {
        let (_, workspace) = open_case(&file, &[]);
        let snapshot = workspace.snapshot();
        for cache in [false, true] {
            let tuning = Tuning { cache, handover: false, ..Tuning::default() };
            let (different, count) = snapshot.live().typed().differences_from_reference(tuning);
            assert!(different.is_empty(), "{} with {tuning:?}: {different:?}", file.display());
            compared += count;
        }
    }
    assert!(compared > 1000, "only {compared} sets were compared");
}

#[test]
fn the_claims_hold_when_the_programs_run() {
    let folder = tempfile::tempdir().unwrap();
    let has_main = |file: &PathBuf| std::fs::read_to_string(file).unwrap().contains("int main(");
    for file in programs_in(CASES.as_ref()).into_iter().filter(has_main) {
        let binary = folder.path().join("case");
        // `REAL` supplies what a case hides from the analysis.
        let flags = ["-w", "-pthread", "-DREAL", "-I", CASES, "-o"];
        let built = Command::new("cc").args(flags).args([&binary, &file]).status().unwrap();
        assert!(built.success() && Command::new(&binary).status().unwrap().success(), "{}", file.display());
    }
}
