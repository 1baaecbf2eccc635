//! Builds the replacement of one invocation: arguments for parameters, `#`, `##` and `__VA_OPT__`.

use super::TokenKind;
use super::definition::Definition;
use super::expand::{Argument, Expander};
use super::feed::Feed;
use super::lexer::{self, Lexeme};
use super::trace::Cause;
use crate::source::{Name, ProblemKind, limits};

pub(super) struct Call<'a> {
    definition: &'a Definition,
    /// An index into `Expander::arguments`.
    first_argument: usize,
    /// The variable arguments are left out, which is more than being empty.
    omits_rest: bool,
}

impl Call<'_> {
    /// The index of the variable arguments.
    fn rest(&self) -> Option<usize> {
        self.definition.parameters.filter(|_| self.definition.is_variadic).map(|count| self.first_argument + count - 1)
    }
}

impl<'a, F: Feed<'a>> Expander<'a, F> {
    /// Reads the arguments that a macro takes. `None` if they do not fit it.
    pub(super) fn read_call(&mut self, name: Lexeme, definition: &'a Definition) -> Option<Call<'a>> {
        let mut call = Call { definition, first_argument: self.arguments.len(), omits_rest: false };
        let Some(wanted) = definition.parameters else { return Some(call) };
        if !self.read_arguments(if definition.is_variadic { wanted } else { usize::MAX }) {
            if !self.is_abandoned {
                let message = format!("the arguments of `{}` are not closed", name.name);
                self.log.fault(self.root.at, Cause::Unclosed, ProblemKind::Unbalanced, message);
            }
            return None;
        }
        let given = self.arguments.len() - call.first_argument;
        let is_empty = given == 1 && self.arguments[call.first_argument].written.is_empty();
        if definition.is_variadic && given + 1 == wanted {
            self.arguments.push(Argument { written: 0..0, expanded: None });
            call.omits_rest = true;
        } else if given == wanted || is_empty && wanted == 0 {
            call.omits_rest = is_empty && !self.rules.is_iso;
        } else {
            self.report(format!("`{}` takes {wanted} argument(s), and is given {given}", name.name));
            return None;
        }
        Some(call)
    }

    /// Appends the replacement to `pending`, first token first. Returns any space that is left over at its end.
    pub(super) fn substitute(&mut self, name: Lexeme, call: &Call) -> u8 {
        match call.definition.built_in {
            Some(built_in) => {
                let value = self.evaluate(built_in, name, call.first_argument);
                self.pending.extend(value);
                0
            }
            None => self.append_body(&call.definition.body, call),
        }
    }

    fn append_body(&mut self, mut body: &[Lexeme], call: &Call) -> u8 {
        self.spend(body.len());
        let mut follows_paste = false;
        // An empty operand of `##` vanishes, so whether to paste also depends on what was appended.
        let mut has_left_operand = false;
        let mut space = 0;
        while let Some(&element) = body.split_off_first()
            && !self.is_abandoned
        {
            let start = self.pending.len();
            if element.has(Lexeme::PARAMETER) {
                let argument = call.first_argument + usize::from(element.operand);
                let follows_comma = has_left_operand && self.pending[start - 1].name == Name::COMMA;
                if follows_comma && call.rest() == Some(argument) && !element.has(Lexeme::STRINGIFIED) {
                    // GNU's `, ## __VA_ARGS__` pastes nothing, and drops the comma with the arguments.
                    self.pending.truncate(start - usize::from(call.omits_rest));
                    self.append_argument(argument, true);
                    follows_paste = element.has(Lexeme::PASTES);
                    has_left_operand = follows_paste && self.pending.len() > start;
                    continue;
                }
                self.append_argument(argument, follows_paste || element.has(Lexeme::PASTES | Lexeme::STRINGIFIED));
            } else if element.has(Lexeme::OPTIONAL) {
                let (contents, rest) = body.split_at(element.operand.into());
                body = rest;
                if call.rest().is_some_and(|rest| !self.expanded_argument(rest).is_empty()) {
                    self.append_body(contents, call);
                }
            } else {
                self.pending.push(element);
            }
            if element.has(Lexeme::STRINGIFIED) {
                self.stringify(start, element);
            }
            if self.watched == Some((element.file, element.offset)) {
                self.mark_watched(start);
            }
            if !follows_paste {
                space |= element.flags & Lexeme::SPACED;
            }
            if let Some(first) = self.pending.get_mut(start) {
                first.flags = first.flags & !Lexeme::SPACED | std::mem::take(&mut space);
                if has_left_operand {
                    self.paste(start);
                }
                has_left_operand = true;
            }
            follows_paste = element.has(Lexeme::PASTES);
            has_left_operand &= follows_paste;
        }
        space
    }

    fn append_argument(&mut self, index: usize, as_written: bool) {
        let range = if as_written { self.arguments[index].written.clone() } else { self.expanded_argument(index) };
        self.spend(range.len());
        self.pending.extend_from_slice(&self.scratch[range]);
    }

    /// Replaces the pending tokens from `start` on by one string.
    fn stringify(&mut self, start: usize, operand: Lexeme) {
        let mut spelling = vec![b'"'];
        for (index, token) in self.pending.drain(start..).enumerate() {
            if index > 0 && token.has(Lexeme::SPACED) {
                spelling.push(b' ');
            }
            match token.kind {
                TokenKind::String | TokenKind::Character => escape(token.name.bytes(), &mut spelling),
                _ => spelling.extend(token.name.bytes()),
            }
            if token.kind == TokenKind::Line {
                self.log.use_line(self.root.at);
            }
            if spelling.len() > limits::TOKEN_BYTES {
                break;
            }
        }
        spelling.push(b'"');
        if self.affords(&spelling) {
            self.pending.push(operand.replaced(TokenKind::String, spelling));
        }
    }

    /// Joins the pending token at `right` to the one before it.
    fn paste(&mut self, right: usize) {
        let (first, second) = (self.pending[right - 1], self.pending[right]);
        if [first.kind, second.kind].contains(&TokenKind::Line) {
            self.log.use_line(self.root.at);
        }
        let spelling: smallvec::SmallVec<[u8; 96]> =
            [first, second].iter().flat_map(|token| token.name.bytes()).copied().collect();
        if !self.affords(&spelling) {
            return;
        }
        match lexer::measure(&spelling) {
            (kind, name, length) if length == spelling.len() => {
                self.pending[right - 1] = first.replaced(kind, name.map_or(&spelling[..], |name| name.bytes()));
                self.pending.remove(right);
            }
            _ => self.report(format!("pasting `{}` and `{}` does not give one token", first.name, second.name)),
        }
    }

    /// A made token costs by its length, since its spelling is kept for good.
    fn affords(&mut self, spelling: &[u8]) -> bool {
        self.spend(spelling.len() / size_of::<Lexeme>());
        if spelling.len() > limits::TOKEN_BYTES {
            self.abandon(format!("this macro makes a token of more than {} bytes", limits::TOKEN_BYTES));
        }
        !self.is_abandoned
    }
}

/// Appends `text` as it must be written inside a string literal.
pub(super) fn escape(text: &[u8], literal: &mut Vec<u8>) {
    for &byte in text {
        if matches!(byte, b'"' | b'\\') {
            literal.push(b'\\');
        }
        literal.push(byte);
    }
}

/// The contents of a string literal, undoing `escape`.
pub(super) fn unquote(literal: &Lexeme) -> Option<Vec<u8>> {
    let spelling = Some(literal.name.bytes()).filter(|_| literal.kind == TokenKind::String)?;
    let mut inside = spelling.get(memchr::memchr(b'"', spelling)? + 1..spelling.len() - 1)?;
    let mut text = Vec::new();
    while let [b'\\', byte @ (b'"' | b'\\'), rest @ ..] | [byte, rest @ ..] = inside {
        text.push(*byte);
        inside = rest;
    }
    Some(text)
}
