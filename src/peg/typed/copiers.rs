//! Copies of bytes, and the helpers that only pass them on.
//!
//! A `memcpy` between two `void *` parameters would join the arrays of all its callers. So each caller repeats it, with
//! the types that it knows, and the helper leaves it out. That takes a helper whose callers are all direct calls.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::allocators::returned_roots;
use super::roots::Code;
use crate::lower::fragment::{Base, Callee, LocalId, Op, Place, Shape, Value};
use crate::peg::models::{Effect, Model, Term};
use crate::peg::symbols::{Behaviour, Symbols};
use crate::peg::{Body, SymbolId};

/// An end is `None` if it is plain bytes, wherever they are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ByteCopy<End> {
    pub to: Option<End>,
    pub from: Option<End>,
}

/// Stands for a call's result among the numbers of its arguments.
const RESULT: u32 = u32::MAX;

/// By function: the copies that its callers repeat, between the arguments with these numbers.
pub type Copiers = FxHashMap<SymbolId, SmallVec<[ByteCopy<u32>; 1]>>;

fn modelled_copies(model: &Model) -> impl Iterator<Item = ByteCopy<u32>> {
    model.effects.iter().filter_map(|effect| match *effect {
        Effect::Copy { to: Term::Argument(to), from: Term::Argument(from), .. } => {
            Some(ByteCopy { to: Some(to), from: Some(from) })
        }
        _ => None,
    })
}

/// The functions that could be helpers, given some that copy.
pub fn candidates<'a>(symbols: &'a Symbols, copying: &FxHashSet<SymbolId>) -> Vec<(SymbolId, &'a Body)> {
    let bodies = symbols.live_bodies.ones().map(|number| &*symbols.bodies[number]);
    let takes_void = |body: &Body| {
        let mut params = body.fragment.function.iter().flat_map(|function| &function.params);
        params.any(|param| body.pointee(param.class).is_some_and(|to| to.shape == Shape::VOID))
    };
    bodies
        .filter(|body| takes_void(body) && body.callees.iter().any(|&it| copying.contains(&symbols.canonical(it))))
        .filter_map(|body| Some((body.function().filter(|&function| symbols.is_only_called_by_name(function))?, body)))
        .collect()
}

pub fn modelled_copiers(symbols: &Symbols) -> FxHashSet<SymbolId> {
    let copies = |&symbol: &SymbolId| matches!(symbols.behaviour(symbol), Behaviour::Modelled(model) if modelled_copies(model).next().is_some());
    symbols.live.iter().copied().filter(copies).collect()
}

impl Code<'_> {
    /// The copies that a call makes between its arguments.
    fn own_copies(&self, call: Value) -> SmallVec<[ByteCopy<Value>; 1]> {
        let Some((Callee::Direct(global), arguments)) = self.body.call(call) else { return SmallVec::new() };
        let callee = self.symbols.global(self.body, global);
        let argument = |end| if end == Some(RESULT) { Some(call) } else { arguments.get(end? as usize).copied() };
        let placed = |copy: ByteCopy<u32>| ByteCopy { to: argument(copy.to), from: argument(copy.from) };
        match self.symbols.behaviour(callee) {
            Behaviour::Modelled(model) => modelled_copies(model).map(placed).collect(),
            _ => self.allocators.copies(callee).iter().copied().map(placed).collect(),
        }
    }

    /// Like `own_copies`, but a copy out of a scratch buffer is one from whatever was copied in.
    pub fn copies(&self, call: Value) -> SmallVec<[ByteCopy<Value>; 1]> {
        let mut copies = SmallVec::new();
        for copy in self.own_copies(call).into_iter().filter(|copy| self.scratch_copies(copy.to).is_none()) {
            match self.scratch_copies(copy.from) {
                Some(sources) => copies.extend(sources.into_iter().map(|from| ByteCopy { from, ..copy })),
                None => copies.push(copy),
            }
        }
        copies
    }

    /// What is copied into the local array of bytes that a pointer is to, if it is used for nothing but copies.
    fn scratch_copies(&self, pointer: Option<Value>) -> Option<Vec<Option<Value>>> {
        let local = self.byte_array(pointer?)?;
        let uses: Vec<Value> = self.body.addresses_of(local).flat_map(|address| self.derived(address)).collect();
        let is_inside = |base| base == Base::Local(local) || matches!(base, Base::Pointer(it) if uses.contains(&it));
        let mut sources = Vec::new();
        for (inst, value) in self.body.fragment.insts.iter().zip((0..).map(Value)) {
            match inst.op {
                Op::Load { from: place, .. } | Op::Store { to: place, .. } if is_inside(place.base) => return None,
                Op::Store { to, value, .. } if uses.contains(&value) && self.body.promoted(to).is_none() => {
                    return None;
                }
                Op::Copy { to, from, .. } if uses.contains(&to) || uses.contains(&from) => return None,
                Op::Call { arguments: run, .. } | Op::Unknown(run)
                    if self.body.fragment.operands(run).iter().any(|operand| uses.contains(operand)) =>
                {
                    self.symbols.called_model(self.body, value)?;
                    let &[ByteCopy { to: Some(to), from: Some(from) }] = &self.own_copies(value)[..] else {
                        return None;
                    };
                    // Not from one such array to another.
                    let other = if uses.contains(&to) { from } else { to };
                    if self.byte_array(other).is_some() {
                        return None;
                    }
                    sources.extend(uses.contains(&to).then_some(Some(from)));
                }
                _ => {}
            }
        }
        uses.iter().all(|&value| self.body.phi(value).is_none()).then_some(sources)
    }

    fn byte_array(&self, pointer: Value) -> Option<LocalId> {
        let &[(root, _)] = &self.roots([pointer], false)[..] else { return None };
        let Op::Address(Place { base: Base::Local(local), .. }) = self.op(root)? else { return None };
        let local_variable = &self.body.fragment.locals[local.index()];
        (local_variable.storage.shape == Shape::NUMBER && !local_variable.scalar).then_some(local)
    }

    /// A copy in terms of the function's parameters, if callers can know more about its ends.
    pub fn lifted(&self, copy: ByteCopy<Value>) -> Option<ByteCopy<u32>> {
        let end = |end: Option<Value>| {
            let Some(pointer) = end.filter(|&pointer| self.content(pointer) != Shape::NUMBER) else {
                return Some(None);
            };
            let roots = self.roots([pointer], false);
            let (root, _) = *roots.first().filter(|&&(root, way)| {
                roots.len() == 1 && !way.is_moved() && self.pointee(root) == Some(Shape::VOID)
            })?;
            match self.op(root)? {
                Op::Param(index) => Some(Some(index)),
                _ => self.is_returned_block(root).then_some(Some(RESULT)),
            }
        };
        Some(ByteCopy { to: end(copy.to)?, from: end(copy.from)? }).filter(|copy| copy.to.or(copy.from).is_some())
    }

    pub fn is_returned_block(&self, call: Value) -> bool {
        self.is_allocation(call)
            && returned_roots(self, false).iter().any(|&(root, way)| root == call && !way.is_moved())
    }

    pub fn lifted_copies(&self) -> SmallVec<[ByteCopy<u32>; 1]> {
        let calls = (0..self.body.fragment.insts.len() as u32).map(Value);
        let mut lifted: SmallVec<[_; 1]> =
            calls.flat_map(|call| self.copies(call)).filter_map(|copy| self.lifted(copy)).collect();
        lifted.sort_unstable();
        lifted.dedup();
        lifted
    }
}
