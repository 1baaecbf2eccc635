//! The commands that stay running.

use std::io::{stdin, stdout};
use std::process::ExitCode;

use super::options::WorkspaceArgs;
use super::{Outcome, output};
use crate::rpc::{Event, Service, daemon, session, socket};

fn follow(event: Event) {
    match event {
        Event::Loading { done, total } => tracing::trace!(done, total, "loading"),
        Event::Loaded(snapshot) => {
            snapshot.warm_up(snapshot.project.settings.assumptions());
            tracing::info!(units = snapshot.program.units.len(), "up to date");
        }
    }
}

pub fn rpc(workspace: &WorkspaceArgs) -> Outcome {
    let service = Service::open(workspace.options(None))?;
    service.keep_fresh(follow);
    session::serve(service.clone(), stdin().lock(), stdout(), || socket::has_hung_up(&stdout()));
    service.workspace.save_all();
    // Ending the process frees the graph faster than dropping it.
    std::mem::forget(service);
    Ok(ExitCode::SUCCESS)
}

pub fn serve(workspace: &WorkspaceArgs) -> Outcome {
    let service = Service::open(workspace.options(None))?;
    let root = service.workspace.root();
    let path = workspace.socket.clone().map_or_else(|| socket::prepare_default_path(root), Ok)?;
    let listener = socket::listen(&path).map_err(|error| format!("cannot listen on `{}`: {error}", path.display()))?;
    service.keep_fresh(follow);
    let outcome = daemon::run(&service, listener, || {
        output::remark("note", &format!("serving `{}` on this socket; stop with Ctrl-C", root.display()));
        _ = output::print(&path.to_string_lossy());
    });
    _ = std::fs::remove_file(&path);
    service.workspace.save_all();
    std::mem::forget(service);
    Ok(outcome.map(|()| ExitCode::SUCCESS)?)
}

pub fn mcp(workspace: &WorkspaceArgs) -> Outcome {
    let service = Service::open(workspace.options(None))?;
    service.keep_fresh(|event| {
        if let Event::Loaded(snapshot) = event {
            snapshot.warm_up(snapshot.project.settings.generous_assumptions());
        }
    });
    crate::mcp::run(service.clone())?;
    service.workspace.save_all();
    std::mem::forget(service);
    Ok(ExitCode::SUCCESS)
}

pub fn lsp(workspace: &WorkspaceArgs, parent: Option<u32>) -> Outcome {
    // The protocol asks for status 1 if the client leaves without a shutdown.
    Ok(if crate::lsp::run(workspace.options(None), parent)? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
