//! The current version of every file: an editor's buffer if there is one, else the disk as last read.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dashmap::DashMap;
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxBuildHasher;

use super::compiler::headers;
use super::{FileId, Links, Name, SourceFile, UnitSpec, limits, paths};

#[derive(Default)]
pub struct Sources {
    ids: DashMap<PathBuf, FileId, FxBuildHasher>,
    entries: boxcar::Vec<Entry>,
    generated: DashMap<(PathBuf, String), Arc<SourceFile>, FxBuildHasher>,
    /// What each header name means in each folder.
    lookups: DashMap<(Name, Name), Option<Found>, FxBuildHasher>,
    /// `Some` once a revision has been laid over the disk.
    links: RwLock<Option<Links>>,
}

struct Entry {
    path: PathBuf,
    content: Mutex<Content>,
}

enum Content {
    Unread,
    Disk(Arc<SourceFile>),
    Overlay(Arc<SourceFile>),
    /// It counts as absent, whatever is on disk.
    Hidden,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Found {
    pub file: FileId,
    /// Where its own quoted includes are looked for: beside a symlink, not beside the link's target.
    pub folder: Name,
}

impl Name {
    pub fn of_path(path: &Path) -> Name {
        Name::new(path.as_os_str().as_bytes())
    }

    pub fn as_path(self) -> &'static Path {
        Path::new(OsStr::from_bytes(self.bytes()))
    }
}

impl Sources {
    /// The file need not exist.
    pub fn id(&self, path: &Path) -> FileId {
        let path = self.canonical(path);
        *self.ids.entry(path.clone()).or_insert_with(|| self.add(path))
    }

    fn canonical(&self, path: &Path) -> PathBuf {
        self.links.read().as_ref().map_or_else(|| paths::canonical(path), |links| links.resolve(path))
    }

    fn add(&self, path: PathBuf) -> FileId {
        FileId(self.entries.push(Entry { path, content: Mutex::new(Content::Unread) }) as u32)
    }

    fn entry(&self, file: FileId) -> &Entry {
        &self.entries[file.0 as usize]
    }

    pub fn path(&self, file: FileId) -> &Path {
        &self.entry(file).path
    }

    /// Whether a canonical path has ever been asked for.
    pub fn knows(&self, path: &Path) -> bool {
        self.ids.contains_key(path)
    }

    pub fn known_paths(&self) -> Vec<PathBuf> {
        self.ids.iter().map(|entry| entry.key().clone()).collect()
    }

    /// The same `Arc` comes back until the text changes.
    pub fn read(&self, file: FileId) -> std::io::Result<Arc<SourceFile>> {
        let mut content = self.entry(file).content.lock();
        match &*content {
            Content::Disk(source) | Content::Overlay(source) => return Ok(source.clone()),
            Content::Hidden => return Err(std::io::ErrorKind::NotFound.into()),
            Content::Unread => {}
        }
        let source = self.read_disk(file)?;
        *content = Content::Disk(source.clone());
        Ok(source)
    }

    fn read_disk(&self, file: FileId) -> std::io::Result<Arc<SourceFile>> {
        let bytes = paths::read_regular(self.path(file), limits::FILE_BYTES)?;
        Ok(Arc::new(SourceFile::new(file, self.path(file).to_owned(), bytes)))
    }

    /// Lets an editor's buffer stand for the file.
    pub fn set_overlay(&self, path: &Path, text: impl Into<Vec<u8>>) -> FileId {
        let file = self.id(path);
        let source = Arc::new(SourceFile::new(file, self.path(file).to_owned(), text.into()));
        let mut content = self.entry(file).content.lock();
        let was_unread = matches!(*content, Content::Unread | Content::Hidden);
        *content = Content::Overlay(keep_if_equal(&content, source));
        drop(content);
        if was_unread {
            self.lookups.clear();
        }
        file
    }

    /// An overlay that says that there is no such file.
    pub fn hide(&self, path: &Path) {
        *self.entry(self.id(path)).content.lock() = Content::Hidden;
        self.lookups.clear();
    }

    fn is_hidden(&self, file: FileId) -> bool {
        matches!(*self.entry(file).content.lock(), Content::Hidden)
    }

