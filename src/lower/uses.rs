//! What an item does with each of its expressions, where that is more than reading it.

use super::source_map::SourceMap;
use crate::preprocess::Token;
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind, Span, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use<Place> {
    /// In whole or in part.
    Assigned,
    /// It is the pointer by which this lvalue is assigned.
    WrittenThrough(Place),
    /// Whoever gets the address may read it or write it.
    Addressed,
}

impl SourceMap {
    pub fn uses(&self) -> Vec<(Span, Use<Span>)> {
        let (tree, mut uses) = (&self.tree, Vec::new());
        for expr in &tree.exprs {
            match expr.kind {
                ExprKind::Assign(_, target, _) | ExprKind::Update { operand: target, .. } => {
                    note_write(tree, target, &mut uses)
                }
                ExprKind::Unary(Name::AMP, operand) => {
                    uses.push((tree[tree.without_parentheses(operand)].span, Use::Addressed))
                }
                _ => {}
            }
        }
        let initialised = self.declared().filter(|declared| has_initializer(&self.tokens()[declared.token as usize..]));
        uses.extend(initialised.map(|declared| (declared.span, Use::Assigned)));
        uses
    }
}

fn note_write(tree: &Tree, target: ExprId, uses: &mut Vec<(Span, Use<Span>)>) {
    let mut lvalue = &tree[tree.without_parentheses(target)];
    let written = lvalue.span;
    let mut pointer = loop {
        uses.push((lvalue.span, Use::Assigned));
        match lvalue.kind {
            ExprKind::Member { of, arrow: false, .. } => lvalue = &tree[tree.without_parentheses(of)],
            ExprKind::Member { of, .. } | ExprKind::Index(of, _) | ExprKind::Unary(Name::STAR, of) => break of,
            _ => return,
        }
    };
    loop {
        let expr = &tree[tree.without_parentheses(pointer)];
        uses.push((expr.span, Use::WrittenThrough(written)));
        pointer = match expr.kind {
            ExprKind::Cast(_, inner) | ExprKind::Binary(Name::PLUS | Name::MINUS, inner, _) => inner,
            ExprKind::Update { operand, .. } => operand,
            _ => return,
        };
    }
}

/// Whether the declarator whose name these tokens start with ends at a `=`.
fn has_initializer(tokens: &[Token]) -> bool {
    let mut depth = 0_u32;
    for token in tokens {
        match token.name {
            Name::OPEN_PAREN | Name::OPEN_BRACKET => depth += 1,
            Name::CLOSE_PAREN | Name::CLOSE_BRACKET => depth = depth.saturating_sub(1),
            Name::ASSIGN | Name::COMMA | Name::SEMICOLON | Name::OPEN_BRACE if depth == 0 => {
                return token.name == Name::ASSIGN;
            }
            _ => {}
        }
    }
    false
}
