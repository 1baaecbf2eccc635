//! Where each file's flags come from, found as clangd finds it: in the folder that `.clangd` names, else in the nearest
//! folder with a compilation database or a `compile_flags.txt`.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::clangd::{Clangd, DatabaseSearch};
use super::database::{self, Database};
use super::flags;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// An index into [`Origins::databases`].
    Database(usize),
    /// The folder with the `compile_flags.txt`.
    List(PathBuf),
    Inferred,
}

pub struct Origins<'a> {
    root: &'a Path,
    pub clangd: Clangd,
    /// In the order in which they were first needed.
    pub databases: Vec<Database>,
    nearest: FxHashMap<PathBuf, Origin>,
    named: FxHashMap<PathBuf, Option<Origin>>,
    /// The databases in the build folders of a folder further up. They are other builds of it, not subprojects.
    outer_builds: FxHashSet<PathBuf>,
}

impl<'a> Origins<'a> {
    pub fn new(root: &'a Path) -> Self {
        let (nearest, named, outer_builds) = Default::default();
        Origins { root, clangd: Clangd::default(), databases: Vec::new(), nearest, named, outer_builds }
    }

    pub fn of(&mut self, file: &Path) -> Origin {
        let named = match self.clangd.database_search(file) {
            DatabaseSearch::Nowhere => Some(Origin::Inferred),
            DatabaseSearch::In(folder) => self.in_named(folder),
            DatabaseSearch::Ancestors => None,
        };
        named.unwrap_or_else(|| self.at_or_above(file.parent()))
    }

    /// The folder with the `compile_flags.txt` for a file that no database lists.
    pub fn list_for(&mut self, file: &Path) -> Option<PathBuf> {
        let has_list = |folder: &&Path| folder.join(flags::FILE_NAME).is_file();
        match self.of(file) {
            Origin::List(folder) => Some(folder),
            Origin::Database(_) => file.ancestors().skip(1).find(has_list).map(Path::to_owned),
            // A file that is named from outside the root is compiled like those in it.
            Origin::Inferred if !file.starts_with(self.root) => Some(self.root).filter(has_list).map(Path::to_owned),
            Origin::Inferred => None,
        }
    }

    fn in_named(&mut self, folder: PathBuf) -> Option<Origin> {
        if let Some(known) = self.named.get(&folder) {
            return known.clone();
        }
        let found = match database::in_folder(&folder).first() {
            Some(path) => Some(self.open(path, self.root)),
            None => folder.join(flags::FILE_NAME).is_file().then(|| Origin::List(folder.clone())),
        };
        if found.is_none() {
            self.clangd.report_empty(&folder);
        }
        self.named.insert(folder, found.clone());
        found
    }

    fn at_or_above(&mut self, folder: Option<&Path>) -> Origin {
        let Some(folder) = folder else { return Origin::Inferred };
        if let Some(known) = self.nearest.get(folder) {
            return known.clone();
        }
        // Below the root the outer folders come first, since they say which of the inner ones are only builds.
        let outer = (folder.starts_with(self.root) && folder != self.root).then(|| self.at_or_above(folder.parent()));
        let found = self.own(folder).or(outer).unwrap_or_else(|| self.at_or_above(folder.parent()));
        self.nearest.insert(folder.to_owned(), found.clone());
        found
    }

    fn own(&mut self, folder: &Path) -> Option<Origin> {
        let mut paths = database::in_folder(folder);
        paths.retain(|path| self.outer_builds.insert(path.clone()));
        let origin = match paths.first() {
            Some(path) if folder.starts_with(self.root) => Some(self.open(path, folder)),
            // A database further up that knows nothing of the root belongs to another project.
            Some(path) => Some(Database::read(path, folder))
                .filter(|database| database.has_file_under(self.root))
                .map(|database| self.keep(database)),
            None => None,
        };
        origin.or_else(|| folder.join(flags::FILE_NAME).is_file().then(|| Origin::List(folder.to_owned())))
    }

    fn open(&mut self, path: &Path, checkout: &Path) -> Origin {
        self.find(path).unwrap_or_else(|| self.keep(Database::read(path, checkout)))
    }

    fn find(&self, path: &Path) -> Option<Origin> {
        self.databases.iter().position(|database| database.path == path).map(Origin::Database)
    }

    fn keep(&mut self, database: Database) -> Origin {
        self.find(&database.path).unwrap_or_else(|| {
            self.databases.push(database);
            Origin::Database(self.databases.len() - 1)
        })
    }
}
