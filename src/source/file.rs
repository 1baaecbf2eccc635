//! One version of one file, and the conversions between offsets, lines and columns.

use std::borrow::Cow;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use memchr::{memchr, memchr_iter, memrchr};

use super::Place;
use super::encoding::{self, Encoding};

/// Names a canonical path for as long as its `Sources` lives. Numbers depend on thread timing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub(super) u32);

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }
}

/// Both count from 1, and the column counts bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LineColumn {
    pub line: u32,
    pub column: u32,
}

/// Lines are indexed by block, not one by one: counting is fast enough to redo on each edit of a huge file.
const BLOCK: usize = 1024;

pub struct SourceFile {
    pub id: FileId,
    path: PathBuf,
    text: Vec<u8>,
    encoding: Encoding,
    newlines_before_block: OnceLock<Vec<u32>>,
}

impl SourceFile {
    pub(super) fn new(id: FileId, path: PathBuf, bytes: Vec<u8>) -> SourceFile {
        let (text, encoding) = encoding::decode(bytes);
        SourceFile { id, path, text, encoding, newlines_before_block: OnceLock::new() }
    }

    /// Canonical, or a label in angle brackets for text that is on no disk.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What every offset refers to.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    fn blocks(&self) -> &[u32] {
        self.newlines_before_block.get_or_init(|| {
            let running = self.text.chunks(BLOCK).scan(0, |total, block| {
                *total += memchr_iter(b'\n', block).count() as u32;
                Some(*total)
            });
            std::iter::once(0).chain(running).collect()
        })
    }

    pub fn line_of(&self, offset: u32) -> u32 {
        let offset = self.text.len().min(offset as usize);
        let block = offset / BLOCK;
        self.blocks()[block] + memchr_iter(b'\n', &self.text[block * BLOCK..offset]).count() as u32 + 1
    }

    /// The empty line after a final newline counts.
    pub fn line_count(&self) -> u32 {
        self.line_of(u32::MAX)
    }

    /// The bytes of a line, without its terminator.
    pub fn line_range(&self, line: u32) -> Option<Range<u32>> {
        let start = match line.checked_sub(1)? {
            0 => 0,
            newlines => {
                let block = self.blocks().partition_point(|&before| before < newlines) - 1;
                let remaining = (newlines - self.blocks()[block]) as usize;
                block * BLOCK + memchr_iter(b'\n', self.text.get(block * BLOCK..)?).nth(remaining - 1)? + 1
            }
        };
        let rest = &self.text[start..];
        let line = &rest[..memchr(b'\n', rest).unwrap_or(rest.len())];
        Some(start as u32..(start + line.strip_suffix(b"\r").unwrap_or(line).len()) as u32)
    }

    fn line_before(&self, offset: u32) -> &[u8] {
        let before = &self.text[..self.text.len().min(offset as usize)];
        let (block, blocks) = (before.len() / BLOCK, self.blocks());
        // A generated line can be very long, so the blocks without a newline are passed over.
        let earlier_end = || blocks.partition_point(|&newlines| newlines < blocks[block]) * BLOCK;
        let newline = memrchr(b'\n', &before[block * BLOCK..]).map(|newline| block * BLOCK + newline);
        &before[newline.or_else(|| memrchr(b'\n', &before[..earlier_end()])).map_or(0, |newline| newline + 1)..]
    }

    pub fn line_column(&self, offset: u32) -> LineColumn {
        LineColumn { line: self.line_of(offset), column: self.line_before(offset).len() as u32 + 1 }
    }

    /// `None` past the end of the line or of the file.
    pub fn offset(&self, at: LineColumn) -> Option<u32> {
        let line = self.line_range(at.line)?;
        line.start.checked_add(at.column.checked_sub(1)?).filter(|&offset| offset <= line.end)
    }

    pub fn place(&self, offset: u32) -> Place {
        let LineColumn { line, column } = self.line_column(offset);
        Place { file: self.path.clone(), line, column }
    }

    /// The UTF-16 code units between the start of the line and `offset`.
    pub fn utf16_column(&self, offset: u32) -> u32 {
        self.display_bytes(self.line_before(offset)).encode_utf16().count() as u32
    }

    /// The offset `units` UTF-16 code units into a line, or that of the line's end.
    pub fn offset_of_utf16(&self, line: u32, units: u32) -> Option<u32> {
        let line = self.line_range(line)?;
        let (mut offset, mut passed) = (line.start, 0);
        while offset < line.end && passed < units {
            let (bytes, width) = self.encoding.widths(self.text[offset as usize]);
            offset += bytes as u32;
            passed += width;
        }
        Some(offset.min(line.end))
    }

    /// A range as text for people, whatever the file's encoding.
    pub fn display(&self, range: Range<u32>) -> Cow<'_, str> {
        self.display_bytes(self.text.get(range.start as usize..range.end as usize).unwrap_or_default())
    }

    fn display_bytes<'a>(&self, bytes: &'a [u8]) -> Cow<'a, str> {
        self.encoding.display(bytes)
    }
}

impl std::fmt::Debug for SourceFile {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.path.fmt(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(bytes: impl Into<Vec<u8>>) -> SourceFile {
        SourceFile::new(FileId(0), "a.c".into(), bytes.into())
    }

    #[test]
    fn offsets_and_lines_round_trip_across_blocks() {
        let length = |line: usize| if line.is_multiple_of(70) { 3 * BLOCK } else { line * 7 % 64 };
        let text: String = (0..200).map(|line| "x".repeat(length(line)) + "\n").collect();
        let file = file(text.clone());
        for offset in 0..=text.len() as u32 {
            let at = file.line_column(offset);
            assert_eq!(at.line as usize, text[..offset as usize].matches('\n').count() + 1);
            assert_eq!(file.offset(at), Some(offset));
        }
        assert_eq!(file.line_count(), 201);
        assert_eq!((file.line_range(0), file.line_range(202)), (None, None));
    }

    #[test]
    fn every_encoding_gives_the_same_lines() {
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
        let cases = [
            ("\u{feff}a;\r\n/*é*/x".into(), "/*é*/x", 7, 5),
            ("a;\r/*😀*/x".into(), "/*😀*/x", 9, 6),
            (b"a;\n/*\xe9*/x".to_vec(), "/*é*/x", 6, 5),
            (b"a;\n/*\x95\x5c*/x".to_vec(), "/*表*/x", 7, 5),
            (utf16("\u{feff}a;\n/*é*/x", u16::to_be_bytes), "/*é*/x", 7, 5),
            (utf16("a;\r\n/*é*/x", u16::to_le_bytes), "/*é*/x", 7, 5),
        ];
        for (bytes, shown, column, units) in cases {
            let file = file(bytes);
            let x = file.text().len() as u32 - 1;
            assert_eq!(file.display(file.line_range(1).unwrap()), "a;");
            assert_eq!(file.display(file.line_range(2).unwrap()), shown);
            assert_eq!(file.line_column(x), LineColumn { line: 2, column });
            assert_eq!((file.utf16_column(x), file.offset_of_utf16(2, units)), (units, Some(x)));
        }
    }
}
