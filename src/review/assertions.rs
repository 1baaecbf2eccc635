//! The `assertion` and `bad-assertion` rules.

use super::calls::function_name;
use super::comments::{Comment, Directive};
use super::{Finding, Level, Rule};
use crate::lower::{Kind, Origin};
use crate::solve::{Plan, Verdict};
use crate::source::{Assumptions, SourceFile, Span};
use crate::workspace::messages::{Location, PathStep, QueryError, Side, Target};
use crate::workspace::target::Instance;
use crate::workspace::{EscapesAnswer, Snapshot};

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
    let (word, expressions) = match &comment.directive {
        Directive::Ignore(_) => return None,
        Directive::Malformed(why) => {
            return bad(Level::Error, why.clone(), "a comment that cannot be read checks nothing".into());
        }
        Directive::Assert(Verdict::NoAlias, pair) => ("no-alias", &pair[..]),
        Directive::Assert(Verdict::MayAlias, pair) => ("may-alias", &pair[..]),
        Directive::Assert(Verdict::MustAlias, pair) => ("must-alias", &pair[..]),
        Directive::NoEscape(pointer) => ("no-escape", std::slice::from_ref(pointer)),
    };
    let assertion = format!("`{word}({})`", expressions.join(", "));
    if statement_start(file, comment).is_some_and(|code| !is_compiled(snapshot, file, code)) {
        return bad(
            Level::Note,
            format!("{assertion} was not checked"),
            "its code is not compiled with these flags".into(),
        );
    }
    let targets: Vec<_> = match expressions.iter().map(|expr| resolve(snapshot, file, comment, expr)).collect() {
        Ok(targets) => targets,
        Err(error) => {
            let why = error.to_string();
            let place = format!("{}:", file.path().display());
            let why = why.strip_prefix(&place).and_then(|rest| rest.split_once(": ")).map_or(&*why, |(_, why)| why);
            return bad(Level::Error, format!("{assertion} cannot be checked"), why.into());
        }
    };
    let function = targets[0][0].item.and_then(|item| function_name(snapshot.body(item)));
    let finding = match (&comment.directive, &targets[..]) {
        (Directive::Assert(claim, pointers), [a, b]) => {
            refute_verdict(snapshot, *claim, pointers, [a, b], &assertion, location, plan)
        }
        _ if function.is_none() => {
            bad(Level::Error, format!("{assertion} cannot be checked"), "it is in no function".into())
        }
        _ => find_escapes(snapshot, &targets[0], &assertion, location, plan),
    };
    finding.map(|finding| Finding { function, ..finding })
}

fn find_escapes(
    snapshot: &Snapshot,
    pointer: &[Instance],
    assertion: &str,
    location: Location,
    plan: &Plan,
) -> Option<Finding> {
    // As `aliasd escapes` does, so that the two agree.
    let plan = Plan { assumes: snapshot.project.settings.generous_assumptions(), ..plan.clone() };
    let EscapesAnswer { escapes, standing, .. } = snapshot.escapes_of(pointer, &plan);
    let reason = match (escapes.first(), standing.because.first()) {
        (Some(first), _) => {
            format!("it is {} at {}:{}", first.how.describe(), first.location.file, first.location.line)
        }
        _ if !standing.complete => {
            return Some(Finding::undecided(Rule::Assertion, location, &format!("whether {assertion} holds")));
        }
        (None, because) => because?.message.clone(),
    };
    let steps = escapes
        .into_iter()
        .map(|it| PathStep { note: Some(it.how.describe().into()), ..snapshot.path_step(it.location, Side::Both) });
    let message = format!("{assertion} fails: it may outlive this call");
    Some(Finding { path: steps.collect(), ..Finding::new(Rule::Assertion, Level::Error, location, message, reason) })
}

fn refute_verdict(
    snapshot: &Snapshot,
    claim: Verdict,
    pointers: &[String; 2],
    [first, second]: [&[Instance]; 2],
    assertion: &str,
    location: Location,
    plan: &Plan,
) -> Option<Finding> {
    let answer = snapshot.compare(first, second, plan);
    if answer.verdict == claim || claim == Verdict::MayAlias && answer.verdict == Verdict::MustAlias {
        return None;
    }
    if !answer.complete {
        return Some(Finding::undecided(Rule::Assertion, location, &format!("whether {assertion} holds")));
    }
    let message = match (answer.verdict, claim) {
        (Verdict::NoAlias, _) => format!("{assertion} fails: they never alias"),
        (Verdict::MustAlias, _) => format!("{assertion} fails: they always alias"),
        (Verdict::MayAlias, Verdict::MustAlias) => {
            format!("{assertion} fails: they may alias, but are not proved equal")
        }
        (Verdict::MayAlias, _) => format!("{assertion} fails: they may alias"),
    };
    let mut explanation = snapshot.explanation(first, second, plan);
    let typed = Plan { assumes: Assumptions { types: true, ..plan.assumes }, cancel: plan.cancel.clone(), ..*plan };
    if !plan.assumes.types && snapshot.compare(first, second, &typed).verdict == claim {
        explanation.reason += "; it holds if objects keep their types, as `analysis.types = true` would assume";
    }
    // An expression given as text has no place of its own.
    for step in explanation.path.iter_mut().filter(|step| step.location == answer.a.location) {
        *step = snapshot.path_step(location.clone(), step.side);
    }
    Some(Finding {
        help: explanation.help,
        pointers: Some(pointers.clone()),
        path: explanation.path,
        ..Finding::new(Rule::Assertion, Level::Error, location, message, explanation.reason)
    })
}
