//! What a pointer may point to, grouped by offset so that moving it costs the same however many objects it has.

use std::sync::Arc;

use super::demand::mirror::Side;
use super::policy::MOST_LITERAL_PAIRS;
use crate::peg::{Graph, Node, Offset, Path, Pointee};

/// Sorted.
pub type Objects = Arc<[Node]>;

#[derive(Clone, Debug, Default)]
pub struct Targets {
    pub groups: Vec<(Offset, Objects)>,
}

impl FromIterator<Pointee> for Targets {
    fn from_iter<I: IntoIterator<Item = Pointee>>(pointees: I) -> Targets {
        let mut pointees: Vec<Pointee> = pointees.into_iter().collect();
        pointees.sort_unstable_by_key(|pointee| (pointee.offset, pointee.object));
        pointees.dedup();
        let runs = pointees.chunk_by(|a, b| a.offset == b.offset);
        Targets {
            groups: runs.map(|run| (run[0].offset, run.iter().map(|pointee| pointee.object).collect())).collect(),
        }
    }
}

impl Targets {
    pub fn of(object: Node) -> Targets {
        Targets { groups: vec![(Offset::START, [object].into())] }
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub fn pointees(&self) -> impl Iterator<Item = Pointee> {
        self.groups
            .iter()
            .flat_map(|(offset, objects)| objects.iter().map(|&object| Pointee { object, offset: *offset }))
    }

    pub fn contains(&self, object: Node) -> bool {
        self.groups.iter().any(|(_, objects)| objects.binary_search(&object).is_ok())
    }

    /// Sorted, each once.
    pub fn objects(&self) -> Vec<Node> {
        let mut objects: Vec<Node> = self.groups.iter().flat_map(|(_, objects)| objects.iter().copied()).collect();
        objects.sort();
        objects.dedup();
        objects
    }

    pub fn along(mut self, graph: &Graph, path: &Path) -> Targets {
        for &shift in path.shifts() {
            self.groups.iter_mut().for_each(|(offset, _)| *offset = graph.shift(*offset, shift));
        }
        self
    }

    /// Whether the two sides of a query overlap, given what their bases point to.
    pub fn meet(graph: &Graph, sides: [(&Side, &Targets); 2]) -> bool {
        let [a, b] = sides.map(|(side, _)| side.extent);
        let [first, second] = sides.map(|(side, base)| base.clone().along(graph, &side.path));
        first.overlaps(graph, a, &second, b)
    }

    /// The objects in which pointers to `extent` bytes here and `other_extent` bytes there may overlap.
    pub fn shared<'a>(
        &'a self,
        extent: Option<u64>,
        other: &'a Targets,
        other_extent: Option<u64>,
    ) -> impl Iterator<Item = Node> {
        let pairs = self.groups.iter().flat_map(|a| other.groups.iter().map(move |b| (a, b)));
        pairs.filter(move |(a, b)| a.0.extent(extent).overlaps(b.0.extent(other_extent))).flat_map(
            |((_, a), (_, b))| {
                let (few, many) = if a.len() < b.len() { (a, b) } else { (b, a) };
                few.iter().copied().filter(|object| many.binary_search(object).is_ok())
            },
        )
    }

    pub fn overlaps(&self, graph: &Graph, extent: Option<u64>, other: &Targets, other_extent: Option<u64>) -> bool {
        self.shared(extent, other, other_extent).next().is_some() || self.shares_a_tail(graph, other)
    }

    pub fn literals(&self, graph: &Graph) -> Vec<&'static [u8]> {
        self.groups.iter().flat_map(|(_, objects)| objects.iter()).filter_map(|&object| graph.literal(object)).collect()
    }

    /// A linker may lay one string literal over the end of another.
    fn shares_a_tail(&self, graph: &Graph, other: &Targets) -> bool {
        let size = |targets: &Targets| targets.groups.iter().map(|(_, objects)| objects.len()).sum::<usize>();
        let (few, many) = if size(self) < size(other) { (self, other) } else { (other, self) };
        let few = few.literals(graph);
        let many = if few.is_empty() { Vec::new() } else { many.literals(graph) };
        few.len() * many.len() > MOST_LITERAL_PAIRS
            || few.iter().any(|a| many.iter().any(|b| a != b && (a.ends_with(b) || b.ends_with(a))))
    }
}
