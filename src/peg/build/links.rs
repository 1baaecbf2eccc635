//! The edges for lifted stores: repeated at each call, and left out where the callers repeat them.

use super::values::Builder;
use crate::lower::fragment::{Base, Callee, Op, Value};
use crate::peg::node::{Node, Port};
use crate::peg::offset::{Path, Shift};
use crate::peg::owned::{End, Made, Source};
use crate::peg::summary::Sources;

impl Builder<'_> {
    /// The names that our callers have for a block, if we leave it to them to name.
    pub fn names_from_callers(&self, made: Made) -> Option<Node> {
        let index = self.lifting.owned.iter().position(|own| *own == made)?;
        Some(Node::port(self.function?, Port::Owned(index as u32)))
    }

    /// Names the blocks that a call owns, tells the callee, and repeats its stores. `block` is the one that it returns.
    pub fn repeat_links(&mut self, call: Value, block: Option<Node>) -> Box<[Node]> {
        let (body, symbols) = (self.body, self.out.symbols);
        let (Some(ownership), Some((Callee::Direct(global), arguments))) =
            (symbols.call_ownership(body, call), body.call(call))
        else {
            return Box::default();
        };
        let mut owned = Vec::new();
        for (&size, index) in ownership.sizes.iter().zip(0..) {
            let names = self.names_from_callers(Made { call, owned: Some(index) });
            let names = names.unwrap_or_else(|| self.out.new_owned_block(size, Some(call), index));
            self.out.assign(Node::port(symbols.global(body, global), Port::Owned(index)), names, Shift::None);
            owned.push(names);
        }
        for (link, index) in ownership.links.iter().zip(0..) {
            let is_lifted = self.lifting.lifted.contains(&Source { instruction: call, link: Some(index) });
            let made = |end| if let End::Owned(index) = end { Some(owned[index as usize]) } else { block };
            let holders = match link.holder {
                End::Param(index) => match arguments.get(index as usize) {
                    Some(&argument) if is_lifted => self.remainders(argument),
                    Some(&argument) => self.node(argument).into_iter().collect(),
                    None => Vec::new(),
                },
                _ if is_lifted => Vec::new(),
                end => made(end).into_iter().collect(),
            };
            if let Some(block) = made(link.block) {
                holders.into_iter().for_each(|holder| self.out.store(holder, link.offset, self.out.word, block));
            }
        }
        owned.into()
    }

    /// What is left of a lifted store: the parts of its ends that are no new blocks.
    pub fn lifted_store(&mut self, store: Value) {
        let Op::Store { to, value, size, .. } = self.body.fragment.inst(store).op else { return };
        let Base::Pointer(pointer) = to.base else { return };
        let mut pairs = Vec::new();
        if let (Some(holder), Some(stored)) = (self.node(pointer), self.node(value)) {
            pairs.extend(self.remainders(pointer).into_iter().map(|rest| (rest, stored)));
            pairs.extend(self.remainders(value).into_iter().map(|rest| (holder, rest)));
        }
        pairs.into_iter().for_each(|(holder, stored)| self.out.store(holder, to.offset, size, stored));
    }

    /// Nodes for what the calls behind a pointer return besides their blocks. They are filled in once all calls are
    /// built, since a loop may use a call that stands further down.
    fn remainders(&mut self, pointer: Value) -> Vec<Node> {
        let sources = Sources::of(self.body, self.out.symbols, vec![(pointer, Path::default())]);
        let deferred = sources.remainders.into_iter().map(|(call, path)| (self.out.new_node(), call, path));
        let deferred: Vec<_> = deferred.collect();
        let nodes = deferred.iter().map(|(node, ..)| *node).collect();
        self.deferred_remainders.extend(deferred);
        nodes
    }

    pub fn fill_remainders(&mut self) {
        for (node, call, path) in std::mem::take(&mut self.deferred_remainders) {
            if let Some(remainder) =
                self.calls.iter().find(|nodes| nodes.call == call).and_then(|nodes| nodes.remainder)
            {
                self.out.assign_along(node, remainder, &path);
            }
        }
    }
}
