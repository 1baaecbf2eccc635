//! `aliasd callees T` and `aliasd callers F`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::output::count;
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::workspace::messages::{CalleesAnswer, CalleesParams, CallersAnswer, CallersParams, FunctionName, Target};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct CalleesArgs {
    /// A function pointer, or a call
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

#[derive(clap::Args)]
pub struct CallersArgs {
    /// The function, by its name or by a line in it
    #[arg(value_name = "NAME|FILE:LINE")]
    function: String,
    #[command(flatten)]
    list: ListArgs,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn callees(args: &CalleesArgs, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.target.file))?;
    let params = CalleesParams { target: target::rooted(&args.target, &backend.root), search: args.search.search() };
    backend.answer("aliasd/callees", &params, |backend, answer: &CalleesAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let mut report = Report::new(&backend.root);
        let others = if answer.unknown { ", or code that cannot be seen" } else { "" };
        let title = format!("`{}` may call {}{others}", answer.target.text, count(answer.functions.len(), "function"));
        report.section(Level::INFO.with_name("callees"), &title, &[Mark::of(&answer.target)]);
        let entries =
            answer.functions.iter().map(|function| match (&function.file, function.line.zip(function.column)) {
                (Some(file), Some((line, column))) => {
                    format!("{}: {}", report.place(file, line, column), function.name)
                }
                _ => function.name.clone(),
            });
        report.entries(&entries.collect::<Vec<_>>(), args.list.folds());
        report.because(&answer.because);
        report.caveats(answer.complete, &answer.assumes);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}

pub fn callers(args: &CallersArgs, workspace: &WorkspaceArgs) -> Outcome {
    let place = target::parse_line(&args.function);
    let mut backend = Backend::open(workspace, place.as_ref().map(|place| &*place.file))?;
    let function = match place {
        Some(place) => FunctionName::Place(target::rooted(&place, &backend.root)),
        None => FunctionName::Name(args.function.clone()),
    };
    let params = CallersParams { function: Some(function), search: args.search.search(), ..CallersParams::default() };
    backend.answer("aliasd/callers", &params, |backend, answer: &CallersAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let mut report = Report::new(&backend.root);
        let others = if answer.unknown { ", and perhaps from code that cannot be seen" } else { "" };
        let title = format!("`{}` may be called from {}{others}", answer.function, count(answer.calls.len(), "place"));
        report.section(Level::INFO.with_name("callers"), &title, &[]);
        // A search for the name finds the others.
        let (indirect, direct): (Vec<_>, Vec<_>) = answer.calls.iter().partition(|call| call.indirect == Some(true));
        let entries: Vec<String> = indirect.iter().chain(&direct).map(|call| report.site(call)).collect();
        report.entries(&entries, args.list.folds());
        super::call_graph::registrations(&mut report, &answer.address_taken, args.list.folds());
        report.because(&answer.because);
        report.caveats(answer.complete, &answer.assumes);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}
