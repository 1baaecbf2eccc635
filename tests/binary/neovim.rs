//! The language server, driven by a client that we did not write.

use std::process::Command;

use crate::support::{Project, Ran};

const MAIN: &str = "\
#include \"größe.h\"
int x, y;
int main(void) {
    /* é😀 */ int *p = &x, *q = &y;
    int *(*hook)(int *) = same, *r = hook(p);
    /* 表😀 */ return READ(r) + *q;
}
";

const HEADER: &str = "\
#define READ(pointer) (*(pointer))
static int *same(int *given) { return given; }
";

#[test]
#[ignore = "needs Neovim; .ci/run installs it and runs this"]
fn neovim_hovers_edits_and_finds_aliases() {
    let project = Project::new(&[("main file.c", MAIN), ("größe.h", HEADER)]);
    let mut nvim = Command::new("nvim");
    nvim.args(["--headless", "--clean", "-n", "-S", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/binary/neovim.lua")]);
    nvim.envs(["XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_DATA_HOME"].map(|name| (name, project.outside.path())));
    let ran = Ran::of(nvim.env("ALIASD", env!("CARGO_BIN_EXE_aliasd")).current_dir(&project.root));
    assert_eq!((ran.code, ran.stdout.as_str()), (Some(0), "passed"), "{}", ran.stderr);
}
