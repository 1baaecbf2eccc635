//! Turns what happens on disk into changes of the workspace.
//!
//! Folders are watched one by one, not recursively: that leaves out `.git` and build output, and takes in headers and
//! databases outside the root. A branch switch is just the files that it writes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ignore::WalkBuilder;
use notify::{Event, EventKind, RecommendedWatcher, RecursiveMode, Watcher};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use super::Service;
use crate::source::{Project, paths};
use crate::workspace::Change;

/// Files that can join a workspace, or be reported by it, just by appearing.
const EXTENSIONS: [&str; 10] = ["c", "h", "inc", "def", "cc", "cpp", "cxx", "s", "S", "asm"];

pub struct Watch {
    watcher: RecommendedWatcher,
    shared: Arc<Mutex<Shared>>,
}

#[derive(Default)]
struct Shared {
    folders: FxHashSet<PathBuf>,
    /// The database and the models, where their links lead.
    inputs: Vec<PathBuf>,
    /// A folder came or went, so the root has to be walked again.
    is_outdated: bool,
}

impl Watch {
    pub fn start(service: &Arc<Service>) -> Option<Watch> {
        let shared = Arc::new(Mutex::default());
        let (weak, state) = (Arc::downgrade(service), shared.clone());
        let watcher = notify::recommended_watcher(move |event| {
            if let Some(service) = weak.upgrade() {
                changes(&service, &mut state.lock(), event).into_iter().for_each(|change| service.apply(change));
            }
        });
        let watcher = watcher.inspect_err(|error| tracing::warn!(%error, "changes on disk will go unnoticed")).ok()?;
        let mut watch = Watch { watcher, shared };
        watch.add(folders_under_root(service));
        watch.add_inputs(service, &service.workspace.project());
        Some(watch)
    }

    /// Takes in the folders that have appeared, or that the last load has read from.
    pub fn update(&mut self, service: &Service, project: &Project) {
        let is_outdated = std::mem::take(&mut self.shared.lock().is_outdated);
        if is_outdated {
            // A folder that was removed and made again has lost its watch.
            self.shared.lock().folders.clear();
            self.add(folders_under_root(service));
        }
        self.add_inputs(service, project);
        if is_outdated {
            // Files may have been written there before the watch began.
            service.apply(Change::Rescan);
        }
    }

    fn add_inputs(&mut self, service: &Service, project: &Project) {
        let named = project.databases.iter().chain(&project.settings.models.files);
        let inputs: Vec<PathBuf> = named.flat_map(|path| [path.clone(), paths::canonical(path)]).collect();
        let read = service.workspace.sources().known_paths();
        let files = inputs.iter().chain(&read).chain(project.units.iter().map(|unit| &unit.file));
        let searched = project.units.iter().flat_map(|unit| &unit.flags.folders).map(|folder| folder.path.as_path());
        let folders: FxHashSet<&Path> = files.filter_map(|file| file.parent()).chain(searched).collect();
        self.add(folders.into_iter().map(Path::to_owned).chain([project.root.clone()]).chain(project.build_folders()));
        self.shared.lock().inputs = inputs;
    }

    fn add(&mut self, folders: impl IntoIterator<Item = PathBuf>) {
        let mut failure = None;
        for folder in folders {
            // The lock is not held while watching, which waits for the thread that handles events.
            if !self.shared.lock().folders.contains(&folder) && folder.is_dir() {
                self.shared.lock().folders.insert(folder.clone());
                failure = self.watcher.watch(&folder, RecursiveMode::NonRecursive).err().or(failure);
            }
        }
        if let Some(error) = failure {
            tracing::warn!(error = ?error.to_string(), "changes in some folders will go unnoticed");
        }
    }
}

/// None if the files were named, since their root can be a whole home folder.
fn folders_under_root(service: &Service) -> Vec<PathBuf> {
    if !service.options.files.is_empty() {
        return Vec::new();
    }
    let walk = WalkBuilder::new(service.workspace.root()).require_git(false).parents(false).git_global(false).build();
    let folders = walk.flatten().filter(|entry| entry.file_type().is_some_and(|kind| kind.is_dir()));
    folders.map(ignore::DirEntry::into_path).collect()
}

fn changes(service: &Service, shared: &mut Shared, event: notify::Result<Event>) -> Vec<Change> {
    let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
        shared.is_outdated = true;
        return vec![Change::Rescan];
    };
    if matches!(event.kind, EventKind::Access(_)) {
        return Vec::new();
    }
    let workspace = &service.workspace;
    let change = |path: PathBuf| {
        if shared.folders.contains(&path) || path.starts_with(workspace.root()) && path.is_dir() {
            shared.is_outdated = true;
            Some(Change::Rescan)
        } else if shared.inputs.contains(&path) || Project::is_configuration(&path) {
            shared.is_outdated |= path.ends_with(".gitignore");
            Some(Change::Rescan)
        } else {
            let is_source = path.extension().is_some_and(|found| EXTENSIONS.iter().any(|known| found == *known));
            (is_source || workspace.sources().knows(&path)).then_some(Change::OnDisk(path))
        }
    };
    event.paths.into_iter().filter_map(change).collect()
}
