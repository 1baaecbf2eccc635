//! One graph through its versions. Each is linked when it is first needed, from the last one that was.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

pub struct Lineage<Graph> {
    own: OnceLock<Arc<Graph>>,
    /// Held while a version is linked, since waiting to patch that is far quicker than linking from nothing.
    latest: Arc<Mutex<Option<Arc<Graph>>>>,
}

impl<Graph> Default for Lineage<Graph> {
    fn default() -> Self {
        Lineage { own: OnceLock::new(), latest: Arc::default() }
    }
}

impl<Graph> Lineage<Graph> {
    pub fn next(&self) -> Self {
        Lineage { own: OnceLock::new(), latest: self.latest.clone() }
    }

    /// Another lineage, which starts from this one.
    pub fn fork(&self) -> Self {
        Lineage { own: OnceLock::new(), latest: Arc::new(Mutex::new(self.last())) }
    }

    pub fn get(&self) -> Option<&Arc<Graph>> {
        self.own.get()
    }

    /// This version, or else any that can be had without waiting.
    pub fn last(&self) -> Option<Arc<Graph>> {
        self.get().cloned().or_else(|| self.latest.try_lock()?.clone())
    }

    pub fn get_or_link(&self, link: impl FnOnce(Option<&Arc<Graph>>) -> Arc<Graph>) -> &Arc<Graph> {
        self.own.get_or_init(|| {
            let mut latest = self.latest.lock();
            let graph = link(latest.as_ref());
            latest.insert(graph).clone()
        })
    }
}
