//! What a compiler brings to a unit: predefined macros and system include folders.
//!
//! For the host they come from the `cc` on PATH, and for another `target` from `macros`, `architecture` and `headers`.
//! The compiler that a workspace names is run only if the user has allowed it, and any that we `ask` sees only the
//! flags that `flags` lists as dialect.

mod architecture;
mod ask;
pub mod headers;
mod macros;
mod target;
mod types;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use dashmap::DashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::flags::{self, Chain, Family, Flags, Folder};
use super::{Problem, ProblemKind, paths};
pub use ask::Allowed;
use ask::Answer;
use macros::Macros;
use target::Target;

/// Where the host keeps the headers of its own C library.
const HOST_FOLDERS: [&str; 2] = ["/usr/local/include", "/usr/include"];

#[derive(Debug)]
pub struct Environment {
    /// `#define` lines.
    pub predefined: String,
    /// The triple.
    pub target: String,
    /// We do not know how the target lays out its types.
    pub is_guessed: bool,
    folders: Vec<PathBuf>,
    /// How this falls short of what the unit's flags asked for.
    pub problems: Vec<Problem>,
    /// Of all the above.
    pub digest: u64,
}

pub struct Compiler {
    program: Option<&'static Path>,
    allowed: Allowed,
    answers: DashMap<Flags, Arc<OnceLock<Arc<Environment>>>>,
}

impl Compiler {
    pub fn on_path(allowed: Allowed) -> Compiler {
        Compiler { program: Some(Path::new("cc")), allowed, answers: DashMap::new() }
    }

    /// Behaves as on a machine with no compiler.
    #[cfg(any(test, fuzzing))]
    pub fn absent() -> Compiler {
        Compiler { program: None, ..Compiler::on_path(Allowed::default()) }
    }

    /// Finds out once for each distinct toolchain and dialect.
    pub fn environment(&self, flags: &Flags) -> Arc<Environment> {
        let Flags { toolchain, dialect, sysroot, .. } = flags;
        let mut key = Flags {
            toolchain: toolchain.clone(),
            dialect: dialect.clone(),
            sysroot: sysroot.clone(),
            ..Flags::default()
        };
        if toolchain.family == Family::Gcc && toolchain.version >= Some(15) && flags.standard().is_none() {
            key.dialect.push("-std=gnu23".into());
        }
        let answer = self.answers.entry(key.clone()).or_default().clone();
        answer.get_or_init(|| Arc::new(self.find_out(&key))).clone()
    }

    fn find_out(&self, flags: &Flags) -> Environment {
        let mut problems = Vec::new();
        let mut report = |kind, message: String| problems.push(Problem::new(kind, message));
        let (toolchain, target) = (&flags.toolchain, Target::of(flags));
        let is_host = target.as_ref().is_ok_and(Target::is_host);
        let named = toolchain.program.as_deref().unwrap_or("cc");
        let own = self.allowed.find(named).filter(|_| !toolchain.takes_slash_flags()).and_then(|program| {
            let answer = ask_in_dialect(&program, flags, toolchain.triple.as_deref().filter(|_| toolchain.is_clang()));
            if answer.is_none() {
                report(
                    ProblemKind::NoCompiler,
                    format!("`{}` does not answer as gcc or clang would", program.display()),
                );
            }
            answer
        });
        let triple = target.as_ref().map_or_else(|&triple| triple, |target| &target.triple).to_owned();
        // MSP430's large model has pointers of 20 bits.
        let is_guessed = target.is_err() || flags.switch("-mlarge") == Some(true);
        if is_guessed {
            let missing = if own.is_none() { "its macros are missing and " } else { "" };
            let message =
                format!("the target `{triple}` is not known, so {missing}a struct's members are not told apart");
            report(ProblemKind::UnknownTarget, message);
        }
        let mut answer = own.unwrap_or_else(|| {
            if matches!(toolchain.family, Family::Vendor(..)) && !is_guessed {
                report(ProblemKind::UnknownTarget, format!("only the main macros and keywords of `{named}` are known"));
            }
            if toolchain.family == Family::Unknown {
                report(
                    ProblemKind::UnknownTarget,
                    format!("the compiler `{named}` is not known, and is taken for `cc`"),
                );
            }
            let from_cc = self.program.filter(|_| is_host).and_then(|program| ask_in_dialect(program, flags, None));
            let mut answer = from_cc.unwrap_or_else(|| {
                if is_host {
                    let message = "no working `cc` on PATH, so built-in macros and headers stand in for its own";
                    report(ProblemKind::NoCompiler, message.into());
                }
                built_in(target.unwrap_or_else(Target::guess), flags)
            });
            if !answer.macros.has("__clang__") {
                answer.macros.pose_as_named(flags);
            }
            answer
        });
        for flag in &answer.refused {
            report(
                ProblemKind::UnknownFlag,
                format!("`{flag}` is ignored for {triple}, so predefined macros may differ"),
            );
        }
        let folders = system_folders(std::mem::take(&mut answer.folders), flags, &triple, is_host);
        let digest = xxh3_64(format!("{:?}", (&answer.macros.0, &triple, &folders, &problems)).as_bytes());
        Environment { predefined: answer.macros.0, target: triple, is_guessed, folders, problems, digest }
    }
}

