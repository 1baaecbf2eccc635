//! The cache folder: private to its owner, bounded in size, and shared by any number of processes.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

const MOST_BYTES: u64 = 2 << 30;
const MOST_FILES: usize = 200;
const UNFINISHED: &str = "unfinished";

pub fn default_folder() -> Option<PathBuf> {
    let named = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|folder| folder.is_absolute());
    let usual =
        || Some(std::env::home_dir()?.join(if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" }));
    Some(named.or_else(usual)?.join("aliasd"))
}

/// What another user can write could make any answer come out.
fn require_own(metadata: &fs::Metadata) -> io::Result<()> {
    // SAFETY: the call has no preconditions.
    let is_own = metadata.uid() == unsafe { libc::geteuid() } && metadata.mode() & 0o022 == 0;
    if is_own { Ok(()) } else { Err(io::Error::other("other users can write to it")) }
}

/// Opens an index, and marks it as recently used.
pub fn open(path: &Path) -> io::Result<File> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let file = File::open(path)?;
    require_own(&file.metadata()?)?;
    _ = file.set_modified(SystemTime::now());
    Ok(file)
}

/// A reader sees the old file or the new one, whenever the writer dies.
pub fn replace(path: &Path, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let folder = path.parent().ok_or(io::ErrorKind::NotFound)?;
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    // SAFETY: ignoring a signal has no preconditions. A limit on file sizes then fails the write, not the process.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let unfinished = tempfile::Builder::new().prefix("").suffix(&format!(".{UNFINISHED}")).tempfile_in(folder)?;
    _ = unfinished.as_file().try_lock();
    write(unfinished.as_file())?;
    unfinished.persist(path)?;
    trim(folder, MOST_BYTES, MOST_FILES)
}

/// Removes what dead writers have left, and the indexes that were used least recently.
fn trim(folder: &Path, most_bytes: u64, most_files: usize) -> io::Result<()> {
    let mut indexes = Vec::new();
    for entry in folder.read_dir()?.flatten() {
        let (path, Ok(metadata)) = (entry.path(), entry.metadata()) else { continue };
        match path.extension().and_then(|extension| extension.to_str()) {
            _ if !metadata.is_file() => {}
            Some("index") => indexes.push((metadata.modified()?, metadata.len(), path)),
            Some(UNFINISHED) if File::open(&path).is_ok_and(|file| file.try_lock().is_ok()) => {
                _ = fs::remove_file(path)
            }
            _ => {}
        }
    }
    indexes.sort();
    let mut bytes = 0;
    for (newer, (_, length, path)) in indexes.iter().rev().enumerate() {
        bytes += length;
        if bytes > most_bytes || newer >= most_files {
            _ = fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_least_recently_used_go_first_and_a_live_writer_is_spared() {
        let folder = tempfile::tempdir().unwrap();
        for (name, age) in
            [("a.index", 3), ("b.index", 2), ("c.index", 1), ("dead.unfinished", 0), ("live.unfinished", 0)]
        {
            let file = File::create(folder.path().join(name)).unwrap();
            file.set_len(10).and_then(|()| file.set_modified(SystemTime::now() - Duration::from_secs(age))).unwrap();
        }
        let writer = File::open(folder.path().join("live.unfinished")).unwrap();
        writer.lock().unwrap();
        _ = open(&folder.path().join("a.index"));
        trim(folder.path(), 25, MOST_FILES).unwrap();
        let mut left: Vec<_> = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
        left.sort();
        assert_eq!(left, ["a.index", "c.index", "live.unfinished"]);
    }
}
