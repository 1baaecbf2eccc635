//! The answers to `__has_attribute` and `__has_builtin`, as gcc 12 gives them for C on x86-64.

use crate::source::Name;

const ATTRIBUTES: &str = "access alias aligned alloc_align alloc_size always_inline artificial assume_aligned \
    cdecl cf_check cleanup cold common const constructor copy deprecated designated_init destructor error \
    externally_visible fallthrough fastcall fentry_name fentry_section flatten force_align_arg_pointer format \
    format_arg function_return gcc_struct gnu_inline hot ifunc indirect_branch indirect_return interrupt leaf malloc \
    may_alias mode ms_abi ms_hook_prologue ms_struct naked no_address_safety_analysis no_caller_saved_registers \
    no_icf no_instrument_function no_profile_instrument_function no_reorder no_sanitize no_sanitize_address \
    no_sanitize_coverage no_sanitize_thread no_sanitize_undefined no_split_stack no_stack_limit no_stack_protector \
    nocf_check noclone nocommon noinit noinline noipa nonnull nonstring noplt noreturn nothrow optimize packed \
    patchable_function_entry persistent pure regparm retain returns_nonnull returns_twice scalar_storage_order \
    section sentinel simd stack_protect stdcall symver sysv_abi tainted_args target target_clones thiscall \
    tls_model transparent_union unavailable uninitialized unused used vector_size visibility volatile \
    warn_if_not_aligned warn_unused warn_unused_result warning weak weakref zero_call_used_regs";

/// Those that exist only with `__builtin_` before them.
const INTRINSICS: &str = "FILE FUNCTION LINE add_overflow add_overflow_p alloca_with_align alloca_with_align_and_max \
    apply apply_args assoc_barrier assume_aligned bswap128 bswap16 bswap32 bswap64 choose_expr classify_type \
    clear_padding clrsb clrsbl clrsbll clz clzl clzll constant_p convertvector cpu_init cpu_is cpu_supports ctz ctzl \
    ctzll dynamic_object_size expect expect_with_probability extract_return_addr fpclassify frame_address \
    has_attribute huge_val huge_valf huge_vall ia32_pause inf inff infl isfinite isgreater isgreaterequal isinf_sign \
    isless islessequal islessgreater isnormal isunordered longjmp mul_overflow mul_overflow_p nans nansf nansl \
    object_size offsetof parity parityl parityll popcount popcountl popcountll powi powif powil prefetch return \
    return_address sadd_overflow saddl_overflow saddll_overflow setjmp shuffle shufflevector smul_overflow \
    smull_overflow smulll_overflow speculation_safe_value ssub_overflow ssubl_overflow ssubll_overflow sub_overflow \
    sub_overflow_p trap types_compatible_p uadd_overflow uaddl_overflow uaddll_overflow umul_overflow umull_overflow \
    umulll_overflow unreachable usub_overflow usubl_overflow usubll_overflow va_arg_pack va_arg_pack_len va_copy \
    va_end va_start";

/// Those that exist with and without `__builtin_`.
const LIBRARY: &str = "__clear_cache __fprintf_chk __memcpy_chk __memmove_chk __mempcpy_chk __memset_chk __printf_chk \
    __snprintf_chk __sprintf_chk __stpcpy_chk __stpncpy_chk __strcat_chk __strcpy_chk __strncat_chk __strncpy_chk \
    __vsnprintf_chk __vsprintf_chk _exit abort abs aligned_alloc alloca bcmp bcopy bzero calloc exit ffs ffsl ffsll \
    fprintf fputc fputs free fwrite index isinf isnan labs llabs malloc memchr memcmp memcpy memmove mempcpy memset \
    posix_memalign printf putchar puts realloc rindex snprintf sprintf sscanf stpcpy stpncpy strcasecmp strcat \
    strchr strcmp strcpy strcspn strdup strlen strncasecmp strncat strncmp strncpy strndup strnlen strpbrk strrchr \
    strspn strstr vfprintf vprintf vsnprintf vsprintf isalnum isalpha isascii isblank iscntrl isdigit isgraph \
    islower isprint ispunct isspace isupper isxdigit toascii tolower toupper";

/// Library functions that also have `f` and `l` forms.
const MATH: &str = "acos asin atan atan2 cbrt ceil copysign cos cosh exp exp2 fabs floor fma fmax fmin fmod frexp \
    hypot ldexp llrint llround log log10 log2 lrint lround modf nan nearbyint pow rint round signbit sin sinh sqrt \
    tan tanh trunc";

const IN_C23: &str = "deprecated fallthrough maybe_unused nodiscard noreturn _Noreturn reproducible unsequenced";

const CLANG_FEATURES: &str = "c_alignas c_alignof c_atomic c_generic_selections c_static_assert c_thread_local";

fn lists(table: &str, word: &str) -> bool {
    table.split(' ').any(|listed| listed == word)
}

fn without_underscores(word: &str) -> &str {
    word.strip_prefix("__").and_then(|rest| rest.strip_suffix("__")).unwrap_or(word)
}

pub fn is_attribute(word: &str) -> bool {
    lists(ATTRIBUTES, without_underscores(word))
}

/// The date from which the standard has `[[word]]`, or 0.
pub fn standard_attribute(word: &str, is_c23: bool) -> u32 {
    match without_underscores(word) {
        word if is_c23 && lists(IN_C23, word) => 202311,
        "deprecated" | "fallthrough" | "maybe_unused" => 201904,
        "nodiscard" => 202003,
        _ => 0,
    }
}

pub fn is_builtin(word: &str) -> bool {
    let bare = word.strip_prefix("__builtin_");
    let function = bare.unwrap_or(word);
    bare.is_some_and(|bare| lists(INTRINSICS, bare))
        || lists(LIBRARY, function)
        || lists(MATH, function)
        || function.strip_suffix(['f', 'l']).is_some_and(|double| lists(MATH, double))
        || word.starts_with("__atomic_")
        || word.starts_with("__sync_")
}

pub fn is_clang_feature(word: &str, sanitizers: Name) -> bool {
    let word = without_underscores(word);
    match word.strip_suffix("_sanitizer") {
        Some(wanted) => {
            let wanted = wanted.trim_end_matches("_behavior");
            sanitizers.to_string().split(',').any(|name| name.trim_start_matches("kernel-") == wanted)
        }
        None => lists(CLANG_FEATURES, word),
    }
}
