//! Disk, editor buffers, compilation databases and settings, turned into files, flags and positions.

pub mod name;
pub mod settings;

pub use name::Name;
