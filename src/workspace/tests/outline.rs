//! A kernel, and the answers from a program's outline.

use super::*;
use crate::source::Assumptions;
use crate::source::testing::Tree;
use crate::workspace::messages::{CalleesAnswer, CalleesParams, CallersParams, FunctionName, PointsToParams};

const KERNEL: &str = "
    #define READ_ONCE(x) (*(const volatile typeof(x) *)&(x))
    struct file;
    struct operations { long (*read)(struct file *); long (*write)(struct file *); };
    struct file { const struct operations *operations; };
    static long disk_read(struct file *f) { return 1; }
    static long disk_write(struct file *f) { return 2; }
    static const struct operations disk = {disk_read, disk_write};
    static struct file console;
    long read_file(struct file *f) {
      return READ_ONCE(f->operations->read)(f); }
    void start(void) { console.operations = &disk; read_file(&console); }";

fn kernel(outline: bool) -> (Tree, Workspace) {
    let tree = Tree::new(KERNEL);
    let options = Options { root: Some(tree.root().into()), flags: vec!["-D__KERNEL__".into()], ..Options::default() };
    let workspace = open(options, &[&format!("analysis.outline={outline}")]);
    (tree, workspace)
}

fn assuming(assumes: Assumptions) -> Search {
    Search { assume: Some(assumes), ..Search::default() }
}

fn callees_of_read(workspace: &Workspace, assumes: Assumptions) -> CalleesAnswer {
    let target = target(Path::new("main.c"), 11, "f->operations->read");
    workspace.snapshot().callees(&CalleesParams { target, search: assuming(assumes) }, &Control::default()).unwrap()
}

#[test]
fn a_kernel_is_its_own_only_caller() {
    for outline in [false, true] {
        let (_tree, workspace) = kernel(outline);
        let answer = callees_of_read(&workspace, Assumptions::BOTH);
        let names: Vec<&str> = answer.functions.iter().map(|function| function.name.as_str()).collect();
        assert_eq!((names, answer.complete, answer.unknown), (vec!["disk_read"], true, false));
        assert!(callees_of_read(&workspace, Assumptions { types: true, programs: false }).unknown);

        let callers = |name: &str| {
            let params = CallersParams { function: Some(FunctionName::Name(name.into())), ..Default::default() };
            workspace.snapshot().callers(&params, &Control::default()).unwrap().calls.len()
        };
        assert_eq!((callers("disk_read"), callers("disk_write")), (1, 0));
    }
}

#[test]
fn a_pointer_that_is_too_wide_for_the_outline_says_so() {
    let answer = |count: usize| {
        let calls: String =
            (0..count).map(|number| format!("static struct job j{number}; run(&j{number}); ")).collect();
        let tree = Tree::new(&format!(
            "struct job {{ int id; }}; static int run(struct job *job) {{
              return job->id; }}
            int main(void) {{ {calls} }}"
        ));
        let workspace =
            open(Options { root: Some(tree.root().into()), ..Options::default() }, &["analysis.outline=true"]);
        let (target, search) = (target(Path::new("main.c"), 2, "job"), assuming(Assumptions::BOTH));
        let params = PointsToParams { target, limit: None, glance: None, search };
        workspace.snapshot().points_to(&params, &Control::default()).unwrap()
    };
    let (narrow, wide) = (answer(100), answer(10_000));
    assert_eq!((narrow.objects.len(), narrow.complete, narrow.unknown), (100, true, false));
    assert!(wide.complete && wide.unknown && !wide.objects.is_empty());
    assert!(wide.because[0].message.contains("too much of this large program"), "{:?}", wide.because);
}
