//! Who answers a command: a running daemon if one agrees with the options, else this process.
//!
//! Both go through the same method table, so that neither can say anything that the other would not.

use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::options::WorkspaceArgs;
use super::{Outcome, output, progress};
use crate::rpc::methods::{self, Call};
use crate::rpc::{Client, Remote, Service, socket};
use crate::solve::Engine;
use crate::source::{Options, Settings, find_root};
use crate::workspace::messages::Search;
use crate::workspace::{Control, RootCause};

pub struct Backend {
    /// Canonical.
    pub root: PathBuf,
    options: Options,
    settings: Settings,
    remote: Option<Remote>,
    /// Never dropped: ending the process frees the graph faster.
    local: ManuallyDrop<Option<Arc<Service>>>,
}

impl Drop for Backend {
    /// By now the answer has been printed.
    fn drop(&mut self) {
        self.local.iter().for_each(|service| progress::save_index(&service.workspace));
    }
}

impl Backend {
    /// Without `--root`, the root is looked for from `target`.
    pub fn open(workspace: &WorkspaceArgs, target: Option<&Path>) -> Outcome<Backend> {
        let options = workspace.options(target);
        let root = options.root()?;
        // A daemon goes on with its last good settings, where a command must fail.
        let settings = Settings::load(&root, &options.overrides)?;
        let attach = || {
            let path = workspace.socket.clone().map_or_else(|| socket::default_path(&root), Ok)?;
            Remote::attach(&path, &options, &root).inspect(|_| tracing::info!(?path, "using the daemon"))
        };
        let remote = match (!workspace.no_daemon).then(attach) {
            Some(Err(error)) if workspace.socket.is_some() => {
                output::remark("note", &format!("the daemon at --socket is not used: {error}"));
                None
            }
            attached => attached.and_then(|to| to.inspect_err(|error| tracing::info!(%error, "no daemon")).ok()),
        };
        Ok(Backend { root, options, settings, remote, local: ManuallyDrop::new(None) })
    }

    pub fn ask<R: DeserializeOwned>(&mut self, method: &str, params: &impl Serialize) -> Outcome<R> {
        let params = serde_json::to_value(params)?;
        if let Some(remote) = &mut self.remote {
            match remote.call(method, &params) {
                Ok(outcome) => return Ok(serde_json::from_value(outcome?)?),
                Err(error) => tracing::info!(%error, "the daemon has gone"),
            }
            self.remote = None;
        }
        let control = Control { waits: true, ..Control::default() };
        let call = Call { service: &*self.local()?, client: Client::unique(), control };
        Ok(serde_json::from_str(&methods::find(method)?.call(&call, params)?)?)
    }

    /// From now on, leaves any daemon out of it.
    pub fn alone(&mut self) -> Outcome<Arc<Service>> {
        self.remote = None;
        self.local()
    }

    /// The workspace in this process, loaded.
    fn local(&mut self) -> Outcome<Arc<Service>> {
        if let Some(service) = &*self.local {
            return Ok(service.clone());
        }
        let service = Service::open(self.options.clone())?;
        progress::load(&service.workspace);
        Ok(self.local.insert(service).clone())
    }

    /// Asks a query. Problems of the workspace may be why it is vague or names nothing, so either way they are noted.
    pub fn answer<R: DeserializeOwned>(
        &mut self,
        method: &str,
        params: &impl Serialize,
        show: impl FnOnce(&mut Backend, &R) -> Outcome<()>,
    ) -> Outcome<()> {
        let outcome = self.ask(method, params).and_then(|answer| show(self, &answer));
        match (outcome, self.problems_note()) {
            (Ok(()), Some(note)) => output::remark("note", &note),
            (Err(error), Some(note)) => return Err(format!("{error}\nnote: {note}").into()),
            (outcome, None) => return outcome,
        }
        Ok(())
    }

    /// The search for the answer that people get beside the one for scripts, unless they have chosen for themselves.
    pub fn generous(&self, search: Search) -> Option<Search> {
        let assumptions = self.settings.generous_assumptions();
        let is_other = search.assume.is_none() && self.settings.assumptions() != assumptions;
        (is_other && search.engine == Engine::Demand).then_some(Search { assume: Some(assumptions), ..search })
    }

    pub fn problems_note(&mut self) -> Option<String> {
        let causes: Vec<RootCause> = self.ask("aliasd/causes", &()).ok()?;
        let mut command = "aliasd status".to_owned();
        if self.root != find_root(Path::new(".")) {
            let root = super::report::from_here(&self.root);
            command = format!("{command} --root {}", shlex::try_quote(&root).ok()?);
        }
        let Options { files, flags, overrides, .. } = &self.options;
        let same = if files.len() + flags.len() + overrides.len() > 0 { ", with the same options" } else { "" };
        let problems = output::count(causes.len(), "problem");
        (!causes.is_empty()).then(|| format!("the workspace has {problems}; see `{command}`{same}"))
    }
}
