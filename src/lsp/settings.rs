//! Settings from the editor: the tables of `aliasd.toml`, which override that file, and `editor`, which is ours alone.

use serde::Deserialize;
use serde_json::{Value, json};
use tower_lsp_server::ls_types::ConfigurationItem;

use super::server::Server;
use crate::source::{self, Assumptions, Budget, Override};
use crate::workspace::messages::{Scope, Search};
use crate::workspace::{Change, Snapshot};

const SECTION: &str = "aliasd";
const EDITOR: &str = "editor";
/// Anything else, like the path of the binary, is for the client.
const TABLES: [&str; 5] = ["analysis", "query", "check", "models", "workspace"];

#[derive(Default)]
pub struct Settings {
    pub editor: Editor,
    overrides: Vec<Override>,
}

impl Settings {
    /// Editors have `check.lifetimes` on, unless their own settings turn it off.
    pub fn checks_lifetimes(&self) -> bool {
        let mut settings = source::Settings::default();
        settings.check.lifetimes = true;
        self.overrides.iter().all(|each| settings.apply(each).is_ok()) && settings.check.lifetimes
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Editor {
    /// For hovers and highlights, which must not be noticed.
    pub hover_budget: Budget,
    /// Of references and "find aliases". Unset, it depends on the size of the program.
    pub scope: Option<Scope>,
    /// Unset, it is all that the workspace's settings leave room for.
    pub assume: Option<Assumptions>,
    pub references: bool,
    pub highlights: bool,
    pub diagnostics: bool,
}

impl Default for Editor {
    fn default() -> Editor {
        Editor {
            hover_budget: Budget::Steps(5000),
            scope: None,
            assume: None,
            references: true,
            highlights: true,
            diagnostics: true,
        }
    }
}

impl Editor {
    pub fn search(&self, snapshot: &Snapshot, budget: Option<Budget>) -> Search {
        let assume = self.assume.unwrap_or(snapshot.project.settings.generous_assumptions());
        Search { budget, assume: Some(assume), ..Search::default() }
    }

    pub fn glance(&self, snapshot: &Snapshot) -> Search {
        self.search(snapshot, Some(self.hover_budget))
    }
}

/// The command line's, then the editor's.
pub fn overrides(server: &Server) -> Vec<Override> {
    [&server.options.overrides[..], &server.settings.lock().overrides].concat()
}

pub fn did_change(server: &Server, settings: &Value) {
    // Some clients only say that something has changed, and wait to be asked.
    if settings.is_null() { request(server) } else { adopt(server, settings) }
}

pub fn request(server: &Server) {
    if server.abilities().answers_configuration {
        let server = server.clone();
        tokio::spawn(async move {
            let item = ConfigurationItem { scope_uri: None, section: Some(SECTION.into()) };
            if let Ok([settings]) = server.client.configuration(vec![item]).await.as_deref() {
                adopt(&server, settings);
            }
        });
    }
}

/// Takes them bare or under `aliasd`. A bad one is reported and left out.
pub fn adopt(server: &Server, settings: &Value) {
    let is_ours = |key: &str| key.split('.').next().is_some_and(|table| table == EDITOR || TABLES.contains(&table));
    let (section, is_addressed) = settings.get(SECTION).map_or((settings, false), |section| (section, true));
    let ours: Vec<_> = section.as_object().into_iter().flatten().filter(|(key, _)| is_ours(key)).collect();
    // Clients send `{}`, or another server's settings, right after the initialisation options.
    if ours.is_empty() && !is_addressed {
        return;
    }
    let (mut editor, mut tables) = (json!({}), json!({}));
    for (key, value) in ours.into_iter().filter(|(_, value)| !value.is_null()) {
        match (key.strip_prefix(EDITOR).map(|leaf| leaf.trim_start_matches('.')), value.as_object()) {
            (Some(""), leaves) => leaves.into_iter().flatten().for_each(|(leaf, value)| editor[leaf] = value.clone()),
            (Some(leaf), _) => editor[leaf] = value.clone(),
            (None, _) => tables[key] = value.clone(),
        }
    }
    let editor =
        serde_json::from_value(editor).inspect_err(|error| server.warn(format!("bad `{EDITOR}` setting: {error}")));
    let mut accepted = Override::from_json(&tables);
    accepted
        .retain(|each| source::Settings::default().apply(each).map_err(|error| server.warn(error.to_string())).is_ok());

    let new = Settings { editor: editor.unwrap_or_default(), overrides: accepted.clone() };
    let old = std::mem::replace(&mut *server.settings.lock(), new);
    if old.editor.diagnostics != server.settings.lock().editor.diagnostics {
        super::diagnostics::refresh(server);
    }
    if old.overrides != accepted {
        server.folders.lock().services().for_each(|service| service.apply(Change::Overrides(overrides(server))));
    }
}
