//! `aliasd alias A B`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, KindArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report, verdict_level};
use super::{Outcome, output, target};
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::workspace::messages::{AliasAnswer, AliasParams, Explanation, Side, Target};

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// One target
    #[arg(value_parser = target::parse)]
    a: Target,
    /// The other
    #[arg(value_parser = target::parse)]
    b: Target,
    /// Show the steps by which both reach one object
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    kind: KindArgs,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = Backend::open(workspace, Some(&args.a.file))?;
    let [a, b] = [&args.a, &args.b].map(|typed| target::rooted(typed, &backend.root));
    let params = AliasParams { a, b, kind: args.kind.kind(), search: args.search.search() };
    let report = Report::new(&backend.root);
    if args.explain {
        backend.answer("aliasd/explain", &params, |explanation| match args.format {
            Format::Json => output::print_json(explanation),
            Format::Text => explain(report, explanation, params.kind).print(),
        })?;
    } else {
        backend.answer("aliasd/mayAlias", &params, |answer| match args.format {
            Format::Json => output::print_json(answer),
            Format::Text => describe(report, answer, params.kind).print(),
        })?;
    }
    Ok(ExitCode::SUCCESS)
}

fn state_verdict(report: &mut Report, answer: &AliasAnswer, kind: Kind) {
    let claim = match (answer.verdict, kind) {
        (Verdict::NoAlias, Kind::Value) => "never point to the same memory",
        (Verdict::MayAlias, Kind::Value) => "may point to the same memory",
        (Verdict::MustAlias, Kind::Value) => "always hold the same address here",
        (Verdict::NoAlias, Kind::Memory) => "never share storage",
        (Verdict::MayAlias, Kind::Memory) => "may share storage",
        (Verdict::MustAlias, Kind::Memory) => "always have the same address here",
    };
    let title = format!("`{}` and `{}` {claim}", answer.a.text, answer.b.text);
    report.section(verdict_level(answer.verdict), &title, &[Mark::of(&answer.a), Mark::of(&answer.b)]);
}

fn describe(mut report: Report, answer: &AliasAnswer, kind: Kind) -> Report {
    state_verdict(&mut report, answer, kind);
    report.caveats(answer.complete, &answer.assumes);
    report
}

fn explain(mut report: Report, Explanation { answer, path, reason, help, .. }: &Explanation, kind: Kind) -> Report {
    let marks = |side: Side| -> Vec<Mark> {
        let label = |number: usize| if side == Side::Both { String::new() } else { format!("step {number}") };
        let steps = path.iter().filter(|step| step.side == side).zip(1..);
        steps.map(|(step, number)| Mark { at: step.location.clone(), label: label(number) }).collect()
    };
    state_verdict(&mut report, answer, kind);
    report.section(Level::NOTE, reason, &marks(Side::Both));
    for (marks, end) in [(marks(Side::A), &answer.a), (marks(Side::B), &answer.b)] {
        if !marks.is_empty() {
            report.section(Level::NOTE, &format!("the way to `{}`", end.text), &marks);
        }
    }
    help.iter().for_each(|help| report.help(help));
    // The reason has told of an exhausted budget.
    report.caveats(true, &answer.assumes);
    report
}
