//! "Does anything keep this?": where a pointer may come to outlive this call of its function.
//!
//! `flow` follows the value forward through copies, arithmetic, locals and callees. It is sound because a value leaves
//! those only by a store, a return or code that we cannot read, and each of these is listed. Like LLVM's `nocapture`,
//! it is about this pointer and what is made from it, and not about others that happen to be equal.

mod flow;
mod library;

use serde::{Deserialize, Serialize};

use self::flow::Flow;
use super::messages::{CalleesParams, Expression, Location, QueryError, Side};
use super::standing::Standing;
use super::target::Instance;
use super::{Control, Snapshot};
use crate::lower::Kind;
use crate::solve::{Meter, Plan};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EscapesAnswer {
    /// Those in the target's function first.
    pub escapes: Vec<Escape>,
    #[serde(flatten)]
    pub standing: Standing,
    pub target: Expression,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Escape {
    #[serde(flatten)]
    pub location: Location,
    pub text: String,
    pub function: Option<String>,
    pub how: How,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum How {
    Stored,
    Returned,
    Unseen,
}

impl How {
    pub fn describe(self) -> &'static str {
        match self {
            How::Stored => "stored",
            How::Returned => "returned",
            How::Unseen => "given to unseen code",
        }
    }
}

impl Snapshot {
    pub fn escapes(&self, params: &CalleesParams, control: &Control) -> Result<EscapesAnswer, QueryError> {
        let instances = self.resolve(&params.target, Kind::Value)?;
        if instances.iter().all(|instance| instance.fragment.function.is_none()) {
            let why =
                "it is in no function; `escapes` is about a pointer within one call, such as `function::parameter`";
            return Err(QueryError::BadTarget(format!("{}: {why}", params.target)));
        }
        Ok(self.escapes_of(&instances, &self.generous_plan(&params.search, control)))
    }

    pub fn escapes_of(&self, instances: &[Instance], plan: &Plan) -> EscapesAnswer {
        let (mut escapes, mut standing) = (Vec::new(), Standing::new(plan));
        let meter = Meter::new(super::path::generous(plan).budget, plan.cancel.clone());
        for own in instances.chunk_by(|a, b| a.item == b.item) {
            let Some(root) = own[0].item else { continue };
            let mut flow = Flow::new(self, root, plan, &mut standing);
            own.iter().for_each(|instance| flow.start_from(instance));
            for (item, token, how) in flow.run(&meter) {
                let body = self.body(item);
                let Some(step) = self.token_location(body, token).map(|at| self.path_step(at, Side::Both)) else {
                    continue;
                };
                let function = body.function().map(|function| function.symbol().name.to_string());
                escapes.push((item != root, Escape { location: step.location, text: step.text, function, how }));
            }
        }
        escapes.sort();
        escapes.dedup_by(|(_, a), (_, b)| {
            (&a.location.file, a.location.line, a.how) == (&b.location.file, b.location.line, b.how)
        });
        let escapes = escapes.into_iter().map(|(_, escape)| escape).collect();
        EscapesAnswer { escapes, standing, target: self.expression(&instances[0]) }
    }
}
