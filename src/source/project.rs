//! Finds the root, the settings and the translation units of a workspace.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use rustc_hash::{FxHashMap, FxHashSet};

use super::flags::{self, Chain, Command, Flags, Toolchain};
use super::layout::{Inference, Layout};
use super::origin::{Origin, Origins};
use super::{
    Override, Place, Problem, ProblemKind, Settings, SettingsError, clangd, database, find_root, paths, settings,
};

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
    /// A database lists it, so it is known to be part of the build.
    pub is_built: bool,
}

impl UnitSpec {
    /// Where its quoted includes are looked for: beside a symlink, not beside the link's target.
    pub fn folder(&self) -> PathBuf {
        paths::canonical(self.directory.join(&self.spelled).parent().unwrap_or(&self.directory))
    }

    fn new(file: &Path, directory: &Path, flags: Flags) -> UnitSpec {
        let spelled = file.strip_prefix(directory).unwrap_or(file).to_owned();
        UnitSpec { file: paths::canonical(file), spelled, directory: directory.to_owned(), flags, is_built: false }
    }
}

#[derive(Clone, Debug)]
pub struct Project {
    /// Canonical.
    pub root: PathBuf,
    pub settings: Settings,
    /// The compilation databases that units came from, the root's first.
    pub databases: Vec<PathBuf>,
    pub layout: Arc<Layout>,
    pub units: Vec<UnitSpec>,
    pub problems: Vec<Problem>,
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
    let (databases, layout, units, problems) = Default::default();
    let mut project = Project { root: root.clone(), settings, databases, layout, units, problems };
    let is_included =
        |file: &Path| !file.starts_with(&root) || !excluded.matched_path_or_any_parents(file, false).is_ignore();
    let mut origins = Origins::new(&root);
    if options.files.is_empty() {
        project.add_all(is_included, &mut origins);
    } else {
        project.add_named(&options.files, &mut origins);
    }
    project.problems.extend(origins.clangd.into_problems());
    let words = flags::split_lines(&project.settings.workspace.flags);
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
        [settings::FILE_NAME, database::FILE_NAME, flags::FILE_NAME, clangd::FILE_NAME, ".gitignore"]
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

    fn add_named(&mut self, files: &[PathBuf], origins: &mut Origins) {
        // The root of a lone file can be a whole home folder.
        const ENTRIES_TO_SCAN: usize = 5000;
        let mut files: Vec<PathBuf> = files.iter().map(|file| paths::canonical(file)).collect();
        files.iter().for_each(|file| _ = origins.of(file));
        self.add_built(|file| files.iter().any(|named| named == file), origins);
        // What is wrong with the rest of a database is no concern of these files.
        self.problems.retain(|problem| !problem.hides_code());
        files.retain(|file| self.units.iter().all(|unit| unit.file != *file));
        if !files.is_empty() {
            self.layout = Arc::new(Layout::scan(&self.root, ENTRIES_TO_SCAN, |_| true));
            self.add_unlisted(&files, origins);
        }
    }

    fn add_all(&mut self, is_included: impl Fn(&Path) -> bool, origins: &mut Origins) {
        let layout = Arc::new(Layout::scan(&self.root, usize::MAX, &is_included));
        self.layout = layout.clone();
        layout.sources.iter().for_each(|file| _ = origins.of(file));
        let overruled = self.add_built(is_included, origins);
        // A database leaves out what its build does not compile. It also says which files under a list are compiled.
        let (has_database, lists): (_, Vec<Origin>) =
            (!self.units.is_empty(), overruled.iter().map(|file| origins.of(file)).collect());
        let mut is_unlisted = |file: &&PathBuf| match origins.of(file) {
            Origin::Database(_) => !has_database,
            origin => overruled.contains(*file) || !matches!(origin, Origin::List(_)) || !lists.contains(&origin),
        };
        let built: FxHashSet<&PathBuf> = self.units.iter().map(|unit| &unit.file).collect();
        let sources = layout.sources.iter().filter(|file| !built.contains(file));
        let sources: Vec<PathBuf> = sources.filter(&mut is_unlisted).cloned().collect();
        let foreign: Vec<&PathBuf> = layout.foreign.iter().filter(is_unlisted).collect();
        self.add_unlisted(&sources, origins);
        if let Some((&first, others)) = foreign.split_first() {
            let message = match others.len() {
                0 => "this file is not C, and so not analysed".to_owned(),
                more => format!("this file and {more} more are not C, and so not analysed"),
            };
            let place = Place { file: first.clone(), line: 1, column: 1 };
            self.problems.push(Problem::new(ProblemKind::ForeignCode, message).at(place));
        }
    }

