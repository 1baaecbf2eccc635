//! `aliasd check`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::ValueEnum;

use super::Outcome;
use super::backend::Backend;
use super::options::WorkspaceArgs;
use super::output::{self, count};
use super::report::{Mark, Report};
use crate::review::diff::{Range, check_against};
use crate::review::{self, CheckParams, Finding, Level};
use crate::source::{Budget, Sources, paths};
use crate::workspace::messages::{Location, Side};

const MOST_UNDECIDED_SHOWN: usize = 10;

#[derive(clap::Args)]
#[command(after_help = "The exit status is 1 if there are findings that fail the run, and 2 for an error.")]
pub struct Args {
    /// Report only on these files and folders; the whole workspace is still analysed
    paths: Vec<PathBuf>,
    /// Report only what has changed since a git revision, or in a range: A..B, or A...B since B left A
    #[arg(long, value_name = "REV")]
    diff: Option<String>,
    /// Steps for each assertion or pair of arguments, or "unlimited" [default: query.budget of aliasd.toml]
    #[arg(long, value_name = "N")]
    budget: Option<Budget>,
    /// How to print the findings
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// What fails the run; separate several by commas
    #[arg(long, value_enum, value_name = "LEVEL", value_delimiter = ',', default_value = "warning")]
    fail_on: Vec<FailOn>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// For people
    #[default]
    Text,
    /// The result of the JSON-RPC method
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// Annotations for GitHub Actions
    Github,
}

#[derive(Clone, Copy, ValueEnum)]
enum FailOn {
    /// Errors
    Error,
    /// Warnings and errors
    Warning,
    /// Any finding
    Note,
    /// What the budget left undecided, and errors
    Undecided,
    /// Nothing
    Never,
}

impl FailOn {
    fn covers(self, level: Level) -> bool {
        match self {
            FailOn::Error => level >= Level::Error,
            FailOn::Warning => level >= Level::Warning,
            FailOn::Note => level >= Level::Note,
            FailOn::Undecided => matches!(level, Level::Undecided | Level::Error),
            FailOn::Never => false,
        }
    }
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    if let Some(missing) = args.paths.iter().find(|path| !path.exists()) {
        return Err(format!("`{}` does not exist", missing.display()).into());
    }
    let mut backend = Backend::open(workspace, args.paths.first().map(PathBuf::as_path))?;
    let params = CheckParams {
        paths: args.paths.iter().map(|path| paths::canonical(path)).collect(),
        budget: args.budget,
        lifetimes: None,
    };
    let (root, mut fails) = (backend.root.clone(), false);
    let mut show = |found: &review::Report, sources: Arc<Sources>| {
        let mut all = found.findings.iter().chain(&found.undecided);
        fails = all.any(|finding| args.fail_on.iter().any(|each| each.covers(finding.level)));
        print(found, args.format, &root, sources)
    };
    match &args.diff {
        None => backend.answer("aliasd/check", &params, |_, found| show(found, Arc::default()))?,
        // The base is laid over the workspace, which a daemon's other clients must not see.
        Some(revision) => {
            let range = Range::open(&root, revision)?;
            let service = backend.alone()?;
            let problems = backend.problems_note();
            show(&check_against(&service.workspace, &range, &params)?, service.workspace.sources().clone())?;
            problems.inspect(|note| output::remark("note", note));
        }
    }
    Ok(ExitCode::from(u8::from(fails)))
}

fn print(found: &review::Report, format: Format, root: &Path, sources: Arc<Sources>) -> Outcome<()> {
    match format {
        Format::Text => describe(found, Report::of_sources(root, sources)).print(),
        Format::Json => output::print_json(found),
        Format::Sarif => output::print(&serde_json::to_string_pretty(&review::report::sarif(found, root, &sources))?),
        Format::Github => {
            output::print(&[review::report::github(found, root), vec![summary(found)]].concat().join("\n"))
        }
    }
}

fn summary(found: &review::Report) -> String {
    let levels = [(Level::Error, "error"), (Level::Warning, "warning"), (Level::Note, "note")];
    let mut parts: Vec<String> = levels
        .iter()
        .filter(|(level, _)| found.count(*level) > 0)
        .map(|(level, noun)| count(found.count(*level), noun))
        .collect();
    parts.extend(parts.is_empty().then(|| "no findings".into()));
    parts.extend((!found.undecided.is_empty()).then(|| format!("{} undecided", found.undecided.len())));
    parts.extend((found.suppressed > 0).then(|| format!("{} suppressed", found.suppressed)));
    format!("checked {} and {}: {}", count(found.calls, "call"), count(found.assertions, "assertion"), parts.join(", "))
}

fn describe(found: &review::Report, mut report: Report) -> Report {
    for finding in &found.findings {
        describe_finding(&mut report, finding);
        report.line("");
    }
    for Finding { location: at, message, .. } in found.undecided.iter().take(MOST_UNDECIDED_SHOWN) {
        report.line(&format!("{}: {message}", report.place(&at.file, at.line, at.column)));
    }
    if found.undecided.len() > MOST_UNDECIDED_SHOWN {
        report.line(&format!("and {} more, which `--format json` lists", found.undecided.len() - MOST_UNDECIDED_SHOWN));
    }
    found.undecided.iter().take(1).flat_map(|first| &first.help).for_each(|help| report.help(help));
    report.caveats(true, &found.assumes);
    report.line(&summary(found));
    report
}

fn describe_finding(report: &mut Report, finding: &Finding) {
    let level = match finding.level {
        Level::Error => annotate_snippets::Level::ERROR,
        Level::Warning => annotate_snippets::Level::WARNING,
        Level::Note | Level::Undecided => annotate_snippets::Level::NOTE,
    };
    let title = format!("{} [{}]", finding.message, finding.rule.name());
    report.section(level, &title, &[Mark { at: finding.location.clone(), label: String::new() }]);
    report.note(&finding.reason);
    match &finding.pointers {
        Some(pointers) => describe_ways(report, finding, pointers),
        None => report.steps(&finding.path.iter().collect::<Vec<_>>(), false),
    }
    finding.help.iter().for_each(|help| report.help(help));
}

fn describe_ways(report: &mut Report, finding: &Finding, [a, b]: &[String; 2]) {
    // A finding's own line is already on show.
    let is_elsewhere = |at: &Location| (&at.file, at.line) != (&finding.location.file, finding.location.line);
    let lines = |side: Side| -> Vec<String> {
        let steps = finding.path.iter().filter(|step| step.side == side && is_elsewhere(&step.location));
        steps
            .map(|step| {
                format!(
                    "{}: {}",
                    report.place(&step.location.file, step.location.line, step.location.column),
                    step.text
                )
            })
            .collect()
    };
    let ways = [
        ("from".to_owned(), lines(Side::Both)),
        (format!("to `{a}`"), lines(Side::A)),
        (format!("to `{b}`"), lines(Side::B)),
    ];
    for (heading, lines) in ways.iter().filter(|(_, lines)| !lines.is_empty()) {
        report.list(heading, lines);
    }
}
