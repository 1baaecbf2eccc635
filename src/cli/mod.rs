//! The command line. A command is a file with its `Args` and a `run`; a query asks its method through a `Backend`
//! and words the answer with a `Report`.

mod alias;
mod aliases;
mod backend;
mod call_graph;
mod calls;
mod check;
mod fates;
mod from_log;
mod graph;
mod init;
mod options;
mod output;
mod points_to;
mod progress;
mod report;
mod servers;
mod status;
pub mod target;
mod why;
mod writers;

use std::process::ExitCode;

use clap::{ArgAction, Parser, Subcommand};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::FmtSpan;

use crate::workspace::worker_thread;

const ERROR: u8 = 2;

const EXAMPLES: &str = "\
Examples:
  aliasd points-to list.c:40:12           What the expression at line 40, column 12 points to
  aliasd alias a.c:9:p 'a.c:9:n->next'    Whether two pointers may alias just before line 9
  aliasd alias a.c:9:p b.c:7:q --explain  By which steps they reach one object
  aliasd callees 'a.c:9:cmd->run'         Which functions a pointer may call
  aliasd path main on_timeout             How control gets from one function to another
  aliasd writers node.next                Which statements may change a member
  aliasd frees node.name                  Which calls may free what it points to
  aliasd check --diff main...             Which overlaps this branch has introduced
  aliasd status                           What was loaded, and what could not be

The exit status is 0 for an answer, 1 when `check` has findings, and 2 for an error.";

/// The exit status, or the message of an error.
type Outcome<T = ExitCode> = Result<T, Box<dyn std::error::Error>>;

#[derive(Parser)]
#[command(version, about, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log to stderr; twice for timings. ALIASD_LOG takes a filter instead
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 100)]
    verbose: u8,
    #[command(flatten)]
    workspace: options::WorkspaceArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Say whether two pointers may alias
    Alias(alias::Args),
    /// List the objects that a pointer may point to
    PointsTo(points_to::Args),
    /// List the expressions that may alias a pointer
    Aliases(aliases::Args),
    /// List the functions that a function pointer or a call may reach
    Callees(calls::CalleesArgs),
    /// List the calls that may reach a function, through pointers too
    Callers(calls::CallersArgs),
    /// List the statements and library calls that may change an lvalue, through any alias
    Writers(writers::Args),
    /// List the statements and library calls that may read an lvalue, through any alias
    Readers(fates::Args),
    /// List the calls that may free or move what a pointer points to
    Frees(fates::Args),
    /// List where a pointer may be kept beyond this call of its function
    Escapes(fates::Args),
    /// Show the shortest chains of calls from one function to another, through pointers too
    Path(call_graph::PathArgs),
    /// List or draw the calls of the workspace, or those around one function
    CallGraph(call_graph::GraphArgs),
    /// Show how a pointer comes to hold an object
    Why(why::Args),
    /// Check assertions, arguments that must not overlap and, with check.lifetimes, dangling pointers
    Check(check::Args),
    /// Draw how addresses reach a pointer, or what a function's pointers point to
    Graph(graph::Args),
    /// Show what was loaded, and what could not be
    Status(status::Args),
    /// Write an aliasd.toml with suggestions, or a compilation database from a build log
    Init(init::Args),
    /// Answer JSON-RPC requests on stdin, one to a line
    Rpc,
    /// Keep the workspace loaded, and answer JSON-RPC requests and query commands on a Unix socket
    Serve,
    /// Serve the Model Context Protocol on stdin and stdout, for coding assistants
    Mcp,
    /// Run as a language server on stdin and stdout
    Lsp {
        /// Changes nothing; some editors pass it to every server
        #[arg(long, hide = true)]
        stdio: bool,
        /// Leave when this process has gone
        #[arg(long = "clientProcessId", value_name = "PID")]
        client_process_id: Option<u32>,
    },
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    start_logging(cli.verbose);
    // The main thread's stack is too small to parse on. A panic has printed its own message.
    let command = worker_thread("command").spawn(move || cli.run().unwrap_or_else(|error| fail(&*error)));
    command.map_or_else(|error| fail(&error), |thread| thread.join().unwrap_or(ERROR.into()))
}

impl Cli {
    fn run(&self) -> Outcome {
        match &self.command {
            Command::Alias(args) => alias::run(args, &self.workspace),
            Command::PointsTo(args) => points_to::run(args, &self.workspace),
            Command::Aliases(args) => aliases::run(args, &self.workspace),
            Command::Callees(args) => calls::callees(args, &self.workspace),
            Command::Callers(args) => calls::callers(args, &self.workspace),
            Command::Writers(args) => writers::run(args, &self.workspace),
            Command::Readers(args) => fates::readers(args, &self.workspace),
            Command::Frees(args) => fates::frees(args, &self.workspace),
            Command::Escapes(args) => fates::escapes(args, &self.workspace),
            Command::Path(args) => call_graph::path(args, &self.workspace),
            Command::CallGraph(args) => call_graph::graph(args, &self.workspace),
            Command::Why(args) => why::run(args, &self.workspace),
            Command::Check(args) => check::run(args, &self.workspace),
            Command::Graph(args) => graph::run(args, &self.workspace),
            Command::Status(args) => status::run(args, &self.workspace),
            Command::Init(args) => init::run(args, &self.workspace),
            Command::Rpc => servers::rpc(&self.workspace),
            Command::Lsp { client_process_id, .. } => servers::lsp(&self.workspace, *client_process_id),
            Command::Mcp => servers::mcp(&self.workspace),
            Command::Serve => servers::serve(&self.workspace),
        }
    }
}

fn fail(error: &dyn std::error::Error) -> ExitCode {
    output::remark("error", &error.to_string());
    ERROR.into()
}

fn start_logging(verbosity: u8) {
    let level = ["warn", "info", "debug", "trace"][usize::from(verbosity).min(3)];
    let filter = EnvFilter::try_from_env("ALIASD_LOG").unwrap_or_else(|_| EnvFilter::new(format!("aliasd={level}")));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_span_events(FmtSpan::CLOSE)
        .with_ansi(output::wants_colour(&std::io::stderr()))
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .init();
}
