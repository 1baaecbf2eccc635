//! Which of many pointers may point into an object that a target points into, over the whole run.

use super::Subject;
use super::accesses::{Access, Target};
use crate::lower::fragment::Value;
use crate::peg::PartId;
use crate::solve::analysis::Blur;
use crate::solve::meter::Exhausted;
use crate::solve::{Plan, Solver};

impl Solver {
    /// Also says why unseen code may have such a pointer.
    pub fn sharing_an_object(
        &self,
        subjects: &[Subject],
        pointers: &[(PartId, Value)],
        plan: &Plan,
    ) -> Result<(Vec<bool>, Vec<Blur>), Exhausted> {
        let accesses: Vec<Access> =
            pointers.iter().map(|&(part, inst)| Access { part, inst, target: Target::Object(inst) }).collect();
        let contacts = self.analysis(plan).contacts(subjects, &accesses)?;
        Ok((contacts.each.iter().map(Option::is_some).collect(), contacts.causes))
    }
}
