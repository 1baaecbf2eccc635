//! Running a compiler for its macros and include folders: `cc`, or one that the user has allowed.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::macros::Macros;
use crate::source::{SettingsError, paths};

pub struct Answer {
    pub macros: Macros,
    pub folders: Vec<PathBuf>,
    /// The flags that it had to be asked without.
    pub refused: Vec<String>,
}

/// The compilers that may be run though a workspace's files name them.
#[derive(Default)]
pub struct Allowed(GlobSet);

impl Allowed {
    /// A pattern without a `/` stands for programs on PATH.
    pub fn new(patterns: &[String]) -> Result<Allowed, SettingsError> {
        let invalid = |error| SettingsError(format!("bad pattern for --allow-compiler: {error}"));
        let mut set = GlobSetBuilder::new();
        for pattern in patterns {
            let places = if pattern.contains('/') { vec![PathBuf::from(".")] } else { search_path() };
            for place in places {
                let pattern = resolve_folder(&place.join(pattern)).to_string_lossy().into_owned();
                set.add(GlobBuilder::new(&pattern).literal_separator(true).build().map_err(invalid)?);
            }
        }
        set.build().map(Allowed).map_err(invalid)
    }

    /// Where the program is, if it may be run.
    pub fn find(&self, program: &str) -> Option<PathBuf> {
        locate(program).filter(|path| self.0.is_match(path))
    }
}

/// A relative entry could pick a file of the workspace.
fn search_path() -> Vec<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).filter(|folder| folder.is_absolute()).collect()
}

/// The last part stays, since a link such as `clang-cl` acts by its name.
fn resolve_folder(path: &Path) -> PathBuf {
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) => paths::canonical(folder).join(name),
        _ => path.to_owned(),
    }
}

/// `program` is a bare name or an absolute path.
pub fn locate(program: &str) -> Option<PathBuf> {
    let mut places = search_path().into_iter().chain([PathBuf::from("/")]).map(|folder| folder.join(program));
    places.find(|path| path.is_file()).map(|path| resolve_folder(&path))
}

/// Asks with as many of the flags as the compiler accepts.
pub fn ask(program: &Path, flags: &[String]) -> Option<Answer> {
    run(program, flags).or_else(|| {
        let plain = run(program, &[])?;
        // A cross-compiler's machine flags, or a newer compiler's.
        let (accepted, refused): (Vec<String>, Vec<String>) =
            flags.iter().cloned().partition(|flag| run(program, std::slice::from_ref(flag)).is_some());
        Some(match run(program, &accepted) {
            Some(answer) => Answer { refused, ..answer },
            None => Answer { refused: flags.to_vec(), ..plain },
        })
    })
}

fn run(program: &Path, flags: &[String]) -> Option<Answer> {
    let output = Command::new(program)
        .args(flags)
        .args(["-E", "-dM", "-v", "-x", "c", "-"])
        // Outside the workspace, a relative entry of PATH cannot pick one of its files.
        .current_dir("/")
        .env("LC_ALL", "C")
        .env_remove("DEPENDENCIES_OUTPUT")
        .env_remove("SUNPRO_DEPENDENCIES")
        .stdin(Stdio::null())
        .output()
        .ok()
        .filter(|output| output.status.success() && output.stdout.starts_with(b"#define "))?;
    let folders = String::from_utf8_lossy(&output.stderr)
        .lines()
        .skip_while(|line| !line.starts_with("#include <...>"))
        .skip(1)
        .map_while(|line| line.strip_prefix(' '))
        .filter(|line| !line.ends_with("(framework directory)"))
        .map(|line| paths::canonical(Path::new(line)))
        .collect();
    Some(Answer { macros: Macros(String::from_utf8_lossy(&output.stdout).into()), folders, refused: Vec::new() })
}
