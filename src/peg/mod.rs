//! Fragments and library models, linked into the Program Expression Graph.
//!
//! A fragment becomes a [`Body`] (SSA form), and a body becomes a [`Part`] (edges) once the summaries of its callees
//! are known. Parts meet only at the ports of symbols, so replacing one touches no other.

pub mod body;
mod build;
pub mod cfg;
pub mod definition;
pub mod format;
pub mod graph;
mod link;
pub mod lists;
pub mod models;
pub mod node;
pub mod offset;
pub mod owned;
pub mod part;
mod patch;
mod probe;
mod shared;
pub mod ssa;
pub mod summary;
pub mod symbols;
pub mod typed;

pub use body::Body;
pub use build::{LARGEST_SENTINEL, forgery};
pub use definition::Definition;
pub use graph::Graph;
pub use link::{Changes, Linkage};
pub use models::Models;
pub use node::{
    Access, Cell, Edge, EdgeId, EdgeKind, Node, Object, ObjectKind, Owner, PartId, Pointee, Port, SymbolId,
};
pub use offset::{Offset, Path, Shift};
pub use part::Part;
