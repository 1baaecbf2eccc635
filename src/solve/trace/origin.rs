//! Where a pointer's value began, and what happened to it on the way.

use std::rc::Rc;

use super::frames::{At, FrameId, Moment};
use super::guard::Guard;
use crate::lower::fragment::LocalId;
use crate::peg::{Access, Node, PartId, Path};

#[derive(Clone, Debug)]
pub struct Origin {
    pub root: Root,
    pub path: Path,
    /// What must hold for the value to have come this way.
    pub guard: Guard,
    /// It came by plain copies only: through no join and no memory.
    pub is_direct: bool,
    /// No conversion on the way may have changed it.
    pub is_intact: bool,
    pub trail: Trail,
}

impl Origin {
    pub fn at_start_of(root: Root) -> Origin {
        let (path, guard, trail) = Default::default();
        Origin { root, path, guard, is_direct: true, is_intact: true, trail }
    }

    /// For a load: a constant index into a variable reads that element, though in a query it stands for its array.
    pub fn exactly(&self) -> Origin {
        let is_fixed = matches!(self.root, Root::Static(_) | Root::Local(..)) && self.path.distance().is_some();
        Origin { path: if is_fixed { self.path.straightened() } else { self.path.clone() }, ..self.clone() }
    }
}

#[derive(Clone, Debug)]
pub enum Root {
    /// Null, or a number.
    Null,
    /// A global, function or literal.
    Static(Node),
    Local(FrameId, LocalId),
    /// A block from the call `at`, which may lie inside the wrapper that was called at `named`.
    Fresh {
        at: At,
        named: At,
        path_from_named: Path,
    },
    /// Somewhere in a block that is made during the call `at`, but that its summary does not tell of.
    MadeDuring {
        at: At,
        names: Node,
    },
    /// A value that the trace did not look behind; the graph says what it may be.
    Opaque {
        at: At,
        source: Source,
        born: Moment,
        is_leaf: bool,
    },
}

#[derive(Clone, Debug)]
pub enum Source {
    Node(Node),
    /// A load through pointers that are known better than the graph knows them.
    Read(Rc<[Origin]>, Access),
}

/// Two roots with one identity are the same variable, call or value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    Static(Node),
    Local(FrameId, LocalId),
    Fresh(At),
    Value(At),
}

impl Root {
    pub fn identity(&self) -> Option<Identity> {
        match *self {
            Root::Null => None,
            Root::Static(object) => Some(Identity::Static(object)),
            Root::Local(frame, local) => Some(Identity::Local(frame, local)),
            Root::Fresh { at, .. } | Root::MadeDuring { at, .. } => Some(Identity::Fresh(at)),
            Root::Opaque { at, .. } => Some(Identity::Value(at)),
        }
    }
}

impl Identity {
    /// Different objects never overlap, while different values may be equal.
    pub fn is_object(self) -> bool {
        !matches!(self, Identity::Value(_))
    }
}

/// A place in the source that an explanation shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub part: PartId,
    pub token: u32,
}

/// The steps that a trace took, as a list that its branches share. The latest comes first, so it reads in the order
/// in which the program runs.
#[derive(Clone, Debug, Default)]
pub struct Trail(Option<Rc<(Step, Trail)>>);

impl Trail {
    pub fn with(&self, step: Step) -> Trail {
        Trail(Some(Rc::new((step, self.clone()))))
    }

    pub fn steps(&self) -> Vec<Step> {
        std::iter::successors(self.0.as_deref(), |(_, rest)| rest.0.as_deref()).map(|(step, _)| *step).collect()
    }
}
