//! Flow, context and path sensitivity, on demand.
//!
//! The graph ignores the order of statements, and who called whom. For one query we can afford both: each pointer is
//! traced back to its origins (`backward`, `memory`), and the origins are compared in pairs (`compare`). If that fails
//! and parameters were involved, it is tried again under each caller in turn (`frames`).
//!
//! It is sound because a trace only ever replaces a value by all the values that it may be a copy of:
//!
//! - in SSA form, by its definition; at a call, by all that the callee returns; at a load, by every store that can
//!   reach it. Wherever it cannot list those, or meets a limit, it stops, and the graph answers for that value;
//! - it drops an origin only if the branch conditions on the way contradict each other (`guard`);
//! - two origins are apart only if they are different objects, disjoint bytes of one, an object and a value that was
//!   computed before the object existed or escaped, or apart in the graph.
//!
//! No setting or client can weaken that. Every step is paid from the query's budget, but how far a trace goes is fixed,
//! so the budget never changes a complete answer.

mod backward;
mod compare;
mod frames;
mod guard;
mod location;
mod lockstep;
mod memory;
mod origin;
mod pieces;
mod written;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::compare::Pointer;
pub use self::frames::{At, Code, FrameId, Frames, Moment};
use self::guard::Guard;
pub use self::location::Location;
use self::memory::Seen;
pub use self::origin::{Identity, Origin, Root, Step};
use super::demand::mirror::Side;
use super::escape::AddressUses;
use super::meter::{Exhausted, Meter};
use super::oracle::Oracle;
use super::targets::Targets;
use crate::lower::fragment::{BlockId, Point, Value};
use crate::peg::{Access, Graph, Node, Path};
use crate::source::settings::Analysis;

/// The steps of tracing after which a query stops looking deeper.
const FUEL: u32 = 2500;
const QUICK_FUEL: u32 = 120;
const DEEPEST_CALLER: usize = 6;
const MOST_CALLERS: usize = 48;

/// A target of a query, in a function whose probes are spliced in.
#[derive(Clone)]
pub struct Operand {
    pub values: Vec<Value>,
    pub at: Point,
    pub extent: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Only spell out the probes, and ask the graph.
    Graph,
    /// Trace, but never ask the graph.
    Local,
    /// The same, as far and under as many callers as `Full`.
    Traced,
    Full,
}

/// What a pointer was traced back to.
pub enum Leaf {
    /// A variable, function or literal.
    Object(Node),
    Value(Code, Value),
    Anything,
}

/// Decides in place of the graph.
pub trait Judge {
    /// Whether pointers from two leaves may overlap.
    fn may_meet(&mut self, meter: &Meter, a: &Leaf, b: &Leaf) -> Result<bool, Exhausted>;

    /// Whether a call returns nothing that either pointer could have held before.
    fn is_allocation(&mut self, meter: &Meter, code: &Code, call: Value) -> Result<bool, Exhausted>;
}

/// One way in which a pointer comes to be what it is: the steps that a trace took, and where the graph goes on.
pub struct Route {
    /// Equal for two routes from one variable, call or value.
    pub origin: Option<Identity>,
    pub steps: Vec<Step>,
    pub side: Side,
    /// The graph knows more of the way, before the steps.
    pub is_open: bool,
    /// The load that the route starts at, if it is not in the graph as such.
    pub read: Option<(Targets, Access)>,
}

/// The traces of one query under one chain of callers.
pub struct Tracer<'a, 'o> {
    oracle: &'o mut Oracle<'a>,
    pub graph: &'a Graph,
    analysis: Analysis,
    pub frames: Frames<'a>,
    asks_graph: bool,
    /// Without this, every load is an origin.
    pub follows_memory: bool,
    fuel: u32,
    /// How many traces and walks are in progress.
    depth: u32,
    /// Something was met that a known caller could say more about.
    pub wants_callers: bool,
    /// A limit has ended some trace that could have gone on.
    pub is_cut: bool,
    traced: FxHashMap<At, Rc<[Origin]>>,
    walked: FxHashMap<At, Option<Rc<Seen>>>,
    /// What each edge of a branch says.
    branches: FxHashMap<(FrameId, BlockId, BlockId), Guard>,
    address_uses: FxHashMap<Identity, Option<Arc<AddressUses>>>,
    /// By the address of the origins, which the entry keeps alive.
    reads: FxHashMap<(usize, Access), Read>,
}

/// What a load through some origins yields.
type Read = (Rc<[Origin]>, Targets);

/// The calls that lead to a function, innermost first.
pub type Callers = Vec<(Code, Value)>;

