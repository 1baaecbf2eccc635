//! How control gets from one function to another: `path` and `callGraph`. Both walk the `edges` that `callers` lists,
//! so the three agree.

pub(super) mod edges;
pub(super) mod mentions;
pub mod messages;
mod shortest;

use rustc_hash::FxHashMap;

use self::edges::{Edge, Edges, Function};
use self::messages::{
    Call, CallGraphAnswer, CallGraphParams, Direction, Excerpt, GraphCall, GraphFunction, PathAnswer, PathParams,
};
use self::shortest::shortest_paths;
use super::messages::{Location, QueryError, Side};
use super::{Control, Snapshot, in_parallel};
use crate::lower::fragment::{Base, Op, Place, Value};
use crate::peg::{Body, SymbolId};

const DEFAULT_PATHS: usize = 3;

impl Snapshot {
    pub fn call_paths(&self, params: &PathParams, control: &Control) -> Result<PathAnswer, QueryError> {
        let (plan, limit) = (self.generous_plan(&params.search, control), params.limit.unwrap_or(DEFAULT_PATHS).max(1));
        let mut edges = Edges::new(self, &plan);
        let (starts, ends) = (self.find_function(&params.from)?, edges.functions_named(&params.to)?);
        let mut paths = shortest_paths(&mut edges, &starts, &ends, limit, |_| true);
        // A function that unseen code has may be at any call whose pointer comes from there, which makes short cuts.
        let is_doubtful = |path: &Vec<Edge>| path.iter().any(|call| call.is_doubtful);
        if limit > 1 && !paths.is_empty() && paths.iter().all(is_doubtful) {
            let sure = shortest_paths(&mut edges, &starts, &ends, limit - 1, |call| !call.is_doubtful);
            paths.truncate(limit - sure.len());
            paths.extend(sure);
        }
        let paths =
            paths.iter().map(|path| path.iter().filter_map(|edge| self.detailed_call(edge)).collect()).collect();
        let name =
            |function: Option<Function>| function.map(|it| it.symbol.symbol().name.to_string()).unwrap_or_default();
        let (from, to) = (name(edges.function_of(starts[0])), name(ends.first().copied()));
        Ok(PathAnswer { from, to, paths, standing: edges.standing() })
    }

    pub fn call_graph(&self, params: &CallGraphParams, control: &Control) -> Result<CallGraphAnswer, QueryError> {
        let plan = self.generous_plan(&params.search, control);
        let mut edges = Edges::new(self, &plan);
        let (mut functions, mut calls) = (Vec::new(), Vec::new());
        match &params.function {
            Some(function) => {
                functions = edges.functions_named(function)?;
                let (mut seen, mut first): (rustc_hash::FxHashSet<Function>, _) =
                    (functions.iter().copied().collect(), 0);
                for _ in 0..params.depth.unwrap_or(usize::MAX) {
                    let frontier = functions[std::mem::replace(&mut first, functions.len())..].to_vec();
                    if frontier.is_empty() || !edges.may_go_on() {
                        break;
                    }
                    let found = match params.direction {
                        Direction::Callers => edges.calls_to(&frontier),
                        Direction::Callees => edges.calls_from(&frontier),
                    };
                    let ends =
                        found.iter().flat_map(|call| edges.function_of(call.caller).into_iter().chain([call.callee]));
                    functions.extend(ends.filter(|&function| seen.insert(function)));
                    calls.extend(found);
                }
            }
            None => {
                functions.extend((0..self.program.items.len()).filter_map(|item| edges.function_of(item)));
                calls = edges.calls_from(&functions);
            }
        }
        // Arguments take a source map for each caller, which is too slow for a whole program.
        let describe = |own: &&[Edge]| -> Vec<Option<Call>> {
            own.iter()
                .map(|edge| if params.function.is_some() { self.detailed_call(edge) } else { self.plain_call(edge) })
                .collect()
        };
        let by_caller: Vec<&[Edge]> = calls.chunk_by(|a, b| a.caller == b.caller).collect();
        let described = in_parallel(&by_caller, &plan.cancel, describe).into_iter().flatten();
        let mut numbering = Numbering {
            snapshot: self,
            functions: Vec::new(),
            by_function: FxHashMap::default(),
            by_place: FxHashMap::default(),
        };
        functions.iter().for_each(|&function| _ = numbering.index(function));
        let mut listed = rustc_hash::FxHashSet::default();
        let calls = calls.iter().zip(described).filter_map(|(edge, call)| {
            let (from, to, call) =
                (numbering.index(edges.function_of(edge.caller)?), numbering.index(edge.callee), call?);
            listed.insert((from, to, call.location.line, call.location.column)).then_some(GraphCall { call, from, to })
        });
        let calls = calls.collect();
        Ok(CallGraphAnswer { functions: numbering.functions, calls, standing: edges.standing() })
    }

