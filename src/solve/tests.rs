//! The solvers against each other, and against a plain reading of the grammar, on seeded random graphs.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::demand::mirror::{Base, Side};
use super::oracle::Oracle;
use super::*;
use crate::peg::offset::Stepping;
use crate::peg::{Access, Edge, EdgeKind, Node, PartId, Path, Shift};

const PART: PartId = PartId(0);
const WORD: Access = Access::Bytes { offset: 0, size: 8, initial: false };

struct Sample {
    nodes: u32,
    objects: u32,
    edges: Vec<Edge>,
}

impl Sample {
    fn random(random: &mut Rng, nodes: u32, with_offsets: bool) -> Sample {
        let objects = random.u32(2..nodes / 2 + 3);
        let edges = (0..random.u32(nodes..nodes * 2)).map(|_| {
            let [from, to] = [(); 2].map(|()| Node::local(PART, random.u32(..nodes)));
            let from = if random.u8(..4) == 0 { Node::object(PART, random.u32(..objects)) } else { from };
            let offset = if with_offsets { 8 * random.i32(0..3) } else { 0 };
            let access = Access::Bytes { offset, size: 8, initial: false };
            let shift = match random.u8(..12) {
                0 | 1 if with_offsets => Shift::Member(8 * random.i32(-1..3)),
                2 if with_offsets => Shift::Step { unit: 16, by: Stepping::Forward },
                3 if with_offsets => Shift::Decay { element: 8, count: 2 },
                _ => Shift::None,
            };
            let kind = [EdgeKind::Load(access), EdgeKind::Store(access)].get(random.usize(..5)).copied();
            Edge { from, to, kind: kind.unwrap_or(EdgeKind::Assign(shift)), token: 0 }
        });
        Sample { edges: edges.collect(), nodes, objects }
    }

    fn solver(&self) -> Solver {
        Solver::new(Graph::by_hand(self.nodes, self.objects, self.edges.clone()), None)
    }

    fn pairs(&self) -> impl Iterator<Item = (u32, u32)> {
        (0..self.nodes).flat_map(|a| (0..=a).map(move |b| (a, b)))
    }

    /// The pairs of nodes in `V`, by closing the grammar's relations over a graph with explicit dereference nodes.
    fn value_aliases(&self) -> BTreeSet<(u32, u32)> {
        let count = self.nodes + self.objects;
        let number = |node: Node| node.index() + if node.is_object() { self.nodes } else { 0 };
        let star = |node: Node| count + number(node);
        let assignments = self.edges.iter().map(|edge| match edge.kind {
            EdgeKind::Assign(_) => (number(edge.from), number(edge.to)),
            EdgeKind::Load(_) => (star(edge.from), number(edge.to)),
            EdgeKind::Store(_) => (number(edge.from), star(edge.to)),
        });
        let assignments: Vec<(u32, u32)> = assignments.collect();
        // (address, node) for each path (a M?)* from the address. V is two of them back to back.
        let mut flows: BTreeSet<(u32, u32)> = (self.nodes..count).map(|address| (address, address)).collect();
        loop {
            let pairs = flows.iter().flat_map(|a| flows.iter().filter(move |b| a.0 == b.0).map(move |b| (a.1, b.1)));
            let value: BTreeSet<(u32, u32)> = pairs.collect();
            let memory = value.iter().filter(|(a, b)| *a < count && *b < count).map(|(a, b)| (count + a, count + b));
            let memory: Vec<(u32, u32)> = memory.collect();
            let after_assignment = |&(address, at): &(u32, u32)| {
                let assigned = assignments.iter().filter(move |edge| edge.0 == at).map(|edge| edge.1);
                // `*p` is an alias of itself only if `p` holds an address.
                let aliases =
                    |to: u32| memory.iter().filter(move |m| m.0 == to).map(|m| m.1).chain((to < count).then_some(to));
                assigned.flat_map(aliases).map(move |to| (address, to)).collect::<Vec<_>>()
            };
            let grown: BTreeSet<_> = flows.iter().flat_map(after_assignment).chain(flows.iter().copied()).collect();
            if std::mem::replace(&mut flows, grown).len() == flows.len() {
                return value;
            }
        }
    }
}

fn demand_only() -> Plan {
    Plan { tuning: Tuning { handover: false, ..Tuning::default() }, ..Plan::default() }
}

/// `None` if the budget ran out.
fn overlap(solver: &Solver, plan: &Plan, (a, b): (u32, u32)) -> Option<bool> {
    let side = |index| Side { base: Base::Node(Node::local(PART, index)), path: Path::default(), extent: Some(8) };
    let mut oracle = Oracle::new(solver, plan);
    let answer = oracle.may_overlap(&side(a), &side(b)).ok();
    assert!(plan.budget.is_none_or(|budget| oracle.meter.spent() <= budget));
    answer
}

