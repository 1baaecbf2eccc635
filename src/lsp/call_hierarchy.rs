//! The call hierarchy, through function pointers too. A function that is called both ways has an entry for each.

use std::collections::BTreeMap;
use std::path::Path;

use tower_lsp_server::jsonrpc::Result;
use tower_lsp_server::ls_types::{
    CallHierarchyIncomingCall, CallHierarchyItem, CallHierarchyOutgoingCall, Range, TextDocumentPositionParams,
};

use super::functions::{self, Functions};
use super::server::{Lane, Server};
use super::view::View;
use crate::workspace::messages::{CallersParams, FunctionName, Location, QueryError, Target};

const INDIRECT: &str = "indirect";

/// Whether the calls are indirect, and the name, file and line of the function at their other end.
type Key = (bool, String, String, u32);

/// The places of calls, direct ones first.
#[derive(Default)]
struct Calls(BTreeMap<Key, (CallHierarchyItem, Vec<Range>)>);

impl Calls {
    fn add(&mut self, other: Option<CallHierarchyItem>, at: Option<Range>, is_indirect: bool) {
        let (Some(mut other), Some(at)) = (other, at) else { return };
        other.detail = is_indirect.then(|| INDIRECT.into());
        let key = (is_indirect, other.name.clone(), other.uri.as_str().into(), other.range.start.line);
        let (_, ranges) = self.0.entry(key).or_insert((other, Vec::new()));
        if !ranges.contains(&at) {
            ranges.push(at);
        }
    }
}

/// A call's range has no file of its own. One in a file that the caller's body includes is shown at that `#include`.
fn range_in(view: &View, caller: &CallHierarchyItem, call: &Location) -> Option<Range> {
    let at = view.location(call)?;
    if at.uri == caller.uri {
        return Some(at.range);
    }
    let file = view.place(&caller.uri, caller.range.start).ok()?.file;
    let (source, name) = (view.snapshot.source(&file)?, Path::new(&call.file).file_name()?.to_string_lossy());
    let lines = (caller.range.start.line..=caller.range.end.line)
        .filter_map(|line| Some((line + 1, source.display(source.line_range(line + 1)?))));
    let is_include =
        |text: &str| text.trim_start().strip_prefix('#').is_some_and(|it| it.trim_start().starts_with("include"));
    let Some((line, text)) = lines.filter(|(_, text)| is_include(text)).min_by_key(|(_, text)| !text.contains(&*name))
    else {
        return Some(caller.selection_range);
    };
    let (file, end_column) = (file.to_string_lossy().into(), text.trim_end().len() as u32 + 1);
    let directive = view.location(&Location { file, line, column: 1, end_line: line, end_column });
    Some(directive.map_or(caller.selection_range, |directive| directive.range))
}

pub async fn prepare(server: &Server, at: TextDocumentPositionParams) -> Result<Option<Vec<CallHierarchyItem>>> {
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        let (answer, functions) = (functions::callees(view, &at)?, Functions::of(view));
        let items = answer.functions.iter().filter_map(|function| functions.item_of(function));
        // An editor may offer clangd's item beside ours.
        Ok(items.map(|item| CallHierarchyItem { detail: Some("aliasd".into()), ..item }).collect::<Vec<_>>())
    };
    Ok(server.query_if_any(Lane::Search, &uri, query).await?.filter(|items| !items.is_empty()))
}

fn definition(
    view: &View,
    functions: &Functions,
    item: &CallHierarchyItem,
) -> std::result::Result<Option<usize>, QueryError> {
    let Target { file, line, .. } = view.place(&item.uri, item.selection_range.start)?;
    Ok(functions.definition(&item.name, &file.to_string_lossy(), line))
}

pub async fn incoming(server: &Server, item: CallHierarchyItem) -> Result<Option<Vec<CallHierarchyIncomingCall>>> {
    let uri = item.uri.clone();
    let query = move |view: &View| {
        let (functions, by_name) = (Functions::of(view), FunctionName::Name(item.name.clone()));
        let ask = |function| {
            view.snapshot.callers(
                &CallersParams { function: Some(function), search: view.search(None), ..Default::default() },
                view.control,
            )
        };
        let answer = match (ask(by_name), definition(view, &functions, &item)?) {
            // Several functions have the name.
            (Err(_), Some(defined)) => {
                let Location { file, line, .. } = view.snapshot.item_location(defined);
                ask(FunctionName::Place(Target { file: file.into(), line, column: None, expr: None }))?
            }
            (answer, _) => answer?,
        };
        let mut calls = Calls::default();
        for site in &answer.calls {
            let caller = site.function.as_ref().and_then(|name| functions.item(name, &site.location));
            let at = caller.as_ref().and_then(|caller| range_in(view, caller, &site.location));
            calls.add(caller, at, site.indirect == Some(true));
        }
        let calls = calls.0.into_values().map(|(from, from_ranges)| CallHierarchyIncomingCall { from, from_ranges });
        Ok((calls.collect(), answer.complete))
    };
    let Some((calls, complete)) = server.query_if_any(Lane::Search, &uri, query).await? else { return Ok(None) };
    if !complete {
        server.warn("the budget ran out, so some indirect calls may be missing; raise `query.budget`".into());
    }
    Ok(Some(calls))
}

pub async fn outgoing(server: &Server, item: CallHierarchyItem) -> Result<Option<Vec<CallHierarchyOutgoingCall>>> {
    let uri = item.uri.clone();
    let query = move |view: &View| {
        let (functions, mut calls) = (Functions::of(view), Calls::default());
        let Some(caller) = definition(view, &functions, &item)? else { return Ok(Vec::new()) };
        for call in view.snapshot.outgoing_calls(caller, &view.snapshot.generous_plan(&view.search(None), view.control))
        {
            for callee in call.functions.iter().filter(|callee| !callee.name.starts_with("__builtin_")) {
                calls.add(functions.item_of(callee), range_in(view, &item, &call.at), call.is_indirect);
            }
        }
        Ok(calls.0.into_values().map(|(to, from_ranges)| CallHierarchyOutgoingCall { to, from_ranges }).collect())
    };
    server.query_if_any(Lane::Search, &uri, query).await
}
