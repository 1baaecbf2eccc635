//! A file as a list of directives with gaps of ordinary text between them. Gap `n` comes before directive `n`.
//!
//! One outline serves every unit. It links each conditional to its next branch, so a skipped group costs one jump,
//! and it lexes a gap or a directive only when some unit first needs it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::definition::Definition;
use super::lexer::{Lexeme, Lexer};
use super::{TokenKind, scan};
use crate::source::{Name, SourceFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DirectiveKind {
    Define,
    Undef,
    /// Declares a built-in macro. Only the generated prelude uses it.
    BuiltIn,
    Include(Inclusion),
    Embed,
    If(Test),
    Elif(Test),
    Else,
    Endif,
    Line,
    Pragma,
    Error,
    Ignored,
    Invalid(Flaw),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("unknown directive")]
    UnknownDirective,
    #[error("a macro's name is missing")]
    NoMacroName,
    #[error("no `#if` is open here")]
    NoIf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inclusion {
    Plain,
    Next,
    Once,
    /// `-imacros`.
    MacrosOnly,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Expression,
    Defined,
    Undefined,
}

#[derive(Clone, Copy, Debug)]
pub struct Directive {
    pub kind: DirectiveKind,
    /// The macro that it is about, or a header's name with its delimiters. Otherwise empty.
    pub name: Name,
    /// The `#`.
    pub start: u32,
    /// After the directive's keyword, and after `name` if that is a macro.
    pub operands: u32,
    /// The newline.
    pub end: u32,
    /// For a branch of a conditional, the directive that ends it.
    pub branch_end: Option<u32>,
}

#[derive(Default)]
struct Lexed {
    gap: OnceLock<Box<[Lexeme]>>,
    directive: OnceLock<Box<Definition>>,
}

pub struct Outline {
    pub source: Arc<SourceFile>,
    pub directives: Vec<Directive>,
    /// The macro whose definition makes the whole file empty.
    pub guard: Option<Name>,
    pub unclosed_comment: Option<u32>,
    lexed: OnceLock<Box<[Lexed]>>,
}

impl Outline {
    pub fn new(source: Arc<SourceFile>) -> Outline {
        let mut directives = Vec::new();
        let mut at = 0;
        while let Some(start) = scan::next_directive(source.text(), at) {
            at = scan::line_end(source.text(), start, |_| {});
            directives.push(Directive::read(&source, start as u32..at as u32));
        }
        link_branches(&mut directives);
        directives.shrink_to_fit();
        Outline::with_directives(source, directives)
    }

    pub fn with_directives(source: Arc<SourceFile>, directives: Vec<Directive>) -> Outline {
        let tail = directives.last().map_or(0, |last| last.start as usize);
        let unclosed_comment = scan::unclosed_comment(source.text(), tail);
        let mut outline = Outline { source, directives, guard: None, unclosed_comment, lexed: OnceLock::new() };
        outline.guard = outline.find_guard();
        outline
    }

    fn find_guard(&self) -> Option<Name> {
        let first = self.directives.first()?;
        let is_blank = |gap| Lexer::over(&self.source, self.gap(gap)).next().is_none();
        let last = self.last_gap() - 1;
        let closes = self.directives[last as usize].kind == DirectiveKind::Endif;
        if first.branch_end != Some(last) || !closes || !is_blank(0) || !is_blank(last + 1) {
            return None;
        }
        let operands: Vec<Name> =
            Lexer::over(&self.source, first.operands..first.end).map(|token| token.name).collect();
        match (first.kind, &operands[..]) {
            (DirectiveKind::If(Test::Undefined), _) => Some(first.name),
            (
                DirectiveKind::If(Test::Expression),
                &[Name::BANG, Name::DEFINED, name]
                | &[Name::BANG, Name::DEFINED, Name::OPEN_PAREN, name, Name::CLOSE_PAREN],
            ) => Some(name),
            _ => None,
        }
    }

    pub fn last_gap(&self) -> u32 {
        self.directives.len() as u32
    }

    pub fn gap(&self, gap: u32) -> Range<u32> {
        let start = gap.checked_sub(1).map_or(0, |before| self.directives[before as usize].end);
        start..self.directives.get(gap as usize).map_or(self.source.text().len() as u32, |after| after.start)
    }

    /// The last gap that starts at or before `offset`.
    pub fn gap_at(&self, offset: u32) -> u32 {
        self.directives.partition_point(|directive| directive.end <= offset) as u32
    }

    fn lexed(&self, index: u32) -> &Lexed {
        &self.lexed.get_or_init(|| (0..=self.last_gap()).map(|_| Lexed::default()).collect())[index as usize]
    }

    pub fn gap_tokens(&self, gap: u32) -> &[Lexeme] {
        let range = self.gap(gap);
        if &self.source.text()[range.start as usize..range.end as usize] == b"\n" {
            return &[];
        }
        self.lexed(gap).gap.get_or_init(|| Lexer::over(&self.source, range).collect())
    }

    /// The macro that a directive defines.
    pub fn definition(&self, index: u32) -> &Definition {
        self.lexed(index).directive.get_or_init(|| {
            let directive = &self.directives[index as usize];
            let operands = Lexer::over(&self.source, directive.operands..directive.end);
            Box::new(match directive.kind {
                DirectiveKind::Define => Definition::parse(operands),
                DirectiveKind::BuiltIn => Definition::built_in(directive.name),
                _ => Definition::verbatim(operands.collect()),
            })
        })
    }

    /// The tokens of any other directive.
    pub fn operands(&self, index: u32) -> &[Lexeme] {
        &self.definition(index).body
    }
}

impl Directive {
    fn read(source: &SourceFile, line: Range<u32>) -> Directive {
        use DirectiveKind::*;
        let mut lexer = Lexer::over(source, line.clone());
        lexer.next();
        let after_hash = lexer.clone();
        let kind = match lexer.next().map_or(&b""[..], |keyword| keyword.name.bytes()) {
            b"define" => Define,
            b"undef" => Undef,
            b"__built_in" => BuiltIn,
            b"include" => Include(Inclusion::Plain),
            b"include_next" => Include(Inclusion::Next),
            b"import" => Include(Inclusion::Once),
            b"__include_macros" => Include(Inclusion::MacrosOnly),
            b"embed" => Embed,
            b"if" => If(Test::Expression),
            b"ifdef" => If(Test::Defined),
            b"ifndef" => If(Test::Undefined),
            b"elif" => Elif(Test::Expression),
            b"elifdef" => Elif(Test::Defined),
            b"elifndef" => Elif(Test::Undefined),
            b"else" => Else,
            b"endif" => Endif,
            b"line" => Line,
            [b'0'..=b'9', ..] => {
                lexer = after_hash;
                Line
            }
            b"pragma" => Pragma,
            b"error" => Error,
            b"" | b"warning" | b"ident" | b"sccs" | b"assert" | b"unassert" => Ignored,
            _ => Invalid(Flaw::UnknownDirective),
        };
        let name = match kind {
            Define | Undef | BuiltIn | If(Test::Defined | Test::Undefined) | Elif(Test::Defined | Test::Undefined) => {
                lexer.next().filter(|name| name.kind == TokenKind::Identifier).map(|name| name.name)
            }
            Include(_) => header_name(&source.text()[..line.end as usize], lexer.offset() as usize),
            _ => None,
        };
        let kind = if matches!(kind, Define | Undef) && name.is_none() { Invalid(Flaw::NoMacroName) } else { kind };
        let name = name.unwrap_or(Name::EMPTY);
        Directive { kind, name, start: line.start, operands: lexer.offset(), end: line.end, branch_end: None }
    }
}

/// A header's name is not made of tokens: it has no escapes, and may hold `//`.
fn header_name(line: &[u8], at: usize) -> Option<Name> {
    let rest = &line[scan::skip_blanks(line, at)..];
    let close = match rest.first()? {
        b'<' => b'>',
        b'"' => b'"',
        _ => return None,
    };
    let spelling = &rest[..memchr::memchr(close, &rest[1..])? + 2];
    (!spelling.contains(&b'\n')).then(|| Name::new(spelling))
}

fn link_branches(directives: &mut [Directive]) {
    let mut open: Vec<usize> = Vec::new();
    for index in 0..directives.len() {
        let kind = directives[index].kind;
        if let DirectiveKind::Elif(_) | DirectiveKind::Else | DirectiveKind::Endif = kind {
            let Some(branch) = open.pop() else {
                directives[index].kind = DirectiveKind::Invalid(Flaw::NoIf);
                continue;
            };
            directives[branch].branch_end = Some(index as u32);
        }
        if let DirectiveKind::If(_) | DirectiveKind::Elif(_) | DirectiveKind::Else = kind {
            open.push(index);
        }
    }
}
