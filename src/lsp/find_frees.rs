//! The command `aliasd.frees`: the calls that may free or move what the pointer at the cursor points to.

use serde::Serialize;
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::Location;

use super::find_writes::Arguments;
use super::server::{Lane, Server};
use super::view::View;
use crate::source::Budget;
use crate::workspace::messages::CalleesParams;
use crate::workspace::{Basis, Free, Standing};

#[derive(Serialize)]
pub struct Found {
    text: String,
    frees: Vec<Entry>,
    #[serde(flatten)]
    standing: Standing,
    /// The one that was used, so that a client can offer more.
    budget: Budget,
}

#[derive(Serialize)]
struct Entry {
    #[serde(flatten)]
    location: Location,
    text: String,
    function: Option<String>,
    basis: Basis,
}

pub async fn run(server: &Server, Arguments { at, budget }: Arguments) -> jsonrpc::Result<Found> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let answer = View::by_cursor(at.position, |position| {
            let target = view.place(&at.text_document.uri, position)?;
            view.snapshot.frees(&CalleesParams { target, search: view.search(budget) }, view.control)
        })?;
        let placed = |Free { location, text, function, basis, .. }| {
            Some(Entry { location: view.location(&location)?, text, function, basis })
        };
        let budget = budget.unwrap_or(view.snapshot.project.settings.query.budget);
        Ok(Found {
            text: answer.target.text,
            frees: answer.frees.into_iter().filter_map(placed).collect(),
            standing: answer.standing,
            budget,
        })
    };
    server.query(Lane::Search, &uri, query).await
}
