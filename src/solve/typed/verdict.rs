//! Verdicts and sets under `types`: the typed sets first, then flow, context and path on top.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Held, Location, Place, Query};
use crate::lower::fragment::{Callee, Shape, Value};
use crate::peg::symbols::Behaviour;
use crate::peg::typed::{Node, Object, Port};
use crate::peg::{Owner, PartId};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::trace::{Code, Judge, Leaf};
use crate::solve::{Plan, Solver, Subject};

/// Two pointers that share more locations than this are not worth tracing.
const WIDEST: u64 = 512;

/// What the typed sets of two pointers say.
pub enum Overlap {
    /// A set is empty, which says only that the program has defeated the assumption.
    Unknown,
    In(Shared),
}

impl Overlap {
    fn somewhere() -> Overlap {
        Overlap::In(Shared { objects: FxHashSet::from_iter([Object::OUTSIDE]), carved: None })
    }
}

pub struct Shared {
    pub objects: FxHashSet<Object>,
    /// What either pointer holds a piece of. `None` if they share so much that it is not worth asking what.
    carved: Option<FxHashSet<Object>>,
}

pub struct TypedSet {
    pub places: Vec<Location>,
    pub is_whole: bool,
    pub steps: u64,
}

/// Judges the origins that a trace has found for two pointers, which can only meet in some objects.
pub struct Arbiter<'a, 'q> {
    query: &'q mut Query<'a>,
    shared: FxHashSet<Object>,
    is_wide: bool,
    /// The objects that have a second name, which a trace into their allocator does not find.
    carved: FxHashSet<Object>,
    /// By value: those of the shared objects that it may point to. `None` for all.
    objects: FxHashMap<(PartId, Value), Option<FxHashSet<Object>>>,
}

impl<'a> Query<'a> {
    pub fn held_by(&mut self, meter: &Meter, subject: &Subject) -> Result<Held, Exhausted> {
        let (code, operand) = subject.alone();
        self.held(meter, code.part.id, &code.body, &operand.values)
    }

    fn nodes_of(&mut self, subject: &Subject) -> Vec<Node> {
        let (code, operand) = subject.alone();
        self.nodes(code.part.id, &code.body, &operand.values).into_iter().flatten().collect()
    }

    pub fn overlap(&mut self, meter: &Meter, a: &Subject, b: &Subject) -> Result<Overlap, Exhausted> {
        let sets = [self.held_by(meter, a)?, self.held_by(meter, b)?];
        self.overlap_of(meter, [a, b], sets, WIDEST)
    }

    /// For targets that no trace can tell apart once their sets meet, so that one common location settles the matter.
    pub fn first_overlap(&mut self, meter: &Meter, a: &Subject, b: &Subject) -> Result<Overlap, Exhausted> {
        let [first, second] = [a, b].map(|subject| self.nodes_of(subject));
        match self.solve_unless_met(meter, [&first, &second])? {
            Some(sets) => self.overlap_of(meter, [a, b], sets, WIDEST),
            None => Ok(Overlap::somewhere()),
        }
    }

    fn overlap_of(
        &mut self,
        meter: &Meter,
        [a, b]: [&Subject; 2],
        [first, second]: [Held; 2],
        most: u64,
    ) -> Result<Overlap, Exhausted> {
        if first.is_empty() || second.is_empty() {
            return Ok(Overlap::Unknown);
        }
        if first.common_count(&second) > most {
            return Ok(Overlap::somewhere());
        }
        let (first, second) = (self.spelled_out(meter, first)?, self.spelled_out(meter, second)?);
        let objects = self.shared((&first, a.probe.extent), (&second, b.probe.extent));
        let pieces = self.places(&first).chain(self.places(&second)).filter(|at| at.place == Place::Carved);
        let carved = if objects.is_empty() { FxHashSet::default() } else { pieces.map(|at| at.object).collect() };
        Ok(Overlap::In(Shared { objects, carved: Some(carved) }))
    }

    pub fn arbiter(&mut self, Shared { objects, carved }: Shared) -> Arbiter<'a, '_> {
        Arbiter {
            query: self,
            shared: objects,
            is_wide: carved.is_none(),
            carved: carved.unwrap_or_default(),
            objects: FxHashMap::default(),
        }
    }
}

