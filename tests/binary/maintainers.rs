//! `path`, `call-graph`, `frees`, `escapes` and `readers`, targets by name, and the same through MCP.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Project, Ran, names};

const PROGRAM: &str = "\
#include <stdlib.h>
#include <string.h>
typedef struct client { char *name, *note; int flags; void (*run)(struct client *); } client_t;
struct { int port; char *host; } options = {80, 0};
char *last;
void lend(char *);
static void xfree(void *block) { free(block); }
static void remember(char *text) { last = text; }
static void quit(client_t *c) { xfree(c->name); }
static void idle(client_t *c) { xfree(c->note); }
static int measure(char *text) {
    char *end; // aliasd: no-escape(text)
    return strtol(text, &end, 10) + strlen(end);
}
static char *greet(char *text, char *spare) {
    remember(text + 1); // aliasd: no-escape(text)
    if (!text) lend(0);
    return text;
}
static int serve(client_t *c) { c->run(c); return c->flags; }
int main(void) {
    client_t c = {strdup(\"a\"), strdup(\"b\"), 0, quit};
    char *copy = c.name, word[2] = \"1\";
    options.host = greet(word, 0);
    idle(&c), serve(&c);
    free(copy);
    return measure(word);
}
";

fn ask(arguments: &[&str]) -> Value {
    Project::new(&[("a.c", PROGRAM)]).run(&[arguments, &["--format", "json"]].concat()).json()
}

/// Some fields of each entry.
fn table(entries: &Value, fields: &[&str]) -> Value {
    entries
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| fields.iter().map(|field| entry[field].clone()).collect::<Value>())
        .collect()
}

#[test]
fn the_searches_from_both_ends_of_a_path_meet() {
    let program = "void lend(void (*)(void));
static void last(void) {}
static void left(void) { last(); }
static void right(void) { last(); }
static void lent(void) { last(); }
void (*const table[])(void) = {left, right};
static void dispatch(int which) { table[which](); }
static void wait_for(void) { lend(lent); }
static void detour(int which) { dispatch(which); }
int main(int count, char **words) { detour(count), dispatch(count), wait_for(); }
";
    let answer = Project::new(&[("a.c", program)]).run(&["path", "main", "last", "--format", "json"]).json();
    let chains: Vec<Value> = answer["paths"].as_array().unwrap().iter().map(|path| table(path, &["callee"])).collect();
    let chain = |first: &str, second: &str| json!([[first], [second], ["last"]]);
    assert_eq!(chains, [chain("dispatch", "left"), chain("dispatch", "right"), chain("wait_for", "lent")]);
}

#[test]
fn a_path_shows_where_its_callback_is_registered() {
    let path = &ask(&["path", "main", "quit"])["paths"][0];
    assert_eq!(
        table(path, &["function", "callee", "indirect"]),
        json!([["main", "serve", false], ["serve", "quit", true]])
    );
    assert_eq!((&path[1]["addressTaken"][0]["line"], &path[0]["arguments"][0]["text"]), (&json!(22), &json!("&c")));
    let none = ask(&["path", "serve", "idle"]);
    assert_eq!((&none["paths"], &none["unknown"], &none["complete"]), (&json!([]), &json!(false), &json!(true)));
}

#[test]
fn a_call_graph_goes_either_way_to_a_depth() {
    let below = ask(&["call-graph", "serve", "--depth", "2"]);
    assert_eq!(table(&below["functions"], &["name"]), json!([["serve"], ["quit"], ["xfree"]]));
    assert_eq!(table(&below["calls"], &["from", "to", "indirect"]), json!([[0, 1, true], [1, 2, false]]));
    let above = ask(&["call-graph", "quit", "--direction", "callers"]);
    assert_eq!(table(&above["functions"], &["name"]), json!([["quit"], ["serve"], ["main"]]));
    let project = Project::new(&[("a.c", PROGRAM)]);
    assert_eq!(project.run(&["call-graph", "--format", "dot"]).stdout.matches("[style=dashed]").count(), 1);
    assert!(project.run(&["call-graph", "--format", "html"]).stdout.contains(">remember<"));
}

#[test]
fn frees_are_given_above_wrappers() {
    assert_eq!(
        table(&ask(&["frees", "client.name"])["frees"], &["line", "basis"]),
        json!([[9, "named"], [26, "aliased"]])
    );
}

#[test]
fn callers_come_with_their_arguments_and_the_registration() {
    let callers = ask(&["callers", "quit"]);
    assert_eq!(table(&callers["calls"][0]["arguments"], &["text", "column"]), json!([["c", 40]]));
    assert_eq!(table(&callers["addressTaken"], &["line"]), json!([[22]]));
}

#[test]
fn a_library_function_is_placed_at_the_use_that_reaches_the_call() {
    let text = "#include <stdlib.h>\nvoid (*other)(void *) = free;\nint main(void) {\n  void (*own)(void *) = free;\n  own(0), other(0);\n}\n";
    let project = Project::new(&[("a.c", text)]);
    let line = |call| project.run(&["callees", call, "--format", "json"]).json()["functions"][0]["line"].clone();
    assert_eq!((line("a.c:5:3"), line("a.c:5:11")), (json!(4), json!(2)));
}

#[test]
fn names_are_compared_over_the_whole_run() {
    let project = Project::new(&[(
        "a.c",
        "int x, y;\nvoid f(int *p, int *q) { *p = *q; }\nint main(void) { f(&x, &y), f(&y, &x); }\n",
    )]);
    let verdict = |a, b| project.run(&["alias", a, b, "--format", "json"]).json()["verdict"].clone();
    assert_eq!((verdict("f::p", "f::q"), verdict("a.c:2:27", "a.c:2:32")), (json!("may-alias"), json!("no-alias")));
}

#[test]
fn readers_of_a_member_are_named() {
    assert_eq!(table(&ask(&["readers", "client.flags"])["reads"], &["line", "basis"]), json!([[20, "named"]]));
}

#[test]
fn escapes_are_followed_into_callees_and_asserted() {
    assert_eq!(
        table(&ask(&["escapes", "greet::text"])["escapes"], &["line", "how"]),
        json!([[18, "returned"], [8, "stored"]])
    );
    assert_eq!(ask(&["escapes", "greet::spare"])["escapes"], json!([]));
    assert_eq!(table(&ask(&["check"])["findings"], &["line", "rule"]), json!([[16, "assertion"]]));
}

#[test]
fn an_unknown_says_why_and_status_ranks_the_causes() {
    let source = "char *lend(void), own[2];\nint main(void) {\n char *p = lend(), *q = own;\n return *p + p[1] + *q; }";
    let project = Project::new(&[("a.c", source)]);
    let cause = json!([["`lend` has no body or model", 3]]);
    let answer = project.run(&["points-to", "a.c:4:p", "--assume", "types", "--format", "json"]).json();
    assert_eq!(table(&answer["because"], &["message", "line"]), cause);
    let ranked = project.run(&["status", "--unknown", "--format", "json"]).json();
    assert_eq!(table(&ranked["causes"], &["message", "line"]), cause);
    assert_eq!((&ranked["unknown"], &ranked["sampled"]), (&json!(2), &json!(3)));
}

#[test]
fn targets_are_found_by_name() {
    for member in ["client.run", "struct client.run", "client_t.run", "a.c:3:62"] {
        assert_eq!(table(&ask(&["callees", member])["functions"], &["name"]), json!([["quit"]]), "{member}");
    }
    assert_eq!(names(&ask(&["points-to", "options.host", "--assume", "types,programs"])), ["word"]);
    assert_eq!(names(&ask(&["points-to", "main::copy"])), ["strdup at a.c:22"]);
    let refusal = Project::new(&[("a.c", PROGRAM)]).run(&["writers", "client.flag"]);
    assert!(refusal.code == Some(2) && refusal.stderr.contains("did you mean `flags`?"), "{}", refusal.stderr);
}

#[test]
#[ignore = "needs the Python package `mcp`; .ci/run installs it and runs this"]
fn the_official_mcp_client_gets_answers_pages_and_errors() {
    let project = Project::new(&[("a.c", PROGRAM)]);
    let mut python = Command::new(std::env::var_os("ALIASD_PYTHON").unwrap_or_else(|| "python3".into()));
    python.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/binary/mcp_client.py"), env!("CARGO_BIN_EXE_aliasd")]);
    let ran = Ran::of(python.env("XDG_CACHE_HOME", project.outside.path()).current_dir(&project.root));
    assert_eq!((ran.code, ran.stdout.trim()), (Some(0), "passed"), "{}", ran.stderr);
}
