//! What a load most likely reads: its reaching definitions, by access path.
//!
//! The tracer gives up at any store or call that *might* write the location, which in a large program is nearly any.
//! Here only what is *seen* to write it counts: a store with the same access path, a callee that can reach it and
//! assigns that member, or a library model. So `sb->buf` is one pointer before and after an unrelated call, and another
//! after `grow(sb)`. That is a guess, and what rests on it is never reported as proved.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::StoredMembers;
use super::stored::Member;
use crate::lower::fragment::{Base, BlockId, Callee, Exit, Op, Place, Point, Value};
use crate::peg::cfg::ENTRY;
use crate::peg::models::{Effect, Model, ONWARD, Term, Writes};
use crate::peg::symbols::Behaviour;
use crate::peg::{Definition, Node, Port, Shift, SymbolId};
use crate::solve::Exhausted;
use crate::solve::trace::{At, FrameId, Identity, Moment, Origin, Root, Tracer};

/// Blocks and calls that one walk may pass.
const LONGEST_WALK: usize = 160;
const LARGEST_CALLEE: usize = 1000;
const DEEPEST_WALK: u32 = 6;
const MOST_ORIGINS: usize = 48;

/// Where a pointer or number is kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Memory {
        anchor: Identity,
        offset: i64,
        size: u32,
        member: Member,
    },
    /// Inside the library, as `strtok` does.
    State(SymbolId),
}

#[derive(Default)]
struct Reaching {
    /// The stores, the earlier loads, and the arguments that a library function stored.
    sources: Vec<(At, Shift)>,
    /// Some path ends at none of those.
    is_partial: bool,
    /// Some path leads back to the outermost caller.
    is_inherited: bool,
}

/// One path of a walk.
#[derive(Clone, Copy)]
struct Path {
    cell: Cell,
    frame: FrameId,
    point: Point,
    shift: Shift,
    /// It has gone round a loop. Only the first round is sure to keep two loads in step.
    has_looped: bool,
}

enum Meeting {
    Nothing,
    Source(At, Shift),
    /// The pointer moves on within its string.
    Advance,
    Callee(FrameId),
    /// It was copied from this other cell.
    Copy(Cell),
    Replaced,
}

/// The tracer's answers, carried on through memory if there are `stored` members to go by.
pub struct Values<'a, 'o> {
    pub tracer: Tracer<'a, 'o>,
    pub has_guessed: bool,
    stored: Option<&'o StoredMembers>,
    is_cut: bool,
    /// Edges of the innermost function that set a flag which keeps control from the call.
    dead_edges: Vec<(BlockId, BlockId)>,
    depth: u32,
    reaching: FxHashMap<At, Rc<Reaching>>,
    origins: FxHashMap<At, Rc<[Origin]>>,
}

impl<'a, 'o> Values<'a, 'o> {
    pub fn certain(tracer: Tracer<'a, 'o>) -> Self {
        let (dead_edges, reaching, origins) = Default::default();
        Values { tracer, has_guessed: false, stored: None, is_cut: false, dead_edges, depth: 0, reaching, origins }
    }

    pub fn likely(mut tracer: Tracer<'a, 'o>, stored: &'o StoredMembers) -> Self {
        tracer.follows_memory = false;
        Values { stored: Some(stored), ..Values::certain(tracer) }
    }

    /// Whether a limit has ended some trace or walk.
    pub fn is_cut(&self) -> bool {
        self.is_cut || self.tracer.is_cut
    }

    /// For `if (…) { …; done = 1; } … if (!done) memcpy(…)`, where the call is in `block`.
    pub fn rule_out_paths_to(&mut self, block: BlockId) {
        let frame = self.tracer.frames.innermost;
        let body = self.tracer.frames.body(frame);
        for (branch, taken) in self.tracer.branches_to(frame, block, None, None) {
            if let Exit::Branch { condition, then, .. } = body.fragment.blocks[branch.index()].exit
                && let Some(flag) = body.phi(body.same_number(condition))
                && let Some(join) = flag.block
            {
                let contradicts = |input| body.constant(input).is_some_and(|number| (number != 0) != (taken == then));
                self.dead_edges
                    .extend(flag.inputs.iter().filter(|input| contradicts(input.1)).map(|input| (input.0, join)));
            }
        }
    }

