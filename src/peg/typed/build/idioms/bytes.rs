//! Objects that are taken for bytes or numbers, and buffers that are handed on without a type.
//!
//! ```c
//! swap((char *)&front, (char *)&back, sizeof front);
//! handlers[packet[0]](packet + 8);
//! ```
//!
//! A copy between two `char *` has no edges, since all buffers share their contents. So the cast joins the pointers in
//! the object to those contents, as far as its result is read or written.

use rustc_hash::FxHashSet;

use super::Builder;
use crate::lower::fragment::{Base, Callee, Op, Place, Shape, Value};
use crate::peg::typed::allocators::returned_values;
use crate::peg::typed::build::Operand;
use crate::peg::typed::part::Evidence;
use crate::peg::typed::roots::{Code, Flow};
use crate::peg::typed::rule::{Access, Node, Object, Transfer};

/// What a body does with its values, besides what `Body::users` tells.
#[derive(Default)]
pub struct PointerUses {
    read_through: FxHashSet<Value>,
    /// With anything but a constant.
    written_through: FxHashSet<Value>,
    /// Stored in memory, or returned.
    kept: FxHashSet<Value>,
    /// It stores a byte that it has loaded.
    copies_bytes: bool,
}

impl PointerUses {
    fn of(code: &Code) -> PointerUses {
        let mut uses = PointerUses { kept: returned_values(code.body).collect(), ..PointerUses::default() };
        for inst in &code.body.fragment.insts {
            match inst.op {
                Op::Load { from: Place { base: Base::Pointer(pointer), .. }, .. } => {
                    _ = uses.read_through.insert(pointer)
                }
                Op::Store { to, value, .. } if code.body.promoted(to).is_none() => {
                    uses.kept.insert(value);
                    let copied = code.body.original(code.body.uncast(code.body.original(value)));
                    uses.copies_bytes |= matches!(code.op(copied), Some(Op::Load { size: 1, .. }));
                    if let (Base::Pointer(pointer), None) = (to.base, code.body.constant(value)) {
                        uses.written_through.insert(pointer);
                    }
                }
                _ => {}
            }
        }
        uses
    }
}

