//! `aliasd alias A B`.

use std::process::ExitCode;

use annotate_snippets::Level;

use super::backend::Backend;
use super::options::{Format, KindArgs, ListArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report, assuming, verdict_level};
use super::{Outcome, output, target};
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::workspace::messages::{AliasAnswer, AliasParams, Explanation, PathStep, Side, Target};

const MOST_EXCERPTS: usize = 5;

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
    list: ListArgs,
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
    let show = |backend: &mut Backend, answer: &AliasAnswer, mut report: Report| {
        if let (Verdict::MayAlias, Some(search)) = (answer.verdict, backend.generous(params.search)) {
            let assumed: AliasAnswer = backend.ask("aliasd/mayAlias", &AliasParams { search, ..params.clone() })?;
            if assumed.verdict != Verdict::MayAlias {
                let claim = format!("{}, they {}", assuming(&assumed.assumes), claim(assumed.verdict, params.kind));
                report.section(verdict_level(assumed.verdict), &claim, &[]);
            }
        }
        report.print()
    };
    let report = Report::new(&backend.root);
    if args.explain {
        backend.answer("aliasd/explain", &params, |backend, explanation: &Explanation| match args.format {
            Format::Json => output::print_json(explanation),
            Format::Text => {
                show(backend, &explanation.answer, explain(report, explanation, params.kind, args.list.folds()))
            }
        })?;
    } else {
        backend.answer("aliasd/mayAlias", &params, |backend, answer| match args.format {
            Format::Json => output::print_json(answer),
            Format::Text => show(backend, answer, describe(report, answer, params.kind)),
        })?;
    }
    Ok(ExitCode::SUCCESS)
}

fn claim(verdict: Verdict, kind: Kind) -> &'static str {
    match (verdict, kind) {
        (Verdict::NoAlias, Kind::Value) => "never point to the same memory",
        (Verdict::MayAlias, Kind::Value) => "may point to the same memory",
        (Verdict::MustAlias, Kind::Value) => "always hold the same address here",
        (Verdict::NoAlias, Kind::Memory) => "never share storage",
        (Verdict::MayAlias, Kind::Memory) => "may share storage",
        (Verdict::MustAlias, Kind::Memory) => "always have the same address here",
    }
}

fn state_verdict(report: &mut Report, answer: &AliasAnswer, kind: Kind) {
    let title = format!("`{}` and `{}` {}", answer.a.text, answer.b.text, claim(answer.verdict, kind));
    report.section(verdict_level(answer.verdict), &title, &[Mark::of(&answer.a), Mark::of(&answer.b)]);
}

fn describe(mut report: Report, answer: &AliasAnswer, kind: Kind) -> Report {
    state_verdict(&mut report, answer, kind);
    report.caveats(answer.complete, &answer.assumes);
    report
}

fn explain(mut report: Report, explanation: &Explanation, kind: Kind, folds: bool) -> Report {
    let Explanation { answer, path, reason, help, .. } = explanation;
    let steps = |side: Side| path.iter().filter(|step| step.side == side).collect::<Vec<_>>();
    let mark = |(step, number): (&PathStep, usize)| {
        let label = match (step.side, &step.note) {
            (Side::Both, _) => String::new(),
            (_, Some(note)) => format!("step {number}: {note}"),
            (_, None) => format!("step {number}"),
        };
        Mark { at: step.location.clone(), label }
    };
    let marks = |side: Side| steps(side).into_iter().zip(1..).map(mark).collect::<Vec<_>>();
    state_verdict(&mut report, answer, kind);
    report.section(Level::NOTE, reason, &marks(Side::Both));
    for (side, end) in [(Side::A, &answer.a), (Side::B, &answer.b)].into_iter().filter(|it| !steps(it.0).is_empty()) {
        let title = format!("the way to `{}`", end.text);
        // An excerpt takes several lines for each step.
        if folds && path.len() > MOST_EXCERPTS {
            report.note(&title);
            report.steps(&steps(side), folds);
        } else {
            report.section(Level::NOTE, &title, &marks(side));
        }
    }
    help.iter().for_each(|help| report.help(help));
    // The reason has told of an exhausted budget.
    report.caveats(true, &answer.assumes);
    report
}
