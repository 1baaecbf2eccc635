//! The values that carry a pointer, in its function and in the callees that are given it.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::How;
use crate::lower::fragment::{Base, Callee, Class, Exit, LocalId, Op, Place, Value};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, Definition, SymbolId};
use crate::solve::{Meter, Plan};
use crate::workspace::Snapshot;
use crate::workspace::standing::Standing;
use crate::workspace::target::Instance;

/// How many loads lead from a value to the pointer. The last stands for that many or more.
pub type Depth = u8;
const DEEPEST: Depth = 3;

/// An item, and a token of it.
pub type Site = (usize, u32);

/// What is known of one function. Order is ignored, and so are the differences between its calls.
#[derive(Default)]
struct Frame {
    carriers: FxHashSet<(Value, Depth)>,
    /// The locals that hold a carrier.
    locals: BTreeSet<(LocalId, Depth)>,
    /// The calls that gave it a carrier, by item.
    callers: BTreeSet<(usize, Value)>,
    results: BTreeSet<Depth>,
    /// The parameters through which it stores a carrier.
    outputs: BTreeSet<(u32, Depth, Site)>,
}

pub struct Flow<'a> {
    pub snapshot: &'a Snapshot,
    pub symbols: &'a Symbols,
    pub plan: &'a Plan,
    pub standing: &'a mut Standing,
    root: usize,
    frames: FxHashMap<usize, Frame>,
    /// The functions that have learnt something since they were last gone through.
    stale: BTreeSet<usize>,
    callees: FxHashMap<(usize, Value), (Vec<SymbolId>, bool)>,
    escapes: BTreeSet<(usize, u32, How)>,
}

/// The values that a pointer comes from by copies, steps and joins, and that come from nothing in that way.
fn roots(body: &Body, values: &[Value]) -> Vec<Value> {
    let is_root = |&value: &Value| !matches!(body.definition(value), Definition::Derived(..) | Definition::Phi(_));
    let mut roots: Vec<Value> = body.ancestors(values).into_iter().filter(is_root).collect();
    roots.sort_unstable();
    roots
}

pub fn loaded(depth: Depth) -> impl Iterator<Item = Depth> {
    depth.checked_sub(1).into_iter().chain((depth == DEEPEST).then_some(depth))
}