    pub fn set_links(&self, links: Links) {
        *self.links.write() = Some(links);
        self.lookups.clear();
    }

    /// The units that are not hidden, with their paths where the links lead.
    pub fn as_overlaid<'a>(&self, units: &'a [UnitSpec], root: &Path) -> Cow<'a, [UnitSpec]> {
        let Some(links) = self.links.read().clone() else { return units.into() };
        let exists = |unit: &UnitSpec| unit.file != Path::new("") && !self.is_hidden(self.id(&unit.file));
        let redirect = |unit: &UnitSpec| if links.0.is_empty() { unit.clone() } else { links.redirect(unit, root) };
        units.iter().map(redirect).filter(exists).collect()
    }

    /// Goes back to the disk.
    pub fn remove_overlay(&self, path: &Path) -> FileId {
        self.reload(path, true)
    }

    /// Takes note that a file was written, created or removed. An overlay stays in force.
    pub fn invalidate(&self, path: &Path) -> FileId {
        self.reload(path, false)
    }

    /// Takes note that anything on disk may have changed.
    pub fn invalidate_all(&self) {
        for (index, _) in self.entries.iter() {
            self.refresh(FileId(index as u32), false);
        }
        self.lookups.clear();
    }

    fn reload(&self, path: &Path, drop_overlay: bool) -> FileId {
        let file = self.id(path);
        self.refresh(file, drop_overlay);
        self.lookups.clear();
        file
    }

    fn refresh(&self, file: FileId, drop_overlay: bool) {
        let mut content = self.entry(file).content.lock();
        if matches!(*content, Content::Disk(_)) || drop_overlay {
            let reread = self.read_disk(file);
            *content = reread.map_or(Content::Unread, |source| Content::Disk(keep_if_equal(&content, source)));
        }
    }

    /// A file for text that is on no disk. Equal texts with equal labels share one.
    pub fn generated(&self, label: &Path, text: &str) -> Arc<SourceFile> {
        let source = self.generated.entry((label.to_owned(), text.to_owned())).or_insert_with(|| {
            let file = self.add(label.to_owned());
            let source = Arc::new(SourceFile::new(file, label.to_owned(), text.into()));
            *self.entry(file).content.lock() = Content::Overlay(source.clone());
            source
        });
        source.clone()
    }

    /// Looks for `header` in `folder`, asking the disk only once.
    pub fn find(&self, folder: Name, header: Name) -> Option<Found> {
        if let Some(known) = self.lookups.get(&(folder, header)) {
            return *known;
        }
        let found = self.look(folder.as_path(), header.as_path());
        self.lookups.insert((folder, header), found);
        found
    }

    fn look(&self, folder: &Path, header: &Path) -> Option<Found> {
        let path = folder.join(header);
        if headers::is_built_in(folder) {
            let text = headers::text(folder, header.to_str()?)?;
            return Some(Found { file: self.generated(&path, text).id, folder: Name::of_path(folder) });
        }
        let has_links = self.links.read().as_ref().is_some_and(|links| !links.0.is_empty());
        let real = if has_links { self.canonical(&path) } else { path.clone() };
        let file = match real.metadata() {
            Ok(metadata) if metadata.is_dir() => return None,
            Ok(_) => self.id(&real),
            Err(_) => self.unsaved(&real)?,
        };
        (!self.is_hidden(file)).then_some(Found { file, folder: Name::of_path(&self.canonical(path.parent()?)) })
    }

    /// The buffer for a path that is not on disk.
    fn unsaved(&self, path: &Path) -> Option<FileId> {
        // Search folders are canonical, so most misses need no further system calls.
        let climbs = path.components().any(|component| component == std::path::Component::ParentDir);
        let file = if climbs { *self.ids.get(&paths::canonical(path))? } else { *self.ids.get(path)? };
        matches!(*self.entry(file).content.lock(), Content::Overlay(_)).then_some(file)
    }
}

/// Opening or saving a file changes nothing, and so must not look like a new version.
fn keep_if_equal(old: &Content, new: Arc<SourceFile>) -> Arc<SourceFile> {
    match old {
        Content::Disk(old) | Content::Overlay(old) if old.text() == new.text() => old.clone(),
        _ => new,
    }
}
