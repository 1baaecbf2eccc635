//! Where a daemon's socket lies, and how it is claimed. Whoever can open it can read the workspace's source.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

fn user() -> u32 {
    // SAFETY: it has no preconditions.
    unsafe { libc::geteuid() }
}

fn private_folder() -> PathBuf {
    match std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from).filter(|folder| folder.is_absolute()) {
        Some(folder) => folder.join("aliasd"),
        None => std::env::temp_dir().join(format!("aliasd-{}", user())),
    }
}

/// The socket of a canonical root. It fails if the folder is there, but others could have put a socket in it.
pub fn default_path(root: &Path) -> io::Result<PathBuf> {
    let folder = private_folder();
    match fs::symlink_metadata(&folder) {
        Ok(found) if !found.is_dir() || found.uid() != user() || found.mode() & 0o077 != 0 => {
            Err(io::Error::other(format!("`{}` must be a folder that only you can open", folder.display())))
        }
        _ => Ok(folder.join(format!("{:016x}.sock", xxh3_64(root.as_os_str().as_bytes())))),
    }
}

/// The same, with its folder made.
pub fn prepare_default_path(root: &Path) -> io::Result<PathBuf> {
    match DirBuilder::new().mode(0o700).create(private_folder()) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => {
            Err(io::Error::other(format!("cannot make `{}`: {error}", private_folder().display())))
        }
        _ => default_path(root),
    }
}

/// Replaces the socket of a daemon that has died, and nothing else.
pub fn listen(path: &Path) -> io::Result<UnixListener> {
    // Two daemons that start together must not each take the other's socket for stale.
    let folder = File::open(std::path::absolute(path)?.parent().unwrap_or(path))?;
    folder.lock()?;
    if let Ok(found) = fs::symlink_metadata(path) {
        if !found.file_type().is_socket() {
            return Err(io::Error::other("something that is not a socket is there"));
        }
        match UnixStream::connect(path) {
            Ok(_) => return Err(io::Error::other("another daemon is running there")),
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path)?,
            Err(error) => return Err(error),
        }
    }
    // Changing the mode afterwards would leave a moment in which anyone could connect.
    // SAFETY: `umask` has no preconditions.
    let mask = unsafe { libc::umask(0o177) };
    let listener = UnixListener::bind(path);
    // SAFETY: as above.
    unsafe { libc::umask(mask) };
    listener
}

pub fn connect(path: &Path) -> io::Result<UnixStream> {
    if fs::metadata(path)?.uid() != user() {
        return Err(io::Error::other("the socket belongs to another user"));
    }
    UnixStream::connect(path)
}

/// Whether nobody reads what is written here. A client that has only closed its sending half still does.
pub fn has_hung_up(output: &impl AsRawFd) -> bool {
    let mut entry = libc::pollfd { fd: output.as_raw_fd(), events: 0, revents: 0 };
    // SAFETY: the pointer is to one valid entry, and the call does not block.
    unsafe { libc::poll(&mut entry, 1, 0) };
    entry.revents & (libc::POLLHUP | libc::POLLERR) != 0
}
