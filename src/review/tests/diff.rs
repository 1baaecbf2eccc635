//! `--diff`, on real repositories.

use std::fs;
use std::path::Path;
use std::process::Command;

use super::{listed, on_worker, open};
use crate::review::diff::{GitError, Range, check_against};
use crate::review::{CheckParams, effort};
use crate::source::testing::Tree;

const COPY: &str = "#include <string.h>\nvoid copy(char *to, char *from) {\n    memcpy(to, from, 8);\n}\n";
const OLD_BUG: &str = "#include <string.h>\nvoid old(char *s) {\n    strcpy(s, s);\n}\n";

fn main_calling(calls: &str) -> String {
    format!("void copy(char *, char *);\nint main(void) {{\n    char a[16], b[16];\n    {calls}\n}}\n")
}

fn git(folder: &Path, arguments: &[&str]) {
    let mut git = Command::new("git");
    git.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).env("GIT_CONFIG_NOSYSTEM", "1");
    let output = git
        .args(["-c", "user.name=test", "-c", "user.email=test@example.com"])
        .args(arguments)
        .current_dir(folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn commit(tree: &Tree) {
    git(tree.root(), &["add", "--all"]);
    git(tree.root(), &["commit", "--allow-empty", "--message=change"]);
}

fn repository(fixture: &str) -> Tree {
    let tree = Tree::new(fixture);
    git(tree.root(), &["init", "--initial-branch=main"]);
    commit(&tree);
    tree
}

fn project() -> Tree {
    repository(&format!("{}//- copy.c\n{COPY}//- old.c\n{OLD_BUG}", main_calling("copy(a, b);")))
}

fn introduced(root: &Path, revision: &str) -> Vec<String> {
    let base = Range::open(root, revision).unwrap();
    listed(&on_worker(|| check_against(&open(root), &base, &CheckParams::default()).unwrap()))
}

#[test]
fn only_the_new_overlap_in_a_changed_file_is_reported() {
    let tree = project();
    assert_eq!(introduced(tree.root(), "HEAD"), [""; 0]);
    tree.write("old.c", OLD_BUG.replace("void old", "\nvoid new(char *s) { strcpy(s, s); }\nvoid old"));
    assert_eq!(introduced(tree.root(), "HEAD"), ["old.c:3 error overlap"]);
}

#[test]
fn an_overlap_caused_from_afar_is_reported_where_it_happens() {
    let tree = project();
    tree.write("main.c", main_calling("copy(a, a + 1);"));
    commit(&tree);
    assert_eq!(introduced(tree.root(), "HEAD~1"), ["copy.c:3 error overlap"]);
    tree.write("new.c", "void copy(char *, char *);\nvoid again(char *s) { copy(s, s); }\n");
    assert_eq!(introduced(tree.root(), "HEAD"), ["copy.c:3 error overlap"]);
}

/// One that is large enough for `--diff` to check only what a change can reach.
fn large_project(library: &str, main: &str) -> Tree {
    let filler = |n| format!("void filler{n}(char **a, char **b) {{ {} }}\n", "*a = *b; a = (char **)*a;".repeat(50));
    let filler: String = (0..400).map(filler).collect();
    let settings = "//- aliasd.toml\ncheck.lifetimes = true\n";
    let tree =
        repository(&format!("{main}{settings}//- library.c\n{library}//- filler.c\n{filler}//- old.c\n{OLD_BUG}"));
    assert!(on_worker(|| !effort::is_small(open(tree.root()).snapshot().everything())));
    tree
}

#[test]
fn in_a_large_program_a_change_is_followed_to_callers_and_callees() {
    let library = "#include <stdlib.h>
#include <string.h>
static void log_text(char *text) { *text = 0; }
static void flush(char *text) { log_text(text); }
static void close_text(char *text) { *text = 1; }
static void discard(char *text) { free(text); }
static void (*hook)(char *) = close_text;
void finish(char *text) { flush(text); }
static void copy(char *to, char *from) { memcpy(to, from, 8); }
void duplicate(char *to, char *from) { copy(to, from); }
void on_close(char *text) { hook(text); }
";
    let main = "#include <stdlib.h>
void on_close(char *);
void finish(char *), duplicate(char *, char *);
int finished(char *text) { finish(text); return *text; }
int closed(char *text) { on_close(text); return *text; }
int known(char *text) { finish(text); char *old = malloc(1); free(old); return *old; }
void copied(char *a, char *b) { duplicate(a, b); }
";
    let tree = large_project(library, main);
    let with = |file: &str, text: &str, old: &str, new: &str| {
        tree.write(file, text.replace(old, new));
        let found = introduced(tree.root(), "HEAD");
        tree.write(file, text);
        found
    };
    assert_eq!(with("library.c", library, "*text = 0", "free(text)"), ["main.c:4 warning use-after-free"]);
    assert_eq!(with("library.c", library, "*text = 1", "free(text)"), ["main.c:5 warning use-after-free"]);
    assert_eq!(with("library.c", library, "= close_text", "= discard"), ["main.c:5 warning use-after-free"]);
    assert_eq!(with("main.c", main, "(a, b)", "(a, a + 1)"), ["library.c:9 error overlap"]);
    assert_eq!(with("main.c", main, "int known", "int renamed"), [""; 0]);
}

#[test]
fn renaming_a_file_or_a_function_introduces_nothing() {
    let tree = project();
    git(tree.root(), &["mv", "old.c", "moved.c"]);
    assert_eq!(introduced(tree.root(), "HEAD"), [""; 0]);
    tree.write("moved.c", OLD_BUG.replace("old", "renamed") + "void more(char *t) { strcat(t, t); }\n");
    assert_eq!(introduced(tree.root(), "HEAD"), ["moved.c:5 error overlap"]);
}

#[test]
fn a_deleted_file_is_part_of_the_base() {
    let user =
        "char *fresh(char *);\nvoid use(void) {\nchar a[8], *b = fresh(a);\n*b = 0; // aliasd: no-alias(a, b)\n}\n";
    let fresh = "#include \"store.h\"\nchar *fresh(char *unused) { return store; }\n";
    let tree =
        repository(&format!("{user}//- fresh.c\n{fresh}//- store.h\nstatic char store[8];\n//- old.c\n{OLD_BUG}"));
    ["fresh.c", "store.h", "old.c"].iter().for_each(|file| fs::remove_file(tree.path(file)).unwrap());
    assert_eq!(introduced(tree.root(), "HEAD"), ["main.c:4 error assertion"]);
}

#[test]
fn pointers_that_are_no_longer_distinct_are_noted() {
    let source = "int x, y;\nint main(void) {\n    int *p = &x;\n    int *q = &y;\n    return *p + *q;\n}\n";
    let tree = repository(source);
    tree.write("main.c", source.replace("&y", "&x"));
    assert_eq!(introduced(tree.root(), "HEAD"), ["main.c:4 note new-alias"]);
}

#[test]
fn generated_files_serve_the_base_of_a_root_in_a_subfolder() {
    let source = "#include <string.h>\n#include <config.h>\nvoid f(char *s) {\n    COPY(s, s);\n}\n";
    let tree = repository(&format!("//- .gitignore\nbuild\n//- lib/a.c\n{source}"));
    tree.write("lib/build/config.h", "#define COPY strcpy\n");
    let entry = serde_json::json!([{ "directory": tree.path("lib"), "file": "a.c", "command": "cc -Ibuild -c a.c" }]);
    tree.write("lib/build/compile_commands.json", entry.to_string());
    tree.write("lib/a.c", format!("{source}void g(char *t) {{ COPY(t, t); }}\n"));
    assert_eq!(introduced(&tree.path("lib"), "HEAD"), ["a.c:6 error overlap"]);
}

#[test]
fn three_dots_compare_with_the_fork() {
    let tree = project();
    git(tree.root(), &["branch", "topic"]);
    tree.write("old.c", "");
    commit(&tree);
    git(tree.root(), &["checkout", "topic"]);
    assert_eq!(introduced(tree.root(), "main"), ["old.c:3 error overlap"]);
    assert_eq!(introduced(tree.root(), "main..."), [""; 0]);
}

#[test]
fn the_work_tree_and_the_index_are_left_alone_and_no_filter_runs() {
    let tree = project();
    tree.write(".gitattributes", "*.c filter=mark\n");
    for key in ["filter.mark.clean", "filter.mark.smudge", "core.fsmonitor"] {
        git(tree.root(), &["config", key, "touch ran; cat"]);
    }
    let edited = main_calling("copy(a, a);");
    tree.write("main.c", &edited);
    let index = fs::read(tree.path(".git/index")).unwrap();
    assert_eq!(introduced(tree.root(), "HEAD"), ["copy.c:3 error overlap"]);
    assert_eq!(fs::read(tree.path(".git/index")).unwrap(), index);
    assert_eq!(fs::read_to_string(tree.path("main.c")).unwrap(), edited);
    assert!(!tree.path("ran").exists());
}

#[test]
fn a_shallow_clone_says_what_to_fetch() {
    let (tree, elsewhere) = (project(), Tree::new(""));
    commit(&tree);
    git(elsewhere.root(), &["clone", "--depth=1", "--no-local", tree.root().to_str().unwrap(), "."]);
    assert!(matches!(Range::open(elsewhere.root(), "HEAD~1"), Err(GitError::Shallow(_))));
    elsewhere.write("main.c", main_calling("copy(a, a);"));
    assert_eq!(introduced(elsewhere.root(), "HEAD"), ["copy.c:3 error overlap"]);
}

#[test]
fn an_unknown_revision_is_an_error_and_never_an_option() {
    let tree = project();
    for revision in ["nowhere", "--all", "--git-dir", "HEAD:main.c", ""] {
        assert!(matches!(Range::open(tree.root(), revision), Err(GitError::UnknownRevision(_))), "{revision}");
    }
}

#[test]
fn a_range_compares_two_commits_whatever_is_checked_out() {
    let tree = project();
    git(tree.root(), &["checkout", "-b", "topic"]);
    tree.write("new.c", OLD_BUG.replace("old", "new"));
    commit(&tree);
    git(tree.root(), &["checkout", "main"]);
    tree.write("old.c", "");
    commit(&tree);
    tree.write("main.c", main_calling("copy(a, a);"));
    assert_eq!(introduced(tree.root(), "main..topic"), ["new.c:3 error overlap", "old.c:3 error overlap"]);
    for range in ["main...topic", "...topic", "topic^!"] {
        assert_eq!(introduced(tree.root(), range), ["new.c:3 error overlap"], "{range}");
    }
    assert_eq!(introduced(tree.root(), "topic.."), [""; 0]);
}

#[test]
fn a_first_commit_introduces_everything() {
    let tree = Tree::new(OLD_BUG);
    git(tree.root(), &["init", "--initial-branch=main"]);
    assert_eq!(introduced(tree.root(), "HEAD"), ["main.c:3 error overlap"]);
    commit(&tree);
    for range in ["HEAD^", "HEAD~1..HEAD", "HEAD^!", &format!("{}...main", "0".repeat(40))] {
        assert_eq!(introduced(tree.root(), range), ["main.c:3 error overlap"], "{range}");
    }
    assert!(Range::open(tree.root(), "HEAD~2").is_err());
}

const SHIFT: &str = "#include <string.h>\nvoid shift(char *s) {\n    COPY(s, s + 1, 8);\n}\n";
const SAFE: &str = "#define COPY memmove\n";
const UNSAFE: &str = "#define COPY memcpy\n";

#[test]
fn a_change_may_come_through_a_submodule() {
    let (library, tree) =
        (repository(&format!("//- copy.h\n{SAFE}")), repository(&format!("#include \"lib/copy.h\"\n{SHIFT}")));
    git(
        tree.root(),
        &["-c", "protocol.file.allow=always", "submodule", "add", library.root().to_str().unwrap(), "lib"],
    );
    commit(&tree);
    tree.write("lib/copy.h", UNSAFE);
    git(&tree.path("lib"), &["commit", "--all", "--message=faster"]);
    commit(&tree);
    assert_eq!(introduced(tree.root(), "HEAD~1"), ["main.c:4 error overlap"]);
    assert_eq!(introduced(tree.root(), "HEAD"), [""; 0]);
}

#[test]
fn a_change_may_come_through_a_retargeted_link() {
    let user = format!("#include <copy.h>\n{SHIFT}//- compile_flags.txt\n-Iinclude\n");
    let fixture = format!("{user}//- a/copy.h\n{SAFE}//- b/copy.h\n{UNSAFE}//- a/unit.in\n//- b/unit.in\n{OLD_BUG}");
    for (link, targets, finding) in [
        ("include", ["a", "b"], "main.c:4 error overlap"),
        ("include/copy.h", ["../a/copy.h", "../b/copy.h"], "main.c:4 error overlap"),
        ("unit.c", ["a/unit.in", "b/unit.in"], "b/unit.in:3 error overlap"),
    ] {
        let tree = repository(&fixture);
        fs::create_dir_all(tree.path(link).parent().unwrap()).unwrap();
        for target in targets {
            _ = fs::remove_file(tree.path(link));
            std::os::unix::fs::symlink(target, tree.path(link)).unwrap();
            commit(&tree);
        }
        assert_eq!(introduced(tree.root(), "HEAD~1"), [finding], "{link}");
        assert_eq!(introduced(tree.root(), "HEAD"), [""; 0], "{link}");
    }
}

#[test]
fn a_new_header_is_hidden_from_the_base() {
    let tree = repository(&format!("#if __has_include(\"fast.h\")\n{UNSAFE}#else\n{SAFE}#endif\n{SHIFT}"));
    tree.write("fast.h", "");
    assert_eq!(introduced(tree.root(), "HEAD"), ["main.c:8 error overlap"]);
}
