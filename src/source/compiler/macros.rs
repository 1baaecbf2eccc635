//! The predefined macros of a compiler that we cannot ask. They are gcc 12's, or clang 16's.

use super::architecture;
use super::target::{Architecture, Library, System, Target};
use crate::source::flags::{Family, Flags};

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
            let major = toolchain.version.unwrap_or(16);
            self.add(&format!("__GNUC_PATCHLEVEL__=1 __clang_major__={major} __clang_version__=\"{major}.0.0\""));
        } else if let (Family::Gcc, Some(major)) = (toolchain.family, toolchain.version) {
            self.define("__GNUC__", major);
        }
        if self.0.contains("#define _MSC_VER ") {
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
            System::Apple => self.add("__APPLE__ __MACH__"),
            System::MinGw => {
                self.add("_WIN32 __WIN32__ WIN32 __MINGW32__");
                self.add_if(target.word == 8, "_WIN64 __MINGW64__");
            }
            System::Msvc => {
                self.add("_WIN32 _MSC_VER=1933 _MSC_FULL_VER=193300000 _MSC_EXTENSIONS");
                self.add_if(target.word == 8, "_WIN64");
            }
            System::Unix(name) => self.add(&format!("__unix__ __unix __ELF__ {name}")),
            System::Bare => self.add("__ELF__"),
        }
    }

    fn add_types(&mut self, target: &Target, flags: &Flags) {
        let (word, is_windows, is_apple) = (target.word, target.is_windows(), target.system == System::Apple);
        let long = if is_windows { 4 } else { word };
        let is_arm_abi = target.architecture == Architecture::Arm && !is_windows && !is_apple;
        let char_is_signed = match target.architecture {
            Architecture::X86 => true,
            Architecture::Arm => !is_arm_abi,
            Architecture::RiscV => false,
            Architecture::Other { char_is_signed, .. } => char_is_signed,
        };
        let chosen = flags.dialect.iter().rev().find_map(|flag| match &**flag {
            "-fsigned-char" | "-fno-unsigned-char" => Some(true),
            "-funsigned-char" | "-fno-signed-char" => Some(false),
            _ => None,
        });
        self.add_if(!chosen.unwrap_or(char_is_signed), "__CHAR_UNSIGNED__");
        self.add_if(long == 8, "__LP64__ _LP64");
        self.add_if(word == 4, "__ILP32__ _ILP32");
        self.add_if(word == 8, "__SIZEOF_INT128__=16");
        self.define("__SIZEOF_POINTER__", word);
        self.define("__SIZEOF_LONG__", long);
        let long_double = match target.architecture {
            _ if target.system == System::Msvc => 8,
            Architecture::X86 if word == 4 => 12,
            Architecture::X86 | Architecture::RiscV => 16,
            Architecture::Arm if !is_arm_abi => 8,
            Architecture::Other { macros, .. } if macros.contains("__PPC__") || macros.contains("__wasm__") => 16,
            _ => word * 2,
        };
        self.define("__SIZEOF_LONG_DOUBLE__", long_double);
        self.define("__BIGGEST_ALIGNMENT__", if is_arm_abi && word == 4 { 8 } else { 16 });
        self.add(if target.is_big_endian {
            "__BYTE_ORDER__=__ORDER_BIG_ENDIAN__"
        } else {
            "__BYTE_ORDER__=__ORDER_LITTLE_ENDIAN__"
        });

        let (char, short, int) =
            (Integer::new("char", 1, ""), Integer::new("short int", 2, ""), Integer::new("int", 4, ""));
        let (long, long_long) = (Integer::new("long int", long, "L"), Integer::new("long long int", 8, "LL"));
        let wide = if long.size == 8 { long } else { long_long };
        let pointer = if word == 8 { wide } else { int };
        // On bare metal, gcc makes `int32_t` a `long`.
        let is_newlib = target.system == System::Bare && word == 4 && !flags.toolchain.is_clang();
        let exact = [
            (8, char),
            (16, short),
            (32, if is_newlib { long } else { int }),
            (64, if is_apple { long_long } else { wide }),
        ];
        for (bits, integer) in exact {
            for name in [format!("INT{bits}"), format!("INT_LEAST{bits}"), format!("INT_FAST{bits}")] {
                let integer =
                    if name.contains("FAST") && bits < 32 && target.system == System::Bare { int } else { integer };
                self.add_integer(&name, integer, true);
                self.add_integer(&format!("U{name}"), integer, false);
            }
        }
        for (name, integer) in [("INTMAX", wide), ("INTPTR", pointer), ("PTRDIFF", pointer), ("LONG", long)] {
            self.add_integer(name, integer, true);
        }
        for (name, integer) in [
            ("UINTMAX", wide),
            ("UINTPTR", pointer),
            ("SIZE", pointer),
            ("WINT", int),
            ("CHAR16", short),
            ("CHAR32", int),
        ] {
            self.add_integer(name, integer, false);
        }
        let is_short = flags.switch("-fshort-wchar").unwrap_or(is_windows);
        let (wchar, is_signed) = if is_short { (short, false) } else { (int, !is_arm_abi) };
        self.add_integer("WCHAR", wchar, is_signed);
        self.define("__WCHAR_MIN__", if is_signed { "(-__WCHAR_MAX__ - 1)" } else { "0" });
        self.add(&format!("__SIZEOF_WCHAR_T__={} __SIZEOF_SIZE_T__={word} __SIZEOF_PTRDIFF_T__={word}", wchar.size));
    }

    fn add_integer(&mut self, name: &str, Integer { spelling, size, suffix }: Integer, is_signed: bool) {
        let sign = if is_signed { "signed" } else { "unsigned" };
        let suffix = format!("{}{suffix}", if is_signed || size < 4 { "" } else { "U" });
        let greatest = u64::MAX >> (64 - size * 8 + u8::from(is_signed));
        self.define(&format!("__{name}_TYPE__"), format_args!("{sign} {spelling}"));
        self.define(&format!("__{name}_MAX__"), format_args!("{greatest:#x}{suffix}"));
        self.define(&format!("__{name}_WIDTH__"), size * 8);
        self.define(&format!("__{name}_C(n)"), if suffix.is_empty() { "n".into() } else { format!("n ## {suffix}") });
    }
}

#[derive(Clone, Copy)]
struct Integer {
    spelling: &'static str,
    size: u8,
    suffix: &'static str,
}

impl Integer {
    fn new(spelling: &'static str, size: u8, suffix: &'static str) -> Integer {
        Integer { spelling, size, suffix }
    }
}
