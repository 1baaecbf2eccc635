//! What becomes of a value: `aliasd readers T`, `aliasd frees T` and `aliasd escapes T`.

use std::process::ExitCode;

use annotate_snippets::Level;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::backend::Backend;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::output::count;
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::workspace::messages::{CalleesParams, Location, Target};
use crate::workspace::{EscapesAnswer, FreesAnswer, ReadersAnswer, Standing};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// The pointer; for `readers`, the lvalue
    #[arg(value_parser = target::parse)]
    target: Target,
    #[command(flatten)]
    list: ListArgs,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn readers(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    ask(args, workspace, "aliasd/readers", |report, answer: &ReadersAnswer| {
        let title = format!("`{}` may be read in {}", answer.target.text, count(answer.reads.len(), "place"));
        report.section(Level::INFO.with_name("readers"), &title, &[Mark::of(&answer.target)]);
        report.accesses(&answer.reads, answer.unreached, args.list.folds());
        admit(report, &answer.standing);
    })
}

pub fn frees(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    ask(args, workspace, "aliasd/frees", |report, answer: &FreesAnswer| {
        let title = format!(
            "what `{}` points to may be freed or moved by {}",
            answer.target.text,
            count(answer.frees.len(), "call")
        );
        report.section(Level::INFO.with_name("frees"), &title, &[Mark::of(&answer.target)]);
        report.accesses(&answer.frees, answer.unreached, args.list.folds());
        admit(report, &answer.standing);
    })
}

pub fn escapes(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    ask(args, workspace, "aliasd/escapes", |report, answer: &EscapesAnswer| {
        let title = match (answer.escapes.len(), answer.standing.unknown) {
            (0, false) => format!("`{}` does not outlive this call", answer.target.text),
            (0, true) => format!("`{}` is not seen to outlive this call", answer.target.text),
            (places, _) => format!("`{}` may outlive this call in {}", answer.target.text, count(places, "place")),
        };
        report.section(Level::INFO.with_name("escapes"), &title, &[Mark::of(&answer.target)]);
        let entries =
            answer.escapes.iter().map(|it| entry(report, &it.location, it.how.describe(), &it.function, &it.text));
        report.entries(&entries.collect::<Vec<_>>(), args.list.folds());
        admit(report, &answer.standing);
    })
}

fn ask<R: Serialize + DeserializeOwned>(
    args: &Args,
    workspace: &WorkspaceArgs,
    method: &str,
    describe: impl FnOnce(&mut Report, &R),
) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.target.file))?;
    let params = CalleesParams { target: target::rooted(&args.target, &backend.root), search: args.search.search() };
    backend.answer(method, &params, |backend, answer: &R| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let mut report = Report::new(&backend.root);
        describe(&mut report, answer);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}

fn entry(report: &Report, at: &Location, how: &str, function: &Option<String>, text: &str) -> String {
    format!(
        "{}: {how}, in {}: {text}",
        report.place(&at.file, at.line, at.column),
        function.as_deref().unwrap_or("an initialiser")
    )
}

/// Says what a list may lack, and why.
pub fn admit(report: &mut Report, standing: &Standing) {
    report.because(&standing.because);
    report.caveats(standing.complete, &standing.assumes);
}
