//! C as it is written, before any preprocessing. tree-sitter reads that well enough to find what a cursor is on.

use std::ops::Range;

use memchr::{memchr_iter, memrchr};
use tree_sitter::{InputEdit, Node, Parser, Point, Tree};

/// The tree of a text. After an edit, only what the edit touches is parsed again.
#[derive(Clone, Default)]
pub struct Written {
    tree: Option<Tree>,
    is_current: bool,
}

fn point(text: &[u8]) -> Point {
    Point::new(memchr_iter(b'\n', text).count(), text.len() - memrchr(b'\n', text).map_or(0, |newline| newline + 1))
}

impl Written {
    /// Takes note that `range` of the `old` text is about to be replaced.
    pub fn edit(&mut self, old: &[u8], range: Range<usize>, replacement: &[u8]) {
        self.is_current = false;
        let Some(tree) = &mut self.tree else { return };
        let start = point(&old[..range.start]);
        let after = |added: Point| {
            Point::new(start.row + added.row, added.column + if added.row == 0 { start.column } else { 0 })
        };
        tree.edit(&InputEdit {
            start_byte: range.start,
            old_end_byte: range.end,
            new_end_byte: range.start + replacement.len(),
            start_position: start,
            old_end_position: after(point(&old[range])),
            new_end_position: after(point(replacement)),
        });
    }

    /// The name at an offset of the current `text`; for a member's name, the whole member expression.
    pub fn expression_at(&mut self, text: &[u8], offset: usize) -> Option<Range<usize>> {
        if !self.is_current {
            let mut parser = Parser::new();
            parser.set_language(&tree_sitter_c::LANGUAGE.into()).ok()?;
            (self.tree, self.is_current) = (parser.parse(text, self.tree.as_ref()), true);
        }
        let node = self.tree.as_ref()?.root_node().descendant_for_byte_range(offset, offset + 1)?;
        let is_member = |parent: &Node| parent.kind() == "field_expression";
        match node.kind() {
            "identifier" => Some(node.byte_range()),
            "field_identifier" | "->" | "." => node.parent().filter(is_member).map(|member| member.byte_range()),
            "preproc_arg" => expression_in_body(text, node.byte_range(), offset),
            _ => None,
        }
    }
}

/// The same in the body of a macro, which tree-sitter leaves as text.
pub fn expression_in_body(text: &[u8], body: Range<usize>, offset: usize) -> Option<Range<usize>> {
    const OPENING: &[u8] = b"void f(void) { ";
    // A `#` could start a directive, and with it another body.
    let plain = text[body.clone()].iter().map(|&byte| if byte == b'#' { b'+' } else { byte });
    let function: Vec<u8> = OPENING.iter().copied().chain(plain).chain(*b"\n; }").collect();
    let found = Written::default().expression_at(&function, offset.checked_sub(body.start)? + OPENING.len())?;
    let (start, end) = (found.start.checked_sub(OPENING.len())?, found.end - OPENING.len());
    (end <= body.len()).then(|| body.start + start..body.start + end)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_follows_edits_and_looks_into_macros() {
        let (mut written, mut text) =
            (Written::default(), "#define NEXT(n) \\\n  ((n)->next)\nint f(void) { return a; }\n".to_owned());
        let at = |written: &mut Written, text: &str, word| {
            written.expression_at(text.as_bytes(), text.find(word).unwrap()).map(|found| text[found].to_owned())
        };
        assert_eq!(at(&mut written, &text, "next").as_deref(), Some("(n)->next"));
        assert_eq!(at(&mut written, &text, "return"), None);
        let end = text.find("a;").unwrap() + 1;
        written.edit(text.as_bytes(), end..end, b"\n->b.key");
        text.insert_str(end, "\n->b.key");
        assert_eq!(at(&mut written, &text, "key").as_deref(), Some("a\n->b.key"));
    }
}
