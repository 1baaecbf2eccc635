//! The outline of a program that is too large to solve: which functions each call reaches, and which cells each load
//! and store touches.
//!
//! It is the least solution of the same rules with two things left out, as in variable type analysis (Sundaresan et
//! al., OOPSLA 2000). All the structs and buffers are one untyped object, [`Object::ANY`], and a pointer to a struct is
//! simply at such a struct in it. Functions, and the variables and arrays that hold pointers, stay themselves.
//!
//! Each location of the exact solution has its image here, and an image gets at the same members. Only the structs
//! that meet by way of a `void *` are not followed: [`alike_members`] stands in for that.
//! No flow of struct pointers needs solving, and those are most of a program.
//!
//! A query then searches the edges that the outline has found, with the real objects. So it never has to look at every
//! store and every call to know that one cell has no more inputs.

use std::sync::Arc;

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::joins_with_others;
use super::linking::Link;
use super::location::{Location, Locations, Set};
use super::rules::Rules;
use super::search::{Progress, Scope, Search};
use super::solution::Sets;
use crate::lower::fragment::{RecordKey, Shape};
use crate::peg::ObjectKind;
use crate::peg::typed::{Node, Object, Rule, TypedGraph};
use crate::solve::meter::{Cancel, Meter};
use crate::solve::policy::MOST_INSTANCES;

pub struct Outline {
    /// Those that it has solved, and that hold only objects which stay themselves.
    sets: Sets,
    /// All the pointers that are called.
    called: Sets,
    /// By node: the edges into it from loads, stores, overlays and calls through pointers.
    inputs: FxHashMap<Node, Vec<Link>>,
    /// By struct: where the program makes one, unless that is in too many places to list.
    instances: FxHashMap<RecordKey, Vec<Location>>,
}

/// What stands for a location in the outline.
pub fn image(graph: &TypedGraph, at: Location) -> Location {
    let storage = graph.storage(at.object);
    let stays = at.object.is_abstract()
        || matches!(storage.kind, ObjectKind::Function | ObjectKind::Library)
        || storage.views.iter().any(|view| view.is_pointer());
    if stays { at } else { Location { object: Object::ANY, ..at } }
}

impl Outline {
    pub fn solve(graph: &TypedGraph, locations: &Locations, cancel: &Cancel) -> Option<Outline> {
        let _span = tracing::debug_span!("outline").entered();
        let (rules, mut progress) = (Rules { graph, probes: &[], locations, outline: None }, Progress::default());
        let mut search = Search::new(rules, &|_| None, Scope::Outline, &mut progress);
        search.open_pointer_rules();
        graph.shared_nodes().filter(|&node| graph.records.holds_callbacks(node)).for_each(|node| _ = search.ask(node));
        alike_members(graph).into_iter().for_each(|link| search.add_input(link));
        let meter = Meter::new(None, cancel.clone());
        search.run(&meter, |_| false).ok()?;
        tracing::debug!(steps = meter.spent(), locations = locations.count(), "solved");
        let calls = graph.parts().flat_map(|part| &part.rules).filter(|rule| matches!(rule, Rule::Call(_)));
        let called = calls.filter_map(Rule::pointer).map(|it| (rules.original(it), search.set(it))).collect();
        let sets = with_real_objects(graph, locations, search.take_sets());
        let mut inputs = std::mem::take(&mut progress.inputs);
        drop(progress);
        inputs.retain(|node, _| !sets.contains_key(node));
        inputs.values_mut().for_each(Vec::shrink_to_fit);
        Some(Outline { sets, called, inputs, instances: instances(graph) })
    }

    pub fn set(&self, node: Node) -> Option<Set> {
        self.sets.get(&node).cloned()
    }

    pub fn called(&self, pointer: Node) -> Set {
        self.called.get(&pointer).cloned().unwrap_or_default()
    }

    pub fn instances(&self, record: RecordKey) -> &[Location] {
        self.instances.get(&record).map_or(&[], |places| places)
    }

    pub fn inputs(&self, node: Node) -> &[Link] {
        self.inputs.get(&node).map_or(&[], |links| links)
    }
}

/// The sets that a query can take as they are. Only functions are ever read from a callback member.
fn with_real_objects(graph: &TypedGraph, locations: &Locations, sets: Vec<(Node, Set)>) -> Sets {
    let merged = locations.in_objects(&[Object::ANY]);
    // Code that a program makes in a buffer has no name to be listed by.
    let [made_code, unknown_code] =
        [Object::ANY, Object::ABSOLUTE].map(|object| locations.number(Location::start(object, Shape::FUNCTION)));
    let real = |(node, set): (Node, Set)| {
        let (count, has_code) = (set.intersection_len(&merged), set.contains(made_code));
        if count == 0 {
            return Some((node, set));
        }
        let functions = || (&*set - &merged) | RoaringBitmap::from_iter(has_code.then_some(unknown_code));
        (count == u64::from(has_code) || graph.records.holds_callbacks(node)).then(|| (node, Arc::new(functions())))
    };
    sets.into_iter().filter_map(real).collect()
}

fn instances(graph: &TypedGraph) -> FxHashMap<RecordKey, Vec<Location>> {
    let mut objects = FxHashMap::<RecordKey, FxHashSet<Object>>::default();
    for rule in graph.parts().flat_map(|part| &part.rules) {
        if let Rule::Address { object, view, .. } = *rule {
            view.record().into_iter().for_each(|record| _ = objects.entry(record).or_default().insert(object));
        }
    }
    let mut instances = FxHashMap::<RecordKey, Vec<Location>>::default();
    for (outer, objects) in objects {
        let fields = graph.records.fields(outer);
        let inner = fields.iter().filter_map(|field| Some((field.member.shape.record()?, field.offset as u32)));
        for (record, offset) in inner.chain([(outer, 0)]) {
            let places = instances.entry(record).or_default();
            let more = objects.iter().map(|&object| Location::at(object, Shape::of(outer), offset));
            places.extend(more.take((MOST_INSTANCES + 1).saturating_sub(places.len())));
        }
    }
    instances.retain(|_, places| places.len() <= MOST_INSTANCES);
    instances
}

/// Nothing says which structs come back from a `void *` as one that starts alike, so all such share their callbacks.
fn alike_members(graph: &TypedGraph) -> Vec<Link> {
    let mut keys: Vec<RecordKey> = graph.records.all().map(|record| record.key).collect();
    keys.sort_unstable();
    keys.dedup();
    let joins = keys.into_iter().flat_map(|record| joins_with_others(graph, record, Object::ANY));
    joins.map(|(to, from, transfer)| Link::Flow { to, from, transfer }).collect()
}

/// Where a pointer to a struct is, if nothing is known but its type.
pub fn any(shape: Shape) -> Location {
    Location::start(Object::ANY, shape)
}
