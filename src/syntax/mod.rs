//! One item, turned into a syntax tree by tree-sitter.
