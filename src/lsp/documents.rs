//! The text of open documents, kept in step with the editor's.

use std::path::PathBuf;

use tower_lsp_server::ls_types::{DidChangeTextDocumentParams, TextDocumentItem, Uri};

use super::folders::path_of;
use super::server::Server;
use crate::workspace::Change;

pub struct Document {
    pub uri: Uri,
    text: String,
}

impl Document {
    pub fn as_change(&self, path: PathBuf) -> Change {
        Change::Edited { path, text: self.text.clone().into() }
    }
}

pub fn did_open(server: &Server, TextDocumentItem { uri, text, language_id, .. }: TextDocumentItem) {
    let Some(path) = path_of(&uri) else { return };
    // Editors take any header for C++, so there the language says nothing.
    if language_id != "c" && path.extension().is_none_or(|extension| extension != "c" && extension != "h") {
        return;
    }
    let mut folders = server.folders.lock();
    folders.documents.insert(path.clone(), Document { uri, text });
    folders.broadcast(&path, |path| folders.documents[&path].as_change(path.clone()));
    if let Ok(service) = folders.service_for(server, &path) {
        service.apply(Change::Adopted(path));
    }
}

pub fn did_change(server: &Server, params: DidChangeTextDocumentParams) {
    let Some(path) = path_of(&params.text_document.uri) else { return };
    let (mut folders, encoding) = (server.folders.lock(), server.abilities().encoding);
    let Some(Document { text, .. }) = folders.documents.get_mut(&path) else { return };
    for change in params.content_changes {
        match change.range {
            Some(range) => text.replace_range(encoding.byte_range(text, range), &change.text),
            None => *text = change.text,
        }
    }
    folders.broadcast(&path, |path| folders.documents[&path].as_change(path.clone()));
}

pub fn did_close(server: &Server, uri: &Uri) {
    let Some(path) = path_of(uri) else { return };
    let mut folders = server.folders.lock();
    if folders.documents.remove(&path).is_some() {
        folders.broadcast(&path, Change::Closed);
        folders.settle(server);
    }
}

/// The workspaces watch the disk themselves, but the editor also sees file systems that send no events.
pub fn did_change_on_disk(server: &Server, uri: &Uri) {
    if let Some(path) = path_of(uri) {
        server.folders.lock().broadcast(&path, Change::OnDisk);
    }
}
