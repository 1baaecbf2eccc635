//! What a pointer points to, from either analysis, in terms that no longer depend on a graph.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::lower::fragment::{Callee, Shape, Value};
use crate::peg::part::{Origin, Site};
use crate::peg::summary::Sources;
use crate::peg::typed::{self, TypedGraph};
use crate::peg::{Body, Graph, Node, ObjectKind, Offset, Owner, Pointee, SymbolId};
use crate::solve::typed::{Location, Place, Taken, is_buffer};
use crate::solve::{self, GraphObject, Solver};

/// How many constructors deep an origin is looked for.
const DEEPEST_CONSTRUCTOR: usize = 12;

#[derive(Clone)]
pub struct Referent {
    pub birth: Birth,
    pub kind: ObjectKind,
    /// Where in the object, if it is a variable.
    pub offset: Offset,
    /// The graph that it was found in.
    pub solver: Arc<Solver>,
    pub found_as: GraphObject,
    pub has_escaped: bool,
    /// Lower for an object that comes to the pointer by fewer steps. Known only for the first in a long list.
    pub remoteness: u8,
    /// The place is in a struct, and in none of its arrays of bytes.
    pub is_struct: bool,
    /// It is a function that has come by way of bytes or a number.
    pub is_restored: bool,
}

#[derive(Clone)]
pub enum Birth {
    Symbol(SymbolId),
    Local(Arc<Body>, u32),
    Block(Arc<Body>, Value),
    /// From an allocator, by a call that names no block.
    Unnamed(SymbolId),
}

/// Equal for one object in any graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    Symbol(SymbolId),
    Local(u64, u32),
    Block(u64, Value),
    Unnamed(SymbolId),
}

impl Birth {
    pub fn identity(&self) -> Identity {
        match self {
            Birth::Symbol(symbol) => Identity::Symbol(*symbol),
            Birth::Local(body, local) => Identity::Local(body.key, *local),
            Birth::Block(body, call) => Identity::Block(body.key, *call),
            Birth::Unnamed(symbol) => Identity::Unnamed(*symbol),
        }
    }

    fn of_plain(graph: &Graph, object: Node) -> Option<Birth> {
        // Its names per call would only make lists longer.
        if let Some((body, call)) = graph.allocation_of_owned(object) {
            return Some(Birth::Block(body.clone(), call));
        }
        let part = match object.owner() {
            Owner::Symbol(symbol) => return Some(Birth::Symbol(symbol)),
            Owner::Part(part) => graph.part(part),
        };
        match (&part.origin, part.site(object)) {
            (Origin::Item(body), Site::Local(_)) => Some(Birth::Local(body.clone(), object.index())),
            (Origin::Item(body), Site::Block(block)) => Some(Birth::Block(body.clone(), block.call?)),
            (Origin::Symbol(symbol), _) => Some(Birth::Unnamed(*symbol)),
            #[cfg(test)]
            (Origin::Test, _) => None,
        }
    }

    pub fn of_typed(graph: &TypedGraph, object: typed::Object) -> Option<Birth> {
        Some(match object {
            typed::Object::Symbol(symbol) => Birth::Symbol(symbol),
            typed::Object::Unnamed(symbol) => Birth::Unnamed(symbol),
            typed::Object::Local(part, local) => Birth::Local(graph.find_part(part)?.body.clone()?, local),
            typed::Object::Block(part, number) => {
                let part = graph.find_part(part)?;
                match part.body.clone().zip(part.blocks[number as usize].call) {
                    Some((body, call)) => Birth::Block(body, call),
                    None => Birth::Symbol(SymbolId::library("library_memory")),
                }
            }
        })
    }
}

impl Referent {
    pub fn of(solver: &Arc<Solver>, pointee: solve::Pointee) -> Option<Referent> {
        match pointee {
            solve::Pointee::Plain(at) => Referent::of_plain(solver, at),
            solve::Pointee::Typed(at) => Referent::of_typed(solver, at),
        }
    }

    /// `None` for memory outside the workspace.
    pub fn of_plain(solver: &Arc<Solver>, Pointee { object, offset }: Pointee) -> Option<Referent> {
        if solver.graph.is_unknown(object) {
            return None;
        }
        let (birth, kind) = (Birth::of_plain(&solver.graph, object)?, solver.graph.object(object).kind);
        Some(Referent {
            birth,
            kind,
            offset,
            solver: solver.clone(),
            found_as: GraphObject::Plain(object),
            has_escaped: false,
            remoteness: u8::MAX,
            is_struct: false,
            is_restored: false,
        })
    }

