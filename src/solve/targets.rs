//! What a pointer may point to, grouped by offset so that moving it costs the same however many objects it has.

use std::sync::Arc;

use super::mirror::Side;
use crate::peg::{Graph, Node, Offset, Path, Pointee, Shift};

/// Sorted.
pub type Objects = Arc<[Node]>;

#[derive(Clone, Debug, Default)]
pub struct Targets {
    pub groups: Vec<(Offset, Objects)>,
}

/// Checking types object by object pays only for a set that could be told apart from another.
const MOST_CHECKED: usize = 256;
const MOST_LITERAL_PAIRS: usize = 1 << 14;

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
            match shift {
                Shift::Expect(_) if self.is_too_large_to_check() => {}
                Shift::Expect(_) => {
                    let moved = |from: Pointee| {
                        graph.shift(from, shift).into_iter().map(move |offset| Pointee { offset, ..from })
                    };
                    self = self.pointees().flat_map(moved).collect();
                }
                _ if graph.analysis().field => {
                    self.groups.iter_mut().for_each(|(offset, _)| *offset = offset.shifted(shift))
                }
                _ => {}
            }
        }
        self
    }

    fn is_too_large_to_check(&self) -> bool {
        self.groups.iter().any(|(_, objects)| objects.len() > MOST_CHECKED)
    }

    fn within(&self, object: Node) -> Targets {
        let groups = self.groups.iter().filter(|(_, objects)| objects.binary_search(&object).is_ok());
        Targets { groups: groups.map(|(offset, _)| (*offset, [object].into())).collect() }
    }

    /// Whether the two sides of a query overlap, given what their bases point to. Where a set is too large for its
    /// types to be checked, they are checked in the few objects that it has in common with the other.
    pub fn meet(graph: &Graph, sides: [(&Side, &Targets); 2]) -> bool {
        let [a, b] = sides.map(|(side, _)| side.extent);
        let [first, second] = sides.map(|(side, base)| base.clone().along(graph, &side.path));
        let is_unchecked = |(side, base): &(&Side, &Targets)| {
            base.is_too_large_to_check() && side.path.shifts().iter().any(|shift| matches!(shift, Shift::Expect(_)))
        };
        if !sides.iter().any(is_unchecked) {
            return first.overlaps(graph, a, &second, b);
        }
        let overlap_in = |object| {
            let [first, second] = sides.map(|(side, base)| base.within(object).along(graph, &side.path));
            first.shared(a, &second, b).next().is_some()
        };
        first.shared(a, &second, b).enumerate().any(|(count, object)| count == MOST_CHECKED || overlap_in(object))
            || first.shares_a_tail(graph, &second)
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
