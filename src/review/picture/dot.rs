//! A picture in the language of Graphviz.

use super::Picture;

/// Graphviz reads both backslash escapes and HTML entities in a plain string.
fn quoted<'a>(lines: impl IntoIterator<Item = &'a str>) -> String {
    let escape = |line: &str| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("\"{}\"", lines.into_iter().filter(|line| !line.is_empty()).map(escape).collect::<Vec<_>>().join("\\n"))
}

pub fn write(picture: &Picture) -> String {
    let (heading, direction) =
        (quoted([&*picture.title, picture.legend]), if picture.is_sideways { "LR" } else { "TB" });
    let mut lines = vec![
        "digraph aliasd {".to_owned(),
        format!("  label={heading}; labelloc=t; fontname=\"sans-serif\"; rankdir={direction};"),
        "  node [shape=box, style=\"rounded,filled\", fontname=monospace, fontsize=11];".into(),
    ];
    for (index, shape) in picture.shapes.iter().enumerate() {
        let (label, (fill, outline)) = (
            quoted(shape.lines.iter().map(|(text, _)| text).chain([&shape.caption]).map(String::as_str)),
            shape.role.colours(),
        );
        lines.push(format!("  n{index} [label={label}, fillcolor=\"{fill}\", color=\"{outline}\"];"));
    }
    for arrow in &picture.arrows {
        lines.push(format!(
            "  n{} -> n{}{};",
            arrow.from,
            arrow.to,
            if arrow.is_dashed { " [style=dashed]" } else { "" }
        ));
    }
    lines.join("\n") + "\n}"
}
