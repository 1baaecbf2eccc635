//! A fragment made ready for linking: its symbols interned, and its locals in SSA form.
//!
//! [`Body::definition`] is the one place that says how an instruction's value derives from others. The graph
//! builder, the summaries and the refinement all read it, so they cannot disagree.

use std::sync::{Arc, OnceLock};

use fixedbitset::FixedBitSet;
use smallvec::{SmallVec, smallvec};

use super::cfg::Cfg;
use super::lists::Lists;
use super::node::{Signature, SymbolId};
use super::offset::{Shift, Stepping};
use super::ssa::{Phi, Ssa};
use crate::lower::fragment::{
    Base, BlockId, Callee, Class, Fragment, GlobalKind, Inst, LocalId, Op, Operator, Place, Point, Pointee, RecordKey,
    Value,
};

pub struct Body {
    /// The same for every version of an item.
    pub key: u64,
    pub fragment: Arc<Fragment>,
    /// By `GlobalId`.
    pub symbols: Vec<SymbolId>,
    /// The symbols whose address it takes. Code that did not parse cannot tell functions from variables.
    pub addressed: Vec<SymbolId>,
    /// The functions that it calls by name.
    pub callees: Vec<SymbolId>,
    pub calls_indirectly: bool,
    ordered: bool,
    first_phi: usize,
    /// Where the instructions after the phis run.
    probed: Vec<Point>,
    ssa: OnceLock<Ssa>,
    control: OnceLock<Arc<Control>>,
    users: OnceLock<Box<Lists<Value>>>,
    casts: OnceLock<Box<[(RecordKey, RecordKey)]>>,
}

/// Kept only for the functions that a query looks into.
pub struct Control {
    pub cfg: Cfg,
    pub looping: FixedBitSet,
}

/// Where a value comes from, as far as addresses go.
#[derive(Clone, Copy, Debug)]
pub enum Definition<'a> {
    /// It holds no address: a number, a comparison, an unset variable.
    Plain,
    Param(u32),
    Variadic,
    /// The address of a variable or function, or of a member of it.
    Variable(Base, i32),
    Derived(Value, Shift),
    /// Arithmetic that may keep the address in either operand.
    Mixed(Value, Value),
    /// A number that may be any address at all, cast to a pointer.
    Forged(Option<Value>),
    Phi(&'a Phi),
    Load {
        from: Place,
        size: u32,
    },
    Call,
    Unknown,
}

impl Body {
    pub fn new(key: u64, fragment: Arc<Fragment>, flow: bool) -> Body {
        let symbols: Vec<SymbolId> = fragment.globals.iter().map(|global| SymbolId::of(global.symbol)).collect();
        let mut addressed: Vec<SymbolId> = (fragment.insts.iter())
            .filter_map(|inst| match inst.op {
                Op::Address(Place { base: Base::Global(global), .. }) => Some(global.index()),
                _ => None,
            })
            .filter(|&global| fragment.globals[global].kind != GlobalKind::Literal)
            .map(|global| symbols[global])
            .collect();
        addressed.dedup();
        let ordered = flow && fragment.function.as_ref().is_some_and(|function| !function.irregular);
        let called = fragment
            .insts
            .iter()
            .filter_map(|inst| if let Op::Call { callee, .. } = inst.op { Some(callee) } else { None });
        let (mut callees, mut calls_indirectly) = (Vec::new(), false);
        for callee in called {
            match callee {
                Callee::Direct(global) => callees.push(global),
                Callee::Indirect(_) => calls_indirectly = true,
            }
        }
        callees.sort_unstable();
        callees.dedup();
        let callees = callees.into_iter().map(|global| symbols[global.index()]).collect();
        let (ssa, control, users, casts) = Default::default();
        let (first_phi, probed) = (fragment.insts.len(), Vec::new());
        Body {
            key,
            fragment,
            symbols,
            addressed,
            callees,
            calls_indirectly,
            ordered,
            first_phi,
            probed,
            ssa,
            control,
            users,
            casts,
        }
    }

    /// A copy whose values go on past the phis, with instructions that run at the given points.
    pub(super) fn extended(&self, fragment: Fragment, ssa: Ssa, probed: Vec<Point>) -> Body {
        let body = Body::new(self.key, Arc::new(fragment), self.ordered);
        Body { ssa: ssa.into(), control: self.control.clone(), first_phi: self.first_phi, probed, ..body }
    }

    /// Whether the order of its statements can be trusted and is wanted.
    pub fn is_ordered(&self) -> bool {
        self.ordered
    }

