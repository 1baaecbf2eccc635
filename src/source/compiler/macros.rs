//! The predefined macros of a compiler that we cannot ask. They are gcc 12's, or clang 16's.

use super::architecture;
use super::target::{Architecture, Library, System, Target};
use crate::source::flags::{Family, Flags, vendor};

/// `#define` lines. Of two for one name, the later holds.
#[derive(Default)]
pub struct Macros(pub String);

impl Macros {
    pub fn define(&mut self, name: &str, body: impl std::fmt::Display) {
        self.0 += &format!("#define {name} {body}\n");
    }

    /// Defines each word of `list`, which is `NAME` or `NAME=BODY`.
    pub fn add(&mut self, list: &str) {
        for word in list.split_whitespace() {
            let (name, body) = word.split_once('=').unwrap_or((word, "1"));
            self.define(name, body);
        }
    }

    pub fn add_if(&mut self, condition: bool, list: &str) {
        if condition {
            self.add(list);
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains(&format!("#define {name} "))
    }

    /// Drops the macros whose names start with `prefix`.
    pub fn remove(&mut self, prefix: &str) {
        let start = format!("#define {prefix}");
        self.0 = self.0.split_inclusive('\n').filter(|line| !line.starts_with(&start)).collect();
    }

    /// Also returns the machine flags that had no effect, though they should have.
    pub fn built_in(target: &Target, flags: &Flags) -> (Macros, Vec<String>) {
        let mut macros = Macros(include_str!("../built_in/predefined.h").to_owned());
        macros.add_dialect(flags);
        macros.add_system(target, flags);
        macros.add_types(target, flags);
        let unsupported = architecture::add_macros(&mut macros, target, flags);
        (macros, unsupported)
    }

    fn add_dialect(&mut self, flags: &Flags) {
        let standard = flags.standard().unwrap_or("gnu17");
        match standard.trim_start_matches("iso9899:").trim_start_matches(char::is_alphabetic) {
            "89" | "90" | "1990" => {}
            "99" | "9x" | "1999" => self.add("__STDC_VERSION__=199901L"),
            "11" | "1x" | "2011" => self.add("__STDC_VERSION__=201112L"),
            "23" | "2x" | "2y" | "2024" => self.add_c23(),
            _ => self.add("__STDC_VERSION__=201710L"),
        }
        let is_on = |flag| flags.switch(flag) == Some(true);
        let level = flags.value("-O");
        self.add_if(!standard.starts_with("gnu"), "__STRICT_ANSI__");
        self.define("__STDC_HOSTED__", u8::from(!is_on("-ffreestanding")));
        self.add(if level.is_some_and(|level| level != "0") { "__OPTIMIZE__" } else { "__NO_INLINE__" });
        self.add_if(matches!(level, Some("s" | "z")), "__OPTIMIZE_SIZE__");
        self.add(if is_on("-fgnu89-inline") { "__GNUC_GNU_INLINE__" } else { "__GNUC_STDC_INLINE__" });
        self.add_if(flags.value("-pthread").is_some(), "_REENTRANT");
        self.add_if(["-fpic", "-fPIC", "-fpie", "-fPIE"].into_iter().any(is_on), "__pic__=2 __PIC__=2");
        self.add_if(is_on("-ffast-math"), "__FAST_MATH__");
        self.add_if(is_on("-fopenmp"), "_OPENMP=201511");
        self.add_if(is_on("-fsanitize=address") || is_on("-fsanitize=kernel-address"), "__SANITIZE_ADDRESS__");
        self.add_if(is_on("-fsanitize=thread"), "__SANITIZE_THREAD__");
    }

    pub fn add_c23(&mut self) {
        self.add("__STDC_VERSION__=202311L __STDC_EMBED_NOT_FOUND__=0 __STDC_EMBED_FOUND__=1 __STDC_EMBED_EMPTY__=2");
    }

    /// Makes gcc's macros those of the compiler that the unit names.
    pub fn pose_as_named(&mut self, flags: &Flags) {
        let toolchain = &flags.toolchain;
        if toolchain.is_clang() {
            self.remove("__SANITIZE_");
            self.add("__clang__ __llvm__ __clang_minor__=0 __clang_patchlevel__=0 __GNUC__=4 __GNUC_MINOR__=2");
            let is_big = self.0.contains("#define __BYTE_ORDER__ __ORDER_BIG_");
            self.add(if is_big { "__BIG_ENDIAN__" } else { "__LITTLE_ENDIAN__" });
            let major = toolchain.version.unwrap_or(16);
            self.add(&format!("__GNUC_PATCHLEVEL__=1 __clang_major__={major} __clang_version__=\"{major}.0.0\""));
        } else if let (Family::Gcc, Some(major)) = (toolchain.family, toolchain.version) {
            self.define("__GNUC__", major);
        } else if let Family::Vendor(vendor, own) = toolchain.family {
            self.remove("__GNUC");
            self.remove("__GCC_");
            self.add(&format!("{} {own}", vendor.macros));
            vendor.decorations.split_whitespace().for_each(|keyword| self.define(keyword, ""));
            self.0.extend([vendor::COMMON_KEYWORDS, vendor.keywords]);
        }
        if self.has("_MSC_VER") {
            self.remove("__GNUC");
            self.remove("__STRICT_ANSI__");
        }
    }

    fn add_system(&mut self, target: &Target, flags: &Flags) {
        let is_gnu = flags.standard().is_none_or(|standard| standard.starts_with("gnu"));
        match target.system {
            System::Linux(library) => {
                self.add("__linux__ __linux __unix__ __unix __ELF__");
                self.add_if(is_gnu, "linux unix");
                self.add(if library == Library::Android { "__ANDROID__" } else { "__gnu_linux__" });
            }
            System::Apple => {
                self.add(&format!("__APPLE__ __MACH__ __APPLE_CC__=6000 __{}_ENDIAN__", target.byte_order()))
            }
            System::MinGw => {
                self.add("_WIN32 __WIN32 __WIN32__ __WINNT __WINNT__ __MINGW32__ __MSVCRT__");
                self.add_if(is_gnu, if target.word == 8 { "WIN32 WINNT WIN64" } else { "WIN32 WINNT" });
                self.add_if(target.word == 8, "_WIN64 __WIN64 __WIN64__ __MINGW64__");
                self.0 += "#define __declspec(x) __attribute__((x))\n";
            }
            System::Msvc => {
                self.add("_WIN32 _MSC_VER=1933 _MSC_FULL_VER=193300000 _MSC_EXTENSIONS _INTEGRAL_MAX_BITS=64");
                self.add_if(target.word == 8, "_WIN64");
            }
            System::Unix(name) => {
                self.add(&format!("__unix__ __unix {name}"));
                self.add_if(is_gnu, "unix");
                self.add_if(target.architecture != Architecture::Wasm, "__ELF__");
            }
            System::Wasi => self.add("__wasi__"),
            System::Bare => self.add_if(target.architecture != Architecture::Wasm, "__ELF__"),
        }
    }
}
