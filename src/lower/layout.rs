//! Sizes, alignments and the places of members, as gcc has them on each kind of target.

use std::sync::{Arc, LazyLock};

use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::Lowering;
use super::digest::{digest, spelling};
use super::fragment::{BitRange, Member, Record, RecordKey, Visibility};
use super::types::{ATOMIC, Kind, Length, RecordType, Type};
use crate::preprocess::BitFields;
use crate::source::Name;

/// No object is larger, which keeps sums of sizes in bits from overflowing.
const LARGEST: u64 = 1 << 56;

pub struct Layout {
    pub record: Arc<Record>,
    pub digest: u64,
    pub align: u64,
    /// In order, without unnamed bit-fields.
    pub fields: Vec<Field>,
    /// The field that has a name, or that has it among its anonymous members.
    by_name: FxHashMap<Name, usize>,
    /// It ends in a flexible array, or the size of a member is a guess.
    pub open: bool,
    /// Its size rests on a declaration that we lack.
    pub guessed: bool,
    pub transparent: bool,
    pub is_va_list: bool,
}

#[derive(Clone, Copy)]
pub struct Field {
    pub name: Option<Name>,
    pub ty: Type,
    pub offset: u64,
    /// Set if `offset` is a guess: the field lies at or after this.
    pub earliest: Option<u64>,
    pub bits: Option<Bits>,
    /// Of the struct or union that it is, or is an array of.
    pub nested: Option<&'static Layout>,
}

#[derive(Clone, Copy)]
pub struct Bits {
    pub width: u8,
    /// How many bytes the bit-field touches.
    pub bytes: u8,
    /// Where in the first of them it starts.
    pub first: u8,
}

impl Bits {
    pub fn range(self) -> BitRange {
        BitRange { first: self.first, width: self.width }
    }
}

/// A member as it is declared.
pub struct Request {
    pub name: Option<Name>,
    pub ty: Type,
    pub width: Option<u64>,
    pub align: Option<u64>,
    pub packed: bool,
    /// Its width or alignment is not known.
    pub guessed: bool,
}

/// What is said about a struct or union as a whole.
#[derive(Default)]
pub struct Heading {
    pub visibility: Visibility,
    pub is_va_list: bool,
    pub tag: Option<Name>,
    pub union: bool,
    pub align: Option<u64>,
    pub transparent: bool,
    pub guessed: bool,
}

/// The storage that a run of bit-fields shares in Microsoft's layout. The run takes all of it.
#[derive(Default)]
struct SharedStorage {
    /// In bytes, or 0 outside a run.
    size: u64,
    end_bit: u64,
}

impl SharedStorage {
    /// The first bit of the next member.
    fn place(&mut self, next_bit: u64, width: Option<u64>, size: u64, align: u64) -> u64 {
        match width {
            Some(0) if self.size == 0 => return next_bit,
            Some(width @ 1..) if self.size == size && next_bit + width <= self.end_bit => return next_bit,
            _ => {}
        }
        let start = next_bit.max(self.end_bit).next_multiple_of(align * 8);
        self.size = if matches!(width, Some(1..)) { size } else { 0 };
        self.end_bit = (start + self.size * 8).min(LARGEST * 8);
        start
    }
}

static LAYOUTS: LazyLock<DashMap<u64, &'static Layout, FxBuildHasher>> = LazyLock::new(DashMap::default);

pub fn key_of_tag(tag: Name) -> RecordKey {
    RecordKey(spelling(tag))
}

impl Layout {
    pub fn index_of(&self, name: Name) -> Option<usize> {
        self.by_name.get(&name).copied()
    }

    /// Whether programs run past the end of an array in this field.
    pub fn is_open_ended(&self, index: usize) -> bool {
        self.record.union || index + 1 == self.fields.len()
    }

    /// The union as a typedef with `transparent_union` makes it.
    pub fn made_transparent(&self) -> &'static Layout {
        let digest = digest([self.digest, 1]);
        let (record, fields, by_name) = (self.record.clone(), self.fields.clone(), self.by_name.clone());
        intern(digest, || Layout { record, digest, fields, by_name, transparent: true, ..*self })
    }
}

fn intern(digest: u64, make: impl FnOnce() -> Layout) -> &'static Layout {
    let known = LAYOUTS.get(&digest).map(|layout| *layout);
    known.unwrap_or_else(|| *LAYOUTS.entry(digest).or_insert_with(|| Box::leak(Box::new(make()))))
}

/// Equal for compatible types, whatever typedefs and qualifiers they were written with.
fn signature(mut ty: Type) -> u64 {
    let mut state = 0;
    loop {
        (ty, state) = match *ty.kind() {
            Kind::Pointer(to) => (to, digest([state, 1])),
            Kind::Array(element, _) => (element, digest([state, 2])),
            Kind::Function(_) => return digest([state, 3]),
            Kind::Record(RecordType::Tagged { tag, .. }) => return digest([state, key_of_tag(tag).0]),
            Kind::Record(RecordType::Anonymous(layout)) => return digest([state, layout.record.key.0]),
            _ => return digest([state, ty.identity()]),
        };
    }
}