impl<'a, 'o> Tracer<'a, 'o> {
    pub fn new(oracle: &'o mut Oracle<'a>, code: &Code, callers: &Callers, effort: Effort, fuel: u32) -> Self {
        let graph = oracle.graph;
        Tracer {
            oracle,
            graph,
            analysis: graph.analysis(),
            frames: Frames::new(graph, code, callers),
            asks_graph: matches!(effort, Effort::Graph | Effort::Full),
            fuel: match effort {
                Effort::Graph => 0,
                Effort::Local => QUICK_FUEL,
                _ => fuel,
            },
            depth: 0,
            wants_callers: false,
            is_cut: false,
            follows_memory: true,
            traced: FxHashMap::default(),
            walked: FxHashMap::default(),
            branches: FxHashMap::default(),
            address_uses: FxHashMap::default(),
            reads: FxHashMap::default(),
        }
    }

    fn spend(&mut self) -> Result<(), Exhausted> {
        self.fuel = self.fuel.saturating_sub(1);
        self.oracle.meter.spend(1)
    }

    /// For work of a client's own, which leaves the traces their fuel.
    pub fn spend_only(&mut self, steps: u64) -> Result<(), Exhausted> {
        self.oracle.meter.spend(steps)
    }

    pub fn at(&self, value: Value) -> At {
        At { frame: self.frames.innermost, value }
    }

    fn pointer(&mut self, operand: &Operand) -> Result<Pointer, Exhausted> {
        let mut origins = Vec::new();
        for &value in &operand.values {
            origins.extend(self.origins(self.at(value))?.iter().cloned());
        }
        Ok(Pointer { origins: origins.into(), displacement: Path::default(), extent: operand.extent })
    }

    /// What holds wherever an operand is evaluated. If it never is, that is not what the user is asking.
    fn guard_at(&mut self, operand: &Operand) -> Result<Guard, Exhausted> {
        let guard = self.guard(self.frames.innermost, operand.at.block, None, None)?;
        Ok(if guard.is_feasible() { guard } else { Guard::default() })
    }

    /// Whether one call of the function may evaluate both operands, going by their places alone.
    fn are_on_one_path(&mut self, a: &Operand, b: &Operand) -> bool {
        let [here, there] = [a, b].map(|operand| Moment::At(self.frames.innermost, operand.at));
        self.frames.may_precede(here, there) || self.frames.may_precede(there, here)
    }

    fn contact_of(&mut self, a: &Operand, b: &Operand) -> Result<Option<(Origin, Origin)>, Exhausted> {
        self.judged_contact_of(a, b, None)
    }

    fn judged_contact_of(
        &mut self,
        a: &Operand,
        b: &Operand,
        judge: Option<&mut dyn Judge>,
    ) -> Result<Option<(Origin, Origin)>, Exhausted> {
        let (first, second) = (self.pointer(a)?, self.pointer(b)?);
        let (here, there) = (self.guard_at(a)?, self.guard_at(b)?);
        let both = here.and(&there);
        // That no call runs both is no proof. Such pointers are compared by what each may hold.
        let contact = if both.is_feasible() && self.are_on_one_path(a, b) {
            self.judged_contact(&first, &second, &both, judge)?
        } else {
            self.judged_contact(&first.under(&here), &second.under(&there), &Guard::default(), judge)?
        };
        if let (Some(_), &[x], &[y]) = (&contact, &a.values[..], &b.values[..])
            && self.is_evaluated_once(a, b)
            && self.stay_apart((self.at(x), a.extent), (self.at(y), b.extent))?
        {
            return Ok(None);
        }
        Ok(contact)
    }

    fn is_evaluated_once(&self, a: &Operand, b: &Operand) -> bool {
        let body = self.frames.body(self.frames.innermost);
        self.fuel > 0 && body.is_ordered() && a.at.block == b.at.block && {
            let looping = &body.control().looping;
            !looping.is_clear() && !looping.contains(a.at.block.index())
        }
    }

    fn route(&mut self, origin: &Origin, extent: Option<u64>) -> Result<Route, Exhausted> {
        let side = self.side(&Pointer { origins: Rc::default(), displacement: Path::default(), extent }, origin)?;
        let read = match &origin.root {
            Root::Opaque { source: origin::Source::Read(pointers, access), .. } => {
                Some((self.targets(pointers)?, *access))
            }
            _ => None,
        };
        Ok(Route {
            origin: origin.root.identity(),
            steps: origin.trail.steps(),
            side,
            is_open: matches!(origin.root, Root::Opaque { .. }),
            read,
        })
    }
}

