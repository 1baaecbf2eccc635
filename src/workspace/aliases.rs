//! "Find aliases": a target against every pointer or lvalue in a function, a file or the workspace.

use std::cmp::Reverse;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::messages::{Alias, AliasesAnswer, AliasesParams, Location, QueryError, Scope};
use super::queries::{Control, at_one_statement};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::fragment::{Class, Pointee, Shape};
use crate::lower::{Expression, Kind, Origin};
use crate::preprocess::TokenKind;
use crate::solve::{Comparison, Solver, Verdict};
use crate::source::{Name, Span, paths};

const NEAREST_FEW: usize = 16;

impl Location {
    /// Less in the same file, then in a nearer folder. The places of one file stay together.
    pub fn distance_to(&self, other: &Location) -> impl Ord + use<> {
        let is_elsewhere = other.file != self.file;
        let shared = paths::shared_depth(self.file.as_ref(), other.file.as_ref());
        let line = if is_elsewhere { other.line } else { other.line.abs_diff(self.line) };
        (is_elsewhere, Reverse(shared), other.file.clone(), line)
    }
}

fn pointee(Instance { probe, fragment, .. }: &Instance) -> Option<&Pointee> {
    let inst = fragment.insts.iter().chain(&probe.insts).nth(probe.values.first()?.index())?;
    let Class::Pointer(to) = inst.class else { return None };
    fragment.pointees.iter().chain(&probe.pointees).nth(to.index())
}

/// Whether a reader would expect the two to hold one object. Far from the target, a `void *` says too little for that.
fn are_alike(target: &Instance, other: &Instance) -> bool {
    let (Some(own), Some(theirs)) = (pointee(target), pointee(other)) else { return target.item == other.item };
    match (own.shape, theirs.shape) {
        (Shape::VOID, _) => !theirs.function,
        (_, Shape::VOID) => target.item == other.item,
        (a, b) => a == b && (own.record.is_some() || target.probe.extent == other.probe.extent),
    }
}

impl Snapshot {
    pub fn aliases(&self, params: &AliasesParams, control: &Control) -> Result<AliasesAnswer, QueryError> {
        self.nearest_aliases(params, usize::MAX, control)
    }

