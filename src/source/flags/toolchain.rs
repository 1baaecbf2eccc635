//! What a command says about its compiler, without running it.

use super::vendor::Vendor;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Toolchain {
    /// As the command spells it.
    pub program: Option<String>,
    pub family: Family,
    /// From a name such as `gcc-15`.
    pub version: Option<u32>,
    /// From `--target`, or a name such as `arm-none-eabi-gcc`.
    pub triple: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Family {
    /// Whatever `cc` is.
    #[default]
    Cc,
    Gcc,
    Clang,
    ClangCl,
    Msvc,
    /// With the macros that tell the program.
    Vendor(&'static Vendor, &'static str),
    Unknown,
}

const LAUNCHERS: &[&str] =
    &["ccache", "sccache", "buildcache", "distcc", "icecc", "gomacc", "env", "xcrun", "libtool", "sh", "bash", "time"];

impl Toolchain {
    /// Also returns the arguments that follow the compiler's name.
    pub fn of_command(command: &[String]) -> (Toolchain, &[String]) {
        let is_compiler =
            |word: &String| !LAUNCHERS.contains(&&*stem(word)) && !word.contains('=') && !word.starts_with("--");
        match command.iter().position(is_compiler) {
            // A launcher with no compiler after it runs `cc`.
            Some(at) if !command[at].starts_with('-') && !command[at].ends_with(".c") => {
                (Toolchain::named(&command[at]), &command[at + 1..])
            }
            _ => (Toolchain::default(), command),
        }
    }

    pub fn named(program: &str) -> Toolchain {
        let stem = stem(program);
        if let Some((vendor, triple, macros)) = Vendor::of(&stem) {
            let family = Family::Vendor(vendor, macros);
            return Toolchain { program: Some(program.to_owned()), family, version: None, triple: Some(triple.into()) };
        }
        let mut parts: Vec<&str> = stem.split('-').collect();
        let mut version = None;
        while let Some(suffix) = parts
            .pop_if(|last| matches!(*last, "posix" | "win32") || last.starts_with(|first: char| first.is_ascii_digit()))
        {
            version = suffix.split('.').next().and_then(|major| major.parse().ok()).or(version);
        }
        let (family, prefix) = match &parts[..] {
            [prefix @ .., "clang", "cl"] => (Family::ClangCl, prefix),
            ["cl"] => (Family::Msvc, &[][..]),
            ["emcc"] => (Family::Clang, &["wasm32", "emscripten"][..]),
            ["tiarmclang"] => (Family::Clang, &["arm", "none", "eabi"][..]),
            ["armclang" | "icx" | "zig"] => (Family::Clang, &[][..]),
            ["c89" | "c99" | "mpicc" | "h5cc" | "tcc"] => (Family::Cc, &[][..]),
            [prefix @ .., "cc" | "c++"] => (Family::Cc, prefix),
            [prefix @ .., "gcc" | "g++"] => (Family::Gcc, prefix),
            [prefix @ .., "clang" | "clang++"] => (Family::Clang, prefix),
            _ => (Family::Unknown, &[][..]),
        };
        // These wrap the host's compiler.
        let is_triple = !matches!(prefix, [] | ["musl" | "afl" | "hfuzz" | "llvm" | "ccache"]);
        Toolchain { program: Some(program.to_owned()), family, version, triple: is_triple.then(|| prefix.join("-")) }
    }

    pub fn is_clang(&self) -> bool {
        matches!(self.family, Family::Clang | Family::ClangCl)
    }

    pub fn takes_slash_flags(&self) -> bool {
        matches!(self.family, Family::ClangCl | Family::Msvc)
    }

    pub fn is_for_cpp(&self) -> bool {
        self.program.as_ref().is_some_and(|program| stem(program).contains("++"))
    }

    /// Takes over whatever `later` says.
    pub fn append(&mut self, later: &Toolchain) {
        if later.program.is_some() {
            (self.program, self.version) = (later.program.clone(), later.version);
        }
        if later.family != Family::Cc {
            self.family = later.family;
        }
        self.triple = later.triple.clone().or(self.triple.take());
    }
}

fn stem(program: &str) -> String {
    let name = program.rsplit(['/', '\\']).next().unwrap_or(program).to_ascii_lowercase();
    name.trim_end_matches(".exe").trim_end_matches(".cmd").to_owned()
}