impl Judge for Arbiter<'_, '_> {
    fn may_meet(&mut self, meter: &Meter, a: &Leaf, b: &Leaf) -> Result<bool, Exhausted> {
        if self.shared.is_empty() || self.is_wide {
            return Ok(self.is_wide);
        }
        let (first, second) = (self.candidates(meter, a)?, self.candidates(meter, b)?);
        let of = |candidates: &Candidates| match candidates {
            Candidates::Of(key) => self.objects[key].as_ref(),
            _ => None,
        };
        let holds = |candidates: &Candidates, object: &Object| of(candidates).is_none_or(|set| set.contains(object));
        Ok(match (&first, &second) {
            (Candidates::Just(object), other) | (other, Candidates::Just(object)) => {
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
        if self.is_wide || !self.shared.is_disjoint(&self.carved) || !is_wrapper {
            return Ok(false);
        }
        let rest = self.query.solve(meter, &[Node::Port(function, Port::Result)])?;
        Ok(self.query.places(&rest[0]).all(|at| at.place == Place::Carved))
    }
}

impl Arbiter<'_, '_> {
    fn candidates(&mut self, meter: &Meter, leaf: &Leaf) -> Result<Candidates, Exhausted> {
        let (code, value) = match *leaf {
            Leaf::Value(ref code, value) => (code, value),
            Leaf::Object(object) => {
                return Ok(match object.owner() {
                    // Literals may overlap each other.
                    _ if self.query.graph.plain.literal(object).is_some() => Candidates::Any,
                    Owner::Symbol(symbol)
                        if Object::Symbol(symbol).is_abstract() || self.carved.contains(&Object::Symbol(symbol)) =>
                    {
                        Candidates::Any
                    }
                    Owner::Symbol(symbol) => Candidates::Just(Object::Symbol(symbol)),
                    Owner::Part(part) => Candidates::Just(Object::Local(part, object.index())),
                });
            }
            Leaf::Anything => return Ok(Candidates::Any),
        };
        let key = (code.part.id, value);
        if !self.objects.contains_key(&key) {
            let held = self.query.held(meter, code.part.id, &code.body, &[value])?;
            let is_renamed = |at: Location| at.place != Place::Carved && self.carved.contains(&at.object);
            let is_telling =
                !held.is_empty() && !self.query.is_outside(&held) && !self.query.places(&held).any(is_renamed);
            let objects = self.query.places(&held).map(|at| at.object).filter(|object| self.shared.contains(object));
            self.objects.insert(key, is_telling.then(|| objects.collect()));
        }
        Ok(Candidates::Of(key))
    }
}

enum Candidates {
    Any,
    Just(Object),
    Of((PartId, Value)),
}

impl Solver {
    pub fn typed_points_to(&self, subjects: &[Subject], plan: &Plan) -> TypedSet {
        self.typed_set(plan, |query, meter| {
            subjects.iter().try_fold(Held::default(), |held, subject| Ok(query.held_by(meter, subject)?.union(&held)))
        })
    }

    /// The objects that come to a target by the fewest steps, each with a rank that is lower for fewer.
    pub fn nearest_pointees(&self, subjects: &[Subject], plan: &Plan) -> FxHashMap<Object, u8> {
        let mut query = Query::new(self.typed(), plan);
        let nodes: Vec<Node> = subjects.iter().flat_map(|subject| query.nodes_of(subject)).collect();
        query.nearest(&nodes)
    }

    /// What some cells hold.
    pub fn typed_contents(&self, cells: &[Node], plan: &Plan) -> TypedSet {
        self.typed_set(plan, |query, meter| Ok(query.solve(meter, cells)?.iter().fold(Held::default(), Held::union)))
    }

    fn typed_set(&self, plan: &Plan, find: impl FnOnce(&mut Query, &Meter) -> Result<Held, Exhausted>) -> TypedSet {
        let (mut query, meter) = (Query::new(self.typed(), plan), plan.meter());
        let found = find(&mut query, &meter);
        let places = query.places(found.as_ref().unwrap_or(&query.unfinished)).collect();
        TypedSet { places, is_whole: found.is_ok(), steps: meter.spent() }
    }

    /// The objects in which two targets overlap under `types`. None if they do not, or if that says nothing.
    pub fn typed_meeting(&self, a: &[Subject], b: &[Subject], plan: &Plan) -> Vec<Location> {
        let (Some(mut query), meter) = (self.typed_query(plan), plan.meter()) else { return Vec::new() };
        let mut objects = Vec::new();
        for (a, b) in a.iter().flat_map(|a| b.iter().map(move |b| (a, b))) {
            if let (Ok(first), Ok(second)) = (query.held_by(&meter, a), query.held_by(&meter, b))
                && let Ok(Overlap::In(shared)) = query.overlap_of(&meter, [a, b], [first, second], u64::MAX)
            {
                objects.extend(shared.objects);
            }
        }
        objects.sort_unstable();
        objects.into_iter().map(|object| Location::start(object, Shape::VOID)).collect()
    }
}
