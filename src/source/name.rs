//! Interned spellings. Numbers depend on thread timing, so never sort or hash persistently by them.

use std::cell::Cell;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The spelling of a token: an identifier, a number, a literal with its quotes, or a punctuator.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(u32);

struct Interner {
    numbers: DashMap<&'static [u8], Name, FxBuildHasher>,
    spellings: boxcar::Vec<&'static [u8]>,
}

static INTERNER: LazyLock<Interner> = LazyLock::new(|| {
    let interner = Interner { numbers: DashMap::default(), spellings: boxcar::Vec::new() };
    for spelling in PREDEFINED {
        interner.insert(spelling.as_bytes());
    }
    interner
});

impl Interner {
    fn insert(&self, spelling: &'static [u8]) -> Name {
        *self.numbers.entry(spelling).or_insert_with(|| Name(self.spellings.push(spelling) as u32))
    }
}

/// Slots in each thread's cache of recent names, which spares the lexer a lock for nearly every token.
const RECENT_SLOTS: usize = 1 << 14;

type Recent = (&'static [u8], Name);

thread_local! {
    static RECENT: Box<[Cell<Recent>]> = vec![Cell::new((&b""[..], Name::EMPTY)); RECENT_SLOTS].into();
}

impl Name {
    pub fn new(spelling: impl AsRef<[u8]>) -> Name {
        let spelling = spelling.as_ref();
        RECENT.with(|recent| {
            let slot = &recent[FxBuildHasher.hash_one(spelling) as usize % RECENT_SLOTS];
            if slot.get().0 != spelling {
                let name = Name::intern(spelling);
                slot.set((name.bytes(), name));
            }
            slot.get().1
        })
    }

    fn intern(spelling: &[u8]) -> Name {
        let known = INTERNER.numbers.get(spelling).map(|name| *name);
        known.unwrap_or_else(|| INTERNER.insert(Box::leak(spelling.into())))
    }

    /// Bytes, because literals keep the encoding of their file.
    pub fn bytes(self) -> &'static [u8] {
        INTERNER.spellings[self.0 as usize]
    }

    /// A small dense number, for tables indexed by name.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(self.bytes()))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "`{self}`")
    }
}

/// By its spelling.
impl Serialize for Name {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.bytes())
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Name, D::Error> {
        <&[u8]>::deserialize(deserializer).map(Name::new)
    }
}

/// Declares names whose numbers are fixed, so that they can stand in patterns.
macro_rules! predefined {
    ($($constant:ident $spelling:literal)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($constant),* }
        const PREDEFINED: &[&str] = &[$($spelling),*];
        #[allow(dead_code)] // The punctuators are listed whole, whether or not a pattern names each.
        impl Name { $(pub const $constant: Name = Name(Position::$constant as u32);)* }
    };
}

predefined! {
    EMPTY "" OPEN_PAREN "(" CLOSE_PAREN ")" OPEN_BRACKET "[" CLOSE_BRACKET "]" OPEN_BRACE "{" CLOSE_BRACE "}"
    SEMICOLON ";" COMMA "," COLON ":" QUESTION "?" DOT "." ARROW "->" ELLIPSIS "..." HASH "#" HASH_HASH "##"
    PLUS "+" MINUS "-" STAR "*" SLASH "/" PERCENT "%" AMP "&" PIPE "|" CARET "^" TILDE "~" BANG "!"
    SHIFT_LEFT "<<" SHIFT_RIGHT ">>" LESS "<" GREATER ">" LESS_EQUAL "<=" GREATER_EQUAL ">=" EQUAL "==" NOT_EQUAL "!="
    AMP_AMP "&&" PIPE_PIPE "||" INCREMENT "++" DECREMENT "--" ASSIGN "=" PLUS_ASSIGN "+=" MINUS_ASSIGN "-="
    STAR_ASSIGN "*=" SLASH_ASSIGN "/=" PERCENT_ASSIGN "%=" AMP_ASSIGN "&=" PIPE_ASSIGN "|=" CARET_ASSIGN "^="
    SHIFT_LEFT_ASSIGN "<<=" SHIFT_RIGHT_ASSIGN ">>="
    DEFINED "defined" VA_ARGS "__VA_ARGS__" VA_OPT "__VA_OPT__" HAS_INCLUDE "__has_include"
    HAS_INCLUDE_NEXT "__has_include_next" HAS_EMBED "__has_embed" LINE "__LINE__" CONSTEXPR "constexpr"
}
