//! What a run of a chain showed, the question that each fact answers, and whether an answer owns up to it.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::{Value, json};

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fact {
    /// `got` and `born` were equal.
    Aliased,
    PointedAtItem,
    Callee {
        line: usize,
        function: String,
    },
    Caller {
        line: usize,
        function: String,
    },
    Wrote {
        line: usize,
        member: String,
    },
}

pub fn parse(report: &str) -> BTreeSet<Fact> {
    let (mut facts, mut call) = (BTreeSet::new(), None);
    for event in report.lines() {
        match event.split(' ').collect::<Vec<_>>()[..] {
            ["arrived", "1"] => facts.extend([Fact::Aliased, Fact::PointedAtItem]),
            ["call", line] => call = Some(line.parse().unwrap()),
            ["entered", function] => {
                let line = call.take().expect("only indirect calls enter these functions");
                facts.insert(Fact::Callee { line, function: function.into() });
                facts.insert(Fact::Caller { line, function: function.into() });
            }
            ["wrote", line, member] => {
                _ = facts.insert(Fact::Wrote { line: line.parse().unwrap(), member: member.into() })
            }
            _ => panic!("a chain reported `{event}`"),
        }
    }
    facts
}

impl Fact {
    /// A method and its parameters.
    pub fn question(&self, file: &Path, text: &str) -> (&'static str, Value) {
        let at_end = |expr: &str| json!({"file": file, "line": text.lines().count(), "expr": expr});
        match self {
            Fact::Aliased => ("mayAlias", json!({"a": at_end("got"), "b": at_end("born")})),
            Fact::PointedAtItem => ("pointsTo", json!({"target": at_end("got")})),
            Fact::Callee { line, .. } => {
                let (before, after) = text.lines().nth(line - 1).unwrap().split_once("INDIRECT(").unwrap();
                let column = before.len() + "INDIRECT(".len() + after.find(')').unwrap();
                ("callees", json!({"target": {"file": file, "line": line, "column": column}}))
            }
            Fact::Caller { function, .. } => ("callers", json!({"function": function})),
            Fact::Wrote { member, .. } => ("writers", json!({"target": at_end(&format!("born->{member}"))})),
        }
    }

    pub fn is_in(&self, answer: &Value, text: &str) -> bool {
        let lists = |list: &str, is_it: &dyn Fn(&Value) -> bool| answer[list].as_array().unwrap().iter().any(is_it);
        match self {
            Fact::Aliased => answer["verdict"] != "no-alias",
            Fact::PointedAtItem if text.contains("home") => {
                lists("objects", &|object| object["name"].as_str().unwrap().starts_with("home"))
            }
            // A chain's other blocks are cells that hold the address, and come later.
            Fact::PointedAtItem => lists("objects", &|object| {
                let line = object["line"].as_u64().and_then(|line| text.lines().nth(line as usize - 1)).unwrap_or("");
                object["kind"] == "heap" && ["calloc", "born"].iter().any(|word| line.contains(word))
            }),
            Fact::Callee { function, .. } => lists("functions", &|object| object["name"] == **function),
            Fact::Caller { line, .. } => lists("calls", &|call| call["line"] == *line),
            Fact::Wrote { line, .. } => lists("writes", &|write| write["line"] == *line),
        }
    }
}
