//! An alias query server for C. `docs/architecture.md` walks through the layers.
#![allow(dead_code, unused_imports)] // Until the layers are joined.

mod cli;
mod lower;
mod lsp;
mod peg;
mod preprocess;
mod review;
mod rpc;
mod solve;
mod source;
mod syntax;
mod workspace;

pub use cli::run;
