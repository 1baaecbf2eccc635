//! What the preprocessor hands to the parser. Nothing here holds a position.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::source::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TokenKind {
    /// Keywords too.
    Identifier,
    Number,
    /// The number that `__LINE__` gave. An item has one only as a whole argument of a call, and without its value, so
    /// that a new line does not change every later function with an `assert`. Anywhere else it becomes a `Number`.
    Line,
    Character,
    String,
    /// Digraphs arrive in their usual spelling.
    Punctuator,
    /// A stray byte or an unterminated quote.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token {
    pub name: Name,
    pub kind: TokenKind,
}

impl Token {
    /// Whether this token of an item may have been made from one of an expansion.
    pub fn stands_for(self, expanded: Token) -> bool {
        self.name == expanded.name || self.kind == TokenKind::Line && expanded.kind == TokenKind::Number
    }
}

/// One top-level declaration or function definition, fully expanded. Equal items share one `Arc` across units.
#[derive(Debug)]
pub struct Item {
    pub tokens: Box<[Token]>,
    /// Covers the tokens and `pack`, and is the same in every process.
    pub hash: u128,
    /// The `#pragma pack` in force.
    pub pack: Option<u8>,
    /// A Bloom filter of the macros that it has been made from, in any unit.
    macros: AtomicU64,
}

pub(super) fn macro_bits(name: Name) -> u64 {
    let hash = (name.index() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    1 << (hash >> 58) | 1 << (hash >> 52 & 63)
}

impl Item {
    fn has_macros(&self, bits: u64) -> bool {
        self.macros.load(Ordering::Relaxed) & bits == bits
    }

    pub(super) fn add_macros(&self, bits: u64) {
        // Threads share the items of headers, and need seldom write.
        if !self.has_macros(bits) {
            self.macros.fetch_or(bits, Ordering::Relaxed);
        }
    }

    pub(super) fn may_use_macro(&self, name: Name) -> bool {
        self.has_macros(macro_bits(name))
    }
}

/// Makes equal items one, for as long as some unit holds them.
#[derive(Default)]
pub(super) struct ItemPool {
    /// By a hash of the numbers of their names, which is quicker to take than `Item::hash`.
    items: DashMap<u128, Weak<Item>, FxBuildHasher>,
    /// Insertions left before the entries of dropped items are swept out.
    until_sweep: AtomicUsize,
}

impl ItemPool {
    pub fn share(&self, tokens: &[Token], pack: Option<u8>) -> Arc<Item> {
        let mut numbers = smallvec::SmallVec::<[[u8; 4]; 128]>::new();
        numbers.extend(tokens.iter().map(|token| (token.name.index() as u32).to_le_bytes()));
        let key = xxh3_128_with_seed(numbers.as_flattened(), pack.unwrap_or(0).into());
        if let Some(item) = self.items.get(&key).and_then(|known| known.upgrade()) {
            return item;
        }
        if self.until_sweep.fetch_sub(1, Ordering::Relaxed) == 0 {
            self.items.retain(|_, item| item.strong_count() > 0);
            self.until_sweep.store(self.items.len().max(1024), Ordering::Relaxed);
        }
        let mut entry = self.items.entry(key).or_default();
        entry.upgrade().unwrap_or_else(|| {
            let mut spelled = Vec::with_capacity(tokens.len() * 8);
            for token in tokens {
                spelled.extend_from_slice(token.name.bytes());
                spelled.push(b'\n');
            }
            let hash = xxh3_128_with_seed(&spelled, pack.unwrap_or(0).into());
            let item = Arc::new(Item { tokens: tokens.into(), hash, pack, macros: AtomicU64::new(0) });
            *entry = Arc::downgrade(&item);
            item
        })
    }
}
