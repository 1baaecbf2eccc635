//! The part of the graph behind a query: from each object, through the statements that pass its address on, to the
//! targets. The graph's nodes and edges within one statement are drawn as one box.

use std::cmp::Reverse;

use rustc_hash::FxHashSet;

use super::{Picture, Role};
use crate::lower::Kind;
use crate::solve::{Flow, Plan, Step, Verdict};
use crate::workspace::messages::{Location, ObjectClass, QueryError, Target};
use crate::workspace::target::Instance;
use crate::workspace::{Bundle, Referent, Snapshot};

/// Beyond this many, objects are only counted.
const MOST_OBJECTS: usize = 4;

struct Drawing<'a> {
    snapshot: &'a Snapshot,
    picture: Picture,
}

pub fn picture(snapshot: &Snapshot, targets: &[Target], kind: Kind, plan: &Plan) -> Result<Picture, QueryError> {
    let resolved = targets.iter().map(|target| snapshot.resolve(target, kind)).collect::<Result<Vec<_>, _>>()?;
    let resolved: Vec<&[Instance]> = resolved.iter().map(Vec::as_slice).collect();
    let legend = "An arrow passes an address on; a dashed one does so through memory.";
    let mut drawing = Drawing { snapshot, picture: Picture { legend, ..Picture::default() } };

    let mut sets: Vec<_> = resolved.iter().map(|instances| snapshot.find_pointees(instances, plan)).collect();
    sets.iter_mut().for_each(|set| set.mark_escaped(plan));
    let held: Vec<FxHashSet<_>> =
        sets.iter().map(|set| set.referents.iter().map(|it| it.birth.identity()).collect()).collect();
    let holds =
        |set: usize, bundle: &Bundle| bundle.referents.iter().any(|it| held[set].contains(&it.birth.identity()));
    let reach = |bundle: &Bundle| (0..sets.len()).filter(|&set| holds(set, bundle)).count();
    let all: Vec<Referent> = sets.iter().flat_map(|set| set.referents.iter().cloned()).collect();
    let mut bundles = snapshot.bundles(&all, &resolved[0][0], all.len() > MOST_OBJECTS);
    bundles.sort_by_cached_key(|bundle| (bundle.is_folded(), Reverse(reach(bundle))));
    let (shown, others) = bundles.split_at(bundles.len().min(MOST_OBJECTS));
    let prefix = if kind == Kind::Memory { "&" } else { "" };
    let names: Vec<String> = resolved.iter().map(|all| format!("{prefix}{}", all[0].text)).collect();
    let mut draw = |bundle: &Bundle| {
        // Objects share the box of a statement, so the arrows alone may lead to a target that this one never reaches.
        let holders: Vec<&str> = (0..sets.len()).filter(|&set| holds(set, bundle)).map(|set| &*names[set]).collect();
        let only = if holders.len() < sets.len() { format!("; only in {}", holders.join(", ")) } else { String::new() };
        drawing.object(bundle, &resolved[0][0], holders.len() > 1, &only)
    };
    let boxes: Vec<usize> = shown.iter().map(&mut draw).collect();
    let is_unknown = sets.iter().any(|set| set.unknown);
    let unknown =
        is_unknown.then(|| drawing.picture.add(Role::Rest, [("unknown memory".into(), None)], "outside the workspace"));

    for (number, (instances, set)) in resolved.iter().zip(&sets).enumerate() {
        drawing.picture.is_cut_short |= set.is_cut_short;
        let at = snapshot.expression(&instances[0]).location;
        let caption = format!("{}:{}", at.file, at.line);
        let end = drawing.picture.add(Role::Pointer, [(names[number].clone(), Some(at))], &caption);
        for (bundle, &start) in shown.iter().zip(&boxes) {
            let is_in_bundle =
                |own: &&Referent| bundle.referents.iter().any(|it| it.birth.identity() == own.birth.identity());
            let Some(referent) = set.referents.iter().find(is_in_bundle) else { continue };
            let flows = if bundle.is_folded() { None } else { snapshot.flows(instances, referent, plan) };
            match flows.filter(|flows| !flows.is_empty()) {
                Some(flows) => flows.iter().for_each(|flow| drawing.flow(referent, start, flow, end)),
                None => drawing.picture.join(start, end, false),
            }
        }
        let more = others.iter().filter(|bundle| holds(number, bundle)).count();
        if more > 0 {
            let rest = drawing.picture.add(
                Role::Rest,
                [(format!("{more} more"), None)],
                &format!("objects that {} may hold", names[number]),
            );
            drawing.picture.join(rest, end, false);
        }
        if let (true, Some(unknown)) = (set.unknown, unknown) {
            drawing.picture.join(unknown, end, false);
        }
    }
    drawing.picture.title = match resolved[..] {
        [a, b] => {
            let verdict = match snapshot.compare(a, b, plan).verdict {
                Verdict::NoAlias => "never alias",
                Verdict::MayAlias => "may alias",
                Verdict::MustAlias => "must alias",
            };
            format!("{} {verdict}", names.join(" and "))
        }
        _ => format!("How addresses reach {}", names.join(", ")),
    };
    Ok(drawing.picture)
}

impl Drawing<'_> {
    fn object(&mut self, bundle: &Bundle, from: &Instance, is_shared: bool, remark: &str) -> usize {
        let group = self.snapshot.group(bundle, from);
        let (object, role) = (&group.object, if is_shared { Role::Shared } else { Role::Object });
        if group.count > 1 {
            let line = (group.describe(str::to_owned, str::to_owned), object.location());
            return self.picture.add_once(role, line, &format!("{}{remark}", object.kind.name()));
        }
        let place = object.file.as_ref().zip(object.line).filter(|_| !object.name.contains(" at "));
        let detail = place.map(|(file, line)| format!("{file}:{line}")).or(group.type_name.clone());
        let is_static_local = object.kind == ObjectClass::Global && group.function.is_some();
        let kind = if is_static_local { "static local" } else { object.kind.name() };
        let caption = kind.to_owned() + &detail.map_or_else(String::new, |detail| format!(", {detail}"));
        self.picture.add_once(role, (object.name.clone(), object.location()), &(caption + remark))
    }

    fn flow(&mut self, referent: &Referent, start: usize, flow: &Flow, end: usize) {
        let (mut last, mut is_in_memory) = (start, false);
        for hop in &flow.hops {
            if let Some(next) = self.statement(referent, hop.step).filter(|&next| next != last) {
                // A flow that returns to a statement has gone round a loop.
                if !self.picture.reaches(next, last) {
                    self.picture.join(last, next, is_in_memory);
                }
                last = next;
            }
            is_in_memory = hop.is_store;
        }
        self.picture.join(last, end, is_in_memory);
    }

    fn statement(&mut self, referent: &Referent, step: Step) -> Option<usize> {
        let graph = &referent.solver.graph;
        let origin = self.snapshot.origin_of(graph.find_part(step.part)?.body()?)?;
        let (map, targets) = (self.snapshot.program.source_map(origin), &self.snapshot.targets);
        let index = map.statement_of(step.token);
        let span = targets.span(origin, map.statements()[index].span);
        let (text, whole) = (targets.text(origin, span), self.snapshot.location(origin, span));
        // Of a function or a compound statement, only the head.
        let head = text.split_once(") {").map_or_else(|| text.clone(), |(head, _)| format!("{head})"));
        let start = Location { end_line: whole.line, end_column: whole.column, ..whole };
        let caption = format!("{}:{}", start.file, start.line);
        Some(self.picture.add_once(Role::Step, (head, Some(start)), &caption))
    }
}
