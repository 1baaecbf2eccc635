//! The options that several commands share.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use crate::lower::Kind;
use crate::solve::Engine;
use crate::source::{Assumptions, Budget, Options, Override};
use crate::workspace::index;
use crate::workspace::messages::Search;

#[derive(Args)]
#[command(next_help_heading = "Workspace")]
pub struct WorkspaceArgs {
    /// The root [default: the nearest folder with aliasd.toml, compiler flags or .git, else the highest with a Makefile]
    #[arg(long, global = true, value_name = "DIR")]
    root: Option<PathBuf>,
    /// Analyse exactly this file; repeat it for more
    #[arg(long = "file", global = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Add a folder to the include path
    #[arg(short = 'I', global = true, value_name = "DIR")]
    includes: Vec<String>,
    /// Define a macro
    #[arg(short = 'D', global = true, value_name = "NAME[=VALUE]")]
    defines: Vec<String>,
    /// Undefine a macro, after all -D
    #[arg(short = 'U', global = true, value_name = "NAME")]
    undefines: Vec<String>,
    /// Override a setting of aliasd.toml, as in analysis.types=true
    #[arg(long = "set", global = true, value_name = "KEY=VALUE")]
    overrides: Vec<Override>,
    /// Ask about one program only: the file with its `main`, from the root
    #[arg(long, global = true, value_name = "FILE")]
    program: Option<String>,
    /// Run the workspace's compiler for its macros and headers if it matches, as in '/opt/sdk/bin/*-gcc'
    #[arg(
        long = "allow-compiler",
        global = true,
        value_name = "GLOB",
        env = "ALIASD_ALLOW_COMPILER",
        value_delimiter = ':'
    )]
    allowed_compilers: Vec<String>,
    /// The socket of `aliasd serve` [default: derived from the root]
    #[arg(long, global = true, value_name = "PATH")]
    pub socket: Option<PathBuf>,
    /// Load the workspace even if a daemon has it loaded
    #[arg(long, global = true, conflicts_with = "socket")]
    pub no_daemon: bool,
    /// Neither read nor write the index that speeds up the next start
    #[arg(long, global = true)]
    no_index: bool,
}

impl WorkspaceArgs {
    /// Without `--root`, the root is looked for from `target`.
    pub fn options(&self, target: Option<&Path>) -> Options {
        let flags = [("-I", &self.includes), ("-D", &self.defines), ("-U", &self.undefines)];
        let flags = flags.iter().flat_map(|(flag, values)| values.iter().map(move |value| format!("{flag}{value}")));
        Options {
            root: self.root.clone(),
            target: target.filter(|file| !file.as_os_str().is_empty()).map(Path::to_owned),
            files: self.files.clone(),
            flags: flags.collect(),
            overrides: self.overrides.iter().cloned().chain(self.program.as_deref().map(Override::program)).collect(),
            allowed_compilers: self.allowed_compilers.clone(),
            index_folder: if self.no_index { None } else { index::default_folder() },
        }
    }
}

#[derive(Args)]
pub struct SearchArgs {
    /// Steps that the search may take, or "unlimited" [default: query.budget of aliasd.toml]
    #[arg(long, value_name = "N")]
    budget: Option<Budget>,
    /// The analysis that answers
    #[arg(long, value_enum, default_value_t)]
    engine: EngineName,
    /// What to take for granted: "types", "programs", "types,programs" or "nothing" [default: as the settings say]
    #[arg(long, value_name = "LIST")]
    assume: Option<Assumptions>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum EngineName {
    /// Searches from the targets, within the budget
    #[default]
    Demand,
    /// Solves the whole program by inclusion
    Andersen,
    /// Solves the whole program by unification: fast and coarse
    Steensgaard,
}

impl SearchArgs {
    pub fn search(&self) -> Search {
        let engine = match self.engine {
            EngineName::Demand => Engine::Demand,
            EngineName::Andersen => Engine::Andersen,
            EngineName::Steensgaard => Engine::Steensgaard,
        };
        // Repeatable, so that a daemon's warm cache changes nothing.
        Search { budget: self.budget, engine, assume: self.assume, repeatable: true, ..Search::default() }
    }
}

#[derive(Args)]
pub struct ListArgs {
    /// List everything on a terminal too, as is done for a pipe
    #[arg(long)]
    all: bool,
}

impl ListArgs {
    /// Whether the answer must fit one screen.
    pub fn folds(&self) -> bool {
        !self.all && std::io::stdout().is_terminal()
    }
}

#[derive(Args)]
pub struct KindArgs {
    /// Compare the targets' own storage, not what they point to
    #[arg(long)]
    memory: bool,
}

impl KindArgs {
    pub fn kind(&self) -> Kind {
        if self.memory { Kind::Memory } else { Kind::Value }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    Text,
    /// The result of the JSON-RPC method
    Json,
}
