//! A report in the formats that other programs read.

mod github;
mod sarif;

use std::path::{Path, PathBuf};

pub use self::github::github;
pub use self::sarif::sarif;

/// The folder that review tools count paths from: the top of the repository, else the root.
fn checkout(root: &Path) -> &Path {
    root.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(root)
}

/// Relative to the checkout, or absolute if it lies outside.
fn in_checkout(root: &Path, file: &str) -> PathBuf {
    let path = root.join(file);
    path.strip_prefix(checkout(root)).unwrap_or(&path).to_owned()
}
