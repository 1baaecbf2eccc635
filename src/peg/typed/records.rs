//! The layouts of the program's structs and unions, and what lies at an offset in one.
//!
//! An array stands for its first element. Where units disagree about a tag, its layouts are treated as the members
//! of a union are.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::rule::{Admission, Node, Transfer};
use crate::lower::fragment::{Member, Record, RecordKey, Shape, Visibility};
use crate::peg::Body;

/// Records cannot nest in themselves, but two units may use one tag for different things.
const DEEPEST: u32 = 16;

#[derive(Default, PartialEq)]
pub struct Records {
    layouts: FxHashMap<RecordKey, SmallVec<[Arc<Record>; 1]>>,
}

/// A member, at any depth in a record.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub owner: &'a Record,
    pub member: &'a Member,
    /// From the start of the outermost record.
    pub offset: u64,
}

impl Field<'_> {
    /// `None` unless it is a pointer, or an array of them.
    pub fn cell(&self) -> Option<Node> {
        self.member.shape.holds_address().then_some(Node::Member(self.owner.key, self.member.offset as u32))
    }

    /// Whether it is an array that programs run past the end of.
    pub fn is_open_ended(&self) -> bool {
        self.member.array && self.owner.members.last().is_some_and(|last| std::ptr::eq(last, self.member))
    }

    pub fn bytes(&self) -> Range<u64> {
        self.offset..self.offset + self.member.size
    }
}

pub type Fields<'a> = SmallVec<[Field<'a>; 4]>;

