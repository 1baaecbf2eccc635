//! Whether two arguments of a call overlap: the search behind the `overlap` and `restrict` rules.
//!
//! A query must never miss an alias. A review must rather not cry wolf, so this looks for evidence: a *concrete chain*
//! by which both arguments derive from one variable, allocation or value. It is a client of `solve::trace`, and all that
//! it assumes beyond what that proves is in this folder.
//!
//! | File | Finds |
//! |---|---|
//! | `search` | The chains of callers under which to look |
//! | `reaching` | What a load most likely reads, where the tracer cannot be sure |
//! | `stored` | Which members a callee is seen to assign |
//! | `sum`, `algebra` | Offsets and lengths as polynomials |
//! | `branches` | What the conditions on the way to the call say, and whether they guard it |
//! | `placement` | Whether the arguments start from one place, and how far apart |
//! | `partition` | Whether that place is a block that was allocated for several buffers |
//! | `ranges` | Whether their bytes then meet |
//! | `inferred` | An overlap that only points-to sets show |

mod algebra;
mod branches;
mod inferred;
mod partition;
mod placement;
mod ranges;
mod reaching;
mod search;
mod stored;
mod sum;

pub use self::inferred::{Inference, infer};
pub use self::search::{DEEPEST_CALLER, root_of, search};
pub use self::stored::StoredMembers;
use crate::lower::fragment::Value;
use crate::peg::Node;
use crate::solve::Step;
use crate::solve::trace::{Code, Operand};

/// The steps after which one trace stops looking deeper.
const FUEL: u32 = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amount {
    Bytes(i64),
    Elements { count: Value, size: i64 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Exactly(Amount),
    AtMost(Amount),
    /// That of the string that a value points to, with its terminator.
    String(Value),
    Unknown,
}

/// Bytes that a callee accesses, counted from an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub start: i64,
    pub length: Length,
}

/// Two arguments of a call, and the ranges of each that must not overlap.
#[derive(Clone, Debug)]
pub struct Conflict {
    pub call: Value,
    pub pointers: [Value; 2],
    pub ranges: Vec<[Range; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    Possible,
    Proved,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Overlap {
    pub certainty: Certainty,
    /// `None` if all that is known is that they derive from one value.
    pub object: Option<Node>,
    /// For each argument, from the object to it.
    pub steps: [Vec<Step>; 2],
    /// The calls under which they overlap, innermost first.
    pub callers: Vec<Step>,
}

impl Conflict {
    fn operands(&self, code: &Code) -> [Operand; 2] {
        let at = code.body.point_of(self.call).expect("a call is an instruction");
        self.pointers.map(|value| Operand { values: vec![value], at, extent: None })
    }
}