impl Lowering<'_> {
    /// `None` unless the type is a complete struct or union.
    pub(super) fn layout(&mut self, ty: Type) -> Option<&'static Layout> {
        match *ty.kind() {
            Kind::Record(RecordType::Anonymous(layout)) => Some(layout),
            Kind::Record(RecordType::Tagged { tag, block, .. }) => {
                self.scopes.layout(tag, block).or_else(|| if block == 0 { self.outside.tag(tag)?.layout } else { None })
            }
            _ => None,
        }
    }

    /// `None` for `void`, functions, and incomplete, variable or unknown types.
    pub(super) fn size_of(&mut self, mut ty: Type) -> Option<u64> {
        let mut count = 1u64;
        let size = loop {
            match *ty.kind() {
                Kind::Array(element, Length::Fixed(length)) | Kind::Vector { element, count: length, .. } => {
                    (ty, count) = (element, count.checked_mul(length)?);
                }
                Kind::Integer(integer) => break integer.size.into(),
                Kind::Float(size, _) => break size.into(),
                Kind::Pointer(_) => break self.machine.pointer_size.into(),
                _ => {
                    let size = self.layout(ty).filter(|layout| !layout.guessed)?.record.size;
                    let is_padded = self.machine.pads_atomics && self.is_atomic(ty, size);
                    break if is_padded { size.next_power_of_two() } else { size };
                }
            }
        };
        count.checked_mul(size).filter(|&size| size <= LARGEST)
    }

    /// Whether `_Atomic` bears on the layout of a type of this size.
    fn is_atomic(&self, ty: Type, size: u64) -> bool {
        ty.qualifiers & ATOMIC != 0 && size <= self.machine.widest_atomic.into()
    }

    /// How far an object of this type reaches; `None` if that may be further than its size.
    pub(super) fn extent_of(&mut self, ty: Type) -> Option<u64> {
        let open = self.layout(ty.innermost()).is_some_and(|layout| layout.open);
        if open { None } else { self.size_of(ty) }
    }

    /// Whether what we take for the type's size or alignment rests on a declaration that we lack.
    pub(super) fn is_guessed(&mut self, ty: Type) -> bool {
        ty.innermost().is_unknown() || self.layout(ty.innermost()).is_some_and(|layout| layout.guessed)
    }

    pub(super) fn align_of(&mut self, mut ty: Type) -> u64 {
        while let (None, &Kind::Array(element, _) | &Kind::Vector { element, complex: true, .. }) =
            (ty.align, ty.kind())
        {
            ty = element;
        }
        let size = self.size_of(ty).unwrap_or(1).max(1);
        match ty.kind() {
            _ if let Some(align) = ty.align => 1 << align,
            _ if self.is_atomic(ty, size) && size.is_power_of_two() => size,
            Kind::Record(_) => self.layout(ty).map_or(1, |layout| layout.align),
            Kind::Vector { .. } => size.next_power_of_two().min(self.machine.vector_align.map_or(u64::MAX, u64::from)),
            Kind::Unknown { .. } => self.machine.pointer_size.into(),
            _ if size == 12 => 4,
            _ if size == 8 => self.machine.wide_align.min(self.machine.scalar_align).max(1).into(),
            _ => size.min(self.machine.scalar_align.max(1).into()),
        }
    }

    /// What `__alignof__` gives. On i386 a `double` is aligned better on its own than in a struct.
    pub(super) fn preferred_align_of(&mut self, ty: Type) -> u64 {
        let element = match *ty.innermost().kind() {
            Kind::Vector { element, complex: true, .. } => element,
            _ => ty.innermost(),
        };
        let is_wide = element.is_arithmetic() && self.size_of(element) == Some(8) && ty.align.is_none();
        if is_wide && self.machine.wide_align == 4 { 8 } else { self.align_of(ty) }
    }

    pub(super) fn lay_out(&mut self, heading: &Heading, requests: &[Request]) -> &'static Layout {
        let (mut next_bit, mut end_bit, mut align, mut open) = (0u64, 0u64, 1, heading.guessed);
        let (mut fields, mut members) = (Vec::with_capacity(requests.len()), Vec::with_capacity(requests.len()));
        let pack = if self.machine.packs_structs { None } else { self.pack.or(self.machine.default_pack) };
        let cap = pack.filter(|&pack| pack > 0).map_or(u64::MAX, u64::from);
        let mut shared = SharedStorage::default();
        // The byte from which on no offset is certain.
        let mut guessed_from = if heading.guessed { Some(0) } else { None };
        for (position, request) in requests.iter().enumerate() {
            let nested = self.layout(request.ty.innermost());
            let known = self.size_of(request.ty);
            let flexible = matches!(request.ty.kind(), Kind::Array(_, Length::Unspecified | Length::Fixed(0)));
            let stand_in = nested.map_or(self.machine.pointer_size.into(), |nested| nested.record.size);
            let size = known.unwrap_or(if flexible { 0 } else { stand_in });
            if request.guessed || next_bit > 0 && self.is_guessed(request.ty) {
                guessed_from.get_or_insert(next_bit / 8);
            }
            let earliest = if heading.union { None } else { guessed_from };
            let is_last = heading.union || position + 1 == requests.len();
            open |= known.is_none() || is_last && (flexible || nested.is_some_and(|nested| nested.open));

            let natural = self.align_of(request.ty);
            let wanted = request.align.unwrap_or(1).max(if request.packed { 1 } else { natural }).min(cap);
            let is_microsoft = self.machine.bit_fields == BitFields::Microsoft;
            let unnamed_aligns = match self.machine.bit_fields {
                BitFields::SystemV | BitFields::Packed => false,
                BitFields::Arm => true,
                BitFields::Microsoft => request.width != Some(0) || shared.size > 0,
            };
            let start = match request.width {
                _ if is_microsoft && !heading.union => shared.place(next_bit, request.width, size, wanted),
                None => next_bit.next_multiple_of(wanted * 8),
                Some(0) => next_bit.next_multiple_of(natural * 8),
                Some(width) => {
                    let start = request.align.map_or(next_bit, |align| next_bit.next_multiple_of(align * 8));
                    let straddles = start % (natural * 8) + width > size * 8;
                    if straddles && !request.packed && self.machine.bit_fields != BitFields::Packed && cap == u64::MAX {
                        start.next_multiple_of(natural * 8)
                    } else {
                        start
                    }
                }
            };
            let end = (start + request.width.unwrap_or(size * 8)).min(LARGEST * 8);
            end_bit = end_bit.max(end).max(shared.end_bit);
            if known.is_none() && !flexible {
                guessed_from.get_or_insert(start / 8);
            }
            next_bit = if heading.union { 0 } else { end };
            if request.width.is_some() && request.name.is_none() {
                if unnamed_aligns {
                    align = align.max(if request.width == Some(0) && !is_microsoft { natural } else { wanted });
                }
                continue;
            }

            align = align.max(wanted);
            let (name, ty, offset) = (request.name, request.ty, start / 8);
            let (bytes, first) = ((end.div_ceil(8) - offset) as u8, (start % 8) as u8);
            let bits = request.width.map(|width| Bits { width: width as u8, bytes, first });
            fields.push(Field { name, ty, offset, earliest, bits, nested });
            members.push(Member {
                name,
                bits: bits.map(Bits::range),
                offset,
                size: bits.map_or(size, |bits| bits.bytes.into()),
                array: ty.is_array(),
                buffer: ty.is_array() && ty.innermost().as_integer().is_some_and(|element| element.size == 1),
                record: nested.map(|nested| nested.record.key),
                shape: super::shape::shape(ty),
                signature: digest([signature(ty), request.width.unwrap_or(0)]),
            });
        }
        align = align.max(heading.align.unwrap_or(1));
        let heading = Heading { guessed: guessed_from.is_some(), ..*heading };
        let size = if end_bit == 0 && self.machine.is_msvc { 4 } else { end_bit.div_ceil(8) }.next_multiple_of(align);
        finish(&heading, fields, members, size, align, open || heading.guessed)
    }
}

