//! `callees`, `callers`, `writers` and `why`, and what a query assumes.

use serde_json::{Value, json};

use crate::support::{Project, names};

const PROGRAM: &str = "\
#include <string.h>
struct verb { void (*run)(int *); void (*undo)(int *); };
static void set(int *p) { *p = 1; }
static void clear(int *p) { memset(p, 0, sizeof *p); }
static void other(int *p) { *p = 2; }
static struct verb verbs[] = {{set, other}, {clear, other}};
int x, y;
int main(int count, char **words) {
    struct verb *verb = &verbs[count & 1];
    int *p = &x;
    verb->run(p);
    other(&y);
    return x;
}
";

fn ask(project: &Project, arguments: &[&str]) -> Value {
    project.run(&[arguments, &["--format", "json"]].concat()).json()
}

fn lines(entries: &Value) -> Vec<u64> {
    let mut lines: Vec<u64> = entries.as_array().unwrap().iter().map(|it| it["line"].as_u64().unwrap()).collect();
    lines.sort_unstable();
    lines.dedup();
    lines
}

#[test]
fn calls_are_followed_through_a_member_in_both_directions() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    let callees = ask(&project, &["callees", "a.c:11:verb->run"]);
    assert_eq!((lines(&callees["functions"]), &callees["unknown"]), (vec![3, 4], &json!(false)));
    let callers = ask(&project, &["callers", "clear"]);
    assert_eq!((lines(&callers["calls"]), &callers["calls"][0]["indirect"]), (vec![11], &json!(true)));
    assert_eq!(lines(&ask(&project, &["callers", "other"])["calls"]), [12]);
}

#[test]
fn writers_include_stores_through_aliases_and_library_calls() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    assert_eq!(lines(&ask(&project, &["writers", "a.c:13:x"])["writes"]), [3, 4]);
}

#[test]
fn why_gives_the_steps_or_none() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    let steps = lines(&ask(&project, &["why", "a.c:3:28", "x"])["path"]);
    assert!(steps.contains(&10) && steps.contains(&11), "{steps:?}");
    assert_eq!(ask(&project, &["why", "a.c:3:28", "y"])["path"], json!([]));
}

#[test]
fn a_second_main_matters_only_to_a_query_that_assumes_nothing() {
    let library = "int x, y;\nint get(int *p) {\n    return *p;\n}\nint main(void) { return get(&x); }\n";
    let project = Project::new(&[("a.c", library), ("b.c", "int main(void) { return 0; }\n")]);
    let plain = ask(&project, &["points-to", "a.c:3:p"]);
    assert_eq!((&plain["unknown"], &plain["assumes"]), (&json!(true), &Value::Null));
    let sharp = ask(&project, &["points-to", "a.c:3:p", "--assume", "types,programs"]);
    assert_eq!((names(&sharp), &sharp["unknown"]), (vec!["x"], &json!(false)));
    assert_eq!(sharp["assumes"], json!(["types", "programs"]));
}

#[test]
fn an_edit_changes_the_typed_answer() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    let (_server, mut client) = project.start(&["rpc"]);
    let question = json!({ "target": { "file": "a.c", "line": 11, "expr": "verb->run" } });
    assert_eq!(lines(&client.call("aliasd/callees", question.clone())["functions"]), [3, 4]);
    let text = PROGRAM.replace("int *p = &x;", "int *p = &x; verb->run = verb->undo;");
    client.call("aliasd/didChange", json!({ "file": "a.c", "text": text }));
    assert!(lines(&client.call("aliasd/callees", question)["functions"]).contains(&5));
}
