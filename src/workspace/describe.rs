//! From the graph's terms back to the source's: the places of steps, and the names of objects.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::messages::{Expression, Location, Object, ObjectClass, PathStep, Side};
use super::referent::{Birth, Referent};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Origin;
use crate::lower::fragment::{Callee, Local, LocalKind, Storage, Value};
use crate::peg::{Body, Graph, Node, ObjectKind, Offset, Pointee};
use crate::solve::{Solver, Step};
use crate::source::Span;
use crate::syntax::tree::Span as Tokens;

const LONGEST_LITERAL: usize = 40;
const LONGEST_LINE: usize = 200;

fn shortened(text: &str, limit: usize) -> String {
    text.char_indices().nth(limit).map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

impl Snapshot {
    pub fn location(&self, origin: Origin, span: Span) -> Location {
        let unit = self.targets.unit(origin);
        let file = unit.file(span.file).unwrap_or(unit.main_file());
        let [start, end] = [span.start, span.end].map(|offset| file.line_column(offset.min(file.text().len() as u32)));
        Location {
            file: self.display_path(file.path()),
            line: start.line,
            column: start.column,
            end_line: end.line,
            end_column: end.column,
        }
    }

    pub fn token_location(&self, body: &Body, token: u32) -> Option<Location> {
        if let Some(known) = self.locations.get(&(body.key, token)) {
            return Some(known.clone());
        }
        let origin = self.origin_of(body)?;
        let location = self.location(origin, self.targets.span(origin, Tokens::of(token)));
        Some(self.locations.entry((body.key, token)).or_insert(location).clone())
    }

    pub fn expression(&self, instance: &Instance) -> Expression {
        Expression {
            location: self.location(instance.origin, instance.span),
            text: instance.text.clone(),
            type_name: instance.type_name.clone(),
        }
    }

    pub fn step_location(&self, graph: &Graph, step: Step) -> Option<Location> {
        self.token_location(graph.find_part(step.part)?.body()?, step.token)
    }

    pub fn path_step(&self, location: Location, side: Side) -> PathStep {
        let source = self.source(location.file.as_ref());
        let line = source.and_then(|source| Some(source.display(source.line_range(location.line)?)));
        PathStep { text: shortened(line.unwrap_or_default().trim(), LONGEST_LINE), location, side, note: None }
    }

    /// The body and token where an object is declared or allocated.
    pub(super) fn birthplace<'r>(&self, referent: &'r Referent) -> Option<(&'r Body, u32)> {
        match &referent.birth {
            Birth::Symbol(symbol) | Birth::Unnamed(symbol) => {
                referent.solver.graph.symbols.declaration(*symbol).map(|(body, global)| (&**body, global.token))
            }
            Birth::Local(body, local) => Some((body, body.fragment.locals[*local as usize].token)),
            Birth::Block(body, call) => Some((body, body.fragment.inst(*call).token)),
        }
    }

    pub fn referent_location(&self, referent: &Referent) -> Option<Location> {
        self.birthplace(referent).and_then(|(body, token)| self.token_location(body, token))
    }

    /// Sorts objects by kind and then in source order, without working out their places.
    pub fn referent_order(&self, referent: &Referent) -> impl Ord + use<> {
        let name = if let Birth::Symbol(symbol) = referent.birth { symbol.symbol().name.bytes() } else { &[] };
        let number = match referent.birth {
            Birth::Local(_, number) | Birth::Block(_, Value(number)) => number,
            _ => 0,
        };
        (class(referent.kind), self.birthplace(referent).map(|(body, token)| (self.item_of(body), token)), name, number)
    }

    /// At most `limit` objects, in order and each once, and how many more there are.
    pub fn list(&self, referents: &[Referent], extent: Option<u64>, limit: Option<usize>) -> (Vec<Object>, usize) {
        let mut sorted: Vec<&Referent> = referents.iter().collect();
        sorted.sort_by_cached_key(|referent| (self.referent_order(referent), referent.offset));
        let by_object: Vec<_> = sorted.chunk_by(|a, b| a.birth.identity() == b.birth.identity()).collect();
        let (listed, omitted) = by_object.split_at(by_object.len().min(limit.unwrap_or(usize::MAX)));
        let (mut objects, mut seen) = (Vec::new(), FxHashSet::default());
        for places in listed {
            // Anywhere covers the rest, which one engine may have listed and another not.
            let anywhere = places.iter().find(|at| at.offset == Offset::ANYWHERE || at.kind == ObjectKind::Heap);
            for object in anywhere.map_or(*places, std::slice::from_ref).iter().map(|at| self.object(at, extent)) {
                // A file that several units include has its objects in each.
                if seen.insert(object.clone()) {
                    objects.push(object);
                }
            }
        }
        (objects, omitted.len())
    }

    /// A pointer to `extent` bytes inside a variable names the member.
    pub fn object(&self, referent: &Referent, extent: Option<u64>) -> Object {
        let location = self.referent_location(referent);
        let here = location.as_ref().map_or_else(String::new, |at| format!(" at {}:{}", at.file, at.line));
        let name = match &referent.birth {
            Birth::Symbol(symbol) if referent.kind == ObjectKind::Literal => {
                shortened(&format!("{:?}", symbol.symbol().name.to_string()), LONGEST_LITERAL)
            }
            Birth::Symbol(symbol) if symbol.is_library() => symbol.symbol().name.to_string().replace('_', " "),
            Birth::Symbol(symbol) => symbol.symbol().name.to_string(),
            Birth::Local(body, local) => match &body.fragment.locals[*local as usize] {
                Local { name: Some(name), .. } => name.to_string(),
                Local { kind: LocalKind::CompoundLiteral, .. } => format!("compound literal{here}"),
                _ => format!("temporary{here}"),
            },
            Birth::Block(body, call) => format!("{}{here}", self.allocator(body, *call)),
            Birth::Unnamed(symbol) => format!("{} called indirectly", symbol.symbol().name),
        };
        let origin = match referent.origins().first() {
            Some((body, call)) => Some(self.call_name(body, *call)),
            None => (referent.kind == ObjectKind::Heap).then(|| name.clone()),
        };
        let [line, column] =
            [|at: &Location| at.line, |at: &Location| at.column].map(|part| location.as_ref().map(part));
        let name = name + &member_path(referent, extent);
        Object { name, kind: class(referent.kind), file: location.map(|at| at.file), line, column, origin }
    }

    /// `None` for memory outside the workspace.
    pub fn plain_object(&self, solver: &Arc<Solver>, object: Node) -> Option<Object> {
        Some(self.object(&Referent::of_plain(solver, Pointee::start_of(object))?, None))
    }

    fn call_name(&self, body: &Body, call: Value) -> String {
        let location = self.token_location(body, body.fragment.inst(call).token);
        self.allocator(body, call) + &location.map_or_else(String::new, |at| format!(" at {}:{}", at.file, at.line))
    }

    pub(super) fn allocator(&self, body: &Body, call: Value) -> String {
        match body.call(call) {
            Some((Callee::Direct(global), _)) => body.fragment.globals[global.index()].symbol.name.to_string(),
            _ => {
                let item = self.origin_of(body).map(|origin| &self.targets.unit(origin).items[origin.item as usize]);
                let token = item.and_then(|item| item.tokens.get(body.fragment.inst(call).token as usize));
                let name = token.filter(|token| token.kind == crate::preprocess::TokenKind::Identifier);
                name.map_or_else(|| "indirect call".into(), |token| token.name.to_string())
            }
        }
    }
}

