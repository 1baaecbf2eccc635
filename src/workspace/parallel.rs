//! Many small queries at once.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::worker_thread;
use crate::solve::Cancel;

/// Results come in the order of the inputs. A query may block while it waits for the exhaustive solution, so this
/// uses threads of its own and leaves the shared pool free to load edits.
pub fn in_parallel<T: Sync, R: Send>(inputs: &[T], cancel: &Cancel, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let drain = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let indices = indices.take_while(|&index| index < inputs.len() && !cancel.is_cancelled());
        indices.map(|index| (index, work(&inputs[index]))).collect::<Vec<_>>()
    };
    let mut results = std::thread::scope(|scope| {
        let spawn = |_| worker_thread("query").spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..rayon::current_num_threads().min(inputs.len())).filter_map(spawn).collect();
        let mut results = drain();
        for thread in others {
            results.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
