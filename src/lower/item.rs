//! One item, taken in one of three flows: for what it declares, for its fragment, or for its source map.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::builder::Builder;
use super::context::Lowering;
use super::dependencies::{Dependencies, Question};
use super::digest::digest;
use super::environment::{Environment, OWN_SCOPE, PRIVATE, Tag};
use super::fragment::{Base, Fragment, Function, LocalKind, Op, Param};
use super::operand::{Location, Typed};
use super::recorder::Recorder;
use super::scope::{Entity, Key, Object, Scopes};
use super::types::{Kind, RESTRICT, Signature, Type};
use crate::source::Name;
use crate::syntax::outline::Outline;
use crate::syntax::tree::{Definition, Derived, External, Span, Tree, TypeName};
use crate::syntax::{Parser, Problem};

/// What an item adds to the file scope.
#[derive(Default)]
pub struct Declarations {
    pub entities: FxHashMap<Name, Entity>,
    pub tags: FxHashMap<Name, Tag>,
    pub has_problems: bool,
}

/// One that is read back from the index is never a candidate for another item, and so needs no dependencies.
#[derive(Serialize, Deserialize)]
pub struct Lowered {
    pub fragment: Arc<Fragment>,
    pub problems: Vec<Problem>,
    /// The function that it defines, or the last name that it declares.
    pub name: Option<Name>,
    /// Covers the item and all that it depends on.
    pub digest: u64,
    /// The digest of those that it was lowered with.
    pub(super) redirects: u64,
    /// It refers to a static variable or function of its unit.
    pub(super) private: bool,
    #[serde(skip)]
    pub(super) asked: Box<[(Question, u64)]>,
    /// The functions and variables at file scope that it refers to.
    #[serde(skip)]
    pub(super) uses: Box<[Name]>,
}

impl Lowered {
    /// That of its symbol, if it is a shared inline function.
    pub(super) fn scope(&self) -> u64 {
        self.digest & !PRIVATE | 2 | if self.private { PRIVATE } else { 0 }
    }

    /// Whether it only declares things, so that the graph has no use for it.
    pub fn is_empty(&self) -> bool {
        self.fragment.globals.is_empty() && self.fragment.named_in_assembly.is_empty()
    }
}

fn parse<'a>(environment: &'a Environment, position: usize, bodies: bool) -> (Tree, Dependencies<'a>) {
    let mut outside = Dependencies::new(environment, position);
    let tokens = &environment.unit.items[position].tokens;
    let tree = Parser::new(tokens, &environment.unit.machine, &mut |name| outside.meaning(name)).item(bodies);
    (tree, outside)
}

pub fn declare(environment: &Environment, position: usize) -> Declarations {
    let (tree, outside) = parse(environment, position, false);
    let mut lowering = Lowering::new(&environment.unit.items[position].tokens, &tree, outside);
    lowering.unevaluated(|lowering| {
        for external in &tree.externals {
            match external {
                External::Declaration(declaration) => lowering.declaration(declaration),
                External::Function(definition) => _ = lowering.declare_function(definition),
                External::Assembly(_) | External::Broken(_) => {}
            }
        }
    });
    let mut found = Declarations { has_problems: !lowering.problems.is_empty(), ..Declarations::default() };
    for (key, entity) in lowering.scopes.entries() {
        match (key, entity) {
            (Key::Ordinary(name), _) => _ = found.entities.insert(name, entity),
            (Key::Tag(name), Entity::Type(ty)) => {
                let layout = lowering.scopes.layout(name, 0);
                found.tags.extend((layout.is_some() || ty.is_scalar()).then_some((name, Tag { ty, layout })));
            }
            (Key::Tag(_), _) => {}
        }
    }
    found
}

