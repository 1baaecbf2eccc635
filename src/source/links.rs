//! Symbolic links as a revision has them, laid over those on disk.

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashMap;

use super::flags::Chain;
use super::{Name, UnitSpec, paths};

/// The same as Linux allows in one path.
const MOST_FOLLOWED: usize = 40;

/// What stands at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Link {
    To(PathBuf),
    /// A file or a folder.
    Plain,
    Absent,
}

/// By canonical folder and name.
#[derive(Clone, Debug, Default)]
pub struct Links(pub FxHashMap<PathBuf, Link>);

impl Links {
    /// As `paths::canonical`. A path that leads nowhere becomes the empty one.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        if self.0.is_empty() {
            return paths::canonical(path);
        }
        let absolute = std::path::absolute(path).unwrap_or_default();
        self.follow(PathBuf::new(), &absolute, &mut 0).unwrap_or_default()
    }

    fn follow(&self, mut resolved: PathBuf, path: &Path, followed: &mut usize) -> Option<PathBuf> {
        for component in path.components().filter(|&component| component != Component::CurDir) {
            if component == Component::ParentDir {
                resolved.pop();
                continue;
            }
            resolved.push(component);
            match self.0.get(&resolved).cloned().or_else(|| resolved.read_link().ok().map(Link::To)) {
                Some(Link::To(target)) if *followed < MOST_FOLLOWED => {
                    *followed += 1;
                    resolved.pop();
                    resolved = self.follow(resolved, &target, followed)?;
                }
                Some(Link::To(_) | Link::Absent) => return None,
                Some(Link::Plain) | None => {}
            }
        }
        Some(resolved)
    }

    /// The unit with its file and include folders where the links now lead.
    pub fn redirect(&self, spec: &UnitSpec, root: &Path) -> UnitSpec {
        let mut spec = spec.clone();
        let redirected = |spelled: &Path, on_disk: &Path| {
            let mut paths = [&spec.directory, root].into_iter().map(|base| base.join(spelled));
            paths.find(|path| paths::canonical(path) == on_disk).map_or(on_disk.to_owned(), |path| self.resolve(&path))
        };
        for folder in spec.flags.folders.iter_mut().filter(|folder| folder.chain != Chain::Inferred) {
            folder.path = Name::of_path(&redirected(folder.spelled.as_path(), folder.path.as_path()));
        }
        spec.file = redirected(&spec.spelled, &spec.file);
        spec
    }
}
