//! The library functions whose buffers must not overlap, and how far each reaches into them.

use super::overlap::{Amount, Length, Range};
use crate::lower::fragment::Value;
use crate::peg::Body;
use crate::peg::format::{Conversion, Limit, printed, scanned};

/// Two arguments, by position, that must not overlap in any of these pairs of ranges.
pub struct Demand {
    pub positions: [usize; 2],
    pub ranges: Vec<[Range; 2]>,
    /// The callee is known to access both. Otherwise even the same address is no more than a warning.
    pub is_firm: bool,
}

/// How many elements a function accesses through an argument. Numbers are the positions of arguments.
#[derive(Clone, Copy)]
enum Reach {
    Count(usize),
    UpTo(usize),
    StringAt(usize),
    Unbounded,
}

/// The first argument is the destination, except where a string is scanned.
#[derive(Clone, Copy)]
enum Shape {
    /// From the second argument.
    Copy { to: Reach, from: Reach },
    /// The format is at a position, and its arguments follow it.
    Print { to: Reach, format: usize },
    /// The format's arguments are in a `va_list`.
    PrintList { to: Reach, format: usize },
    /// The first argument is read, by the format in the second, into those after it.
    Scan,
}

use Reach::{Count, StringAt, Unbounded, UpTo};

/// Names as without `__builtin_`, and a `__name_chk` where its arguments lie as the plain function's do.
const FUNCTIONS: &[(&str, Shape)] = &[
    (
        "memcpy mempcpy __mempcpy __memcpy_chk __mempcpy_chk wmemcpy wmempcpy",
        Shape::Copy { to: Count(2), from: Count(2) },
    ),
    ("memccpy", Shape::Copy { to: UpTo(3), from: UpTo(3) }),
    ("strcpy stpcpy __strcpy_chk __stpcpy_chk wcscpy wcpcpy", Shape::Copy { to: StringAt(1), from: StringAt(1) }),
    ("strncpy stpncpy __strncpy_chk __stpncpy_chk wcsncpy wcpncpy", Shape::Copy { to: Count(2), from: UpTo(2) }),
    ("strlcpy strscpy strxfrm wcslcpy wcsxfrm", Shape::Copy { to: UpTo(2), from: UpTo(2) }),
    ("strcat __strcat_chk wcscat", Shape::Copy { to: Unbounded, from: StringAt(1) }),
    ("strncat __strncat_chk wcsncat", Shape::Copy { to: Unbounded, from: UpTo(2) }),
    ("strlcat wcslcat", Shape::Copy { to: UpTo(2), from: StringAt(1) }),
    ("sprintf", Shape::Print { to: Unbounded, format: 1 }),
    ("snprintf scnprintf swprintf", Shape::Print { to: UpTo(1), format: 2 }),
    ("__sprintf_chk", Shape::Print { to: Unbounded, format: 3 }),
    ("__snprintf_chk", Shape::Print { to: UpTo(1), format: 4 }),
    ("vsprintf", Shape::PrintList { to: Unbounded, format: 1 }),
    ("vsnprintf vscnprintf vswprintf strftime", Shape::PrintList { to: UpTo(1), format: 2 }),
    ("sscanf swscanf __isoc99_sscanf __isoc23_sscanf", Shape::Scan),
];

pub fn plain_name(name: &str) -> &str {
    name.strip_prefix("__builtin_").unwrap_or(name)
}

fn shape_of(name: &str) -> Option<&'static Shape> {
    FUNCTIONS.iter().find(|(names, _)| names.split(' ').any(|known| known == plain_name(name))).map(|(_, shape)| shape)
}

pub fn knows(name: &str) -> bool {
    shape_of(name).is_some()
}

/// `None` for a function that is not in the table.
pub fn demands(name: &str, body: &Body, arguments: &[Value]) -> Option<Vec<Demand>> {
    let shape = shape_of(name)?;
    let pointee = |position: usize| body.pointee(body.fragment.inst(*arguments.get(position)?).class);
    // Without a prototype, the argument of a narrow function keeps its own type.
    let is_wide = plain_name(name).starts_with('w') || name.contains("swprintf") || name.contains("swscanf");
    let size = if is_wide { pointee(0)?.size.unwrap_or(1) as i64 } else { 1 };
    let length = |reach| {
        let elements = |position: usize| arguments.get(position).map(|&count| Amount::Elements { count, size });
        match reach {
            Count(position) => elements(position).map(Length::Exactly),
            UpTo(position) => elements(position).map(Length::AtMost),
            StringAt(position) => arguments.get(position).map(|&string| Length::String(string)),
            Unbounded => Some(Length::Unknown),
        }
    };
    let demand = |to, position: usize, from: Option<Length>, is_firm| {
        let ranges = vec![[length(to)?, from?].map(|length| Range { start: 0, length })];
        pointee(position).map(|_| Demand { positions: [0, position], ranges, is_firm })
    };
    let string = |to, position, is_firm| demand(to, position, length(StringAt(position)), is_firm);
    Some(match *shape {
        Shape::Copy { to, from } => demand(to, 1, length(from), true).into_iter().collect(),
        Shape::Scan => {
            let conversions =
                body.literal(*arguments.get(1)?).and_then(|text| scanned(text.bytes())).unwrap_or_default();
            let written = |conversion: &Conversion| {
                let position = 2 + conversion.argument as usize;
                let to = match (conversion.letter, conversion.limit) {
                    (b'c', Limit::Fixed(count)) => Length::AtMost(Amount::Bytes(count.saturating_mul(size))),
                    (_, Limit::Fixed(count)) if conversion.is_text() => {
                        Length::AtMost(Amount::Bytes(count.saturating_add(1).saturating_mul(size)))
                    }
                    _ if conversion.is_text() && !conversion.allocates => Length::Unknown,
                    _ => Length::Exactly(Amount::Bytes(pointee(position)?.size? as i64)),
                };
                let ranges = vec![[to, length(StringAt(0))?].map(|length| Range { start: 0, length })];
                pointee(position).map(|_| Demand { positions: [position, 0], ranges, is_firm: true })
            };
            conversions.iter().filter_map(written).collect()
        }
        Shape::PrintList { to, format } => string(to, format, true).into_iter().collect(),
        Shape::Print { to, format } => {
            match body.literal(*arguments.get(format)?).and_then(|text| printed(text.bytes())) {
                Some(strings) => {
                    let read = |string: &Conversion| {
                        let position = format + 1 + string.argument as usize;
                        let from = match string.limit {
                            Limit::None => length(StringAt(position)),
                            Limit::Fixed(count) => Some(Length::AtMost(Amount::Bytes(count.saturating_mul(size)))),
                            Limit::Argument => length(UpTo(position - 1)),
                        };
                        demand(to, position, from, true)
                    };
                    strings.iter().filter(|conversion| conversion.is_text()).filter_map(read).collect()
                }
                None => {
                    let is_text = |&position: &usize| pointee(position).is_some_and(|to| to.size == Some(size as u64));
                    (format..arguments.len())
                        .filter(is_text)
                        .filter_map(|position| string(to, position, position == format))
                        .collect()
                }
            }
        }
    })
}
