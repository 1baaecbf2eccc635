//! Follows a value back to its origins: through variables and joins, into small callees and out to the known
//! callers, and from a load to the stores that it can see. Where it stops, the graph takes over.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Tracer;
use super::frames::{At, Moment};
use super::guard::Guard;
use super::origin::{Origin, Root, Source, Step, Trail};
use crate::lower::fragment::{Base, Class, Exit, Op, Place};
use crate::peg::definition::member;
use crate::peg::ssa::Phi;
use crate::peg::symbols::Behaviour;
use crate::peg::{Access, Definition, Node, ObjectKind, Path, Port, Shift, forgery};
use crate::solve::meter::Exhausted;
use crate::solve::remainders::{self, Returned};
use crate::solve::targets::Targets;

/// Past this many values, or this many traces within traces, a trace stops at the first values that have a node.
const MOST_VALUES: usize = 160;
const WIDEST_JOIN: usize = 32;
const DEEPEST_TRACE: u32 = 5;
/// Paths to one value that are told apart by their conditions.
const MOST_PATHS: usize = 3;

/// A value still to be followed, and what happens between it and the traced value.
#[derive(Clone)]
struct Lead {
    at: At,
    path: Path,
    guard: Guard,
    is_direct: bool,
    is_intact: bool,
    trail: Trail,
    /// It is a number that the value at `At` takes for a pointer, and a plain one would point to the node.
    forged: Option<(Node, At)>,
    /// The wrapper call whose result it is about to become, and the path from there.
    named: Option<(At, Path)>,
    /// Something is written through it on the way.
    is_written: bool,
}

/// A lead's value, path, forgery and wrapper call, and whether it is written through.
type LeadKey = (At, Path, Option<(Node, At)>, Option<At>, bool);

#[derive(Default)]
struct Trace {
    leads: Vec<Lead>,
    origins: Vec<Origin>,
    /// The guards with which each value was met.
    seen: FxHashMap<LeadKey, SmallVec<[Guard; 1]>>,
    /// Looking for writes is costly, so it is done in a second trace, if the first had a use for it.
    seeks_writes: bool,
    may_return_constant: bool,
}

impl Lead {
    fn new(at: At) -> Lead {
        let (path, guard, trail, forged, named) = Default::default();
        Lead { at, path, guard, is_direct: true, is_intact: true, trail, forged, named, is_written: false }
    }

    fn to(&self, at: At, shift: Shift) -> Lead {
        Lead { at, path: self.path.after(shift), ..self.clone() }
    }

    fn end(&self, root: Root) -> Origin {
        let Lead { is_direct, is_intact, .. } = *self;
        Origin {
            root,
            path: self.path.clone(),
            guard: self.guard.clone(),
            is_direct,
            is_intact,
            trail: self.trail.clone(),
        }
    }
}

impl Trace {
    /// A lead whose conditions include those of an earlier one adds nothing.
    fn admit(&mut self, lead: &mut Lead) -> bool {
        let paths = self
            .seen
            .entry((lead.at, lead.path.clone(), lead.forged, lead.named.as_ref().map(|named| named.0), lead.is_written))
            .or_default();
        if paths.iter().any(|guard| guard.is_within(&lead.guard)) {
            return false;
        }
        if paths.len() >= MOST_PATHS {
            lead.guard = Guard::default();
        }
        paths.push(lead.guard.clone());
        true
    }
}

impl Tracer<'_, '_> {
    pub fn origins(&mut self, at: At) -> Result<Rc<[Origin]>, Exhausted> {
        if let Some(known) = self.traced.get(&at) {
            return Ok(known.clone());
        }
        let mut trace = self.trace(at, false)?;
        if trace.may_return_constant && !self.is_shallow() {
            trace = self.trace(at, true)?;
        }
        let origins: Rc<[Origin]> = trace.origins.into();
        self.traced.insert(at, origins.clone());
        Ok(origins)
    }

    fn trace(&mut self, at: At, seeks_writes: bool) -> Result<Trace, Exhausted> {
        let mut trace = Trace { leads: vec![Lead::new(at)], seeks_writes, ..Trace::default() };
        self.depth += 1;
        while let Some(mut lead) = trace.leads.pop() {
            if trace.admit(&mut lead) {
                self.spend()?;
                self.follow(lead, &mut trace)?;
            }
        }
        self.depth -= 1;
        Ok(trace)
    }

