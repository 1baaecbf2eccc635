//! What the index holds. A number refers to a file, a lookup, a record or an item by its place among all of its kind.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::archive::Block;
use crate::lower::Lowered;
use crate::lower::fragment::Record;
use crate::preprocess;
use crate::source::{Name, Problem, Sources};

/// How many lookups, records or items make a block.
pub const BLOCK_ENTRIES: usize = 512;

#[derive(Serialize, Deserialize)]
pub struct Root {
    pub files: Vec<File>,
    /// Each a list of `Lookup`.
    pub lookups: Vec<Block>,
    /// Each a `Records`.
    pub records: Vec<Block>,
    /// Each a list of `Item`.
    pub items: Vec<Block>,
    /// Each a `Unit`, by its key.
    pub units: Vec<(u64, Block)>,
}

#[derive(Serialize, Deserialize)]
pub enum File {
    Read { path: Name, hash: u128 },
    Generated { label: Name, text: String },
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Lookup {
    pub folder: Name,
    pub header: Name,
    /// The file, and the folder for its own includes.
    pub found: Option<(Name, Name)>,
}

pub type Records = Vec<Arc<Record>>;

/// Fragments share their records, and so are stored without them.
#[derive(Serialize, Deserialize)]
pub struct Item {
    pub lowered: Arc<Lowered>,
    /// Those of the fragment, and those of its statics.
    pub records: [Vec<u32>; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Unit {
    pub target: Name,
    pub problems: Vec<Problem>,
    pub main_file: u32,
    pub files: Vec<u32>,
    pub lookups: Vec<u32>,
    pub interleaved: Vec<u32>,
    pub entries: Vec<Entry>,
}

/// An item as one unit has it.
#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub position: u32,
    pub key: u64,
    pub item: u32,
    pub span: Span,
    pub is_in_main_file: bool,
    pub is_in_system_header: bool,
    pub tokens: Vec<(u32, Span)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub length: u32,
}

impl Lookup {
    pub fn of(&(folder, header, found): &preprocess::Lookup, sources: &Sources) -> Lookup {
        Lookup { folder, header, found: found.map(|found| (Name::of_path(sources.path(found.file)), found.folder)) }
    }
}
