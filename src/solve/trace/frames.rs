//! Calls in progress, and the order of events across them.
//!
//! The frames form a tree. Its *spine* runs from the outermost caller considered down to the function that the query
//! is about, and each of its frames is one activation. The other frames are callees that a trace looked into.

use std::rc::Rc;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::lower::fragment::{BlockId, Callee, Class, Point, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::{Body, Graph, Part, PartId};
use crate::solve::remainders::NonPointers;

/// A callee is looked into only if it is this small and this near.
const LARGEST_CALLEE: usize = 200;
const DEEPEST_CALLEE: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FrameId(u32);

/// A value in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct At {
    pub frame: FrameId,
    pub value: Value,
}

impl At {
    pub fn with(self, value: Value) -> At {
        At { value, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Moment {
    /// Before the outermost frame began.
    Earlier,
    Entry(FrameId),
    At(FrameId, Point),
    /// At some time in the frame.
    During(FrameId),
}

/// A function as a query sees it: its part, and its body with any probes spliced in.
#[derive(Clone)]
pub struct Code {
    pub part: Arc<Part>,
    pub body: Arc<Body>,
}

pub struct Frame {
    pub code: Code,
    /// The call that made it.
    pub call: Option<At>,
    /// How many frames lie between it and the spine; 0 on the spine.
    depth: u32,
    /// It may stand for several activations.
    pub repeats: bool,
}

pub struct Frames<'a> {
    graph: &'a Graph,
    frames: Vec<Frame>,
    callees: FxHashMap<At, Option<FrameId>>,
    later_blocks: FxHashMap<(PartId, BlockId), Rc<FixedBitSet>>,
    /// The frame that the query is about.
    pub innermost: FrameId,
}

impl<'a> Frames<'a> {
    /// `callers` are the calls that lead to `code`, innermost first.
    pub fn new(graph: &'a Graph, code: &Code, callers: &[(Code, Value)]) -> Self {
        let (mut frames, mut call) = (Vec::new(), None);
        for (code, value) in callers.iter().rev() {
            frames.push(Frame { code: code.clone(), call, depth: 0, repeats: false });
            call = Some(At { frame: FrameId(frames.len() as u32 - 1), value: *value });
        }
        frames.push(Frame { code: code.clone(), call, depth: 0, repeats: false });
        let innermost = FrameId(frames.len() as u32 - 1);
        Frames { graph, frames, callees: FxHashMap::default(), later_blocks: FxHashMap::default(), innermost }
    }

    pub fn get(&self, frame: FrameId) -> &Frame {
        &self.frames[frame.0 as usize]
    }

    pub fn body(&self, frame: FrameId) -> Arc<Body> {
        self.get(frame).code.body.clone()
    }

    pub fn is_on_spine(&self, frame: FrameId) -> bool {
        self.get(frame).depth == 0
    }

    /// The argument for a parameter, if the frame's caller is known.
    pub fn argument(&self, frame: FrameId, index: u32) -> Option<At> {
        let call = self.get(frame).call?;
        self.get(call.frame).code.body.call(call.value)?.1.get(index as usize).map(|&value| call.with(value))
    }

    pub fn non_pointer_params(&self, frame: FrameId) -> NonPointers {
        let passed =
            |call: At| self.non_pointer_params(call.frame).arguments(&self.get(call.frame).code.body, call.value);
        self.get(frame).call.map(passed).unwrap_or_default()
    }

    /// The frame for a call, if it is worth looking into.
    pub fn callee(&mut self, call: At) -> Option<FrameId> {
        self.callees.get(&call).copied().unwrap_or_else(|| self.callee_up_to(call, LARGEST_CALLEE))
    }

    /// The same for a callee of up to so many instructions.
    pub fn callee_up_to(&mut self, call: At, largest: usize) -> Option<FrameId> {
        if let Some(&known @ Some(_)) = self.callees.get(&call) {
            return known;
        }
        let frame = self.called_code(call, largest).map(|code| {
            let (depth, repeats) = (self.get(call.frame).depth + 1, self.repeats(call));
            self.frames.push(Frame { code, call: Some(call), depth, repeats });
            FrameId(self.frames.len() as u32 - 1)
        });
        self.callees.insert(call, frame);
        frame
    }

    fn called_code(&self, call: At, largest: usize) -> Option<Code> {
        let (caller, symbols) = (self.get(call.frame), &self.graph.symbols);
        let (Callee::Direct(global), _) = caller.code.body.call(call.value)? else { return None };
        let function = symbols.global(&caller.code.body, global);
        let mut definitions = symbols.definitions(function);
        let (Some(body), None) = (definitions.next(), definitions.next()) else { return None };
        let is_recursive = self.ancestry(call.frame).any(|frame| self.get(frame).code.body.key == body.key);
        // A function that was worth entering may get its result from one that stores it through a parameter.
        let has_pointer_result = matches!(caller.code.body.fragment.inst(call.value).class, Class::Pointer(_));
        let is_worthwhile = symbols.analysis.context
            && matches!(symbols.behaviour(function), Behaviour::Defined)
            && body.fragment.function.is_some()
            && body.fragment.insts.len() <= largest
            && caller.depth < DEEPEST_CALLEE + u32::from(!has_pointer_result)
            && !is_recursive;
        if is_worthwhile { Some(Code { part: self.graph.part_of(body)?.clone(), body: body.clone() }) } else { None }
    }

    /// Whether a frame off the spine is that of a call, or of one that it makes.
    pub fn is_within(&self, frame: FrameId, call: At) -> bool {
        self.ancestry(frame).any(|frame| !self.is_on_spine(frame) && self.get(frame).call == Some(call))
    }

    fn ancestry(&self, frame: FrameId) -> impl Iterator<Item = FrameId> {
        std::iter::successors(Some(frame), |&frame| self.get(frame).call.map(|call| call.frame))
    }

    /// Whether a value may be computed more than once during the query's activation, or before it.
    pub fn repeats(&self, at: At) -> bool {
        let Frame { code: Code { body, .. }, repeats, .. } = self.get(at.frame);
        let loops = |point: Point| point.block.0 != 0 && body.control().looping.contains(point.block.index());
        let is_param = matches!(body.definition(at.value), crate::peg::Definition::Param(_));
        *repeats || !is_param && (!body.is_ordered() || body.point_of(at.value).is_none_or(loops))
    }

    pub fn moment(&self, at: At) -> Moment {
        let body = &self.get(at.frame).code.body;
        match body.point_of(at.value) {
            Some(point) if body.is_ordered() => Moment::At(at.frame, point),
            _ => Moment::During(at.frame),
        }
    }

    /// The moment as each frame sees it, innermost first.
    fn as_seen(&self, moment: Moment) -> SmallVec<[(FrameId, Moment); 8]> {
        let own = match moment {
            Moment::Earlier => None,
            Moment::Entry(frame) | Moment::At(frame, _) | Moment::During(frame) => Some((frame, moment)),
        };
        std::iter::successors(own, |&(frame, _)| self.get(frame).call.map(|call| (call.frame, self.moment(call))))
            .collect()
    }

    /// Whether the first event may happen before the second, or with it.
    pub fn may_precede(&mut self, first: Moment, second: Moment) -> bool {
        let (mut firsts, mut seconds) = (self.as_seen(first), self.as_seen(second));
        while let (Some((frame, first)), Some((_, second))) = (firsts.pop(), seconds.pop()) {
            match (firsts.last().map(|next| next.0), seconds.last().map(|next| next.0)) {
                _ if self.get(frame).repeats => return true,
                (Some(a), Some(b)) if a == b => {}
                // Traces leave the spine only backward, so what they meet in a caller came before.
                (Some(inner), _) if self.is_on_spine(inner) => return false,
                (_, Some(inner)) if self.is_on_spine(inner) => return true,
                _ => return self.may_precede_within(frame, first, second),
            }
        }
        first == Moment::Earlier
    }

    fn may_precede_within(&mut self, frame: FrameId, first: Moment, second: Moment) -> bool {
        let (Moment::At(_, first), Moment::At(_, second)) = (first, second) else {
            return first == second || !matches!(second, Moment::Entry(_));
        };
        let code = &self.frames[frame.0 as usize].code;
        let later = self.later_blocks.entry((code.part.id, first.block));
        (first.block == second.block && first.before <= second.before)
            || code.body.fragment.are_unsequenced(first.before, second.before)
            || !code.body.control().cfg.is_reached(first.block)
            || later
                .or_insert_with(|| Rc::new(code.body.control().cfg.after(first.block)))
                .contains(second.block.index())
    }
}
