//! The analysis from source text to answers.

mod answers;
mod cases;
mod edits;
mod outline;
mod wide;

use std::path::Path;

use super::messages::{AliasParams, Search, Target};
use super::{Control, Workspace};
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::source::{Budget, Options};

fn open(options: Options, settings: &[&str]) -> Workspace {
    Workspace::open(Options { overrides: settings.iter().map(|setting| setting.parse().unwrap()).collect(), ..options })
        .unwrap()
}

fn target(file: &Path, line: u32, expr: &str) -> Target {
    Target { file: file.into(), line, column: None, expr: Some(expr.into()) }
}

fn unlimited() -> Search {
    Search { budget: Some(Budget::Unlimited), ..Search::default() }
}

fn verdict(workspace: &Workspace, a: Target, b: Target, search: Search) -> Verdict {
    let params = AliasParams { a, b, kind: Kind::Value, search };
    workspace.answer(|snapshot| snapshot.may_alias(&params, &Control::default())).unwrap().verdict
}
