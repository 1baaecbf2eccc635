//! Declarations: they bind names, make locals and globals, and run initialisers.

use super::builder::Builder;
use super::context::Lowering;
use super::fragment::{Base, LocalKind};
use super::literal::string_bytes;
use super::operand::{Location, Typed};
use super::scope::{Entity, Key, Object};
use super::statement::Cleanup;
use super::types::{Kind, Length, RecordType, Signature, Type};
use super::typing::attributes;
use crate::source::Name;
use crate::syntax::keyword::Keyword;
use crate::syntax::tree::{
    Attribute, BaseType, Declaration, Declarator, Declared, Initializer, Span, Specifiers, TypeName,
};

fn is_unsized(ty: Type) -> bool {
    matches!(ty.kind(), Kind::Array(_, Length::Unspecified))
}

impl Lowering<'_> {
    pub(super) fn declaration(&mut self, declaration: &Declaration) {
        let Declaration { specifiers, declared } = declaration;
        if let (true, Some(BaseType::Record(record))) = (declared.is_empty(), &specifiers.base)
            && let (Some(tag), None) = (record.tag, &record.body)
        {
            self.declare_tag(tag, specifiers.words.has(Keyword::Union));
        }
        let base = self.base_type(specifiers);
        for each in declared {
            if let Some(name) = each.declarator.name {
                self.at(each.declarator.token, |this| this.declare(name, base, specifiers, each));
            }
        }
    }

    fn declare(&mut self, name: Name, base: Type, specifiers: &Specifiers, declared: &Declared) {
        let (declarator, initializer) = (&declared.declarator, declared.initializer.as_ref());
        let has = |keyword| specifiers.words.has(keyword);
        let mut ty = self.declared_type(base, specifiers, declarator);
        if has(Keyword::Typedef) {
            let ty = self.typedef_type(ty, specifiers, declarator);
            return self.scopes.bind(Key::Ordinary(name), Entity::Type(ty));
        }

        let linked = has(Keyword::Extern) || ty.signature().is_some() || self.scopes.at_file_scope();
        if let Some(&Initializer::Expr(value)) = initializer {
            if self.is_inferred(specifiers) {
                ty = self.unevaluated(|this| this.rvalue(value)).ty.qualified(ty.qualifiers);
            } else if ty.is_unknown() && !self.is_string(value) {
                ty = ty.as_value();
            }
        }
        let value = if has(Keyword::Constexpr) { self.constexpr_value(ty, initializer) } else { None };
        if !linked && !has(Keyword::Static) {
            self.declare_local(name, ty, specifiers, declared);
            if let (Some(value), Some(Entity::Local(id, _)), false) = (value, self.lookup(name), self.code.muted) {
                self.scopes.constants.insert(id, value);
            }
            return;
        }

        // What lies at a fixed address is that memory, as is anything else that is put there.
        if let (Some(address), None, None) = (self.fixed_address(specifiers, declarator), initializer, ty.signature()) {
            let memory = Entity::Value(Typed::object(Location { base: None, offset: address }, ty));
            self.scopes.bind(Key::Ordinary(name), memory);
            return self.record_declared(declarator.token, memory);
        }
        let mut object = Object { value, ..self.object(name, ty, specifiers, declarator, linked) };
        self.scopes.bind(Key::Ordinary(name), Entity::Static(object));
        // `register long sp asm("rsp")` at file scope names a register.
        let defines =
            initializer.is_some() || !has(Keyword::Extern) && !has(Keyword::Register) && ty.signature().is_none();
        if linked && self.scopes.at_file_scope() {
            self.owner = name;
        }
        if defines {
            object = self.define_static(object, initializer);
            self.scopes.bind(Key::Ordinary(name), Entity::Static(object));
        }
        for attribute in attributes(specifiers, declarator) {
            match *attribute {
                Attribute::Alias(_) => _ = self.global(object),
                Attribute::Resolver(span) => {
                    // It may be defined further down.
                    let signature = Signature {
                        result: ty.pointer(),
                        parameters: Box::default(),
                        variadic: false,
                        prototype: false,
                    };
                    let resolver = Object::new(self.string_name(span), Type::new(Kind::Function(signature)));
                    self.define_resolved(object, resolver);
                }
                _ => {}
            }
        }
        self.record_declared(declarator.token, Entity::Static(object));
    }

    fn fixed_address(&mut self, specifiers: &Specifiers, declarator: &Declarator) -> Option<i64> {
        attributes(specifiers, declarator)
            .find_map(|it| if let Attribute::At(at) = *it { self.constant(at) } else { None })
    }

    fn constexpr_value(&mut self, ty: Type, initializer: Option<&Initializer>) -> Option<i64> {
        let integer = ty.as_integer()?;
        match initializer? {
            &Initializer::Expr(value) => self.constant(value).map(|value| integer.wrap(value)),
            Initializer::List(elements) if elements.is_empty() => Some(0),
            Initializer::List(elements) => self.constexpr_value(ty, Some(&elements[0].value)),
        }
    }

    /// `__auto_type`, or the `auto` of C23. Implicit `int`, its older meaning, went with C99.
    fn is_inferred(&self, Specifiers { words, base, .. }: &Specifiers) -> bool {
        let untyped = base.is_none() && !words.has_type();
        words.has(Keyword::AutoType) || words.has(Keyword::Auto) && untyped && self.machine.standard > 0
    }

    fn typedef_type(&mut self, mut ty: Type, specifiers: &Specifiers, declarator: &Declarator) -> Type {
        let attributes = attributes(specifiers, declarator);
        if attributes.clone().any(|attribute| matches!(attribute, Attribute::TransparentUnion))
            && let Some(layout) = self.layout(ty)
        {
            ty = Type::new(Kind::Record(RecordType::Anonymous(layout.made_transparent())));
        }
        ty.align = self.alignment(attributes).map(|align| align.ilog2() as u8).or(ty.align);
        ty
    }

    fn string_name(&self, span: Span) -> Name {
        Name::new(string_bytes(&self.tokens[span.range()], 1))
    }

    /// What a declaration says about an object with static storage, together with the earlier ones if it is `linked`.
    pub(super) fn object(
        &mut self,
        name: Name,
        ty: Type,
        specifiers: &Specifiers,
        declarator: &Declarator,
        linked: bool,
    ) -> Object {
        let mut object = Object::new(name, ty);
        if !linked {
            object.block = Some(self.block_scope(name));
        } else if let Some(Entity::Static(earlier @ Object { block: None, .. })) = self.lookup(name) {
            let says_less = is_unsized(ty) || ty.signature().is_some_and(|signature| !signature.prototype);
            let same_kind = std::mem::discriminant(ty.kind()) == std::mem::discriminant(earlier.ty.kind());
            object = Object { ty: if says_less && same_kind { earlier.ty } else { ty }, ..earlier };
        }
        for (keyword, bit) in [(Keyword::NoReturn, Object::NO_RETURN), (Keyword::ThreadLocal, Object::THREAD_LOCAL)] {
            object.traits |= if specifiers.words.has(keyword) { bit } else { 0 };
        }
        for attribute in attributes(specifiers, declarator) {
            match *attribute {
                Attribute::NoReturn => object.traits |= Object::NO_RETURN,
                Attribute::ReturnsTwice => object.traits |= Object::RETURNS_TWICE,
                Attribute::Weak => object.traits |= Object::WEAK,
                Attribute::Entry => object.traits |= Object::ENTRY,
                // An inline function may never be emitted, so nothing can count on finding it in its section.
                Attribute::Section | Attribute::At(_) if !specifiers.words.has(Keyword::Inline) => {
                    object.traits |= Object::ENTRY
                }
                Attribute::Alias(span) => object.same_as = Some(self.string_name(span)),
                Attribute::Label(span) if !specifiers.words.has(Keyword::Register) => {
                    object.same_as = Some(self.string_name(span));
                }
                _ => {}
            }
        }
        object
    }

    /// Returns the object with the length that its initialiser gives it.
    fn define_static(&mut self, mut object: Object, initializer: Option<&Initializer>) -> Object {
        if let Some(initializer) = initializer.filter(|_| !self.code.muted || is_unsized(object.ty)) {
            // In a function, the initialiser goes to the fragment that runs before `main`.
            let elsewhere = self.flow.result.is_some() && !self.static_data && !self.code.muted;
            if elsewhere {
                let mut statics = self.statics.take().unwrap_or_else(|| Builder::new(self.machine.pointer_size));
                statics.token = self.code.token;
                self.statics = Some(std::mem::replace(&mut self.code, statics));
            }
            let outer = (self.folding, self.static_data);
            (self.folding, self.static_data) = (true, true);
            let target = Typed::object(Location::of(Base::Global(self.global(object))), object.ty);
            object.ty = self.initialize(target, initializer);
            (self.folding, self.static_data) = outer;
            if let Some(function) = self.statics.take_if(|_| elsewhere) {
                self.define(object);
                self.statics = Some(std::mem::replace(&mut self.code, function));
            }
        }
        self.define(object);
        object
    }

    fn declare_local(&mut self, name: Name, ty: Type, specifiers: &Specifiers, declared: &Declared) {
        if let (Some(_), Some(Initializer::Expr(value))) = (&self.choices, &declared.initializer) {
            // A probe has no locals, but macros such as `container_of` only want a name for a value.
            let value = self.rvalue(*value);
            let value = self.convert(value, ty);
            return self.scopes.bind(Key::Ordinary(name), Entity::Value(value));
        }
        let id = self.local(Some(name), LocalKind::Variable, ty);
        self.scopes.bind(Key::Ordinary(name), Entity::Local(id, ty));
        let mut variable = Typed::object(Location::of(Base::Local(id)), ty);
        // An inferred type has cost one pass over the initialiser already, and such declarations nest.
        let seen = self.code.muted && self.is_inferred(specifiers);
        if let Some(initializer) = declared.initializer.as_ref().filter(|_| !seen) {
            variable = self.initialize_local(variable, initializer);
            if is_unsized(ty) {
                self.scopes.bind(Key::Ordinary(name), Entity::Local(id, variable.ty));
            }
        }
        self.record_declared(declared.declarator.token, Entity::Local(id, variable.ty));
        for attribute in attributes(specifiers, &declared.declarator) {
            if let Attribute::Cleanup(function) = *attribute {
                let scope = Span { start: declared.declarator.token, end: self.flow.block_end };
                let function = self.rvalue(function);
                self.flow.cleanups.push(Cleanup { function, variable, scope });
            }
        }
    }

    fn initialize_local(&mut self, variable: Typed, initializer: &Initializer) -> Typed {
        let ty = self.initialize(variable, initializer);
        if let (true, Some(Base::Local(id))) = (is_unsized(variable.ty), variable.lvalue().and_then(|it| it.at.base)) {
            let storage = self.storage(ty);
            self.code.local_mut(id).into_iter().for_each(|local| local.storage = storage);
        }
        variable.with_type(ty)
    }

    pub(super) fn compound_literal(&mut self, name: &TypeName, initializer: &Initializer) -> Typed {
        let ty = self.type_name(name);
        let has = |keyword| name.specifiers.words.has(keyword);
        if !self.static_data && !has(Keyword::Static) {
            let id = self.local(None, LocalKind::CompoundLiteral, ty);
            return self.initialize_local(Typed::object(Location::of(Base::Local(id)), ty), initializer);
        }
        let traits = if has(Keyword::ThreadLocal) { Object::THREAD_LOCAL } else { 0 };
        let name = Name::new("(compound literal)");
        let object = Object { block: Some(self.block_scope(name)), traits, ..Object::new(name, ty) };
        let object = self.define_static(object, Some(initializer));
        Typed::object(Location::of(Base::Global(self.global(object))), object.ty)
    }
}
