//! A fault in source terms: where the pointer was taken, the calls down to the release, and the use.

use std::sync::Arc;

use super::state::{End, Trail};
use super::summary::Fault;
use crate::lower::fragment::{Base, Op, Place, Value};
use crate::peg::{Body, Definition};
use crate::review::calls::function_name;
use crate::review::finding::Caller;
use crate::review::{Finding, Level, Rule};
use crate::workspace::Snapshot;
use crate::workspace::messages::{PathStep, Side};

pub fn tell(snapshot: &Snapshot, fault: &Fault) -> Option<Finding> {
    let [releases, uses] = [&fault.release, &fault.usage].map(|trail| trail.descent().collect::<Vec<_>>());
    let (release, usage) = (*releases.last()?, &*fault.usage);
    // A local's life ends where it should, so the mistake is to have kept its address.
    let blamed = if fault.end == End::Returned { release } else { usage };
    let pointer = spelling(snapshot, usage).or_else(|| uses.iter().rev().find_map(|trail| spelling(snapshot, trail)));
    let pointer = pointer.map_or_else(|| "a pointer".into(), |text| format!("`{text}`"));
    let is_returned = Arc::ptr_eq(&fault.release, &fault.usage);
    let (rule, message, event, help) = match fault.end {
        End::Freed if fault.frees_again => {
            (Rule::DoubleFree, format!("{pointer} is freed a second time"), "freed", "give the block one owner")
        }
        End::Freed => (
            Rule::UseAfterFree,
            format!("{pointer} is used after its block was freed"),
            "freed",
            "free the block after its last use",
        ),
        End::Moved => (
            Rule::UseAfterRealloc,
            format!("{pointer} is used after its block may have been moved"),
            "reallocated",
            "keep an index, or load the pointer again after the call",
        ),
        End::Returned if is_returned => {
            (Rule::UseAfterReturn, "the address of a local is returned".into(), "returned", "return a copy on the heap")
        }
        End::Returned => (
            Rule::UseAfterReturn,
            "the address of a local is kept, and used after its function has returned".into(),
            "kept",
            "keep a copy, or withdraw the pointer before returning",
        ),
        End::Overwritten => (
            Rule::StaticBuffer,
            format!("{pointer} is used after another call has overwritten its static buffer"),
            "overwritten",
            "copy the first result before the second call",
        ),
    };
    let step = |trail: &Trail, token: u32, note: String| {
        let location = snapshot.token_location(snapshot.body(trail.item), token)?;
        Some(PathStep { note: Some(note), ..snapshot.path_step(location, Side::Both) })
    };
    let way_down = |trails: &[&Trail], what: &str| -> Vec<PathStep> {
        let note = |trail: &Trail| {
            if trail.inner.is_some() { format!("it is {what} in this call") } else { format!("it is {what} here") }
        };
        trails.iter().filter_map(|trail| step(trail, trail.token, note(trail))).collect()
    };
    let taken = usage.pointer.and_then(|value| assignment(snapshot.body(usage.item), value));
    let mut path: Vec<PathStep> =
        taken.and_then(|token| step(usage, token, format!("{pointer} is taken here"))).into_iter().collect();
    path.extend(way_down(&releases, event));
    if !is_returned {
        path.extend(way_down(&uses, if rule == Rule::DoubleFree { "freed again" } else { "used" }));
    }
    let place = |trail: &Trail| step(trail, trail.token, String::new());
    let caller = |trail: &Arc<Trail>| {
        let PathStep { location, text, .. } = place(trail)?;
        Some(Caller { location, text, function: function_name(snapshot.body(trail.item))? })
    };
    let callers: Vec<Caller> = fault.callers.iter().filter_map(caller).collect();
    let (other, verb) =
        if fault.end == End::Returned && !is_returned { (usage, "used") } else { (&*fault.release, event) };
    let other = place(other)?.location;
    let mut reason = format!("it is {verb} at {}:{}", other.file, other.line);
    if let Some(Caller { function, location, .. }) = callers.last() {
        reason += &format!(" when the call comes from `{function}` at {}:{}", location.file, location.line);
    }
    Some(Finding {
        function: function_name(snapshot.body(blamed.item)),
        help: Some(help.into()),
        path,
        callers,
        ..Finding::new(rule, Level::Warning, place(blamed)?.location, message, reason)
    })
}

/// The pointer as the source spells it, without casts, subscripts and `&`.
fn spelling(snapshot: &Snapshot, trail: &Trail) -> Option<String> {
    let (body, mut value) = (snapshot.body(trail.item), trail.pointer?);
    while let Op::Convert(base)
    | Op::Step { base, .. }
    | Op::Decay { array: base, .. }
    | Op::Address(Place { base: Base::Pointer(base), .. }) = body.fragment.inst(value).op
    {
        value = base;
    }
    if let Op::Load { from, .. } = body.fragment.inst(value).op
        && let Some(name) = body.promoted(from).and_then(|local| body.fragment.locals[local.index()].name)
    {
        return Some(name.to_string());
    }
    let origin = snapshot.origin_of(body)?;
    let expression = snapshot.program.source_map(origin).expression_at(body.fragment.inst(value).token)?;
    let text = snapshot.targets.text(origin, snapshot.targets.span(origin, expression.span));
    // Inside a macro, the text is the whole invocation.
    (!text.contains(',')).then_some(text)
}

/// The token of the assignment that gave a variable the pointer.
fn assignment(body: &Body, mut value: Value) -> Option<u32> {
    loop {
        match (body.inst(value), body.definition(value)) {
            (Some(inst), _) if matches!(inst.op, Op::Store { .. }) => return Some(inst.token),
            (_, Definition::Derived(earlier, _)) => value = earlier,
            (_, Definition::Phi(phi)) => {
                value = phi.inputs.iter().map(|input| input.1).find(|&it| body.inst(it).is_some())?
            }
            _ => return None,
        }
    }
}
