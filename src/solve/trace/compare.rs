//! Whether two origins can be the same memory: by their conditions, their identities, their ages, and last the graph.

use std::rc::Rc;
use std::sync::Arc;

use super::frames::{At, FrameId, Moment};
use super::guard::Guard;
use super::origin::{Identity, Origin, Root, Source};
use super::{Judge, Leaf, Tracer};
use crate::peg::{Node, Offset, Path, Port, Shift};
use crate::solve::demand::mirror::{Base, Side};
use crate::solve::escape::AddressUses;
use crate::solve::meter::Exhausted;
use crate::solve::targets::Targets;

/// More pairs than this are not worth asking about one by one.
const MOST_PAIRS: usize = 400;

pub struct Pointer {
    pub origins: Rc<[Origin]>,
    /// Applied after each origin's own path.
    pub displacement: Path,
    pub extent: Option<u64>,
}

impl Pointer {
    fn path(&self, origin: &Origin) -> Path {
        self.displacement.after_all(&origin.path)
    }

    /// The origins that are possible while `guard` holds, without their own conditions.
    pub fn under(self, guard: &Guard) -> Pointer {
        let possible = self.origins.iter().filter(|origin| guard.and(&origin.guard).is_feasible());
        Pointer {
            origins: possible.map(|origin| Origin { guard: Guard::default(), ..origin.clone() }).collect(),
            ..self
        }
    }
}

impl Tracer<'_, '_> {
    /// The first pair of origins that may overlap while `guard` holds.
    pub(super) fn first_contact(
        &mut self,
        a: &Pointer,
        b: &Pointer,
        guard: &Guard,
    ) -> Result<Option<(Origin, Origin)>, Exhausted> {
        self.judged_contact(a, b, guard, None)
    }

    pub(super) fn judged_contact(
        &mut self,
        a: &Pointer,
        b: &Pointer,
        guard: &Guard,
        judge: Option<&mut dyn Judge>,
    ) -> Result<Option<(Origin, Origin)>, Exhausted> {
        let mut open = Vec::new();
        for (x, y) in a.origins.iter().flat_map(|x| b.origins.iter().map(move |y| (x, y))) {
            match self.evident_overlap(a, x, b, y) {
                Some(false) => {}
                _ if !guard.and(&x.guard).and(&y.guard).is_feasible() => {}
                Some(true) => return Ok(Some((x.clone(), y.clone()))),
                None => open.push((x, y)),
            }
        }
        if let Some(judge) = judge {
            for (x, y) in open {
                if judge.may_meet(&self.oracle.meter, &self.leaf(x), &self.leaf(y))? {
                    return Ok(Some((x.clone(), y.clone())));
                }
            }
            return Ok(None);
        }
        let gives_up = open.len() > MOST_PAIRS || !self.asks_graph;
        for (x, y) in open {
            let (first, second) =
                if gives_up { return Ok(Some((x.clone(), y.clone()))) } else { (self.side(a, x)?, self.side(b, y)?) };
            if self.oracle.may_overlap(&first, &second)? {
                return Ok(Some((x.clone(), y.clone())));
            }
        }
        Ok(None)
    }

    fn leaf(&self, origin: &Origin) -> Leaf {
        let code = |frame| &self.frames.get(frame).code;
        match origin.root {
            Root::Static(object) => Leaf::Object(object),
            Root::Local(frame, local) => Leaf::Object(Node::object(code(frame).part.id, local.0)),
            Root::Fresh { named: at, .. } | Root::Opaque { at, .. } => Leaf::Value(code(at.frame).clone(), at.value),
            Root::Null | Root::MadeDuring { .. } => Leaf::Anything,
        }
    }

    /// `None` if only the graph can tell.
    fn evident_overlap(&mut self, a: &Pointer, x: &Origin, b: &Pointer, y: &Origin) -> Option<bool> {
        let (Some(first), Some(second)) = (x.root.identity(), y.root.identity()) else { return Some(false) };
        if first == second && self.is_one_base(x, y) {
            let extent = |pointer: &Pointer, origin| pointer.path(origin).apply(Offset::START).extent(pointer.extent);
            return Some(!self.analysis.field || extent(a, x).overlaps(extent(b, y)));
        }
        match (first, second) {
            (Identity::Static(first), Identity::Static(second)) => {
                Some(first == second || Targets::of(first).overlaps(self.graph, None, &Targets::of(second), None))
            }
            _ if first != second && first.is_object() && second.is_object() => Some(false),
            _ => (self.is_newer(&x.root, &y.root) || self.is_newer(&y.root, &x.root)).then_some(false),
        }
    }

    /// Whether two origins with one identity start from the same address whenever they are in the same object.
    pub fn is_one_base(&self, x: &Origin, y: &Origin) -> bool {
        match (&x.root, &y.root) {
            (Root::Static(object), _) => !self.graph.is_unknown(*object),
            (Root::Opaque { at, .. }, Root::Opaque { .. }) => {
                // A caller's value is fixed for the whole call, even in a loop.
                let is_argument = x.is_direct
                    && y.is_direct
                    && at.frame != self.frames.innermost
                    && self.frames.is_on_spine(at.frame);
                is_argument || !self.frames.repeats(*at)
            }
            _ => true,
        }
    }

