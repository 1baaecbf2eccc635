//! The tokens of one item, turned into a tree whose nodes refer to token indices.
//!
//! tree-sitter-c has no symbol table and costs about a microsecond a token, so it never sees raw C. A skeleton walk
//! cuts the item into statements and bracketed groups, keeps track of which names are types, and reduces each
//! expression and declarator to a *shape* such as `*a.a=a+a`. tree-sitter parses each distinct shape once.

mod cursor;
mod declaration;
mod declarator;
mod expression;
pub mod keyword;
pub mod outline;
mod shape;
mod specifier;
pub mod stack;
mod statement;
pub mod tree;
pub mod written;

use serde::{Deserialize, Serialize};

pub use cursor::{Meaning, Parser};
pub use specifier::bare_attribute;

/// Something in an item that was not understood as written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    pub token: u32,
    pub kind: ProblemKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProblemKind {
    /// The code did not parse or type, and stands for an unknown effect on all that it mentions.
    Unparsed,
    /// A name has no declaration, most likely because a header is missing.
    Undeclared,
}
