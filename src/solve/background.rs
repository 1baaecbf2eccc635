//! The exhaustive solution of one graph, computed at most once, on a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::meter::Cancel;

/// How often a waiting query looks at its cancel flag.
const POLL: Duration = Duration::from_millis(10);

enum Progress<Solution> {
    Idle,
    Running,
    /// `None` if it could not be had.
    Done(Option<Arc<Solution>>),
}

struct Shared<Solution> {
    progress: Mutex<Progress<Solution>>,
    done: Condvar,
    /// Set when the graph is dropped.
    obsolete: Cancel,
}

pub struct Background<Solution>(Arc<Shared<Solution>>);

impl<Solution> Default for Background<Solution> {
    fn default() -> Self {
        let shared = Shared { progress: Mutex::new(Progress::Idle), done: Condvar::new(), obsolete: Cancel::default() };
        Background(Arc::new(shared))
    }
}

impl<Solution> Drop for Background<Solution> {
    fn drop(&mut self) {
        self.0.obsolete.cancel();
    }
}

impl<Solution: Send + Sync + 'static> Background<Solution> {
    pub fn done(solution: Solution) -> Self {
        let background = Background::default();
        *background.0.progress.lock() = Progress::Done(Some(Arc::new(solution)));
        background
    }

    /// Does nothing after the first time.
    pub fn start(&self, solve: impl FnOnce(&Cancel) -> Option<Solution> + Send + 'static) {
        let mut progress = self.0.progress.lock();
        if !matches!(*progress, Progress::Idle) {
            return;
        }
        let shared = self.0.clone();
        let solve = move || {
            let solve = std::panic::AssertUnwindSafe(|| solve(&shared.obsolete));
            let solution = std::panic::catch_unwind(solve).ok().flatten();
            *shared.progress.lock() = Progress::Done(solution.map(Arc::new));
            shared.done.notify_all();
        };
        let thread = std::thread::Builder::new().name("exhaustive".into()).spawn(solve);
        *progress = if thread.is_ok() { Progress::Running } else { Progress::Done(None) };
    }

    pub fn ready(&self) -> Option<Arc<Solution>> {
        if let Progress::Done(solution) = &*self.0.progress.lock() { solution.clone() } else { None }
    }

    pub fn wait(&self, cancel: &Cancel) -> Option<Arc<Solution>> {
        let mut progress = self.0.progress.lock();
        while matches!(*progress, Progress::Running) && !cancel.is_cancelled() {
            self.0.done.wait_for(&mut progress, POLL);
        }
        drop(progress);
        self.ready()
    }
}