    pub fn function(&self) -> Option<SymbolId> {
        self.fragment.function.as_ref().map(|function| self.symbols[function.global.index()])
    }

    pub fn ssa(&self) -> &Ssa {
        self.ssa.get_or_init(|| Ssa::of(&self.fragment, self.ordered))
    }

    pub fn control(&self) -> &Control {
        self.control.get_or_init(|| {
            let cfg = Cfg::of(&self.fragment);
            Arc::new(Control { looping: cfg.looping(), cfg })
        })
    }

    /// The pairs of structs between whose pointers it casts, the smaller key first.
    pub fn casts(&self) -> &[(RecordKey, RecordKey)] {
        let record = |inst: &Inst| self.pointee(inst.class)?.record;
        let cast = |inst: &Inst| {
            let Op::Convert(source) = inst.op else { return None };
            let (to, from) = (record(inst)?, record(self.fragment.inst(source))?);
            Some((to.min(from), to.max(from)))
        };
        self.casts.get_or_init(|| self.fragment.insts.iter().filter_map(cast).collect())
    }

    /// Instructions and phis.
    pub fn value_count(&self) -> usize {
        self.first_phi + self.ssa().phis.len() + self.probed.len()
    }

    pub fn inst(&self, value: Value) -> Option<&Inst> {
        self.fragment.insts.get(value.index()).filter(|_| value.index() < self.first_phi || self.phi(value).is_none())
    }

    pub fn phi(&self, value: Value) -> Option<&Phi> {
        self.ssa().phis.get(value.index().checked_sub(self.first_phi)?)
    }

    /// `None` for a phi that ignores order.
    pub fn point_of(&self, value: Value) -> Option<Point> {
        let blocks = &self.fragment.blocks;
        match (self.phi(value), value.index().checked_sub(self.value_count() - self.probed.len())) {
            (Some(phi), _) => phi.block.map(|block| Point { block, before: blocks[block.index()].insts.start }),
            (None, Some(probed)) => self.probed.get(probed).copied(),
            (None, None) => {
                let block = BlockId(blocks.partition_point(|block| block.insts.end <= value.0) as u32);
                Some(Point { block, before: value.0 })
            }
        }
    }

    pub fn promoted(&self, place: Place) -> Option<LocalId> {
        match place.base {
            Base::Local(local) if self.ssa().promoted.contains(local.index()) => Some(local),
            _ => None,
        }
    }

    pub fn pointee(&self, class: Class) -> Option<&Pointee> {
        match class {
            Class::Pointer(pointee) => Some(&self.fragment.pointees[pointee.index()]),
            _ => None,
        }
    }

    pub fn size_of(&self, class: Class) -> u32 {
        match class {
            Class::Void => 0,
            Class::Integer { size, .. } | Class::Float { size } => size.into(),
            Class::Pointer(_) => self.fragment.pointer_size,
        }
    }

    /// Whether a class is `void *` or a pointer to bytes.
    pub fn is_raw_pointer(&self, class: Class) -> bool {
        self.pointee(class)
            .is_some_and(|to| to.record.is_none() && !to.function && to.size.is_none_or(|size| size == 1))
    }