/// Runs `visit` on a function alone, and wherever that returns false and callers could matter, under each caller.
/// Returns whether every way into the function ended in true.
fn under_callers<'a>(
    oracle: &mut Oracle<'a>,
    code: &Code,
    effort: Effort,
    mut visit: impl FnMut(&mut Tracer<'a, '_>) -> Result<bool, Exhausted>,
) -> Result<bool, Exhausted> {
    let (solver, mut fuel) = (oracle.solver, FUEL);
    let mut contexts: Vec<Callers> = vec![Vec::new()];
    while let Some(callers) = contexts.pop() {
        let outermost = callers.last().map_or(code, |(code, _)| code);
        let may_widen = matches!(effort, Effort::Traced | Effort::Full)
            && solver.graph.analysis().context
            && callers.len() < DEEPEST_CALLER
            && fuel > 0;
        let mut tracer = Tracer::new(oracle, code, &callers, effort, fuel);
        let is_settled = visit(&mut tracer)?;
        fuel = tracer.fuel;
        if !is_settled {
            let calls = (may_widen && tracer.wants_callers).then(|| solver.calls_to(&outermost.body)).flatten();
            let Some(calls) = calls.filter(|calls| calls.len() <= MOST_CALLERS) else { return Ok(false) };
            contexts.extend(calls.iter().rev().map(|call| callers.iter().chain([call]).cloned().collect()));
        }
    }
    Ok(true)
}

/// Whether two pointers never overlap within one call of their function.
pub fn are_apart(oracle: &mut Oracle, code: &Code, [a, b]: &[Operand; 2], effort: Effort) -> Result<bool, Exhausted> {
    under_callers(oracle, code, effort, |tracer| Ok(tracer.contact_of(a, b)?.is_none()))
}

/// The same, where a judge decides about the origins that tracing cannot tell apart.
pub fn are_judged_apart(
    oracle: &mut Oracle,
    code: &Code,
    [a, b]: &[Operand; 2],
    effort: Effort,
    judge: &mut dyn Judge,
) -> Result<bool, Exhausted> {
    let mut tracer = Tracer::new(oracle, code, &Callers::new(), effort, 0);
    if tracer.is_later_piece(a, b, judge)? || tracer.is_later_piece(b, a, judge)? {
        return Ok(true);
    }
    under_callers(oracle, code, effort, |tracer| Ok(tracer.judged_contact_of(a, b, Some(&mut *judge))?.is_none()))
}

/// The way by which two pointers of one function could not be told apart, under the last callers that were tried.
pub fn contact_routes(
    oracle: &mut Oracle,
    code: &Code,
    a: &Operand,
    b: &Operand,
    effort: Effort,
) -> Result<Option<[Route; 2]>, Exhausted> {
    let mut routes = None;
    under_callers(oracle, code, effort, |tracer| {
        let Some((x, y)) = tracer.contact_of(a, b)? else { return Ok(true) };
        routes = Some([tracer.route(&x, a.extent)?, tracer.route(&y, b.extent)?]);
        Ok(false)
    })?;
    Ok(routes)
}

/// Whether two pointers at one statement always hold the same address.
pub fn are_equal(
    oracle: &mut Oracle,
    code: &Code,
    a: &Operand,
    b: &Operand,
    effort: Effort,
) -> Result<bool, Exhausted> {
    let (&[x], &[y]) = (&a.values[..], &b.values[..]) else { return Ok(false) };
    under_callers(oracle, code, effort, |tracer| tracer.are_equal(tracer.at(x), tracer.at(y)))
}

/// Every way in which a pointer may come about, under any caller.
pub fn routes(oracle: &mut Oracle, code: &Code, operand: &Operand, effort: Effort) -> Result<Vec<Route>, Exhausted> {
    let mut tracer = Tracer::new(oracle, code, &Vec::new(), effort, FUEL);
    let (pointer, guard) = (tracer.pointer(operand)?, tracer.guard_at(operand)?);
    let possible = pointer
        .origins
        .iter()
        .filter(|origin| origin.root.identity().is_some() && guard.and(&origin.guard).is_feasible());
    possible.map(|origin| tracer.route(origin, operand.extent)).collect()
}

/// Whether a pointer is certainly not null.
pub fn is_never_null(oracle: &mut Oracle, code: &Code, operand: &Operand, effort: Effort) -> Result<bool, Exhausted> {
    under_callers(oracle, code, effort, |tracer| {
        let is_tested = |&value: &Value| tracer.is_tested(tracer.at(value), operand.at.block);
        if operand.values.iter().all(is_tested) {
            return Ok(true);
        }
        let (pointer, guard) = (tracer.pointer(operand)?, tracer.guard_at(operand)?);
        let is_address = |origin: &Origin| origin.is_intact && matches!(origin.root, Root::Static(_) | Root::Local(..));
        let mut possible = pointer.origins.iter().filter(|origin| guard.and(&origin.guard).is_feasible()).peekable();
        Ok(possible.peek().is_some() && possible.all(is_address))
    })
}
