//! Keeps recursion over hostile input inside the stack of a worker thread.
//!
//! Operator chains and declarations that depend on each other recurse without any nesting of brackets, so counting
//! brackets is not enough. This measures the stack itself.

use std::cell::Cell;

/// What threads that parse or lower must have.
pub const WORKER_STACK: usize = 64 << 20;
/// The rest is for the callers, and for the bounded nesting between two checks.
const USABLE: usize = WORKER_STACK / 2;

thread_local! {
    static HIGHEST: Cell<usize> = const { Cell::new(0) };
}

/// Whether the caller should refuse to go deeper.
pub fn exhausted() -> bool {
    let marker = 0u8;
    let here = std::ptr::from_ref(&marker).addr();
    let highest = HIGHEST.get().max(here);
    HIGHEST.set(highest);
    highest - here > USABLE
}
