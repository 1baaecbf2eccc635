//! All that lowering an item learns about its unit passes through here, and is written down.
//!
//! Lowering is a function of the item's tokens and these answers. Wherever the same questions get the same answers,
//! in another unit or after an edit, the same fragment serves.

use rustc_hash::FxHashMap;

use super::digest::digest;
use super::environment::{Environment, OWN_SCOPE, Tag};
use super::fragment::Visibility;
use super::redirect::Redirects;
use super::scope::Entity;
use super::unseen::WellKnown;
use crate::preprocess::Machine;
use crate::source::Name;
use crate::syntax::Meaning;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Entity(Name),
    Tag(Name),
    Scope(Name),
    FromSystem(Name),
    /// Of a struct with this tag that the item defines.
    Visibility(Option<Name>),
    UnitScope,
    MissesHeaders,
}

fn tag_digest(tag: Option<Tag>) -> u64 {
    tag.map_or(0, |tag| digest([tag.ty.digest(), tag.layout.map_or(0, |layout| layout.digest)]))
}

impl Question {
    /// A digest of the answer for the item at `position`.
    pub fn answer(self, environment: &Environment, position: usize) -> u64 {
        match self {
            Question::Entity(name) => environment.entity(name, position).map_or(0, Entity::digest),
            Question::Tag(name) => tag_digest(environment.tag(name, position)),
            Question::Scope(name) => environment.scope(name, position),
            Question::FromSystem(name) => {
                (name.bytes().starts_with(b"__builtin_") || environment.is_from_system(name)).into()
            }
            Question::Visibility(tag) => environment.visibility(tag, position) as u64,
            Question::UnitScope => environment.unit_scope(),
            Question::MissesHeaders => environment.misses_headers().into(),
        }
    }
}

pub struct Dependencies<'a> {
    environment: &'a Environment,
    /// Only the items before this one are visible.
    position: usize,
    /// What `OWN_SCOPE` stands for, if that is known yet.
    pub own_scope: u64,
    entities: FxHashMap<Name, Option<Entity>>,
    tags: FxHashMap<Name, Option<Tag>>,
    scopes: FxHashMap<Name, u64>,
    /// In the order of asking.
    pub asked: Vec<(Question, u64)>,
}

impl<'a> Dependencies<'a> {
    pub fn new(environment: &'a Environment, position: usize) -> Self {
        Dependencies {
            environment,
            position,
            own_scope: OWN_SCOPE,
            entities: FxHashMap::default(),
            tags: FxHashMap::default(),
            scopes: FxHashMap::default(),
            asked: Vec::new(),
        }
    }

    pub fn machine(&self) -> Machine {
        self.environment.unit.machine
    }

    /// No question, since it is part of what every item's digest starts from.
    pub fn redirects(&self) -> &'a Redirects {
        &self.environment.redirects
    }

    pub fn pack(&self) -> Option<u8> {
        self.environment.unit.items.get(self.position)?.pack
    }

    pub fn entity(&mut self, name: Name) -> Option<Entity> {
        *self.entities.entry(name).or_insert_with(|| {
            let entity = self.environment.entity(name, self.position);
            self.asked.push((Question::Entity(name), entity.map_or(0, Entity::digest)));
            entity
        })
    }

    pub fn meaning(&mut self, name: Name) -> Meaning {
        match self.entity(name) {
            Some(Entity::Type(_)) => Meaning::Type,
            Some(_) => Meaning::Value,
            None if WellKnown::of(name).is_some() => Meaning::Type,
            None => Meaning::Undeclared,
        }
    }

    pub fn tag(&mut self, name: Name) -> Option<Tag> {
        *self.tags.entry(name).or_insert_with(|| {
            let tag = self.environment.tag(name, self.position);
            self.asked.push((Question::Tag(name), tag_digest(tag)));
            tag
        })
    }

    /// The scope of the symbol that a name has at file scope.
    pub fn scope(&mut self, name: Name) -> u64 {
        let scope = *self.scopes.entry(name).or_insert_with(|| {
            let scope = self.environment.scope(name, self.position);
            self.asked.push((Question::Scope(name), scope));
            scope
        });
        if scope == OWN_SCOPE { self.own_scope } else { scope }
    }

    /// Whether a system header or the compiler declares a name.
    pub fn is_from_system(&mut self, name: Name) -> bool {
        self.ask(Question::FromSystem(name)) != 0
    }

    pub fn visibility(&mut self, tag: Option<Name>) -> Visibility {
        self.ask(Question::Visibility(tag));
        self.environment.visibility(tag, self.position)
    }

    pub fn unit_scope(&mut self) -> u64 {
        self.ask(Question::UnitScope)
    }

    pub fn misses_headers(&mut self) -> bool {
        self.ask(Question::MissesHeaders) != 0
    }

    fn ask(&mut self, question: Question) -> u64 {
        let answer = question.answer(self.environment, self.position);
        if !self.asked.iter().rev().take(16).any(|&(earlier, _)| earlier == question) {
            self.asked.push((question, answer));
        }
        answer
    }
}