fn ask_in_dialect(program: &Path, flags: &Flags, triple: Option<&str>) -> Option<Answer> {
    // Of the sanitizers, only these have a macro.
    let has_macro = |flag: &str| {
        flag.strip_prefix("-fsanitize=").is_none_or(|name| matches!(name, "address" | "kernel-address" | "thread"))
    };
    let shown =
        flags.dialect.iter().filter(|flag| !flags::is_layout(flag) && has_macro(flag) && *flag != "-nostdlibinc");
    // Every compiler that knows C23 knows it by its draft's name.
    let draft = |flag: &String| match flag.strip_prefix("-std=") {
        Some("c23" | "c2y" | "iso9899:2024") => "-std=c2x".to_owned(),
        Some("gnu23" | "gnu2y") => "-std=gnu2x".to_owned(),
        _ => flag.clone(),
    };
    let words: Vec<String> =
        triple.map(|triple| format!("--target={triple}")).into_iter().chain(shown.map(draft)).collect();
    let mut answer = ask::ask(program, &words)?;
    let wants_c23 =
        flags.standard().is_some_and(|standard| ["23", "2y", "2024"].iter().any(|end| standard.ends_with(end)));
    if wants_c23 && !answer.macros.has("__STDC_EMBED_FOUND__") {
        // The code is for a newer compiler than this one, and expects its headers.
        answer.macros.add_c23();
        answer.folders.insert(0, headers::C23_FOLDER.into());
    }
    Some(answer)
}

fn built_in(target: Target, flags: &Flags) -> Answer {
    let mut folders = vec![PathBuf::from(headers::COMPILER_FOLDER)];
    if target.is_host() {
        let multiarch = format!("/usr/include/{}", target.triple);
        folders.extend([HOST_FOLDERS[0], &multiarch, HOST_FOLDERS[1]].map(PathBuf::from));
    } else if flags.sysroot.is_none() {
        // Where cross toolchains install their C library. Looking for the compiler does not run it.
        let program =
            flags.toolchain.program.as_deref().and_then(ask::locate).map(|program| paths::canonical(&program));
        let prefixes =
            program.iter().filter_map(|program| program.parent()?.parent()).chain(["/usr", "/usr/lib"].map(Path::new));
        let names = [target.triple.clone(), target.triple.replace("-unknown-", "-").replace("-pc-", "-")];
        let homes = prefixes.flat_map(|prefix| names.iter().map(|name| prefix.join(name)).chain([prefix.to_owned()]));
        let places = homes
            .flat_map(|home| ["sysroot/usr/include", "libc/usr/include", "include"].map(|inside| home.join(inside)));
        let is_own = |place: &PathBuf| {
            place.to_string_lossy().contains("sysroot")
                || names.iter().any(|name| place.iter().any(|part| part == name.as_str()))
        };
        folders.extend(
            places.filter(is_own).find(|place| place.join("stdlib.h").is_file()).map(|place| paths::canonical(&place)),
        );
    }
    let (macros, refused) = Macros::built_in(&target.adjusted(flags), flags);
    Answer { macros, folders, refused }
}

/// A compiler's folders, with those of the C library moved into the sysroot, and never the host's for another target.
fn system_folders(mut folders: Vec<PathBuf>, flags: &Flags, triple: &str, is_host: bool) -> Vec<PathBuf> {
    if flags.value("-nostdinc").is_some() {
        return Vec::new();
    }
    // Other folders under these may well be a target's, as Debian's `/usr/include/newlib` is.
    let host = Target::host().triple;
    let is_hosts =
        |folder: &PathBuf| HOST_FOLDERS.iter().map(Path::new).any(|own| folder == own || *folder == own.join(&host));
    let has_library = flags.value("-nostdlibinc").is_none();
    if !is_host || flags.sysroot.is_some() || !has_library {
        folders.retain(|folder| !is_hosts(folder));
    }
    if let (Some(sysroot), true) = (&flags.sysroot, has_library) {
        let multiarch = format!("usr/include/{}", triple.replace("-unknown-", "-").replace("-pc-", "-"));
        folders.extend(["usr/local/include", &multiarch, "usr/include", "include"].map(|inside| sysroot.join(inside)));
    }
    if has_library && !folders.iter().any(|folder| folder.join("stdio.h").is_file()) {
        folders.push(headers::LIBRARY_FOLDER.into());
    }
    folders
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
        // A workspace may bring a C library of its own, in a folder that we have only guessed.
        let chain =
            |folder: &Path| if folder == Path::new(headers::LIBRARY_FOLDER) { Chain::StandIn } else { Chain::Compiler };
        let own = self.folders.iter().map(|folder| Folder::new(chain(folder), folder));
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
        matches!(self.chain, Chain::System | Chain::Compiler | Chain::After | Chain::StandIn)
    }
}
