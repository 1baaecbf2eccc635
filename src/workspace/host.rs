//! The one mutable thing: it takes note of changes at once, and turns them into a snapshot when one is asked for.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once};

use parking_lot::Mutex;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::Xxh3;

use super::index::Index;
use super::messages::QueryError;
use super::snapshot::Snapshot;
use crate::lower::Lowerer;
use crate::peg::Models;
use crate::preprocess::{Preprocessor, Unit};
use crate::source::compiler::{Allowed, Compiler};
use crate::source::{
    FileId, Links, Options, Override, Problem, ProblemKind, Project, SettingsError, Sources, UnitSpec, discover,
};
use crate::syntax::stack::WORKER_STACK;

pub enum Change {
    /// An editor's buffer stands for the file.
    Edited {
        path: PathBuf,
        text: Vec<u8>,
    },
    /// The disk stands for the file again.
    Closed(PathBuf),
    /// The file counts as absent, until it is closed.
    Removed(PathBuf),
    /// These stand for the symbolic links on disk.
    Links(Links),
    /// A file or folder was written, created, removed or renamed.
    OnDisk(PathBuf),
    /// Anything on disk may have changed.
    Rescan,
    /// Compile this file too, with borrowed flags, for as long as no unit reads it and it is not closed.
    Adopted(PathBuf),
    Overrides(Vec<Override>),
}

/// Is told how many of how many units are done.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) + Sync);

pub struct Workspace {
    root: PathBuf,
    preprocessor: Arc<Preprocessor>,
    index: Option<Index>,
    lowerer: Lowerer,
    /// Never held for long, so that an edit need not wait for a load.
    changes: Mutex<Vec<Change>>,
    state: Mutex<State>,
    /// How many of how many units are done. `None` once there is a snapshot.
    first_load: Mutex<Option<(usize, usize)>>,
}

struct State {
    options: Options,
    project: Arc<Project>,
    models: Arc<Models>,
    /// Those of the settings and the models.
    problems: Vec<Problem>,
    adopted: BTreeSet<PathBuf>,
    snapshot: Option<Arc<Snapshot>>,
    is_stale: bool,
    /// The buffers that changed since the snapshot, if it had read them all and nothing else has changed.
    only_edited: Option<Vec<FileId>>,
}

/// A thread with the stack that parsing and queries need.
pub fn worker_thread(name: &str) -> std::thread::Builder {
    std::thread::Builder::new().name(name.into()).stack_size(WORKER_STACK)
}

/// Loads have threads of their own, so that no edit queues behind the parallel work of a query.
static LOADERS: LazyLock<Option<ThreadPool>> =
    LazyLock::new(|| ThreadPoolBuilder::new().stack_size(WORKER_STACK).build().ok());

fn on_loaders<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    match &*LOADERS {
        Some(pool) => pool.install(job),
        None => rayon::scope(|_| job()),
    }
}

/// Has each thread of the pools do something when it is next idle.
pub fn on_every_pooled_thread(job: fn()) {
    rayon::spawn_broadcast(move |_| job());
    LOADERS.iter().for_each(|pool| pool.spawn_broadcast(move |_| job()));
}

fn unit_id(spec: &UnitSpec, root: &Path) -> u64 {
    // Relative, so that a copy of the workspace gives the same answers in the same order.
    let mut hasher = Xxh3::new();
    spec.file.strip_prefix(root).unwrap_or(&spec.file).hash(&mut hasher);
    hasher.finish()
}

