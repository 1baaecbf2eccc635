//! The alias grammar of Zheng and Rugina (POPL 2008), and the automaton that the demand search runs.
//!
//! An assignment `x = y` is an edge *a* from `y` to `x`, a dereference an edge *d* from `e` to `*e`, and a bar
//! reverses an edge:
//!
//! ```text
//! M ::= d̄ V d                 memory alias: the same location
//! V ::= (M? ā)* M? (a M?)*    value alias: the same pointer
//! ```
//!
//! A path of `V` runs back against assignments (S1, S2), turns, and runs forward along them (S3, S4). We let it
//! turn only at an address, because a pointer that holds no address aliases nothing.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum State {
    /// Going back.
    S1,
    /// Going back, just after a memory alias.
    S2,
    /// Going forward.
    S3,
    /// Going forward, just after a memory alias.
    S4,
}

#[derive(Clone, Copy, Debug)]
pub enum Label {
    /// *ā*
    AgainstAssignment,
    /// *M*
    MemoryAlias,
    /// *a*
    AlongAssignment,
}

impl State {
    /// The transition table. Every state accepts.
    pub fn after(self, label: Label) -> Option<State> {
        use {Label::*, State::*};
        match (self, label) {
            (S1 | S2, AgainstAssignment) => Some(S1),
            (S1, MemoryAlias) => Some(S2),
            (S3, MemoryAlias) => Some(S4),
            (S1 | S2 | S3 | S4, AlongAssignment) => Some(S3),
            (S3 | S4, AgainstAssignment) | (S2 | S4, MemoryAlias) => None,
        }
    }
}
