//! The calls that go through pointers, callbacks of the library included.

use crate::lower::fragment::{Base, Callee, Op, Place, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::{PartId, SymbolId};
use crate::solve::meter::Exhausted;
use crate::solve::policy::MOST_UNCHECKED_CALLS;
use crate::solve::typed::fitting_calls;
use crate::solve::{Plan, Solver, Step};

impl Solver {
    /// Those that may reach a function. One without a step is made by unseen code.
    pub fn indirect_calls(&self, function: SymbolId, plan: &Plan) -> Result<Vec<Option<Step>>, Exhausted> {
        let is_held = self.graph.symbols.entity(function).is_some_and(|entity| entity.addressed || entity.exposed);
        if is_held { self.analysis(plan).indirect_calls(function) } else { Ok(Vec::new()) }
    }

    /// The calls that a function fits, if they are few. It is the best list there is when the budget has run out.
    pub fn unchecked_calls(&self, function: SymbolId, plan: &Plan) -> Vec<Step> {
        if !self.trusts_types(plan) {
            return Vec::new();
        }
        let steps: Vec<Step> = fitting_calls(&self.typed().graph, function).filter_map(|(step, _)| step).collect();
        if steps.len() <= MOST_UNCHECKED_CALLS { steps } else { Vec::new() }
    }

    /// The calls that name a function among the arguments of one that has no body or model.
    pub fn handed_to_unseen_code(&self, function: SymbolId) -> Vec<Step> {
        let (symbols, mut steps) = (&self.graph.symbols, Vec::new());
        for (part, body) in self.graph.parts().filter_map(|part| Some((part.id, part.body()?))) {
            let is_function = |&argument: &Value| {
                matches!(body.fragment.inst(body.uncast(argument)).op,
                    Op::Address(Place { base: Base::Global(global), .. }) if symbols.global(body, global) == function)
            };
            for inst in if body.addressed.contains(&function) { &body.fragment.insts[..] } else { &[] } {
                if let Op::Call { callee: Callee::Direct(callee), arguments } = inst.op
                    && matches!(symbols.behaviour(symbols.global(body, callee)), Behaviour::Unseen)
                    && body.fragment.operands(arguments).iter().any(is_function)
                {
                    steps.push(Step { part, token: inst.token });
                }
            }
        }
        steps
    }

    /// Whether a call through a pointer may reach a function that the pointer holds.
    pub fn call_fits(&self, part: PartId, call: Value, function: SymbolId, is_restored: bool, plan: &Plan) -> bool {
        !self.trusts_types(plan) || self.typed().call_fits(part, call, function, is_restored)
    }
}
