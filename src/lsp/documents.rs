//! The text of open documents, kept in step with the editor's.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tower_lsp_server::ls_types::{DidChangeTextDocumentParams, TextDocumentItem, Uri};

use super::folders::{Folders, path_of, spelled_path};
use super::server::Server;
use crate::syntax::written::Written;
use crate::workspace::Change;

/// A file's buffers: one for each name that it is open under. The last was touched last, and stands for the file.
#[derive(Default)]
pub struct Document(Vec<Buffer>);

#[derive(Clone)]
pub struct Buffer {
    pub uri: Uri,
    pub text: Arc<String>,
    pub written: Written,
}

impl Document {
    pub fn as_change(&self, path: PathBuf) -> Change {
        Change::Edited { path, text: self.0.last().map(|buffer| buffer.text.as_bytes().into()).unwrap_or_default() }
    }

    /// The last touched first.
    pub fn uris(&self) -> impl Iterator<Item = &Uri> {
        self.0.iter().rev().map(|buffer| &buffer.uri)
    }

    fn position(&self, uri: &Uri) -> Option<usize> {
        self.0.iter().position(|buffer| spelled_path(&buffer.uri) == spelled_path(uri))
    }

    fn take(&mut self, uri: &Uri) -> Option<Buffer> {
        self.position(uri).map(|index| self.0.remove(index))
    }
}

impl Folders {
    pub fn buffer(&mut self, uri: &Uri) -> Option<&mut Buffer> {
        let document = self.documents.get_mut(&path_of(uri)?)?;
        document.position(uri).map(|index| &mut document.0[index])
    }

    fn publish(&self, path: &Path) {
        self.broadcast(path, |path| self.documents[&path].as_change(path.clone()));
    }
}

pub fn did_open(server: &Server, TextDocumentItem { uri, text, language_id, .. }: TextDocumentItem) {
    let Some(path) = path_of(&uri) else { return };
    // Editors take any header for C++, so there the language says nothing.
    if language_id != "c" && path.extension().is_none_or(|extension| extension != "c" && extension != "h") {
        return;
    }
    let mut folders = server.folders.lock();
    let document = folders.documents.entry(path.clone()).or_default();
    document.take(&uri);
    document.0.push(Buffer { uri, text: text.into(), written: Written::default() });
    folders.publish(&path);
    if let Ok(service) = folders.service_for(server, &path) {
        service.apply(Change::Adopted(path));
    }
}

pub fn did_change(server: &Server, params: DidChangeTextDocumentParams) {
    let Some(path) = path_of(&params.text_document.uri) else { return };
    let (mut folders, encoding) = (server.folders.lock(), server.abilities().encoding);
    let Some(document) = folders.documents.get_mut(&path) else { return };
    // The name may be one that was never opened, and then the change is to the text in force.
    let Some(mut buffer) = document.take(&params.text_document.uri).or_else(|| document.0.pop()) else { return };
    for change in params.content_changes {
        let text = Arc::make_mut(&mut buffer.text);
        let range = change.range.map_or(0..text.len(), |range| encoding.byte_range(text, range));
        buffer.written.edit(text.as_bytes(), range.clone(), change.text.as_bytes());
        text.replace_range(range, &change.text);
    }
    document.0.push(buffer);
    folders.publish(&path);
}

pub fn did_close(server: &Server, uri: &Uri) {
    let Some(path) = path_of(uri) else { return };
    let mut folders = server.folders.lock();
    let Some(document) = folders.documents.get_mut(&path) else { return };
    document.take(uri);
    if document.0.is_empty() {
        folders.documents.remove(&path);
        folders.broadcast(&path, Change::Closed);
        folders.settle(server);
    } else {
        folders.publish(&path);
    }
}

/// The workspaces watch the disk themselves, but the editor also sees file systems that send no events.
pub fn did_change_on_disk(server: &Server, uri: &Uri) {
    if let Some(path) = path_of(uri) {
        let mut folders = server.folders.lock();
        folders.broadcast(&path, Change::OnDisk);
        // A workspace that bad settings kept from starting watches nothing itself.
        if path.ends_with(crate::source::settings::FILE_NAME) {
            folders.settle(server);
        }
    }
}
