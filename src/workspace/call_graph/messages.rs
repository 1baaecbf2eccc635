//! The parameters and results of `aliasd/path` and `aliasd/callGraph`.

use serde::{Deserialize, Serialize};

use crate::workspace::messages::{FunctionName, Location, Search};
use crate::workspace::standing::Standing;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathParams {
    pub from: FunctionName,
    pub to: FunctionName,
    /// The most paths to give.
    pub limit: Option<usize>,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathAnswer {
    pub from: String,
    pub to: String,
    pub paths: Vec<Vec<Call>>,
    #[serde(flatten)]
    pub standing: Standing,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Call {
    #[serde(flatten)]
    pub location: Location,
    /// The line, without its indentation.
    pub text: String,
    pub function: String,
    pub callee: String,
    /// Through a pointer, or by a library that calls back.
    pub indirect: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arguments: Option<Vec<Excerpt>>,
    /// Of an indirect call: where the callee is registered.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub address_taken: Vec<Excerpt>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Excerpt {
    #[serde(flatten)]
    pub location: Location,
    pub text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Callers,
    #[default]
    Callees,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CallGraphParams {
    /// Without one, the whole workspace.
    pub function: Option<FunctionName>,
    pub direction: Direction,
    pub depth: Option<usize>,
    #[serde(flatten)]
    pub search: Search,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CallGraphAnswer {
    /// The nearest to the function that was asked about come first.
    pub functions: Vec<GraphFunction>,
    pub calls: Vec<GraphCall>,
    #[serde(flatten)]
    pub standing: Standing,
}

/// One without a definition has no place.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct GraphFunction {
    pub name: String,
    pub file: Option<String>,
    pub line: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GraphCall {
    #[serde(flatten)]
    pub call: Call,
    /// Indices into the functions.
    pub from: usize,
    pub to: usize,
}
