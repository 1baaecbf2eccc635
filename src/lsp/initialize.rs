//! `initialize`: what the client can do, and what this server offers.

use std::time::Duration;

use tower_lsp_server::ls_types::*;

use super::markup::Markup;
use super::position::Encoding;
use super::server::Server;
use super::{commands, settings};

const PARENT_POLL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Default)]
pub struct Abilities {
    pub encoding: Encoding,
    pub hover: Markup,
    pub shows_progress: bool,
    pub answers_configuration: bool,
    /// It wants `aliasd/didLoad`.
    pub shows_status: bool,
}

fn abilities(client: &ClientCapabilities) -> Abilities {
    let encodings = client.general.as_ref().and_then(|general| general.position_encodings.as_deref());
    let formats = client.text_document.as_ref().and_then(|text| text.hover.as_ref()?.content_format.as_deref());
    Abilities {
        encoding: Encoding::choose(encodings.unwrap_or_default()),
        hover: match formats {
            Some([_, ..]) if !formats.unwrap_or_default().contains(&MarkupKind::Markdown) => Markup::Plain,
            _ => Markup::Markdown,
        },
        shows_progress: client.window.as_ref().and_then(|window| window.work_done_progress) == Some(true),
        answers_configuration: client.workspace.as_ref().and_then(|workspace| workspace.configuration) == Some(true),
        shows_status: client.experimental.as_ref().is_some_and(|experimental| experimental["aliasdStatus"] == true),
    }
}

pub fn initialize(server: &Server, params: InitializeParams) -> InitializeResult {
    let abilities = *server.abilities.get_or_init(|| abilities(&params.capabilities));
    settings::adopt(server, &params.initialization_options.unwrap_or_default());
    let named = server.options.root.as_ref().and_then(Uri::from_file_path);
    let folders = params.workspace_folders.map(|all| all.into_iter().map(|folder| folder.uri).collect::<Vec<_>>());
    #[expect(deprecated, reason = "clients with one folder still send only this")]
    let roots = named.map(|uri| vec![uri]).or(folders).unwrap_or_else(|| params.root_uri.into_iter().collect());
    roots.iter().for_each(|root| server.folders.lock().add(root));
    if let Some(parent) = params.process_id.and_then(|id| id.try_into().ok()) {
        tokio::spawn(leave_with_parent(server.clone(), parent));
    }

    let sync = TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..Default::default()
    };
    let folders =
        WorkspaceFoldersServerCapabilities { supported: Some(true), change_notifications: Some(OneOf::Left(true)) };
    let commands = commands::NAMES.iter().map(|&name| name.into()).collect();
    let capabilities = ServerCapabilities {
        position_encoding: Some(abilities.encoding.kind()),
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        references_provider: Some(OneOf::Left(true)),
        document_highlight_provider: Some(OneOf::Left(true)),
        execute_command_provider: Some(ExecuteCommandOptions { commands, ..Default::default() }),
        workspace: Some(WorkspaceServerCapabilities { workspace_folders: Some(folders), ..Default::default() }),
        ..Default::default()
    };
    let info = ServerInfo { name: "aliasd".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
    InitializeResult { capabilities, server_info: Some(info), ..Default::default() }
}

async fn leave_with_parent(server: Server, parent: libc::pid_t) {
    // SAFETY: signal 0 is not sent; the call only looks the process up.
    let exists = || unsafe { libc::kill(parent, 0) } == 0;
    // From inside a container the editor cannot be seen at all, and the end of input has to do.
    if exists() {
        while exists() {
            tokio::time::sleep(PARENT_POLL).await;
        }
        server.orphaned.notify_one();
    }
}
