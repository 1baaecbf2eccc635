//! Answers worded like a compiler's diagnostics: a title, excerpts of source with marks, then lists and notes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{Annotation, AnnotationKind, Element, Level, Origin, Renderer, Snippet};

use super::output::{self, harmless, inline};
use crate::solve::Basis;
use crate::solve::Verdict;
use crate::source::{LineColumn, SourceFile, Sources, paths};
use crate::workspace::because::Because;
use crate::workspace::messages::{Expression, Location, PathStep, Site};

pub const MORE_BUDGET: &str = "try again with a larger `--budget`, or `--budget unlimited`";

/// The entries that fit on 24 lines, with an answer's title, excerpt and notes.
pub const SCREENFUL: usize = 12;
const LONGEST_ENTRY: usize = 120;

/// "assuming types and programs".
pub fn assuming(assumes: &[String]) -> String {
    format!("assuming {}", assumes.join(" and "))
}

/// A range to underline. An empty one stands for its whole line.
pub struct Mark {
    pub at: Location,
    pub label: String,
}

impl Mark {
    pub fn of(Expression { location, text, type_name }: &Expression) -> Mark {
        let label = match (location.line, location.column) == (location.end_line, location.end_column) {
            true => format!("`{text}` before this line: {type_name}"),
            false => type_name.clone(),
        };
        Mark { at: location.clone(), label }
    }
}

pub struct Report {
    root: PathBuf,
    sources: Arc<Sources>,
    renderer: Renderer,
    lines: Vec<String>,
}

/// A canonical path, from the current folder if it lies below that.
pub fn from_here(path: &Path) -> String {
    let shown = path.strip_prefix(paths::canonical(Path::new("."))).unwrap_or(path);
    if shown.as_os_str().is_empty() { ".".into() } else { inline(&shown.to_string_lossy()) }
}

pub fn verdict_level(verdict: Verdict) -> Level<'static> {
    match verdict {
        Verdict::NoAlias => Level::NOTE.with_name("no-alias"),
        Verdict::MayAlias => Level::WARNING.with_name("may-alias"),
        Verdict::MustAlias => Level::INFO.with_name("must-alias"),
    }
}

impl Report {
    pub fn new(root: &Path) -> Report {
        Report::of_sources(root, Arc::default())
    }

    /// With excerpts from text that need not be on disk.
    pub fn of_sources(root: &Path, sources: Arc<Sources>) -> Report {
        let renderer = if output::wants_colour(&std::io::stdout()) { Renderer::styled() } else { Renderer::plain() };
        Report { root: root.to_owned(), sources, renderer, lines: Vec::new() }
    }

    /// A title, over one excerpt for each file that has marks.
    pub fn section(&mut self, level: Level<'static>, title: &str, marks: &[Mark]) {
        let mut files: Vec<&str> = Vec::new();
        for mark in marks {
            if !files.contains(&&*mark.at.file) {
                files.push(&mark.at.file);
            }
        }
        let excerpts = files.into_iter().map(|file| self.excerpt(file, marks));
        let group = level.primary_title(inline(title)).elements(excerpts);
        self.lines.push(self.renderer.render(&[group]));
    }

    pub fn note(&mut self, text: &str) {
        self.section(Level::NOTE, text, &[]);
    }

    pub fn help(&mut self, text: &str) {
        self.section(Level::HELP, text, &[]);
    }

    pub fn line(&mut self, text: &str) {
        self.lines.push(inline(text));
    }

    /// One to a line. If the list `folds`, as many as fit one screen.
    pub fn entries(&mut self, entries: &[String], folds: bool) {
        let shown = if folds && entries.len() > SCREENFUL + 1 { SCREENFUL } else { entries.len() };
        for entry in &entries[..shown] {
            let end = entry.char_indices().nth(LONGEST_ENTRY).filter(|_| folds);
            self.line(&end.map_or_else(|| entry.clone(), |(end, _)| format!("{}…", &entry[..end])));
        }
        if shown < entries.len() {
            self.line(&format!("... and {} more; `--all` lists them", entries.len() - shown));
        }
    }

    pub fn site(&self, Site { location: at, text, function, indirect, basis, .. }: &Site) -> String {
        let how = match (basis, indirect) {
            (Some(Basis::Aliased), _) => "through a pointer, ",
            (_, Some(true)) => "indirect, ",
            _ => "",
        };
        let function = function.as_ref().map_or_else(|| "initialiser".into(), |name| format!("in {name}"));
        format!("{}: {how}{function}: {text}", self.place(&at.file, at.line, at.column))
    }

