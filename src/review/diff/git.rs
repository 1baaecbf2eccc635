//! Reads a revision's files from git. Only plumbing is used, which runs no hook or filter and writes nothing.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::source::paths;

#[derive(Debug, thiserror::Error)]
pub enum GitError {
    #[error("cannot run git, which `--diff` needs: {0}")]
    Missing(#[from] std::io::Error),
    #[error("git: {0}")]
    Failed(String),
    #[error("unknown revision `{0}`")]
    UnknownRevision(String),
    #[error(
        "`{0}` is not in this shallow clone; run `git fetch --unshallow`, or in GitHub Actions set `fetch-depth: 0`"
    )]
    Shallow(String),
}

/// A commit of the repository that a folder is in.
pub struct Revision {
    top: PathBuf,
    /// The object of each regular file, by its absolute path in the work tree.
    pub files: FxHashMap<PathBuf, String>,
}

fn git(folder: &Path, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>, GitError> {
    let mut child = Command::new("git")
        .args(["--no-optional-locks", "-c", "core.fsmonitor=false"])
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()?;
    let stdin = child.stdin.take();
    // Written beside the reading, or both pipes could fill. If git stops early, its status says why.
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.map(|mut stdin| stdin.write_all(input)));
        child.wait_with_output()
    })?;
    let complaint = || String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("fatal: ").to_owned();
    if output.status.success() { Ok(output.stdout.clone()) } else { Err(GitError::Failed(complaint())) }
}

fn line(folder: &Path, arguments: &[&str]) -> Result<String, GitError> {
    Ok(String::from_utf8_lossy(&git(folder, arguments, &[])?).trim().into())
}

impl Revision {
    /// `REV...` stands for the last commit that `REV` and `HEAD` have in common, as in `git diff`.
    pub fn open(folder: &Path, revision: &str) -> Result<Revision, GitError> {
        let top = git(folder, &["rev-parse", "--show-toplevel"], &[])?;
        let top = paths::canonical(Path::new(OsStr::from_bytes(top.strip_suffix(b"\n").unwrap_or(&top))));
        let forked = revision.strip_suffix("...").or(revision.strip_suffix("...HEAD"));
        let commit = format!("{}^{{commit}}", forked.unwrap_or(revision));
        let commit =
            line(&top, &["rev-parse", "--verify", "--quiet", "--end-of-options", &commit]).and_then(|commit| {
                if forked.is_some() { line(&top, &["merge-base", &commit, "HEAD"]) } else { Ok(commit) }
            });
        let Ok(commit) = commit else {
            let is_shallow = line(&top, &["rev-parse", "--is-shallow-repository"])? == "true";
            return Err(if is_shallow { GitError::Shallow } else { GitError::UnknownRevision }(revision.into()));
        };
        let listing = git(&top, &["ls-tree", "-r", "-z", &commit], &[])?;
        let file = |entry: &[u8]| {
            let (about, path) = entry.split_at(memchr::memchr(b'\t', entry)?);
            let object = std::str::from_utf8(about).ok()?.strip_prefix("100")?.rsplit(' ').next()?;
            Some((top.join(OsStr::from_bytes(&path[1..])), object.to_owned()))
        };
        Ok(Revision { files: listing.split(|&byte| byte == 0).filter_map(file).collect(), top })
    }

    /// The files of the work tree that git tracks, or would if they were added: neither generated nor of a submodule.
    pub fn work_tree(&self) -> Result<FxHashSet<PathBuf>, GitError> {
        let listing = git(&self.top, &["ls-files", "-z", "--cached", "--others", "--exclude-standard"], &[])?;
        Ok(listing.split(|&byte| byte == 0).map(|path| self.top.join(OsStr::from_bytes(path))).collect())
    }

    /// The texts of some of its `files`, in their order.
    pub fn read(&self, files: &[&Path]) -> Result<Vec<Vec<u8>>, GitError> {
        let request: String = files.iter().flat_map(|&file| [&self.files[file], "\n"]).collect();
        let output = git(&self.top, &["cat-file", "--batch"], request.as_bytes())?;
        let mut rest = &output[..];
        let mut next = || {
            let (header, after) = rest.split_at(memchr::memchr(b'\n', rest)? + 1);
            let size = std::str::from_utf8(header).ok()?.trim_end().rsplit(' ').next()?.parse().ok()?;
            rest = after.get(size + 1..)?;
            Some(after[..size].to_vec())
        };
        files
            .iter()
            .map(|file| next().ok_or_else(|| GitError::Failed(format!("cannot read the old `{}`", file.display()))))
            .collect()
    }
}
