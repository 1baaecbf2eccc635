//! The corners of the protocol that an editor cannot be made to show. `neovim` covers its everyday use.

use std::io::Read;
use std::path::Path;
use std::process::Command;

use expect_test::expect;
use serde_json::{Value, json};
use tower_lsp_server::ls_types::Uri;

use crate::support::{
    Client, PROGRAM, Process, Project, at_return, changed_program, eventually, names, notification, request,
};

pub struct Editor {
    pub process: Process,
    pub client: Client,
    /// What the server has sent of its own accord.
    pub heard: Vec<Value>,
    /// Its answer to `workspace/configuration`.
    pub configuration: Value,
}

pub fn uri(path: &Path) -> String {
    Uri::from_file_path(path).unwrap().as_str().into()
}

pub fn at(uri: &str, line: u32, character: u32) -> Value {
    json!({ "textDocument": { "uri": uri }, "position": { "line": line, "character": character } })
}

impl Editor {
    /// `extra` replaces parameters of `initialize`.
    pub fn start(project: &Project, extra: Value) -> Editor {
        Editor::of(project.start(&["lsp"]), project, extra)
    }

    pub fn of((process, client): (Process, Client), project: &Project, extra: Value) -> Editor {
        let mut editor = Editor { process, client, heard: Vec::new(), configuration: Value::Null };
        let mut params = json!({ "capabilities": {}, "rootUri": uri(&project.root) });
        extra.as_object().unwrap().iter().for_each(|(key, value)| params[key] = value.clone());
        editor.call("initialize", params);
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn send(&mut self, mut message: Value) {
        message.as_object_mut().unwrap().retain(|key, value| key != "params" || !value.is_null());
        let text = message.to_string();
        self.client.write(format!("Content-Length: {}\r\n\r\n{text}", text.len()).as_bytes());
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(notification(method, params));
    }

    pub fn response(&mut self) -> Value {
        loop {
            let length = self.client.line().trim().strip_prefix("Content-Length: ").unwrap().parse().unwrap();
            while !self.client.line().trim().is_empty() {}
            let mut body = vec![0; length];
            self.client.reader.read_exact(&mut body).unwrap();
            let message: Value = serde_json::from_slice(&body).unwrap();
            match (message.get("method"), message.get("id")) {
                (None, _) => return message,
                (Some(method), Some(id)) if method == "workspace/configuration" => {
                    self.send(json!({ "jsonrpc": "2.0", "id": id, "result": [self.configuration] }));
                }
                (_, Some(id)) => {
                    self.send(json!({ "jsonrpc": "2.0", "id": id, "result": null }));
                    self.heard.push(message);
                }
                _ => self.heard.push(message),
            }
        }
    }

    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(request(1, method, params));
        let response = self.response();
        response.get("result").unwrap_or_else(|| panic!("{response}")).clone()
    }