    /// Whether an object was made after a value was computed, or was still unknown to all other code by then.
    fn is_newer(&mut self, object: &Root, value: &Root) -> bool {
        let &Root::Opaque { born, is_leaf, .. } = value else { return false };
        let made = match object {
            Root::Local(frame, _) => Moment::Entry(*frame),
            Root::Fresh { at, .. } | Root::MadeDuring { at, .. } => self.frames.moment(*at),
            _ => return false,
        };
        !self.frames.may_precede(made, born) || is_leaf && self.is_private(object, born)
    }

    /// Whether no memory can hold an object's address at a moment.
    pub(super) fn is_private(&mut self, object: &Root, moment: Moment) -> bool {
        let Some((frame, uses)) = self.uses_of(object) else { return false };
        !uses.escapes.iter().any(|&value| {
            let escape = self.frames.moment(At { frame, value });
            self.frames.may_precede(escape, moment)
        })
    }

    /// What becomes of an object's address in the frame that made it, if that is all there is to know.
    pub(super) fn uses_of(&mut self, object: &Root) -> Option<(FrameId, Arc<AddressUses>)> {
        let (frame, key) = match *object {
            Root::Local(frame, local) => (frame, Identity::Local(frame, local)),
            Root::Fresh { named, .. } => (named.frame, Identity::Fresh(named)),
            _ => return None,
        };
        if !self.frames.is_on_spine(frame) {
            return None;
        }
        let body = self.frames.get(frame).code.part.body()?;
        let (escapes, symbols) = (&self.oracle.solver.escapes, &self.graph.symbols);
        let uses = self.address_uses.entry(key).or_insert_with(|| match key {
            Identity::Local(_, local) => Some(escapes.uses_of(symbols, body, body.addresses_of(local).collect())),
            Identity::Fresh(call) if !escapes.block_leaks(symbols, body, call.value) => {
                Some(escapes.uses_of(symbols, body, vec![call.value]))
            }
            _ => None,
        });
        Some((frame, uses.clone()?))
    }

    /// An origin in the terms of the graph.
    pub(super) fn side(&mut self, pointer: &Pointer, origin: &Origin) -> Result<Side, Exhausted> {
        let known = |object| Base::Known(Targets::of(object));
        let (base, path) = match &origin.root {
            Root::Null => (Base::Known(Targets::default()), &origin.path),
            Root::Static(object) => (known(*object), &origin.path),
            Root::Local(frame, local) => {
                (known(Node::object(self.frames.get(*frame).code.part.id, local.0)), &origin.path)
            }
            Root::Fresh { named, path_from_named, .. } => {
                let block =
                    self.frames.get(named.frame).code.part.call_nodes(named.value).and_then(|nodes| nodes.block);
                let names = block.map(|block| self.names_in_context(named.frame, block));
                (names.map_or(Base::Known(Targets::default()), Base::Node), path_from_named)
            }
            Root::MadeDuring { names, .. } => {
                return Ok(Side {
                    base: Base::Node(*names),
                    path: Path::default().after(Shift::Unknown),
                    extent: None,
                });
            }
            Root::Opaque { source: Source::Node(node), .. } => (Base::Node(*node), &origin.path),
            Root::Opaque { source: Source::Read(pointers, access), .. } => {
                let key = (pointers.as_ptr() as usize, *access);
                if !self.reads.contains_key(&key) {
                    let targets = self.targets(pointers)?;
                    self.reads.insert(key, (pointers.clone(), self.oracle.read(&targets, *access)?));
                }
                (Base::Known(self.reads[&key].1.clone()), &origin.path)
            }
        };
        Ok(Side { base, path: pointer.displacement.after_all(path), extent: pointer.extent })
    }

    /// An owned block has all its callers' names, of which the known callers leave only theirs.
    fn names_in_context(&self, mut frame: FrameId, mut names: Node) -> Node {
        while let Some((_, Port::Owned(index))) = names.as_port()
            && let Some(call) = self.frames.get(frame).call
            && let Some(nodes) = self.frames.get(call.frame).code.part.call_nodes(call.value)
            && let Some(&own) = nodes.owned.get(index as usize)
        {
            (frame, names) = (call.frame, own);
        }
        names
    }

    pub(super) fn targets(&mut self, origins: &Rc<[Origin]>) -> Result<Targets, Exhausted> {
        let pointer = Pointer { origins: origins.clone(), displacement: Path::default(), extent: None };
        let mut all = Targets::default();
        for origin in origins.iter() {
            let Side { base, path, .. } = self.side(&pointer, origin)?;
            let targets = match base {
                Base::Node(node) => self.oracle.points_to(node)?,
                Base::Known(targets) => targets,
            };
            for group in targets.along(self.graph, &path).groups {
                let is_listed = all.groups.iter().any(|known| known.0 == group.0 && Arc::ptr_eq(&known.1, &group.1));
                if !is_listed {
                    all.groups.push(group);
                }
            }
        }
        Ok(all)
    }
}