    pub(super) fn is_shallow(&self) -> bool {
        self.fuel == 0 || self.depth > DEEPEST_TRACE
    }

    fn follow(&mut self, mut lead: Lead, trace: &mut Trace) -> Result<(), Exhausted> {
        let (at, code) = (lead.at, self.frames.get(lead.at.frame).code.clone());
        let (body, definition) = (&code.body, code.body.definition(at.value));
        if let Some(inst) = body.inst(at.value) {
            if matches!(inst.class, Class::Pointer(_)) {
                lead.forged = None;
            }
            lead.is_intact &=
                body.size_of(inst.class) == body.fragment.pointer_size && !matches!(inst.class, Class::Float { .. });
            if trace.seeks_writes && !lead.is_written && matches!(inst.op, Op::Load { .. }) {
                lead.is_written = self.is_written(at)?;
            }
            let is_memory = matches!(definition, Definition::Load { .. } | Definition::Call | Definition::Variable(..));
            let is_incoming =
                matches!(inst.op, Op::Store { value, .. } if matches!(body.definition(value), Definition::Param(_)));
            if is_memory || matches!(inst.op, Op::Store { .. }) && !is_incoming {
                lead.trail = lead.trail.with(Step { part: code.part.id, token: inst.token });
            }
        }
        let is_cut_short = self.is_shallow()
            || trace.seen.len() > MOST_VALUES
            || matches!(definition, Definition::Phi(phi) if phi.inputs.len() > WIDEST_JOIN);
        if is_cut_short && let Some(node) = code.part.node(at.value) {
            self.is_cut = true;
            self.stop(&lead, Source::Node(node), self.frames.moment(at), false, trace);
            return Ok(());
        }
        match definition {
            Definition::Plain => self.end_in_number(&lead, body.constant(at.value) == Some(0), trace),
            Definition::Variable(base, offset) => self.variable(&lead.to(at, member(offset)), base, trace),
            Definition::Derived(base, shift) => {
                lead.is_intact &= shift != Shift::Unknown;
                trace.leads.push(lead.to(at.with(base), shift));
            }
            Definition::Mixed(left, right) => {
                // A constant beside an unknown is an adjustment to it, not an address of its own.
                let is_adjustment = |own, other| body.constant(own).is_some() && body.constant(other).is_none();
                let operands =
                    [(left, right), (right, left)].into_iter().filter(|&(own, other)| !is_adjustment(own, other));
                let lead = Lead { named: None, is_intact: false, ..lead };
                trace.leads.extend(operands.map(|(own, _)| lead.to(at.with(own), Shift::Unknown)));
                // Only arithmetic on one address stays in its object.
                if lead.forged.is_some() && !is_adjustment(left, right) && !is_adjustment(right, left) {
                    self.end_in_number(&lead, false, trace);
                }
            }
            Definition::Forged(number) => {
                let lead = Lead { forged: Some((forgery(body, at.value), at)), named: None, ..lead };
                match number {
                    Some(number) => trace.leads.push(lead.to(at.with(number), Shift::None)),
                    None => self.end_in_number(&lead, false, trace),
                }
            }
            Definition::Phi(phi) => self.join(&lead, phi, trace)?,
            Definition::Param(index) => match self.frames.argument(at.frame, index).zip(self.frames.get(at.frame).call)
            {
                Some((argument, call)) => {
                    let trail = lead.trail.with(self.step(call));
                    let named = lead.named.clone().filter(|(named, _)| *named != call);
                    trace.leads.push(Lead { trail, named, ..lead.to(argument, Shift::None) });
                }
                None => {
                    let is_outermost = self.frames.get(at.frame).call.is_none();
                    self.wants_callers |= is_outermost;
                    self.stop_here(&lead, if is_outermost { Moment::Earlier } else { Moment::Entry(at.frame) }, trace);
                }
            },
            Definition::Variadic => self.stop_here(&lead, Moment::Entry(at.frame), trace),
            Definition::Unknown => self.stop_here(&lead, self.frames.moment(at), trace),
            Definition::Load { from, size } => self.load(&lead, from, size, trace)?,
            Definition::Call => self.call(&lead, trace)?,
        }
        Ok(())
    }

    pub fn step(&self, at: At) -> Step {
        let code = &self.frames.get(at.frame).code;
        Step { part: code.part.id, token: code.body.fragment.inst(at.value).token }
    }

