//! Reads `compile_commands.json`, one entry at a time, so that a broken entry costs only itself.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;
use serde_json::Value;

use super::clangd::Clangd;
use super::flags::{self, Toolchain};
use super::{FileId, Place, Problem, ProblemKind, SourceFile, UnitSpec, limits, paths};

pub const FILE_NAME: &str = "compile_commands.json";

/// The databases that belong to `folder` itself: the least deep first, and then by name.
pub fn in_folder(folder: &Path) -> Vec<PathBuf> {
    // What is built in a shared folder is seldom built from it.
    let builds = if paths::is_shared(folder) { Vec::new() } else { build_folders(folder) };
    let folders = [folder.to_owned(), folder.join("build")].into_iter().chain(builds);
    folders.map(|folder| folder.join(FILE_NAME)).filter(|path| path.is_file()).collect()
}

/// Where build systems and IDEs put their output, by name.
pub fn build_folders(root: &Path) -> Vec<PathBuf> {
    let inside = |folder: &Path| {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let mut folders: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
        folders.sort();
        folders
    };
    let is_named = |folder: &PathBuf| {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        matches!(&*name, "build" | "builddir" | "_build" | "out")
            || ["cmake-build-", "build-", "build_"].iter().any(|start| name.starts_with(start))
    };
    let mut folders: Vec<PathBuf> = inside(root).into_iter().filter(is_named).collect();
    folders.extend(["build", "builddir", "out", "out/build"].iter().flat_map(|name| inside(&root.join(name))));
    folders.retain(|folder| folder.is_dir());
    folders
}

#[derive(Deserialize)]
struct RawEntry {
    #[serde(default)]
    directory: String,
    file: String,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

struct Entry {
    place: Place,
    directory: String,
    file: String,
    arguments: Vec<String>,
}

pub struct Database {
    pub path: PathBuf,
    entries: Vec<Entry>,
    problems: Vec<Problem>,
}

impl Database {
    /// `checkout` is the folder that the database was found for.
    pub fn read(path: &Path, checkout: &Path) -> Database {
        let mut database = Database { path: path.to_owned(), entries: Vec::new(), problems: Vec::new() };
        match paths::read_regular(path, limits::DATABASE_BYTES) {
            Ok(bytes) => database.parse(&SourceFile::new(FileId(0), path.to_owned(), bytes)),
            Err(error) => database.report(ProblemKind::BrokenDatabase, format!("cannot read the database: {error}")),
        }
        database.follow_move(checkout);
        database
    }

    fn report(&mut self, kind: ProblemKind, message: String) {
        self.problems.push(Problem::new(kind, message).at(Place { file: self.path.clone(), line: 1, column: 1 }));
    }

    fn parse(&mut self, file: &SourceFile) {
        let text = file.text();
        let Some(mut rest) = text.trim_ascii_start().strip_prefix(b"[") else {
            return self.report(ProblemKind::BrokenDatabase, "the database is not a JSON array".into());
        };
        loop {
            rest = rest.trim_ascii_start();
            rest = rest.strip_prefix(b",").unwrap_or(rest).trim_ascii_start();
            if rest.starts_with(b"]") {
                return;
            }
            let place = file.place((text.len() - rest.len()) as u32);
            let mut values = serde_json::Deserializer::from_slice(rest).into_iter::<Value>();
            let Some(Ok(value)) = values.next() else {
                let message = "the database is not valid JSON from this entry on";
                return self.problems.push(Problem::new(ProblemKind::BrokenDatabase, message).at(place));
            };
            rest = &rest[values.byte_offset()..];
            match Entry::new(value, &place) {
                Ok(entry) => self.entries.push(entry),
                Err(why) => {
                    self.problems.push(Problem::new(ProblemKind::BrokenEntry, format!("bad entry: {why}")).at(place))
                }
            }
        }
    }

    fn directory(&self, entry: &Entry) -> PathBuf {
        self.path.parent().unwrap_or(&self.path).join(&entry.directory)
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.entries.iter().map(|entry| paths::canonical(&self.directory(entry).join(&entry.file)))
    }

    pub fn has_file_under(&self, folder: &Path) -> bool {
        self.files().any(|file| file.starts_with(folder) && file.is_file())
    }

