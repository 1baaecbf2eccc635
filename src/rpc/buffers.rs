//! The unsaved text of files. A buffer belongs to the client that last changed it, and goes when that client does.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::{Error, Service};
use crate::source::{limits, paths};
use crate::workspace::Change;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Client(u64);

impl Client {
    pub fn unique() -> Client {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Client(NEXT.fetch_add(1, Relaxed))
    }
}

/// Replaces the bytes from `start` up to `end`, which count from 0.
#[derive(Deserialize)]
pub struct Edit {
    start: usize,
    end: usize,
    text: String,
}

#[derive(Default)]
pub struct Buffers(Mutex<FxHashMap<PathBuf, (Client, Vec<u8>)>>);

impl Buffers {
    /// Applies all the edits or none: to `text` if there is one, else to the buffer, else to the file on disk.
    pub fn change(
        &self,
        service: &Service,
        client: Client,
        file: &Path,
        text: Option<String>,
        edits: &[Edit],
    ) -> Result<(), Error> {
        let path = paths::canonical(&service.workspace.root().join(file));
        let refuse = |why: String| Error::invalid_params(format!("{}: {why}", file.display()));
        let mut buffers = self.0.lock();
        let replacement = match text {
            None if !buffers.contains_key(&path) => {
                Some(paths::read_regular(&path, limits::FILE_BYTES).map_err(|error| refuse(error.to_string()))?)
            }
            text => text.map(String::into_bytes),
        };
        // Checked first, so that a large buffer can be edited where it is.
        let mut length = replacement.as_ref().map_or_else(|| buffers[&path].1.len(), Vec::len);
        for Edit { start, end, text: new } in edits {
            if start > end || *end > length {
                return Err(refuse(format!("{start}..{end} is not a range of its {length} bytes")));
            }
            length = length - (end - start) + new.len();
        }
        let mut text = replacement.or_else(|| buffers.remove(&path).map(|(_, text)| text)).unwrap_or_default();
        edits.iter().for_each(|edit| _ = text.splice(edit.start..edit.end, edit.text.bytes()));
        service.apply(Change::Edited { path: path.clone(), text: text.clone() });
        if path.extension().is_some_and(|extension| extension == "c") && !path.exists() {
            service.apply(Change::Adopted(path.clone()));
        }
        buffers.insert(path, (client, text));
        Ok(())
    }

    pub fn close(&self, service: &Service, file: &Path) {
        let path = paths::canonical(&service.workspace.root().join(file));
        let mut buffers = self.0.lock();
        if buffers.remove(&path).is_some() {
            service.apply(Change::Closed(path));
        }
    }

    pub fn close_all_of(&self, service: &Service, client: Client) {
        for (path, _) in self.0.lock().extract_if(|_, (owner, _)| *owner == client) {
            service.apply(Change::Closed(path));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.lock().is_empty()
    }
}
