//! What a unit's flags and predefined macros say about layouts and keywords.

use crate::source::compiler::Environment;
use crate::source::flags::Flags;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub pointer_size: u8,
    pub int_size: u8,
    pub long_size: u8,
    pub double_size: u8,
    pub long_double_size: u8,
    pub wchar_size: u8,
    /// The alignment of `long long` and `double` in a struct: 4 on i386.
    pub wide_align: u8,
    /// No scalar is aligned more strictly.
    pub scalar_align: u8,
    /// The same for vectors, if there is a limit.
    pub vector_align: Option<u8>,
    /// An `_Atomic` type of up to this size is aligned to its size, if that is a power of two.
    pub widest_atomic: u8,
    /// Clang makes it one.
    pub pads_atomics: bool,
    /// Every enum is an `int`, and an empty struct takes four bytes.
    pub is_msvc: bool,
    /// The target is not known, so no member's offset is.
    pub is_guessed: bool,
    /// What `aligned` without a number asks for.
    pub default_align: u8,
    /// The size of a `va_list`, in pointers.
    pub va_list_words: u8,
    pub char_is_signed: bool,
    pub wchar_is_signed: bool,
    pub short_enums: bool,
    /// Every struct is `packed`, as by gcc's `-fpack-struct`.
    pub packs_structs: bool,
    /// What holds where no `#pragma pack` does.
    pub default_pack: Option<u8>,
    pub bit_fields: BitFields,
    /// `__STDC_VERSION__`, or 0 before C99.
    pub standard: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BitFields {
    SystemV,
    /// As System V, but those without a name align their struct too.
    Arm,
    /// Each follows the last, whatever its type.
    Packed,
    /// Only neighbours whose types have one size share storage.
    Microsoft,
}

impl Machine {
    pub(super) fn new(environment: &Environment, flags: &Flags) -> Machine {
        let has = |name| environment.value(name).is_some();
        let size = |name, usual: u8| environment.value(name).and_then(|value| value.parse().ok()).unwrap_or(usual);
        let (is_i386, is_windows, is_apple) = (has("__i386__"), has("_WIN32"), has("__APPLE__"));
        let version = environment.value("__STDC_VERSION__").and_then(|value| value.trim_end_matches('L').parse().ok());
        let packs_structs = flags.switch("-fpack-struct").unwrap_or(false);
        let default_pack = flags.value("-fpack-struct=").and_then(|bytes| bytes.parse().ok());
        let aligns_doubles = flags.switch("-malign-double").unwrap_or(is_windows);
        let (pointer_size, biggest_align) = (size("__SIZEOF_POINTER__", 8), size("__BIGGEST_ALIGNMENT__", 16));
        let (is_arm, is_clang) = (has("__arm__"), has("__clang__"));
        Machine {
            pointer_size,
            int_size: size("__SIZEOF_INT__", 4),
            double_size: size("__SIZEOF_DOUBLE__", 8),
            scalar_align: if has("__EMSCRIPTEN__") {
                8
            } else if is_i386 {
                16
            } else {
                biggest_align
            },
            vector_align: match () {
                () if is_arm && !has("__ANDROID__") => Some(8),
                () if has("__aarch64__") || is_apple => Some(16),
                () => None,
            },
            widest_atomic: match () {
                () if !is_clang => biggest_align,
                () if has("__x86_64__") || has("__aarch64__") || has("__riscv") => 16,
                () if is_i386 || has("__wasm__") || is_arm && has("__ARM_ARCH_ISA_ARM") => 8,
                () if pointer_size < 4 => 0,
                () => pointer_size,
            },
            pads_atomics: is_clang,
            is_msvc: has("_MSC_VER"),
            is_guessed: environment.is_guessed,
            long_size: size("__SIZEOF_LONG__", 8),
            long_double_size: size("__SIZEOF_LONG_DOUBLE__", if is_i386 { 12 } else { 16 }),
            wchar_size: size("__SIZEOF_WCHAR_T__", 4),
            wide_align: if is_i386 && !aligns_doubles { 4 } else { 8 },
            default_align: match () {
                () if is_arm && !has("__ANDROID__") || has("__s390__") => 8,
                () if has("__AVR__") || has("__MSP430__") && !is_clang => biggest_align,
                () => 16,
            },
            va_list_words: match () {
                () if has("__x86_64__") && pointer_size == 4 || has("__s390__") => 4,
                () if has("__x86_64__") && !is_windows || has("__PPC__") && pointer_size == 4 => 3,
                () if has("__aarch64__") && !is_windows && !is_apple => 4,
                () => 1,
            },
            char_is_signed: !has("__CHAR_UNSIGNED__"),
            wchar_is_signed: environment.value("__WCHAR_TYPE__").is_none_or(|name| !name.contains("unsigned")),
            short_enums: flags.switch("-fshort-enums").unwrap_or(size("__ARM_SIZEOF_MINIMAL_ENUM", 4) == 1),
            // To clang, the flag without a number means 1.
            packs_structs: packs_structs && !is_clang,
            default_pack: default_pack.or((packs_structs && is_clang).then_some(1)),
            bit_fields: match () {
                () if flags.switch("-mms-bitfields").unwrap_or(is_windows) => BitFields::Microsoft,
                () if (is_arm || has("__aarch64__")) && !is_apple => BitFields::Arm,
                () if has("__AVR__") && !is_clang => BitFields::Packed,
                () => BitFields::SystemV,
            },
            standard: version.filter(|&version| version >= 199901).unwrap_or(0),
        }
    }

    /// Drafts count.
    pub fn is_c23(&self) -> bool {
        self.standard > 201710
    }
}
