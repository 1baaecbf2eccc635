//! Expands part of a unit again by following its trace, with each macro as it was at that point.
//!
//! A unit keeps no macro table. Its history is rebuilt from the trace when asked for, and a few are cached.

use std::num::NonZero;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definition::Definition;
use super::expand::Expander;
use super::feed::{Feed, Gap};
use super::outline::DirectiveKind;
use super::trace::{Log, MacroChange, MacroRef, Position};
use super::unit::Contents;
use crate::source::Name;

/// Every definition and `#undef` of a unit, by name and in order.
pub struct History(FxHashMap<Name, SmallVec<[MacroChange; 1]>>);

impl History {
    fn of(unit: &Contents) -> History {
        let mut changes = unit.run.trace.restored.clone();
        for (file, gaps, first_step) in unit.run.trace.walk() {
            // Within a stretch, every directive between two gaps was carried out.
            for (directive, step) in (gaps.start..gaps.end - 1).zip(first_step + 1..) {
                let found = &unit.files[file as usize].directives[directive as usize];
                let definition = match found.kind {
                    DirectiveKind::Define | DirectiveKind::BuiltIn => Some(MacroRef { file, directive }),
                    DirectiveKind::Undef => None,
                    _ => continue,
                };
                changes.push(MacroChange { at: Position { step, offset: 0 }, name: found.name, definition });
            }
        }
        changes.sort_by_key(|change| change.at);
        let mut history = History(FxHashMap::with_capacity_and_hasher(changes.len(), Default::default()));
        changes.into_iter().for_each(|change| history.0.entry(change.name).or_default().push(change));
        history
    }

    pub fn definition<'a>(&self, unit: &'a Contents, name: Name, at: Position) -> Option<&'a Definition> {
        let changes = self.0.get(&name)?;
        let found = changes[..changes.partition_point(|change| change.at <= at)].last()?.definition?;
        Some(unit.files[found.file as usize].definition(found.directive))
    }
}

/// The histories of the runs that were asked about last.
pub struct Histories(Mutex<LruCache<u64, Arc<History>>>);

impl Default for Histories {
    fn default() -> Self {
        const KEPT: NonZero<usize> = NonZero::new(48).unwrap();
        Histories(Mutex::new(LruCache::new(KEPT)))
    }
}

pub struct Replay<'a> {
    unit: &'a Contents,
    history: Arc<History>,
    step: u32,
}

impl<'a> Feed<'a> for Replay<'a> {
    fn next_gap(&mut self, _: &mut Log) -> Option<Gap<'a>> {
        self.step = Some(self.step + 1).filter(|&next| next < self.unit.run.trace.steps)?;
        Some(self.unit.gap_from(Position { step: self.step, offset: 0 }))
    }

    fn definition(&self, name: Name, at: Position) -> Option<&'a Definition> {
        self.history.definition(self.unit, name, at)
    }
}

impl Contents {
    pub(super) fn history(&self) -> Arc<History> {
        let cache = &self.run.histories.0;
        let known = cache.lock().get(&self.run.number).cloned();
        known.unwrap_or_else(|| {
            let history = Arc::new(History::of(self));
            cache.lock().put(self.run.number, history.clone());
            history
        })
    }

    fn gap_from(&self, start: Position) -> Gap<'_> {
        let (visit, gap) = self.run.trace.locate(start.step);
        Gap::streamed(start, *visit, &self.files[visit.file as usize], gap)
    }

    /// An expander in the state that the first run had at `start`, which must be a root.
    pub(super) fn replay(&self, start: Position) -> Expander<'_, Replay<'_>> {
        let counter_start = self.log.counter_uses.partition_point(|&used| used < start);
        let log = Log { counter_start, packs: self.log.packs.clone(), ..Log::default() };
        let feed = Replay { unit: self, history: self.history(), step: start.step };
        Expander::new(feed, self.gap_from(start), self.run.rules, log)
    }
}

impl Histories {
    pub fn forget(&self, run: u64) {
        self.0.lock().pop(&run);
    }
}
