//! The ways in which C gets round its types, each turned into the few kinds of rule that the solver knows.
//!
//! An idiom only ever adds rules. What none of them recognises still passes the plain edges, and is filtered only
//! where it comes back from a `void *` that was in memory or went to a callback.

mod bytes;
mod casts;
mod direct;
mod layout;
mod marks;
mod numbers;
mod unions;

pub use self::bytes::PointerUses;
use super::values::Builder;
