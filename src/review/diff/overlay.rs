//! A revision laid over the work tree, as an editor's buffers would be. Nothing is written, the compilation database
//! and generated files serve every revision, and only what differs is lowered again.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::git::{GitError, Revision};
use crate::source::{Link, Links};
use crate::workspace::{Change, Workspace};

/// A file that nothing reads now may be read in another revision.
const EXTENSIONS: [&str; 8] = ["c", "h", "inc", "def", "inl", "tbl", "i", "x"];

fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|found| EXTENSIONS.iter().any(|known| found == *known))
}

pub struct Overlay<'a> {
    workspace: &'a Workspace,
    work_tree: Vec<PathBuf>,
    /// The files that something stands for.
    covered: Vec<PathBuf>,
}

impl<'a> Overlay<'a> {
    pub fn new(workspace: &'a Workspace, work_tree: Vec<PathBuf>) -> Overlay<'a> {
        Overlay { workspace, work_tree, covered: Vec::new() }
    }

    /// Makes the workspace that of a revision, or with `None` that of the work tree. A rename is a deletion and an
    /// addition.
    pub fn show(&mut self, revision: Option<&Revision>) -> Result<(), GitError> {
        let workspace = self.workspace;
        self.covered.drain(..).for_each(|path| workspace.apply(Change::Closed(path)));
        let links = revision.map(|revision| self.links(revision)).transpose()?.unwrap_or_default();
        workspace.apply(Change::Links(links.clone()));
        let Some(revision) = revision else { return Ok(()) };

        let linked: Vec<PathBuf> = links.0.keys().map(|link| links.resolve(link)).collect();
        let matters = |path: &Path| {
            is_source(path) || workspace.sources().knows(path) || linked.iter().any(|target| target == path)
        };
        let files = revision.files.iter().filter(|(path, blob)| !blob.is_link && matters(path));
        let mut files: Vec<&Path> = files.map(|(path, _)| path.as_path()).collect();
        files.sort();
        for (path, text) in revision.read(&files)? {
            let is_plain_on_disk = !links.0.keys().any(|link| path.starts_with(link));
            if is_plain_on_disk && std::fs::read(path).is_ok_and(|current| current == text) {
                continue;
            }
            self.covered.push(path.into());
            workspace.apply(Change::Edited { path: path.into(), text });
            if !path.exists() && path.extension() == Some("c".as_ref()) && path.starts_with(workspace.root()) {
                workspace.apply(Change::Adopted(path.into()));
            }
        }
        for path in self
            .work_tree
            .iter()
            .filter(|path| !revision.files.contains_key(*path) && !path.is_symlink() && matters(path))
        {
            self.covered.push(path.clone());
            workspace.apply(Change::Removed(path.clone()));
        }
        Ok(())
    }

    /// Those in which a revision differs from the disk.
    fn links(&self, revision: &Revision) -> Result<Links, GitError> {
        let mut links = Links::default();
        for path in self.work_tree.iter().filter(|path| path.is_symlink()) {
            let is_there =
                revision.files.contains_key(path) || revision.files.keys().any(|file| file.starts_with(path));
            links.0.insert(path.clone(), if is_there { Link::Plain } else { Link::Absent });
        }
        let own: Vec<&Path> =
            revision.files.iter().filter(|(_, blob)| blob.is_link).map(|(path, _)| path.as_path()).collect();
        for (path, target) in revision.read(&own)? {
            let target = PathBuf::from(OsStr::from_bytes(&target));
            if path.read_link().is_ok_and(|current| current == target) {
                links.0.remove(path);
            } else {
                links.0.insert(path.into(), Link::To(target));
            }
        }
        Ok(links)
    }
}
