//! Targets, flags and dialects, as projects give them.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::{Project, names};

/// `m.c` has `declarations`, and a pointer whose one target tells whether a constant `condition` holds.
fn project(declarations: &str, condition: &str, files: &[(&str, &str)]) -> Project {
    let source = format!(
        "{declarations}\nint yes, no, *p = __builtin_choose_expr({condition}, &yes, &no);\nint main(void) {{ return *p; }}\n"
    );
    let project = Project::new(files);
    project.write("m.c", &source);
    project
}

fn holds(project: &Project, options: &[&str]) -> bool {
    let last = std::fs::read_to_string(project.root.join("m.c")).unwrap().lines().count();
    let target = format!("m.c:{last}:p");
    names(&project.run(&[&["points-to", &target, "--format=json"], options].concat()).json()) == ["yes"]
}

fn problems(project: &Project) -> Vec<String> {
    let status = project.run(&["status", "--format=json"]).json();
    status["problems"].as_array().unwrap().iter().map(|problem| problem["kind"].as_str().unwrap().to_owned()).collect()
}

fn database(command: &str) -> String {
    json!([{ "directory": ".", "file": "m.c", "command": format!("{command} -c m.c") }]).to_string()
}

const TYPES: &str = "#include <stdint.h>\n#include <stddef.h>\nenum e { E };
struct wide { char c; long long n; }; struct bits { char a : 1; int b : 1; }; struct gap { char a; int : 0; char b; };";

#[test]
fn a_command_gives_macros_and_layouts() {
    for (command, condition) in [
        (
            "ccache arm-none-eabi-gcc-12.2.1 -mcpu=cortex-m4",
            "__ARM_ARCH_7EM__ && __thumb2__ && sizeof(enum e) == 1 && (char)-1 > 0",
        ),
        ("clang -target thumbv6m-none-eabi", "__ARM_ARCH == 6 && sizeof(enum e) == 4 && sizeof(struct gap) == 8"),
        ("/opt/x/bin/aarch64-none-elf-gcc", "__aarch64__ && sizeof(long double) == 16 && sizeof(intptr_t) == 8"),
        (
            "riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32",
            "__riscv_xlen == 32 && sizeof(size_t) == 4 && SIZE_MAX == 0xffffffff",
        ),
        ("clang --target=riscv64-unknown-elf", "__riscv_xlen == 64 && __clang__ && sizeof(long) == 8"),
        ("i686-elf-gcc", "__i386__ && sizeof(struct wide) == 12 && sizeof(long double) == 12"),
        (
            "x86_64-w64-mingw32-gcc-posix",
            "_WIN64 && sizeof(long) == 4 && sizeof(struct bits) == 8 && sizeof(wchar_t) == 2",
        ),
        ("clang-cl /DN#3 /Zp2", "_MSC_VER && N == 3 && sizeof(struct wide) == 10"),
        ("clang-17 -fsanitize=undefined,address", "__clang_major__ == 17 && __has_feature(address_sanitizer)"),
        ("gcc -fsanitize=undefined,address", "__SANITIZE_ADDRESS__"),
        ("gcc -mms-bitfields -fpack-struct=4", "sizeof(struct bits) == 8 && sizeof(struct wide) == 12"),
        ("gcc -o #m.o --define-macro N=2", "N == 2"),
        ("avr-gcc -mmcu=attiny85", "__AVR_ATtiny85__ && sizeof(int32_t) == 4 && sizeof(struct wide) == 9"),
        ("gcc -O2\u{a0}-DN=2", "N == 2"),
        ("gcc-15", "__STDC_VERSION__ == 202311 && __has_c_attribute(unsequenced)"),
    ] {
        let project = project(TYPES, condition, &[("compile_commands.json", &database(command))]);
        assert!(holds(&project, &[]), "{command}");
        assert_eq!(problems(&project), [""; 0], "{command}");
    }
}

