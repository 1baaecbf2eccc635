//! From the tokens of an item to its fragment, and back. Made on demand, since few items are ever asked about.

use std::sync::Arc;

use super::builder::Builder;
use super::context::Lowering;
use super::dependencies::Dependencies;
use super::environment::Environment;
use super::fragment::{BlockId, Fragment, Point, Value};
use super::item::{self, Lowered};
use super::operand::Typed;
use super::probe::{Aim, Kind, suggestion};
use super::recorder::{Recorder, Site, Statement, Subject};
use super::scope::{Entity, Key, Scopes, Visible};
use super::types::Type;
use crate::preprocess::Token;
use crate::source::Name;
use crate::syntax::tree::{ExprId, ExprKind, Span, Tree};
use crate::syntax::{Meaning, Parser, ProblemKind};

/// An expression or a declared name, as it occurs in an item.
#[derive(Clone, Copy)]
pub struct Expression {
    pub span: Span,
    /// The token that names it as a target.
    pub token: u32,
    /// `None` for a declared name.
    id: Option<ExprId>,
    site: Site,
}

impl Expression {
    /// False for the operand of `sizeof` and the like.
    pub fn is_evaluated(&self) -> bool {
        !matches!(self.site.subject, Subject::Unevaluated(..))
    }

    /// Its type, and whether it is an lvalue.
    fn nature(&self) -> (Type, bool) {
        match self.site.subject {
            Subject::Evaluated(result, _)
            | Subject::Unevaluated(result, _)
            | Subject::Declared(Entity::Value(result)) => (result.ty, result.lvalue().is_some()),
            Subject::Declared(Entity::Local(_, ty) | Entity::Type(ty)) => (ty, true),
            Subject::Declared(Entity::Static(object)) => (object.ty, true),
        }
    }

    /// Whether it is a pointer or an array, or for `Kind::Memory` an lvalue.
    pub fn suits(&self, kind: Kind) -> bool {
        let (ty, is_lvalue) = self.nature();
        match kind {
            Kind::Value => ty.pointee().is_some() || ty.is_array() || ty.is_unknown(),
            Kind::Memory => is_lvalue && ty.signature().is_none() && !ty.is_void(),
        }
    }
}

pub struct SourceMap {
    environment: Arc<Environment>,
    position: usize,
    /// `None` for the file scope.
    pub lowered: Option<Arc<Lowered>>,
    /// What the probes continue.
    pub fragment: Arc<Fragment>,
    pub(super) tree: Tree,
    scopes: Scopes,
    recorder: Recorder,
    /// For each token, the expression that it is a direct part of.
    owners: Vec<Option<ExprId>>,
    statements_by_token: Vec<u32>,
}

/// For each token, the innermost statement around it; of two with the same tokens, the first.
fn innermost(statements: &[Statement], tokens: usize) -> Vec<u32> {
    let mut order: Vec<usize> = (0..statements.len()).collect();
    order.sort_unstable_by_key(|&index| std::cmp::Reverse((statements[index].span.range().len(), index)));
    let mut innermost = vec![0; tokens];
    for index in order {
        innermost.get_mut(statements[index].span.range()).unwrap_or_default().fill(index as u32);
    }
    innermost
}

impl SourceMap {
    pub(super) fn new(environment: Arc<Environment>, position: usize) -> SourceMap {
        let item = environment.unit.items.get(position);
        let lowered = item.map(|_| environment.lowered(position).clone());
        let (tree, scopes, mut recorder) = item.map(|_| item::record(&environment, position)).unwrap_or_default();
        if recorder.statements.is_empty() {
            let (at, visible) = (Point { block: BlockId(0), before: 0 }, Visible::default());
            recorder.statements.push(Statement { span: Span::default(), at, closes_block: false, visible });
        }
        let empty = || Arc::new(Builder::new(environment.unit.machine.pointer_size).finish(0));
        let fragment = lowered.as_ref().map_or_else(empty, |lowered| lowered.fragment.clone());
        let owners = owners(&tree, item.map_or(0, |item| item.tokens.len()));
        let statements_by_token = innermost(&recorder.statements, owners.len());
        SourceMap { environment, position, lowered, fragment, tree, scopes, recorder, owners, statements_by_token }
    }

