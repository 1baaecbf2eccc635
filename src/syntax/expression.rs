//! Expressions. The walk makes a node for each operand and operator, with holes for the operators' operands;
//! tree-sitter says in which order they apply, and a stack machine fills the holes.

use smallvec::SmallVec;

use super::cursor::{Failure, Meaning, Parsed, Parser};
use super::keyword::Keyword;
use super::shape::{self, Piece};
use super::tree::{Designator, ExprId, ExprKind, Tree, TypeName, TypeOrExpr};
use crate::preprocess::TokenKind;
use crate::source::Name;

const HOLE: ExprId = ExprId(u32::MAX);

/// An expression without its bracketed parts.
#[derive(Default)]
struct Phrase {
    nodes: SmallVec<[ExprId; 16]>,
    shape: SmallVec<[Piece; 16]>,
    /// Where each piece starts in `nodes`: a run of prefix or postfix operators is one piece.
    starts: SmallVec<[u32; 16]>,
}

impl Phrase {
    fn push(&mut self, piece: Piece, node: ExprId) {
        if self.shape.last() != Some(&piece) {
            self.shape.push(piece);
            self.starts.push(self.nodes.len() as u32);
        }
        self.nodes.push(node);
    }

    fn run(&self, piece: usize) -> &[ExprId] {
        let end = self.starts.get(piece + 1).map_or(self.nodes.len(), |&end| end as usize);
        &self.nodes[self.starts[piece] as usize..end]
    }
}

