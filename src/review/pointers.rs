//! The pointers of a function as a reader would list them: its variables, and the members that it reads.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::Kind;
use crate::lower::fragment::{GlobalKind, Op, Place, Value};
use crate::peg::Body;
use crate::workspace::Snapshot;
use crate::workspace::target::Instance;

pub struct NamedPointer {
    pub name: String,
    /// One for each value that the name has in the function.
    pub instances: Vec<Instance>,
}

/// Equal for two instances of one name that hold the same.
#[derive(PartialEq, Eq, Hash)]
enum Held {
    Array(Place),
    Value(Value),
}

fn held(body: &Arc<Body>, instance: &Instance) -> Option<Held> {
    let (body, values) = body.with_probes(&[&instance.probe]);
    let [value] = values[0][..] else { return None };
    let value = body.original(value);
    Some(match body.inst(value).map(|inst| inst.op) {
        Some(Op::Decay { array, .. }) if let Op::Address(place) = body.inst(array)?.op => Held::Array(place),
        _ => Held::Value(value),
    })
}

/// In the order in which they first occur.
pub fn named_pointers(snapshot: &Snapshot, item: usize) -> Vec<NamedPointer> {
    let body = snapshot.body(item);
    let is_name = |text: &str| {
        text.replace("->", ".")
            .split('.')
            .all(|word| !word.is_empty() && word.chars().all(|each| each.is_alphanumeric() || each == '_'))
    };
    let is_function =
        |each: &Instance| {
            each.type_name.contains('(')
                && body.fragment.globals.iter().any(|global| {
                    global.symbol.name.bytes() == each.text.as_bytes() && global.kind != GlobalKind::Variable
                })
        };
    let mut instances = snapshot.written_expressions(item, Kind::Value);
    instances.retain(|each| is_name(&each.text) && !is_function(each));
    let _splice = body.splice(instances.iter().map(|each| &each.probe));
    let (mut pointers, mut positions, mut seen) = (Vec::new(), FxHashMap::default(), FxHashSet::default());
    for instance in instances {
        let position = *positions.entry(instance.text.clone()).or_insert_with(|| {
            pointers.push(NamedPointer { name: instance.text.clone(), instances: Vec::new() });
            pointers.len() - 1
        });
        if held(body, &instance).is_none_or(|held| seen.insert((position, held))) {
            pointers[position].instances.push(instance);
        }
    }
    pointers
}
