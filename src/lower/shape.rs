//! Types as the typed analysis sees them: what is at the end of how many pointers.

use super::context::Lowering;
use super::fragment::{Element, RecordKey, Shape};
use super::layout::key_of_tag;
use super::types::{Kind, Rank, RecordType, Type};
use crate::source::Name;

impl Shape {
    pub const VOID: Shape = Shape { pointers: 0, element: Element::Void };
    pub const NUMBER: Shape = Shape { pointers: 0, element: Element::Number };
    pub const FUNCTION: Shape = Shape { pointers: 0, element: Element::Function };

    pub const fn of(record: RecordKey) -> Shape {
        Shape { pointers: 0, element: Element::Record(record) }
    }

    pub const fn pointer(self) -> Shape {
        Shape { pointers: self.pointers.saturating_add(1), ..self }
    }

    pub fn pointee(self) -> Option<Shape> {
        Some(Shape { pointers: self.pointers.checked_sub(1)?, ..self })
    }

    pub fn innermost(self) -> Shape {
        Shape { pointers: 0, ..self }
    }

    pub fn is_pointer(self) -> bool {
        self.pointers > 0
    }

    /// Storage of a type that is not known may hold one too.
    pub fn holds_address(self) -> bool {
        self.is_pointer() || self == Shape::VOID
    }

    pub fn record(self) -> Option<RecordKey> {
        if let (0, Element::Record(record)) = (self.pointers, self.element) { Some(record) } else { None }
    }
}

pub fn shape(mut ty: Type) -> Shape {
    let mut pointers = 0u8;
    let element = loop {
        match *ty.kind() {
            Kind::Pointer(to) => (ty, pointers) = (to, pointers.saturating_add(1)),
            Kind::Array(element, _) => ty = element,
            Kind::Void | Kind::Unknown { .. } => break Element::Void,
            Kind::Integer(_) | Kind::Float(..) | Kind::Vector { .. } => break Element::Number,
            Kind::Function(_) => break Element::Function,
            // Each `va_list` holds the arguments of its own function, so it must not be one cell for all.
            Kind::Record(RecordType::Anonymous(layout)) if layout.is_va_list => {
                pointers = pointers.saturating_add(1);
                break Element::Void;
            }
            Kind::Record(RecordType::Anonymous(layout)) => break Element::Record(layout.record.key),
            Kind::Record(RecordType::Tagged { tag, .. }) => break Element::Record(key_of_tag(tag)),
        }
    };
    Shape { pointers, element }
}

pub fn is_text(ty: Type) -> bool {
    matches!(ty.innermost().kind(), Kind::Integer(integer) if integer.rank == Rank::PlainChar)
}

impl Lowering<'_> {
    /// What users call a struct that has no tag.
    pub(super) fn record_alias(ty: Type) -> Option<Name> {
        let ty = ty.innermost();
        (matches!(ty.kind(), Kind::Record(RecordType::Anonymous(_))) && ty.alias != Name::EMPTY).then_some(ty.alias)
    }
}
