//! How far a list can be trusted, for the answers that are put together from many queries.

use serde::{Deserialize, Serialize};

use super::because::Because;
use super::messages::Location;
use crate::solve::Plan;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Standing {
    pub unknown: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub because: Vec<Because>,
    pub complete: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
}

impl Standing {
    pub fn new(plan: &Plan) -> Standing {
        Standing { unknown: false, because: Vec::new(), complete: true, assumes: plan.assumes.names() }
    }

    pub fn doubt(&mut self, message: String, at: Option<Location>) {
        let (file, line) = at.map(|at| (at.file, at.line)).unzip();
        self.add(Because { message, file, line });
    }

    pub fn add(&mut self, because: Because) {
        self.unknown = true;
        Because::merge(&mut self.because, vec![because]);
    }

    pub fn cut_short(&mut self) {
        self.complete = false;
        self.add(Because::budget());
    }

    pub fn absorb(&mut self, other: Standing) {
        self.unknown |= other.unknown;
        self.complete &= other.complete;
        other.because.into_iter().for_each(|because| self.add(because));
    }
}
