//! What each flag of gcc and clang means to us. One that is in no table is reported.

/// Flags whose value is attached or is the next word. A flag comes before those that are prefixes of it.
pub const WITH_VALUE: &str = "-I -D -U -x -o -include-pch -include -imacros -isystem-after -isystem -iquote -idirafter \
    -isysroot -iprefix -iwithprefixbefore -iwithprefix -iwithsysroot -internal-isystem -internal-externc-isystem \
    -cxx-isystem -imultilib -imultiarch -ivfsoverlay -iframework -F --sysroot --embed-dir -MF -MT -MQ -MJ -L -load -l -T -B -z \
    -Xlinker -Xassembler -mllvm -target-feature -target-cpu -target --target -triple -arch --param -aux-info \
    -dumpbase-ext -dumpbase -dumpdir -wrapper --serialize-diagnostics -specs --specs --config --output -std=";

/// Of those, the ones that may change the code, and that we cannot follow.
pub const UNSUPPORTED_WITH_VALUE: &str = "-imultilib -imultiarch -ivfsoverlay -iframework -F -target-feature \
    -target-cpu -specs --specs --config -load";

/// Long spellings, each with its short one. A flag comes before those that are prefixes of it.
pub const LONG_SPELLINGS: &[(&str, &str)] = &[
    ("--include-directory-after", "-idirafter"),
    ("--include-directory", "-I"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-prefix", "-iprefix"),
    ("--include-barrier", "-I-"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--language", "-x"),
    ("--std", "-std="),
    ("--ansi", "-ansi"),
    ("--optimize", "-O"),
    ("--no-standard-includes", "-nostdinc"),
];

const IGNORED_PREFIXES: &str = "-W -g -M -d -pedantic -static -shared -save-temps -print -no -Q -R --gcc --coverage \
    --driver-mode -stdlib -rtlib --pedantic --no- -emit- --verbose --compile --pipe --all-warnings";
const IGNORED: &str = "-c -S -E -P -C -H -v -w -s -r -p -pg -pipe -pie -rdynamic -coverage -- -cc1 -integrated-as";

/// The `-f` flags that change predefined macros, without any `no-`.
const DIALECT_FEATURES: &str = "signed-char unsigned-char short-wchar short-enums freestanding hosted gnu89-inline \
    pic PIC pie PIE fast-math finite-math-only math-errno inline exceptions openmp openacc stack-protector \
    stack-protector-strong stack-protector-all cf-protection cf-protection=none cf-protection=branch \
    cf-protection=return cf-protection=full asynchronous-unwind-tables";

/// How the `-m` flags that change predefined macros start.
const DIALECT_MACHINES: &str = "16 32 64 x32 arch= cpu= abi= fpu= float-abi= cmodel= thumb arm sse ssse avx mmx 3dnow \
    fma bmi aes pclmul popcnt lzcnt sha f16c cx16 crc32 80387 soft-float hard-float general-regs-only long-double- \
    big-endian little-endian fpmath= rdrnd rdseed adx movbe xsave fxsr vaes vpclmulqdq gfni xop abm rtm prfchw \
    96bit-long-double 128bit-long-double cmse mcu= large double=";

/// How the flags start that change layouts and no macro. No compiler needs to hear of them.
const LAYOUT: &str = "-fpack-struct -fno-pack-struct -mms-bitfields -mno-ms-bitfields -malign-double -mno-align-double";

/// How the `-f` flags start that only steer optimisation, instrumentation, diagnostics or output, or that allow what
/// we accept anyway.
const HARMLESS_FEATURES: &str = "addrsig aggressive align allow analyzer ansi-escape asan asm associative auto bounds \
    bracket branch builtin call caret check code color common compare conserve constant cprop crash crossjumping cs- cse \
    cx- data dce debug declspec defer delayed delete devirt diagnostics direct-access disable dollars dse dump dwarf \
    early eliminate emit emulated enable error excess expensive extended fat file-compilation fixed float fold force \
    forward fp- function gcse global gnu-keywords gnu-unique graphite guess hard hoist honor ident if- indirect inline \
    instrument integrated ipa ira isolate ivopts jump keep lax lifetime limit live loop lra lto macro-backtrace max \
    mem merge message modulo move ms- non-call omit openmp-simd opt partial patchable pch peel peephole permissive \
    plan9 plt pre profile protect-parens random-seed reciprocal record ree reg rename reorder rerun rounding rtti \
    sanitize save sched section sel semantic show shrink signaling signed-bitfields signed-zeros slp \
    spell split ssa stack standalone stdarg store strength strict syntax tabstop test thin thread time tls toplevel \
    tracer track trampolines trap tree trivial unique unit unroll unsafe unswitch unwind use- var vect verbose \
    version visibility vpt web whole working wrapv zero coverage canonical";

/// The same for `-m`.
const HARMLESS_MACHINES: &str = "tune= red-zone omit- indirect- function-return retpoline fentry record- nop-mcount \
    preferred-stack incoming-stack stack skip-rax fp-ret fancy-math harden regparm accumulate align- asm= relax \
    save-restore strict-align unaligned-access thumb-interwork long-calls longcalls outline branch- sign-return fix- \
    sched slow-flash pure-code small-data explicit-relocs riscv-attribute tls tp= apcs pic-data single-pic \
    poke-function word-relocations vzeroupper prefer-vector inline- speculative global-merge text-section \
    macos ios constructor-aliases windows console unicode threads direct-extern pc-relative div plt";

pub fn words(table: &'static str) -> impl Iterator<Item = &'static str> {
    table.split(' ')
}

fn has_prefix_of(table: &'static str, word: &str) -> bool {
    words(table).any(|prefix| word.starts_with(prefix))
}

pub fn is_layout(flag: &str) -> bool {
    has_prefix_of(LAYOUT, flag)
}

/// A closed list: no flag that passes can make a compiler load, run or write anything.
pub fn is_dialect(flag: &str) -> bool {
    if !flag.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-=.+:_".contains(&byte)) {
        return false;
    }
    if is_layout(flag) {
        return true;
    }
    if let Some(feature) = flag.strip_prefix("-f") {
        return words(DIALECT_FEATURES).any(|known| known == feature.trim_start_matches("no-"));
    }
    if let Some(machine) = flag.strip_prefix("-m").map(|machine| machine.trim_start_matches("no-")) {
        return has_prefix_of(DIALECT_MACHINES, machine) && !has_prefix_of(HARMLESS_MACHINES, machine);
    }
    words("-ansi -pthread -undef -nostdinc -nostdlibinc -Os -Oz -Og -Ofast").any(|known| known == flag)
        || flag.strip_prefix("-O").is_some_and(|level| level.bytes().all(|byte| byte.is_ascii_digit()))
        || flag.strip_prefix("-std=").is_some_and(|standard| !standard.is_empty())
}

/// Whether a flag leaves the preprocessed code and its layouts as they are.
pub fn is_harmless(flag: &str) -> bool {
    if let Some(feature) = flag.strip_prefix("-f") {
        // Turning off what we never turn on changes nothing.
        return feature.starts_with("no-") && feature != "no-signed-bitfields"
            || has_prefix_of(HARMLESS_FEATURES, feature) && feature != "preprocessed"
            || matches!(&*feature.to_ascii_lowercase(), "input-charset=utf-8" | "exec-charset=utf-8");
    }
    if let Some(machine) = flag.strip_prefix("-m") {
        return machine.starts_with("no-") || has_prefix_of(HARMLESS_MACHINES, machine);
    }
    words(IGNORED).any(|known| known == flag) || has_prefix_of(IGNORED_PREFIXES, flag)
}
