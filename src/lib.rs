//! An alias query server for C. `docs/architecture.md` walks through the layers.
#![allow(dead_code, unused_imports)] // Until the layers are joined.

mod lower;
mod peg;
mod preprocess;
mod solve;
mod source;
mod syntax;
mod workspace;
