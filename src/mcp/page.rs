//! A method's result as a few lines of text: its flags, then one page of its list, an entry to a line.

use serde_json::{Map, Value};

const PAGE: usize = 40;
/// A page ends with the entry that takes it past this many bytes.
const PAGE_BYTES: usize = 6000;
/// Of the lists beside the main one.
const ASIDE: usize = 5;

/// What a reader can do without, or what an entry's first words say already.
const LEFT_OUT: &[&str] = &[
    "file",
    "line",
    "column",
    "endLine",
    "endColumn",
    "text",
    "steps",
    "arguments",
    "side",
    "from",
    "to",
    "work",
    "problems",
    "cachedFacts",
    "nodes",
    "edges",
    "unseenFunctions",
    "dot",
    "svg",
];

pub fn write(mut result: Map<String, Value>, list: &str, offset: usize) -> String {
    let Some(Value::Array(mut entries)) = result.remove(list) else { return Value::from(result).to_string() };
    // A search for the name finds the direct calls.
    if result.contains_key("addressTaken") {
        entries.sort_by_key(|entry| entry["indirect"] != true);
    }
    // The calls of a graph name their functions.
    result.retain(|key, value| key != "functions" || !value.is_array());
    let mut lines = Vec::new();
    for (key, value) in result.iter().filter(|(key, value)| !LEFT_OUT.contains(&key.as_str()) && !is_empty(value)) {
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let more = if values.len() > ASIDE { format!("; and {} more", values.len() - ASIDE) } else { String::new() };
        lines.push(format!("{key}: {}{more}", values.iter().take(ASIDE).map(entry).collect::<Vec<_>>().join("; ")));
    }
    lines.push(format!("{list}: {} in all", entries.len()));
    let (mut end, mut bytes) = (offset, 0);
    for each in entries.iter().skip(offset).take(PAGE) {
        let line = entry(each);
        (end, bytes) = (end + 1, bytes + line.len());
        lines.push(line);
        if bytes > PAGE_BYTES {
            break;
        }
    }
    if end < entries.len() {
        lines.push(format!("... and {} more; ask again with offset={end}", entries.len() - end));
    }
    lines.join("\n")
}

fn is_empty(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(Vec::is_empty)
}

/// `file:line:column key=value: text`. The place can be given back as a target.
fn entry(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(steps) => steps.iter().map(entry).collect::<Vec<_>>().join("\n  -> "),
        Value::Object(fields) => {
            let place =
                ["file", "line", "column"].into_iter().filter_map(|key| fields.get(key)).filter(|it| !it.is_null());
            let mut words = vec![place.map(entry).collect::<Vec<_>>().join(":")];
            for (key, value) in
                fields.iter().filter(|(key, value)| !LEFT_OUT.contains(&key.as_str()) && !is_empty(value))
            {
                match value {
                    Value::Bool(false) => {}
                    Value::Bool(true) => words.push(key.clone()),
                    Value::Array(_) => words.push(format!("{key}=[{}]", entry(value))),
                    _ => words.push(format!("{key}={}", entry(value))),
                }
            }
            let text = fields.get("text").map_or_else(String::new, |text| format!(": {}", entry(text)));
            words.join(" ").trim_start().to_owned() + &text
        }
        _ => value.to_string(),
    }
}