    pub(super) fn tokens(&self) -> &[Token] {
        self.environment.unit.items.get(self.position).map_or(&[], |item| &item.tokens)
    }

    fn expression(&self, id: ExprId) -> Option<Expression> {
        let node = &self.tree[id];
        Some(Expression { span: node.span, token: node.token, id: Some(id), site: self.recorder.sites[id.0 as usize]? })
    }

    pub(super) fn declared(&self) -> impl Iterator<Item = Expression> {
        self.recorder.declared.iter().map(|&(token, site)| Expression { span: Span::of(token), token, id: None, site })
    }

    /// The expression that a token names.
    pub fn expression_at(&self, token: u32) -> Option<Expression> {
        let declared = self.declared().find(|declared| declared.token == token);
        declared.or_else(|| self.expression((*self.owners.get(token as usize)?)?))
    }

    /// The widest expression whose own token is among these, and that ends with them: what a macro expands to.
    pub fn expression_over(&self, tokens: Span) -> Option<Expression> {
        let named = (tokens.start..tokens.end).filter_map(|token| self.expression_at(token));
        named
            .filter(|each| each.span.end == tokens.end && tokens.contains(each.token))
            .min_by_key(|each| each.span.start)
    }

    /// The pointers or the lvalues that are evaluated or declared, in source order and without their parentheses.
    pub fn expressions(&self, kind: Kind) -> Vec<Expression> {
        let ids = (0..self.tree.exprs.len() as u32).map(ExprId);
        let bare = ids.filter(|&id| !matches!(self.tree[id].kind, ExprKind::Group(_)));
        let all = bare.filter_map(|id| self.expression(id)).chain(self.declared());
        let mut found: Vec<_> = all.filter(|expression| expression.is_evaluated() && expression.suits(kind)).collect();
        found.sort_by_key(|expression| (expression.span.start, expression.span.end));
        found
    }

    /// The tokens of each argument of a `Call` instruction. `None` for a call that a `cleanup` attribute makes.
    pub fn arguments(&self, call: Value) -> Option<&[Span]> {
        let calls = &self.recorder.calls;
        calls.binary_search_by_key(&call, |(value, _)| *value).ok().map(|index| &calls[index].1[..])
    }

    /// The first is the whole item. An index into these is the identity of a statement.
    pub fn statements(&self) -> &[Statement] {
        &self.recorder.statements
    }

    /// The innermost statement around a token.
    pub fn statement_of(&self, token: u32) -> usize {
        self.statements_by_token.get(token as usize).map_or(0, |&index| index as usize)
    }

