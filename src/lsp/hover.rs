//! `textDocument/hover`: what a pointer points to, and what aliases it in its function.

use std::time::Duration;

use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Hover, HoverContents, MarkupContent, TextDocumentPositionParams};

use super::markup::Markup;
use super::server::{Lane, Server};
use super::view::View;
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::workspace::Control;
use crate::workspace::messages::{
    Alias, AliasParams, AliasesParams, Glance, Group, Location, Object, PointsToAnswer, PointsToParams, QueryError,
    Scope, Search, Target,
};

const MOST_OBJECTS: usize = 6;
const MOST_ALIASES: usize = 8;
/// A function with more pointers than this is left to Find Aliases.
const MOST_COMPARED: usize = 250;
/// How many of the nearest aliases are asked about again, at the hovered line.
const MOST_RETRIES: usize = 12;
/// After an edit that changes how pointers flow, a true list is worth a moment's wait.
const TIME_FOR_OBJECTS: Duration = Duration::from_secs(4);
const TIME_FOR_ALIASES: Duration = Duration::from_millis(12);
const TIME_FOR_RETRIES: Duration = Duration::from_millis(3);

pub async fn hover(server: &Server, at: TextDocumentPositionParams) -> jsonrpc::Result<Option<Hover>> {
    let markup = server.abilities().hover;
    let uri = at.text_document.uri.clone();
    let query = move |view: &View| {
        describe(view, view.pointer_at(&at.text_document.uri, at.position)?, view.editor.glance(view.snapshot), markup)
    };
    server.query_if_any(Lane::Glance, &uri, query).await
}

fn describe(view: &View, target: Target, search: Search, markup: Markup) -> Result<Hover, QueryError> {
    let params = PointsToParams { target: target.clone(), limit: Some(0), glance: Some(MOST_OBJECTS), search };
    let pointees =
        view.snapshot.points_to(&params, &Control { waits: true, ..view.hurried(&search, TIME_FOR_OBJECTS) })?;
    let params = AliasesParams { target, kind: Kind::Value, scope: Scope::Function, search };
    let found = view.snapshot.nearest_aliases(&params, MOST_COMPARED, &view.hurried(&search, TIME_FOR_ALIASES))?;

    let mut paragraphs = objects(view, &pointees, markup);
    let (must, may) = must_and_may(view, &params, &found.target.text, found.aliases);
    // Where the search was cut short, the list would hold every pointer in sight.
    let may = if found.complete { may } else { Vec::new() };
    for (title, aliases) in [("Always equal here:", &must), ("May alias:", &may)] {
        if !aliases.is_empty() {
            paragraphs.push(format!("{} {}", markup.strong(title), list(view, aliases, markup)));
        }
    }
    if must.is_empty() && may.is_empty() && found.complete {
        paragraphs.push("No other pointer here aliases it.".into());
    }
    if !pointees.complete && pointees.unknown {
        paragraphs.push(format!("{} so this is cautious.", markup.strong("The budget ran out,")));
    }
    if !found.complete {
        paragraphs.push("Find Aliases lists what may alias it.".into());
    }
    if !found.assumes.is_empty() {
        paragraphs.push(format!("Assuming {}.", found.assumes.join(" and ")));
    }
    Ok(Hover {
        contents: HoverContents::Markup(MarkupContent { kind: markup.kind(), value: paragraphs.join("\n\n") }),
        range: view.location(&found.target.location).map(|location| location.range),
    })
}

fn objects(view: &View, answer: &PointsToAnswer, markup: Markup) -> Vec<String> {
    let item = |group: &Group| {
        let Object { file, line, column, .. } = group.object.clone();
        let place = file.zip(line.zip(column)).and_then(|(file, (line, column))| {
            view.location(&Location { file, line, column, end_line: line, end_column: column })
        });
        format!("- {}", group.describe(|name| markup.link(name, place.clone()), |text| markup.code(text)))
    };
    let mut items: Vec<String> = Vec::new();
    if let Some(Glance { groups, more }) = &answer.glance {
        let (folded, single): (Vec<&Group>, Vec<&Group>) = groups.iter().partition(|group| group.folds.is_some());
        items.extend(single.into_iter().map(item));
        if *more > 0 {
            items.push(format!("- … and {more} more"));
        }
        items.extend(folded.into_iter().map(item));
    }
    match (answer.unknown, answer.from_callers) {
        (true, true) if items.is_empty() => items.push("- what callers pass".into()),
        (true, true) => items.push("- or what callers pass".into()),
        (true, false) if answer.complete => items.push("- memory from outside the workspace".into()),
        (true, false) => items.push("- perhaps anything else".into()),
        (false, _) => {}
    }
    let pointer = markup.code(&answer.target.text);
    match (items.is_empty(), answer.may_be_null) {
        (true, true) => vec![format!("{pointer} {}", markup.strong("is null"))],
        (true, false) => vec![format!("{pointer} {}", markup.strong("points to no object"))],
        (false, is_nullable) => {
            let claim = if is_nullable { "may be null, or point to" } else { "may point to" };
            vec![format!("{pointer} {}", markup.strong(claim)), items.join("\n")]
        }
    }
}

/// One alias for each text other than the target's, nearest first.
fn must_and_may(view: &View, params: &AliasesParams, own: &str, mut aliases: Vec<Alias>) -> (Vec<Alias>, Vec<Alias>) {
    let mut seen = rustc_hash::FxHashSet::from_iter([own.to_owned()]);
    aliases.sort_by_key(|alias| (alias.verdict, alias.location.line.abs_diff(params.target.line)));
    aliases.retain(|alias| seen.insert(alias.text.clone()));
    let control = view.hurried(&params.search, TIME_FOR_RETRIES);
    // Must-alias only exists within one statement, so what is written elsewhere has to be evaluated at this one.
    let nearest = aliases.iter_mut().filter(|alias| alias.verdict != Verdict::MustAlias).take(MOST_RETRIES);
    for alias in nearest.take_while(|_| !control.cancel.is_cancelled()) {
        let b = Target { column: None, expr: Some(alias.text.clone()), ..params.target.clone() };
        let here = AliasParams { a: params.target.clone(), b, kind: Kind::Value, search: params.search };
        if view.snapshot.may_alias(&here, &control).is_ok_and(|answer| answer.verdict == Verdict::MustAlias) {
            alias.verdict = Verdict::MustAlias;
        }
    }
    aliases.into_iter().partition(|alias| alias.verdict == Verdict::MustAlias)
}

fn list(view: &View, aliases: &[Alias], markup: Markup) -> String {
    let (shown, folded) = aliases.split_at(aliases.len().min(MOST_ALIASES));
    let links: Vec<_> = shown.iter().map(|alias| markup.link(&alias.text, view.location(&alias.location))).collect();
    links.join(", ") + &if folded.is_empty() { String::new() } else { format!(" and {} more", folded.len()) }
}
