//! The command `aliasd.aliases`: the expressions that may alias the pointer at the cursor.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Location, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::source::Budget;
use crate::workspace::messages::{self, AliasesParams, QueryError, Scope};

#[derive(Deserialize)]
pub struct Arguments {
    #[serde(flatten)]
    pub at: TextDocumentPositionParams,
    pub scope: Option<Scope>,
    pub budget: Option<Budget>,
}

#[derive(Serialize)]
pub struct Found {
    text: String,
    pub target: Option<Location>,
    pub aliases: Vec<Alias>,
    pub complete: bool,
    assumes: Vec<String>,
    /// This and the budget are those that were used, so that a client can offer more.
    scope: Scope,
    budget: Budget,
}

#[derive(Serialize)]
pub struct Alias {
    #[serde(flatten)]
    pub location: Location,
    text: String,
    verdict: Verdict,
}

pub async fn run(server: &Server, arguments: Arguments) -> jsonrpc::Result<Found> {
    let uri = arguments.at.text_document.uri.clone();
    server.query(Lane::Search, &uri, move |view| find(view, &arguments)).await
}

pub fn find(view: &View, Arguments { at, scope, budget }: &Arguments) -> Result<Found, QueryError> {
    let budget = budget.unwrap_or(view.snapshot.project.settings.query.budget);
    // All of a large program can take a minute, and editors hold back other servers' references until ours come.
    let scope = scope.or(view.editor.scope).unwrap_or(if view.is_small() { Scope::Workspace } else { Scope::Function });
    let params = AliasesParams {
        target: view.pointer_by(&at.text_document.uri, at.position)?,
        kind: Kind::Value,
        scope,
        search: view.search(Some(budget)),
    };
    let answer = view.snapshot.aliases(&params, view.control)?;
    let placed = |messages::Alias { location, text, verdict }| {
        Some(Alias { location: view.location(&location)?, text, verdict })
    };
    Ok(Found {
        target: view.location(&answer.target.location),
        text: answer.target.text,
        aliases: answer.aliases.into_iter().filter_map(placed).collect(),
        complete: answer.complete,
        assumes: answer.assumes,
        scope,
        budget,
    })
}
