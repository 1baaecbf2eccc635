//! `aliasd status`.

use std::path::PathBuf;
use std::process::ExitCode;

use annotate_snippets::Level;

use super::Outcome;
use super::backend::Backend;
use super::options::{Format, WorkspaceArgs};
use super::output::{self, count};
use super::report::{Mark, Report};
use crate::workspace::messages::{Location, ProblemReport, Status};

const MOST_PROBLEMS: usize = 50;
const MOST_NAMES: usize = 12;

#[derive(clap::Args)]
pub struct Args {
    /// A file or folder of the workspace [default: the current folder]
    path: Option<PathBuf>,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    if let Some(path) = args.path.as_ref().filter(|path| !path.exists()) {
        return Err(format!("there is no file or folder `{}`", path.display()).into());
    }
    let mut backend = Backend::open(workspace, args.path.as_deref())?;
    let status: Status = backend.ask("aliasd/status", &())?;
    match args.format {
        Format::Json => output::print_json(&status)?,
        Format::Text => describe(Report::new(&backend.root), &status).print()?,
    }
    Ok(ExitCode::SUCCESS)
}

fn describe(mut report: Report, status: &Status) -> Report {
    for problem in status.problems.iter().take(MOST_PROBLEMS) {
        report.section(Level::WARNING, &format!("{} [{}]", problem.message, problem.kind), mark(problem).as_slice());
        report.help(&problem.help);
        report.line("");
    }
    let mut row = |name: &str, value: String| report.line(&format!("{:<11}{value}", format!("{name}:")));
    row("root", status.root.clone());
    row("database", status.database.clone().unwrap_or_else(|| "none".into()));
    row("units", status.units.to_string());
    let Status { functions, opaque_functions: opaque, partial_functions: partial, .. } = status;
    row("functions", format!("{functions} ({opaque} opaque, {partial} partly understood)"));
    row("graph", format!("{}, {}", count(status.nodes, "node"), count(status.edges, "edge")));
    if !status.unseen_functions.is_empty() {
        let (named, others) = status.unseen_functions.split_at(MOST_NAMES.min(status.unseen_functions.len()));
        let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        row("unseen", format!("{}{more} (neither defined nor modelled)", named.join(", ")));
    }
    let hidden = if status.problems.len() > MOST_PROBLEMS { " (`--format json` lists them all)" } else { "" };
    row("problems", format!("{}{hidden}", status.problems.len()));
    report
}

fn mark(problem: &ProblemReport) -> Option<Mark> {
    let (file, line, column) = (problem.file.clone()?, problem.line?, problem.column?);
    Some(Mark { at: Location { file, line, column, end_line: line, end_column: column }, label: String::new() })
}
