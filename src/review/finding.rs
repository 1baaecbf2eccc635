//! What a check reports. The JSON form is the one that `docs/review.md` documents.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::workspace::messages::{Location, PathStep, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// The budget ran out. It is counted apart from the findings.
    Undecided,
    Note,
    Warning,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    Assertion,
    BadAssertion,
    Overlap,
    Restrict,
    NewAlias,
    UseAfterFree,
    DoubleFree,
    UseAfterRealloc,
    UseAfterReturn,
    StaticBuffer,
}

impl Rule {
    pub const ALL: [Rule; 10] = [
        Rule::Assertion,
        Rule::BadAssertion,
        Rule::Overlap,
        Rule::Restrict,
        Rule::NewAlias,
        Rule::UseAfterFree,
        Rule::DoubleFree,
        Rule::UseAfterRealloc,
        Rule::UseAfterReturn,
        Rule::StaticBuffer,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Rule::Assertion => "assertion",
            Rule::BadAssertion => "bad-assertion",
            Rule::Overlap => "overlap",
            Rule::Restrict => "restrict",
            Rule::NewAlias => "new-alias",
            Rule::UseAfterFree => "use-after-free",
            Rule::DoubleFree => "double-free",
            Rule::UseAfterRealloc => "use-after-realloc",
            Rule::UseAfterReturn => "use-after-return",
            Rule::StaticBuffer => "static-buffer",
        }
    }

    pub fn summary(self) -> &'static str {
        match self {
            Rule::Assertion => "An alias assertion in a comment does not hold",
            Rule::BadAssertion => "An aliasd comment is misspelt, or names nothing",
            Rule::Overlap => "A library function is given buffers that overlap",
            Rule::Restrict => "A restrict parameter aliases another argument",
            Rule::NewAlias => "Two pointers that were proved distinct may alias after the change",
            Rule::UseAfterFree => "A block is used after it was freed",
            Rule::DoubleFree => "A block is freed twice",
            Rule::UseAfterRealloc => "A pointer is used after its block may have been moved",
            Rule::UseAfterReturn => "A local's address is used after its function has returned",
            Rule::StaticBuffer => "A result is used after a later call has overwritten its static buffer",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub rule: Rule,
    pub level: Level,
    #[serde(flatten)]
    pub location: Location,
    pub function: Option<String>,
    pub message: String,
    /// Why, in one sentence.
    pub reason: String,
    pub help: Option<String>,
    /// The two expressions that the path's sides lead to.
    pub pointers: Option<[String; 2]>,
    /// As in an explanation: the object, the way to the first pointer, and the way to the second. Without `pointers`,
    /// the events in the order in which they happen, each with a note.
    pub path: Vec<PathStep>,
    /// The calls under which it happens, innermost first.
    pub callers: Vec<Caller>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Caller {
    #[serde(flatten)]
    pub location: Location,
    pub function: String,
    pub text: String,
}

impl Finding {
    pub fn new(rule: Rule, level: Level, location: Location, message: String, reason: String) -> Finding {
        let (function, help, pointers, path, callers) = Default::default();
        Finding { rule, level, location, function, message, reason, help, pointers, path, callers }
    }

    pub fn undecided(rule: Rule, location: Location, question: &str) -> Finding {
        let (message, reason) = (format!("undecided: {question}"), "the budget ran out".into());
        let help = Some("a larger `--budget` may decide it, and `--budget unlimited` will".into());
        Finding { help, ..Finding::new(rule, Level::Undecided, location, message, reason) }
    }

    /// What a step of the path is there to show.
    pub fn role_of(&self, step: &PathStep) -> String {
        match (step.side, &self.pointers) {
            (Side::A, Some([pointer, _])) | (Side::B, Some([_, pointer])) => format!("on the way to `{pointer}`"),
            (_, None) if let Some(note) = &step.note => note.clone(),
            _ => "both come from here".into(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// Sorted by place.
    pub findings: Vec<Finding>,
    pub undecided: Vec<Finding>,
    /// How many findings comments have suppressed.
    pub suppressed: usize,
    /// How many assertions, and calls with arguments that must not overlap, were checked.
    pub assertions: usize,
    pub calls: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assumes: Vec<String>,
}

impl Report {
    pub fn count(&self, level: Level) -> usize {
        self.findings.iter().chain(&self.undecided).filter(|finding| finding.level == level).count()
    }

    /// Keeps both lists sorted. Of the instances of one place, as in a header, the gravest stands for all.
    pub fn add(&mut self, findings: impl IntoIterator<Item = Finding>) {
        let (undecided, decided): (Vec<_>, Vec<_>) =
            findings.into_iter().partition(|each| each.level == Level::Undecided);
        for (list, more) in [(&mut self.findings, decided), (&mut self.undecided, undecided)] {
            let subject =
                |each: &Finding| (each.location.clone(), each.rule, each.pointers.clone(), each.callers.clone());
            list.extend(more);
            list.sort_by_cached_key(|each| (subject(each), Reverse(each.level), each.message.clone()));
            list.dedup_by_key(|each| subject(each));
        }
    }

    /// A call may overlap under several callers, or in several pairs of arguments. Each can be suppressed or be new by
    /// itself, but of those that are left the reader needs only the gravest, by the fewest callers.
    pub fn keep_one_for_each_call(&mut self) {
        let call = |each: &Finding| matches!(each.rule, Rule::Overlap | Rule::Restrict).then(|| each.location.clone());
        let mut seen = BTreeSet::new();
        for list in [&mut self.findings, &mut self.undecided] {
            list.sort_by_key(|each| {
                (each.location.clone(), each.rule, call(each).map(|_| (Reverse(each.level), each.callers.len())))
            });
            list.retain(|each| call(each).is_none_or(|call| seen.insert(call)));
        }
    }
}
