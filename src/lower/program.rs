//! The whole workspace, lowered: each distinct item once, and after an edit only what the edit has changed.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use lru::LruCache;
use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cache::Cache;
use super::digest::{digest, spelling};
use super::environment::{Environment, Need};
use super::fragment::Fragment;
use super::item::Lowered;
use super::redirect::{Redirect, Redirects};
use super::source_map::SourceMap;
use crate::preprocess::Unit;
use crate::source::{FileId, Name, SourceFile};

/// An environment takes a megabyte or two, and is rebuilt in a few milliseconds.
const KEPT_ENVIRONMENTS: NonZeroUsize = NonZeroUsize::new(16).unwrap();
const KEPT_SOURCE_MAPS: usize = 512;

/// An item of a unit, by their indices in `Program::units` and `Unit::items`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Origin {
    pub unit: u32,
    pub item: u32,
}

#[derive(Clone)]
pub struct ProgramItem {
    /// Unique in a program, and the same after an edit of the item's body. An item of a header that is shared
    /// between units is the exception: its key covers its content.
    pub key: u64,
    pub lowered: Arc<Lowered>,
    /// In order, and never empty.
    pub origins: Arc<[Origin]>,
}

impl ProgramItem {
    pub fn fragment(&self) -> &Arc<Fragment> {
        &self.lowered.fragment
    }
}

/// What it took to get from the last program to this one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    pub units: usize,
    /// Parsed and lowered, rather than reused.
    pub items: usize,
}

/// The items of a unit that are part of the program, in order.
struct LoweredUnit {
    unit: Arc<Unit>,
    entries: Vec<Entry>,
    /// How many requests for the unit it has taken into account.
    requests: usize,
    /// Those that its items set up.
    redirects: Vec<Redirect>,
}

impl LoweredUnit {
    fn new(unit: &Arc<Unit>, entries: Vec<Entry>, requests: usize) -> Arc<LoweredUnit> {
        let redirects = entries.iter().flat_map(|entry| Redirect::all_in(&entry.lowered.fragment)).collect();
        Arc::new(LoweredUnit { unit: unit.clone(), entries, requests, redirects })
    }

    fn follows(&self, redirects: &Redirects) -> bool {
        self.entries.first().is_none_or(|entry| entry.lowered.redirects == redirects.digest)
    }
}

/// An item of a unit that is part of the program.
pub struct Entry {
    pub position: u32,
    pub key: u64,
    pub lowered: Arc<Lowered>,
}

struct Shared {
    cache: Arc<Cache>,
    environments: Mutex<LruCache<u64, Arc<Environment>>>,
}

impl Shared {
    fn environment(&self, id: u64, unit: &Arc<Unit>, redirects: &Arc<Redirects>) -> Arc<Environment> {
        let known =
            self.environments.lock().get(&id).filter(|known| known.redirects.digest == redirects.digest).cloned();
        if let Some(known) = known.as_ref().filter(|known| Arc::ptr_eq(&known.unit, unit)) {
            return known.clone();
        }
        let edited = known.and_then(|known| known.after_body_edits(unit));
        let environment = Arc::new(
            edited.unwrap_or_else(|| Environment::new(id, unit.clone(), redirects.clone(), self.cache.clone())),
        );
        let evicted = self.environments.lock().push(id, environment.clone());
        drop(evicted);
        environment
    }
}

/// Keeps what can be reused between one program and the next. Its threads need `syntax::stack::WORKER_STACK`.
pub struct Lowerer {
    shared: Arc<Shared>,
    units: Mutex<FxHashMap<u64, Arc<LoweredUnit>>>,
    requests: Mutex<FxHashMap<u64, Vec<Name>>>,
    /// Those of the last program.
    redirects: Mutex<Arc<Redirects>>,
    units_lowered: AtomicUsize,
}

impl Default for Lowerer {
    fn default() -> Self {
        let shared = Shared { cache: Arc::default(), environments: Mutex::new(LruCache::new(KEPT_ENVIRONMENTS)) };
        Lowerer {
            shared: Arc::new(shared),
            units: Mutex::default(),
            requests: Mutex::default(),
            redirects: Mutex::default(),
            units_lowered: 0.into(),
        }
    }
}

impl Lowerer {
    /// Lowers a unit ahead of `update`, while others are still being preprocessed. `id` must survive edits.
    pub fn prepare(&self, id: u64, unit: &Arc<Unit>) {
        self.unit(id, unit);
    }

    /// Takes a unit as it was lowered by an earlier process.
    pub fn restore(&self, id: u64, unit: &Arc<Unit>, entries: Vec<Entry>) {
        self.units.lock().insert(id, LoweredUnit::new(unit, entries, 0));
    }

