//! A snapshot and a diff, turned into findings and pictures.
//!
//! `assertions` checks what `comments` finds, and `calls` checks the arguments that `library` and `restrict` say must
//! not overlap. `lifetimes` finds pointers that outlive their object. `check` runs all three, and `diff` keeps what a change introduced. Every query is repeatable, and findings
//! are sorted, so a report depends on nothing but the program and the budget.

mod assertions;
mod calls;
mod check;
mod comments;
pub mod diff;
mod effort;
mod finding;
mod indirect;
mod library;
mod lifetimes;
mod overlap;
pub mod picture;
mod pointers;
pub mod report;
mod restrict;
#[cfg(test)]
mod tests;

pub use check::{CheckParams, check, require_asserted_code, snapshot_for_review};
pub use finding::{Finding, Level, Report, Rule};
