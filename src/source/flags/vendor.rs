//! The compilers of chip and tool vendors, which have flags and keywords of their own.

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Vendor {
    /// Each program, with its target and the macros that tell it.
    programs: &'static [(&'static str, &'static str, &'static str)],
    /// Those of all its programs.
    pub macros: &'static str,
    /// Keywords that say only where something lies or how it is called, which no answer depends on.
    pub decorations: &'static str,
    /// `#define` lines for the keywords that mean more.
    pub keywords: &'static str,
    /// Flags with a value, which follows `=` or is the next word, and what each becomes. Nothing, if it is harmless.
    with_value: &'static [(&'static str, &'static str)],
    /// Flags without one that gcc spells otherwise.
    renamed: &'static [(&'static str, &'static str)],
    /// How the flags start that change neither the code nor its layouts.
    harmless: &'static str,
}

const IAR: Vendor = Vendor {
    programs: &[
        ("iccarm", "arm-none-eabi", "__ICCARM__"),
        ("iccavr", "avr", "__ICCAVR__"),
        ("icc430", "msp430", "__ICC430__"),
        ("iccriscv", "riscv32-unknown-elf", "__ICCRISCV__"),
        ("iccrx", "rx", "__ICCRX__"),
        ("iccrl78", "rl78", "__ICCRL78__"),
        ("iccrh850", "rh850", "__ICCRH850__"),
        ("iccstm8", "stm8", "__ICCSTM8__"),
        ("icc8051", "mcs51", "__ICC8051__"),
    ],
    macros: "__IAR_SYSTEMS_ICC__=9 __VER__=9030001",
    decorations: "__no_init __ramfunc __arm __thumb __interwork __nested __task __stackless __monitor __intrinsic \
        __absolute __persistent __ro_placement __raw __code __data __idata __pdata __xdata __bdata __sfr __tiny __near \
        __far __huge __flash __farflash __eeprom __generic __io __data16 __data20 __near_func __far_func __banked_func",
    keywords: "#define __root __attribute__((used))\n#define __irq __interrupt\n#define __fiq __interrupt\n",
    with_value: &[
        ("--preinclude", "-include"),
        ("--cpu", "-mcpu="),
        ("--endian", "-mendian="),
        ("--system_include_dir", "-isystem"),
        ("-f", "@"),
        ("--f", "@"),
        ("--fpu", ""),
        ("--dlib_config", ""),
        ("--dependencies", ""),
        ("--diag_suppress", ""),
        ("--section", ""),
    ],
    renamed: &[
        ("--char_is_signed", "-fsigned-char"),
        ("--char_is_unsigned", "-funsigned-char"),
        ("--enum_is_int", "-fno-short-enums"),
        ("--c89", "-std=gnu89"),
        ("--thumb", "-mthumb"),
    ],
    harmless: "--silent --debug --no_ --diag --warn --remarks --require_prototypes --vla --mfc --cpu_mode -e -O -l -r",
};

const TI: Vendor = Vendor {
    programs: &[
        ("armcl", "arm-none-eabi", "__TI_ARM__"),
        ("cl430", "msp430", ""),
        ("cl2000", "c28x", "__TMS320C2000__ __TMS320C28XX__"),
        ("cl6x", "c6x", "__TMS320C6X__ _TMS320C6X"),
        ("cl7x", "c7x", "__C7000__"),
        ("clpru", "pru", "__PRU__"),
    ],
    macros: "__TI_COMPILER_VERSION__=22006000",
    decorations: "__near __far __cregister near far cregister",
    keywords: "#define interrupt __interrupt\n",
    with_value: &[
        ("--define", "-D"),
        ("--undefine", "-U"),
        ("--include_path", "-I"),
        ("--preinclude", "-include"),
        ("--endian", "-mendian="),
        ("--cmd_file", "@"),
        ("-@", "@"),
    ],
    renamed: &[
        ("--c89", "-std=gnu89"),
        ("--c99", "-std=gnu99"),
        ("--c11", "-std=gnu11"),
        ("--big_endian", "-mbig-endian"),
        ("--little_endian", "-mlittle-endian"),
        ("-me", "-mlittle-endian"),
        ("--enum_type=int", "-fno-short-enums"),
        ("--plain_char=signed", "-fsigned-char"),
        ("--plain_char=unsigned", "-funsigned-char"),
    ],
    harmless: "--compile_only --diag --display_error --preproc_ --obj_ --output_file --opt_ --symdebug --gen_ --quiet \
        --relaxed_ansi --gcc --verbose --asm_ --keep_asm --printf_support --advice -O -q",
};

