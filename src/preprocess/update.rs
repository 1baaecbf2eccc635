//! Brings a unit up to date with its files.
//!
//! An edit inside one gap leaves the route and the macros as they were. So everything after it only moves, and the
//! trace is replayed from the item before the edit until an item starts where one started before. The same is done
//! around each later `__LINE__` whose value matters, if lines came or went. Any other change runs the unit again.

use std::ops::Range;
use std::sync::Arc;

use super::cut::{Cutter, Extent};
use super::outline::Outline;
use super::trace::{Cause, Log, Position};
use super::unit::Contents;
use super::{Preprocessor, Unit, scan};
use crate::source::SourceFile;

/// The bytes `start..old_end` became `start..new_end`, all within one gap.
#[derive(Clone, Copy)]
struct Edit {
    gap: u32,
    start: u32,
    old_end: u32,
    new_end: u32,
    moves_lines: bool,
}

impl Edit {
    /// `None` if a directive changed, appeared or vanished.
    fn between(outline: &Outline, new: &[u8]) -> Option<Edit> {
        let old = outline.source.text();
        let start = common_prefix(old, new);
        let suffix = common_suffix(&old[start..], &new[start..]);
        let (old_end, new_end) = (old.len() - suffix, new.len() - suffix);
        let newlines = |text| memchr::memchr_iter(b'\n', text).count();
        let moves_lines = newlines(&old[start..old_end]) != newlines(&new[start..new_end]);
        let gap = outline.gap_at(start as u32);
        let edit = Edit { gap, start: start as u32, old_end: old_end as u32, new_end: new_end as u32, moves_lines };
        let range = outline.gap(gap);
        // The first byte of a gap is the newline that ends the directive before it.
        let is_inside = (gap == 0 || range.start < edit.start) && edit.old_end <= range.end;
        let expected = outline.directives.get(gap as usize).map(|next| edit.moved(next.start) as usize);
        (is_inside && scan::next_directive(new, range.start as usize) == expected).then_some(edit)
    }

    fn moved(&self, offset: u32) -> u32 {
        if offset >= self.old_end { offset - self.old_end + self.new_end } else { offset.min(self.start) }
    }

    fn apply(&self, old: &Outline, source: Arc<SourceFile>) -> Outline {
        let mut directives = old.directives.clone();
        for directive in &mut directives[self.gap as usize..] {
            for offset in [&mut directive.start, &mut directive.operands, &mut directive.end] {
                *offset = self.moved(*offset);
            }
        }
        Outline::with_directives(source, directives)
    }
}

/// Comparing blocks lets `memcmp` do nearly all of the work.
const BLOCK: usize = 4096;

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.chunks_exact(BLOCK).zip(b.chunks_exact(BLOCK)).take_while(|(a, b)| a == b).count() * BLOCK;
    blocks + a[blocks..].iter().zip(&b[blocks..]).take_while(|(a, b)| a == b).count()
}

fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let blocks = a.rchunks_exact(BLOCK).zip(b.rchunks_exact(BLOCK)).take_while(|(a, b)| a == b).count() * BLOCK;
    let (a, b) = (&a[..a.len() - blocks], &b[..b.len() - blocks]);
    blocks + a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

impl Preprocessor {
    /// The unit as a new run would make it, or `None` if nothing that it depends on has changed.
    pub fn update(&self, unit: &Unit) -> Option<Unit> {
        let sources = &self.sources;
        let finds_the_same = |&(folder, header, found)| sources.find(folder, header) == found;
        let is_current = |old: &Arc<SourceFile>| sources.read(old.id).is_ok_and(|source| Arc::ptr_eq(&source, old));
        if !unit.lookups().iter().all(finds_the_same) {
            return Some(self.run(unit.spec()));
        }
        if !unit.is_preprocessed() {
            return (!unit.files().all(is_current)).then(|| self.run(unit.spec()));
        }
        self.update_contents(unit).map(Unit::from)
    }

    fn update_contents(&self, unit: &Contents) -> Option<Contents> {
        let sources = &self.sources;
        if unit.run.unreadable.iter().any(|&file| sources.read(file).is_ok()) {
            return Some(self.run_from(&unit.run.spec, None));
        }
        let mut updated: Option<Contents> = None;
        for (file, old) in unit.files.iter().map(|outline| &outline.source).enumerate() {
            let patched = match sources.read(old.id) {
                Ok(source) if Arc::ptr_eq(&source, old) => continue,
                Ok(source) if !unit.run.is_rigid => self.patch(
                    updated.take().unwrap_or_else(|| Contents { expanded_items: 0, ..unit.clone() }),
                    file,
                    source,
                ),
                _ => None,
            };
            updated = patched;
            if updated.is_none() {
                return Some(self.run_from(&unit.run.spec, None));
            }
        }
        updated
    }

