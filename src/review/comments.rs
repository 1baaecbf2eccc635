//! Reads `aliasd:` comments. One that was meant for us and is misspelt must be reported, while prose is left alone.

use std::ops::Range;

use super::Rule;
use crate::preprocess;
use crate::solve::Verdict;
use crate::source::SourceFile;

const MARKER: &str = "aliasd";
const WORDS: [&str; 5] = ["no-alias", "may-alias", "must-alias", "no-escape", "ignore"];

#[derive(Debug, PartialEq, Eq)]
pub enum Directive {
    Assert(Verdict, [String; 2]),
    NoEscape(String),
    /// No rules means all.
    Ignore(Vec<Rule>),
    /// Says what is wrong.
    Malformed(String),
}

impl Directive {
    /// The first expression, if it is an assertion.
    pub fn subject(&self) -> Option<&str> {
        match self {
            Directive::Assert(_, [pointer, _]) | Directive::NoEscape(pointer) => Some(pointer),
            Directive::Ignore(_) | Directive::Malformed(_) => None,
        }
    }
}

pub struct Comment {
    pub directive: Directive,
    /// The directive, in bytes of the file.
    pub range: Range<u32>,
    /// Where the code that it is about starts: on its line, else after it.
    pub code: Option<u32>,
}

pub fn read(file: &SourceFile) -> Vec<Comment> {
    let (text, comments) = (file.text(), preprocess::comments(file));
    let mut found = Vec::new();
    for comment in &comments {
        let bytes = &text[comment.start as usize..comment.end as usize];
        for (range, directive) in directives(bytes.strip_suffix(b"*/").unwrap_or(bytes)) {
            let line = file.line_range(file.line_of(comment.start)).unwrap_or_default();
            let range = comment.start + range.start as u32..comment.start + range.end as u32;
            found.push(Comment { directive, range, code: next_code(text, &comments, line.start) });
        }
    }
    found
}

fn next_code(text: &[u8], comments: &[Range<u32>], mut at: u32) -> Option<u32> {
    loop {
        match comments.get(comments.partition_point(|comment| comment.end <= at)) {
            Some(comment) if comment.contains(&at) => at = comment.end,
            _ if text.get(at as usize)?.is_ascii_whitespace() => at += 1,
            _ => return Some(at),
        }
    }
}

fn word_at(text: &[u8], at: usize) -> &str {
    let length = text[at..].iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte)).count();
    std::str::from_utf8(&text[at..at + length]).unwrap_or_default()
}

fn skip(text: &[u8], at: usize, bytes: &[u8]) -> usize {
    at + text[at..].iter().take_while(|byte| bytes.contains(byte)).count()
}

fn is_near(word: &str, known: &str) -> bool {
    word.len().abs_diff(known.len()) <= 2 && strsim::damerau_levenshtein(&word.to_ascii_lowercase(), known) <= 2
}

fn nearest(word: &str) -> Option<&'static str> {
    WORDS.into_iter().filter(|known| is_near(word, known)).min_by_key(|known| strsim::damerau_levenshtein(word, known))
}

/// Whether an assertion, perhaps misspelt, starts here.
fn is_call_at(text: &[u8], at: usize) -> bool {
    let word = word_at(text, at);
    text.get(skip(text, at + word.len(), b" \t")) == Some(&b'(') && nearest(word).is_some()
}

