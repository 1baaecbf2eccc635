//! A workspace with clients. A long-lived one has a keeper thread, which reloads it whenever the changes pause.
//!
//! Queries never wait for the keeper: each takes its own snapshot. The keeper only gets ahead of them.

use std::path::Path;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Once, OnceLock, Weak};
use std::time::{Duration, Instant};

use super::Error;
use super::buffers::Buffers;
use super::watch::Watch;
use crate::source::{Options, SettingsError, paths};
use crate::workspace::{Change, Snapshot, Workspace, on_every_pooled_thread, worker_thread};

/// A gap this long between two keys means that typing has paused.
const PAUSE: Duration = Duration::from_millis(300);
/// Idle memory is returned after this long, and ever more rarely after that: background solvers and queries go on.
const REST: Duration = Duration::from_secs(1);

pub struct Service {
    pub workspace: Workspace,
    pub opened: Instant,
    pub(super) options: Options,
    /// Taken at the start, while relative paths mean what the user meant.
    pub(super) fingerprint: String,
    pub(super) buffers: Buffers,
    keeper: OnceLock<Sender<()>>,
}

/// What the keeper tells its listener, from any thread.
pub enum Event<'a> {
    /// Of the units. Both are 0 at the start.
    Loading { done: usize, total: usize },
    /// After the first load, and after each pause in the changes.
    Loaded(&'a Arc<Snapshot>),
}

/// Equal for two sets of options only if they give the same answers.
pub(super) fn fingerprint(options: &Options, root: &Path) -> String {
    let files: Vec<_> = options.files.iter().map(|file| paths::canonical(file)).collect();
    let flags = options.flags.iter().map(|flag| match flag.strip_prefix("-I") {
        Some(folder) => format!("-I{}", paths::canonical(folder.as_ref()).display()),
        None => flag.clone(),
    });
    format!(
        "{:?}",
        (
            env!("CARGO_PKG_VERSION"),
            root,
            files,
            flags.collect::<Vec<_>>(),
            &options.overrides,
            &options.allowed_compilers
        )
    )
}

impl Service {
    pub fn open(options: Options) -> Result<Arc<Service>, SettingsError> {
        let workspace = Workspace::open(options.clone())?;
        let fingerprint = fingerprint(&options, workspace.root());
        Ok(Arc::new(Service {
            workspace,
            opened: Instant::now(),
            options,
            fingerprint,
            buffers: Buffers::default(),
            keeper: OnceLock::new(),
        }))
    }

    /// Starts to load at once, and follows the disk until the service is dropped.
    pub fn keep_fresh(self: &Arc<Self>, listener: impl Fn(Event) + Send + Sync + 'static) {
        let (sender, changed) = channel();
        self.keeper.get_or_init(|| sender);
        // Before anything is read, so that no write falls between reading and watching.
        let watch = Watch::start(self);
        let service = Arc::downgrade(self);
        if let Err(error) = worker_thread("keeper").spawn(move || keep(&service, &changed, watch, &listener)) {
            tracing::warn!(%error, "cannot load in the background");
        }
    }

    /// Returns at once. Every query that starts afterwards sees the change.
    pub fn apply(&self, change: Change) {
        self.workspace.apply(change);
        if let Some(keeper) = self.keeper.get() {
            _ = keeper.send(());
        }
    }
}

fn keep(service: &Weak<Service>, changed: &Receiver<()>, mut watch: Option<Watch>, listener: &(dyn Fn(Event) + Sync)) {
    let first_load = Once::new();
    while let Some(service) = service.upgrade() {
        // The panic has been printed, and the next change may well get past it.
        _ = Error::catching(|| {
            listener(Event::Loading { done: 0, total: 0 });
            let snapshot = service.workspace.snapshot_with(&|done, total| listener(Event::Loading { done, total }));
            watch.iter_mut().for_each(|watch| watch.update(&service, &snapshot.project));
            listener(Event::Loaded(&snapshot));
            Ok(())
        });
        first_load.call_once(|| save_index_soon(Arc::downgrade(&service)));
        drop(service);
        // Both waits end when the service is dropped.
        let mut rest = REST;
        while changed.recv_timeout(rest) == Err(RecvTimeoutError::Timeout) {
            return_memory();
            rest *= 2;
        }
        while changed.recv_timeout(PAUSE).is_ok() {}
    }
}

/// After a pause, in which the queries that have waited for the load have the machine to themselves.
fn save_index_soon(service: Weak<Service>) {
    _ = worker_thread("index").spawn(move || {
        std::thread::sleep(PAUSE);
        service.upgrade().inspect(|service| service.workspace.save_index());
    });
}

/// A thread gives what others have freed back to the system only when it next allocates, and an idle one never does.
fn return_memory() {
    // SAFETY: the call has no preconditions.
    let collect = || unsafe { libmimalloc_sys::mi_collect(true) };
    on_every_pooled_thread(collect);
    collect();
    // SAFETY: as above. Some sizes of block come from the system's allocator.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0);
    }
}
