//! One graph through its versions. Each snapshot links its own when it first needs it, from the last that any has linked.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::solve::Solver;

#[derive(Default)]
pub struct Lineage {
    own: OnceLock<Arc<Solver>>,
    /// Held while a version is linked, since waiting to patch that is far quicker than linking from nothing.
    latest: Arc<Mutex<Option<Arc<Solver>>>>,
}

impl Lineage {
    pub fn next(&self) -> Lineage {
        Lineage { own: OnceLock::new(), latest: self.latest.clone() }
    }

    pub fn get(&self) -> Option<&Arc<Solver>> {
        self.own.get()
    }

    pub fn get_or_link(&self, link: impl FnOnce(Option<&Arc<Solver>>) -> Arc<Solver>) -> &Arc<Solver> {
        self.own.get_or_init(|| {
            let mut latest = self.latest.lock();
            let solver = link(latest.as_ref());
            latest.insert(solver).clone()
        })
    }
}
