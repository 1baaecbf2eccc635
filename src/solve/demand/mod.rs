//! The demand search: a worklist of (vertex, source, state), moved by the automaton.
//!
//! Every value that a run assigns, loads or stores moves along an edge of the graph, so an address reaches a pointer
//! only along a path that the grammar in `automaton` accepts. An empty worklist has visited all such paths, and only
//! then is a set complete. `mirror` runs the search from both ends, and `cache` shares what it finds.
//!
//! Going back, an item's source is the pointer that was asked about. At the turn it becomes the object that was
//! reached, with an offset, so every pointer to that object shares the way forward.
//!
//! - *Down:* an item that arrives at `*p` waits there, and starts a search from `p`.
//! - *Up:* when an object reaches both `p` and `q`, and `*p` and `*q` touch the same bytes of it, they are memory
//!   aliases, and the items waiting at one resume at the other.
//!
//! Address arithmetic does not commute, so going back it is handled as a dereference is: by a search of its own.

pub mod automaton;
pub mod cache;
pub mod mirror;

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use self::automaton::{Label, State};
use self::cache::{Cache, Fact, Footprint, Key};
use super::targets::Targets;
use crate::peg::offset::MOST_OFFSETS;
use crate::peg::{Cell, EdgeId, EdgeKind, Graph, Node, Offset, Owner, Pointee, Shift};

/// A later search pays an insertion for each pointee of a sample, and needs just one that the other end has too.
const SAMPLED_POINTEES: usize = 4;
const SAMPLED_ACCESSES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Value(Node),
    /// The `*p` of a load or store.
    Memory(EdgeId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Pointer(Node),
    Address(Pointee),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Item {
    vertex: Vertex,
    source: Source,
    state: State,
}

enum Work {
    Visit(Item),
    /// A pointer that was asked about has one more pointee, which its listeners must hear of.
    Found(Node),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Listener {
    /// Another pointer, computed from this one.
    Shifted(Node, Shift),
    Dereference(EdgeId),
}

#[derive(Default)]
struct Question {
    pointees: Vec<Pointee>,
    /// How many of them the listeners have heard of.
    heard: usize,
    listeners: Vec<Listener>,
}

#[derive(Default)]
struct Dereference {
    waiting: SmallVec<[Item; 2]>,
    aliases: Vec<EdgeId>,
}

/// A load or store, with what it touches in one object.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Touch {
    pub cell: Cell,
    pub edge: EdgeId,
    pub is_store: bool,
}

impl Touch {
    /// The stores that a load sees among `candidates`, or the loads that see a store.
    fn opposites(self, candidates: &[Touch]) -> SmallVec<[EdgeId; 4]> {
        let is_opposite = |other: &&Touch| other.is_store != self.is_store && other.cell.overlaps(self.cell);
        candidates.iter().filter(is_opposite).map(|other| other.edge).collect()
    }
}

#[derive(Default)]
struct Followed {
    /// The loads and stores that the object has reached.
    accesses: Vec<Touch>,
    /// The loads and stores that want to know their aliases in it.
    watchers: Vec<Touch>,
}

impl Followed {
    /// What a sample supplied is found again.
    fn distinct_accesses(&self) -> impl Iterator<Item = Touch> {
        let mut seen = FxHashSet::default();
        self.accesses.iter().copied().filter(move |&access| seen.insert(access))
    }
}

/// The offsets into one object at one node.
#[derive(Default)]
struct Offsets(SmallVec<[Offset; 1]>);

impl Offsets {
    /// Returns what is new, which is coarser than `offset` if there are too many.
    fn admit(&mut self, offset: Offset) -> Option<Offset> {
        if self.0.contains(&offset) || self.0.last() == Some(&Offset::ANYWHERE) {
            return None;
        }
        self.0.push(if self.0.len() == MOST_OFFSETS { Offset::ANYWHERE } else { offset });
        self.0.last().copied()
    }
}

pub struct Search<'a> {
    graph: &'a Graph,
    cache: &'a Cache,
    queue: VecDeque<Work>,
    insertions: u64,
    seen: FxHashSet<Item>,
    /// By pointer and object, going back and going forward.
    found: FxHashMap<(Node, Node), Offsets>,
    reached: FxHashMap<(Node, Node), Offsets>,
    questions: FxHashMap<Node, Question>,
    dereferences: FxHashMap<EdgeId, Dereference>,
    memory_aliases: FxHashSet<(EdgeId, EdgeId)>,
    objects: FxHashMap<Node, Followed>,
    footprint: Footprint,
}

