//! Trees, scopes, types and layouts, turned into one fragment per item.

pub mod fragment;
