//! The functions of a snapshot, as an editor is to be shown them.

use rustc_hash::FxHashMap;
use tower_lsp_server::ls_types::{CallHierarchyItem, SymbolKind, TextDocumentPositionParams};

use super::view::View;
use crate::source::Name;
use crate::workspace::messages::{CalleesAnswer, CalleesParams, Location, Object, QueryError};

pub struct Functions<'a> {
    view: &'a View<'a>,
    /// The items that define each name.
    definitions: FxHashMap<Name, Vec<usize>>,
}

impl<'a> Functions<'a> {
    pub fn of(view: &'a View<'a>) -> Functions<'a> {
        let mut definitions: FxHashMap<Name, Vec<usize>> = FxHashMap::default();
        for (index, item) in view.snapshot.program.items.iter().enumerate() {
            if let Some(function) = &item.fragment().function {
                definitions
                    .entry(item.fragment().globals[function.global.index()].symbol.name)
                    .or_default()
                    .push(index);
            }
        }
        Functions { view, definitions }
    }

    /// Of several definitions, the nearest to a line. The line may be from before an edit.
    pub fn definition(&self, name: &str, file: &str, line: u32) -> Option<usize> {
        let distance = |&item: &usize| {
            let at = self.view.snapshot.item_location(item);
            (at.file != file, line.abs_diff(line.clamp(at.line, at.end_line.max(at.line))))
        };
        self.definitions.get(&Name::new(name))?.iter().copied().min_by_key(distance)
    }

    /// A function that is mentioned or defined at a place. One that has no definition is shown at that place.
    pub fn item(&self, name: &str, at: &Location) -> Option<CallHierarchyItem> {
        let snapshot = self.view.snapshot;
        let (whole, own) = match self.definition(name, &at.file, at.line) {
            Some(item) => {
                let body = snapshot.body(item);
                let token = body.fragment.globals[body.fragment.function.as_ref()?.global.index()].token;
                (snapshot.item_location(item), snapshot.token_location(body, token)?)
            }
            None => (at.clone(), at.clone()),
        };
        let (whole, own) = (self.view.location(&whole)?, self.view.location(&own)?);
        let is_inside =
            whole.uri == own.uri && whole.range.start <= own.range.start && own.range.end <= whole.range.end;
        Some(CallHierarchyItem {
            name: name.into(),
            kind: SymbolKind::FUNCTION,
            tags: None,
            detail: None,
            range: if is_inside { whole.range } else { own.range },
            selection_range: own.range,
            uri: own.uri,
            data: None,
        })
    }

    pub fn item_of(&self, function: &Object) -> Option<CallHierarchyItem> {
        self.item(&function.name, &function.location()?)
    }
}

/// What the function, function pointer or call at a cursor stands for.
pub fn callees(view: &View, at: &TextDocumentPositionParams) -> Result<CalleesAnswer, QueryError> {
    View::by_cursor(at.position, |position| {
        let target = view.place(&at.text_document.uri, position)?;
        view.snapshot.callees(&CalleesParams { target, search: view.search(None) }, view.control)
    })
}
