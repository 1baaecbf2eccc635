//! Subscripts, members and `offsetof`: the expressions that name a part of an object.

use super::context::Lowering;
use super::expression::Checked;
use super::layout::Layout;
use super::operand::{Location, Lvalue, Operand, Typed};
use super::probe::suggestion;
use super::types::{Kind, Length, Type};
use crate::source::Name;
use crate::syntax::tree::{Designator, ExprId, TypeName};

impl Lowering<'_> {
    pub(super) fn subscript(&mut self, base: ExprId, index: ExprId) -> Checked {
        let (mut base, index) = self.both(base, index);
        if let (Some(lvalue), &Kind::Vector { element, count, .. }) = (base.lvalue(), base.ty.kind()) {
            base = self.decay(lvalue, base.ty, element, Length::Fixed(count));
        }
        let address = self.checked_binary(Name::PLUS, base, index)?;
        if address.ty.pointee().is_none() && !address.ty.is_unknown() {
            return Err(format!("`[]` needs an array or a pointer, not `{}`", base.ty));
        }
        Ok(self.dereference(address))
    }

    pub(super) fn member_expression(&mut self, of: ExprId, name: Name, arrow: bool) -> Checked {
        let whole = if arrow { self.rvalue(of) } else { self.expr(of) };
        match (arrow, whole.ty.kind()) {
            (true, Kind::Pointer(_) | Kind::Unknown { .. }) => {
                let whole = self.dereference(whole);
                self.member(whole, name)
            }
            (true, _) => Err(format!("`->` needs a pointer, not `{}`", whole.ty)),
            // The value of a struct of unknown type stands for all of its members.
            (false, Kind::Unknown { .. }) if whole.lvalue().is_none() => Ok(whole),
            (false, _) => self.member(whole, name),
        }
    }

    pub(super) fn member(&mut self, whole: Typed, name: Name) -> Checked {
        let (Some(mut lvalue), Kind::Record(_) | Kind::Unknown { .. }) = (whole.lvalue(), whole.ty.kind()) else {
            return Err(format!("`{}` is not a struct or union, so it has no member `{name}`", whole.ty));
        };
        let Some(mut layout) = self.layout(whole.ty) else {
            if self.choices.is_some() && !whole.ty.is_unknown() && !self.outside.misses_headers() {
                return Err(format!("`{}` is incomplete here, so it has no member `{name}`", whole.ty));
            }
            return Ok(Typed::object(self.anywhere_near(lvalue.at), Type::unknown_object()));
        };
        let mut qualifiers = whole.ty.qualifiers;
        loop {
            let Some(index) = layout.index_of(name) else {
                if layout.open && self.outside.misses_headers() {
                    return Ok(Typed::object(self.anywhere_near(lvalue.at), Type::unknown_object()));
                }
                let near = suggestion(name, layout.fields.iter().filter_map(|field| field.name));
                return Err(format!("`{}` has no member `{name}`{near}", whole.ty));
            };
            let field = layout.fields[index];
            lvalue = self.field(lvalue.at, layout, index);
            match (field.name, field.nested) {
                (None, Some(nested)) => (layout, qualifiers) = (nested, qualifiers | field.ty.qualifiers),
                _ => return Ok(Typed { operand: Operand::Object(lvalue), ty: field.ty.qualified(qualifiers) }),
            }
        }
    }

    /// A field of the struct or union at `whole`.
    pub(super) fn field(&mut self, whole: Location, layout: &Layout, index: usize) -> Lvalue {
        let field = layout.fields[index];
        if whole.base.is_none() {
            self.code.fragment.measured_members.push((layout.record.key, field.offset));
        }
        let at = match field.earliest {
            Some(earliest) => self.anywhere_near(whole.plus(earliest)),
            None => whole.plus(field.offset),
        };
        Lvalue { at, bits: field.bits, open_ended: layout.is_open_ended(index) }
    }

    pub(super) fn offset_of(&mut self, name: &TypeName, path: &[Designator]) -> Checked {
        let mut object = Typed::object(Location { base: None, offset: 0 }, self.type_name(name));
        for designator in path {
            object = match *designator {
                Designator::Member(name) => self.unevaluated(|this| this.member(object, name))?,
                Designator::Index(index, _) => {
                    let index = self.rvalue(index);
                    self.unevaluated(|this| {
                        let first = this.load(object);
                        let element = this.step(first, index, false);
                        this.dereference(element)
                    })
                }
            };
        }
        Ok(match object.lvalue() {
            Some(Lvalue { at: Location { base: None, offset }, .. }) => Typed::constant(offset, self.size_type()),
            _ => Typed::number(self.size_type()),
        })
    }
}
