//! Writing to a terminal or a pipe. Text from the user's files can do nothing there but be read.

use std::io::{self, ErrorKind, IsTerminal, Write};

use annotate_snippets::renderer::{DEFAULT_ERROR_STYLE, DEFAULT_NOTE_STYLE};
use serde::Serialize;

use super::Outcome;

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let variable = |name| std::env::var_os(name).unwrap_or_default();
    stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb"
}

/// Replaces what would move the cursor, colour the screen or reorder the line. Tabs and line ends stay.
pub fn harmless(text: &str) -> String {
    let is_harmful = |character: char| match character {
        '\t' | '\n' => false,
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        _ => character.is_control(),
    };
    text.replace("\r\n", "\n").replace(is_harmful, "\u{fffd}")
}

/// The same, on one line.
pub fn inline(text: &str) -> String {
    harmless(text).lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

/// "1 unit", "2 units".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A reader that has had enough, like `head`, is no error.
pub fn print(text: &str) -> Outcome<()> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot write the output: {error}").into()),
        _ => Ok(()),
    }
}

pub fn print_json(result: &impl Serialize) -> Outcome<()> {
    print(&serde_json::to_string(result)?)
}

/// An "error" or a "note" on stderr.
pub fn remark(level: &str, message: &str) {
    let style = match (wants_colour(&io::stderr()), level) {
        (false, _) => Default::default(),
        (true, "error") => DEFAULT_ERROR_STYLE,
        (true, _) => DEFAULT_NOTE_STYLE,
    };
    _ = writeln!(io::stderr(), "{style}{level}{style:#}: {}", harmless(message));
}
