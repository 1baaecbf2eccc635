//! What went wrong while loading. A problem never stops the load; it says what was lost and what to do.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// Declares each kind with whether it hides code and with its next step.
macro_rules! problem_kinds {
    ($($kind:ident $code:literal $hides_code:literal $help:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum ProblemKind { $(#[serde(rename = $code)] $kind),* }

        impl ProblemKind {
            /// A stable name for scripts.
            pub fn code(self) -> &'static str { match self { $(Self::$kind => $code),* } }
            /// Whether the real program may hold code that the analysis has not seen.
            pub fn hides_code(self) -> bool { match self { $(Self::$kind => $hides_code),* } }
            pub fn help(self) -> &'static str { match self { $(Self::$kind => $help),* } }
        }
    };
}

problem_kinds! {
    BadSettings "bad-settings" false "mend the setting; until then it is not applied"
    BrokenDatabase "broken-database" true "regenerate compile_commands.json"
    BrokenEntry "broken-entry" true "regenerate compile_commands.json, or mend this entry"
    MovedCheckout "moved-checkout" false "regenerate compile_commands.json in this checkout"
    UnknownFlag "unknown-flag" false "if it sets macros or include folders, add those to `workspace.flags`"
    UnknownTarget "unknown-target" false "let the compiler be asked with --allow-compiler, or add its macros to `workspace.flags`"
    NoLibrary "no-library" false "install the target's C library, or name it with `--sysroot` in `workspace.flags`"
    ForeignCode "foreign-code" true "describe its functions in `models.files` for sharper answers"
    NoSources "no-sources" false "name the project's folder with --root, or its files with --file"
    NoCompiler "no-compiler" false "install gcc or clang as `cc`, or name the system headers' folders with -I"
    UnreadableFile "unreadable-file" true "restore the file, or list it in `workspace.exclude`"
    MissingHeader "missing-header" true "add its folder with -I or `workspace.flags`; if it is generated, build once"
    ErrorDirective "error-directive" false "check the unit's -D flags against those of the real build"
    BadDirective "bad-directive" true "mend the directive"
    BadInvocation "bad-invocation" true "mend the use of the macro"
    Unbalanced "unbalanced" true "add or remove the bracket or the comment's end"
    Limit "limit" true "simplify the input, or list the file in `workspace.exclude`"
    Syntax "syntax" true "mend the code; if the compiler accepts it, check the unit's flags and headers"
}

/// Lines and byte columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Place {
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Problem {
    pub place: Option<Place>,
    pub kind: ProblemKind,
    pub message: String,
}

impl Problem {
    pub fn new(kind: ProblemKind, message: impl Into<String>) -> Problem {
        Problem { place: None, kind, message: message.into() }
    }

    pub fn at(self, place: Place) -> Problem {
        Problem { place: Some(place), ..self }
    }

    /// The next step for the user.
    pub fn help(&self) -> &'static str {
        self.kind.help()
    }

    /// The header that it says cannot be found.
    pub fn missing_header(&self) -> Option<&str> {
        (self.kind == ProblemKind::MissingHeader).then(|| self.message.split('`').nth(1))?
    }

    pub fn hides_code(&self) -> bool {
        self.kind.hides_code()
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Place { file, line, column }) = &self.place {
            write!(out, "{}:{line}:{column}: ", file.display())?;
        }
        out.write_str(&self.message)
    }
}
