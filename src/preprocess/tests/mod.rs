//! Tests of the preprocessor as a whole. Those that compare with gcc need it installed.

mod against_gcc;
mod bad_input;
mod edits;
mod items;

use std::sync::Arc;

use super::{Preprocessor, Token, Unit};
use crate::source::testing::Tree;
use crate::source::{Options, Sources, UnitSpec, discover};

struct Fixture {
    tree: Tree,
    preprocessor: Preprocessor,
    spec: UnitSpec,
}

impl Fixture {
    fn new(files: &str) -> Fixture {
        Fixture::with_flags(files, "")
    }

    fn with_flags(files: &str, flags: &str) -> Fixture {
        let tree = Tree::new(files);
        tree.write("compile_flags.txt", flags.replace(' ', "\n"));
        let options =
            Options { root: Some(tree.root().into()), files: vec![tree.path("main.c")], ..Options::default() };
        let spec = discover(&options).unwrap().units.remove(0);
        Fixture { tree, preprocessor: Preprocessor::new(Arc::new(Sources::default())), spec }
    }

    fn run(&self) -> Unit {
        self.preprocessor.run(&self.spec)
    }

    fn edit(&self, path: &str, text: &str) {
        self.preprocessor.sources().set_overlay(&self.tree.path(path), text);
    }
}

fn spell(tokens: &[Token]) -> String {
    tokens.iter().map(|token| token.name.to_string()).collect::<Vec<_>>().join(" ")
}

fn items(unit: &Unit) -> Vec<String> {
    unit.items.iter().map(|item| spell(&item.tokens)).collect()
}

/// Each problem as `line: message`.
fn problems(unit: &Unit) -> Vec<String> {
    unit.problems()
        .iter()
        .map(|problem| format!("{}: {}", problem.place.as_ref().map_or(0, |at| at.line), problem.message))
        .collect()
}
