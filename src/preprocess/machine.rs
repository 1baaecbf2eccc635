//! What a unit's flags and predefined macros say about layouts and keywords.

use crate::source::compiler::Environment;
use crate::source::flags::Flags;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    pub pointer_size: u8,
    pub long_size: u8,
    pub long_double_size: u8,
    pub wchar_size: u8,
    /// The alignment of `long long` and `double` in a struct: 4 on i386.
    pub wide_align: u8,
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
        Machine {
            pointer_size: size("__SIZEOF_POINTER__", 8),
            long_size: size("__SIZEOF_LONG__", 8),
            long_double_size: size("__SIZEOF_LONG_DOUBLE__", if is_i386 { 12 } else { 16 }),
            wchar_size: size("__SIZEOF_WCHAR_T__", 4),
            wide_align: if is_i386 && !aligns_doubles { 4 } else { 8 },
            default_align: if has("__arm__") { 8 } else { 16 },
            va_list_words: match () {
                () if has("__x86_64__") && !is_windows => 3,
                () if has("__aarch64__") && !is_windows && !is_apple => 4,
                () => 1,
            },
            char_is_signed: !has("__CHAR_UNSIGNED__"),
            wchar_is_signed: environment.value("__WCHAR_TYPE__").is_none_or(|name| !name.contains("unsigned")),
            short_enums: flags.switch("-fshort-enums").unwrap_or(size("__ARM_SIZEOF_MINIMAL_ENUM", 4) == 1),
            // To clang, the flag without a number means 1.
            packs_structs: packs_structs && !has("__clang__"),
            default_pack: default_pack.or((packs_structs && has("__clang__")).then_some(1)),
            bit_fields: match () {
                () if flags.switch("-mms-bitfields").unwrap_or(is_windows) => BitFields::Microsoft,
                () if (has("__arm__") || has("__aarch64__")) && !is_apple => BitFields::Arm,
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
