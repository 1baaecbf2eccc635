//! A translation unit, turned into tokens that know their origin, cut into top-level items.

pub mod item;

pub use item::{Item, Machine, Token, TokenKind};
