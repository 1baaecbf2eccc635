//! Who calls a function, and what a call reaches, through pointers too.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::because::Because;
use super::messages::{
    CalleesAnswer, CalleesParams, CallersAnswer, CallersParams, Expression, FunctionName, Location, Object, QueryError,
    Site, Target,
};
use super::pointees::Pointees;
use super::queries::Control;
use super::referent::{Birth, Referent};
use super::snapshot::Snapshot;
use super::standing::Standing;
use super::target::Instance;
use crate::lower::Kind;
use crate::lower::fragment::{BlockId, Callee, Op, Point, Probe, Shape, Symbol, Value};
use crate::peg::{Body, Node, ObjectKind, Pointee, Port, SymbolId};
use crate::solve::{Blur, Plan, Solver, Step};
use crate::source::{LineColumn, Name};

/// A call in a function's body.
pub struct OutgoingCall {
    pub at: Location,
    pub functions: Vec<Object>,
    pub is_indirect: bool,
}

fn no_call(target: &Target) -> QueryError {
    QueryError::BadTarget(format!("{target}: the call here has no place in the source"))
}

impl Snapshot {
    pub fn callees(&self, params: &CalleesParams, control: &Control) -> Result<CalleesAnswer, QueryError> {
        let plan = self.generous_plan(&params.search, control);
        let target = self.callee_of(&params.target);
        let (calls, resolved) = (self.calls_at(&target), self.resolve(&target, Kind::Value));
        let instances = resolved.clone().unwrap_or_default();
        let (found, target) = match (calls.first(), resolved) {
            (Some(&(item, call)), resolved) => {
                let mut found = Pointees::default();
                calls.iter().for_each(|&(item, call)| found.absorb(self.reached_by(item, call, &plan)));
                let named = resolved.ok().map(|instances| self.expression(&instances[0]));
                (found, named.or_else(|| self.call_expression(item, call)).ok_or_else(|| no_call(&target))?)
            }
            (None, Ok(instances)) if !self.may_be_function(&instances[0]) => {
                let Instance { text, type_name, .. } = &instances[0];
                let why = format!("`{text}` has type `{type_name}`, which is neither a function pointer nor a call");
                return Err(QueryError::BadTarget(format!("{}: {why}", params.target)));
            }
            (None, resolved) => {
                let instances = resolved?;
                (self.find_pointees(&instances, &plan), self.expression(&instances[0]))
            }
        };
        let (unknown, because, complete) = (found.unknown, found.because.clone(), !found.is_cut_short);
        Ok(CalleesAnswer {
            functions: self.placed_functions(found, &instances, &plan),
            unknown,
            because,
            complete,
            assumes: plan.assumes.names(),
            target,
        })
    }

    /// The calls through pointers that are shown at a place, each in its item. A macro may make several.
    fn calls_at(&self, target: &Target) -> Vec<(usize, Value)> {
        let place = || {
            let (source, column) = (self.source(&target.file)?, target.column?);
            Some((source.id, source.offset(LineColumn { line: target.line, column })?, column))
        };
        let Some((file, offset, column)) = place() else { return Vec::new() };
        let is_around = |&item: &usize| {
            let origin = self.program.items[item].origins[0];
            let span = self.targets.unit(origin).span(origin.item as usize);
            span.file == file && (span.start..span.end).contains(&offset)
        };
        let has_file: Vec<bool> = self.program.units.iter().map(|(_, unit)| unit.file(file).is_some()).collect();
        let items =
            (0..self.program.items.len()).filter(|&it| has_file[self.program.items[it].origins[0].unit as usize]);
        let items = items.filter(is_around);
        let is_here = |&(item, call): &(usize, Value)| {
            let at = self.token_location(self.body(item), self.body(item).fragment.inst(call).token);
            at.is_some_and(|at| {
                at.line == target.line && (column == at.column || (at.column..at.end_column).contains(&column))
            })
        };
        items.flat_map(|item| self.body(item).indirect_calls().map(move |call| (item, call))).filter(is_here).collect()
    }

    fn call_expression(&self, item: usize, call: Value) -> Option<Expression> {
        let site = self.site_in(self.body(item), self.body(item).fragment.inst(call).token, None)?;
        Some(Expression { location: site.location, text: site.text, type_name: "call".into() })
    }

