//! Finds the root, the settings and the translation units of a workspace.

use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clangd::{self, Clangd};
use super::database::{self, Database};
use super::flags::{self, Chain, Command, Flags, Toolchain};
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
    /// `--allow-compiler`. Nothing in a workspace can add to these.
    pub allowed_compilers: Vec<String>,
    /// Where the index is kept, if anywhere.
    pub index_folder: Option<PathBuf>,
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

impl UnitSpec {
    /// Where its quoted includes are looked for: beside a symlink, not beside the link's target.
    pub fn folder(&self) -> PathBuf {
        paths::canonical(self.directory.join(&self.spelled).parent().unwrap_or(&self.directory))
    }

    fn new(file: &Path, directory: &Path, flags: Flags) -> UnitSpec {
        let spelled = file.strip_prefix(directory).unwrap_or(file).to_owned();
        UnitSpec { file: paths::canonical(file), spelled, directory: directory.to_owned(), flags }
    }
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
    let clangd = Clangd::new(&root);
    if !options.files.is_empty() {
        project.add_named(&options.files, &clangd);
    } else if let Some(database) = project.open_database(&clangd) {
        project.units = database.units(is_included, &clangd, &mut project.problems);
    }
    if project.units.is_empty() {
        project.add_all(is_included, &clangd);
    }
    project.problems.extend(clangd.into_problems());
    let words: Vec<String> = project.settings.workspace.flags.iter().flat_map(|line| flags::split_line(line)).collect();
    project.add_flags(&words, &root);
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
        [settings::FILE_NAME, database::FILE_NAME, FLAGS_FILE, clangd::FILE_NAME, ".gitignore"]
            .iter()
            .any(|name| path.ends_with(name))
    }

    /// The folders in which a database may yet appear.
    pub fn build_folders(&self) -> Vec<PathBuf> {
        database::build_folders(&self.root)
    }

    /// A unit for a file that the project does not compile, with the flags of the nearest one that it does.
    pub fn borrow_flags(&self, file: &Path) -> UnitSpec {
        let file = paths::canonical(file);
        match self.units.iter().rev().max_by_key(|unit| paths::shared_depth(&unit.file, &file)) {
            Some(near) => UnitSpec { spelled: file.clone(), file, ..near.clone() },
            None => UnitSpec::new(&file, &self.root, Flags::default()),
        }
    }

    fn open_database(&mut self, clangd: &Clangd) -> Option<Database> {
        let named = clangd.database_folder().and_then(|folder| Some((&*self.root, database::in_folder(&folder)?)));
        let nearest = || self.root.ancestors().find_map(|folder| Some((folder, database::in_folder(folder)?)));
        let (folder, path) = named.or_else(nearest)?;
        let database = Database::read(&path, folder);
        // A database further up that knows nothing of the root belongs to another project.
        (folder == self.root || database.has_file_under(&self.root)).then(|| {
            self.database = Some(path);
            database
        })
    }

    fn add_named(&mut self, files: &[PathBuf], clangd: &Clangd) {
        // The root of a lone file can be a whole home folder.
        const ENTRIES_TO_SCAN: usize = 5000;
        let files: Vec<PathBuf> = files.iter().map(|file| paths::canonical(file)).collect();
        if let Some(database) = self.open_database(clangd) {
            // What is wrong with the rest of the database is no concern of these files.
            let mut problems = Vec::new();
            self.units = database.units(|file| files.iter().any(|named| named == file), clangd, &mut problems);
            self.problems.extend(problems.into_iter().filter(|problem| !problem.hides_code()));
        }
        let unlisted: Vec<PathBuf> =
            files.into_iter().filter(|file| self.units.iter().all(|unit| unit.file != *file)).collect();
        if !unlisted.is_empty() {
            self.add_unlisted(&unlisted, &Layout::scan(&self.root, ENTRIES_TO_SCAN, |_| true), clangd);
        }
    }

    fn add_all(&mut self, is_included: impl Fn(&Path) -> bool, clangd: &Clangd) {
        let layout = Layout::scan(&self.root, usize::MAX, is_included);
        self.database = None;
        self.add_unlisted(&layout.sources, &layout, clangd);
        if let Some((first, others)) = layout.foreign.split_first() {
            let message = match others.len() {
                0 => "this file is not C, and so not analysed".to_owned(),
                more => format!("this file and {more} more are not C, and so not analysed"),
            };
            let place = Place { file: first.clone(), line: 1, column: 1 };
            self.problems.push(Problem::new(ProblemKind::ForeignCode, message).at(place));
        }
    }

    fn add_unlisted(&mut self, files: &[PathBuf], layout: &Layout, clangd: &Clangd) {
        let root = self.root.clone();
        let mut lists = FxHashMap::default();
        for file in files {
            let mut folders = file.ancestors().skip(1).filter(|folder| folder.starts_with(&root)).chain([&*root]);
            let listed = folders.find_map(|folder| {
                let words = lists.entry(folder).or_insert_with(|| read_flags_file(folder));
                Some((folder, words.clone()?))
            });
            let (directory, words) = listed.as_ref().map_or((&*root, &[][..]), |(folder, words)| (folder, words));
            let mut command = Command::new(Toolchain::default(), words, directory);
            clangd.apply(file, &mut command);
            let given = self.parse_flags(command, directory);
            let mut flags = if listed.is_some() { Flags::default() } else { layout.infer_flags(&root, file) };
            add_named_flags(&mut flags, &given);
            self.units.push(UnitSpec::new(file, directory, flags));
        }
    }

    fn parse_flags(&mut self, command: Command, directory: &Path) -> Flags {
        let (flags, remainders) = command.parse(directory);
        let unknown =
            remainders.unknown.iter().map(|flag| Problem::new(ProblemKind::UnknownFlag, database::unknown_flag(flag)));
        for problem in
            unknown.chain(remainders.errors.into_iter().map(|why| Problem::new(ProblemKind::BadSettings, why)))
        {
            if !self.problems.contains(&problem) {
                self.problems.push(problem);
            }
        }
        flags
    }

    fn add_flags(&mut self, words: &[String], directory: &Path) {
        let added = self.parse_flags(Command::new(Toolchain::default(), words, directory), directory);
        self.units.iter_mut().for_each(|unit| add_named_flags(&mut unit.flags, &added));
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

fn read_flags_file(folder: &Path) -> Option<Vec<String>> {
    Some(flags::read_text(&folder.join(FLAGS_FILE)).ok()?.lines().flat_map(flags::split_line).collect())
}

fn add_named_flags(flags: &mut Flags, added: &Flags) {
    // A folder that the user names beats a guessed one, also for `#include "..."`.
    if flags.folders.iter().any(|folder| folder.chain == Chain::Inferred) {
        let named = added.folders.iter().filter(|folder| folder.chain <= Chain::Angle);
        flags.folders.splice(..0, named.map(|&folder| flags::Folder { chain: Chain::Quote, ..folder }));
    }
    flags.append(added);
}

#[cfg(test)]
mod tests;
