//! The Model Context Protocol on stdin and stdout, for coding assistants. A tool is a row of `rpc`'s method table:
//! `tools` describes it and reads its arguments, and `page` words its result in few tokens.

mod page;
mod tools;

use std::sync::Arc;

use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation, JsonObject, ListToolsResult,
    PaginatedRequestParams, ServerCapabilities, ServerConfig,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};

use self::tools::{TOOLS, Tool};
use crate::rpc::methods::{self, Call};
use crate::rpc::{Client, Error, Pool, Service, Turn};
use crate::solve::Cancel;
use crate::workspace::{Change, Control};

const INSTRUCTIONS: &str = "Answers questions about the C code in this workspace by whole-program pointer analysis, so \
it sees the calls through function pointers and the accesses through aliases that a text search misses. It follows \
edits on disk. A list that is complete and not unknown lacks nothing that a run can do, so an empty one is a proof.";

/// Returns when the client leaves.
pub fn run(service: Arc<Service>) -> Result<(), Box<dyn std::error::Error>> {
    let server = Server { service, pool: Pool::new(rayon::current_num_threads()) };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        server.serve((tokio::io::stdin(), tokio::io::stdout())).await?.waiting().await?;
        Ok(())
    });
    // A read of stdin may still be blocked.
    runtime.shutdown_background();
    outcome
}

struct Server {
    service: Arc<Service>,
    pool: Pool,
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("aliasd", env!("CARGO_PKG_VERSION")))
            .with_instructions(INSTRUCTIONS)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(TOOLS.iter().map(Tool::listing).collect()))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let Some(tool) = TOOLS.iter().find(|tool| tool.name == request.name) else {
            let names: Vec<_> = TOOLS.iter().map(|tool| tool.name).collect();
            return Err(ErrorData::invalid_params(
                format!("unknown tool `{}`; the tools are {}", request.name, names.join(", ")),
                None,
            ));
        };
        let (service, cancel, (sender, receiver)) =
            (self.service.clone(), Cancel::default(), tokio::sync::oneshot::channel());
        let flag = cancel.clone();
        self.pool.submit(Turn::Shared, move || {
            _ = sender.send(Error::catching(|| answer(&service, tool, request.arguments.unwrap_or_default(), flag)));
        });
        let outcome = context.ct.run_until_cancelled(receiver).await.and_then(Result::ok);
        cancel.cancel();
        Ok(match outcome.unwrap_or_else(|| Err(Error::cancelled())) {
            Ok(text) => CallToolResult::success(vec![ContentBlock::text(text)]).into(),
            Err(error) => CallToolResult::error(vec![ContentBlock::text(error.message)]).into(),
        })
    }
}

fn answer(service: &Service, tool: &Tool, arguments: JsonObject, cancel: Cancel) -> Result<String, Error> {
    let (mut params, offset) = tool.read(arguments).map_err(Error::invalid_params)?;
    // An assistant asks right after it has written a file, sooner than the news of that arrives.
    service.apply(Change::Rescan);
    let assumptions = service.workspace.snapshot().project.settings.generous_assumptions();
    params.entry("assume").or_insert_with(|| assumptions.names().into());
    let call = Call { service, client: Client::unique(), control: Control { cancel, waits: true } };
    let result = methods::find(tool.method)?.call(&call, params.into())?;
    Ok(page::write(serde_json::from_str(&result).map_err(Error::internal)?, tool.list, offset))
}