    /// If the scope is one function with more than `most` expressions, only the nearest few are compared.
    pub fn nearest_aliases(
        &self,
        params: &AliasesParams,
        most: usize,
        control: &Control,
    ) -> Result<AliasesAnswer, QueryError> {
        let target = self.resolve(&params.target, params.kind)?;
        let items = self.items_in_scope(&target, params.scope);
        let wanted =
            |item: &&usize| !control.cancel.is_cancelled() && self.program.items[**item].fragment().function.is_some();
        let mut has_all = true;
        let found: Vec<Vec<Instance>> = match &items[..] {
            &[item] => {
                let (origin, mut expressions) = self.visible_expressions(item, params.kind);
                if expressions.len() > most.max(NEAREST_FEW) {
                    let at = self.program.source_map(origin).statements()[target[0].statement].span.start;
                    expressions.select_nth_unstable_by_key(NEAREST_FEW, |it| (it.token.abs_diff(at), it.token));
                    expressions.truncate(NEAREST_FEW);
                    has_all = false;
                }
                vec![self.instances(origin, &expressions, params.kind)]
            }
            _ => items.par_iter().filter(wanted).map(|&item| self.written_expressions(item, params.kind)).collect(),
        };
        // A macro's argument, or a header's function, is one piece of text with several instances.
        let mut by_span: FxHashMap<Span, Vec<Instance>> = FxHashMap::default();
        for instance in found.into_iter().flatten().filter(|each| target.iter().all(|own| own.span != each.span)) {
            by_span.entry(instance.span).or_default().push(instance);
        }
        let mut candidates: Vec<_> =
            by_span.into_values().map(|all| (self.location(all[0].origin, all[0].span), all)).collect();
        // The likeliest are compared first, in case the budget runs out.
        let own = self.expression(&target[0]);
        candidates.sort_by_cached_key(|(at, all)| {
            (!are_alike(&target[0], &all[0]), own.location.distance_to(at), at.clone())
        });

        let all = target.iter().chain(candidates.iter().flat_map(|(_, all)| all));
        let splice = |item| self.body(item).splice(all.clone().filter(|it| it.item == Some(item)).map(|it| &it.probe));
        // Every comparison needs the target's function, so that is the copy worth sharing.
        let _splice = target[0].item.map(splice);
        let plan = self.plan(&params.search, control);
        let mut by_solver: Vec<(Arc<Solver>, Vec<usize>)> = Vec::new();
        for (index, (_, all)) in candidates.iter().enumerate() {
            for solver in self.solvers_for(&[&target, all], plan.assumes) {
                match by_solver.iter_mut().find(|(known, _)| Arc::ptr_eq(known, &solver)) {
                    Some((_, indices)) => indices.push(index),
                    None => by_solver.push((solver, vec![index])),
                }
            }
        }
        let mut comparisons = vec![Vec::new(); candidates.len()];
        for (solver, indices) in by_solver {
            let others = indices.iter().map(|&index| &candidates[index].1);
            let others = others.map(|all| (self.subjects(&solver, all), at_one_statement(&target, all)));
            let found = solver.compare_each(&self.subjects(&solver, &target), others, &plan);
            indices.into_iter().zip(found).for_each(|(index, found)| comparisons[index].push(found));
        }
        let (mut aliases, mut complete) = (Vec::new(), has_all && !control.cancel.is_cancelled());
        for ((location, all), each) in candidates.into_iter().zip(comparisons) {
            let found = Comparison::of_all(each.into_iter());
            complete &= found.complete;
            if found.verdict != Verdict::NoAlias {
                let function = all[0].item.and_then(|item| self.body(item).function());
                aliases.push(Alias {
                    location,
                    text: all[0].text.clone(),
                    verdict: found.verdict,
                    complete: found.complete,
                    alike: are_alike(&target[0], &all[0]),
                    function: function.map(|function| function.symbol().name.to_string()),
                });
            }
        }
        aliases.sort_by(|a, b| (a.verdict, &a.location).cmp(&(b.verdict, &b.location)));
        Ok(AliasesAnswer { aliases, complete, assumes: plan.assumes.names(), target: own })
    }

    /// Outside a function, the file stands in for it.
    fn items_in_scope(&self, target: &[Instance], scope: Scope) -> Vec<usize> {
        let is_function = |item: &usize| self.program.items[*item].fragment().function.is_some();
        let mut own: Vec<usize> = target.iter().filter_map(|instance| instance.item).filter(is_function).collect();
        own.dedup();
        if scope == Scope::Function && !own.is_empty() {
            return own;
        }
        let is_in_scope = |item: &usize| {
            let origin = self.program.items[*item].origins[0];
            let (unit, position) = (self.targets.unit(origin), origin.item as usize);
            if scope == Scope::Workspace {
                !unit.is_in_system_header(position)
            } else {
                unit.span(position).file == target[0].span.file
            }
        };
        (0..self.program.items.len()).filter(is_in_scope).collect()
    }

    pub fn written_expressions(&self, item: usize, kind: Kind) -> Vec<Instance> {
        let (origin, expressions) = self.visible_expressions(item, kind);
        self.instances(origin, &expressions, kind)
    }

    fn instances(&self, origin: Origin, expressions: &[Expression], kind: Kind) -> Vec<Instance> {
        expressions.iter().filter_map(|expression| self.targets.instance(origin, expression, kind).ok()).collect()
    }

    /// The pointers or lvalues of an item that a reader can see: not those inside a macro's definition, nor literals
    /// or assignments.
    fn visible_expressions(&self, item: usize, kind: Kind) -> (Origin, Vec<Expression>) {
        let origin = self.program.items[item].origins[0];
        let (map, origins) = (self.program.source_map(origin), self.targets.origins(origin));
        let tokens = &self.targets.unit(origin).items[origin.item as usize].tokens;
        let is_written = |token: usize| {
            origins.get(token).is_some_and(|each| each.written() == each.spelled && !each.is_made)
                && tokens[token].kind != TokenKind::String
                && tokens[token].name != Name::ASSIGN
        };
        (origin, map.expressions(kind).into_iter().filter(|expression| is_written(expression.token as usize)).collect())
    }
}