#[test]
fn flags_are_found_where_projects_keep_them() {
    let in_root = r#"[{"directory": "..", "file": "m.c", "command": "cc -DN=2 m.c"}]"#;
    for files in [
        &[("cmake-build-debug/compile_commands.json", in_root)][..],
        &[("builddir/compile_commands.json", in_root)],
        &[("out/build/x64/compile_commands.json", &in_root.replace("..", "../../.."))],
        &[(".clangd", "CompileFlags:\n  CompilationDatabase: odd\n"), ("odd/compile_commands.json", in_root)],
        &[("compile_flags.txt", "-Wall @more\n"), ("more", "--include=n.h"), ("n.h", "#define N 2")],
        &[("compile_flags.txt", "-include-pch n.h.pch"), ("n.h", "#define N 2")],
        &[(
            ".clangd",
            "CompileFlags:\n  Add:\n    - -DN=2\n---\nIf:\n  PathMatch: other/.*\nCompileFlags: {Add: -DN=3}\n",
        )],
        &[(".clangd", "CompileFlags: {Remove: -U*}"), ("compile_commands.json", &database("cc -DN=2 -U N"))],
        &[(".clangd", "CompileFlags: {CompilationDatabase: odd}"), ("odd/compile_flags.txt", "-DN=2")],
        &[(".clangd", "CompileFlags: {Add: [-D, N=2, -ferror-limit, 0]}\nIndex: a\nIndex: b\n")],
        &[("../.clangd", "CompileFlags: {Add: -DN=2}")],
        &[
            (".clangd", "CompileFlags: {CompilationDatabase: None, Add: -DN=2}"),
            ("compile_commands.json", &database("cc -include absent.h")),
        ],
    ] {
        let project = project("", "N == 2", files);
        assert!(holds(&project, &[]), "{files:?}");
        assert_eq!(problems(&project), [""; 0], "{files:?}");
    }
}

#[test]
fn a_vendors_flags_are_followed() {
    for (command, condition) in [
        ("iccarm --cpu Cortex-M4 --preinclude n.h -f more", "N + M == 3 && __ICCARM__ && sizeof(void *) == 4"),
        ("cl430 --compile_only --define=M=1 --preinclude=n.h", "N + M == 3 && sizeof(int) == 2"),
    ] {
        let files = [("compile_commands.json", &*database(command)), ("n.h", "#define N 2"), ("more", "-DM=1 --debug")];
        let project = project("", condition, &files);
        assert!(holds(&project, &[]), "{command}");
        assert_eq!(problems(&project), ["unknown-target"], "{command}");
    }
}

#[test]
fn what_is_not_honoured_is_reported() {
    for (command, kind) in [
        ("m68k-elf-gcc", "unknown-target"),
        ("iccarm", "unknown-target"),
        ("xc8-cc", "unknown-target"),
        ("gcc -fsso-struct=big-endian", "unknown-flag"),
        ("arm-none-eabi-gcc -mcpu=future", "unknown-flag"),
    ] {
        assert_eq!(problems(&project("", "1", &[("compile_commands.json", &database(command))])), [kind], "{command}");
    }
    assert_eq!(problems(&project("", "1", &[(".clangd", "CompileFlags: [")])), ["bad-settings"]);
}

#[test]
fn another_target_never_reads_the_hosts_headers() {
    let command = database("clang --target=riscv32-unknown-linux-gnu");
    let project = Project::new(&[("compile_commands.json", &command)]);
    project.write("m.c", "#include <stdlib.h>\n#include <unistd.h>\n");
    assert_eq!(problems(&project), ["no-library", "missing-header"]);
    project.write("sys/usr/include/stdio.h", "");
    project.write("sys/usr/include/stdlib.h", "");
    project.write("sys/usr/include/unistd.h", "");
    project.write("aliasd.toml", "workspace.flags = ['--sysroot=sys']");
    assert_eq!(problems(&project), [""; 0]);
}