    fn end_in_number(&self, lead: &Lead, is_zero: bool, trace: &mut Trace) {
        let is_null = is_zero && lead.path.distance() == Some(0);
        let root = match lead.forged {
            _ if is_null => Root::Null,
            Some((node, _)) if node.is_object() => Root::Static(node),
            // It may be any address that was exposed by the time of the cast.
            Some((node, at)) => {
                Root::Opaque { at, source: Source::Node(node), born: self.frames.moment(at), is_leaf: true }
            }
            None => Root::Null,
        };
        let path = lead.path.after(if matches!(root, Root::Null) { Shift::None } else { Shift::Unknown });
        trace.origins.push(Origin { is_intact: false, path, ..lead.end(root) });
    }

    fn stop(&self, lead: &Lead, source: Source, born: Moment, is_leaf: bool, trace: &mut Trace) {
        trace.origins.push(lead.end(Root::Opaque { at: lead.at, source, born, is_leaf }));
        if lead.forged.is_some() {
            self.end_in_number(lead, false, trace);
        }
    }

    fn stop_here(&self, lead: &Lead, born: Moment, trace: &mut Trace) {
        match self.frames.get(lead.at.frame).code.part.node(lead.at.value) {
            Some(node) => self.stop(lead, Source::Node(node), born, true, trace),
            None => self.end_in_number(lead, false, trace),
        }
    }

    fn variable(&self, lead: &Lead, base: Base, trace: &mut Trace) {
        let symbols = &self.graph.symbols;
        let root = match base {
            Base::Local(local) => Root::Local(lead.at.frame, local),
            Base::Global(global) => {
                let symbol = symbols.global(&self.frames.get(lead.at.frame).code.body, global);
                let is_unlinked = symbols.entity(symbol).is_none_or(|entity| !entity.live);
                // Only a probe can name a variable that the graph lacks. If it is not ours, it is the outside's.
                if is_unlinked
                    && matches!(symbols.behaviour(symbol), Behaviour::Unseen)
                    && symbols.object(symbol).kind == ObjectKind::Global
                {
                    self.stop(lead, Source::Node(Node::ESCAPED), Moment::Earlier, true, trace);
                }
                if let Some(node) = symbols.stand_in(symbol) {
                    self.stop(&lead.to(lead.at, Shift::Unknown), Source::Node(node), Moment::Earlier, true, trace);
                }
                if symbols.may_be_absent(symbol) {
                    trace.origins.push(lead.end(Root::Null));
                }
                Root::Static(Node::port(symbol, Port::Address))
            }
            Base::Pointer(pointer) => return trace.leads.push(lead.to(lead.at.with(pointer), Shift::None)),
        };
        trace.origins.push(lead.end(root));
    }

    /// The origins of the address that a place's offset is added to.
    pub(super) fn base_origins(&mut self, at: At, base: Base) -> Result<Rc<[Origin]>, Exhausted> {
        if let Base::Pointer(pointer) = base {
            return self.origins(at.with(pointer));
        }
        let mut trace = Trace::default();
        self.variable(&Lead::new(at), base, &mut trace);
        Ok(trace.origins.into())
    }

    fn join(&mut self, lead: &Lead, phi: &Phi, trace: &mut Trace) -> Result<(), Exhausted> {
        let body = self.frames.body(lead.at.frame);
        for &(from, input) in &phi.inputs {
            let guard = match phi.block {
                Some(block) => {
                    self.guard(lead.at.frame, from, Some(block), body.control().cfg.dominator[block.index()])?
                }
                None => Guard::default(),
            };
            Self::branch(lead, lead.at.with(input), &guard, trace);
        }
        Ok(())
    }

    fn branch(lead: &Lead, to: At, guard: &Guard, trace: &mut Trace) {
        let guard = lead.guard.and(guard);
        if guard.is_feasible() {
            trace.leads.push(Lead { guard: guard.trimmed(), is_direct: false, ..lead.to(to, Shift::None) });
        }
    }