impl<'a> Search<'a> {
    pub fn new(graph: &'a Graph, cache: &'a Cache) -> Self {
        Search {
            graph,
            cache,
            queue: VecDeque::new(),
            insertions: 0,
            seen: FxHashSet::default(),
            found: FxHashMap::default(),
            reached: FxHashMap::default(),
            questions: FxHashMap::default(),
            dereferences: FxHashMap::default(),
            memory_aliases: FxHashSet::default(),
            objects: FxHashMap::default(),
            footprint: Footprint::default(),
        }
    }

    /// Starts the search for what a node points to.
    pub fn ask(&mut self, pointer: Node) {
        self.questions.entry(pointer).or_default();
        self.insert(Item { vertex: Vertex::Value(pointer), source: Source::Pointer(pointer), state: State::S1 });
    }

    /// Starts the search for all that points to an object: the turn.
    pub fn follow(&mut self, object: Node) {
        self.objects.entry(object).or_default();
        self.arrive(object, Pointee::start_of(object), State::S3);
    }

    /// Starts the search for the loads and stores that touch an object, unless the cache has them.
    pub fn ask_accesses(&mut self, object: Node) {
        if self.objects.contains_key(&object) {
            return;
        }
        match self.recall(Key::AccessesOf(object)) {
            Some(Fact::Accesses(accesses)) => {
                self.objects.insert(object, Followed { accesses: accesses.to_vec(), watchers: Vec::new() });
            }
            _ => {
                self.follow(object);
                if let Some(Fact::Accesses(sample)) = self.recall(Key::SampleOfAccesses(object)) {
                    self.objects.insert(object, Followed { accesses: sample.to_vec(), watchers: Vec::new() });
                }
            }
        }
    }

    pub fn is_finished(&self) -> bool {
        self.queue.is_empty()
    }

    /// Works until the worklist is empty or more than `allowance` items were inserted. Returns how many were.
    pub fn run(&mut self, allowance: u64) -> u64 {
        while self.insertions <= allowance && self.work() {}
        std::mem::take(&mut self.insertions)
    }

    /// How many parts the next piece of work looks through.
    pub fn next_fan_out(&self) -> usize {
        match self.queue.front() {
            Some(&Work::Visit(Item { vertex: Vertex::Value(node), .. })) => self.graph.fan_out(node),
            _ => 0,
        }
    }

    /// Does one piece of work. Returns how many items were inserted.
    pub fn step(&mut self) -> u64 {
        self.work();
        std::mem::take(&mut self.insertions)
    }

    /// Returns false if there is none to do.
    fn work(&mut self) -> bool {
        match self.queue.pop_front() {
            Some(Work::Visit(item)) => self.visit(item),
            Some(Work::Found(pointer)) => self.announce(pointer),
            None => return false,
        }
        true
    }

    /// So far; complete once the search is finished.
    pub fn pointees(&self, pointer: Node) -> Targets {
        self.questions.get(&pointer).into_iter().flat_map(|question| question.pointees.iter().copied()).collect()
    }

    /// Where `pointer` points within followed objects.
    pub fn arrivals(&self, pointer: Node, objects: &[Node]) -> Targets {
        let offsets = |&object: &Node| {
            let offsets = self.reached.get(&(pointer, object)).into_iter().flat_map(|offsets| &offsets.0);
            offsets.map(move |&offset| Pointee { object, offset })
        };
        objects.iter().flat_map(offsets).collect()
    }

    pub fn accesses(&self, object: Node) -> &[Touch] {
        self.objects.get(&object).map_or(&[], |followed| &followed.accesses)
    }

    /// Shares what the search has learnt: whole sets if it is finished, and else samples.
    pub fn publish(&mut self) {
        let facts = if self.is_finished() { self.complete_sets() } else { self.samples() };
        let footprint = Arc::new(self.footprint.clone());
        self.cache.add(facts.into_iter().map(|(key, fact)| (key, fact, footprint.clone())));
    }

    fn complete_sets(&self) -> Vec<(Key, Fact)> {
        let pointees = (self.questions.iter())
            .map(|(&node, asked)| (Key::PointsTo(node), Fact::Pointees(asked.pointees[..].into())));
        let accesses = (self.objects.iter())
            .map(|(&object, met)| (Key::AccessesOf(object), Fact::Accesses(met.distinct_accesses().collect())));
        pointees.chain(accesses).collect()
    }