fn directives(text: &[u8]) -> Vec<(Range<usize>, Directive)> {
    let (mut found, mut at, mut starts_line) = (Vec::new(), 0, true);
    while at < text.len() {
        let (start, marker) = (at, word_at(text, at));
        if marker.is_empty() {
            starts_line = text[at] == b'\n' || starts_line && b" \t/*!<".contains(&text[at]);
            at += 1;
            continue;
        }
        at += marker.len();
        let first = skip(text, at, b" \t:");
        let is_marked = marker == MARKER && text[at..first].contains(&b':');
        if is_marked && (starts_line || is_call_at(text, first) || word_at(text, first) == "ignore") {
            // Several may follow one marker, and free text may follow them.
            let mut next = Some(first);
            while let Some(from) = next {
                let (end, directive) = directive(text, from);
                found.push((if from == first { start } else { from }..end, directive));
                at = end;
                next = Some(skip(text, end, b" \t,;&")).filter(|&next| end > from && is_call_at(text, next));
            }
        } else if first > at && is_call_at(text, first) && is_near(marker, MARKER) {
            let why = format!("`{}` should be `{MARKER}:`", String::from_utf8_lossy(&text[start..first]).trim());
            at = directive(text, first).0;
            found.push((start..at, Directive::Malformed(why)));
        }
        starts_line = false;
    }
    found
}

/// The directive that starts at an offset, and where it ends.
fn directive(text: &[u8], at: usize) -> (usize, Directive) {
    let word = word_at(text, at);
    let open = skip(text, at + word.len(), b" \t");
    let is_listed = text.get(open) == Some(&b'(') && (word != "ignore" || open == at + word.len());
    let (end, arguments) = match is_listed.then(|| arguments(text, open)) {
        Some(Some((end, arguments))) => (end, arguments),
        Some(None) => return (open + 1, Directive::Malformed(format!("the `(` after `{word}` is never closed"))),
        None => (at + word.len(), Vec::new()),
    };
    let verdict = match word {
        "no-alias" => Verdict::NoAlias,
        "may-alias" => Verdict::MayAlias,
        "must-alias" => Verdict::MustAlias,
        "no-escape" => {
            return match &arguments[..] {
                [pointer] if !pointer.is_empty() => (end, Directive::NoEscape(pointer.clone())),
                _ => (end, Directive::Malformed("`no-escape` takes one expression, as in `no-escape(buffer)`".into())),
            };
        }
        "ignore" => return (end, ignored(&arguments)),
        _ => {
            let hint = nearest(word).map_or_else(
                || format!("expected one of {}", WORDS.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            return (end, Directive::Malformed(format!("`{word}` is not a directive; {hint}")));
        }
    };
    match <[String; 2]>::try_from(arguments) {
        Ok(pair) if pair.iter().all(|each| !each.is_empty()) => (end, Directive::Assert(verdict, pair)),
        _ => (end, Directive::Malformed(format!("`{word}` takes two expressions, as in `{word}(dst, src)`"))),
    }
}

fn ignored(names: &[String]) -> Directive {
    let rule = |name: &String| {
        Rule::ALL
            .into_iter()
            .find(|rule| rule.name() == name)
            .ok_or_else(|| format!("`{name}` is not a rule; the rules are {}", Rule::ALL.map(Rule::name).join(", ")))
    };
    names.iter().map(rule).collect::<Result<_, _>>().map_or_else(Directive::Malformed, Directive::Ignore)
}

/// Splits a parenthesised list at its own commas. `None` if it is not closed.
fn arguments(text: &[u8], open: usize) -> Option<(usize, Vec<String>)> {
    let (mut arguments, mut start, mut depth, mut quote, mut is_escaped) = (Vec::new(), open + 1, 0, None, false);
    for (at, &byte) in text.iter().enumerate().skip(open + 1) {
        match (byte, quote) {
            _ if std::mem::take(&mut is_escaped) => {}
            (b'\\', Some(_)) => is_escaped = true,
            (_, Some(closing)) => quote = quote.filter(|_| byte != closing),
            (b'"' | b'\'', None) => quote = Some(byte),
            (b',' | b')', None) if depth == 0 => {
                arguments
                    .push(String::from_utf8_lossy(&text[start..at]).split_whitespace().collect::<Vec<_>>().join(" "));
                start = at + 1;
                if byte == b')' {
                    return Some((start, arguments));
                }
            }
            (b'(' | b'[' | b'{', None) => depth += 1,
            (b')' | b']' | b'}', None) => depth -= 1,
            _ => {}
        }
    }
    None
}