/// `seed` is a digest of the item, its machine and the redirects.
pub fn lower(environment: &Environment, position: usize, seed: u64) -> Lowered {
    let (tree, outside) = parse(environment, position, true);
    let mut lowering = Lowering::new(&environment.unit.items[position].tokens, &tree, outside);
    let outline = environment.outline(position);
    let mut fragment = lowering.item(outline);
    let asked = lowering.outside.asked;
    let uses = asked
        .iter()
        .filter_map(|&(question, _)| if let Question::Scope(name) = question { Some(name) } else { None })
        .collect();
    let is_private = |&(question, answer): &(Question, u64)| {
        matches!(question, Question::Scope(_) | Question::UnitScope) && answer & PRIVATE != 0
    };
    let mut problems = lowering.problems;
    problems.sort_by_key(|problem| problem.token);
    problems.dedup();
    let mut lowered = Lowered {
        fragment: Arc::default(),
        problems,
        name: outline.names.last().copied(),
        digest: digest(asked.iter().map(|&(_, answer)| answer).chain([seed])),
        redirects: environment.redirects.digest,
        private: asked.iter().any(is_private),
        asked: asked.into(),
        uses,
    };
    name_own_scope(&mut fragment, lowered.scope());
    lowered.fragment = Arc::new(fragment);
    lowered
}

fn name_own_scope(fragment: &mut Fragment, scope: u64) {
    for global in fragment.globals.iter_mut().filter(|global| global.symbol.scope == OWN_SCOPE) {
        global.symbol.scope = scope;
    }
    if let Some(statics) = fragment.statics.as_mut().and_then(Arc::get_mut) {
        name_own_scope(statics, scope);
    }
}

/// Lowers the item again, which numbers everything as before, and notes where each part of it went.
pub fn record(environment: &Environment, position: usize) -> (Tree, Scopes, Recorder) {
    let (tree, outside) = parse(environment, position, true);
    let mut lowering = Lowering::new(&environment.unit.items[position].tokens, &tree, outside);
    lowering.recorder = Some(Recorder::new(&tree));
    lowering.item(environment.outline(position));
    let Lowering { scopes, recorder, .. } = lowering;
    (tree, scopes, recorder.unwrap_or_default())
}

