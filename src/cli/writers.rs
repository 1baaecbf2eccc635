//! `aliasd writers T`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::workspace::messages::{Target, WritersAnswer, WritersParams};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// The lvalue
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

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.target.file))?;
    let params = WritersParams { target: target::rooted(&args.target, &backend.root), search: args.search.search() };
    backend.answer("aliasd/writers", &params, |backend, answer: &WritersAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let mut report = Report::new(&backend.root);
        let others = if answer.unknown { ", and by code that cannot be seen" } else { "" };
        let title = format!(
            "`{}` may be changed in {}{others}",
            answer.target.text,
            output::count(answer.writes.len(), "place")
        );
        report.section(Level::INFO.with_name("writers"), &title, &[Mark::of(&answer.target)]);
        report.accesses(&answer.writes, answer.unreached, args.list.folds());
        report.because(&answer.because);
        report.caveats(answer.complete, &answer.assumes);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}
