//! Notes what became of each expression and statement. Recording never emits, so the numbering stays the same.

use super::context::Lowering;
use super::fragment::{Point, Value};
use super::operand::Typed;
use super::scope::{Entity, Visible};
use crate::syntax::tree::{ExprId, ExprKind, Span, Tree};

/// A statement, a clause of a loop, a closing brace, or the whole item.
#[derive(Clone, Copy)]
pub struct Statement {
    pub span: Span,
    /// Just before it runs. For the whole of a function, after the parameters have their values.
    pub at: Point,
    /// It is the end of a block rather than a statement.
    pub closes_block: bool,
    pub(super) visible: Visible,
}

#[derive(Clone, Copy)]
pub struct Site {
    pub subject: Subject,
    pub at: Point,
}

#[derive(Clone, Copy)]
pub enum Subject {
    /// With the value that was read from it or assigned to it, if it is an lvalue.
    Evaluated(Typed, Option<Typed>),
    /// It never runs, so a probe has to lower it afresh.
    Unevaluated(Typed, Visible),
    Declared(Entity),
}

#[derive(Default)]
pub struct Recorder {
    /// By expression.
    pub sites: Vec<Option<Site>>,
    /// With the tokens of their names.
    pub declared: Vec<(u32, Site)>,
    pub statements: Vec<Statement>,
    /// In the order of the instructions.
    pub calls: Vec<(Value, Vec<Span>)>,
}

impl Recorder {
    pub fn new(tree: &Tree) -> Recorder {
        Recorder { sites: vec![None; tree.exprs.len()], ..Recorder::default() }
    }
}

impl Lowering<'_> {
    /// Whether instructions go to the item's own fragment.
    fn is_live(&self) -> bool {
        !(self.code.muted || self.static_data && self.flow.result.is_some())
    }

    pub(super) fn record_expr(&mut self, id: ExprId, result: Typed) {
        let live = self.is_live();
        let Some(recorder) = &mut self.recorder else { return };
        recorder.sites[id.0 as usize] = if live {
            Some(Site { subject: Subject::Evaluated(result, None), at: self.code.point() })
        } else {
            let subject = Subject::Unevaluated(result, self.scopes.visible());
            recorder.statements.last().map(|statement| Site { subject, at: statement.at })
        };
    }

    pub(super) fn record_value(&mut self, mut id: ExprId, value: Typed) {
        let Some(recorder) = &mut self.recorder else { return };
        while let Some(Site { subject: Subject::Evaluated(_, slot), at }) = &mut recorder.sites[id.0 as usize] {
            (*slot, *at) = (Some(value), self.code.point());
            let ExprKind::Group(inner) = self.tree[id].kind else { break };
            id = inner;
        }
    }

    /// For an operand that is dropped unseen.
    pub(super) fn record_skipped(&mut self, id: ExprId) {
        if self.recorder.is_some() {
            self.unevaluated(|this| this.expr(id));
        }
    }

    pub(super) fn record_declared(&mut self, token: u32, entity: Entity) {
        if let (true, Some(recorder)) = (self.is_live(), &mut self.recorder) {
            recorder.declared.push((token, Site { subject: Subject::Declared(entity), at: self.code.point() }));
        }
    }

    pub(super) fn record_statement(&mut self, span: Span) {
        self.record_place(span, false);
    }

    pub(super) fn record_block_end(&mut self, block: Span) {
        self.record_place(Span::of(block.end.saturating_sub(1)), true);
    }

    fn record_place(&mut self, span: Span, closes_block: bool) {
        if let (true, Some(recorder)) = (self.is_live(), &mut self.recorder) {
            recorder.statements.push(Statement {
                span,
                at: self.code.point(),
                closes_block,
                visible: self.scopes.visible(),
            });
        }
    }

    /// For the call that was just emitted.
    pub(super) fn record_call(&mut self, arguments: &[ExprId]) {
        if let (true, Some(recorder)) = (self.is_live(), &mut self.recorder) {
            let spans = arguments.iter().map(|&argument| self.tree[argument].span).collect();
            recorder.calls.push((Value(self.code.position() - 1), spans));
        }
    }
}
