//! The command line's connection to a running daemon.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Error, service, socket};
use crate::source::Options;

/// Attaching does not wait for a load, so a daemon that takes this long is stopped or stuck.
const ATTACH_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Remote(BufReader<UnixStream>);

#[derive(Deserialize)]
struct Response {
    #[serde(default)]
    result: Value,
    error: Option<Error>,
}

impl Remote {
    /// Succeeds only if the daemon will answer as a fresh load of `options` would.
    pub fn attach(path: &Path, options: &Options, root: &Path) -> io::Result<Remote> {
        let mut remote = Remote(BufReader::new(socket::connect(path)?));
        remote.0.get_ref().set_read_timeout(Some(ATTACH_TIMEOUT))?;
        if remote.call("aliasd/attach", &json!({ "options": service::fingerprint(options, root) }))? != Ok(true.into())
        {
            return Err(io::Error::other("it has another version, root or options, or holds unsaved text"));
        }
        remote.0.get_ref().set_read_timeout(None)?;
        Ok(remote)
    }

    /// The outer error is the connection's, the inner one the method's.
    pub fn call(&mut self, method: &str, params: &Value) -> io::Result<Result<Value, Error>> {
        let request = json!({ "jsonrpc": "2.0", "id": 0, "method": method, "params": params });
        self.0.get_mut().write_all(format!("{request}\n").as_bytes())?;
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        let Response { result, error } = serde_json::from_str(&line)?;
        Ok(error.map_or(Ok(result), Err))
    }
}