    /// What a call through a pointer may reach. Every command that follows calls asks here, so they all agree.
    pub fn reached_by(&self, item: usize, call: Value, plan: &Plan) -> Pointees {
        let body = self.body(item);
        let Some((Callee::Indirect(pointer), _)) = body.call(call) else { return Pointees::default() };
        let mut found = self.find_pointees(&[self.instance_in(item, Some(pointer))], plan);
        found.referents.retain(|Referent { birth, solver, kind, is_restored, .. }| {
            match (birth, solver.graph.part_of(body)) {
                (&Birth::Symbol(function), Some(part)) if *kind == ObjectKind::Function => {
                    solver.call_fits(part.id, call, function, *is_restored, plan)
                }
                _ => false,
            }
        });
        found
    }

    /// A library's function has no definition to be shown at, so it is shown where it sets out for this pointer.
    fn placed_functions(&self, found: Pointees, pointer: &[Instance], plan: &Plan) -> Vec<Object> {
        let first_step = |referent: &Referent| {
            let (Birth::Symbol(function), graph) = (&referent.birth, &referent.solver.graph) else { return None };
            if referent.kind != ObjectKind::Function
                || pointer.is_empty()
                || !referent.solver.is_small()
                || graph.symbols.definitions(*function).next().is_some()
            {
                return None;
            }
            let (flows, uses) = (self.flows(pointer, referent, plan)?, self.address_taken(&[*function]));
            let steps: Vec<Location> =
                flows.first()?.hops.iter().filter_map(|hop| self.step_location(graph, hop.step)).collect();
            let on_line = |step: &Location| {
                uses.iter().find(|it| (&it.location.file, it.location.line) == (&step.file, step.line))
            };
            Some((function.symbol().name.to_string(), steps.iter().find_map(on_line)?.location.clone()))
        };
        let places: Vec<(String, Location)> = found.referents.iter().filter_map(first_step).collect();
        let placed = |function: Object| match places.iter().find(|(name, _)| *name == function.name) {
            Some((_, at)) => {
                Object { file: Some(at.file.clone()), line: Some(at.line), column: Some(at.column), ..function }
            }
            None => function,
        };
        self.functions_among(found).into_iter().map(placed).collect()
    }

    fn functions_among(&self, mut found: Pointees) -> Vec<Object> {
        found.referents.retain(|referent| referent.kind == ObjectKind::Function);
        self.list(&found.referents, None, None).0
    }

    fn may_be_function(&self, Instance { probe, fragment, is_pointer, .. }: &Instance) -> bool {
        let class = |value: &Value| fragment.insts.iter().chain(&probe.insts).nth(value.index()).map(|inst| inst.class);
        let shape = |value| match class(value)? {
            crate::lower::fragment::Class::Pointer(to) => {
                fragment.pointees.iter().chain(&probe.pointees).nth(to.index())
            }
            _ => None,
        };
        let is_fit = |shape: Shape| shape.innermost() == Shape::FUNCTION || shape == Shape::VOID;
        !is_pointer || probe.values.iter().all(|value| shape(value).is_none_or(|to| is_fit(to.shape)))
    }

    /// For a call, given as text or by the bracket before its arguments, the expression that is called.
    fn callee_of(&self, target: &Target) -> Target {
        let ends_operand = |byte: &u8| byte.is_ascii_alphanumeric() || b"_)]".contains(byte);
        if let Some(text) = target.expr.as_deref().map(str::trim).filter(|text| text.ends_with(')')) {
            let mut depth = 0;
            let opening = text.bytes().rposition(|byte| {
                depth += i32::from(byte == b')') - i32::from(byte == b'(');
                depth == 0
            });
            let callee =
                opening.map(|at| text[..at].trim_end()).filter(|it| it.as_bytes().last().is_some_and(ends_operand));
            return Target { expr: Some(callee.unwrap_or(text).into()), ..target.clone() };
        }
        let before_bracket = || {
            let source = self.source(&target.file)?;
            let offset = source.offset(LineColumn { line: target.line, column: target.column? })? as usize;
            let before = source.text()[..offset].trim_ascii_end();
            let is_call = source.text().get(offset) == Some(&b'(') && before.last().is_some_and(ends_operand);
            is_call.then(|| source.line_column(before.len() as u32 - 1))
        };
        before_bracket()
            .map_or_else(|| target.clone(), |at| Target { line: at.line, column: Some(at.column), ..target.clone() })
    }

