//! Generic code has thousands of loads and stores through pointers that hold much the same thousands of locations. An
//! edge for each pair would take most of a search's time, so each run of cells gets a node that they share. It changes
//! no set.

use std::hash::BuildHasher;

use roaring::RoaringBitmap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::cells::{Dereference, loaded, stored};
use super::images::Images;
use super::linking::{self, Link};
use super::rules::Rules;
use crate::lower::fragment::Shape;
use crate::peg::typed::{Access, Node, Rule, Transfer};

/// A smaller set gets edges of its own.
const FEWEST_LOCATIONS: u64 = 16;
/// The mean length of a run. One ends at a cell that is picked by its hash, so sets that differ little share most runs.
const RUN: u64 = 64;

#[derive(Default)]
pub struct Junctions {
    nodes: FxHashMap<(Dereference, Box<[Node]>), Node>,
}

impl Junctions {
    /// Edges with the effect of [`linking::links`], given those that it has handed out before.
    pub fn links(&mut self, rules: Rules, images: &mut Images, rule: &Rule, held: &RoaringBitmap) -> Vec<Link> {
        let Some(how) = Dereference::of(rule).filter(|_| held.len() >= FEWEST_LOCATIONS) else {
            return linking::links(rules, images, rule, held);
        };
        // Only for a `char *` or a callback does the edge depend on both the type and the cell.
        let shape = if matches!(how.shape, Shape::NUMBER | Shape::FUNCTION) { how.shape } else { Shape::VOID };
        let shared = Dereference { shape, access: if how.is_store { how.access } else { Access::Word }, ..how };
        let (graph, cells, mut links) = (rules.graph, images.cells(rules, how, held), Vec::new());
        for run in cells.split_inclusive(|cell| FxBuildHasher.hash_one(cell).is_multiple_of(RUN)) {
            let next = Node::Junction(self.nodes.len() as u32);
            let junction = *self.nodes.entry((shared, run.into())).or_insert(next);
            let edge = |&cell: &Node| match how.is_store {
                true => Link::Flow { to: cell, from: junction, transfer: stored(graph, (shape, how.access), cell) },
                false => Link::Flow { to: junction, from: cell, transfer: loaded(graph, shape, cell) },
            };
            links.extend(run.iter().filter(|_| junction == next).map(edge));
            links.push(match *rule {
                Rule::Store { value, .. } => Link::Flow { to: junction, from: value, transfer: Transfer::Copy },
                Rule::Load { to, .. } if shape == how.shape => {
                    Link::Flow { to, from: junction, transfer: Transfer::Copy }
                }
                Rule::Load { to, .. } => {
                    Link::Flow { to, from: junction, transfer: loaded(graph, how.shape, junction) }
                }
                _ => unreachable!("only loads and stores dereference"),
            });
        }
        links
    }
}
