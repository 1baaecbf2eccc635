//! Loads, stores and copies. A member or a variable is a cell by name; any other access goes by the pointer's set.

use smallvec::{SmallVec, smallvec};

use super::Emitter;
use super::effects::Operand;
use super::values::Builder;
use crate::lower::fragment::{Base, Op, Place, Shape, Value};
use crate::peg::typed::rule::{Access, Admission, Node, Transfer};

const BYTES: [Node; 2] = [Node::Bytes { typed: false }, Node::Bytes { typed: true }];

impl Builder<'_> {
    /// `None` if only the pointer's set can tell. None at all where there are only numbers.
    pub(super) fn cells(&self, place: Place) -> Option<SmallVec<[Node; 2]>> {
        let whole = self.whole(place.base)?;
        match (self.code.records.record(whole), self.object(place.base)) {
            (Some(record), _) => {
                Some(self.code.records.cells_at(record, self.code.records.fold(whole, place.offset).into()))
            }
            (None, Some(_)) if whole == Shape::NUMBER => Some(SmallVec::new()),
            (None, Some((object, _))) => Some(smallvec![Node::Contents(object)]),
            (None, None) => None,
        }
    }

    fn pointer(&mut self, place: Place) -> Option<Node> {
        if let Base::Pointer(pointer) = place.base { self.node(pointer) } else { None }
    }

    /// Reads a pointer to `shape`.
    pub(super) fn load(&mut self, to: Node, from: Place, shape: Shape) {
        match self.cells(from) {
            Some(cells) => {
                let expected = self.out.expect(shape, Admission::Strict);
                cells.into_iter().for_each(|cell| self.out.flow(to, cell, expected));
            }
            None => self.pointer(from).into_iter().for_each(|pointer| self.out.load(to, pointer, shape, Access::Word)),
        }
    }

    pub(super) fn store(&mut self, to: Place, value: Value) {
        let Some(shape) = self.code.pointee(value) else { return self.store_number(to, value) };
        let Some(node) = self.node(value) else { return };
        self.store_node(to, node, shape);
        if shape == Shape::VOID {
            self.keep_buffers(to, value);
        }
        let is_mark = self.function.is_none() && shape == Shape::VOID && self.whole(to.base) == Some(shape.pointer());
        if is_mark && matches!(to.base, Base::Global(_)) {
            self.note_sentinel(value);
        }
    }

    fn store_node(&mut self, to: Place, value: Node, shape: Shape) {
        match self.cells(to) {
            Some(cells) if cells.is_empty() => self.out.assign(Node::Bytes { typed: false }, value),
            Some(cells) => cells.into_iter().for_each(|cell| self.out.assign(cell, value)),
            None => {
                self.pointer(to).into_iter().for_each(|pointer| self.out.store(pointer, value, shape, Access::Word))
            }
        }
    }

    /// A number that is evidently an address, or that is copied as bytes and words are.
    fn store_number(&mut self, to: Place, value: Value) {
        if self.code.is_address(value) || self.code.is_wide_number(value) && self.is_pun(to) {
            self.number_as_address(value).into_iter().for_each(|node| self.store_node(to, node, Shape::VOID));
        }
        if self.is_piece_of_pointer(value, to) {
            self.store_node(to, Node::Exposed, Shape::VOID);
        }
        let mut copied = self.code.body.original(value);
        while let Some(Op::Convert(source)) = self.code.op(copied) {
            copied = self.code.body.original(source);
        }
        let Some(Op::Load { from, size, .. }) = self.code.op(copied) else { return };
        if self.code.body.promoted(from).is_some() || size != 1 && size < self.code.body.fragment.pointer_size {
            return;
        }
        let [source, target] = [from, to].map(|place| self.place_operand(place));
        let in_union = |builder: &Self, place| builder.cells(place).is_some_and(|cells| !cells.is_empty());
        if in_union(self, from) && in_union(self, to) {
            let held = self.out.new_node();
            self.load(held, from, Shape::VOID);
            self.store_node(to, held, Shape::VOID);
        } else if [from, to].into_iter().all(|place| self.cells(place).is_none()) {
            self.out.copy(target, source);
        }
    }

    /// Whether a number at a place is plainly a pointer too: by a cast, or in a union that is made for the purpose.
    fn is_pun(&self, place: Place) -> bool {
        match place.base {
            Base::Pointer(pointer) => self.cells(place).is_none() && self.code.content(pointer).is_pointer(),
            Base::Local(_) => {
                let union = self.whole(place.base).and_then(Shape::record).filter(|&it| self.code.records.is_union(it));
                union.is_some() && self.cells(place).is_some_and(|cells| !cells.is_empty())
            }
            Base::Global(_) => false,
        }
    }

    /// Whether a narrow number is read from, or written to, a pointer that is taken for bytes.
    pub(super) fn is_piece_of_pointer(&self, number: Value, place: Place) -> bool {
        self.code.pointee(number).is_none()
            && !self.code.is_wide_number(number)
            && self.code.body.constant(number).is_none()
            && matches!(place.base, Base::Pointer(_))
            && self.is_pun(place)
    }

    pub(super) fn note_number_read(&mut self, from: Place) {
        if self.is_pun(from) {
            let held = self.out.new_node();
            self.load(held, from, Shape::VOID);
            self.out.assign(Node::Exposed, held);
        }
    }

    fn place_operand(&mut self, place: Place) -> Operand {
        match place.base {
            Base::Pointer(pointer) if self.cells(place).is_none() => self.operand(pointer),
            _ => Operand::NOTHING,
        }
    }

    pub(super) fn operand(&mut self, pointer: Value) -> Operand {
        if self.code.pointee(pointer).is_none() {
            return Operand::NOTHING;
        }
        let content = self.code.content(pointer);
        Operand { node: self.node(pointer), content, ..Operand::NOTHING }
    }

    pub(super) fn copy_aggregate(&mut self, to: Value, from: Value) {
        let [target, source] = [to, from].map(|side| self.code.pointee(side).unwrap_or(Shape::VOID));
        if target != source || target.is_pointer() {
            let operand = |node, content| Operand { node, content, ..Operand::NOTHING };
            let (to, from) = (operand(self.node(to), target), operand(self.node(from), source));
            self.out.copy(to, from);
        }
    }
}

