//! Counts what one query spends, across the threads that work on it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Asks a running query to stop.
#[derive(Clone, Debug, Default)]
pub struct Cancel {
    flag: Arc<AtomicBool>,
    deadline: Option<Instant>,
}

impl Cancel {
    pub fn cancel(&self) {
        self.flag.store(true, Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.flag.load(Relaxed) || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// One that is cancelled with this one, or when the time is up.
    pub fn within(&self, time: Duration) -> Cancel {
        Cancel { flag: self.flag.clone(), deadline: Some(Instant::now() + time) }
    }
}

/// The budget ran out, or the query was cancelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exhausted;

pub struct Meter {
    limit: u64,
    spent: AtomicU64,
    pub cancel: Cancel,
}

impl Meter {
    pub fn new(limit: Option<u64>, cancel: Cancel) -> Meter {
        Meter { limit: limit.unwrap_or(u64::MAX), spent: AtomicU64::new(0), cancel }
    }

    pub fn spend(&self, steps: u64) -> Result<(), Exhausted> {
        let spent = self.spent.fetch_add(steps, Relaxed) + steps;
        if spent > self.limit || self.cancel.is_cancelled() { Err(Exhausted) } else { Ok(()) }
    }

    pub fn spent(&self) -> u64 {
        self.spent.load(Relaxed).min(self.limit)
    }

    pub fn remaining(&self) -> u64 {
        self.limit - self.spent()
    }

    pub fn is_unlimited(&self) -> bool {
        self.limit == u64::MAX
    }
}
