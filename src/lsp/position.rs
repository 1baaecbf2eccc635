//! LSP counts characters in the units that client and server agree on; everything else here counts bytes.

use memchr::{memchr, memchr_iter, memchr2, memchr2_iter};
use tower_lsp_server::ls_types::{Position, PositionEncodingKind, Range};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

impl Encoding {
    /// The client's favourite among those that we know.
    pub fn choose(offered: &[PositionEncodingKind]) -> Encoding {
        let all = [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32];
        offered.iter().find_map(|kind| all.into_iter().find(|known| known.kind() == *kind)).unwrap_or_default()
    }

    pub fn kind(self) -> PositionEncodingKind {
        match self {
            Encoding::Utf8 => PositionEncodingKind::UTF8,
            Encoding::Utf16 => PositionEncodingKind::UTF16,
            Encoding::Utf32 => PositionEncodingKind::UTF32,
        }
    }

    fn units(self, character: char) -> u32 {
        match self {
            Encoding::Utf8 => character.len_utf8() as u32,
            Encoding::Utf16 => character.len_utf16() as u32,
            Encoding::Utf32 => 1,
        }
    }

    pub fn width(self, text: &str) -> u32 {
        text.chars().map(|character| self.units(character)).sum()
    }

    /// The whole characters that fit in so many units.
    pub fn prefix(self, line: &str, units: u32) -> &str {
        let mut passed = 0;
        let end = line.find(|character| {
            passed += self.units(character);
            passed > units
        });
        &line[..end.unwrap_or(line.len())]
    }

    /// Always a valid range of the text: a position past the end of a line or of the text means that end.
    pub fn byte_range(self, text: &str, range: Range) -> std::ops::Range<usize> {
        let (start, end) = (self.offset(text, range.start), self.offset(text, range.end));
        start.min(end)..start.max(end)
    }

    fn offset(self, text: &str, position: Position) -> usize {
        let bytes = text.as_bytes();
        let (skipped, lines) = skip_lines(bytes, position.line as usize);
        let ends = memchr2_iter(b'\n', b'\r', &bytes[skipped..]).map(|at| skipped + at);
        let ends = ends.filter(|&at| !bytes[at..].starts_with(b"\r\n"));
        let Some(start) = std::iter::once(skipped).chain(ends.map(|end| end + 1)).nth(position.line as usize - lines)
        else {
            return text.len();
        };
        let length = memchr2(b'\n', b'\r', &bytes[start..]).unwrap_or(text.len() - start);
        start + self.prefix(&text[start..start + length], position.character).len()
    }
}

/// How many bytes, with how many line ends, lie well before a line. Counting them is far quicker than finding each.
fn skip_lines(text: &[u8], line: usize) -> (usize, usize) {
    const CHUNK: usize = 1 << 14;
    let (mut skipped, mut lines) = (0, 0);
    for chunk in text.chunks(CHUNK).take_while(|chunk| memchr(b'\r', chunk).is_none()) {
        let count = memchr_iter(b'\n', chunk).count();
        if lines + count >= line {
            break;
        }
        (skipped, lines) = (skipped + chunk.len(), lines + count);
    }
    (skipped, lines)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_are_counted_in_the_agreed_units_and_clamped() {
        let text = "a\r\nb\ré😀x\n";
        let offset = |encoding: Encoding, line, character| encoding.offset(text, Position { line, character });
        let x = text.find('x').unwrap();
        assert_eq!(
            [offset(Encoding::Utf8, 2, 6), offset(Encoding::Utf16, 2, 3), offset(Encoding::Utf32, 2, 2)],
            [x; 3]
        );
        assert_eq!(offset(Encoding::Utf16, 2, 2), text.find('😀').unwrap());
        assert_eq!((offset(Encoding::Utf16, 0, 99), offset(Encoding::Utf16, 99, 0)), (1, text.len()));
    }

    #[test]
    fn every_line_of_a_long_text_is_found() {
        let text = "é line\n".repeat(9000) + "a\r\nb";
        for line in (0..=9000).step_by(8) {
            assert_eq!(Encoding::Utf16.offset(&text, Position { line, character: 0 }), line as usize * 8);
        }
        assert_eq!(Encoding::Utf16.offset(&text, Position { line: 9001, character: 0 }), text.len() - 1);
    }
}
