//! What we cannot see into: code that did not parse, assembly, and names whose header is missing.

use rustc_hash::FxHashSet;

use super::context::Lowering;
use super::fragment::{Base, Exit, Op, Value};
use super::layout::{Heading, Request};
use super::literal::string_bytes;
use super::operand::{Location, Typed};
use super::scope::{Entity, Key, Object};
use super::types::{CONST, Kind, Length, RecordType, Signature, Type};
use crate::preprocess::TokenKind;
use crate::source::Name;
use crate::syntax::keyword::Keyword;
use crate::syntax::tree::{Asm, AsmOperand, Span, TypeName};

/// Types that the compiler provides, or that mean the same wherever they are declared.
#[derive(Clone, Copy)]
pub enum WellKnown {
    Bool,
    Nullptr,
    Integer { size: u8, signed: bool },
    Word { signed: bool },
    Float(u8, &'static str),
    VaList,
}

impl WellKnown {
    pub fn of(name: Name) -> Option<WellKnown> {
        let integer = |size| WellKnown::Integer { size, signed: !name.bytes().contains(&b'u') };
        Some(match name.bytes() {
            b"bool" => WellKnown::Bool,
            b"nullptr_t" => WellKnown::Nullptr,
            b"int8_t" | b"uint8_t" => integer(1),
            b"int16_t" | b"uint16_t" => integer(2),
            b"int32_t" | b"uint32_t" => integer(4),
            b"int64_t" | b"uint64_t" | b"intmax_t" | b"uintmax_t" | b"__int64" => integer(8),
            b"__int128_t" | b"__uint128_t" => integer(16),
            b"size_t" | b"uintptr_t" => WellKnown::Word { signed: false },
            b"ssize_t" | b"intptr_t" | b"ptrdiff_t" => WellKnown::Word { signed: true },
            b"_Float16" | b"__fp16" | b"__bf16" => WellKnown::Float(2, "_Float16"),
            b"_Float32" | b"_Decimal32" => WellKnown::Float(4, "_Float32"),
            b"_Float64" | b"_Decimal64" => WellKnown::Float(8, "_Float64"),
            b"_Float32x" => WellKnown::Float(8, "_Float32x"),
            b"_Float64x" | b"__float80" => WellKnown::Float(16, "_Float64x"),
            b"_Float128" | b"__float128" | b"_Decimal128" => WellKnown::Float(16, "_Float128"),
            b"__builtin_va_list" | b"__builtin_ms_va_list" | b"__builtin_sysv_va_list" | b"va_list" => {
                WellKnown::VaList
            }
            _ => return None,
        })
    }
}

pub fn undeclared_variable(name: Name) -> Object {
    Object { traits: Object::IMPLICIT, ..Object::new(name, Type::unknown_object()) }
}

impl Lowering<'_> {
    pub(super) fn undeclared_type(&mut self, name: Name, token: u32) -> Type {
        match WellKnown::of(name) {
            Some(WellKnown::Bool) => Type::bool(),
            Some(WellKnown::Nullptr) => Type::nullptr(),
            Some(WellKnown::Integer { size, signed }) => self.integer_of_size(size, signed),
            Some(WellKnown::Word { signed }) => self.integer_of_size(self.machine.pointer_size, signed),
            Some(WellKnown::Float(size, name)) => Type::new(Kind::Float(size, name)),
            Some(WellKnown::VaList) => {
                let names = &["arguments", "saved", "offsets", "vectors"][..self.machine.va_list_words.into()];
                let ty = Type::void().pointer();
                let member = |name| Request {
                    name: Some(Name::new(name)),
                    ty,
                    width: None,
                    align: None,
                    packed: false,
                    guessed: false,
                };
                let layout = self.lay_out(
                    &Heading { is_va_list: true, ..Heading::default() },
                    &names.iter().map(member).collect::<Vec<_>>(),
                );
                Type::new(Kind::Record(RecordType::Anonymous(layout))).array(Length::Fixed(1))
            }
            None => {
                self.report_undeclared(name, token, "a type");
                Type::unknown_object()
            }
        }
    }

