//! What a client says that it can do, and what it is sent in return.

use serde_json::{Value, json};

use crate::lsp::{Editor, at, uri};
use crate::support::{PROGRAM, Project, eventually};

/// The parameters of the first such message of the server's that is `wanted`.
fn hear(editor: &mut Editor, method: &str, wanted: impl Fn(&Value) -> bool) -> Value {
    let find =
        |editor: &Editor| editor.heard.iter().find(|it| it["method"] == method && wanted(&it["params"])).cloned();
    eventually(method, || {
        editor.call("textDocument/hover", at("untitled:nothing", 0, 0));
        find(editor).is_some()
    });
    find(editor).unwrap()["params"].take()
}

#[test]
fn unknown_values_cost_only_themselves() {
    let project = Project::simple();
    let text = json!({ "hover": { "contentFormat": ["asciidoc", "plaintext", "markdown"] }, "rename": 3 });
    let mut editor = Editor::start(&project, json!({ "trace": "compact", "capabilities": { "textDocument": text } }));
    let hover = editor.hover(&uri(&project.root.join("a.c")), 5, 12);
    assert!(hover.starts_with("p may point to\n"), "{hover}");
}

#[test]
fn bad_settings_end_the_load_and_a_watcher_tells_when_they_are_mended() {
    let project = Project::new(&[("a.c", PROGRAM), ("aliasd.toml", "[analysis")]);
    let workspace = json!({ "didChangeWatchedFiles": { "dynamicRegistration": true } });
    let capabilities = json!({ "workspace": workspace, "experimental": { "aliasdStatus": true } });
    let mut editor = Editor::start(&project, json!({ "capabilities": capabilities }));
    assert!(hear(&mut editor, "client/registerCapability", |_| true).to_string().contains("aliasd.toml"));
    assert!(hear(&mut editor, "aliasd/didLoad", |_| true)["error"].is_string());
    project.write("aliasd.toml", "");
    let change = json!({ "uri": uri(&project.root.join("aliasd.toml")), "type": 2 });
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [change] }));
    assert_eq!(hear(&mut editor, "aliasd/didLoad", |summary| summary["error"].is_null())["units"], 1);
}

#[test]
fn related_information_is_sent_only_if_it_is_wanted() {
    let text = PROGRAM.replace("*r;", "*r; // aliasd: no-alias(p, r)");
    for is_wanted in [true, false] {
        let project = Project::new(&[("a.c", &text)]);
        let document = json!({ "publishDiagnostics": { "relatedInformation": is_wanted } });
        let mut editor = Editor::start(&project, json!({ "capabilities": { "textDocument": document } }));
        editor.open(&project.root.join("a.c"), &text);
        let sent = hear(&mut editor, "textDocument/publishDiagnostics", |sent| sent["diagnostics"][0].is_object());
        assert_eq!(sent["diagnostics"][0]["relatedInformation"].is_array(), is_wanted);
    }
}

#[test]
fn a_call_in_an_included_file_is_shown_at_its_include() {
    let main = "void step(void) {}\nint main(void) {\n#include \"none.inc\"\n#include \"steps.inc\"\n}\n";
    let project = Project::new(&[("a.c", main), ("none.inc", ""), ("steps.inc", "\n\n\n\n\n\nstep();\n")]);
    let (mut editor, file) = (Editor::start(&project, json!({})), uri(&project.root.join("a.c")));
    for (line, direction) in [(0, "callHierarchy/incomingCalls"), (1, "callHierarchy/outgoingCalls")] {
        let item = editor.call("textDocument/prepareCallHierarchy", at(&file, line, 6))[0].take();
        assert_eq!(editor.call(direction, json!({ "item": item }))[0]["fromRanges"][0]["start"]["line"], 3);
    }
}

#[test]
fn a_long_list_of_aliases_starts_with_those_of_the_same_type() {
    let others = "    use((char *)far);\n".repeat(40);
    let text = format!(
        "struct s {{ int n; }};\nvoid use(void *);\nvoid other(void *far, struct s *same) {{\n{others}}}\n\
         void f(struct s *p) {{ static struct s own; use(p); p = &own; use(p); }}\n"
    );
    let project = Project::new(&[("a.c", &text)]);
    let (mut editor, file) = (Editor::start(&project, json!({})), uri(&project.root.join("a.c")));
    let found = editor
        .call("workspace/executeCommand", json!({ "command": "aliasd.aliases", "arguments": [at(&file, 44, 17)] }));
    let aliases = found["aliases"].as_array().unwrap();
    let (shown, folded) = aliases.split_at(aliases.partition_point(|alias| alias["folded"].is_null()));
    assert_eq!([&shown[0]["function"], &shown[shown.len() - 1]["text"]], ["f", "same"]);
    assert!(folded.len() >= 40 && folded.iter().all(|alias| alias["folded"] == "other-type"), "{found}");
    assert!(editor.hover(&file, 44, 65).contains("a static local of `f`"));
}
