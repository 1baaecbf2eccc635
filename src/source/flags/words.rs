//! Text into the words of a command line: a database's `command`, a response file, or a line that a person typed.

use std::path::Path;

use super::tables;
use crate::source::{encoding, limits, paths};

/// As a shell would, but that `#` starts no comment: no shell reads these. `None` if a quote is not closed.
pub fn split_command(text: &str) -> Option<Vec<String>> {
    let program = text.trim_start().trim_start_matches('"').to_ascii_lowercase();
    let is_windows = program.get(1..3) == Some(":\\") || program.split([' ', '"']).next()?.ends_with(".exe");
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut rest = text.chars().peekable();
    while let Some(character) = rest.next() {
        let escapes = |next: &char| match quote {
            _ if is_windows => *next == '"',
            Some('"') => "\"\\$`\n".contains(*next),
            Some(_) => false,
            None => true,
        };
        match character {
            '\\' if let Some(escaped) = rest.next_if(escapes) => {
                if escaped != '\n' {
                    word.get_or_insert_default().push(escaped);
                }
            }
            _ if quote == Some(character) => quote = None,
            '"' | '\'' if quote.is_none() && (character == '"' || !is_windows) => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && character.is_ascii_whitespace() => words.extend(word.take()),
            _ if quote.is_none() && is_pasted_space(character) && !continues_path(&word, rest.peek()) => {
                words.extend(word.take());
            }
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    quote.is_none().then_some(words)
}

/// What a web page or a word processor puts for a space.
fn is_pasted_space(character: char) -> bool {
    !character.is_ascii() && character.is_whitespace() || matches!(character, '\u{200b}' | '\u{feff}')
}

fn continues_path(word: &Option<String>, next: Option<&char>) -> bool {
    word.as_ref().is_some_and(|word| word.contains('/'))
        && next.is_some_and(|next| *next != '-' && !next.is_whitespace())
}

/// Parts the flags that a shell took for one word, since what stands between them only looks like a space.
pub fn split_pasted(word: &str) -> Vec<String> {
    let mut words = Vec::new();
    let mut rest = word.trim_matches(is_pasted_space);
    let ends_flag = |text: &str, at: usize| {
        !text[..at].contains('"')
            && (text[at..].trim_start_matches(is_pasted_space).starts_with('-') || super::takes_value(&text[..at]))
    };
    while let Some((at, _)) = rest.match_indices(is_pasted_space).find(|&(at, _)| ends_flag(rest, at)) {
        words.push(rest[..at].to_owned());
        rest = rest[at..].trim_start_matches(is_pasted_space);
    }
    words.push(rest.to_owned());
    words
}

/// The lines of a `compile_flags.txt`, or the entries of a list in a file of settings.
pub fn split_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for line in lines {
        let (line, split) = (line.as_ref().trim(), split_line(line.as_ref()));
        let is_value = words.last().is_some_and(|last| super::takes_value(last))
            && split.len() > 1
            && !split.iter().any(|word| word.starts_with('-'));
        words.extend(if is_value { vec![line.to_owned()] } else { split });
    }
    words
}

/// A line should hold one word, which may have spaces and quotes in it. People also write `-I include`, several
/// flags, and comments.
fn split_line(line: &str) -> Vec<String> {
    let line = line.trim();
    if line.is_empty() || line.starts_with('#') || line.starts_with("//") {
        return Vec::new();
    }
    let starts_flag = |word: &String| match word.as_bytes() {
        [b'-', second, ..] => second.is_ascii_alphabetic() || *second == b'-',
        word => word.starts_with(b"@") || word == b"#",
    };
    let is_whole = |word: &String| word.matches('(').count() == word.matches(')').count();
    let line = line.strip_suffix(" \\").unwrap_or(line);
    if let Some(words) = split_command(line)
        && words.iter().all(is_whole)
        && (words.iter().skip(1).any(starts_flag) || line.starts_with(['"', '\'', '/']))
    {
        return words.into_iter().take_while(|word| word != "#").collect();
    }
    match line.split_once([' ', '\t']) {
        Some((flag, value))
            if flag.starts_with("--") && !flag.contains('=')
                || tables::words(tables::WITH_VALUE).any(|known| known == flag) =>
        {
            let value = value.trim();
            let unquoted = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            vec![flag.to_owned(), unquoted.unwrap_or(value).to_owned()]
        }
        _ => vec![line.to_owned()],
    }
}

/// Replaces each `@file` by the words in that file. Also returns what went wrong.
pub fn expand_response_files(mut arguments: Vec<String>, directory: &Path) -> (Vec<String>, Vec<String>) {
    let mut errors = Vec::new();
    let mut files_read = 0;
    while let Some(at) = arguments.iter().position(|word| word.starts_with('@')) {
        files_read += 1;
        let words = match files_read > limits::RESPONSE_FILES {
            true => Err(format!("more than {} response files", limits::RESPONSE_FILES)),
            false => read_words(&directory.join(&arguments[at][1..])),
        };
        let words = words.map_err(|error| errors.push(format!("cannot read `{}`: {error}", arguments[at])));
        arguments.splice(at..=at, words.unwrap_or_default());
    }
    (arguments, errors)
}

fn read_words(path: &Path) -> Result<Vec<String>, String> {
    let text = read_text(path).map_err(|error| error.to_string())?;
    let lines: Vec<&str> = text.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
    split_command(&lines.join("\n")).ok_or_else(|| "a quote is not closed".to_owned())
}

/// Reads a file of flags in any of the encodings that sources may have.
pub fn read_text(path: &Path) -> std::io::Result<String> {
    let (text, encoding) = encoding::decode(paths::read_regular(path, limits::FILE_BYTES)?);
    Ok(encoding.display(&text).into_owned())
}