    /// From the next `update` on, includes a header's inline function or static variable though nothing uses it.
    pub fn request(&self, id: u64, name: Name) {
        let mut requests = self.requests.lock();
        let names = requests.entry(id).or_default();
        if !names.contains(&name) {
            names.push(name);
        }
    }

    pub fn update(&self, units: &[(u64, Arc<Unit>)], previous: Option<&Program>) -> Program {
        let lower = || units.par_iter().map(|(id, unit)| self.unit(*id, unit)).collect::<Vec<_>>();
        let mut lowered = lower();
        let redirects: Arc<Redirects> = Arc::new(lowered.iter().flat_map(|unit| &unit.redirects).copied().collect());
        *self.redirects.lock() = redirects.clone();
        if !lowered.iter().all(|unit| unit.follows(&redirects)) {
            self.units.lock().retain(|_, unit| unit.follows(&redirects));
            lowered = lower();
        }
        let ids: FxHashSet<u64> = units.iter().map(|(id, _)| *id).collect();
        self.units.lock().retain(|id, _| ids.contains(id));
        self.shared.cache.sweep();

        let patched = previous.and_then(|previous| previous.patched(&lowered));
        let Items { items, by_digest, edited } = patched.unwrap_or_else(|| Items::of(&lowered));
        Program {
            units: units.to_vec(),
            items,
            edited,
            work: Work {
                units: self.units_lowered.swap(0, Relaxed),
                items: self.shared.cache.lowered.swap(0, Relaxed),
            },
            lowered,
            by_digest,
            redirects,
            shared: self.shared.clone(),
            source_maps: Mutex::new(LruCache::unbounded()),
            readers: Mutex::default(),
        }
    }

    fn unit(&self, id: u64, unit: &Arc<Unit>) -> Arc<LoweredUnit> {
        let requested = self.requests.lock().get(&id).cloned().unwrap_or_default();
        let known = self.units.lock().get(&id).cloned();
        if let Some(known) = known.filter(|known| Arc::ptr_eq(&known.unit, unit) && known.requests == requested.len()) {
            return known;
        }
        let _span = tracing::debug_span!("lower").entered();
        let redirects = self.redirects.lock().clone();
        let environment = self.shared.environment(id, unit, &redirects);
        let entries = entries(id, &environment, &needed_items(&environment, &requested));
        let lowered = LoweredUnit::new(unit, entries, requested.len());
        self.units_lowered.fetch_add(1, Relaxed);
        self.units.lock().insert(id, lowered.clone());
        lowered
    }
}

/// Lowers what the unit always needs and all that this uses, and returns which items those are.
fn needed_items(environment: &Environment, requested: &[Name]) -> Vec<bool> {
    let needs: Vec<Need> = (0..environment.unit.items.len()).map(|position| environment.need(position)).collect();
    let mut needed: Vec<bool> = needs.iter().map(|&need| need == Need::Always).collect();
    for position in requested.iter().flat_map(|&name| environment.definitions(name)) {
        needed[position] = true;
    }
    let mut pending: Vec<usize> = (0..needed.len()).filter(|&position| needed[position]).collect();
    let missing: Vec<usize> = pending.iter().copied().filter(|&position| !environment.is_lowered(position)).collect();
    missing.par_iter().with_max_len(32).for_each(|&position| _ = environment.lowered(position));

    let mut waiting = FxHashMap::<Name, SmallVec<[usize; 1]>>::default();
    for position in (0..needs.len()).filter(|&position| needs[position] == Need::WhenUsed) {
        for &name in &environment.outline(position).names {
            waiting.entry(name).or_default().push(position);
        }
    }
    while let Some(position) = pending.pop() {
        for name in &environment.lowered(position).uses {
            for used in waiting.remove(name).into_iter().flatten() {
                if !std::mem::replace(&mut needed[used], true) {
                    pending.push(used);
                }
            }
        }
    }
    // These define nothing, but their problems should be heard of.
    for (position, needed) in needed.iter_mut().enumerate() {
        *needed |= needs[position] == Need::Never && environment.has_problems(position);
    }
    needed
}

fn entries(id: u64, environment: &Environment, needed: &[bool]) -> Vec<Entry> {
    let mut occurrences = FxHashMap::<Option<Name>, u64>::default();
    let mut entries = Vec::new();
    for position in (0..needed.len()).filter(|&position| needed[position]) {
        let lowered = environment.lowered(position);
        if lowered.is_empty() && lowered.problems.is_empty() {
            continue;
        }
        let occurrence = occurrences.entry(lowered.name).or_default();
        *occurrence += 1;
        let own = lowered.private || environment.is_own(position);
        let key = if own { digest([id, lowered.name.map_or(0, spelling), *occurrence]) } else { lowered.digest };
        entries.push(Entry { position: position as u32, key, lowered: lowered.clone() });
    }
    entries.shrink_to_fit();
    entries
}

