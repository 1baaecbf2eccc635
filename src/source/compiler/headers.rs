//! Headers that stand in for those of a compiler, and for those of a C library that is not installed.

use std::path::Path;

/// Where the freestanding headers appear to be.
pub const COMPILER_FOLDER: &str = "<built-in>";
/// Where the stand-ins for a C library's appear to be.
pub const LIBRARY_FOLDER: &str = "<built-in>/libc";

pub fn is_built_in(path: &Path) -> bool {
    path.starts_with(COMPILER_FOLDER)
}

pub fn text(folder: &Path, name: &str) -> Option<&'static str> {
    if folder == Path::new(LIBRARY_FOLDER) { library_header(name) } else { compiler_header(name) }
}

fn compiler_header(name: &str) -> Option<&'static str> {
    Some(match name {
        "float.h" => include_str!("../built_in/float.h"),
        "limits.h" => include_str!("../built_in/limits.h"),
        "stdarg.h" => include_str!("../built_in/stdarg.h"),
        "stdatomic.h" => include_str!("../built_in/stdatomic.h"),
        "stdckdint.h" => include_str!("../built_in/stdckdint.h"),
        "stddef.h" => include_str!("../built_in/stddef.h"),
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
