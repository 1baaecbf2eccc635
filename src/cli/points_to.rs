//! `aliasd points-to T`.

use std::process::ExitCode;

use annotate_snippets::Level;
use rustc_hash::FxHashSet;

use super::backend::Backend;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report, SCREENFUL, assuming};
use super::{Outcome, output, target};
use crate::workspace::messages::{Glance, Object, PointsToAnswer, PointsToParams, Target};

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
    let mut params = PointsToParams { target, limit: args.limit, glance: None, search: args.search.search() };
    if args.format == Format::Json {
        backend.answer("aliasd/pointsTo", &params, |_, answer: &PointsToAnswer| output::print_json(answer))?;
        return Ok(ExitCode::SUCCESS);
    }
    let folds = args.list.folds() && args.limit.is_none();
    if folds {
        (params.limit, params.glance) = (Some(SCREENFUL), Some(SCREENFUL));
    }
    backend.answer("aliasd/pointsTo", &params, |backend, answer: &PointsToAnswer| {
        let limit = if folds { params.limit } else { None };
        let generous = backend.generous(params.search).map(|search| PointsToParams {
            search,
            limit,
            glance: Some(SCREENFUL),
            target: params.target.clone(),
        });
        let assumed: Option<PointsToAnswer> = generous.map(|it| backend.ask("aliasd/pointsTo", &it)).transpose()?;
        let mut report = Report::new(&backend.root);
        let sharper = assumed.filter(|assumed| is_sharper(assumed, answer));
        describe(&mut report, answer, sharper.as_ref(), folds);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}

fn size(answer: &PointsToAnswer) -> usize {
    answer.objects.len() + answer.omitted
}

fn is_sharper(assumed: &PointsToAnswer, plain: &PointsToAnswer) -> bool {
    let tells_more = size(assumed) < size(plain) || !plain.complete || plain.unknown && !assumed.unknown;
    tells_more && (assumed.complete || !assumed.unknown)
}

fn claim(answer: &PointsToAnswer) -> String {
    let objects = output::count(size(answer), "object");
    let outside = if answer.from_callers && !answer.assumes.is_empty() {
        "what callers pass"
    } else {
        "memory from outside the workspace"
    };
    let claim = match (size(answer), answer.complete, answer.unknown) {
        (0, false, true) => "may point to anything".into(),
        (_, false, true) => format!("may point to {objects} found so far, and to others"),
        (0, _, true) => format!("may point to {outside}"),
        (_, _, true) => format!("may point to {objects}, or to {outside}"),
        (0, ..) => "points to no object".into(),
        _ => format!("may point to {objects}"),
    };
    claim + if answer.may_be_null { ", and may be null" } else { "" }
}

fn describe(report: &mut Report, answer: &PointsToAnswer, sharper: Option<&PointsToAnswer>, folds: bool) {
    // A person gets the useful answer as the headline, and a script the one that it had.
    let first = sharper.filter(|_| folds).unwrap_or(answer);
    let title = format!("`{}` {}", answer.target.text, claim(first));
    report.section(Level::INFO.with_name("points-to"), &title, &[Mark::of(&answer.target)]);
    match (sharper, folds) {
        (Some(sharper), true) => {
            summarise(report, sharper);
            let more = size(answer).saturating_sub(size(sharper));
            let count = if answer.complete && more > 0 { more.to_string() } else { "perhaps".into() };
            report.line(&format!("... and {count} more if nothing is assumed; `--all` lists them"));
            report.because(&sharper.because);
            return report.caveats(sharper.complete, &sharper.assumes);
        }
        (None, true) if size(answer) > SCREENFUL / 2 => summarise(report, answer),
        (Some(sharper), false) => list_remaining_first(report, answer, sharper),
        (None, _) => answer.objects.iter().for_each(|object| list(report, object)),
    }
    if answer.omitted > 0 && !folds {
        report.line(&format!("... and {} more", answer.omitted));
    }
    report.because(&answer.because);
    report.caveats(answer.complete, &answer.assumes);
}

fn place(report: &Report, object: &Object) -> String {
    let place = |file| report.place(file, object.line.unwrap_or(1), object.column.unwrap_or(1)) + ": ";
    object.file.as_deref().map(place).unwrap_or_default()
}

fn list(report: &mut Report, object: &Object) {
    report.line(&format!("{}{}: {}", place(report, object), object.kind.name(), object.name));
}

fn summarise(report: &mut Report, answer: &PointsToAnswer) {
    let Some(Glance { groups, more }) = &answer.glance else { return };
    let code = |text: &str| format!("`{text}`");
    for group in groups {
        let at = if group.folds.is_some() { String::new() } else { place(report, &group.object) };
        report.line(&format!("{at}{}", group.describe(code, code)));
    }
    if *more > 0 {
        report.line(&format!("... and {more} more like these; `--all` lists them"));
    }
}

/// The entries are those that assume nothing, which scripts read.
fn list_remaining_first(report: &mut Report, answer: &PointsToAnswer, sharper: &PointsToAnswer) {
    let key = |object: &Object| match &object.origin {
        Some(origin) => (origin.clone(), None),
        None => (object.name.split(['.', '[']).next().unwrap_or_default().to_owned(), object.line),
    };
    let kept: FxHashSet<_> = sharper.objects.iter().map(key).collect();
    let (first, rest): (Vec<&Object>, Vec<_>) = answer.objects.iter().partition(|object| kept.contains(&key(object)));
    first.iter().chain(&rest).for_each(|object| list(report, object));
    let groups = sharper.glance.iter().flat_map(|glance| &glance.groups);
    let names: Vec<String> = groups.map(|it| it.describe(str::to_owned, str::to_owned)).collect();
    let which = if answer.complete && answer.omitted == 0 && !first.is_empty() {
        "; those are listed first".into()
    } else {
        format!(": {}", super::status::fit(&names, 160))
    };
    report.note(&format!("{}, it {}{which}", assuming(&sharper.assumes), claim(sharper)));
}
