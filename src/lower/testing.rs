//! A workspace written as one string, preprocessed and lowered, for tests.

use std::sync::{Arc, LazyLock};

use super::{Lowerer, Program};
use crate::preprocess::{Preprocessor, Unit};
use crate::source::compiler::Compiler;
use crate::source::testing::Tree;
use crate::source::{FileId, Options, Sources, discover};
use crate::syntax::stack::WORKER_STACK;

static WORKERS: LazyLock<rayon::ThreadPool> =
    LazyLock::new(|| rayon::ThreadPoolBuilder::new().stack_size(WORKER_STACK).build().unwrap());

pub struct Fixture {
    pub tree: Tree,
    pub lowerer: Lowerer,
    preprocessor: Preprocessor,
    units: Vec<(u64, Arc<Unit>)>,
}

impl Fixture {
    /// No compiler is asked, so the machine is the same everywhere.
    pub fn new(files: &str) -> Fixture {
        let tree = Tree::new(files);
        let project = discover(&Options { root: Some(tree.root().into()), ..Options::default() }).unwrap();
        let preprocessor = Preprocessor::with_compiler(Arc::new(Sources::default()), Compiler::absent());
        let run = |spec| Arc::new(preprocessor.run(spec));
        let units = WORKERS.install(|| (0..).zip(project.units.iter().map(run)).collect());
        Fixture { tree, lowerer: Lowerer::default(), preprocessor, units }
    }

    pub fn file(&self, path: &str) -> FileId {
        self.preprocessor.sources().id(&self.tree.path(path))
    }

    pub fn program(&self) -> Program {
        WORKERS.install(|| self.lowerer.update(&self.units, None))
    }

    /// What a first load of the files as they are now would give.
    pub fn fresh_program(&self) -> Program {
        WORKERS.install(|| Lowerer::default().update(&self.units, None))
    }

    pub fn replace(&mut self, path: &str, old: &str, new: &str) {
        let sources = self.preprocessor.sources();
        let text = String::from_utf8(sources.read(self.file(path)).unwrap().text().into()).unwrap();
        assert!(text.contains(old), "`{old}` is not in {path}");
        sources.set_overlay(&self.tree.path(path), text.replacen(old, new, 1));
        for (_, unit) in &mut self.units {
            if let Some(updated) = self.preprocessor.update(unit) {
                *unit = Arc::new(updated);
            }
        }
    }
}
