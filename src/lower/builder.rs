//! Appends instructions and blocks to a fragment. It knows nothing of C.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::fragment::{
    Base, Block, BlockId, Class, Exit, Fragment, Global, GlobalId, Inst, Local, LocalId, Op, Operands, Place, Point,
    Pointee, PointeeId, Symbol, Unsequenced, Value,
};
use super::layout::Layout;

/// What stands for every index while the builder is muted.
pub const NOTHING: u32 = u32::MAX;

/// A block that may not have begun yet. Exits hold these until `finish` numbers the blocks.
pub type Label = BlockId;

#[derive(Default)]
pub struct Builder {
    pub fragment: Fragment,
    /// For a probe, the fragment whose arrays this one continues.
    earlier: Option<Arc<Fragment>>,
    /// Given to the next instructions.
    pub token: u32,
    /// Nothing is emitted: the code is only wanted for its type or its constant value.
    pub muted: bool,
    /// Calls emitted so far.
    pub calls: u32,
    /// The last block has its exit, so what follows is reached only through a label.
    closed: bool,
    labels: Vec<Option<BlockId>>,
    globals: FxHashMap<Symbol, GlobalId>,
    pointees: FxHashMap<Pointee, PointeeId>,
    /// By the identity of a pointer type.
    pub classes: FxHashMap<u64, Class>,
    records: FxHashSet<u64>,
    /// Where each operand starts and the last ends, for the lists of operands that have a call in them.
    operand_lists: Vec<Box<[u32]>>,
}

impl Builder {
    pub fn new(pointer_size: u8) -> Builder {
        Builder {
            fragment: Fragment { pointer_size: pointer_size.into(), ..Fragment::default() },
            ..Builder::default()
        }
    }

    pub fn continuing(earlier: Arc<Fragment>) -> Builder {
        Builder { earlier: Some(earlier), ..Builder::default() }
    }

    fn earlier_count(&self, count: impl FnOnce(&Fragment) -> usize) -> usize {
        self.earlier.as_deref().map_or(0, count)
    }

    /// The number of the next instruction.
    pub fn position(&self) -> u32 {
        (self.earlier_count(|earlier| earlier.insts.len()) + self.fragment.insts.len()) as u32
    }

