//! Edits and targets, turned into immutable snapshots and answers in source terms.

pub mod target;
