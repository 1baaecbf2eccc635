//! A translation unit, turned into tokens that know their origin, cut into top-level items.
//!
//! In the order that data flows:
//! - `scan`, `lexer`, `outline` and `definition` read a file, once for all units.
//! - `run` starts a unit. `directives` steers it from gap to gap, with `condition`, `include`, `embed`
//!   and `pragma`.
//! - `expand`, `substitute` and `built_in` expand the macros in the gaps, which reach them through a `feed`.
//! - `cut` and `shape` divide the result into items.
//! - A `unit` keeps the items and a `trace` of the route. `replay` follows that for origins and for `update`,
//!   and for what became of the text as `written`. A unit from the index is `deferred` until it is needed.

mod built_in;
mod condition;
mod cut;
mod deferred;
mod definition;
mod directives;
mod embed;
mod expand;
mod features;
mod feed;
mod include;
pub mod item;
mod lexer;
mod machine;
mod outline;
mod pragma;
mod replay;
mod run;
mod scan;
mod shape;
mod substitute;
#[cfg(test)]
mod tests;
mod trace;
mod unit;
mod update;
mod written;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;

use crate::source::compiler::Compiler;
use crate::source::{FileId, ProblemKind, SourceFile, Sources};
pub use deferred::{ItemSummary, Summary, Unit};
pub use include::Lookup;
pub use item::{Item, Token, TokenKind};
pub use machine::{BitFields, Machine};
use outline::Outline;
pub use unit::Origin;
pub use written::BodyToken;

/// What the units of a workspace share. `run` and `update` may be called from many threads at once.
pub struct Preprocessor {
    sources: Arc<Sources>,
    compiler: Compiler,
    /// The latest version of each file that has been read.
    outlines: DashMap<FileId, Arc<Outline>, FxBuildHasher>,
    pool: item::ItemPool,
    histories: Arc<replay::Histories>,
    runs: AtomicU64,
}

impl Preprocessor {
    #[cfg(test)]
    pub fn new(sources: Arc<Sources>) -> Preprocessor {
        Preprocessor::with_compiler(sources, Compiler::on_path(Default::default()))
    }

    pub fn with_compiler(sources: Arc<Sources>, compiler: Compiler) -> Preprocessor {
        let (outlines, pool, histories, runs) = Default::default();
        Preprocessor { sources, compiler, outlines, pool, histories, runs }
    }

    pub fn sources(&self) -> &Arc<Sources> {
        &self.sources
    }

    pub fn compiler(&self) -> &Compiler {
        &self.compiler
    }

    fn outline(&self, file: FileId) -> Result<Arc<Outline>, (ProblemKind, String)> {
        self.sources.read(file).map(|source| self.outline_of(source)).map_err(|error| {
            let is_too_large = error.kind() == std::io::ErrorKind::FileTooLarge;
            let kind = if is_too_large { ProblemKind::Limit } else { ProblemKind::UnreadableFile };
            (kind, format!("cannot read `{}`: {error}", self.sources.path(file).display()))
        })
    }

    fn outline_of(&self, source: Arc<SourceFile>) -> Arc<Outline> {
        self.outline_with(source, Outline::new)
    }

    fn outline_with(&self, source: Arc<SourceFile>, make: impl FnOnce(Arc<SourceFile>) -> Outline) -> Arc<Outline> {
        let is_current = |outline: &Arc<Outline>| Arc::ptr_eq(&outline.source, &source);
        if let Some(known) = self.outlines.get(&source.id).filter(|known| is_current(known)) {
            return known.clone();
        }
        // Made outside the lock. If two threads race, the first outline wins, so that its tokens are shared.
        let made = Arc::new(make(source.clone()));
        let mut entry = self.outlines.entry(source.id).or_insert_with(|| made.clone());
        if !is_current(&entry) {
            *entry = made;
        }
        entry.clone()
    }
}

/// The byte ranges of a file's comments, with their delimiters. Those in skipped groups count.
pub fn comments(file: &SourceFile) -> Vec<Range<u32>> {
    scan::comments(file.text(), 0)
}
