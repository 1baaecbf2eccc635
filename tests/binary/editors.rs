//! What real editors send, and places where the preprocessed view has nothing.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use serde_json::{Value, json};

use crate::lsp::{Editor, at, uri};
use crate::support::{PROGRAM, Process, Project, at_return, changed_program, eventually, names};

fn pointees(editor: &mut Editor) -> String {
    names(&editor.call("aliasd/pointsTo", json!({ "target": at_return("p") }))).join(" ")
}

fn send_raw(editor: &mut Editor, body: &[u8]) {
    editor.client.write(&[format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat());
}

#[test]
fn a_root_may_have_raw_brackets_and_shutdown_may_have_parameters() {
    let project = Project::new(&[("[x] 100%/a.c", PROGRAM)]);
    let root = format!("file://{}/[x] 100%", project.root.display());
    let mut editor = Editor::start(&project, json!({ "rootUri": root, "workspaceFolders": [] }));
    assert!(editor.hover(&format!("{root}/a.c"), 5, 12).contains("`x`"));
    editor.call("shutdown", json!({}));
    editor.notify("exit", json!({}));
    assert_eq!(editor.process.exit_code(), Some(0));
}

#[test]
fn a_malformed_message_gets_its_error_and_the_server_goes_on() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    for (body, id, code) in [
        (&b"{\"jsonrpc\":"[..], Value::Null, -32700),
        (b"\xff", Value::Null, -32700),
        (b"[]", Value::Null, -32600),
        (br#"{"jsonrpc":"2.0","id":7,"method":3}"#, json!(7), -32600),
        (br#"{"jsonrpc":"2.0","id":8,"method":"$/nothing"}"#, json!(8), -32601),
    ] {
        send_raw(&mut editor, body);
        let response = editor.response();
        assert_eq!((&response["id"], &response["error"]["code"]), (&id, &json!(code)), "{response}");
    }
    editor.client.write(b"Content-Length: many\r\n\r\n{}");
    assert_eq!(editor.response()["error"]["code"], -32700);

    let text = changed_program().replace("    return", "/*SURROGATE*/return");
    let document = json!({ "uri": uri(&project.root.join("a.c")), "languageId": "c", "version": 1, "text": text });
    let open = json!({ "jsonrpc": "2.0", "method": "textDocument/didOpen", "params": { "textDocument": document } });
    send_raw(&mut editor, open.to_string().replace("SURROGATE", "\\ud83d").as_bytes());
    assert!(editor.hover(&uri(&project.root.join("a.c")), 5, 13).contains("`y`"));
}

#[test]
fn a_file_stays_open_until_its_last_name_is_closed() {
    let project = Project::simple();
    symlink("a.c", project.root.join("other.h")).unwrap();
    let mut editor = Editor::start(&project, json!({}));
    let first = editor.open(&project.root.join("a.c"), &changed_program());
    let second = editor.open(&project.root.join("other.h"), PROGRAM);
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": second } }));
    assert_eq!(pointees(&mut editor), "y");
    let changes = [json!({ "text": PROGRAM.replace('x', "z") })];
    editor.notify(
        "textDocument/didChange",
        json!({ "textDocument": { "uri": first, "version": 2 }, "contentChanges": changes }),
    );
    assert_eq!(pointees(&mut editor), "z");
}

#[test]
fn configuration_is_asked_for_at_the_start() {
    let project = Project::new(&[("a.c", &PROGRAM.replace("&x", "&WHICH")), ("compile_flags.txt", "-DWHICH=x")]);
    let mut editor = Editor::start(&project, json!({ "capabilities": { "workspace": { "configuration": true } } }));
    editor.configuration = json!({ "workspace": { "flags": ["-DWHICH=y"] } });
    eventually("the flag applies", || pointees(&mut editor) == "y");
}

#[test]
fn the_server_leaves_with_the_process_on_its_command_line() {
    let (project, parent) = (Project::simple(), Process(Command::new("sleep").arg("1000").spawn().unwrap()));
    let server = project.start(&["lsp", "--stdio", &format!("--clientProcessId={}", parent.0.id())]);
    let mut editor = Editor::of(server, &project, json!({}));
    assert_eq!(pointees(&mut editor), "x");
    drop(parent);
    assert_eq!(editor.process.exit_code(), Some(1));
}

const MACROS: &str = "\
struct node { struct node *next; } a, b, c, one = {&a}, two = {&b}, three = {&c};
#define NEXT(n) n->next
#define FIRST (&one)
#define HEAD NEXT(FIRST)
#define UNUSED(n) n->next
int main(void) {
    struct node *p = HEAD, *q = NEXT((&two)), *r = three.next;
#ifdef SLOW /* never */
    p = q->next;
#elif 1
#else
    q = r;
#endif
    return p == q || q == r;
}
";

#[test]
fn a_place_in_a_macro_stands_for_all_its_expansions() {
    let project = Project::new(&[("a.c", MACROS)]);
    let objects = |place| {
        let answer = project.run(&["points-to", place, "--format=json"]).json();
        format!("{}: {}", answer["target"]["text"].as_str().unwrap(), names(&answer).join(" "))
    };
    assert_eq!(
        ["a.c:2:20", "a.c:2:17", "a.c:4:19", "a.c:4:14"].map(objects),
        ["n->next: a b", "n: one two", "FIRST: one", "NEXT: a"]
    );
    assert!(project.run(&["points-to", "a.c:5:22"]).stderr.contains("no compiled use of the macro `UNUSED`"));
    let mut editor = Editor::start(&project, json!({}));
    let hover = editor.hover(&uri(&project.root.join("a.c")), 1, 19);
    assert!(hover.starts_with("`n->next`") && hover.contains("`b`"), "{hover}");
}

#[test]
fn a_group_that_is_not_compiled_names_its_condition() {
    let project = Project::new(&[("a.c", MACROS)]);
    let mut editor = Editor::start(&project, json!({}));
    let file = editor.open(&project.root.join("a.c"), MACROS);
    assert_eq!(editor.hover(&file, 8, 12), "`q->next` **is not compiled:** `#ifdef SLOW` on line 8 is false.");
    assert!(editor.hover(&file, 11, 4).contains("`#elif 1` on line 10 is true, which excludes `#else` on line 11"));
    assert_eq!(editor.hover(&file, 8, 1), "");
    assert!(project.run(&["points-to", "a.c:9:5"]).stderr.contains("`#ifdef SLOW` on line 8 is false"));
}

#[test]
fn a_hover_does_not_wait_for_a_long_first_load() {
    let held = "#!/bin/sh\nwhile [ -e \"$0.held\" ]; do /bin/sleep 0.05; done\nexit 1\n";
    let project = Project::new(&[("a.c", PROGRAM), ("bin/cc", held), ("bin/cc.held", "")]);
    std::fs::set_permissions(project.root.join("bin/cc"), PermissionsExt::from_mode(0o755)).unwrap();
    let server = Project::spawn(project.command(&["lsp"]).env("PATH", project.root.join("bin")));
    let mut editor = Editor::of(server, &project, json!({}));
    let file = editor.open(&project.root.join("a.c"), PROGRAM);
    let hover = editor.call("textDocument/hover", at(&file, 5, 12));
    assert!(hover["contents"]["value"].as_str().unwrap().ends_with("still loading: 0 of 1 units."), "{hover}");
    std::fs::remove_file(project.root.join("bin/cc.held")).unwrap();
    assert!(editor.hover(&file, 5, 12).contains("`x`"));
}

#[test]
fn a_failed_assertion_says_if_it_holds_under_types() {
    let text = "struct a { int *p; } a; struct b { char c; } b; void *slots[] = {&a, &b};
int main(int count, char **words) {
    struct a *first = slots[count]; struct b *second = slots[count + 1];
    return *first->p + second->c; // aliasd: no-alias(first, second)
}
";
    let project = Project::new(&[("a.c", text)]);
    assert!(project.run(&["check"]).stdout.contains("it holds if objects keep their types"));
    assert_eq!(project.run(&["check", "--set", "analysis.types=true"]).code, Some(0));
}
