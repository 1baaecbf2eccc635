//! From lines of input to checked requests, and from outcomes to responses.

use std::io::{self, BufRead, Read};

use serde_json::{Value, json};

use super::Error;

/// Room for the whole text of a 64 MiB file, however much of it JSON has to escape in practice.
pub const MESSAGE_BYTES: usize = 256 << 20;

pub struct Request {
    /// `None` for a notification.
    pub id: Option<Value>,
    pub method: String,
    pub params: Value,
}

/// What is not a request still gets an answer, with its id if it has one.
pub struct Refusal {
    pub id: Value,
    pub error: Error,
}

/// The next line that is not blank, as JSON. `None` at the end of input. A line over `limit` is skipped, not kept.
pub fn read(input: &mut impl BufRead, limit: usize) -> io::Result<Option<Result<Value, Error>>> {
    let mut line = Vec::new();
    while line.trim_ascii().is_empty() {
        line.clear();
        if input.take(limit as u64 + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        if line.len() > limit && !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
            let why = format!("the message is longer than the limit of {} MiB", limit >> 20);
            return Ok(Some(Err(Error::invalid_request(why))));
        }
    }
    // The parser refuses invalid UTF-8, and nesting deeper than 128.
    let text = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line).trim_ascii_end();
    Ok(Some(serde_json::from_slice(text).map_err(|error| Error::parse(format!("the line is not JSON: {error}")))))
}

pub fn request(message: Value) -> Result<Request, Refusal> {
    let refuse = |id: Option<Value>, why| Refusal { id: id.unwrap_or_default(), error: Error::invalid_request(why) };
    let Value::Object(mut fields) = message else { return Err(refuse(None, "a request must be an object")) };
    let id = fields.remove("id");
    if matches!(id, Some(Value::Bool(_) | Value::Array(_) | Value::Object(_))) {
        return Err(refuse(None, "`id` must be a string, a number or null"));
    }
    if fields.get("jsonrpc").and_then(Value::as_str) != Some("2.0") {
        return Err(refuse(id, "`jsonrpc` must be \"2.0\""));
    }
    let Some(Value::String(method)) = fields.remove("method") else {
        return Err(refuse(id, "`method` must be a string"));
    };
    match fields.remove("params").unwrap_or_default() {
        params @ (Value::Null | Value::Array(_) | Value::Object(_)) => Ok(Request { id, method, params }),
        _ => Err(refuse(id, "`params` must be an object")),
    }
}

/// A result is JSON text already.
pub fn response(id: &Value, outcome: Result<String, Error>) -> String {
    match outcome {
        Ok(result) => format!(r#"{{"jsonrpc":"2.0","id":{id},"result":{result}}}"#),
        Err(error) => format!(r#"{{"jsonrpc":"2.0","id":{id},"error":{}}}"#, json!(error)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_line_is_refused_alone() {
        let mut input = &b"1234\n\n \r\n12345\n123456789\n7"[..];
        let lines = std::iter::from_fn(|| read(&mut input, 4).unwrap());
        let lines: Vec<_> = lines.map(|line| line.map_err(|error| error.code)).collect();
        assert_eq!(lines, [Ok(json!(1234)), Err(-32600), Err(-32600), Ok(json!(7))]);
    }
}