impl Builder<'_> {
    fn uses(&self) -> &PointerUses {
        self.uses.get_or_init(|| PointerUses::of(&self.code))
    }

    /// Whether a conversion leaves the set of a pointer as it is.
    pub fn keeps_set(&self, value: Value, source: Value) -> bool {
        let (Some(to), Some(from)) = (self.code.pointee(value), self.code.pointee(source)) else { return false };
        match (to == Shape::NUMBER, from == Shape::NUMBER) {
            _ if !self.code.records.is_raw(to) || from == Shape::FUNCTION || self.is_past_struct(source) => false,
            (false, true) => self.goes_only_to_library(value),
            (to_numbers, from_numbers) => to_numbers == from_numbers,
        }
    }

    fn goes_only_to_library(&self, value: Value) -> bool {
        let forgets = |&call: &Value| {
            let index = self.code.body.arguments(call).iter().position(|&argument| argument == value);
            let model = self.code.symbols.called_model(self.code.body, call);
            self.is_from_library(call)
                && model.zip(index).is_none_or(|(model, index)| !model.only_hands_on(index as u32))
        };
        let users = self.code.body.users(value);
        !users.is_empty() && users.iter().all(forgets)
    }

    /// `from` holds what `source` does, already `moved`.
    pub fn cast_to_raw(&mut self, value: Value, to: Node, (source, from): (Value, Node), moved: Flow) {
        let (roots, is_past) = (self.code.roots([source], false), self.is_past_struct(source));
        if is_past {
            self.out.flow(to, from, Transfer::Payload(Shape::NUMBER));
            self.out.flow(to, from, Transfer::FORWARD);
        }
        if self.code.pointee(value) != Some(Shape::NUMBER) {
            let is_function = self.code.pointee(source) == Some(Shape::FUNCTION);
            self.out.flow(to, from, if is_function { Transfer::AmongBytes } else { Transfer::Copy });
            for (root, way) in roots.into_iter().filter(|&(_, way)| way.as_buffer || is_past) {
                if self.code.pointee(root).is_some() && !self.code.is_named_by_callers(root) {
                    let (is_sent, is_kept) = (
                        self.goes_to_callback(value),
                        self.code.derived(value).iter().any(|it| self.uses().kept.contains(it)),
                    );
                    // The argument of a direct call has a way of its own.
                    if is_sent || is_kept || is_past {
                        self.erase(to, if is_past { to } else { from }, (root, way.or(moved)), is_sent);
                    }
                }
            }
            return;
        }
        let is_cast = roots.iter().any(|&(root, _)| self.code.is_typed(root) || self.is_callback_argument(root));
        let is_text = self.code.pointee(source).is_some_and(|from| from != Shape::NUMBER)
            && !moved.is_moved()
            && roots.iter().all(|&(_, way)| !way.as_buffer && !way.is_moved())
            && self.is_only_text(value);
        let transfer = match (is_cast, is_text) {
            (true, _) => Transfer::AsBytes,
            (false, true) => Transfer::ExpectText,
            (false, false) => Transfer::ExpectNumbers,
        };
        self.out.flow(to, from, transfer);
        if transfer == Transfer::ExpectNumbers && self.code.is_bytes(value) && self.moves_on(value) {
            self.out.flow(to, from, Transfer::Payload(Shape::NUMBER));
        }
        for (root, way) in roots {
            self.direct_source(root).into_iter().for_each(|direct| {
                let direct = self.out.transferred(direct, way.or(moved).transfer());
                self.out.flow(to, direct, Transfer::AsBytes);
            });
        }
    }

    fn is_callback_argument(&self, root: Value) -> bool {
        let entity = self.function.and_then(|function| self.code.symbols.entity(function));
        matches!(self.code.op(root), Some(Op::Param(_)))
            && self.code.pointee(root) == Some(Shape::VOID)
            && entity.is_some_and(|entity| entity.addressed)
    }

    /// Whether a pointer is moved on in its function, if only as an array.
    fn moves_on(&self, value: Value) -> bool {
        self.code.derived(value).iter().any(|&each| match self.code.op(each) {
            Some(Op::Step { index, unit, backward, .. }) => self.code.direction(index, unit, backward).forward,
            _ => false,
        })
    }

    /// Whether a `char *` is neither moved nor cast to another type in its function.
    fn is_only_text(&self, value: Value) -> bool {
        let is_text = |&each: &Value| {
            !self.code.is_typed(each) && !matches!(self.code.op(each), Some(Op::Step { .. } | Op::Address(_)))
        };
        self.code.is_text(value) && self.code.derived(value).iter().all(is_text)
    }

    /// The buffers in `from`, which come from `root`, go on in a `void *`.
    /// A `char *` from elsewhere may hold every string in the program. So it counts as storage only if it has moved and
    /// `is_sent` to a callback, and then without its strings.
    pub fn erase(&mut self, to: Node, from: Node, (root, way): (Value, Flow), is_sent: bool) {
        let is_array = matches!(self.code.op(root), Some(Op::Address(place)) if !matches!(place.base, Base::Pointer(_)))
            && self.code.body.users(root).iter().any(|&user| matches!(self.code.op(user), Some(Op::Decay { .. })));
        let is_new = (self.code.is_allocation(root) || self.is_from_library(root)) && !self.code.is_text(root);
        let is_plain =
            is_array || is_new || self.is_past_struct(root) || self.code.is_typed(root) && way.forward && way.is_far;
        // An `int` has a type, and comes back as that.
        let is_number = self.code.pointee(root) == Some(Shape::NUMBER) && !self.code.is_bytes(root) && !is_array;
        if !is_number && (is_plain || is_sent && way.is_moved()) {
            let own = if is_plain && !self.is_past_struct(root) { self.node_without_arguments(root) } else { None };
            let from = own.map_or(from, |own| self.out.transferred(own, way.transfer()));
            self.out.flow(to, from, Transfer::Erase { takes_text: is_plain });
        }
    }

    fn goes_to_callback(&self, value: Value) -> bool {
        self.code
            .derived(value)
            .iter()
            .flat_map(|&each| self.code.body.users(each))
            .any(|&user| matches!(self.code.body.call(user), Some((Callee::Indirect(_), _))))
    }

    /// Whether a new block is made, kept or passed on as a `char *`.
    pub fn is_used_as_string(&self, call: Value) -> bool {
        let is_passed = |value| self.code.body.users(value).iter().any(|&user| self.code.body.call(user).is_some());
        let is_string = |&value: &Value| {
            self.code.is_text(value) && (value == call || self.uses().kept.contains(&value) || is_passed(value))
        };
        self.code.derived(call).iter().any(is_string)
    }

    /// `value` is `source`, converted to a pointer to bytes or words.
    pub fn reach_as_numbers(&mut self, value: Value, source: Value) {
        let size = self.code.body.pointee(self.code.class(value)).and_then(|to| to.size).unwrap_or(1);
        let is_word = size >= self.code.body.fragment.pointer_size.into();
        let mut objects = Vec::new();
        for (root, way) in self.code.roots([source], false) {
            let content = self.code.pointee(root).filter(|&shape| shape != Shape::FUNCTION && self.code.is_typed(root));
            if (size == 1 || is_word && !way.is_moved()) && !way.backward && !self.is_past_struct(root) {
                let node = if content.is_some() {
                    self.node(root)
                } else if self.code.is_allocation(root) {
                    None
                } else {
                    self.direct_source(root)
                };
                objects.extend(node.map(|node| Operand::of(node, content.unwrap_or(Shape::VOID))));
            }
        }
        let shared = if is_word { Node::Exposed } else { Node::CastBytes };
        for object in objects {
            let (Some(pointer), record) = (object.node, self.code.records.record(object.content)) else { continue };
            let (is_read, is_written) = self.accesses_through(value, object.content.is_pointer());
            if object.content == Shape::VOID {
                // Most such functions only hash or send what they are given.
                if is_written || is_read && self.uses().copies_bytes {
                    self.out.load(shared, pointer, Shape::VOID, Access::Whole);
                }
                if is_written {
                    self.out.store(pointer, shared, Shape::VOID, Access::Whole);
                }
                continue;
            }
            self.out
                .evidence
                .extend(object.content.pointee().map(|_| Evidence::Pun(object.content, Shape::VOID.pointer())));
            // A struct that is read back as itself needs no edges, so its members stay out of what a `char *` may get.
            let sink = if record.is_some() && !is_word { Node::Bytes { typed: true } } else { shared };
            if is_read && let Some(held) = self.out.read_bytes(object) {
                self.out.assign(sink, held);
            }
            if is_written {
                let source = if is_word { self.out.address(Object::ABSOLUTE, Shape::NUMBER) } else { shared };
                self.out.write_bytes(object, source);
            }
        }
    }

    /// Whether the numbers behind a pointer may be read, and written, here or by code that it is handed to.
    fn accesses_through(&self, pointer: Value, counts_kept: bool) -> (bool, bool) {
        let (code, uses) = (&self.code, self.uses());
        let (mut is_read, mut is_written) = (false, false);
        let (mut pending, mut seen) = (vec![pointer], FxHashSet::default());
        while let Some(value) = pending.pop() {
            is_read |= uses.read_through.contains(&value) || counts_kept && uses.kept.contains(&value);
            is_written |= uses.written_through.contains(&value) || counts_kept && uses.kept.contains(&value);
            for &user in code.body.users(value) {
                match (code.body.call(user), code.op(user)) {
                    (Some((callee, arguments)), _) if code.symbols.called_model(code.body, user).is_none() => {
                        let index = arguments.iter().position(|&argument| argument == value).unwrap_or(0);
                        is_read = true;
                        is_written |= !matches!(callee, Callee::Direct(global)
                            if code.symbols.is_read_only(code.symbols.global(code.body, global), index));
                    }
                    (Some(_), _) => {}
                    // A header before the object is no part of it.
                    (_, Some(Op::Step { backward: true, index, .. })) if code.body.constant(index).is_some() => {}
                    _ if code.pointee(user) == Some(Shape::NUMBER) && seen.insert(user) => pending.push(user),
                    _ => {}
                }
            }
        }
        (is_read, is_written)
    }
}