    /// Where the next instruction goes, or the end of the last block if it is closed.
    pub fn point(&self) -> Point {
        let block = self.fragment.blocks.len() as u32 - u32::from(self.closed);
        Point { block: BlockId(block), before: self.position() }
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    pub fn emit(&mut self, op: Op, class: Class) -> Value {
        if self.muted {
            return Value(NOTHING);
        }
        self.closed = false;
        self.calls += u32::from(matches!(op, Op::Call { .. } | Op::Unknown(_)));
        self.fragment.insts.push(Inst { op, class, token: self.token });
        Value(self.position() - 1)
    }

    pub fn class_of(&self, value: Value) -> Option<Class> {
        let inst = match value.index().checked_sub(self.earlier_count(|earlier| earlier.insts.len())) {
            Some(own) => self.fragment.insts.get(own),
            None => self.earlier.as_ref()?.insts.get(value.index()),
        };
        inst.map(|inst| inst.class)
    }

    pub fn operands(&mut self, values: &[Value]) -> Operands {
        let start = self.fragment.operands.len() as u32;
        if !self.muted {
            self.fragment.operands.extend_from_slice(values);
        }
        Operands { start, count: values.len() as u32 }
    }

    pub fn label(&mut self) -> Label {
        if self.muted {
            return BlockId(NOTHING);
        }
        self.labels.push(None);
        BlockId(self.labels.len() as u32 - 1)
    }

    pub fn is_placed(&self, label: Label) -> bool {
        self.labels[label.index()].is_some()
    }

    /// Begins a block, which the last one falls into.
    pub fn place(&mut self, label: Label) {
        if !self.muted && !self.is_placed(label) {
            self.jump(label);
            self.closed = false;
            self.labels[label.index()] = Some(BlockId(self.fragment.blocks.len() as u32));
        }
    }

    pub fn jump(&mut self, to: Label) {
        if !self.closed {
            self.exit(Exit::Jump(to));
        }
    }

    /// Ends the current block, and returns its index.
    pub fn exit(&mut self, exit: Exit) -> Option<usize> {
        if self.muted {
            return None;
        }
        let start = self.fragment.blocks.last().map_or(0, |last| last.insts.end);
        self.fragment.blocks.push(Block { insts: start..self.position(), exit });
        self.closed = true;
        Some(self.fragment.blocks.len() - 1)
    }

    pub fn add_local(&mut self, local: Local) -> LocalId {
        if self.muted {
            return LocalId(NOTHING);
        }
        self.fragment.locals.push(local);
        LocalId((self.earlier_count(|earlier| earlier.locals.len()) + self.fragment.locals.len() - 1) as u32)
    }

    pub fn local_mut(&mut self, id: LocalId) -> Option<&mut Local> {
        let own = id.index().checked_sub(self.earlier_count(|earlier| earlier.locals.len()))?;
        self.fragment.locals.get_mut(own)
    }

    pub fn find_global(&self, symbol: Symbol) -> Option<GlobalId> {
        if self.muted {
            return Some(GlobalId(NOTHING));
        }
        self.globals.get(&symbol).copied().or_else(|| {
            let index = self.earlier.as_ref()?.globals.iter().position(|global| global.symbol == symbol)?;
            Some(GlobalId(index as u32))
        })
    }

    pub fn add_global(&mut self, global: Global) -> GlobalId {
        let id = GlobalId((self.earlier_count(|earlier| earlier.globals.len()) + self.fragment.globals.len()) as u32);
        self.globals.insert(global.symbol, id);
        self.fragment.globals.push(global);
        id
    }

    pub fn global_mut(&mut self, id: GlobalId) -> Option<&mut Global> {
        let own = id.index().checked_sub(self.earlier_count(|earlier| earlier.globals.len()))?;
        self.fragment.globals.get_mut(own)
    }

    pub fn pointee(&mut self, pointee: Pointee) -> PointeeId {
        let earlier = self.earlier.as_ref().map_or(&[][..], |earlier| &earlier.pointees);
        if let Some(index) = earlier.iter().position(|known| *known == pointee) {
            return PointeeId(index as u32);
        }
        *self.pointees.entry(pointee).or_insert_with(|| {
            self.fragment.pointees.push(pointee);
            PointeeId((earlier.len() + self.fragment.pointees.len() - 1) as u32)
        })
    }

    /// Lists a record, and those nested in it.
    pub fn mention(&mut self, layout: &'static Layout) {
        if self.muted || self.records.contains(&layout.digest) {
            return;
        }
        let mut pending = vec![layout];
        while let Some(layout) = pending.pop() {
            if self.records.insert(layout.digest) {
                self.fragment.records.push(layout.record.clone());
                pending.extend(layout.fields.iter().filter_map(|field| field.nested));
            }
        }
    }

    pub fn mark_unsequenced(&mut self, bounds: &[u32]) {
        self.operand_lists.push(bounds.into());
    }

    /// Order matters between operands that touch memory. Which locals are memory is known only at the end.
    fn list_unsequenced(&mut self) {
        let insts = &self.fragment.insts;
        let mut taken = vec![false; self.fragment.locals.len()];
        for inst in insts {
            if let Op::Address(Place { base: Base::Local(local), .. }) = inst.op {
                taken[local.index()] = true;
            }
        }
        let touches_memory = |inst: &Inst| match inst.op {
            Op::Load { from: place, .. } | Op::Store { to: place, .. } => {
                !matches!(place.base, Base::Local(local) if !taken[local.index()])
            }
            op => matches!(op, Op::Copy { .. } | Op::Call { .. } | Op::Unknown(_) | Op::Barrier),
        };
        for bounds in &self.operand_lists {
            let all = bounds[0]..bounds[bounds.len() - 1];
            let operands: Vec<_> = (bounds.windows(2))
                .filter(|pair| insts[pair[0] as usize..pair[1] as usize].iter().any(touches_memory))
                .map(|pair| Unsequenced { operand: pair[0]..pair[1], all: all.clone() })
                .collect();
            if operands.len() > 1 {
                self.fragment.unsequenced.extend(operands);
            }
        }
    }

    /// An open last block returns at `token`, and so do the labels that were never placed.
    pub fn finish(mut self, token: u32) -> Fragment {
        self.muted = false;
        for label in 0..self.labels.len() {
            self.place(BlockId(label as u32));
        }
        if !self.closed {
            self.exit(Exit::Return { value: None, token });
        }
        self.list_unsequenced();
        let resolve = |label: &mut Label| *label = self.labels[label.index()].expect("every label has been placed");
        for block in &mut self.fragment.blocks {
            match &mut block.exit {
                Exit::Jump(to) => resolve(to),
                Exit::Branch { then, otherwise, .. } => [then, otherwise].into_iter().for_each(resolve),
                Exit::Switch { cases, otherwise, .. } => {
                    cases.iter_mut().map(|(_, _, to)| to).chain([otherwise]).for_each(resolve);
                }
                Exit::Any(targets) => targets.iter_mut().for_each(resolve),
                Exit::Return { .. } | Exit::Unreachable => {}
            }
        }
        let mut fragment = self.fragment;
        fragment.insts.shrink_to_fit();
        fragment.blocks.shrink_to_fit();
        fragment.locals.shrink_to_fit();
        fragment.globals.shrink_to_fit();
        fragment
    }
}
