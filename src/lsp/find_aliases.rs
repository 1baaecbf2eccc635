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

/// No more aliases than this are all shown.
const MOST_UNFOLDED: usize = 30;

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
    function: Option<String>,
    pub folded: Option<Fold>,
}

/// Why a person is unlikely to mean an alias, in the order in which those are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fold {
    /// It has the target's type, and the budget ran out before it.
    Undecided,
    OtherType,
    /// Both.
    Unchecked,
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
    let mut answer = view.snapshot.aliases(&params, view.control)?;
    let is_long = answer.aliases.len() > MOST_UNFOLDED;
    let fold = |alias: &messages::Alias| match (alias.alike, alias.complete) {
        _ if !is_long || alias.verdict == Verdict::MustAlias => None,
        (true, true) => None,
        (true, false) => Some(Fold::Undecided),
        (false, true) => Some(Fold::OtherType),
        (false, false) => Some(Fold::Unchecked),
    };
    let own = &answer.target.location;
    answer.aliases.sort_by_cached_key(|alias| (fold(alias), alias.verdict, own.distance_to(&alias.location)));
    let placed = |alias: messages::Alias| {
        let (folded, messages::Alias { location, text, verdict, function, .. }) = (fold(&alias), alias);
        Some(Alias { location: view.location(&location)?, text, verdict, function, folded })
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
