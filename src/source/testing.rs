//! Folders of files for tests, written as one string.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub struct Tree {
    root: PathBuf,
    _folder: TempDir,
}

impl Tree {
    /// A line `//- path` starts a file; text before the first one is `main.c`. `$ROOT` stands for the folder.
    pub fn new(fixture: &str) -> Tree {
        let folder = TempDir::with_prefix("aliasd é ").unwrap();
        let tree = Tree { root: folder.path().canonicalize().unwrap(), _folder: folder };
        let fixture = fixture.replace("$ROOT", tree.root.to_str().unwrap());
        let mut parts = fixture.split("//- ");
        if let Some(main) = parts.next().filter(|text| !text.trim().is_empty()) {
            tree.write("main.c", main);
        }
        for part in parts {
            let (path, text) = part.split_once('\n').unwrap_or((part, ""));
            tree.write(path, text);
        }
        tree
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.root.join(path)
    }

    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}
