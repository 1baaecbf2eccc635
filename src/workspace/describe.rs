//! From the graph's terms back to the source's: the places of steps, and the names of objects.

use super::messages::{Expression, Location, Object, ObjectClass, PathStep, Side};
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Origin;
use crate::lower::fragment::{Callee, LocalKind, RecordKey};
use crate::peg::part::{Origin as PartOrigin, Site};
use crate::peg::{Body, Graph, Node, ObjectKind, Offset, Owner, Pointee};
use crate::solve::Step;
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
        PathStep { text: shortened(line.unwrap_or_default().trim(), LONGEST_LINE), location, side }
    }

    /// The body and token where an object is declared or allocated.
    fn birthplace<'g>(&self, graph: &'g Graph, object: Node) -> Option<(&'g Body, u32)> {
        let declaration = |symbol| graph.symbols.declaration(symbol).map(|(body, global)| (&**body, global.token));
        let part = match object.owner() {
            Owner::Symbol(symbol) => return declaration(symbol),
            Owner::Part(part) => graph.part(part),
        };
        match (&part.origin, part.site(object)) {
            (PartOrigin::Item(body), Site::Local(local)) => Some((body, local.token)),
            (PartOrigin::Item(body), Site::Block(block)) => Some((body, body.fragment.inst(block.call?).token)),
            (PartOrigin::Symbol(symbol), _) => declaration(*symbol),
            #[cfg(test)]
            (PartOrigin::Test, _) => None,
        }
    }

    pub fn object_location(&self, graph: &Graph, object: Node) -> Option<Location> {
        self.birthplace(graph, object).and_then(|(body, token)| self.token_location(body, token))
    }

    /// Sorts objects by kind and then in source order, without working out their places.
    pub fn object_order(&self, graph: &Graph, object: Node) -> impl Ord + use<> {
        let name = if let Owner::Symbol(symbol) = object.owner() { symbol.symbol().name.bytes() } else { &[] };
        (
            class(graph.object(object).kind),
            self.birthplace(graph, object).map(|(body, token)| (self.item_of(body), token)),
            name,
        )
    }

    /// `None` for memory outside the workspace. A pointer to `extent` bytes inside a variable names the member.
    pub fn object(&self, graph: &Graph, Pointee { object, offset }: Pointee, extent: Option<u64>) -> Option<Object> {
        let (info, location) = (graph.object(object), self.object_location(graph, object));
        let here = location.as_ref().map_or_else(String::new, |at| format!(" at {}:{}", at.file, at.line));
        let mut name = match object.owner() {
            Owner::Symbol(symbol) if info.kind == ObjectKind::Literal => {
                shortened(&format!("{:?}", symbol.symbol().name.to_string()), LONGEST_LITERAL)
            }
            Owner::Symbol(symbol) if info.kind == ObjectKind::Library => {
                symbol.symbol().name.to_string().replace('_', " ")
            }
            Owner::Symbol(symbol) => symbol.symbol().name.to_string(),
            Owner::Part(part) => match (graph.part(part).site(object), &graph.part(part).origin) {
                (Site::Local(local), _) if let Some(name) = local.name => name.to_string(),
                (Site::Local(local), _) if local.kind == LocalKind::CompoundLiteral => {
                    format!("compound literal{here}")
                }
                (Site::Local(_), _) => format!("temporary{here}"),
                (Site::Block(_), PartOrigin::Symbol(symbol)) => format!("{} called indirectly", symbol.symbol().name),
                (Site::Block(block), _) => format!("{}{here}", self.allocator(graph.part(part).body()?, block.call?)),
            },
        };
        if let Some((record, _)) = info.record.filter(|_| info.kind != ObjectKind::Heap && graph.analysis().field) {
            name += &member_path(graph, record, info.size, offset, extent);
        }
        let [line, column] =
            [|at: &Location| at.line, |at: &Location| at.column].map(|part| location.as_ref().map(part));
        Some(Object { name, kind: class(info.kind)?, file: location.map(|at| at.file), line, column })
    }

    fn allocator(&self, body: &Body, call: crate::lower::fragment::Value) -> String {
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

fn class(kind: ObjectKind) -> Option<ObjectClass> {
    Some(match kind {
        ObjectKind::Global => ObjectClass::Global,
        ObjectKind::Local => ObjectClass::Local,
        ObjectKind::Heap => ObjectClass::Heap,
        ObjectKind::Function => ObjectClass::Function,
        ObjectKind::Literal => ObjectClass::Literal,
        ObjectKind::Library => ObjectClass::Library,
        ObjectKind::Unknown | ObjectKind::Sentinel => return None,
    })
}

/// `.log` or `[].next`: the smallest member that holds all that the pointer points to.
fn member_path(graph: &Graph, record: RecordKey, size: Option<u64>, offset: Offset, extent: Option<u64>) -> String {
    let (mut path, mut within) = (String::new(), Some((record, size)));
    let Some((mut position, stride)) = offset.pattern() else { return path };
    while let Some((layout, whole)) = within.and_then(|(record, whole)| Some((graph.types().layout(record)?, whole))) {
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