fn finish(
    heading: &Heading,
    fields: Vec<Field>,
    members: Vec<Member>,
    size: u64,
    align: u64,
    open: bool,
) -> &'static Layout {
    let Heading { tag, union, transparent, guessed, visibility, is_va_list, .. } = *heading;
    let shape = members.iter().flat_map(|member| [member.name.map_or(0, spelling), member.offset, member.signature]);
    let shape = digest(shape.chain([size, union.into()]));
    let key = tag.map_or(RecordKey(shape), key_of_tag);
    let types = fields.iter().flat_map(|field| [field.ty.digest(), field.nested.map_or(0, |nested| nested.digest)]);
    let traits = [open, guessed, transparent, is_va_list].map(u64::from);
    let digest = digest(types.chain([shape, key.0, align, visibility as u64]).chain(traits));
    intern(digest, || {
        let mut by_name = FxHashMap::default();
        for (index, field) in fields.iter().enumerate() {
            match (field.name, field.nested) {
                (Some(name), _) => by_name.extend([(name, index)]),
                (None, Some(nested)) => by_name.extend(nested.by_name.keys().map(|&name| (name, index))),
                (None, None) => {}
            }
        }
        let record = Arc::new(Record { key, tag, union, size, members, visibility });
        Layout { record, digest, align, fields, by_name, open, guessed, transparent, is_va_list }
    })
}