impl Workspace {
    /// Finds the units and the settings. Nothing is read until the first snapshot.
    pub fn open(options: Options) -> Result<Workspace, SettingsError> {
        static POOL: Once = Once::new();
        POOL.call_once(|| _ = ThreadPoolBuilder::new().stack_size(WORKER_STACK).build_global());
        let project = Arc::new(discover(&options)?);
        let compiler = Compiler::on_path(Allowed::new(&options.allowed_compilers)?);
        let (models, problems) = read_models(&project);
        let first_load = Mutex::new(Some((0, project.units.len())));
        let (root, adopted) = (project.root.clone(), BTreeSet::new());
        let index = Index::of(&options, &root);
        let options = Options { root: Some(root.clone()), ..options };
        let state =
            State { options, project, models, problems, adopted, snapshot: None, is_stale: true, only_edited: None };
        let preprocessor = Arc::new(Preprocessor::with_compiler(Arc::new(Sources::default()), compiler));
        Ok(Workspace {
            root,
            preprocessor,
            index,
            lowerer: Lowerer::default(),
            changes: Mutex::default(),
            state: Mutex::new(state),
            first_load,
        })
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Returns at once. Every snapshot that is asked for afterwards reflects the change.
    pub fn apply(&self, change: Change) {
        let mut changes = self.changes.lock();
        // Fast typing in a huge file must not pile up copies of it.
        if let Change::Edited { path, .. } = &change {
            changes.pop_if(|last| matches!(last, Change::Edited { path: earlier, .. } if earlier == path));
        }
        changes.push(change);
    }

    /// As of the last snapshot. Waits for any load in progress.
    pub fn project(&self) -> Arc<Project> {
        self.state.lock().project.clone()
    }

    /// How many of how many units are done, or `None` once there is a snapshot. It never waits.
    pub fn first_load(&self) -> Option<(usize, usize)> {
        *self.first_load.lock()
    }

    pub fn sources(&self) -> &Arc<Sources> {
        self.preprocessor.sources()
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot_with(&|_, _| {})
    }

    /// Waits for any load in progress.
    pub fn snapshot_with(&self, progress: Progress) -> Arc<Snapshot> {
        let mut state = self.state.lock();
        let changes = std::mem::take(&mut *self.changes.lock());
        self.absorb(&mut state, changes);
        match state.snapshot.clone().filter(|_| !state.is_stale) {
            Some(current) => current,
            None => {
                let current = &*state;
                let snapshot = Arc::new(on_loaders(|| self.load(current, progress)));
                (state.is_stale, state.only_edited) = (false, Some(Vec::new()));
                *self.first_load.lock() = None;
                state.snapshot.insert(snapshot).clone()
            }
        }
    }

    /// Writes the first load to the index if that is due, or waits for the thread that is doing so.
    pub fn save_index(&self) {
        self.index.iter().for_each(|index| index.save(&self.preprocessor));
    }

    /// The same, and the typed solution too: for a process that is about to end.
    pub fn save_all(&self) {
        self.save_index();
        let snapshot = self.state.try_lock().and_then(|state| state.snapshot.clone());
        snapshot.inspect(|snapshot| snapshot.save_solution());
    }

    /// Brings `sources` up to date with the changes, and loads nothing.
    pub fn update_sources(&self) {
        self.absorb(&mut self.state.lock(), std::mem::take(&mut *self.changes.lock()));
    }

    /// Runs a query on the current snapshot. If it is about unused code of a header, that is brought in first.
    pub fn answer<T>(&self, query: impl Fn(&Arc<Snapshot>) -> Result<T, QueryError>) -> Result<T, QueryError> {
        const MOST_REQUESTS: usize = 8;
        let mut answer = query(&self.snapshot());
        for _ in 0..MOST_REQUESTS {
            let Err(QueryError::NotLowered { unit, name }) = answer else { break };
            self.lowerer.request(unit, name);
            self.state.lock().is_stale = true;
            answer = query(&self.snapshot());
        }
        answer
    }

    fn absorb(&self, state: &mut State, changes: Vec<Change>) {
        let sources = self.preprocessor.sources();
        let mut rediscover = false;
        state.is_stale |= !changes.is_empty();
        for change in changes {
            if !matches!(&change, Change::Edited { path, .. } if state.has_read(path)) {
                state.only_edited = None;
            }
            match change {
                Change::Edited { path, text } => {
                    let file = sources.set_overlay(&path, text);
                    state.only_edited.iter_mut().for_each(|edited| edited.push(file));
                }
                Change::Closed(path) => _ = state.adopted.remove(sources.path(sources.remove_overlay(&path))),
                Change::Removed(path) => sources.hide(&path),
                Change::Links(links) => sources.set_links(links),
                Change::Adopted(path) => _ = state.adopted.insert(sources.path(sources.id(&path)).to_owned()),
                Change::Overrides(overrides) => (state.options.overrides, rediscover) = (overrides, true),
                Change::OnDisk(path) if path.is_file() && !state.shapes_project(&path) => _ = sources.invalidate(&path),
                Change::OnDisk(_) | Change::Rescan => {
                    sources.invalidate_all();
                    rediscover = true;
                }
            }
        }
        if rediscover {
            state.rediscover();
        }
    }

    fn load(&self, state: &State, progress: Progress) -> Snapshot {
        let _span = tracing::debug_span!("load").entered();
        let previous = state.snapshot.as_deref();
        let known: FxHashMap<u64, &Arc<Unit>> =
            previous.iter().flat_map(|old| &old.program.units).map(|(id, unit)| (*id, unit)).collect();
        let (done, total) = (AtomicUsize::new(0), state.project.units.len());
        let index = if previous.is_none() { self.index.as_ref() } else { None };
        let (restorer, restored) = (index.and_then(|index| index.open(&self.preprocessor)), AtomicUsize::new(0));
        let restore = |id, spec: &UnitSpec| {
            let (unit, entries) = restorer.as_ref()?.unit(id, spec)?;
            let unit = Arc::new(unit);
            self.lowerer.restore(id, &unit, entries);
            restored.fetch_add(1, Relaxed);
            Some(unit)
        };
        let read = |(id, spec): (u64, &UnitSpec)| {
            let unit = match known.get(&id).filter(|unit| unit.spec() == spec) {
                Some(&unit) if state.spares(unit) => unit.clone(),
                Some(&unit) => self.preprocessor.update(unit).map_or_else(|| unit.clone(), Arc::new),
                None => restore(id, spec).unwrap_or_else(|| Arc::new(self.preprocessor.run(spec))),
            };
            self.lowerer.prepare(id, &unit);
            let done = (done.fetch_add(1, Relaxed) + 1).min(total);
            self.first_load.lock().iter_mut().for_each(|first| *first = (done, total));
            progress(done, total);
            (id, unit)
        };
        // A file that is compiled in several ways has a unit for each.
        let mut occurrences: FxHashMap<u64, u64> = FxHashMap::default();
        let mut identify = |spec: &UnitSpec| {
            let id = unit_id(spec, &self.root);
            id.wrapping_add(*occurrences.entry(id).and_modify(|count| *count += 1).or_default())
        };
        let listed = self.sources().as_overlaid(&state.project.units, &self.root);
        let specs: Vec<(u64, &UnitSpec)> = listed.iter().map(|spec| (identify(spec), spec)).collect();
        let mut units: Vec<(u64, Arc<Unit>)> = specs.into_par_iter().with_max_len(1).map(read).collect();
        for path in &state.adopted {
            let file = self.preprocessor.sources().id(path);
            if self.preprocessor.sources().read(file).is_ok() && units.iter().all(|(_, unit)| unit.file(file).is_none())
            {
                let spec = state.project.borrow_flags(path);
                units.push(read((identify(&spec), &spec)));
            }
        }
        tracing::debug!(units = units.len(), "lowered");
        let program = Arc::new(self.lowerer.update(&units, previous.map(|old| &*old.program)));
        index.inspect(|index| index.offer(&program, restored.load(Relaxed)));
        let sources = self.preprocessor.sources().clone();
        let (project, models, problems) = (state.project.clone(), state.models.clone(), state.problems.clone());
        let solution_file = self.index.as_ref().map(|index| Arc::new(index.solution_file(&models)));
        Snapshot::new(project, sources, program, models, problems, solution_file, previous)
    }
}

impl State {
    /// Whether a file that exists may change which units there are, or how they are analysed.
    fn shapes_project(&self, path: &Path) -> bool {
        let is_source = path.extension().is_some_and(|extension| extension == "c" || extension == "h");
        Project::is_configuration(path)
            || self.project.settings.models.files.iter().any(|file| file == path)
            || is_source && !self.has_read(path)
    }

