//! The macros by which code tells one processor from another, as the `-m` flags choose them.

use super::macros::Macros;
use super::target::{Architecture, Library, System, Target, starts_with_any};
use crate::source::flags::{Flags, is_layout};

/// Returns the machine flags that it cannot follow.
pub fn add_macros(macros: &mut Macros, target: &Target, flags: &Flags) -> Vec<String> {
    let followed = match target.architecture {
        Architecture::X86 => x86(macros, target, flags),
        Architecture::Arm if target.word == 4 => arm(macros, target, flags),
        Architecture::Arm => aarch64(macros, target, flags),
        Architecture::RiscV => risc_v(macros, target, flags),
        Architecture::Avr | Architecture::Msp430 => microcontroller(macros, target, flags),
        _ => {
            main_macros(macros, target);
            Vec::new()
        }
    };
    let is_followed = |flag: &str| {
        let general =
            ["-m32", "-m64", "-mx32", "-mlong-double", "-mbig-endian", "-mlittle-endian", "-mcmodel=", "-mno-"];
        is_layout(flag) || general.iter().chain(&followed).any(|start| flag.starts_with(start))
    };
    flags.dialect.iter().filter(|flag| flag.starts_with("-m") && !is_followed(flag)).cloned().collect()
}

/// How the flags start that an architecture has taken into account.
type Followed = Vec<&'static str>;

fn x86(macros: &mut Macros, target: &Target, flags: &Flags) -> Followed {
    /// Each implies those before it.
    const LEVELS: [&str; 9] =
        ["-mmmx", "-msse", "-msse2", "-msse3", "-mssse3", "-msse4.1", "-msse4.2", "-mavx", "-mavx2"];
    const SINGLE: [&str; 9] =
        ["-maes", "-mpclmul", "-mpopcnt", "-mlzcnt", "-mbmi", "-mbmi2", "-mfma", "-msha", "-mf16c"];
    let is_wide = target.word == 8 || target.is_x32();
    macros.add(if is_wide { "__x86_64__ __x86_64 __amd64__ __amd64" } else { "__i386__ __i386" });
    macros.add_if(!is_wide && flags.standard().is_none_or(|standard| standard.starts_with("gnu")), "i386");
    macros.add_if(target.system == System::Msvc, if is_wide { "_M_X64=100 _M_AMD64=100" } else { "_M_IX86=600" });
    macros.add_if(target.system == System::MinGw && !is_wide, "_X86_");
    // The level that the system's oldest processor has.
    let least = match target.system {
        System::Linux(Library::Android) if is_wide => 7,
        System::Apple | System::Linux(Library::Android) => 5,
        _ if is_wide => 3,
        _ => 0,
    };
    macros.add_if(least == 7, "__POPCNT__");
    macros.add_atomics(target, if is_wide && flags.switch("-mcx16").unwrap_or(least > 3) { 16 } else { 8 });
    let asked = LEVELS.iter().rposition(|flag| flags.switch(flag) == Some(true)).map_or(0, |last| last + 1);
    let levels = LEVELS[..asked.max(least)].iter();
    let levels = levels.take_while(|flag| flags.switch(flag) != Some(false) || **flag == "-mmmx");
    for flag in levels.chain(SINGLE.iter().filter(|flag| flags.switch(flag) == Some(true))) {
        macros
            .add_if(flags.switch(flag) != Some(false), &format!("__{}__", flag[2..].to_uppercase().replace('.', "_")));
    }
    let mut followed = vec!["-m16", "-mcx16", "-mmmx", "-msse", "-mssse3", "-march=i", "-msoft-float", "-mfpmath="];
    followed.extend(SINGLE);
    if flags.value("-mavx512").is_none() {
        followed.push("-mavx");
    }
    if flags.value("-march=") == Some("x86-64") {
        followed.push("-march=");
    }
    followed
}

