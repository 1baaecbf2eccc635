//! Statements. One that does not parse is reported and skipped, and the rest of its block goes on.

use super::cursor::{Parsed, Parser};
use super::declaration::Started;
use super::keyword::Keyword;
use super::tree::{Arm, Asm, AsmOperand, Block, ExprId, Loop, Stmt, StmtKind};
use crate::source::Name;

impl Parser<'_> {
    pub(super) fn block(&mut self) -> Parsed<Block> {
        let start = self.at;
        self.expect(Name::OPEN_BRACE)?;
        let mut statements = Vec::new();
        self.scoped(|parser| {
            while parser.peek() != Name::CLOSE_BRACE && !parser.at_end() {
                statements.push(parser.statement());
            }
        });
        if let Err(failure) = self.expect(Name::CLOSE_BRACE) {
            self.report(failure);
        }
        Ok(Block { statements, span: self.since(start) })
    }

    fn statement(&mut self) -> Stmt {
        let start = self.at;
        let kind = self.nested(Self::statement_kind).unwrap_or_else(|failure| {
            self.report(failure);
            self.skip_statement(start);
            StmtKind::Broken
        });
        Stmt { kind, span: self.since(start) }
    }

    /// Stops before a block, which may be the body of a loop macro that we never saw.
    fn skip_statement(&mut self, start: u32) {
        self.at = start;
        match self.peek() {
            Name::CLOSE_BRACE => return,
            Name::OPEN_BRACE => return self.at = self.after_group(start),
            _ => {}
        }
        while !self.at_end() && !self.eat(Name::SEMICOLON) {
            self.at = match self.peek() {
                Name::CLOSE_BRACE => return,
                Name::OPEN_BRACE if self.name(self.at - 1) == Name::CLOSE_PAREN => return,
                Name::OPEN_PAREN | Name::OPEN_BRACKET | Name::OPEN_BRACE => self.after_group(self.at),
                _ => self.at + 1,
            };
        }
    }

    /// The body of an `if`, loop or `switch`. If it has labels, it becomes a block.
    fn body(&mut self) -> Stmt {
        let start = self.at;
        let is_label = |stmt: &Stmt| matches!(stmt.kind, StmtKind::Label(_) | StmtKind::Case(..) | StmtKind::Default);
        let first = self.statement();
        if !is_label(&first) {
            return first;
        }
        let mut statements = vec![first];
        while statements.last().is_some_and(is_label) && self.peek() != Name::CLOSE_BRACE {
            statements.push(self.statement());
        }
        let span = self.since(start);
        Stmt { kind: StmtKind::Block(Block { statements, span }), span }
    }

    fn statement_kind(&mut self) -> Parsed<StmtKind> {
        let start = self.at;
        if self.peek() == Name::OPEN_BRACE {
            return self.block().map(StmtKind::Block);
        }
        if self.name(start + 1) == Name::COLON && self.identifier(start).is_some() {
            let label = self.label()?;
            self.tree.labels[label.0 as usize].defined_at = Some(start);
            self.at += 1;
            return Ok(StmtKind::Label(label));
        }
        self.attributes(&mut Vec::new())?;
        let keyword = self.keyword(self.at);
        let control: fn(&mut Self) -> Parsed<StmtKind> = match keyword {
            Some(Keyword::If) => Self::if_chain,
            Some(Keyword::While) => Self::while_loop,
            Some(Keyword::Do) => Self::do_loop,
            Some(Keyword::For) => |parser| parser.scoped(Self::for_loop),
            Some(Keyword::Switch) => |parser| Ok(StmtKind::Switch(parser.condition()?, Box::new(parser.body()))),
            Some(Keyword::Case) => Self::case,
            Some(Keyword::Default) => |parser| parser.expect(Name::COLON).map(|()| StmtKind::Default),
            Some(Keyword::Break) => |parser| parser.ended(StmtKind::Break),
            Some(Keyword::Continue) => |parser| parser.ended(StmtKind::Continue),
            Some(Keyword::Goto) => Self::goto,
            Some(Keyword::Return) => |parser| parser.clause(Name::SEMICOLON).map(StmtKind::Return),
            Some(Keyword::Asm) => Self::asm,
            Some(Keyword::Label) => Self::local_labels,
            _ => return self.simple_statement(start),
        };
        self.at += 1;
        control(self)
    }

    /// A declaration or an expression. Attributes from `start` on have been skipped.
    fn simple_statement(&mut self, start: u32) -> Parsed<StmtKind> {
        if self.eat(Name::SEMICOLON) || self.static_assertion()? {
            return Ok(StmtKind::Empty);
        }
        if !self.starts_declaration() {
            let expr = self.expression()?;
            return self.ended(StmtKind::Expr(expr));
        }
        self.at = start;
        match self.declaration_or_function()? {
            Started::Declaration(declaration) => Ok(StmtKind::Declaration(declaration)),
            Started::Function(header) => {
                self.skip_to(&[Name::OPEN_BRACE]);
                if self.peek() != Name::OPEN_BRACE {
                    return self.fail("`{`");
                }
                self.at = self.after_group(self.at);
                Ok(StmtKind::NestedFunction(Box::new(header)))
            }
        }
    }

    fn ended(&mut self, kind: StmtKind) -> Parsed<StmtKind> {
        self.expect(Name::SEMICOLON).map(|()| kind)
    }

    fn condition(&mut self) -> Parsed<ExprId> {
        self.parenthesized(|parser| Ok(parser.expression_before(&[Name::CLOSE_PAREN, Name::SEMICOLON])))
    }

    /// An optional expression, and the `end` after it.
    fn clause(&mut self, end: Name) -> Parsed<Option<ExprId>> {
        let expr = (self.peek() != end).then(|| self.expression_before(&[end, Name::SEMICOLON]));
        self.expect(end).map(|()| expr)
    }

    fn if_chain(&mut self) -> Parsed<StmtKind> {
        let mut arms = Vec::new();
        loop {
            arms.push(Arm { token: self.at - 1, condition: self.condition()?, body: self.body() });
            if !self.eat_keyword(Keyword::Else) {
                return Ok(StmtKind::If(arms, None));
            }
            if !self.eat_keyword(Keyword::If) {
                return Ok(StmtKind::If(arms, Some(Box::new(self.body()))));
            }
        }
    }

    fn while_loop(&mut self) -> Parsed<StmtKind> {
        let condition = Some(self.condition()?);
        Ok(StmtKind::Loop(Box::new(Loop { start: None, condition, step: None, body: self.body(), body_first: false })))
    }

    fn do_loop(&mut self) -> Parsed<StmtKind> {
        let body = self.body();
        if !self.eat_keyword(Keyword::While) {
            return self.fail("`while`");
        }
        let condition = Some(self.condition()?);
        self.ended(StmtKind::Loop(Box::new(Loop { start: None, condition, step: None, body, body_first: true })))
    }

    fn for_loop(&mut self) -> Parsed<StmtKind> {
        self.expect(Name::OPEN_PAREN)?;
        let start = Some(self.statement());
        let condition = self.clause(Name::SEMICOLON)?;
        let step = self.clause(Name::CLOSE_PAREN)?;
        Ok(StmtKind::Loop(Box::new(Loop { start, condition, step, body: self.body(), body_first: false })))
    }

    fn case(&mut self) -> Parsed<StmtKind> {
        let first = self.assignment()?;
        let last = if self.eat(Name::ELLIPSIS) { Some(self.assignment()?) } else { None };
        self.expect(Name::COLON).map(|()| StmtKind::Case(first, last))
    }

    fn goto(&mut self) -> Parsed<StmtKind> {
        let kind = match self.eat(Name::STAR) {
            true => StmtKind::ComputedGoto(self.expression()?),
            false => StmtKind::Goto(self.label()?),
        };
        self.ended(kind)
    }

    fn local_labels(&mut self) -> Parsed<StmtKind> {
        loop {
            let name = self.expect_identifier()?;
            let label = self.new_label(name);
            self.block_labels.push(label);
            if !self.eat(Name::COMMA) {
                return self.ended(StmtKind::Empty);
            }
        }
    }

    pub(super) fn qualifiers_of_asm(&mut self) {
        while matches!(self.keyword(self.at), Some(Keyword::Volatile | Keyword::Inline | Keyword::Goto)) {
            self.at += 1;
        }
    }

    fn asm(&mut self) -> Parsed<StmtKind> {
        self.qualifiers_of_asm();
        let asm = self.parenthesized(|parser| {
            let template = parser.strings()?;
            let blank = parser.tokens[template.range()].iter().all(|token| token.name.bytes() == b"\"\"");
            let outputs = parser.asm_section(Self::asm_operand)?;
            let inputs = parser.asm_section(Self::asm_operand)?;
            let clobbers = parser.asm_section(Self::strings)?;
            let clobbers_memory = clobbers.iter().any(|clobber| parser.name(clobber.start).bytes() == b"\"memory\"");
            let labels = parser.asm_section(Self::label)?;
            Ok(Asm { template, blank, outputs, inputs, clobbers_memory, labels })
        })?;
        self.ended(StmtKind::Asm(Box::new(asm)))
    }

    fn asm_section<T>(&mut self, entry: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut entries = Vec::new();
        if self.eat(Name::COLON) && !matches!(self.peek(), Name::COLON | Name::CLOSE_PAREN) {
            entries.push(entry(self)?);
            while self.eat(Name::COMMA) {
                entries.push(entry(self)?);
            }
        }
        Ok(entries)
    }

    fn asm_operand(&mut self) -> Parsed<AsmOperand> {
        if self.peek() == Name::OPEN_BRACKET {
            self.at = self.after_group(self.at);
        }
        Ok(AsmOperand { constraint: self.strings()?, value: self.parenthesized(Self::expression)? })
    }
}