#[test]
fn the_demand_search_equals_the_grammar() {
    let (mut random, mut aliases, mut all) = (Rng::with_seed(1), 0, 0);
    for _ in 0..300 {
        let sample = Sample::random(&mut random, 10, false);
        let (expected, solver) = (sample.value_aliases(), sample.solver());
        for pair in sample.pairs() {
            assert_eq!(
                overlap(&solver, &demand_only(), pair),
                Some(expected.contains(&pair)),
                "{pair:?} in {:?}",
                sample.edges
            );
            (aliases, all) = (aliases + usize::from(expected.contains(&pair)), all + 1);
        }
    }
    assert!(aliases > all / 10 && aliases < all * 9 / 10, "{aliases} of {all} is no test");
}

#[test]
fn each_engine_proves_what_the_coarser_one_does() {
    let (mut random, mut finer) = (Rng::with_seed(2), 0);
    for _ in 0..150 {
        let sample = Sample::random(&mut random, 24, true);
        let solver = sample.solver();
        for pair in sample.pairs() {
            let by = |engine| overlap(&solver, &Plan { engine, ..demand_only() }, pair).unwrap();
            assert_eq!(by(Engine::Demand), by(Engine::Andersen), "{pair:?} in {:?}", sample.edges);
            assert!(by(Engine::Steensgaard) >= by(Engine::Andersen), "{pair:?} in {:?}", sample.edges);
            finer += usize::from(by(Engine::Steensgaard) != by(Engine::Andersen));
        }
    }
    assert!(finer > 0);
}

#[test]
fn budget_mirror_threads_and_cache_never_change_a_complete_answer() {
    let (mut random, mut exhausted) = (Rng::with_seed(3), 0);
    // The large graphs make the mirror take its own thread, and the exhaustive solver keep wide stores.
    for nodes in [12, 30, 30, 60, 60, 120, 300].repeat(3) {
        let sample = Sample::random(&mut random, nodes, true);
        let solver = sample.solver();
        let queries: Vec<(Plan, (u32, u32))> = (0..60)
            .map(|_| {
                let tuning = Tuning {
                    cache: random.bool(),
                    mirror: random.bool(),
                    threads: random.bool(),
                    handover: random.bool(),
                };
                let budget = [Some(0), Some(5), Some(50), Some(500), Some(30_000)][random.usize(..5)];
                (Plan { budget, tuning, ..Plan::default() }, (random.u32(..nodes), random.u32(..nodes)))
            })
            .collect();
        let ask = |queries: &[(Plan, (u32, u32))]| {
            queries.iter().map(|(plan, pair)| overlap(&solver, plan, *pair)).collect::<Vec<_>>()
        };
        let answers = std::thread::scope(|scope| {
            let threads: Vec<_> = queries.chunks(20).map(|queries| scope.spawn(|| ask(queries))).collect();
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect::<Vec<_>>()
        });
        for ((plan, pair), answer) in queries.iter().zip(answers) {
            let expected = overlap(&solver, &Plan { engine: Engine::Andersen, ..Plan::default() }, *pair);
            assert!(answer.is_none() || answer == expected, "{pair:?} with {plan:?} in {:?}", sample.edges);
            exhausted += usize::from(answer.is_none());
        }
    }
    assert!(exhausted > 0);
}

#[test]
fn the_mirror_answers_when_one_end_is_too_costly() {
    let node = |index| Node::local(PART, index);
    let edge = |from, to, kind| Edge { from, to, kind, token: 0 };
    let mut edges: Vec<Edge> =
        (1..500).map(|index| edge(node(index + 1), node(index), EdgeKind::Assign(Shift::None))).collect();
    edges.extend([
        edge(Node::object(PART, 0), node(0), EdgeKind::Assign(Shift::None)),
        edge(node(0), node(501), EdgeKind::Load(WORD)),
    ]);
    let solver = Sample { nodes: 502, objects: 1, edges }.solver();
    let plan = |mirror| Plan {
        budget: Some(100),
        tuning: Tuning { mirror, cache: false, ..Tuning::default() },
        ..Plan::default()
    };
    assert_eq!([true, false].map(|mirror| overlap(&solver, &plan(mirror), (1, 0))), [Some(false), None]);
}

#[test]
fn searches_that_run_out_help_later_ones_to_finish() {
    // One object reaches every node, and no search can afford to follow it to the end.
    let node = |index| Node::local(PART, index);
    let assign = |from, to| Edge { from, to, kind: EdgeKind::Assign(Shift::None), token: 0 };
    let mut edges: Vec<Edge> = (0..400).map(|index| assign(node(index), node(index + 1))).collect();
    edges.extend([assign(Node::object(PART, 0), node(0)), assign(node(400), node(0))]);
    let finished = |cache| {
        let solver = Sample { nodes: 401, objects: 1, edges: edges.clone() }.solver();
        let plan = Plan { budget: Some(100), tuning: Tuning { cache, ..Tuning::default() }, ..Plan::default() };
        (1..40).filter(|step| overlap(&solver, &plan, (step * 10, step * 10 + 1)) == Some(true)).count()
    };
    let (warm, cold) = (finished(true), finished(false));
    assert!(warm == 39 && cold < 10, "{warm} with the cache, {cold} without");
}
