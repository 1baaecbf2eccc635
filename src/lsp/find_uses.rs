//! The commands `aliasd.reads` and `aliasd.frees`: what may read the lvalue at the cursor, or free what it points to.

use std::collections::BTreeMap;

use serde::Serialize;
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::Location;

use super::find_writes::Arguments;
use super::server::{Lane, Server};
use super::view::View;
use crate::solve::Basis;
use crate::source::Budget;
use crate::workspace::Standing;
use crate::workspace::messages::{CalleesParams, Site};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum List {
    Reads,
    Frees,
}

#[derive(Serialize)]
pub struct Found {
    text: String,
    /// The one that was asked for, under its name.
    #[serde(flatten)]
    list: BTreeMap<List, Vec<Entry>>,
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
    basis: Option<Basis>,
}

pub async fn run(server: &Server, list: List, Arguments { at, budget }: Arguments) -> jsonrpc::Result<Found> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let (target, sites, standing) = View::by_cursor(at.position, |position| {
            let params =
                CalleesParams { target: view.place(&at.text_document.uri, position)?, search: view.search(budget) };
            match list {
                List::Reads => {
                    view.snapshot.readers(&params, view.control).map(|it| (it.target, it.reads, it.standing))
                }
                List::Frees => view.snapshot.frees(&params, view.control).map(|it| (it.target, it.frees, it.standing)),
            }
        })?;
        let placed = |Site { location, text, function, basis, .. }| {
            Some(Entry { location: view.location(&location)?, text, function, basis })
        };
        let budget = budget.unwrap_or(view.snapshot.project.settings.query.budget);
        Ok(Found {
            text: target.text,
            list: [(list, sites.into_iter().filter_map(placed).collect())].into(),
            standing,
            budget,
        })
    };
    server.query(Lane::Search, &uri, query).await
}