    pub fn open(&mut self, path: &Path, text: &str) -> String {
        let document = json!({ "uri": uri(path), "languageId": "c", "version": 1, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
        uri(path)
    }

    pub fn hover(&mut self, uri: &str, line: u32, character: u32) -> String {
        // Unlike a hover, this waits for the load.
        self.call("aliasd/status", Value::Null);
        self.call("textDocument/hover", at(uri, line, character))["contents"]["value"]
            .as_str()
            .unwrap_or_default()
            .into()
    }

    pub fn wait_to_hear(&mut self, text: &str) {
        eventually(text, || {
            self.call("textDocument/hover", at("untitled:nothing", 0, 0));
            self.heard.iter().any(|message| message.to_string().contains(text))
        });
    }
}

#[test]
fn a_hover_links_objects_and_puts_must_before_may() {
    let project = Project::new(&[("a.c", &PROGRAM.replace("= &y", "= y ? &y : r0").replace("x, y", "x, y, *r0 = &x"))]);
    let mut editor = Editor::start(&project, json!({}));
    let file = uri(&project.root.join("a.c"));
    expect![[r#"
        `r` **may point to**

        - [`x`](a.c#L1,5) (global)

        **Always equal here:** [`p`](a.c#L6,13), [`&x`](a.c#L3,14)

        **May alias:** [`q`](a.c#L6,18), [`y ? &y : r0`](a.c#L4,14), [`r0`](a.c#L4,23)

        Assuming that objects keep their types and only this workspace calls its code (the setting `editor.assume`)."#]]
    .assert_eq(&editor.hover(&file, 5, 22).replace(&file, "a.c"));
    assert_eq!([editor.hover(&file, 0, 4), editor.hover(&file, 5, 6), editor.hover(&file, 99, 0)], ["", "", ""]);
}

#[test]
fn a_hover_folds_long_lists_and_admits_an_exhausted_budget() {
    let objects: Vec<String> = (0..20).map(|n| format!("o{n}")).collect();
    let text = format!(
        "int {}, *all[] = {{&{}}};\nint main(int n) {{ return\n*all[n]; }}",
        objects.join(","),
        objects.join(",&")
    );
    let project = Project::new(&[("a.c", &text)]);
    let plain = json!({ "textDocument": { "hover": { "contentFormat": ["plaintext"] } } });
    let mut editor = Editor::start(&project, json!({ "capabilities": plain }));
    let file = uri(&project.root.join("a.c"));
    assert!(editor.hover(&file, 2, 4).contains("- o5 (global)\n- … and 14 more"));
    editor.notify("workspace/didChangeConfiguration", json!({ "settings": { "aliasd": { "editor.hoverBudget": 0 } } }));
    assert!(editor.hover(&file, 2, 4).contains("The budget ran out"));
}

#[test]
fn positions_follow_the_agreed_encoding() {
    let project = Project::new(&[("a.c", &PROGRAM.replace("    return", "/*é😀*/ return"))]);
    for (encoding, character) in [("utf-8", 19), ("utf-16", 16), ("utf-32", 15)] {
        let mut editor =
            Editor::start(&project, json!({ "capabilities": { "general": { "positionEncodings": [encoding] } } }));
        editor.call("aliasd/status", Value::Null);
        let hover = editor.call("textDocument/hover", at(&uri(&project.root.join("a.c")), 5, character));
        assert_eq!(hover["range"]["start"], json!({ "line": 5, "character": character }), "{encoding}");
        assert!(hover["contents"]["value"].as_str().unwrap().starts_with("`p`"));
    }
}

#[test]
fn folders_are_separate_workspaces_and_a_lone_file_has_its_own() {
    let (first, second) = (Project::simple(), Project::new(&[("a.c", &changed_program())]));
    let folder = |project: &Project| json!([{ "uri": uri(&project.root), "name": "" }]);
    let mut editor = Editor::start(&first, json!({ "workspaceFolders": folder(&first) }));
    let pointees = |editor: &mut Editor, file: &Path| {
        let target = json!({ "file": file, "line": 6, "expr": "p" });
        names(&editor.call("aliasd/pointsTo", json!({ "target": target }))).join(" ")
    };
    editor
        .notify("workspace/didChangeWorkspaceFolders", json!({ "event": { "added": folder(&second), "removed": [] } }));
    let lone = first.outside.path().join("never saved.c");
    editor.open(&lone, &PROGRAM.replace('x', "z"));
    let files = [first.root.join("a.c"), second.root.join("a.c"), lone];
    assert_eq!(files.map(|file| pointees(&mut editor, &file)), ["x", "y", "z"]);
    editor
        .notify("workspace/didChangeWorkspaceFolders", json!({ "event": { "added": [], "removed": folder(&first) } }));
    assert_eq!(editor.call("aliasd/status", Value::Null)["root"], json!(second.root));
}

#[test]
fn a_file_that_no_unit_reads_is_answerable_while_it_is_open() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    let header =
        editor.open(&project.root.join("new.h"), "static int z;\nstatic int f(void) { int *p = &z; return\n*p; }\n");
    assert!(editor.hover(&header, 2, 1).contains("[`z`]"));
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": header } }));
    assert_eq!(editor.call("aliasd/status", Value::Null)["units"], 1);
}

#[test]
fn answers_name_files_as_the_editor_does() {
    let project = Project::simple();
    let link = project.outside.path().join("link");
    std::os::unix::fs::symlink(&project.root, &link).unwrap();
    let mut editor = Editor::start(&project, json!({ "rootUri": uri(&link) }));
    let file = uri(&link.join("a.c"));
    let found = editor
        .call("workspace/executeCommand", json!({ "command": "aliasd.aliases", "arguments": [at(&file, 5, 18)] }));
    assert_eq!((&found["text"], &found["aliases"][0]["uri"]), (&json!("q"), &json!(file)));
}

#[test]
fn two_selections_are_explained() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    let selection = |line: u32, from: u32, to: u32| {
        let range = json!({ "start": { "line": line, "character": from }, "end": { "line": line, "character": to } });
        json!({ "uri": uri(&project.root.join("a.c")), "range": range })
    };
    let arguments = json!([{ "a": selection(2, 13, 15), "b": selection(5, 22, 22) }]);
    let found = editor.call("workspace/executeCommand", json!({ "command": "aliasd.explain", "arguments": arguments }));
    assert_eq!(json!([found["a"], found["b"], found["verdict"]]), json!(["&x", "r", "may-alias"]));
    assert_eq!(found["path"][0]["range"], selection(0, 4, 5)["range"]);
}

#[test]
fn settings_apply_at_once_and_bad_ones_are_reported() {
    let project = Project::new(&[("a.c", PROGRAM), ("aliasd.toml", "nonsense")]);
    let mut editor = Editor::start(&project, json!({ "initializationOptions": { "analysis": { "types": true } } }));
    editor.wait_to_hear("aliasd.toml");
    project.write("aliasd.toml", "");
    let assumes =
        |editor: &mut Editor| editor.call("aliasd/pointsTo", json!({ "target": at_return("p") }))["assumes"].clone();
    editor.notify("workspace/didChangeConfiguration", json!({ "settings": {} }));
    assert_eq!(assumes(&mut editor), json!(["types"]));
    editor.notify(
        "workspace/didChangeConfiguration",
        json!({ "settings": { "aliasd": { "analysis": { "tpyes": true } } } }),
    );
    assert_eq!(assumes(&mut editor), Value::Null);
    editor.wait_to_hear("did you mean `analysis.types`?");
}

#[test]
fn a_load_reports_its_progress_and_its_end() {
    let capabilities = json!({ "window": { "workDoneProgress": true }, "experimental": { "aliasdStatus": true } });
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({ "capabilities": capabilities }));
    [r#""kind":"begin""#, r#""kind":"end""#, r#""units":1"#].iter().for_each(|text| editor.wait_to_hear(text));
}

#[test]
fn cancelled_requests_are_answered_and_harm_nothing() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    for id in 100..150 {
        editor.send(request(id, "aliasd/aliases", json!({ "target": at_return("p"), "scope": "workspace" })));
        editor.notify("$/cancelRequest", json!({ "id": id }));
    }
    for response in (100..150).map(|_| editor.response()) {
        assert!(response["error"]["code"] == -32800 || response["result"]["complete"] == true, "{response}");
    }
    assert!(editor.hover(&uri(&project.root.join("a.c")), 5, 12).contains("[`x`]"));
}

#[test]
fn the_server_leaves_when_asked_and_when_the_editor_has_gone() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    editor.call("shutdown", Value::Null);
    editor.notify("exit", Value::Null);
    assert_eq!(editor.process.exit_code(), Some(0));

    let mut editor = Editor::start(&project, json!({}));
    editor.client.close_input();
    assert_eq!(editor.process.exit_code(), Some(1));

    let parent = Process(Command::new("sleep").arg("1000").spawn().unwrap());
    let mut editor = Editor::start(&project, json!({ "processId": parent.0.id() }));
    editor.call("aliasd/status", Value::Null);
    drop(parent);
    assert_eq!(editor.process.exit_code(), Some(1));
}

#[test]
fn findings_are_diagnostics_that_follow_the_buffer() {
    let project = Project::simple();
    let mut editor = Editor::start(&project, json!({}));
    let text =
        "int x, y;\nint main(void) {\n    int *p = &x, *q = &x;\n    return *p + *q; // aliasd: no-alias(p, q)\n}\n";
    let uri = editor.open(&project.root.join("a.c"), text);
    editor.wait_to_hear("they always alias");
    let found = editor.heard.iter().find_map(|message| message["params"]["diagnostics"].get(0)).unwrap();
    assert_eq!(
        (&found["code"], &found["severity"], &found["range"]["start"]["line"]),
        (&json!("assertion"), &json!(1), &json!(3))
    );
    assert_eq!(found["relatedInformation"][0]["message"], "both come from here: int x, y;");

    let function = json!({ "uri": uri, "range": found["range"] });
    let picture = editor.call(
        "workspace/executeCommand",
        json!({ "command": "aliasd.graph", "arguments": [{ "function": function }] }),
    );
    assert_eq!(picture["title"], "What the pointers of main may point to");

    editor.heard.clear();
    let changes = [json!({ "text": text.replace("q = &x", "q = &y") })];
    editor.notify(
        "textDocument/didChange",
        json!({ "textDocument": { "uri": uri, "version": 2 }, "contentChanges": changes }),
    );
    editor.wait_to_hear(r#""diagnostics":[]"#);
}
