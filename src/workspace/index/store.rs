//! Writes a program to the index.

use std::fs::File;
use std::hash::Hash;
use std::io;
use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

use super::archive::{Block, Writer};
use super::{format, unit_key};
use crate::lower::fragment::{Base, Fragment, Inst, Op, Record};
use crate::lower::{Lowered, Origin, Program};
use crate::preprocess::{Lookup, Preprocessor};
use crate::source::{FileId, Name, SourceFile, Span};

/// Distinct values, numbered in the order of their keys' first appearance.
struct Table<K, V> {
    numbers: FxHashMap<K, u32>,
    values: Vec<V>,
}

impl<K: Hash + Eq, V> FromIterator<(K, V)> for Table<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let (mut numbers, mut values) = (FxHashMap::default(), Vec::new());
        for (key, value) in entries {
            numbers.entry(key).or_insert_with(|| {
                values.push(value);
                values.len() as u32 - 1
            });
        }
        Table { numbers, values }
    }
}

struct Tables<'a> {
    program: &'a Program,
    files: Table<FileId, &'a Arc<SourceFile>>,
    lookups: Table<&'a Lookup, &'a Lookup>,
    /// By address.
    records: Table<usize, &'a Arc<Record>>,
}

pub fn write(file: &File, program: &Program, preprocessor: &Preprocessor) -> io::Result<()> {
    let (writer, units) = (Writer::new(file), || program.units.iter().map(|(_, unit)| unit));
    let records = program.items.iter().flat_map(|item| fragments(&item.lowered)).flat_map(|fragment| &fragment.records);
    let tables = Tables {
        program,
        files: units().flat_map(|unit| unit.files()).map(|file| (file.id, file)).collect(),
        lookups: units().flat_map(|unit| unit.lookups()).map(|lookup| (lookup, lookup)).collect(),
        records: records.map(|record| (Arc::as_ptr(record).addr(), record)).collect(),
    };
    let storable = program.units.par_iter().enumerate().filter(|(_, (_, unit))| unit.can_be_summarised());
    let stored = storable
        .map(|(index, (id, unit))| Ok((unit_key(*id, unit.spec(), preprocessor), writer.add(&tables.unit(index))?)));
    let root = format::Root {
        files: tables.files.values.par_iter().map(|file| stored_file(file)).collect(),
        lookups: add_all(&writer, &tables.lookups.values, |lookup| format::Lookup::of(lookup, preprocessor.sources()))?,
        records: add_all(&writer, &tables.records.values, |&record| record.clone())?,
        items: add_all(&writer, &program.items, |item| tables.item(&item.lowered))?,
        units: stored.collect::<io::Result<_>>()?,
    };
    writer.finish(&root)
}

fn add_all<T: Sync, S: Serialize>(
    writer: &Writer,
    values: &[T],
    stored: impl Fn(&T) -> S + Sync,
) -> io::Result<Vec<Block>> {
    values
        .par_chunks(format::BLOCK_ENTRIES)
        .map(|chunk| writer.add(&chunk.iter().map(&stored).collect::<Vec<_>>()))
        .collect()
}

fn stored_file(file: &SourceFile) -> format::File {
    let path = Name::of_path(file.path());
    if file.path().is_absolute() {
        format::File::Read { path, hash: xxh3_128(file.text()) }
    } else {
        format::File::Generated { label: path, text: String::from_utf8_lossy(file.text()).into() }
    }
}

fn fragments(lowered: &Lowered) -> impl Iterator<Item = &Arc<Fragment>> {
    [&lowered.fragment].into_iter().chain(&lowered.fragment.statics)
}

/// The tokens that answers list by the hundred: declarations, calls, writes to memory, and problems.
fn listed_tokens(lowered: &Lowered) -> Vec<u32> {
    let is_listed = |inst: &&Inst| match inst.op {
        Op::Store { to, .. } => !matches!(to.base, Base::Local(_)),
        op => matches!(op, Op::Call { .. } | Op::Copy { .. } | Op::Clear { .. }),
    };
    let mut tokens: Vec<u32> = lowered.problems.iter().map(|problem| problem.token).collect();
    for fragment in fragments(lowered) {
        tokens.extend(fragment.locals.iter().map(|local| local.token));
        tokens.extend(fragment.globals.iter().map(|global| global.token));
        tokens.extend(fragment.insts.iter().filter(is_listed).map(|inst| inst.token));
    }
    tokens.sort_unstable();
    tokens.dedup();
    tokens
}

impl Tables<'_> {
    fn item(&self, lowered: &Arc<Lowered>) -> format::Item {
        let mut records = [Vec::new(), Vec::new()];
        for (numbers, fragment) in records.iter_mut().zip(fragments(lowered)) {
            numbers.extend(fragment.records.iter().map(|record| self.records.numbers[&Arc::as_ptr(record).addr()]));
        }
        format::Item { lowered: lowered.clone(), records }
    }

    fn span(&self, Span { file, start, end }: Span) -> Option<format::Span> {
        Some(format::Span { file: *self.files.numbers.get(&file)?, start, length: end.checked_sub(start)? })
    }

    fn unit(&self, index: usize) -> format::Unit {
        let (program, unit) = (self.program, &self.program.units[index].1);
        let entries = program.entries(index).iter().map(|entry| {
            let (origin, position) = (Origin { unit: index as u32, item: entry.position }, entry.position as usize);
            let item = program.index_of(origin).expect("an entry is part of the program");
            // An item's places are always looked up in its first unit.
            let tokens =
                if program.items[item].origins[0] == origin { listed_tokens(&entry.lowered) } else { Vec::new() };
            let written = unit.written(position, &tokens).into_iter();
            format::Entry {
                position: entry.position,
                key: entry.key,
                item: item as u32,
                span: self.span(unit.span(position)).expect("an item lies in a file of its unit"),
                is_in_main_file: unit.is_in_main_file(position),
                is_in_system_header: unit.is_in_system_header(position),
                tokens: written.filter_map(|(token, span)| Some((token, self.span(span)?))).collect(),
            }
        });
        let interleaved = unit.interleaved(program.entries(index).iter().map(|entry| entry.position as usize));
        format::Unit {
            target: unit.target(),
            problems: unit.problems(),
            main_file: self.files.numbers[&unit.main_file().id],
            files: unit.files().map(|file| self.files.numbers[&file.id]).collect(),
            lookups: unit.lookups().iter().map(|lookup| self.lookups.numbers[lookup]).collect(),
            interleaved: interleaved.iter().map(|file| self.files.numbers[file]).collect(),
            entries: entries.collect(),
        }
    }
}
