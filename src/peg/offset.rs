//! Where in an object a pointer points, and how address arithmetic moves it.
//!
//! An offset is a set of byte positions: one, or every `stride`-th in a range. Stepping through an array spreads a
//! pointer over the array at once, so a loop adds nothing on its second round.

/// More offsets than this into one object, at one node, become [`Offset::ANYWHERE`]. It ends cycles of member
/// addresses, and since it counts per node and object, every solver reaches the same result in any order.
pub const MOST_OFFSETS: usize = 15;

const ENDLESS: i32 = i32::MAX;
/// Positions beyond this are not tracked exactly.
const FARTHEST: i64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offset {
    start: i32,
    /// The position in the array's last element.
    last: i32,
    stride: u32,
    spread: Spread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Spread {
    Exact,
    /// At `start`, in the first element of a declared array.
    First,
    /// In any element of a declared array. Stepping stays inside.
    InArray,
    /// At `start` or any stride above.
    Upward,
    /// At `start` or any stride above or below.
    Everywhere,
}

/// What an assignment does to the pointer that it copies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shift {
    None,
    /// The address of a member, or the way back from one.
    Member(i32),
    /// An array decays. `count` is 0 if it has no known end.
    Decay {
        element: u32,
        count: u32,
    },
    /// A row of a matrix decays. Code walks on into the next row, so it ends only where the matrix is known to.
    Row {
        element: u32,
        count: u32,
    },
    /// Pointer arithmetic by a multiple of `unit`.
    Step {
        unit: u32,
        by: Stepping,
    },
    /// Arithmetic that we cannot follow.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stepping {
    Bytes(i32),
    /// Zero or more units.
    Forward,
    /// An index of either sign is added.
    Either,
    /// An index is subtracted, which on bytes is also how code finds an enclosing struct.
    Back,
}

/// Byte ranges of one `size`, starting at every `stride`-th position from `low` to `high`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    low: i64,
    high: i64,
    stride: u32,
    size: u32,
}