    pub fn definition(&self, value: Value) -> Definition<'_> {
        let Some(inst) = self.inst(value) else {
            return self.phi(value).map_or(Definition::Plain, Definition::Phi);
        };
        let is_pointer = matches!(inst.class, Class::Pointer(_));
        match inst.op {
            Op::Param(index) => Definition::Param(index),
            Op::Variadic => Definition::Variadic,
            Op::Const(number) if is_pointer && number != 0 => Definition::Forged(None),
            Op::Address(Place { base: Base::Pointer(base), offset }) => Definition::Derived(base, member(offset)),
            Op::Address(Place { base, offset }) => Definition::Variable(base, offset),
            Op::Load { from, .. } if self.promoted(from).is_some() => {
                self.ssa().seen_by(value).map_or(Definition::Plain, |seen| Definition::Derived(seen, Shift::None))
            }
            Op::Load { from, size, .. } => Definition::Load { from, size },
            Op::Store { value, .. } => Definition::Derived(value, Shift::None),
            Op::Decay { array, element, count } => Definition::Derived(array, self.decay(array, element, count)),
            Op::Step { base, index, unit, backward } => Definition::Derived(base, self.step(index, unit, backward)),
            Op::Convert(source) if is_pointer && !self.began_as_pointer(source, 8) => Definition::Forged(Some(source)),
            Op::Convert(source) => Definition::Derived(source, Shift::None),
            Op::Binary { operator: Operator::ShiftLeft | Operator::ShiftRight | Operator::Divide, left, .. } => {
                Definition::Derived(left, Shift::Blur)
            }
            Op::Binary { left, right, .. } => Definition::Mixed(left, right),
            Op::Call { .. } => Definition::Call,
            Op::Unknown(_) => Definition::Unknown,
            Op::Const(_) | Op::Number | Op::Distance { .. } | Op::Compare { .. } => Definition::Plain,
            Op::Copy { .. } | Op::Clear { .. } | Op::Barrier => Definition::Plain,
        }
    }

    /// The struct that a value is newly claimed to point to, where `analysis.types` would check the claim.
    pub fn trusted_record(&self, value: Value) -> Option<RecordKey> {
        let inst = self.inst(value)?;
        let record = self.pointee(inst.class)?.record?;
        let is_new = match inst.op {
            Op::Load { from, .. } => self.promoted(from).is_none(),
            Op::Convert(source) => {
                self.pointee(self.fragment.inst(source).class).is_none_or(|to| to.record != Some(record))
            }
            Op::Address(Place { base: Base::Pointer(_), .. }) | Op::Call { .. } | Op::Param(_) => true,
            _ => false,
        };
        is_new.then_some(record)
    }

    /// The values that one directly derives from, or hands to a call or to unknown code.
    fn inputs(&self, value: Value) -> SmallVec<[Value; 2]> {
        match (self.definition(value), self.inst(value).map(|inst| inst.op)) {
            (Definition::Derived(base, _) | Definition::Forged(Some(base)), _) => smallvec![base],
            (Definition::Mixed(left, right), _) => smallvec![left, right],
            (Definition::Phi(phi), _) => phi.inputs.iter().map(|&(_, input)| input).collect(),
            (_, Some(Op::Call { arguments: run, .. } | Op::Unknown(run))) => self.fragment.operands(run).into(),
            _ => SmallVec::new(),
        }
    }

    fn list_users(&self) -> Lists<Value> {
        let values = (0..self.value_count() as u32).map(Value);
        Lists::new(
            self.value_count(),
            values.flat_map(|user| self.inputs(user).into_iter().map(move |input| (input.0, user))),
        )
    }

    /// The values that have this one among their inputs.
    pub fn users(&self, value: Value) -> &[Value] {
        self.users.get_or_init(|| Box::new(self.list_users())).get(value.0)
    }

    pub fn addresses_of(&self, local: LocalId) -> impl Iterator<Item = Value> {
        let is_address = move |inst: &Inst| matches!(inst.op, Op::Address(place) if place.base == Base::Local(local));
        self.fragment.insts.iter().zip(0..).filter(move |(inst, _)| is_address(inst)).map(|(_, index)| Value(index))
    }

    /// The values that may hold an address.
    pub fn carriers(&self) -> FixedBitSet {
        let (mut carriers, users) = (FixedBitSet::with_capacity(self.value_count()), self.list_users());
        let is_source = |&value: &Value| {
            !matches!(
                self.definition(value),
                Definition::Plain | Definition::Derived(..) | Definition::Mixed(..) | Definition::Phi(_)
            )
        };
        let mut pending: Vec<Value> = (0..self.value_count() as u32).map(Value).filter(is_source).collect();
        while let Some(value) = pending.pop() {
            if !carriers.put(value.index()) {
                pending.extend(users.get(value.0));
            }
        }
        carriers
    }

    /// The value that this one is a plain copy of, through variables.
    pub fn original(&self, mut value: Value) -> Value {
        loop {
            value = match self.inst(value).map(|inst| inst.op) {
                Some(Op::Store { value, .. }) => value,
                Some(Op::Load { from, .. }) if self.promoted(from).is_some() => match self.ssa().seen_by(value) {
                    Some(seen) => seen,
                    None => return value,
                },
                _ => return value,
            }
        }
    }

    /// Like [`Body::original`], also through conversions that keep every number as it is.
    pub fn same_number(&self, value: Value) -> Value {
        let value = self.original(value);
        let Some(&Inst { op: Op::Convert(source), class: to, .. }) = self.inst(value) else { return value };
        let keeps = match (self.inst(source).map(|inst| inst.class), to) {
            (Some(Class::Pointer(_)), Class::Pointer(_)) => true,
            (Some(Class::Integer { size, signed }), Class::Integer { size: wider, signed: still }) => {
                (signed == still && size <= wider) || (!signed && size < wider)
            }
            _ => false,
        };
        if keeps { self.same_number(source) } else { value }
    }

    pub fn constant(&self, value: Value) -> Option<i64> {
        let inst = self.inst(self.same_number(value))?;
        match inst.op {
            Op::Const(number) => Some(number),
            Op::Convert(source) if !matches!(inst.class, Class::Float { .. }) => {
                let bits = (self.size_of(inst.class) * 8).clamp(1, 63) - 1;
                self.constant(source).filter(|&number| number >= 0 && number >> bits == 0)
            }
            _ => None,
        }
    }

    /// Whether a value is evidently an address or null, and so never a forged one.
    fn began_as_pointer(&self, value: Value, depth: u32) -> bool {
        let Some(inst) = self.inst(self.original(value)).filter(|_| depth > 0) else {
            return self.inst(value).is_some_and(|inst| matches!(inst.class, Class::Pointer(_)));
        };
        match inst.op {
            _ if matches!(inst.class, Class::Pointer(_)) => true,
            Op::Const(0) => depth == 8,
            _ if self.size_of(inst.class) < self.fragment.pointer_size => false,
            Op::Convert(source) => self.began_as_pointer(source, depth - 1),
            Op::Binary {
                operator: Operator::Add | Operator::Subtract | Operator::And | Operator::Or | Operator::Xor,
                left,
                right,
            } => self.constant(right).is_some() && self.began_as_pointer(left, depth - 1),
            _ => false,
        }
    }

    fn decay(&self, array: Value, element: u32, count: Option<u32>) -> Shift {
        let is_row = self.inst(array).is_some_and(|inst| {
            let bytes = count.map(|count| u64::from(count) * u64::from(element));
            !matches!(inst.op, Op::Address(_)) && self.pointee(inst.class).is_some_and(|to| to.size == bytes)
        });
        let count = count.unwrap_or(0);
        if is_row { Shift::Row { element, count } } else { Shift::Decay { element, count } }
    }

    fn step(&self, index: Value, unit: u32, backward: bool) -> Shift {
        let sign = if backward { -1 } else { 1 };
        let bytes = self.constant(index).and_then(|index| index.checked_mul(sign * i64::from(unit)));
        let never_negative = self.inst(self.same_number(index)).is_some_and(|inst| {
            matches!(inst.class, Class::Integer { size, signed: false } if u32::from(size) < self.fragment.pointer_size)
        });
        let by = match bytes.and_then(|bytes| i32::try_from(bytes).ok()) {
            Some(0) => return Shift::None,
            Some(bytes) => Stepping::Bytes(bytes),
            None if backward => Stepping::Back,
            None if never_negative => Stepping::Forward,
            None => Stepping::Either,
        };
        Shift::Step { unit, by }
    }

    /// The callee and arguments of a call.
    pub fn call(&self, value: Value) -> Option<(Callee, &[Value])> {
        match self.inst(value)?.op {
            Op::Call { callee, arguments } => Some((callee, self.fragment.operands(arguments))),
            _ => None,
        }
    }

    pub fn call_signature(&self, arguments: &[Value]) -> Signature {
        let class = |value: Value| self.fragment.inst(value).class;
        let is_wide =
            |value| self.size_of(class(value)) >= self.fragment.pointer_size || self.constant(value) == Some(0);
        Signature {
            arity: arguments.len().min(u8::MAX.into()) as u8,
            pointers: mask(arguments.iter().map(|&value| matches!(class(value), Class::Pointer(_)))),
            carried: mask(arguments.iter().map(|&value| is_wide(value))),
            allocates: false,
        }
    }

    pub fn own_signature(&self) -> Signature {
        let params = self.fragment.function.as_ref().map_or(&[][..], |function| &function.params);
        let pointers = mask(params.iter().map(|param| matches!(param.class, Class::Pointer(_))));
        let mut read = 0u16;
        for (index, inst) in self.fragment.insts.iter().enumerate() {
            if let Op::Load { .. } = inst.op
                && let Some(Inst { op: Op::Param(param @ ..16), .. }) = self.inst(self.original(Value(index as u32)))
            {
                read |= 1 << param;
            }
        }
        Signature {
            arity: params.len().min(u8::MAX.into()) as u8,
            pointers,
            carried: pointers & read,
            allocates: false,
        }
    }
}

pub fn member(offset: i32) -> Shift {
    if offset == 0 { Shift::None } else { Shift::Member(offset) }
}

fn mask(bits: impl Iterator<Item = bool>) -> u16 {
    bits.take(16).enumerate().map(|(index, set)| u16::from(set) << index).sum()
}
