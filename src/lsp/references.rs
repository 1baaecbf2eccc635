//! `textDocument/references`: "find aliases", for editors that know only the standard requests.

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{Location, ReferenceParams};

use super::find_aliases::{self, Arguments, Fold};
use super::server::{Lane, Server};
use super::view::View;

pub async fn references(server: &Server, params: ReferenceParams) -> Result<Option<Vec<Location>>> {
    if !server.settings.lock().editor.references {
        return Ok(None);
    }
    let arguments = Arguments { at: params.text_document_position, scope: None, budget: None };
    let uri = arguments.at.text_document.uri.clone();
    let query = move |view: &View| find_aliases::find(view, &arguments);
    let Some(found) = server.query_if_any(Lane::Search, &uri, query).await? else { return Ok(None) };
    let has = |fold| found.aliases.iter().any(|alias| alias.folded == Some(fold));
    if !found.complete && (has(Fold::Undecided) || !has(Fold::Unchecked)) {
        server.warn("the budget ran out, so some of these may not be aliases; raise `query.budget`".into());
    }
    let own = found.target.filter(|_| params.context.include_declaration);
    // References cannot be folded, so of a long list they are those that point to the same type.
    let meant = found.aliases.into_iter().filter(|alias| alias.folded < Some(Fold::OtherType));
    Ok(Some(own.into_iter().chain(meant.map(|alias| alias.location)).collect()))
}
