//! Hashes that are the same in every run, which those of `Name` are not.

use xxhash_rust::xxh3::xxh3_64;

use crate::source::Name;

pub fn spelling(name: Name) -> u64 {
    if name == Name::EMPTY { 0 } else { xxh3_64(name.bytes()) }
}

pub fn digest(parts: impl IntoIterator<Item = u64>) -> u64 {
    parts.into_iter().fold(0x243f_6a88_85a3_08d3, |state, part| {
        let product = u128::from(state ^ part) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_add(state.rotate_left(23))
    })
}