    fn plain_call(&self, edge: &Edge) -> Option<Call> {
        let body = self.body(edge.caller);
        let step = self.path_step(self.token_location(body, edge.token)?, Side::Both);
        Some(Call {
            location: step.location,
            text: step.text,
            function: body.function()?.symbol().name.to_string(),
            callee: edge.callee.symbol.symbol().name.to_string(),
            indirect: edge.is_indirect,
            arguments: None,
            address_taken: Vec::new(),
        })
    }

    fn detailed_call(&self, edge: &Edge) -> Option<Call> {
        let address_taken = if edge.is_indirect { self.address_taken(&[edge.callee.symbol]) } else { Vec::new() };
        Some(Call {
            arguments: self.arguments_at(self.body(edge.caller), edge.token),
            address_taken,
            ..self.plain_call(edge)?
        })
    }

    /// Those of the call that a token shows.
    pub(super) fn arguments_at(&self, body: &Body, token: u32) -> Option<Vec<Excerpt>> {
        let call =
            body.fragment.insts.iter().position(|inst| inst.token == token && matches!(inst.op, Op::Call { .. }))?;
        let origin = self.origin_of(body)?;
        let argument = |&tokens| {
            let span = self.targets.span(origin, tokens);
            Excerpt { location: self.location(origin, span), text: self.targets.text(origin, span) }
        };
        Some(self.program.source_map(origin).arguments(Value(call as u32))?.iter().map(argument).collect())
    }

    /// Where some functions are stored or passed, each place with its line.
    pub(super) fn address_taken(&self, functions: &[SymbolId]) -> Vec<Excerpt> {
        let symbols = &self.live().graph.symbols;
        let is_wanted = |symbol: SymbolId| functions.contains(&symbols.canonical(symbol));
        let mut places: Vec<Location> = Vec::new();
        for body in functions.iter().flat_map(|&function| self.bodies_addressing(function)) {
            for inst in &body.fragment.insts {
                if matches!(inst.op, Op::Address(Place { base: Base::Global(global), .. }) if is_wanted(body.symbols[global.index()]))
                {
                    places.extend(self.token_location(body, inst.token));
                }
            }
        }
        places.sort();
        places.dedup();
        let steps = places.into_iter().map(|place| self.path_step(place, Side::Both));
        steps.map(|step| Excerpt { location: step.location, text: step.text }).collect()
    }
}

/// Gives the copies of one definition one index.
struct Numbering<'a> {
    snapshot: &'a Snapshot,
    functions: Vec<GraphFunction>,
    by_function: FxHashMap<Function, usize>,
    by_place: FxHashMap<GraphFunction, usize>,
}

impl Numbering<'_> {
    fn index(&mut self, function: Function) -> usize {
        *self.by_function.entry(function).or_insert_with(|| {
            let place = function.item.and_then(|item| {
                let body = self.snapshot.body(item);
                let own = body.fragment.function.as_ref()?.global;
                self.snapshot.token_location(body, body.fragment.globals[own.index()].token)
            });
            let (file, line) = place.map(|at| (at.file, at.line)).unzip();
            *self
                .by_place
                .entry(GraphFunction { name: function.symbol.symbol().name.to_string(), file, line })
                .or_insert_with_key(|new| {
                    self.functions.push(new.clone());
                    self.functions.len() - 1
                })
        })
    }
}
