//! Why a pointer may hold what no list can name: the nearest places where such an address enters the program.

use super::provenance::{Walk, Way};
use super::query::{Held, Query};
use crate::peg::typed::{Node, Object};
use crate::solve::Step;
use crate::solve::analysis::Blur;
use crate::solve::meter::Meter;
use crate::solve::policy::{CAUSE_FUEL, MOST_CAUSES};

impl Query<'_> {
    /// `held` is what the ends hold. It takes nothing from the budget, since it bears on no answer.
    pub(super) fn causes(&mut self, meter: &Meter, ends: &[Node], held: &Held) -> Vec<Blur> {
        let Some(unknown) = self.places(held).filter(|at| at.is_unknown()).map(|at| at.object).min() else {
            return Vec::new();
        };
        let (meter, mut ways) = (Meter::new(Some(CAUSE_FUEL), meter.cancel.clone()), Vec::new());
        if let Ok(mut walk) = Walk::new(self, &meter, ends, &[Object::OUTSIDE, Object::ABSOLUTE]) {
            walk.follows_pointers = false;
            ways.extend(std::iter::from_fn(|| walk.next_way().ok()?).take(MOST_CAUSES));
        }
        let mut causes: Vec<Blur> = ways.iter().filter_map(|way| self.cause(way)).collect();
        causes.dedup();
        if causes.is_empty() {
            causes.push(if unknown == Object::OUTSIDE { Blur::UnseenCode } else { Blur::Number });
        }
        causes
    }

    fn cause(&self, way: &Way) -> Option<Blur> {
        way.iter().find_map(|&(to, input)| match (self.rules().part(input.rule.part).step(input.rule.index), to) {
            (Some((part, token)), _) if self.graph.find_part(part).is_some() => Some(Blur::At(Step { part, token })),
            (_, Node::Port(function, _)) if !function.is_library() => Some(Blur::Callback(function)),
            (_, Node::Member(record, _)) => Some(Blur::Members(record)),
            (_, Node::Contents(Object::Symbol(variable))) if !variable.is_library() => Some(Blur::Variable(variable)),
            _ => None,
        })
    }

    /// Where an object is handed to unseen code.
    pub(super) fn escape(&mut self, meter: &Meter, object: Object) -> Blur {
        let meter = Meter::new(Some(CAUSE_FUEL), meter.cancel.clone());
        let way = Walk::new(self, &meter, &[Node::Escaped], &[object]).and_then(|mut walk| {
            walk.follows_pointers = false;
            walk.next_way()
        });
        let last = way.ok().flatten().and_then(|way| Some(vec![*way.last()?]));
        last.and_then(|way| self.cause(&way)).unwrap_or(Blur::UnseenCode)
    }
}
