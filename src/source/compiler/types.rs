//! The macros that describe a target's types and atomic operations.

use super::macros::Macros;
use super::target::{Architecture, Library, System, Target};
use crate::source::flags::Flags;

#[derive(Clone, Copy)]
struct Integer {
    spelling: &'static str,
    size: u8,
    suffix: &'static str,
}

const CHAR: Integer = Integer { spelling: "char", size: 1, suffix: "" };
const SHORT: Integer = Integer { spelling: "short int", size: 2, suffix: "" };
const LONG_LONG: Integer = Integer { spelling: "long long int", size: 8, suffix: "LL" };

impl Target {
    fn int(&self) -> Integer {
        Integer { spelling: "int", size: self.word.min(4), suffix: "" }
    }

    fn long(&self) -> Integer {
        Integer { spelling: "long int", size: if self.is_windows() { 4 } else { self.word.max(4) }, suffix: "L" }
    }

    fn follows_arm_abi(&self) -> bool {
        self.architecture == Architecture::Arm && !self.is_windows() && self.system != System::Apple
    }

    fn is_android(&self) -> bool {
        self.system == System::Linux(Library::Android)
    }

    /// The sizes of `double` and `long double`.
    fn doubles(&self, flags: &Flags) -> (u8, u8) {
        let bytes = |flag| flags.value(flag).and_then(|bits| bits.parse::<u8>().ok()).map(|bits| bits / 8);
        let long_double = match self.architecture {
            Architecture::Avr => {
                let double = bytes("-mdouble=").unwrap_or(4);
                let is_wide = !flags.toolchain.is_clang() && flags.toolchain.version >= Some(10);
                return (double, bytes("-mlong-double=").unwrap_or(if is_wide { 8 } else { double }));
            }
            _ if self.system == System::Msvc => 8,
            Architecture::X86 if self.word == 4 && self.is_android() => 8,
            Architecture::X86 if self.word == 4 && !self.is_x32() && self.system != System::Apple => 12,
            Architecture::Arm if self.word == 4 || !self.follows_arm_abi() => 8,
            Architecture::Mips if self.word == 4 => 8,
            Architecture::Msp430 | Architecture::Other(_) if self.word < 8 => 8,
            _ => 16,
        };
        (8, bytes("-mlong-double-").unwrap_or(long_double))
    }

    fn biggest_alignment(&self) -> u8 {
        match self.architecture {
            Architecture::Avr => 1,
            Architecture::Msp430 => 2,
            Architecture::X86 if self.word == 4 && self.is_android() => 4,
            Architecture::Arm if self.word == 4 || self.system == System::Apple => 8,
            Architecture::Mips if self.word == 4 => 8,
            Architecture::S390 => 8,
            _ => 16,
        }
    }
}

impl Macros {
    pub(super) fn add_types(&mut self, target: &Target, flags: &Flags) {
        let char_is_signed = match target.architecture {
            Architecture::Arm => !target.follows_arm_abi(),
            Architecture::RiscV | Architecture::PowerPc | Architecture::S390 => false,
            Architecture::Other(macros) => !macros.contains("__XTENSA__"),
            _ => true,
        };
        let chosen = flags.dialect.iter().rev().find_map(|flag| match &**flag {
            "-fsigned-char" | "-fno-unsigned-char" => Some(true),
            "-funsigned-char" | "-fno-signed-char" => Some(false),
            _ => None,
        });
        self.add_if(!chosen.unwrap_or(char_is_signed), "__CHAR_UNSIGNED__");
        self.add_if(target.long().size == 8, "__LP64__ _LP64");
        self.add_if(target.word == 4, "__ILP32__ _ILP32");
        let has_wide_registers = target.word == 8 || target.is_x32() || target.architecture == Architecture::Wasm;
        self.add_if(has_wide_registers, "__SIZEOF_INT128__=16");
        let (double, long_double) = target.doubles(flags);
        self.add(&format!("__SIZEOF_DOUBLE__={double} __SIZEOF_LONG_DOUBLE__={long_double}"));
        self.define("__SIZEOF_POINTER__", target.word);
        self.define("__BIGGEST_ALIGNMENT__", target.biggest_alignment());
        self.define("__BYTE_ORDER__", format_args!("__ORDER_{}_ENDIAN__", target.byte_order()));
        self.add_integers(target, flags);
        self.add_characters(target, flags);
    }

