//! The `CompileFlags` of `.clangd` files. Those of outer folders apply first.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dashmap::DashMap;
use parking_lot::Mutex;
use regex_lite::Regex;
use serde::Deserialize;

use super::flags::{self, Command, Toolchain};
use super::{Place, Problem, ProblemKind};

pub const FILE_NAME: &str = ".clangd";

/// One YAML document.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Document {
    r#if: Option<Condition>,
    compile_flags: Option<Edits>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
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

#[derive(Default, Deserialize)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
enum List {
    One(String),
    Many(Vec<String>),
    #[default]
    Nothing,
}

impl List {
    fn entries(&self) -> &[String] {
        match self {
            List::One(entry) => std::slice::from_ref(entry),
            List::Many(entries) => entries,
            List::Nothing => &[],
        }
    }
}

struct Fragment {
    matches: Vec<Regex>,
    excludes: Vec<Regex>,
    edits: Edits,
}

impl Fragment {
    fn new(Document { r#if, compile_flags }: Document) -> Result<Fragment, regex_lite::Error> {
        let compile = |list: &List| -> Result<Vec<Regex>, _> {
            list.entries().iter().map(|pattern| Regex::new(&format!("^(?:{pattern})$"))).collect()
        };
        let Condition { path_match, path_exclude } = r#if.unwrap_or_default();
        let edits = compile_flags.unwrap_or_default();
        Ok(Fragment { matches: compile(&path_match)?, excludes: compile(&path_exclude)?, edits })
    }

    fn applies_to(&self, path: &str) -> bool {
        let any = |patterns: &[Regex]| patterns.iter().any(|pattern| pattern.is_match(path));
        (self.matches.is_empty() || any(&self.matches)) && !any(&self.excludes)
    }
}

pub struct Clangd {
    root: PathBuf,
    by_folder: DashMap<PathBuf, Arc<[Fragment]>>,
    problems: Mutex<Vec<Problem>>,
}

impl Clangd {
    pub fn new(root: &Path) -> Clangd {
        Clangd { root: root.to_owned(), by_folder: DashMap::new(), problems: Mutex::default() }
    }

    fn fragments(&self, folder: &Path) -> Arc<[Fragment]> {
        let read = || {
            let file = folder.join(FILE_NAME);
            parse(&file).unwrap_or_else(|why| {
                let problem = Problem::new(ProblemKind::BadSettings, format!("cannot use this file: {why}"));
                self.problems.lock().push(problem.at(Place { file, line: 1, column: 1 }));
                Arc::default()
            })
        };
        self.by_folder.entry(folder.to_owned()).or_insert_with(read).clone()
    }

    /// The folder in which the root's file says that the database is.
    pub fn database_folder(&self) -> Option<PathBuf> {
        let fragments = self.fragments(&self.root);
        let named = fragments.iter().rev().find_map(|fragment| fragment.edits.compilation_database.as_ref())?;
        (named != "Ancestors" && named != "None").then(|| self.root.join(named))
    }

    /// Edits the command for `file`.
    pub fn apply(&self, file: &Path, Command { toolchain, arguments, .. }: &mut Command) {
        let folders: Vec<&Path> =
            file.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root)).collect();
        for folder in folders.into_iter().rev() {
            let path = file.strip_prefix(folder).unwrap_or(file).to_string_lossy();
            for Fragment { edits, .. } in self.fragments(folder).iter().filter(|fragment| fragment.applies_to(&path)) {
                edits.remove.entries().iter().for_each(|pattern| remove(pattern, arguments));
                let added = edits.add.entries().iter().flat_map(|line| flags::split_line(line));
                // This one makes clangd read headers as C++, and says nothing about the build.
                arguments.extend(added.filter(|flag| flag != "-xc++"));
                edits.compiler.iter().for_each(|program| toolchain.append(&Toolchain::named(program)));
            }
        }
    }

    pub fn into_problems(self) -> Vec<Problem> {
        let mut problems = self.problems.into_inner();
        problems.sort();
        problems
    }
}

fn parse(file: &Path) -> Result<Arc<[Fragment]>, String> {
    // Old versions of clangd kept their index in a folder of this name.
    if !file.is_file() {
        return Ok(Arc::default());
    }
    let text = flags::read_text(file).map_err(|error| error.to_string())?;
    let first_line = |error: &dyn std::error::Error| error.to_string().lines().next().unwrap_or_default().to_owned();
    let documents: Vec<Document> = serde_saphyr::from_multiple(&text).map_err(|error| first_line(&error))?;
    documents.into_iter().map(|document| Fragment::new(document).map_err(|error| first_line(&error))).collect()
}

/// A flag that takes a value goes together with it, and a final `*` matches anything.
fn remove(pattern: &str, arguments: &mut Vec<String>) {
    // People drop `-m*` and `-f*` because clang refuses some of gcc's. The real build still has them.
    if pattern == "-m*" || pattern == "-f*" {
        return;
    }
    let start = pattern.strip_suffix('*').or(flags::takes_value(pattern).then_some(pattern));
    let mut rest = std::mem::take(arguments).into_iter();
    while let Some(flag) = rest.next() {
        let value = if flags::takes_value(&flag) { rest.next() } else { None };
        let joined = format!("{flag}{}", value.as_deref().unwrap_or_default());
        if !start.map_or(joined == pattern, |start| joined.starts_with(start)) {
            arguments.extend([flag].into_iter().chain(value));
        }
    }
}
