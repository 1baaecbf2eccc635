//! SARIF 2.1.0. An explanation is a code flow, with one thread flow for the way to each pointer.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde_json::{Value, json};

use super::{checkout, in_checkout};
use crate::review::{Finding, Level, Report, Rule};
use crate::source::{LineColumn, Sources};
use crate::workspace::messages::{Location, PathStep, Side};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const BASE: &str = "SRCROOT";

pub fn sarif(report: &Report, root: &Path, sources: &Sources) -> Value {
    let writer = Writer { root, sources };
    let rules = Rule::ALL.map(describe);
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

/// GitHub's code scanning wants both descriptions and the help.
fn describe(rule: Rule) -> Value {
    let (level, description, help) = match rule {
        Rule::Assertion => (
            "error",
            "An `aliasd:` comment claims how two pointers relate, and the analysis refutes the claim or cannot prove it.",
            "Follow the code flow to see how both pointers reach one object. Mend the code, or change the comment if the claim is out of date.",
        ),
        Rule::BadAssertion => (
            "error",
            "An `aliasd:` comment cannot be checked, because it is misspelt, names nothing, or lies in code that is not compiled.",
            "Write the comment as `aliasd: no-alias(a, b)`, with `may-alias` or `must-alias` in its place if need be, and with expressions that are in scope at the next statement.",
        ),
        Rule::Overlap => (
            "warning",
            "Functions such as `memcpy`, `strcpy` and `snprintf` have undefined behaviour if the memory that they read overlaps the memory that they write.",
            "Use `memmove`, or copy through a separate buffer. If the ranges cannot overlap, put the comment `aliasd: ignore(overlap)` on the call.",
        ),
        Rule::Restrict => (
            "warning",
            "A function writes through a `restrict` parameter, and accesses the same memory through another. The compiler may assume that this never happens.",
            "Pass separate objects, or remove `restrict` from the parameter. If the accesses cannot overlap, put the comment `aliasd: ignore(restrict)` on the call.",
        ),
        Rule::NewAlias => (
            "note",
            "Two pointers of a changed function were proved distinct before the change, and are not now.",
            "Check that the function still works if both point to the same memory. If it relies on their being distinct, say so in a comment `aliasd: no-alias(a, b)`.",
        ),
        Rule::UseAfterFree => (
            "warning",
            "A block is freed, perhaps by a callee or through another pointer, and is then read, written or returned.",
            "Free the block after its last use, or copy what is needed first. If the path cannot be taken, put the comment `aliasd: ignore(use-after-free)` on the use.",
        ),
        Rule::DoubleFree => (
            "warning",
            "Two calls free one block, often because two pointers each count as its owner.",
            "Give the block one owner, and set the other pointer to null. If the path cannot be taken, put the comment `aliasd: ignore(double-free)` on the second call.",
        ),
        Rule::UseAfterRealloc => (
            "warning",
            "A pointer into a block is kept over a call that may reallocate the block, and so move it.",
            "Keep an index, or load the pointer again after the call. If the block cannot grow there, put the comment `aliasd: ignore(use-after-realloc)` on the use.",
        ),
        Rule::UseAfterReturn => (
            "warning",
            "The address of a local variable is returned, or is stored and then used after its function has returned.",
            "Keep a copy on the heap, or withdraw the pointer before returning. If the path cannot be taken, put the comment `aliasd: ignore(use-after-return)` where it is stored.",
        ),
        Rule::StaticBuffer => (
            "warning",
            "A function returns a static buffer, and one of its results is used after another call has overwritten it.",
            "Copy the first result before the second call, or use a reentrant function. If both have the same contents, put the comment `aliasd: ignore(static-buffer)` on the use.",
        ),
    };
    json!({
        "id": rule.name(),
        "shortDescription": { "text": rule.summary() },
        "fullDescription": { "text": description },
        "help": { "text": help, "markdown": help },
        "defaultConfiguration": { "level": level },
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
    sources: &'a Sources,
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
        let flows: Vec<Value> = match finding.pointers {
            Some(_) => [Side::A, Side::B].into_iter().filter_map(|side| self.thread_flow(finding, side)).collect(),
            None => self.events(finding).into_iter().collect(),
        };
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

    fn events(&self, finding: &Finding) -> Option<Value> {
        let event = |step: &PathStep| json!({ "location": self.told(&step.location, &finding.role_of(step)) });
        let locations: Vec<Value> = finding.path.iter().map(event).collect();
        (!locations.is_empty()).then(|| json!({ "locations": locations }))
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
