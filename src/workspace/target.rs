//! From a place in a file to probes, one for each time that the place is compiled; and from tokens back to text.

mod members;
mod named;
mod spelling;
mod written;

use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;
use rustc_hash::FxHashSet;

pub use self::spelling::Target;
use crate::lower::fragment::{Fragment, Probe};
use crate::lower::{Aim, Expression, Kind, Origin, Program, SourceMap};
use crate::preprocess::{self, Token, Unit};
use crate::source::{FileId, LineColumn, Name, SourceFile, Span};
use crate::syntax::keyword::Keyword;
use crate::syntax::tree::Span as Tokens;

const KEPT_ORIGINS: NonZeroUsize = NonZeroUsize::new(512).unwrap();
const KEPT_EXPANSIONS: NonZeroUsize = NonZeroUsize::new(16).unwrap();
const MOST_SUGGESTIONS: usize = 5;

/// What a target names on its line.
#[derive(Clone, Copy, Debug)]
pub enum Locator<'a> {
    Column(u32),
    Expr(&'a str),
}

/// A target, in one of the compilations of its place.
#[derive(Clone)]
pub struct Instance {
    pub origin: Origin,
    /// Its index in `Program::items`. `None` at file scope and in a mere declaration, where `fragment` is empty.
    pub item: Option<usize>,
    pub fragment: Arc<Fragment>,
    pub probe: Probe,
    /// Equal for two targets at one statement of an item.
    pub statement: usize,
    pub type_name: String,
    pub is_pointer: bool,
    /// The expression; for one that was given as text, the start of its line.
    pub span: Span,
    pub text: String,
}

impl Instance {
    /// The `statement` of a target by name, which is about the whole run.
    const ANY_STATEMENT: usize = usize::MAX;

