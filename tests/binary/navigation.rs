//! Going through function pointers, and finding writes, in an editor.

use serde_json::{Value, json};

use crate::lsp::{Editor, at, uri};
use crate::support::Project;

const MAIN: &str = "\
#include <string.h>
struct ops { void (*open)(int *), (*close)(int *); };
static void bump(int *n) { ++*n; }
static void wipe(int *n) { memset(n, 0, sizeof *n); }
static void peek(int *n) { *n = 7; }
void other(void);
int main(int argc, char **argv) {
    struct ops all[] = {{bump, peek}, {wipe, peek}}, *chosen = &all[argc & 1];
    int count = 0, spare, *p = &count, *q;
    chosen->open(&count);
    bump(&count);
    q = p;
    *q = 2;
    chosen->close(&spare), other();
    return *p + count;
}
";
const OTHER: &str = "static void bump(void) {}\nvoid other(void) { bump(); }\n";

struct Session {
    editor: Editor,
    file: String,
    _project: Project,
}

impl Session {
    fn start() -> Session {
        let project = Project::new(&[("main.c", MAIN), ("other.c", OTHER)]);
        Session {
            editor: Editor::start(&project, json!({})),
            file: uri(&project.root.join("main.c")),
            _project: project,
        }
    }

    /// The place of the `|` in a piece of `MAIN`.
    fn place(&self, marked: &str) -> Value {
        let before = &MAIN[..MAIN.find(&marked.replace('|', "")).unwrap() + marked.find('|').unwrap()];
        at(&self.file, before.matches('\n').count() as u32, before.rsplit('\n').next().unwrap().len() as u32)
    }

    fn ask(&mut self, method: &str, marked: &str) -> Vec<Value> {
        let found = self.editor.call(&format!("textDocument/{method}"), self.place(marked));
        found.as_array().cloned().unwrap_or_default()
    }

    /// Each as the function at the other end, its detail, and the lines of the calls.
    fn calls(&mut self, direction: &str, marked: &str) -> Vec<String> {
        let item = self.ask("prepareCallHierarchy", marked).remove(0);
        let calls = self.editor.call(&format!("callHierarchy/{direction}Calls"), json!({ "item": item }));
        let describe = |call: &Value| {
            let other = call.get("from").unwrap_or(&call["to"]);
            let lines: Vec<u64> = call["fromRanges"].as_array().unwrap().iter().map(line).collect();
            format!("{} {} {lines:?}", other["name"].as_str().unwrap(), other["detail"].as_str().unwrap_or("direct"))
        };
        calls.as_array().unwrap().iter().map(describe).collect()
    }
}

fn line(range: &Value) -> u64 {
    range["start"]["line"].as_u64().unwrap() + 1
}

fn text(range: &Value) -> &'static str {
    let [start, end] = ["start", "end"].map(|side| range[side]["character"].as_u64().unwrap() as usize);
    &MAIN.lines().nth(line(range) as usize - 1).unwrap()[start..end]
}

#[test]
fn go_to_implementation_follows_a_function_pointer() {
    let mut session = Session::start();
    let mut found =
        |marked| -> Vec<&str> { session.ask("implementation", marked).iter().map(|at| text(&at["range"])).collect() };
    for marked in ["chosen->|open", "chosen->open|(", "(*|open)"] {
        assert_eq!(found(marked), ["bump", "wipe"], "{marked}");
    }
    assert_eq!(found("chosen->cl|ose"), ["peek"]);
    assert_eq!(found("    |q = p"), [""; 0]);
}

#[test]
fn the_call_hierarchy_marks_indirect_calls_in_both_directions() {
    let mut session = Session::start();
    assert_eq!(session.calls("incoming", "void |bump"), ["main direct [11]", "main indirect [10]"]);
    assert_eq!(session.calls("incoming", "chosen->|close"), ["main indirect [14]"]);
    assert_eq!(session.calls("incoming", "|memset("), ["wipe direct [4]"]);
    let from_main =
        ["bump direct [11]", "other direct [14]", "bump indirect [10]", "peek indirect [14]", "wipe indirect [10]"];
    assert_eq!(session.calls("outgoing", "int |main"), from_main);
    assert_eq!(session.calls("outgoing", "void |other(void);"), ["bump direct [2]"]);
}

#[test]
fn find_writes_sees_through_aliases_and_library_calls() {
    let mut session = Session::start();
    let params = json!({ "command": "aliasd.writes", "arguments": [session.place("+ count|;")] });
    let found = session.editor.call("workspace/executeCommand", params);
    let lines: Vec<u64> = found["writes"].as_array().unwrap().iter().map(|write| line(&write["range"])).collect();
    assert_eq!(
        (&found["text"], lines, &found["writes"][1]["function"]),
        (&json!("count"), vec![9, 3, 4, 13], &json!("bump"))
    );
}

#[test]
fn reads_frees_and_call_paths_are_commands() {
    let mut session = Session::start();
    let mut run = |command: &str, marked: &str| {
        let mut argument = session.place(marked);
        argument["from"] = "main".into();
        session.editor.call("workspace/executeCommand", json!({ "command": command, "arguments": [argument] }))
    };
    let reads = run("aliasd.reads", "+ count|;");
    assert_eq!(reads["reads"].as_array().unwrap().iter().map(|read| line(&read["range"])).collect::<Vec<_>>(), [15, 3]);
    assert_eq!(run("aliasd.frees", "q = |p;")["frees"], json!([]));
    let step = &run("aliasd.path", "|memset(n")["paths"][0][0];
    assert_eq!((line(&step["range"]), &step["callee"], &step["indirect"]), (10, &json!("wipe"), &json!(true)));
}

#[test]
fn highlights_tell_writes_from_reads() {
    let mut session = Session::start();
    let mut of_kind = |marked, kind: u8| {
        let all = session.ask("documentHighlight", marked);
        let wanted = all.iter().filter(|each| each["kind"] == kind);
        let mut shown: Vec<_> = wanted.map(|each| (line(&each["range"]), text(&each["range"]))).collect();
        shown.sort();
        shown
    };
    assert_eq!(of_kind("return *|p", 3), [(9, "p"), (12, "q"), (13, "*q")]);
    assert!(of_kind("return *|p", 2).ends_with(&[(12, "p"), (15, "p")]));
    assert_eq!(of_kind("+ |count;", 3), [(9, "count"), (13, "*q")]);
    assert_eq!(of_kind("+ |count;", 2), [(15, "*p"), (15, "count")]);
}

#[test]
fn an_editor_assumes_both_unless_told_otherwise() {
    let mut session = Session::start();
    let params = json!({ "command": "aliasd.aliases", "arguments": [session.place("return *|p")] });
    assert_eq!(
        session.editor.call("workspace/executeCommand", params.clone())["assumes"],
        json!(["types", "programs"])
    );
    session
        .editor
        .notify("workspace/didChangeConfiguration", json!({ "settings": { "aliasd": { "editor.assume": [] } } }));
    assert_eq!(session.editor.call("workspace/executeCommand", params)["assumes"], json!([]));
}
