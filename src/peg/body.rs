//! A fragment made ready for linking: its symbols interned, and its locals in SSA form.

use std::sync::{Arc, OnceLock, Weak};

use fixedbitset::FixedBitSet;
use parking_lot::Mutex;
use smallvec::{SmallVec, smallvec};

use super::cfg::Cfg;
use super::definition::Definition;
use super::lists::Lists;
use super::node::{Signature, SymbolId};
use super::probe::Splice;
use super::ssa::{Phi, Ssa};
use crate::lower::fragment::{
    Base, BlockId, Callee, Class, Fragment, GlobalKind, Inst, LocalId, Op, Place, Point, Pointee, Value,
};

pub struct Body {
    /// The same for every version of an item.
    pub key: u64,
    /// Covers its content, in any process. 0 for one that is no item of the program.
    pub digest: u64,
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
    pub(super) splices: Mutex<Vec<Weak<Splice>>>,
    ssa: OnceLock<Ssa>,
    control: OnceLock<Arc<Control>>,
    users: OnceLock<Box<Lists<Value>>>,
    punned_locals: OnceLock<Box<FixedBitSet>>,
}

/// Kept only for the functions that a query looks into.
pub struct Control {
    pub cfg: Cfg,
    pub looping: FixedBitSet,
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
        addressed.sort_unstable();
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
        let (ssa, control, users, punned_locals) = Default::default();
        let (first_phi, probed) = (fragment.insts.len(), Vec::new());
        Body {
            key,
            digest: 0,
            fragment,
            symbols,
            addressed,
            callees,
            calls_indirectly,
            ordered,
            first_phi,
            probed,
            splices: Mutex::default(),
            ssa,
            control,
            users,
            punned_locals,
        }
    }

    pub fn with_digest(self, digest: u64) -> Body {
        Body { digest, ..self }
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

    pub(super) fn punned_locals(&self) -> &FixedBitSet {
        self.punned_locals.get_or_init(|| Box::new(self.find_punned_locals()))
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

    /// The values that an instruction may read, write or call through.
    pub fn dereferenced(&self, value: Value) -> SmallVec<[Value; 2]> {
        match self.inst(value).map(|inst| inst.op) {
            Some(Op::Load { from: place, .. } | Op::Store { to: place, .. }) => match place.base {
                Base::Pointer(pointer) => smallvec![pointer],
                _ => SmallVec::new(),
            },
            Some(Op::Copy { to, from, .. }) => smallvec![to, from],
            Some(Op::Clear { to, .. }) => smallvec![to],
            Some(Op::Call { callee: Callee::Indirect(pointer), arguments }) => {
                self.fragment.operands(arguments).iter().copied().chain([pointer]).collect()
            }
            Some(Op::Call { arguments: run, .. } | Op::Unknown(run)) => self.fragment.operands(run).into(),
            _ => SmallVec::new(),
        }
    }

    /// The callee and arguments of a call.
    pub fn call(&self, value: Value) -> Option<(Callee, &[Value])> {
        match self.inst(value)?.op {
            Op::Call { callee, arguments } => Some((callee, self.fragment.operands(arguments))),
            _ => None,
        }
    }

    pub fn indirect_calls(&self) -> impl Iterator<Item = Value> {
        let values = (0..self.fragment.insts.len() as u32).map(Value);
        values.filter(|&value| matches!(self.call(value), Some((Callee::Indirect(_), _))))
    }

    /// Empty for anything but a call.
    pub fn arguments(&self, call: Value) -> &[Value] {
        self.call(call).map_or(&[], |(_, arguments)| arguments)
    }

    /// The pointer arguments of a call, but for those that the callee's prototype takes as pointers to `const`.
    pub fn writable_arguments(&self, call: Value) -> impl Iterator<Item = Value> {
        let read_only = match self.call(call) {
            Some((Callee::Direct(callee), _))
                if let GlobalKind::Function { read_only, .. } = self.fragment.globals[callee.index()].kind =>
            {
                read_only
            }
            _ => 0,
        };
        let pointers = self.arguments(call).iter().zip(0..).filter(move |&(&argument, index)| {
            self.pointee(self.fragment.inst(argument).class).is_some()
                && read_only.checked_shr(index).unwrap_or(0) & 1 == 0
        });
        pointers.map(|(&argument, _)| argument)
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

fn mask(bits: impl Iterator<Item = bool>) -> u16 {
    bits.take(16).enumerate().map(|(index, set)| u16::from(set) << index).sum()
}
