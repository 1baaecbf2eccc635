//! What the pointers of a function point to. Sets are folded without loss: pointers with equal sets share a box, and
//! so do objects that the same pointers reach.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{FunctionName, Line, Picture, Role};
use crate::review::calls::function_name;
use crate::review::pointers::{NamedPointer, named_pointers};
use crate::solve::Plan;
use crate::workspace::messages::{Object, ObjectClass, QueryError};
use crate::workspace::{Referent, Snapshot};

const MOST_POINTER_LINES: usize = 8;
const MOST_OBJECT_LINES: usize = 4;

/// Groups values by their keys, in the order in which the keys first occur.
fn grouped<K: Clone + Eq + std::hash::Hash, V>(entries: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let (mut groups, mut positions) = (Vec::<(K, Vec<V>)>::new(), FxHashMap::default());
    for (key, value) in entries {
        let position = *positions.entry(key.clone()).or_insert(groups.len());
        if position == groups.len() {
            groups.push((key, Vec::new()));
        }
        groups[position].1.push(value);
    }
    groups
}

fn listed<T>(all: &[T], most: usize, name: impl Fn(&T) -> Line) -> Vec<Line> {
    let shown = if all.len() > most { most - 1 } else { all.len() };
    all[..shown]
        .iter()
        .map(name)
        .chain((shown < all.len()).then(|| (format!("and {} more", all.len() - shown), None)))
        .collect()
}

pub fn picture(snapshot: &Snapshot, function: &FunctionName, plan: &Plan) -> Result<Picture, QueryError> {
    let item = snapshot.find_function(function)?[0];
    let pointers = named_pointers(snapshot, item);
    let mut picture = Picture {
        title: format!("What the pointers of {} may point to", function_name(snapshot.body(item)).unwrap_or_default()),
        legend: if pointers.is_empty() {
            "It has no pointers."
        } else {
            "Each pointer of a box may point to each object that its arrows lead to."
        },
        is_sideways: true,
        ..Picture::default()
    };
    let _splice = snapshot.body(item).splice(pointers.iter().flat_map(|it| &it.instances).map(|it| &it.probe));
    let sets: Vec<_> = pointers.iter().map(|pointer| snapshot.find_pointees(&pointer.instances, plan)).collect();
    picture.is_cut_short = sets.iter().any(|set| set.is_cut_short);
    let mut objects: Vec<Referent> = sets.iter().flat_map(|set| &set.referents).map(Referent::whole).collect();
    objects.sort_by_cached_key(|object| snapshot.referent_order(object));
    objects.dedup_by_key(|object| object.birth.identity());
    // A set is the positions of its objects, and the position after the last for unknown memory.
    let positions = sets.iter().map(|set| {
        let held: FxHashSet<_> = set.referents.iter().map(|referent| referent.birth.identity()).collect();
        let is_held =
            |&position: &usize| objects.get(position).map_or(set.unknown, |it| held.contains(&it.birth.identity()));
        (0..=objects.len()).filter(is_held).collect::<Vec<_>>()
    });
    let line =
        |pointer: &NamedPointer| (pointer.name.clone(), Some(snapshot.expression(&pointer.instances[0]).location));
    let groups = grouped(positions.zip(pointers.iter().map(line)));
    for (held, names) in &groups {
        let caption = if held.is_empty() { "null" } else { "" };
        picture.add(Role::Pointer, listed(names, MOST_POINTER_LINES, Line::clone), caption);
    }

    let holders = |position: usize| {
        (0..groups.len()).filter(|&group| groups[group].0.binary_search(&position).is_ok()).collect::<Vec<_>>()
    };
    for (holders, objects) in grouped(objects.iter().enumerate().map(|(position, object)| (holders(position), object)))
    {
        let is_shared = holders.iter().map(|&group| groups[group].1.len()).sum::<usize>() > 1;
        let shape = object_box(&mut picture, snapshot, &objects, is_shared);
        holders.into_iter().for_each(|group| picture.join(group, shape, false));
    }
    let outside = holders(objects.len());
    if !outside.is_empty() {
        let shape = picture.add(Role::Rest, [("unknown memory".into(), None)], "");
        outside.into_iter().for_each(|group| picture.join(group, shape, false));
    }
    Ok(picture)
}

fn object_box(picture: &mut Picture, snapshot: &Snapshot, objects: &[&Referent], is_shared: bool) -> usize {
    let name = |object: Object| match object {
        Object { name, kind: ObjectClass::Local | ObjectClass::Global, file: Some(file), line: Some(line), .. }
            if !name.contains(" at ") =>
        {
            format!("{name} ({file}:{line})")
        }
        found => found.name,
    };
    let line = |referent: &&Referent| {
        let object = snapshot.object(referent, None);
        (name(object.clone()), object.location())
    };
    let caption = match objects {
        [only] => format!("{:?}", only.kind).to_lowercase(),
        _ => format!("{} objects", objects.len()),
    };
    let role = if is_shared { Role::Shared } else { Role::Object };
    picture.add(role, listed(objects, MOST_OBJECT_LINES, line), &caption)
}
