//! Takes from the index the units whose inputs are as they were.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_128;

use super::archive::{Block, Reader};
use super::{folder, format, unit_key};
use crate::lower::fragment::{Fragment, Record};
use crate::lower::{Entry, Lowered};
use crate::preprocess::{ItemSummary, Lookup, Preprocessor, Summary, Unit};
use crate::source::{SourceFile, Sources, Span, UnitSpec};

pub struct Restorer {
    reader: Reader,
    preprocessor: Arc<Preprocessor>,
    /// `None` for each that has changed.
    files: Vec<Option<Arc<SourceFile>>>,
    lookups: Vec<Option<Lookup>>,
    items: Vec<Arc<Lowered>>,
    units: FxHashMap<u64, Block>,
}

fn read_all<S: DeserializeOwned, T: Send>(
    reader: &Reader,
    blocks: &[Block],
    restore: impl Fn(S) -> T + Sync,
) -> io::Result<Vec<T>> {
    let read = |&block: &Block| Ok(reader.read::<Vec<S>>(block)?.into_iter().map(&restore).collect());
    Ok(blocks.par_iter().map(read).collect::<io::Result<Vec<Vec<T>>>>()?.into_iter().flatten().collect())
}

fn unchanged_file(stored: &format::File, sources: &Sources) -> Option<Arc<SourceFile>> {
    match stored {
        format::File::Generated { label, text } => Some(sources.generated(label.as_path(), text)),
        format::File::Read { path, hash } => {
            let file = sources.read(sources.id(path.as_path())).ok()?;
            (file.path() == path.as_path() && xxh3_128(file.text()) == *hash).then_some(file)
        }
    }
}

fn unchanged_lookup(stored: format::Lookup, sources: &Sources) -> Option<Lookup> {
    let lookup = (stored.folder, stored.header, sources.find(stored.folder, stored.header));
    (format::Lookup::of(&lookup, sources) == stored).then_some(lookup)
}

fn with_records(mut item: format::Item, records: &[Arc<Record>]) -> Arc<Lowered> {
    let fill = |fragment: &mut Fragment, numbers: &[u32]| {
        fragment.records = numbers.iter().map(|&number| records[number as usize].clone()).collect();
    };
    let lowered = Arc::get_mut(&mut item.lowered).expect("it has just been read");
    let fragment = Arc::make_mut(&mut lowered.fragment);
    fill(fragment, &item.records[0]);
    fragment.statics.iter_mut().for_each(|statics| fill(Arc::make_mut(statics), &item.records[1]));
    item.lowered
}

impl Restorer {
    pub(super) fn open(path: &Path, preprocessor: &Arc<Preprocessor>) -> io::Result<Restorer> {
        let (reader, root): (_, format::Root) = Reader::open(folder::open(path)?)?;
        let sources = preprocessor.sources();
        let records: format::Records = read_all(&reader, &root.records, |record| record)?;
        Ok(Restorer {
            files: root.files.par_iter().map(|file| unchanged_file(file, sources)).collect(),
            lookups: read_all(&reader, &root.lookups, |lookup| unchanged_lookup(lookup, sources))?,
            items: read_all(&reader, &root.items, |item| with_records(item, &records))?,
            units: root.units.into_iter().collect(),
            preprocessor: preprocessor.clone(),
            reader,
        })
    }

    /// A unit, and its part of the program.
    pub fn unit(&self, id: u64, spec: &UnitSpec) -> Option<(Unit, Vec<Entry>)> {
        let stored: format::Unit = self.reader.read(*self.units.get(&unit_key(id, spec, &self.preprocessor))?).ok()?;
        let file = |&number: &u32| self.files[number as usize].as_ref();
        let span = |span: format::Span| {
            Some(Span { file: file(&span.file)?.id, start: span.start, end: span.start + span.length })
        };
        let mut files: Box<[_]> = stored.files.iter().map(|number| file(number).cloned()).collect::<Option<_>>()?;
        files.sort_unstable_by_key(|file| file.id);
        let item = |entry: &format::Entry| {
            let &format::Entry { position, is_in_main_file, is_in_system_header, .. } = entry;
            let tokens = entry.tokens.iter().filter_map(|&(token, written)| Some((token, span(written)?))).collect();
            Some(ItemSummary { position, span: span(entry.span)?, is_in_main_file, is_in_system_header, tokens })
        };
        let summary = Summary {
            lookups: stored.lookups.iter().map(|&number| self.lookups[number as usize]).collect::<Option<_>>()?,
            spec: spec.clone(),
            target: stored.target,
            problems: stored.problems,
            main_file: file(&stored.main_file)?.clone(),
            files,
            items: stored.entries.iter().map(item).collect::<Option<_>>()?,
            interleaved: stored.interleaved.iter().map(|number| Some(file(number)?.id)).collect::<Option<_>>()?,
        };
        let entries = stored.entries.iter().map(|entry| Entry {
            position: entry.position,
            key: entry.key,
            lowered: self.items[entry.item as usize].clone(),
        });
        Some((Unit::deferred(summary, self.preprocessor.clone()), entries.collect()))
    }
}
