//! One client. Its thread only reads, so that a cancellation is heard while queries run or wait on the pool.

use std::io::{BufRead, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::buffers::Client;
use super::methods::{self, Call};
use super::pool::{Pool, Turn};
use super::wire::{self, Refusal, Request};
use super::{Error, Service};
use crate::solve::Cancel;
use crate::workspace::Control;

/// Queries of one client that may run at once.
const THREADS: usize = 4;
/// How often a session whose input has ended looks whether anyone still waits for the answers.
const POLL: Duration = Duration::from_millis(100);
const CANCEL: &str = "$/cancelRequest";

struct Session {
    service: Arc<Service>,
    client: Client,
    output: Mutex<Box<dyn Write + Send>>,
    is_abandoned: AtomicBool,
    /// By ticket, since a client may use one id twice.
    pending: Mutex<FxHashMap<u64, (Option<Value>, Cancel)>>,
    finished: Condvar,
}

/// A message, or one member of a batch.
struct Entry {
    ticket: u64,
    request: Result<Request, Refusal>,
    control: Control,
}

/// Returns when the input has ended and all is answered, or when nobody is left to answer.
pub fn serve(
    service: Arc<Service>,
    mut input: impl BufRead,
    output: impl Write + Send + 'static,
    has_hung_up: impl Fn() -> bool,
) {
    let session = Arc::new(Session {
        service,
        client: Client::unique(),
        output: Mutex::new(Box::new(output)),
        is_abandoned: AtomicBool::new(false),
        pending: Mutex::default(),
        finished: Condvar::new(),
    });
    let (pool, mut tickets) = (Pool::new(THREADS), 0..);
    while !session.is_abandoned.load(Relaxed)
        && let Ok(Some(message)) = wire::read(&mut input, wire::MESSAGE_BYTES)
    {
        let refuse = |error| vec![Err(Refusal { id: Value::Null, error })];
        let (requests, is_batch) = match message {
            Ok(Value::Array(batch)) if batch.is_empty() => {
                (refuse(Error::invalid_request("the batch is empty")), false)
            }
            Ok(Value::Array(batch)) => (batch.into_iter().map(wire::request).collect(), true),
            Ok(message) => (vec![wire::request(message)], false),
            Err(error) => (refuse(error), false),
        };
        let entries: Vec<Entry> =
            requests.into_iter().zip(&mut tickets).map(|(request, ticket)| session.admit(request, ticket)).collect();
        let methods = entries.iter().filter_map(|entry| methods::find(&entry.request.as_ref().ok()?.method).ok());
        let turn = methods.map(|method| method.turn).max().unwrap_or(Turn::Shared);
        let session = session.clone();
        pool.submit(turn, move || session.answer(entries, is_batch));
    }
    session.finish(has_hung_up);
}

impl Session {
    fn admit(&self, request: Result<Request, Refusal>, ticket: u64) -> Entry {
        let mut pending = self.pending.lock();
        if let Some(request) = request.as_ref().ok().filter(|request| request.method == CANCEL) {
            let named = pending.values().filter(|(id, _)| id.is_some() && id.as_ref() == request.params.get("id"));
            named.for_each(|(_, cancel)| cancel.cancel());
        }
        let cancel = Cancel::default();
        pending.insert(ticket, (request.as_ref().ok().and_then(|request| request.id.clone()), cancel.clone()));
        // A first verdict is not held up by the exhaustive solution, which has only just been started.
        let may_be_hurried = |request: &Request| methods::find(&request.method).is_ok_and(|it| it.may_be_hurried);
        let waits = ticket > 0 || !request.as_ref().is_ok_and(may_be_hurried);
        Entry { ticket, request, control: Control { cancel, waits } }
    }

    fn answer(&self, entries: Vec<Entry>, is_batch: bool) {
        let tickets: Vec<u64> = entries.iter().map(|entry| entry.ticket).collect();
        let mut responses: Vec<String> = entries.into_iter().filter_map(|entry| self.respond(entry)).collect();
        let line = if is_batch && !responses.is_empty() {
            Some(format!("[{}]", responses.join(",")))
        } else {
            responses.pop()
        };
        if let Some(line) = line {
            let mut output = self.output.lock();
            if output.write_all((line + "\n").as_bytes()).and_then(|()| output.flush()).is_err() {
                self.abandon();
            }
        }
        let mut pending = self.pending.lock();
        tickets.iter().for_each(|ticket| _ = pending.remove(ticket));
        self.finished.notify_all();
    }

    fn respond(&self, entry: Entry) -> Option<String> {
        let Request { id, method, params } = match entry.request {
            Ok(request) => request,
            Err(Refusal { id, error }) => return Some(wire::response(&id, Err(error))),
        };
        let call = Call { service: &self.service, client: self.client, control: entry.control };
        let outcome = match method.as_str() {
            CANCEL => Ok("null".into()),
            name => methods::find(name).and_then(|method| method.call(&call, params)),
        };
        if let (None, Err(error)) = (&id, &outcome) {
            tracing::warn!(?method, error = ?error.message, "a notification failed");
        }
        id.map(|id| wire::response(&id, outcome))
    }

    fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
        self.pending.lock().values().for_each(|(_, cancel)| cancel.cancel());
    }

    fn finish(&self, has_hung_up: impl Fn() -> bool) {
        loop {
            if has_hung_up() {
                self.abandon();
            }
            let mut pending = self.pending.lock();
            if pending.is_empty() {
                break;
            }
            self.finished.wait_for(&mut pending, POLL);
        }
        self.service.buffers.close_all_of(&self.service, self.client);
    }
}
