//! The part of the graph that a search has walked, and the sets on it: the forward half of the search.
//!
//! Cycles of copies are merged into one variable, variables are visited in the order of their edges, and equal sets
//! are mostly one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::location::Set;
use crate::peg::lists::Lists;
use crate::peg::typed::{Node, RuleId, Transfer};
use crate::solve::traversal::{components, reverse_postorder};

/// A set that is this many times smaller than another is added to it one by one. It changes no result.
const FEW: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Demand {
    #[default]
    None,
    Asked,
    /// Its whole set came from the cache.
    Known,
}

#[derive(Default)]
pub struct Variable {
    pub demand: Demand,
    pub set: Set,
    /// The part of the set that has gone on over the edges.
    pub sent: Set,
    pub edges: Vec<(u32, Transfer)>,
    /// The rules whose pointer it is.
    pub users: Vec<RuleId>,
    /// The edges into it that were found before anything asked for it.
    pub waiting: Vec<(Node, Transfer)>,
    is_queued: bool,
    rank: u32,
}

#[derive(Default)]
pub struct Network {
    variables: Vec<Variable>,
    /// By variable: one of its cycle that stands for it.
    leaders: Vec<u32>,
    /// The variables that have grown: those that this sweep has yet to reach, and those that it has passed.
    ahead: BinaryHeap<Reverse<(u32, u32)>>,
    behind: Vec<u32>,
    /// The rank that a sweep is at, while there is one.
    position: Option<u32>,
    edges: FxHashSet<(u32, u32, Transfer)>,
    ordered_edges: usize,
    empty: Set,
    singletons: FxHashMap<u32, Set>,
    /// Insertions that the meter has not seen yet.
    pub unpaid: u64,
    /// A set that was given as whole has turned out to be too small.
    pub has_outgrown: bool,
}

impl Index<u32> for Network {
    type Output = Variable;

    fn index(&self, variable: u32) -> &Variable {
        &self.variables[variable as usize]
    }
}

impl IndexMut<u32> for Network {
    fn index_mut(&mut self, variable: u32) -> &mut Variable {
        &mut self.variables[variable as usize]
    }
}

impl Network {
    pub fn new_variable(&mut self, known: Option<Set>) -> u32 {
        let (number, demand) = (self.leaders.len() as u32, if known.is_some() { Demand::Known } else { Demand::None });
        let set = known.unwrap_or_else(|| self.empty.clone());
        let (edges, users, waiting) = Default::default();
        self.variables.push(Variable {
            demand,
            sent: set.clone(),
            set,
            edges,
            users,
            waiting,
            is_queued: false,
            rank: 0,
        });
        self.leaders.push(number);
        number
    }

    /// Returns whether the edge is new.
    pub fn add_edge(&mut self, source: u32, target: u32, transfer: Transfer) -> bool {
        let is_new = (source != target || transfer != Transfer::Copy) && self.edges.insert((source, target, transfer));
        if is_new {
            self[source].edges.push((target, transfer));
        }
        is_new
    }

    pub fn is_settled(&self) -> bool {
        self.position.is_none() && self.behind.is_empty()
    }

    /// Does nothing while a sweep is under way.
    pub fn start_sweep(&mut self) {
        if self.position.is_none() {
            if self.edges.len() > self.ordered_edges + self.ordered_edges / 16 + 32 {
                self.collapse_and_order();
            }
            self.ahead.extend(self.behind.drain(..).map(|it| Reverse((self.variables[it as usize].rank, it))));
            self.position = Some(0);
        }
    }

    /// The next variable of the sweep that has grown.
    pub fn next_grown(&mut self) -> Option<u32> {
        while let Some(Reverse((rank, variable))) = self.ahead.pop() {
            self.position = Some(rank);
            if std::mem::take(&mut self[variable].is_queued) {
                return Some(variable);
            }
        }
        self.position = None;
        None
    }

