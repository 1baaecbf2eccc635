//! `aliasd points-to T`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::workspace::messages::{PointsToAnswer, PointsToParams, Target};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// The pointer
    #[arg(value_parser = target::parse)]
    target: Target,
    /// List at most this many objects
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.target.file))?;
    let target = target::rooted(&args.target, &backend.root);
    let params = PointsToParams { target, limit: args.limit, glance: None, search: args.search.search() };
    let report = Report::new(&backend.root);
    backend.answer("aliasd/pointsTo", &params, |answer| match args.format {
        Format::Json => output::print_json(answer),
        Format::Text => describe(report, answer).print(),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn describe(mut report: Report, answer: &PointsToAnswer) -> Report {
    let number = answer.objects.len() + answer.omitted;
    let objects = output::count(number, "object");
    let claim = match (number, answer.complete, answer.unknown) {
        (0, false, _) => "may point to anything".into(),
        (_, false, _) => format!("may point to {objects} found so far, and to others"),
        (0, _, true) => "may point to memory from outside the workspace".into(),
        (_, _, true) => format!("may point to {objects}, or to memory from outside the workspace"),
        (0, ..) => "points to no object".into(),
        _ => format!("may point to {objects}"),
    };
    let null = if answer.may_be_null { ", and may be null" } else { "" };
    let title = format!("`{}` {claim}{null}", answer.target.text);
    report.section(Level::INFO.with_name("points-to"), &title, &[Mark::of(&answer.target)]);
    for object in &answer.objects {
        let place =
            object.file.as_ref().map(|file| report.place(file, object.line.unwrap_or(1), object.column.unwrap_or(1)));
        let place = place.map(|place| place + ": ").unwrap_or_default();
        report.line(&format!("{place}{}: {}", object.kind.name(), object.name));
    }
    if answer.omitted > 0 {
        report.line(&format!("... and {} more", answer.omitted));
    }
    report.caveats(answer.complete, &answer.assumes);
    report
}
