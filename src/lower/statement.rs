//! Statements: the blocks of the control-flow graph, and the cleanups that run on the way out of a scope.

use super::arithmetic::promoted;
use super::builder::Label;
use super::context::Lowering;
use super::fragment::Exit;
use super::operand::Typed;
use super::types::Type;
use crate::syntax::keyword::Keyword;
use crate::syntax::tree::{Arm, Block, ExprId, ExprKind, LabelId, Loop, Span, Stmt, StmtKind};

/// Where the jumps of the function being lowered go.
#[derive(Default)]
pub struct Flow {
    /// `None` outside a function.
    pub result: Option<Type>,
    pub variadic: bool,
    pub irregular: bool,
    /// By the labels of the tree.
    pub labels: Vec<Label>,
    pub cleanups: Vec<Cleanup>,
    /// The token after the innermost block.
    pub block_end: u32,
    on_break: Option<Target>,
    on_continue: Option<Target>,
    switch: Option<Switch>,
    /// The one block that all computed `goto`s go through.
    dispatcher: Option<Label>,
}

#[derive(Clone, Copy)]
pub struct Cleanup {
    pub function: Typed,
    pub variable: Typed,
    pub scope: Span,
}

#[derive(Clone, Copy)]
struct Target {
    label: Label,
    /// How many cleanups are still pending there.
    cleanups: usize,
}

struct Switch {
    ty: Type,
    cases: Vec<(i64, i64, Label)>,
    /// The cases whose values we do not know.
    unknown: Vec<Label>,
    default: Option<Label>,
    /// The label of the last case and the token after it, so that a case that follows at once can share it.
    last: Option<(Label, u32)>,
}

