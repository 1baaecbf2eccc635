//! Edits and targets, turned into immutable snapshots and answers in source terms.

mod aliases;
pub mod because;
mod bodies;
pub mod call_graph;
mod calls;
mod describe;
mod engine;
mod escapes;
mod explain;
mod frees;
mod glance;
mod host;
pub mod index;
pub mod messages;
mod parallel;
mod path;
mod platform;
mod pointees;
mod problems;
mod programs;
mod queries;
mod readers;
mod referent;
mod snapshot;
mod standing;
mod status;
pub mod target;
#[cfg(test)]
mod tests;
pub mod unknowns;
mod uses;
mod worlds;
mod writers;

pub use escapes::EscapesAnswer;
pub use frees::FreesAnswer;
pub use glance::Bundle;
pub use host::{Change, Workspace, on_every_pooled_thread, worker_thread};
pub use parallel::in_parallel;
pub use problems::RootCause;
pub use queries::Control;
pub use readers::ReadersAnswer;
pub use referent::Referent;
pub use snapshot::Snapshot;
pub use standing::Standing;
