//! The system's include folders and predefined macros, from the `cc` on PATH or else from built-in defaults.
//!
//! The compiler that a database names is never run, and `cc` sees only the flags that `flags` lists as dialect.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;

use super::flags::{Chain, Flags, Folder};
use super::paths;

/// Where the built-in freestanding headers appear to be.
pub const BUILT_IN_FOLDER: &str = "<built-in>";

/// What the compiler brings to a unit.
#[derive(Debug)]
pub struct Environment {
    /// `#define` lines.
    pub predefined: String,
    folders: Vec<PathBuf>,
    /// Why this is not what the unit's flags asked for.
    pub shortfall: Option<String>,
}

pub struct Compiler {
    program: Option<&'static str>,
    answers: DashMap<Vec<String>, Arc<OnceLock<Arc<Environment>>>>,
}

impl Compiler {
    pub fn on_path() -> Compiler {
        Compiler { program: Some("cc"), answers: DashMap::new() }
    }

    /// Behaves as on a machine with no compiler.
    #[cfg(any(test, fuzzing))]
    pub fn absent() -> Compiler {
        Compiler { program: None, answers: DashMap::new() }
    }

    /// Asks once for each distinct dialect.
    pub fn environment(&self, dialect: &[String]) -> Arc<Environment> {
        let answer = self.answers.entry(dialect.to_vec()).or_default().clone();
        answer.get_or_init(|| Arc::new(self.find_out(dialect))).clone()
    }

    fn find_out(&self, dialect: &[String]) -> Environment {
        if let Some(environment) = self.ask(dialect) {
            return environment;
        }
        // A cross-compiler's machine flags, or a newer compiler's standard.
        let (accepted, refused): (Vec<String>, Vec<String>) =
            dialect.iter().cloned().partition(|flag| self.ask(std::slice::from_ref(flag)).is_some());
        let shortfall = Some(format!("`cc` refuses `{}`, so predefined macros may differ", refused.join(" ")));
        match self.ask(&accepted).or_else(|| self.ask(&[])) {
            Some(environment) => Environment { shortfall, ..environment },
            None => built_in(dialect),
        }
    }

    fn ask(&self, dialect: &[String]) -> Option<Environment> {
        let output = Command::new(self.program?)
            .args(dialect)
            .args(["-E", "-dM", "-v", "-x", "c", "-"])
            // Outside the workspace, a relative entry of PATH cannot pick one of its files.
            .current_dir("/")
            .env("LC_ALL", "C")
            .env_remove("DEPENDENCIES_OUTPUT")
            .env_remove("SUNPRO_DEPENDENCIES")
            .stdin(Stdio::null())
            .output()
            .ok()
            .filter(|output| output.status.success())?;
        let folders = String::from_utf8_lossy(&output.stderr)
            .lines()
            .skip_while(|line| !line.starts_with("#include <...>"))
            .skip(1)
            .map_while(|line| line.strip_prefix(' '))
            .filter(|line| !line.ends_with("(framework directory)"))
            .map(PathBuf::from)
            .collect();
        Some(Environment { predefined: String::from_utf8_lossy(&output.stdout).into(), folders, shortfall: None })
    }
}

impl Environment {
    /// The body of a predefined macro.
    pub fn value(&self, name: &str) -> Option<&str> {
        self.predefined
            .lines()
            .rev()
            .find_map(|line| line.strip_prefix("#define ")?.strip_prefix(name)?.strip_prefix(' '))
    }

    /// A unit's whole include path in search order, with repeats dropped as gcc drops them.
    pub fn search_path(&self, flags: &Flags) -> Vec<Folder> {
        let own = self.folders.iter().map(|folder| match &flags.sysroot {
            _ if folder == Path::new(BUILT_IN_FOLDER) => Folder::new(Chain::Compiler, folder),
            // The compiler's private headers stay where they are; the C library's move.
            Some(sysroot) if folder.starts_with("/usr/include") || folder.starts_with("/usr/local/include") => {
                Folder::new(Chain::Compiler, &sysroot.join(folder.strip_prefix("/").unwrap_or(folder)))
            }
            _ => Folder::new(Chain::Compiler, &paths::canonical(folder)),
        });
        let mut all: Vec<Folder> = flags.folders.iter().copied().chain(own).collect();
        all.sort_by_key(|folder| folder.chain);
        let mut kept: Vec<Folder> = Vec::new();
        for folder in &all {
            let is_quote = folder.chain == Chain::Quote;
            let repeats =
                kept.iter().any(|other| other.path == folder.path && (other.chain == Chain::Quote) == is_quote);
            let yields = !folder.is_system() && all.iter().any(|other| other.path == folder.path && other.is_system());
            if !repeats && !yields {
                kept.push(*folder);
            }
        }
        kept
    }
}

