//! The macros that have no body: `__LINE__`, `_Pragma`, `__has_attribute` and their kin.

use super::expand::Expander;
use super::feed::Feed;
use super::lexer::{Lexeme, Lexer};
use super::pragma::Pragma;
use super::substitute::{escape, unquote};
use super::{TokenKind, features};
use crate::source::Name;
use crate::source::compiler::Environment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuiltIn {
    Line,
    Counter,
    File,
    FileName,
    BaseFile,
    IncludeLevel,
    /// The clock is stopped, so that equal sources give equal items.
    Moment(&'static str),
    Pragma,
    /// `#if` evaluates it, since its operand is not made of tokens.
    HasInclude,
    HasAttribute,
    HasStandardAttribute,
    HasBuiltin,
    HasClangFeature,
    IsIdentifier,
}

const IN_GCC: &[(&str, BuiltIn)] = &[
    ("__LINE__", BuiltIn::Line),
    ("__COUNTER__", BuiltIn::Counter),
    ("__FILE__", BuiltIn::File),
    ("__FILE_NAME__", BuiltIn::FileName),
    ("__BASE_FILE__", BuiltIn::BaseFile),
    ("__INCLUDE_LEVEL__", BuiltIn::IncludeLevel),
    ("__DATE__", BuiltIn::Moment("Jan  1 1970")),
    ("__TIME__", BuiltIn::Moment("00:00:00")),
    ("__TIMESTAMP__", BuiltIn::Moment("Thu Jan  1 00:00:00 1970")),
    ("_Pragma", BuiltIn::Pragma),
    ("__has_include", BuiltIn::HasInclude),
    ("__has_include_next", BuiltIn::HasInclude),
    ("__has_attribute", BuiltIn::HasAttribute),
    ("__has_cpp_attribute", BuiltIn::HasAttribute),
    ("__has_c_attribute", BuiltIn::HasStandardAttribute),
    ("__has_builtin", BuiltIn::HasBuiltin),
];

/// Clang's own headers use these without asking whether they exist.
const IN_CLANG: &[(&str, BuiltIn)] = &[
    ("__has_feature", BuiltIn::HasClangFeature),
    ("__has_extension", BuiltIn::HasClangFeature),
    ("__has_warning", BuiltIn::HasClangFeature),
    ("__has_declspec_attribute", BuiltIn::HasClangFeature),
    ("__building_module", BuiltIn::HasClangFeature),
    ("__is_target_arch", BuiltIn::HasClangFeature),
    ("__is_target_vendor", BuiltIn::HasClangFeature),
    ("__is_target_os", BuiltIn::HasClangFeature),
    ("__is_target_environment", BuiltIn::HasClangFeature),
    ("__is_identifier", BuiltIn::IsIdentifier),
];

const WITH_EMBED: &[(&str, BuiltIn)] = &[("__has_embed", BuiltIn::HasInclude)];

impl BuiltIn {
    /// The directives that declare them, so that `#ifdef` and `#undef` treat them like any macro.
    pub fn prelude(environment: &Environment) -> String {
        let given = |name, list| if environment.value(name).is_some() { list } else { &[][..] };
        let declared =
            [IN_GCC, given("__clang__", IN_CLANG), given("__STDC_EMBED_FOUND__", WITH_EMBED)].into_iter().flatten();
        declared.map(|(name, _)| format!("#__built_in {name}\n")).collect()
    }

    pub fn named(name: Name) -> Option<BuiltIn> {
        IN_GCC
            .iter()
            .chain(IN_CLANG)
            .chain(WITH_EMBED)
            .find(|(spelling, _)| spelling.as_bytes() == name.bytes())
            .map(|entry| entry.1)
    }

    pub fn takes_operand(self) -> bool {
        use BuiltIn::*;
        matches!(self, Pragma | HasAttribute | HasStandardAttribute | HasBuiltin | HasClangFeature | IsIdentifier)
    }

    /// Whether it is left as it stands for now. A `_Pragma` in an argument acts where the argument ends up.
    pub fn waits(self, in_argument: bool) -> bool {
        self == BuiltIn::HasInclude || self == BuiltIn::Pragma && in_argument
    }
}

impl<'a, F: Feed<'a>> Expander<'a, F> {
    pub(super) fn evaluate(&mut self, built_in: BuiltIn, name: Lexeme, argument: usize) -> Option<Lexeme> {
        let number = |value: u32| Some(name.replaced(TokenKind::Number, value.to_string()));
        let string = |text: &[u8]| {
            let mut literal = vec![b'"'];
            escape(text, &mut literal);
            literal.push(b'"');
            Some(name.replaced(TokenKind::String, literal))
        };
        let operand = if built_in.takes_operand() { self.expanded_argument(argument) } else { 0..0 };
        let operand = &self.scratch[operand];
        // Of `gnu::packed`, the last word matters.
        let word = operand.last().map_or(String::new(), |token| token.name.to_string());
        match built_in {
            BuiltIn::Line => {
                let line = self.gap.visit.presumed_line(self.gap.outline, self.site);
                Some(name.replaced(TokenKind::Line, line.to_string()))
            }
            BuiltIn::Counter => {
                self.log.counter_uses.push(self.root.at);
                number((self.log.counter_start + self.log.counter_uses.len() - 1) as u32)
            }
            BuiltIn::File => string(&self.rules.shown(&self.gap.visit.presumed_name())),
            BuiltIn::FileName => string(self.gap.visit.name.bytes().rsplit(|&byte| byte == b'/').next()?),
            BuiltIn::BaseFile => string(&self.rules.shown(self.rules.main_file.bytes())),
            BuiltIn::IncludeLevel => number(self.gap.visit.depth.into()),
            BuiltIn::Moment(text) => string(text.as_bytes()),
            BuiltIn::HasInclude => Some(name),
            BuiltIn::HasAttribute => {
                number(features::standard_attribute(&word, self.rules.is_c23).max(features::is_attribute(&word).into()))
            }
            BuiltIn::HasStandardAttribute if operand.len() > 1 => number(features::is_attribute(&word).into()),
            BuiltIn::HasStandardAttribute => number(features::standard_attribute(&word, self.rules.is_c23)),
            BuiltIn::HasBuiltin => number(features::is_builtin(&word).into()),
            BuiltIn::HasClangFeature => number(features::is_clang_feature(&word, self.rules.sanitizers).into()),
            BuiltIn::IsIdentifier => number(1),
            BuiltIn::Pragma => {
                let text = unquote(operand.first()?)?;
                let pragma = Pragma::parse(&Lexer::new(&text, name.file).collect::<Vec<_>>())?;
                self.log.pragmas.push(self.root.at);
                self.feed.pragma(pragma, self.root.at, &mut self.log);
                None
            }
        }
    }
}
