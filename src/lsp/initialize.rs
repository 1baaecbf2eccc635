//! `initialize`: what the client can do, and what this server offers.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};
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
    pub watches_files: bool,
    pub shows_related: bool,
    /// It wants `aliasd/didLoad`.
    pub shows_status: bool,
    /// It has the commands that a hover's links run.
    pub follows_links: bool,
}

fn abilities(client: &ClientCapabilities) -> Abilities {
    let encodings = client.general.as_ref().and_then(|general| general.position_encodings.as_deref());
    let diagnostics = client.text_document.as_ref().and_then(|text| text.publish_diagnostics.as_ref());
    let watching = client.workspace.as_ref().and_then(|workspace| workspace.did_change_watched_files.as_ref());
    let has = |name: &str| client.experimental.as_ref().is_some_and(|experimental| experimental[name] == true);
    let formats = client.text_document.as_ref().and_then(|text| text.hover.as_ref()?.content_format.as_deref());
    Abilities {
        encoding: Encoding::choose(encodings.unwrap_or_default()),
        hover: if let Some([MarkupKind::PlainText, ..]) = formats { Markup::Plain } else { Markup::Markdown },
        shows_progress: client.window.as_ref().and_then(|window| window.work_done_progress) == Some(true),
        answers_configuration: client.workspace.as_ref().and_then(|workspace| workspace.configuration) == Some(true),
        watches_files: watching.and_then(|watching| watching.dynamic_registration) == Some(true),
        shows_related: diagnostics.is_none_or(|diagnostics| diagnostics.related_information == Some(true)),
        shows_status: has("aliasdStatus"),
        follows_links: has("aliasdLinks"),
    }
}

/// The parameters without the values that our types do not know, such as a newer protocol's. LSP asks to ignore those.
pub fn understood(mut params: Value) -> Value {
    let fits = |params: &Value| InitializeParams::deserialize(params).is_ok();
    if !fits(&params) {
        let given = std::mem::replace(&mut params, json!({ "capabilities": {} }));
        add_what_fits(&mut params, "", &given, &fits);
    }
    params
}

/// Adds the members or elements of `given` to the value at `pointer` one by one, each as far as the whole still `fits`.
fn add_what_fits(whole: &mut Value, pointer: &str, given: &Value, fits: &impl Fn(&Value) -> bool) {
    let members = given.as_object().into_iter().flatten().map(|(key, value)| (Some(key), value));
    for (key, value) in members.chain(given.as_array().into_iter().flatten().map(|value| (None, value))) {
        let with = |value: Value| {
            let mut tried = whole.clone();
            match (tried.pointer_mut(pointer)?, key) {
                (Value::Object(members), Some(key)) => _ = members.insert(key.clone(), value),
                (elements, _) => elements.as_array_mut()?.push(value),
            }
            fits(&tried).then_some(tried)
        };
        if let Some(fitting) = with(value.clone()) {
            *whole = fitting;
        } else if let (Some(key), Some(fitting)) = (key, with(if value.is_array() { json!([]) } else { json!({}) })) {
            *whole = fitting;
            add_what_fits(whole, &format!("{pointer}/{key}"), value, fits);
        }
    }
}

/// The editor may see changes that we cannot, as from another machine or beyond the system's limit on watches.
pub fn register_watchers(server: &Server) {
    const PATTERNS: [&str; 2] =
        ["**/*.{c,h,inc,def}", "**/{aliasd.toml,compile_commands.json,compile_flags.txt,.clangd,.gitignore}"];
    if server.abilities().watches_files {
        let (client, method) = (server.client.clone(), "workspace/didChangeWatchedFiles".to_owned());
        let options = json!({ "watchers": PATTERNS.map(|pattern| json!({ "globPattern": pattern })) });
        let registration = Registration { id: "aliasd/files".into(), method, register_options: Some(options) };
        tokio::spawn(async move { client.register_capability(vec![registration]).await });
    }
}

pub fn initialize(server: &Server, params: InitializeParams) -> InitializeResult {
    let abilities = *server.abilities.get_or_init(|| abilities(&params.capabilities));
    settings::adopt(server, &params.initialization_options.unwrap_or_default());
    let mut roots = Vec::from_iter(server.options.root.as_ref().and_then(Uri::from_file_path));
    if roots.is_empty() {
        roots.extend(params.workspace_folders.into_iter().flatten().map(|folder| folder.uri));
    }
    #[expect(deprecated, reason = "clients with one folder still send only these")]
    if roots.is_empty() {
        roots.extend(params.root_uri.or_else(|| Uri::from_file_path(params.root_path?)));
    }
    roots.iter().for_each(|root| server.folders.lock().add(root));
    tokio::spawn(leave_with_parent(server.clone(), params.process_id));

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
        implementation_provider: Some(true.into()),
        call_hierarchy_provider: Some(true.into()),
        document_highlight_provider: Some(OneOf::Left(true)),
        execute_command_provider: Some(ExecuteCommandOptions { commands, ..Default::default() }),
        workspace: Some(WorkspaceServerCapabilities { workspace_folders: Some(folders), ..Default::default() }),
        ..Default::default()
    };
    let info = ServerInfo { name: "aliasd".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
    InitializeResult { capabilities, server_info: Some(info), ..Default::default() }
}

pub async fn leave_with_parent(server: Server, parent: Option<u32>) {
    let Some(parent) = parent.and_then(|id| libc::pid_t::try_from(id).ok()) else { return };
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
