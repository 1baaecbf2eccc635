//! `textDocument/documentHighlight`: the pointer at the cursor, and its aliases in its function.

use std::time::Duration;

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{DocumentHighlight, DocumentHighlightKind, TextDocumentPositionParams};

use super::server::{Lane, Server};
use super::view::View;
use crate::lower::Kind;
use crate::workspace::messages::{AliasesParams, Scope};

const TIME: Duration = Duration::from_millis(50);

pub async fn highlight(server: &Server, at: TextDocumentPositionParams) -> Result<Option<Vec<DocumentHighlight>>> {
    let editor = server.settings.lock().editor;
    if !editor.highlights {
        return Ok(None);
    }
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let target = view.pointer_by(&at.text_document.uri, at.position)?;
        let params = AliasesParams { target, kind: Kind::Value, scope: Scope::Function, search: editor.glance() };
        let answer = view.snapshot.aliases(&params, &view.hurried(&params.search, TIME))?;
        // It would light up every pointer in sight, with no way to say why.
        if !answer.complete {
            return Ok(Vec::new());
        }
        let own = &answer.target.location;
        let places = [own].into_iter().chain(answer.aliases.iter().map(|alias| &alias.location));
        let locations = places.filter(|place| place.file == own.file).filter_map(|place| view.location(place));
        Ok(locations.map(|at| DocumentHighlight { range: at.range, kind: Some(DocumentHighlightKind::TEXT) }).collect())
    };
    server.query_if_any(Lane::Glance, &uri, query).await
}
