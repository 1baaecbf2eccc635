//! Depth-first orders and strongly connected components, for the solvers that propagate sets.

use crate::peg::lists::Lists;

/// Depth-first from each root in turn. `finish` gets each node as it is left, and the root that it was found from.
fn traverse(next: &Lists<u32>, roots: impl Iterator<Item = u32>, mut finish: impl FnMut(u32, u32)) {
    let mut seen = vec![false; next.key_count()];
    let mut stack: Vec<(u32, std::slice::Iter<u32>)> = Vec::new();
    for root in roots {
        let mut entered = Some(root);
        loop {
            if let Some(node) = entered.filter(|&node| !std::mem::replace(&mut seen[node as usize], true)) {
                stack.push((node, next.get(node).iter()));
            }
            let Some((node, rest)) = stack.last_mut() else { break };
            entered = rest.next().copied();
            if entered.is_none() {
                finish(*node, root);
                stack.pop();
            }
        }
    }
}

pub fn reverse_postorder(next: &Lists<u32>) -> Vec<u32> {
    let mut order = Vec::with_capacity(next.key_count());
    traverse(next, 0..next.key_count() as u32, |node, _| order.push(node));
    order.reverse();
    order
}

/// For each node, one node of its component (Kosaraju). Also the nodes, in an order in which components follow edges.
pub fn components(count: usize, edges: &[(u32, u32)]) -> (Vec<u32>, Vec<u32>) {
    let order = reverse_postorder(&Lists::new(count, edges.iter().copied()));
    let (mut component, sources) = (vec![0; count], Lists::new(count, edges.iter().map(|&(from, to)| (to, from))));
    traverse(&sources, order.iter().copied(), |node, root| component[node as usize] = root);
    (component, order)
}
