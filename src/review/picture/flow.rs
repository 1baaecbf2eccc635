//! The part of the graph behind a query: from each object, through the statements that pass its address on, to the
//! targets. The graph's nodes and edges within one statement are drawn as one box.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::{Picture, Role};
use crate::lower::{Kind, Origin};
use crate::peg::{EdgeKind, Graph, Node, Pointee};
use crate::solve::{Plan, Step, Verdict};
use crate::workspace::Snapshot;
use crate::workspace::messages::{QueryError, Target};
use crate::workspace::target::Instance;

/// Beyond this many, objects are only counted.
const MOST_OBJECTS: usize = 4;

struct Drawing<'a> {
    snapshot: &'a Snapshot,
    graph: &'a Graph,
    picture: Picture,
    /// Each object has its own boxes, so that every path of arrows is one that its address takes.
    statements: FxHashMap<(Node, Origin, usize), usize>,
}

pub fn picture(snapshot: &Snapshot, targets: &[Target], kind: Kind, plan: &Plan) -> Result<Picture, QueryError> {
    let resolved = targets.iter().map(|target| snapshot.resolve(target, kind)).collect::<Result<Vec<_>, _>>()?;
    let resolved: Vec<&[Instance]> = resolved.iter().map(Vec::as_slice).collect();
    let solver = snapshot.solver_for(&resolved);
    let legend = "An arrow passes an address on; a dashed one does so through memory.";
    let picture = Picture { legend, ..Picture::default() };
    let mut drawing = Drawing { snapshot, graph: &solver.graph, picture, statements: FxHashMap::default() };

    let subjects: Vec<_> = resolved.iter().map(|instances| snapshot.subjects(solver, instances)).collect();
    let mut sets = Vec::new();
    for subjects in &subjects {
        let found = solver.points_to(subjects, plan);
        drawing.picture.is_cut_short |= !found.complete;
        let mut objects: Vec<Node> = found.pointees.iter().map(|at| at.object).collect();
        objects.sort();
        objects.dedup();
        sets.push(objects);
    }
    let reach = |object: &Node| sets.iter().filter(|set| set.binary_search(object).is_ok()).count();
    let mut shown: Vec<Node> = sets.concat();
    shown.sort_by_cached_key(|object| (Reverse(reach(object)), snapshot.object_order(&solver.graph, *object), *object));
    shown.dedup();
    shown.truncate(MOST_OBJECTS);
    let boxes: Vec<usize> = shown.iter().map(|object| drawing.object(*object, reach(object) > 1)).collect();

    let prefix = if kind == Kind::Memory { "&" } else { "" };
    let names: Vec<String> = resolved.iter().map(|all| format!("{prefix}{}", all[0].text)).collect();
    for (((instances, subjects), set), name) in resolved.iter().zip(&subjects).zip(&sets).zip(&names) {
        let at = snapshot.expression(&instances[0]).location;
        let end = drawing.picture.add(Role::Pointer, std::slice::from_ref(name), &format!("{}:{}", at.file, at.line));
        let ways = solver.ways(subjects, &shown, plan);
        for (&object, &start) in shown.iter().zip(&boxes).filter(|(object, _)| set.contains(object)) {
            let mut ways = ways.iter().filter(|way| way.object == object).peekable();
            if ways.peek().is_none() {
                drawing.picture.join(start, end, false);
            }
            ways.for_each(|way| drawing.way(object, start, &way.steps, end));
        }
        let others = set.iter().filter(|object| !shown.contains(object)).count();
        if others > 0 {
            let rest = drawing.picture.add(Role::Rest, &[format!("{others} more")], "objects");
            drawing.picture.join(rest, end, false);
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
    fn object(&mut self, object: Node, is_shared: bool) -> usize {
        let Some(found) = self.snapshot.object(self.graph, Pointee::start_of(object), None) else {
            return self.picture.add(Role::Rest, &["unknown memory".into()], "outside the workspace");
        };
        let place = found.file.zip(found.line).map_or_else(String::new, |(file, line)| format!(", {file}:{line}"));
        let caption =
            format!("{:?}", found.kind).to_lowercase() + if found.name.contains(" at ") { "" } else { &place };
        self.picture.add(if is_shared { Role::Shared } else { Role::Object }, &[found.name], &caption)
    }

    fn way(&mut self, object: Node, start: usize, steps: &[(Step, Option<EdgeKind>)], end: usize) {
        let (mut last, mut is_in_memory) = (start, false);
        for &(step, kind) in steps {
            if let Some(next) = self.statement(object, step).filter(|&next| next != last) {
                // A way that returns to a statement has gone round a loop.
                if !self.picture.reaches(next, last) {
                    self.picture.join(last, next, is_in_memory);
                }
                last = next;
            }
            is_in_memory = matches!(kind, Some(EdgeKind::Store(_)));
        }
        self.picture.join(last, end, is_in_memory);
    }

    fn statement(&mut self, object: Node, step: Step) -> Option<usize> {
        let origin = self.snapshot.origin_of(self.graph.find_part(step.part)?.body()?)?;
        let (map, targets) = (self.snapshot.program.source_map(origin), &self.snapshot.targets);
        let index = map.statement_of(step.token);
        if let Some(&known) = self.statements.get(&(object, origin, index)) {
            return Some(known);
        }
        let at = self.snapshot.step_location(self.graph, step)?;
        let text = targets.text(origin, targets.span(origin, map.statements()[index].span));
        // Of a function or a compound statement, only the head.
        let head = text.split_once(") {").map_or_else(|| text.clone(), |(head, _)| format!("{head})"));
        let shape = self.picture.add(Role::Step, &[head], &format!("{}:{}", at.file, at.line));
        self.statements.insert((object, origin, index), shape);
        Some(shape)
    }
}
