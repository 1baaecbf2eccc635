//! The argument of `--diff`, read as `git diff` reads it.

use std::path::Path;

use super::git::{GitError, Repository, Revision};

pub struct Range {
    pub(super) repository: Repository,
    pub(super) base: Revision,
    /// `None` for the work tree.
    pub(super) head: Option<Revision>,
}

impl Range {
    pub fn open(folder: &Path, text: &str) -> Result<Range, GitError> {
        let repository = Repository::around(folder)?;
        let is_shallow = repository.line(&["rev-parse", "--is-shallow-repository"]).as_deref() == Some("true");
        let unknown = |name: &str| if is_shallow { GitError::Shallow } else { GitError::UnknownRevision }(name.into());
        let revision = |name: &str| {
            // A path would swallow the suffix.
            let tree = if name.contains(':') { None } else { repository.object(&format!("{name}^{{tree}}")) };
            match tree {
                Some(tree) => Revision::of(&repository, &tree),
                None if precedes_history(&repository, name, is_shallow) => Ok(Revision::default()),
                None => Err(unknown(name)),
            }
        };

        let (base, head) = if let Some((left, right)) = text.split_once("...") {
            let [left, right] = [left, right].map(or_head);
            let commit = |name: &str| repository.object(&format!("{name}^{{commit}}")).ok_or_else(|| unknown(name));
            let fork = if precedes_history(&repository, left, is_shallow) {
                left.to_owned()
            } else {
                let unrelated = || GitError::Failed(format!("`{left}` and `{right}` have no commit in common"));
                let fork = repository.line(&["merge-base", &commit(left)?, &commit(right)?]);
                fork.ok_or_else(|| if is_shallow { unknown(text) } else { unrelated() })?
            };
            (fork, (right != "HEAD").then_some(right))
        } else if let Some((left, right)) = text.split_once("..") {
            (or_head(left).to_owned(), Some(or_head(right)))
        } else if let Some(commit) = text.strip_suffix("^!") {
            (format!("{commit}^"), Some(commit))
        } else {
            (text.to_owned(), None)
        };
        let (base, head) = (revision(&base)?, head.map(revision).transpose()?);
        Ok(Range { repository, base, head })
    }
}

fn or_head(name: &str) -> &str {
    if name.is_empty() { "HEAD" } else { name }
}

/// Whether a name stands for the time before the first commit: that commit's parent, a `HEAD` with no commit yet, or
/// the zeros that hooks and CI services give for a new branch.
fn precedes_history(repository: &Repository, name: &str, is_shallow: bool) -> bool {
    let commit = |name: &str| repository.object(&format!("{name}^{{commit}}"));
    let child = ["^", "~", "^1", "~1"].iter().find_map(|suffix| name.strip_suffix(suffix));
    // A shallow clone hides the parents of its oldest commit, but the commit itself still names them.
    let names_parent = |commit: &str| {
        repository
            .line(&["cat-file", "commit", commit])
            .is_none_or(|text| text.lines().nth(1).is_some_and(|line| line.starts_with("parent ")))
    };
    match child.and_then(commit) {
        Some(child) => commit(name).is_none() && !(is_shallow && names_parent(&child)),
        None => name.len() >= 40 && name.bytes().all(|digit| digit == b'0') || name == "HEAD" && commit(name).is_none(),
    }
}
