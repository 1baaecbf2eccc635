//! `aliasd aliases T`.

use std::process::ExitCode;

use annotate_snippets::Level;
use clap::ValueEnum;

use super::backend::Backend;
use super::options::{Format, KindArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report};
use super::{Outcome, output, target};
use crate::solve::Verdict;
use crate::workspace::messages::{Alias, AliasesAnswer, AliasesParams, Scope, Target};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// The pointer
    #[arg(value_parser = target::parse)]
    target: Target,
    /// Where to look for aliases
    #[arg(long, value_enum, default_value_t)]
    scope: ScopeName,
    #[command(flatten)]
    kind: KindArgs,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum ScopeName {
    #[default]
    Function,
    File,
    Workspace,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.target.file))?;
    let (scope, region) = match args.scope {
        ScopeName::Function => (Scope::Function, "its function"),
        ScopeName::File => (Scope::File, "its file"),
        ScopeName::Workspace => (Scope::Workspace, "the workspace"),
    };
    let target = target::rooted(&args.target, &backend.root);
    let params = AliasesParams { target, kind: args.kind.kind(), scope, search: args.search.search() };
    let report = Report::new(&backend.root);
    backend.answer("aliasd/aliases", &params, |answer| match args.format {
        Format::Json => output::print_json(answer),
        Format::Text => describe(report, answer, region).print(),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn describe(mut report: Report, answer: &AliasesAnswer, region: &str) -> Report {
    let subject = match answer.aliases.len() {
        0 => format!("nothing else in {region} aliases"),
        number => format!("{} in {region} may alias", output::count(number, "expression")),
    };
    let title = format!("{subject} `{}`", answer.target.text);
    report.section(Level::INFO.with_name("aliases"), &title, &[Mark::of(&answer.target)]);
    for Alias { location: at, text, verdict } in &answer.aliases {
        let verdict = if *verdict == Verdict::MustAlias { "must-alias" } else { "may-alias" };
        report.line(&format!("{}: {verdict}: {text}", report.place(&at.file, at.line, at.column)));
    }
    report.caveats(answer.complete, &answer.assumes);
    report
}