/// By how the name of a processor or of an architecture starts: the version, and the suffix of `__ARM_ARCH_`.
const ARM_VERSIONS: &[(&str, u8, &str)] = &[
    ("cortex-m23 v8m.base", 8, "8M_BASE"),
    ("cortex-m33 cortex-m35 v8m.main", 8, "8M_MAIN"),
    ("cortex-m55 cortex-m52 cortex-m85 v8.1m", 8, "8_1M_MAIN"),
    ("cortex-m0 cortex-m1 v6m v6sm", 6, "6M"),
    ("cortex-m3 v7m", 7, "7M"),
    ("cortex-m4 cortex-m7 v7em", 7, "7EM"),
    ("cortex-r52 v8r", 8, "8R"),
    ("cortex-r v7r", 7, "7R"),
    ("cortex-a3 cortex-a53 cortex-a55 cortex-a57 cortex-a72 v8", 8, "8A"),
    ("cortex-a v7", 7, "7A"),
    ("v6k", 6, "6K"),
    ("arm11 v6", 6, "6"),
    ("arm9 v5", 5, "5TE"),
    ("arm7 v4", 4, "4T"),
];

fn arm(macros: &mut Macros, target: &Target, flags: &Flags) -> Followed {
    let mut followed =
        vec!["-mthumb", "-marm", "-mfpu=", "-mfloat-abi=", "-msoft-float", "-mhard-float", "-mcmse", "-mabi=aapcs"];
    let version_of = |name: &str| {
        let name = if name.starts_with("cortex") {
            name.to_owned()
        } else {
            name.replace('-', "").replace("armv", "v").replace("thumbv", "v")
        };
        ARM_VERSIONS.iter().find(|(names, ..)| names.split(' ').any(|start| name.starts_with(start)))
    };
    let machine = flags.value("-march=").or(flags.value("-mcpu="));
    let is_hard = target.triple.ends_with("hf");
    let usual = if is_hard || target.system == System::Linux(Library::Android) { (7, "7A") } else { (4, "4T") };
    let name = machine.unwrap_or(target.triple.split('-').next().unwrap_or_default());
    let found = version_of(name);
    let (version, suffix) = found.map_or(usual, |&(_, version, suffix)| (version, suffix));
    if found.is_some() {
        followed.extend(["-march=", "-mcpu="]);
    }
    macros
        .add(&format!("__arm__ __ARM_EABI__ __ARM_32BIT_STATE __VFP_FP__ __ARM_ARCH={version} __ARM_ARCH_{suffix}__"));
    macros.add(if target.is_big_endian { "__ARMEB__ __ARM_BIG_ENDIAN" } else { "__ARMEL__" });
    let profile = ['M', 'R', 'A'].into_iter().find(|&profile| suffix.contains(profile));
    if let Some(profile) = profile {
        macros.define("__ARM_ARCH_PROFILE", u32::from(profile));
    }
    let has_thumb2 = version >= 7 && suffix != "8M_BASE";
    let is_thumb = profile == Some('M') || flags.switch("-mthumb").unwrap_or(target.triple.starts_with("thumb"));
    macros.define("__ARM_ARCH_ISA_THUMB", 1 + u8::from(has_thumb2));
    macros.add_if(profile != Some('M'), "__ARM_ARCH_ISA_ARM");
    macros.add_if(is_thumb, if has_thumb2 { "__thumb__ __thumb2__" } else { "__thumb__" });
    macros.add_if(is_thumb, if target.is_big_endian { "__THUMBEB__" } else { "__THUMBEL__" });
    let has_dsp = suffix == "7EM"
        || version >= 5 && profile != Some('M')
        || starts_with_any(name, "cortex-m33 cortex-m35 cortex-m5 cortex-m8");
    macros.add_if(has_dsp, "__ARM_FEATURE_DSP");
    macros.add_if(has_dsp && version >= 6, "__ARM_FEATURE_SIMD32");
    let is_baseline = matches!(suffix, "6M" | "8M_BASE");
    let is_clang = flags.toolchain.is_clang();
    macros.add_if(version >= 5 && !is_baseline || is_clang && version == 8, "__ARM_FEATURE_CLZ");
    macros.add_if(version >= 5 && !is_baseline, "__ARM_FEATURE_QBIT");
    macros.add_if(version >= 6 && !is_baseline, "__ARM_FEATURE_SAT");
    macros.add_if(
        version >= 6 && !is_baseline && !(is_clang && target.system == System::Bare),
        "__ARM_FEATURE_UNALIGNED",
    );
    macros.add_if(version == 8 || version == 7 && profile == Some('M'), "__ARM_FEATURE_IDIV __ARM_ARCH_EXT_IDIV__");
    // One bit for each size that can be loaded exclusively.
    let exclusive = match suffix {
        "4T" | "5TE" | "6M" => 0,
        "6" => 4,
        _ if profile == Some('M') && !(is_clang && version == 8) => 7,
        _ => 15,
    };
    macros.add_if(exclusive > 0, &format!("__ARM_FEATURE_LDREX={exclusive}"));
    let widest = match exclusive {
        0 => 0,
        _ if profile == Some('M') => 4,
        _ => 8,
    };
    macros.add_lock_freedom(target, widest);
    // Clang goes by the version alone.
    macros.add_swaps(match is_clang {
        true if version >= 6 && !is_baseline => 8,
        true => 0,
        false => widest,
    });
    macros.add_if(flags.switch("-mcmse") == Some(true), "__ARM_FEATURE_CMSE=3");
    let is_hard = flags.switch("-mhard-float").unwrap_or(is_hard) && flags.switch("-msoft-float").is_none();
    let usual = if target.system == System::Linux(Library::Android) { "softfp" } else { "soft" };
    let float_abi = flags.value("-mfloat-abi=").unwrap_or(if is_hard { "hard" } else { usual });
    let unit = flags.value("-mfpu=").unwrap_or_default();
    macros.add(if float_abi == "hard" { "__ARM_PCS_VFP" } else { "__ARM_PCS" });
    macros.add(match float_abi {
        "soft" => "__SOFTFP__",
        _ if unit.contains("-sp-") => "__ARM_FP=4",
        _ if unit.contains("neon") => "__ARM_FP=12 __ARM_NEON __ARM_NEON__",
        _ => "__ARM_FP=12",
    });
    // On bare metal gcc makes an enum as small as it can be, and clang does not.
    let is_short =
        target.system == System::Bare && !flags.toolchain.is_clang() && flags.value("-mabi=") != Some("aapcs-linux");
    macros.define("__ARM_SIZEOF_MINIMAL_ENUM", if flags.switch("-fshort-enums").unwrap_or(is_short) { 1 } else { 4 });
    followed
}

