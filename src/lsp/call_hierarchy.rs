//! The call hierarchy, through function pointers too. A function that is called both ways has an entry for each.

use std::collections::BTreeMap;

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
    fn add(&mut self, view: &View, other: Option<CallHierarchyItem>, at: &Location, is_indirect: bool) {
        let (Some(mut other), Some(at)) = (other, view.location(at)) else { return };
        other.detail = is_indirect.then(|| INDIRECT.into());
        let key = (is_indirect, other.name.clone(), other.uri.as_str().into(), other.range.start.line);
        let (_, ranges) = self.0.entry(key).or_insert((other, Vec::new()));
        if !ranges.contains(&at.range) {
            ranges.push(at.range);
        }
    }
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
            calls.add(view, caller, &site.location, site.indirect == Some(true));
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
                calls.add(view, functions.item_of(callee), &call.at, call.is_indirect);
            }
        }
        Ok(calls.0.into_values().map(|(to, from_ranges)| CallHierarchyOutgoingCall { to, from_ranges }).collect())
    };
    server.query_if_any(Lane::Search, &uri, query).await
}
