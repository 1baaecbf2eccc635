//! Headers that stand in for those of a compiler, and for those of a C library that is not installed.

use std::path::Path;

/// Where the freestanding headers appear to be.
pub const COMPILER_FOLDER: &str = "<built-in>";
/// Where the stand-ins for a C library's appear to be.
pub const LIBRARY_FOLDER: &str = "<built-in>/libc";

/// Where the additions of C23 to an older compiler's appear to be.
pub const C23_FOLDER: &str = "<built-in>/c23";

pub fn is_built_in(path: &Path) -> bool {
    path.starts_with(COMPILER_FOLDER)
}

pub fn text(folder: &Path, name: &str) -> Option<&'static str> {
    match folder.to_str()? {
        LIBRARY_FOLDER => library_header(name),
        C23_FOLDER => c23_header(name),
        _ => compiler_header(name),
    }
}

fn c23_header(name: &str) -> Option<&'static str> {
    match name {
        "stdarg.h" => Some("#include_next <stdarg.h>\n#define va_start(list, ...) __builtin_va_start(list, 0)\n"),
        "stddef.h" => Some(concat!("#include_next <stddef.h>\n", include_str!("../built_in/stddef_c23.h"))),
        "stdbool.h" | "stdckdint.h" => compiler_header(name),
        _ => None,
    }
}

fn compiler_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "float.h" => include_str!("../built_in/float.h"),
        "limits.h" => include_str!("../built_in/limits.h"),
        "stdarg.h" => include_str!("../built_in/stdarg.h"),
        "stdatomic.h" => include_str!("../built_in/stdatomic.h"),
        "stdckdint.h" => include_str!("../built_in/stdckdint.h"),
        "stddef.h" => concat!(include_str!("../built_in/stddef.h"), include_str!("../built_in/stddef_c23.h")),
        "stdint.h" => include_str!("../built_in/stdint.h"),
        "stdalign.h" => "#define alignas _Alignas\n#define alignof _Alignof\n",
        "stdbool.h" => {
            "#if __STDC_VERSION__ < 202311L\n#define bool _Bool\n#define true 1\n#define false 0\n#endif\n\
             #define __bool_true_false_are_defined 1\n"
        }
        "stdnoreturn.h" => "#define noreturn _Noreturn\n",
        "iso646.h" => {
            "#define and &&\n#define and_eq &=\n#define bitand &\n#define bitor |\n#define compl ~\n#define not !\n\
             #define not_eq !=\n#define or ||\n#define or_eq |=\n#define xor ^\n#define xor_eq ^=\n"
        }
        _ => return None,
    })
}

fn library_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "assert.h" => include_str!("../built_in/libc/assert.h"),
        "ctype.h" => include_str!("../built_in/libc/ctype.h"),
        "stdio.h" => include_str!("../built_in/libc/stdio.h"),
        "stdlib.h" => include_str!("../built_in/libc/stdlib.h"),
        "string.h" => include_str!("../built_in/libc/string.h"),
        _ => return None,
    })
}
