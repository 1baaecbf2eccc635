//! Finds the root, the settings and the translation units of a workspace.

use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustc_hash::FxHashSet;

use super::database::{self, Database};
use super::flags::{self, Chain, Flags};
use super::layout::Layout;
use super::{Override, Place, Problem, ProblemKind, Settings, SettingsError, paths, settings};

const FLAGS_FILE: &str = "compile_flags.txt";

/// What the user asked for. Relative paths start at the current folder.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// `--root`.
    pub root: Option<PathBuf>,
    /// The file or folder that the root is looked for from.
    pub target: Option<PathBuf>,
    /// `--file`.
    pub files: Vec<PathBuf>,
    /// `-I`, `-D` and `-U`, as a compiler would take them.
    pub flags: Vec<String>,
    pub overrides: Vec<Override>,
}

/// One way in which one file is compiled.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnitSpec {
    /// Canonical.
    pub file: PathBuf,
    /// As the command spells it, relative to `directory`.
    pub spelled: PathBuf,
    pub directory: PathBuf,
    pub flags: Flags,
}

#[derive(Clone, Debug)]
pub struct Project {
    /// Canonical.
    pub root: PathBuf,
    pub settings: Settings,
    /// The compilation database that the units came from.
    pub database: Option<PathBuf>,
    pub units: Vec<UnitSpec>,
    pub problems: Vec<Problem>,
}

/// The nearest folder at or above `target` that looks like a root, else the target's own folder.
pub fn find_root(target: &Path) -> PathBuf {
    let target = paths::canonical(target);
    let start = if target.is_dir() { &target } else { target.parent().unwrap_or(&target) };
    start.ancestors().find(|folder| is_root(folder)).unwrap_or(start).to_owned()
}

pub fn is_root(folder: &Path) -> bool {
    folder.join(settings::FILE_NAME).is_file() || database::in_folder(folder).is_some() || folder.join(".git").exists()
}

impl Options {
    /// The root that was named or else found, canonical.
    pub fn root(&self) -> Result<PathBuf, SettingsError> {
        match &self.root {
            Some(root) if root.is_dir() => Ok(paths::canonical(root)),
            Some(root) => Err(SettingsError(format!("the root `{}` is not a folder", root.display()))),
            None => Ok(find_root(self.target.as_ref().or(self.files.first()).map_or(Path::new("."), PathBuf::as_path))),
        }
    }
}

/// Only a bad root or bad settings fail. Everything else becomes a problem of the project.
pub fn discover(options: &Options) -> Result<Project, SettingsError> {
    let here = paths::canonical(Path::new("."));
    let root = options.root()?;
    let settings = Settings::load(&root, &options.overrides)?;
    let excluded = exclusions(&root, &settings)?;
    let mut project = Project { root: root.clone(), settings, database: None, units: Vec::new(), problems: Vec::new() };
    let is_included =
        |file: &Path| !file.starts_with(&root) || !excluded.matched_path_or_any_parents(file, false).is_ignore();
    if !options.files.is_empty() {
        project.add_named(&options.files);
    } else if let Some(database) = project.open_database() {
        project.units = database.units(is_included, &mut project.problems);
    }
    if project.units.is_empty() {
        project.add_all(is_included);
    }
    project.add_flags(&project.settings.workspace.flags.clone(), &root);
    project.add_flags(&options.flags, &here);
    project.drop_repeats();
    if project.units.is_empty() {
        project.problems.push(Problem::new(ProblemKind::NoSources, format!("no C files under `{}`", root.display())));
    }
    Ok(project)
}

fn exclusions(root: &Path, settings: &Settings) -> Result<Gitignore, SettingsError> {
    let invalid = |error| SettingsError(format!("bad value for `workspace.exclude`: {error}"));
    let mut builder = GitignoreBuilder::new(root);
    for pattern in &settings.workspace.exclude {
        builder.add_line(None, pattern).map_err(invalid)?;
    }
    builder.build().map_err(invalid)
}

impl Project {
    /// Whether a change to `path` calls for discovering the project again.
    pub fn is_configuration(path: &Path) -> bool {
        [settings::FILE_NAME, database::FILE_NAME, FLAGS_FILE, ".gitignore"].iter().any(|name| path.ends_with(name))
    }

    /// A unit for a file that the project does not compile, with the flags of the nearest one that it does.
    pub fn borrow_flags(&self, file: &Path) -> UnitSpec {
        let file = paths::canonical(file);
        match self.units.iter().rev().max_by_key(|unit| paths::shared_depth(&unit.file, &file)) {
            Some(near) => UnitSpec { spelled: file.clone(), file, ..near.clone() },
            None => self.unit(&file, Flags::default()),
        }
    }