struct Items {
    items: Vec<ProgramItem>,
    by_digest: FxHashMap<u64, usize>,
    edited: Option<Vec<usize>>,
}

impl Items {
    fn of(units: &[Arc<LoweredUnit>]) -> Items {
        let (mut distinct, mut by_digest) = (Vec::<(&Entry, SmallVec<[Origin; 1]>)>::new(), FxHashMap::default());
        for (each, unit) in units.iter().zip(0..) {
            for entry in &each.entries {
                let index = *by_digest.entry(entry.lowered.digest).or_insert_with(|| {
                    distinct.push((entry, SmallVec::new()));
                    distinct.len() - 1
                });
                distinct[index].1.push(Origin { unit, item: entry.position });
            }
        }
        let item = |(entry, origins): (&Entry, SmallVec<_>)| ProgramItem {
            key: entry.key,
            lowered: entry.lowered.clone(),
            origins: origins[..].into(),
        };
        Items { items: distinct.into_iter().map(item).collect(), by_digest, edited: None }
    }
}

/// An immutable snapshot.
pub struct Program {
    /// With their ids, as given to `Lowerer::update`.
    pub units: Vec<(u64, Arc<Unit>)>,
    /// The distinct items that define something or have problems, in the order of their first origins.
    pub items: Vec<ProgramItem>,
    /// The indices of the items that differ from the previous program's, if all have kept their places.
    pub edited: Option<Vec<usize>>,
    pub work: Work,
    lowered: Vec<Arc<LoweredUnit>>,
    by_digest: FxHashMap<u64, usize>,
    redirects: Arc<Redirects>,
    shared: Arc<Shared>,
    source_maps: Mutex<LruCache<Origin, Arc<SourceMap>>>,
    readers: Mutex<FxHashMap<FileId, Arc<[u32]>>>,
}

impl Program {
    /// The short cut for edits inside items that no two places share.
    fn patched(&self, units: &[Arc<LoweredUnit>]) -> Option<Items> {
        let changed = || self.lowered.iter().zip(units).filter(|(before, after)| !Arc::ptr_eq(before, after));
        let places = |unit: &LoweredUnit| unit.entries.iter().map(|it| (it.position, it.key)).collect::<Vec<_>>();
        if self.lowered.len() != units.len() || changed().any(|(before, after)| places(before) != places(after)) {
            return None;
        }
        let (mut items, mut by_digest, mut edited) = (self.items.clone(), self.by_digest.clone(), Vec::new());
        for (before, after) in changed().flat_map(|(before, after)| before.entries.iter().zip(&after.entries)) {
            if before.lowered.digest != after.lowered.digest {
                let index = by_digest.remove(&before.lowered.digest)?;
                if items[index].origins.len() > 1 || by_digest.insert(after.lowered.digest, index).is_some() {
                    return None;
                }
                items[index].lowered = after.lowered.clone();
                edited.push(index);
            }
        }
        Some(Items { items, by_digest, edited: Some(edited) })
    }

    pub fn entries(&self, unit: usize) -> &[Entry] {
        &self.lowered[unit].entries
    }

    /// The indices of the units that read a file.
    pub fn readers(&self, file: FileId) -> Arc<[u32]> {
        let find = || (0..self.units.len() as u32).filter(|&unit| self.units[unit as usize].1.file(file).is_some());
        self.readers.lock().entry(file).or_insert_with(|| find().collect()).clone()
    }

    /// The version of a file that it was made from.
    pub fn source(&self, file: FileId) -> Option<&Arc<SourceFile>> {
        self.units[*self.readers(file).first()? as usize].1.file(file)
    }

    /// The index in `items` of an item of a unit, if it is part of the program.
    pub fn index_of(&self, origin: Origin) -> Option<usize> {
        let entries = &self.lowered[origin.unit as usize].entries;
        let found = entries.binary_search_by_key(&origin.item, |entry| entry.position).ok()?;
        self.by_digest.get(&entries[found].lowered.digest).copied()
    }

    /// That of any item, in the program or not. The index after a unit's last item stands for its file scope.
    pub fn source_map(&self, origin: Origin) -> Arc<SourceMap> {
        if let Some(known) = self.source_maps.lock().get(&origin) {
            return known.clone();
        }
        let _span = tracing::debug_span!("source_map").entered();
        let (id, unit) = &self.units[origin.unit as usize];
        let map = Arc::new(SourceMap::new(self.shared.environment(*id, unit, &self.redirects), origin.item as usize));
        let mut maps = self.source_maps.lock();
        maps.put(origin, map.clone());
        if maps.len() > KEPT_SOURCE_MAPS {
            maps.pop_lru();
        }
        map
    }
}