fn aarch64(macros: &mut Macros, target: &Target, flags: &Flags) -> Followed {
    let machine = flags.value("-march=").or(flags.value("-mcpu=")).unwrap_or_default();
    macros.add("__aarch64__ __ARM_64BIT_STATE __ARM_ARCH_ISA_A64 __ARM_ARCH_PROFILE=65 __ARM_PCS_AAPCS64");
    macros.add(if machine.starts_with("armv9") { "__ARM_ARCH=9" } else { "__ARM_ARCH=8" });
    macros.add(if target.is_big_endian {
        "__AARCH64EB__ __ARM_BIG_ENDIAN __AARCH_BIG_ENDIAN"
    } else {
        "__AARCH64EL__"
    });
    macros.add_if(target.system == System::Apple, "__arm64__ __arm64");
    macros.add_if(target.system == System::Msvc, "_M_ARM64");
    macros.add("__ARM_FEATURE_CLZ __ARM_FEATURE_IDIV __ARM_FEATURE_UNALIGNED __ARM_FEATURE_LDREX=15");
    let has_atomics = ["+lse", "armv8.", "armv9"].iter().any(|part| machine.contains(part));
    macros.add_if(has_atomics, "__ARM_FEATURE_ATOMICS");
    macros.add_atomics(target, if flags.toolchain.is_clang() { 8 } else { 16 });
    let has_vectors = flags.switch("-mgeneral-regs-only").is_none() && !machine.contains("+nosimd");
    macros.add_if(has_vectors, "__ARM_NEON __ARM_FP=14");
    macros.add_if(
        machine.contains("+crc") || machine.contains("armv8.") || machine.contains("armv9"),
        "__ARM_FEATURE_CRC32",
    );
    macros.add_if(machine.contains("+crypto"), "__ARM_FEATURE_CRYPTO __ARM_FEATURE_AES __ARM_FEATURE_SHA2");
    macros.add_if(machine.contains("+sve"), "__ARM_FEATURE_SVE");
    vec!["-march=armv", "-mcpu=cortex-a", "-mgeneral-regs-only", "-mabi=lp64"]
}

