//! What all handlers share, and the way from a handler to a worker thread.

use std::ops::Deref;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};
use tower_lsp_server::ls_types::{MessageType, Uri};
use tower_lsp_server::{Client, jsonrpc};

use super::diagnostics::Checking;
use super::folders::{self, Folders};
use super::hover_aliases::Hovered;
use super::initialize::Abilities;
use super::settings::Settings;
use super::view::View;
use crate::rpc::{self, Pool, Turn};
use crate::solve::Cancel;
use crate::source::Options;
use crate::workspace::Control;
use crate::workspace::messages::QueryError;

#[derive(Clone)]
pub struct Server(Arc<State>);

pub struct State {
    pub client: Client,
    /// Those of the command line, which every workspace starts from.
    pub options: Options,
    pub abilities: OnceLock<Abilities>,
    pub settings: Mutex<Settings>,
    pub folders: Mutex<Folders>,
    pub checking: Checking,
    pub hovered: Hovered,
    pub is_shut_down: AtomicBool,
    pub orphaned: Notify,
    glances: Pool,
    searches: Pool,
    texts: Pool,
}

/// Each has its own threads, so that no search can starve a hover.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    /// Sent as the cursor moves. It never waits for the exhaustive solution.
    Glance,
    /// Asked for on purpose.
    Search,
    /// It needs no snapshot, and so must not queue behind a load.
    Text,
}

/// tower-lsp cancels a request by dropping its future.
struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Deref for Server {
    type Target = State;

    fn deref(&self) -> &State {
        &self.0
    }
}

pub fn protocol_error(error: rpc::Error) -> jsonrpc::Error {
    jsonrpc::Error { code: error.code.into(), message: error.message.into(), data: None }
}

impl Server {
    pub fn new(client: Client, options: Options) -> Server {
        Server(Arc::new(State {
            client,
            options,
            abilities: OnceLock::new(),
            settings: Mutex::default(),
            folders: Mutex::default(),
            checking: Checking::default(),
            hovered: Hovered::default(),
            is_shut_down: AtomicBool::new(false),
            orphaned: Notify::new(),
            glances: Pool::new(2),
            searches: Pool::new(4),
            texts: Pool::new(1),
        }))
    }

    pub fn abilities(&self) -> Abilities {
        self.abilities.get().copied().unwrap_or_default()
    }

    pub fn warn(&self, message: String) {
        let client = self.client.clone();
        tokio::spawn(async move { client.show_message(MessageType::WARNING, format!("aliasd: {message}")).await });
    }

    pub async fn work<T: Send + 'static>(
        &self,
        lane: Lane,
        job: impl FnOnce(Control) -> Result<T, rpc::Error> + Send + 'static,
    ) -> jsonrpc::Result<T> {
        let control = Control { cancel: Cancel::default(), waits: lane == Lane::Search };
        let _guard = CancelOnDrop(control.cancel.clone());
        let (sender, receiver) = oneshot::channel();
        let pool = match lane {
            Lane::Glance => &self.glances,
            Lane::Search => &self.searches,
            Lane::Text => &self.texts,
        };
        pool.submit(Turn::Shared, move || {
            if !sender.is_closed() {
                _ = sender.send(rpc::Error::catching(|| job(control)));
            }
        });
        receiver.await.map_err(|_| jsonrpc::Error::internal_error())?.map_err(protocol_error)
    }

    /// Runs a query on the current snapshot of the workspace that a document belongs to.
    pub async fn query<T: Send + 'static>(
        &self,
        lane: Lane,
        document: &Uri,
        query: impl Fn(&View) -> Result<T, QueryError> + Send + 'static,
    ) -> jsonrpc::Result<T> {
        let (service, spellings) = {
            let mut folders = self.folders.lock();
            let path =
                folders::path_of(document).ok_or_else(|| jsonrpc::Error::invalid_params("save the file first"))?;
            (folders.service_for(self, &path).map_err(jsonrpc::Error::invalid_params)?, folders.spellings(document))
        };
        let (editor, encoding) = (self.settings.lock().editor, self.abilities().encoding);
        self.work(lane, move |control| {
            Ok(service
                .workspace
                .answer(|snapshot| query(&View::new(snapshot, &control, editor, encoding, &spellings)))?)
        })
        .await
    }

    /// The same, for a request that is sent about any place at all: one that names nothing has no answer.
    pub async fn query_if_any<T: Send + 'static>(
        &self,
        lane: Lane,
        document: &Uri,
        query: impl Fn(&View) -> Result<T, QueryError> + Send + 'static,
    ) -> jsonrpc::Result<Option<T>> {
        match self.query(lane, document, query).await {
            Err(error) if error.code == jsonrpc::ErrorCode::InvalidParams => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}
