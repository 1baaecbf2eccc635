//! Initialisers. A stack of frames points at the subobject that the next value goes to: a designator rebuilds the
//! stack, and a value for an aggregate without its braces pushes onto it.

use smallvec::{SmallVec, smallvec};

use super::context::Lowering;
use super::fragment::{Class, Op};
use super::layout::Layout;
use super::operand::{Operand, Typed};
use super::types::{Kind, Length, Type};
use crate::syntax::tree::{Designator, Element, ExprId, ExprKind, Initializer};

/// Elements without a size hold nothing, so there is no point in walking through many.
const MOST_EMPTY_ELEMENTS: u64 = 64;

#[derive(Clone, Copy)]
struct Frame {
    whole: Typed,
    layout: Option<&'static Layout>,
    index: u64,
    /// The current element stands for many: it is a range.
    spread: bool,
    /// The index of this element, and of those after it, is not known.
    lost: bool,
}

type Frames = SmallVec<[Frame; 4]>;

/// What one element of a list holds, lowered as far as is needed to tell which subobject it fits.
#[derive(Clone, Copy)]
enum Content<'a> {
    List(&'a Initializer),
    /// A compound literal in static data, which initialises in place.
    Literal(Type, &'a Initializer),
    String(ExprId),
    Value(Typed, u32),
}

impl Frame {
    fn advance(&mut self) {
        let ends = self.layout.is_some_and(|layout| layout.record.union);
        self.index = if ends { u64::MAX } else { self.index.saturating_add(1) };
        self.spread = false;
    }
}

impl<'a> Lowering<'a> {
    /// Returns the type of the target, with the length of an array filled in.
    pub(super) fn initialize(&mut self, target: Typed, initializer: &Initializer) -> Type {
        self.fill(target, initializer, self.static_data)
    }

    pub(super) fn is_string(&self, id: ExprId) -> bool {
        matches!(self.tree[self.tree.without_parentheses(id)].kind, ExprKind::String)
    }

    /// `zeroed` says that the target is all zeros already.
    fn fill(&mut self, target: Typed, initializer: &Initializer, zeroed: bool) -> Type {
        let Initializer::List(elements) = initializer else {
            let content = match *initializer {
                Initializer::Expr(id)
                    if target.ty.pointee().is_some() && matches!(self.tree[id].kind, ExprKind::Name(_)) =>
                {
                    Content::Value(self.pointer_value(id), self.tree[id].token)
                }
                _ => self.content(initializer),
            };
            return self.put(target, content, zeroed);
        };
        let is_text = matches!(target.ty.kind(), Kind::Array(element, _) if element.as_integer().is_some());
        match &elements[..] {
            [Element { value: value @ Initializer::Expr(id), .. }] if is_text && self.is_string(*id) => {
                return self.fill(target, value, zeroed);
            }
            _ if target.ty.is_aggregate()
                && (self.size_of(target.ty).is_some() || self.is_filled_in_parts(target.ty)) =>
            {
                return self.fill_aggregate(target, elements, zeroed);
            }
            [] => _ = self.put(target, Content::Value(Typed::constant(0, Type::int()), self.code.token), zeroed),
            _ => {
                // A scalar in braces; or a type that we do not know, where any value may go anywhere.
                let target = if target.ty.is_scalar() { target } else { target.with_type(Type::unknown()) };
                elements.iter().for_each(|element| _ = self.fill(target, &element.value, zeroed));
            }
        }
        target.ty
    }

    fn is_filled_in_parts(&mut self, ty: Type) -> bool {
        ty.is_array() || self.layout(ty).is_some()
    }

    fn content<'b>(&mut self, initializer: &'b Initializer) -> Content<'b>
    where
        'a: 'b,
    {
        let &Initializer::Expr(id) = initializer else { return Content::List(initializer) };
        let node = &self.tree[self.tree.without_parentheses(id)];
        match &node.kind {
            ExprKind::String => Content::String(id),
            ExprKind::CompoundLiteral(literal)
                if self.static_data
                    && literal.0.declarator.derived.is_empty()
                    && let ty = self.type_name(&literal.0)
                    && !ty.is_array() =>
            {
                Content::Literal(ty, &literal.1)
            }
            _ => Content::Value(self.rvalue(id), node.token),
        }
    }

    fn put(&mut self, target: Typed, content: Content<'_>, zeroed: bool) -> Type {
        let (value, token) = match content {
            Content::List(list) | Content::Literal(_, list) => return self.fill(target, list, zeroed),
            Content::String(id) if target.ty.is_array() => return self.put_text(target, id, zeroed),
            Content::String(id) => (self.rvalue(id), self.tree[id].token),
            Content::Value(value, token) => (value, token),
        };
        // Static data is read for its addresses alone, and starts out null.
        let plain = match value.operand {
            Operand::Const(0) => true,
            Operand::Const(_) | Operand::Number => target.ty.pointee().is_none(),
            _ => false,
        };
        if !(self.static_data && plain) {
            let whole = target.lvalue().is_some_and(|lvalue| lvalue.at.offset == 0) && !zeroed;
            self.at(if whole { self.code.token } else { token }, |this| this.store(target, value));
        }
        target.ty
    }

    fn put_text(&mut self, target: Typed, text: ExprId, zeroed: bool) -> Type {
        let text = if self.static_data { self.unevaluated(|this| this.expr(text)) } else { self.expr(text) };
        let ty = match (target.ty.kind(), text.ty.kind()) {
            (&Kind::Array(element, Length::Unspecified), &Kind::Array(_, length)) => element.array(length),
            _ => target.ty,
        };
        if !self.static_data {
            let (room, length) = (self.size_of(ty), self.size_of(text.ty));
            if room > length && !zeroed {
                self.clear(target);
            }
            let (to, from) = (self.materialize(target), self.materialize(text));
            self.code.emit(Op::Copy { to, from, size: room.min(length) }, Class::Void);
        }
        ty
    }

    fn clear(&mut self, target: Typed) {
        let (to, size) = (self.materialize(target), self.size_of(target.ty));
        self.code.emit(Op::Clear { to, size }, Class::Void);
    }

    /// Whether the elements plainly give a value to each direct member, so that none needs a zero.
    fn covers(&mut self, ty: Type, elements: &[Element]) -> bool {
        let whole = |ty: Type, element: &Element| ty.is_scalar() || matches!(element.value, Initializer::List(..));
        if let Kind::Array(element_type, length) = *ty.kind() {
            return [Length::Fixed(elements.len() as u64), Length::Unspecified].contains(&length)
                && elements.iter().all(|element| element.designators.is_empty() && whole(element_type, element));
        }
        self.layout(ty).is_some_and(|layout| {
            !layout.record.union
                && layout.fields.len() == elements.len()
                && layout.fields.iter().zip(elements).all(|(field, element)| match element.designators[..] {
                    [] => whole(field.ty, element),
                    [Designator::Member(name)] => field.name == Some(name) && whole(field.ty, element),
                    _ => false,
                })
        })
    }

    fn frame(&mut self, whole: Typed) -> Frame {
        Frame { whole, layout: self.layout(whole.ty), index: 0, spread: false, lost: false }
    }

    fn fill_aggregate(&mut self, target: Typed, elements: &[Element], mut zeroed: bool) -> Type {
        if !zeroed && !self.covers(target.ty, elements) {
            self.clear(target);
            zeroed = true;
        }
        let mut frames: Frames = smallvec![self.frame(target)];
        let mut length = Some(0);
        let mut operands = self.begin_unordered();
        for element in elements {
            self.next_unordered(&mut operands);
            let placed = element.designators.is_empty() || self.designate(&mut frames, &element.designators);
            let content = self.content(&element.value);
            let subobject = if placed { self.find_fit(&mut frames, content) } else { None };
            // A value without a place may have gone anywhere.
            self.put(subobject.unwrap_or(target.with_type(Type::unknown())), content, zeroed);
            // Without braces, we cannot tell where an element of unknown size ends.
            let is_lost = frames[0].lost || frames.len() > 1 && self.size_of(frames[1].whole.ty).is_none();
            length = if is_lost { None } else { length.map(|length| frames[0].index.saturating_add(1).max(length)) };
            frames.last_mut().into_iter().for_each(Frame::advance);
        }
        self.end_unordered(operands);
        match (target.ty.kind(), length) {
            (&Kind::Array(element, Length::Unspecified), Some(length)) => element.array(Length::Fixed(length)),
            _ => target.ty,
        }
    }

    /// The subobject that a frame points at; `None` past the end.
    fn current(&mut self, frame: Frame) -> Option<Typed> {
        let outer = frame.whole.lvalue()?;
        if let Some(layout) = frame.layout {
            let index = usize::try_from(frame.index).ok()?;
            let field = layout.fields.get(index)?;
            return Some(Typed { operand: Operand::Object(self.field(outer.at, layout, index)), ty: field.ty });
        }
        let (element, length) = match *frame.whole.ty.kind() {
            Kind::Array(element, length) => (element, length),
            Kind::Vector { element, count, .. } => (element, Length::Fixed(count)),
            _ => return Some(frame.whole.with_type(Type::unknown())),
        };
        let size = self.size_of(element);
        let past_end = matches!(length, Length::Fixed(count @ 1..) if frame.index >= count);
        match size {
            _ if past_end && !frame.lost => None,
            Some(0) if frame.index >= MOST_EMPTY_ELEMENTS => None,
            Some(size) if !frame.spread && !frame.lost => {
                Some(Typed::object(outer.at.plus(size.wrapping_mul(frame.index)), element))
            }
            _ => {
                let first = self.decay(outer, frame.whole.ty, element, length);
                let any = self.step(first, Typed::number(self.size_type()), false);
                Some(self.dereference(any))
            }
        }
    }

    /// Moves on, and into aggregates whose braces are left out, until the content fits.
    fn find_fit(&mut self, frames: &mut Frames, content: Content<'_>) -> Option<Typed> {
        loop {
            let Some(subobject) = self.current(*frames.last()?) else {
                if frames.len() == 1 {
                    return None;
                }
                frames.pop();
                frames.last_mut()?.advance();
                continue;
            };
            let fits = match content {
                _ if !subobject.ty.is_aggregate() => true,
                Content::List(_) => true,
                Content::String(_) => matches!(subobject.ty.kind(), Kind::Array(of, _) if of.as_integer().is_some()),
                Content::Literal(ty, _) | Content::Value(Typed { ty, .. }, _) => {
                    let is_complex = matches!(subobject.ty.kind(), Kind::Vector { complex: true, .. });
                    ty.is_compatible(subobject.ty) || is_complex || ty.is_unknown() && !subobject.ty.is_array()
                }
            };
            if fits {
                return Some(subobject);
            }
            frames.push(self.frame(subobject));
        }
    }

    /// False if the path names nothing.
    fn designate(&mut self, frames: &mut Frames, path: &[Designator]) -> bool {
        frames.truncate(1);
        for (depth, designator) in path.iter().enumerate() {
            if depth > 0 && !self.descend(frames) {
                return false;
            }
            match *designator {
                Designator::Index(first, last) => {
                    let index = self.constant(last.unwrap_or(first)).map(|index| index as u64);
                    let top = frames.len() - 1;
                    frames[top] = Frame {
                        index: index.unwrap_or(0),
                        spread: last.is_some(),
                        lost: index.is_none(),
                        ..frames[top]
                    };
                }
                Designator::Member(name) => loop {
                    let top = frames.len() - 1;
                    let Some(layout) = frames[top].layout else { return false };
                    let Some(index) = layout.index_of(name) else {
                        self.report(self.code.token, format!("`{}` has no member `{name}`", frames[top].whole.ty));
                        return false;
                    };
                    frames[top].index = index as u64;
                    if layout.fields[index].name.is_some() || !self.descend(frames) {
                        break;
                    }
                },
            }
        }
        true
    }

    fn descend(&mut self, frames: &mut Frames) -> bool {
        let inner = self.current(frames[frames.len() - 1]).map(|inner| self.frame(inner));
        frames.extend(inner);
        inner.is_some()
    }
}