impl Emitter<'_> {
    /// A copy of bytes. A struct that is copied to its own type keeps its cells, and text holds no addresses.
    pub fn copy(&mut self, to: Operand, from: Operand) {
        let [target, source] = [to, from].map(|side| self.records.record(side.content));
        match (target, source) {
            (Some(target), Some(source)) if target == source => {}
            (Some(target), Some(source)) => {
                for (to, from) in self.records.matching_cells(target, source) {
                    self.assign(to, from);
                }
            }
            _ if to.content == Shape::NUMBER && from.content == Shape::NUMBER => {}
            // What a `void *` has behind it is the same struct, unless the program says otherwise.
            (Some(_), None) if from.content == Shape::VOID => {}
            (None, Some(_)) if to.content == Shape::VOID => {}
            _ => self.read_bytes(from).into_iter().for_each(|held| self.write_bytes(to, held)),
        }
    }

    /// The addresses among the bytes behind a pointer.
    pub fn read_bytes(&mut self, from: Operand) -> Option<Node> {
        let (pointer, to) = (from.node?, self.new_node());
        match self.records.record(from.content) {
            Some(record) => self.records.cells(record).for_each(|cell| self.assign(to, cell)),
            None if from.content == Shape::NUMBER => BYTES.into_iter().for_each(|cell| self.assign(to, cell)),
            None => {
                let (shape, access) = access_to(from.content);
                self.load(to, pointer, shape, access);
            }
        }
        Some(to)
    }

    pub fn write_bytes(&mut self, to: Operand, value: Node) {
        let Some(pointer) = to.node else { return };
        match self.records.record(to.content) {
            Some(record) => {
                for field in self.records.fields(record) {
                    let expected = field.member.shape.pointee().map(|to| self.expect(to, Admission::Strict));
                    field
                        .cell()
                        .into_iter()
                        .for_each(|cell| self.flow(cell, value, expected.unwrap_or(Transfer::Copy)));
                }
            }
            None if to.content == Shape::NUMBER => self.assign(Node::Bytes { typed: false }, value),
            None => {
                let (shape, access) = access_to(to.content);
                self.store(pointer, value, shape, access);
            }
        }
    }
}

fn access_to(content: Shape) -> (Shape, Access) {
    content.pointee().map_or((Shape::VOID, Access::Copy), |shape| (shape, Access::Word))
}
