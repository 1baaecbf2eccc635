//! The command line.

mod options;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::rpc::{Service, session};
use crate::workspace::Workspace;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    workspace: options::WorkspaceArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Answer JSON-RPC requests on stdin, one to a line
    Rpc,
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("ALIASD_LOG").unwrap_or_else(|_| EnvFilter::new("aliasd=warn")))
        .with_span_events(FmtSpan::CLOSE)
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(std::io::stderr)
        .init();
    match rpc(&cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn rpc(cli: &Cli) -> Result<(), Box<dyn std::error::Error>> {
    let service = Service::start(Workspace::open(cli.workspace.options(None))?)?;
    session::serve(service.clone(), std::io::stdin().lock(), std::io::stdout(), || false);
    // The process is about to end, which frees the graph faster than dropping it.
    std::mem::forget(service);
    Ok(())
}
