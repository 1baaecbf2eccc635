//! Generic code has thousands of loads and stores through pointers that hold the same thousands of locations. An edge
//! for each pair would take most of a search's time, so those through equal sets share one node. It changes no set.

use std::hash::{Hash, Hasher};

use roaring::RoaringBitmap;
use rustc_hash::{FxHashMap, FxHasher};

use super::cells::Dereference;
use super::images::Images;
use super::linking::{self, Link};
use super::rules::Rules;
use crate::peg::typed::{Node, Rule, Transfer};

/// A smaller set gets edges of its own.
const FEWEST_LOCATIONS: u64 = 16;

#[derive(Default)]
pub struct Junctions {
    /// By a hash of the set.
    nodes: FxHashMap<(Dereference, u64), Vec<(RoaringBitmap, Node)>>,
    count: u32,
}

impl Junctions {
    /// Edges with the effect of [`linking::links`], given those that it has handed out before.
    pub fn links(&mut self, rules: Rules, images: &mut Images, rule: &Rule, held: &RoaringBitmap) -> Vec<Link> {
        let Some(how) = Dereference::of(rule).filter(|_| held.len() >= FEWEST_LOCATIONS) else {
            return linking::links(rules, images, rule, held);
        };
        let (junction, is_new) = self.junction(how, held);
        let mut shared = rule.clone();
        let (to, from) = match &mut shared {
            Rule::Load { to, .. } => (std::mem::replace(to, junction), junction),
            Rule::Store { value, .. } => (junction, std::mem::replace(value, junction)),
            _ => unreachable!("only loads and stores dereference"),
        };
        let mut links = if is_new { linking::links(rules, images, &shared, held) } else { Vec::new() };
        links.push(Link::Flow { to, from, transfer: Transfer::Copy });
        links
    }

    fn junction(&mut self, how: Dereference, held: &RoaringBitmap) -> (Node, bool) {
        let mut hasher = FxHasher::default();
        held.iter().for_each(|number| number.hash(&mut hasher));
        let alike = self.nodes.entry((how, hasher.finish())).or_default();
        if let Some(&(_, node)) = alike.iter().find(|(set, _)| set == held) {
            return (node, false);
        }
        let node = Node::Junction(self.count);
        self.count += 1;
        alike.push((held.clone(), node));
        (node, true)
    }
}
