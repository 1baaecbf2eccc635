//! `aliasd init`: an `aliasd.toml` with what `status` suggests. All of it is commented out, so no answer changes.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::backend::Backend;
use super::options::WorkspaceArgs;
use super::output::{self, count, inline};
use super::report::from_here;
use super::{Outcome, from_log, status};
use crate::source::{ProblemKind, settings};
use crate::workspace::RootCause;
use crate::workspace::messages::Status;

const MOST_SUGGESTIONS: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// A file or folder of the workspace [default: the current folder]
    path: Option<PathBuf>,
    /// Write compile_commands.json instead, from a verbose build's output or `make -Bnw`'s; `-` is stdin
    #[arg(long, value_name = "FILE")]
    from_log: Option<PathBuf>,
}

pub fn run(args: &Args, workspace: &WorkspaceArgs) -> Outcome {
    if let Some(path) = args.path.as_ref().filter(|path| !path.exists()) {
        return Err(format!("there is no file or folder `{}`", path.display()).into());
    }
    let root = workspace.options(args.path.as_deref()).root()?;
    if let Some(log) = &args.from_log {
        return from_log::write_database(log, &root).map(|()| ExitCode::SUCCESS);
    }
    let path = root.join(settings::FILE_NAME);
    let exists = || format!("`{}` exists already, and is left as it is", from_here(&path));
    if path.symlink_metadata().is_ok() {
        return Err(exists().into());
    }
    let mut backend = Backend::open(workspace, args.path.as_deref())?;
    let text = settings_for(&backend.ask("aliasd/status", &())?, &backend.root);
    let written = std::fs::File::create_new(&path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => exists(),
        _ => format!("cannot write `{}`: {error}", from_here(&path)),
    })?;
    output::print(&format!("Wrote {}. Remove the `#` before each setting that you want.", from_here(&path)))?;
    Ok(ExitCode::SUCCESS)
}

fn settings_for(status: &Status, root: &Path) -> String {
    let source = status.database.as_ref().map_or("with no compilation database".into(), |path| format!("from {path}"));
    let mut lines = vec![
        "# Settings for aliasd. `aliasd status` shows their effect.".to_owned(),
        format!("# When this was written it found {}, {source}.", count(status.units, "unit")),
        "\n[analysis]".into(),
        "# Trust the program's types in scripts too. Editors already do.".into(),
        "# types = true".into(),
        format!("# The world is {}, {}.", status.world, status.world_reason),
        "# With \"programs\", each `main` and what it links is a closed program.".into(),
        "# world = \"programs\"".into(),
        "\n[models]".into(),
    ];
    let unseen: Vec<String> = status.unseen_ranking.iter().map(|unseen| unseen.name.clone()).collect();
    if !unseen.is_empty() {
        lines.push("# Models would sharpen answers most for these functions, which are not defined here:".into());
        lines.push(format!("# {}.", status::fit(&unseen, 200)));
    }
    lines.push("# files = [\"aliasd-models.toml\"]".into());
    lines.push("# Pool allocators: functions whose result is a fresh object at each call.".into());
    lines.push("# allocators = []".into());
    lines.push("\n[workspace]".into());
    lines.extend(workspace_lines(&status.causes, root));
    let one_line = |line: &String| line.strip_prefix('\n').map_or_else(|| inline(line), |_| line.clone());
    lines.iter().map(|line| one_line(line) + "\n").collect()
}

/// An include folder for each missing header that lies somewhere in the root, and the other units to leave out.
fn workspace_lines(causes: &[RootCause], root: &Path) -> Vec<String> {
    let is_fatal = |cause: &&RootCause| {
        [ProblemKind::MissingHeader, ProblemKind::ErrorDirective].iter().any(|kind| kind.code() == cause.problem.kind)
    };
    let causes: Vec<&RootCause> = causes.iter().filter(is_fatal).take(MOST_SUGGESTIONS).collect();
    let walk = ignore::WalkBuilder::new(root).git_ignore(false).sort_by_file_name(Ord::cmp).build();
    let files: Vec<PathBuf> =
        if causes.is_empty() { Vec::new() } else { walk.flatten().map(ignore::DirEntry::into_path).collect() };
    let (mut flags, mut excluded, mut lines) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    for RootCause { problem, units, .. } in causes {
        let header = problem.message.split('`').nth(1).map(Path::new);
        let folder = header.and_then(|header| {
            let file = files.iter().find(|file| file.ends_with(header))?.strip_prefix(root).ok()?;
            file.ancestors().nth(header.components().count())
        });
        match folder {
            Some(folder) => _ = flags.insert(format!("-I{}", Path::new(".").join(folder).display())),
            None => excluded.extend(units.iter().map(|unit| format!("/{}", globset::escape(unit)))),
        }
        lines.push(format!("# In {}: {}", count(units.len(), "unit"), problem.message));
    }
    let quoted = |text: &String| toml::Value::from(inline(text)).to_string();
    lines.push("# Flags for every unit. Folders are relative to the root.".into());
    lines.push(format!("# flags = [{}]", flags.iter().map(quoted).collect::<Vec<_>>().join(", ")));
    lines.push("# Units to leave out. If one only lacks a generated header, build once instead.".into());
    lines.push("# exclude = [".into());
    lines.extend(excluded.iter().map(|unit| format!("#     {},", quoted(unit))));
    lines.push("# ]".into());
    lines
}
