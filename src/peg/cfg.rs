//! The shape of a function's control flow: predecessors, dominators and loops.

use fixedbitset::FixedBitSet;
use parking_lot::Mutex;
use smallvec::SmallVec;

use crate::lower::fragment::{BlockId, Exit, Fragment};

pub type Blocks = SmallVec<[BlockId; 2]>;

pub struct Cfg {
    pub successors: Vec<Blocks>,
    /// Only those that the entry reaches.
    pub predecessors: Vec<Blocks>,
    /// `None` for the entry, and for blocks that it does not reach.
    pub dominator: Vec<Option<BlockId>>,
    /// The position in reverse postorder.
    rank: Vec<u32>,
    order: Vec<BlockId>,
    /// The loop that `after` was last asked about. All its blocks have one answer, and an interpreter's has thousands.
    last_loop: Mutex<Option<Loop>>,
}

struct Loop {
    blocks: FixedBitSet,
    after: FixedBitSet,
}

const UNREACHED: u32 = u32::MAX;
pub const ENTRY: BlockId = BlockId(0);

pub fn successors(exit: &Exit) -> Blocks {
    let mut targets: Blocks = match exit {
        Exit::Jump(target) => [*target].into_iter().collect(),
        Exit::Branch { then, otherwise, .. } => [*then, *otherwise].into(),
        Exit::Switch { cases, otherwise, .. } => cases.iter().map(|case| case.2).chain([*otherwise]).collect(),
        Exit::Any(targets) => targets.iter().copied().collect(),
        Exit::Return { .. } | Exit::Unreachable => Blocks::new(),
    };
    targets.sort_unstable();
    targets.dedup();
    targets
}

impl Cfg {
    pub fn of(fragment: &Fragment) -> Cfg {
        let successors: Vec<Blocks> = fragment.blocks.iter().map(|block| successors(&block.exit)).collect();
        let order = reverse_postorder(&successors);
        let mut rank = vec![UNREACHED; successors.len()];
        let mut predecessors = vec![Blocks::new(); successors.len()];
        for (position, &block) in order.iter().enumerate() {
            rank[block.index()] = position as u32;
            for successor in &successors[block.index()] {
                predecessors[successor.index()].push(block);
            }
        }
        let mut cfg = Cfg {
            dominator: vec![None; successors.len()],
            successors,
            predecessors,
            rank,
            order,
            last_loop: Mutex::default(),
        };
        cfg.find_dominators();
        cfg
    }

    /// Cooper, Harvey and Kennedy's iteration.
    fn find_dominators(&mut self) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in self.order.iter().skip(1) {
                let visited = |from: &BlockId| *from == ENTRY || self.dominator[from.index()].is_some();
                let candidates = self.predecessors[block.index()].iter().copied().filter(visited);
                let dominator = candidates.reduce(|a, b| self.common_dominator(a, b));
                changed |= std::mem::replace(&mut self.dominator[block.index()], dominator) != dominator;
            }
        }
    }

    fn common_dominator(&self, mut a: BlockId, mut b: BlockId) -> BlockId {
        while a != b {
            let later = if self.rank[a.index()] > self.rank[b.index()] { &mut a } else { &mut b };
            *later = self.dominator[later.index()].unwrap_or(ENTRY);
        }
        a
    }

    pub fn is_reached(&self, block: BlockId) -> bool {
        self.rank[block.index()] != UNREACHED
    }

    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        self.is_reached(above) && self.is_reached(below) && self.common_dominator(above, below) == above
    }

    /// For each block, the joins where its dominance ends.
    pub fn frontiers(&self) -> Vec<Blocks> {
        let mut frontiers = vec![Blocks::new(); self.rank.len()];
        for &join in self.order.iter().filter(|block| self.predecessors[block.index()].len() > 1) {
            for &predecessor in &self.predecessors[join.index()] {
                let mut runner = Some(predecessor);
                while let Some(block) = runner
                    && runner != self.dominator[join.index()]
                {
                    if frontiers[block.index()].last() == Some(&join) {
                        break;
                    }
                    frontiers[block.index()].push(join);
                    runner = self.dominator[block.index()];
                }
            }
        }
        frontiers
    }

    /// The blocks that one or more jumps from `start` lead to.
    pub fn after(&self, start: BlockId) -> FixedBitSet {
        if let Some(known) = self.last_loop.lock().as_ref().filter(|known| known.blocks[start.index()]) {
            return known.after.clone();
        }
        let after = reached(&self.successors, start);
        if after[start.index()] {
            let blocks = &after & &reached(&self.predecessors, start);
            *self.last_loop.lock() = Some(Loop { blocks, after: after.clone() });
        }
        after
    }

    /// The blocks that can run twice in one call: Kosaraju's second pass, on the order that we already have.
    pub fn looping(&self) -> FixedBitSet {
        let mut looping = FixedBitSet::with_capacity(self.rank.len());
        let mut placed = FixedBitSet::with_capacity(self.rank.len());
        for &leader in &self.order {
            if placed.put(leader.index()) {
                continue;
            }
            let mut stack = vec![leader];
            while let Some(block) = stack.pop() {
                for &predecessor in &self.predecessors[block.index()] {
                    let joins = !placed.put(predecessor.index());
                    if joins || predecessor == block {
                        looping.extend([predecessor.index(), leader.index()]);
                    }
                    if joins {
                        stack.push(predecessor);
                    }
                }
            }
        }
        looping
    }
}

fn reached(edges: &[Blocks], start: BlockId) -> FixedBitSet {
    let mut seen = FixedBitSet::with_capacity(edges.len());
    let mut stack = vec![start];
    while let Some(block) = stack.pop() {
        stack.extend(edges[block.index()].iter().filter(|next| !seen.put(next.index())));
    }
    seen
}

fn reverse_postorder(successors: &[Blocks]) -> Vec<BlockId> {
    let mut order = Vec::with_capacity(successors.len());
    let mut seen = FixedBitSet::with_capacity(successors.len());
    let mut stack: Vec<(BlockId, usize)> = successors.first().map(|_| (ENTRY, 0)).into_iter().collect();
    while let Some((block, next)) = stack.last_mut() {
        seen.insert(block.index());
        *next += 1;
        match successors[block.index()].get(*next - 1) {
            Some(&successor) if !seen.contains(successor.index()) => stack.push((successor, 0)),
            Some(_) => {}
            None => order.extend(stack.pop().map(|(block, _)| block)),
        }
    }
    order.reverse();
    order
}