fn risc_v(macros: &mut Macros, target: &Target, flags: &Flags) -> Followed {
    let usual = if target.system == System::Bare && target.word == 4 { "imac" } else { "gc" };
    let extensions = flags.value("-march=rv").map_or(usual, |name| name.trim_start_matches(char::is_numeric));
    let mut extensions = extensions.split('_');
    let letters = extensions.next().unwrap_or_default().split('z').next().unwrap_or_default().replace('g', "imafd");
    macros.add(&format!("__riscv __riscv_arch_test __riscv_xlen={}", target.word * 8));
    letters
        .chars()
        .filter(|&letter| "iemafdcv".contains(letter))
        .for_each(|letter| macros.add(&format!("__riscv_{letter}=2000000")));
    extensions
        .filter(|name| name.chars().all(char::is_alphanumeric))
        .for_each(|name| macros.add(&format!("__riscv_{name}=1000000")));
    let features = [
        ('m', "__riscv_mul __riscv_div __riscv_muldiv"),
        ('a', "__riscv_atomic"),
        ('c', "__riscv_compressed"),
        ('e', "__riscv_32e"),
        ('f', "__riscv_flen=32 __riscv_fdiv __riscv_fsqrt"),
        ('d', "__riscv_flen=64"),
        ('v', "__riscv_vector"),
    ];
    features.into_iter().for_each(|(letter, names)| macros.add_if(letters.contains(letter), names));
    macros.add(match flags.value("-mabi=").unwrap_or(if letters.contains('d') { "d" } else { "" }) {
        abi if abi.ends_with('d') => "__riscv_float_abi_double",
        abi if abi.ends_with('f') => "__riscv_float_abi_single",
        _ => "__riscv_float_abi_soft",
    });
    macros.add(if flags.value("-mcmodel=") == Some("medany") {
        "__riscv_cmodel_medany"
    } else {
        "__riscv_cmodel_medlow"
    });
    macros.add_atomics(target, if letters.contains('a') { target.word } else { 0 });
    vec!["-march=rv", "-mabi=ilp32", "-mabi=lp64"]
}

/// The vendor's header picks the registers by the name of the device, which is in capitals but for its family.
fn microcontroller(macros: &mut Macros, target: &Target, flags: &Flags) -> Followed {
    let device = flags.value("-mmcu=").filter(|device| device.chars().all(char::is_alphanumeric));
    if target.architecture == Architecture::Avr {
        macros.add("__AVR__ __AVR AVR");
        macros.0 += "#define __flash\n#define __memx\n";
        if let Some(device) = device {
            let families = [("ATXMEGA", "ATxmega"), ("ATMEGA", "ATmega"), ("ATTINY", "ATtiny")];
            let name = families.iter().fold(device.to_uppercase(), |name, (upper, own)| name.replace(upper, own));
            macros.add(&format!("__AVR_{name}__ __AVR_DEVICE_NAME__={device}"));
        }
    } else {
        macros.add("__MSP430__ MSP430");
        device.inspect(|device| macros.add(&format!("__{}__", device.to_uppercase())));
    }
    macros.add_atomics(target, 0);
    vec!["-mmcu=", "-mdouble="]
}

/// For the architectures whose machine flags we do not follow.
fn main_macros(macros: &mut Macros, target: &Target) {
    let (is_wide, order) = (target.word == 8, target.byte_order());
    match target.architecture {
        Architecture::PowerPc => {
            macros.add(&format!("__powerpc__ __PPC__ _ARCH_PPC __{order}_ENDIAN__ _{order}_ENDIAN"));
            macros.add_if(is_wide, "__powerpc64__ __PPC64__ _ARCH_PPC64");
            macros.add_if(is_wide, if target.is_big_endian { "_CALL_ELF=1" } else { "_CALL_ELF=2" });
        }
        Architecture::Mips => {
            let (bits, name) = (target.word * 8, if target.is_big_endian { "MIPSEB" } else { "MIPSEL" });
            macros.add(&format!("__mips__ _mips __mips={bits} _MIPS_SZPTR={bits} _MIPS_SZLONG={bits} _MIPS_SZINT=32"));
            macros.add(&format!("__{name}__ __{name} _{name}"));
            macros.add(if is_wide { "__mips64 _ABI64=3 _MIPS_SIM=_ABI64" } else { "_ABIO32=1 _MIPS_SIM=_ABIO32" });
        }
        Architecture::S390 => macros.add("__s390__ __s390x__ __zarch__"),
        Architecture::Wasm => macros.add("__wasm__ __wasm __wasm32__ __wasm32"),
        Architecture::Other(names) => macros.add(names),
        _ => {}
    }
    macros.add_atomics(target, if target.architecture == Architecture::Wasm { 0 } else { target.word });
}
