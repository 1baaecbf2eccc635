//! A snapshot as an editor sees it: URIs and positions, in place of paths and byte columns.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;
use tower_lsp_server::ls_types::{self as lsp, Position, Range, Uri};

use super::folders::{self, Spellings};
use super::position::Encoding;
use super::settings::Editor;
use crate::lower::Kind;
use crate::source::{Budget, LineColumn, SourceFile};
use crate::workspace::messages::{Location, QueryError, Search, Target};
use crate::workspace::{Control, Snapshot};

/// In a program with no more items than this, the budget alone keeps any query short.
const SMALL_PROGRAM: usize = 300;

pub struct View<'a> {
    pub snapshot: &'a Arc<Snapshot>,
    pub control: &'a Control,
    pub editor: Editor,
    encoding: Encoding,
    spellings: &'a Spellings,
    /// Finding a file asks the disk, and an answer may name one thousands of times.
    files: RefCell<FxHashMap<String, Option<File>>>,
}

type File = (Uri, Arc<SourceFile>);

impl<'a> View<'a> {
    pub fn new(
        snapshot: &'a Arc<Snapshot>,
        control: &'a Control,
        editor: Editor,
        encoding: Encoding,
        spellings: &'a Spellings,
    ) -> Self {
        View { snapshot, control, editor, encoding, spellings, files: RefCell::default() }
    }

    /// For a query that was asked for on purpose.
    pub fn search(&self, budget: Option<Budget>) -> Search {
        self.editor.search(self.snapshot, budget)
    }

    pub fn is_small(&self) -> bool {
        self.snapshot.program.items.len() <= SMALL_PROGRAM
    }

    /// For one part of a hover or highlight. Steps vary in cost, so in a large program it also ends after a time,
    /// with the same safe answer as when the budget runs out.
    pub fn hurried(&self, search: &Search, time: Duration) -> Control {
        let has_time = self.is_small() || search.budget == Some(Budget::Unlimited);
        let cancel = if has_time { self.control.cancel.clone() } else { self.control.cancel.within(time) };
        Control { cancel, ..self.control.clone() }
    }

    /// The place, whatever is there.
    pub fn place(&self, uri: &Uri, position: Position) -> Result<Target, QueryError> {
        let refuse = |why: &str| QueryError::BadTarget(why.into());
        let source = folders::path_of(uri).and_then(|path| self.snapshot.source(&path));
        let source = source.ok_or_else(|| refuse("no unit of the workspace compiles or includes the file"))?;
        let line = position.line.saturating_add(1);
        let text = source.display(source.line_range(line).ok_or_else(|| refuse("the file has no such line"))?);
        let units = Encoding::Utf16.width(self.encoding.prefix(&text, position.character));
        let column = source.offset_of_utf16(line, units).map(|offset| source.line_column(offset).column);
        Ok(Target { file: self.snapshot.display_path(source.path()).into(), line, column, expr: None })
    }

    /// The pointer under the mouse.
    pub fn pointer_at(&self, uri: &Uri, position: Position) -> Result<Target, QueryError> {
        self.if_pointer(self.place(uri, position)?)
    }

    pub fn pointer_by(&self, uri: &Uri, position: Position) -> Result<Target, QueryError> {
        View::by_cursor(position, |position| self.pointer_at(uri, position))
    }

    /// Asks about a cursor, which is as often just behind a name as on it.
    pub fn by_cursor<T>(position: Position, ask: impl Fn(Position) -> Result<T, QueryError>) -> Result<T, QueryError> {
        let before = Position { character: position.character.saturating_sub(1), ..position };
        match ask(position) {
            Err(error @ QueryError::BadTarget(_)) => ask(before).map_err(|other| match other {
                QueryError::BadTarget(_) => error,
                QueryError::NotLowered { .. } => other,
            }),
            found => found,
        }
    }

    fn if_pointer(&self, target: Target) -> Result<Target, QueryError> {
        let instances = self.snapshot.resolve(&target, Kind::Value)?;
        if instances.iter().any(|instance| instance.is_pointer) {
            return Ok(target);
        }
        Err(QueryError::BadTarget(format!("`{}` is not a pointer", instances[0].text)))
    }

    /// `None` for text that is built in.
    pub fn location(&self, at: &Location) -> Option<lsp::Location> {
        let mut files = self.files.borrow_mut();
        let (uri, source) = files.entry(at.file.clone()).or_insert_with(|| self.file(&at.file)).as_ref()?;
        let position = |line: u32, column: u32| {
            let before = source.line_range(line)?.start..source.offset(LineColumn { line, column })?;
            Some(Position { line: line - 1, character: self.encoding.width(&source.display(before)) })
        };
        let range = Range { start: position(at.line, at.column)?, end: position(at.end_line, at.end_column)? };
        Some(lsp::Location { uri: uri.clone(), range })
    }

    fn file(&self, name: &str) -> Option<File> {
        let source = self.snapshot.source(name.as_ref())?;
        let respelled = self.spellings.iter().find_map(|(canonical, spelled)| {
            Some(spelled.iter().chain(source.path().strip_prefix(canonical).ok()?).collect())
        });
        Some((Uri::from_file_path(respelled.unwrap_or_else(|| source.path().to_owned()))?, source.clone()))
    }
}
