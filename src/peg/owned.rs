//! Heap cloning for constructors: a name per call for the blocks that leave through a parameter or hang off the result.
//!
//! In `b = malloc(…); b->data = malloc(…); return b;` the store is *lifted*: the function's own part leaves it out,
//! and each call repeats it on its own arguments and blocks. A caller that hands both ends on lifts it in turn.
//!
//! This is sound because every call repeats the store, indirect and unseen ones by the function's plumbing, and
//! because the names flow back in through the `Owned` ports. So inside the function a block stands for all its names,
//! wherever else it may go.

use super::body::Body;
use super::definition::Definition;
use super::offset::Path;
use super::summary::{Size, Sources, block_size};
use super::symbols::Symbols;
use crate::lower::fragment::{Base, Class, Op, Value};

/// Each costs an object at every call.
pub const MOST_OWNED: usize = 6;
const MOST_LINKS: usize = 8;

/// One end of a lifted store, as callers see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum End {
    Param(u32),
    /// The new block that the function returns.
    Result,
    Owned(u32),
}

/// A store of the start of a block, `offset` bytes from where `holder` points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link<E = End> {
    pub holder: E,
    pub offset: i32,
    pub block: E,
}

/// What a function leaves to its callers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ownership {
    /// The size of each owned block, if it is known.
    pub sizes: Vec<Option<u64>>,
    pub links: Vec<Link>,
}

/// The block that a call returns, or one that it owns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Made {
    pub call: Value,
    pub owned: Option<u32>,
}

/// An end of a store, as the function itself sees it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Inner {
    Param(u32),
    Made(Made),
}

/// Where a store comes from: an instruction, or a link of the function that an instruction calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Source {
    pub instruction: Value,
    pub link: Option<u32>,
}

/// How an [`Ownership`] comes about in a body.
#[derive(Default)]
pub struct Lifting {
    pub ownership: Ownership,
    /// By the numbers that callers know them by.
    pub owned: Vec<Made>,
    pub lifted: Vec<Source>,
}

impl Lifting {
    pub fn of(body: &Body, symbols: &Symbols) -> Lifting {
        let (mut lifting, mut candidates) = (Lifting::default(), candidates(body, symbols));
        if candidates.is_empty() {
            return lifting;
        }
        let has_summary = body.function().is_some_and(|function| symbols.summary(function).is_some());
        let returned = if has_summary { Sources::of_result(body, symbols).blocks } else { Vec::new() };
        // A block that is returned from its middle has no name at its start.
        let is_moved = |end: Inner| {
            returned
                .iter()
                .any(|(call, path)| end == Inner::Made(Made { call: *call, owned: None }) && path.distance() != Some(0))
        };
        candidates.retain(|(_, link)| !is_moved(link.holder) && !is_moved(link.block));
        let known = |lifting: &Lifting, end: Inner| match end {
            Inner::Param(index) => Some(End::Param(index)),
            Inner::Made(Made { call, owned: None }) if returned.iter().any(|(own, _)| *own == call) => {
                Some(End::Result)
            }
            Inner::Made(made) => {
                lifting.owned.iter().position(|own| *own == made).map(|index| End::Owned(index as u32))
            }
        };
        while lifting.lifted.len() < MOST_LINKS
            && let Some(next) = candidates.iter().position(|(_, link)| known(&lifting, link.holder).is_some())
        {
            let (source, link) = candidates.remove(next);
            if let (None, Inner::Made(made)) = (known(&lifting, link.block), link.block)
                && lifting.owned.len() < MOST_OWNED
            {
                lifting.owned.push(made);
                lifting.ownership.sizes.push(size_of(body, symbols, made));
            }
            if let (Some(holder), Some(block)) = (known(&lifting, link.holder), known(&lifting, link.block)) {
                lifting.ownership.links.push(Link { holder, offset: link.offset, block });
                lifting.lifted.push(source);
            }
        }
        lifting
    }
}

fn size_of(body: &Body, symbols: &Symbols, Made { call, owned }: Made) -> Option<u64> {
    match owned {
        Some(index) => symbols.call_ownership(body, call)?.sizes[index as usize],
        None => match block_size(body, call, symbols.call_summary(body, call)?) {
            Size::Bytes(bytes) => Some(bytes),
            Size::Param(_) | Size::Unknown => None,
        },
    }
}

/// The stores whose ends are each one parameter or one new block.
fn candidates(body: &Body, symbols: &Symbols) -> Vec<(Source, Link<Inner>)> {
    let mut found = Vec::new();
    for instruction in (0..body.fragment.insts.len() as u32).map(Value) {
        let own = stored_block(body, symbols, instruction);
        found.extend(own.map(|link| (Source { instruction, link: None }, link)));
        let inherited = symbols.call_ownership(body, instruction).into_iter().flat_map(|ownership| &ownership.links);
        for (link, index) in inherited.zip(0..) {
            let link = inherited_link(body, symbols, instruction, link);
            found.extend(link.map(|link| (Source { instruction, link: Some(index) }, link)));
        }
    }
    found
}

fn stored_block(body: &Body, symbols: &Symbols, store: Value) -> Option<Link<Inner>> {
    let inst = body.fragment.inst(store);
    let (Op::Store { to, value, .. }, Class::Pointer(_)) = (inst.op, inst.class) else { return None };
    let (Base::Pointer(pointer), Definition::Call | Definition::Phi(_)) =
        (to.base, body.definition(body.same_number(value)))
    else {
        return None;
    };
    let (block @ Inner::Made(_), 0) = only_source(body, symbols, value)? else { return None };
    let (holder, offset) = only_source(body, symbols, pointer)?;
    Some(Link { holder, offset: offset.checked_add(to.offset)?, block })
}

fn inherited_link(body: &Body, symbols: &Symbols, call: Value, link: &Link) -> Option<Link<Inner>> {
    let end = |end: End| match end {
        End::Param(index) => only_source(body, symbols, *body.arguments(call).get(index as usize)?),
        End::Result => Some((Inner::Made(Made { call, owned: None }), 0)),
        End::Owned(index) => Some((Inner::Made(Made { call, owned: Some(index) }), 0)),
    };
    let ((holder, offset), (block, _)) = (end(link.holder)?, end(link.block)?);
    Some(Link { holder, offset: offset.checked_add(link.offset)?, block })
}

/// The one parameter or new block that a pointer lies a fixed distance into. What the allocating call returns besides
/// is no matter here: the stores of that, and through that, stay where they are.
fn only_source(body: &Body, symbols: &Symbols, pointer: Value) -> Option<(Inner, i32)> {
    let has_more = |it: &Sources| it.params.len() + it.blocks.len() > 1 || !it.others.is_empty();
    let sources = Sources::until(body, symbols, vec![(pointer, Path::default())], has_more);
    let (end, path) = match (&sources.params[..], &sources.blocks[..], &sources.others[..]) {
        ([(index, path)], [], []) => (Inner::Param(*index), path),
        ([], [(call, path)], []) => (Inner::Made(Made { call: *call, owned: None }), path),
        _ => return None,
    };
    Some((end, path.distance()?.try_into().ok()?))
}
