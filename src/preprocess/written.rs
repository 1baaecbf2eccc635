//! What became of text that is in no item: the bodies of macros, and the groups that conditions exclude.

use std::ops::Range;

use super::Item;
use super::lexer::Lexeme;
use super::outline::{DirectiveKind, Outline};
use super::unit::Contents;
use crate::source::{FileId, Name, SourceFile, Span};

/// A token in the body of a macro.
#[derive(Clone, Copy)]
pub struct BodyToken {
    pub macro_name: Name,
    pub body: Span,
    offset: u32,
}

impl BodyToken {
    /// False only if the macro has no part in the item.
    pub fn may_be_in(&self, item: &Item) -> bool {
        item.may_use_macro(self.macro_name)
    }
}

/// A directive on one line, for a message.
fn quote(outline: &Outline, index: usize) -> String {
    let (directive, source): (_, &SourceFile) = (&outline.directives[index], &outline.source);
    let text = source.display(directive.start..directive.end);
    let code = text.split("/*").next().and_then(|code| code.split("//").next()).unwrap_or_default();
    let words: Vec<&str> = code.split_whitespace().filter(|word| *word != "\\").collect();
    format!("`{}` on line {}", words.join(" "), source.line_of(directive.start))
}

impl Contents {
    /// The token at an offset, if that is in the body of a macro.
    pub fn body_token(&self, file: FileId, offset: u32) -> Option<BodyToken> {
        let outline = self.outline_of(file)?;
        let index = outline.gap_at(offset);
        let directive = outline.directives.get(index as usize).filter(|found| found.kind == DirectiveKind::Define)?;
        let tokens = &outline.definition(index).body;
        let token = tokens.iter().rfind(|token| token.offset <= offset)?;
        let body = Span { file, start: tokens[0].offset, end: directive.end };
        let is_on_it = offset < super::lexer::token_end(&outline.source, token.offset);
        is_on_it.then_some(BodyToken { macro_name: directive.name, body, offset: token.offset })
    }

    /// The tokens of an item that it has become: itself, the argument for a parameter, or the expansion of a macro.
    pub fn expansions(&self, item: usize, token: BodyToken) -> Vec<Range<u32>> {
        let extent = self.extents[item];
        let mut expander = self.replay(extent.start);
        expander.watched = Some((token.body.file, token.offset));
        let tokens =
            std::iter::from_fn(|| expander.next()).skip(extent.skip as usize).take(self.items[item].tokens.len());
        let mut runs: Vec<Range<u32>> = Vec::new();
        for (_, index) in tokens.zip(0..).filter(|(token, _)| token.operand == Lexeme::WATCHED) {
            match runs.last_mut() {
                Some(run) if run.end == index => run.end += 1,
                _ => runs.push(index..index + 1),
            }
        }
        runs
    }

    /// Which condition keeps an offset from being compiled. `None` if none does.
    pub fn exclusion(&self, file: FileId, offset: u32) -> Option<String> {
        let outline = self.outline_of(file)?;
        let is_entered = |branch: usize| {
            let gap = outline.gap(branch as u32 + 1);
            !self.passages(file, gap.start..gap.start).is_empty()
        };
        let gap = outline.gap_at(offset) as usize;
        let ends_later = |branch: &usize| outline.directives[*branch].branch_end.is_some_and(|end| end as usize >= gap);
        let skipped = (0..gap).filter(ends_later).find(|&branch| !is_entered(branch))?;
        let before =
            |&branch: &usize| (0..branch).rfind(|&other| outline.directives[other].branch_end == Some(branch as u32));
        Some(match std::iter::successors(before(&skipped), before).find(|&branch| is_entered(branch)) {
            Some(taken) => format!("{} is true, which excludes {}", quote(outline, taken), quote(outline, skipped)),
            None => format!("{} is false", quote(outline, skipped)),
        })
    }
}
