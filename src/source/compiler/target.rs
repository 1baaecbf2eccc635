//! The machine and system that a unit is compiled for.

use std::env::consts;

use crate::source::flags::Flags;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    /// As it was given.
    pub triple: String,
    pub architecture: Architecture,
    /// In bytes.
    pub word: u8,
    pub is_big_endian: bool,
    pub system: System,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86,
    Arm,
    RiscV,
    PowerPc,
    Mips,
    S390,
    Wasm,
    Avr,
    Msp430,
    /// By the macros that tell it.
    Other(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Linux(Library),
    Apple,
    MinGw,
    Msvc,
    /// By the macro that tells it.
    Unix(&'static str),
    Wasi,
    Bare,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Gnu,
    Musl,
    Android,
}

/// By how a triple starts, the longer names first: the architecture, its word, and whether it is big-endian.
const ARCHITECTURES: &[(&str, Architecture, u8, bool)] = &[
    ("x86_64 amd64", Architecture::X86, 8, false),
    ("i386 i486 i586 i686 x86 mingw32", Architecture::X86, 4, false),
    ("aarch64_be", Architecture::Arm, 8, true),
    ("aarch64 arm64", Architecture::Arm, 8, false),
    ("armeb thumbeb", Architecture::Arm, 4, true),
    ("arm thumb", Architecture::Arm, 4, false),
    ("riscv64", Architecture::RiscV, 8, false),
    ("riscv", Architecture::RiscV, 4, false),
    ("powerpc64le ppc64le", Architecture::PowerPc, 8, false),
    ("powerpc64 ppc64", Architecture::PowerPc, 8, true),
    ("powerpcle ppcle", Architecture::PowerPc, 4, false),
    ("powerpc ppc", Architecture::PowerPc, 4, true),
    ("mips64el", Architecture::Mips, 8, false),
    ("mips64", Architecture::Mips, 8, true),
    ("mipsel", Architecture::Mips, 4, false),
    ("mips", Architecture::Mips, 4, true),
    ("s390x", Architecture::S390, 8, true),
    ("wasm32", Architecture::Wasm, 4, false),
    ("msp430", Architecture::Msp430, 2, false),
    ("loongarch64", Architecture::Other("__loongarch__ __loongarch64 __loongarch_lp64"), 8, false),
    ("xtensa", Architecture::Other("__XTENSA__ __xtensa__ __XTENSA_EL__"), 4, false),
    ("avr", Architecture::Avr, 2, false),
];

/// These start like a known architecture, and have other sizes.
const LOOKALIKES: &str = "avr32 arm64_32 aarch64_32";

/// By how a later part of a triple starts.
const SYSTEMS: &[(&str, System)] = &[
    ("android", System::Linux(Library::Android)),
    ("musl", System::Linux(Library::Musl)),
    ("linux", System::Linux(Library::Gnu)),
    ("apple darwin macos", System::Apple),
    ("msvc", System::Msvc),
    ("mingw w64 gnu", System::MinGw),
    ("windows win32", System::Msvc),
    ("freebsd", System::Unix("__FreeBSD__=14")),
    ("netbsd", System::Unix("__NetBSD__")),
    ("openbsd", System::Unix("__OpenBSD__")),
    ("emscripten", System::Unix("__EMSCRIPTEN__")),
    ("wasi", System::Wasi),
];

pub fn starts_with_any(word: &str, names: &str) -> bool {
    names.split(' ').any(|name| word.starts_with(name))
}

impl Target {
    pub fn parse(triple: &str) -> Option<Target> {
        let &(_, architecture, word, is_big_endian) =
            ARCHITECTURES.iter().find(|(names, ..)| starts_with_any(triple, names))?;
        if starts_with_any(triple, LOOKALIKES) {
            return None;
        }
        let word = if triple.ends_with("x32") { 4 } else { word };
        let is_windows = triple.contains("windows") || triple.contains("mingw");
        let named = |&&(names, system): &&(&str, System)| {
            triple.split('-').any(|part| starts_with_any(part, names)) && (system != System::MinGw || is_windows)
        };
        let system = SYSTEMS.iter().find(named).map_or(System::Bare, |&(_, system)| system);
        Some(Target { triple: triple.to_owned(), architecture, word, is_big_endian, system })
    }

    /// The machine that we run on.
    pub fn host() -> Target {
        let library = if cfg!(target_env = "musl") { "musl" } else { "gnu" };
        let triple = format!("{}-{}-{library}", consts::ARCH, consts::OS);
        Target::parse(&triple).unwrap_or(Target {
            triple,
            architecture: Architecture::Other(""),
            word: size_of::<usize>() as u8,
            is_big_endian: cfg!(target_endian = "big"),
            system: System::Linux(Library::Gnu),
        })
    }

    /// The one that a unit names, or that its flags give away. The error is a triple that we do not know.
    pub fn of(flags: &Flags) -> Result<Target, &str> {
        let host = Target::host();
        let machine = flags.value("-mcpu=").or(flags.value("-march=")).unwrap_or_default();
        let is_arm32 = flags.switch("-mthumb").is_some() || starts_with_any(machine, "cortex-m cortex-r armv6 armv7");
        let triple = match &flags.toolchain.triple {
            Some(triple) => triple,
            None if flags.toolchain.takes_slash_flags() => "x86_64-pc-windows-msvc",
            None if is_arm32 && (host.architecture, host.word) != (Architecture::Arm, 4) => "arm-none-eabi",
            None if machine.starts_with("rv") && host.architecture != Architecture::RiscV => "riscv64-unknown-elf",
            None if flags.value("-mmcu=msp430").is_some() => "msp430",
            None if flags.value("-mmcu=").is_some() => "avr",
            None => return Ok(host),
        };
        Target::parse(triple).ok_or(triple)
    }

    /// For a triple that we do not know.
    pub fn guess(triple: &str) -> Target {
        let word = if triple
            .split('-')
            .next()
            .is_some_and(|name| name.contains("64") && !name.ends_with("32") || name == "sparcv9")
        {
            8
        } else {
            4
        };
        let system = if triple.contains("linux") { System::Linux(Library::Gnu) } else { System::Bare };
        Target { triple: triple.to_owned(), architecture: Architecture::Other(""), word, is_big_endian: false, system }
    }

    pub fn is_host(&self) -> bool {
        let host = Target::host();
        Target { triple: host.triple.clone(), ..self.clone() } == host
    }

    /// With the word and byte order that the flags choose.
    pub fn adjusted(mut self, flags: &Flags) -> Target {
        for flag in &flags.dialect {
            match &**flag {
                "-m16" | "-m32" => self.word = 4,
                "-m64" => self.word = 8,
                "-mx32" => (self.word, self.triple) = (4, format!("{}x32", self.triple)),
                "-mbig-endian" => self.is_big_endian = true,
                "-mlittle-endian" => self.is_big_endian = false,
                _ if self.architecture != Architecture::RiscV => {}
                _ if starts_with_any(flag, "-march=rv32 -mabi=ilp32") => self.word = 4,
                _ if starts_with_any(flag, "-march=rv64 -mabi=lp64") => self.word = 8,
                _ => {}
            }
        }
        self
    }

    /// x86-64 with narrow pointers.
    pub fn is_x32(&self) -> bool {
        self.triple.ends_with("x32")
    }

    /// As macros spell it.
    pub fn byte_order(&self) -> &'static str {
        if self.is_big_endian { "BIG" } else { "LITTLE" }
    }

    pub fn is_windows(&self) -> bool {
        matches!(self.system, System::MinGw | System::Msvc)
    }
}
