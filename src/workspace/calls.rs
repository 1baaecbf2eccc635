//! Who calls a function, and what a call reaches, through pointers too.

use std::sync::Arc;

use super::messages::{
    CalleesAnswer, CalleesParams, CallersAnswer, CallersParams, FunctionName, Location, Object, QueryError, Site,
    Target,
};
use super::pointees::Pointees;
use super::queries::Control;
use super::referent::Referent;
use super::snapshot::Snapshot;
use super::target::Instance;
use crate::lower::Kind;
use crate::lower::fragment::{BlockId, Callee, Op, Point, Probe, Shape, Symbol, Value};
use crate::peg::{Body, Node, ObjectKind, Pointee, Port, SymbolId, typed};
use crate::solve::{Plan, Solver, Step};
use crate::source::{LineColumn, Name};

/// A call in a function's body.
pub struct OutgoingCall {
    pub at: Location,
    pub functions: Vec<Object>,
    pub is_indirect: bool,
}

impl Snapshot {
    pub fn callees(&self, params: &CalleesParams, control: &Control) -> Result<CalleesAnswer, QueryError> {
        let plan = self.generous_plan(&params.search, control);
        let (found, target) = match self.resolve(&self.callee_of(&params.target), Kind::Value) {
            Ok(instances) if !self.may_be_function(&instances[0]) => {
                let Instance { text, type_name, .. } = &instances[0];
                let why = format!("`{text}` has type `{type_name}`, which is neither a function pointer nor a call");
                return Err(QueryError::BadTarget(format!("{}: {why}", params.target)));
            }
            Ok(instances) => (self.find_pointees(&instances, &plan), self.expression(&instances[0])),
            Err(error) => self.declared_member(&params.target, &plan).ok_or(error)?,
        };
        let (unknown, complete) = (found.unknown, !found.is_cut_short);
        Ok(CalleesAnswer {
            functions: self.functions_among(found),
            unknown,
            complete,
            assumes: plan.assumes.names(),
            target,
        })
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

    /// A member where its struct declares it stands for that member of every such struct.
    fn declared_member(&self, target: &Target, plan: &Plan) -> Option<(Pointees, super::messages::Expression)> {
        let source = self.source(&target.file)?;
        let offset = source.offset(LineColumn { line: target.line, column: target.column? })?;
        let word = super::target::word_at(source.text(), offset as usize);
        let name = Name::new(&source.text()[word.clone()]);
        let unit = &self.program.units[*self.program.readers(source.id).first()? as usize].1;
        let tokens = &unit.items[*unit.items_in(source.id, offset..offset).first()?].tokens;
        let is_spelt = |name: Option<Name>| name.is_none_or(|name| tokens.iter().any(|token| token.name == name));
        let here = self
            .resolve(&Target { column: None, expr: Some("(void *)0".into()), ..target.clone() }, Kind::Value)
            .ok()?;
        let mut found = None;
        for solver in self.solvers_for(&[&here], plan.assumes) {
            let records = solver.typed().graph.records.all();
            let declared =
                records.filter(|it| is_spelt(it.tag) && it.members.iter().all(|member| is_spelt(member.name)));
            let members = declared.flat_map(|record| record.members.iter().map(move |member| (record.key, member)));
            let named =
                members.filter(|(_, member)| member.name == Some(name) && member.shape == Shape::FUNCTION.pointer());
            let cells: Vec<_> =
                named.map(|(record, member)| typed::Node::Member(record, member.offset as u32)).collect();
            if plan.assumes.types && !cells.is_empty() {
                found
                    .get_or_insert_with(Pointees::default)
                    .absorb(Pointees::of_typed(&solver, &solver.typed_contents(&cells, plan)));
            }
        }
        let span = crate::source::Span { file: source.id, start: word.start as u32, end: word.end as u32 };
        let member = Instance { span, text: name.to_string(), type_name: "member".into(), ..here[0].clone() };
        Some((found?, self.expression(&member)))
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
        let probe = Probe { at, values: value.into_iter().collect(), insts, globals, pointees, extent };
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
            unknown: false,
            complete: true,
            assumes: plan.assumes.names(),
        };
        for solver in self.solvers_for(&[&instances], plan.assumes) {
            for &symbol in &symbols {
                let found = solver.indirect_calls_to(symbol, &plan);
                answer.calls.extend(found.steps.iter().filter_map(|&step| self.site(&solver, step, Some(true))));
                answer.unknown |= found.unknown || found.is_cut_short;
                answer.complete &= !found.is_cut_short;
            }
        }
        // A call by name counts even where nothing runs it.
        for body in self.bodies.all.iter().filter(|body| body.callees.iter().any(|&it| self.is_among(it, &symbols))) {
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
        let call = |inst: &crate::lower::fragment::Inst| {
            let Op::Call { callee, .. } = inst.op else { return None };
            let functions = match callee {
                Callee::Indirect(pointer) => {
                    self.functions_among(self.find_pointees(&[self.instance_in(item, Some(pointer))], plan))
                }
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
        body.fragment.insts.iter().filter_map(call).collect()
    }

    pub(super) fn site(&self, solver: &Arc<Solver>, step: Step, indirect: Option<bool>) -> Option<Site> {
        self.site_in(solver.graph.find_part(step.part)?.body()?, step.token, indirect)
    }

    fn site_in(&self, body: &Body, token: u32, indirect: Option<bool>) -> Option<Site> {
        let step = self.path_step(self.token_location(body, token)?, super::messages::Side::Both);
        let function = body.function().map(|function| function.symbol().name.to_string());
        Some(Site { location: step.location, text: step.text, function, indirect })
    }
}
