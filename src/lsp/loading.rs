//! Tells the editor how a workspace's loads are going: progress while they last, a summary when they end.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tower_lsp_server::ls_types::ProgressToken;
use tower_lsp_server::ls_types::notification::Notification;

use super::server::Server;
use crate::rpc::Event;

/// The first load is always shown. A later one is only if it lasts, or typing would make the status bar flicker.
const QUIET: Duration = Duration::from_millis(500);
const BETWEEN_REPORTS: Duration = Duration::from_millis(100);

/// The parameters of `aliasd/didLoad`.
#[derive(Clone, Serialize, Deserialize)]
struct Summary {
    root: String,
    units: usize,
    problems: usize,
    /// Why the workspace could not be opened at all.
    error: Option<String>,
}

impl Notification for Summary {
    type Params = Summary;
    const METHOD: &'static str = "aliasd/didLoad";
}

#[derive(Clone)]
enum Stage {
    Loading {
        done: usize,
        total: usize,
    },
    /// With a summary if the client wants one.
    Loaded(Option<Summary>),
}

/// For `Service::keep_fresh`. What it passes on is only ever the latest stage, however slow the editor is.
pub fn listener(server: &Server, root: &Path) -> impl Fn(Event) + Send + Sync + use<> {
    let (sender, stages) = watch::channel(Stage::Loading { done: 0, total: 0 });
    tokio::spawn(relay(server.clone(), stages));
    let (root, shows_status) = (root.to_string_lossy().into_owned(), server.abilities().shows_status);
    let server = server.clone();
    move |event| {
        // The first hover should not start the work.
        if let Event::Loaded(snapshot) = event {
            let assumes = server.settings.lock().editor.search(snapshot, None).assume;
            snapshot.warm_up(assumes.unwrap_or_default());
        }
        sender.send_replace(match event {
            Event::Loading { done, total } => Stage::Loading { done, total },
            Event::Loaded(snapshot) => Stage::Loaded(shows_status.then(|| Summary {
                root: root.clone(),
                units: snapshot.program.units.len(),
                problems: snapshot.problems().len(),
                error: None,
            })),
        });
    }
}

pub fn report_failure(server: &Server, root: &Path, why: &str) {
    if server.abilities().shows_status {
        let summary = Summary { root: root.to_string_lossy().into(), units: 0, problems: 1, error: Some(why.into()) };
        let client = server.client.clone();
        tokio::spawn(async move { client.send_notification::<Summary>(summary).await });
    }
}

async fn relay(server: Server, mut stages: watch::Receiver<Stage>) {
    loop {
        if server.abilities().shows_progress {
            show_progress(&server, &mut stages).await;
        }
        loop {
            let Ok(stage) = stages.wait_for(is_loaded).await.map(|stage| stage.clone()) else { return };
            super::diagnostics::refresh(&server);
            if let Stage::Loaded(Some(summary)) = stage {
                server.client.send_notification::<Summary>(summary).await;
            }
            if stages.changed().await.is_err() {
                return;
            }
            if tokio::time::timeout(QUIET, stages.wait_for(is_loaded)).await.is_err() {
                break;
            }
        }
    }
}

fn is_loaded(stage: &Stage) -> bool {
    matches!(stage, Stage::Loaded(_))
}

async fn show_progress(server: &Server, stages: &mut watch::Receiver<Stage>) {
    static LOADS: AtomicU64 = AtomicU64::new(0);
    let token = ProgressToken::String(format!("aliasd/load/{}", LOADS.fetch_add(1, Relaxed)));
    if server.client.create_work_done_progress(token.clone()).await.is_err() {
        return;
    }
    let progress = server.client.progress(token, "aliasd: loading").with_percentage(0).begin().await;
    loop {
        let Stage::Loading { done, total } = stages.borrow_and_update().clone() else { break };
        if let Some(percentage) = (100 * done).checked_div(total) {
            progress.report_with_message(format!("{done}/{total} units"), percentage as u32).await;
        }
        tokio::time::sleep(BETWEEN_REPORTS).await;
        if stages.changed().await.is_err() {
            break;
        }
    }
    progress.finish().await;
}
