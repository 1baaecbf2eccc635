//! Where two pointers overlap by their typed sets, and how that decides between the origins that a trace finds.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Held, Location, Place, Query};
use crate::lower::fragment::{Callee, Shape, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::typed::{Node, Object, Port};
use crate::peg::{Owner, PartId};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::policy::WIDEST_REFINED;
use crate::solve::trace::{Code, Judge, Leaf};
use crate::solve::{Plan, Solver, Subject};

/// What the typed sets of two pointers say.
pub enum Overlap {
    /// A set is empty, which says only that the program has defeated the assumption.
    Unknown,
    In(Shared),
}

impl Overlap {
    fn somewhere() -> Overlap {
        Overlap::In(Shared { objects: FxHashSet::from_iter([Object::OUTSIDE]), pools: None })
    }
}

pub struct Shared {
    pub objects: FxHashSet<Object>,
    /// What either pointer holds a piece of. `None` if they share so much that it is not worth asking what.
    pools: Option<FxHashSet<Object>>,
}

impl Shared {
    /// Whether the plain graph could hope to rule them all out.
    pub fn is_refinable(&self) -> bool {
        self.pools.is_some() && self.objects.len() <= WIDEST_REFINED
    }
}

/// Judges the origins that a trace has found for two pointers, which can only meet in some objects.
pub struct TypedJudge<'a, 'q> {
    query: &'q mut Query<'a>,
    shared: FxHashSet<Object>,
    is_wide: bool,
    /// The objects that have a second name, which a trace into their allocator does not find.
    pools: FxHashSet<Object>,
    /// By value: those of the shared objects that it may point to. `None` for all.
    objects: FxHashMap<(PartId, Value), Option<FxHashSet<Object>>>,
}

impl<'a> Query<'a> {
    pub fn held_by(&mut self, meter: &Meter, subject: &Subject) -> Result<Held, Exhausted> {
        let (code, operand) = subject.alone();
        self.held(meter, code.part.id, &code.body, &operand.values)
    }

    pub(super) fn nodes_of(&mut self, subject: &Subject) -> Vec<Node> {
        let (code, operand) = subject.alone();
        self.nodes(code.part.id, &code.body, &operand.values).into_iter().flatten().collect()
    }

    /// Where they share more than `most` locations, it does not say in which.
    pub fn overlap(&mut self, meter: &Meter, targets: [&Subject; 2], most: usize) -> Result<Overlap, Exhausted> {
        let [first, second] = targets.map(|subject| self.nodes_of(subject));
        let overlap = self.solve_both(meter, [&first, &second], most).and_then(|sets| match sets {
            Some(sets) => self.overlap_of(meter, targets, sets, most),
            None => Ok(Overlap::somewhere()),
        });
        overlap.or_else(|exhausted| if self.is_too_wide { Ok(Overlap::somewhere()) } else { Err(exhausted) })
    }

    /// Whether a pointer derives from a parameter that holds nothing.
    pub fn lacks_arguments(&mut self, meter: &Meter, subject: &Subject) -> Result<bool, Exhausted> {
        for param in subject.params() {
            match self.held_by(meter, &param) {
                Ok(held) if held.is_empty() => return Ok(true),
                Err(exhausted) if !std::mem::take(&mut self.is_too_wide) => return Err(exhausted),
                _ => {}
            }
        }
        Ok(false)
    }

    fn overlap_of(
        &mut self,
        meter: &Meter,
        [a, b]: [&Subject; 2],
        [first, second]: [Held; 2],
        most: usize,
    ) -> Result<Overlap, Exhausted> {
        if first.is_empty() || second.is_empty() {
            return Ok(Overlap::Unknown);
        }
        if first.shares_more_than(&second, most, self.locations()) {
            return Ok(Overlap::somewhere());
        }
        let (first, second) =
            (self.spelled_out(meter, first, a.is_text())?, self.spelled_out(meter, second, b.is_text())?);
        let objects = self.shared((&first, a.probe.extent), (&second, b.probe.extent));
        let pieces = self.places(&first).chain(self.places(&second)).filter(|at| at.place == Place::Piece);
        let pools = if objects.is_empty() { FxHashSet::default() } else { pieces.map(|at| at.object).collect() };
        Ok(Overlap::In(Shared { objects, pools: Some(pools) }))
    }

    pub fn judge(&mut self, Shared { objects, pools }: Shared) -> TypedJudge<'a, '_> {
        TypedJudge {
            query: self,
            shared: objects,
            is_wide: pools.is_none(),
            pools: pools.unwrap_or_default(),
            objects: FxHashMap::default(),
        }
    }
}

impl Judge for TypedJudge<'_, '_> {
    fn may_meet(&mut self, meter: &Meter, a: &Leaf, b: &Leaf) -> Result<bool, Exhausted> {
        if self.shared.is_empty() || self.is_wide {
            return Ok(self.is_wide);
        }
        let (first, second) = (self.objects_of(meter, a)?, self.objects_of(meter, b)?);
        let of = |objects_of: &Objects| match objects_of {
            Objects::Of(key) => self.objects[key].as_ref(),
            _ => None,
        };
        let holds = |objects_of: &Objects, object: &Object| of(objects_of).is_none_or(|set| set.contains(object));
        Ok(match (&first, &second) {
            (Objects::Just(object), other) | (other, Objects::Just(object)) => {
                self.shared.contains(object) && holds(other, object)
            }
            _ => match (of(&first), of(&second)) {
                (Some(first), Some(second)) => !first.is_disjoint(second),
                (one, other) => one.or(other).is_none_or(|set| !set.is_empty()),
            },
        })
    }

    /// A pool's piece is new, but not to a pointer that may be into the pool's own memory.
    fn is_allocation(&mut self, meter: &Meter, code: &Code, call: Value) -> Result<bool, Exhausted> {
        let (graph, Some((Callee::Direct(global), _))) = (self.query.graph, code.body.call(call)) else {
            return Ok(false);
        };
        let function = graph.symbols().global(&code.body, global);
        let (returns, is_defined) =
            (graph.returns(function), matches!(graph.symbols().behaviour(function), Behaviour::Defined));
        let is_wrapper = is_defined && returns.is_fresh && returns.passes == 0;
        if self.is_wide || !self.shared.is_disjoint(&self.pools) || !is_wrapper {
            return Ok(false);
        }
        let rest = self.query.solve(meter, &[Node::Port(function, Port::Result)])?;
        Ok(self.query.places(&rest[0]).all(|at| at.place == Place::Piece))
    }
}

impl TypedJudge<'_, '_> {
    fn objects_of(&mut self, meter: &Meter, leaf: &Leaf) -> Result<Objects, Exhausted> {
        let (code, value) = match *leaf {
            Leaf::Value(ref code, value) => (code, value),
            Leaf::Object(object) => {
                return Ok(match object.owner() {
                    // Literals may overlap each other.
                    _ if self.query.graph.plain.literal(object).is_some() => Objects::Any,
                    Owner::Symbol(symbol)
                        if Object::Symbol(symbol).is_abstract() || self.pools.contains(&Object::Symbol(symbol)) =>
                    {
                        Objects::Any
                    }
                    Owner::Symbol(symbol) => Objects::Just(Object::Symbol(symbol)),
                    Owner::Part(part) => Objects::Just(Object::Local(part, object.index())),
                });
            }
            Leaf::Anything => return Ok(Objects::Any),
        };
        let key = (code.part.id, value);
        if !self.objects.contains_key(&key) {
            let held = self.query.held(meter, code.part.id, &code.body, &[value])?;
            let is_renamed = |at: Location| at.place != Place::Piece && self.pools.contains(&at.object);
            let is_telling = !held.is_empty()
                && !self.query.is_outside(&held)
                && !self.query.places(&held).any(|at| at.object == Object::ABSOLUTE || is_renamed(at));
            let objects = self.query.places(&held).map(|at| at.object).filter(|object| self.shared.contains(object));
            self.objects.insert(key, is_telling.then(|| objects.collect()));
        }
        Ok(Objects::Of(key))
    }
}

enum Objects {
    Any,
    Just(Object),
    Of((PartId, Value)),
}

impl Solver {
    /// The objects that come to a target by the fewest steps, each with a rank that is lower for fewer.
    pub fn nearest_pointees(&self, subjects: &[Subject], plan: &Plan) -> FxHashMap<Object, u8> {
        let mut query = Query::new(self.typed(), plan);
        let nodes: Vec<Node> = subjects.iter().flat_map(|subject| query.nodes_of(subject)).collect();
        query.nearest(&nodes)
    }

    /// The objects in which two targets overlap under `types`. None if they do not, or if that says nothing.
    pub fn typed_meeting(&self, a: &[Subject], b: &[Subject], plan: &Plan) -> Vec<Location> {
        let (Some(mut query), meter) = (self.typed_query(plan), plan.meter()) else { return Vec::new() };
        let mut objects = Vec::new();
        for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            if let (Ok(first), Ok(second)) = (query.held_by(&meter, a), query.held_by(&meter, b))
                && let Ok(Overlap::In(shared)) = query.overlap_of(&meter, [a, b], [first, second], usize::MAX)
            {
                objects.extend(shared.objects);
            }
        }
        objects.sort_unstable();
        objects.into_iter().map(|object| Location::start(object, Shape::VOID)).collect()
    }
}
