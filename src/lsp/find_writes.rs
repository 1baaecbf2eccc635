//! The command `aliasd.writes`: the statements and library calls that may change the lvalue at the cursor.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Location, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::source::Budget;
use crate::workspace::messages::{Site, WritersParams};

#[derive(Deserialize)]
pub struct Arguments {
    #[serde(flatten)]
    pub at: TextDocumentPositionParams,
    pub budget: Option<Budget>,
}

#[derive(Serialize)]
pub struct Found {
    text: String,
    writes: Vec<Write>,
    unknown: bool,
    complete: bool,
    assumes: Vec<String>,
    /// The one that was used, so that a client can offer more.
    budget: Budget,
}

#[derive(Serialize)]
struct Write {
    #[serde(flatten)]
    location: Location,
    text: String,
    function: Option<String>,
}

pub async fn run(server: &Server, Arguments { at, budget }: Arguments) -> jsonrpc::Result<Found> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let answer = View::by_cursor(at.position, |position| {
            let target = view.place(&at.text_document.uri, position)?;
            view.snapshot.writers(&WritersParams { target, search: view.search(budget) }, view.control)
        })?;
        let placed =
            |Site { location, text, function, .. }| Some(Write { location: view.location(&location)?, text, function });
        Ok(Found {
            text: answer.target.text,
            writes: answer.writes.into_iter().filter_map(placed).collect(),
            unknown: answer.unknown,
            complete: answer.complete,
            assumes: answer.assumes,
            budget: budget.unwrap_or(view.snapshot.project.settings.query.budget),
        })
    };
    server.query(Lane::Search, &uri, query).await
}