    fn add_integers(&mut self, target: &Target, flags: &Flags) {
        let (int, long, is_apple) = (target.int(), target.long(), target.system == System::Apple);
        let wide = if long.size == 8 { long } else { LONG_LONG };
        let pointer = match target.architecture {
            _ if target.word == 8 => wide,
            Architecture::Wasm => long,
            _ => int,
        };
        // On bare metal, gcc makes `int32_t` a `long`.
        let is_newlib = target.system == System::Bare && target.word == 4 && !flags.toolchain.is_clang();
        let exact = [
            (8, CHAR),
            (16, if target.architecture == Architecture::Avr { int } else { SHORT }),
            (32, if is_newlib || int.size < 4 { long } else { int }),
            (64, if is_apple { LONG_LONG } else { wide }),
        ];
        for (bits, integer) in exact {
            let fast = if is_newlib && bits < 32 { int } else { integer };
            for (name, integer) in [("INT", integer), ("INT_LEAST", integer), ("INT_FAST", fast)] {
                self.add_integer(&format!("{name}{bits}"), integer, true, int);
                self.add_integer(&format!("U{name}{bits}"), integer, false, int);
            }
        }
        for (name, integer) in
            [("INTMAX", wide), ("INTPTR", pointer), ("PTRDIFF", pointer), ("INT", int), ("LONG", long)]
        {
            self.add_integer(name, integer, true, int);
        }
        self.remove("__INT_TYPE__");
        self.remove("__LONG_TYPE__");
        for (name, integer) in [("UINTMAX", wide), ("UINTPTR", pointer), ("SIZE", pointer)] {
            self.add_integer(name, integer, false, int);
        }
        for (name, integer) in [("INT", int), ("LONG", long), ("SIZE_T", pointer), ("PTRDIFF_T", pointer)] {
            self.define(&format!("__SIZEOF_{name}__"), integer.size);
        }
    }

    fn add_characters(&mut self, target: &Target, flags: &Flags) {
        let int = target.int();
        self.add_integer("CHAR16", if target.architecture == Architecture::Avr { int } else { SHORT }, false, int);
        self.add_integer("CHAR32", if int.size < 4 { target.long() } else { int }, false, int);
        let is_short = flags.switch("-fshort-wchar").unwrap_or(target.is_windows());
        let wchar = if is_short { (SHORT, false) } else { (int, !target.follows_arm_abi()) };
        let wint = match target.system {
            _ if target.is_windows() => (SHORT, false),
            System::Linux(_) => (int, false),
            System::Bare => {
                (int, flags.toolchain.is_clang() && target.architecture != Architecture::RiscV || int.size < 4)
            }
            _ => (int, true),
        };
        for (name, (integer, is_signed)) in [("WCHAR", wchar), ("WINT", wint)] {
            self.add_integer(name, integer, is_signed, int);
            self.define(&format!("__SIZEOF_{name}_T__"), integer.size);
            self.define(
                &format!("__{name}_MIN__"),
                if is_signed { format!("(-__{name}_MAX__ - 1)") } else { "0".into() },
            );
            self.add_if(!is_signed && flags.toolchain.is_clang(), &format!("__{name}_UNSIGNED__"));
        }
    }

    fn add_integer(&mut self, name: &str, Integer { spelling, size, suffix }: Integer, is_signed: bool, int: Integer) {
        let sign = if is_signed { "signed" } else { "unsigned" };
        let suffix = format!("{}{suffix}", if is_signed || size < int.size { "" } else { "U" });
        let greatest = u64::MAX >> (64 - size * 8 + u8::from(is_signed));
        self.define(&format!("__{name}_TYPE__"), format_args!("{sign} {spelling}"));
        self.define(&format!("__{name}_MAX__"), format_args!("{greatest:#x}{suffix}"));
        self.define(&format!("__{name}_WIDTH__"), size * 8);
        self.define(&format!("__{name}_C(n)"), if suffix.is_empty() { "n".into() } else { format!("n ## {suffix}") });
    }

    /// For a processor that can compare and swap up to `widest` bytes at once.
    pub(super) fn add_atomics(&mut self, target: &Target, widest: u8) {
        self.add_swaps(widest);
        self.add_lock_freedom(target, widest);
    }

    pub(super) fn add_swaps(&mut self, widest: u8) {
        for size in [1, 2, 4, 8, 16].into_iter().filter(|&size| size <= widest) {
            self.add(&format!("__GCC_HAVE_SYNC_COMPARE_AND_SWAP_{size}"));
        }
    }

    pub(super) fn add_lock_freedom(&mut self, target: &Target, widest: u8) {
        if target.system == System::Msvc {
            return;
        }
        let (int, long) = (target.int().size, target.long().size);
        let sizes = [("BOOL CHAR", 1), ("SHORT CHAR16_T", 2), ("INT WCHAR_T", int), ("CHAR32_T", 4), ("LONG", long)];
        for (names, size) in sizes.into_iter().chain([("LLONG", 8), ("POINTER", target.word)]) {
            // On i386 a `long long` need not be aligned well enough.
            let is_loose = size == 8 && target.word == 4 && self.has("__i386__") && !target.is_windows();
            let is_always = size <= widest && !is_loose || target.architecture == Architecture::Wasm;
            names
                .split(' ')
                .for_each(|name| self.define(&format!("__GCC_ATOMIC_{name}_LOCK_FREE"), 1 + u8::from(is_always)));
        }
        self.add("__GCC_ATOMIC_TEST_AND_SET_TRUEVAL");
    }
}
