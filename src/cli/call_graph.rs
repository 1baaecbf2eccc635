//! `aliasd path FROM TO` and `aliasd call-graph [F]`.

use std::path::Path;
use std::process::ExitCode;

use annotate_snippets::Level;
use clap::ValueEnum;

use super::backend::Backend;
use super::fates::admit;
use super::options::{Format, ListArgs, SearchArgs, WorkspaceArgs};
use super::output::count;
use super::report::Report;
use super::{Outcome, output, target};
use crate::review::picture;
use crate::workspace::call_graph::messages::{
    Call, CallGraphAnswer, CallGraphParams, Direction, Excerpt, PathAnswer, PathParams,
};
use crate::workspace::messages::FunctionName;

/// Of the places where the callee of an indirect call is registered.
const MOST_REGISTRATIONS: usize = 3;

#[derive(clap::Args)]
pub struct PathArgs {
    /// The function to start in, by its name or as FILE:LINE
    from: String,
    /// The function to reach
    to: String,
    /// The most paths to show [default: 3]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(clap::Args)]
pub struct GraphArgs {
    /// The function to start from [default: the whole workspace]
    #[arg(value_name = "NAME|FILE:LINE")]
    function: Option<String>,
    /// Which way to go from it
    #[arg(long, value_enum, default_value_t, requires = "function")]
    direction: DirectionName,
    /// How many calls to follow [default: all]
    #[arg(long, value_name = "N", requires = "function")]
    depth: Option<usize>,
    #[command(flatten)]
    list: ListArgs,
    #[command(flatten)]
    search: SearchArgs,
    /// How to print the graph
    #[arg(long, value_enum, default_value_t)]
    format: GraphFormat,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum DirectionName {
    Callers,
    #[default]
    Callees,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum GraphFormat {
    /// A call to a line
    #[default]
    Text,
    /// The result of the JSON-RPC method
    Json,
    /// For Graphviz
    Dot,
    /// A picture of the nearest functions
    Svg,
    /// That picture as a page
    Html,
}

fn open(workspace: &WorkspaceArgs, function: Option<&str>) -> Outcome<Backend> {
    Backend::open(workspace, function.and_then(target::parse_line).as_ref().map(|place| &*place.file))
}

fn rooted(function: &str, root: &Path) -> FunctionName {
    match target::parse_function(function) {
        FunctionName::Place(place) => FunctionName::Place(target::rooted(&place, root)),
        name => name,
    }
}

fn line(report: &Report, Call { location: at, text, function, callee, indirect, .. }: &Call) -> String {
    let how = if *indirect { ", indirect" } else { "" };
    format!("{}: {function} -> {callee}{how}: {text}", report.place(&at.file, at.line, at.column))
}

/// As notes, so that they are no entries to a script.
pub fn registrations(report: &mut Report, places: &[Excerpt], folds: bool) {
    let most = if folds { MOST_REGISTRATIONS } else { places.len() };
    for Excerpt { location: at, text } in places.iter().take(most) {
        report.note(&format!("its address is taken at {}: {text}", report.place(&at.file, at.line, at.column)));
    }
    if places.len() > most {
        report.note(&format!("and in {}", count(places.len() - most, "more place")));
    }
}

pub fn path(args: &PathArgs, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = open(workspace, Some(&args.from))?;
    let [from, to] = [&args.from, &args.to].map(|function| rooted(function, &backend.root));
    let params = PathParams { from, to, limit: args.limit, search: args.search.search() };
    backend.answer("aliasd/path", &params, |backend, answer: &PathAnswer| {
        if args.format == Format::Json {
            return output::print_json(answer);
        }
        let (mut report, PathAnswer { from, to, paths, standing }) = (Report::new(&backend.root), answer);
        let title = match paths.first() {
            Some(path) => format!("`{from}` may reach `{to}` in {}", count(path.len(), "call")),
            None if standing.unknown => format!("no chain of calls is seen to lead from `{from}` to `{to}`"),
            None => format!("no chain of calls leads from `{from}` to `{to}`"),
        };
        report.section(Level::INFO.with_name("path"), &title, &[]);
        for (index, path) in paths.iter().enumerate() {
            if index > 0 {
                report.line("or");
            }
            for call in path {
                report.line(&line(&report, call));
                registrations(&mut report, &call.address_taken, true);
            }
        }
        admit(&mut report, standing);
        report.print()
    })?;
    Ok(ExitCode::SUCCESS)
}

pub fn graph(args: &GraphArgs, workspace: &WorkspaceArgs) -> Outcome {
    let mut backend = open(workspace, args.function.as_deref())?;
    let direction = if let DirectionName::Callers = args.direction { Direction::Callers } else { Direction::Callees };
    let function = args.function.as_ref().map(|function| rooted(function, &backend.root));
    let params = CallGraphParams { function, direction, depth: args.depth, search: args.search.search() };
    backend.answer("aliasd/callGraph", &params, |backend, answer: &CallGraphAnswer| {
        let title = format!("{} and {}", count(answer.functions.len(), "function"), count(answer.calls.len(), "call"));
        match args.format {
            GraphFormat::Json => output::print_json(answer),
            GraphFormat::Dot => output::print(&picture::calls::dot(answer, &title)),
            GraphFormat::Svg => output::print(&picture::calls::svg(answer, &title)),
            GraphFormat::Html => output::print(&picture::calls::html(answer, &title)),
            GraphFormat::Text => {
                let mut report = Report::new(&backend.root);
                report.section(Level::INFO.with_name("call-graph"), &title, &[]);
                let entries: Vec<String> = answer.calls.iter().map(|each| line(&report, &each.call)).collect();
                report.entries(&entries, args.list.folds());
                admit(&mut report, &answer.standing);
                report.print()
            }
        }
    })?;
    Ok(ExitCode::SUCCESS)
}
