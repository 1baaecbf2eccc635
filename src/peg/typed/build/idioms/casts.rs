//! Casts: what each admits besides objects of its type, going by where its operand came from.
//!
//! ```c
//! struct circle *circle = (struct circle *)shape;
//! struct job *job = (struct job *)((char *)link - offsetof(struct job, link));
//! ```

use smallvec::SmallVec;

use super::Builder;
use crate::lower::fragment::{Base, Op, Place, RecordKey, Shape, Value};
use crate::peg::typed::part::Evidence;
use crate::peg::typed::roots::Flow;
use crate::peg::typed::rule::{Access, Admission, Node, Transfer};

impl Builder<'_> {
    /// `value` is `source`, `moved` and converted to a pointer.
    pub fn cast(&mut self, value: Value, to: Node, source: Value, moved: Flow) {
        let shape = self.code.pointee(value).unwrap_or(Shape::VOID);
        let Some(from) = self.node(source).or_else(|| self.number_as(source, shape)) else { return };
        let from = self.out.transferred(from, moved.transfer());
        if self.code.records.is_raw(shape) {
            return self.cast_to_raw(value, to, (source, from), moved);
        }
        let mut admissions: SmallVec<[Admission; 2]> = SmallVec::new();
        let roots = self.code.roots([source], false);
        let steps_back = self.steps_back(value).then_some(Admission::Header);
        for admission in roots.into_iter().map(|(root, way)| self.admission(to, shape, root, way.or(moved))) {
            if !admissions.contains(&admission) {
                admissions.push(admission);
            }
        }
        for admission in admissions.into_iter().chain(steps_back) {
            self.out.convert(to, from, shape, admission);
        }
    }

    /// Whether a pointer is next moved back, to a header.
    fn steps_back(&self, value: Value) -> bool {
        let is_back = |user| {
            matches!(self.code.op(user), Some(Op::Step { index, unit, backward, .. })
                if self.code.body.constant(index).is_some() && self.code.direction(index, unit, backward).backward)
        };
        let own = self.code.pointee(value);
        self.code.derived(value).into_iter().any(|user| self.code.pointee(user) == own && is_back(user))
    }

    /// What one root says that a cast to `shape` must admit. What it knows better, it adds itself.
    fn admission(&mut self, to: Node, shape: Shape, root: Value, way: Flow) -> Admission {
        if self.code.is_typed(root) {
            self.cast_between_types(to, shape, root, way);
            return if way.forward { Admission::Bytes } else { Admission::Read };
        }
        if let Some(direct) = self.direct_source(root) {
            let (direct, is_same) =
                (self.out.transferred(direct, way.transfer()), !way.is_moved() && !self.code.is_allocation(root));
            self.out.convert(to, direct, shape, if is_same { Admission::Pun } else { Admission::Bytes });
        }
        if let Some(marks) = self.marks_in_global(root) {
            self.out.flow(to, marks, Transfer::Expect(shape, Admission::Pun));
        }
        let admission = match self.code.op(root) {
            _ if self.wrapped.contains_key(&root) => Admission::Pun,
            Some(Op::Address(Place { base: Base::Global(_) | Base::Local(_), .. })) => Admission::Pun,
            _ if way.backward && self.code.pointee(root).is_some() => Admission::Header,
            _ if way.as_buffer || self.is_from_library(root) => Admission::Bytes,
            _ => Admission::Cast,
        };
        // The way from a `void *` through a `char *` is in plain sight here, so it loses no header and no payload.
        if way.as_buffer
            && self.code.pointee(root) == Some(Shape::VOID)
            && let Some(from) = self.node_without_arguments(root)
        {
            let from = self.out.transferred(from, way.transfer());
            self.out.convert(to, from, shape, admission);
        }
        admission
    }

    fn cast_between_types(&mut self, to: Node, shape: Shape, root: Value, way: Flow) {
        let (records, Some(from), Some(was)) = (self.code.records, self.node(root), self.code.pointee(root)) else {
            return;
        };
        // On its way through a `char *`, a buffer has lost the struct that was laid over it.
        if was == shape && !way.is_far {
            return self.out.assign(to, from);
        }
        let is_past = self.is_past_struct(root) || self.is_past_new_array(root);
        if way.forward || is_past {
            self.cast_to_payload(to, from, shape);
        }
        let admission = match (records.record(was), records.record(shape)) {
            // `container_of`
            (Some(inner), Some(outer)) if way.backward && records.embeds(outer, inner) => Admission::Read,
            // From a member that is a pointer.
            (None, Some(_)) if way.backward => Admission::Read,
            _ if way.backward && way.is_far => Admission::Header,
            _ if way.is_far || is_past => return,
            (Some(from), Some(to)) => self.cast_between_structs(from, to),
            (Some(record), None) => {
                let is_walked = self
                    .code
                    .derived(root)
                    .iter()
                    .any(|&user| self.code.pointee(user) == Some(shape) && !self.code.body.users(user).is_empty());
                for field in records.fields(record).into_iter().filter(|field| is_walked || field.offset == 0) {
                    self.out.note_addressed(field.cell());
                    self.out.evidence.extend(field.cell().map(|_| Evidence::Pun(field.member.shape, shape)));
                }
                Admission::Pun
            }
            (None, Some(record)) if was.is_pointer() => {
                // The members lie over cells that are no members, for as long as they are pointers too.
                for cell in records.leading_cells(record) {
                    self.out.load(cell, from, Shape::VOID, Access::Word);
                    self.out.store(from, cell, Shape::VOID, Access::Word);
                }
                Admission::Pun
            }
            _ => {
                self.out.evidence.insert(Evidence::Pun(was, shape));
                Admission::Pun
            }
        };
        let from = self.out.transferred(
            from,
            if way.is_far || admission == Admission::Read { way.transfer() } else { Transfer::Copy },
        );
        self.out.convert(to, from, shape, admission);
    }

    fn cast_between_structs(&mut self, from: RecordKey, to: RecordKey) -> Admission {
        let records = self.code.records;
        let is_nested = |outer, inner| records.starting_at(outer, 0).contains(&inner);
        if !is_nested(from, to) && !is_nested(to, from) {
            self.out.evidence.insert(Evidence::Cast(from, to));
        }
        match (records.derives_from(to, from), is_nested(from, to)) {
            (_, true) => Admission::Read,
            (true, _) => Admission::Downcast,
            _ => Admission::Pun,
        }
    }

    /// What follows a struct is the next member of the one around it, or the rest of its block.
    fn cast_to_payload(&mut self, to: Node, from: Node, shape: Shape) {
        if shape.is_pointer() {
            let bytes = self.out.transferred(from, Transfer::Payload(Shape::NUMBER));
            self.out.convert(to, bytes, shape, Admission::Bytes);
        } else {
            self.out.flow(to, from, Transfer::Payload(shape));
        }
        let onward = self.out.transferred(from, Transfer::FORWARD);
        self.out.convert(to, onward, shape, Admission::Read);
    }

    /// `&entry->link` is the link that `entry` was worked out from, even where that heads the list and is in no entry.
    pub fn undo_container_of(&mut self, to: Node, entry: Value, link: Shape) {
        if self.code.records.record(link).is_none() {
            return;
        }
        let ancestors = self.code.body.ancestors(&[entry]);
        let mut casts: Vec<Value> =
            ancestors.into_iter().filter(|&it| self.code.pointee(it) == self.code.pointee(entry)).collect();
        casts.sort_unstable();
        for cast in casts {
            let (source, moved) = match self.code.op(cast) {
                Some(Op::Convert(source)) => (source, Flow::default()),
                Some(Op::Address(Place { base: Base::Pointer(source), offset })) => {
                    (source, Flow::by_bytes(offset.into()))
                }
                _ => continue,
            };
            for (root, way) in self.code.roots([source], false) {
                if way.or(moved).backward && self.code.pointee(root) == Some(link) {
                    self.flow(to, root, Transfer::Copy);
                }
            }
        }
    }

    /// A cast to a number exposes an address. Any other is evidence, whether or not its result is used.
    pub fn note_conversion(&mut self, value: Value, source: Value) {
        if self.code.pointee(source).is_none() {
            return;
        }
        if self.code.pointee(source) == Some(Shape::FUNCTION) && !self.code.is_typed(value) {
            for (root, _) in self.code.roots([source], true) {
                if let Some(Op::Address(Place { base: Base::Global(global), .. })) = self.code.op(root) {
                    self.out.evidence.insert(Evidence::Erased(self.code.symbols.global(self.code.body, global)));
                }
            }
        }
        match self.code.pointee(value) {
            None if self.may_keep_address(value) => self.flow(Node::Exposed, source, Transfer::Copy),
            Some(Shape::NUMBER) => self.reach_as_numbers(value, source),
            _ if self.code.is_typed(value) => _ = self.node(value),
            _ => {}
        }
    }
}
