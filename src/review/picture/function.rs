//! What the pointers of a function point to. Sets are folded without loss: pointers with equal sets share a box, and
//! so do objects that the same pointers reach.

use rustc_hash::FxHashMap;

use super::{FunctionName, Picture, Role};
use crate::peg::{Graph, Node, Pointee};
use crate::review::calls::function_name;
use crate::review::pointers::named_pointers;
use crate::solve::Plan;
use crate::workspace::Snapshot;
use crate::workspace::messages::{Object, ObjectClass, QueryError};
use crate::workspace::target::Instance;

const MOST_POINTER_LINES: usize = 8;
const MOST_OBJECT_LINES: usize = 4;

fn find(snapshot: &Snapshot, function: &FunctionName) -> Result<usize, QueryError> {
    let functions =
        || (0..snapshot.program.items.len()).filter_map(|item| Some((item, function_name(snapshot.body(item))?)));
    let place = |item: usize| {
        let origin = snapshot.program.items[item].origins[0];
        snapshot.location(origin, snapshot.targets.unit(origin).span(origin.item as usize))
    };
    let found = match function {
        FunctionName::Place(target) => {
            let file = snapshot.source(&target.file).map(|file| snapshot.display_path(file.path()));
            let is_around = |&item: &usize| {
                let at = place(item);
                Some(&at.file) == file.as_ref() && (at.line..=at.end_line).contains(&target.line)
            };
            functions()
                .map(|(item, _)| item)
                .find(is_around)
                .ok_or_else(|| format!("{target}: no function of the program is here"))
        }
        FunctionName::Name(wanted) => {
            let items: Vec<usize> = functions().filter(|(_, name)| name == wanted).map(|(item, _)| item).collect();
            let mut places: Vec<String> =
                items.iter().map(|&item| place(item)).map(|at| format!("{}:{}", at.file, at.line)).collect();
            places.dedup();
            match places.len() {
                0 => {
                    let near = functions()
                        .map(|(_, name)| (strsim::levenshtein(&name, wanted), name))
                        .min()
                        .filter(|near| near.0 <= 2);
                    let hint = near.map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"));
                    Err(format!("no function `{wanted}` is defined{hint}"))
                }
                1 => Ok(items[0]),
                _ => Err(format!("there are several `{wanted}`; name one by its place: {}", places.join(", "))),
            }
        }
    };
    found.map_err(QueryError::BadTarget)
}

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

fn listed<T>(all: &[T], most: usize, name: impl Fn(&T) -> String) -> Vec<String> {
    let shown = if all.len() > most { most - 1 } else { all.len() };
    all[..shown]
        .iter()
        .map(name)
        .chain((shown < all.len()).then(|| format!("and {} more", all.len() - shown)))
        .collect()
}

pub fn picture(snapshot: &Snapshot, function: &FunctionName, plan: &Plan) -> Result<Picture, QueryError> {
    let item = find(snapshot, function)?;
    let pointers = named_pointers(snapshot, item);
    let solver = snapshot.solver_for(&pointers.iter().map(|each| &each.instances[..]).collect::<Vec<&[Instance]>>());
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
    let sets = pointers.iter().map(|pointer| {
        let found = solver.points_to(&snapshot.subjects(solver, &pointer.instances), plan);
        picture.is_cut_short |= !found.complete;
        let known = |at: &Pointee| if solver.graph.is_unknown(at.object) { Node::OUTSIDE } else { at.object };
        let mut objects: Vec<Node> =
            found.pointees.iter().map(known).chain((!found.complete).then_some(Node::OUTSIDE)).collect();
        objects.sort();
        objects.dedup();
        (objects, pointer.name.clone())
    });
    let groups = grouped(sets);
    for (objects, names) in &groups {
        picture.add(
            Role::Pointer,
            &listed(names, MOST_POINTER_LINES, String::clone),
            if objects.is_empty() { "null" } else { "" },
        );
    }

    let mut objects: Vec<Node> = groups.iter().flat_map(|(objects, _)| objects.iter().copied()).collect();
    objects.sort_by_cached_key(|&object| (snapshot.object_order(&solver.graph, object), object));
    objects.dedup();
    let holders = |object: Node| {
        (0..groups.len()).filter(|&group| groups[group].0.binary_search(&object).is_ok()).collect::<Vec<_>>()
    };
    for ((holders, _), objects) in
        grouped(objects.into_iter().map(|object| ((holders(object), object == Node::OUTSIDE), object)))
    {
        let is_shared = holders.iter().map(|&group| groups[group].1.len()).sum::<usize>() > 1;
        let shape = object_box(&mut picture, snapshot, &solver.graph, &objects, is_shared);
        holders.into_iter().for_each(|group| picture.join(group, shape, false));
    }
    Ok(picture)
}

fn object_box(picture: &mut Picture, snapshot: &Snapshot, graph: &Graph, objects: &[Node], is_shared: bool) -> usize {
    if objects == [Node::OUTSIDE] {
        return picture.add(Role::Rest, &["unknown memory".into()], "");
    }
    let name = |&object: &Node| match snapshot.object(graph, Pointee::start_of(object), None) {
        Some(Object {
            name,
            kind: ObjectClass::Local | ObjectClass::Global,
            file: Some(file),
            line: Some(line),
            ..
        }) if !name.contains(" at ") => {
            format!("{name} ({file}:{line})")
        }
        found => found.map_or_else(String::new, |found| found.name),
    };
    let caption = match objects {
        [only] => format!("{:?}", graph.object(*only).kind).to_lowercase(),
        _ => format!("{} objects", objects.len()),
    };
    let role = if is_shared { Role::Shared } else { Role::Object };
    picture.add(role, &listed(objects, MOST_OBJECT_LINES, name), &caption)
}
