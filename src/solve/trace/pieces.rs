//! What a pool or a wrapper hands out is new under `types`. A trace would follow it into the allocator's own memory and
//! function pointers, and lose sight of that.

use super::frames::Moment;
use super::{Judge, Operand, Tracer};
use crate::lower::fragment::Value;
use crate::peg::{Body, Definition};
use crate::solve::meter::Exhausted;

/// The values, other than null, that a pointer comes from by copies, steps and joins in its function.
fn local_sources(body: &Body, operand: &Operand) -> Vec<Value> {
    let is_source = |&value: &Value| {
        !matches!(body.definition(value), Definition::Derived(..) | Definition::Phi(_) | Definition::Plain)
            && body.constant(value) != Some(0)
    };
    body.ancestors(&operand.values).into_iter().filter(is_source).collect()
}

impl Tracer<'_, '_> {
    /// Whether one pointer only ever holds what an allocator hands out after the other has been computed.
    pub(super) fn is_later_piece(
        &mut self,
        new: &Operand,
        old: &Operand,
        judge: &mut dyn Judge,
    ) -> Result<bool, Exhausted> {
        let code = self.frames.get(self.frames.innermost).code.clone();
        let calls = local_sources(&code.body, new);
        for &call in &calls {
            if !code.body.is_ordered() || !judge.is_allocation(&self.oracle.meter, &code, call)? {
                return Ok(false);
            }
        }
        let sources = if calls.is_empty() { Vec::new() } else { local_sources(&code.body, old) };
        let are_in_order = |(&call, &source): (&Value, &Value)| {
            let is_param = matches!(code.body.definition(source), Definition::Param(_));
            let born = if is_param { Moment::Earlier } else { self.frames.moment(self.at(source)) };
            call != source && !self.frames.may_precede(self.frames.moment(self.at(call)), born)
        };
        Ok(!sources.is_empty()
            && calls.iter().flat_map(|call| sources.iter().map(move |it| (call, it))).all(are_in_order))
    }
}
