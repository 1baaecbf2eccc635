//! The index on disk: what preprocessing and lowering made of each unit, for the next process.
//!
//! A unit is a function of its spec, its compiler's macros and folders, the contents of the files that it read, and
//! what it found wherever it looked for a header. `restore` takes a unit from the index only if all of those are as
//! `store` recorded them, and compares contents, never times. Models and settings act later, so they need no check.
//! `format` has the records, `archive` the file, and `folder` the cache folder. `solution` keeps what the typed
//! analysis found, for a program that has not changed at all.

mod archive;
mod folder;
mod format;
mod restore;
mod solution;
mod store;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::ThreadPoolBuilder;
use xxhash_rust::xxh3::xxh3_64;

pub use self::folder::default_folder;
pub use self::restore::Restorer;
pub use self::solution::SolutionFile;
use crate::lower::Program;
use crate::peg::Models;
use crate::preprocess::Preprocessor;
use crate::source::{Options, UnitSpec, paths};
use crate::syntax::stack::WORKER_STACK;

/// The index is written again once more than one unit in this many is not in it. Until then, redoing those is faster.
const UNITS_FOR_ONE_MISS: usize = 50;

/// That of one workspace.
pub struct Index {
    path: PathBuf,
    /// Locked for as long as it is being written.
    unsaved: Mutex<Option<Arc<Program>>>,
}

impl Index {
    /// `None` if there is to be none. `root` is canonical.
    pub fn of(options: &Options, root: &Path) -> Option<Index> {
        let folder = paths::canonical(options.index_folder.as_ref()?);
        if options.files.is_empty() && folder.starts_with(root) {
            tracing::info!(?folder, "no index, since it would lie in the workspace");
            return None;
        }
        let files: Vec<PathBuf> = options.files.iter().map(|file| paths::canonical(file)).collect();
        let name = xxh3_64(format!("{:?}", (root, files, &options.flags)).as_bytes());
        Some(Index { path: folder.join(format!("{name:016x}.index")), unsaved: Mutex::new(None) })
    }

    /// `None` if there is no index, or none that can be used.
    pub fn open(&self, preprocessor: &Arc<Preprocessor>) -> Option<Restorer> {
        let _span = tracing::debug_span!("read_index").entered();
        Restorer::open(&self.path, preprocessor)
            .inspect_err(|error| tracing::info!(%error, "the index is not used"))
            .ok()
    }

    pub fn solution_file(&self, models: &Models) -> SolutionFile {
        SolutionFile { path: self.path.with_extension("solution.index"), models: models.digest() }
    }

    /// Takes note of a first load, of which so many units came from the index.
    pub fn offer(&self, program: &Arc<Program>, restored: usize) {
        let storable = program.units.iter().filter(|(_, unit)| unit.can_be_summarised()).count();
        if storable.saturating_sub(restored) * UNITS_FOR_ONE_MISS > storable {
            *self.unsaved.lock() = Some(program.clone());
        }
    }

    /// Writes what was offered, or waits for the thread that is writing it. A failure costs only the next start's time.
    pub fn save(&self, preprocessor: &Preprocessor) {
        let mut unsaved = self.unsaved.lock();
        let Some(program) = unsaved.take() else { return };
        let _span = tracing::debug_span!("write_index").entered();
        let write = || folder::replace(&self.path, |file| store::write(file, &program, preprocessor));
        let pool = ThreadPoolBuilder::new().stack_size(WORKER_STACK).start_handler(|_| yield_to_queries()).build();
        if let Err(error) = pool.map_err(std::io::Error::other).and_then(|pool| pool.install(write)) {
            tracing::info!(%error, "the index is not written");
        }
    }
}

/// Only on Linux has a thread a priority of its own.
fn yield_to_queries() {
    // SAFETY: the call has no preconditions.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::nice(5);
    }
}

/// Covers all that a unit depends on but its files and lookups.
fn unit_key(id: u64, spec: &UnitSpec, preprocessor: &Preprocessor) -> u64 {
    let compiler = preprocessor.compiler().environment(&spec.flags).digest;
    xxh3_64(format!("{:?}", (id, spec, spec.folder(), compiler)).as_bytes())
}