#[test]
fn a_workspaces_compiler_runs_only_if_the_user_allows_it() {
    let script = "#!/bin/sh\ntouch \"$0.ran\"\necho '#define __riscv_xlen 99'\n";
    let files = [("compile_commands.json", &*database("tools/riscv32-elf-gcc")), ("tools/riscv32-elf-gcc", script)];
    let project = project("", "__riscv_xlen == 99", &files);
    let compiler = project.root.join("tools/riscv32-elf-gcc");
    std::fs::set_permissions(&compiler, PermissionsExt::from_mode(0o755)).unwrap();
    assert!(!holds(&project, &[]) && !holds(&project, &["--allow-compiler", "*-gcc"]));
    assert!(!compiler.with_extension("ran").exists());
    assert!(holds(&project, &["--allow-compiler", "tools/*-gcc"]));
}

#[test]
fn c23_is_understood() {
    let declarations = r#"#include <limits.h>
#include <stdarg.h>
#include <stddef.h>
int any(...) { va_list list; va_start(list); return va_arg(list, int) + _POSIX_PATH_MAX; }
constexpr unsigned char SMALL = 200, NEXT = {SMALL + 1};
enum fixed : long; enum wide { NARROW = 1, WIDE = 1L << 40 }; enum byte : unsigned char { ONE };
struct table { int cells[NEXT]; enum fixed last; };
int none();
const char text[] = {
#embed "data.bin" limit(2 + 1) suffix(, 0)
}, empty[] = {
#embed "data.bin" limit(0) if_empty(1, 2)
};
#if __has_embed("data.bin") == __STDC_EMBED_FOUND__ && !__has_embed(<lost.bin>) && true
#define FOUND 1
#endif"#;
    for condition in [
        "sizeof(struct table) == 816 && sizeof NARROW == 8 && sizeof ONE == 1 && sizeof false == 1",
        "_Generic(nullptr, nullptr_t: 1, default: 0) && _Generic(none, int (*)(int): 0, default: 1)",
        "sizeof text == 4 && sizeof empty == 2 && FOUND",
    ] {
        let project =
            project(declarations, condition, &[("compile_flags.txt", "-std=gnu23"), ("data.bin", "\r\n\0\"/*")]);
        assert!(holds(&project, &[]), "{condition}");
        assert_eq!(problems(&project), [""; 0]);
    }
}

#[test]
fn status_groups_problems_by_cause_and_init_suggests_the_cure() {
    let user = "#include <lib/api.h>\nvoid *keep(void *); int count(int);\nvoid *f(api_t a) { count(1); count(2); return keep(API_X); }\n";
    let project = Project::new(&[
        ("a.c", user),
        ("b.c", &user.replace("*f(", "*g(")),
        ("deps/lib/api.h", ""),
        ("compile_flags.txt", ""),
        ("w.c", "#include <windows.h>\n"),
    ]);
    let shown = project.run(&["status"]).stdout;
    assert!(shown.starts_with("root:") && shown.lines().count() <= 24 && !shown.contains("[syntax]"), "{shown}");
    assert!(shown.contains("7, from 2 causes") && shown.contains("6 problems in 2 units"), "{shown}");
    assert!(shown.contains("keep (2 calls), count (4 calls)"), "{shown}");

    let settings = project.root.join("aliasd.toml");
    assert_eq!(project.run(&["init"]).code, Some(2));
    assert_eq!(std::fs::read_to_string(&settings).unwrap(), "");
    std::fs::remove_file(&settings).unwrap();
    assert_eq!(project.run(&["init"]).code, Some(0));
    assert_eq!(project.run(&["status"]).stdout, shown);
    let written = std::fs::read_to_string(&settings).unwrap();
    let chosen = ["flags =", "exclude =", "    \"", "]"]
        .iter()
        .fold(written, |text, start| text.replace(&format!("# {start}"), start));
    project.write("aliasd.toml", &chosen);
    assert!(!problems(&project).contains(&"missing-header".to_owned()), "{chosen}");
}
