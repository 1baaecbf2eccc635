//! Finds comments, quotes and the ends of logical lines without making tokens.
//!
//! Line splices are never removed from the text, so offsets stay true; each function here steps over them.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr3};

/// The offset after the backslash-newline at `at`, if there is one. Like gcc, it allows blanks between the two.
pub fn splice_end(text: &[u8], at: usize) -> Option<usize> {
    let rest = text.get(at..)?.strip_prefix(b"\\")?;
    let blanks = rest.iter().position(|byte| !matches!(byte, b' ' | b'\t' | b'\r'))?;
    (rest[blanks] == b'\n').then_some(at + blanks + 2)
}

pub fn after_splices(text: &[u8], mut at: usize) -> usize {
    while let Some(end) = splice_end(text, at) {
        at = end;
    }
    at
}

/// Where the comment that starts with the slash at `at` ends. A line comment leaves its newline.
pub fn comment_end(text: &[u8], at: usize) -> Option<usize> {
    let second = after_splices(text, at + 1);
    match text.get(second)? {
        b'*' => Some(block_comment_end(text, second + 1).unwrap_or(text.len())),
        b'/' => {
            let mut newlines = memchr_iter(b'\n', &text[second..]).map(|found| second + found);
            let is_spliced = |&newline: &usize| {
                text[..newline].iter().rfind(|byte| !matches!(byte, b' ' | b'\t' | b'\r')) == Some(&b'\\')
            };
            Some(newlines.find(|newline| !is_spliced(newline)).unwrap_or(text.len()))
        }
        _ => None,
    }
}

fn block_comment_end(text: &[u8], inside: usize) -> Option<usize> {
    // Slashes are rarer in comments than stars.
    let mut at = inside;
    loop {
        let slash = at + memchr(b'/', &text[at..])?;
        let mut before = &text[inside..slash];
        while let Some(line) = before.strip_suffix(b"\n")
            && let Some(last) = line.iter().rposition(|byte| !matches!(byte, b' ' | b'\t' | b'\r'))
            && line[last] == b'\\'
        {
            before = &line[..last];
        }
        if before.ends_with(b"*") {
            return Some(slash + 1);
        }
        at = slash + 1;
    }
}

/// The end of the literal whose quote is at `open`. An unclosed one is an error, and ends with its line.
pub fn quoted_end(text: &[u8], open: usize) -> Result<usize, usize> {
    let mut at = open + 1;
    while let Some(found) = text.get(at..).and_then(|rest| memchr3(text[open], b'\\', b'\n', rest)) {
        at += found;
        match text[at] {
            b'\n' => return Err(at),
            b'\\' => at = splice_end(text, at).unwrap_or_else(|| after_escape(text, at)),
            _ => return Ok(at + 1),
        }
    }
    Err(text.len())
}

fn after_escape(text: &[u8], backslash: usize) -> usize {
    let escaped = after_splices(text, backslash + 1);
    escaped + usize::from(text.get(escaped) != Some(&b'\n'))
}

/// Steps over spaces, comments and splices, but not over the end of the line.
pub fn skip_blanks(text: &[u8], mut at: usize) -> usize {
    loop {
        let end = match text.get(at) {
            Some(b' ' | b'\t' | b'\r' | 0x0B | 0x0C | 0) => Some(at + 1),
            Some(b'/') => comment_end(text, at),
            Some(b'\\') => splice_end(text, at),
            _ => None,
        };
        let Some(end) = end else { return at };
        at = end;
    }
}

/// The offset of the newline that ends the logical line, or the end of the text.
pub fn line_end(text: &[u8], mut at: usize, mut on_comment: impl FnMut(Range<usize>)) -> usize {
    const MATTERS: [bool; 256] = super::lexer::byte_set(b"\n/\"'\\");
    loop {
        let Some(found) = text[at..].iter().position(|&byte| MATTERS[byte as usize]) else { return text.len() };
        at += found;
        at = match text[at] {
            b'\n' => return at,
            b'/' => comment_end(text, at).inspect(|&end| on_comment(at..end)).unwrap_or(at + 1),
            b'\\' => splice_end(text, at).unwrap_or(at + 1),
            _ => quoted_end(text, at).unwrap_or_else(|end| end),
        };
    }
}

/// The offset of the `#` of the next directive. `at` is the start or the end of a line.
pub fn next_directive(text: &[u8], mut at: usize) -> Option<usize> {
    while at < text.len() {
        at = skip_blanks(text, at);
        if matches!(text[at..], [b'#', ..] | [b'%', b':', ..]) {
            return Some(at);
        }
        at = line_end(text, at, |_| {}) + 1;
    }
    None
}

/// Every comment from `at` on, with its delimiters.
pub fn comments(text: &[u8], mut at: usize) -> Vec<Range<u32>> {
    let mut found = Vec::new();
    while at < text.len() {
        at = line_end(text, at, |comment| found.push(comment.start as u32..comment.end as u32)) + 1;
    }
    found
}

/// The start of a comment after `at` that runs into the end of the text.
pub fn unclosed_comment(text: &[u8], at: usize) -> Option<u32> {
    let is_open = |start: usize| text[start..].starts_with(b"/*") && block_comment_end(text, start + 2).is_none();
    // Nearly always the last opener is closed, and that settles it without a scan from the front.
    memchr::memrchr_iter(b'/', &text[at..])
        .map(|slash| at + slash)
        .find(|&slash| text[slash..].starts_with(b"/*"))
        .filter(|&last| is_open(last))?;
    comments(text, at).pop().map(|comment| comment.start).filter(|&start| is_open(start as usize))
}
