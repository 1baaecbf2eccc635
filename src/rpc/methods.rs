//! The `aliasd/*` methods. A row in this table is offered by `rpc`, `serve` and `lsp`, and can back a command.

use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::buffers::{Client, Edit};
use super::pool::Turn;
use super::{Error, Service};
use crate::review;
use crate::source::paths;
use crate::workspace::messages::QueryError;
use crate::workspace::{Change, Control, Snapshot};

pub const METHODS: &[Method] = &[
    Method::verdict("aliasd/mayAlias", |call, params| call.ask(params, Snapshot::may_alias)),
    Method::query("aliasd/pointsTo", |call, params| call.ask(params, Snapshot::points_to)),
    Method::query("aliasd/aliases", |call, params| call.ask(params, Snapshot::aliases)),
    Method::query("aliasd/explain", |call, params| call.ask(params, Snapshot::explain)),
    Method::query("aliasd/callees", |call, params| call.ask(params, Snapshot::callees)),
    Method::query("aliasd/callers", |call, params| call.ask(params, Snapshot::callers)),
    Method::query("aliasd/writers", |call, params| call.ask(params, Snapshot::writers)),
    Method::query("aliasd/readers", |call, params| call.ask(params, Snapshot::readers)),
    Method::query("aliasd/frees", |call, params| call.ask(params, Snapshot::frees)),
    Method::query("aliasd/escapes", |call, params| call.ask(params, Snapshot::escapes)),
    Method::query("aliasd/path", |call, params| call.ask(params, Snapshot::call_paths)),
    Method::query("aliasd/callGraph", |call, params| call.ask(params, Snapshot::call_graph)),
    Method::query("aliasd/why", |call, params| call.ask(params, Snapshot::why)),
    Method::query("aliasd/check", check),
    Method::query("aliasd/graph", |call, params| call.ask(params, review::picture::graph)),
    Method::query("aliasd/unknowns", |call, params| call.ask(params, Snapshot::unknowns)),
    Method::query("aliasd/status", |call, _| encode(&call.service.workspace.snapshot().status())),
    Method::query("aliasd/causes", |call, _| encode(&call.service.workspace.snapshot().root_causes())),
    Method::change("aliasd/didChange", did_change),
    Method::change("aliasd/didClose", did_close),
    Method::change("aliasd/didChangeFiles", did_change_files),
    Method::change("aliasd/attach", attach),
];

/// The result as JSON text.
pub type Outcome = Result<String, Error>;

pub struct Method {
    pub name: &'static str,
    pub turn: Turn,
    /// Its answer is of use even if it is incomplete, as an unfinished list is not.
    pub may_be_hurried: bool,
    run: fn(&Call, Value) -> Outcome,
}

/// All that a method knows beside its parameters.
pub struct Call<'a> {
    pub service: &'a Service,
    pub client: Client,
    pub control: Control,
}

pub fn find(name: &str) -> Result<&'static Method, Error> {
    METHODS.iter().find(|method| method.name == name).ok_or_else(|| {
        let names: Vec<_> = METHODS.iter().map(|method| method.name).collect();
        Error::unknown_method(format!("unknown method `{name}`; the methods are {}", names.join(", ")))
    })
}

impl Method {
    const fn query(name: &'static str, run: fn(&Call, Value) -> Outcome) -> Method {
        Method { name, turn: Turn::Shared, may_be_hurried: false, run }
    }

    const fn verdict(name: &'static str, run: fn(&Call, Value) -> Outcome) -> Method {
        Method { may_be_hurried: true, ..Method::query(name, run) }
    }

    /// It must return at once, without asking for a snapshot.
    const fn change(name: &'static str, run: fn(&Call, Value) -> Outcome) -> Method {
        Method { name, turn: Turn::Alone, may_be_hurried: false, run }
    }

    /// A query needs a `worker_thread`.
    pub fn call(&self, call: &Call, params: Value) -> Outcome {
        let _span = tracing::debug_span!("request", method = self.name).entered();
        // A change is never cancelled: the edits behind it count on it.
        let go_on = || match self.turn == Turn::Shared && call.control.cancel.is_cancelled() {
            true => Err(Error::cancelled()),
            false => Ok(()),
        };
        go_on()?;
        let outcome = Error::catching(|| (self.run)(call, params));
        go_on().and(outcome)
    }
}

impl Call<'_> {
    pub fn ask<P: DeserializeOwned, R: Serialize>(
        &self,
        params: Value,
        query: fn(&Snapshot, &P, &Control) -> Result<R, QueryError>,
    ) -> Outcome {
        let params = decode(params)?;
        encode(&self.service.workspace.answer(|snapshot| query(snapshot, &params, &self.control))?)
    }
}

pub fn decode<P: DeserializeOwned>(params: Value) -> Result<P, Error> {
    let params = match params {
        Value::Null => Value::Object(Default::default()),
        Value::Object(_) => params,
        _ => return Err(Error::invalid_params("parameters are given by name, in an object")),
    };
    serde_json::from_value(params).map_err(|error| Error::invalid_params(format!("bad parameters: {error}")))
}

pub fn encode(result: &impl Serialize) -> Outcome {
    serde_json::to_string(result).map_err(Error::internal)
}

fn check(call: &Call, params: Value) -> Outcome {
    let params = decode(params)?;
    encode(&review::check(&review::snapshot_for_review(&call.service.workspace), &params, &call.control.cancel))
}

fn did_change(call: &Call, params: Value) -> Outcome {
    #[derive(Deserialize)]
    struct Params {
        file: PathBuf,
        text: Option<String>,
        edits: Option<Vec<Edit>>,
    }
    let Params { file, text, edits } = decode(params)?;
    if text.is_none() && edits.is_none() {
        return Err(Error::invalid_params("a change needs `text` or `edits`"));
    }
    call.service.buffers.change(call.service, call.client, &file, text, &edits.unwrap_or_default())?;
    encode(&())
}

fn did_close(call: &Call, params: Value) -> Outcome {
    #[derive(Deserialize)]
    struct Params {
        file: PathBuf,
    }
    call.service.buffers.close(call.service, &decode::<Params>(params)?.file);
    encode(&())
}

fn did_change_files(call: &Call, params: Value) -> Outcome {
    #[derive(Deserialize)]
    struct Params {
        files: Option<Vec<PathBuf>>,
    }
    let service = call.service;
    match decode::<Params>(params)?.files {
        Some(files) => {
            let paths = files.iter().map(|file| paths::canonical(&service.workspace.root().join(file)));
            paths.for_each(|path| service.apply(Change::OnDisk(path)));
        }
        None => service.apply(Change::Rescan),
    }
    encode(&())
}

/// Whether this server answers as a fresh process with the caller's options would. If so, it rereads the disk, since
/// the news of a file that was just saved may still be on its way.
fn attach(call: &Call, params: Value) -> Outcome {
    #[derive(Deserialize)]
    struct Params {
        options: String,
    }
    let agrees = decode::<Params>(params)?.options == call.service.fingerprint && call.service.buffers.is_empty();
    if agrees {
        call.service.apply(Change::Rescan);
    }
    encode(&agrees)
}
