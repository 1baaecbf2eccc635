//! `aliasd status`: a summary, then what to mend first, on one screen.

use std::path::PathBuf;
use std::process::ExitCode;

use annotate_snippets::Level;

use super::Outcome;
use super::backend::Backend;
use super::options::{Format, WorkspaceArgs};
use super::output::{self, count};
use super::report::{Mark, Report};
use crate::workspace::RootCause;
use crate::workspace::messages::{Location, ProblemReport, Search, Status};
use crate::workspace::unknowns::UnknownsAnswer;

/// With two lines each and their help, these fit under the summary on 24 lines.
const MOST_CAUSES: usize = 3;
/// The columns that a row's list of names may take.
const LIST_WIDTH: usize = 54;

#[derive(clap::Args)]
pub struct Args {
    /// A file or folder of the workspace [default: the current folder]
    path: Option<PathBuf>,
    /// List every problem and unseen function
    #[arg(long)]
    all: bool,
    /// Rank the causes that make answers `unknown`, by asking about a sample of pointers
    #[arg(long)]
    unknown: bool,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    if let Some(path) = args.path.as_ref().filter(|path| !path.exists()) {
        return Err(format!("there is no file or folder `{}`", path.display()).into());
    }
    let mut backend = Backend::open(workspace, args.path.as_deref())?;
    if args.unknown {
        return rank_unknowns(&mut backend, args);
    }
    let status: Status = backend.ask("aliasd/status", &())?;
    if args.format == Format::Json {
        output::print_json(&status)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut report = Report::new(&backend.root);
    summarise(&mut report, &status, if args.all { usize::MAX } else { LIST_WIDTH });
    if args.all {
        list_problems(&mut report, &status.problems);
    } else {
        list_causes(&mut report, &status.causes[..status.causes.len().min(MOST_CAUSES)]);
    }
    list_steps(&mut report, &status);
    report.print()?;
    Ok(ExitCode::SUCCESS)
}

fn rank_unknowns(backend: &mut Backend, args: &Args) -> Outcome {
    let answer: UnknownsAnswer = backend.ask("aliasd/unknowns", &Search::default())?;
    if args.format == Format::Json {
        output::print_json(&answer)?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut report = Report::new(&backend.root);
    report.line(&format!("{} of {} are unknown", answer.unknown, count(answer.sampled, "sampled pointer")));
    let entries = answer.causes.iter().map(|cause| format!("{:>4}  {}", cause.pointers, report.cause(&cause.because)));
    report.entries(&entries.collect::<Vec<_>>(), !args.all);
    report.print()?;
    Ok(ExitCode::SUCCESS)
}

fn summarise(report: &mut Report, status: &Status, width: usize) {
    let mut row = |name: &str, value: String| report.line(&format!("{:<11}{value}", format!("{name}:")));
    row("root", status.root.clone());
    row("database", if status.databases.is_empty() { "none".into() } else { fit(&status.databases, width) });
    let targets =
        if status.targets.is_empty() { String::new() } else { format!(", for {}", fit(&status.targets, width)) };
    row("units", format!("{}{targets}", status.units));
    row("world", format!("{}, {}", status.world, status.world_reason));
    let programs = status.programs.iter().map(|program| format!("{} ({})", program.main, count(program.units, "unit")));
    let programs: Vec<String> = programs.collect();
    row("programs", if programs.is_empty() { "none, so it is a library".into() } else { fit(&programs, width) });
    let mut chosen: Vec<String> = Vec::new();
    for choice in status.programs.iter().flat_map(|program| &program.choices) {
        let choice = format!("{} for `{}`", choice.file, choice.name);
        if !chosen.contains(&choice) {
            chosen.push(choice);
        }
    }
    if !chosen.is_empty() {
        row("chosen", fit(&chosen, width));
    }
    if !status.other_platforms.is_empty() {
        row("left out", format!("{}, for other platforms", fit(&status.other_platforms, width - 20)));
    }
    let Status { functions, opaque_functions: opaque, partial_functions: partial, .. } = status;
    row("functions", format!("{functions} ({opaque} opaque, {partial} partly understood)"));
    row("graph", format!("{}, {}", count(status.nodes, "node"), count(status.edges, "edge")));
    if !status.unseen_ranking.is_empty() {
        let ranked =
            status.unseen_ranking.iter().map(|unseen| format!("{} ({})", unseen.name, count(unseen.calls, "call")));
        row("unseen", fit(&ranked.collect::<Vec<_>>(), width));
    }
    let (problems, causes) = (status.problems.len(), status.causes.len());
    let grouped = if problems > causes { format!(", from {}", count(causes, "cause")) } else { String::new() };
    let is_cut = width < usize::MAX && problems > causes.min(MOST_CAUSES);
    row("problems", format!("{problems}{grouped}{}", if is_cut { " (`--all` lists them)" } else { "" }));
}

/// As many of the names as fit in `width` columns, and at least one.
pub fn fit(names: &[String], width: usize) -> String {
    let ends = names.iter().scan(0, |end, name| {
        *end += name.len() + 2;
        Some(*end)
    });
    let (shown, others) = names.split_at(ends.take_while(|&end| end <= width).count().max(1).min(names.len()));
    let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
    shown.join(", ") + &more
}

fn list_causes(report: &mut Report, causes: &[RootCause]) {
    for (index, RootCause { problem, count: problems, units }) in causes.iter().enumerate() {
        if index == 0 {
            report.line("");
        }
        report.section(Level::WARNING, &format!("{} [{}]", problem.message, problem.kind), &[]);
        if let Some(Mark { at, .. }) = mark(problem) {
            let more = format!(": {} in {}", count(*problems, "problem"), count(units.len().max(1), "unit"));
            let place = report.place(&at.file, at.line, at.column);
            report.line(&format!("--> {place}{}", if *problems > 1 { &more } else { "" }));
        }
        if causes.get(index + 1).is_none_or(|next| next.problem.help != problem.help) {
            report.help(&problem.help);
        }
    }
}

fn list_steps(report: &mut Report, status: &Status) {
    if !status.next_steps.is_empty() {
        let gain = if status.database.is_some() {
            "the files that the build makes"
        } else {
            "the build's own files and flags"
        };
        report.line("");
        report.line(&format!("To get {gain}, run in the root:"));
        status.next_steps.iter().for_each(|command| report.line(&format!("    {command}")));
    }
}

fn list_problems(report: &mut Report, problems: &[ProblemReport]) {
    for problem in problems {
        report.line("");
        report.section(Level::WARNING, &format!("{} [{}]", problem.message, problem.kind), mark(problem).as_slice());
        report.help(&problem.help);
    }
}

fn mark(problem: &ProblemReport) -> Option<Mark> {
    let (file, line, column) = (problem.file.clone()?, problem.line?, problem.column?);
    Some(Mark { at: Location { file, line, column, end_line: line, end_column: column }, label: String::new() })
}
