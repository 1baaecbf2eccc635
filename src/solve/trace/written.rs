//! Whether a pointer is written through, which shows that it does not point to a constant.

use rustc_hash::FxHashSet;

use super::Tracer;
use super::frames::At;
use crate::lower::fragment::{Base, BlockId, Callee, Class, Op, Point, Value};
use crate::peg::{Body, Definition};
use crate::solve::meter::Exhausted;

const MOST_BLOCKS: usize = 48;
/// Their first argument is the destination, and their third the length.
const FILLING_FUNCTIONS: [&[u8]; 3] = [b"memset", b"memcpy", b"memmove"];

impl Tracer<'_, '_> {
    /// Whether a value, when it is computed, is null, has been written through, or is about to be.
    pub(super) fn is_written(&mut self, at: At) -> Result<bool, Exhausted> {
        let body = self.frames.body(at.frame);
        let pointer = at.with(body.same_number(at.value));
        let points = body.point_of(at.value).zip(body.point_of(pointer.value));
        let (Some((here, definition)), true) = (points, body.is_ordered()) else { return Ok(false) };
        Ok(self.is_written_next(pointer, here)? || self.was_written(pointer, definition, here)?)
    }

    fn is_written_next(&mut self, pointer: At, here: Point) -> Result<bool, Exhausted> {
        let body = self.frames.body(pointer.frame);
        for value in (here.before..body.fragment.blocks[here.block.index()].insts.end).map(Value) {
            if self.writes_through(value, pointer)? {
                return Ok(true);
            }
            // It may never return.
            if matches!(body.fragment.inst(value).op, Op::Call { .. } | Op::Unknown(_)) {
                break;
            }
        }
        Ok(false)
    }

    /// Whether every way from a pointer's definition to a point writes through it, or finds it null.
    fn was_written(&mut self, pointer: At, definition: Point, here: Point) -> Result<bool, Exhausted> {
        let body = self.frames.body(pointer.frame);
        let (blocks, cfg) = (&body.fragment.blocks, &body.control().cfg);
        let (mut paths, mut seen) = (vec![here], FxHashSet::default());
        'paths: while let Some(Point { block, before }) = paths.pop() {
            let first = if block == definition.block { definition.before } else { blocks[block.index()].insts.start };
            for value in (first..before).map(Value) {
                if self.writes_through(value, pointer)? {
                    continue 'paths;
                }
            }
            let predecessors = &cfg.predecessors[block.index()];
            if block == definition.block || predecessors.is_empty() || seen.len() > MOST_BLOCKS {
                return Ok(false);
            }
            let open = predecessors.iter().filter(|&&from| !self.finds_null(pointer, from, block) && seen.insert(from));
            paths.extend(open.map(|&block: &BlockId| Point { block, before: blocks[block.index()].insts.end }));
        }
        Ok(true)
    }

    fn writes_through(&mut self, instruction: Value, pointer: At) -> Result<bool, Exhausted> {
        let body = self.frames.body(pointer.frame);
        let (to, length) = match (body.fragment.inst(instruction).op, body.call(instruction)) {
            (Op::Store { to, .. }, _) if let Base::Pointer(to) = to.base => (to, None),
            (Op::Copy { to, size: Some(1..), .. }, _) => (to, None),
            (_, Some((Callee::Direct(global), &[to, _, length])))
                if FILLING_FUNCTIONS.contains(&body.fragment.globals[global.index()].symbol.name.bytes())
                    && self.graph.symbols.called_model(&body, instruction).is_some() =>
            {
                (to, Some(length))
            }
            _ => return Ok(false),
        };
        if !derives_from(&body, to, pointer.value) {
            return Ok(false);
        }
        let Some(length) = length else { return Ok(true) };
        let length = self.same_number(pointer.with(length))?;
        Ok(self.frames.body(length.frame).constant(length.value).is_some_and(|bytes| bytes > 0))
    }
}

/// By casts, members and pointer arithmetic, which all stay in the object.
fn derives_from(body: &Body, value: Value, pointer: Value) -> bool {
    let base = |&value: &Value| match (body.inst(value)?.class, body.definition(value)) {
        (Class::Pointer(_), Definition::Derived(base, _)) => Some(base),
        _ => None,
    };
    std::iter::successors(Some(value), base).any(|value| value == pointer)
}
