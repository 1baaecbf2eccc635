//! Tests of the real binary, through the ways in that users have.

mod abilities;
mod cli;
mod daemon;
mod editors;
mod index;
mod lsp;
mod maintainers;
mod navigation;
mod neovim;
mod projects;
mod questions;
mod review;
mod rpc;
mod setup;
mod support;
mod toolchains;
