//! The threads that all pools borrow. Their stacks are big, so where address space is limited, work waits for one.

use std::collections::VecDeque;
use std::sync::LazyLock;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use crate::syntax::stack::WORKER_STACK;
use crate::workspace::worker_thread;

/// The stacks get one part in this many of the address space. The rest is for the analysis.
const STACK_SHARE: usize = 8;
/// An idle thread ends after this long, and so gives back what its stack has grown to.
const LINGER: Duration = Duration::from_secs(5);

#[derive(Default)]
struct State {
    tasks: VecDeque<Box<dyn FnOnce() + Send>>,
    threads: usize,
    idle: usize,
}

struct Crew {
    state: Mutex<State>,
    arrived: Condvar,
    most_threads: usize,
}

static CREW: LazyLock<Crew> = LazyLock::new(|| Crew {
    state: Mutex::default(),
    arrived: Condvar::new(),
    most_threads: (address_space() / STACK_SHARE / WORKER_STACK).max(1),
});

fn address_space() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to one valid struct, which a failure leaves as it is.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
}

/// Starts a task at once if a thread can be had, else after those before it. It must not panic.
pub fn run(task: impl FnOnce() + Send + 'static) {
    let mut state = CREW.state.lock();
    state.tasks.push_back(Box::new(task));
    if state.tasks.len() > state.idle && state.threads < CREW.most_threads {
        match worker_thread("request").spawn(work) {
            Ok(_) => state.threads += 1,
            Err(error) => assert!(state.threads > 0, "cannot start any thread: {error}"),
        }
    }
    CREW.arrived.notify_one();
}

fn work() {
    loop {
        let mut state = CREW.state.lock();
        state.idle += 1;
        // The last thread stays, since there may be no room to start another.
        while state.tasks.is_empty() && state.threads == 1 {
            CREW.arrived.wait(&mut state);
        }
        CREW.arrived.wait_while_for(&mut state, |state| state.tasks.is_empty(), LINGER);
        state.idle -= 1;
        if let Some(task) = state.tasks.pop_front() {
            drop(state);
            task();
        } else if state.threads > 1 {
            state.threads -= 1;
            return;
        }
    }
}
