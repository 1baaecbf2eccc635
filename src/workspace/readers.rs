//! "Who reads this?": as `writers`, in the other direction.

use serde::{Deserialize, Serialize};

use super::messages::{Expression, QueryError, Site, WritersAnswer, WritersParams};
use super::standing::Standing;
use super::{Control, Snapshot};
use crate::solve::Direction;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReadersAnswer {
    pub reads: Vec<Site>,
    /// How many more lines name it in code that no program reaches.
    pub unreached: usize,
    #[serde(flatten)]
    pub standing: Standing,
    pub target: Expression,
}

impl Snapshot {
    pub fn readers(&self, params: &WritersParams, control: &Control) -> Result<ReadersAnswer, QueryError> {
        let WritersAnswer { writes: reads, unreached, unknown, because, complete, assumes, target } =
            self.accesses(params, Direction::Read, control)?;
        Ok(ReadersAnswer { reads, unreached, standing: Standing { unknown, because, complete, assumes }, target })
    }
}
