//! Which folder is the root of the workspace around a file.

use std::path::{Path, PathBuf};

use super::{clangd, database, flags, paths, settings};

/// Every level of a project may have one of these, so the highest counts.
const BUILD_FILES: [&str; 6] = ["Makefile", "makefile", "GNUmakefile", "configure", "CMakeLists.txt", "meson.build"];

/// That of the project around `target`, else the target's own folder.
pub fn find_root(target: &Path) -> PathBuf {
    project_around(target).unwrap_or_else(|| own_folder(target))
}

/// `None` if nothing says that `target` is part of a project.
pub fn project_around(target: &Path) -> Option<PathBuf> {
    let (start, current) = (own_folder(target), paths::canonical(Path::new(".")));
    let highest_build = || {
        let within =
            start.ancestors().take_while(|folder| folder.starts_with(&current) || !start.starts_with(&current));
        let has_build = |folder: &&Path| BUILD_FILES.iter().any(|name| folder.join(name).is_file());
        within.filter(|folder| *folder == current || !paths::is_shared(folder)).filter(has_build).last()
    };
    start.ancestors().find(|folder| is_marked(folder)).or_else(highest_build).map(Path::to_owned)
}

fn own_folder(target: &Path) -> PathBuf {
    let target = paths::canonical(target);
    if target.is_dir() { &target } else { target.parent().unwrap_or(&target) }.to_owned()
}

fn is_marked(folder: &Path) -> bool {
    [settings::FILE_NAME, flags::FILE_NAME, clangd::FILE_NAME].iter().any(|name| folder.join(name).is_file())
        || folder.join(".git").exists()
        || !database::in_folder(folder).is_empty()
}
