//! The folders in `tests/projects`, each loaded as a workspace. `tests/cases/cases.h` defines the claims in them, and
//! a line `// set: KEY=VALUE` gives a setting.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::{Client, Project};

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "c")).collect()
}

/// `None` for a line with no claim; else whether it gets the best answer, and the answer.
fn judge(client: &mut Client, file: &Path, line: usize, text: &str) -> Option<(bool, String)> {
    let (claim, rest) = text.trim().split_once('(')?;
    let (a, b) = rest.split_once(");")?.0.split_once(',')?;
    let target = |expr: &str| json!({ "file": file, "line": line, "expr": expr });
    let allowed = match claim {
        "SAME" => "may-alias must-alias",
        "SOMETIMES" => "may-alias",
        "ALWAYS" => "must-alias",
        "APART" => "no-alias",
        "POINTS" | "FEW" => {
            let answer = client.call("aliasd/pointsTo", json!({ "target": target(a), "budget": "unlimited" }));
            let own = answer["objects"].as_array()?.iter().filter(|object| object["kind"] != "library");
            let mut names: Vec<&str> = own.filter_map(|object| object["name"].as_str()).collect();
            names.sort_unstable();
            let is_best = match b.trim().parse() {
                Ok(most) => (1..=most).contains(&names.len()),
                Err(_) => names.join(" ") == b.trim().trim_matches('"'),
            };
            return Some((is_best, names.join(" ")));
        }
        _ => return None,
    };
    let answer = client.call("aliasd/mayAlias", json!({ "a": target(a), "b": target(b), "budget": "unlimited" }));
    let verdict = answer["verdict"].as_str()?;
    Some((allowed.contains(verdict), verdict.to_owned()))
}

#[test]
fn every_claim_gets_the_best_answer() {
    let (scratch, mut failures) = (Project::new(&[]), Vec::new());
    for folder in fs::read_dir(format!("{TESTS}/projects")).unwrap().map(|entry| entry.unwrap().path()) {
        let files: Vec<_> =
            sources(&folder).into_iter().map(|file| (fs::read_to_string(&file).unwrap(), file)).collect();
        let settings = files.iter().flat_map(|(text, _)| text.lines()).filter_map(|line| line.strip_prefix("// set: "));
        let cases = format!("-I{TESTS}/cases");
        let mut arguments = vec!["rpc", "--root", folder.to_str().unwrap(), &cases];
        arguments.extend(settings.flat_map(|setting| ["--set", setting]));
        let (_server, mut client) = scratch.start(&arguments);
        let mut claims = 0;
        for (text, file) in &files {
            for (text, line) in text.lines().zip(1..) {
                let Some((is_best, answer)) = judge(&mut client, file, line, text) else { continue };
                claims += 1;
                if !is_best {
                    failures.push(format!("{}:{line}: {} got {answer}", file.display(), text.trim()));
                }
            }
        }
        assert!(claims > 0, "{} claims nothing", folder.display());
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
