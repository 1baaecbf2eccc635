//! The `new-alias` rule: pointers of a changed function that were proved distinct, and no longer are.

use rustc_hash::FxHashMap;

use super::Versions;
use crate::review::calls::function_name;
use crate::review::check::Checker;
use crate::review::pointers::{NamedPointer, named_pointers};
use crate::review::{Finding, Level, Rule, effort};
use crate::solve::{Exhausted, Plan, Verdict};
use crate::workspace::Snapshot;
use crate::workspace::in_parallel;
use crate::workspace::messages::AliasAnswer;
use crate::workspace::target::Instance;

/// Pairs grow with the square of this.
const MOST_POINTERS: usize = 40;

/// The file of an item, and a hash of its tokens.
fn identity(snapshot: &Snapshot, item: usize) -> (crate::source::FileId, u128) {
    let origin = snapshot.program.items[item].origins[0];
    let (unit, position) = (snapshot.targets.unit(origin), origin.item as usize);
    (unit.span(position).file, unit.items[position].hash)
}

/// The old and the new item of each function whose tokens differ, even if it has moved to another file.
fn changed_functions(versions: &Versions, before: &Checker, after: &Checker) -> Vec<(usize, usize)> {
    let mut by_name: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    for item in before.functions_among(versions.earlier_items(&versions.changed)) {
        by_name.entry(function_name(before.snapshot.body(item))).or_default().push(item);
    }
    let changed = |new: usize| {
        let (olds, (file, hash)) =
            (by_name.get(&function_name(after.snapshot.body(new)))?, identity(after.snapshot, new));
        let in_same_file = olds.iter().find(|&&old| identity(before.snapshot, old).0 == file);
        let old = in_same_file.or(olds.first().filter(|_| olds.len() == 1))?;
        olds.iter().all(|&old| identity(before.snapshot, old).1 != hash).then_some((*old, new))
    };
    after.functions_among(versions.changed.iter().copied()).into_iter().filter_map(changed).collect()
}

/// Pairs that one of the `findings` is about are left out.
pub fn newly_aliased(versions: &Versions, before: &Checker, after: &Checker, findings: &[Finding]) -> Vec<Finding> {
    let _span = tracing::debug_span!("compare pointers").entered();
    let mut notes = Vec::new();
    for (old, new) in changed_functions(versions, before, after) {
        let function = function_name(after.snapshot.body(new));
        let (olds, news) = (named_pointers(before.snapshot, old), named_pointers(after.snapshot, new));
        let in_both = news.iter().filter_map(|new| Some((olds.iter().find(|old| old.name == new.name)?, new)));
        let pointers: Vec<_> = in_both.take(MOST_POINTERS).collect();
        let is_reported = |a: &String, b: &String| {
            let mut reported =
                findings.iter().filter(|each| each.function == function).filter_map(|each| each.pointers.as_ref());
            reported.any(|pair| pair.contains(a) && pair.contains(b))
        };
        let pairs =
            pointers.iter().enumerate().flat_map(|(index, a)| pointers[index + 1..].iter().map(move |b| (a, b)));
        let pairs: Vec<_> = pairs.filter(|(a, b)| !is_reported(&a.1.name, &b.1.name)).collect();
        let found = in_parallel(&pairs, &after.plan.cancel, |(a, b)| {
            let was_apart = |plan: &Plan| match first_contact(before.snapshot, a.0, b.0, plan) {
                Some((.., earlier)) if !earlier.complete => Err(Exhausted),
                contact => Ok(contact.is_none()),
            };
            let was_apart = if effort::is_small(after.snapshot.live()) {
                was_apart(&before.plan)
            } else {
                effort::search_briefly(effort::STEPS_FOR_PAIR, &before.plan, was_apart).map(|found| found == Some(true))
            };
            if was_apart == Ok(false) { None } else { note(after, a.1, b.1, was_apart.is_ok()) }
        });
        notes.extend(found.into_iter().flatten().map(|note| Finding { function: function.clone(), ..note }));
    }
    notes
}

/// The first instances that are not proved apart. Each pair has the budget, or a long function would use it up.
fn first_contact<'p>(
    snapshot: &Snapshot,
    a: &'p NamedPointer,
    b: &'p NamedPointer,
    plan: &Plan,
) -> Option<(&'p [Instance], &'p [Instance], AliasAnswer)> {
    let pairs = a.instances.chunks(1).flat_map(|x| b.instances.chunks(1).map(move |y| (x, y)));
    let mut answers = pairs.map(|(x, y)| (x, y, snapshot.compare(x, y, plan)));
    answers.find(|(.., answer)| answer.verdict != Verdict::NoAlias)
}

/// Unless it `was_apart`, the budget ran out on the old version of the pair.
fn note(after: &Checker, a: &NamedPointer, b: &NamedPointer, was_apart: bool) -> Option<Finding> {
    let (x, y, _) = first_contact(after.snapshot, a, b, &after.plan)?;
    let explanation = after.snapshot.explanation(x, y, &after.plan);
    let location = explanation.answer.a.location.max(explanation.answer.b.location);
    let (both, pointers) = (format!("`{}` and `{}`", a.name, b.name), Some([a.name.clone(), b.name.clone()]));
    if !was_apart || !explanation.answer.complete {
        return Some(Finding {
            pointers,
            ..Finding::undecided(Rule::NewAlias, location, &format!("whether {both} have come to alias"))
        });
    }
    let message = format!("{both} were distinct before this change, and may alias now");
    Some(Finding {
        pointers,
        path: explanation.path,
        ..Finding::new(Rule::NewAlias, Level::Note, location, message, explanation.reason)
    })
}
