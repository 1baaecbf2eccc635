//! Trees, scopes, types and layouts, turned into one fragment per item, and source maps on demand.
//!
//! `program` drives it: `environment` finds the items of a unit that matter, and `item` lowers each, asking about the
//! rest of the unit only through `dependencies`. An item is lowered again only if one of those answers has changed.

mod access;
mod arithmetic;
mod atomic;
mod builder;
mod builtin;
mod cache;
mod call;
mod conditional;
mod context;
mod declaration;
mod dependencies;
mod digest;
mod environment;
mod expression;
pub mod fragment;
mod initializer;
mod item;
mod layout;
mod literal;
mod macro_guess;
mod operand;
mod print;
mod probe;
mod program;
mod recorder;
mod redirect;
mod scope;
mod shape;
mod source_map;
mod statement;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod types;
mod typing;
mod unseen;
mod uses;

pub use item::Lowered;
pub use layout::key_of_tag;
pub use probe::{Aim, Kind};
pub use program::{Entry, Lowerer, Origin, Program, ProgramItem};
pub use redirect::Redirect;
pub use source_map::{Expression, SourceMap};
pub use uses::Use;