impl<'a> Flow<'a> {
    pub fn new(snapshot: &'a Snapshot, root: usize, plan: &'a Plan, standing: &'a mut Standing) -> Flow<'a> {
        let (frames, stale, callees, escapes) = Default::default();
        Flow {
            snapshot,
            symbols: &snapshot.everything().graph.symbols,
            plan,
            standing,
            root,
            frames,
            stale,
            callees,
            escapes,
        }
    }

    /// A copy that was made before the target counts too, so this starts where its value does.
    pub fn start_from(&mut self, instance: &Instance) {
        let (body, mut pending) = self.snapshot.probed(instance);
        let (own, mut seen) = (self.snapshot.body(self.root), FxHashSet::default());
        let insts = || own.fragment.insts.iter().zip((0..).map(Value));
        while !pending.is_empty() {
            for root in roots(&body, &std::mem::take(&mut pending)).into_iter().filter(|&root| seen.insert(root)) {
                let mut starts = vec![root];
                match body.definition(root) {
                    Definition::Variable(base, _) => {
                        starts.extend(
                            insts()
                                .filter(|(inst, _)| matches!(inst.op, Op::Address(place) if place.base == base))
                                .map(|it| it.1),
                        );
                    }
                    Definition::Load { from, .. } => {
                        let is_same = |place: Place| match (place.base, from.base) {
                            (Base::Pointer(_), Base::Pointer(_)) => place.offset == from.offset,
                            _ => place == from,
                        };
                        for (inst, value) in insts().filter(|(inst, _)| matches!(inst.class, Class::Pointer(_))) {
                            match inst.op {
                                Op::Load { from, .. } if is_same(from) => starts.push(value),
                                Op::Store { to, value, .. } if is_same(to) => pending.push(value),
                                _ => {}
                            }
                        }
                        match from.base {
                            Base::Local(local) => self.hold(self.root, local, 0),
                            _ => {
                                let at = self.snapshot.token_location(own, body.fragment.inst(root).token);
                                self.standing
                                    .doubt("it is loaded from memory, where other code can copy it too".into(), at);
                            }
                        }
                    }
                    Definition::Call => {
                        let passes =
                            self.symbols.call_summary(&body, root).into_iter().flat_map(|summary| &summary.passes);
                        pending.extend(passes.filter_map(|(index, _)| body.arguments(root).get(*index as usize)));
                    }
                    Definition::Mixed(left, right) => pending.extend([left, right]),
                    Definition::Forged(number) => pending.extend(number),
                    Definition::Plain => starts.clear(),
                    _ => {}
                }
                starts
                    .into_iter()
                    .filter(|start| start.index() < own.fragment.insts.len())
                    .for_each(|it| self.carry(self.root, it, 0));
            }
        }
    }

    /// A step is one value that is found to be a carrier, in one pass over its function.
    pub fn run(mut self, meter: &Meter) -> BTreeSet<(usize, u32, How)> {
        while let Some(item) = self.stale.pop_first() {
            if meter.spend(self.frames[&item].carriers.len() as u64 / 8 + 1).is_err() {
                self.standing.cut_short();
                break;
            }
            self.pass(item);
        }
        self.escapes
    }

    fn frame(&mut self, item: usize) -> &mut Frame {
        self.frames.entry(item).or_default()
    }

    pub fn carry(&mut self, item: usize, value: Value, depth: Depth) {
        let (body, mut pending) = (self.snapshot.body(item), vec![value]);
        while let Some(value) = pending.pop() {
            if self.frame(item).carriers.insert((value, depth)) {
                self.stale.insert(item);
                let derives =
                    |user: &&Value| !matches!(body.definition(**user), Definition::Call | Definition::Unknown);
                pending.extend(body.users(value).iter().filter(derives));
            }
        }
    }

    fn hold(&mut self, item: usize, local: LocalId, depth: Depth) {
        if self.frame(item).locals.insert((local, depth)) {
            self.stale.insert(item);
            for address in self.snapshot.body(item).addresses_of(local) {
                self.carry(item, address, DEEPEST.min(depth + 1));
            }
        }
    }

    pub fn depths(&self, item: usize, value: Value) -> Vec<Depth> {
        (0..=DEEPEST).filter(|&depth| self.frames[&item].carriers.contains(&(value, depth))).collect()
    }

    pub fn escape(&mut self, (item, token): Site, how: How) {
        self.escapes.insert((item, token, how));
    }

    pub fn escape_unseen(&mut self, site: Site, what: &str) {
        self.escape(site, How::Unseen);
        let at = self.snapshot.token_location(self.snapshot.body(site.0), site.1);
        self.standing.doubt(format!("it is given to {what}"), at);
    }

    /// A store to a local is no escape, nor one through a parameter that every caller points at a local.
    pub fn store(&mut self, item: usize, to: Base, depth: Depth, site: Site) {
        let body = self.snapshot.body(item);
        let pointer = match to {
            Base::Local(local) => return self.hold(item, local, depth),
            Base::Global(_) => return self.escape(site, How::Stored),
            Base::Pointer(pointer) => pointer,
        };
        for root in roots(body, &[pointer]) {
            match body.definition(root) {
                Definition::Plain => {}
                Definition::Variable(base, _) => self.store(item, base, depth, site),
                Definition::Param(index) if item != self.root => {
                    if self.frame(item).outputs.insert((index, depth, site)) {
                        self.carry(item, root, DEEPEST.min(depth + 1));
                        self.stale.extend(self.frames[&item].callers.iter().map(|&(caller, _)| caller));
                    }
                }
                _ => self.escape(site, How::Stored),
            }
        }
    }

    fn pass(&mut self, item: usize) {
        let body: &Arc<Body> = self.snapshot.body(item);
        for (inst, value) in body.fragment.insts.iter().zip((0..).map(Value)) {
            let site = (item, inst.token);
            match inst.op {
                // A number may be a part of an address, but characters that are read through a pointer to a struct
                // which holds it nearly never are; so a narrow load counts only where bytes are being copied.
                Op::Load { from, size, .. } if body.promoted(from).is_none() => {
                    let is_wide = size >= body.fragment.pointer_size;
                    let depths: Vec<Depth> = match from.base {
                        Base::Local(local)
                            if is_wide || body.fragment.locals[local.index()].storage.record.is_none() =>
                        {
                            self.frames[&item].locals.range((local, 0)..=(local, DEEPEST)).map(|held| held.1).collect()
                        }
                        Base::Pointer(pointer)
                            if is_wide
                                || body
                                    .pointee(body.fragment.inst(pointer).class)
                                    .is_none_or(|to| to.record.is_none()) =>
                        {
                            self.depths(item, pointer).into_iter().flat_map(loaded).collect()
                        }
                        _ => Vec::new(),
                    };
                    depths.into_iter().for_each(|depth| self.carry(item, value, depth));
                }
                Op::Store { to, value: stored, .. } if body.promoted(to).is_none() => {
                    self.depths(item, stored).into_iter().for_each(|depth| self.store(item, to.base, depth, site));
                }
                Op::Copy { to, from, .. } => {
                    self.depths(item, from)
                        .into_iter()
                        .flat_map(loaded)
                        .for_each(|depth| self.store(item, Base::Pointer(to), depth, site));
                }
                Op::Call { .. } => self.call(item, value),
                Op::Unknown(operands)
                    if !self.symbols.is_refuted_guess(body, value)
                        && body
                            .fragment
                            .operands(operands)
                            .iter()
                            .any(|&operand| !self.depths(item, operand).is_empty()) =>
                {
                    self.escape_unseen(site, "assembly, or code that did not parse");
                }
                _ => {}
            }
        }
        for block in &body.fragment.blocks {
            let Exit::Return { value: Some(value), token } = block.exit else { continue };
            for depth in self.depths(item, value) {
                if item == self.root {
                    self.escape((item, token), How::Returned);
                }
                if self.frame(item).results.insert(depth) {
                    self.stale.extend(self.frames[&item].callers.iter().map(|&(caller, _)| caller));
                }
            }
        }
    }

    /// The functions that a pointer may hold, and whether it may hold others.
    pub fn functions_held(&mut self, item: usize, pointer: Value) -> (Vec<SymbolId>, bool) {
        let held = self.callees.entry((item, pointer)).or_insert_with(|| {
            let (functions, standing) = self.snapshot.functions_held(item, pointer, self.plan);
            if !standing.complete {
                self.standing.cut_short();
            }
            (functions, standing.unknown)
        });
        held.clone()
    }

    fn call(&mut self, item: usize, call: Value) {
        let body = self.snapshot.body(item);
        let (Some((callee, arguments)), site) = (body.call(call), (item, body.fragment.inst(call).token)) else {
            return;
        };
        let given: Vec<Vec<Depth>> = arguments.iter().map(|&argument| self.depths(item, argument)).collect();
        if given.iter().all(Vec::is_empty) {
            return;
        }
        let (functions, is_open) = match callee {
            Callee::Direct(global) => (vec![self.symbols.global(body, global)], false),
            Callee::Indirect(pointer) => self.functions_held(item, pointer),
        };
        if is_open {
            self.escape_unseen(site, "a function pointer that may come from outside the workspace");
        }
        for function in functions {
            match self.symbols.behaviour(function) {
                Behaviour::Unseen => {
                    self.escape_unseen(site, &format!("`{}`, which has no body or model", function.symbol().name))
                }
                Behaviour::Modelled(model) => self.call_library(item, call, model),
                Behaviour::Defined => {
                    for (index, depth, site) in self.enter(item, call, function, &given) {
                        arguments
                            .get(index as usize)
                            .into_iter()
                            .for_each(|&to| self.store(item, Base::Pointer(to), depth, site));
                    }
                }
            }
        }
    }

    /// Hands carriers to a function, and takes back its results. Returns what it stores through its parameters.
    pub fn enter(
        &mut self,
        item: usize,
        call: Value,
        function: SymbolId,
        given: &[Vec<Depth>],
    ) -> Vec<(u32, Depth, Site)> {
        let mut outputs = Vec::new();
        for body in self.symbols.definitions(function) {
            let (Some(callee), Some(definition)) = (self.snapshot.item_of(body), &body.fragment.function) else {
                continue;
            };
            self.frame(callee).callers.insert((item, call));
            for (inst, value) in body.fragment.insts.iter().zip((0..).map(Value)) {
                let passed = match inst.op {
                    Op::Param(index) => given.get(index as usize..=index as usize),
                    Op::Variadic => given.get(definition.params.len()..),
                    _ => None,
                };
                passed.into_iter().flatten().flatten().for_each(|&depth| self.carry(callee, value, depth));
            }
            self.frames[&callee].results.clone().into_iter().for_each(|depth| self.carry(item, call, depth));
            outputs.extend(&self.frames[&callee].outputs);
        }
        outputs
    }
}
