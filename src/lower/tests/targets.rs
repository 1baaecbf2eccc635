//! The built-in macros and layouts of each target, compared with clang's.

use std::collections::BTreeMap;
use std::process::Command;

use regex_lite::Regex;

use super::constants::folded;
use crate::source::compiler::Compiler;
use crate::source::testing::Tree;
use crate::source::{Options, discover};

const TARGETS: &str =
    "x86_64-linux-gnu, x86_64-linux-gnux32, x86_64-linux-gnu -mx32, x86_64-linux-gnu -m32 -march=i686,
    x86_64-linux-musl -mcx16 -msse2, i686-linux-gnu, i686-elf, i686-linux-android, x86_64-linux-android,
    x86_64-w64-mingw32, i686-w64-mingw32, x86_64-pc-windows-msvc, i686-pc-windows-msvc, aarch64-pc-windows-msvc,
    x86_64-apple-darwin, arm64-apple-darwin, x86_64-unknown-freebsd, aarch64-linux-gnu, aarch64_be-linux-gnu,
    aarch64-linux-android, aarch64-none-elf -march=armv8.2-a, armv7a-linux-androideabi, armv7a-linux-gnueabihf,
    armv7r-none-eabi -mbig-endian, armv5te-none-eabi, thumbv6m-none-eabi, thumbv7m-none-eabi, thumbv7em-none-eabi,
    thumbv8m.base-none-eabi, arm-none-eabi -mcpu=cortex-m33 -mfloat-abi=soft, riscv32-unknown-elf,
    riscv32-unknown-elf -march=rv32i, riscv64-linux-gnu, powerpc-linux-gnu, powerpc64-linux-gnu, powerpc64le-linux-gnu,
    mips-linux-gnu, mipsel-linux-gnu, mips64el-linux-gnuabi64, s390x-linux-gnu, wasm32-wasi, wasm32-emscripten,
    avr -mmcu=atmega328p, msp430";

/// The macros by which code picks its types, its byte order, its atomics and its system. We must have them all.
const WATCHED: &str = "(?x) ENDIAN | ^__SIZEOF_(INT|LONG|POINTER|SIZE|PTRDIFF|W|SHORT|DOUBLE) | _TYPE__$ | _UNSIGNED__$
    | ^__GCC_(ATOMIC|HAVE_SYNC) | ^__ARM_FEATURE_(LDREX|ATOMICS|DSP|CLZ) | ^__ARM_ARCH$ | ^__(ARM|AARCH64|MIPS)E[BL]__$
    | ^_*(WIN(32|64)|MINGW..|MSVCRT|linux|unix|ELF|APPLE|ANDROID|LP64|ILP32|AVR|MSP430|AVR_AT.*|SS+E[\\d_]*)_*$ | ^_M_(X64|IX86|ARM64)$";

