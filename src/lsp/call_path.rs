//! The command `aliasd.path`: the shortest chains of calls from a function to the one around the cursor.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Location, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::source::Budget;
use crate::workspace::Standing;
use crate::workspace::call_graph::messages::{Call, PathParams};
use crate::workspace::messages::FunctionName;

#[derive(Deserialize)]
pub struct Arguments {
    #[serde(flatten)]
    at: TextDocumentPositionParams,
    /// A name, or `FILE:LINE` from the root.
    from: String,
    budget: Option<Budget>,
}

#[derive(Serialize)]
pub struct Found {
    from: String,
    to: String,
    paths: Vec<Vec<Step>>,
    #[serde(flatten)]
    standing: Standing,
    budget: Budget,
}

#[derive(Serialize)]
struct Step {
    #[serde(flatten)]
    location: Location,
    function: String,
    callee: String,
    indirect: bool,
}

pub async fn run(server: &Server, Arguments { at, from, budget }: Arguments) -> jsonrpc::Result<Found> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let (from, to) = (
            crate::cli::target::parse_function(&from),
            FunctionName::Place(view.place(&at.text_document.uri, at.position)?),
        );
        let answer = view
            .snapshot
            .call_paths(&PathParams { from, to, limit: None, search: view.search(budget) }, view.control)?;
        let placed = |Call { location, function, callee, indirect, .. }| {
            Some(Step { location: view.location(&location)?, function, callee, indirect })
        };
        let paths = answer.paths.into_iter().map(|path| path.into_iter().filter_map(placed).collect()).collect();
        let budget = budget.unwrap_or(view.snapshot.project.settings.query.budget);
        Ok(Found { from: answer.from, to: answer.to, paths, standing: answer.standing, budget })
    };
    server.query(Lane::Search, &uri, query).await
}