    /// The items that define a function: several for the copies of one definition.
    pub fn find_function(&self, function: &FunctionName) -> Result<Vec<usize>, QueryError> {
        let name = |item: usize| self.body(item).function().map(|function| function.symbol().name);
        let functions = || (0..self.program.items.len()).filter_map(|item| Some((item, name(item)?)));
        let found: Vec<usize> = match function {
            FunctionName::Place(target) => {
                let file = self.source(&target.file).map(|file| file.id);
                let is_around = |&item: &usize| {
                    let origin = self.program.items[item].origins[0];
                    Some(self.targets.unit(origin).span(origin.item as usize).file) == file && {
                        let at = self.item_location(item);
                        (at.line..=at.end_line).contains(&target.line)
                    }
                };
                functions().map(|(item, _)| item).filter(is_around).collect()
            }
            FunctionName::Name(wanted) => {
                functions().filter(|it| it.1.bytes() == wanted.as_bytes()).map(|it| it.0).collect()
            }
        };
        let mut places: Vec<String> =
            found.iter().map(|&item| self.item_location(item)).map(|at| format!("{}:{}", at.file, at.line)).collect();
        places.sort();
        places.dedup();
        Err(QueryError::BadTarget(match (function, places.len()) {
            (FunctionName::Place(target), 0) => format!("{target}: no function of the program is here"),
            (FunctionName::Name(wanted), 0) => {
                let names = functions().map(|(_, name)| name.to_string());
                let near =
                    names.map(|name| (strsim::levenshtein(&name, wanted), name)).min().filter(|near| near.0 <= 2);
                let hint = near.map_or_else(String::new, |(_, name)| format!("; did you mean `{name}`?"));
                format!("no function `{wanted}` is defined{hint}")
            }
            (FunctionName::Name(wanted), 2..) => {
                format!("there are several `{wanted}`; name one by its place: {}", places.join(", "))
            }
            _ => return Ok(found),
        }))
    }

    pub fn item_location(&self, item: usize) -> Location {
        let origin = self.program.items[item].origins[0];
        self.location(origin, self.targets.unit(origin).span(origin.item as usize))
    }

    /// A value of an item as a target; without one, the item's entry.
    pub(super) fn instance_in(&self, item: usize, value: Option<Value>) -> Instance {
        let (origin, body) = (self.program.items[item].origins[0], self.body(item));
        let at = value.and_then(|value| body.point_of(value)).unwrap_or(Point { block: BlockId(0), before: 0 });
        let (insts, globals, pointees, extent, type_name, text) = Default::default();
        let probe = Probe { at, values: value.into_iter().collect(), insts, globals, pointees, extent, bits: None };
        let (fragment, span) = (body.fragment.clone(), self.targets.unit(origin).span(origin.item as usize));
        Instance { origin, item: Some(item), fragment, probe, statement: 0, type_name, is_pointer: true, span, text }
    }

    pub fn callers(&self, params: &CallersParams, control: &Control) -> Result<CallersAnswer, QueryError> {
        let (plan, function) = (self.generous_plan(&params.search, control), params.function()?);
        let (symbols, instances) = match (self.find_function(&function), &function) {
            (Ok(items), _) => {
                let symbols: Vec<SymbolId> = items.iter().filter_map(|&item| self.body(item).function()).collect();
                (symbols, items.into_iter().map(|item| self.instance_in(item, None)).collect())
            }
            (Err(error), FunctionName::Name(name)) => self.library_function(name).ok_or(error)?,
            (Err(error), _) => return Err(error),
        };
        let mut answer = CallersAnswer {
            function: symbols[0].symbol().name.to_string(),
            calls: Vec::new(),
            address_taken: self.address_taken(&symbols),
            unknown: false,
            because: Vec::new(),
            complete: true,
            assumes: plan.assumes.names(),
        };
        for solver in self.solvers_for(&[&instances], plan.assumes) {
            for &symbol in &symbols {
                let (steps, standing) = self.indirect_callers(&solver, symbol, &plan);
                answer.calls.extend(steps.into_iter().filter_map(|step| self.site(&solver, step, Some(true))));
                Because::merge(&mut answer.because, standing.because);
                answer.complete &= standing.complete;
            }
        }
        answer.unknown = !answer.because.is_empty();
        // A call by name counts even where nothing runs it.
        for body in symbols.iter().collect::<BTreeSet<_>>().into_iter().flat_map(|&it| self.bodies_calling(it)) {
            for inst in &body.fragment.insts {
                if matches!(inst.op, Op::Call { callee: Callee::Direct(it), .. } if self.is_among(body.symbols[it.index()], &symbols))
                {
                    answer.calls.extend(self.site_in(body, inst.token, Some(false)));
                }
            }
        }
        answer.calls.sort();
        answer.calls.dedup();
        Ok(answer)
    }