    fn unit(&self, file: &Path, flags: Flags) -> UnitSpec {
        let spelled = file.strip_prefix(&self.root).unwrap_or(file).to_owned();
        UnitSpec { file: paths::canonical(file), spelled, directory: self.root.clone(), flags }
    }

    fn open_database(&mut self) -> Option<Database> {
        let (folder, path) = self.root.ancestors().find_map(|folder| Some((folder, database::in_folder(folder)?)))?;
        let database = Database::read(&path, folder);
        // A database further up that knows nothing of the root belongs to another project.
        (folder == self.root || database.has_file_under(&self.root)).then(|| {
            self.database = Some(path);
            database
        })
    }

    fn add_named(&mut self, files: &[PathBuf]) {
        // The root of a lone file can be a whole home folder.
        const ENTRIES_TO_SCAN: usize = 5000;
        let files: Vec<PathBuf> = files.iter().map(|file| paths::canonical(file)).collect();
        if let Some(database) = self.open_database() {
            // What is wrong with the rest of the database is no concern of these files.
            let mut problems = Vec::new();
            self.units = database.units(|file| files.iter().any(|named| named == file), &mut problems);
            self.problems.extend(problems.into_iter().filter(|problem| !problem.hides_code()));
        }
        let unlisted: Vec<PathBuf> =
            files.into_iter().filter(|file| self.units.iter().all(|unit| unit.file != *file)).collect();
        if !unlisted.is_empty() {
            self.add_unlisted(&unlisted, &Layout::scan(&self.root, ENTRIES_TO_SCAN, |_| true));
        }
    }

    fn add_all(&mut self, is_included: impl Fn(&Path) -> bool) {
        let layout = Layout::scan(&self.root, usize::MAX, is_included);
        self.database = None;
        self.add_unlisted(&layout.sources, &layout);
        if let Some((first, others)) = layout.foreign.split_first() {
            let message = match others.len() {
                0 => "this file is not C, and so not analysed".to_owned(),
                more => format!("this file and {more} more are not C, and so not analysed"),
            };
            let place = Place { file: first.clone(), line: 1, column: 1 };
            self.problems.push(Problem::new(ProblemKind::ForeignCode, message).at(place));
        }
    }

    fn add_unlisted(&mut self, files: &[PathBuf], layout: &Layout) {
        let listed = flags::read_text(&self.root.join(FLAGS_FILE)).ok().map(|text| {
            let words: Vec<String> = text.lines().flat_map(split_flag_line).collect();
            self.parse_flags(&words, &self.root.clone())
        });
        for file in files {
            let flags = listed.clone().unwrap_or_else(|| layout.infer_flags(&self.root, file));
            self.units.push(self.unit(file, flags));
        }
    }

    fn parse_flags(&mut self, words: &[String], directory: &Path) -> Flags {
        let mut flags = Flags::default();
        for flag in flags.extend(words, directory).unknown {
            self.problems.push(Problem::new(ProblemKind::UnknownFlag, format!("unknown flag `{flag}` is ignored")));
        }
        flags
    }

    fn add_flags(&mut self, words: &[String], directory: &Path) {
        let words: Vec<String> = words.iter().flat_map(|word| split_flag_line(word)).collect();
        let added = self.parse_flags(&words, directory);
        for unit in &mut self.units {
            // A folder that the user names beats a guessed one, also for `#include "..."`.
            if unit.flags.folders.iter().any(|folder| folder.chain == Chain::Inferred) {
                let named = added.folders.iter().filter(|folder| folder.chain <= Chain::Angle);
                unit.flags.folders.splice(..0, named.map(|&folder| flags::Folder { chain: Chain::Quote, ..folder }));
            }
            unit.flags.append(&added);
        }
    }

    fn drop_repeats(&mut self) {
        let mut seen = FxHashSet::default();
        self.units.retain(|unit| {
            let mut flags = unit.flags.clone();
            flags.folders.iter_mut().for_each(|folder| folder.spelled = folder.path);
            seen.insert((unit.file.clone(), flags))
        });
    }
}

/// A line holds one word, but people also write `-I include`.
fn split_flag_line(line: &str) -> Vec<String> {
    match line.trim().split_once(' ') {
        Some((flag, value)) if matches!(flag, "-I" | "-D" | "-U") || flag.starts_with("-i") => {
            vec![flag.to_owned(), value.trim().to_owned()]
        }
        _ => vec![line.trim().to_owned()],
    }
}

#[cfg(test)]
mod tests;
