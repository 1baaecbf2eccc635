//! A may-alias query, searched from both ends at once. The first end to finish answers and stops the other.
//!
//! An end first finds its own pointees, then follows them forward to see whether they reach the other pointer. That
//! second half is what lets a pointer to a few private objects be told from one that points to nearly everything.
//! The ends take turns on one thread while they are small, since a hand-off costs more than most queries.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Search;
use super::cache::Cache;
use crate::peg::{Graph, Node, Path};
use crate::solve::meter::{Exhausted, Meter};
use crate::solve::targets::Targets;

/// Insertions in the first turn. Turns grow, so that looking for an early answer stays a small share of the work.
const FIRST_TURN: u64 = 8;
/// From turns of this length on, the mirror gets a thread of its own.
const THREADED_TURN: u64 = 2048;

/// One of the two pointers of a query.
#[derive(Clone, Debug)]
pub struct Side {
    pub base: Base,
    pub path: Path,
    pub extent: Option<u64>,
}

#[derive(Clone, Debug)]
pub enum Base {
    Node(Node),
    Known(Targets),
}

/// How a search ended, short of its budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Overlap,
    Apart,
    /// The caller has a better way now.
    Yielded,
}

pub struct Mirror<'a> {
    pub graph: &'a Graph,
    pub cache: &'a Cache,
    pub meter: &'a Meter,
    pub mirrored: bool,
    pub threads: bool,
    /// Asked between turns.
    pub should_yield: &'a (dyn Fn() -> bool + Sync),
}

struct End<'a> {
    side: &'a Side,
    other: &'a Side,
    search: Search<'a>,
    /// Set when its own pointees are complete; the other end reads it.
    settled: &'a OnceLock<Targets>,
    other_settled: &'a OnceLock<Targets>,
    followed: Option<Vec<Node>>,
}

impl Mirror<'_> {
    pub fn meet(&self, a: &Side, b: &Side) -> Result<Outcome, Exhausted> {
        let settled = [OnceLock::new(), OnceLock::new()];
        let mut first = End::new(self, a, b, &settled[0], &settled[1]);
        let mut second = End::new(self, b, a, &settled[1], &settled[0]);
        let outcome = self.search(&mut first, &mut second);
        // After yielding, the exhaustive solution answers such queries.
        if outcome != Ok(Outcome::Yielded) {
            [first, second]
                .into_iter()
                .filter(|end| !end.search.is_finished())
                .for_each(|mut end| end.search.publish());
        }
        outcome
    }

    fn search<'e>(&self, first: &mut End<'e>, second: &mut End<'e>) -> Result<Outcome, Exhausted> {
        let mut turn = FIRST_TURN;
        while turn < THREADED_TURN || !(self.threads && self.mirrored) {
            if let Some(outcome) = self.take_turn(first, turn)? {
                return Ok(outcome);
            }
            if (self.mirrored || first.is_stuck())
                && let Some(outcome) = self.take_turn(second, turn)?
            {
                return Ok(outcome);
            }
            if self.overlap(first.side, &first.pointees(), second.side, &second.pointees()) {
                return Ok(Outcome::Overlap);
            }
            turn += turn / 2;
        }
        let stop = AtomicBool::new(false);
        let raced = std::thread::scope(|scope| {
            let mirror = std::thread::Builder::new().spawn_scoped(scope, || self.race(second, &stop)).ok()?;
            let own = self.race(first, &stop);
            let outcomes = [own, mirror.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))];
            let decided = outcomes.into_iter().find(|outcome| matches!(outcome, Ok(Outcome::Overlap | Outcome::Apart)));
            Some(decided.unwrap_or(outcomes[0].and(outcomes[1])))
        });
        // With no thread to be had, the ends go on taking turns.
        raced.unwrap_or_else(|| Mirror { threads: false, ..*self }.search(first, second))
    }

    fn race(&self, end: &mut End, stop: &AtomicBool) -> Result<Outcome, Exhausted> {
        while !stop.load(Relaxed) {
            if let Some(outcome) = self.take_turn(end, THREADED_TURN).transpose() {
                stop.store(true, Relaxed);
                return outcome;
            }
            if end.is_stuck() {
                std::thread::yield_now();
            }
        }
        Ok(Outcome::Yielded)
    }

    fn take_turn(&self, end: &mut End, turn: u64) -> Result<Option<Outcome>, Exhausted> {
        if (self.should_yield)() {
            return Ok(Some(Outcome::Yielded));
        }
        let is_waiting = end.is_stuck();
        self.meter.spend(end.search.run(turn.min(self.meter.remaining())))?;
        if end.search.is_finished() && !is_waiting {
            end.search.publish();
            end.settled.get_or_init(|| end.pointees());
        }
        let Some(own) = end.settled.get() else { return Ok(None) };
        let verdict = |overlap| Ok(Some(if overlap { Outcome::Overlap } else { Outcome::Apart }));
        match (end.other_settled.get(), &end.other.base, &end.followed) {
            (Some(theirs), ..) => verdict(self.overlap(end.side, own, end.other, theirs)),
            (None, Base::Node(other), Some(objects)) => {
                let overlap = self.overlap(end.side, own, end.other, &end.search.arrivals(*other, objects));
                // Literals overlap others that they never reach, so only the other end can rule that out.
                let is_final = end.search.is_finished() && own.literals(self.graph).is_empty();
                if overlap || is_final { verdict(overlap) } else { Ok(None) }
            }
            _ => {
                let objects = own.objects();
                objects.iter().for_each(|&object| end.search.follow(object));
                end.followed = Some(objects);
                Ok(None)
            }
        }
    }

    fn overlap(&self, a: &Side, a_targets: &Targets, b: &Side, b_targets: &Targets) -> bool {
        Targets::meet(self.graph, [(a, a_targets), (b, b_targets)])
    }
}

impl<'a> End<'a> {
    fn new(
        mirror: &Mirror<'a>,
        side: &'a Side,
        other: &'a Side,
        settled: &'a OnceLock<Targets>,
        other_settled: &'a OnceLock<Targets>,
    ) -> Self {
        let mut search = Search::new(mirror.graph, mirror.cache);
        match &side.base {
            Base::Node(node) => search.ask(*node),
            Base::Known(targets) => _ = settled.set(targets.clone()),
        }
        End { side, other, search, settled, other_settled, followed: None }
    }

    fn pointees(&self) -> Targets {
        match &self.side.base {
            Base::Node(node) => self.search.pointees(*node),
            Base::Known(targets) => targets.clone(),
        }
    }

    /// It has done all that it can, and the answer depends on the other end.
    fn is_stuck(&self) -> bool {
        self.followed.is_some() && self.search.is_finished()
    }
}
