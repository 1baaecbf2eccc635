//! The command `aliasd.pointees`: all that the pointer at the cursor may point to, of which a hover shows the first few.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Location, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::source::Budget;
use crate::workspace::messages::{Group, PointsToParams};

#[derive(Deserialize)]
pub struct Arguments {
    #[serde(flatten)]
    at: TextDocumentPositionParams,
    budget: Option<Budget>,
}

#[derive(Serialize)]
pub struct Found {
    text: String,
    objects: Vec<Pointee>,
    unknown: bool,
    complete: bool,
    assumes: Vec<String>,
    /// The one that was used, so that a client can offer more.
    budget: Budget,
}

#[derive(Serialize)]
struct Pointee {
    text: String,
    location: Option<Location>,
}

pub async fn run(server: &Server, Arguments { at, budget }: Arguments) -> jsonrpc::Result<Found> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let target = view.pointer_by(&at.text_document.uri, at.position)?;
        let params = PointsToParams { target, limit: Some(0), glance: Some(usize::MAX), search: view.search(budget) };
        let answer = view.snapshot.points_to(&params, view.control)?;
        let placed = |group: &Group| Pointee {
            text: group.describe(str::to_owned, str::to_owned),
            location: group.object.location().and_then(|at| view.location(&at)),
        };
        Ok(Found {
            text: answer.target.text,
            objects: answer.glance.iter().flat_map(|glance| &glance.groups).map(placed).collect(),
            unknown: answer.unknown,
            complete: answer.complete,
            assumes: answer.assumes,
            budget: budget.unwrap_or(view.snapshot.project.settings.query.budget),
        })
    };
    server.query(Lane::Search, &uri, query).await
}