pub fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Offset {
    pub const START: Offset = Offset { start: 0, last: 0, stride: 0, spread: Spread::Exact };
    pub const ANYWHERE: Offset = Offset { start: 0, last: ENDLESS, stride: 1, spread: Spread::Everywhere };

    pub fn exact(position: i64) -> Offset {
        Offset::new(Spread::Exact, position, position, 0)
    }

    pub fn upward(start: i64, stride: u32) -> Offset {
        Offset::new(Spread::Upward, start, ENDLESS.into(), stride)
    }

    pub fn in_array(start: i64, last: i64, stride: u32) -> Offset {
        Offset::new(Spread::InArray, start, last, stride)
    }

    fn new(spread: Spread, start: i64, last: i64, stride: u32) -> Offset {
        if start.abs() > FARTHEST || i64::from(stride) > FARTHEST {
            return Offset::ANYWHERE;
        }
        let stride = if spread == Spread::Exact { 0 } else { stride.max(1) };
        let start = if spread == Spread::Everywhere { start.rem_euclid(stride.into()) } else { start };
        let endless = last > FARTHEST || matches!(spread, Spread::Upward | Spread::Everywhere);
        Offset { start: start as i32, last: if endless { ENDLESS } else { last as i32 }, stride, spread }
    }

    /// The one position that it stands for, if there is only one.
    pub fn position(self) -> Option<i64> {
        matches!(self.spread, Spread::Exact | Spread::First).then_some(self.start.into())
    }

    /// A position that it stands for, and the distance to the next; 0 if there is no other.
    pub fn pattern(self) -> Option<(u64, u64)> {
        Some((self.start.try_into().ok()?, if self.position().is_some() { 0 } else { self.stride.into() }))
    }

    pub fn is_in_array(self) -> bool {
        matches!(self.spread, Spread::First | Spread::InArray)
    }

    /// Whether it may be at any byte of a declared array.
    pub fn shifted(self, shift: Shift) -> Offset {
        match shift {
            Shift::None => self,
            Shift::Member(bytes) => self.member(bytes.into()),
            Shift::Decay { element, count } => self.decayed(element.max(1), count),
            Shift::Row { element, count } => {
                let is_bounded = self.is_in_array() && u64::from(element) * u64::from(count) == u64::from(self.stride);
                self.decayed(element.max(1), if is_bounded { count } else { 0 })
            }
            Shift::Step { unit, by } => self.stepped(unit.max(1), by),
            Shift::Unknown => Offset::ANYWHERE,
        }
    }

    fn member(self, bytes: i64) -> Offset {
        let (start, last) = (i64::from(self.start) + bytes, i64::from(self.last) + bytes.max(0));
        match self.spread {
            Spread::First if bytes >= 0 && bytes < self.stride.into() => {
                Offset::new(Spread::First, start, last, self.stride)
            }
            Spread::Exact | Spread::First => Offset::exact(start),
            Spread::InArray if bytes < 0 => Offset::upward(start, self.stride),
            spread => Offset::new(spread, start, last, self.stride),
        }
    }

    fn decayed(self, element: u32, count: u32) -> Offset {
        let length = if count == 0 { ENDLESS.into() } else { i64::from(element) * i64::from(count - 1) };
        let (start, last) = (i64::from(self.start), i64::from(self.last));
        // Code walks the rows of a matrix as one array.
        let is_row = length + i64::from(element) == i64::from(self.stride);
        match self.spread {
            Spread::First if is_row => Offset::new(Spread::First, start, last + length, element),
            Spread::Exact | Spread::First => Offset::new(Spread::First, start, start + length, element),
            spread => Offset::new(spread, start, last + length, gcd(self.stride, element)),
        }
    }

    fn stepped(self, unit: u32, by: Stepping) -> Offset {
        let (start, last) = (i64::from(self.start), i64::from(self.last));
        let (grain, forward) = match by {
            Stepping::Bytes(0) => return self,
            Stepping::Bytes(bytes) if unit == 1 => (bytes.unsigned_abs(), bytes > 0),
            Stepping::Bytes(bytes) => (unit, bytes > 0),
            Stepping::Forward => (unit, true),
            Stepping::Either | Stepping::Back => (unit, false),
        };
        // Code finds the header before an array by stepping back: from its start, in bytes or in units of another
        // size, and by any index if the array ends its struct.
        let is_backward = !forward && by != Stepping::Either;
        let seeks_container = is_backward && (unit == 1 || unit != self.stride || self.spread == Spread::First)
            || !forward && self.last == ENDLESS;
        let fits_array = i64::from(grain) <= last - start + i64::from(self.stride);
        if matches!(self.spread, Spread::First | Spread::InArray) && fits_array && !seeks_container {
            // A finer step also moves between the members of an element.
            let stride = gcd(self.stride, grain);
            let slack = i64::from(self.stride - stride);
            return Offset::in_array(if forward { start } else { start - slack }, last + slack, stride);
        }
        let (stride, lowest) = match (self.position(), by) {
            (Some(_), Stepping::Bytes(bytes)) => (grain, start + i64::from(bytes)),
            (Some(_), _) => (grain, start),
            (None, _) => (gcd(self.stride, grain), start),
        };
        let upward = forward && self.spread != Spread::Everywhere;
        Offset::new(if upward { Spread::Upward } else { Spread::Everywhere }, lowest, ENDLESS.into(), stride)
    }

    /// The bytes that an access through this pointer may touch.
    pub fn accessed(self, displacement: i32, size: u32) -> Span {
        let low = i64::from(self.start) + i64::from(displacement);
        match self.spread {
            Spread::Exact | Spread::First => Span { low, high: low, stride: 0, size },
            Spread::InArray | Spread::Upward => {
                let high =
                    if self.last == ENDLESS { Span::TOP } else { i64::from(self.last) + i64::from(displacement) };
                Span { low, high, stride: self.stride, size }
            }
            Spread::Everywhere => Span::periodic(low, self.stride, size),
        }
    }

    /// The bytes that a pointer to `size` bytes stands for in a query, where an element stands for its array.
    pub fn extent(self, size: Option<u64>) -> Span {
        let size = size.map_or(u32::MAX, |size| size.clamp(1, u32::MAX.into()) as u32);
        match self.spread {
            Spread::First => Offset { spread: Spread::InArray, ..self }.accessed(0, size),
            Spread::Upward => Span::periodic(self.start.into(), self.stride, size),
            _ => self.accessed(0, size),
        }
    }
}

impl Span {
    const TOP: i64 = 1 << 40;
    pub const WHOLE: Span = Span { low: -Span::TOP, high: Span::TOP, stride: 1, size: 1 };

    fn periodic(position: i64, stride: u32, size: u32) -> Span {
        if size >= stride {
            return Span::WHOLE;
        }
        let low = -Span::TOP + (position + Span::TOP).rem_euclid(stride.into());
        Span { low, high: Span::TOP, stride, size }
    }

    /// The first byte, if it is not before the object's start.
    pub fn lowest(self) -> u64 {
        self.low.max(0) as u64
    }

    pub fn overlaps(self, other: Span) -> bool {
        let (size, other_size) = (i64::from(self.size), i64::from(other.size));
        if self.high + size <= other.low || other.high + other_size <= self.low {
            return false;
        }
        let period = i64::from(gcd(self.stride, other.stride));
        if period == 0 {
            return true;
        }
        let ahead = (other.low - self.low).rem_euclid(period);
        ahead < size || period - ahead < other_size
    }
}

impl Shift {
    /// How far it moves a pointer, if always by the same amount.
    pub fn distance(self) -> Option<i64> {
        match self {
            Shift::None | Shift::Decay { .. } | Shift::Row { .. } => Some(0),
            Shift::Member(bytes) | Shift::Step { by: Stepping::Bytes(bytes), .. } => Some(bytes.into()),
            Shift::Step { .. } | Shift::Unknown => None,
        }
    }
}