impl Lowering<'_> {
    fn item(&mut self, outline: &Outline) -> Fragment {
        let whole = Span { start: 0, end: self.tokens.len() as u32 };
        let mut functions = self.tree.externals.iter().filter(|external| matches!(external, External::Function(_)));
        let function = match (functions.next(), functions.next(), outline.body.and(outline.names.last())) {
            (Some(External::Function(definition)), None, _) => Some(self.function(definition)),
            (_, _, Some(&name)) => Some(self.opaque_function(name, whole)),
            (None, ..) => {
                self.record_statement(whole);
                self.data();
                None
            }
            _ => {
                self.unknown_effect(whole);
                None
            }
        };
        let last = whole.end.saturating_sub(1);
        let statics = self.statics.take().map(|statics| Arc::new(statics.finish(last)));
        Fragment { function, statics, ..std::mem::take(&mut self.code).finish(last) }
    }

    /// All of the item but a function definition.
    fn data(&mut self) {
        for external in &self.tree.externals {
            match external {
                External::Declaration(declaration) => self.declaration(declaration),
                External::Broken(span) => _ = self.at(span.start, |this| this.unknown_effect(*span)),
                External::Assembly(text) => self.note_assembly(*text),
                External::Function(_) => {}
            }
        }
    }

    fn declare_function(&mut self, definition: &Definition) -> Object {
        let Definition { specifiers, declarator, .. } = definition;
        let name = declarator.name.unwrap_or(Name::EMPTY);
        let base = self.base_type(specifiers);
        let ty = self.declared_type(base, specifiers, declarator);
        let object = self.object(name, ty, specifiers, declarator, true);
        self.scopes.bind(Key::Ordinary(name), Entity::Static(object));
        object
    }

    fn function(&mut self, definition: &Definition) -> Function {
        if self.tree.externals.len() > 1 {
            // What stands before the function is not part of its body.
            let data = Builder::new(self.machine.pointer_size);
            let code = std::mem::replace(&mut self.code, data);
            let recorder = self.recorder.take();
            self.data();
            self.recorder = recorder;
            self.statics = Some(std::mem::replace(&mut self.code, code));
        }
        self.code.token = definition.declarator.token;
        let object = self.declare_function(definition);
        let global = self.define(object);
        let result = object.ty.signature().map_or_else(Type::int, |signature| signature.result);
        let (list, variadic) = match definition.declarator.derived.last() {
            Some(Derived::Function(parameters)) => (&parameters.list[..], parameters.variadic),
            _ => (&[][..], false),
        };
        self.owner = object.name;
        (self.flow.result, self.flow.variadic) = (Some(result), variadic);
        self.flow.labels = self.tree.labels.iter().map(|_| self.code.label()).collect();

        self.scopes.enter();
        let (mut params, mut named) = (Vec::new(), vec![(definition.declarator.token, Entity::Static(object))]);
        for parameter in list {
            let (ty, token) = self.defined_parameter(parameter, definition);
            if !ty.is_void() {
                let name = parameter.declarator.name;
                let (param, entity) = self.at(token, |this| this.receive_parameter(params.len() as u32, name, ty));
                params.push(param);
                named.extend(name.iter().flat_map(|_| [(token, entity), (parameter.declarator.token, entity)]));
            }
        }
        named.dedup_by_key(|(token, _)| *token);
        named.into_iter().for_each(|(token, entity)| self.record_declared(token, entity));
        self.record_statement(Span { start: 0, end: definition.body.span.end });
        self.block(&definition.body, false);
        Function { global, params, variadic, result: self.class(result), irregular: self.flow.irregular, opaque: false }
    }

    /// Its type and the token that declares it, which for K&R comes after the list.
    fn defined_parameter(&mut self, parameter: &TypeName, definition: &Definition) -> (Type, u32) {
        for declaration in &definition.old_style {
            let mut declarators = declaration.declared.iter().map(|declared| &declared.declarator);
            if let Some(declarator) = declarators.find(|declarator| declarator.name == parameter.declarator.name) {
                let base = self.base_type(&declaration.specifiers);
                return (self.declared_type(base, &declaration.specifiers, declarator).as_value(), declarator.token);
            }
        }
        (self.parameter_type(parameter), parameter.declarator.token)
    }

    fn receive_parameter(&mut self, index: u32, name: Option<Name>, ty: Type) -> (Param, Entity) {
        let passed = self.passed_as(ty);
        let mut incoming = self.emit(Op::Param(index), passed.unqualified());
        if passed.is_aggregate() {
            incoming = self.dereference(incoming.with_type(passed.pointer()));
        }
        let id = self.local(name, LocalKind::Parameter, ty);
        self.store(Typed::object(Location::of(Base::Local(id)), passed), incoming);
        let entity = Entity::Local(id, ty);
        if let Some(name) = name {
            self.scopes.bind(Key::Ordinary(name), entity);
        }
        (Param { name, class: self.class(passed), restrict: ty.qualifiers & RESTRICT != 0 }, entity)
    }

    /// Not even the parameters are known, so all arguments arrive as variable ones.
    fn opaque_function(&mut self, name: Name, whole: Span) -> Function {
        let result = Type::unknown();
        let signature = Signature { result, parameters: Box::default(), variadic: true, prototype: false };
        self.code.token = self.tokens.iter().position(|token| token.name == name).unwrap_or(0) as u32;
        let global = self.define(Object::new(name, Type::new(Kind::Function(signature))));
        let mut values = self.mentioned(whole);
        let arguments = self.emit(Op::Variadic, result);
        values.push(self.materialize(arguments));
        let outcome = self.unknown(&values);
        self.flow.result = Some(result);
        self.return_value(Some(outcome));
        Function {
            global,
            params: Vec::new(),
            variadic: true,
            result: self.class(result),
            irregular: true,
            opaque: true,
        }
    }
}