    /// Sends a set that was `before` over a copy. A target that had just that needs no comparing.
    pub fn copy(&mut self, target: u32, before: &Set, set: &Set) {
        if Arc::ptr_eq(&self[target].set, before) && !Arc::ptr_eq(set, before) {
            self[target].set = set.clone();
            self.enqueue(target);
        } else {
            self.add(target, set);
        }
    }

    pub fn leader(&mut self, mut variable: u32) -> u32 {
        while self.leaders[variable as usize] != variable {
            let above = self.leaders[variable as usize];
            self.leaders[variable as usize] = self.leaders[above as usize];
            variable = above;
        }
        variable
    }

    pub fn add_one(&mut self, target: u32, location: u32) {
        let set = self.singletons.entry(location).or_insert_with(|| Arc::new([location].into())).clone();
        self.add(target, &set);
    }

    /// Variables with equal sets mostly share one, which saves both the memory and the comparing.
    pub fn add(&mut self, target: u32, set: &Set) {
        let own = &mut self.variables[target as usize].set;
        // A merge walks both sets, which for one more address among thousands is far too much.
        let is_few = set.len() * FEW < own.len();
        if Arc::ptr_eq(own, set) || if is_few { set.iter().all(|it| own.contains(it)) } else { set.is_subset(own) } {
            return;
        }
        if is_few {
            Arc::make_mut(own).extend(set.iter());
        } else if own.is_subset(set) {
            *own = set.clone();
        } else {
            *Arc::make_mut(own) |= &**set;
        }
        self.enqueue(target);
    }

    fn enqueue(&mut self, number: u32) {
        let variable = &mut self.variables[number as usize];
        if variable.demand == Demand::Known {
            self.has_outgrown = true;
        } else if !std::mem::replace(&mut variable.is_queued, true) {
            self.unpaid += 1;
            if self.position.is_some_and(|position| variable.rank > position) {
                self.ahead.push(Reverse((variable.rank, number)));
            } else {
                self.behind.push(number);
            }
        }
    }

    /// Merges each cycle of copies into one variable, and ranks the variables so that most edges go up.
    fn collapse_and_order(&mut self) {
        let count = self.variables.len();
        let is_open = |variable: u32| self.variables[variable as usize].demand != Demand::Known;
        let copies = self.edges.iter().filter(|it| it.2 == Transfer::Copy && is_open(it.1)).map(|it| (it.0, it.1));
        for (variable, leader) in components(count, &copies.collect::<Vec<_>>()).0.into_iter().enumerate() {
            if variable as u32 != leader {
                self.merge(leader, variable as u32);
            }
        }
        self.edges.clear();
        for source in 0..count as u32 {
            let mut edges = std::mem::take(&mut self.variables[source as usize].edges);
            edges.retain_mut(|(target, transfer)| {
                *target = self.leader(*target);
                (*target != source || *transfer != Transfer::Copy) && self.edges.insert((source, *target, *transfer))
            });
            self.variables[source as usize].edges = edges;
        }
        let pairs =
            self.variables.iter().zip(0..).flat_map(|(it, source)| it.edges.iter().map(move |to| (source, to.0)));
        for (variable, rank) in reverse_postorder(&Lists::new(count, pairs)).into_iter().zip(1..) {
            self.variables[variable as usize].rank = rank;
        }
        self.ordered_edges = self.edges.len();
    }

    fn merge(&mut self, leader: u32, other: u32) {
        self.leaders[other as usize] = leader;
        let Variable { set, sent, edges, users, .. } = std::mem::take(&mut self.variables[other as usize]);
        let variable = &mut self.variables[leader as usize];
        // Each side's edges have missed what only the other side had sent.
        if !variable.sent.is_subset(&sent) {
            variable.sent = Arc::new(&*variable.sent & &*sent);
        }
        variable.edges.extend(edges);
        variable.users.extend(users);
        self.add(leader, &set);
        if self.variables[leader as usize].set.len() > self.variables[leader as usize].sent.len() {
            self.enqueue(leader);
        }
    }
}
