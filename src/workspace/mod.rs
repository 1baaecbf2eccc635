//! Edits and targets, turned into immutable snapshots and answers in source terms.

mod aliases;
mod describe;
mod explain;
mod host;
pub mod index;
pub mod messages;
mod problems;
mod queries;
mod snapshot;
mod status;
pub mod target;
#[cfg(test)]
mod tests;

pub use host::{Change, Workspace, worker_thread};
pub use problems::RootCause;
pub use queries::Control;
pub use snapshot::Snapshot;