    /// The calls through pointers and libraries that may reach a function, in one graph.
    pub(super) fn indirect_callers(&self, solver: &Solver, function: SymbolId, plan: &Plan) -> (Vec<Step>, Standing) {
        let found = solver.indirect_calls(function, plan);
        let is_exposed = solver.graph.symbols.entity(function).is_some_and(|entity| entity.exposed);
        let has_escaped = found.iter().flatten().any(Option::is_none);
        let causes = (is_exposed || has_escaped).then_some(Blur::Callback(function));
        let because = self.because(solver, causes.as_slice(), found.is_err());
        let standing =
            Standing { unknown: !because.is_empty(), because, complete: found.is_ok(), ..Standing::new(plan) };
        let Ok(calls) = found else { return (solver.unchecked_calls(function, plan), standing) };
        let steps = calls.into_iter().flatten();
        let handed = if has_escaped { solver.handed_to_unseen_code(function) } else { Vec::new() };
        let is_final = solver.trusts_types(plan) && !solver.refines_types(plan);
        (
            steps.filter(|&step| is_final || self.may_reach(solver, step, function, plan)).chain(handed).collect(),
            standing,
        )
    }

    /// False if the call is through a pointer, and `callees` there does not list the function.
    fn may_reach(&self, solver: &Solver, step: Step, function: SymbolId, plan: &Plan) -> bool {
        let Some((body, item)) = solver.graph.part(step.part).body().and_then(|it| Some((it, self.item_of(it)?)))
        else {
            return true;
        };
        let mut calls = body.indirect_calls().filter(|&call| body.fragment.inst(call).token == step.token).peekable();
        let lists = |found: Pointees| {
            found.is_cut_short
                || found.referents.iter().any(|it| matches!(it.birth, Birth::Symbol(own) if own == function))
        };
        calls.peek().is_none() || calls.any(|call| lists(self.reached_by(item, call, plan)))
    }

    fn is_among(&self, symbol: SymbolId, functions: &[SymbolId]) -> bool {
        functions.contains(&self.live().graph.symbols.canonical(symbol))
    }

    /// One that is only declared, with the items that mention it.
    pub(super) fn library_function(&self, name: &str) -> Option<(Vec<SymbolId>, Vec<Instance>)> {
        let symbol = SymbolId::find(Symbol { name: Name::new(name), scope: Symbol::EXTERNAL })?;
        let symbols = &self.live().graph.symbols;
        if symbols.object(symbol).kind != ObjectKind::Function || symbols.definitions(symbol).next().is_some() {
            return None;
        }
        let users = (0..self.program.items.len()).filter(|&item| self.body(item).symbols.contains(&symbol));
        Some((vec![symbol], users.map(|item| self.instance_in(item, None)).collect()))
    }

    /// The calls in a function, in the order of its instructions.
    pub fn outgoing_calls(&self, item: usize, plan: &Plan) -> Vec<OutgoingCall> {
        let body = self.body(item);
        let call = |(inst, index): (&crate::lower::fragment::Inst, u32)| {
            let Op::Call { callee, .. } = inst.op else { return None };
            let functions = match callee {
                Callee::Indirect(_) => self.functions_among(self.reached_by(item, Value(index), plan)),
                Callee::Direct(global) => {
                    let address = Node::port(self.live().graph.symbols.global(body, global), Port::Address);
                    let referent = Referent::of_plain(self.live(), Pointee::start_of(address))?;
                    vec![self.object(&referent, None)]
                }
            };
            Some(OutgoingCall {
                at: self.token_location(body, inst.token)?,
                functions,
                is_indirect: matches!(callee, Callee::Indirect(_)),
            })
        };
        body.fragment.insts.iter().zip(0..).filter_map(call).collect()
    }

    pub(super) fn site(&self, solver: &Arc<Solver>, step: Step, indirect: Option<bool>) -> Option<Site> {
        self.site_in(solver.graph.find_part(step.part)?.body()?, step.token, indirect)
    }

    /// With `indirect`, it is a call.
    pub(super) fn site_in(&self, body: &Body, token: u32, indirect: Option<bool>) -> Option<Site> {
        let step = self.path_step(self.token_location(body, token)?, super::messages::Side::Both);
        let function = body.function().map(|function| function.symbol().name.to_string());
        Some(Site {
            location: step.location,
            text: step.text,
            function,
            indirect,
            basis: None,
            arguments: indirect.and_then(|_| self.arguments_at(body, token)),
        })
    }
}