    pub fn is_by_name(&self) -> bool {
        self.statement == Instance::ANY_STATEMENT
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TargetError {
    /// It says why, and what is near.
    #[error("{0}")]
    NamesNothing(String),
    /// The place is in a header's function or variable that nothing uses. `Lowerer::request` brings it in.
    #[error("`{name}` is not used by the program")]
    NotLowered { unit: u64, name: Name },
}

type Resolved = Result<Vec<Instance>, TargetError>;

/// Resolves targets in one program.
pub struct Targets {
    program: Arc<Program>,
    origins: Mutex<LruCache<Origin, Arc<[preprocess::Origin]>>>,
    /// By a place in a macro's body.
    expansions: Mutex<LruCache<(FileId, u32), written::Expansions>>,
}

fn names_nothing<T>(message: String) -> Result<T, TargetError> {
    Err(TargetError::NamesNothing(message))
}

impl Targets {
    pub fn new(program: Arc<Program>) -> Targets {
        let (origins, expansions) = (LruCache::new(KEPT_ORIGINS).into(), LruCache::new(KEPT_EXPANSIONS).into());
        Targets { program, origins, expansions }
    }

    pub fn unit(&self, origin: Origin) -> &Unit {
        &self.program.units[origin.unit as usize].1
    }

    /// Where each token of an item came from.
    pub fn origins(&self, origin: Origin) -> Arc<[preprocess::Origin]> {
        if let Some(known) = self.origins.lock().get(&origin) {
            return known.clone();
        }
        let origins: Arc<[_]> = self.unit(origin).origins(origin.item as usize).into();
        self.origins.lock().put(origin, origins.clone());
        origins
    }

    /// The text that a reader would point at for some tokens of an item. It takes in the whole of a macro
    /// invocation, unless all the tokens come from one stretch of its arguments.
    pub fn span(&self, origin: Origin, tokens: Tokens) -> Span {
        if tokens.range().len() == 1
            && let Some(known) = self.unit(origin).summarised_token(origin.item as usize, tokens.start)
        {
            return known;
        }
        let origins = self.origins(origin);
        let Some(part @ [first, ..]) = origins.get(tokens.range()) else {
            return self.unit(origin).span(origin.item as usize);
        };
        let last = part[part.len() - 1];
        let in_argument = part.iter().all(|each| each.is_in_argument() && each.invocation == first.invocation)
            && part.is_sorted_by_key(|each| each.spelled.start);
        let [start, end] = [*first, last].map(|each| each.invocation.filter(|_| !in_argument).unwrap_or(each.spelled));
        if start.file == end.file && start.start <= end.end { Span { end: end.end, ..start } } else { start }
    }

    /// The text of a span of an item, on one line.
    pub fn text(&self, origin: Origin, span: Span) -> String {
        let text = self.unit(origin).file(span.file).map(|file| file.display(span.start..span.end)).unwrap_or_default();
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// An expression of an item's source map, as a target.
    pub fn instance(&self, origin: Origin, expression: &Expression, kind: Kind) -> Result<Instance, String> {
        let map = self.program.source_map(origin);
        let span = self.span(origin, expression.span);
        let text = self.text(origin, span);
        let aim = map.aim(expression, kind).map_err(|reason| format!("`{text}` cannot be a target: {reason}"))?;
        Ok(self.instance_of(origin, &map, aim, map.statement_of(expression.token), span, text))
    }

    fn instance_of(
        &self,
        origin: Origin,
        map: &SourceMap,
        aim: Aim,
        statement: usize,
        span: Span,
        text: String,
    ) -> Instance {
        let (item, fragment) = (self.program.index_of(origin), map.fragment.clone());
        let Aim { probe, type_name, is_pointer } = aim;
        Instance { origin, item, fragment, probe, statement, type_name, is_pointer, span, text }
    }

    /// Never empty.
    pub fn resolve(&self, file: FileId, line: u32, locator: Locator<'_>, kind: Kind) -> Resolved {
        let Some(source) = self.program.source(file) else {
            return names_nothing("the file is not part of the workspace: no unit compiles or includes it".into());
        };
        let Some(range) = source.line_range(line) else {
            return names_nothing(format!("there is no line {line}: the file has {}", source.line_count()));
        };
        match locator {
            Locator::Expr(text) => self.resolve_text(source, range, text, kind),
            Locator::Column(column) => match source.offset(LineColumn { line, column }) {
                Some(offset) => self.resolve_offset(source, offset, kind),
                None => {
                    let near = self.near(source, range.end, kind);
                    names_nothing(format!("there is no column {column}: line {line} has {} bytes{near}", range.len()))
                }
            },
        }
    }

    /// One origin for each distinct item that touches a range, leaving out unused copies of those that are used.
    fn items_in(&self, file: FileId, range: Range<u32>) -> Vec<Origin> {
        let origins =
            |unit: u32, items: Vec<usize>| items.into_iter().map(move |item| Origin { unit, item: item as u32 });
        let (mut all, mut deferred) = (Vec::new(), Vec::new());
        for &index in self.program.readers(file).iter() {
            let unit = &self.program.units[index as usize].1;
            let summarised = unit.summarised_items_in(file, range.clone());
            if summarised.is_some() {
                deferred.push((unit, index));
            }
            all.extend(origins(index, summarised.unwrap_or_else(|| unit.items_in(file, range.clone()))));
        }
        // A summary knows only the items that are used. Of the others, one unit's copies will do.
        if all.is_empty()
            && let Some((unit, index)) =
                deferred.into_iter().find(|(unit, _)| unit.exclusion(file, range.start).is_none())
        {
            all.extend(origins(index, unit.items_in(file, range)));
        }
        let (mut used, mut unused): (Vec<_>, Vec<_>) =
            all.into_iter().partition(|&origin| self.program.index_of(origin).is_some());
        let hash = |origin: Origin| self.unit(origin).items[origin.item as usize].hash;
        let mut indices = FxHashSet::default();
        used.retain(|&origin| indices.insert(self.program.index_of(origin)));
        let mut hashes: FxHashSet<_> = used.iter().map(|&origin| hash(origin)).collect();
        unused.retain(|&origin| hashes.insert(hash(origin)));
        [used, unused].concat()
    }

    /// Code that is not in the program never runs, so it only counts if there is nothing else.
    fn keep_lowered(&self, mut instances: Vec<Instance>) -> Resolved {
        let is_missing = |instance: &Instance| instance.item.is_none() && !instance.fragment.globals.is_empty();
        if let Some(first) = instances.first().filter(|_| instances.iter().all(is_missing)) {
            let name = self.program.source_map(first.origin).lowered.as_ref().and_then(|lowered| lowered.name);
            let unit = self.program.units[first.origin.unit as usize].0;
            return Err(TargetError::NotLowered { unit, name: name.unwrap_or(Name::EMPTY) });
        }
        instances.retain(|instance| !is_missing(instance));
        Ok(instances)
    }

    fn resolve_offset(&self, source: &SourceFile, offset: u32, kind: Kind) -> Resolved {
        let excluded = || self.exclusion(source.id, offset).map(|why| format!("no code is compiled here: {why}"));
        if let Some(token) = self.body_token(source.id, offset) {
            return excluded().map_or_else(|| self.resolve_in_body(source, offset, token, kind), names_nothing);
        }
        let items = self.items_in(source.id, offset..offset);
        let (mut instances, mut refusal) = (Vec::new(), None);
        for &origin in &items {
            let mut expressions = self.expressions_at(origin, source, offset);
            // A macro may also use its argument in `sizeof` or `typeof`, which says nothing about its value.
            if expressions.iter().any(Expression::is_evaluated) {
                expressions.retain(Expression::is_evaluated);
            }
            for expression in &expressions {
                match self.instance(origin, expression, kind) {
                    Ok(instance) => instances.push(instance),
                    Err(reason) => refusal = refusal.or(Some(reason)),
                }
            }
        }
        if !instances.is_empty() {
            return self.keep_lowered(instances);
        }
        let reason = refusal.or_else(excluded).unwrap_or_else(|| match word_at(source.text(), offset as usize) {
            _ if items.is_empty() => "no code is compiled here: it is blank, a comment or a directive".into(),
            word if word.is_empty() => "there is no expression here".into(),
            word => format!("`{}` is not an expression here", source.display(word.start as u32..word.end as u32)),
        });
        names_nothing(reason + &self.near(source, offset, kind))
    }

    fn expressions_at(&self, origin: Origin, source: &SourceFile, offset: u32) -> Vec<Expression> {
        let (origins, map) = (self.origins(origin), self.program.source_map(origin));
        let here = Span { file: source.id, start: offset, end: offset + 1 };
        let is_here =
            |each: &preprocess::Origin| each.spelled.contains(here) && each.written() == each.spelled && !each.is_made;
        let written: Vec<u32> =
            origins.iter().zip(0..).filter(|(each, _)| is_here(each)).map(|(_, token)| token).collect();
        if !written.is_empty() {
            return written.into_iter().filter_map(|token| map.expression_at(token)).collect();
        }

        // The name of a macro stands for its expansion. Origins know only the outermost invocation, so look for that.
        let (unit, item) = (self.unit(origin), origin.item as usize);
        let name = word_at(source.text(), offset as usize);
        let inside = |each: &preprocess::Origin| each.invocation.is_some_and(|invocation| invocation.contains(here));
        let Some(first) = origins.iter().position(inside).filter(|_| !name.is_empty()) else { return Vec::new() };
        let tokens =
            &unit.items[item].tokens[first..first + origins[first..].iter().take_while(|each| inside(each)).count()];
        let limit = origins[first].invocation.map_or(0, |invocation| invocation.end as usize);
        let end = end_of_arguments(&source.text()[..limit.max(name.end)], name.end);
        let expansion =
            unit.expand(&source.display(name.start as u32..end as u32), item, source.id, offset).unwrap_or_default();
        let is_expansion = |window: &[Token]| {
            window.len() == expansion.len() && window.iter().zip(&expansion).all(|(own, other)| own.stands_for(*other))
        };
        (tokens.windows(expansion.len().max(1)).zip(first as u32..))
            .filter(|(window, _)| is_expansion(window))
            .filter_map(|(_, start)| map.expression_over(Tokens { start, end: start + expansion.len() as u32 }))
            .collect()
    }

    /// The end of an error message: the targets on the same line, nearest first.
    fn near(&self, source: &SourceFile, offset: u32, kind: Kind) -> String {
        let line = source.line_range(source.line_of(offset)).unwrap_or_default();
        let mut found = Vec::new();
        for origin in self.items_in(source.id, line.clone()) {
            let origins = self.origins(origin);
            for expression in self.program.source_map(origin).expressions(kind) {
                let token = origins[expression.token as usize];
                if token.written() == token.spelled
                    && token.spelled.file == source.id
                    && line.contains(&token.spelled.start)
                {
                    found.push((token.spelled.start, self.text(origin, self.span(origin, expression.span))));
                }
            }
        }
        found.sort_by_key(|(start, _)| (start.abs_diff(offset), *start));
        found.dedup_by_key(|(start, _)| *start);
        let describe = |(start, text): &(u32, String)| format!("`{text}` at column {}", start - line.start + 1);
        let list: Vec<_> = found.iter().take(MOST_SUGGESTIONS).map(describe).collect();
        if list.is_empty() { String::new() } else { format!("; on this line there is {}", list.join(", ")) }
    }

    fn resolve_text(&self, source: &SourceFile, line: Range<u32>, text: &str, kind: Kind) -> Resolved {
        let is_function = |&origin: &Origin| self.program.source_map(origin).fragment.function.is_some();
        // Each place, the statement there, and an item whose macros apply.
        let functions = self.items_in(source.id, line.clone()).into_iter().filter(is_function);
        let mut places: Vec<_> = functions
            .map(|origin| (origin, self.statement_on(origin, source.id, &line), origin.item as usize))
            .collect();
        if places.is_empty() {
            places.extend(self.program.readers(source.id).iter().filter_map(|&index| {
                let unit = &self.program.units[index as usize].1;
                let next = unit.items_in(source.id, line.start..source.text().len() as u32).first().copied();
                let nearby = next.or(unit.items.len().checked_sub(1))?;
                Some((Origin { unit: index, item: unit.items.len() as u32 }, 0, nearby))
            }));
        }

        let span = Span { file: source.id, start: line.start, end: line.start };
        let (mut instances, mut refusal) = (Vec::<Instance>::new(), None);
        for (origin, statement, nearby) in places {
            let map = self.program.source_map(origin);
            let tokens = self.unit(origin).expand(text, nearby, source.id, line.start);
            match tokens.and_then(|tokens| map.aim_at_tokens(&tokens, statement, kind)) {
                Ok(aim) if map.lowered.is_none() && instances.iter().any(|other| other.probe == aim.probe) => {}
                Ok(aim) => instances.push(self.instance_of(origin, &map, aim, statement, span, text.trim().into())),
                Err(reason) => refusal = refusal.or(Some(reason)),
            }
        }
        if instances.is_empty() {
            let reason = refusal.unwrap_or_else(|| "the file has no declarations".into());
            return names_nothing(format!("`{}` cannot be a target: {reason}", text.trim()));
        }
        self.keep_lowered(instances)
    }

    /// An expression after the last declaration of a unit.
    fn at_file_scope(&self, index: u32, text: &str, kind: Kind) -> Resolved {
        let unit = &self.program.units[index as usize].1;
        let (origin, file) = (Origin { unit: index, item: unit.items.len() as u32 }, unit.main_file());
        let (map, end) = (self.program.source_map(origin), file.text().len() as u32);
        let tokens = unit.expand(text, unit.items.len().saturating_sub(1), file.id, end);
        match tokens.and_then(|tokens| map.aim_at_tokens(&tokens, 0, kind)) {
            Ok(aim) => {
                Ok(vec![self.instance_of(origin, &map, aim, 0, Span { file: file.id, start: end, end }, text.into())])
            }
            Err(reason) => names_nothing(format!("`{text}` cannot be a target: {reason}")),
        }
    }

    /// The first statement that starts on a line; else the one around it, or the next.
    fn statement_on(&self, origin: Origin, file: FileId, line: &Range<u32>) -> usize {
        let (origins, map) = (self.origins(origin), self.program.source_map(origin));
        let on_line = |span: Span| span.file == file && (line.start..=line.end).contains(&span.start);
        let starts_here = |token: u32| {
            origins
                .get(token as usize)
                .is_some_and(|each| on_line(each.written()) || each.invocation.is_some_and(on_line))
        };
        let starting = map.statements().iter().enumerate().skip(1).filter(|(_, each)| starts_here(each.span.start));
        if let Some((index, _)) = starting.min_by_key(|(_, each)| (each.closes_block, each.span.start)) {
            return index;
        }
        let reaches = |each: &preprocess::Origin| each.written().file == file && each.written().end > line.start;
        let next = origins.iter().position(reaches).unwrap_or(0);
        let is_else =
            Keyword::of(self.unit(origin).items[origin.item as usize].tokens[next].name) == Some(Keyword::Else);
        let next = next as u32 + u32::from(is_else);
        map.statements().iter().position(|each| each.span.start == next).unwrap_or_else(|| map.statement_of(next))
    }
}

/// The identifier around an offset; empty if there is none.
pub(super) fn word_at(text: &[u8], offset: usize) -> Range<usize> {
    let is_word = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..);
    let after = text[offset..].iter().take_while(is_word).count();
    let before = if after == 0 { 0 } else { text[..offset].iter().rev().take_while(is_word).count() };
    offset - before..offset + after
}

/// The offset after the parenthesised list that follows `start`, or `start` if none does.
fn end_of_arguments(text: &[u8], start: usize) -> usize {
    let mut depth = 0;
    for (offset, byte) in text.iter().enumerate().skip(start) {
        match (byte, depth) {
            (b'(', _) => depth += 1,
            (b')', 1) => return offset + 1,
            (b')', 2..) => depth -= 1,
            (_, 0) if !byte.is_ascii_whitespace() => break,
            _ => {}
        }
    }
    start
}

#[cfg(test)]
mod tests;
