//! Runs jobs on threads with big stacks, starting them in the order of arrival.
//!
//! Queries overlap. A change runs alone, so that it is seen by the queries behind it and by none before it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, Sender, channel};

use parking_lot::{Mutex, RwLock};

use crate::workspace::worker_thread;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    Shared,
    Alone,
}

type Job = (Turn, Box<dyn FnOnce() + Send>);

struct Shared {
    queue: Mutex<Receiver<Job>>,
    running: RwLock<()>,
    unfinished: AtomicUsize,
}

/// Its threads end once it is dropped and its jobs are done.
pub struct Pool {
    sender: Sender<Job>,
    shared: Arc<Shared>,
    threads: Mutex<usize>,
    most_threads: usize,
}

impl Pool {
    pub fn new(most_threads: usize) -> Pool {
        let (sender, receiver) = channel();
        let shared = Shared { queue: Mutex::new(receiver), running: RwLock::new(()), unfinished: AtomicUsize::new(0) };
        Pool { sender, shared: Arc::new(shared), threads: Mutex::new(0), most_threads }
    }

    /// The job must not panic.
    pub fn submit(&self, turn: Turn, job: impl FnOnce() + Send + 'static) {
        let wanted = self.most_threads.min(self.shared.unfinished.fetch_add(1, SeqCst) + 1);
        self.sender.send((turn, Box::new(job))).expect("the pool holds the receiver");
        let mut threads = self.threads.lock();
        if *threads < wanted {
            let shared = self.shared.clone();
            match worker_thread("request").spawn(move || shared.work()) {
                Ok(_) => *threads += 1,
                Err(error) => assert!(*threads > 0, "cannot start a thread: {error}"),
            }
        }
    }
}

impl Shared {
    fn work(&self) {
        loop {
            let queue = self.queue.lock();
            let Ok((turn, job)) = queue.recv() else { return };
            // Taking the turn before letting go of the queue is what keeps the order.
            let _shared = (turn == Turn::Shared).then(|| self.running.read());
            let _alone = (turn == Turn::Alone).then(|| self.running.write());
            drop(queue);
            job();
            self.unfinished.fetch_sub(1, SeqCst);
        }
    }
}
