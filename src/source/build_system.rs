//! The commands with which a user has a project's own build write a compilation database. We run none of them.

use std::path::Path;

const MAKEFILES: [&str; 3] = ["GNUmakefile", "makefile", "Makefile"];

/// In the order in which to run them, in the root. None if the build is of no kind that we know.
pub fn steps_to_database(root: &Path) -> Vec<String> {
    let has = |name: &str| root.join(name).is_file();
    let makefile = MAKEFILES.into_iter().find(|name| has(name));
    let script = ["configure", "Configure", "auto/configure"].into_iter().find(|name| has(name));
    let from_log = match makefile {
        // `-B` would have Automake's rules really run, to write the makefile again.
        _ if has("Makefile.am") => "make -Bnw -o Makefile | aliasd init --from-log -",
        _ => "make -Bnw | aliasd init --from-log -",
    };
    let steps = match (makefile, script) {
        (Some(_), _) if has("config.status") || !has("configure.ac") && !has("CMakeLists.txt") => vec![],
        (_, Some(script)) => vec![format!("./{script}")],
        _ if has("CMakeLists.txt") => return vec!["cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=ON".into()],
        _ if has("meson.build") => return vec!["meson setup build".into()],
        (Some(_), _) => vec![],
        _ if has("configure.ac") => vec!["autoreconf -i".into(), "./configure".into()],
        _ => return Vec::new(),
    };
    steps.into_iter().chain([from_log.to_owned()]).collect()
}

/// The command that makes the files which are generated, for the build that a database came from.
pub fn step_to_build(root: &Path, database: &Path) -> Option<String> {
    let folder = database.parent()?;
    let inside = folder.strip_prefix(root).ok()?.to_str().map(|it| if it.is_empty() { "." } else { it })?;
    let inside = shlex::try_quote(inside).ok()?;
    match () {
        () if folder.join("CMakeCache.txt").is_file() => Some(format!("cmake --build {inside}")),
        () if folder.join("build.ninja").is_file() => Some(format!("ninja -C {inside}")),
        () if !MAKEFILES.iter().any(|name| root.join(name).is_file()) => None,
        // A dry run cannot enter a subproject that only the real one configures, so its log is taken in too.
        () if folder == root && !database.is_symlink() => Some("make -w V=1 | aliasd init --from-log -".into()),
        () => Some("make".into()),
    }
}