    /// Each pointer keeps its least pointees, so that two with much in common tend to keep the same.
    fn samples(&mut self) -> Vec<(Key, Fact)> {
        let mut by_pointer = FxHashMap::<Node, Vec<Pointee>>::default();
        for (&(node, object), offsets) in self.found.iter().chain(&self.reached).filter(|(key, _)| !key.0.is_object()) {
            by_pointer.entry(node).or_default().extend(offsets.0.iter().map(|&offset| Pointee { object, offset }));
        }
        let mut samples = Vec::new();
        for (pointer, mut pointees) in by_pointer {
            let key = Key::SampleOfPointees(pointer);
            if let Some(Fact::Pointees(earlier)) = self.recall(key) {
                pointees.extend(earlier.iter());
            }
            pointees.sort_unstable_by_key(|pointee| (pointee.object, pointee.offset));
            pointees.dedup();
            samples.push((key, Fact::Pointees(pointees.into_iter().take(SAMPLED_POINTEES).collect())));
        }
        let accessed = self.objects.iter().filter(|(_, met)| !met.accesses.is_empty());
        samples.extend(accessed.map(|(&object, met)| {
            (Key::SampleOfAccesses(object), Fact::Accesses(met.distinct_accesses().take(SAMPLED_ACCESSES).collect()))
        }));
        samples
    }

    fn recall(&mut self, key: Key) -> Option<Fact> {
        let (fact, footprint) = self.cache.get(key)?;
        self.footprint.absorb(&footprint);
        Some(fact)
    }

    fn push(&mut self, work: Work) {
        self.insertions += 1;
        self.queue.push_back(work);
    }

    fn insert(&mut self, item: Item) {
        if self.seen.insert(item) {
            self.push(Work::Visit(item));
        }
    }

    /// Moves an item over one label, if the automaton lets it.
    fn advance(&mut self, item: Item, label: Label, vertex: Vertex) {
        match (item.state.after(label), vertex, item.source) {
            (Some(state), Vertex::Value(node), Source::Address(pointee)) => self.arrive(node, pointee, state),
            (Some(state), ..) => self.insert(Item { vertex, state, ..item }),
            (None, ..) => {}
        }
    }

    fn arrive(&mut self, node: Node, pointee: Pointee, state: State) {
        if let Some(offset) = self.reached.entry((node, pointee.object)).or_default().admit(pointee.offset) {
            let source = Source::Address(Pointee { offset, ..pointee });
            self.push(Work::Visit(Item { vertex: Vertex::Value(node), source, state }));
        }
    }

    fn find(&mut self, pointer: Node, pointee: Pointee) {
        if let Some(offset) = self.found.entry((pointer, pointee.object)).or_default().admit(pointee.offset) {
            self.questions.entry(pointer).or_default().pointees.push(Pointee { offset, ..pointee });
            self.push(Work::Found(pointer));
        }
    }

    fn visit(&mut self, item: Item) {
        match (item.vertex, item.source) {
            (Vertex::Value(node), Source::Pointer(pointer)) => self.go_back(item, node, pointer),
            (Vertex::Value(node), Source::Address(pointee)) => self.go_forward(item, node, pointee),
            (Vertex::Memory(id), _) => {
                self.footprint.add(Owner::Part(id.part));
                let edge = self.graph.edge(id);
                match item.state {
                    State::S1 | State::S3 => self.go_down(item, id),
                    State::S2 => self.advance(item, Label::AgainstAssignment, Vertex::Value(edge.from)),
                    State::S4 => self.advance(item, Label::AlongAssignment, Vertex::Value(edge.to)),
                }
            }
        }
    }