    fn has_read(&self, path: &Path) -> bool {
        self.snapshot.as_ref().is_some_and(|snapshot| snapshot.source(path).is_some())
    }

    /// Whether a unit is surely up to date. Checking all the headers of thousands of units takes longer than a keystroke.
    fn spares(&self, unit: &Unit) -> bool {
        self.only_edited.as_ref().is_some_and(|edited| edited.iter().all(|&file| unit.file(file).is_none()))
    }

    /// Bad settings leave the last good ones in force.
    fn rediscover(&mut self) {
        match discover(&self.options) {
            Ok(project) => {
                let (models, problems) = read_models(&project);
                self.models = if models.has_same_sources(&self.models) { self.models.clone() } else { models };
                (self.project, self.problems) = (Arc::new(project), problems);
            }
            Err(error) => self.problems = vec![Problem::new(ProblemKind::BadSettings, error.to_string())],
        }
    }
}

fn read_models(project: &Project) -> (Arc<Models>, Vec<Problem>) {
    let is_kernel = project.units.iter().any(|unit| unit.flags.is_for_kernel());
    let mut models = Models::built_in(is_kernel);
    let mut problems = Vec::new();
    for path in &project.settings.models.files {
        let text = if path.is_file() {
            std::fs::read_to_string(path).map_err(|error| error.to_string())
        } else {
            Err("no such file".into())
        };
        if let Err(why) = text.and_then(|text| models.add_file(text.trim_start_matches('\u{feff}'))) {
            problems.push(Problem::new(
                ProblemKind::BadSettings,
                format!("cannot use the models in `{}`: {why}", path.display()),
            ));
        }
    }
    project.settings.models.allocators.iter().for_each(|name| models.add_allocator(name));
    (Arc::new(models), problems)
}
