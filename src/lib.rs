//! An alias query server for C. `docs/architecture.md` walks through the layers.

mod cli;
#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;
mod lower;
mod lsp;
mod mcp;
mod peg;
mod preprocess;
mod review;
mod rpc;
mod solve;
mod source;
mod syntax;
mod workspace;

pub use cli::run;
