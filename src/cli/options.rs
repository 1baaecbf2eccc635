//! The options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::source::{Options, Override};

#[derive(Args)]
#[command(next_help_heading = "Workspace")]
pub struct WorkspaceArgs {
    /// The root [default: the nearest folder with aliasd.toml, a compilation database or .git]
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
}

impl WorkspaceArgs {
    /// Without `--root`, the root is looked for from `target`.
    pub fn options(&self, target: Option<&Path>) -> Options {
        let flags = [("-I", &self.includes), ("-D", &self.defines), ("-U", &self.undefines)];
        let flags = flags.iter().flat_map(|(flag, values)| values.iter().map(move |value| format!("{flag}{value}")));
        Options {
            root: self.root.clone(),
            target: target.map(Path::to_owned),
            files: self.files.clone(),
            flags: flags.collect(),
            overrides: self.overrides.clone(),
        }
    }
}
