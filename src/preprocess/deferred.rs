//! A unit may be known by a summary from an earlier process. It is then preprocessed only when something asks for more
//! than the summary holds, and from the very files that the summary names, so it comes out as it did then.

use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use super::Preprocessor;
use super::include::Lookup;
use super::unit::Contents;
use crate::source::{FileId, Name, Problem, SourceFile, Span, UnitSpec};

/// Immutable. Its own methods never preprocess; those of the `Contents` that it derefs to may.
pub struct Unit {
    /// How many of the items were expanded to make this version: all in a run, a few in an update.
    pub expanded_items: usize,
    contents: OnceLock<Contents>,
    summary: Option<(Summary, Arc<Preprocessor>)>,
}

pub struct Summary {
    pub spec: UnitSpec,
    pub target: Name,
    pub problems: Vec<Problem>,
    pub main_file: Arc<SourceFile>,
    /// Sorted by id.
    pub files: Box<[Arc<SourceFile>]>,
    pub lookups: Box<[Lookup]>,
    /// Those that are part of the program, in order.
    pub items: Box<[ItemSummary]>,
    /// The files that share an item with another, as a table's rows may. Spans do not tell all about those.
    pub interleaved: Box<[FileId]>,
}

pub struct ItemSummary {
    pub position: u32,
    pub span: Span,
    pub is_in_main_file: bool,
    pub is_in_system_header: bool,
    /// Where some of its tokens are written, in order.
    pub tokens: Box<[(u32, Span)]>,
}

impl Summary {
    pub(super) fn file(&self, file: FileId) -> Option<&Arc<SourceFile>> {
        self.files.binary_search_by_key(&file, |source| source.id).ok().map(|index| &self.files[index])
    }
}

impl From<Contents> for Unit {
    fn from(contents: Contents) -> Unit {
        Unit { expanded_items: contents.expanded_items, contents: contents.into(), summary: None }
    }
}

impl Deref for Unit {
    type Target = Contents;

    fn deref(&self) -> &Contents {
        self.contents.get_or_init(|| {
            let (summary, preprocessor) = self.summary.as_ref().expect("a unit without contents has a summary");
            let _span = tracing::debug_span!("deferred", file = ?summary.spec.file).entered();
            preprocessor.run_from(&summary.spec, Some(summary))
        })
    }
}

impl Unit {
    pub fn deferred(summary: Summary, preprocessor: Arc<Preprocessor>) -> Unit {
        Unit { expanded_items: 0, contents: OnceLock::new(), summary: Some((summary, preprocessor)) }
    }

    fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref().map(|(summary, _)| summary)
    }

    fn item_summary(&self, item: usize) -> Option<&ItemSummary> {
        let items = &self.summary()?.items;
        items.binary_search_by_key(&item, |each| each.position as usize).ok().map(|index| &items[index])
    }

    pub fn spec(&self) -> &UnitSpec {
        self.summary().map_or_else(|| &self.run.spec, |summary| &summary.spec)
    }

    /// The triple.
    pub fn target(&self) -> Name {
        self.summary().map_or_else(|| self.run.target, |summary| summary.target)
    }

    pub fn problems(&self) -> Vec<Problem> {
        self.summary().map_or_else(|| Contents::problems(self), |summary| summary.problems.clone())
    }

    pub fn main_file(&self) -> &Arc<SourceFile> {
        self.summary().map_or_else(|| &self.files[0].source, |summary| &summary.main_file)
    }

    /// Every file that was read, the generated preludes included, in no particular order.
    pub fn files(&self) -> impl Iterator<Item = &Arc<SourceFile>> {
        let (known, read) = self.summary().map_or_else(|| (&[][..], &self.files[..]), |summary| (&summary.files, &[]));
        known.iter().chain(read.iter().map(|outline| &outline.source))
    }

    /// The version of a file that this unit's spans refer to.
    pub fn file(&self, file: FileId) -> Option<&Arc<SourceFile>> {
        self.summary().map_or_else(|| Contents::file(self, file), |summary| summary.file(file))
    }

    /// Every place where a header was looked for.
    pub fn lookups(&self) -> &[Lookup] {
        self.summary().map_or_else(|| &self.run.lookups, |summary| &summary.lookups)
    }

    /// Whether `files` and `lookups` are all that it depends on, beside its spec and its compiler.
    pub fn can_be_summarised(&self) -> bool {
        self.summary.is_some() || self.run.unreadable.is_empty() && !self.run.embeds
    }

    pub fn is_in_main_file(&self, item: usize) -> bool {
        self.item_summary(item).map_or_else(|| self.visit_of(item).is_main, |known| known.is_in_main_file)
    }

    pub fn is_in_system_header(&self, item: usize) -> bool {
        self.item_summary(item).map_or_else(|| self.visit_of(item).is_system, |known| known.is_in_system_header)
    }

    /// The text of an item, in the file where it starts.
    pub fn span(&self, item: usize) -> Span {
        self.item_summary(item).map_or_else(|| Contents::span(self, item), |known| known.span)
    }

    /// Where a token is written, if the summary says.
    pub fn summarised_token(&self, item: usize, token: u32) -> Option<Span> {
        let tokens = &self.item_summary(item)?.tokens;
        tokens.binary_search_by_key(&token, |&(token, _)| token).ok().map(|index| tokens[index].1)
    }

    /// As `items_in`, but only those that are part of the program, and only if the summary can tell.
    pub fn summarised_items_in(&self, file: FileId, range: Range<u32>) -> Option<Vec<usize>> {
        let summary =
            self.summary().filter(|summary| summary.main_file.id != file && !summary.interleaved.contains(&file))?;
        let touches = |span: Span| span.file == file && span.start <= range.end && range.start <= span.end;
        Some(summary.items.iter().filter(|item| touches(item.span)).map(|item| item.position as usize).collect())
    }

    /// For a summary with these items.
    pub fn interleaved(&self, items: impl Iterator<Item = usize>) -> Vec<FileId> {
        self.summary().map_or_else(|| self.interleaved_files(items), |summary| summary.interleaved.to_vec())
    }

    /// Where these tokens of an item are written. Of a deferred unit, only what its summary says.
    pub fn written(&self, item: usize, tokens: &[u32]) -> Vec<(u32, Span)> {
        if let Some(known) = self.item_summary(item) {
            return known.tokens.to_vec();
        }
        let origins = if tokens.is_empty() { Vec::new() } else { self.origins(item) };
        tokens.iter().filter_map(|&token| Some((token, origins.get(token as usize)?.written()))).collect()
    }

    pub(super) fn is_preprocessed(&self) -> bool {
        self.contents.get().is_some()
    }
}
