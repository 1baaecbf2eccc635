//! Hovers where the preprocessed view has nothing: during the first load, and in groups that are not compiled. The
//! text as written then says what the cursor is on.

use std::sync::Arc;
use std::time::Duration;

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{Hover, HoverContents, MarkupContent, Range, TextDocumentPositionParams};

use super::documents::Buffer;
use super::folders::path_of;
use super::hover;
use super::server::{Lane, Server};
use super::view::View;
use crate::rpc::Service;
use crate::source::{FileId, LineColumn, SourceFile, limits, paths};
use crate::syntax::written::Written;
use crate::workspace::messages::QueryError;

/// A first load that ends within this time is waited for, so that a small project never mentions it.
const GRACE: Duration = Duration::from_millis(700);
/// The first parse of a huge file takes longer, and is not waited for during a load.
const TIME_TO_PARSE: Duration = Duration::from_millis(100);

pub async fn hover(server: &Server, at: TextDocumentPositionParams) -> Result<Option<Hover>> {
    let service = path_of(&at.text_document.uri).and_then(|path| server.folders.lock().service_for(server, &path).ok());
    let Some(service) = service else { return Ok(None) };
    let (done, total) = tokio::select! {
        biased;
        progress = slow_first_load(&service) => progress,
        answer = when_loaded(server, &at) => return answer,
    };
    let news = format!("aliasd is still loading: {done} of {total} units.");
    Ok(match tokio::time::timeout(TIME_TO_PARSE, expression_at(server, &at)).await {
        Ok(found) => found?.map(|text| plain(server, format!("{}: {news}", server.abilities().hover.code(&text)))),
        Err(_) => Some(plain(server, news)),
    })
}

/// Ends only if the first load outlasts its grace, with its progress.
async fn slow_first_load(service: &Service) -> (usize, usize) {
    let grace = GRACE.saturating_sub(service.opened.elapsed());
    if !grace.is_zero() {
        tokio::time::sleep(grace).await;
    }
    match service.workspace.first_load() {
        Some(progress) => progress,
        None => std::future::pending().await,
    }
}

async fn when_loaded(server: &Server, at: &TextDocumentPositionParams) -> Result<Option<Hover>> {
    if let Some(answer) = hover::hover(server, at.clone()).await? {
        return Ok(Some(answer));
    }
    let place = at.clone();
    let query = move |view: &View| {
        Ok(offset_of(view, &place)?.and_then(|(file, at)| view.snapshot.targets.exclusion(file, at)))
    };
    let Some(Some(why)) = server.query_if_any(Lane::Glance, &at.text_document.uri, query).await? else {
        return Ok(None);
    };
    let markup = server.abilities().hover;
    // The directives in the reason are between backticks, and are the user's text.
    let why: String = why
        .split('`')
        .zip([false, true].into_iter().cycle())
        .map(|(part, is_code)| if is_code { markup.code(part) } else { part.into() })
        .collect();
    let found = expression_at(server, at).await?;
    Ok(found.map(|text| plain(server, format!("{} {} {why}.", markup.code(&text), markup.strong("is not compiled:")))))
}

fn offset_of(view: &View, at: &TextDocumentPositionParams) -> std::result::Result<Option<(FileId, u32)>, QueryError> {
    let target = view.place(&at.text_document.uri, at.position)?;
    let offset = |source: &Arc<SourceFile>| {
        Some((source.id, source.offset(LineColumn { line: target.line, column: target.column? })?))
    };
    Ok(view.snapshot.source(&target.file).and_then(offset))
}

fn plain(server: &Server, value: String) -> Hover {
    Hover {
        contents: HoverContents::Markup(MarkupContent { kind: server.abilities().hover.kind(), value }),
        range: None,
    }
}

/// Parses on a worker thread, and leaves the tree with the buffer unless that has changed meanwhile.
async fn expression_at(server: &Server, at: &TextDocumentPositionParams) -> Result<Option<String>> {
    let (uri, cursor) = (at.text_document.uri.clone(), Range::new(at.position, at.position));
    let (open, state) = (server.folders.lock().buffer(&uri).cloned(), server.clone());
    let job = move |_| {
        let on_disk = || {
            let bytes = paths::read_regular(&path_of(&uri)?, limits::FILE_BYTES).ok()?;
            let text = String::from_utf8_lossy(&bytes).into_owned().into();
            Some(Buffer { uri: uri.clone(), text, written: Written::default() })
        };
        let Some(Buffer { text, mut written, .. }) = open.or_else(on_disk) else { return Ok(None) };
        let found = written.expression_at(text.as_bytes(), state.abilities().encoding.byte_range(&text, cursor).start);
        if let Some(buffer) = state.folders.lock().buffer(&uri).filter(|buffer| Arc::ptr_eq(&buffer.text, &text)) {
            buffer.written = written;
        }
        Ok(found.and_then(|range| text.get(range)).map(str::to_owned))
    };
    server.work(Lane::Text, job).await
}
