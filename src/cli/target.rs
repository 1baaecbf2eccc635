//! Targets as they are typed: `FILE:LINE:COLUMN`, `FILE:LINE:EXPRESSION`, or a name.
//!
//! Both the file and the expression may hold colons, so the line is the first `:NUMBER:` that follows a real file.

use std::path::{Path, PathBuf};

use crate::source::paths;
use crate::workspace::messages::{FunctionName, Target};

pub const HELP: &str = "\
A target is an expression at a place, or a name:
  FILE:LINE:COLUMN  The expression there. Both count from 1, and a column counts bytes
  FILE:LINE:EXPR    Any C expression without side effects, just before the line runs: 'a.c:9:n->next'
  STRUCT.MEMBER     That member of every such struct, by tag or typedef, over the whole run
  GLOBAL[.MEMBER]   A global variable, or a part of it
  FUNCTION::NAME    A variable of a function";

/// The file is as it was typed.
pub fn parse(text: &str) -> Result<Target, String> {
    parse_among(text, Path::is_file)
}

/// `FILE:LINE`.
pub fn parse_line(text: &str) -> Option<Target> {
    let (file, line) = text.rsplit_once(':')?;
    Some(Target { file: file.into(), line: line.parse().ok()?, column: None, expr: None })
}

/// `NAME` or `FILE:LINE`.
pub fn parse_function(text: &str) -> FunctionName {
    parse_line(text).map_or_else(|| FunctionName::Name(text.into()), FunctionName::Place)
}

/// The same target, for a workspace that does not know the current folder.
pub fn rooted(target: &Target, root: &Path) -> Target {
    if target.name().is_some() {
        return target.clone();
    }
    let file = paths::canonical(&target.file);
    Target { file: file.strip_prefix(root).unwrap_or(&file).to_owned(), ..target.clone() }
}

fn parse_among(text: &str, exists: impl Fn(&Path) -> bool) -> Result<Target, String> {
    let is_name = !text.replace("::", "").contains([':', '/']) && !text.ends_with(".c") && !text.trim().is_empty();
    if is_name && !exists(Path::new(text)) {
        return Ok(Target::named(text));
    }
    let readings = text.match_indices(':').filter_map(|(colon, _)| {
        let (line, rest) = text[colon + 1..].split_once(':')?;
        (colon > 0 && !rest.trim().is_empty()).then_some((PathBuf::from(&text[..colon]), line.parse().ok()?, rest))
    });
    let Some((file, line, rest)) = readings.min_by_key(|(file, ..)| !exists(file)) else {
        return Err("expected FILE:LINE:COLUMN or FILE:LINE:EXPR, such as `list.c:40:12` or `list.c:40:head`, or a name such as `list.head`".into());
    };
    // A place that was copied from a compiler's message ends with a colon.
    let column = rest.strip_suffix(':').unwrap_or(rest).parse().ok();
    if column.is_none() && rest.ends_with('-') {
        return Err("the shell took `>` for a redirection; put the target in quotes".into());
    }
    Ok(Target { file, line, column, expr: column.is_none().then(|| rest.into()) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colons_may_be_in_the_file_and_in_the_expression() {
        let read = |text| {
            let target = parse_among(text, |file| file == Path::new("at 10:30:00/a.c")).unwrap();
            format!("{} | {} | {:?} | {:?}", target.file.display(), target.line, target.column, target.expr)
        };
        assert_eq!(read("a.c:9:14"), "a.c | 9 | Some(14) | None");
        assert_eq!(read("a.c:9:14:"), "a.c | 9 | Some(14) | None");
        assert_eq!(read("a.c:9:i?j?p:0:q"), r#"a.c | 9 | None | Some("i?j?p:0:q")"#);
        assert_eq!(read("at 10:30:00/a.c:9:p"), r#"at 10:30:00/a.c | 9 | None | Some("p")"#);
    }

    #[test]
    fn half_a_target_is_refused() {
        for text in ["a.c", "a.c:9", "a.c:9:", ":9:1", "a.c:x:1", "a.c:9:n-"] {
            assert!(parse_among(text, |_| true).is_err(), "{text}");
        }
    }
}