    /// A path, one step to a line. If it `folds`, a long one keeps its ends and the steps that have a note.
    pub fn steps(&mut self, steps: &[&PathStep], folds: bool) {
        const ENDS: usize = 3;
        let is_shown = |index: usize| {
            !folds
                || steps.len() <= SCREENFUL
                || index < ENDS
                || index + ENDS >= steps.len()
                || steps[index].note.is_some()
        };
        for (index, PathStep { location: at, text, note, .. }) in steps.iter().enumerate() {
            if is_shown(index) {
                let note = note.as_ref().map_or_else(String::new, |note| format!("  <- {note}"));
                self.line(&format!("{}: {text}{note}", self.place(&at.file, at.line, at.column)));
            } else if is_shown(index - 1) {
                self.line("...");
            }
        }
    }

    pub fn list(&mut self, heading: &str, items: &[String]) {
        self.lines.push(format!("  {}:", inline(heading)));
        self.lines.extend(items.iter().map(|item| format!("    {}", inline(item))));
    }

    /// As editors and terminals recognise it. The file is as the workspace gives it.
    pub fn place(&self, file: &str, line: u32, column: u32) -> String {
        format!("{}:{line}:{column}", from_here(&self.root.join(file)))
    }

    /// What every answer has to admit.
    /// Accesses in order of their basis. If it `folds`, those that are only possible take one line.
    pub fn accesses(&mut self, sites: &[Site], unreached: usize, folds: bool) {
        let possible = if folds { sites.iter().filter(|site| site.basis == Some(Basis::Possible)).count() } else { 0 };
        let entries: Vec<String> = sites[..sites.len() - possible].iter().map(|site| self.site(site)).collect();
        self.entries(&entries, folds);
        if possible > 0 {
            self.line(&format!(
                "... and possibly {possible} more, by bytes, an offset or a library; `--all` lists them"
            ));
        }
        if unreached > 0 {
            self.note(&format!("code that no program reaches names it in {}", output::count(unreached, "more place")));
        }
    }

    pub fn cause(&self, Because { message, file, line }: &Because) -> String {
        let at = file.as_ref().zip(*line).map(|(file, line)| format!("{}:{line}: ", from_here(&self.root.join(file))));
        format!("{}{message}", at.unwrap_or_default())
    }

    pub fn because(&mut self, causes: &[Because]) {
        for cause in causes.iter().filter(|&cause| *cause != Because::budget()) {
            self.note(&format!("there may be more: {}", self.cause(cause)));
        }
    }

    pub fn caveats(&mut self, complete: bool, assumes: &[String]) {
        if !complete {
            self.note("the budget ran out, so this is the safe answer rather than the best one");
            self.help(MORE_BUDGET);
        }
        if !assumes.is_empty() {
            self.note(&format!("this assumes {}", assumes.join(" and ")));
        }
    }

    pub fn print(self) -> super::Outcome<()> {
        output::print(&self.lines.join("\n"))
    }

    fn excerpt(&self, file: &str, marks: &[Mark]) -> Element<'static> {
        let marks: Vec<&Mark> = marks.iter().filter(|mark| mark.at.file == file).collect();
        let path = self.root.join(file);
        let source = self.sources.read(self.sources.id(&path)).ok();
        match source.and_then(|source| snippet(&source, &marks)) {
            Some(snippet) => snippet.path(from_here(&path)).into(),
            // The file is built in, or has changed since it was analysed.
            None => Origin::path(from_here(&path)).line(marks[0].at.line as usize).into(),
        }
    }
}

fn snippet(source: &SourceFile, marks: &[&Mark]) -> Option<Snippet<'static, Annotation<'static>>> {
    let first = marks.iter().map(|mark| mark.at.line).min()?;
    let last = marks.iter().map(|mark| mark.at.end_line).max()?;
    let start = source.line_range(first)?.start;
    // Decoding and replacing change lengths, so an offset is measured in the text as it is shown.
    let shown = |end: u32| harmless(&source.display(start..end));
    let text = shown(source.line_range(last)?.end);
    let mut annotations = Vec::new();
    for Mark { at, label } in marks {
        let mut from = source.offset(LineColumn { line: at.line, column: at.column })?;
        let mut to = source.offset(LineColumn { line: at.end_line, column: at.end_column })?;
        if from == to && at.column == 1 {
            to = source.line_range(at.line)?.end;
            from = to - source.text()[from as usize..to as usize].trim_ascii_start().len() as u32;
        }
        let range = shown(from).len()..shown(to).len();
        text.get(range.clone())?;
        annotations.push(AnnotationKind::Primary.span(range).label((!label.is_empty()).then(|| inline(label))));
    }
    Some(Snippet::source(text).line_start(first as usize).annotations(annotations))
}
