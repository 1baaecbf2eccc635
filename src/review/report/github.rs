//! Workflow commands, which GitHub Actions shows as annotations of a pull request.

use std::path::Path;

use super::in_checkout;
use crate::review::{Finding, Level, Report};

/// With its line ends escaped, no text can start a command of its own.
fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A").replace(char::is_control, " ")
}

fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}

/// One command to a line.
pub fn github(report: &Report, root: &Path) -> Vec<String> {
    let path = |file: &str| in_checkout(root, file).to_string_lossy().into_owned();
    let command = |finding: &Finding| {
        let level = match finding.level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note | Level::Undecided => "notice",
        };
        let steps = finding.path.iter().map(|step| {
            format!("{}:{}: {}: {}", path(&step.location.file), step.location.line, finding.role_of(step), step.text)
        });
        let lines =
            [finding.message.clone(), finding.reason.clone()].into_iter().chain(steps).chain(finding.help.clone());
        let at = &finding.location;
        let columns = if at.line == at.end_line {
            format!(",col={},endColumn={}", at.column, at.end_column)
        } else {
            String::new()
        };
        format!(
            "::{level} file={},line={},endLine={}{columns},title=aliasd {}::{}",
            property(&path(&at.file)),
            at.line,
            at.end_line,
            finding.rule.name(),
            data(&lines.collect::<Vec<_>>().join("\n")),
        )
    };
    let undecided = report.undecided.first().map(|first| {
        let help = data(first.help.as_deref().unwrap_or_default());
        format!("::notice title=aliasd::{} undecided; {help}", report.undecided.len())
    });
    report.findings.iter().map(command).chain(undecided).collect()
}
