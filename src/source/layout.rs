//! A workspace with no compilation database: its files, and include folders guessed from where its headers lie.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use ignore::WalkBuilder;

use super::flags::{Chain, Flags, Folder};
use super::{limits, paths};

#[derive(Default)]
pub struct Layout {
    pub sources: Vec<PathBuf>,
    /// C++ and assembly.
    pub foreign: Vec<PathBuf>,
    header_folders: BTreeSet<PathBuf>,
}

impl Layout {
    /// Looks at up to `entries` files and folders that are neither hidden nor ignored by git.
    pub fn scan(root: &Path, entries: usize, wanted: impl Fn(&Path) -> bool) -> Layout {
        let mut layout = Layout::default();
        // Rules from above a repository do not apply in it, and a folder that its parent ignores can be a root.
        let walk = WalkBuilder::new(root)
            .require_git(false)
            .parents(false)
            .git_global(false)
            .sort_by_file_name(Ord::cmp)
            .build();
        for entry in walk.take(entries).flatten().filter(|entry| wanted(entry.path())) {
            let path = entry.path();
            match path.extension().and_then(|extension| extension.to_str()) {
                Some("c") if path.is_file() => layout.sources.push(path.to_owned()),
                Some("cc" | "cpp" | "cxx" | "s" | "S" | "asm") => layout.foreign.push(path.to_owned()),
                // The folders above count too, for `#include "lib/list.h"`.
                Some("h") => layout
                    .header_folders
                    .extend(path.ancestors().skip(1).take_while(|folder| folder.starts_with(root)).map(Path::to_owned)),
                _ => {}
            }
        }
        layout
    }

    /// Flags that find the workspace's headers from `file`, nearest first. Only `include` in the root may hide a
    /// system header from `#include <...>`: a `compat/string.h` must not.
    pub fn infer_flags(&self, root: &Path, file: &Path) -> Flags {
        let mut nearest: Vec<&PathBuf> = self.header_folders.iter().collect();
        nearest.sort_by_cached_key(|folder| (Reverse(paths::shared_depth(folder, file)), folder.components().count()));
        nearest.truncate(limits::INFERRED_FOLDERS);
        let mut flags = Flags::default();
        for folder in nearest {
            let chain = if *folder == root.join("include") { Chain::Angle } else { Chain::Inferred };
            flags.folders.extend([Folder::new(Chain::Quote, folder), Folder::new(chain, folder)]);
        }
        flags
    }
}
