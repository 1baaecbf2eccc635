//! Specifiers and declarators, turned into types. Struct, union and enum bodies are declared on the way.

use super::context::Lowering;
use super::layout::{Heading, Request};
use super::operand::Typed;
use super::scope::{Entity, Key};
use super::types::{ATOMIC, CONST, Kind, Length, RESTRICT, Rank, RecordType, Signature, Type, VOLATILE};
use crate::source::Name;
use crate::syntax::bare_attribute;
use crate::syntax::keyword::Keyword;
use crate::syntax::tree::{
    Attribute, BaseType, Declaration, Declarator, Derived, Enumerator, ExprId, Parameters, Specifiers, Tagged,
    TypeName, TypeOrExpr, Words,
};

const LARGEST_ALIGNMENT: u64 = 1 << 28;

fn qualifiers(words: Words) -> u8 {
    let bits = [
        (Keyword::Const, CONST),
        (Keyword::Constexpr, CONST),
        (Keyword::Volatile, VOLATILE),
        (Keyword::Restrict, RESTRICT),
        (Keyword::Atomic, ATOMIC),
    ];
    bits.iter().filter(|(keyword, _)| words.has(*keyword)).fold(0, |all, (_, bit)| all | bit)
}

fn is_packed<'a>(mut attributes: impl Iterator<Item = &'a Attribute>) -> bool {
    attributes.any(|attribute| matches!(attribute, Attribute::Packed | Attribute::PackedType))
}

/// All that apply to one declarator.
pub fn attributes<'a>(
    specifiers: &'a Specifiers,
    declarator: &'a Declarator,
) -> impl Iterator<Item = &'a Attribute> + Clone {
    specifiers.attributes.iter().chain(&declarator.attributes)
}

