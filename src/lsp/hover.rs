//! `textDocument/hover`: what a pointer points to, and what aliases it in its function.

use std::time::Duration;

use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::{Hover, HoverContents, Location, MarkupContent, TextDocumentPositionParams};

use super::hover_aliases::Nearby;
use super::markup::Markup;
use super::server::{Lane, Server};
use super::view::View;
use crate::workspace::Control;
use crate::workspace::messages::{Alias, Glance, Group, PointsToAnswer, PointsToParams, QueryError, Target};

const MOST_OBJECTS: usize = 6;
const MOST_ALIASES: usize = 8;
/// After an edit that changes how pointers flow, a true list is worth a moment's wait.
const TIME_FOR_OBJECTS: Duration = Duration::from_secs(4);

pub async fn hover(server: &Server, at: TextDocumentPositionParams) -> jsonrpc::Result<Option<Hover>> {
    let (uri, own) = (at.text_document.uri.clone(), server.clone());
    let query = move |view: &View| describe(&own, view, view.pointer_at(&at.text_document.uri, at.position)?);
    server.query_if_any(Lane::Glance, &uri, query).await
}

/// Words that run a command of the editor's, if it has ours.
struct Links {
    markup: Markup,
    /// What the commands are about.
    pointer: Option<Location>,
}

impl Links {
    fn to(&self, command: &str, words: &str) -> String {
        self.pointer.as_ref().map_or_else(|| words.into(), |pointer| self.markup.command(words, command, pointer))
    }
}

fn describe(server: &Server, view: &View, target: Target) -> Result<Hover, QueryError> {
    let (search, markup) = (view.editor.glance(view.snapshot), server.abilities().hover);
    let params = PointsToParams { target: target.clone(), limit: Some(0), glance: Some(MOST_OBJECTS), search };
    let pointees =
        view.snapshot.points_to(&params, &Control { waits: true, ..view.hurried(&search, TIME_FOR_OBJECTS) })?;
    let nearby = server.hovered.aliases(view, target, search)?;
    let Nearby { must, may, complete } = &*nearby;
    let pointer = view.location(&pointees.target.location);
    let links = Links { markup, pointer: pointer.clone().filter(|_| server.abilities().follows_links) };

    let mut paragraphs = objects(view, &pointees, &links);
    for (title, aliases) in [("Always equal here:", must), ("May alias:", may)] {
        if !aliases.is_empty() {
            paragraphs.push(format!("{} {}", markup.strong(title), list(view, aliases, &links)));
        }
    }
    if must.is_empty() && may.is_empty() && *complete {
        paragraphs.push("No other pointer here aliases it.".into());
    }
    if !pointees.complete && pointees.unknown {
        paragraphs.push(format!("{} so this is cautious.", markup.strong("The budget ran out,")));
    }
    if !complete {
        paragraphs.push(format!("{} lists what may alias it.", links.to("aliasd.findAliases", "Find Aliases")));
    }
    paragraphs.extend(assumptions(&pointees.assumes, &links));
    Ok(Hover {
        contents: HoverContents::Markup(MarkupContent { kind: markup.kind(), value: paragraphs.join("\n\n") }),
        range: pointer.map(|location| location.range),
    })
}

fn assumptions(names: &[String], links: &Links) -> Option<String> {
    let meaning = |name: &String| match &**name {
        "types" => "objects keep their types",
        _ => "only this workspace calls its code",
    };
    let more = match links.pointer {
        Some(_) => links.to("aliasd.explainAssumptions", "what this means"),
        None => format!("the setting {}", links.markup.code("editor.assume")),
    };
    let meanings: Vec<&str> = names.iter().map(meaning).collect();
    (!names.is_empty()).then(|| format!("Assuming that {} ({more}).", meanings.join(" and ")))
}

fn objects(view: &View, answer: &PointsToAnswer, links: &Links) -> Vec<String> {
    let markup = links.markup;
    let item = |group: &Group| {
        let place = group.object.location().and_then(|at| view.location(&at));
        format!("- {}", group.describe(|name| markup.link(name, place.clone()), |text| markup.code(text)))
    };
    let mut items: Vec<String> = Vec::new();
    if let Some(Glance { groups, more }) = &answer.glance {
        let (folded, single): (Vec<&Group>, Vec<&Group>) = groups.iter().partition(|group| group.folds.is_some());
        items.extend(single.into_iter().map(item));
        if *more > 0 {
            items.push(format!("- … and {}", links.to("aliasd.findPointees", &format!("{more} more"))));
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

fn list(view: &View, aliases: &[Alias], links: &Links) -> String {
    let (shown, folded) = aliases.split_at(aliases.len().min(MOST_ALIASES));
    let shown: Vec<_> =
        shown.iter().map(|alias| links.markup.link(&alias.text, view.location(&alias.location))).collect();
    let more = format!(" and {}", links.to("aliasd.findAliases", &format!("{} more", folded.len())));
    shown.join(", ") + if folded.is_empty() { "" } else { &more }
}
