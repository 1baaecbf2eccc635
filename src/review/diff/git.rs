//! Reads a revision's files from git. Only plumbing is used, which runs no hook or filter.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustc_hash::FxHashMap;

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
    #[error("the submodule `{0}` lacks the commit {1}; run `git fetch` in it")]
    Submodule(String, String),
}

/// A work tree of git's: the outermost, or a submodule's.
#[derive(Clone)]
pub struct Repository {
    top: PathBuf,
    is_submodule: bool,
}

/// A file or a symbolic link.
pub struct Blob {
    repository: usize,
    object: String,
    pub is_link: bool,
}

/// What a commit holds, with the submodules that are checked out.
#[derive(Default)]
pub struct Revision {
    repositories: Vec<Repository>,
    /// By absolute path in the work tree.
    pub files: FxHashMap<PathBuf, Blob>,
}

fn path_of(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

impl Repository {
    pub fn around(folder: &Path) -> Result<Repository, GitError> {
        let top =
            Repository { top: folder.to_owned(), is_submodule: false }.run(&["rev-parse", "--show-toplevel"], &[])?;
        Ok(Repository { top: paths::canonical(path_of(top.strip_suffix(b"\n").unwrap_or(&top))), is_submodule: false })
    }

    fn submodule(&self, path: &[u8]) -> Option<Repository> {
        let top = self.top.join(path_of(path));
        (!top.is_symlink() && top.join(".git").exists()).then_some(Repository { top, is_submodule: true })
    }

    fn run(&self, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>, GitError> {
        let mut command = Command::new("git");
        command.args(["--no-optional-locks", "-c", "core.fsmonitor=false"]).args(arguments).current_dir(&self.top);
        if self.is_submodule {
            // In a hook, these name the outer repository.
            command.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").env_remove("GIT_INDEX_FILE");
        }
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let stdin = child.stdin.take();
        // Written beside the reading, or both pipes could fill. If git stops early, its status says why.
        let output = std::thread::scope(|scope| {
            scope.spawn(move || stdin.map(|mut stdin| stdin.write_all(input)));
            child.wait_with_output()
        })?;
        if output.status.success() {
            return Ok(output.stdout);
        }
        Err(GitError::Failed(String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("fatal: ").to_owned()))
    }

    /// The output, if git succeeds.
    pub fn line(&self, arguments: &[&str]) -> Option<String> {
        Some(String::from_utf8_lossy(&self.run(arguments, &[]).ok()?).trim().into())
    }

    /// The object that a name stands for.
    pub fn object(&self, name: &str) -> Option<String> {
        self.line(&["rev-parse", "--verify", "--quiet", "--end-of-options", name])
    }

    /// The files that git tracks, or would if they were added. Generated ones are not among them.
    pub fn work_tree(&self) -> Result<Vec<PathBuf>, GitError> {
        let listing = self.run(&["ls-files", "-z", "--cached", "--others", "--exclude-standard"], &[])?;
        let mut files = Vec::new();
        // A final slash marks a repository that is no submodule.
        for path in listing.split(|&byte| byte == 0).filter(|path| !path.is_empty() && !path.ends_with(b"/")) {
            match self.submodule(path) {
                Some(submodule) => files.extend(submodule.work_tree()?),
                None => files.push(self.top.join(path_of(path))),
            }
        }
        Ok(files)
    }
}

impl Revision {
    pub fn of(repository: &Repository, tree: &str) -> Result<Revision, GitError> {
        let mut revision = Revision::default();
        revision.add(repository, tree).map(|()| revision)
    }

    fn add(&mut self, repository: &Repository, tree: &str) -> Result<(), GitError> {
        let index = self.repositories.len();
        self.repositories.push(repository.clone());
        for entry in repository.run(&["ls-tree", "-r", "-z", tree], &[])?.split(|&byte| byte == 0) {
            let Some(tab) = memchr::memchr(b'\t', entry) else { continue };
            let (about, path) = (String::from_utf8_lossy(&entry[..tab]), &entry[tab + 1..]);
            let object = about.rsplit(' ').next().unwrap_or_default().to_owned();
            if !about.starts_with("160000") {
                let blob = Blob { repository: index, object, is_link: about.starts_with("120000") };
                self.files.insert(repository.top.join(path_of(path)), blob);
            } else if let Some(submodule) = repository.submodule(path) {
                if submodule.object(&format!("{object}^{{tree}}")).is_none() {
                    return Err(GitError::Submodule(path_of(path).display().to_string(), object));
                }
                self.add(&submodule, &object)?;
            }
        }
        Ok(())
    }

    /// Some of its `files` with their texts. That of a link is its target.
    pub fn read<'a>(&self, files: &[&'a Path]) -> Result<Vec<(&'a Path, Vec<u8>)>, GitError> {
        let mut texts = Vec::new();
        for (index, repository) in self.repositories.iter().enumerate() {
            let own = || files.iter().copied().filter(|&file| self.files[file].repository == index);
            let request: String = own().flat_map(|file| [&self.files[file].object, "\n"]).collect();
            let output = repository.run(&["cat-file", "--batch"], request.as_bytes())?;
            let mut rest = &output[..];
            let mut next = || {
                let (header, after) = rest.split_at(memchr::memchr(b'\n', rest)? + 1);
                let size = std::str::from_utf8(header).ok()?.trim_end().rsplit(' ').next()?.parse().ok()?;
                rest = after.get(size + 1..)?;
                Some(after[..size].to_vec())
            };
            for file in own() {
                let unreadable = || GitError::Failed(format!("cannot read the old `{}`", file.display()));
                texts.push((file, next().ok_or_else(unreadable)?));
            }
        }
        Ok(texts)
    }
}
