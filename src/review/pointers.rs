//! The pointers of a function as a reader would list them: its variables, and the members that it reads.

use crate::lower::Kind;
use crate::lower::fragment::{GlobalKind, Op, Value};
use crate::peg::Body;
use crate::workspace::Snapshot;
use crate::workspace::target::Instance;

pub struct NamedPointer {
    pub name: String,
    /// One for each value that the name has in the function.
    pub instances: Vec<Instance>,
}

/// For two instances of one name.
fn is_same_value(body: &Body, a: &Instance, b: &Instance) -> bool {
    let value = |each: &Instance| match each.probe.values[..] {
        [value] if each.probe.insts.is_empty() => Some(body.original(value)),
        _ => None,
    };
    let array = |value: Value| match body.inst(value)?.op {
        Op::Decay { array, .. } if let Op::Address(place) = body.inst(array)?.op => Some(place),
        _ => None,
    };
    value(a).zip(value(b)).is_some_and(|(a, b)| a == b || array(a).is_some() && array(a) == array(b))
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
    let mut pointers: Vec<NamedPointer> = Vec::new();
    for instance in snapshot
        .written_expressions(item, Kind::Value)
        .into_iter()
        .filter(|each| is_name(&each.text) && !is_function(each))
    {
        match pointers.iter_mut().find(|pointer| pointer.name == instance.text) {
            Some(pointer) if pointer.instances.iter().any(|each| is_same_value(body, each, &instance)) => {}
            Some(pointer) => pointer.instances.push(instance),
            None => pointers.push(NamedPointer { name: instance.text.clone(), instances: vec![instance] }),
        }
    }
    pointers
}