    fn load(&mut self, lead: &Lead, from: Place, size: u32, trace: &mut Trace) -> Result<(), Exhausted> {
        let at = lead.at;
        let mut born = self.frames.moment(at);
        let is_pun = self.frames.body(at.frame).is_pun(at.value);
        let punned = if is_pun { Node::FORGED } else { Node::SENTINEL };
        if let Some(seen) = self.stores_seen_by(at)? {
            let through = Lead { named: None, ..lead.clone() };
            for &(store, guard_block) in &seen.values {
                let guard = self.guard(store.frame, guard_block, None, None)?;
                let is_number = self.frames.body(store.frame).may_be_wide_number(store.value);
                let forged = lead.forged.or(is_number.then_some((punned, at)));
                Self::branch(&Lead { forged, ..through.clone() }, store, &guard, trace);
            }
            if seen.may_be_zero {
                self.end_in_number(lead, true, trace);
            }
            if !seen.may_be_earlier {
                return Ok(());
            }
            (born, self.wants_callers) = (Moment::Earlier, true);
        }
        let node = self.frames.get(at.frame).code.part.node(at.value);
        let pointers = self.base_origins(at, from.base)?;
        let is_known_better = pointers.iter().all(|origin| !matches!(origin.root, Root::Opaque { .. }))
            || self.frames.get(at.frame).call.is_some();
        let source = match node {
            Some(node) if !is_known_better => Source::Node(node),
            _ => Source::Read(
                pointers.iter().map(Origin::exactly).collect(),
                Access::Bytes { offset: from.offset, size, initial: false },
            ),
        };
        let forged = lead.forged.or(is_pun.then_some((Node::EXPOSED, at)));
        self.stop(&Lead { forged, ..lead.clone() }, source, born, true, trace);
        Ok(())
    }

    fn call(&mut self, lead: &Lead, trace: &mut Trace) -> Result<(), Exhausted> {
        let (at, code) = (lead.at, self.frames.get(lead.at.frame).code.clone());
        let summary = self.graph.symbols.call_summary(&code.body, at.value);
        let is_fresh = summary.is_some_and(|summary| summary.fresh.is_some());
        let named = lead.named.clone().or_else(|| is_fresh.then(|| (at, lead.path.clone())));
        if let Some(frame) = self.frames.callee(at) {
            let callee = self.frames.body(frame);
            for (block, exit) in (0..).map(crate::lower::fragment::BlockId).zip(&callee.fragment.blocks) {
                if let Exit::Return { value: Some(value), token } = exit.exit {
                    let trail = lead.trail.with(Step { part: self.frames.get(frame).code.part.id, token });
                    let guard = self.guard(frame, block, None, None)?;
                    Self::branch(
                        &Lead { named: named.clone(), trail, ..lead.clone() },
                        At { frame, value },
                        &guard,
                        trace,
                    );
                }
            }
            return Ok(());
        }
        let (Some(summary), Some(nodes)) = (summary, code.part.call_nodes(at.value)) else {
            self.stop_here(lead, self.frames.moment(at), trace);
            return Ok(());
        };
        if is_fresh && let Some((named, path_from_named)) = named {
            trace.origins.push(lead.end(Root::Fresh { at, named, path_from_named }));
        }
        if let Some(remainder) = nodes.remainder {
            self.remainder(lead, remainder, trace)?;
        }
        // Nothing in a summary says that a call cannot fail, or return a number.
        self.end_in_number(lead, lead.forged.is_none(), trace);
        let arguments = code.body.arguments(at.value);
        for (index, path) in &summary.passes {
            let passed = |&argument| Lead {
                at: at.with(argument),
                path: lead.path.after_all(path),
                is_direct: false,
                ..lead.clone()
            };
            trace.leads.extend(arguments.get(*index as usize).map(passed));
        }
        Ok(())
    }

    /// What a call returns besides the block and the arguments that its summary tells of.
    fn remainder(&mut self, lead: &Lead, node: Node, trace: &mut Trace) -> Result<(), Exhausted> {
        let (at, part) = (lead.at, self.frames.get(lead.at.frame).code.part.clone());
        let is_worthwhile = self.asks_graph && self.fuel > 0 && lead.is_intact;
        let params = self.frames.non_pointer_params(at.frame);
        let remainders = if is_worthwhile { remainders::of(self.oracle, &part, at.value, params)? } else { None };
        let Some(remainders) = remainders else {
            self.stop(lead, Source::Node(node), self.frames.moment(at), true, trace);
            return Ok(());
        };
        for &returned in remainders.iter() {
            let root = match returned {
                Returned::Block(names) => Root::MadeDuring { at, names },
                Returned::Static(object) => {
                    let is_constant = self.graph.object(object).constant;
                    if is_constant && lead.is_written || Targets::of(object).along(self.graph, &lead.path).is_empty() {
                        continue;
                    }
                    trace.may_return_constant |= is_constant;
                    Root::Static(object)
                }
            };
            trace.origins.push(lead.end(root));
        }
        Ok(())
    }
}
