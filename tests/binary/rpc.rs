use std::fs;
use std::io::Write;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{PROGRAM, Project, at_return, changed_program, eventually, names, notification, request};

fn points_to(id: impl Into<Value>) -> Value {
    request(id, "aliasd/pointsTo", json!({ "target": at_return("p") }))
}

#[test]
fn a_bad_message_gets_its_error_and_the_server_goes_on() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    let call = |method, params| request(7, method, params).to_string().into_bytes();
    let cases: [(Vec<u8>, i64, Value); 12] = [
        (b"{".into(), -32700, Value::Null),
        (b"\"\xff\"".into(), -32700, Value::Null),
        (b"[".repeat(100_000), -32700, Value::Null),
        (b"[]".into(), -32600, Value::Null),
        (b"3".into(), -32600, Value::Null),
        (br#"{"id":"a","method":"aliasd/status"}"#.into(), -32600, "a".into()),
        (br#"{"jsonrpc":"2.0","id":[],"method":"aliasd/status"}"#.into(), -32600, Value::Null),
        (call("aliasd/status", json!(1)), -32600, 7.into()),
        (call("aliasd/nothing", json!({})), -32601, 7.into()),
        (call("aliasd/mayAlias", json!({ "a": at_return("p") })), -32602, 7.into()),
        (call("aliasd/pointsTo", json!({ "target": at_return("nothing") })), -32602, 7.into()),
        (
            call("aliasd/didChange", json!({ "file": "a.c", "edits": [{ "start": 9, "end": 999, "text": "" }] })),
            -32602,
            7.into(),
        ),
    ];
    for (line, code, id) in cases {
        client.write(&[&line[..], b"\n"].concat());
        let response = client.receive();
        assert_eq!((&response["error"]["code"], &response["id"]), (&code.into(), &id), "{response}");
    }
    assert_eq!(client.pointees(), "x");
}

#[test]
fn a_batch_is_answered_in_one_line_and_notifications_not_at_all() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    let silent = notification("aliasd/status", Value::Null);
    client.send(&json!([silent, notification("aliasd/nothing", json!({}))]));
    client.send(&json!([points_to("text"), silent, points_to(1.5), 1, points_to(Value::Null)]));
    let [batch] = &client.finish()[..] else { panic!("expected one line") };
    let outline: Vec<_> =
        batch.as_array().unwrap().iter().map(|each| json!([each["id"], each["error"]["code"]])).collect();
    assert_eq!(json!(outline), json!([["text", null], [1.5, null], [null, -32600], [null, null]]));
}

#[test]
fn pipelined_queries_see_just_the_changes_before_them_and_are_answered_before_exit() {
    let project = Project::simple();
    let (mut server, mut client) = project.start(&["rpc"]);
    let name = PROGRAM.find("&x").unwrap() + 1;
    for id in 0..40 {
        client.send(&points_to(id));
        let edits = json!([{ "start": name, "end": name + 1, "text": (["y", "x"][id % 2]) }]);
        client.send(&notification("aliasd/didChange", json!({ "file": "a.c", "edits": edits })));
    }
    let responses = client.finish();
    assert_eq!((responses.len(), server.exit_code()), (40, Some(0)));
    for response in responses {
        assert_eq!(names(&response["result"]), [["x", "y"][response["id"].as_u64().unwrap() as usize % 2]]);
    }
}

#[test]
fn a_buffer_stands_for_its_file_until_it_is_closed() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    client.call("aliasd/didChange", json!({ "file": "a.c", "text": changed_program() }));
    assert_eq!(client.pointees(), "y");
    client.call("aliasd/didClose", json!({ "file": "a.c" }));
    assert_eq!(client.pointees(), "x");
    project.write("a.c", &changed_program());
    client.call("aliasd/didChangeFiles", json!({ "files": ["a.c"] }));
    assert_eq!(client.pointees(), "y");
}

#[test]
fn a_cancelled_query_says_so_and_harms_nothing() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    // A batch is read whole before any of it runs, so the cancellation is sure to be in time.
    client.send(&json!([points_to(1), points_to(2), notification("$/cancelRequest", json!({ "id": 1 }))]));
    let batch = client.receive();
    assert_eq!((&batch[0]["error"]["code"], names(&batch[1]["result"])), (&json!(-32800), vec!["x"]));
}

#[test]
fn a_closed_output_ends_the_server_quietly() {
    let project = Project::simple();
    let (_, closed) = std::io::pipe().unwrap();
    let mut command = project.command(&["rpc"]);
    let mut child = command.stdin(Stdio::piped()).stdout(closed).stderr(Stdio::piped()).spawn().unwrap();
    writeln!(child.stdin.take().unwrap(), "{}", points_to(1)).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn files_and_folders_that_come_and_go_are_noticed() {
    let project = Project::simple();
    let (_server, mut client) = project.start(&["rpc"]);
    assert_eq!(client.pointees(), "x");
    project.write("a.c", &changed_program());
    eventually("the write is seen", || client.pointees() == "y");
    let mut expect = |what, functions: usize| {
        eventually(what, || client.call("aliasd/status", Value::Null)["functions"] == functions)
    };
    project.write("new/deep/b.c", "void b(void) {}");
    expect("the new folder is seen", 2);
    project.write("new/deep/b.c", "void b(void) {} void c(void) {}");
    expect("the new folder is watched", 3);
    project.write("aliasd.toml", "workspace.exclude = ['a.c']");
    expect("the settings are seen", 2);
    project.write("aliasd.toml", "");
    fs::rename(project.root.join("new"), project.outside.path().join("gone")).unwrap();
    expect("the folder is missed", 1);
}

#[test]
fn a_database_and_a_header_outside_the_root_are_watched() {
    let project = Project::new(&[("a.c", &PROGRAM.replace("&x", "&WHICH")), ("../headers/which.h", "#define WHICH y")]);
    let describe = |flag: &str| {
        let entry =
            json!({ "directory": project.root, "file": "a.c", "arguments": ["cc", "-I../headers", flag, "a.c"] });
        project.write("../build/compile_commands.json", &json!([entry]).to_string());
    };
    describe("-DWHICH=x");
    let (_server, mut client) = project.start(&["rpc"]);
    assert_eq!(client.pointees(), "x");
    describe("-includewhich.h");
    eventually("the database is seen", || client.pointees() == "y");
    project.write("../headers/which.h", "#define WHICH x");
    eventually("the header is seen", || client.pointees() == "x");
}
