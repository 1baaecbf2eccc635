//! Text from the user's files, set so that it stays text whatever it holds.

use tower_lsp_server::ls_types::{Location, MarkupKind};

const LONGEST: usize = 60;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Markup {
    #[default]
    Markdown,
    Plain,
}

impl Markup {
    pub fn kind(self) -> MarkupKind {
        if self == Markup::Plain { MarkupKind::PlainText } else { MarkupKind::Markdown }
    }

    /// Only for words of our own.
    pub fn strong(self, words: &str) -> String {
        if self == Markup::Plain { words.into() } else { format!("**{words}**") }
    }

    /// Nothing has a meaning in a code span but a blank line, and a run of backticks as long as its fence.
    pub fn code(self, text: &str) -> String {
        let words = text.split(|each: char| each.is_whitespace() || each.is_control()).filter(|word| !word.is_empty());
        let mut text = words.collect::<Vec<_>>().join(" ");
        if let Some((end, _)) = text.char_indices().nth(LONGEST) {
            text.replace_range(end.., "…");
        }
        let longest_run = text.split(|each| each != '`').map(str::len).max().unwrap_or(0);
        let (fence, padding) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
        if self == Markup::Plain { text } else { format!("{fence}{padding}{text}{padding}{fence}") }
    }

    /// Words of our own that run a command of the editor's on a place.
    pub fn command(self, words: &str, command: &str, place: &Location) -> String {
        let escape =
            |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") };
        let arguments: String = serde_json::json!([place]).to_string().bytes().map(escape).collect();
        if self == Markup::Plain { words.into() } else { format!("[{words}](command:{command}?{arguments})") }
    }

    pub fn link(self, text: &str, to: Option<Location>) -> String {
        match to.filter(|_| self == Markup::Markdown) {
            Some(Location { uri, range }) => {
                format!(
                    "[{}]({}#L{},{})",
                    self.code(text),
                    uri.as_str().replace('(', "%28").replace(')', "%29"),
                    range.start.line + 1,
                    range.start.character + 1
                )
            }
            None => self.code(text),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_leave_its_code_span() {
        assert_eq!(Markup::Markdown.code("*p"), "`*p`");
        assert_eq!(Markup::Markdown.code("\"`` [x](y)\n\n# <b>`"), "``` \"`` [x](y) # <b>` ```");
    }
}