    pub(super) fn undeclared_value(&mut self, name: Name) -> Typed {
        match name.bytes() {
            b"NULL" => Typed::constant(0, Type::void().pointer()),
            b"nullptr" => Typed::constant(0, Type::nullptr()),
            b"true" | b"false" => {
                let is_macro = !self.machine.is_c23() && self.outside.misses_headers();
                Typed::constant((name.bytes() == b"true").into(), if is_macro { Type::int() } else { Type::bool() })
            }
            b"__func__" | b"__FUNCTION__" | b"__PRETTY_FUNCTION__" => {
                self.literal(self.owner.bytes(), self.char_type().qualified(CONST))
            }
            _ => {
                self.report_undeclared(name, self.code.token, "an external variable");
                let object = undeclared_variable(name);
                Typed::object(Location::of(Base::Global(self.global(object))), object.ty)
            }
        }
    }

    pub(super) fn implicit_function(&mut self, name: Name) -> Object {
        let returning = |result| {
            let signature = Signature { result, parameters: Box::default(), variadic: false, prototype: false };
            Object::new(name, Type::new(Kind::Function(signature)))
        };
        let Some(twin) = name.bytes().strip_prefix(b"__builtin_") else {
            self.report_undeclared(name, self.code.token, "a function");
            return Object { traits: Object::IMPLICIT, ..returning(Type::unknown()) };
        };
        if let Some(Entity::Static(declared)) = self.outside.entity(Name::new(twin))
            && declared.ty.signature().is_some()
        {
            return Object { name, same_as: None, ..declared };
        }
        returning(match twin {
            b"strlen" | b"strnlen" | b"strspn" | b"strcspn" => self.size_type(),
            _ if twin.ends_with(b"cmp") || twin.ends_with(b"printf") => Type::int(),
            _ if twin.starts_with(b"str") => self.char_type().pointer(),
            _ if twin.starts_with(b"mem") || twin.starts_with(b"alloca") || twin.ends_with(b"_address") => {
                Type::void().pointer()
            }
            _ => Type::unknown(),
        })
    }

    pub(super) fn unknown(&mut self, values: &[Value]) -> Typed {
        let operands = self.code.operands(values);
        self.emit(Op::Unknown(operands), Type::unknown())
    }

    /// The addresses of all the variables and functions that these tokens may name.
    pub(super) fn mentioned(&mut self, span: Span) -> Vec<Value> {
        let (mut seen, mut values) = (FxHashSet::default(), Vec::new());
        let mut previous = Name::EMPTY;
        for token in &self.tokens[span.range()] {
            let (name, before) = (token.name, std::mem::replace(&mut previous, token.name));
            let is_variable = token.kind == TokenKind::Identifier
                && Keyword::of(name).is_none()
                && !matches!(before, Name::DOT | Name::ARROW)
                && !matches!(
                    Keyword::of(before),
                    Some(Keyword::Struct | Keyword::Union | Keyword::Enum | Keyword::Goto)
                );
            if is_variable && seen.insert(name) {
                // The tokens may well declare it, and then later uses find this external variable.
                let entity = self.lookup(name).unwrap_or(Entity::Static(undeclared_variable(name)));
                let named = self.entity(entity).filter(|named| named.as_constant().is_none());
                values.extend(named.map(|named| self.materialize(named)));
            }
        }
        values
    }

    /// Stands for code that may do anything with what it mentions.
    pub(super) fn unknown_effect(&mut self, span: Span) -> Typed {
        if self.code.muted {
            return self.unknown(&[]);
        }
        let mut values = self.mentioned(span);
        let tokens = &self.tokens[span.range()];
        if self.flow.variadic && tokens.iter().any(|token| token.name.bytes().ends_with(b"va_start")) {
            let rest = self.emit(Op::Variadic, Type::unknown());
            values.push(self.materialize(rest));
        }
        let result = self.unknown(&values);
        self.flow.irregular |= tokens.iter().any(|token| token.name == Name::OPEN_BRACE);
        let may_return = self.flow.result.is_some() && !self.static_data;
        if may_return && tokens.iter().any(|token| Keyword::of(token.name) == Some(Keyword::Return)) {
            self.maybe(|this| this.return_value(Some(result)));
        }
        result
    }

