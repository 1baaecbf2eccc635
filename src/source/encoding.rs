//! Files as people save them, turned into bytes that the lexer can read without knowing the encoding.
//!
//! Columns count bytes, so eight-bit encodings are not transcoded: bytes are only ever replaced one for one.

use std::borrow::Cow;

use encoding_rs::{SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// Also what UTF-16 becomes.
    Utf8,
    Latin1,
    ShiftJis,
}

/// Stands for the second byte of a Shift-JIS character when that is 0x5C, which would read as a backslash.
const MASKED_BACKSLASH: u8 = 0x7F;

/// Drops a byte-order mark, transcodes UTF-16, and makes a lone CR a line feed.
pub fn decode(mut bytes: Vec<u8>) -> (Vec<u8>, Encoding) {
    let marked = encoding_rs::Encoding::for_bom(&bytes).or(match bytes[..] {
        [1..=0x7F, 0, 1..=0x7F, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=0x7F, 0, 1..=0x7F, ..] => Some((UTF_16BE, 0)),
        _ => None,
    });
    match marked {
        Some((encoding, mark)) if encoding == UTF_8 => drop(bytes.drain(..mark)),
        Some((encoding, mark)) => bytes = encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned().into(),
        None => {}
    }
    let lone: Vec<usize> = memchr::memchr_iter(b'\r', &bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n')).collect();
    for at in lone {
        bytes[at] = b'\n';
    }
    let encoding = guess(&bytes);
    if encoding == Encoding::ShiftJis {
        replace_second_bytes(&mut bytes, b'\\', MASKED_BACKSLASH);
    }
    (bytes, encoding)
}

fn guess(bytes: &[u8]) -> Encoding {
    if encoding_rs::Encoding::utf8_valid_up_to(bytes) == bytes.len() {
        return Encoding::Utf8;
    }
    // Kana and the common kanji start with bytes that are control codes in Latin-1.
    let japanese = bytes.iter().any(|byte| (0x81..=0x9F).contains(byte))
        && SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes).is_some();
    if japanese { Encoding::ShiftJis } else { Encoding::Latin1 }
}

fn replace_second_bytes(bytes: &mut [u8], from: u8, to: u8) {
    let mut bytes = bytes.iter_mut();
    while let Some(first) = bytes.next() {
        if matches!(*first, 0x81..=0x9F | 0xE0..=0xFC)
            && let Some(second) = bytes.next()
            && *second == from
        {
            *second = to;
        }
    }
}

impl Encoding {
    /// The characters that decoded bytes stand for.
    pub fn display(self, bytes: &[u8]) -> Cow<'_, str> {
        match self {
            Encoding::Utf8 => String::from_utf8_lossy(bytes),
            Encoding::Latin1 => WINDOWS_1252.decode_without_bom_handling(bytes).0,
            Encoding::ShiftJis => {
                let mut original = bytes.to_vec();
                replace_second_bytes(&mut original, MASKED_BACKSLASH, b'\\');
                SHIFT_JIS.decode_without_bom_handling(&original).0.into_owned().into()
            }
        }
    }

    /// The bytes and the UTF-16 code units taken by the character that starts with `first`.
    pub fn widths(self, first: u8) -> (usize, u32) {
        match (self, first) {
            (Encoding::Utf8, 0xC0..=0xDF) | (Encoding::ShiftJis, 0x81..=0x9F | 0xE0..=0xFC) => (2, 1),
            (Encoding::Utf8, 0xE0..=0xEF) => (3, 1),
            (Encoding::Utf8, 0xF0..) => (4, 2),
            _ => (1, 1),
        }
    }
}
