//! Which structs the program treats as one another. It takes evidence: a cast, a union, or a struct that is never
//! made and names the leading members of another.

use rustc_hash::{FxHashMap, FxHashSet};

use super::records::{Field, Records, common_leading_members};
use super::rule::Node;
use crate::lower::fragment::{Record, RecordKey, Shape};
use crate::source::Name;

#[derive(Default, PartialEq)]
pub struct Relatives {
    related: FxHashMap<RecordKey, FxHashSet<RecordKey>>,
    /// The structs that some object is or contains.
    instantiated: FxHashSet<RecordKey>,
    /// Members that are one cell. Sorted, so that it depends only on the program.
    pub(super) shared_cells: Vec<((RecordKey, u32), (RecordKey, u32))>,
}

impl Relatives {
    pub fn find(
        records: &Records,
        casts: impl Iterator<Item = (RecordKey, RecordKey)>,
        instantiated: impl Iterator<Item = RecordKey>,
    ) -> Relatives {
        let mut relatives = Relatives::default();
        let mut pending: Vec<RecordKey> = instantiated.collect();
        while let Some(key) = pending.pop() {
            if relatives.instantiated.insert(key) {
                let members = records.layouts(key).iter().flat_map(|record| &record.members);
                pending.extend(members.filter_map(|member| member.shape.record()));
            }
        }
        for (a, b) in casts.collect::<FxHashSet<_>>() {
            relatives.relate(records, a, b, u64::MAX);
        }
        records.all().filter(|record| record.union).for_each(|union| relatives.relate_members(records, union));
        relatives.relate_headers(records);
        relatives.shared_cells.sort_unstable();
        relatives.shared_cells.dedup();
        relatives
    }

    /// A pointer to a struct in a union, at any depth, may read what a pointer to another there has written.
    fn relate_members(&mut self, records: &Records, union: &Record) {
        let mut structs: FxHashMap<u64, Vec<&Record>> = FxHashMap::default();
        let mut cells: FxHashMap<(u64, Shape), (RecordKey, u32)> = FxHashMap::default();
        for field in records.fields(union.key) {
            for inner in field.member.shape.record().into_iter().flat_map(|key| records.layouts(key)) {
                let others = structs.entry(field.offset).or_default();
                if others.iter().all(|other| other.key != inner.key) {
                    others.iter().for_each(|other| self.relate_leading_members(records, inner, other));
                    others.push(inner);
                }
            }
            if let (Some(Node::Member(owner, offset)), false) = (field.cell(), field.owner.union) {
                let first = *cells.entry((field.offset, field.member.shape)).or_insert((owner, offset));
                self.shared_cells.extend((first != (owner, offset)).then_some((first, (owner, offset))));
            }
        }
    }

    /// `struct node { struct node *next; }` heads every struct that starts with a `next`, if nothing is just a node.
    fn relate_headers(&mut self, records: &Records) {
        let mut by_first_name: FxHashMap<Name, Vec<&Record>> = FxHashMap::default();
        for record in records.all() {
            if let Some(name) = record.members.first().and_then(|first| first.name) {
                by_first_name.entry(name).or_default().push(record);
            }
        }
        for group in by_first_name.values() {
            for header in group {
                if self.is_instantiated(header.key) {
                    continue;
                }
                for other in group {
                    let has_same_names = header.members.iter().zip(&other.members).all(|(a, b)| a.name == b.name);
                    let is_more = self.is_instantiated(other.key) || other.members.len() > header.members.len();
                    if is_more && has_same_names && common_leading_members(header, other) == header.members.len() {
                        self.relate_leading_members(records, header, other);
                    }
                }
            }
        }
    }

    fn relate_leading_members(&mut self, records: &Records, a: &Record, b: &Record) {
        if let Some(last) = a.members[..common_leading_members(a, b)].last() {
            self.relate(records, a.key, b.key, last.offset + last.size);
        }
    }

    /// The members before `end` become the same cells.
    fn relate(&mut self, records: &Records, a: RecordKey, b: RecordKey, end: u64) {
        if a == b {
            return;
        }
        self.related.entry(a).or_default().insert(b);
        self.related.entry(b).or_default().insert(a);
        let leading = records.fields(a).into_iter().filter(|field| field.offset < end);
        let leading: FxHashSet<Node> = leading.filter_map(|field| field.cell()).collect();
        let may_be_callback = |cell| {
            let Node::Member(key, offset) = cell else { return true };
            let is_loose = |field: &Field| matches!(field.member.shape.pointee(), Some(Shape::FUNCTION | Shape::VOID));
            records.fields_at(key, offset.into()).iter().any(is_loose)
        };
        for (first, second) in records.matching_cells(a, b) {
            // Nothing calls what it has stored as a string or a struct.
            if [(first, second), (second, first)]
                .into_iter()
                .any(|(a, b)| records.holds_callbacks(a) && !may_be_callback(b))
            {
                continue;
            }
            if let (true, Node::Member(a, at), Node::Member(b, other_at)) = (leading.contains(&first), first, second) {
                self.shared_cells.push(((a, at).min((b, other_at)), (a, at).max((b, other_at))));
            }
        }
    }

    pub fn are_related(&self, a: RecordKey, b: RecordKey) -> bool {
        self.related.get(&a).is_some_and(|related| related.contains(&b))
    }

    /// The structs that may pass for one, or be the start of one.
    pub fn kin(&self, records: &Records, wanted: RecordKey) -> Vec<RecordKey> {
        let heads = records.starting_at(wanted, 0);
        let related = heads.iter().flat_map(|head| self.related.get(head).into_iter().flatten()).chain(&heads);
        let alike = records.all().map(|record| record.key).filter(|&other| records.start_alike(other, wanted));
        related.copied().chain(alike).collect()
    }

    pub fn is_instantiated(&self, key: RecordKey) -> bool {
        self.instantiated.contains(&key)
    }

    /// Whether a pointer to `wanted` may point at an `actual`.
    pub fn passes_for(&self, records: &Records, actual: RecordKey, wanted: RecordKey) -> bool {
        let is_head =
            |wanted| wanted == actual || self.are_related(wanted, actual) && records.is_prefix(wanted, actual);
        // A union is pointed at wherever one of its members is, and so is a struct that adds nothing to its first.
        let is_thin = records.layouts(wanted).iter().any(|record| record.union || record.size <= records.size(actual));
        is_head(wanted) || is_thin && records.starting_at(wanted, 0).contains(&actual)
    }
}