    /// `None` if only a new run will do.
    fn patch(&self, mut unit: Contents, file: usize, source: Arc<SourceFile>) -> Option<Contents> {
        let _span = tracing::debug_span!("patch").entered();
        let old = unit.files[file].clone();
        let edit = Edit::between(&old, source.text())?;
        let new = self.outline_with(source, |source| edit.apply(&old, source));
        if new.guard != old.guard || new.unclosed_comment.is_some() || old.unclosed_comment.is_some() {
            return None;
        }
        unit.files[file] = new;
        let mut done = Position::default();
        for stale in unit.shift(file as u32, &edit) {
            if stale.end >= done {
                done = self.redo(&mut unit, stale)?;
            }
        }
        unit.log.settle_faults();
        (!unit.log.doubts_recovery() && !unit.log.hit_limit()).then_some(unit)
    }

    /// Cuts the items around `stale` anew. Returns the position from which the old ones still hold.
    fn redo(&self, unit: &mut Contents, stale: Range<Position>) -> Option<Position> {
        // Reading one token takes a look at the first bytes of the next.
        let safe = Position { offset: stale.start.offset.saturating_sub(4), ..stale.start };
        let before = unit.extents.partition_point(|extent| extent.start < safe);
        let first = unit.extents[..before].iter().rposition(|extent| extent.is_restart);
        let from = first.map_or(Position::default(), |first| unit.extents[first].start);

        let mut expander = unit.replay(from);
        let mut cutter = Cutter::new(&self.pool, true);
        let kept = loop {
            let Some(token) = expander.next() else {
                cutter.finish(&mut expander.log);
                break None;
            };
            let root = &expander.root;
            if cutter.is_between_items() && root.given == 1 && root.at > stale.end {
                let index = unit.extents.partition_point(|extent| extent.start < root.at);
                if unit.extents.get(index).is_some_and(|old| old.start == root.at && old.is_restart) {
                    break Some(index);
                }
            }
            cutter.push(token, &expander.root, &mut expander.log);
        };
        let to = kept.map_or(Position { step: u32::MAX, offset: 0 }, |kept| unit.extents[kept].start);
        let log = expander.log;
        unit.log.replace(from..to, log)?;
        let replaced = first.unwrap_or(0)..kept.unwrap_or(unit.items.len());
        unit.expanded_items += cutter.items.len();
        unit.items.splice(replaced.clone(), cutter.items);
        unit.extents.splice(replaced, cutter.extents);
        Some(to)
    }
}

impl Contents {
    /// Moves every position in `file` past an edit. Returns the parts of the route to expand again, in order.
    fn shift(&mut self, file: u32, edit: &Edit) -> Vec<Range<Position>> {
        let mut stale = Vec::new();
        let mut is_affected = fixedbitset::FixedBitSet::with_capacity(self.run.trace.steps as usize + 1);
        for (_, gaps, first_step) in self.run.trace.walk().filter(|stretch| stretch.0 == file) {
            let step = |gap: u32| first_step + (gap.clamp(gaps.start, gaps.end) - gaps.start);
            is_affected.insert_range(step(edit.gap) as usize..step(gaps.end) as usize);
            if gaps.contains(&edit.gap) {
                let at = |offset| Position { step: step(edit.gap), offset };
                stale.push(at(edit.start)..at(edit.new_end));
            }
        }
        let Log { faults, line_uses, counter_uses, pragmas, packs, .. } = &mut self.log;
        let positions = (self.extents.iter_mut().flat_map(|Extent { start, last, .. }| [start, last]))
            .chain(faults.iter_mut().map(|fault| &mut fault.at))
            .chain(line_uses.iter_mut().chain(counter_uses).chain(pragmas))
            // Offset 0 stands for the directive before the gap, wherever that is.
            .chain(packs.iter_mut().map(|pack| &mut pack.0).filter(|at| at.offset > 0));
        positions.filter(|at| is_affected[at.step as usize]).for_each(|at| at.offset = edit.moved(at.offset));
        if edit.moves_lines {
            let moved = line_uses.iter().filter(|at| is_affected[at.step as usize] && at.offset >= edit.new_end);
            stale.extend(moved.map(|&at| at..at));
        }
        stale.sort_by_key(|range| range.start);
        stale
    }
}

impl Log {
    /// Takes the entries for a part of the route from `new`. `None` if that changes anything after the part.
    fn replace(&mut self, part: Range<Position>, mut new: Log) -> Option<()> {
        let within =
            |uses: &[Position]| uses.partition_point(|&at| at < part.start)..uses.partition_point(|&at| at < part.end);
        for uses in [&mut new.line_uses, &mut new.counter_uses, &mut new.pragmas] {
            uses.retain(|at| part.contains(at));
        }
        let counted = within(&self.counter_uses);
        let renumbers = counted.len() != new.counter_uses.len() && counted.end < self.counter_uses.len();
        if renumbers || !new.pragmas.is_empty() || !within(&self.pragmas).is_empty() {
            return None;
        }
        self.counter_uses.splice(counted, new.counter_uses);
        self.line_uses.splice(within(&self.line_uses), new.line_uses);
        self.faults.retain(|fault| fault.cause == Cause::Directive || !part.contains(&fault.at));
        self.faults.extend(new.faults.into_iter().filter(|fault| part.contains(&fault.at)));
        Some(())
    }
}
