//! Cuts a line of shell into its simple commands. Nothing is run, so most substitutions have no known value.

use std::iter::Peekable;
use std::str::Chars;

/// Stands in a word for the text that only running the shell would give.
pub const UNKNOWN: char = '\0';
/// Stands for the current folder.
pub const HERE: char = '\u{1}';

#[derive(Debug, PartialEq)]
pub enum Piece {
    /// Without its redirections.
    Command(Vec<String>),
    OpenSubshell,
    CloseSubshell,
}

#[derive(Default)]
struct Cutter {
    pieces: Vec<Piece>,
    words: Vec<String>,
    word: Option<String>,
    is_redirection: bool,
}

impl Cutter {
    fn text(&mut self) -> &mut String {
        self.word.get_or_insert_default()
    }

    fn end_word(&mut self) {
        if self.word.is_some() {
            let word = self.word.take();
            if !std::mem::take(&mut self.is_redirection) {
                self.words.extend(word);
            }
        }
    }

    fn end_command(&mut self) {
        self.end_word();
        self.is_redirection = false;
        if !self.words.is_empty() {
            self.pieces.push(Piece::Command(std::mem::take(&mut self.words)));
        }
    }
}

/// Nothing if a quote is not closed, as in the prose between a log's commands.
pub fn pieces(line: &str) -> Vec<Piece> {
    let (mut cutter, mut rest, mut is_quoted) = (Cutter::default(), line.chars().peekable(), false);
    while let Some(character) = rest.next() {
        match character {
            '\\' => {
                let escaped = rest.next_if(|next| !is_quoted || "\"\\$`".contains(*next));
                cutter.text().push(escaped.unwrap_or('\\'));
            }
            '"' => (is_quoted, _) = (!is_quoted, cutter.text()),
            '`' => *cutter.text() += &output_of(&rest.by_ref().take_while(|&next| next != '`').collect::<String>()),
            '$' => *cutter.text() += &expansion(&mut rest),
            _ if is_quoted => cutter.text().push(character),
            '\'' if !rest.clone().any(|next| next == '\'') => return Vec::new(),
            '\'' => cutter.text().extend(rest.by_ref().take_while(|&next| next != '\'')),
            '#' if cutter.word.is_none() => break,
            ' ' | '\t' => cutter.end_word(),
            '<' | '>' => {
                cutter.word.take_if(|word| word.parse::<u8>().is_ok());
                cutter.end_word();
                rest.next_if_eq(&'&');
                cutter.is_redirection = true;
            }
            ';' | '&' | '|' => cutter.end_command(),
            '(' | ')' => {
                cutter.end_command();
                cutter.pieces.push(if character == '(' { Piece::OpenSubshell } else { Piece::CloseSubshell });
            }
            _ => cutter.text().push(character),
        }
    }
    cutter.end_command();
    if is_quoted { Vec::new() } else { cutter.pieces }
}

/// What follows a `$`.
fn expansion(rest: &mut Peekable<Chars>) -> String {
    let name: String = match rest.next_if(|next| matches!(next, '(' | '{')) {
        Some('(') => {
            let mut depth = 1;
            let is_inside = |next: &char| {
                depth += i32::from(*next == '(') - i32::from(*next == ')');
                depth > 0
            };
            return output_of(&rest.take_while(is_inside).collect::<String>());
        }
        Some(_) => rest.take_while(|&next| next != '}').collect(),
        None => std::iter::from_fn(|| rest.next_if(|next| next.is_ascii_alphanumeric() || *next == '_')).collect(),
    };
    match &*name {
        "" => '$',
        "PWD" => HERE,
        _ => UNKNOWN,
    }
    .into()
}

fn output_of(command: &str) -> String {
    match &command.split_whitespace().collect::<Vec<_>>()[..] {
        ["pwd"] => HERE.into(),
        // How Automake finds a source in a build outside the tree. The folder is tried when the file is not here.
        ["test", "-f", _, "||", "echo", folder] => format!("{}{}", folder.trim_matches('\''), super::OPTIONAL_PREFIX),
        _ => UNKNOWN.into(),
    }
}