impl Lowering<'_> {
    pub(super) fn type_name(&mut self, name: &TypeName) -> Type {
        let base = self.base_type(&name.specifiers);
        self.declared_type(base, &name.specifiers, &name.declarator)
    }

    pub(super) fn base_type(&mut self, specifiers: &Specifiers) -> Type {
        let words = specifiers.words;
        let mut ty = match &specifiers.base {
            None => self.keyword_type(specifiers),
            Some(BaseType::Named(name, token)) => match self.lookup(*name) {
                Some(Entity::Type(ty)) => ty.named(*name),
                _ => self.undeclared_type(*name, *token).named(*name),
            },
            Some(BaseType::Record(record)) => self.record_type(record, words.has(Keyword::Union)),
            Some(BaseType::Enum(list)) => self.enum_type(list),
            Some(BaseType::Of(operand)) if words.has(Keyword::TypeOfUnqualified) => self.type_of(operand).unqualified(),
            Some(BaseType::Of(operand)) => self.type_of(operand),
        };
        if words.has(Keyword::Complex) {
            ty = Type::new(Kind::Vector { element: ty, count: 2, complex: true });
        }
        ty.qualified(qualifiers(words))
    }

    fn keyword_type(&self, specifiers: &Specifiers) -> Type {
        let has = |keyword| specifiers.words.has(keyword);
        let integer = |rank, size| Type::integer(rank, size, !has(Keyword::Unsigned));
        match () {
            () if has(Keyword::Void) => Type::void(),
            () if has(Keyword::Bool) => Type::bool(),
            () if has(Keyword::Char) && (has(Keyword::Signed) || has(Keyword::Unsigned)) => integer(Rank::Char, 1),
            () if has(Keyword::Char) => self.char_type(),
            () if has(Keyword::Short) => integer(Rank::Short, 2),
            () if has(Keyword::Float) => Type::new(Kind::Float(4, "float")),
            () if has(Keyword::Double) && has(Keyword::Long) => self.long_double(),
            () if has(Keyword::Int128) => integer(Rank::Int128, 16),
            () if specifiers.long_long => integer(Rank::LongLong, 8),
            () if has(Keyword::Long) => integer(Rank::Long, self.machine.long_size),
            () if has(Keyword::Double) || has(Keyword::Complex) && !has(Keyword::Int) => self.double(),
            () => integer(Rank::Int, self.machine.int_size),
        }
    }

    pub(super) fn declared_type(&mut self, mut ty: Type, specifiers: &Specifiers, declarator: &Declarator) -> Type {
        for attribute in attributes(specifiers, declarator) {
            ty = match *attribute {
                Attribute::Mode(mode) => self.with_mode(ty, mode),
                Attribute::VectorSize(size) => {
                    let (size, element) = (self.constant(size).unwrap_or(0), self.size_of(ty).unwrap_or(1));
                    let count = size.clamp(1, 1 << 20) as u64 / element.max(1);
                    Type::new(Kind::Vector { element: ty.unqualified(), count, complex: false })
                }
                _ => ty,
            };
        }
        for derived in &declarator.derived {
            ty = match derived {
                Derived::Pointer(words) => ty.pointer().qualified(qualifiers(*words)),
                Derived::Array(_, None) => ty.array(Length::Unspecified),
                Derived::Array(_, Some(size)) => ty.array(self.array_length(*size)),
                Derived::Function(parameters) => self.function_type(ty, parameters),
            };
        }
        ty
    }

    fn with_mode(&self, ty: Type, mode: Name) -> Type {
        let size = match bare_attribute(mode) {
            b"QI" | b"byte" => 1,
            b"HI" => 2,
            b"SI" => 4,
            b"DI" => 8,
            b"TI" => 16,
            b"word" | b"pointer" | b"unwind_word" => self.machine.pointer_size,
            _ => return ty,
        };
        ty.as_integer().map_or(ty, |integer| self.integer_of_size(size, integer.signed).qualified(ty.qualifiers))
    }

    fn array_length(&mut self, size: ExprId) -> Length {
        if let Some(count) = self.constant(size) {
            return Length::Fixed(count.max(0) as u64);
        }
        if !self.code.muted && !self.scopes.at_file_scope() {
            self.expr(size);
        }
        Length::Variable
    }

    fn function_type(&mut self, result: Type, parameters: &Parameters) -> Type {
        let mut types = Vec::new();
        if parameters.prototype {
            let entered = self.scopes.enter();
            for parameter in &parameters.list {
                let ty = self.unevaluated(|this| this.parameter_type(parameter));
                if let Some(name) = parameter.declarator.name {
                    // A later parameter may be an array of this length.
                    self.scopes.bind(Key::Ordinary(name), Entity::Value(Typed::number(ty)));
                }
                types.extend((!ty.is_void()).then_some(ty));
            }
            self.scopes.leave(entered);
        }
        let Parameters { variadic, prototype, .. } = *parameters;
        let result = result.as_value().unqualified();
        Type::new(Kind::Function(Signature { result, parameters: types.into(), variadic, prototype }))
    }

    pub(super) fn parameter_type(&mut self, parameter: &TypeName) -> Type {
        let ty = self.type_name(parameter).as_value();
        match parameter.declarator.derived.last() {
            Some(Derived::Array(words, _)) => ty.qualified(qualifiers(*words)),
            _ => ty,
        }
    }

    pub(super) fn alignment<'a>(&mut self, attributes: impl Iterator<Item = &'a Attribute>) -> Option<u64> {
        let asked = attributes.filter_map(|attribute| match attribute {
            Attribute::Aligned(None) => Some(self.machine.default_align.into()),
            Attribute::Aligned(Some(TypeOrExpr::Expr(id))) => self.constant(*id).map(|align| align as u64),
            Attribute::Aligned(Some(TypeOrExpr::Type(name))) => {
                let ty = self.type_name(name);
                Some(self.align_of(ty))
            }
            _ => None,
        });
        asked.filter(|&align| align.is_power_of_two() && align <= LARGEST_ALIGNMENT).max()
    }

    fn has_unknown_alignment<'a>(&mut self, mut attributes: impl Iterator<Item = &'a Attribute>) -> bool {
        attributes.any(|attribute| {
            matches!(attribute, Attribute::Aligned(Some(TypeOrExpr::Expr(id))) if self.constant(*id).is_none())
        })
    }

    /// The type that a tag gets when it is declared in the current scope.
    pub(super) fn declare_tag(&mut self, tag: Name, union: bool) -> Type {
        if let Some(Entity::Type(ty)) = self.scopes.get_innermost(Key::Tag(tag)) {
            return ty;
        }
        let block = if self.flow.result.is_some() { self.scopes.fresh_block() } else { 0 };
        let ty = Type::new(Kind::Record(RecordType::Tagged { tag, union, block }));
        self.scopes.bind(Key::Tag(tag), Entity::Type(ty));
        ty
    }

    fn record_type(&mut self, record: &Tagged<Declaration>, union: bool) -> Type {
        let Some(body) = &record.body else {
            let tag = record.tag.unwrap_or(Name::EMPTY);
            return match self.scopes.get(Key::Tag(tag)) {
                Some(Entity::Type(ty)) => ty,
                _ if self.flow.result.is_some() && self.outside.tag(tag).is_none() => self.declare_tag(tag, union),
                _ => Type::new(Kind::Record(RecordType::Tagged { tag, union, block: 0 })),
            };
        };
        let tagged = record.tag.map(|tag| self.declare_tag(tag, union));
        let packed = self.machine.packs_structs || is_packed(record.attributes.iter());
        let heading = Heading {
            visibility: self.outside.visibility(record.tag),
            is_va_list: false,
            tag: record.tag,
            union,
            align: self.alignment(record.attributes.iter()),
            transparent: record.attributes.iter().any(|attribute| matches!(attribute, Attribute::TransparentUnion)),
            guessed: record.broken || self.machine.is_guessed,
        };
        let mut requests = Vec::with_capacity(body.len());
        for Declaration { specifiers, declared } in body {
            let base = self.base_type(specifiers);
            if declared.is_empty() && self.is_anonymous_member(specifiers, base) {
                let align = self.alignment(specifiers.attributes.iter());
                requests.push(Request { name: None, ty: base, width: None, align, packed, guessed: false });
            }
            for member in declared {
                let attributes = attributes(specifiers, &member.declarator);
                let width = member.width.map(|width| self.constant(width));
                let guessed = width == Some(None) || self.has_unknown_alignment(attributes.clone());
                requests.push(Request {
                    name: member.declarator.name,
                    ty: self.declared_type(base, specifiers, &member.declarator),
                    width: width.flatten().map(|width| width.clamp(0, 128) as u64),
                    align: self.alignment(attributes.clone()),
                    packed: packed || is_packed(attributes),
                    guessed,
                });
            }
        }
        let layout = self.lay_out(&heading, &requests);
        if let Some(&Kind::Record(RecordType::Tagged { tag, block, .. })) = tagged.map(Type::kind) {
            self.scopes.complete(tag, block, layout);
        }
        tagged.unwrap_or_else(|| Type::new(Kind::Record(RecordType::Anonymous(layout))))
    }

    /// `struct T;` and `T;` count too, as with `-fms-extensions`: nobody writes them otherwise.
    fn is_anonymous_member(&mut self, specifiers: &Specifiers, ty: Type) -> bool {
        let defines_tag =
            matches!(&specifiers.base, Some(BaseType::Record(it)) if it.tag.is_some() && it.body.is_some());
        !defines_tag && (ty.is_unknown() || self.layout(ty).is_some())
    }

    fn enum_type(&mut self, list: &Tagged<Enumerator>) -> Type {
        let fixed = list.underlying.as_ref().map(|specifiers| self.base_type(specifiers).unqualified());
        let fixed = fixed.or((self.machine.is_msvc && list.body.is_some()).then(|| self.int()));
        let Some(body) = &list.body else {
            let tag = list.tag.unwrap_or(Name::EMPTY);
            if let Some(ty) = fixed {
                self.scopes.bind(Key::Tag(tag), Entity::Type(ty));
            }
            return match self.scopes.get(Key::Tag(tag)) {
                Some(Entity::Type(ty)) => ty,
                _ => self
                    .outside
                    .tag(tag)
                    .map_or(self.integer_of_size(self.machine.int_size, false), |declared| declared.ty),
            };
        };
        let (mut next, mut least, mut greatest) = (Typed::constant(0, self.int()), 0i128, 0i128);
        let (mut values, limit) = (Vec::with_capacity(body.len()), 1i128 << (self.machine.int_size * 8 - 1));
        for enumerator in body {
            let given = enumerator.value.map_or(next, |value| self.unevaluated(|this| this.rvalue(value)));
            let mut value = Typed::number(fixed.unwrap_or(self.int()));
            next = value;
            if let (Some(bits), Some(integer)) = (given.as_constant(), given.ty.as_integer()) {
                let exact = if integer.signed { i128::from(bits) } else { i128::from(bits as u64) };
                (least, greatest) = (least.min(exact), greatest.max(exact));
                let fits_int = (-limit..limit).contains(&exact);
                value = Typed::constant(bits, fixed.unwrap_or(if fits_int { self.int() } else { given.ty }));
                values.push((enumerator.name, bits, fits_int));
                next = Typed::constant(bits.wrapping_add(1), self.integer_of_size(8, integer.signed));
            }
            self.scopes.bind(Key::Ordinary(enumerator.name), Entity::Value(value));
        }
        let smallest =
            if self.machine.short_enums || is_packed(list.attributes.iter()) { 1 } else { self.machine.int_size };
        let fits = |size: u8| {
            let bits = u32::from(size) * 8 - u32::from(least < 0);
            size >= smallest && greatest < 1 << bits && least >= -(1 << bits)
        };
        let size = [1, 2, 4].into_iter().find(|&size| fits(size)).unwrap_or(8);
        let mut ty = fixed.unwrap_or_else(|| self.integer_of_size(size, least < 0));
        // Once the list is closed, an enumerator too wide for `int` has the enum's type. In C23 the others follow it.
        let all_follow = self.machine.is_c23() && values.iter().any(|&(.., fits_int)| !fits_int);
        for (name, bits, _) in values.into_iter().filter(|&(.., fits_int)| all_follow || !fits_int) {
            self.scopes.bind(Key::Ordinary(name), Entity::Value(Typed::constant(bits, ty)));
        }
        for attribute in &list.attributes {
            if let Attribute::Mode(mode) = *attribute {
                ty = self.with_mode(ty, mode);
            }
        }
        if let Some(tag) = list.tag {
            self.scopes.bind(Key::Tag(tag), Entity::Type(ty));
        }
        ty
    }
}