/// A short run of shifts, in the order in which they apply.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Path(smallvec::SmallVec<[Shift; 2]>);

impl Path {
    const LONGEST: usize = 5;

    pub fn shifts(&self) -> &[Shift] {
        &self.0
    }

    /// The path that applies `shift` first. Walking backward round a loop meets the same step again and again:
    /// it becomes a step of any length, so that the walk ends.
    pub fn after(&self, shift: Shift) -> Path {
        let mut shifts = self.0.clone();
        match (shift, shifts.first().copied()) {
            (Shift::None, _) | (_, Some(Shift::Unknown)) => {}
            (Shift::Member(a), Some(Shift::Member(b)))
                if a >= 0 && b >= 0 && a.checked_add(b).is_some() && a + b < 1 << 12 =>
            {
                shifts[0] = Shift::Member(a + b);
            }
            (Shift::Step { unit, by }, Some(Shift::Step { unit: next_unit, by: next }))
                if unit == next_unit && (by == next || matches!(next, Stepping::Forward | Stepping::Back)) =>
            {
                let forward = |by| matches!(by, Stepping::Forward | Stepping::Bytes(0..));
                let by = match (by, next) {
                    _ if forward(by) && forward(next) => Stepping::Forward,
                    (Stepping::Either, Stepping::Either) => Stepping::Either,
                    _ => Stepping::Back,
                };
                shifts[0] = Shift::Step { unit, by };
            }
            (Shift::Unknown, _) => shifts = smallvec::smallvec![Shift::Unknown],
            _ if shifts.len() == Path::LONGEST => shifts = smallvec::smallvec![Shift::Unknown],
            _ => shifts.insert(0, shift),
        }
        Path(shifts)
    }

    /// The path that applies all of `earlier` first.
    pub fn after_all(&self, earlier: &Path) -> Path {
        earlier.0.iter().rev().fold(self.clone(), |path, &shift| path.after(shift))
    }

    /// The same move as one exact jump, where it is one.
    pub fn straightened(&self) -> Path {
        match self.distance().and_then(|bytes| i32::try_from(bytes).ok()) {
            Some(0) => Path::default(),
            Some(bytes) => Path::default().after(Shift::Member(bytes)),
            None => Path::default().after(Shift::Unknown),
        }
    }

    pub fn apply(&self, offset: Offset) -> Offset {
        self.0.iter().fold(offset, |offset, &shift| offset.shifted(shift))
    }

    pub fn distance(&self) -> Option<i64> {
        self.0.iter().map(|shift| shift.distance()).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEXT_WORD: Shift = Shift::Step { unit: 8, by: Stepping::Bytes(8) };

    #[test]
    fn stepping_through_a_member_array_leaves_its_neighbours_alone() {
        let element = Offset::exact(8).shifted(Shift::Decay { element: 8, count: 4 }).shifted(NEXT_WORD);
        let touches = |position| element.accessed(0, 8).overlaps(Offset::exact(position).accessed(0, 8));
        assert_eq!([0, 8, 32, 40].map(touches), [false, true, true, false]);
        assert_eq!(element.shifted(NEXT_WORD), element);
    }

    #[test]
    fn stepping_back_from_an_array_reaches_its_header() {
        let reaches_header = |count, unit, by| {
            let first = Offset::exact(16).shifted(Shift::Decay { element: 8, count });
            first.shifted(Shift::Step { unit, by }).accessed(0, 8).overlaps(Offset::START.accessed(0, 8))
        };
        assert!(reaches_header(4, 16, Stepping::Bytes(-16)) && reaches_header(0, 8, Stepping::Either));
        assert!(!reaches_header(4, 8, Stepping::Either) && !reaches_header(0, 8, Stepping::Forward));
    }

    #[test]
    fn members_of_array_elements_stay_apart() {
        let element = Offset::START.shifted(Shift::Step { unit: 24, by: Stepping::Either });
        assert!(!element.accessed(0, 8).overlaps(element.accessed(8, 8)));
        assert!(element.accessed(8, 8).overlaps(Offset::exact(56).accessed(0, 4)));
    }

    #[test]
    fn steps_cover_the_positions_that_real_arithmetic_reaches() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let (mut offset, mut position) = (Offset::START, 0);
            for _ in 0..random.usize(1..5) {
                let (unit, index) = ([1, 4, 8, 24][random.usize(..4)], random.i32(-3..4));
                let shift = match random.u8(..3) {
                    0 => Shift::Member(unit * index),
                    1 => Shift::Step { unit: unit as u32, by: Stepping::Bytes(unit * index) },
                    _ => Shift::Step { unit: unit as u32, by: Stepping::Either },
                };
                (offset, position) = (offset.shifted(shift), position + unit * index);
            }
            assert!(
                offset.accessed(0, 1).overlaps(Offset::exact(position.into()).accessed(0, 1)),
                "{offset:?} {position}"
            );
        }
    }
}