/// These change with the compiler's version or its defaults, or only gcc has them.
const NOT_COMPARED: &str = "(?x) ^__(clang|GNUC|VERSION|FreeBSD|riscv_[a-z]$|AVR_DEVICE|USER_LABEL|FLT_EVAL|flash|memx)
    | ^_MSC_(FULL_)?VER | _WIDTH__$ | _MIN__$ | ^__CHAR(16|32)_MAX | ^__NO_INLINE | ^__STDC__ | ^__ARM_FP$ | \\(";

/// Where clang 14 departs from the target's ABI or from gcc, and we do not: the target, and a part of the difference.
const DEPARTURES: [(&str, &str); 6] = [
    ("avr", "short"),
    ("avr", "struct bits"),
    ("avr", "__alignof__"),
    ("msp430", "__CHAR32_TYPE__"),
    ("mips", "INTPTR_TYPE__"),
    ("i686-elf", "__ELF__"),
];

const DECLARATIONS: &str = r#"
#define ALIGN(type) __builtin_offsetof(struct { char first; type second; }, second)
enum plain { ONE }; enum wide { WIDE = 1LL << 40 }; struct empty {};
struct three { char a[3]; }; struct eight { char a[8]; }; struct sixteen { char a[16]; };
typedef char vector8 __attribute__((vector_size(8))), vector32 __attribute__((vector_size(32)));
struct widest { char a __attribute__((aligned)); };
struct gap { char a; int : 0; char b; }; struct unnamed { char a; int : 3; char b; };
struct bits { char a : 3; short b : 9; long c : 20; char d; };
"#;

const TYPES: &str = "short; int; long; long long; float; double; long double; void *; double _Complex; enum plain;
    enum wide; struct empty; _Atomic long long; _Atomic(struct three); _Atomic(struct eight); _Atomic(struct sixteen);
    vector8; vector32; struct widest; struct gap; struct unnamed; struct bits; __builtin_va_list";

const CONSTANTS: &str = "__alignof__(double); _Alignof(double); __alignof__(long long[2]); sizeof 40000; sizeof 0xffff;
    sizeof 'a'; sizeof L'a'; sizeof(sizeof 1); (char)-1 < 0; (enum plain)-1 < 0; (unsigned short)1 - 2 < 0; -1u >> 15";

fn clang(arguments: &[&str], tree: &Tree) -> Result<String, String> {
    let output = Command::new("clang")
        .args(arguments)
        .args(["-w", "-ferror-limit=0", "main.c"])
        .current_dir(tree.root())
        .output();
    let output = output.expect("clang is on PATH");
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn by_name(defines: &str) -> BTreeMap<&str, &str> {
    let definitions = defines.lines().filter_map(|line| line.strip_prefix("#define "));
    definitions.map(|text| text.split_once(' ').unwrap_or((text, ""))).collect()
}

fn differences(target: &str) -> Vec<String> {
    let flags: Vec<&str> = ["-target"].into_iter().chain(target.split(' ')).collect();
    let list = format!("//- compile_flags.txt\n{}\n", flags.join("\n"));
    let tree = Tree::new(&format!("//- main.c\n{list}"));
    let project = discover(&Options { root: Some(tree.root().into()), ..Options::default() }).unwrap();
    let environment = Compiler::absent().environment(&project.units[0].flags);
    let theirs = clang(&[&flags[..], &["-dM", "-E"]].concat(), &tree).unwrap();
    let (mut ours, theirs) = (by_name(&environment.predefined), by_name(&theirs));
    let [watched, not_compared] = [WATCHED, NOT_COMPARED].map(|pattern| Regex::new(pattern).unwrap());
    let lacking = theirs.keys().filter(|name| watched.is_match(name) && !ours.contains_key(*name));
    let mut found: Vec<String> = lacking.map(|name| format!("we lack {name}")).collect();
    ours.retain(|name, _| !not_compared.is_match(name));
    found.extend(ours.keys().filter(|name| !theirs.contains_key(*name)).map(|name| format!("clang lacks {name}")));

    let differing = ours.iter().filter(|&(name, body)| theirs.get(name).is_some_and(|other| other != body));
    let mut claims: Vec<String> = differing
        .map(|(name, body)| match name.ends_with("_TYPE__") {
            true => format!("__builtin_types_compatible_p({name}, {body})"),
            false => format!("{name} == {body}"),
        })
        .collect();
    let layouts = TYPES.split(';').map(str::trim).flat_map(|ty| [format!("sizeof({ty})"), format!("ALIGN({ty})")]);
    let expressions: Vec<String> = layouts.chain(CONSTANTS.split(';').map(|it| it.trim().to_owned())).collect();
    let values = folded(DECLARATIONS, &expressions, &list);
    claims.extend(expressions.iter().zip(values).map(|(text, value)| format!("({text}) == {value}")));
    let assertions = claims.iter().map(|claim| format!("_Static_assert({claim}, {claim:?});\n"));
    tree.write("main.c", DECLARATIONS.to_owned() + &assertions.collect::<String>());
    if let Err(errors) = clang(&[&flags[..], &["-fsyntax-only", "-fno-caret-diagnostics"]].concat(), &tree) {
        found.extend(errors.lines().filter(|line| !line.ends_with("generated.")).map(str::to_owned));
    }
    found.retain(|line| !DEPARTURES.iter().any(|(name, part)| target.starts_with(name) && line.contains(part)));
    found
}

#[test]
#[ignore = "needs clang on PATH"]
fn targets_are_as_clang_has_them() {
    let of_target = |target| differences(target).into_iter().map(move |difference| format!("{target}: {difference}"));
    let all: Vec<String> = TARGETS.split(',').map(str::trim).flat_map(of_target).collect();
    assert!(all.is_empty(), "{}", all.join("\n"));
}