    /// `None` also for the memory of a pool, whose pieces have names of their own.
    pub fn of_typed(solver: &Arc<Solver>, at: Location) -> Option<Referent> {
        if at.object.is_abstract() || at.place == Place::Piece {
            return None;
        }
        let graph = &solver.typed().graph;
        let storage = graph.storage(at.object);
        let offset = match at.place {
            Place::At(offset) if storage.views.contains(&at.view) => Offset::exact(offset.into()),
            _ => Offset::ANYWHERE,
        };
        let is_struct = storage.views.iter().all(|view| view.record().is_some()) && !is_buffer(graph, at, &storage);
        let (birth, kind) = (Birth::of_typed(graph, at.object)?, storage.kind);
        Some(Referent {
            birth,
            kind,
            offset,
            solver: solver.clone(),
            found_as: GraphObject::Typed(at.object),
            has_escaped: false,
            remoteness: u8::MAX,
            is_struct,
            is_restored: at.taken == Taken::InTransit,
        })
    }

    /// The object, rather than any member of it.
    pub fn whole(&self) -> Referent {
        Referent { offset: Offset::START, ..self.clone() }
    }

    /// For a block, the calls that allocate it beneath any constructors. The typed graph names it by these.
    pub fn origins(&self) -> Vec<(Arc<Body>, Value)> {
        let Birth::Block(body, call) = &self.birth else { return Vec::new() };
        let (graph, mut origins) = (&self.solver.typed().graph, Vec::new());
        let (mut pending, mut seen) = (vec![(body.clone(), *call, 0)], FxHashSet::default());
        while let Some((body, call, depth)) = pending.pop() {
            if !seen.insert((body.key, call)) {
                continue;
            }
            let before = pending.len();
            if let (Some((Callee::Direct(global), _)), false, ..DEEPEST_CONSTRUCTOR) =
                (body.call(call), graph.is_allocation(&body, call), depth)
            {
                for callee in graph.symbols().definitions(graph.symbols().global(&body, global)) {
                    let blocks = Sources::of_result(callee, graph.symbols()).blocks;
                    pending.extend(blocks.into_iter().map(|(inner, _)| (callee.clone(), inner, depth + 1)));
                }
            }
            if pending.len() == before {
                origins.push((body, call));
            }
        }
        origins
    }

    /// The objects that stand for it in the typed graph. Empty if that names it in another way.
    pub fn typed_objects(&self) -> Vec<typed::Object> {
        if let GraphObject::Typed(object) = self.found_as {
            return vec![object];
        }
        let graph = &self.solver.typed().graph;
        let part = |body: &Body| self.solver.graph.part_of(body).map(|part| part.id);
        let block = |(body, call): (Arc<Body>, Value)| {
            let id = part(&body)?;
            let number = graph.find_part(id)?.blocks.iter().position(|block| block.call == Some(call))?;
            Some(typed::Object::Block(id, number as u32))
        };
        match &self.birth {
            Birth::Symbol(symbol) => vec![typed::Object::Symbol(*symbol)],
            Birth::Local(body, local) => part(body).map(|id| typed::Object::Local(id, *local)).into_iter().collect(),
            Birth::Block(..) => self.origins().into_iter().map(block).collect::<Option<_>>().unwrap_or_default(),
            Birth::Unnamed(_) => Vec::new(),
        }
    }

    /// What a block is taken for where it is made, if that is a struct.
    pub fn type_name(&self) -> Option<String> {
        if self.kind != ObjectKind::Heap {
            return None;
        }
        let graph = &self.solver.typed().graph;
        let views = graph.storage(*self.typed_objects().first()?).views;
        let records: Vec<_> = views.iter().filter_map(|view| view.record()).collect();
        let &[key] = &records[..] else { return None };
        let record = graph.records.layouts(key).first()?;
        if let Some(tag) = record.tag {
            return Some(format!("{} {tag}", if record.union { "union" } else { "struct" }));
        }
        let (body, _) = self.origins().into_iter().next()?;
        body.fragment.pointees.iter().find(|to| to.shape == Shape::of(key))?.alias.map(|alias| alias.to_string())
    }
}
