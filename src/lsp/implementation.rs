//! `textDocument/implementation`: the functions that a function pointer or an indirect call may reach.

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{Location, TextDocumentPositionParams};

use super::functions::{self, Functions};
use super::server::{Lane, Server};
use super::view::View;

pub async fn implementation(server: &Server, at: TextDocumentPositionParams) -> Result<Option<Vec<Location>>> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let (answer, functions) = (functions::callees(view, &at)?, Functions::of(view));
        let items = answer.functions.iter().filter_map(|function| functions.item_of(function));
        let places: Vec<Location> = items.map(|item| Location { uri: item.uri, range: item.selection_range }).collect();
        Ok((places, answer.complete, answer.unknown))
    };
    let Some((places, complete, unknown)) = server.query_if_any(Lane::Search, &uri, query).await? else {
        return Ok(None);
    };
    if !complete {
        server.warn("the budget ran out, so some functions may be missing; raise `query.budget`".into());
    } else if unknown && places.is_empty() {
        server.warn("only code outside the workspace gives this pointer a function".into());
    }
    Ok(Some(places))
}
