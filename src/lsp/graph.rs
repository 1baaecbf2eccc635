//! The command `aliasd.graph`: a picture of the selected pointers, or of the function around the cursor.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::Location;

use super::may_alias::selected;
use super::server::{Lane, Server};
use super::view::View;
use crate::lower::Kind;
use crate::review::picture::{self, FunctionName, GraphAnswer, GraphParams};
use crate::workspace::messages::QueryError;

#[derive(Deserialize)]
pub struct Arguments {
    #[serde(default)]
    targets: Vec<Location>,
    function: Option<Location>,
}

#[derive(Serialize)]
pub struct Drawn {
    #[serde(flatten)]
    answer: GraphAnswer,
    /// The answer's `places`, in LSP's terms.
    locations: Vec<Option<Location>>,
}

pub async fn run(server: &Server, arguments: Arguments) -> jsonrpc::Result<Drawn> {
    let first = arguments.targets.first().or(arguments.function.as_ref());
    let uri =
        first.ok_or_else(|| jsonrpc::Error::invalid_params("a graph needs `targets` or a `function`"))?.uri.clone();
    server.query(Lane::Search, &uri, move |view| draw(view, &arguments)).await
}

fn draw(view: &View, Arguments { targets, function }: &Arguments) -> Result<Drawn, QueryError> {
    let params = GraphParams {
        targets: targets.iter().map(|at| selected(view, at, Kind::Value)).collect::<Result<_, _>>()?,
        function: function.as_ref().map(|at| view.place(&at.uri, at.range.start)).transpose()?.map(FunctionName::Place),
        search: view.search(None),
        ..GraphParams::default()
    };
    let answer = picture::graph(view.snapshot, &params, view.control)?;
    Ok(Drawn { locations: answer.places.iter().map(|place| view.location(place)).collect(), answer })
}