const KEIL: Vendor = Vendor {
    programs: &[("armcc", "arm-none-eabi", "__CC_ARM __ARMCC_VERSION=5060960")],
    macros: "",
    decorations: "__pure __value_in_regs __softfp",
    keywords: "#define __irq __interrupt\n#define __align(n) __attribute__((aligned(n)))\n",
    with_value: &[("--preinclude", "-include"), ("--cpu", "-mcpu="), ("--via", "@"), ("--fpu", ""), ("--depend", "")],
    renamed: &[
        ("--c99", "-std=gnu99"),
        ("--c90", "-std=gnu89"),
        ("--bigend", "-mbig-endian"),
        ("--signed_chars", "-fsigned-char"),
        ("--enum_is_int", "-fno-short-enums"),
        ("--thumb", "-mthumb"),
    ],
    harmless: "--apcs --split_sections --diag --debug --li --omf_browse --gnu --md --no_ -O",
};

const SDCC: Vendor = Vendor {
    programs: &[("sdcc", "mcs51", "")],
    macros: "__SDCC __SDCC_VERSION_MAJOR=4 __SDCC_VERSION_MINOR=2",
    decorations: "__code __data __idata __pdata __xdata __near __far __reentrant __critical __banked __nonbanked __naked",
    keywords: "#define __at __builtin_at\n#define __using __interrupt\n#define __bit _Bool\n\
        #define __sbit volatile _Bool\n#define __sfr volatile unsigned char\n#define __sfr16 volatile unsigned short\n",
    with_value: &[("--iram-size", ""), ("--xram-size", ""), ("--code-size", "")],
    renamed: &[
        ("-mmcs51", "-D__SDCC_mcs51"),
        ("-mstm8", "-D__SDCC_stm8"),
        ("-mz80", "-D__SDCC_z80"),
        ("--std-c99", "-std=c99"),
        ("--std-sdcc99", "-std=gnu99"),
        ("--std-c11", "-std=c11"),
        ("--std-sdcc11", "-std=gnu11"),
        ("--fsigned-char", "-fsigned-char"),
    ],
    harmless: "--model- --opt- --stack-auto --debug --out-fmt --no --Werror",
};

/// Of these we know only that they are not for the host, whose layouts would be wrong.
const OTHERS: Vendor = Vendor {
    programs: &[
        ("c51", "mcs51", "__C51__"),
        ("cx51", "mcs51", "__CX51__"),
        ("c166", "c166", "__C166__"),
        ("xc8", "pic", "__XC8"),
        ("xc8-cc", "pic", "__XC8"),
        ("ccrx", "rx", "__CCRX__"),
        ("ccrl", "rl78", "__CCRL__"),
        ("ccrh", "rh850", "__CCRH__"),
        ("cctc", "tricore", "__TASKING__"),
        ("cxstm8", "stm8", "__CSMC__"),
        ("ccarm", "arm-none-eabi", "__ghs__"),
        ("ccppc", "powerpc-none-eabi", "__ghs__"),
    ],
    macros: "",
    decorations: "__near __far __persistent",
    keywords: "#define __at __builtin_at\n",
    with_value: &[],
    renamed: &[],
    harmless: "",
};

/// The keywords that several vendors share.
pub const COMMON_KEYWORDS: &str = "#define __weak __attribute__((weak))\n#define __noreturn _Noreturn\n\
    #define __packed __attribute__((__packed_type__))\n";

impl Vendor {
    /// Also gives the program's target and macros.
    pub fn of(program: &str) -> Option<(&'static Vendor, &'static str, &'static str)> {
        [&IAR, &TI, &KEIL, &SDCC, &OTHERS].into_iter().find_map(|vendor| {
            let &(_, triple, macros) = vendor.programs.iter().find(|(name, ..)| *name == program)?;
            Some((vendor, triple, macros))
        })
    }

    /// Puts its flags into gcc's words, and leaves the others as they are.
    pub fn translate(&self, arguments: &[String]) -> Vec<String> {
        let mut translated = Vec::new();
        let mut rest = arguments.iter();
        while let Some(word) = rest.next() {
            let (flag, attached) = word.split_once('=').map_or((&**word, None), |(flag, value)| (flag, Some(value)));
            if let Some(&(_, gcc)) = self.with_value.iter().find(|(name, _)| *name == flag) {
                let value = attached.or_else(|| rest.next().map(String::as_str)).unwrap_or_default();
                translated.extend(match gcc {
                    "" => None,
                    "-mendian=" => Some(if value.starts_with('b') { "-mbig-endian" } else { "-mlittle-endian" }.into()),
                    "-mcpu=" => Some(format!("{gcc}{}", value.to_lowercase())),
                    "-D" => Some(format!("{gcc}{value}")),
                    _ => Some(format!("{gcc}{}", value.replace('\\', "/"))),
                });
            } else if let Some((_, gcc)) = self.renamed.iter().find(|(name, _)| name == word) {
                translated.push((*gcc).to_owned());
            } else if !self.harmless.split_whitespace().any(|start| word.starts_with(start)) {
                translated.push(word.clone());
            }
        }
        translated
    }
}
