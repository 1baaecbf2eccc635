//! The keywords of C and GNU C, with their alternative spellings folded together.
//!
//! Names such as `bool` and `_Float128` are keywords to one compiler and typedefs to another. They are not listed
//! here: `lower` gives them a meaning when nothing declares them.

use std::sync::LazyLock;

use crate::source::Name;

macro_rules! keywords {
    ($($keyword:ident $($spelling:literal)*,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword { $($keyword),* }
        const SPELLINGS: &[(&str, Keyword)] = &[$($(($spelling, Keyword::$keyword),)*)*];
    };
}

keywords! {
    Void "void", Bool "_Bool", Char "char", Short "short", Int "int", Long "long", Int128 "__int128", Float "float",
    Double "double", Signed "signed" "__signed" "__signed__", Unsigned "unsigned",
    Complex "_Complex" "__complex" "__complex__", Struct "struct", Union "union", Enum "enum",
    TypeOf "typeof" "__typeof" "__typeof__", TypeOfUnqualified "typeof_unqual" "__typeof_unqual" "__typeof_unqual__",
    AutoType "__auto_type",
    Const "const" "__const" "__const__", Volatile "volatile" "__volatile" "__volatile__",
    Restrict "restrict" "__restrict" "__restrict__", Atomic "_Atomic",
    Decoration "_Nonnull" "_Nullable" "_Null_unspecified" "__seg_fs" "__seg_gs" "__cdecl" "__stdcall" "__fastcall",
    Typedef "typedef", Extern "extern", Static "static", Auto "auto", Register "register", Constexpr,
    ThreadLocal "_Thread_local" "__thread", Inline "inline" "__inline" "__inline__" "__forceinline",
    NoReturn "_Noreturn", AlignAs "_Alignas", Attribute "__attribute" "__attribute__", DeclSpec "__declspec",
    Extension "__extension__", Interrupt "__interrupt", At "__builtin_at", Asm "asm" "__asm" "__asm__", StaticAssert "_Static_assert", Label "__label__",
    If "if", Else "else", While "while", Do "do", For "for", Switch "switch", Case "case", Default "default",
    Goto "goto", Break "break", Continue "continue", Return "return",
    SizeOf "sizeof", AlignOf "_Alignof" "__alignof" "__alignof__", Real "__real" "__real__", Imag "__imag" "__imag__",
    Generic "_Generic", VaArg "__builtin_va_arg", OffsetOf "__builtin_offsetof",
    TypesCompatible "__builtin_types_compatible_p", ConvertVector "__builtin_convertvector",
    HasAttribute "__builtin_has_attribute",
}

static BY_NAME: LazyLock<Vec<Option<Keyword>>> = LazyLock::new(|| {
    let mut table = Vec::new();
    for &(spelling, keyword) in SPELLINGS {
        let index = Name::new(spelling).index();
        table.resize(table.len().max(index + 1), None);
        table[index] = Some(keyword);
    }
    table
});

impl Keyword {
    pub fn of(name: Name) -> Option<Keyword> {
        BY_NAME.get(name.index()).copied().flatten()
    }

    /// Also knows the words that are ordinary identifiers before C23.
    pub fn of_c23(name: Name) -> Option<Keyword> {
        Keyword::of(name).or_else(|| match name.bytes() {
            b"alignas" => Some(Keyword::AlignAs),
            b"alignof" => Some(Keyword::AlignOf),
            b"constexpr" => Some(Keyword::Constexpr),
            b"static_assert" => Some(Keyword::StaticAssert),
            b"thread_local" => Some(Keyword::ThreadLocal),
            _ => None,
        })
    }

    /// Whether it names a type, or a part of one as `unsigned` does.
    pub fn is_type(self) -> bool {
        self as u8 <= Keyword::AutoType as u8
    }

    pub fn is_qualifier(self) -> bool {
        (Keyword::Const as u8..=Keyword::Decoration as u8).contains(&(self as u8))
    }

    /// Whether it may stand among the specifiers of a declaration.
    pub fn is_specifier(self) -> bool {
        self as u8 <= Keyword::DeclSpec as u8
    }
}
