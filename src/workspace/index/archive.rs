//! A file of blocks, each a value in postcard's encoding with a checksum, so that threads can write and read them side
//! by side. It ends with a trailer that names the build that wrote it, and the block from which all others are found.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// Any other build may lower differently, even at the same version. It is read once, since the binary can be replaced.
static BUILD: LazyLock<Option<u64>> = LazyLock::new(|| {
    let binary = std::fs::metadata("/proc/self/exe").or_else(|_| std::env::current_exe()?.metadata()).ok()?;
    let identity = (env!("CARGO_PKG_VERSION"), binary.len(), binary.mtime(), binary.mtime_nsec());
    Some(xxh3_64(format!("{identity:?}").as_bytes()))
});

type Trailer = [[u8; 8]; 4];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Block {
    offset: u64,
    length: u64,
    checksum: u64,
}

pub fn invalid(why: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, why.to_string())
}

pub struct Writer<'a> {
    file: &'a File,
    end: AtomicU64,
}

impl Writer<'_> {
    pub fn new(file: &File) -> Writer<'_> {
        Writer { file, end: AtomicU64::new(0) }
    }

    pub fn add(&self, value: &impl Serialize) -> io::Result<Block> {
        let bytes = postcard::to_stdvec(value).map_err(invalid)?;
        let offset = self.end.fetch_add(bytes.len() as u64, Relaxed);
        self.file.write_all_at(&bytes, offset)?;
        Ok(Block { offset, length: bytes.len() as u64, checksum: xxh3_64(&bytes) })
    }

    pub fn finish(self, root: &impl Serialize) -> io::Result<()> {
        let Block { offset, length, checksum } = self.add(root)?;
        let build = BUILD.ok_or_else(|| invalid("the running binary cannot be found"))?;
        let trailer: Trailer = [build, offset, length, checksum].map(u64::to_le_bytes);
        self.file.write_all_at(trailer.as_flattened(), self.end.into_inner())
    }
}

pub struct Reader {
    file: File,
    length: u64,
}

impl Reader {
    pub fn open<Root: DeserializeOwned>(file: File) -> io::Result<(Reader, Root)> {
        let length = file.metadata()?.len().saturating_sub(size_of::<Trailer>() as u64);
        let mut trailer = Trailer::default();
        file.read_exact_at(trailer.as_flattened_mut(), length)?;
        let reader = Reader { file, length };
        let [build, offset, length, checksum] = trailer.map(u64::from_le_bytes);
        if Some(build) != *BUILD {
            return Err(invalid("it is cut short, or another build wrote it"));
        }
        let root = reader.read(Block { offset, length, checksum })?;
        Ok((reader, root))
    }

    pub fn read<T: DeserializeOwned>(&self, block: Block) -> io::Result<T> {
        let mut bytes = vec![0; block.length.min(self.length) as usize];
        self.file.read_exact_at(&mut bytes, block.offset)?;
        if xxh3_64(&bytes) != block.checksum {
            return Err(invalid("it is damaged"));
        }
        postcard::from_bytes(&bytes).map_err(invalid)
    }
}
