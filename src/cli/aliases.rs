//! `aliasd aliases T`.

use std::process::ExitCode;

use annotate_snippets::Level;
use clap::ValueEnum;
use rustc_hash::{FxHashMap, FxHashSet};

use super::backend::Backend;
use super::options::{Format, KindArgs, ListArgs, SearchArgs, WorkspaceArgs};
use super::report::{Mark, Report, assuming};
use super::{Outcome, output, target};
use crate::solve::Verdict;
use crate::workspace::messages::{Alias, AliasesAnswer, AliasesParams, Location, Scope, Target};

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
    list: ListArgs,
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
    backend.answer("aliasd/aliases", &params, |backend, answer: &AliasesAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let generous = backend.generous(params.search).filter(|_| !answer.aliases.is_empty());
        let generous = generous.map(|search| AliasesParams { search, ..params.clone() });
        let assumed: Option<AliasesAnswer> = generous.map(|it| backend.ask("aliasd/aliases", &it)).transpose()?;
        let sharper = assumed.filter(|assumed| assumed.aliases.len() < answer.aliases.len());
        describe(Report::new(&backend.root), answer, sharper.as_ref(), region, args.list.folds()).print()
    })?;
    Ok(ExitCode::SUCCESS)
}

fn describe(
    mut report: Report,
    answer: &AliasesAnswer,
    sharper: Option<&AliasesAnswer>,
    region: &str,
    folds: bool,
) -> Report {
    let subject = match answer.aliases.len() {
        0 => format!("nothing else in {region} aliases"),
        number => format!("{} in {region} may alias", output::count(number, "expression")),
    };
    let title = format!("{subject} `{}`", answer.target.text);
    report.section(Level::INFO.with_name("aliases"), &title, &[Mark::of(&answer.target)]);
    let kept: FxHashSet<&Location> = sharper.unwrap_or(answer).aliases.iter().map(|alias| &alias.location).collect();
    let (first, rest): (Vec<&Alias>, Vec<&Alias>) = answer.aliases.iter().partition(|it| kept.contains(&it.location));
    let entries: Vec<String> = if folds {
        by_expression(&first).iter().map(|alike| entry(&report, alike[0], alike.len())).collect()
    } else {
        first.iter().chain(&rest).map(|alias| entry(&report, alias, 1)).collect()
    };
    report.entries(&entries, folds);
    match sharper.map(|sharper| assuming(&sharper.assumes)) {
        Some(assuming) if folds => {
            report.line(&format!("... and {} more unless {assuming}; `--all` lists them", rest.len()))
        }
        Some(assuming) => report.note(&format!("{assuming}, only the first {} remain", first.len())),
        None => {}
    }
    report.caveats(sharper.filter(|_| folds).unwrap_or(answer).complete, &answer.assumes);
    report
}

/// In the order in which each text first occurs.
fn by_expression<'a>(aliases: &[&'a Alias]) -> Vec<Vec<&'a Alias>> {
    let (mut groups, mut positions) = (Vec::<Vec<&Alias>>::new(), FxHashMap::default());
    for &alias in aliases {
        let position = *positions.entry((&alias.text, alias.verdict == Verdict::MustAlias)).or_insert(groups.len());
        groups.resize(groups.len().max(position + 1), Vec::new());
        groups[position].push(alias);
    }
    groups
}

fn entry(report: &Report, Alias { location: at, text, verdict, .. }: &Alias, places: usize) -> String {
    let verdict = if *verdict == Verdict::MustAlias { "must-alias" } else { "may-alias" };
    let more = if places > 1 { format!(" ({places} places)") } else { String::new() };
    format!("{}: {verdict}: {text}{more}", report.place(&at.file, at.line, at.column))
}
