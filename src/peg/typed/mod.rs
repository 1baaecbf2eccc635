//! The typed graph: the program's pointer flow under the assumption `types`.
//!
//! It is built from the same bodies and symbols as the plain graph, and differs in four flows:
//!
//! - A member of a struct type is one cell for all objects of that type, so a load of `p->f` matches the stores to
//!   `f` in one step (the match edges of Sridharan, Gopan, Shan and Bodik, OOPSLA 2005).
//! - A pointer holds only what its type can point at. Each cast says what else it admits, and on what evidence.
//! - A block has the types that its allocation is converted to, and is named at the outermost call of a wrapper.
//! - Bytes and numbers hold no addresses, except where the program puts one there.
//!
//! `records` has the layouts, `roots` traces a value within its function, `allocators` finds wrappers and pools, and
//! `copiers` and `setters` the helpers whose callers repeat what they do.
//! `build` turns a body into `rule`s, with C's ways round its types in
//! `build/idioms`. `world` adds the rules that no body spells out, and `link` makes a `graph` and its `index` of them.
//! `revision` compares a part with its earlier self.

mod allocators;
mod build;
mod copiers;
mod graph;
mod index;
mod link;
mod part;
mod records;
mod relatives;
mod revision;
mod roots;
mod rule;
mod setters;
mod uses;
mod world;

pub use graph::{RuleId, Storage, TypedGraph};
pub use part::{Evidence, Part};
pub use records::{Field, Records};
pub use rule::{Access, Admission, Call, Node, Object, Port, Rule, Transfer};
pub use uses::Use;
