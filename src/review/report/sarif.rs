//! SARIF 2.1.0. An explanation is a code flow, with one thread flow for the way to each pointer.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde_json::{Value, json};

use super::{checkout, in_checkout};
use crate::review::{Finding, Level, Report, Rule};
use crate::source::{LineColumn, Sources};
use crate::workspace::messages::{Location, Side};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const BASE: &str = "SRCROOT";

pub fn sarif(report: &Report, root: &Path) -> Value {
    let writer = Writer { root, sources: Sources::default() };
    let rules = Rule::ALL.map(|rule| json!({ "id": rule.name(), "shortDescription": { "text": rule.summary() } }));
    let results: Vec<Value> = report.findings.iter().map(|finding| writer.result(finding)).collect();
    // Viewers count every result as a finding, so what is undecided is told as news of the run.
    let undecided = report.undecided.iter().map(|each| {
        let text = format!("{}; {}", each.message, each.help.as_deref().unwrap_or_default());
        json!({ "level": "note", "message": message(&text), "locations": [writer.location(&each.location)] })
    });
    let undecided: Vec<Value> = undecided.collect();
    let base = format!("file://{}/", uri(checkout(root)).trim_end_matches('/'));
    json!({
        "$schema": SCHEMA,
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": { "name": "aliasd", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
            "invocations": [{ "executionSuccessful": true, "toolExecutionNotifications": undecided }],
            "originalUriBaseIds": { BASE: { "uri": base } },
            "columnKind": "utf16CodeUnits",
            "results": results,
        }],
    })
}

/// Brackets would make a link, and braces a placeholder.
fn message(text: &str) -> Value {
    let text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    json!({ "text": text.replace('{', "{{").replace('}', "}}") })
}

fn uri(path: &Path) -> String {
    let encode = |&byte: &u8| match byte {
        b'/' | b'-' | b'.' | b'_' | b'~' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    path.as_os_str().as_bytes().iter().map(encode).collect()
}

struct Writer<'a> {
    root: &'a Path,
    sources: Sources,
}

impl Writer<'_> {
    fn result(&self, finding: &Finding) -> Value {
        let level = match finding.level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note | Level::Undecided => "note",
        };
        let help = finding.help.as_ref().map_or_else(String::new, |help| format!(" Help: {help}."));
        let mut result = json!({
            "ruleId": finding.rule.name(),
            "ruleIndex": Rule::ALL.iter().position(|&rule| rule == finding.rule),
            "level": level,
            "message": message(&format!("{}: {}.{help}", finding.message, finding.reason)),
            "locations": [self.location(&finding.location)],
        });
        let flows: Vec<Value> =
            [Side::A, Side::B].into_iter().filter_map(|side| self.thread_flow(finding, side)).collect();
        if !flows.is_empty() {
            result["codeFlows"] = json!([{ "message": message(&finding.reason), "threadFlows": flows }]);
        }
        let callers = finding.callers.iter().zip(1..).map(|(caller, id)| {
            let mut location = self.told(&caller.location, &format!("called from `{}`", caller.function));
            location["id"] = json!(id);
            location
        });
        result["relatedLocations"] = callers.collect();
        result
    }

    fn thread_flow(&self, finding: &Finding, side: Side) -> Option<Value> {
        let steps: Vec<_> = finding.path.iter().filter(|step| step.side == side || step.side == Side::Both).collect();
        let locations: Vec<Value> =
            steps.iter().map(|step| json!({ "location": self.told(&step.location, &step.text) })).collect();
        Some(json!({ "message": message(&finding.role_of(steps.last()?)), "locations": locations }))
    }

    fn told(&self, at: &Location, text: &str) -> Value {
        let mut location = self.location(at);
        location["message"] = message(text);
        location
    }

    fn location(&self, at: &Location) -> Value {
        let source = self.sources.read(self.sources.id(&self.root.join(&at.file))).ok();
        let column = |line, column| {
            let offset = source.as_ref().and_then(|source| source.offset(LineColumn { line, column }));
            source.as_ref().zip(offset).map_or(column, |(source, offset)| source.utf16_column(offset) + 1)
        };
        let artifact = match in_checkout(self.root, &at.file) {
            path if path.is_absolute() => json!({ "uri": format!("file://{}", uri(&path)) }),
            path => json!({ "uri": uri(&path), "uriBaseId": BASE }),
        };
        let region = json!({
            "startLine": at.line,
            "startColumn": column(at.line, at.column),
            "endLine": at.end_line,
            "endColumn": column(at.end_line, at.end_column),
        });
        json!({ "physicalLocation": { "artifactLocation": artifact, "region": region } })
    }
}
