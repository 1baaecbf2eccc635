//! The compiler's built-in functions. Those with a twin in the C library are left as calls, for the models.

use super::context::Lowering;
use super::expression::Checked;
use super::fragment::{Class, Exit, Op, Operator};
use super::literal::string_bytes;
use super::operand::{Operand, Typed};
use super::types::{Kind, Rank, Type};
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind};

/// What `__builtin_classify_type` says.
fn type_class(ty: Type, union: bool) -> i64 {
    match ty.kind() {
        Kind::Void => 0,
        Kind::Integer(_) => 1,
        Kind::Float(..) => 8,
        Kind::Vector { complex: true, .. } => 9,
        Kind::Record(_) => 12 + i64::from(union),
        _ => 5,
    }
}

impl Lowering<'_> {
    /// `None` if a call of this undeclared name is an ordinary call.
    pub(super) fn builtin(&mut self, name: Name, arguments: &[ExprId]) -> Option<Checked> {
        let name = std::str::from_utf8(name.bytes()).ok()?;
        // Without <stdarg.h>, its macros look like functions.
        let Some(name) = name.strip_prefix("__builtin_").or(name.starts_with("va_").then_some(name)) else {
            return self.atomic(name, arguments);
        };
        Some(Ok(match (name, arguments) {
            ("expect" | "expect_with_probability" | "speculation_safe_value" | "assoc_barrier", [value, rest @ ..])
            | ("extract_return_addr" | "frob_return_addr" | "launder", [value, rest @ ..]) => {
                self.discard(rest);
                self.rvalue(*value)
            }
            ("assume_aligned", [pointer, rest @ ..]) => {
                self.discard(rest);
                let pointer = self.rvalue(*pointer);
                self.convert(pointer, Type::void().pointer())
            }
            ("constant_p", &[operand]) => {
                let is_string = matches!(self.tree[self.tree.without_parentheses(operand)].kind, ExprKind::String);
                let known = self.constant(operand).is_some() || is_string;
                // Inlining may yet make it a constant.
                if known || self.folding {
                    Typed::constant(known.into(), Type::int())
                } else {
                    Typed::number(Type::int())
                }
            }
            ("choose_expr", &[condition, first, second]) => {
                let Some(condition) = self.constant(condition) else {
                    return Some(Err("the condition of `__builtin_choose_expr` is not a constant".into()));
                };
                self.record_skipped(if condition != 0 { second } else { first });
                self.expr(if condition != 0 { first } else { second })
            }
            ("classify_type", &[operand]) => {
                let ty = self.unevaluated(|this| this.rvalue(operand)).ty;
                let union = self.layout(ty).is_some_and(|layout| layout.record.union);
                Typed::constant(type_class(ty, union), Type::int())
            }
            ("object_size" | "dynamic_object_size", &[pointer, kind]) => {
                self.record_skipped(pointer);
                let unknown = if self.constant(kind).is_some_and(|kind| kind >= 2) { 0 } else { -1 };
                let size =
                    if self.folding { Typed::constant(unknown, Type::int()) } else { Typed::number(Type::int()) };
                self.convert(size, self.size_type())
            }
            ("strlen", &[text]) if matches!(self.tree[self.tree.without_parentheses(text)].kind, ExprKind::String) => {
                let span = self.tree[self.tree.without_parentheses(text)].span;
                let bytes = string_bytes(&self.tokens[span.range()], 1);
                Typed::constant(bytes.iter().take_while(|&&byte| byte != 0).count() as i64, self.size_type())
            }
            ("unreachable" | "trap", _) => {
                self.code.exit(Exit::Unreachable);
                Typed::void()
            }
            ("prefetch" | "va_end" | "assume" | "__clear_cache" | "unwind_init" | "ia32_pause", _) => {
                self.discard(arguments);
                Typed::void()
            }
            ("va_start" | "c23_va_start", &[list, ..]) => {
                let (cell, word) = (self.va_cell(list), Type::void().pointer());
                let rest = self.emit(Op::Variadic, word);
                self.store(Typed::object(cell, word), rest);
                Typed::void()
            }
            ("va_copy", &[to, from]) => {
                let (to, from, word) = (self.va_cell(to), self.va_cell(from), Type::void().pointer());
                let rest = self.load(Typed::object(from, word));
                self.store(Typed::object(to, word), rest);
                Typed::void()
            }
            ("va_arg_pack", _) => self.emit(Op::Variadic, Type::unknown()),
            ("complex", &[real, imaginary]) => {
                let (real, imaginary) = (self.rvalue(real), self.rvalue(imaginary));
                self.blend(real, imaginary, Type::new(Kind::Vector { element: real.ty, count: 2, complex: true }))
            }
            ("shuffle" | "shufflevector", &[first, second, ref rest @ ..]) => {
                self.discard(rest);
                let (first, second) = (self.rvalue(first), self.rvalue(second));
                self.blend(first, second, first.ty)
            }
            (_, &[left, right, result]) if name.ends_with("_overflow") => self.overflow(name, left, right, result),
            (_, &[operand]) if let Some(result) = self.bit_operation(name, operand) => result,
            _ => {
                let ty = self.plain_number_type(name)?;
                self.discard(arguments);
                Typed::number(ty)
            }
        }))
    }

    pub(super) fn discard(&mut self, arguments: &[ExprId]) {
        for &argument in arguments {
            self.expr(argument);
        }
    }

    /// The result of the built-ins that compute a number and touch no memory.
    fn plain_number_type(&self, name: &str) -> Option<Type> {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
        let tests = ["isnan", "isinf", "isfinite", "isnormal", "isgreater", "isless", "isunordered", "iseqsig"];
        if starts(&tests)
            || starts(&["signbit", "fpclassify", "cpu_", "LINE", "va_arg_pack_len"])
            || name.ends_with("_p")
        {
            Some(Type::int())
        } else {
            starts(&["huge_val", "inf", "nan", "fabs", "copysign"]).then(|| self.double())
        }
    }

    fn overflow(&mut self, name: &str, left: ExprId, right: ExprId, result: ExprId) -> Typed {
        let operator = match name {
            _ if name.contains("add") => Operator::Add,
            _ if name.contains("sub") => Operator::Subtract,
            _ => Operator::Multiply,
        };
        let (left, right, pointer) = (self.rvalue(left), self.rvalue(right), self.rvalue(result));
        let target = self.dereference(pointer);
        let value = self.combine(operator, left, right, target.ty);
        self.store(target, value);
        Typed::number(Type::integer(Rank::Bool, 1, false))
    }

    /// Arithmetic in the type `ty`, on the bits of a pointer if it is one.
    pub(super) fn combine(&mut self, operator: Operator, left: Typed, right: Typed, ty: Type) -> Typed {
        let working = if ty.is_arithmetic() { ty } else { self.size_type() };
        let (left, right) = (self.convert(left, working), self.convert(right, working));
        let value = self.compute(operator, left, right);
        self.convert(value, ty)
    }

    fn bit_operation(&mut self, name: &str, operand: ExprId) -> Option<Typed> {
        let stem = name.trim_end_matches('l');
        let size = match (stem, name.len() - stem.len()) {
            ("bswap16", _) => 2,
            ("bswap32", _) => 4,
            ("bswap64", _) => 8,
            ("clz" | "ctz" | "ffs" | "popcount" | "parity" | "clrsb", longs) => {
                [self.machine.int_size, self.machine.long_size, 8][longs.min(2)]
            }
            _ => return None,
        };
        let (ty, unused) = (self.integer_of_size(size, false), 64u32.saturating_sub(u32::from(size) * 8));
        let value = self.rvalue(operand);
        let value = self.convert(value, ty);
        let swaps = stem.starts_with("bswap");
        let Operand::Const(known) = value.operand else {
            // Swapping twice brings an address back.
            return Some(if swaps { self.blend(value, Typed::number(ty), ty) } else { Typed::number(Type::int()) });
        };
        let bits = known as u64;
        let count = match stem {
            _ if swaps => return Some(Typed::constant((bits.swap_bytes() >> unused) as i64, ty)),
            "clz" => bits.leading_zeros() - unused,
            "ctz" => bits.trailing_zeros(),
            "ffs" => (bits.trailing_zeros() + 1) % 65,
            "popcount" => bits.count_ones(),
            "parity" => bits.count_ones() % 2,
            _ => return Some(Typed::number(Type::int())),
        };
        Some(Typed::constant(count.into(), Type::int()))
    }

    pub(super) fn barrier(&mut self) {
        self.code.emit(Op::Barrier, Class::Void);
    }
}
