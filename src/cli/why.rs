//! `aliasd why T OBJECT`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::workspace::messages::{Target, WhyAnswer, WhyParams};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// The pointer
    #[arg(value_parser = target::parse)]
    target: Target,
    /// An object as `points-to` names it, such as 'malloc at list.c:40'
    object: String,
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
    let target = target::rooted(&args.target, &backend.root);
    let params = WhyParams { target, object: args.object.clone(), search: args.search.search() };
    backend.answer("aliasd/why", &params, |backend, answer: &WhyAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let mut report = Report::new(&backend.root);
        report.section(Level::INFO.with_name("why"), &answer.reason, &[Mark::of(&answer.target)]);
        report.steps(&answer.path.iter().collect::<Vec<_>>(), args.list.folds());
        answer.help.iter().for_each(|help| report.help(help));
        // The help has told of an exhausted budget.
        report.caveats(true, &answer.assumes);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}