    /// Adds the entries of the databases. Returns the files of those that give way to flags from elsewhere.
    fn add_built(&mut self, wanted: impl Fn(&Path) -> bool, origins: &mut Origins) -> FxHashSet<PathBuf> {
        // The root's database counts even if all its files are generated, or lie elsewhere.
        origins.of(&self.root.join("*.c"));
        let listed: Vec<FxHashSet<PathBuf>> = origins.databases.iter().map(|it| it.files().collect()).collect();
        let (mut owners, mut overruled) = (FxHashMap::default(), FxHashSet::default());
        for (index, files) in listed.iter().enumerate() {
            for file in files.iter().filter(|file| wanted(file)) {
                let origin = if file.starts_with(&self.root) { origins.of(file) } else { Origin::Database(index) };
                match origin {
                    Origin::Database(own) if own == index => _ = owners.insert(file, index),
                    Origin::List(_) | Origin::Inferred if self.is_found_otherwise(file) => {
                        overruled.insert(file.clone());
                    }
                    _ => _ = owners.entry(file).or_insert(index),
                }
            }
        }
        let owners: FxHashMap<&Path, usize> = owners.into_iter().map(|(file, index)| (&**file, index)).collect();
        for (index, database) in origins.databases.iter().enumerate() {
            let units = database.units(|file| owners.get(file) == Some(&index), &origins.clangd, &mut self.problems);
            if !units.is_empty() {
                self.databases.push(database.path.clone());
            }
            self.units.extend(units);
        }
        overruled
    }

    /// Whether a file would be a unit without a database: it was named, or it is among the sources.
    fn is_found_otherwise(&self, file: &PathBuf) -> bool {
        self.layout.sources.is_empty() || self.layout.sources.binary_search(file).is_ok()
    }

    fn add_unlisted(&mut self, files: &[PathBuf], origins: &mut Origins) {
        let (root, layout) = (self.root.clone(), self.layout.clone());
        let (mut inference, mut lists) = (Inference::new(&layout, &root), FxHashMap::default());
        for file in files {
            let list = origins.list_for(file);
            let words = lists.entry(list.clone()).or_insert_with(|| self.read_list(list.as_deref()));
            let directory = list.as_ref().unwrap_or(&root);
            let mut command = Command::new(Toolchain::default(), words, directory);
            origins.clangd.apply(file, &mut command);
            let given = self.parse_flags(command, directory);
            let mut flags = if list.is_some() { Flags::default() } else { inference.flags(file) };
            add_named_flags(&mut flags, &given);
            self.units.push(UnitSpec::new(file, directory, flags));
        }
    }

    fn read_list(&mut self, folder: Option<&Path>) -> Vec<String> {
        let Some(file) = folder.map(|folder| folder.join(flags::FILE_NAME)) else { return Vec::new() };
        let text = flags::read_text(&file).unwrap_or_else(|error| {
            let problem = Problem::new(ProblemKind::BadSettings, format!("cannot use this file: {error}"));
            self.problems.push(problem.at(Place { file, line: 1, column: 1 }));
            String::new()
        });
        flags::split_lines(text.lines())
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
