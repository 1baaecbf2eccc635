//! Reports and pictures as other programs read them. Whatever the user wrote stays text.

use serde_json::json;

use super::{on_worker, open, report};
use crate::review::picture::{GraphAnswer, graph};
use crate::review::report::{github, sarif};
use crate::source::testing::Tree;
use crate::workspace::Control;

const OVERLAP: &str = "//- a, b.c
#include <string.h>
void f(void) {
    char buffer[16];
    char *p = &buffer[5 % 4];
    /* é */ memcpy(p, buffer, 8);
}
";

#[test]
fn sarif_carries_the_explanation_as_a_code_flow() {
    let tree = Tree::new(OVERLAP);
    let log = sarif(&report(&tree, None), tree.root(), &Default::default());
    for rule in log["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap() {
        assert!(rule["fullDescription"]["text"].is_string() && rule["help"]["text"].is_string(), "{rule}");
    }
    let result = &log["runs"][0]["results"][0];
    let place = &result["locations"][0]["physicalLocation"];
    assert_eq!((&result["level"], &place["artifactLocation"]["uri"]), (&json!("error"), &json!("a%2C%20b.c")));
    assert_eq!(place["region"], json!({ "startLine": 5, "startColumn": 13, "endLine": 5, "endColumn": 33 }));
    let steps = result["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap();
    let texts: Vec<_> = steps.iter().map(|step| step["location"]["message"]["text"].as_str().unwrap()).collect();
    assert_eq!(texts, [r"char buffer\[16\];", r"char *p = &buffer\[5 % 4\];", "/* é */ memcpy(p, buffer, 8);"]);
}

#[test]
fn a_github_annotation_is_one_escaped_line() {
    let tree = Tree::new(OVERLAP);
    let [line] = &github(&report(&tree, None), tree.root())[..] else { panic!("expected one annotation") };
    assert!(line.starts_with("::error file=a%2C b.c,line=5,"), "{line}");
    assert!(line.contains("[5 %25 4];%0A") && !line.contains('\n'), "{line}");
}

fn picture(source: &str, params: serde_json::Value) -> GraphAnswer {
    let (tree, params) = (Tree::new(source), serde_json::from_value(params).unwrap());
    on_worker(|| graph(&open(tree.root()).snapshot(), &params, &Control::default()).unwrap())
}

#[test]
fn a_query_is_drawn_from_the_object_through_its_statements() {
    let source = "int x;\nint main(void) {\n    int *p = &x;\n    int *q = p;\n    return *q;\n}\n";
    let target = |expr| json!({ "file": "main.c", "line": 5, "expr": expr });
    let GraphAnswer { title, dot, .. } = picture(source, json!({ "targets": [target("p"), target("q")] }));
    let node =
        |label: &str| dot.lines().find_map(|line| line.split_once(&format!(" [label=\"{label}\\n"))).unwrap().0.trim();
    assert_eq!(title, "p and q must alias");
    for (from, to) in [("x", "int *p = &amp;x;"), ("int *p = &amp;x;", "int *q = p;"), ("int *q = p;", "q")] {
        assert!(dot.contains(&format!("{} -> {};", node(from), node(to))), "{dot}");
    }
}

#[test]
fn a_function_is_drawn_with_big_sets_folded_and_markup_escaped() {
    let source = r#"char a, b, c, d, e, f, *all[] = { &a, &b, &c, &d, &e, &f };
        int main(int n, char **unused) { char *p = all[n], *q = p, *s = "</text>\"&"; return *q + *s; }"#;
    let GraphAnswer { dot, svg, .. } = picture(source, json!({ "function": "main" }));
    assert!(dot.contains(r#""p\nq""#) && dot.contains(r#"c (main.c:1)\nand 3 more\n6 objects""#), "{dot}");
    assert!(dot.contains(r#""\"</text>\\\"&amp;\"\nliteral""#), "{dot}");
    assert!(svg.contains(r#">"&lt;/text&gt;\"&amp;"</text>"#), "{svg}");
}
