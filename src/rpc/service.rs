//! A workspace that is kept loaded for clients.

use std::sync::Arc;

use super::buffers::{Buffers, Client};
use crate::workspace::{Workspace, worker_thread};

pub struct Service {
    pub workspace: Workspace,
    pub(super) buffers: Buffers,
}

impl Service {
    /// Starts to load at once.
    pub fn start(workspace: Workspace) -> std::io::Result<Arc<Service>> {
        let service = Arc::new(Service { workspace, buffers: Buffers::default() });
        let loading = service.clone();
        worker_thread("load").spawn(move || loading.workspace.snapshot().warm_up())?;
        Ok(service)
    }

    pub(super) fn disconnect(&self, client: Client) {
        self.buffers.close_all_of(&self.workspace, client);
    }
}
