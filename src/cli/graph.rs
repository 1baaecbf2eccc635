//! `aliasd graph`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueEnum;

use super::backend::Backend;
use super::options::{KindArgs, SearchArgs, WorkspaceArgs};
use super::{Outcome, output, target};
use crate::review::picture::{FunctionName, GraphAnswer, GraphParams};
use crate::workspace::messages::Target;

#[derive(clap::Args)]
#[command(after_help = target::HELP)]
pub struct Args {
    /// Draw how addresses flow to these targets
    #[arg(value_parser = target::parse, required_unless_present = "function")]
    targets: Vec<Target>,
    /// Draw what the pointers of a function point to
    #[arg(long, value_name = "NAME|FILE:LINE", conflicts_with = "targets")]
    function: Option<String>,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to write the picture [default: svg for an output that ends in .svg, else dot]
    #[arg(long, value_enum)]
    format: Option<Format>,
    #[command(flatten)]
    kind: KindArgs,
    #[command(flatten)]
    search: SearchArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// For Graphviz
    Dot,
    /// For a browser
    Svg,
    /// The result of the JSON-RPC method
    Json,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    let place = args.function.as_deref().and_then(target::parse_line);
    let mut backend = Backend::open(workspace, args.targets.first().or(place.as_ref()).map(|first| &*first.file))?;
    let rooted = |typed: &Target| target::rooted(typed, &backend.root);
    let params = GraphParams {
        targets: args.targets.iter().map(rooted).collect(),
        kind: args.kind.kind(),
        function: place.as_ref().map(rooted).map(FunctionName::Place).or(args.function.clone().map(FunctionName::Name)),
        search: args.search.search(),
    };
    let is_svg = args.output.as_ref().is_some_and(|path| path.extension().is_some_and(|extension| extension == "svg"));
    backend.answer("aliasd/graph", &params, |_, answer: &GraphAnswer| {
        let text = match args.format.unwrap_or(if is_svg { Format::Svg } else { Format::Dot }) {
            Format::Dot => answer.dot.clone(),
            Format::Svg => answer.svg.clone(),
            Format::Json => serde_json::to_string(answer)?,
        };
        let Some(path) = &args.output else { return output::print(&text) };
        Ok(std::fs::write(path, text + "\n").map_err(|error| format!("cannot write `{}`: {error}", path.display()))?)
    })?;
    Ok(ExitCode::SUCCESS)
}
