//! `workspace/executeCommand`. Commands take and give LSP's positions, where the `aliasd/*` methods count bytes.

use serde::Serialize;
use serde_json::Value;
use tower_lsp_server::jsonrpc::{Error, Result};
use tower_lsp_server::ls_types::ExecuteCommandParams;

use super::find_uses::List;
use super::server::{Server, protocol_error};
use super::{call_path, find_aliases, find_uses, find_writes, graph, may_alias, pointees};
use crate::rpc::methods::decode;

const ALIASES: &str = "aliasd.aliases";
const EXPLAIN: &str = "aliasd.explain";
const READS: &str = "aliasd.reads";
const FREES: &str = "aliasd.frees";
const PATH: &str = "aliasd.path";
const GRAPH: &str = "aliasd.graph";
const POINTEES: &str = "aliasd.pointees";
const WRITES: &str = "aliasd.writes";
pub const NAMES: &[&str] = &[ALIASES, EXPLAIN, FREES, PATH, READS, GRAPH, POINTEES, WRITES];

pub async fn execute(server: &Server, params: ExecuteCommandParams) -> Result<Value> {
    let argument = params.arguments.into_iter().next().unwrap_or_default();
    match params.command.as_str() {
        ALIASES => to_json(find_aliases::run(server, decode(argument).map_err(protocol_error)?).await?),
        EXPLAIN => to_json(may_alias::run(server, decode(argument).map_err(protocol_error)?).await?),
        FREES => to_json(find_uses::run(server, List::Frees, decode(argument).map_err(protocol_error)?).await?),
        READS => to_json(find_uses::run(server, List::Reads, decode(argument).map_err(protocol_error)?).await?),
        PATH => to_json(call_path::run(server, decode(argument).map_err(protocol_error)?).await?),
        GRAPH => to_json(graph::run(server, decode(argument).map_err(protocol_error)?).await?),
        POINTEES => to_json(pointees::run(server, decode(argument).map_err(protocol_error)?).await?),
        WRITES => to_json(find_writes::run(server, decode(argument).map_err(protocol_error)?).await?),
        unknown => Err(Error::invalid_params(format!("unknown command `{unknown}`; there are {}", NAMES.join(", ")))),
    }
}

fn to_json(result: impl Serialize) -> Result<Value> {
    serde_json::to_value(result).map_err(|_| Error::internal_error())
}
