//! The aliases that a hover shows. How many are found in time depends on the machine's load and on what is cached, so
//! an answer is kept until the next edit: the same hover then says the same.

use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use super::view::View;
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::workspace::messages::{Alias, AliasParams, AliasesParams, QueryError, Scope, Search, Target};
use crate::workspace::{Control, Snapshot};

/// A function with more pointers than this is left to Find Aliases.
const MOST_COMPARED: usize = 250;
/// How many of the nearest aliases are asked about again, at the hovered line.
const MOST_RETRIES: usize = 12;
const TIME_FOR_ALIASES: Duration = Duration::from_millis(40);
const TIME_FOR_RETRIES: Duration = Duration::from_millis(10);

/// One alias for each text other than the target's, nearest first.
pub struct Nearby {
    pub must: Vec<Alias>,
    pub may: Vec<Alias>,
    pub complete: bool,
}

/// By the question, in words.
type Answers = FxHashMap<String, Arc<Nearby>>;

/// For each snapshot that is still in use.
#[derive(Default)]
pub struct Hovered(Mutex<Vec<(Weak<Snapshot>, Answers)>>);

impl Hovered {
    pub fn aliases(&self, view: &View, target: Target, search: Search) -> Result<Arc<Nearby>, QueryError> {
        let pointer = view.snapshot.resolve(&target, Kind::Value)?[0].span;
        let question = format!("{pointer:?} {search:?}");
        if let Some(known) = self.with_answers(view, |answers| answers.get(&question).cloned()) {
            return Ok(known);
        }
        let found = Arc::new(find(view, target, search)?);
        if view.control.cancel.is_cancelled() {
            return Ok(found);
        }
        Ok(self.with_answers(view, |answers| answers.entry(question).or_insert(found).clone()))
    }

    fn with_answers<T>(&self, view: &View, act: impl FnOnce(&mut Answers) -> T) -> T {
        let (mut all, own) = (self.0.lock(), Arc::downgrade(view.snapshot));
        all.retain(|(snapshot, _)| snapshot.strong_count() > 0);
        let position = all.iter().position(|(snapshot, _)| snapshot.ptr_eq(&own)).unwrap_or(all.len());
        if position == all.len() {
            all.push((own, Answers::default()));
        }
        act(&mut all[position].1)
    }
}

fn find(view: &View, target: Target, search: Search) -> Result<Nearby, QueryError> {
    let params = AliasesParams { target, kind: Kind::Value, scope: Scope::Function, search };
    let found = view.snapshot.nearest_aliases(&params, MOST_COMPARED, &view.hurried(&search, TIME_FOR_ALIASES))?;
    let (mut aliases, mut seen) = (found.aliases, FxHashSet::from_iter([found.target.text]));
    // Where the search was cut short, the rest would be every pointer in sight.
    aliases.retain(|alias| alias.complete);
    aliases.sort_by_key(|alias| (alias.verdict, !alias.alike, alias.location.line.abs_diff(params.target.line)));
    aliases.retain(|alias| seen.insert(alias.text.clone()));
    find_equal(view, &params, &mut aliases, &view.hurried(&search, TIME_FOR_RETRIES));
    let (must, may) = aliases.into_iter().partition(|alias| alias.verdict == Verdict::MustAlias);
    Ok(Nearby { must, may, complete: found.complete })
}

/// Must-alias only exists within one statement, so what is written elsewhere has to be evaluated at this one.
fn find_equal(view: &View, params: &AliasesParams, aliases: &mut [Alias], control: &Control) {
    let nearest = aliases.iter_mut().filter(|alias| alias.verdict != Verdict::MustAlias).take(MOST_RETRIES);
    for alias in nearest.take_while(|_| !control.cancel.is_cancelled()) {
        let b = Target { column: None, expr: Some(alias.text.clone()), ..params.target.clone() };
        let here = AliasParams { a: params.target.clone(), b, kind: Kind::Value, search: params.search };
        if view.snapshot.may_alias(&here, control).is_ok_and(|answer| answer.verdict == Verdict::MustAlias) {
            alias.verdict = Verdict::MustAlias;
        }
    }
}