    /// All that a nested function mentions escapes, and calling it is calling unseen code.
    pub(super) fn nested_function(&mut self, header: &TypeName, span: Span) {
        self.report(header.declarator.token, "a nested function is treated as unseen code".into());
        let ty = self.type_name(header).pointer();
        let values = self.mentioned(span);
        let result = self.unknown(&values);
        let pointer = if self.code.muted { Typed::number(ty) } else { self.convert(result, ty) };
        self.flow.irregular = true;
        if let Some(name) = header.declarator.name {
            self.scopes.bind(Key::Ordinary(name), Entity::Value(pointer));
        }
    }

    /// Assembly may use or define any name that it spells.
    pub(super) fn note_assembly(&mut self, text: Span) {
        if self.code.muted {
            return;
        }
        let text = string_bytes(&self.tokens[text.range()], 1);
        // Directives, registers and numbers keep their first character, and so are no identifiers.
        let words = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"_.%".contains(byte));
        for word in words.filter(|word| word.first().is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_'))
        {
            let symbol = self.symbol(Name::new(word));
            if !self.code.fragment.named_in_assembly.contains(&symbol) {
                self.code.fragment.named_in_assembly.push(symbol);
            }
        }
    }

    pub(super) fn asm(&mut self, asm: &Asm) {
        self.note_assembly(asm.template);
        let allows = |this: &Self, operand: &AsmOperand, letters: &[u8]| {
            string_bytes(&this.tokens[operand.constraint.range()], 1).iter().any(|letter| letters.contains(letter))
        };
        let (mut inputs, mut outputs, mut in_memory) = (Vec::new(), Vec::new(), false);
        for (index, operand) in asm.outputs.iter().chain(&asm.inputs).enumerate() {
            let (object, is_output) = (self.expr(operand.value), index < asm.outputs.len());
            let in_register = allows(self, operand, b"rqgabcdSDA0123456789");
            match object.lvalue() {
                Some(lvalue) if allows(self, operand, b"moVQ") && !in_register => {
                    in_memory = true;
                    inputs.push(self.address(lvalue.at, object.ty));
                }
                _ => {
                    if !is_output || allows(self, operand, b"+") {
                        inputs.push(self.read(operand.value, object));
                    }
                    outputs.extend(is_output.then_some((operand.value, object)));
                }
            }
        }
        inputs.retain(|input| input.as_constant().is_none());

        let result = if asm.blank || inputs.is_empty() && outputs.is_empty() {
            // Without instructions it only hides values from the optimiser; without operands it may still use names.
            if asm.clobbers_memory || in_memory || !asm.blank {
                self.barrier();
            }
            let word = self.size_type();
            inputs.truncate(if outputs.is_empty() { 0 } else { inputs.len() });
            inputs.into_iter().fold(Typed::number(word), |all, input| self.blend(all, input, word))
        } else {
            let values: Vec<_> = inputs.into_iter().map(|input| self.materialize(input)).collect();
            self.unknown(&values)
        };
        let several = outputs.len() > 1;
        for (id, output) in outputs {
            // Each output is a value of its own, or they would be taken for equal.
            let own = if several { self.blend(result, Typed::number(Type::int()), Type::unknown()) } else { result };
            let assigned = self.store(output, own);
            self.record_value(id, assigned);
        }
        if !asm.labels.is_empty() && !self.code.muted {
            let next = self.code.label();
            let targets = asm.labels.iter().filter_map(|label| self.flow.labels.get(label.0 as usize).copied());
            self.code.exit(Exit::Any(targets.chain([next]).collect()));
            self.code.place(next);
        }
    }
}