    fn lowering<'a>(&'a self, tokens: &'a [Token], tree: &'a Tree, visible: Visible, token: u32) -> Lowering<'a> {
        let mut outside = Dependencies::new(&self.environment, self.position);
        outside.own_scope = self.lowered.as_ref().map_or(0, |lowered| lowered.scope());
        let mut lowering = Lowering::new(tokens, tree, outside);
        lowering.scopes = self.scopes.as_at(visible);
        lowering.code = Builder::continuing(self.fragment.clone());
        lowering.code.token = token;
        lowering.owner = self.lowered.as_ref().and_then(|lowered| lowered.name).unwrap_or(Name::EMPTY);
        lowering
    }

    /// The error says why the expression cannot be a target of this kind.
    pub fn aim(&self, expression: &Expression, kind: Kind) -> Result<Aim, String> {
        let Site { subject, at } = expression.site;
        let visible = if let Subject::Unevaluated(_, visible) = subject { visible } else { Visible::default() };
        let mut lowering = self.lowering(self.tokens(), &self.tree, visible, expression.token);
        lowering.problems.clear();
        lowering.aim(at, kind, self.fragment.locals.len(), |lowering| match (subject, expression.id) {
            (Subject::Evaluated(result, value), _) => (result, value),
            (Subject::Declared(entity), _) => (lowering.entity(entity).unwrap_or_else(Typed::void), None),
            (Subject::Unevaluated(result, _), id) => (id.map_or(result, |id| lowering.expr(id)), None),
        })
    }

    /// Lowers an expression that need not occur in the source, as if it stood just before a statement.
    pub fn aim_at_tokens(&self, tokens: &[Token], statement: usize, kind: Kind) -> Result<Aim, String> {
        let Statement { span, at, visible, .. } = self.statements()[statement];
        let nothing = Tree::default();
        let mut names = self.lowering(&[], &nothing, visible, span.start);
        let mut meaning = |name| match names.scopes.get(Key::Ordinary(name)) {
            Some(Entity::Type(_)) => Meaning::Type,
            Some(_) => Meaning::Value,
            None => names.outside.meaning(name),
        };
        let (tree, root) = Parser::new(tokens, &self.environment.unit.machine, &mut meaning).free_expression();
        if let Some(problem) = tree.problems.first() {
            return Err(format!("it is not a C expression: {}", problem.message));
        }

        let mut lowering = self.lowering(tokens, &tree, visible, 0);
        let aim = lowering.aim(at, kind, self.fragment.locals.len(), |lowering| (lowering.expr(root), None));
        let undeclared = lowering.problems.iter().filter(|problem| problem.kind == ProblemKind::Undeclared);
        // A name whose header is missing is as good as the item's own use of it.
        let is_guessed = |name: Name| self.fragment.globals.iter().any(|global| global.symbol.name == name);
        if let Some(name) =
            undeclared.map(|problem| tokens[problem.token as usize].name).find(|&name| !is_guessed(name))
        {
            return Err(self.undeclared(name, &lowering.scopes));
        }
        let mut aim = aim?;
        aim.probe.insts.iter_mut().for_each(|inst| inst.token = span.start);
        aim.probe.globals.iter_mut().for_each(|global| global.token = span.start);
        Ok(aim)
    }

    fn undeclared(&self, name: Name, scopes: &Scopes) -> String {
        if self.fragment.locals.iter().any(|local| local.name == Some(name)) {
            return format!("`{name}` is not in scope before this statement; ask at a line after its declaration");
        }
        let locals: Vec<Name> = scopes
            .entries()
            .filter_map(|(key, _)| if let Key::Ordinary(name) = key { Some(name) } else { None })
            .collect();
        let mut near = suggestion(name, locals.into_iter());
        if near.is_empty() {
            near = suggestion(name, self.environment.names().filter(|&other| other != name));
        }
        format!("`{name}` is not declared here{near}")
    }
}

/// Paints each token with the innermost expression around it.
fn owners(tree: &Tree, count: usize) -> Vec<Option<ExprId>> {
    let mut ids: Vec<ExprId> = (0..tree.exprs.len() as u32).map(ExprId).collect();
    ids.sort_by_key(|&id| (tree[id].span.start, std::cmp::Reverse(tree[id].span.end), id.0));
    let (mut starting, mut open) = (ids.into_iter().peekable(), Vec::new());
    let owner = |token: u32| {
        open.extend(std::iter::from_fn(|| starting.next_if(|&id| tree[id].span.start <= token)));
        while open.pop_if(|id| tree[*id].span.end <= token).is_some() {}
        // The statements of a statement expression are not parts of it.
        let inside =
            |id: &ExprId| !matches!(tree[*id].kind, ExprKind::Statements(ref block) if block.span.contains(token));
        open.last().copied().filter(inside)
    };
    (0..count as u32).map(owner).collect()
}
