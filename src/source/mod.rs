//! Disk, editor buffers, compilation databases and settings, turned into files, flags and positions.

pub mod build_log;
pub mod build_system;
mod clangd;
pub mod compiler;
pub mod database;
mod encoding;
mod file;
pub mod flags;
mod layout;
pub mod limits;
mod links;
pub mod name;
mod origin;
pub mod paths;
mod problem;
mod project;
mod root;
pub mod settings;
mod store;
#[cfg(test)]
pub mod testing;

pub use file::{FileId, LineColumn, SourceFile, Span};
pub use links::{Link, Links};
pub use name::Name;
pub use problem::{Place, Problem, ProblemKind};
pub use project::{Options, Project, UnitSpec, discover};
pub use root::{find_root, project_around};
pub use settings::{Assumptions, Budget, Override, Settings, SettingsError};
pub use store::{Found, Sources};
