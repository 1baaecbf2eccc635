//! `textDocument/documentHighlight`: the pointer or lvalue at the cursor and its aliases in its function, as reads and
//! writes.

use std::time::Duration;

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{DocumentHighlight, DocumentHighlightKind, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::lower::{Kind, Use};
use crate::workspace::messages::{AliasesParams, Location, Scope};

const TIME: Duration = Duration::from_millis(50);

pub async fn highlight(server: &Server, at: TextDocumentPositionParams) -> Result<Option<Vec<DocumentHighlight>>> {
    let editor = server.settings.lock().editor;
    if !editor.highlights {
        return Ok(None);
    }
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let (target, kind, instances) = View::by_cursor(at.position, |position| {
            let target = view.place(&at.text_document.uri, position)?;
            match view.snapshot.resolve(&target, Kind::Value) {
                Ok(instances) if instances.iter().any(|instance| instance.is_pointer) => {
                    Ok((target, Kind::Value, instances))
                }
                _ => view.snapshot.resolve(&target, Kind::Memory).map(|instances| (target, Kind::Memory, instances)),
            }
        })?;
        let params = AliasesParams { target, kind, scope: Scope::Function, search: editor.glance(view.snapshot) };
        let answer = view.snapshot.aliases(&params, &view.hurried(&params.search, TIME))?;
        // It would light up every pointer in sight, with no way to say why.
        if !answer.complete {
            return Ok(Vec::new());
        }
        let own = &answer.target.location;
        let places = [own].into_iter().chain(answer.aliases.iter().map(|alias| &alias.location));
        let uses = view.snapshot.uses(&instances);
        let highlight = |place: &Location| {
            let (place, kind) = match (uses.get(place), kind) {
                (Some(Use::WrittenThrough(lvalue)), Kind::Value) => (lvalue, DocumentHighlightKind::WRITE),
                (Some(Use::Assigned), _) => (place, DocumentHighlightKind::WRITE),
                (Some(Use::Addressed), _) => (place, DocumentHighlightKind::TEXT),
                _ => (place, DocumentHighlightKind::READ),
            };
            Some(DocumentHighlight { range: view.location(place)?.range, kind: Some(kind) })
        };
        let mut highlights: Vec<_> = places.filter(|place| place.file == own.file).filter_map(highlight).collect();
        highlights.sort_by_key(|each| (each.range.start, each.range.end));
        highlights.dedup();
        Ok(highlights)
    };
    server.query_if_any(Lane::Glance, &uri, query).await
}
