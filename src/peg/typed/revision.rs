//! Whether an edited part still does all that it did. If so, the solution from before the edit is a lower bound of the
//! new one, and is the new one if it already has what the edit adds.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::part::{Block, Part};
use super::rule::{Node, Object, Rule};
use crate::lower::fragment::{Global, GlobalKind, Shape};

fn hash(value: impl Hash) -> u64 {
    Xxh3DefaultBuilder.hash_one(value)
}

/// A part's nodes, coloured so that those which are defined alike have one colour, in this part or another.
struct Colouring<'a> {
    part: &'a Part,
    colours: Vec<u64>,
}

impl Colouring<'_> {
    fn of(&self, node: Node) -> u64 {
        if let Node::Value(_, index) = node { self.colours[index as usize] } else { hash(node) }
    }

    /// What a rule reads and does, but not where it puts the result.
    fn signature(&self, rule: &Rule) -> u64 {
        match *rule {
            Rule::Address { object, view, offset, .. } => hash((0, object, view, offset)),
            Rule::Flow { from, transfer, .. } => hash((1, self.of(from), transfer)),
            Rule::Load { pointer, shape, access, .. } => hash((2, self.of(pointer), shape, access)),
            Rule::Store { pointer, value, shape, access } => hash((3, self.of(pointer), self.of(value), shape, access)),
            Rule::Overlay { pointer, record } => hash((5, self.of(pointer), record)),
            Rule::Call(ref call) => {
                let inputs = call.arguments.iter().copied().chain([call.rest, call.names, Some(call.function)]);
                let inputs: Vec<Option<u64>> = inputs.map(|input| Some(self.of(input?))).collect();
                hash((4, inputs, call.wide, (&call.pointees, call.is_restored), call.passed, call.made == call.result))
            }
        }
    }

    fn refine(&mut self) {
        let colour = |index: u32| {
            let node = Node::Value(self.part.id, index);
            let rules = self.part.rules_for(index).iter().map(|&rule| &self.part.rules[rule as usize]);
            let mut inputs: SmallVec<[_; 4]> =
                rules.map(|rule| (self.signature(rule), rule.targets().next() == Some(node))).collect();
            inputs.sort_unstable();
            inputs.dedup();
            hash((self.of(node), inputs))
        };
        self.colours = (0..self.part.node_count).map(colour).collect();
    }

    /// The rules that reach beyond the part.
    fn effects(&self) -> impl Iterator<Item = (u64, Option<Node>)> {
        self.part.rules.iter().filter_map(|rule| {
            let shared = rule.targets().find(|to| !matches!(to, Node::Value(..)));
            (shared.is_some() || matches!(rule, Rule::Store { .. } | Rule::Overlay { .. } | Rule::Call(_)))
                .then(|| (self.signature(rule), shared))
        })
    }
}

impl Part {
    /// Whether it has every effect that an earlier version had, however their nodes are numbered.
    pub fn extends(&self, earlier: &Part) -> bool {
        if !self.keeps_objects(earlier) {
            return false;
        }
        let mut both = [self, earlier].map(|part| Colouring { part, colours: vec![0; part.node_count as usize] });
        let mut count = 0;
        // The coarsest bisimulation: nodes of one colour have equal sets.
        loop {
            both.iter_mut().for_each(Colouring::refine);
            let colours: FxHashSet<u64> = both.iter().flat_map(|each| &each.colours).copied().collect();
            if std::mem::replace(&mut count, colours.len()) == colours.len() {
                break;
            }
        }
        let effects: FxHashSet<_> = both[0].effects().collect();
        both[1].effects().all(|effect| effects.contains(&effect))
    }

    /// Whether all that the solver reads besides the rules is as it was: the types of objects and parameters.
    pub(super) fn keeps_objects(&self, earlier: &Part) -> bool {
        let local =
            |part: &Part, index: u32| Some(part.body.as_ref()?.fragment.locals.get(index as usize)?.storage.shape);
        let is_kept = |rule: &Rule| match *rule {
            Rule::Address { object: Object::Local(_, index), .. } => local(self, index) == local(earlier, index),
            _ => true,
        };
        let unplaced = |block: &Block| Block { call: None, ..block.clone() };
        self.blocks.iter().take(earlier.blocks.len()).map(unplaced).eq(earlier.blocks.iter().map(unplaced))
            && self.interface() == earlier.interface()
            && earlier.rules.iter().all(is_kept)
    }

    fn interface(&self) -> (Vec<Option<Shape>>, bool) {
        let Some(body) = &self.body else { return Default::default() };
        let function = body.fragment.function.iter();
        let classes = function.clone().flat_map(|it| it.params.iter().map(|param| param.class).chain([it.result]));
        let is_variable = |global: &&Global| global.defined && global.kind == GlobalKind::Variable;
        let variables = body.fragment.globals.iter().filter(is_variable).map(|global| Some(global.storage.shape));
        let shapes = classes.map(|class| Some(body.pointee(class)?.shape)).chain(variables);
        (shapes.collect(), function.clone().any(|function| function.variadic))
    }
}