    /// The earliest value that is the same number.
    pub fn earliest(&mut self, mut at: At) -> Result<At, Exhausted> {
        for _ in 0..DEEPEST_WALK * 4 {
            at = self.tracer.same_number(at)?;
            let reaching = self.reaching(at)?;
            let (&[(source, Shift::None)], false) = (&reaching.sources[..], reaching.is_partial) else { break };
            (at, self.has_guessed) = (source, true);
        }
        Ok(at)
    }

    pub fn origins(&mut self, at: At) -> Result<Rc<[Origin]>, Exhausted> {
        if let Some(known) = self.origins.get(&at) {
            return Ok(known.clone());
        }
        let traced = self.tracer.origins(at)?;
        self.origins.insert(at, traced.clone());
        let mut origins = Vec::new();
        for origin in traced.iter() {
            let Root::Opaque { at: load, .. } = origin.root else {
                origins.push(origin.clone());
                continue;
            };
            let reaching = self.reaching(load)?;
            let is_only = reaching.sources.len() == 1 && !reaching.is_partial;
            for &(source, shift) in &reaching.sources {
                let block = self.tracer.frames.body(source.frame).point_of(source.value).map_or(ENTRY, |at| at.block);
                let guard = origin.guard.and(&self.tracer.guard(source.frame, block, None, None)?);
                origins.extend(self.origins(source)?.iter().map(|earlier| {
                    Origin {
                        root: earlier.root.clone(),
                        path: origin.path.after(shift).after_all(&earlier.path),
                        guard: guard.and(&earlier.guard),
                        is_direct: is_only && origin.is_direct && earlier.is_direct,
                        is_intact: origin.is_intact && earlier.is_intact,
                        trail: earlier
                            .trail
                            .steps()
                            .into_iter()
                            .rev()
                            .fold(origin.trail.clone(), |trail, step| trail.with(step)),
                    }
                }));
                self.has_guessed = true;
            }
            if reaching.is_partial || reaching.sources.is_empty() {
                let mut own = origin.clone();
                if let (Root::Opaque { born, .. }, true) = (&mut own.root, reaching.is_inherited) {
                    *born = Moment::Earlier;
                }
                origins.push(own);
            }
        }
        self.is_cut |= origins.len() > MOST_ORIGINS;
        origins.truncate(MOST_ORIGINS);
        Ok(self.origins.entry(at).insert_entry(origins.into()).get().clone())
    }

    /// Empty for anything but a load, or a library call that returns what it keeps.
    fn reaching(&mut self, at: At) -> Result<Rc<Reaching>, Exhausted> {
        if let Some(known) = self.reaching.get(&at) {
            return Ok(known.clone());
        }
        // A walk that comes back to this value learns nothing from it.
        self.reaching.insert(at, Rc::default());
        self.is_cut |= self.depth == DEEPEST_WALK;
        let mut reaching = Reaching::default();
        if self.stored.is_some() && self.depth < DEEPEST_WALK {
            self.depth += 1;
            if let Some((cell, point)) = self.cell_read_by(at)? {
                reaching = self.walk(at, cell, point)?;
            }
            self.depth -= 1;
        }
        Ok(self.reaching.entry(at).insert_entry(Rc::new(reaching)).get().clone())
    }

    fn cell_read_by(&mut self, at: At) -> Result<Option<(Cell, Point)>, Exhausted> {
        let body = self.tracer.frames.body(at.frame);
        let (Some(inst), Some(point), true) = (body.inst(at.value), body.point_of(at.value), body.is_ordered()) else {
            return Ok(None);
        };
        if let Op::Load { from, size, shared: false, partial: false } = inst.op
            && body.promoted(from).is_none()
        {
            return Ok(Some((self.cell(at, from, size)?, point)));
        }
        let effects = self.tracer.graph.symbols.called_model(&body, at.value).map_or(&[][..], |model| &model.effects);
        for effect in effects {
            if let Effect::Assign { to: Term::Result, from } = effect
                && let Some(cell) = self.cell_of_term(at, from)?
            {
                return Ok(Some((cell, Point { before: point.before + 1, ..point })));
            }
        }
        Ok(None)
    }

