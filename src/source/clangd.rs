//! The `CompileFlags` of `.clangd` files. Those of outer folders apply first.
//!
//! As in clangd, a fault in one of a file's documents costs only that document.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dashmap::DashMap;
use parking_lot::Mutex;
use regex_lite::Regex;
use serde::Deserialize;
use serde_json::Value;

use super::flags::{self, Command, Toolchain};
use super::{Place, Problem, ProblemKind, paths};

pub const FILE_NAME: &str = ".clangd";

/// One YAML document.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Document {
    r#if: Option<Condition>,
    compile_flags: Option<Edits>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase", deny_unknown_fields)]
struct Condition {
    path_match: List,
    path_exclude: List,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Edits {
    add: List,
    remove: List,
    compiler: Option<String>,
    compilation_database: Option<String>,
}

/// A scalar, or a list of them. To clangd a number is a string too.
#[derive(Default, Deserialize)]
#[serde(try_from = "Value")]
struct List(Vec<String>);

impl TryFrom<Value> for List {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<List, Self::Error> {
        let entries = if let Value::Array(entries) = value { entries } else { vec![value] };
        let text = |entry| match entry {
            Value::String(text) => Ok(text),
            Value::Array(_) | Value::Object(_) => Err("expected a string or a list of strings"),
            scalar => Ok(scalar.to_string()),
        };
        entries.into_iter().filter(|entry| !entry.is_null()).map(text).collect::<Result<_, _>>().map(List)
    }
}

struct Fragment {
    /// That of its file.
    folder: PathBuf,
    matches: Vec<Regex>,
    excludes: Vec<Regex>,
    edits: Edits,
}

impl Fragment {
    fn parse(text: &str, folder: &Path) -> Result<Fragment, Box<dyn std::error::Error>> {
        let options = serde_saphyr::options! { duplicate_keys: serde_saphyr::DuplicateKeyPolicy::FirstWins };
        let document: Option<Document> = serde_saphyr::from_str_with_options(text, options)?;
        let Document { r#if, compile_flags } = document.unwrap_or_default();
        let compile = |list: List| -> Result<Vec<Regex>, String> {
            let whole = |pattern| Regex::new(&format!("^(?:{pattern})$")).map_err(|why| format!("`{pattern}`: {why}"));
            list.0.iter().map(whole).collect()
        };
        let Condition { path_match, path_exclude } = r#if.unwrap_or_default();
        let (folder, edits) = (folder.to_owned(), compile_flags.unwrap_or_default());
        Ok(Fragment { folder, matches: compile(path_match)?, excludes: compile(path_exclude)?, edits })
    }

    fn applies_to(&self, file: &Path) -> bool {
        let path = file.strip_prefix(&self.folder).unwrap_or(file).to_string_lossy();
        let any = |patterns: &[Regex]| patterns.iter().any(|pattern| pattern.is_match(&path));
        (self.matches.is_empty() || any(&self.matches)) && !any(&self.excludes)
    }
}

/// Where a file's compilation database is to be looked for.
pub enum DatabaseSearch {
    Ancestors,
    In(PathBuf),
    Nowhere,
}

#[derive(Default)]
pub struct Clangd {
    /// Those of the folder and of all above it, outermost first.
    by_folder: DashMap<PathBuf, Vec<Arc<Fragment>>>,
    problems: Mutex<Vec<Problem>>,
}

impl Clangd {
    fn fragments(&self, folder: Option<&Path>) -> Vec<Arc<Fragment>> {
        let Some(folder) = folder else { return Vec::new() };
        if let Some(known) = self.by_folder.get(folder) {
            return known.clone();
        }
        let outer = self.fragments(folder.parent());
        self.by_folder.entry(folder.to_owned()).or_insert_with(|| [outer, self.read(folder)].concat()).clone()
    }

    fn applying_to(&self, file: &Path) -> impl DoubleEndedIterator<Item = Arc<Fragment>> {
        self.fragments(file.parent()).into_iter().filter(|fragment| fragment.applies_to(file))
    }

    fn read(&self, folder: &Path) -> Vec<Arc<Fragment>> {
        let file = folder.join(FILE_NAME);
        // Old versions of clangd kept their index in a folder of this name.
        if !file.is_file() {
            return Vec::new();
        }
        let report = |line, what: &str, error: &dyn std::error::Error| {
            let message = format!("cannot use this {what}: {}", error.to_string().lines().next().unwrap_or_default());
            let place = Place { file: file.clone(), line, column: 1 };
            self.problems.lock().push(Problem::new(ProblemKind::BadSettings, message).at(place));
        };
        let text = flags::read_text(&file).inspect_err(|error| report(1, "file", error)).unwrap_or_default();
        let parse = |(line, text): (u32, String)| {
            Fragment::parse(&text, folder).inspect_err(|error| report(line, "part of the file", &**error)).ok()
        };
        documents(&text).into_iter().filter_map(parse).map(Arc::new).collect()
    }

    pub fn database_search(&self, file: &Path) -> DatabaseSearch {
        let named = self.applying_to(file).rev().find_map(|fragment| {
            Some(match fragment.edits.compilation_database.as_deref()? {
                "Ancestors" => DatabaseSearch::Ancestors,
                "None" => DatabaseSearch::Nowhere,
                folder => DatabaseSearch::In(paths::canonical(&fragment.folder.join(folder))),
            })
        });
        named.unwrap_or(DatabaseSearch::Ancestors)
    }

    /// Takes note that a folder which `CompilationDatabase` names has none.
    pub fn report_empty(&self, folder: &Path) {
        let message = format!("`.clangd` names `{}`, where there is no compilation database", folder.display());
        self.problems.lock().push(Problem::new(ProblemKind::BadSettings, message));
    }

    /// Edits the command for `file`.
    pub fn apply(&self, file: &Path, Command { toolchain, arguments, .. }: &mut Command) {
        for fragment in self.applying_to(file) {
            let Edits { add, remove, compiler, .. } = &fragment.edits;
            // People drop `-m*` and `-f*` because clang refuses some of gcc's. The real build still has them.
            let removed = remove.0.iter().filter(|pattern| *pattern != "-m*" && *pattern != "-f*");
            removed.for_each(|pattern| flags::remove(pattern, arguments));
            // This one makes clangd read headers as C++, and says nothing about the build.
            arguments.extend(flags::split_lines(&add.0).into_iter().filter(|flag| flag != "-xc++"));
            if let Some(program) = compiler {
                *toolchain = Toolchain::named(program);
            }
        }
    }

    pub fn into_problems(self) -> Vec<Problem> {
        let mut problems = self.problems.into_inner();
        problems.sort();
        problems
    }
}

/// Each with its first line. It keeps the lines before it, blank, so that errors have their true place.
fn documents(text: &str) -> Vec<(u32, String)> {
    let mut found: Vec<(u32, String)> = Vec::new();
    for (before, line) in text.lines().enumerate() {
        if found.is_empty() || line.split_whitespace().next() == Some("---") && line.starts_with('-') {
            found.push((before as u32 + 1, "\n".repeat(before)));
        }
        found.last_mut().into_iter().for_each(|(_, document)| document.extend([line, "\n"]));
    }
    found
}
