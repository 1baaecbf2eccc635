//! The keys of `aliasd.toml`.

use serde::{Deserialize, Serialize};

/// The `[analysis]` table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Analysis {
    pub field: bool,
    pub flow: bool,
    pub context: bool,
    pub path: bool,
    pub types: bool,
    pub world: World,
}

impl Default for Analysis {
    fn default() -> Self {
        Analysis { field: true, flow: true, context: true, path: true, types: false, world: World::Auto }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum World {
    Auto,
    Closed,
    Open,
}