impl Folder {
    pub fn is_system(&self) -> bool {
        matches!(self.chain, Chain::System | Chain::Compiler | Chain::After)
    }
}

/// Poses as gcc on this kind of machine, so that a C library's headers work if they are installed.
fn built_in(dialect: &[String]) -> Environment {
    use std::env::consts::{ARCH, OS};
    let has = |flag: &str| dialect.iter().any(|given| given == flag);
    let standard = dialect.iter().rev().find_map(|flag| flag.strip_prefix("-std="));
    let standard = standard.unwrap_or(if has("-ansi") { "c90" } else { "gnu17" });
    let version = match standard.trim_start_matches(char::is_alphabetic) {
        "89" | "90" => None,
        "99" | "9x" => Some("199901L"),
        "11" | "1x" => Some("201112L"),
        "23" | "2x" => Some("202311L"),
        _ => Some("201710L"),
    };
    let narrow = has("-m32") || cfg!(target_pointer_width = "32");
    let word = if narrow { "4" } else { "8" };
    let architecture = format!("__{}__", if narrow && ARCH.starts_with("x86") { "i386" } else { ARCH });
    let optimizes = dialect.iter().rfind(|flag| flag.starts_with("-O")).is_some_and(|level| level != "-O0");
    let when = |condition: bool| condition.then_some("1");
    let mut predefined = String::new();
    for (name, body) in [
        ("__STDC_VERSION__", version),
        ("__STRICT_ANSI__", when(!standard.starts_with("gnu"))),
        ("__STDC_HOSTED__", Some(if has("-ffreestanding") { "0" } else { "1" })),
        ("__SIZEOF_POINTER__", Some(word)),
        ("__SIZEOF_LONG__", Some(word)),
        ("__SIZEOF_WCHAR_T__", Some(if has("-fshort-wchar") { "2" } else { "4" })),
        ("__LP64__", when(!narrow)),
        ("__CHAR_UNSIGNED__", when(has("-funsigned-char") || std::ffi::c_char::MIN == 0 && !has("-fsigned-char"))),
        ("__OPTIMIZE__", when(optimizes)),
        ("_REENTRANT", when(has("-pthread"))),
        ("__linux__", when(OS == "linux")),
        ("__APPLE__", when(OS == "macos")),
        (&architecture, Some("1")),
    ] {
        predefined.extend(body.map(|body| format!("#define {name} {body}\n")));
    }
    predefined += include_str!("built_in/predefined.h");
    let multiarch = format!("/usr/include/{ARCH}-linux-gnu");
    let folders = [BUILT_IN_FOLDER, "/usr/local/include", &multiarch, "/usr/include"].map(PathBuf::from);
    Environment {
        predefined,
        folders: if has("-nostdinc") { Vec::new() } else { folders.into() },
        shortfall: Some("no working `cc` on PATH, so built-in macros and headers stand in for its own".into()),
    }
}

/// The headers that come with a compiler rather than with the C library.
pub(super) fn built_in_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "float.h" => include_str!("built_in/float.h"),
        "limits.h" => include_str!("built_in/limits.h"),
        "stdarg.h" => include_str!("built_in/stdarg.h"),
        "stddef.h" => include_str!("built_in/stddef.h"),
        "stdint.h" => include_str!("built_in/stdint.h"),
        "stdalign.h" => "#define alignas _Alignas\n#define alignof _Alignof\n",
        "stdbool.h" => "#define bool _Bool\n#define true 1\n#define false 0\n#define __bool_true_false_are_defined 1\n",
        "stdnoreturn.h" => "#define noreturn _Noreturn\n",
        "iso646.h" => {
            "#define and &&\n#define and_eq &=\n#define bitand &\n#define bitor |\n#define compl ~\n#define not !\n\
             #define not_eq !=\n#define or ||\n#define or_eq |=\n#define xor ^\n#define xor_eq ^=\n"
        }
        _ => return None,
    })
}
