//! The language server. Each request has a file; this one routes to them.
//!
//! Handlers interleave at every `await`, so those that change something have none: an edit is in force before the next
//! message is looked at. Queries leave this thread at once, through `Server::work`.

mod call_hierarchy;
mod call_path;
mod commands;
mod diagnostics;
mod documents;
mod find_aliases;
mod find_uses;
mod find_writes;
mod folders;
mod functions;
mod gateway;
mod graph;
mod highlight;
mod hover;
mod hover_aliases;
mod implementation;
mod initialize;
mod loading;
mod markup;
mod may_alias;
mod pointees;
mod position;
mod references;
mod server;
mod settings;
mod transport;
mod view;
mod written;

use std::sync::atomic::Ordering::Relaxed;

use serde_json::Value;
use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::request::{GotoImplementationParams, GotoImplementationResponse};
use tower_lsp_server::ls_types::*;
use tower_lsp_server::{LanguageServer, LspService};

use self::server::Server;
use crate::source::Options;

/// Handlers only wait. With the default of four, slow queries would hold up edits and their own cancellation.
const HANDLERS: usize = 1024;

/// Serves the standard streams. The result says whether the client asked for a shutdown before it left.
pub fn run(options: Options, parent: Option<u32>) -> std::io::Result<bool> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let (service, socket) = LspService::build(|client| Server::new(client, options))
        .custom_method(gateway::REQUEST, gateway::request)
        .custom_method(gateway::NOTIFICATION, gateway::notification)
        .finish();
    let server = service.inner().clone();
    let input = transport::mended_input(runtime.handle().clone())?;
    runtime.spawn(initialize::leave_with_parent(server.clone(), parent));
    let transport = tower_lsp_server::Server::new(input, tokio::io::stdout(), socket);
    runtime.block_on(async {
        tokio::select! {
            () = transport.concurrency_level(HANDLERS).serve(gateway::Gateway(service)) => {}
            () = server.orphaned.notified() => {}
        }
    });
    let services: Vec<_> = server.folders.lock().services().cloned().collect();
    services.iter().for_each(|service| service.workspace.save_all());
    let is_clean = server.is_shut_down.load(Relaxed);
    // A read of stdin may be blocked for good, and ending the process frees the graphs faster than dropping them.
    std::mem::forget((server, runtime));
    Ok(is_clean)
}

impl LanguageServer for Server {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        Ok(initialize::initialize(self, params))
    }

    async fn initialized(&self, _: InitializedParams) {
        self.folders.lock().settle(self);
        settings::request(self);
        initialize::register_watchers(self);
    }

    async fn shutdown(&self) -> Result<()> {
        self.is_shut_down.store(true, Relaxed);
        Ok(())
    }

    async fn did_change_configuration(&self, params: DidChangeConfigurationParams) {
        settings::did_change(self, &params.settings);
    }

    async fn did_change_workspace_folders(&self, params: DidChangeWorkspaceFoldersParams) {
        let mut folders = self.folders.lock();
        params.event.removed.iter().for_each(|folder| folders.remove(&folder.uri));
        params.event.added.iter().for_each(|folder| folders.add(&folder.uri));
        folders.settle(self);
    }

    async fn did_change_watched_files(&self, params: DidChangeWatchedFilesParams) {
        params.changes.iter().for_each(|event| documents::did_change_on_disk(self, &event.uri));
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        documents::did_open(self, params.text_document);
        diagnostics::refresh(self);
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        documents::did_change(self, params);
        diagnostics::refresh(self);
    }

    async fn did_save(&self, params: DidSaveTextDocumentParams) {
        documents::did_change_on_disk(self, &params.text_document.uri);
    }

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        documents::did_close(self, &params.text_document.uri);
        diagnostics::clear(self, params.text_document.uri);
    }

    async fn hover(&self, params: HoverParams) -> Result<Option<Hover>> {
        written::hover(self, params.text_document_position_params).await
    }

    async fn document_highlight(&self, params: DocumentHighlightParams) -> Result<Option<Vec<DocumentHighlight>>> {
        highlight::highlight(self, params.text_document_position_params).await
    }

    async fn references(&self, params: ReferenceParams) -> Result<Option<Vec<Location>>> {
        references::references(self, params).await
    }

    async fn goto_implementation(
        &self,
        params: GotoImplementationParams,
    ) -> Result<Option<GotoImplementationResponse>> {
        Ok(implementation::implementation(self, params.text_document_position_params).await?.map(Into::into))
    }

    async fn prepare_call_hierarchy(
        &self,
        params: CallHierarchyPrepareParams,
    ) -> Result<Option<Vec<CallHierarchyItem>>> {
        call_hierarchy::prepare(self, params.text_document_position_params).await
    }

    async fn incoming_calls(
        &self,
        params: CallHierarchyIncomingCallsParams,
    ) -> Result<Option<Vec<CallHierarchyIncomingCall>>> {
        call_hierarchy::incoming(self, params.item).await
    }

    async fn outgoing_calls(
        &self,
        params: CallHierarchyOutgoingCallsParams,
    ) -> Result<Option<Vec<CallHierarchyOutgoingCall>>> {
        call_hierarchy::outgoing(self, params.item).await
    }

    async fn execute_command(&self, params: ExecuteCommandParams) -> Result<Option<Value>> {
        commands::execute(self, params).await.map(Some)
    }
}
