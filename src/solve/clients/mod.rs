//! The questions that the engine answers. Each is written once, over `analysis`, and `policy` says who answers it.

pub mod accesses;
pub mod alias;
mod calls;
mod points_to;
mod sharing;

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::trace::{Code, Operand};
use crate::lower::fragment::{Probe, Value};
use crate::peg::{Definition, Part};

/// One instance of a target.
#[derive(Clone)]
pub struct Subject {
    pub part: Arc<Part>,
    pub probe: Probe,
    /// It stands for its values in all calls of its function, also beside another target there.
    pub spans_calls: bool,
}

fn operand(subject: &Subject, values: Vec<Value>) -> Operand {
    Operand { values, at: subject.probe.at, extent: subject.probe.extent }
}

impl Subject {
    fn splice(&self, probes: &[&Probe]) -> (Code, std::vec::IntoIter<Vec<Value>>) {
        let (body, values) = self.part.body().expect("targets are in items").with_probes(probes);
        (Code { part: self.part.clone(), body }, values.into_iter())
    }

    /// Whether it is a `char *`.
    pub(super) fn is_text(&self) -> bool {
        let (code, operand) = self.alone();
        let pointee = |&value: &Value| code.body.pointee(code.body.inst(value)?.class);
        operand.values.iter().all(|value| pointee(value).is_some_and(|to| to.text))
    }

    /// The pointer parameters that it may be a copy of, or else be read through.
    pub(super) fn params(&self) -> Vec<Subject> {
        let ((code, operand), mut params) = (self.alone(), Vec::new());
        let (mut pending, mut seen) = (operand.values, FxHashSet::default());
        while !pending.is_empty() {
            for value in code.body.ancestors(&std::mem::take(&mut pending)).into_iter().filter(|&it| seen.insert(it)) {
                match code.body.definition(value) {
                    Definition::Param(_) if code.body.pointee(code.body.fragment.inst(value).class).is_some() => {
                        params.push(value)
                    }
                    Definition::Load { .. } => pending.extend(code.body.dereferenced(value)),
                    _ => {}
                }
            }
        }
        params.sort_unstable();
        let subject = |param| Subject {
            spans_calls: self.spans_calls,
            part: self.part.clone(),
            probe: Probe { values: vec![param], ..self.probe.clone() },
        };
        params.into_iter().map(subject).collect()
    }

    pub(super) fn alone(&self) -> (Code, Operand) {
        let (code, mut values) = self.splice(&[&self.probe]);
        (code, operand(self, values.next().unwrap_or_default()))
    }
}