impl Parser<'_> {
    /// Parses all the tokens as one expression.
    pub fn free_expression(mut self) -> (Tree, ExprId) {
        let root = self.expression_before(&[Name::EMPTY]);
        if !self.at_end() {
            self.report(Failure { token: self.at, expected: "an operator" });
        }
        (self.tree, root)
    }

    /// An expression that must end at one of `stops`. One that does not parse is reported, and becomes `Broken`.
    pub(super) fn expression_before(&mut self, stops: &[Name]) -> ExprId {
        let start = self.at;
        let parsed = if stops.contains(&Name::COMMA) { self.assignment() } else { self.expression() };
        let failure = match parsed {
            Ok(id) if stops.contains(&self.peek()) => return id,
            Ok(_) => Failure { token: self.at, expected: "an operator or the end of the expression" },
            Err(failure) => failure,
        };
        self.report(failure);
        self.at = start;
        self.skip_to(stops);
        self.add(ExprKind::Broken, start, start.min(self.tokens.len().saturating_sub(1) as u32))
    }

    pub(super) fn expression(&mut self) -> Parsed<ExprId> {
        let start = self.at;
        let first = self.assignment()?;
        if self.peek() != Name::COMMA {
            return Ok(first);
        }
        let (comma, mut parts) = (self.at, vec![first]);
        while self.eat(Name::COMMA) {
            parts.push(self.assignment()?);
        }
        Ok(self.add(ExprKind::Comma(parts), start, comma))
    }

    /// An expression without a comma operator.
    pub(super) fn assignment(&mut self) -> Parsed<ExprId> {
        let start = self.at;
        let mut phrase = Phrase::default();
        loop {
            loop {
                let (piece, node) = self.prefix_or_operand()?;
                phrase.push(piece, node);
                if piece == Piece::Operand {
                    break;
                }
            }
            while let Some(node) = self.postfix()? {
                phrase.push(Piece::Postfix, node);
            }
            let Some((piece, node)) = self.infix()? else { break };
            phrase.push(piece, node);
        }
        if let [only] = phrase.nodes[..] {
            return Ok(only);
        }
        self.assemble(&phrase).ok_or(Failure { token: start, expected: "a valid expression" })
    }

    fn assemble(&mut self, phrase: &Phrase) -> Option<ExprId> {
        let mut stack = SmallVec::<[ExprId; 16]>::new();
        for piece in shape::order(&phrase.shape)? {
            let run = phrase.run(piece as usize);
            let result = match phrase.shape[piece as usize] {
                Piece::Operand => run[0],
                Piece::Prefix => run.iter().rfold(stack.pop()?, |inner, &node| self.fill(node, inner, inner)),
                Piece::Postfix => run.iter().fold(stack.pop()?, |inner, &node| self.fill(node, inner, inner)),
                _ => {
                    let (right, left) = (stack.pop()?, stack.pop()?);
                    self.fill(run[0], left, right)
                }
            };
            stack.push(result);
        }
        stack.pop()
    }

    /// Gives an operator its operands, which are the same for a unary one.
    fn fill(&mut self, node: ExprId, left: ExprId, right: ExprId) -> ExprId {
        let (start, end) = (self.tree[left].span.start, self.tree[right].span.end);
        let expr = &mut self.tree.exprs[node.0 as usize];
        expr.span.start = expr.span.start.min(start);
        expr.span.end = expr.span.end.max(end);
        match &mut expr.kind {
            ExprKind::Binary(_, first, second)
            | ExprKind::Assign(_, first, second)
            | ExprKind::Conditional(first, _, second) => (*first, *second) = (left, right),
            ExprKind::Unary(_, hole)
            | ExprKind::ComplexPart { of: hole, .. }
            | ExprKind::Update { operand: hole, .. }
            | ExprKind::Call(hole, _)
            | ExprKind::Index(hole, _)
            | ExprKind::Member { of: hole, .. }
            | ExprKind::Cast(_, hole)
            | ExprKind::SizeOf(TypeOrExpr::Expr(hole))
            | ExprKind::AlignOf(TypeOrExpr::Expr(hole)) => *hole = left,
            _ => unreachable!("only operators have holes"),
        }
        node
    }

    fn prefix_or_operand(&mut self) -> Parsed<(Piece, ExprId)> {
        while self.eat_keyword(Keyword::Extension) {}
        let (start, token) = (self.at, self.token(self.at));
        let (piece, kind) = match (token.kind, token.name) {
            (TokenKind::String, _) => (Piece::Operand, self.string_operand()),
            (_, Name::OPEN_PAREN) => self.cast_or_group()?,
            (_, Name::AMP_AMP) => {
                self.at += 1;
                let label = self.label()?;
                self.tree.labels[label.0 as usize].address_taken = true;
                (Piece::Operand, ExprKind::LabelAddress(label))
            }
            (TokenKind::Identifier, _)
                if let Some(keyword) = self.keyword(start).or_else(|| self.unseen_standard_macro()) =>
            {
                self.keyword_form(keyword)?
            }
            (kind, name) => {
                let single = match (kind, name) {
                    (TokenKind::Identifier, _) => (Piece::Operand, ExprKind::Name(name)),
                    (TokenKind::Number | TokenKind::Line, _) => (Piece::Operand, ExprKind::Number(name)),
                    (TokenKind::Character, _) => (Piece::Operand, ExprKind::Character(name)),
                    (_, Name::PLUS | Name::MINUS | Name::BANG | Name::TILDE | Name::STAR | Name::AMP) => {
                        (Piece::Prefix, ExprKind::Unary(name, HOLE))
                    }
                    (_, Name::INCREMENT | Name::DECREMENT) => {
                        let decrement = name == Name::DECREMENT;
                        (Piece::Prefix, ExprKind::Update { operand: HOLE, prefix: true, decrement })
                    }
                    _ => return self.fail("an expression"),
                };
                self.at += 1;
                single
            }
        };
        Ok((piece, self.add(kind, start, start)))
    }

    /// An undeclared name among strings is a macro of a missing header, such as `PRIu64`.
    fn string_operand(&mut self) -> ExprKind {
        while self.token(self.at).kind == TokenKind::String || self.meaning(self.at) == Some(Meaning::Undeclared) {
            self.at += 1;
        }
        ExprKind::String
    }

    /// The macros that take a type keep their meaning when their header is missing.
    fn unseen_standard_macro(&mut self) -> Option<Keyword> {
        let keyword = match (self.name(self.at + 1) == Name::OPEN_PAREN).then(|| self.peek().bytes())? {
            b"offsetof" => Keyword::OffsetOf,
            b"va_arg" => Keyword::VaArg,
            _ => return None,
        };
        (self.meaning(self.at) == Some(Meaning::Undeclared)).then_some(keyword)
    }

    fn cast_or_group(&mut self) -> Parsed<(Piece, ExprKind)> {
        if self.name(self.at + 1) == Name::OPEN_BRACE {
            return Ok((Piece::Operand, ExprKind::Statements(Box::new(self.parenthesized(Self::block)?))));
        }
        if !self.starts_type_name(self.at + 1) {
            return Ok((Piece::Operand, ExprKind::Group(self.parenthesized(Self::expression)?)));
        }
        let name = self.parenthesized(Self::type_name)?;
        if self.peek() == Name::OPEN_BRACE {
            return Ok((Piece::Operand, ExprKind::CompoundLiteral(Box::new((name, self.initializer()?)))));
        }
        Ok((Piece::Prefix, ExprKind::Cast(Box::new(name), HOLE)))
    }

    fn keyword_form(&mut self, keyword: Keyword) -> Parsed<(Piece, ExprKind)> {
        self.at += 1;
        let kind = match keyword {
            Keyword::SizeOf | Keyword::AlignOf => {
                let form = if keyword == Keyword::SizeOf { ExprKind::SizeOf } else { ExprKind::AlignOf };
                let of_type = self.peek() == Name::OPEN_PAREN
                    && self.starts_type_name(self.at + 1)
                    && self.name(self.after_group(self.at)) != Name::OPEN_BRACE;
                if !of_type {
                    return Ok((Piece::Prefix, form(TypeOrExpr::Expr(HOLE))));
                }
                form(TypeOrExpr::Type(Box::new(self.parenthesized(Self::type_name)?)))
            }
            Keyword::Real | Keyword::Imag => {
                return Ok((Piece::Prefix, ExprKind::ComplexPart { imaginary: keyword == Keyword::Imag, of: HOLE }));
            }
            Keyword::Generic => self.parenthesized(Self::generic_selection)?,
            Keyword::VaArg => self.parenthesized(Self::value_and_type).map(|(list, ty)| ExprKind::VaArg(list, ty))?,
            Keyword::ConvertVector => {
                self.parenthesized(Self::value_and_type).map(|(of, ty)| ExprKind::Cast(ty, of))?
            }
            Keyword::OffsetOf => self.parenthesized(|parser| {
                let record = parser.type_name()?;
                parser.expect(Name::COMMA)?;
                let mut path = vec![Designator::Member(parser.expect_identifier()?)];
                path.extend(parser.designators()?);
                Ok(ExprKind::OffsetOf(Box::new(record), path))
            })?,
            Keyword::TypesCompatible => self.parenthesized(|parser| {
                let first = parser.type_name()?;
                parser.expect(Name::COMMA)?;
                Ok(ExprKind::TypesCompatible(Box::new([first, parser.type_name()?])))
            })?,
            Keyword::HasAttribute => self.skip_parentheses().map(|()| ExprKind::HasAttribute)?,
            _ => return Err(Failure { token: self.at - 1, expected: "an expression" }),
        };
        Ok((Piece::Operand, kind))
    }

    fn value_and_type(&mut self) -> Parsed<(ExprId, Box<TypeName>)> {
        let value = self.assignment()?;
        self.expect(Name::COMMA)?;
        Ok((value, Box::new(self.type_name()?)))
    }

    fn generic_selection(&mut self) -> Parsed<ExprKind> {
        let controlling = self.assignment()?;
        let mut choices = Vec::new();
        while self.eat(Name::COMMA) {
            let name = if self.eat_keyword(Keyword::Default) { None } else { Some(self.type_name()?) };
            self.expect(Name::COLON)?;
            choices.push((name, self.assignment()?));
        }
        Ok(ExprKind::Generic(controlling, choices))
    }

    fn postfix(&mut self) -> Parsed<Option<ExprId>> {
        let (start, operator) = (self.at, self.peek());
        let kind = match operator {
            Name::OPEN_PAREN => ExprKind::Call(HOLE, self.parenthesized(Self::arguments)?),
            Name::OPEN_BRACKET => {
                self.at += 1;
                let index = self.nested(Self::expression)?;
                self.expect(Name::CLOSE_BRACKET)?;
                ExprKind::Index(HOLE, index)
            }
            Name::DOT | Name::ARROW => {
                self.at += 1;
                let kind =
                    ExprKind::Member { of: HOLE, name: self.expect_identifier()?, arrow: operator == Name::ARROW };
                return Ok(Some(self.add(kind, start, start + 1)));
            }
            Name::INCREMENT | Name::DECREMENT => {
                self.at += 1;
                ExprKind::Update { operand: HOLE, prefix: false, decrement: operator == Name::DECREMENT }
            }
            _ => return Ok(None),
        };
        Ok(Some(self.add(kind, start, start)))
    }

    fn arguments(&mut self) -> Parsed<Vec<ExprId>> {
        let mut arguments = Vec::new();
        if self.peek() != Name::CLOSE_PAREN {
            arguments.push(self.assignment()?);
            while self.eat(Name::COMMA) {
                arguments.push(self.assignment()?);
            }
        }
        Ok(arguments)
    }

    fn infix(&mut self) -> Parsed<Option<(Piece, ExprId)>> {
        let (start, operator) = (self.at, self.peek());
        let binary = |piece| (piece, ExprKind::Binary(operator, HOLE, HOLE));
        let compound = |arithmetic| (Piece::Assign, ExprKind::Assign(Some(arithmetic), HOLE, HOLE));
        let (piece, kind) = match operator {
            Name::STAR | Name::SLASH | Name::PERCENT => binary(Piece::Multiply),
            Name::PLUS | Name::MINUS => binary(Piece::Add),
            Name::SHIFT_LEFT | Name::SHIFT_RIGHT => binary(Piece::Shift),
            Name::LESS | Name::GREATER | Name::LESS_EQUAL | Name::GREATER_EQUAL => binary(Piece::Order),
            Name::EQUAL | Name::NOT_EQUAL => binary(Piece::Equal),
            Name::AMP => binary(Piece::BitAnd),
            Name::CARET => binary(Piece::BitXor),
            Name::PIPE => binary(Piece::BitOr),
            Name::AMP_AMP => binary(Piece::And),
            Name::PIPE_PIPE => binary(Piece::Or),
            Name::ASSIGN => (Piece::Assign, ExprKind::Assign(None, HOLE, HOLE)),
            Name::PLUS_ASSIGN => compound(Name::PLUS),
            Name::MINUS_ASSIGN => compound(Name::MINUS),
            Name::STAR_ASSIGN => compound(Name::STAR),
            Name::SLASH_ASSIGN => compound(Name::SLASH),
            Name::PERCENT_ASSIGN => compound(Name::PERCENT),
            Name::AMP_ASSIGN => compound(Name::AMP),
            Name::PIPE_ASSIGN => compound(Name::PIPE),
            Name::CARET_ASSIGN => compound(Name::CARET),
            Name::SHIFT_LEFT_ASSIGN => compound(Name::SHIFT_LEFT),
            Name::SHIFT_RIGHT_ASSIGN => compound(Name::SHIFT_RIGHT),
            Name::QUESTION => {
                self.at += 1;
                let middle = if self.peek() == Name::COLON { None } else { Some(self.nested(Self::expression)?) };
                self.expect(Name::COLON)?;
                return Ok(Some((
                    Piece::Conditional,
                    self.add(ExprKind::Conditional(HOLE, middle, HOLE), start, start),
                )));
            }
            _ => return Ok(None),
        };
        self.at += 1;
        Ok(Some((piece, self.add(kind, start, start))))
    }
}
