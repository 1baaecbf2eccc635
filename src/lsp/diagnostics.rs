//! The findings of `aliasd check` in the open documents. They are worked out when typing pauses, and an edit cancels
//! the work that it makes stale.

use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::task::AbortHandle;
use tower_lsp_server::ls_types::{Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, NumberOrString, Uri};

use super::server::{Lane, Server};
use super::view::View;
use crate::review::{self, CheckParams, Finding, Level, Rule};
use crate::workspace::messages::QueryError;

const PAUSE: Duration = Duration::from_millis(400);

/// The run that is waiting or at work.
#[derive(Default)]
pub struct Checking(Mutex<Option<AbortHandle>>);

/// Checks every open document, since an edit of one can cause a finding in any other.
pub fn refresh(server: &Server) {
    let run = tokio::spawn(publish_all(server.clone()));
    if let Some(stale) = server.checking.0.lock().replace(run.abort_handle()) {
        stale.abort();
    }
}

pub fn clear(server: &Server, uri: Uri) {
    refresh(server);
    let client = server.client.clone();
    tokio::spawn(async move { client.publish_diagnostics(uri, Vec::new(), None).await });
}

async fn publish_all(server: Server) {
    tokio::time::sleep(PAUSE).await;
    let is_wanted = server.settings.lock().editor.diagnostics;
    let lifetimes = server.settings.lock().checks_lifetimes();
    let open: Vec<(PathBuf, Uri)> = server
        .folders
        .lock()
        .documents
        .iter()
        .flat_map(|(path, document)| document.uris().map(|uri| (path.clone(), uri.clone())))
        .collect();
    for (path, uri) in open {
        let found = match is_wanted {
            true => server.query(Lane::Search, &uri, move |view| diagnose(view, &path, lifetimes)).await,
            false => Ok(Vec::new()),
        };
        let mut found = found.unwrap_or_default();
        if !server.abilities().shows_related {
            found.iter_mut().for_each(|diagnostic| diagnostic.related_information = None);
        }
        server.client.publish_diagnostics(uri, found, None).await;
    }
}

fn diagnose(view: &View, path: &Path, lifetimes: bool) -> Result<Vec<Diagnostic>, QueryError> {
    let params = CheckParams { paths: vec![path.into()], budget: None, lifetimes: Some(lifetimes) };
    review::require_asserted_code(view.snapshot, &params.paths)?;
    let report = review::check(view.snapshot, &params, &view.control.cancel);
    // An assertion was asked for, and its author wants to know. A call was not.
    let assertions = report.undecided.iter().filter(|each| each.rule == Rule::Assertion);
    Ok(report.findings.iter().chain(assertions).filter_map(|finding| diagnostic(view, finding)).collect())
}

fn diagnostic(view: &View, finding: &Finding) -> Option<Diagnostic> {
    let (severity, advice) = match finding.level {
        Level::Error => (DiagnosticSeverity::ERROR, ""),
        Level::Warning => (DiagnosticSeverity::WARNING, ""),
        Level::Note => (DiagnosticSeverity::INFORMATION, ""),
        Level::Undecided => (DiagnosticSeverity::HINT, "; a larger `query.budget` may decide it"),
    };
    let steps = finding.path.iter().filter_map(|step| {
        let message = format!("{}: {}", finding.role_of(step), step.text);
        Some(DiagnosticRelatedInformation { location: view.location(&step.location)?, message })
    });
    Some(Diagnostic {
        range: view.location(&finding.location)?.range,
        severity: Some(severity),
        code: Some(NumberOrString::String(finding.rule.name().into())),
        source: Some("aliasd".into()),
        message: format!("{}: {}{advice}", finding.message, finding.reason),
        related_information: Some(steps.collect()),
        ..Diagnostic::default()
    })
}
