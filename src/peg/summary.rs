//! What a function returns, said so that each call can work it out for itself: an argument, a new block, or the rest.
//!
//! This is how allocator wrappers get an object per call. A call whose block is returned in turn does not name the
//! block. It receives the names that its callers chose, through the `Block` port. Inside the wrapper the pointer
//! thus stands for all of them, so it does not matter whether the wrapper also stores it somewhere.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::body::Body;
use super::definition::Definition;
use super::offset::{Path, Shift};
use super::symbols::Symbols;
use crate::lower::fragment::{Class, Exit, Op, Value};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Summary {
    /// It may return the start of a new block of this size.
    pub fresh: Option<Size>,
    /// It may return this argument, moved along this path.
    pub passes: Vec<(u32, Path)>,
    /// The new block may start as a copy of what this argument points to.
    pub copies: Vec<(u32, Path)>,
    /// It may return something else, which the `Remainder` port holds.
    pub remainder: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Size {
    Bytes(u64),
    Param(u32),
    Unknown,
}

/// Beyond this many paths to one value, the walk stops telling them apart.
const MOST_PATHS: usize = 3;

impl Summary {
    /// Returns whether it grew.
    pub fn absorb(&mut self, other: &Summary) -> bool {
        let before = self.clone();
        self.fresh = match (self.fresh, other.fresh) {
            (Some(a), Some(b)) if a != b => Some(Size::Unknown),
            (a, b) => a.or(b),
        };
        for (list, additions) in [(&mut self.passes, &other.passes), (&mut self.copies, &other.copies)] {
            for (param, path) in additions {
                let known: SmallVec<[&Path; 4]> =
                    list.iter().filter(|(p, _)| p == param).map(|(_, path)| path).collect();
                let path = novel(&known, path);
                drop(known);
                list.extend(path.map(|path| (*param, path)));
            }
        }
        self.remainder |= other.remainder;
        *self != before
    }
}

/// What to add to the paths known for one value so that they cover `path`.
fn novel(known: &[impl std::borrow::Borrow<Path>], path: &Path) -> Option<Path> {
    let covered = known.iter().any(|known| known.borrow() == path || known.borrow().shifts() == [Shift::Unknown]);
    (!covered).then(|| if known.len() < MOST_PATHS { path.clone() } else { Path::default().after(Shift::Unknown) })
}

/// Where some values of a function come from, each with the path from there.
#[derive(Debug, Default)]
pub struct Sources {
    pub params: Vec<(u32, Path)>,
    /// Calls that return a new block.
    pub blocks: Vec<(Value, Path)>,
    /// Calls that return something besides.
    pub remainders: Vec<(Value, Path)>,
    pub others: Vec<(Value, Path)>,
}

impl Sources {
    pub fn of_result(body: &Body, symbols: &Symbols) -> Sources {
        let returned = body.fragment.blocks.iter().filter_map(|block| match block.exit {
            Exit::Return { value, .. } => value.map(|value| (value, Path::default())),
            _ => None,
        });
        Sources::of(body, symbols, returned.collect())
    }

    pub fn of(body: &Body, symbols: &Symbols, values: Vec<(Value, Path)>) -> Sources {
        Sources::until(body, symbols, values, |_| false)
    }

    /// Stops as soon as those found so far are `enough`.
    pub fn until(
        body: &Body,
        symbols: &Symbols,
        mut stack: Vec<(Value, Path)>,
        enough: fn(&Sources) -> bool,
    ) -> Sources {
        let mut sources = Sources::default();
        let mut seen: FxHashMap<Value, SmallVec<[Path; 1]>> = FxHashMap::default();
        while let Some((value, path)) = stack.pop().filter(|_| !enough(&sources)) {
            let known = seen.entry(value).or_default();
            let Some(path) = novel(known, &path) else { continue };
            known.push(path.clone());
            match body.definition(value) {
                Definition::Plain => {}
                Definition::Param(index) => sources.params.push((index, path)),
                Definition::Derived(base, shift) => stack.push((base, path.after(shift))),
                Definition::Phi(phi) => stack.extend(phi.inputs.iter().map(|&(_, input)| (input, path.clone()))),
                Definition::Call if let Some(summary) = symbols.call_summary(body, value) => {
                    let arguments = body.arguments(value);
                    for (index, inner) in &summary.passes {
                        stack.extend(arguments.get(*index as usize).map(|&argument| (argument, path.after_all(inner))));
                    }
                    sources.blocks.extend(summary.fresh.map(|_| (value, path.clone())));
                    if summary.remainder {
                        sources.remainders.push((value, path));
                    }
                }
                _ => sources.others.push((value, path)),
            }
        }
        sources
    }

    /// The parameters that an argument derives from, if it derives from nothing else.
    pub fn params_behind(body: &Body, symbols: &Symbols, argument: Value, path: &Path) -> Option<Vec<(u32, Path)>> {
        let has_more = |it: &Sources| !(it.blocks.is_empty() && it.remainders.is_empty() && it.others.is_empty());
        let sources = Sources::until(body, symbols, vec![(argument, path.clone())], has_more);
        (!has_more(&sources)).then_some(sources.params)
    }
}

/// Only results that can hold a whole address are worth a summary.
pub fn deserves_summary(body: &Body) -> bool {
    let function = body.fragment.function.as_ref();
    function.is_some_and(|function| !function.opaque && body.size_of(function.result) == body.fragment.pointer_size)
}

/// The summary of one definition, given those of its callees so far.
pub fn summarise(body: &Body, symbols: &Symbols) -> Summary {
    let sources = Sources::of_result(body, symbols);
    let remainder = !sources.remainders.is_empty() || !sources.others.is_empty();
    let mut summary = Summary { remainder, ..Summary::default() };
    summary.absorb(&Summary { passes: sources.params, ..Summary::default() });
    for (call, path) in &sources.blocks {
        let (Some(inner), Some((_, arguments))) = (symbols.call_summary(body, *call), body.call(*call)) else {
            continue;
        };
        let size = if path.distance() == Some(0) { block_size(body, *call, inner) } else { Size::Unknown };
        let copied = inner.copies.iter().filter_map(|(index, path)| Some((*arguments.get(*index as usize)?, path)));
        let copies = copied.filter_map(|(argument, path)| Sources::params_behind(body, symbols, argument, path));
        // A copy to the start of the inner block is not one to the start of what we return.
        let shifted = copies.flatten().map(|(param, from)| (param, path.after_all(&from).straightened()));
        summary.absorb(&Summary { fresh: Some(size), copies: shifted.collect(), ..Summary::default() });
    }
    summary
}

/// The size of a call's new block, in terms of the calling function.
pub fn block_size(body: &Body, call: Value, summary: &Arc<Summary>) -> Size {
    let arguments = body.arguments(call);
    match summary.fresh {
        Some(Size::Param(index)) => arguments.get(index as usize).map_or(Size::Unknown, |&argument| {
            match (body.constant(argument), body.definition(body.same_number(argument))) {
                (Some(bytes @ 1..), _) => Size::Bytes(bytes as u64),
                (_, Definition::Param(param)) => Size::Param(param),
                _ => Size::Unknown,
            }
        }),
        size => size.unwrap_or(Size::Unknown),
    }
}

/// The size of the struct that a call's result is at once taken to point to.
pub fn element_size(body: &Body, call: Value) -> Option<u64> {
    let size = |class: Class| body.pointee(class).and_then(|to| to.record.map(|_| to.size));
    let next = body.inst(Value(call.0 + 1)).filter(|inst| inst.op == Op::Convert(call));
    size(body.inst(call)?.class).or_else(|| size(next?.class))?
}