    fn cell(&mut self, at: At, place: Place, size: u32) -> Result<Cell, Exhausted> {
        let member = Member::at(&self.tracer.graph.symbols, &self.tracer.frames.body(at.frame), place);
        let (mut anchor, mut offset) = self.anchor(at, place);
        if let Identity::Value(pointer) = anchor {
            let earliest = self.earliest(pointer)?;
            (anchor, offset) =
                self.anchor(earliest, Place { base: Base::Pointer(earliest.value), offset: offset as i32 });
        }
        Ok(Cell::Memory { anchor, offset, size, member })
    }

    /// `$state` and `*argN`.
    fn cell_of_term(&mut self, call: At, term: &Term) -> Result<Option<Cell>, Exhausted> {
        let body = self.tracer.frames.body(call.frame);
        match term {
            Term::State(state) => Ok(Some(Cell::State(*state))),
            Term::Word(inner)
                if let Term::Argument(index) = **inner
                    && let Some(&pointer) = body.arguments(call.value).get(index as usize) =>
            {
                self.cell(call, Place { base: Base::Pointer(pointer), offset: 0 }, body.fragment.pointer_size).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The variable or value that a place is a fixed distance from, going by no memory.
    fn anchor(&self, mut at: At, Place { mut base, offset }: Place) -> (Identity, i64) {
        let mut offset = i64::from(offset);
        loop {
            let body = self.tracer.frames.body(at.frame);
            at.value = match base {
                Base::Local(local) => return (Identity::Local(at.frame, local), offset),
                Base::Global(global) => {
                    let symbol = self.tracer.graph.symbols.global(&body, global);
                    return (Identity::Static(Node::port(symbol, Port::Address)), offset);
                }
                Base::Pointer(pointer) => body.same_number(pointer),
            };
            (base, offset) = match body.definition(at.value) {
                Definition::Variable(base, bytes) => (base, offset + i64::from(bytes)),
                Definition::Derived(from, shift) if let Some(bytes) = shift.distance() => {
                    (Base::Pointer(from), offset + bytes)
                }
                Definition::Param(index) if let Some(argument) = self.tracer.frames.argument(at.frame, index) => {
                    at = argument;
                    (Base::Pointer(argument.value), offset)
                }
                _ => return (Identity::Value(at), offset),
            };
        }
    }

    fn walk(&mut self, reader: At, cell: Cell, point: Point) -> Result<Reaching, Exhausted> {
        let (mut reaching, mut visited, mut length) = (Reaching::default(), FxHashSet::default(), 0);
        let mut paths =
            VecDeque::from([Path { cell, frame: reader.frame, point, shift: Shift::None, has_looped: false }]);
        'paths: while let Some(mut path) = paths.pop_front() {
            let (Path { frame, point, .. }, body) = (path, self.tracer.frames.body(path.frame));
            if !visited.insert((frame, point, path.cell)) {
                continue;
            }
            length += 1;
            if length > LONGEST_WALK || !body.is_ordered() {
                (self.is_cut, reaching.is_partial) = (true, true);
                break;
            }
            for index in (body.fragment.blocks[point.block.index()].insts.start..point.before).rev() {
                let at = At { frame, value: Value(index) };
                match self.meeting(at, path.cell)? {
                    Meeting::Nothing => continue,
                    Meeting::Advance => {
                        path.shift = ONWARD;
                        continue;
                    }
                    Meeting::Copy(cell) => {
                        path.cell = cell;
                        continue;
                    }
                    Meeting::Source(source, _) if source == reader => {}
                    Meeting::Source(source, shift) if !path.has_looped => {
                        reaching.sources.push((source, if shift == Shift::None { path.shift } else { shift }));
                    }
                    // A load in an earlier round changes nothing.
                    Meeting::Source(..) if matches!(body.fragment.inst(at.value).op, Op::Load { .. }) => continue,
                    Meeting::Source(..) | Meeting::Replaced => reaching.is_partial = true,
                    Meeting::Callee(frame) => {
                        paths.extend(self.returns(frame).map(|point| Path { frame, point, ..path }))
                    }
                }
                continue 'paths;
            }
            if self.is_anchored_at_join(path.cell, frame, point.block) {
                reaching.is_partial = true;
                continue;
            }
            let cfg = &body.control().cfg;
            for &from in &cfg.predecessors[point.block.index()] {
                if frame == self.tracer.frames.innermost && self.dead_edges.contains(&(from, point.block)) {
                    continue;
                }
                let end = Point { block: from, before: body.fragment.blocks[from.index()].insts.end };
                let is_back_edge = cfg.dominates(point.block, from) && self.repeats_with(reader, frame, from);
                paths.push_back(Path { point: end, has_looped: path.has_looped || is_back_edge, ..path });
            }
            match self.tracer.frames.get(frame).call.map(|call| self.tracer.frames.moment(call)) {
                _ if point.block != ENTRY
                    || matches!(path.cell, Cell::Memory { anchor: Identity::Local(own, _), .. } if own == frame) => {}
                Some(Moment::At(frame, point)) => paths.push_back(Path { frame, point, ..path }),
                caller => (reaching.is_partial, reaching.is_inherited) = (true, caller.is_none()),
            }
        }
        self.tracer.spend_only(length as u64 / 4)?;
        self.tracer.wants_callers |= reaching.is_inherited;
        reaching.sources.dedup();
        Ok(reaching)
    }

    /// Whether a loop's back edge leads into a round before the reader's own, not into a loop that ended before it.
    fn repeats_with(&self, reader: At, frame: FrameId, latch: BlockId) -> bool {
        let frames = &self.tracer.frames;
        let mut places = std::iter::successors(Some(reader), |at| frames.get(at.frame).call);
        let body = frames.body(frame);
        let place = places.find(|at| at.frame == frame).and_then(|at| body.point_of(at.value));
        place.is_some_and(|place| place.block == latch || body.control().cfg.after(place.block).contains(latch.index()))
    }

    fn is_anchored_at_join(&self, cell: Cell, frame: FrameId, block: BlockId) -> bool {
        let Cell::Memory { anchor: Identity::Value(at), .. } = cell else { return false };
        at.frame == frame && self.tracer.frames.body(frame).phi(at.value).is_some_and(|phi| phi.block == Some(block))
    }

    fn returns(&self, frame: FrameId) -> impl Iterator<Item = Point> + use<> {
        let body = self.tracer.frames.body(frame);
        let blocks = (0..).map(BlockId).zip(&body.fragment.blocks);
        let exits = blocks
            .filter(|(id, block)| matches!(block.exit, Exit::Return { .. }) && body.control().cfg.is_reached(*id));
        exits.map(|(block, exit)| Point { block, before: exit.insts.end }).collect::<Vec<_>>().into_iter()
    }

    fn meeting(&mut self, at: At, cell: Cell) -> Result<Meeting, Exhausted> {
        let body = self.tracer.frames.body(at.frame);
        let op = body.fragment.inst(at.value).op;
        let is_anchor = matches!(cell, Cell::Memory { anchor, .. } if anchor == Identity::Value(at));
        Ok(match op {
            // An element's address may be worked out anew each time, and a constructor fills what it returns.
            Op::Call { .. } if is_anchor => self.enter(at),
            _ if is_anchor && !matches!(op, Op::Step { .. } | Op::Param(_)) => Meeting::Replaced,
            Op::Load { from: place, size, partial: false, .. } | Op::Store { to: place, size, partial: false, .. }
                if body.promoted(place).is_none() && self.is_cell(at, place, size, cell)? =>
            {
                Meeting::Source(at, Shift::None)
            }
            Op::Copy { to, from, size } if self.covers(at.with(to), size, cell)? => {
                self.copied(at.with(to), from, cell)?
            }
            Op::Clear { to, size } if self.covers(at.with(to), size, cell)? => Meeting::Replaced,
            Op::Call { callee, .. } => self.call(at, callee, cell)?,
            _ => Meeting::Nothing,
        })
    }

    fn is_cell(&mut self, at: At, place: Place, size: u32, cell: Cell) -> Result<bool, Exhausted> {
        let Cell::Memory { anchor, offset, size: wanted, .. } = cell else { return Ok(false) };
        let own = self.anchor(at, place);
        Ok((own.1, size) == (offset, wanted) && self.is_same_anchor(own.0, anchor)?)
    }

    fn covers(&mut self, pointer: At, size: Option<u64>, cell: Cell) -> Result<bool, Exhausted> {
        let Cell::Memory { anchor, offset, .. } = cell else { return Ok(false) };
        let (own, start) = self.anchor(pointer, Place { base: Base::Pointer(pointer.value), offset: 0 });
        let is_within = start <= offset && size.is_none_or(|size| offset - start < size as i64);
        Ok(is_within && self.is_same_anchor(own, anchor)?)
    }

    fn is_same_anchor(&mut self, a: Identity, b: Identity) -> Result<bool, Exhausted> {
        match (a, b) {
            (Identity::Value(a), Identity::Value(b)) => self.is_same_expression(a, b),
            _ => Ok(a == b),
        }
    }

    /// As `a[i]` and `a[i]` are.
    fn is_same_expression(&mut self, a: At, b: At) -> Result<bool, Exhausted> {
        let op = |this: &Self, at: At| this.tracer.frames.body(at.frame).inst(at.value).map(|inst| inst.op);
        let (a, b) = if a == b { return Ok(true) } else { (self.earliest(a)?, self.earliest(b)?) };
        let pairs = match (op(self, a), op(self, b)) {
            _ if a == b => return Ok(true),
            (Some(Op::Const(x)), Some(Op::Const(y))) => return Ok(x == y),
            (Some(Op::Address(x)), Some(Op::Address(y))) => {
                let (x, y) = (self.anchor(a, x), self.anchor(b, y));
                return Ok(x.1 == y.1 && self.is_same_anchor(x.0, y.0)?);
            }
            (Some(Op::Convert(x)), Some(Op::Convert(y)))
            | (Some(Op::Decay { array: x, .. }), Some(Op::Decay { array: y, .. })) => vec![(x, y)],
            (
                Some(Op::Step { base, index, unit, backward }),
                Some(Op::Step { base: y, index: j, unit: step, backward: back }),
            ) if (unit, backward) == (step, back) => {
                vec![(index, j), (base, y)]
            }
            (Some(Op::Binary { operator, left, right }), Some(Op::Binary { operator: other, left: x, right: y }))
                if operator == other =>
            {
                vec![(left, x), (right, y)]
            }
            _ => return Ok(false),
        };
        for (x, y) in pairs {
            if !self.is_same_expression(a.with(x), b.with(y))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn call(&mut self, call: At, callee: Callee, cell: Cell) -> Result<Meeting, Exhausted> {
        let (body, symbols) = (self.tracer.frames.body(call.frame), &self.tracer.graph.symbols);
        let function = if let Callee::Direct(global) = callee { Some(symbols.global(&body, global)) } else { None };
        let behaviour = function.map_or(Behaviour::Unseen, |function| symbols.behaviour(function));
        if let Behaviour::Modelled(model) = behaviour {
            return self.library_call(call, model, cell);
        }
        let Cell::Memory { anchor, member, .. } = cell else { return Ok(Meeting::Nothing) };
        let mut is_handed = false;
        for pointer in body.writable_arguments(call.value) {
            is_handed |= self.covers(call.with(pointer), None, cell)?;
        }
        let is_assigned = match (behaviour, function.zip(self.stored)) {
            (Behaviour::Defined, _) if self.is_in_frame_of(call, anchor) => true,
            (Behaviour::Defined, Some((function, stored))) => {
                let is_own_address = is_handed && stored.may_assign(symbols, function, Member::Pointee);
                is_own_address && self.is_given_the_cell(call, cell)?
                    || (is_handed || self.is_reachable_from(call, anchor)?)
                        && stored.may_assign(symbols, function, member)
            }
            _ => is_handed,
        };
        if !is_assigned {
            return Ok(Meeting::Nothing);
        }
        Ok(self.enter(call))
    }

    fn enter(&mut self, call: At) -> Meeting {
        self.tracer.frames.callee_up_to(call, LARGEST_CALLEE).map_or(Meeting::Replaced, Meeting::Callee)
    }

    /// The cell that a copy from `from` to `to` fills this one from.
    fn copied(&mut self, to: At, from: Value, cell: Cell) -> Result<Meeting, Exhausted> {
        let Cell::Memory { offset, size, member, .. } = cell else { return Ok(Meeting::Nothing) };
        let start = self.anchor(to, Place { base: Base::Pointer(to.value), offset: 0 }).1;
        let source = Place { base: Base::Pointer(from), offset: (offset - start) as i32 };
        Ok(match self.cell(to, source, size)? {
            Cell::Memory { anchor, offset, .. } => Meeting::Copy(Cell::Memory { anchor, offset, size, member }),
            Cell::State(_) => Meeting::Replaced,
        })
    }

    /// Whether the cell is in something that a call makes, as a struct result is.
    fn is_in_frame_of(&self, call: At, anchor: Identity) -> bool {
        matches!(anchor, Identity::Local(frame, _) | Identity::Value(At { frame, .. }) if self.tracer.frames.is_within(frame, call))
    }

    fn is_given_the_cell(&mut self, call: At, cell: Cell) -> Result<bool, Exhausted> {
        let body = self.tracer.frames.body(call.frame);
        for pointer in body.writable_arguments(call.value) {
            let is_struct = body.pointee(body.fragment.inst(pointer).class).is_some_and(|to| to.record.is_some());
            if !is_struct && self.covers(call.with(pointer), Some(1), cell)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether an access path starts at a global, or passes through an argument of a call.
    fn is_reachable_from(&mut self, call: At, mut anchor: Identity) -> Result<bool, Exhausted> {
        let body = self.tracer.frames.body(call.frame);
        loop {
            let Identity::Value(at) = anchor else { return Ok(matches!(anchor, Identity::Static(_))) };
            anchor = match self.tracer.frames.body(at.frame).definition(at.value) {
                Definition::Load { from, .. } => self.anchor(at, from).0,
                Definition::Derived(base, _) => self.anchor(at, Place { base: Base::Pointer(base), offset: 0 }).0,
                _ => return Ok(false),
            };
            for pointer in body.writable_arguments(call.value) {
                let own = self.anchor(call, Place { base: Base::Pointer(pointer), offset: 0 }).0;
                if self.is_same_anchor(own, anchor)? {
                    return Ok(true);
                }
            }
        }
    }

    /// `*arg1 = inside(arg0)` is how `strtol` sets its end pointer, and `strtok_r` the rest of its string.
    fn library_call(&mut self, call: At, model: &Model, cell: Cell) -> Result<Meeting, Exhausted> {
        let (body, mut meeting) = (self.tracer.frames.body(call.frame), Meeting::Nothing);
        for effect in &model.effects {
            if let Effect::Copy { to: Term::Argument(0), from: Term::Argument(1), length: Some(2) } = effect
                && let &[to, from, length, ..] = body.arguments(call.value)
                && let Some(length) = body.constant(length)
            {
                let is_filled = self.covers(call.with(to), Some(length as u64), cell)?;
                return if is_filled { self.copied(call.with(to), from, cell) } else { Ok(Meeting::Nothing) };
            }
            let Effect::Assign { to, from } = effect else { continue };
            let is_assigned = match (to, cell) {
                (Term::State(state), Cell::State(own)) => *state == own,
                (Term::Word(inner), Cell::Memory { .. }) if let Term::Argument(index) = **inner => {
                    let pointer = body.arguments(call.value).get(index as usize);
                    pointer.map_or(Ok(false), |&pointer| self.covers(call.with(pointer), Some(1), cell))?
                }
                _ => false,
            };
            match from {
                _ if !is_assigned => {}
                Term::Inside(inner) => match **inner {
                    Term::Argument(index)
                        if let Some(&string) = body.arguments(call.value).get(index as usize)
                            && !body.is_fixed_address(string) =>
                    {
                        return Ok(Meeting::Source(call.with(string), ONWARD));
                    }
                    _ => meeting = Meeting::Advance,
                },
                _ => return Ok(Meeting::Replaced),
            }
        }
        if matches!(meeting, Meeting::Nothing) && model.writes != Writes::Nothing {
            for pointer in body.writable_arguments(call.value) {
                let is_array = matches!(
                    body.inst(body.same_number(pointer)).map(|inst| inst.op),
                    Some(Op::Decay { element: 1, .. })
                );
                if !is_array && self.covers(call.with(pointer), None, cell)? {
                    return Ok(Meeting::Replaced);
                }
            }
        }
        Ok(meeting)
    }
}