impl Lowering<'_> {
    fn scoped<T>(&mut self, end: u32, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (entered, cleanups) = (self.scopes.enter(), self.flow.cleanups.len());
        let outer_end = std::mem::replace(&mut self.flow.block_end, end);
        let result = lower(self);
        self.run_cleanups(cleanups);
        self.flow.cleanups.truncate(cleanups);
        self.flow.block_end = outer_end;
        self.scopes.leave(entered);
        result
    }

    /// Runs all but the first `kept`.
    fn run_cleanups(&mut self, kept: usize) {
        for index in (kept..self.flow.cleanups.len()).rev() {
            let Cleanup { function, variable, scope } = self.flow.cleanups[index];
            if let (Some(lvalue), false) = (variable.lvalue(), self.code.is_closed()) {
                self.at(scope.start, |this| {
                    let address = this.address_value(lvalue.at, variable.ty);
                    this.invoke(function, &[address]);
                });
            }
        }
    }

    /// With `valued` it is a statement expression, whose last statement gives the result.
    pub(super) fn block(&mut self, block: &Block, valued: bool) -> Typed {
        self.scoped(block.span.end, |this| {
            let mut result = Typed::void();
            for (index, statement) in block.statements.iter().enumerate() {
                match statement.kind {
                    StmtKind::Expr(id) if valued && index + 1 == block.statements.len() => result = this.rvalue(id),
                    _ => this.statement(statement),
                }
            }
            if !valued {
                this.record_block_end(block.span);
            }
            result
        })
    }

    fn statement(&mut self, statement: &Stmt) {
        let span = statement.span;
        let outer = std::mem::replace(&mut self.code.token, span.start.min(self.tokens.len() as u32 - 1));
        match statement.kind {
            StmtKind::Case(first, last) => self.case(span, Some((first, last))),
            StmtKind::Default => self.case(span, None),
            StmtKind::Label(label) if let Some(&label) = self.flow.labels.get(label.0 as usize) => {
                self.code.place(label)
            }
            _ => {}
        }
        self.record_statement(span);
        match statement.kind {
            StmtKind::Empty | StmtKind::Case(..) | StmtKind::Default | StmtKind::Label(_) => {}
            StmtKind::Expr(id) => {
                self.expr(id);
                self.guess_macro(id);
            }
            StmtKind::Declaration(ref declaration) => self.declaration(declaration),
            StmtKind::Block(ref block) => _ = self.block(block, false),
            StmtKind::If(ref arms, ref otherwise) => self.if_chain(arms, otherwise.as_deref()),
            StmtKind::Loop(ref parts) => self.scoped(span.end, |this| this.repeat(parts)),
            StmtKind::Switch(value, ref body) => self.switch(value, body),
            StmtKind::Goto(label) => self.goto(label),
            StmtKind::ComputedGoto(target) => {
                self.expr(target);
                self.dispatch();
            }
            StmtKind::Break => self.leave(self.flow.on_break),
            StmtKind::Continue => self.leave(self.flow.on_continue),
            StmtKind::Return(value) => {
                let value = value.map(|value| self.rvalue(value));
                self.return_value(value);
            }
            StmtKind::Asm(ref asm) => self.asm(asm),
            StmtKind::NestedFunction(ref header) => self.nested_function(header, span),
            StmtKind::Broken => {
                self.flow.irregular = true;
                self.unknown_effect(span);
            }
        }
        self.code.token = outer;
    }

    pub(super) fn return_value(&mut self, value: Option<Typed>) {
        let result = self.flow.result.filter(|ty| !ty.is_void());
        let value = value.zip(result).map(|(value, ty)| self.pass(value, ty));
        self.run_cleanups(0);
        self.code.exit(Exit::Return { value, token: self.code.token });
    }

    fn leave(&mut self, target: Option<Target>) {
        match target {
            Some(Target { label, cleanups }) => {
                self.run_cleanups(cleanups);
                self.code.jump(label);
            }
            // It belongs to a loop macro that we never saw.
            None => self.flow.irregular = true,
        }
    }

    fn goto(&mut self, id: LabelId) {
        let defined_at = self.tree.labels[id.0 as usize].defined_at;
        let target = defined_at.zip(self.flow.labels.get(id.0 as usize)).map(|(token, &label)| Target {
            label,
            cleanups: self.flow.cleanups.iter().take_while(|cleanup| cleanup.scope.contains(token)).count(),
        });
        self.leave(target);
    }

    fn if_chain(&mut self, arms: &[Arm], otherwise: Option<&Stmt>) {
        let after = self.code.label();
        for (index, arm) in arms.iter().enumerate() {
            let is_last = index + 1 == arms.len() && otherwise.is_none();
            let (then, next) = (self.code.label(), if is_last { after } else { self.code.label() });
            if index > 0 {
                self.record_statement(Span { start: arm.token, end: arm.body.span.end });
            }
            self.branch(arm.condition, then, next);
            self.code.place(then);
            self.statement(&arm.body);
            self.code.jump(after);
            self.code.place(next);
        }
        if let Some(otherwise) = otherwise {
            self.statement(otherwise);
        }
        self.code.place(after);
    }

    /// The truth of a condition such as the `0` of `do … while (0)` or the `1` of `while (1)`.
    fn literal_truth(&mut self, condition: Option<ExprId>) -> Option<bool> {
        let Some(condition) = condition else { return Some(true) };
        match self.tree[self.tree.without_parentheses(condition)].kind {
            ExprKind::Number(spelling) => self.number(spelling).as_constant().map(|value| value != 0),
            ExprKind::Name(name) if matches!(name.bytes(), b"true" | b"false") => {
                self.constant(condition).map(|value| value != 0)
            }
            _ => None,
        }
    }

    fn repeat(&mut self, parts: &Loop) {
        let truth = self.literal_truth(parts.condition);
        if parts.body_first && truth == Some(false) {
            return self.once(&parts.body);
        }
        if let Some(start) = &parts.start {
            self.statement(start);
        }
        let tested = parts.condition.filter(|_| truth != Some(true));
        let (body, after) = (self.code.label(), self.code.label());
        let test = if tested.is_some() { self.code.label() } else { body };
        let next = if parts.step.is_some() { self.code.label() } else { test };
        let run_test = |this: &mut Self| {
            if let Some(condition) = tested {
                this.code.place(test);
                this.record_statement(this.tree[condition].span);
                this.branch(condition, body, after);
            }
        };
        if !parts.body_first {
            run_test(self);
        }
        self.code.place(body);
        self.loop_body(&parts.body, after, next);
        if let Some(step) = parts.step {
            self.code.place(next);
            self.record_statement(self.tree[step].span);
            self.expr(step);
        }
        self.code.jump(test);
        if parts.body_first {
            run_test(self);
        }
        self.code.place(after);
    }

    /// The body of `do … while (0)`, which needs no block of its own unless something leaves it early.
    fn once(&mut self, body: &Stmt) {
        let mut words = self.tokens[body.span.range()].iter().filter_map(|token| Keyword::of(token.name));
        if !words.any(|word| matches!(word, Keyword::Break | Keyword::Continue)) {
            return self.statement(body);
        }
        let after = self.code.label();
        self.loop_body(body, after, after);
        self.code.place(after);
    }

    fn loop_body(&mut self, body: &Stmt, after: Label, next: Label) {
        let (outer, cleanups) = ((self.flow.on_break, self.flow.on_continue), self.flow.cleanups.len());
        self.flow.on_break = Some(Target { label: after, cleanups });
        self.flow.on_continue = Some(Target { label: next, cleanups });
        self.statement(body);
        (self.flow.on_break, self.flow.on_continue) = outer;
    }

    /// An interpreter has as many computed `goto`s as labels, and a jump from each to each would be their square.
    fn dispatch(&mut self) {
        if let Some(dispatcher) = self.flow.dispatcher {
            return self.code.jump(dispatcher);
        }
        let dispatcher = self.code.label();
        self.flow.dispatcher = Some(dispatcher).filter(|_| !self.code.muted);
        self.code.place(dispatcher);
        let labels = self.tree.labels.iter().zip(&self.flow.labels);
        self.code.exit(Exit::Any(labels.filter(|(label, _)| label.address_taken).map(|(_, &to)| to).collect()));
    }

    fn switch(&mut self, tested: ExprId, body: &Stmt) {
        let value = self.rvalue(tested);
        let ty = if value.ty.as_integer().is_some() { promoted(value.ty, &self.machine) } else { Type::unknown() };
        let value = self.convert(value, ty);
        let value = self.materialize(value);
        // The cases are known only after the body.
        let dispatch = self.code.exit(Exit::Unreachable);
        let after = self.code.label();
        let outer_break = self.flow.on_break.replace(Target { label: after, cleanups: self.flow.cleanups.len() });
        let fresh = Switch { ty, cases: Vec::new(), unknown: Vec::new(), default: None, last: None };
        let outer_switch = self.flow.switch.replace(fresh);
        self.statement(body);
        self.flow.on_break = outer_break;
        let switch = std::mem::replace(&mut self.flow.switch, outer_switch);
        if let Some((dispatch, Switch { cases, mut unknown, default, .. })) = dispatch.zip(switch) {
            let mut otherwise = default.unwrap_or(after);
            if !unknown.is_empty() {
                unknown.push(otherwise);
                unknown.dedup();
                otherwise = self.code.label();
                self.code.jump(after);
                self.code.place(otherwise);
                self.code.exit(Exit::Any(unknown.into()));
            }
            self.code.fragment.blocks[dispatch].exit = Exit::Switch { value, cases: cases.into(), otherwise };
        }
        self.code.place(after);
    }

    /// Without `values` it is the default.
    fn case(&mut self, span: Span, values: Option<(ExprId, Option<ExprId>)>) {
        let bounds = values.map(|(first, last)| {
            let first = self.constant(first);
            first.zip(last.map_or(first, |last| self.constant(last)))
        });
        let Some(switch) = self.flow.switch.as_mut().filter(|_| !self.code.muted) else {
            return self.flow.irregular |= !self.code.muted;
        };
        let shared = switch.last.filter(|&(_, end)| end == span.start);
        let label = shared.map_or_else(|| self.code.label(), |(label, _)| label);
        self.code.place(label);
        switch.last = Some((label, span.end));
        match (bounds, switch.ty.as_integer()) {
            (None, _) => switch.default = Some(label),
            (Some(Some((first, last))), Some(integer)) if integer.wrap(first) <= integer.wrap(last) => {
                switch.cases.push((integer.wrap(first), integer.wrap(last), label));
            }
            _ => switch.unknown.push(label),
        }
    }
}
