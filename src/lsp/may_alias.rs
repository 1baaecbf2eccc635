//! The command `aliasd.explain`: whether two selections may alias, and by which steps.

use serde::{Deserialize, Serialize};
use tower_lsp_server::jsonrpc;
use tower_lsp_server::ls_types::Location;

use super::server::{Lane, Server};
use super::view::View;
use crate::lower::Kind;
use crate::solve::Verdict;
use crate::source::{Budget, LineColumn};
use crate::workspace::messages::{AliasParams, Cause, Explanation, PathStep, QueryError, Side, Target};

/// Nobody selects more and means one expression.
const LONGEST_SELECTION: u32 = 500;

#[derive(Deserialize)]
pub struct Arguments {
    a: Location,
    b: Location,
    #[serde(default)]
    kind: Kind,
    budget: Option<Budget>,
}

#[derive(Serialize)]
pub struct Explained {
    a: String,
    b: String,
    verdict: Verdict,
    complete: bool,
    assumes: Vec<String>,
    cause: Cause,
    reason: String,
    help: Option<String>,
    path: Vec<Step>,
    /// The one that was used, so that a client can offer more.
    budget: Budget,
}

#[derive(Serialize)]
struct Step {
    #[serde(flatten)]
    location: Location,
    text: String,
    side: Side,
    note: Option<String>,
}

pub async fn run(server: &Server, arguments: Arguments) -> jsonrpc::Result<Explained> {
    let uri = arguments.a.uri.clone();
    server.query(Lane::Search, &uri, move |view| explain(view, &arguments)).await
}

fn explain(view: &View, &Arguments { ref a, ref b, kind, budget }: &Arguments) -> Result<Explained, QueryError> {
    let budget = budget.unwrap_or(view.snapshot.project.settings.query.budget);
    let search = view.search(Some(budget));
    let params = AliasParams { a: selected(view, a, kind)?, b: selected(view, b, kind)?, kind, search };
    let Explanation { answer, path, cause, reason, help, .. } = view.snapshot.explain(&params, view.control)?;
    let placed =
        |PathStep { location, text, side, note }| Some(Step { location: view.location(&location)?, text, side, note });
    let path = path.into_iter().filter_map(placed).collect();
    let (a, b, verdict, complete) = (answer.a.text, answer.b.text, answer.verdict, answer.complete);
    Ok(Explained { a, b, verdict, complete, assumes: answer.assumes, cause, reason, help, path, budget })
}

/// The expression that is written exactly there. Failing that, the selected text is evaluated before its line.
pub fn selected(view: &View, Location { uri, range }: &Location, kind: Kind) -> Result<Target, QueryError> {
    if range.start == range.end {
        return if kind == Kind::Value { view.pointer_by(uri, range.start) } else { view.place(uri, range.start) };
    }
    let (start, end) = (view.place(uri, range.start)?, view.place(uri, range.end)?);
    let selection = view.snapshot.source(&start.file).and_then(|source| {
        let offset = |at: &Target| source.offset(LineColumn { line: at.line, column: at.column? });
        Some((source, offset(&start)?..offset(&end)?)).filter(|(_, bytes)| bytes.len() <= LONGEST_SELECTION as usize)
    });
    let (source, bytes) = selection.ok_or_else(|| QueryError::BadTarget("select one expression".into()))?;
    let text = source.display(bytes.clone());
    // An expression is named by one of its tokens, and which depends on its kind.
    for offset in bytes.clone() {
        let LineColumn { line, column } = source.line_column(offset);
        let target = Target { line, column: Some(column), ..start.clone() };
        match view.snapshot.resolve(&target, kind) {
            Ok(found) if source.display(found[0].span.start..found[0].span.end) == text.trim() => return Ok(target),
            Err(error @ QueryError::NotLowered { .. }) => return Err(error),
            _ => {}
        }
    }
    Ok(Target { column: None, expr: Some(text.into()), ..start })
}
