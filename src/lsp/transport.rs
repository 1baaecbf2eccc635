//! Reads the editor's messages, and mends them before tower-lsp sees them: it stops at the first that it cannot decode.

use std::io::{self, BufRead, Read};

use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncWriteExt, DuplexStream};
use tokio::runtime::Handle;
use tower_lsp_server::jsonrpc::{Error, Id, Request, Response};

use super::{gateway, initialize};
use crate::rpc::MESSAGE_BYTES;

const PIPE_BYTES: usize = 1 << 20;

/// Standard input, with only well-formed messages in it. What cannot be mended becomes a `gateway::REFUSAL`.
pub fn mended_input(runtime: Handle) -> io::Result<DuplexStream> {
    let (mut writer, reader) = tokio::io::duplex(PIPE_BYTES);
    std::thread::Builder::new().name("input".into()).spawn(move || {
        let mut input = io::stdin().lock();
        while let Ok(Some(body)) = read_body(&mut input) {
            let Some(message) = mend(&body).map(|message| message.to_string()) else { continue };
            let framed = format!("Content-Length: {}\r\n\r\n{message}", message.len());
            if runtime.block_on(writer.write_all(framed.as_bytes())).is_err() {
                break;
            }
        }
    })?;
    Ok(reader)
}

/// `None` at the end of input. A body that is too long, or has no length, counts as empty.
fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let (mut length, mut has_header) = (None, false);
    loop {
        let mut line = Vec::new();
        if input.take(MESSAGE_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(line.trim_ascii()).to_ascii_lowercase();
        if line.is_empty() && has_header {
            break;
        }
        has_header |= !line.is_empty();
        // After a wrong length, the rest of that body comes first on the line.
        if let Some((_, number)) = line.rsplit_once("content-length:") {
            length = number.trim().parse::<u64>().ok();
        }
    }
    let (mut body, mut bytes) = (input.take(length.unwrap_or(0)), Vec::new());
    if body.limit() > MESSAGE_BYTES as u64 {
        io::copy(&mut body, &mut io::sink())?;
    }
    body.read_to_end(&mut bytes)?;
    Ok((body.limit() == 0).then_some(bytes))
}

/// `None` for a response that makes no sense, which nobody is waiting to hear about.
fn mend(body: &[u8]) -> Option<Value> {
    let refusal =
        |id: Id, error: Error| json!({ "jsonrpc": "2.0", "id": id, "method": gateway::REFUSAL, "params": error });
    let parsed = serde_json::from_slice(body)
        .or_else(|_| serde_json::from_str(&without_lone_surrogates(&String::from_utf8_lossy(body))));
    let mut message: Value = match parsed {
        Ok(message) => message,
        Err(why) => {
            let message = format!("the message is not JSON: {why}").into();
            return Some(refusal(Id::Null, Error { message, ..Error::parse_error() }));
        }
    };
    let id = Id::deserialize(&message["id"]).unwrap_or(Id::Null);
    let Some(fields) = message.as_object_mut() else { return Some(refusal(id, Error::invalid_request())) };
    if !fields.contains_key("method") && (fields.contains_key("result") || fields.contains_key("error")) {
        let outcome = Error::deserialize(&message["error"]).map_or_else(|_| Ok(message["result"].take()), Err);
        return (id != Id::Null).then(|| json!(Response::from_parts(id, outcome)));
    }
    let mut params = fields.remove("params").unwrap_or_default();
    if let Err(why) = Request::deserialize(&message) {
        let message = format!("the message is not a request: {why}").into();
        return Some(refusal(id, Error { message, ..Error::invalid_request() }));
    }
    encode_uris(&mut params);
    match message["method"].as_str() {
        Some("shutdown" | "exit") => {}
        Some("initialize") if params.is_object() => message["params"] = initialize::understood(params),
        Some("initialized") => message["params"] = json!({}),
        _ if params.is_null() => {}
        _ => message["params"] = params,
    }
    Some(message)
}

/// The replacement character is as wide as a lone surrogate in every encoding, so positions stay right.
fn without_lone_surrogates(json: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut mended, mut rest) = (String::new(), json.trim_start_matches('\u{feff}'));
    while let Some(escape) = rest.find('\\') {
        mended += &rest[..escape];
        rest = &rest[escape..];
        let (kept, length) = match (unit(rest), rest.get(6..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (&rest[..12], 12),
            (Some(0xd800..0xe000), _) => ("\\ufffd", 6),
            _ if rest.starts_with("\\\\") => ("\\\\", 2),
            _ => ("\\", 1),
        };
        mended += kept;
        rest = &rest[length..];
    }
    mended + rest
}

/// Editors leave brackets, spaces and more as they are, which the URI parser refuses.
fn encode_uris(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(encode_uris),
        Value::Object(fields) => {
            for (key, field) in fields {
                match field {
                    Value::String(uri) if key == "uri" || key.ends_with("Uri") => *uri = encoded(uri),
                    _ => encode_uris(field),
                }
            }
        }
        _ => {}
    }
}

fn encoded(uri: &str) -> String {
    let bytes = uri.as_bytes();
    let is_allowed = |at: usize| match bytes[at] {
        b'%' => bytes.get(at + 1..at + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
        byte => byte.is_ascii_alphanumeric() || b"-._~:/?#@!$&'()*+,;=".contains(&byte),
    };
    (0..bytes.len())
        .map(|at| if is_allowed(at) { char::from(bytes[at]).into() } else { format!("%{:02X}", bytes[at]) })
        .collect()
}
