//! Queries and answers in source terms. Their JSON form is the one that `docs/rpc.md` documents.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::because::Because;
use super::call_graph::messages::Excerpt;
use super::problems::RootCause;
use super::snapshot::Work;
use super::status::UnseenFunction;
pub use super::target::Target;
use crate::lower::Kind;
use crate::solve::{Basis, Engine, Tuning, Verdict};
use crate::source::{Assumptions, Budget, Name};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum QueryError {
    /// It says why the target names nothing, and what is near.
    #[error("{0}")]
    BadTarget(String),
    /// `Workspace::answer` deals with this one.
    #[error("`{name}` is not used by the program")]
    NotLowered { unit: u64, name: Name },
}

/// The parameters that every query takes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<Budget>,
    pub engine: Engine,
    /// Replaces the settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assume: Option<Assumptions>,
    /// The answer must depend only on the program and the budget, not on what is cached or ready.
    pub repeatable: bool,
    pub tuning: Tuning,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AliasParams {
    pub a: Target,
    pub b: Target,
    #[serde(default)]
    pub kind: Kind,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PointsToParams {
    pub target: Target,
    /// List at most this many objects.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<usize>,
    /// Also sum the objects up, in at most this many lines.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub glance: Option<usize>,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    #[default]
    Function,
    File,
    Workspace,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AliasesParams {
    pub target: Target,
    #[serde(default)]
    pub kind: Kind,
    #[serde(default)]
    pub scope: Scope,
    #[serde(flatten)]
    pub search: Search,
}

/// A range of source. Lines and byte columns count from 1, and the end is exclusive.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Location {
    /// Relative to the root, or absolute if it lies outside.
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub end_line: u32,
    pub end_column: u32,
}

/// What a target was found to name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Expression {
    /// Empty, at the start of its line, for one that was given as text.
    #[serde(flatten)]
    pub location: Location,
    pub text: String,
    #[serde(rename = "type")]
    pub type_name: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AliasAnswer {
    pub verdict: Verdict,
    pub complete: bool,
    pub steps: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub a: Expression,
    pub b: Expression,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ObjectClass {
    Local,
    Global,
    Heap,
    Function,
    Literal,
    Library,
}

impl ObjectClass {
    pub fn name(self) -> &'static str {
        match self {
            ObjectClass::Local => "local",
            ObjectClass::Global => "global",
            ObjectClass::Heap => "heap",
            ObjectClass::Function => "function",
            ObjectClass::Literal => "literal",
            ObjectClass::Library => "library",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Object {
    pub name: String,
    pub kind: ObjectClass,
    /// Null for memory of the library, which has no place in the source.
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
    /// For a block, the call that allocates it beneath any constructors and above plain wrappers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
}

impl Object {
    pub fn location(&self) -> Option<Location> {
        let (file, line, column) = (self.file.clone()?, self.line?, self.column?);
        Some(Location { file, line, column, end_line: line, end_column: column })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PointsToAnswer {
    pub objects: Vec<Object>,
    /// How many more there are, beyond the `limit`.
    pub omitted: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub glance: Option<Glance>,
    pub unknown: bool,
    /// Why it is `unknown`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Because>,
    /// What is unknown may be what a library's callers pass.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub from_callers: bool,
    pub may_be_null: bool,
    pub complete: bool,
    pub steps: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub target: Expression,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Alias {
    #[serde(flatten)]
    pub location: Location,
    pub text: String,
    pub verdict: Verdict,
    /// More budget would not rule it out.
    pub complete: bool,
    /// It points to the target's type, or is a `void *` beside it.
    pub alike: bool,
    pub function: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AliasesAnswer {
    /// Must before may, then in source order. The target itself is not among them.
    pub aliases: Vec<Alias>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub target: Expression,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The object that both reach.
    Both,
    A,
    B,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathStep {
    #[serde(flatten)]
    pub location: Location,
    /// The line, without its indentation.
    pub text: String,
    pub side: Side,
    /// For a step through unseen code, a union, a cast, a number or bytes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Proved,
    /// Both reach one object by the steps of the path.
    Chain,
    UnseenCode,
    Budget,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Explanation {
    #[serde(flatten)]
    pub answer: AliasAnswer,
    /// The object, then the way from it to `a`, then the way from it to `b`.
    pub path: Vec<PathStep>,
    pub cause: Cause,
    /// One sentence.
    pub reason: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub object: Option<Object>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ProblemReport {
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
    pub kind: String,
    pub message: String,
    pub help: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub root: String,
    /// The first of `databases`.
    pub database: Option<String>,
    pub databases: Vec<String>,
    /// Commands for the user to run in the root, in order, that would mend the set-up.
    pub next_steps: Vec<String>,
    pub units: usize,
    pub functions: usize,
    pub opaque_functions: usize,
    /// Those with a statement that did not parse, and stands for an unknown effect.
    pub partial_functions: usize,
    pub nodes: usize,
    pub edges: usize,
    /// Live functions with neither a definition nor a model.
    pub unseen_functions: Vec<String>,
    /// The same, with those that widen answers most first.
    pub unseen_ranking: Vec<UnseenFunction>,
    /// The triples that the units are compiled for.
    pub targets: Vec<String>,
    /// `open` or `closed`, for a query that assumes nothing.
    pub world: String,
    pub world_reason: String,
    pub programs: Vec<super::status::ProgramSummary>,
    /// The units that are for another platform, and so belong to no program.
    pub other_platforms: Vec<String>,
    pub causes: Vec<RootCause>,
    pub cached_facts: usize,
    pub work: Work,
    pub problems: Vec<ProblemReport>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Glance {
    pub groups: Vec<Group>,
    /// How many groups did not fit.
    pub more: usize,
}

/// One object, all the blocks from one origin, or all of some kind.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Group {
    pub object: Object,
    pub count: usize,
    #[serde(rename = "type")]
    pub type_name: Option<String>,
    /// Where a block is made, or a local declared.
    pub function: Option<String>,
    /// The kind, such as "string literals", if `object` is only an example.
    pub folds: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WhyParams {
    pub target: Target,
    /// A `name` or `origin` from a points-to answer.
    pub object: String,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WhyAnswer {
    /// The object, then the way from it to the target. Empty if the target cannot hold it.
    pub path: Vec<PathStep>,
    pub reason: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub object: Option<Object>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub target: Expression,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CalleesParams {
    pub target: Target,
    #[serde(flatten)]
    pub search: Search,
}

pub type WritersParams = CalleesParams;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CalleesAnswer {
    pub functions: Vec<Object>,
    pub unknown: bool,
    /// Why it is `unknown`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Because>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub target: Expression,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum FunctionName {
    Name(String),
    /// The function around the line.
    Place(Target),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CallersParams {
    pub function: Option<FunctionName>,
    /// With `line`, in place of `function`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    #[serde(flatten)]
    pub search: Search,
}

impl CallersParams {
    pub fn function(&self) -> Result<FunctionName, QueryError> {
        let place =
            self.file.clone().zip(self.line).map(|(file, line)| Target { file, line, column: None, expr: None });
        let named = place.map(FunctionName::Place).or(self.function.clone());
        named.ok_or_else(|| QueryError::BadTarget("name a `function`, or give its `file` and `line`".into()))
    }
}

/// A call or a write.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Site {
    #[serde(flatten)]
    pub location: Location,
    /// The line, without its indentation.
    pub text: String,
    /// The function that it is in; null in an initialiser.
    pub function: Option<String>,
    /// Of a call: whether it goes through a pointer. Of a write: true if it is only `possible`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub indirect: Option<bool>,
    /// Of a write or a read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<Basis>,
    /// Of a call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arguments: Option<Vec<Excerpt>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CallersAnswer {
    pub function: String,
    pub calls: Vec<Site>,
    /// Where it is stored or passed.
    #[serde(default, rename = "addressTaken")]
    pub address_taken: Vec<Excerpt>,
    pub unknown: bool,
    /// Why it is `unknown`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Because>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WritersAnswer {
    /// By basis, then those in the target's file first, and one to a line.
    pub writes: Vec<Site>,
    /// How many more lines name it in code that no program reaches.
    #[serde(default)]
    pub unreached: usize,
    pub unknown: bool,
    /// Why it is `unknown`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Because>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
    pub target: Expression,
}
