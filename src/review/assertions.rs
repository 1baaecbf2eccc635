//! The `assertion` and `bad-assertion` rules.

use super::calls::function_name;
use super::comments::{Comment, Directive};
use super::{Finding, Level, Rule};
use crate::lower::{Kind, Origin};
use crate::solve::{Plan, Verdict};
use crate::source::{SourceFile, Span};
use crate::workspace::Snapshot;
use crate::workspace::messages::{Location, QueryError, Target};
use crate::workspace::target::Instance;

pub fn resolve(
    snapshot: &Snapshot,
    file: &SourceFile,
    comment: &Comment,
    expr: &str,
) -> Result<Vec<Instance>, QueryError> {
    let line = file.line_of(statement_start(file, comment).unwrap_or(comment.range.start));
    snapshot.resolve(&Target { file: file.path().into(), line, column: None, expr: Some(expr.into()) }, Kind::Value)
}

fn statement_start(file: &SourceFile, comment: &Comment) -> Option<u32> {
    comment.code.filter(|&code| file.text()[code as usize] != b'#')
}

/// Whether some unit compiles the token at an offset, rather than skipping its group.
fn is_compiled(snapshot: &Snapshot, file: &SourceFile, offset: u32) -> bool {
    let here = Span { file: file.id, start: offset, end: offset + 1 };
    let line = file.line_range(file.line_of(offset)).unwrap_or_default();
    // A macro that expands to nothing leaves no token, but the rest of its line does.
    let is_here = |span: Span| span.contains(here) || span.file == file.id && line.contains(&span.start);
    snapshot.program.units.iter().zip(0..).any(|((_, unit), index)| {
        unit.items_in(file.id, line.clone()).into_iter().any(|item| {
            let origins = snapshot.targets.origins(Origin { unit: index, item: item as u32 });
            origins.iter().any(|token| is_here(token.invocation.unwrap_or(token.spelled)))
        })
    })
}

pub fn check(snapshot: &Snapshot, file: &SourceFile, comment: &Comment, plan: &Plan) -> Option<Finding> {
    let [start, end] = [comment.range.start, comment.range.end].map(|offset| file.line_column(offset));
    let location = Location {
        file: snapshot.display_path(file.path()),
        line: start.line,
        column: start.column,
        end_line: end.line,
        end_column: end.column,
    };
    let bad = |level, message: String, reason: String| {
        Some(Finding::new(Rule::BadAssertion, level, location.clone(), message, reason))
    };
    let (claim, [a, b]) = match &comment.directive {
        Directive::Ignore(_) => return None,
        Directive::Malformed(why) => {
            return bad(Level::Error, why.clone(), "a comment that cannot be read checks nothing".into());
        }
        Directive::Assert(claim, expressions) => (*claim, expressions),
    };
    let word = match claim {
        Verdict::NoAlias => "no-alias",
        Verdict::MayAlias => "may-alias",
        Verdict::MustAlias => "must-alias",
    };
    let assertion = format!("`{word}({a}, {b})`");
    if statement_start(file, comment).is_some_and(|code| !is_compiled(snapshot, file, code)) {
        return bad(
            Level::Note,
            format!("{assertion} was not checked"),
            "its code is not compiled with these flags".into(),
        );
    }
    let (first, second) = match (resolve(snapshot, file, comment, a), resolve(snapshot, file, comment, b)) {
        (Ok(first), Ok(second)) => (first, second),
        (Err(error), _) | (_, Err(error)) => {
            let why = error.to_string();
            let place = format!("{}:", file.path().display());
            let why = why.strip_prefix(&place).and_then(|rest| rest.split_once(": ")).map_or(&*why, |(_, why)| why);
            return bad(Level::Error, format!("{assertion} cannot be checked"), why.into());
        }
    };
    let answer = snapshot.compare(&first, &second, plan);
    let function = first[0].item.and_then(|item| function_name(snapshot.body(item)));
    if answer.verdict == claim || claim == Verdict::MayAlias && answer.verdict == Verdict::MustAlias {
        return None;
    }
    if !answer.complete {
        return Some(Finding {
            function,
            ..Finding::undecided(Rule::Assertion, location, &format!("whether {assertion} holds"))
        });
    }
    let message = match (answer.verdict, claim) {
        (Verdict::NoAlias, _) => format!("{assertion} fails: they never alias"),
        (Verdict::MustAlias, _) => format!("{assertion} fails: they always alias"),
        (Verdict::MayAlias, Verdict::MustAlias) => {
            format!("{assertion} fails: they may alias, but are not proved equal")
        }
        (Verdict::MayAlias, _) => format!("{assertion} fails: they may alias"),
    };
    let mut explanation = snapshot.explanation(&first, &second, plan);
    // An expression given as text has no place of its own.
    for step in explanation.path.iter_mut().filter(|step| step.location == answer.a.location) {
        *step = snapshot.path_step(location.clone(), step.side);
    }
    Some(Finding {
        function,
        help: explanation.help,
        pointers: Some([a.clone(), b.clone()]),
        path: explanation.path,
        ..Finding::new(Rule::Assertion, Level::Error, location, message, explanation.reason)
    })
}
