//! Targets in text that is not compiled as it stands. A place in a macro's body stands for all its expansions.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Instance, Resolved, Targets, names_nothing};
use crate::lower::{Expression, Kind, Origin};
use crate::preprocess::{BodyToken, Unit};
use crate::source::{FileId, SourceFile, Span};
use crate::syntax::tree::Span as Tokens;
use crate::syntax::written;

/// The expressions that a token of a macro's body has become.
pub type Expansions = Arc<[(Origin, Expression)]>;

impl Targets {
    fn readers(&self, file: FileId) -> impl Iterator<Item = &Unit> {
        self.program.readers(file).to_vec().into_iter().map(|unit| &*self.program.units[unit as usize].1)
    }

    /// Which condition keeps an offset from being compiled. `None` if some unit does compile it.
    pub fn exclusion(&self, file: FileId, offset: u32) -> Option<String> {
        let mut reasons = self.readers(file).map(|unit| unit.exclusion(file, offset));
        let first = reasons.next()??;
        reasons.all(|reason| reason.is_some()).then_some(first)
    }

    pub fn body_token(&self, file: FileId, offset: u32) -> Option<BodyToken> {
        self.readers(file).next()?.body_token(file, offset)
    }

    pub(super) fn resolve_in_body(&self, source: &SourceFile, offset: u32, token: BodyToken, kind: Kind) -> Resolved {
        let known = self.expansions.lock().get(&(source.id, offset)).cloned();
        let expansions = known.unwrap_or_else(|| self.find_expansions(token));
        self.expansions.lock().put((source.id, offset), expansions.clone());
        let body = token.body.start as usize..token.body.end as usize;
        let span = written::expression_in_body(source.text(), body, offset as usize).map_or(token.body, |found| Span {
            file: source.id,
            start: found.start as u32,
            end: found.end as u32,
        });
        let (mut instances, mut refusal) = (Vec::new(), None);
        for (origin, expression) in expansions.iter() {
            match self.instance(*origin, expression, kind) {
                Ok(instance) => instances.push(Instance { span, text: self.text(*origin, span), ..instance }),
                Err(reason) => refusal = refusal.or(Some(reason)),
            }
        }
        if instances.is_empty() {
            let unused = || format!("no compiled use of the macro `{}` makes an expression of this", token.macro_name);
            return names_nothing(refusal.unwrap_or_else(unused));
        }
        self.keep_lowered(instances)
    }

    fn find_expansions(&self, token: BodyToken) -> Expansions {
        let in_item = |origin: Origin| {
            let runs = self.unit(origin).expansions(origin.item as usize, token);
            runs.into_iter().filter_map(move |run| {
                let map = self.program.source_map(origin);
                let expression = match run.len() {
                    1 => map.expression_at(run.start),
                    _ => map.expression_over(Tokens { start: run.start, end: run.end }),
                };
                Some((origin, expression.filter(Expression::is_evaluated)?))
            })
        };
        let is_candidate = |origin: &Origin| {
            let unit = self.unit(*origin);
            unit.file(token.body.file).is_some() && token.may_be_in(&unit.items[origin.item as usize])
        };
        let candidates =
            self.program.items.par_iter().filter_map(|item| item.origins.iter().copied().find(is_candidate));
        candidates.flat_map_iter(in_item).collect::<Vec<_>>().into()
    }
}
