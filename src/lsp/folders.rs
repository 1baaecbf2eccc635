//! Which workspace a file belongs to.
//!
//! Each of the editor's folders is a workspace. A file that is opened outside them all brings its own, for as long as
//! it is open: the project around it if there is one, else just itself.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tower_lsp_server::ls_types::Uri;

use super::documents::Document;
use super::server::Server;
use super::{loading, settings};
use crate::rpc::Service;
use crate::source::{Options, find_root, paths, project_around};
use crate::workspace::Change;

#[derive(Default)]
pub struct Folders {
    folders: Vec<Folder>,
    /// By canonical path.
    pub documents: FxHashMap<PathBuf, Document>,
}

struct Folder {
    /// Canonical.
    root: PathBuf,
    source: Source,
    service: Option<Arc<Service>>,
    /// Why it could not be opened, as the user was last told.
    failure: Option<String>,
}

#[derive(PartialEq, Eq)]
enum Source {
    /// The editor named it, in this spelling.
    Editor(PathBuf),
    AroundFile,
    LoneFile(PathBuf),
}

/// Canonical paths, with the editor's names for them. Through another name it would open a file a second time.
pub type Spellings = Vec<(PathBuf, PathBuf)>;

pub fn spelled_path(uri: &Uri) -> Option<PathBuf> {
    uri.to_file_path().filter(|_| uri.scheme().as_str().eq_ignore_ascii_case("file")).map(Into::into)
}

/// Canonical. `None` for what is not a file.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    spelled_path(uri).map(|path| paths::canonical(&path))
}

impl Folder {
    fn new(root: PathBuf, source: Source) -> Folder {
        Folder { root, source, service: None, failure: None }
    }

    fn has_read(&self, path: &Path) -> bool {
        self.service.as_ref().is_some_and(|service| service.workspace.sources().knows(path))
    }

    /// The higher, the better its claim to answer about a file.
    fn claim(&self, path: &Path) -> Option<usize> {
        match &self.source {
            Source::LoneFile(file) if file == path => Some(usize::MAX),
            Source::Editor(_) | Source::AroundFile if path.starts_with(&self.root) => Some(self.root.iter().count()),
            _ => (self.has_read(path) && path.extension().is_none_or(|extension| extension != "c")).then_some(0),
        }
    }
}

impl Folders {
    pub fn add(&mut self, uri: &Uri) {
        let Some(spelled) = spelled_path(uri) else { return };
        let root = paths::canonical(&spelled);
        self.folders.retain(|folder| match folder.source {
            Source::Editor(_) => folder.root != root,
            _ => !folder.root.starts_with(&root),
        });
        self.folders.push(Folder::new(root, Source::Editor(spelled)));
    }

    pub fn remove(&mut self, uri: &Uri) {
        let removed = spelled_path(uri).map(Source::Editor);
        self.folders.retain(|folder| Some(&folder.source) != removed.as_ref());
    }

    /// Gives every open document a workspace, drops those that nothing needs, and starts the rest.
    pub fn settle(&mut self, server: &Server) {
        let open: Vec<PathBuf> = self.documents.keys().cloned().collect();
        let owners: Vec<usize> = open.iter().map(|path| self.owner(path)).collect();
        let mut is_needed = (0..).map(|index| owners.contains(&index));
        self.folders.retain(|folder| is_needed.next() == Some(true) || matches!(folder.source, Source::Editor(_)));
        (0..self.folders.len()).for_each(|index| _ = self.start(server, index));
    }

    pub fn service_for(&mut self, server: &Server, path: &Path) -> Result<Arc<Service>, String> {
        let owner = self.owner(path);
        self.start(server, owner)
    }

    pub fn services(&self) -> impl Iterator<Item = &Arc<Service>> {
        self.folders.iter().filter_map(|folder| folder.service.as_ref())
    }

    pub fn roots(&self) -> Vec<PathBuf> {
        self.folders.iter().map(|folder| folder.root.clone()).collect()
    }

    /// Tells every workspace that may read the file.
    pub fn broadcast(&self, path: &Path, change: impl Fn(PathBuf) -> Change) {
        let readers = self.folders.iter().filter(|folder| path.starts_with(&folder.root) || folder.has_read(path));
        readers.filter_map(|folder| folder.service.as_ref()).for_each(|service| service.apply(change(path.into())));
    }

    /// The document that is asked about, then the others, then the folders.
    pub fn spellings(&self, asked: &Uri) -> Spellings {
        let open =
            self.documents.iter().filter_map(|(path, open)| Some((path.clone(), spelled_path(open.uris().next()?)?)));
        let documents = path_of(asked).zip(spelled_path(asked)).into_iter().chain(open);
        let folders = self.folders.iter().filter_map(|folder| match &folder.source {
            Source::Editor(spelled) => Some((folder.root.clone(), spelled.clone())),
            _ => None,
        });
        documents.chain(folders).collect()
    }

    fn known_owner(&self, path: &Path) -> Option<usize> {
        let claims = self.folders.iter().enumerate().filter_map(|(index, folder)| Some((folder.claim(path)?, index)));
        claims.max().map(|(_, index)| index)
    }

    fn owner(&mut self, path: &Path) -> usize {
        self.known_owner(path).unwrap_or_else(|| {
            self.folders.push(match project_around(path) {
                Some(root) => Folder::new(root, Source::AroundFile),
                None => Folder::new(find_root(path), Source::LoneFile(path.into())),
            });
            self.folders.len() - 1
        })
    }

    /// One with bad settings is tried again whenever it is needed, so mending them is enough.
    fn start(&mut self, server: &Server, index: usize) -> Result<Arc<Service>, String> {
        let folder = &mut self.folders[index];
        if let Some(service) = &folder.service {
            return Ok(service.clone());
        }
        let files = match &folder.source {
            Source::LoneFile(file) => vec![file.clone()],
            _ => server.options.files.clone(),
        };
        let (root, overrides) = (folder.root.clone(), settings::overrides(server));
        let service = Service::open(Options { root: Some(root.clone()), files, overrides, ..server.options.clone() });
        let service = service.map_err(|error| error.to_string()).inspect_err(|why| {
            if folder.failure.replace(why.clone()).as_ref() != Some(why) {
                server.warn(why.clone());
                loading::report_failure(server, &root, why);
            }
        })?;
        folder.service = Some(service.clone());
        for (path, document) in self.documents.iter().filter(|(path, _)| path.starts_with(&root)) {
            service.apply(document.as_change(path.clone()));
            if self.known_owner(path) == Some(index) {
                service.apply(Change::Adopted(path.clone()));
            }
        }
        service.keep_fresh(loading::listener(server, &root));
        Ok(service)
    }
}