    /// If the database describes a checkout elsewhere of which this one is a move or a copy, points it here.
    fn follow_move(&mut self, checkout: &Path) {
        const SAMPLE: usize = 64;
        if self.has_file_under(checkout) {
            return;
        }
        let mut votes: FxHashMap<PathBuf, usize> = FxHashMap::default();
        for file in self.files().take(SAMPLE) {
            let is_here = |old: &&Path| file.strip_prefix(old).is_ok_and(|inside| checkout.join(inside).is_file());
            if let Some(old) = file.ancestors().skip(1).filter(is_here).last() {
                *votes.entry(old.to_owned()).or_default() += 1;
            }
        }
        let Some((old, _)) = votes.into_iter().max_by(|a, b| (a.1, &a.0).cmp(&(b.1, &b.0))) else { return };
        let (old, new) = (old.to_string_lossy(), checkout.to_string_lossy());
        for entry in &mut self.entries {
            for word in entry.arguments.iter_mut().chain([&mut entry.directory, &mut entry.file]) {
                // The path may follow a flag, as in `-I/old/include`.
                if let Some(at) = word.find('/')
                    && word[at..].strip_prefix(&*old).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
                {
                    word.replace_range(at..at + old.len(), &new);
                }
            }
        }
        let message = format!("the database was written for `{old}`; its paths are read as if under `{new}`");
        self.report(ProblemKind::MovedCheckout, message);
    }

    /// The C units among the entries whose file is `wanted`.
    pub fn units(&self, wanted: impl Fn(&Path) -> bool, clangd: &Clangd, problems: &mut Vec<Problem>) -> Vec<UnitSpec> {
        let commands: Vec<_> =
            self.entries.par_iter().map(|entry| entry.command(&self.directory(entry), clangd)).collect();
        problems.extend_from_slice(&self.problems);
        let mut units = Vec::new();
        let mut unknown_flags = FxHashSet::default();
        let (mut foreign, mut missing) = (Vec::new(), Vec::new());
        for (entry, command) in self.entries.iter().zip(commands).filter(|(_, command)| wanted(&command.unit.file)) {
            let mut report = |kind, message| problems.push(Problem::new(kind, message).at(entry.place.clone()));
            if !command.is_c {
                foreign.push(entry);
            } else if !command.unit.file.exists() {
                missing.push(entry);
            } else {
                command.errors.into_iter().for_each(|error| report(ProblemKind::BrokenEntry, error));
                for flag in command.unknown_flags.into_iter().filter(|flag| unknown_flags.insert(flag.clone())) {
                    report(ProblemKind::UnknownFlag, unknown_flag(&flag));
                }
                units.push(command.unit);
            }
        }
        problems.extend(summary(ProblemKind::ForeignCode, &foreign, "not C, and so not analysed"));
        let absent = "not there: not generated yet, removed, or in a checkout that has moved";
        problems.extend(summary(ProblemKind::BrokenEntry, &missing, absent));
        units
    }
}

pub fn unknown_flag(flag: &str) -> String {
    format!("the flag `{flag}` may change the code, and is ignored")
}

/// One problem for many entries with the same fault.
fn summary(kind: ProblemKind, entries: &[&Entry], fault: &str) -> Option<Problem> {
    let (first, others) = entries.split_first()?;
    let message = match others.len() {
        0 => format!("`{}` is {fault}", first.file),
        more => format!("`{}` and {more} more are {fault}", first.file),
    };
    Some(Problem::new(kind, message).at(first.place.clone()))
}

struct Command {
    unit: UnitSpec,
    is_c: bool,
    unknown_flags: Vec<String>,
    errors: Vec<String>,
}

impl Entry {
    fn new(value: Value, place: &Place) -> Result<Entry, String> {
        let raw: RawEntry = serde_json::from_value(value).map_err(|error| error.to_string())?;
        let arguments = match (raw.arguments, raw.command) {
            (Some(arguments), _) => arguments,
            (None, Some(command)) => flags::split_command(&command).ok_or("a quote in `command` is not closed")?,
            (None, None) => return Err("it has neither `arguments` nor `command`".into()),
        };
        Ok(Entry { place: place.clone(), directory: raw.directory, file: raw.file, arguments })
    }

    fn command(&self, directory: &Path, clangd: &Clangd) -> Command {
        let directory = paths::canonical(directory);
        let file = paths::canonical(&directory.join(&self.file));
        let (toolchain, arguments) = Toolchain::of_command(&self.arguments);
        let is_for_cpp = toolchain.is_for_cpp();
        let mut command = flags::Command::new(toolchain, arguments, &directory);
        clangd.apply(&file, &mut command);
        let (flags, remainders) = command.parse(&directory);
        let is_c = match remainders.language {
            Some(language) => matches!(&*language, "c" | "cpp-output"),
            None => (self.file.ends_with(".c") || self.file.ends_with(".i")) && !is_for_cpp,
        };
        // `file` is often absolute where the command, and so `__FILE__`, is not.
        let names_file = |word: &&String| {
            Path::new(word).file_name() == Path::new(&self.file).file_name()
                && paths::canonical(&directory.join(word)) == file
        };
        let spelled = self.arguments.iter().find(names_file).unwrap_or(&self.file).into();
        Command {
            unit: UnitSpec { file, spelled, directory, flags, is_built: true },
            is_c,
            unknown_flags: remainders.unknown,
            errors: remainders.errors,
        }
    }
}
