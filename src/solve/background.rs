//! The exhaustive solution of one graph, computed at most once, on a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::andersen::Solution;
use super::meter::Cancel;
use crate::peg::Graph;

/// How often a waiting query looks at its cancel flag.
const POLL: Duration = Duration::from_millis(10);

#[derive(Default)]
enum Progress {
    #[default]
    Idle,
    Running,
    /// `None` if it could not be had.
    Done(Option<Arc<Solution>>),
}

#[derive(Default)]
struct Shared {
    progress: Mutex<Progress>,
    done: Condvar,
    /// Set when the graph is dropped.
    obsolete: Cancel,
}

#[derive(Default)]
pub struct Background(Arc<Shared>);

impl Drop for Background {
    fn drop(&mut self) {
        self.0.obsolete.cancel();
    }
}

impl Background {
    pub fn start(&self, graph: &Arc<Graph>) {
        let mut progress = self.0.progress.lock();
        if !matches!(*progress, Progress::Idle) {
            return;
        }
        let (shared, graph) = (self.0.clone(), graph.clone());
        let solve = move || {
            let _span = tracing::debug_span!("exhaustive").entered();
            let solve = std::panic::AssertUnwindSafe(|| Solution::solve(&graph, &shared.obsolete));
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

    pub fn wait(&self, graph: &Arc<Graph>, cancel: &Cancel) -> Option<Arc<Solution>> {
        self.start(graph);
        let mut progress = self.0.progress.lock();
        while matches!(*progress, Progress::Running) && !cancel.is_cancelled() {
            self.0.done.wait_for(&mut progress, POLL);
        }
        drop(progress);
        self.ready()
    }
}