    fn go_back(&mut self, item: Item, node: Node, pointer: Node) {
        self.footprint.add(node.owner());
        if node.is_object() {
            return self.find(pointer, Pointee::start_of(node));
        }
        if let Some(Fact::Pointees(pointees)) = self.recall(Key::PointsTo(node)) {
            return pointees.iter().for_each(|&pointee| self.find(pointer, pointee));
        }
        if let Some(Fact::Pointees(sample)) = self.recall(Key::SampleOfPointees(node)) {
            sample.iter().for_each(|&pointee| self.find(pointer, pointee));
        }
        // Two searches need not walk the same way back.
        if node != pointer && self.questions.contains_key(&node) {
            return self.listen(node, Listener::Shifted(pointer, Shift::None));
        }
        for (id, edge) in self.graph.edges_to(node) {
            match edge.kind {
                EdgeKind::Assign(Shift::None) => self.advance(item, Label::AgainstAssignment, Vertex::Value(edge.from)),
                EdgeKind::Assign(shift) => self.listen(edge.from, Listener::Shifted(pointer, shift)),
                EdgeKind::Load(_) => self.advance(item, Label::AgainstAssignment, Vertex::Memory(id)),
                EdgeKind::Store(_) => {}
            }
        }
    }

    fn go_forward(&mut self, item: Item, node: Node, pointee: Pointee) {
        self.footprint.add(node.owner());
        for (id, edge) in self.graph.edges_from(node) {
            match edge.kind {
                EdgeKind::Assign(shift) => {
                    let source =
                        Source::Address(Pointee { offset: self.graph.shift(pointee.offset, shift), ..pointee });
                    self.advance(Item { source, ..item }, Label::AlongAssignment, Vertex::Value(edge.to));
                }
                EdgeKind::Store(_) => self.advance(item, Label::AlongAssignment, Vertex::Memory(id)),
                EdgeKind::Load(_) => self.go_up(pointee, id),
            }
        }
        for (id, _) in self.graph.edges_to(node).filter(|(_, edge)| edge.is_store()) {
            self.go_up(pointee, id);
        }
    }

    fn go_down(&mut self, item: Item, id: EdgeId) {
        let dereference = self.dereferences.entry(id).or_default();
        dereference.waiting.push(item);
        let is_first = dereference.waiting.len() == 1;
        for alias in dereference.aliases.clone() {
            self.advance(item, Label::MemoryAlias, Vertex::Memory(alias));
        }
        if is_first && let Some((pointer, _)) = self.graph.edge(id).dereference() {
            self.listen(pointer, Listener::Dereference(id));
        }
    }

    fn go_up(&mut self, pointee: Pointee, id: EdgeId) {
        let Some(touch) = self.touch(pointee, id) else { return };
        let followed = self.objects.entry(pointee.object).or_default();
        followed.accesses.push(touch);
        for watcher in touch.opposites(&followed.watchers) {
            self.record_memory_alias(watcher, id);
        }
    }

    fn touch(&self, pointee: Pointee, id: EdgeId) -> Option<Touch> {
        let edge = self.graph.edge(id);
        let is_store = edge.is_store();
        Some(Touch { cell: self.graph.touched(pointee, edge.dereference()?.1, is_store)?, edge: id, is_store })
    }

    fn record_memory_alias(&mut self, watcher: EdgeId, alias: EdgeId) {
        if self.memory_aliases.insert((watcher, alias)) {
            let dereference = self.dereferences.entry(watcher).or_default();
            dereference.aliases.push(alias);
            for item in dereference.waiting.clone() {
                self.advance(item, Label::MemoryAlias, Vertex::Memory(alias));
            }
        }
    }

    fn listen(&mut self, pointer: Node, listener: Listener) {
        self.ask(pointer);
        let question = self.questions.entry(pointer).or_default();
        question.listeners.push(listener);
        for index in 0..question.heard {
            self.tell(listener, self.questions[&pointer].pointees[index]);
        }
    }

    fn announce(&mut self, pointer: Node) {
        let question = self.questions.entry(pointer).or_default();
        let pointee = question.pointees[question.heard];
        question.heard += 1;
        for index in 0..question.listeners.len() {
            self.tell(self.questions[&pointer].listeners[index], pointee);
        }
    }

    fn tell(&mut self, listener: Listener, pointee: Pointee) {
        match listener {
            Listener::Shifted(pointer, shift) => {
                self.find(pointer, Pointee { offset: self.graph.shift(pointee.offset, shift), ..pointee });
            }
            Listener::Dereference(id) => {
                let Some(touch) = self.touch(pointee, id) else { return };
                self.ask_accesses(pointee.object);
                let followed = self.objects.entry(pointee.object).or_default();
                followed.watchers.push(touch);
                for alias in touch.opposites(&followed.accesses) {
                    self.record_memory_alias(id, alias);
                }
            }
        }
    }
}
