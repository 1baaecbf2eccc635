//! Loads, stores and copies. A member or a variable is a cell by name; any other access goes by the pointer's set.

use smallvec::{SmallVec, smallvec};

use super::Emitter;
use super::effects::Operand;
use super::values::Builder;
use crate::lower::fragment::{Base, Op, Place, Shape, Value};
use crate::peg::typed::records::Fields;
use crate::peg::typed::rule::{Access, Admission, Node, Transfer};
use crate::peg::typed::setters::Setting;

const BYTES: [Node; 2] = [Node::Bytes { typed: false }, Node::Bytes { typed: true }];

impl<'a> Builder<'a> {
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

    /// The members that a place is in, outermost first.
    pub(super) fn fields_at(&self, place: Place) -> Fields<'a> {
        let (records, whole) = (self.code.records, self.whole(place.base).unwrap_or(Shape::VOID));
        records
            .record(whole)
            .map(|it| records.fields_at(it, records.fold(whole, place.offset).into()))
            .unwrap_or_default()
    }

    pub(super) fn is_in_union(&self, place: Place) -> bool {
        self.fields_at(place).iter().any(|field| field.owner.union)
    }

    fn pointer(&mut self, place: Place) -> Option<Node> {
        if let Base::Pointer(pointer) = place.base { self.node(pointer) } else { None }
    }

    /// Reads a pointer to `shape`.
    pub(super) fn load(&mut self, to: Node, from: Place, shape: Shape) {
        match self.cells(from) {
            Some(cells) => {
                let is_cast = shape == Shape::NUMBER && self.is_in_union(from);
                let expected = if is_cast { Transfer::ExpectNumbers } else { self.out.expect(shape, Admission::Read) };
                cells.into_iter().for_each(|cell| self.out.flow(to, cell, expected));
            }
            None => self.pointer(from).into_iter().for_each(|pointer| self.out.load(to, pointer, shape, Access::Word)),
        }
    }

    pub(super) fn store(&mut self, to: Place, value: Value) {
        let Some(shape) = self.code.pointee(value) else { return self.store_number(to, value) };
        let Some(node) = self.node(value) else { return };
        self.store_node(to, node, shape);
        if shape == Shape::NUMBER {
            self.buffer_in_union(to, node, value);
        }
        let is_mark = self.function.is_none() && shape == Shape::VOID && self.whole(to.base) == Some(shape.pointer());
        if is_mark && matches!(to.base, Base::Global(_)) {
            self.note_mark(value);
        }
    }

    /// Stores a string, but for those of its sources that our own callers see to.
    pub(super) fn set(&mut self, setting: Setting<Value>) {
        let left_to_callers = self.function.map_or(&[][..], |function| self.code.allocators.settings(function));
        let is_left = |lifted: &Option<Setting<u32>>| lifted.is_some_and(|it| left_to_callers.contains(&it));
        let Some(parts) = self.code.split(setting).filter(|parts| parts.iter().any(|(_, lifted)| is_left(lifted)))
        else {
            let source = self.node(setting.source);
            return self.store_string(setting, source);
        };
        for (part, _) in parts.into_iter().filter(|(_, lifted)| !is_left(lifted)) {
            let source = self.node_without_arguments(part.source);
            self.store_string(part, source);
        }
    }

    fn store_string(&mut self, Setting { slot, is_behind, way, .. }: Setting<Value>, source: Option<Node>) {
        let (Some(slot), Some(mut string)) = (self.node(slot), source) else { return };
        if is_behind {
            let pointer = std::mem::replace(&mut string, self.out.new_node());
            self.out.load(string, pointer, Shape::NUMBER, Access::Word);
        }
        let moved = self.out.transferred(string, way.transfer());
        self.out.store(slot, moved, Shape::NUMBER, Access::Word);
    }

    pub(super) fn store_node(&mut self, to: Place, value: Node, shape: Shape) {
        match self.cells(to) {
            Some(cells) if cells.is_empty() => self.out.assign(Node::Bytes { typed: false }, value),
            // A struct in a union has the cells of all its like, which must not get what is stored beside it.
            Some(cells) if self.is_in_union(to) => {
                for cell in cells {
                    if shape != Shape::FUNCTION && self.code.records.is_callback_of_struct(cell) {
                        continue;
                    }
                    let is_own = self.code.records.pointee_of(cell).is_none_or(|own| own == shape);
                    self.out.flow(cell, value, if is_own { Transfer::Copy } else { self.code.records.entrance(cell) });
                }
            }
            Some(cells) => cells.into_iter().for_each(|cell| self.out.assign(cell, value)),
            None => {
                self.pointer(to).into_iter().for_each(|pointer| self.out.store(pointer, value, shape, Access::Word))
            }
        }
    }

    /// A number that is evidently an address, or that is copied as bytes and words are.
    fn store_number(&mut self, to: Place, value: Value) {
        if self.code.is_address(value) || self.code.is_wide_number(value) && self.is_pun(to) {
            let is_among_numbers = matches!(to.base, Base::Pointer(it) if self.code.content(it) == Shape::NUMBER);
            let through = if self.cells(to).is_none() && is_among_numbers { self.pointer(to) } else { None };
            match (self.number_as_address(value), through) {
                (Some(node), Some(pointer)) => self.out.store(pointer, node, Shape::VOID, Access::Number),
                (Some(node), None) => self.store_node(to, node, Shape::VOID),
                (None, _) => {}
            }
        }
        self.word_cells(to).into_iter().for_each(|cell| self.pass_word(cell, value));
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
        if size == 1 && self.is_lone_byte(to) {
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

    /// The first byte behind a `void *` from memory. A copy of a pointer would go on to the next.
    fn is_lone_byte(&self, place: Place) -> bool {
        let Place { base: Base::Pointer(pointer), offset: 0 } = place else { return false };
        self.code.roots([pointer], false).iter().all(|&(root, way)| {
            let is_loaded = matches!(self.code.op(root), Some(Op::Load { .. }));
            is_loaded && !way.is_moved() && self.code.pointee(root) == Some(Shape::VOID)
        })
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

    /// Whether a narrow number is read from, or written to, a pointer that is taken for bytes. Larger numbers that
    /// follow an array of pointers are no part of it.
    pub(super) fn is_piece_of_pointer(&self, number: Value, place: Place) -> bool {
        let is_byte = self.code.body.size_of(self.code.class(number)) == 1;
        let is_of_variable = |pointer| {
            let roots = self.code.roots([pointer], false);
            roots.iter().any(|&(root, _)| matches!(self.code.op(root), Some(Op::Address(_) | Op::Param(_))))
        };
        self.code.pointee(number).is_none()
            && !self.code.is_wide_number(number)
            && self.code.body.constant(number).is_none()
            && matches!(place.base, Base::Pointer(pointer) if is_byte || is_of_variable(pointer))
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

    /// The copies that a call makes, but for those that our own callers repeat.
    pub(super) fn copy_bytes(&mut self, call: Value) {
        let left_to_callers = self.function.map_or(&[][..], |function| self.code.allocators.copies(function));
        for copy in self.code.copies(call) {
            if self.code.lifted(copy).is_none_or(|lifted| !left_to_callers.contains(&lifted)) {
                let bytes = Operand::of(Node::Outside, Shape::NUMBER);
                let [to, from] = [copy.to, copy.from].map(|end| end.map_or(bytes, |pointer| self.operand(pointer)));
                self.out.copy(to, from);
                self.copy_through_void([(copy.to, to.content), (copy.from, from.content)]);
                self.copy_to_payload(copy, [to, from]);
                // One pointer that is copied to or from an offset may be a member there.
                if from.content.is_pointer() && self.is_at_offset(copy.to) {
                    self.out.copy(Operand { content: from.content, ..to }, from);
                }
                if to.content.is_pointer() && self.is_at_offset(copy.from) {
                    self.out.copy(to, Operand { content: to.content, ..from });
                }
            }
        }
    }

    /// Whether a pointer to bytes is some way into what may be a struct, as `(char *)base + offset` is.
    fn is_at_offset(&self, pointer: Option<Value>) -> bool {
        self.code.roots(pointer, false).iter().any(|&(root, way)| {
            way.forward && self.code.pointee(root).is_some_and(|to| to == Shape::VOID || to.record().is_some())
        })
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
            // What a `void *` has behind it is taken for the struct, by `copy_through_void`.
            (Some(_), None) if from.content == Shape::VOID => {}
            (None, Some(_)) if to.content == Shape::VOID => {}
            _ => {
                let Some(held) = self.read_bytes(from) else { return };
                let loses_type = from.content == Shape::NUMBER.pointer() && !to.content.is_pointer();
                let held = self.transferred(held, if loses_type { Transfer::AsBytes } else { Transfer::Copy });
                self.write_bytes(to, held);
                if to.content == Shape::NUMBER && from.content.is_pointer() {
                    self.assign(Node::CastBytes, held);
                }
            }
        }
    }

    /// The addresses among the bytes behind a pointer.
    pub fn read_bytes(&mut self, from: Operand) -> Option<Node> {
        let (pointer, to) = (from.node?, self.new_node());
        match self.records.record(from.content) {
            Some(record) => {
                for field in self.records.fields(record) {
                    let is_text = field.member.shape == Shape::NUMBER.pointer();
                    let transfer = if is_text && !field.owner.union { Transfer::AsBytes } else { Transfer::Copy };
                    field.cell().into_iter().for_each(|cell| self.flow(to, cell, transfer));
                }
            }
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
                    let transfer = match field.member.shape.pointee() {
                        Some(Shape::NUMBER) => Transfer::ExpectText,
                        Some(shape) => self.expect(shape, Admission::Read),
                        None => Transfer::Copy,
                    };
                    field.cell().into_iter().for_each(|cell| self.flow(cell, value, transfer));
                }
            }
            None if to.content == Shape::NUMBER => self.assign(Node::Bytes { typed: true }, value),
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
