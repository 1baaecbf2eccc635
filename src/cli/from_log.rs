//! `aliasd init --from-log`: a `compile_commands.json` from what a build printed.

use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde_json::Value;

use super::Outcome;
use super::output::{self, count};
use super::report::from_here;
use crate::source::build_log::{Entry, Log};
use crate::source::{database, limits, paths};

pub fn write_database(log: &Path, root: &Path) -> Outcome<()> {
    let here = paths::canonical(Path::new("."));
    let log = Log::read(read(log)?, if here.starts_with(root) { &here } else { root });
    if log.entries.is_empty() {
        return Err("the log has no command that compiles a source file, so nothing is written\n\
            help: a build that is up to date or quiet prints none; try `make -Bnw`, or `make clean` and `make V=1`"
            .into());
    }
    let path = root.join(database::FILE_NAME);
    let kept = other_entries(&path, &log.entries)?;
    let entries: Vec<Value> = log.entries.iter().map(serde_json::to_value).collect::<Result<_, _>>()?;
    replace(&path, root, &serde_json::to_string_pretty(&[&kept[..], &entries].concat())?)
        .map_err(|error| format!("cannot write `{}`: {error}", from_here(&path)))?;
    if let Some(first) = log.unexpanded.first() {
        let commands = count(log.unexpanded.len(), "command");
        let message = format!(
            "{commands} of the log, first on line {first}, lost words that only the shell can expand; \
             add what they stand for to `workspace.flags`"
        );
        output::remark("warning", &message);
    }
    let others = if kept.is_empty() { String::new() } else { format!(", and kept its {} for other files", kept.len()) };
    let commands = count(entries.len(), "command");
    output::print(&format!("Wrote {commands} to {}{others}. Next, run `aliasd status`.", from_here(&path)))
}

fn read(log: &Path) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    let source: std::io::Result<Box<dyn Read>> = if log == Path::new("-") {
        Ok(Box::new(std::io::stdin()))
    } else {
        std::fs::File::open(log).map(|it| Box::new(it) as _)
    };
    let length = source.and_then(|source| source.take(limits::DATABASE_BYTES + 1).read_to_end(&mut bytes));
    match length.map_err(|error| format!("cannot read `{}`: {error}", log.display()))? as u64 {
        ..=limits::DATABASE_BYTES => Ok(bytes),
        _ => Err(format!("the log has more than {} MiB", limits::DATABASE_BYTES >> 20).into()),
    }
}

/// Those of an existing database for files that are still there, and that the log does not compile.
fn other_entries(path: &Path, new: &[Entry]) -> Outcome<Vec<Value>> {
    let refusal =
        |why: &dyn std::fmt::Display| format!("`{}` is left as it is: {why}; move it away first", from_here(path));
    if path.is_symlink() {
        return Err(refusal(&"it is a link to another build's database").into());
    }
    let mut entries: Vec<Value> = match paths::read_regular(path, limits::DATABASE_BYTES) {
        Ok(bytes) => serde_json::from_slice(&bytes).map_err(|error| refusal(&error))?,
        Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
        Err(error) => return Err(refusal(&error).into()),
    };
    let compiled: FxHashSet<PathBuf> = new.iter().map(Entry::path).collect();
    entries.retain(|entry| {
        let [directory, file] = ["directory", "file"].map(|key| entry[key].as_str().unwrap_or_default());
        let file = paths::canonical(&path.with_file_name("").join(directory).join(file));
        file.is_file() && !compiled.contains(&file)
    });
    Ok(entries)
}

/// All at once, so that a daemon never reads half of it.
fn replace(path: &Path, folder: &Path, text: &str) -> std::io::Result<()> {
    let mut file = tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o666)).tempfile_in(folder)?;
    writeln!(file, "{text}")?;
    file.persist(path)?;
    Ok(())
}