impl Records {
    pub fn of<'a>(bodies: impl Iterator<Item = &'a Arc<Body>>) -> Records {
        let mut records = Records::default();
        for record in bodies.flat_map(|body| &body.fragment.records) {
            let known = records.layouts.entry(record.key).or_default();
            if !known.iter().any(|other| Arc::ptr_eq(other, record) || other == record) {
                known.push(record.clone());
            }
        }
        records
    }

    pub fn all(&self) -> impl Iterator<Item = &Record> {
        self.layouts.values().flatten().map(|record| &**record)
    }

    pub fn layouts(&self, key: RecordKey) -> &[Arc<Record>] {
        self.layouts.get(&key).map_or(&[], |layouts| layouts)
    }

    pub fn is_union(&self, key: RecordKey) -> bool {
        self.layouts(key).iter().any(|record| record.union)
    }

    /// The struct or union that a shape is. One that is never completed is a handle for anything, as `void` is.
    pub fn record(&self, shape: Shape) -> Option<RecordKey> {
        shape.record().filter(|key| self.layouts.contains_key(key))
    }

    /// Whether a pointer to this shape may point at anything.
    pub fn is_raw(&self, shape: Shape) -> bool {
        !shape.is_pointer() && shape != Shape::FUNCTION && self.record(shape).is_none()
    }

    pub fn size(&self, key: RecordKey) -> u64 {
        self.layouts(key).iter().map(|record| record.size).max().unwrap_or(0)
    }

    pub fn visibility(&self, key: RecordKey) -> Visibility {
        self.layouts(key).iter().map(|record| record.visibility).max().unwrap_or(Visibility::Private)
    }

    /// An offset into an array of a record, as one into its first element.
    pub fn fold(&self, shape: Shape, offset: i32) -> u32 {
        let (offset, Some(key)) = (offset.max(0) as u64, self.record(shape)) else { return 0 };
        let is_flexible =
            self.layouts(key).iter().any(|record| record.members.last().is_some_and(|last| last.size == 0));
        (if is_flexible { offset } else { offset % self.size(key).max(1) }) as u32
    }

    /// The members that cover an offset, outermost first.
    pub fn fields_at(&self, key: RecordKey, offset: u64) -> Fields<'_> {
        let mut fields = Fields::new();
        self.find_fields_at(key, 0, offset, DEEPEST, &mut fields);
        fields
    }

    fn find_fields_at<'a>(&'a self, key: RecordKey, start: u64, offset: u64, depth: u32, fields: &mut Fields<'a>) {
        for owner in self.layouts(key) {
            for member in owner.members.iter().take_while(|member| member.offset <= offset) {
                let (field, within) = (Field { owner, member, offset: start + member.offset }, offset - member.offset);
                if within >= member.size && !field.is_open_ended() {
                    continue;
                }
                fields.push(field);
                if let (Some(inner), 1..) = (member.shape.record(), depth) {
                    let within = if member.array { within % self.size(inner).max(1) } else { within };
                    self.find_fields_at(inner, field.offset, within, depth - 1, fields);
                }
            }
        }
    }

    /// Every member, at every depth.
    pub fn fields(&self, key: RecordKey) -> Vec<Field<'_>> {
        /// Unions of unions multiply, and no real struct comes near this.
        const MOST: usize = 1 << 16;
        let (mut fields, mut pending) = (Vec::new(), vec![(key, 0, DEEPEST)]);
        while let Some((key, start, depth)) = pending.pop() {
            for owner in self.layouts(key) {
                for member in &owner.members {
                    fields.push(Field { owner, member, offset: start + member.offset });
                    if let (Some(inner), 1.., ..MOST) = (member.shape.record(), depth, fields.len()) {
                        pending.push((inner, start + member.offset, depth - 1));
                    }
                }
            }
        }
        fields
    }

    pub fn cells_at(&self, key: RecordKey, offset: u64) -> SmallVec<[Node; 2]> {
        let mut cells: SmallVec<[Node; 2]> = SmallVec::new();
        for cell in self.fields_at(key, offset).iter().filter_map(Field::cell) {
            if !cells.contains(&cell) {
                cells.push(cell);
            }
        }
        cells
    }

    /// What a member takes from another that it is joined to: only what can be read from it. Else all that the
    /// one holds would go on to every struct that the other is joined to.
    pub fn entrance(&self, cell: Node) -> Transfer {
        match self.pointee_of(cell) {
            Some(shape) if self.record(shape).is_some() || shape == Shape::FUNCTION => {
                Transfer::Expect(shape, Admission::Read)
            }
            Some(Shape::NUMBER) => Transfer::ExpectNumbers,
            _ => Transfer::Copy,
        }
    }

    pub fn holds_callbacks(&self, cell: Node) -> bool {
        self.pointee_of(cell) == Some(Shape::FUNCTION)
    }

    /// Whoever calls such a member by way of a union reads the other members there too.
    pub fn is_callback_of_struct(&self, cell: Node) -> bool {
        matches!(cell, Node::Member(key, _) if !self.is_union(key)) && self.holds_callbacks(cell)
    }

    /// What a member points to, unless it shares its cell with another.
    pub fn pointee_of(&self, cell: Node) -> Option<Shape> {
        let Node::Member(key, offset) = cell else { return None };
        let members = self.layouts(key).iter().flat_map(|record| &record.members);
        let mut own = members.filter(|member| member.offset == u64::from(offset) && member.shape.holds_address());
        own.next().filter(|_| own.next().is_none())?.shape.pointee()
    }

    pub fn cells(&self, key: RecordKey) -> impl Iterator<Item = Node> {
        self.fields(key).into_iter().filter_map(|field| field.cell())
    }

    /// The cells before the first member that is only a number.
    pub fn leading_cells(&self, key: RecordKey) -> impl Iterator<Item = Node> {
        let fields = self.fields(key);
        let is_number = |it: &&Field| it.member.shape == Shape::NUMBER && self.cells_at(key, it.offset).is_empty();
        let end = fields.iter().filter(is_number).map(|field| field.offset).min().unwrap_or(u64::MAX);
        fields.into_iter().filter(move |field| field.offset < end).filter_map(|field| field.cell())
    }

    /// The pairs of different cells that lie at one offset when two records are laid over each other.
    pub fn matching_cells(&self, first: RecordKey, second: RecordKey) -> Vec<(Node, Node)> {
        let mut pairs = Vec::new();
        for (this, other, is_first) in [(first, second, true), (second, first, false)] {
            for field in self.fields(this) {
                let Some(own) = field.cell() else { continue };
                for cell in self.cells_at(other, field.offset) {
                    let pair = if is_first { (own, cell) } else { (cell, own) };
                    if own != cell && !pairs.contains(&pair) {
                        pairs.push(pair);
                    }
                }
            }
        }
        pairs
    }

    /// The records that start exactly at an offset in another, itself included.
    pub fn starting_at(&self, key: RecordKey, offset: u64) -> SmallVec<[RecordKey; 4]> {
        let is_start = |field: &Field, inner| {
            let within = offset.saturating_sub(field.offset);
            within == 0 || field.member.array && within.is_multiple_of(self.size(inner).max(1))
        };
        let fields = self.fields_at(key, offset);
        let inner =
            fields.iter().filter_map(|field| field.member.shape.record().filter(|&inner| is_start(field, inner)));
        (offset == 0).then_some(key).into_iter().chain(inner).collect()
    }

    pub fn embeds(&self, outer: RecordKey, inner: RecordKey) -> bool {
        outer == inner || self.fields(outer).iter().any(|field| field.member.shape.record() == Some(inner))
    }

    pub fn share_a_union(&self, a: RecordKey, b: RecordKey) -> bool {
        self.all().any(|record| record.union && self.embeds(record.key, a) && self.embeds(record.key, b))
    }

    /// Whether all the members of one struct lead another, if any pointer is as good as any other.
    pub fn is_prefix(&self, short: RecordKey, long: RecordKey) -> bool {
        let leads = |short: &Record, long: &Record| {
            !short.members.is_empty() && common_leading_members(short, long) == short.members.len()
        };
        self.layouts(short).iter().any(|short| self.layouts(long).iter().any(|long| leads(short, long)))
    }

    /// Whether the program says in two structs that they begin in the same way: one repeats all the member types of
    /// the other, or both have a first member of one name and type. The system's structs need not agree on the name.
    pub fn start_alike(&self, a: RecordKey, b: RecordKey) -> bool {
        let are_alike = |a: &Record, b: &Record| {
            let is_same = |(x, y): &(&Member, &Member)| (x.offset, x.signature) == (y.offset, y.signature);
            let common = a.members.iter().zip(&b.members).take_while(is_same).count();
            // Pointers to different functions have one signature.
            let is_prefix =
                common == b.members.len() && b.members.iter().all(|it| it.shape.innermost() != Shape::FUNCTION);
            let is_system = a.visibility == Visibility::System && b.visibility == Visibility::System;
            common > 0
                && !(a.union || b.union)
                && (a.members[0].name == b.members[0].name || is_prefix && common > 1 || is_system)
        };
        self.layouts(a).iter().any(|a| self.layouts(b).iter().any(|b| are_alike(a, b)))
    }

    /// Whether a struct has an array of bytes, which may be room for anything.
    pub fn has_buffer(&self, key: RecordKey) -> bool {
        self.fields(key).iter().any(|field| field.member.buffer)
    }

    /// Whether a pointer to `derived` is plainly also one to `base`.
    pub fn derives_from(&self, derived: RecordKey, base: RecordKey) -> bool {
        self.starting_at(derived, 0).iter().any(|&head| head == base || self.is_prefix(base, head))
    }
}

pub fn common_leading_members(a: &Record, b: &Record) -> usize {
    let is_common = |(x, y): &(&Member, &Member)| {
        (x.offset, x.size) == (y.offset, y.size) && (x.shape == y.shape || x.shape.is_pointer() && y.shape.is_pointer())
    };
    if a.union || b.union { 0 } else { a.members.iter().zip(&b.members).take_while(is_common).count() }
}
