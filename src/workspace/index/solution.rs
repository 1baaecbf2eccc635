//! The last exhaustive typed solution of a workspace, in a file beside its index.

use std::io;
use std::path::PathBuf;

use super::archive::{Block, Reader, Writer};
use super::folder;
use crate::solve::typed::{SolutionStore, Stored};

pub struct SolutionFile {
    pub(super) path: PathBuf,
    /// The digest of the library models in force.
    pub(super) models: u64,
}

/// The digests of the graph and the models, and the solution.
type Root = ((u64, u64), Block);

impl SolutionFile {
    /// A failure costs only the next start's time.
    pub fn save(&self, digest: u64, stored: &Stored) {
        let write = |file: &_| {
            let writer = Writer::new(file);
            let root: Root = ((digest, self.models), writer.add(stored)?);
            writer.finish(&root)
        };
        if let Err(error) = folder::replace(&self.path, write) {
            tracing::info!(%error, "the solution is not written");
        }
    }

    fn read(&self, digest: u64) -> io::Result<Option<Stored>> {
        let (reader, (digests, block)): (_, Root) = Reader::open(folder::open(&self.path)?)?;
        (digests == (digest, self.models)).then(|| reader.read(block)).transpose()
    }
}

impl SolutionStore for SolutionFile {
    fn find(&self, digest: u64) -> Option<Stored> {
        let _span = tracing::debug_span!("read_solution").entered();
        self.read(digest).inspect_err(|error| tracing::debug!(%error, "no stored solution")).ok()?
    }
}
