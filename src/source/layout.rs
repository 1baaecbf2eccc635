//! The files of a workspace, and the include folders that are guessed from where its headers lie.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use ignore::WalkBuilder;
use regex_lite::Regex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flags::{Chain, Flags, Folder};
use super::{limits, paths};

#[derive(Debug, Default)]
pub struct Layout {
    pub sources: Vec<PathBuf>,
    /// C++ and assembly.
    pub foreign: Vec<PathBuf>,
    header_folders: BTreeSet<PathBuf>,
    /// By the last part of their path.
    headers: FxHashMap<OsString, Vec<PathBuf>>,
    /// Files such as `config.h.in`, by the name of the header that a build makes of them.
    templates: FxHashMap<OsString, PathBuf>,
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
            let (path, name) = (entry.path(), entry.file_name().to_string_lossy());
            let is_file = || entry.file_type().is_some_and(|kind| kind.is_file()) || path.is_file();
            match name.rsplit_once('.') {
                Some((_, "c")) if is_file() => layout.sources.push(path.to_owned()),
                Some((_, "cc" | "cpp" | "cxx" | "s" | "S" | "asm")) => layout.foreign.push(path.to_owned()),
                Some((_, "h")) => layout.add_header(path, root),
                Some((stem, "hin" | "y")) => _ = layout.templates.insert(format!("{stem}.h").into(), path.into()),
                Some((stem, "in" | "cmake" | "cmakein" | "meson" | "sh")) if stem.ends_with(".h") => {
                    layout.templates.insert(stem.into(), path.into());
                }
                _ => {}
            }
        }
        layout
    }

    fn add_header(&mut self, path: &Path, root: &Path) {
        self.headers.entry(path.file_name().unwrap_or_default().into()).or_default().push(path.to_owned());
        // The folders above count too, for `#include "lib/list.h"`.
        for folder in path.ancestors().skip(1).take_while(|folder| folder.starts_with(root)) {
            if !self.header_folders.insert(folder.to_owned()) {
                break;
            }
        }
    }

    /// The include folder nearest to `from` in which `header` is found.
    pub fn folder_with(&self, header: &Path, from: &Path) -> Option<&Path> {
        let files = self.headers.get(header.file_name()?)?.iter().filter(|file| file.ends_with(header));
        let folders = files.filter_map(|file| file.ancestors().nth(header.components().count()));
        folders.min_by_key(|folder| distance(folder, from))
    }

    /// The file from which a build makes `header`.
    pub fn template_of(&self, header: &Path) -> Option<&Path> {
        self.templates.get(header.file_name()?).map(PathBuf::as_path)
    }
}

fn distance(folder: &Path, from: &Path) -> impl Ord + use<> {
    (Reverse(paths::shared_depth(folder, from)), folder.components().count())
}

/// Guesses flags for the files that nothing gives any.
pub struct Inference<'a> {
    layout: &'a Layout,
    root: &'a Path,
    nearest: FxHashMap<PathBuf, Vec<&'a Path>>,
    includes: FxHashMap<PathBuf, Arc<[PathBuf]>>,
}

impl<'a> Inference<'a> {
    pub fn new(layout: &'a Layout, root: &'a Path) -> Self {
        Inference { layout, root, nearest: FxHashMap::default(), includes: FxHashMap::default() }
    }

    /// Flags that find the workspace's headers from `file`, nearest first. Only `include` in the root may hide a
    /// system header from `#include <...>`: a `compat/string.h` must not.
    pub fn flags(&mut self, file: &Path) -> Flags {
        let (own, all) = (file.parent().unwrap_or(file), &self.layout.header_folders);
        let nearest = self.nearest.entry(own.to_owned()).or_insert_with(|| {
            let mut nearest: Vec<&Path> = all.iter().map(PathBuf::as_path).collect();
            nearest.sort_by_cached_key(|folder| distance(folder, own));
            nearest.truncate(limits::INFERRED_FOLDERS);
            nearest
        });
        let mut folders = nearest.clone();
        if all.len() > folders.len() {
            let mut further: Vec<&Path> = self.needed_by(file).into_iter().filter(|it| !folders.contains(it)).collect();
            further.sort_by_key(|folder| distance(folder, own));
            folders.extend(further);
        }
        let (mut flags, public) = (Flags::default(), self.root.join("include"));
        for folder in folders {
            let chain = if folder == public { Chain::Angle } else { Chain::Inferred };
            flags.folders.extend([Folder::new(Chain::Quote, folder), Folder::new(chain, folder)]);
        }
        flags
    }

    /// The folders of the headers that a file names, and that those name, whatever the conditions around them.
    fn needed_by(&mut self, file: &Path) -> BTreeSet<&'a Path> {
        let (mut needed, mut seen, mut stack) = (BTreeSet::new(), FxHashSet::default(), vec![file.to_owned()]);
        while let Some(includer) = stack.pop() {
            let named = self.includes.entry(includer).or_insert_with_key(|path| included_names(path)).clone();
            for header in named.iter().filter(|&header| seen.insert(header.clone())) {
                if let Some(folder) = self.layout.folder_with(header, file) {
                    needed.insert(folder);
                    stack.push(folder.join(header));
                }
            }
        }
        needed
    }
}

fn included_names(file: &Path) -> Arc<[PathBuf]> {
    static INCLUDE: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r#"^#\s*include\s*["<]([^">]+)"#).expect("the pattern is valid"));
    let bytes = paths::read_regular(file, limits::FILE_BYTES).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let directives = text.lines().map(str::trim_start).filter(|line| line.starts_with('#'));
    directives.filter_map(|line| Some(INCLUDE.captures(line)?[1].into())).collect()
}