pub(super) fn class(kind: ObjectKind) -> ObjectClass {
    match kind {
        ObjectKind::Global => ObjectClass::Global,
        ObjectKind::Local => ObjectClass::Local,
        ObjectKind::Heap => ObjectClass::Heap,
        ObjectKind::Function => ObjectClass::Function,
        ObjectKind::Literal => ObjectClass::Literal,
        ObjectKind::Library | ObjectKind::Unknown | ObjectKind::Sentinel => ObjectClass::Library,
    }
}

/// A variable's declared storage, and the body that has its layouts. Rival definitions have no one type.
fn storage(referent: &Referent) -> Option<(&Body, Storage)> {
    let symbols = &referent.solver.graph.symbols;
    match &referent.birth {
        Birth::Local(body, local) => Some((body, body.fragment.locals[*local as usize].storage)),
        Birth::Symbol(symbol) if symbols.definitions(*symbol).count() == 1 => {
            symbols.declaration(*symbol).map(|(body, global)| (&**body, global.storage))
        }
        _ => None,
    }
}

/// `.log` or `[].next`: the smallest member that holds all that the pointer points to.
fn member_path(referent: &Referent, extent: Option<u64>) -> String {
    let (mut path, offset) = (String::new(), referent.offset);
    let (Some((body, storage)), Some((mut position, stride)), true) =
        (storage(referent), offset.pattern(), referent.solver.graph.analysis().field)
    else {
        return path;
    };
    let layout = |key| body.fragment.records.iter().find(|record| record.key == key);
    let mut within = storage.record.map(|record| (record, storage.size));
    while let Some((layout, whole)) = within.and_then(|(record, whole)| Some((layout(record)?, whole))) {
        position %= layout.size.max(1);
        let is_array = whole != Some(layout.size);
        let is_all_of_it = position == 0 && extent.is_none_or(|extent| extent >= layout.size);
        let holds = |member: &&crate::lower::fragment::Member| {
            let stays = stride % layout.size.max(1) == 0 || member.array && offset.is_in_array();
            stays
                && (member.offset..member.offset + member.size.max(1)).contains(&position)
                && extent.is_none_or(|extent| extent <= member.size)
        };
        let Some(member) = layout.members.iter().find(holds).filter(|_| !is_all_of_it) else { break };
        path += if is_array { "[]" } else { "" };
        path.extend(member.name.map(|name| format!(".{name}")));
        (position, within) = (position - member.offset, member.record.map(|record| (record, Some(member.size))));
    }
    path
}
