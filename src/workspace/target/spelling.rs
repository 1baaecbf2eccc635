//! A target as a client gives it.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// An expression at a place, by its column or as text. Text without a place is a name, such as `client.session`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Fields", into = "Fields")]
pub struct Target {
    /// Absolute, or relative to the root.
    pub file: PathBuf,
    pub line: u32,
    pub column: Option<u32>,
    pub expr: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Fields {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expr: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
}

impl Target {
    pub fn named(name: &str) -> Target {
        Target { file: PathBuf::new(), line: 0, column: None, expr: Some(name.into()) }
    }

    pub fn name(&self) -> Option<&str> {
        if self.file.as_os_str().is_empty() && self.line == 0 { self.expr.as_deref() } else { None }
    }
}

impl TryFrom<Fields> for Target {
    type Error = &'static str;

    fn try_from(fields: Fields) -> Result<Target, Self::Error> {
        match fields {
            Fields { file: Some(file), line: Some(line), column, expr, .. } => Ok(Target { file, line, column, expr }),
            Fields { name: Some(name), .. } => Ok(Target::named(&name)),
            Fields { file: Some(_), .. } => Err("missing field `line`"),
            _ => Err("missing field `file`, or `name`"),
        }
    }
}

impl From<Target> for Fields {
    fn from(target: Target) -> Fields {
        if target.name().is_some() {
            return Fields { name: target.expr, ..Fields::default() };
        }
        let Target { file, line, column, expr } = target;
        Fields { file: Some(file), line: Some(line), column, expr, name: None }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(name) = self.name() {
            return out.write_str(name);
        }
        write!(out, "{}:{}", self.file.display(), self.line)?;
        self.column.map_or(Ok(()), |column| write!(out, ":{column}"))
    }
}
