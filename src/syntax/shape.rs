//! Asks tree-sitter how the pieces of a phrase nest, once per distinct shape.
//!
//! A shape has one byte per piece. It is spelled as C that tree-sitter-c reads in only one way: every operand is
//! `a`, every run of prefix operators (casts and `sizeof` too) is `*`, every run of postfix operators is `.a`, and
//! one binary operator stands for its precedence level. The answer is the order in which the pieces apply.

use std::cell::RefCell;
use std::sync::LazyLock;

use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Piece {
    Operand,
    Prefix,
    Postfix,
    Multiply,
    Add,
    Shift,
    Order,
    Equal,
    BitAnd,
    BitXor,
    BitOr,
    And,
    Or,
    Conditional,
    Assign,
    Declared,
    Pointer,
    Array,
    Parameters,
    Open,
    Close,
}

/// Every piece is this wide, so that a byte offset in the text tells the piece.
const WIDTH: usize = 2;

impl Piece {
    fn spelling(self) -> &'static [u8; WIDTH] {
        match self {
            Piece::Operand | Piece::Declared => b"a ",
            Piece::Prefix | Piece::Pointer => b"* ",
            Piece::Postfix => b".a",
            Piece::Multiply => b"% ",
            Piece::Add => b"+ ",
            Piece::Shift => b"<<",
            Piece::Order => b"< ",
            Piece::Equal => b"==",
            Piece::BitAnd => b"& ",
            Piece::BitXor => b"^ ",
            Piece::BitOr => b"| ",
            Piece::And => b"&&",
            Piece::Or => b"||",
            Piece::Conditional => b"?:",
            Piece::Assign => b"= ",
            Piece::Array => b"[]",
            Piece::Parameters => b"()",
            Piece::Open => b"( ",
            Piece::Close => b") ",
        }
    }
}

/// Indices of pieces, each after those of its operands.
pub type Order = SmallVec<[u32; 16]>;

/// Longer shapes hardly ever recur.
const LONGEST_KEPT: usize = 64;
const MOST_KEPT: usize = 1 << 17;

static ORDERS: LazyLock<DashMap<Box<[u8]>, Order, FxBuildHasher>> = LazyLock::new(DashMap::default);

thread_local! {
    static PARSER: RefCell<tree_sitter::Parser> = RefCell::new({
        let mut parser = tree_sitter::Parser::new();
        parser.set_language(&tree_sitter_c::LANGUAGE.into()).expect("the grammar matches the tree-sitter library");
        parser
    });
}

/// The order of an expression, or of a declarator from its name outwards. `None` if it is not C.
pub fn order(shape: &[Piece]) -> Option<Order> {
    let key: SmallVec<[u8; LONGEST_KEPT]> = shape.iter().map(|&piece| piece as u8).collect();
    if let Some(known) = ORDERS.get(&key[..]) {
        return Some(Order::from_slice(&known));
    }
    let order = parse(shape)?;
    if shape.len() <= LONGEST_KEPT && ORDERS.len() < MOST_KEPT {
        ORDERS.insert(key[..].into(), order.clone());
    }
    Some(order)
}

fn parse(shape: &[Piece]) -> Option<Order> {
    let lead: &[u8] = if shape.contains(&Piece::Declared) { b"typedef int " } else { b"return " };
    let mut text = lead.to_vec();
    text.extend(shape.iter().flat_map(|piece| piece.spelling()));
    text.push(b';');
    let tree = PARSER.with_borrow_mut(|parser| parser.parse(&text, None))?;
    if tree.root_node().has_error() {
        return None;
    }

    // A walk in post-order, without recursion because operator chains can be very long.
    let piece_at = |byte: usize| ((byte - lead.len()) / WIDTH) as u32;
    let mut order = Order::new();
    let mut cursor = tree.walk();
    loop {
        while cursor.goto_first_child() {}
        loop {
            let node = cursor.node();
            match node.kind() {
                "identifier" | "pointer_expression" | "pointer_declarator" => order.push(piece_at(node.start_byte())),
                "field_expression" | "array_declarator" | "function_declarator" => {
                    order.push(piece_at(node.end_byte() - 1));
                }
                "binary_expression" | "assignment_expression" | "conditional_expression" => {
                    order.push(piece_at(node.child(1)?.start_byte()));
                }
                _ => {}
            }
            if cursor.goto_next_sibling() {
                break;
            }
            if !cursor.goto_parent() {
                return Some(order);
            }
        }
    }
}
