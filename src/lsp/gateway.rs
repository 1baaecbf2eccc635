//! Offers every row of the `aliasd/*` method table beside standard LSP.
//!
//! tower-lsp wants a handler for each name, either a request or a notification, with parameters or without. Ours can
//! be any of these, so the gateway puts each in an envelope for one of two handlers.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp_server::LspService;
use tower_lsp_server::jsonrpc::{Error, Request, Response, Result};

use super::server::{Lane, Server, protocol_error};
use crate::rpc::methods::{self, Call};
use crate::rpc::{self, Client, Service, Turn};
use crate::source::paths;

pub const REQUEST: &str = "aliasd/envelope/request";
pub const NOTIFICATION: &str = "aliasd/envelope/notification";

/// Stands for a message that could not be read. Its parameters are the error to answer with.
pub const REFUSAL: &str = "aliasd/envelope/refusal";

static EDITOR: LazyLock<Client> = LazyLock::new(Client::unique);

pub struct Gateway(pub LspService<Server>);

#[derive(Deserialize)]
pub struct Envelope {
    method: String,
    params: Value,
}

impl tower_service::Service<Request> for Gateway {
    type Response = <LspService<Server> as tower_service::Service<Request>>::Response;
    type Error = <LspService<Server> as tower_service::Service<Request>>::Error;
    type Future = <LspService<Server> as tower_service::Service<Request>>::Future;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<std::result::Result<(), Self::Error>> {
        self.0.poll_ready(context)
    }

    fn call(&mut self, message: Request) -> Self::Future {
        if let Some(refusal) = refusal(&message) {
            return Box::pin(std::future::ready(Ok(Some(refusal))));
        }
        if !message.method().starts_with("aliasd/") {
            return self.0.call(message);
        }
        let (method, id, params) = message.into_parts();
        let envelope = id.map_or_else(|| Request::build(NOTIFICATION), |id| Request::build(REQUEST).id(id));
        self.0.call(envelope.params(json!({ "method": method, "params": params })).finish())
    }
}

fn refusal(message: &Request) -> Option<Response> {
    let error = match message.method() {
        REFUSAL => Error::deserialize(message.params()?).ok()?,
        // tower-lsp would drop it, which is right only for a notification.
        method if method.starts_with("$/") => Error::method_not_found(),
        _ => return None,
    };
    Some(Response::from_error(message.id()?.clone(), error))
}

pub async fn request(server: &Server, Envelope { method, params }: Envelope) -> Result<Value> {
    let method = methods::find(&method).map_err(protocol_error)?;
    let service = addressee(server, &params).map_err(Error::invalid_params)?;
    let call = move |control| {
        let result = method.call(&Call { service: &service, client: *EDITOR, control }, params)?;
        serde_json::from_str(&result).map_err(rpc::Error::internal)
    };
    match method.turn {
        Turn::Alone => call(Default::default()).map_err(protocol_error),
        Turn::Shared => server.work(Lane::Search, call).await,
    }
}

pub async fn notification(server: &Server, envelope: Envelope) {
    if let Err(error) = request(server, envelope).await {
        tracing::warn!(error = ?error.message, "a notification failed");
    }
}

/// The workspace of the first file that the parameters name, else the first workspace.
fn addressee(server: &Server, params: &Value) -> std::result::Result<Arc<Service>, String> {
    let mut folders = server.folders.lock();
    let file = first_file(params).map_or(Path::new(""), Path::new);
    let mut candidates: Vec<PathBuf> = folders.roots().iter().map(|root| root.join(file)).collect();
    candidates.extend(file.is_absolute().then(|| file.to_owned()));
    let path =
        candidates.iter().find(|path| path.exists()).or(candidates.first()).ok_or("no folder or file is open")?;
    if let Some(service) = folders.services().find(|service| service.workspace.root() == path) {
        return Ok(service.clone());
    }
    folders.service_for(server, &paths::canonical(path))
}

fn first_file(params: &Value) -> Option<&str> {
    match params {
        Value::Array(items) => items.iter().find_map(|item| item.as_str().or_else(|| first_file(item))),
        Value::Object(fields) => params["file"].as_str().or_else(|| fields.values().find_map(first_file)),
        _ => None,
    }
}
