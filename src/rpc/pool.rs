//! Runs jobs on threads with big stacks, starting them in the order of arrival.
//!
//! Queries overlap. A change runs alone, so that it is seen by the queries behind it and by none before it.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::crew;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    Shared,
    Alone,
}

type Job = (Turn, Box<dyn FnOnce() + Send>);

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    workers: usize,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    starting: Mutex<()>,
    running: RwLock<()>,
}

/// It holds threads only while it has jobs, and finishes those even if it is dropped.
pub struct Pool {
    shared: Arc<Shared>,
    most_threads: usize,
}

impl Pool {
    pub fn new(most_threads: usize) -> Pool {
        Pool { shared: Arc::default(), most_threads }
    }

    /// The job must not panic.
    pub fn submit(&self, turn: Turn, job: impl FnOnce() + Send + 'static) {
        let mut queue = self.shared.queue.lock();
        queue.jobs.push_back((turn, Box::new(job)));
        if queue.workers < self.most_threads {
            queue.workers += 1;
            let shared = self.shared.clone();
            crew::run(move || shared.work());
        }
    }
}

impl Shared {
    fn next_or_retire(&self) -> Option<Job> {
        let mut queue = self.queue.lock();
        let job = queue.jobs.pop_front();
        queue.workers -= usize::from(job.is_none());
        job
    }

    fn work(&self) {
        loop {
            let starting = self.starting.lock();
            let Some((turn, job)) = self.next_or_retire() else { return };
            // Taking the turn before the next job can be taken is what keeps the order.
            let _shared = (turn == Turn::Shared).then(|| self.running.read());
            let _alone = (turn == Turn::Alone).then(|| self.running.write());
            drop(starting);
            job();
        }
    }
}
